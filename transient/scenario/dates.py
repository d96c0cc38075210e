"""The optional start date, and the dates of times."""

import re
from datetime import date, datetime, time, timedelta
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, PlainSerializer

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


def week_second(clock: "Clock") -> int:
    """How far into a week time 0 is. With no start date, it is the midnight that starts a Monday."""
    if (start := clock.start) is None:
        return 0
    return start.weekday() * SECONDS["day"] + 3600 * start.hour + 60 * start.minute + start.second
