"""Dates, and times with a unit such as "20 min". A scenario holds both as numbers in its own time unit."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, PlainSerializer

from transient._util.diagnostics import Diagnostic, Location
from transient._util.wording import SECONDS, UNIT_NAMES, Clock, is_dated
from transient.scenario.fields import invalid, refuse, refuse_any

# Year first, because 01/02/2027 is in January for some and in February for others.
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
FIRST_YEAR, LAST_YEAR = 1900, 2200

_SHORT = {"sec": "s", "secs": "s", "mins": "min", "hr": "h", "hrs": "h", "d": "day", "w": "week", "wk": "week"}
_UNITS = _SHORT | {word: unit for unit, name in UNIT_NAMES.items() for word in (unit, name, f"{name}s")}
_AMOUNT = r"(\d+(?:\.\d*)?|\.\d+)\s*([a-z]+)\s*"
_LONGEST = 60  # characters

# Where a scenario has times. A list of one item stands for each item, and a tuple for the first places of a row.
_LENGTH, _MOMENT, _RELEASE, _DUE = "length", "moment", "release", "due"
_SPANS, _POINTS = [(_MOMENT, _MOMENT)], [(_MOMENT,)]
_PROFILE = {list: _POINTS, "repeat_every": _LENGTH, "pattern": [(_LENGTH,)], "exceptions": _SPANS}
_DISTRIBUTION = {str: _LENGTH, "values": [_LENGTH]} | dict.fromkeys(("mean", "min", "mode", "max"), _LENGTH)
_SCHEDULE = {"rate": _PROFILE, "orders": _POINTS}
_STATION = {
    "machines": _PROFILE,
    "downtime": _SPANS,
    "setup": _DISTRIBUTION,
    "breakdowns": {"uptime": _DISTRIBUTION, "repair": _DISTRIBUTION},
    "changeovers": [{"time": _DISTRIBUTION}],
    "maintenance": [{"every": _LENGTH, "first": _MOMENT, "time": _DISTRIBUTION}],
}
_STEP: dict[str, Any] = dict.fromkeys(("time", "time_per_piece", "setup"), _DISTRIBUTION)
_STEP |= {"interval": _LENGTH, "interval_per_piece": _LENGTH, "time_limit": {"within": _LENGTH}}
_PRODUCT = {"route": [_STEP], "releases": _SCHEDULE, "demand": _SCHEDULE, "due_after": _LENGTH}
_SCENARIO = {
    "horizon": _LENGTH,
    "step": _LENGTH,
    "crews": [{"people": _PROFILE, "downtime": _SPANS}],
    "stations": [_STATION],
    "moves": [{"time": _DISTRIBUTION}],
    "products": [_PRODUCT],
    "parts": [{"receipts": _POINTS}],
    "work_orders": [{"release": _RELEASE, "due": _DUE}],
    "options": [{"from": _MOMENT, "to": _MOMENT}],
}


def parse_date(given: Any) -> datetime:
    if isinstance(given, date):
        given = given.isoformat()
    if not isinstance(given, str) or not _ISO.fullmatch(given.strip()):
        shape = "such as 2027-01-04 or 2027-01-04 06:00, with no time zone"
        raise ValueError(f"must be a date with the year first, {shape}, not '{str(given)[:60]}'.")
    try:
        moment = datetime.fromisoformat(given.strip())
    except ValueError as error:
        raise ValueError(f"is not a real date: {error}.") from None
    if not FIRST_YEAR <= moment.year < LAST_YEAR:
        raise ValueError(f"must be in a year from {FIRST_YEAR} to {LAST_YEAR - 1}, not {moment.year}.")
    return moment


def format_date(moment: datetime) -> str:
    if moment.time() == time():
        return moment.date().isoformat()
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


Start = Annotated[datetime, BeforeValidator(parse_date), PlainSerializer(format_date)]


def dates_at(clock: Clock, times: ArrayLike) -> NDArray[np.datetime64]:
    """Returns the dates of the times, to the millisecond. The clock must have a start."""
    elapsed = np.round(np.asarray(times, dtype=float) * SECONDS[clock.time_unit] * 1000)
    return np.asarray(np.datetime64(clock.start, "ms") + elapsed.astype("timedelta64[ms]"))


def exact_date(elapsed: float, clock: Clock) -> str:
    """Returns the date that reads back as exactly this time, or "" if there is none."""
    if clock.start is None or not is_dated(elapsed, clock):
        return ""
    seconds = round(elapsed * SECONDS[clock.time_unit])
    moment = clock.start + timedelta(seconds=seconds)
    return format_date(moment) if seconds / SECONDS[clock.time_unit] == elapsed and moment.year < LAST_YEAR else ""


def week_second(clock: Clock) -> int:
    """Returns the seconds from Monday 00:00 to time 0. Without a start date, time 0 is Monday 00:00."""
    if (start := clock.start) is None:
        return 0
    return start.weekday() * SECONDS["day"] + 3600 * start.hour + 60 * start.minute + start.second


def with_numbers(document: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the document with each date and each time that has a unit replaced by a number."""
    if document.get("start") is not None:
        try:
            parse_date(document["start"])
        except ValueError as error:  # stop here, or every date that depends on it would be reported too
            refuse(invalid("invalid-date", str(error), "start"))
    problems: list[Diagnostic] = []
    readers = {_LENGTH: _as_length, _MOMENT: as_time, _RELEASE: _as_release_time, _DUE: _as_due_time}

    def convert(node: Any, shape: Any, where: Location) -> Any:
        if isinstance(shape, str):
            try:
                return readers[shape](node, document)
            except ValueError as error:
                problems.append(invalid("invalid-time", str(error), *where))
        elif isinstance(shape, dict) and isinstance(node, Mapping):
            return {**node, **{key: convert(node[key], shape[key], (*where, key)) for key in shape if key in node}}
        elif isinstance(shape, dict) and (kind := list if isinstance(node, tuple) else type(node)) in shape:
            return convert(node, shape[kind], where)
        elif isinstance(shape, list | tuple) and isinstance(node, list | tuple):
            shapes = shape * len(node) if isinstance(shape, list) else shape
            timed = [convert(*pair, (*where, at)) for at, pair in enumerate(zip(node, shapes, strict=False))]
            return [*timed, *node[len(timed) :]]
        return node

    result: dict[str, Any] = convert(document, _SCENARIO, ())
    refuse_any(problems)
    return result


def as_time(given: Any, document: Mapping[str, Any]) -> Any:
    """Returns the time since the start, for a date or a time with a unit. Anything else is returned unchanged."""
    if not _looks_like_date(given):
        return _as_length(given, document)
    if (elapsed := _since_start(parse_date(given), document)) < 0:
        raise ValueError(f"is before the start, {format_date(parse_date(document['start']))}.")
    return elapsed


def _as_release_time(given: Any, document: Mapping[str, Any]) -> Any:
    """Does the same for a work order's release. The day of the start means the start, whatever its hour."""
    if _looks_like_date(given) and not _has_hour(given) and document.get("start") is not None:
        given = document["start"] if parse_date(given).date() == parse_date(document["start"]).date() else given
    return as_time(given, document)


def _has_hour(given: date | str) -> bool:
    return isinstance(given, datetime) or ":" in str(given)


def _as_due_time(given: Any, document: Mapping[str, Any]) -> Any:
    """Does the same for a work order's due date. It may be before the start, and a day means the end of that day."""
    if _looks_like_date(given):
        return _since_start(parse_date(given) + timedelta(days=not _has_hour(given)), document)
    if isinstance(given, str) and given.strip().startswith("-"):
        length = _as_length(given.strip()[1:], document)
        return -length if isinstance(length, float) else given
    return _as_length(given, document)


def _looks_like_date(given: Any) -> bool:
    return isinstance(given, date) or bool(isinstance(given, str) and re.match(r"\s*\d+[-/.]\d+[-/.]\d", given))


def _since_start(moment: datetime, document: Mapping[str, Any]) -> float:
    if document.get("start") is None:
        raise ValueError("is a date, but the scenario has no start date. Give it a start, or write a number here.")
    return (moment - parse_date(document["start"])).total_seconds() / _seconds_per_unit(document, "is a date")


def _as_length(given: Any, document: Mapping[str, Any]) -> Any:
    if not isinstance(given, str) or len(given) > _LONGEST:
        return given
    if not re.fullmatch(f"-?(?:{_AMOUNT})+", text := given.strip().lower()):
        return given
    if text.startswith("-"):
        raise ValueError(f"is {given.strip()}, but it cannot be below 0.")
    seconds = 0.0
    for amount, word in re.findall(_AMOUNT, text):
        if word not in _UNITS:
            raise ValueError(f"has the unit '{word}', which is not known. Choose from: {', '.join(UNIT_NAMES)}.")
        seconds += float(amount) * SECONDS[_UNITS[word]]
    # Rounded so that 0.1 h is exactly 6 minutes.
    return round(seconds, 9) / _seconds_per_unit(document, "has a unit")


def _seconds_per_unit(document: Mapping[str, Any], cause: str) -> int:
    if (seconds := SECONDS.get(str(document.get("time_unit")).strip().lower())) is None:
        raise ValueError(f"{cause}, so the time unit must be one of {', '.join(SECONDS)}.")
    return seconds
