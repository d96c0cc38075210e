"""What a single label of time says: a date, a week, a month, a quarter or a count."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from transient.io.plans.vocabulary import CALENDAR_WORDS, says
from transient.io.plans.vocabulary import UNITS as UNITS
from transient.io.plans.vocabulary import unit_in as unit_in
from transient.io.tables import dates
from transient.io.tables.numerals import Stored, is_number
from transient.io.tables.timestamps import CLOCK, is_stamp

# MERGED spans
# A cell with more or less than one plain date: a range, a date with no year, or a date with a word for its week.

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
    day, clock, parts = found[1], found[2] or "", dates.tokens(found[1])
    if len(parts) != 2:
        return ""
    numeric = re.search(r"[0-9]([-/.]) ?[0-9]{1,2}\.?$", day)
    dated = f"{day.rstrip('.')}{numeric[1] if numeric else ' '}{year}{clock}"
    return dated if is_stamp(dated) else ""


# MERGED labels
# (the main part)

PAIR = re.compile(r"([0-9]{1,2})(?:([-/])|\.)([0-9]{1,2})(?(2)|\.?)")  # a day and a month, or a month and a year
MOST_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4}


class Label(NamedTuple):
    kind: str  # "date", "day of a month", "pair", "number", or a unit
    number: int = 0  # of the week, month or quarter in its year; or else a count
    year: int | None = None
    day: int = 0
    named: bool = False  # "Jan" is in a calendar, where "month 1" may be only the first of a plan


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(FY ?)?(19|20|21)[0-9]{2}([.,]0)?", text))


def label_in(text: str, heading: str = "") -> Label | None:
    """`heading` is what stands over it, which can tell 2027-01 as a week from 2027-01 as a month."""
    if len(text) > 80:
        return None
    unit = unit_in(heading)
    span = None if is_number(text) and len(text.strip()) != 8 and len(text) < 12 else span_in(text)
    if span and span.has_year:
        return Label("date")
    if PAIR.fullmatch(text) and not is_number(text) and all(1 <= int(n) <= 68 for n in re.findall("[0-9]+", text)):
        return Label("pair")
    if unit in MOST_IN_A_YEAR and (joined := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})", text.strip())):
        return _numbered(unit, joined[2], joined[1])
    if unit == "week" and (joined := re.fullmatch("([2-4][0-9])([0-5][0-9])", text.strip())):
        return _numbered(unit, joined[2], joined[1])
    if unit in MOST_IN_A_YEAR and (joined := re.fullmatch(r"((?:19|20)[0-9]{2})\.([0-9]{1,2})", text.strip())):
        lost_zero = isinstance(text, Stored) and unit != "quarter"  # a workbook stores 2027.10 as 2027.1
        return _numbered(unit, joined[2].ljust(2 * lost_zero, "0"), joined[1])
    if is_number(text) and not (unit in MOST_IN_A_YEAR and re.fullmatch(r"[0-9]{1,2}\.(19|20)[0-9]{2}", text.strip())):
        return Label("number")
    plain = _in_words(text, unit)
    return Label("day of a month") if span and (plain is None or span.last or span.week) else plain


def are_dotted_pairs(texts: Sequence[str], heading: str) -> bool:
    """Under 'Date', or beside 04.01, the text 11.01 is no number."""
    if any(isinstance(text, Stored) or not re.fullmatch(r"(?!00)[0-9]{2}\.(?!00)[0-9]{2}", text) for text in texts):
        return False
    return says(heading, CALENDAR_WORDS) or unit_in(heading) in MOST_IN_A_YEAR or any(text[0] == "0" for text in texts)


def _in_words(text: str, unit: str | None) -> Label | None:
    parts = dates.tokens(text)
    numbers = [each for each in parts if each.isascii() and each.isdigit()]
    names = [each for each in parts if each not in numbers]
    if len(names) > 1 or len(numbers) > 2:
        return None
    if names and (month := dates.month_number(names[0])):
        return _named_month(month, numbers, text, day_first=parts[0] in numbers)
    kind = UNITS.get(names[0]) if names else unit if unit in MOST_IN_A_YEAR else "month"
    if kind is None or not numbers or (not names and max(map(len, numbers)) != 4):
        return None
    if len(numbers) == 1:
        return Label(kind, int(numbers[0][:9])) if names else None
    year_first = len(numbers[0]) == 4 or (len(numbers[1]) != 4 and parts[0] in numbers)
    return _numbered(kind, *(numbers[::-1] if year_first else numbers))


def _numbered(kind: str, number: str, year: str) -> Label | None:
    real = (
        len(year) in (2, 4) and 1 <= int(number) <= MOST_IN_A_YEAR.get(kind, 0) and 1900 <= dates.full_year(year) < 2200
    )
    return Label(kind, int(number), dates.full_year(year)) if real else None


def _named_month(month: int, numbers: list[str], text: str, day_first: bool) -> Label | None:
    if not numbers:
        return Label("month", month, named=True)
    if len(numbers) > 1:
        return None
    # Spreadsheets write 'Jan-27' for a month, and '27-Jan' for a day.
    if len(numbers[0]) == 4 or (len(numbers[0]) == 2 and not day_first and re.search("[-']", text)):
        return _numbered("month", str(month), numbers[0])
    return Label("day of a month", month, day=int(numbers[0])) if len(numbers[0]) < 3 else None
