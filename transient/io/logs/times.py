"""Reads a log's columns of times onto one clock, whether they hold dates, numbers or elapsed times."""

import re
from collections.abc import Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.errors import InputError
from transient._util.wording import DAY, SECONDS
from transient.io.logs.columns import Cells, Columns
from transient.io.logs.options import TIME_ROLES, LogImportOptions
from transient.io.tables import durations, timestamps
from transient.io.tables.sheet import Notes, find_decimal_mark, is_number, parse_number, quoted
from transient.io.tables.timestamps import LocateRow
from transient.io.tables.vocabulary import heading_unit

_SAMPLE_SIZE = 2000
_LONGEST_SHIFT = 16 * SECONDS["h"]
_MAX_RELEASE_LEAD = 20 * 365 * SECONDS["day"]  # a release date so long before the work is a placeholder for no date


class TimeColumns(NamedTuple):
    values: dict[str, Floats]  # by role, NaN where the cell is empty
    unit: str | None  # of the values; None if they are seconds since 1970


def read_times(cells: Cells, cases: Integers, columns: Columns, options: LogImportOptions, notes: Notes) -> TimeColumns:
    """All the columns are read together, so that they agree on the order of day and month."""
    texts = {role: cells.texts.pop(role) for role in TIME_ROLES if role in cells.texts}
    roles, every, rows = list(texts), list(chain.from_iterable(texts.values())), cells.numbers

    def place(at: int) -> str:
        return columns.place(roles[at // len(rows)], rows[at % len(rows)])

    first = next((text.strip() for text in every if text.strip()), "")
    unit: str | None = None
    if _are_elapsed(every, first):
        seconds = {}
        for role, column in texts.items():
            bare = durations.unit_of(columns.headings[columns.roles[role]]) or "h"
            where, delimiter = columns.locator(role, rows), columns.sheet.delimiter
            seconds[role] = durations.read_durations(column, bare, options.decimal, delimiter, where, Notes())
        _check_elapsed(seconds, first, cases, columns, notes)
        unit = options.time_unit or "h"
        return TimeColumns({role: each / SECONDS[unit] for role, each in seconds.items()}, unit)
    if is_number(first) and not _are_dates(every, first):
        values = _read_numbers(every, options.decimal, columns.sheet.delimiter, place, notes)
        titled_unit = heading_unit(f"time {columns.headings[columns.roles[roles[0]]]}")
        values, unit = _interpret_numbers(values, titled_unit, options.time_unit, notes)
    else:
        values = timestamps.read_timestamps(every, options.dates, place, notes)
    by_role = dict(zip(roles, values.reshape(len(roles), -1).copy(), strict=True))
    if unit is None:
        _correct_dates(by_role, columns, notes)
    return TimeColumns(by_role, unit)


def _are_elapsed(texts: Sequence[str], first: str) -> bool:
    """Whether the times count from the log's beginning, such as 26:30:00."""
    cut_off = re.fullmatch(r"[0-9]+:[0-9]+[.,][0-9]+", first)  # the end of a timestamp
    placeholder = first.startswith("1900") and not any(text[2:3] == ":" for text in texts)  # among real dates
    return durations.is_duration(first) and not cut_off and not placeholder


def _check_elapsed(seconds: dict[str, Floats], first: str, cases: Integers, columns: Columns, notes: Notes) -> None:
    """Times that are all under 24 hours may be times of day whose dates are missing."""
    if ":" not in first or any((each >= DAY).any() for each in seconds.values()):
        notes.note("elapsed-times", f"Times such as {quoted(first)} are read as the time since the log began.")
        return
    steps = pd.Series(next(iter(seconds.values()))).groupby(cases).diff()
    ends_before_start = "start" in seconds and "end" in seconds and (seconds["end"] < seconds["start"]).any()
    if ends_before_start or ((steps > 0).any() and (steps < 0).any()):
        raise InputError(
            f"{columns.sheet.source}: times such as {quoted(first)} have no date, and the log seems to cover "
            f"several days. Export it again with full timestamps, or add a column named Date."
        )
    text = "The times have no date, so all are taken to be on one day. If they are not, add a column named Date."
    notes.warn("no-dates", text)


def _are_dates(texts: Sequence[str], first: str) -> bool:
    """Whether 20270104 is one of a column of such dates, rather than a count."""
    sample = texts[:: max(len(texts) // _SAMPLE_SIZE, 1)]
    return timestamps.is_timestamp(first) and sum(map(timestamps.is_timestamp, sample)) > sum(map(bool, sample)) / 2


def _correct_dates(values: dict[str, Floats], columns: Columns, notes: Notes) -> None:
    """Corrects the dates in place, where the log leaves no doubt about them."""
    only = next(iter(values.values()))
    start, end = values.get("start", only), values.get("end", only)  # a row may have just one time
    both = np.concatenate([start, end])
    hours = both[np.isfinite(both)] % DAY / SECONDS["h"]
    backwards = (end < start) & (start % DAY >= 12 * SECONDS["h"])
    if backwards.sum() > 2 and hours.min() >= 1 and hours.max() < 13:
        raise InputError(
            f"{columns.sheet.source}: every time is from 1:00 to 12:59, and some rows end before they start. Most "
            f"likely AM and PM are missing. Export the log again with a 24-hour clock."
        )
    if len(hours) and not hours.any():
        result = "starts or ends at midnight" if "duration" in columns.roles else "takes a whole number of days"
        notes.warn("no-time-of-day", f"The dates have no time of day, so every step {result}.")
    late = (end < start) & (end + DAY - start < _LONGEST_SHIFT)
    if late.any() and columns.days.get("end") == columns.days.get("start", columns.roles["start"]):
        end[late] += DAY
        count = wording.counted(int(late.sum()), "row")
        notes.note("past-midnight", f"Taken to end on the next day: {count} past midnight.")
    if "released" in values and (never := values["released"] < start - _MAX_RELEASE_LEAD).any():
        values["released"][never] = np.nan
        count = wording.counted(int(never.sum()), "release date")
        notes.note("placeholder-releases", f"Left out: {count} decades before the start.")


def _read_numbers(texts: Sequence[str], decimal: str | None, delimiter: str, place: LocateRow, notes: Notes) -> Floats:
    sample = texts[:: max(len(texts) // _SAMPLE_SIZE, 1)]
    mark = find_decimal_mark(sample, decimal, delimiter, lambda text: place(texts.index(text)), notes)
    try:
        if mark != ".":
            raise pa.ArrowInvalid
        values = pa.array([text or None for text in texts], pa.large_string()).cast(pa.float64()).to_numpy(False)
    except pa.ArrowInvalid:  # not all are plain, so each is read by itself
        values = np.array([parse_number(text, mark) for text in texts], dtype=float)
    for at in np.flatnonzero(~(np.abs(values) < 1e15)).tolist():
        if texts[at].strip():
            cause = f"{quoted(texts[at])} is not a number, as the first time is."
            raise InputError(f"{place(at)}: {cause} Write them alike.")
    return np.asarray(values)


def _interpret_numbers(
    values: Floats, titled: str | None, given: str | None, notes: Notes
) -> tuple[Floats, str | None]:
    """Returns the values and the unit for `TimeColumns`. `titled` is the heading's unit, and `given` the user's."""
    if titled in SECONDS:
        return values if given in (None, titled) else values * SECONDS[titled] / SECONDS[given], given or titled
    dated = np.where(values == 0, np.nan, values)  # among dates, 0 stands for none
    low, high, advice = np.nanmin(dated, initial=np.inf), np.nanmax(values), "If not, give --time-unit."
    for scale, name in ((1, "seconds"), (1000, "milliseconds")):
        if 6e8 * scale < low <= high < 4e9 * scale:
            notes.note("unix-times", f"The times are read as {name} since 1970.")
            return dated / scale, None
    if given is None and 32_000 < low <= high < min(low + 3000, 70_000):
        notes.warn("serial-dates", "The times are read as a spreadsheet's numbers for dates.", advice)
        return np.round((dated + (timestamps.SERIAL_EPOCH - timestamps.EPOCH).days) * DAY, 3), None
    if given is None:
        notes.warn("time-unit", "The times have no unit, and are read as hours.", advice)
    return values, given or "h"


def shift_to_zero(times: TimeColumns, kept: Flags, unit: str | None) -> tuple[dict[str, Floats], str, datetime | None]:
    """Returns the kept rows' times from time 0 in the scenario's unit, that unit, and the date of time 0."""
    values = {role: each[kept] for role, each in times.values.items()}
    first = min(float(np.nanmin(each, initial=np.inf)) for each in values.values())
    span = float(values["end"].max()) - first
    if times.unit is not None:  # a log that starts near 0 keeps its own clock
        origin = 0 if 0 <= first < 0.05 * span else first
        return {role: each - origin for role, each in values.items()}, times.unit, None
    usual = float(np.mean(values["end"] - values["start"]))
    unit = unit or ("s" if usual < 30 else "min" if usual < 1200 else "h" if usual < 5 * DAY else "day")
    grain = next((each for each in (DAY, SECONDS["h"], SECONDS["min"]) if each < 0.05 * span), 1)
    origin = first // grain * grain
    shifted = {role: (each - origin) / SECONDS[unit] for role, each in values.items()}
    return shifted, unit, timestamps.to_datetime(origin)
