"""Gives each row of work a start and an end: from its own times, its events or its duration, or as an estimate."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.wording import SECONDS
from transient.io.logs import lifecycle
from transient.io.logs.columns import Cells, Columns
from transient.io.logs.options import PLACE_ROLES, LogImportOptions
from transient.io.logs.times import TimeColumns, read_times
from transient.io.tables import durations
from transient.io.tables.sheet import Notes, quoted
from transient.io.tables.vocabulary import DURATION_UNITS

Codes = dict[str, Integers]  # by role: the code of each row's name, or -1 for no name
_ROUNDINGS = (3600, 900, 360, 300, 60, 36, 6, 3.6, 1, 0.6, 0.36, 0.1, 0.06, 0.01)  # of durations, in seconds
_MAX_MOVED = 0.1  # of the median duration
_TOLERANCE = 0.002  # seconds, within which two times differ only by their last digits


class Spans(NamedTuple):
    numbers: Integers  # of the rows in the file
    codes: Codes
    times: TimeColumns
    no_start: Flags  # the start is yet to be estimated, and the end is used until then
    resumed: Flags  # the row goes on with work that was suspended


def find_spans(
    cells: Cells, codes: Codes, events: list[str], columns: Columns, options: LogImportOptions, notes: Notes
) -> Spans:
    """`events` has the words of any lifecycle column."""
    times = read_times(cells, codes["case"], columns, options, notes)
    values, none = times.values, np.zeros(len(cells.numbers), dtype=bool)
    spans = Spans(cells.numbers, codes, times, none, none)
    if "lifecycle" in codes:
        kinds = lifecycle.transitions(codes["lifecycle"], events, cells.numbers, notes)
        if "lifecycle" in cells.errors:
            kinds[cells.errors["lifecycle"]] = lifecycle.UNKNOWN
        _require_known_events(kinds, codes["lifecycle"], events, columns)
        opens, closes = np.isin(kinds, (lifecycle.START, lifecycle.RESUME)), kinds < lifecycle.START
        if "duration" not in columns.roles or (opens.any() and closes.any()):
            return _pair_rows(spans, kinds, notes)
        values["start" if opens.any() else "end"] = np.where(opens | closes, values.pop("timestamp"), np.nan)
    if "duration" in columns.roles:
        _add_durations(spans, cells.texts.pop("duration"), columns, options, notes)
    elif "start" not in values:
        values["start"] = values["end"].copy()
        return spans._replace(no_start=~none)
    return spans


def has_place(codes: Codes) -> Flags:
    """Flags the rows that name an activity, a resource or a station."""
    return np.asarray(np.max([codes[role] for role in PLACE_ROLES if role in codes], axis=0) >= 0)


def _machine_role(codes: Codes) -> str:
    """Returns the role that says best which machine did the work."""
    return next(role for role in ("resource", "station", "activity") if role in codes and codes[role].max() >= 0)


def _require_known_events(kinds: Integers, codes: Integers, names: list[str], columns: Columns) -> None:
    unknown = kinds == lifecycle.UNKNOWN
    if unknown.mean() > 0.5 or not (kinds <= lifecycle.RESUME).any():
        odd = [quoted(names[code]) for code in pd.unique(codes[(kinds > lifecycle.RESUME) & (codes >= 0)]).tolist()]
        cause = (
            f"the lifecycle {columns.heading('lifecycle')} has {wording.listed(odd) or 'errors'}, where start and "
            f"complete are expected. Replace the words with those. If each row is the end of a step, the lifecycle "
            f"should be none."
        )
        raise columns.unclear(cause, "For that, give --lifecycle none.")


def _pair_rows(events: Spans, kinds: Integers, notes: Notes) -> Spans:
    """Events that cannot be paired stay as rows with no end, so that they are counted when such rows are dropped."""
    codes, times = events.codes, events.times.values["timestamp"]
    at_work = kinds <= lifecycle.RESUME
    whole = (codes["case"] >= 0) & np.isfinite(times) & has_place(codes)
    pairs, broken = lifecycle.pair_events(kinds, times, codes, at_work & whole), np.flatnonzero(at_work & ~whole)
    opening, closing = np.append(pairs[:, 0], broken), np.append(pairs[:, 1], np.full(len(broken), -1))
    first, last = np.where(opening < 0, closing, opening), np.where(closing < 0, opening, closing)

    def merged(role: str) -> Integers:
        one, other = (codes[role][each] for each in ((last, first) if role == "outcome" else (first, last)))
        return np.where(one < 0, other, one)

    values = {"start": times[first], "end": np.where(closing < 0, np.nan, times[closing])}
    if (released := events.times.values.get("released")) is not None:
        values["released"] = np.fmin(released[first], released[last])
    if count := int(((opening >= 0) & (closing >= 0)).sum()):
        text = f"Starts and ends are matched by case and step, which gives {wording.counted(count, 'pair')}."
        notes.note("events-paired", text)
    resumed = np.append(pairs[:, 2] > 0, np.zeros(len(broken), dtype=bool))
    paired = events.times._replace(values=values)
    return Spans(events.numbers[first], {role: merged(role) for role in codes}, paired, opening < 0, resumed)


def _add_durations(spans: Spans, texts: list[str], columns: Columns, options: LogImportOptions, notes: Notes) -> None:
    """Fills in the missing one of start and end."""
    times = spans.times
    unit = options.duration_unit or durations.unit_of(columns.headings[columns.roles["duration"]])
    if unit is None and not any(map(durations.is_duration, texts[:1000])):
        unit = times.unit or options.time_unit  # as for the log's other bare numbers
        if unit is not None:
            text = f"The durations have no unit, and are read as {DURATION_UNITS[unit]}s."
            report = notes.warn if times.unit is None else notes.note
            report("duration-unit", text, "If not, give --duration-unit.")
    place = columns.locator("duration", spans.numbers)
    seconds = durations.read_durations(texts, unit, options.decimal, columns.sheet.delimiter, place, notes)
    # With time reversed, a start follows from its end as an end does from its start.
    known, other, sign = ("start", "end", 1) if "start" in times.values else ("end", "start", -1)
    moved = 0
    if has_place(spans.codes).any():
        found, moved = _find_ends(sign * times.values[known], seconds, spans.codes, SECONDS[times.unit or "s"])
        times.values[other] = sign * found
    else:
        times.values[other] = times.values[known]  # such rows are refused next
    text = f"Each row's {other} is its {known} {'plus' if sign > 0 else 'less'} its duration."
    if moved:
        text += f" For {wording.counted(moved, 'row')} it is moved, within the rounding, to meet the neighbouring row."
    notes.note("times-from-durations", text)


def _find_ends(starts: Floats, seconds: Floats, codes: Codes, unit: float) -> tuple[Floats, int]:
    """Returns the ends, and how many of them were moved. `unit` is the number of seconds in one unit of the starts.

    A rounded duration makes work overlap the next job on its machine, which would look like a second machine. So an end
    moves to a start on the same machine, or of the same case, that is within the rounding.
    """
    ends, lengths = starts + seconds / unit, seconds[seconds > 0]
    if not len(lengths):
        return ends, 0
    rounding = next((each for each in _ROUNDINGS if np.allclose(lengths / each, np.round(lengths / each), 0, 1e-6)), 0)
    reach = (min(rounding / 2, _MAX_MOVED * float(np.median(lengths))) + _TOLERANCE) / unit
    rows = pd.DataFrame({"start": starts, "end": ends, "case": codes["case"], "machine": codes[_machine_role(codes)]})
    by_end, by_start = rows[ends > starts].sort_values("end"), rows.dropna(subset="start").sort_values("start")
    moved = ends.copy()
    for key in ("case", "machine"):
        sides = by_end[["end", key]], by_start[["start", key]]
        near = pd.merge_asof(*sides, left_on="end", right_on="start", by=key, direction="nearest")["start"].to_numpy()
        fits = (np.abs(near - by_end["end"]) <= reach) & (near > by_end["start"])
        moved[by_end.index[fits]] = near[fits]
    return moved, int((np.abs(moved - ends) > _TOLERANCE / unit).sum())


def estimate_starts(times: dict[str, Floats], no_start: Flags, codes: Codes) -> tuple[Floats, Flags]:
    """Returns all the starts, and flags those that are guesses because nothing shows when their case arrived.

    Work is assumed to start as soon as both its case and its machine are free.
    """
    machine = codes[_machine_role(codes)]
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
    last_ready = ready.where(ready < end).groupby(load).transform("max")
    length = end - pd.concat([ready, last_ready, free.groupby(load).transform("max")], axis=1).max(axis=1)
    length = length.where(pd.Series(no_start), end - pd.Series(times["start"]))
    guessed = (ready.isna() & last_ready.isna()) & no_start[rows.index]
    # The time since the machine's last job also holds its idle time, so it is cut to what is usual for the step.
    usual = pd.Series(np.nan, rows.index)
    for sample, keys in product((length[~guessed], length), (["step", "product"], ["step"])):
        by_step = sample.reindex(rows.index).groupby([rows[key] for key in keys])
        # A few rows, such as those of rework, say little about a step's other rows.
        enough = (by_step.transform("count") >= by_step.transform("size") / 20) | (sample is length)
        usual = usual.fillna(by_step.transform("quantile", 0.5, interpolation="lower").where(enough))
    usual = usual.fillna(length.median() if length.notna().any() else 0)
    length = length.mask(guessed, np.fmin(length, usual))
    starts = np.where(no_start, (end - length).sort_index().to_numpy(), times["start"])
    return starts, guessed.sort_index().to_numpy()


def warn_of_estimates(spans: Spans, kept: Flags, guessed: Flags, notes: Notes) -> None:
    no_start, role = spans.no_start[kept], _machine_role({role: each[kept] for role, each in spans.codes.items()})
    which = "The log has no start times, so they are estimated"
    advice = "If it has more than the ends, name that column with --start, --duration or --lifecycle."
    if not no_start.all():
        count, first = wording.counted(int(no_start.sum()), "row"), spans.numbers[kept][no_start][0]
        which, advice = f"The start is missing, and is estimated, for {count}, starting at row {first}", ""
    text = (
        f"{which}. A step is taken to start when both its case's previous step and its {role}'s previous job have "
        f"ended. Any other waiting, such as for transport, then counts as processing."
    )
    if role != "resource":
        text += f" With no resources in the log, this takes each {role} for one machine."
    notes.warn("estimated-starts", text, advice)
    if guessed.any() and no_start.all():
        text = (
            f"Nothing shows when {wording.counted(int(guessed.sum()), 'case')} arrived, so the first step's time is "
            f"a guess: the time since the previous job there, but no more than the median. Check it."
        )
        notes.warn("guessed-first-step", text, "--released names a column of release times.")
