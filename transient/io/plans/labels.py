"""Parses a single label of time: a date, a range of dates, a week, a month, a quarter or a number."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from transient.io.tables import dates
from transient.io.tables.sheet import StoredNumber, is_number
from transient.io.tables.timestamps import TIME_OF_DAY, is_timestamp
from transient.io.tables.vocabulary import PERIOD_UNITS, Words, has_word, heading_unit

PER_YEAR = {"week": 53, "month": 12, "quarter": 4}
NO_YEAR = 1904  # a placeholder for a missing year: it has a 29 February, and no plan is for it
PAIR = re.compile(r"([0-9]{1,2})(?:([-/])|\.)([0-9]{1,2})(?(2)|\.?)")  # a day and a month, or a month and a year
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


class TimeLabel(NamedTuple):
    kind: str  # "date", "day of a month", "pair", "number", or a unit
    number: int = 0  # of the week, month or quarter in its year; or else a count
    year: int | None = None
    day: int = 0
    named: bool = False  # True for "Jan", which is a calendar month, whereas "month 1" may be the first of a plan


class Span(NamedTuple):
    """A date or a range of dates, as texts for `read_timestamps`. A missing year is filled in as `NO_YEAR`."""

    first: str
    last: str = ""
    has_year: bool = True
    week: str = ""  # "starting" or "ending", if the cell says that its date stands for a week


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(FY ?)?(19|20|21)[0-9]{2}([.,]0)?", text))


def is_date(text: str) -> bool:
    """True for a date with or without a year. 9.5 could be one, but is far more likely a number."""
    return is_timestamp(text) or (not is_number(text) and parse_span(text) is not None)


def parse_label(text: str, heading: str = "") -> TimeLabel | None:
    """Returns None if the text is no time. The column's heading tells whether 2027-01 is a week or a month."""
    if len(text) > 80:
        return None
    unit = heading_unit(heading)
    span = None if is_number(text) and len(text.strip()) != 8 and len(text) < 12 else parse_span(text)
    if span and span.has_year:
        return TimeLabel("date")
    if PAIR.fullmatch(text) and not is_number(text) and all(1 <= int(n) <= 68 for n in re.findall("[0-9]+", text)):
        return TimeLabel("pair")
    if unit in PER_YEAR and (joined := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})", text.strip())):
        return _calendar_label(unit, joined[2], joined[1])
    if unit == "week" and (joined := re.fullmatch("([2-4][0-9])([0-5][0-9])", text.strip())):
        return _calendar_label(unit, joined[2], joined[1])
    if unit in PER_YEAR and (joined := re.fullmatch(r"((?:19|20)[0-9]{2})\.([0-9]{1,2})", text.strip())):
        lost_zero = isinstance(text, StoredNumber) and unit != "quarter"  # a workbook stores 2027.10 as 2027.1
        return _calendar_label(unit, joined[2].ljust(2 * lost_zero, "0"), joined[1])
    if is_number(text) and not (unit in PER_YEAR and re.fullmatch(r"[0-9]{1,2}\.(19|20)[0-9]{2}", text.strip())):
        return TimeLabel("number")
    plain = _parse_words(text, unit)
    return TimeLabel("day of a month") if span and (plain is None or span.last or span.week) else plain


def are_dotted_pairs(texts: Sequence[str], heading: str) -> bool:
    """Whether texts such as 11.01 are dates and not numbers, as they are under 'Date' or beside 04.01."""
    dotted = r"(?!00)[0-9]{2}\.(?!00)[0-9]{2}"
    if any(isinstance(text, StoredNumber) or not re.fullmatch(dotted, text) for text in texts):
        return False
    titled = has_word(heading, Words.CALENDAR) or heading_unit(heading) in PER_YEAR
    return titled or any(text[0] == "0" for text in texts)


def _parse_words(text: str, unit: str | None) -> TimeLabel | None:
    parts = dates.date_tokens(text)
    numbers = [each for each in parts if each.isascii() and each.isdigit()]
    names = [each for each in parts if each not in numbers]
    if len(names) > 1 or len(numbers) > 2:
        return None
    if names and (month := dates.month_number(names[0])):
        return _month_label(month, numbers, text, day_first=parts[0] in numbers)
    kind = PERIOD_UNITS.get(names[0]) if names else unit if unit in PER_YEAR else "month"
    if kind is None or not numbers or (not names and max(map(len, numbers)) != 4):
        return None
    if len(numbers) == 1:
        return TimeLabel(kind, int(numbers[0][:9])) if names else None
    year_first = len(numbers[0]) == 4 or (len(numbers[1]) != 4 and parts[0] in numbers)
    return _calendar_label(kind, *(numbers[::-1] if year_first else numbers))


def _calendar_label(kind: str, number: str, year: str) -> TimeLabel | None:
    real = len(year) in (2, 4) and 1 <= int(number) <= PER_YEAR.get(kind, 0) and 1900 <= dates.full_year(year) < 2200
    return TimeLabel(kind, int(number), dates.full_year(year)) if real else None


def _month_label(month: int, numbers: list[str], text: str, day_first: bool) -> TimeLabel | None:
    if not numbers:
        return TimeLabel("month", month, named=True)
    if len(numbers) > 1:
        return None
    # Spreadsheets write 'Jan-27' for a month, and '27-Jan' for a day.
    if len(numbers[0]) == 4 or (len(numbers[0]) == 2 and not day_first and re.search("[-']", text)):
        return _calendar_label("month", str(month), numbers[0])
    return TimeLabel("day of a month", month, day=int(numbers[0])) if len(numbers[0]) < 3 else None


def parse_span(text: str) -> Span | None:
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
            return _parse_range(*ends)
    if is_timestamp(text):
        return Span(text, week=week)
    if dated := _add_year(text, str(NO_YEAR)):
        return Span(dated, has_year=False, week=week)
    ranges = (_parse_range(text[: each.start()], text[each.end() :]) for each in _BETWEEN.finditer(text))
    return next(filter(None, ranges), None)


def _parse_range(first: str, last: str) -> Span | None:
    """If only one end has a year, both get it."""
    whole = [each for each in (first, last) if is_timestamp(each)]
    year = re.search(r"\b[0-9]{4}\b|(?<=[-/. ])[0-9]{2}(?=$| [0-9]{1,2}:)", whole[0]) if whole else None
    shared = year[0] if year else str(NO_YEAR)
    first, last = (each if each in whole else _add_year(each, shared) for each in (first, last))
    return Span(first, last, bool(whole)) if first and last else None


def _add_year(text: str, year: str) -> str:
    """Adds a year to a day and a month. Returns an empty text for anything else."""
    found = re.fullmatch(rf"(.*?)([\s,]+{TIME_OF_DAY})?", text.strip(), re.DOTALL)
    assert found
    day, clock, parts = found[1], found[2] or "", dates.date_tokens(found[1])
    if len(parts) != 2:
        return ""
    numeric = re.search(r"[0-9]([-/.]) ?[0-9]{1,2}\.?$", day)
    dated = f"{day.rstrip('.')}{numeric[1] if numeric else ' '}{year}{clock}"
    return dated if is_timestamp(dated) else ""
