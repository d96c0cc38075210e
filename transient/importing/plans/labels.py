"""What a single label of time says: a date, a week, a month, a quarter or a count."""

import re
from typing import NamedTuple

from transient.importing import days
from transient.importing.headings import words
from transient.importing.numerals import Stored, is_number
from transient.importing.stamps import is_stamp

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours hourly stunde",
    "day": "d day days daily tag jour dia",
    "week": "w wk wks week weeks weekly cw kw ww woche kalenderwoche semaine semana",
    "month": "m mo month months monthly monat mois mes",
    "quarter": "q qtr quarter quarters quartal",
    "year": "y yr year years jahr",
    "period": "p period periods periode bucket",
}
UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
DATE_WORDS = {"date", "datum", "fecha", "due", "when", "timestamp"}
TIME_WORDS = {"time", "t", "from", "start", "begin", "zeit", *DATE_WORDS}
MOST_IN_A_YEAR = {"week": 53, "month": 12, "quarter": 4}


class Label(NamedTuple):
    kind: str  # "date", "day of a month", "number", or a unit
    number: int = 0  # of the week, month or quarter in its year; or else a count
    year: int | None = None
    day: int = 0
    named: bool = False  # "Jan" is in a calendar, where "month 1" may be only the first of a plan


def unit_in(heading: str) -> str | None:
    """Such as that of 'Week no.' or 'Time (h)'."""
    found = words(heading)
    timed = bool(TIME_WORDS & set(found))
    return next((UNITS[word] for word in found if word in UNITS and (len(word) > 1 or timed)), None)


def names_a_time(heading: str) -> bool:
    found = words(heading)
    return "per" not in found and "/" not in heading and bool(unit_in(heading) or TIME_WORDS & set(found))


def label_in(text: str, heading: str = "") -> Label | None:
    """`heading` is what stands over it, which can tell 2027-01 as a week from 2027-01 as a month."""
    if len(text) > 80:
        return None
    if is_stamp(text):
        return Label("date")
    unit = unit_in(heading)
    if unit in MOST_IN_A_YEAR and (joined := re.fullmatch(r"((?:19|20)[0-9]{2})([0-9]{2})", text.strip())):
        return _numbered(unit, joined[2], joined[1])
    if unit == "week" and (joined := re.fullmatch("([2-4][0-9])([0-5][0-9])", text.strip())):
        return _numbered(unit, joined[2], joined[1])
    if unit in MOST_IN_A_YEAR and (joined := re.fullmatch(r"((?:19|20)[0-9]{2})\.([0-9]{1,2})", text.strip())):
        lost_zero = isinstance(text, Stored) and unit != "quarter"  # a workbook stores 2027.10 as 2027.1
        return _numbered(unit, joined[2].ljust(2 * lost_zero, "0"), joined[1])
    if is_number(text) and not (unit in MOST_IN_A_YEAR and re.fullmatch(r"[0-9]{1,2}\.(19|20)[0-9]{2}", text.strip())):
        return Label("number")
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
