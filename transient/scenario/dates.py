"""The optional start date, and dates that stand in for times."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, PlainSerializer

from transient.scenario.fields import Location, refuse
from transient.wording import SECONDS, is_dated

if TYPE_CHECKING:
    from transient.wording import Clock

# Year first, because 01/02/2027 is in January for some and in February for others.
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?")
FIRST_YEAR, LAST_YEAR = 1900, 2200


def parsed(given: Any) -> datetime:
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


def written(moment: datetime) -> str:
    if moment.time() == time():
        return moment.date().isoformat()
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


Start = Annotated[datetime, BeforeValidator(parsed), PlainSerializer(written)]


def dates_at(clock: "Clock", times: ArrayLike) -> NDArray[np.datetime64]:
    """To the millisecond. The clock must have a start."""
    elapsed = np.round(np.asarray(times, dtype=float) * SECONDS[clock.time_unit] * 1000)
    return np.asarray(np.datetime64(clock.start, "ms") + elapsed.astype("timedelta64[ms]"))


def exact_date(elapsed: float, clock: "Clock") -> str:
    """The date that reads back as this very time, or nothing if there is none."""
    if clock.start is None or not is_dated(elapsed, clock):
        return ""
    seconds = round(elapsed * SECONDS[clock.time_unit])
    moment = clock.start + timedelta(seconds=seconds)
    return written(moment) if seconds / SECONDS[clock.time_unit] == elapsed and moment.year < LAST_YEAR else ""


def with_times(document: Mapping[str, Any]) -> Mapping[str, Any]:
    """The scenario, with each date in a profile or an order replaced by its time since the start."""
    problems: dict[Location, str] = {}
    if document.get("start") is not None:
        try:
            parsed(document["start"])
        except ValueError as error:  # or every date that is counted from it would be blamed
            refuse({("start",): str(error)})

    def as_time(given: Any, where: Location) -> Any:
        if not (isinstance(given, date) or (isinstance(given, str) and re.match(r"\s*\d+[-/.]\d+[-/.]\d", given))):
            return given
        try:
            return _since_start(parsed(given), document)
        except ValueError as error:
            problems[where] = str(error)

    converted = _converted(document, (), as_time)
    if problems:
        refuse(problems)
    return dict(converted)


def _since_start(moment: datetime, document: Mapping[str, Any]) -> float:
    if document.get("start") is None:
        raise ValueError("is a date, but the scenario has no start date. Give it a start, or write a number here.")
    if (seconds := SECONDS.get(str(document.get("time_unit")).strip().lower())) is None:
        raise ValueError(f"is a date, so the time unit must be one of {', '.join(SECONDS)}.")
    start = parsed(document["start"])
    if moment < start:
        raise ValueError(f"is before the start, {written(start)}.")
    return (moment - start).total_seconds() / seconds


_ON_THE_WAY = ("stations", "products", "releases", "demand")
_TIMED = ("machines", "rate", "orders", "exceptions")  # lists of [time, value] or [from, to, value]


def _converted(node: Any, where: Location, as_time: Callable[[Any, Location], Any]) -> Any:
    if isinstance(node, Mapping):
        inner = (key for key in (*_ON_THE_WAY, *_TIMED) if key in node and len(where) < 5)
        return {**node, **{key: _converted(node[key], (*where, key), as_time) for key in inner}}
    if not isinstance(node, list | tuple):
        return node
    if where[-1] in _ON_THE_WAY:
        return [_converted(item, (*where, index), as_time) for index, item in enumerate(node)]
    if where[-1] not in _TIMED:
        return node
    return [
        [*(as_time(each, (*where, index, place)) for place, each in enumerate(row[:-1])), *row[-1:]]
        if isinstance(row, list | tuple)
        else row
        for index, row in enumerate(node)
    ]


def week_second(clock: "Clock") -> int:
    """How far into a week time 0 is. With no start date, it is the midnight that starts a Monday."""
    if (start := clock.start) is None:
        return 0
    return start.weekday() * SECONDS["day"] + 3600 * start.hour + 60 * start.minute + start.second
