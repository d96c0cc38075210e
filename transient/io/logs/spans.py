"""A start and an end for each row of work, whichever times the log has."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import SECONDS
from transient.io.logs import durations, lifecycle
from transient.io.logs.cells import Cells
from transient.io.logs.columns import Columns
from transient.io.logs.options import DURATION_UNITS, PLACES, TIMED, LogImportOptions
from transient.io.logs.times import TimeColumns, read_times
from transient.io.tables.notes import quoted

# MERGED starts
# The start or the end of a row that has only the other: from its duration, or else as an estimate.

ROUNDINGS = (3600, 900, 360, 300, 60, 36, 6, 3.6, 1, 0.6, 0.36, 0.1, 0.06, 0.01)  # of durations, in seconds
MOST_MOVED = 0.1  # of the median duration
EXACT = 0.002  # seconds, within which two times differ only by their last digits


def machine_role(codes: Mapping[str, Integers]) -> str:
    """The role that says best which machine did the work."""
    return next(role for role in ("resource", "station", "activity") if role in codes and codes[role].max() >= 0)


def ends_after(starts: Floats, seconds: Floats, codes: Mapping[str, Integers], unit: float) -> tuple[Floats, int]:
    """The ends, and how many were moved. `unit` is the seconds in one unit of the starts.

    A rounded duration makes work overlap the next on its machine, which would pass for a second machine. So an end
    moves to a start on the same machine, or of the same case, that is within the rounding.
    """
    ends, lengths = starts + seconds / unit, seconds[seconds > 0]
    if not len(lengths):
        return ends, 0
    rounding = next((each for each in ROUNDINGS if np.allclose(lengths / each, np.round(lengths / each), 0, 1e-6)), 0)
    reach = (min(rounding / 2, MOST_MOVED * float(np.median(lengths))) + EXACT) / unit
    rows = pd.DataFrame({"start": starts, "end": ends, "case": codes["case"], "machine": codes[machine_role(codes)]})
    by_end, by_start = rows[ends > starts].sort_values("end"), rows.dropna(subset="start").sort_values("start")
    moved = ends.copy()
    for key in ("case", "machine"):
        near = pd.merge_asof(
            by_end[["end", key]],
            by_start[["start", key]],
            left_on="end",
            right_on="start",
            by=key,
            direction="nearest",
        )["start"].to_numpy()
        fits = (np.abs(near - by_end["end"]) <= reach) & (near > by_end["start"])
        moved[by_end.index[fits]] = near[fits]
    return moved, int((np.abs(moved - ends) > EXACT / unit).sum())


def estimate_starts(times: Mapping[str, Floats], lacking: Flags, codes: Mapping[str, Integers]) -> tuple[Floats, Flags]:
    """All the starts, and which of them are guesses, since nothing shows when their case came.

    Work is taken to start as soon as both its case and its machine are free.
    """
    machine = codes[machine_role(codes)]
    step = codes.get("activity", codes.get("station", machine))
    rows = pd.DataFrame({"case": codes["case"], "machine": machine, "step": step, "end": times["end"]})
    rows["product"] = codes.get("product", 0)
    rows["released"] = times.get("released", np.nan)
    rows["machine"] = np.where(machine < 0, -2 - step, machine)  # rows with no machine share one for each step
    rows = rows.sort_values("end", kind="stable")
    end, by_case = rows["end"], rows.groupby("case")
    released = by_case["released"].transform("min")
    ready = by_case["end"].shift().fillna(released.where(released <= end))
    # Jobs that end together on a machine are one load, which starts when the last of them is there.
    load = [rows["machine"], end]
    free = end.groupby(rows["machine"]).shift().where(~rows.duplicated(["machine", "end"]))
    last_there = ready.where(ready < end).groupby(load).transform("max")
    length = end - pd.concat([ready, last_there, free.groupby(load).transform("max")], axis=1).max(axis=1)
    length = length.where(pd.Series(lacking), end - pd.Series(times["start"]))
    guessed = (ready.isna() & last_there.isna()) & lacking[rows.index]
    # The time since the machine's last job also holds its idle time, so it is cut to what is usual for the step.
    usual = pd.Series(np.nan, rows.index)
    for sample, keys in (
        (length[~guessed], ["step", "product"]),
        (length[~guessed], ["step"]),
        (length, ["step", "product"]),
        (length, ["step"]),
    ):
        by_step = sample.reindex(rows.index).groupby([rows[key] for key in keys])
        # A few rows, such as those of rework, say little about a step's other rows.
        enough = (by_step.transform("count") >= by_step.transform("size") / 20) | (sample is length)
        usual = usual.fillna(by_step.transform("quantile", 0.5, interpolation="lower").where(enough))
    usual = usual.fillna(length.median() if length.notna().any() else 0)
    length = length.mask(guessed, np.fmin(length, usual))
    starts = np.where(lacking, (end - length).sort_index().to_numpy(), times["start"])
    return starts, guessed.sort_index().to_numpy()


def about_estimates(lacking: Flags, guessed: Flags, numbers: Integers, role: str) -> list[Diagnostic]:
    which = "The log has no start times, so they are estimated"
    advice = "If it has more than the ends, name that column with --start, --duration or --lifecycle."
    if not lacking.all():
        count = wording.counted(int(lacking.sum()), "row")
        which, advice = (
            f"The start is missing, and is estimated, for {count}, starting at row {numbers[lacking][0]}",
            "",
        )
    text = (
        f"{which}. A step is taken to start when both its case's previous step and its {role}'s previous job have "
        f"ended. Any other waiting, such as for transport, then counts as processing."
    )
    if role != "resource":
        text += f" With no resources in the log, this takes each {role} for one machine."
    notes = [Diagnostic.warning("TODO", text, advice)]
    if guessed.any() and lacking.all():
        text = (
            f"Nothing shows when {wording.counted(int(guessed.sum()), 'case')} came, so the first step's time is "
            f"a guess: the time since the previous job there, but no more than the median. Check it."
        )
        notes.append(Diagnostic.warning("TODO", text, "--released names a column of release times."))
    return notes


# MERGED spans
# (the main part)


class Spans(NamedTuple):
    numbers: Integers  # of the rows in the file
    codes: dict[str, Integers]
    times: TimeColumns
    lacking: Flags  # the start is yet to be estimated, and the end stands in for it
    resumed: Flags  # the row goes on with work that was suspended


def find_spans(
    cells: Cells, codes: dict[str, Integers], names: dict[str, list[str]], columns: Columns, choices: LogImportOptions
) -> Spans:
    texts = {role: cells.texts.pop(role) for role in TIMED if role in cells.texts}
    times = _elapsed(texts, cells.numbers, codes["case"], columns, choices)
    times = times or read_times(texts, cells.numbers, columns, choices)
    values, nothing = times.values, np.zeros(len(cells.numbers), dtype=bool)
    if "lifecycle" in codes:
        kinds, notes = lifecycle.transitions(codes["lifecycle"], names["lifecycle"], cells.numbers)
        if "lifecycle" in cells.errors:
            kinds[cells.errors["lifecycle"]] = lifecycle.UNKNOWN
        _require_known(kinds, codes["lifecycle"], names["lifecycle"], columns)
        times.notes.extend(notes)
        opens, closes = np.isin(kinds, (lifecycle.START, lifecycle.RESUME)), kinds < lifecycle.START
        if "duration" not in columns.roles or (opens.any() and closes.any()):
            return _paired(Spans(cells.numbers, codes, times, nothing, nothing), kinds)
        values["start" if opens.any() else "end"] = np.where(opens | closes, values.pop("timestamp"), np.nan)
    if "duration" in columns.roles:
        _add_durations(times, cells, codes, columns, choices)
    elif "start" not in values:
        values["start"] = values["end"].copy()
        return Spans(cells.numbers, codes, times, ~nothing, nothing)
    return Spans(cells.numbers, codes, times, nothing, nothing)


def has_place(codes: dict[str, Integers]) -> Flags:
    """[row]: whether it names an activity, a resource or a station."""
    return np.asarray(np.max([codes[role] for role in PLACES if role in codes], axis=0) >= 0)


def _require_known(kinds: Integers, codes: Integers, names: list[str], columns: Columns) -> None:
    unknown = kinds == lifecycle.UNKNOWN
    if unknown.mean() > 0.5 or not (kinds <= lifecycle.RESUME).any():
        odd = [quoted(names[code]) for code in pd.unique(codes[(kinds > lifecycle.RESUME) & (codes >= 0)]).tolist()]
        cause = (
            f"the lifecycle {columns.heading('lifecycle')} has {wording.listed(odd) or 'errors'}, where start and "
            f"complete are expected. Replace the words with those. If each row is the end of a step, the lifecycle "
            f"should be none."
        )
        raise columns.unclear(cause, "For that, give --lifecycle none.")


def _paired(events: Spans, kinds: Integers) -> Spans:
    """Rows that cannot be paired stay, with no end, so that they are counted where they are dropped."""
    codes, times = events.codes, events.times.values["timestamp"]
    at_work = kinds <= lifecycle.RESUME
    whole = (codes["case"] >= 0) & np.isfinite(times) & has_place(codes)
    broken, none = np.flatnonzero(at_work & ~whole), np.zeros(0, dtype=np.int64)
    pairs = (
        lifecycle.pair(kinds, times, codes, at_work & whole) if whole.any() else lifecycle.Pairs(none, none, none > 0)
    )
    opening, closing = np.append(pairs.opening, broken), np.append(pairs.closing, np.full(len(broken), -1))
    first, last = np.where(opening < 0, closing, opening), np.where(closing < 0, opening, closing)

    def merged(role: str) -> Integers:
        one, other = (codes[role][each] for each in ((last, first) if role == "outcome" else (first, last)))
        return np.where(one < 0, other, one)

    values = {"start": times[first], "end": np.where(closing < 0, np.nan, times[closing])}
    if (released := events.times.values.get("released")) is not None:
        values["released"] = np.fmin(released[first], released[last])
    if count := int(((opening >= 0) & (closing >= 0)).sum()):
        text = f"Starts and ends are matched by case and step, which gives {wording.counted(count, 'pair')}."
        events.times.notes.append(Diagnostic.note("TODO", text))
    return Spans(
        events.numbers[first],
        {role: merged(role) for role in codes},
        events.times._replace(values=values),
        opening < 0,
        np.append(pairs.resumed, np.zeros(len(broken), dtype=bool)),
    )


def _add_durations(
    times: TimeColumns, cells: Cells, codes: dict[str, Integers], columns: Columns, choices: LogImportOptions
) -> None:
    texts = cells.texts.pop("duration")
    unit = choices.duration_unit or durations.unit_of(columns.headings[columns.roles["duration"]])
    if unit is None and not any(map(durations.is_duration, texts[:1000])):
        unit = times.unit or choices.time_unit  # as for the log's other bare numbers
        if unit is not None:
            text = f"The durations have no unit, and are read as {DURATION_UNITS[unit]}s."
            times.notes.append(
                Diagnostic("TODO", "warning" if times.unit is None else "note", text, "If not, give --duration-unit.")
            )
    seconds, notes = durations.read_durations(
        texts, unit, choices.decimal, columns.sheet.delimiter, lambda at: columns.place("duration", cells.numbers[at])
    )
    # With time reversed, a start follows from its end as an end does from its start.
    known, other, sign = ("start", "end", 1) if "start" in times.values else ("end", "start", -1)
    moved = 0
    if has_place(codes).any():
        found, moved = ends_after(sign * times.values[known], seconds, codes, SECONDS[times.unit or "s"])
        times.values[other] = sign * found
    else:
        times.values[other] = times.values[known]  # such rows are refused next
    text = f"Each row's {other} is its {known} {'plus' if sign > 0 else 'less'} its duration."
    if moved:
        text += f" For {wording.counted(moved, 'row')} it is moved, within the rounding, to meet the neighbouring row."
    times.notes.extend([*notes, Diagnostic.note("TODO", text)])


def _elapsed(
    texts: dict[str, list[str]], numbers: Integers, cases: Integers, columns: Columns, choices: LogImportOptions
) -> TimeColumns | None:
    """Times that count from the log's beginning, such as 26:30:00. None if they are dates or numbers."""
    first = next((text.strip() for column in texts.values() for text in column if text.strip()), "")
    if not durations.is_duration(first) or re.fullmatch(r"[0-9]+:[0-9]+[.,][0-9]+", first):  # a timestamp, cut off
        return None
    if first.startswith("1900") and not any(text[2:3] == ":" for column in texts.values() for text in column):
        return None  # a stand-in among real dates
    values: dict[str, Floats] = {}
    notes = [Diagnostic.note("TODO", f"Times such as {quoted(first)} are read as the time since the log began.")]
    for role, column in texts.items():

        def place(at: int, role: str = role) -> str:
            return columns.place(role, numbers[at])

        unit = durations.unit_of(columns.headings[columns.roles[role]]) or "h"
        values[role] = durations.read_durations(column, unit, choices.decimal, columns.sheet.delimiter, place).seconds
    if ":" in first and not any((each >= SECONDS["day"]).any() for each in values.values()):
        if _spans_days(values, cases):
            raise InputError(
                f"{columns.sheet.source}: times such as {quoted(first)} have no date, and the log seems to cover "
                f"several days. Export it again with full timestamps, or add a column named Date."
            )
        text = "The times have no date, so all are taken to be on one day. If they are not, add a column named Date."
        notes = [Diagnostic.warning("TODO", text)]
    unit = choices.time_unit or "h"
    return TimeColumns({role: each / SECONDS[unit] for role, each in values.items()}, unit, notes)


def _spans_days(values: dict[str, Floats], cases: Integers) -> bool:
    """Whether a row ends before it starts, or the rows of cases go both forwards and backwards."""
    steps = pd.Series(next(iter(values.values()))).groupby(cases).diff()
    backwards = "start" in values and "end" in values and (values["end"] < values["start"]).any()
    return bool(backwards or ((steps > 0).any() and (steps < 0).any()))
