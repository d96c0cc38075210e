"""A cell with more or less than one plain date: a range, a date with no year, or a date with a word for its week."""

import re
from typing import NamedTuple

from transient.importing import days
from transient.importing.numerals import is_number
from transient.importing.stamps import CLOCK, is_stamp

NO_YEAR = 1904  # stands in for a year that is not written: it has a 29 February, and no plan is for it
_WEEK = r"(?:w|wk|week|cw|kw|ww|woche)\.? ?(?:no\.? ?)?[0-9]{1,2}"
_NUMBERED = re.compile(rf"{_WEEK}(?:[\s:,(]|\s[-\u2013]\s)+(?P<after>.+?)\)?|(?P<before>.+?)[\s,(]+{_WEEK}\)?", re.I)
_ENDING = re.compile(r"(?:w ?[/.]? ?e|(?:w/|wk\.? ?|week[ -]?)end(?:ing|ed|s)?|week to)(?![a-z])[.:]?\s*", re.I)
_STARTING = re.compile(r"(?:w ?[/.]? ?[cb]|(?:wk\.?|week) (?:of|commencing|beginning|starting))(?![a-z])[.:]?\s*", re.I)
_DASH = r"\s*[-\u2013\u2014~]\s*|\s+(?:to|until|till|through|thru|bis|au|al)\s+"
_BETWEEN = re.compile(rf"{_DASH}|\s*(?:\.{{2,3}}|\u2026)\s*|\s*/\s*(?=[0-9]{{4}}-)", re.I)
_DAY, _MONTH = r"[0-9]{1,2}(?:st|nd|rd|th|\.)?", r"[^\W\d_]{3,}\.?"
# '4-10 Jan', '04.-10.01.2027' and 'Jan 4-10, 2027'
_SHARED_MONTH = (
    re.compile(rf"(?P<one>{_DAY})(?:{_DASH})(?P<two>{_DAY})(?P<after>\s+{_MONTH}(?:,? [0-9]{{2,4}})?)", re.I),
    re.compile(rf"(?P<one>[0-9]{{1,2}})\.?(?:{_DASH})(?P<two>[0-9]{{1,2}})(?P<after>([./])[0-9]{{1,2}}(?:\4[0-9]*)?)"),
    re.compile(rf"(?P<before>{_MONTH}\s+)(?P<one>{_DAY})(?:{_DASH})(?P<two>{_DAY})(?P<after>(?:,? [0-9]{{4}})?)", re.I),
)


class Span(NamedTuple):
    """Its dates are texts that `read_stamps` takes. Where no year was written, they have `NO_YEAR`."""

    first: str
    last: str = ""
    has_year: bool = True
    week: str = ""  # "starting" or "ending", if the cell says that its date stands for a week


def span_in(text: str) -> Span | None:
    if len(text) > 80 or not re.search("[0-9]", text):
        return None
    week = ""
    if numbered := _NUMBERED.fullmatch(text):
        text, week = numbered["after"] or numbered["before"], "starting"
    for pattern, meaning in ((_ENDING, "ending"), (_STARTING, "starting")):
        if prefix := pattern.match(text):
            text, week = text[prefix.end() :], meaning
    for pattern in _SHARED_MONTH:
        if found := pattern.fullmatch(text):
            ends = (f"{found.groupdict().get('before', '')}{found[each]}{found['after']}" for each in ("one", "two"))
            return _range(*ends)
    if is_stamp(text):
        return Span(text, week=week)
    if dated := _with_year(text, str(NO_YEAR)):
        return Span(dated, has_year=False, week=week)
    ranges = (_range(text[: each.start()], text[each.end() :]) for each in _BETWEEN.finditer(text))
    return next(filter(None, ranges), None)


def is_date(text: str) -> bool:
    """With or without a year. 9.5 could be one, but is far more likely a number."""
    return is_stamp(text) or (not is_number(text) and span_in(text) is not None)


def _range(first: str, last: str) -> Span | None:
    """A year that stands at one end only is given to both."""
    whole = [each for each in (first, last) if is_stamp(each)]
    year = re.search(r"\b[0-9]{4}\b|(?<=[-/. ])[0-9]{2}(?=$| [0-9]{1,2}:)", whole[0]) if whole else None
    first, last = (
        each if each in whole else _with_year(each, year[0] if year else str(NO_YEAR)) for each in (first, last)
    )
    return Span(first, last, bool(whole)) if first and last else None


def _with_year(text: str, year: str) -> str:
    """Of a day and a month. It is empty if the text is anything else."""
    found = re.fullmatch(rf"(.*?)([\s,]+{CLOCK})?", text.strip(), re.DOTALL)
    assert found
    day, clock, parts = found[1], found[2] or "", days.tokens(found[1])
    if len(parts) != 2:
        return ""
    numeric = re.search(r"[0-9]([-/.]) ?[0-9]{1,2}\.?$", day)
    dated = f"{day.rstrip('.')}{numeric[1] if numeric else ' '}{year}{clock}"
    return dated if is_stamp(dated) else ""
