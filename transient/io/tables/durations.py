"""Reads durations as people and spreadsheets write them: 90, 1.5 h, 1h 30m, 1:30:00 or PT1H30M."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient._util.wording import SECONDS
from transient.io.tables.sheet import NeedsOptionError, Notes, find_decimal_mark, is_number, parse_number, quoted
from transient.io.tables.timestamps import LocateRow
from transient.io.tables.vocabulary import DURATION_UNITS, LENGTH_UNITS, split_words

_SECONDS = {**SECONDS, "ms": 0.001}
_PART = re.compile(r"([0-9.,]+)\s*([^\W\d_]+)\.?,?\s*(?:and\s+)?")
_ISO = re.compile(r"P(?:0Y)?(?:0M)?((?:[0-9.,]+[WD])*)(?:T((?:[0-9.,]+[HMS])+))?")
_CLOCK = re.compile(
    r"(?:(?P<date>1899-12-3[01]|1900-0[1-9]-[0-9]{2})[ T]|(?P<days>[-+]?[0-9]{1,5})(?: ?days?,? \+?|d ?|[ .:]))??"
    r"(?P<first>[0-9]{1,6}):(?P<second>[0-5][0-9])(?::(?P<third>[0-5][0-9]))?(?P<fraction>[.,][0-9]+)?"
    r"\s*(?:(?P<half>[AaPp])[Mm]|h|hrs?)?"
)
_MAX_SECONDS = 100 * 365 * SECONDS["day"]


def unit_of(heading: str) -> str | None:
    """Returns the first unit that a heading names, so hours for 'Duration (hh:mm)'."""
    return next((LENGTH_UNITS[word] for word in split_words(heading) if word in LENGTH_UNITS), None)


def is_duration(text: str) -> bool:
    """Whether the text is a duration even without a heading. A bare number is not."""
    return not is_number(text) and any(parse_duration(text.strip(), mark, None) is not None for mark in ".,")


def read_durations(
    texts: Sequence[str], unit: str | None, decimal: str | None, delimiter: str, place: LocateRow, notes: Notes
) -> Floats:
    """Returns seconds, with NaN for an empty cell.

    `unit` is the unit of bare numbers. If it is minutes or less, 1:30 is read as minutes and seconds.
    """
    spellings = [text for text in dict.fromkeys(texts) if text.strip()]
    numerals = {text: text for text in spellings if is_number(text)}
    bare = set(numerals)
    numerals |= {number: text for text in spellings if ":" not in text for number, _ in _PART.findall(text)}
    mark = find_decimal_mark(numerals, decimal, delimiter, lambda number: place(texts.index(numerals[number])), notes)
    known: dict[str, float] = {}
    for text in spellings:
        seconds = parse_number(text, mark) if text in bare else parse_duration(text.strip(), mark, unit)
        if text in bare and seconds:
            if unit is None:
                cause = f"{place(texts.index(text))}: the duration {quoted(text)} has no unit, nor has its heading."
                advice = f"Give --duration-unit with one of {', '.join(DURATION_UNITS)}."
                raise NeedsOptionError(cause, "duration_unit", advice)
            seconds *= _SECONDS[unit]
        if seconds is None or abs(seconds) > _MAX_SECONDS:
            why = "is not a duration" if seconds is None else "is over a hundred years"
            raise InputError(f"{place(texts.index(text))}: {quoted(text)} {why}. Write it like 1:30:00 or 90 min.")
        known[text] = seconds
    if unit is None and (short := next((text for text in spellings if re.fullmatch(r"\s*\d+:\d\d\s*", text)), None)):
        advice = "If it is minutes and seconds, give --duration-unit min."
        notes.note("duration-format", f"A duration such as {quoted(short)} is read as hours and minutes.", advice)
    return np.array([known.get(text, np.nan) for text in texts])


def parse_duration(text: str, mark: str, unit: str | None) -> float | None:
    """Returns the seconds in a text that is more than a bare number, or None if it is no duration."""
    if len(text) > 60:
        return None
    if text.startswith(("1899/", "1900/")):
        text = text.replace("/", "-")
    if clock := _CLOCK.fullmatch(f"{text} 0:00:00" if re.fullmatch("1900-..-..", text) else text):
        return _clock_seconds(clock, unit)
    if text.startswith("-") and not text.startswith("--"):
        return None if (seconds := parse_duration(text[1:], mark, unit)) is None else -seconds
    if iso := _ISO.fullmatch(text):
        text, mark = (iso[1] + (iso[2] or "")).replace(",", "."), "."
    text = re.sub(r"^([0-9]+ ?h ?[0-5][0-9])$", r"\1m", text.lower())  # 1h30
    parts = [(parse_number(number, mark), LENGTH_UNITS.get(word)) for number, word in _PART.findall(text)]
    seconds_each = [number * _SECONDS[name] for number, name in parts if number is not None and name]
    return sum(seconds_each) if parts and len(seconds_each) == len(parts) and not _PART.sub("", text) else None


def _clock_seconds(found: re.Match[str], unit: str | None) -> float | None:
    first, second, third = (int(found[name] or 0) for name in ("first", "second", "third"))
    fraction, days = float((found["fraction"] or ".0").replace(",", ".")), int(found["days"] or 0)
    if found["date"]:  # a spreadsheet's day 1 is 1 January 1900, and it counts a 29 February in that year
        try:
            day = date.fromisoformat(found["date"])
        except ValueError:
            return None
        days = max((day - date(1899, 12, 31)).days, 0) + (day >= date(1900, 3, 1))
    if found["half"]:
        first = first % 12 + 12 * (found["half"] in "Pp")
    elif not (found["third"] or found["days"] or found["date"]) and (found["fraction"] or unit in ("min", "s", "ms")):
        first, second, third = 0, first, second
    return days * SECONDS["day"] + 3600 * first + 60 * second + third + fraction
