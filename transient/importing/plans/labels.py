"""What a single label of time says: a date, a week, a month, a quarter or a count."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from transient.importing import days
from transient.importing.numerals import Stored, is_number
from transient.importing.plans.spans import span_in
from transient.importing.plans.vocabulary import CALENDAR_WORDS, says
from transient.importing.plans.vocabulary import UNITS as UNITS
from transient.importing.plans.vocabulary import unit_in as unit_in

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
    parts = days.tokens(text)
    numbers = [each for each in parts if each.isascii() and each.isdigit()]
    names = [each for each in parts if each not in numbers]
    if len(names) > 1 or len(numbers) > 2:
        return None
    if names and (month := days.month_number(names[0])):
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
        len(year) in (2, 4) and 1 <= int(number) <= MOST_IN_A_YEAR.get(kind, 0) and 1900 <= days.full_year(year) < 2200
    )
    return Label(kind, int(number), days.full_year(year)) if real else None


def _named_month(month: int, numbers: list[str], text: str, day_first: bool) -> Label | None:
    if not numbers:
        return Label("month", month, named=True)
    if len(numbers) > 1:
        return None
    # Spreadsheets write 'Jan-27' for a month, and '27-Jan' for a day.
    if len(numbers[0]) == 4 or (len(numbers[0]) == 2 and not day_first and re.search("[-']", text)):
        return _numbered("month", str(month), numbers[0])
    return Label("day of a month", month, day=int(numbers[0])) if len(numbers[0]) < 3 else None
