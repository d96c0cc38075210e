"""Reads calendar days. A column is read as a whole, since one day above 12 settles the order of day and month."""

import re
from collections.abc import Iterable
from datetime import date

from transient._util.errors import InputError
from transient.io.tables.sheet import Locate, NeedsOptionError, Notes, quoted
from transient.io.tables.vocabulary import strip_accents
from transient.scenario.times import FIRST_YEAR, LAST_YEAR

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# In English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTH_NAMES = [names.split()[0].capitalize() for names in _MONTHS]
_WEEKDAY = re.compile(
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?:mo|di|mi|do|fr|sa|so)|[a-z]+(?:tag|woch))\b[.,]*\s*"
)
_WEEK_OF = re.compile(r"^(?:w/c|wc|week (?:of|commencing|beginning|starting))\b[.:]?\s*")
_FILLER = {"st", "nd", "rd", "th", "of", "de", "er"}


def month_number(word: str) -> int | None:
    found = {n for n, names in enumerate(_MONTHS, 1) if len(word) > 2 and f" {word}" in f" {names}"}
    return found.pop() if len(found) == 1 else None


def date_tokens(text: str) -> list[str]:
    """Splits a date into its words and numbers, and leaves out any weekday."""
    bare = _WEEKDAY.sub("", _WEEK_OF.sub("", strip_accents(text.casefold()).strip()))
    return [each for each in re.findall(r"[^\W\d_]+|[0-9]+", bare) if each not in _FILLER]


def is_weekday(text: str) -> bool:
    return bool(_WEEKDAY.fullmatch(text.casefold()))


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 69 else 1900)


def _day(year: str, month: int | str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2 or not FIRST_YEAR <= full_year(year) < LAST_YEAR:
        return None
    try:
        return date(full_year(year), int(month), int(day))
    except (ValueError, OverflowError):
        return None


def parse_day(text: str) -> dict[str, date]:
    """Returns the day that the text stands for, in each of the `ORDERS` in which it is a real date."""
    parts = date_tokens(text) if len(text) < 60 else []
    if len(parts) == 1 and re.fullmatch("[0-9]{8}", text.strip()):
        parts = [parts[0][:4], parts[0][4:6], parts[0][6:]]
    numbers = [each for each in parts if each.isascii() and each.isdigit()]
    if len(parts) != 3 or len(numbers) < 2:
        return {}
    if len(numbers) == 2:
        month = month_number(next(each for each in parts if each not in numbers))
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        found = dict.fromkeys(ORDERS, _day(year, month, day) if month else None)
    elif len(parts[0]) == 4:
        found = dict.fromkeys(ORDERS, _day(*parts))
    elif re.search(r"\d([-/.]) ?\d+\1 ?\d", text):
        first, second, third = parts
        found = {"dmy": _day(third, second, first), "mdy": _day(third, first, second), "ymd": _day(*parts)}
    else:
        return {}
    return {order: day for order, day in found.items() if day}


def read_days(texts: Iterable[str], given: str | None, place: Locate, notes: Notes) -> dict[str, date]:
    """Returns the day of each text, with the same order of day, month and year for all. Each must be a date."""
    readings = {text: parse_day(text) for text in texts}
    possible = [given] if given else list(ORDERS)

    def first_ambiguous() -> str | None:
        return next((text for text, days in readings.items() if len({days[order] for order in possible}) > 1), None)

    for text, days in readings.items():
        if not (left := [order for order in possible if order in days]):
            reason = "as was asked for" if given else "as the dates before it have"
            cause = f"{place(text)}: {quoted(text)} is not a date with the {ORDERS[possible[0]]}, {reason}."
            if given and (fitting := [order for order in ORDERS if all(order in each for each in readings.values())]):
                raise NeedsOptionError(cause, "dates", f"Give --dates {fitting[0]}.")
            raise InputError(f"{cause} Write all the dates alike, such as 2027-01-04.")
        possible = left
    if ambiguous := first_ambiguous():
        # Nobody puts the month first between dots, or a short year first except between dashes.
        unusual = {"mdy", "ymd"} if re.search(r"\d\. ?\d", ambiguous) else {"ymd"} if "/" in ambiguous else set()
        possible = [order for order in possible if order not in unusual] or possible
        if unsettled := first_ambiguous():
            either = " or ".join(dict.fromkeys(format_day(readings[unsettled][order]) for order in possible))
            flags = " or ".join(f"--dates {order} ({ORDERS[order]})" for order in possible)
            cause = f"{place(unsettled)}: {quoted(unsettled)} could be {either}, and no other date settles it."
            raise NeedsOptionError(cause, "dates", f"Give {flags}.")
        chosen = format_day(readings[ambiguous][possible[0]])
        notes.note("date-order", f"{quoted(ambiguous)} is read as {chosen}.", "If not, give --dates.")
    return {text: days[possible[0]] for text, days in readings.items()}


def format_day(day: date) -> str:
    return f"{day.day} {MONTH_NAMES[day.month - 1]} {day.year}"
