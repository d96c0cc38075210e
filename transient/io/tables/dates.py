"""Calendar days as people write them. A column is read as a whole, since one day above 12 settles all the rest."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date

from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.tables.notes import Unclear, quoted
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


def tokens(text: str) -> list[str]:
    """Its words and numbers, without a weekday."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))
    bare = _WEEKDAY.sub("", _WEEK_OF.sub("", plain.strip()))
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


def readings(text: str) -> dict[str, date]:
    """The day that it is in each order of day, month and year in which it is one."""
    parts = tokens(text) if len(text) < 60 else []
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


def read_days(
    texts: Iterable[str], given: str | None, place: Callable[[str], str]
) -> tuple[dict[str, date], list[Diagnostic]]:
    """By text. Every one must have `readings`. `place` says where a text stands in the file."""
    options = {text: readings(text) for text in texts}
    possible = [given] if given else list(ORDERS)
    for text, found in options.items():
        if not (left := [order for order in possible if order in found]):
            reason = "as was asked for" if given else "as the dates before it have"
            cause = f"{quoted(text)} is no date with the {ORDERS[possible[0]]}, {reason}."
            if given and (fitting := [each for each in ORDERS if all(each in found for found in options.values())]):
                raise Unclear(f"{place(text)}: {cause}", "dates", f"Give --dates {fitting[0]}.")
            raise InputError(f"{place(text)}: {cause} Write all the dates alike, such as 2027-01-04.")
        possible = left
    doubtful = next((text for text, found in options.items() if len({found[each] for each in possible}) > 1), None)
    if doubtful is None:
        return {text: found[possible[0]] for text, found in options.items()}, []
    # Nobody puts the month first between dots, or a short year first except between dashes.
    unusual = {"mdy", "ymd"} if re.search(r"\d\. ?\d", doubtful) else {"ymd"} if "/" in doubtful else set()
    possible = [each for each in possible if each not in unusual] or possible
    for text, found in options.items():
        if len({found[each] for each in possible}) > 1:
            days = " or ".join(dict.fromkeys(spelt(found[each]) for each in possible))
            flags = " or ".join(f"--dates {each} ({ORDERS[each]})" for each in possible)
            raise Unclear(
                f"{place(text)}: {quoted(text)} could be {days}, and no other date settles it.",
                "dates",
                f"Give {flags}.",
            )
    note = Diagnostic.note(
        "TODO", f"{quoted(doubtful)} is read as {spelt(options[doubtful][possible[0]])}.", "If not, give --dates."
    )
    return {text: found[possible[0]] for text, found in options.items()}, [note]


def spelt(day: date) -> str:
    return f"{day.day} {MONTH_NAMES[day.month - 1]} {day.year}"
