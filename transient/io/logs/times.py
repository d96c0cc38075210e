"""A log's columns of times, on one clock."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.io.logs.columns import Columns
from transient.io.logs.options import LogImportOptions
from transient.io.plans.labels import unit_in
from transient.io.tables import timestamps
from transient.io.tables.notes import quoted
from transient.io.tables.numerals import decimal_mark, is_number, number_in

SAMPLED = 2000
LONGEST_SHIFT = 16 * SECONDS["h"]
NEVER = 20 * 365 * SECONDS["day"]  # a release so long before the work stands for no date


class TimeColumns(NamedTuple):
    values: dict[str, Floats]  # by role, NaN where the cell is empty
    unit: str | None  # of the values; None if they are seconds since 1970
    notes: list[Diagnostic]


def read_times(
    texts: Mapping[str, list[str]], rows: Integers, columns: Columns, choices: LogImportOptions
) -> TimeColumns:
    """All the columns are read together, so that they agree on the order of day and month."""
    roles, every = list(texts), list(chain.from_iterable(texts.values()))

    def place(at: int) -> str:
        return columns.place(roles[at // len(rows)], rows[at % len(rows)])

    first = next((text.strip() for text in every if text.strip()), "")
    unit: str | None = None
    if is_number(first) and not _is_a_date(every, first):
        values, notes = _numbers(every, choices, columns.sheet.delimiter, place)
        values, unit, more = _meaning(values, unit_in(f"time {columns.headings[columns.roles[roles[0]]]}"), choices)
        notes += more
    else:
        values, notes = timestamps.read_stamps(every, choices.dates, place)
    by_role = dict(zip(roles, values.reshape(len(roles), -1).copy(), strict=True))
    if unit is None:
        notes += _on_the_clock(by_role, columns)
    return TimeColumns(by_role, unit, notes)


def _is_a_date(texts: Sequence[str], first: str) -> bool:
    """Whether 20270104 is one of a column of such dates, rather than a count."""
    sample = texts[:: max(len(texts) // SAMPLED, 1)]
    return timestamps.is_stamp(first) and sum(map(timestamps.is_stamp, sample)) > sum(map(bool, sample)) / 2


def _on_the_clock(values: dict[str, Floats], columns: Columns) -> list[Diagnostic]:
    """Mends the dates in place, where the log leaves no doubt about them."""
    day, only, notes = SECONDS["day"], next(iter(values.values())), []
    start, end = values.get("start", only), values.get("end", only)  # a row may have just one time
    both = np.concatenate([start, end])
    hours = both[np.isfinite(both)] % day / SECONDS["h"]
    backwards = (end < start) & (start % day >= 12 * SECONDS["h"])
    if backwards.sum() > 2 and hours.min() >= 1 and hours.max() < 13:
        raise InputError(
            f"{columns.sheet.source}: every time is from 1:00 to 12:59, and some rows end before they start. Most "
            f"likely AM and PM are missing. Export the log again with a 24-hour clock."
        )
    if len(hours) and not hours.any():
        result = "starts or ends at midnight" if "duration" in columns.roles else "takes a whole number of days"
        notes.append(Diagnostic.warning("TODO", f"The dates have no time of day, so every step {result}."))
    late = (end < start) & (end + day - start < LONGEST_SHIFT)
    if late.any() and columns.days.get("end") == columns.days.get("start", columns.roles["start"]):
        end[late] += day
        notes.append(
            Diagnostic.note(
                "TODO", f"Taken to end on the next day: {wording.counted(int(late.sum()), 'row')} past midnight."
            )
        )
    if "released" in values and (never := values["released"] < start - NEVER).any():
        values["released"][never] = np.nan
        notes.append(
            Diagnostic.note(
                "TODO", f"Left out: {wording.counted(int(never.sum()), 'release date')} decades before the start."
            )
        )
    return notes


def _numbers(
    texts: Sequence[str], choices: LogImportOptions, delimiter: str, place: timestamps.Place
) -> tuple[Floats, list[Diagnostic]]:
    sample = texts[:: max(len(texts) // SAMPLED, 1)]
    mark, notes = decimal_mark(sample, choices.decimal, delimiter, lambda text: place(texts.index(text)))
    try:
        if mark != ".":
            raise pa.ArrowInvalid
        values = pa.array([text or None for text in texts], pa.large_string()).cast(pa.float64()).to_numpy(False)
    except pa.ArrowInvalid:  # not all are plain, so each is read by itself
        values = np.array([number_in(text, mark) for text in texts], dtype=float)
    for at in np.flatnonzero(~(np.abs(values) < 1e15)).tolist():
        if texts[at].strip():
            raise InputError(
                f"{place(at)}: {quoted(texts[at])} is not a number, as the first time is. Write them alike."
            )
    return values, notes


def _meaning(
    values: Floats, titled: str | None, choices: LogImportOptions
) -> tuple[Floats, str | None, list[Diagnostic]]:
    dated = np.where(values == 0, np.nan, values)  # among dates, 0 stands for none
    low, high = np.nanmin(dated, initial=np.inf), np.nanmax(values)
    if titled not in SECONDS:
        for scale, name in ((1, "seconds"), (1000, "milliseconds")):
            if 6e8 * scale < low <= high < 4e9 * scale:
                return dated / scale, None, [Diagnostic.note("TODO", f"The times are read as {name} since 1970.")]
        if 32_000 < low <= high < min(low + 3000, 70_000) and choices.time_unit is None:
            days = dated + (timestamps.SERIAL_EPOCH - timestamps.EPOCH).days
            note = Diagnostic.warning(
                "TODO", "The times are read as a spreadsheet's numbers for dates.", "If not, give --time-unit."
            )
            return np.round(days * SECONDS["day"], 3), None, [note]
    if titled in SECONDS and choices.time_unit not in (None, titled):
        return values * SECONDS[titled] / SECONDS[choices.time_unit], choices.time_unit, []
    if unit := titled if titled in SECONDS else choices.time_unit:
        return values, unit, []
    return (
        values,
        "h",
        [
            Diagnostic.warning(
                "TODO", f"The times have no unit, and are read as {UNIT_NAMES['h']}s.", "If not, give --time-unit."
            )
        ],
    )


def from_zero(times: TimeColumns, kept: Flags, unit: str | None) -> tuple[dict[str, Floats], str, datetime | None]:
    """The kept rows' times in the scenario's unit, that unit, and the date of time 0."""
    values = {role: each[kept] for role, each in times.values.items()}
    first = min(float(np.nanmin(each, initial=np.inf)) for each in values.values())
    span = float(values["end"].max()) - first
    if times.unit is not None:  # a log that starts near 0 keeps its own clock
        origin = 0 if 0 <= first < 0.05 * span else first
        return {role: each - origin for role, each in values.items()}, times.unit, None
    usual = float(np.mean(values["end"] - values["start"]))
    unit = unit or ("s" if usual < 30 else "min" if usual < 1200 else "h" if usual < 5 * SECONDS["day"] else "day")
    grain = next((each for each in (SECONDS["day"], SECONDS["h"], SECONDS["min"]) if each < 0.05 * span), 1)
    origin = first // grain * grain
    return {role: (each - origin) / SECONDS[unit] for role, each in values.items()}, unit, timestamps.moment(origin)
