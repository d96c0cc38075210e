"""A start and an end for each row of work, whichever times the log has."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient import wording
from transient.arrays import Flags, Floats, Integers
from transient.errors import InputError
from transient.importing.logs import durations, lifecycle, starts
from transient.importing.logs.cells import Cells
from transient.importing.logs.choices import DURATION_UNITS, PLACES, TIMED, LogChoices
from transient.importing.logs.columns import Columns
from transient.importing.logs.times import Times, read_times
from transient.importing.notes import Note, quoted
from transient.wording import SECONDS


class Spans(NamedTuple):
    numbers: Integers  # of the rows in the file
    codes: dict[str, Integers]
    times: Times
    lacking: Flags  # the start is yet to be estimated, and the end stands in for it
    resumed: Flags  # the row goes on with work that was suspended


def find_spans(
    cells: Cells, codes: dict[str, Integers], names: dict[str, list[str]], columns: Columns, choices: LogChoices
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
        events.times.notes.append(Note(text))
    return Spans(
        events.numbers[first],
        {role: merged(role) for role in codes},
        events.times._replace(values=values),
        opening < 0,
        np.append(pairs.resumed, np.zeros(len(broken), dtype=bool)),
    )


def _add_durations(
    times: Times, cells: Cells, codes: dict[str, Integers], columns: Columns, choices: LogChoices
) -> None:
    texts = cells.texts.pop("duration")
    unit = choices.duration_unit or durations.unit_of(columns.headings[columns.roles["duration"]])
    if unit is None and not any(map(durations.is_duration, texts[:1000])):
        unit = times.unit or choices.time_unit  # as for the log's other bare numbers
        if unit is not None:
            text = f"The durations have no unit, and are read as {DURATION_UNITS[unit]}s."
            times.notes.append(Note(text, "If not, give --duration-unit.", warning=times.unit is None))
    seconds, notes = durations.read_durations(
        texts, unit, choices.decimal, columns.sheet.delimiter, lambda at: columns.place("duration", cells.numbers[at])
    )
    # With time reversed, a start follows from its end as an end does from its start.
    known, other, sign = ("start", "end", 1) if "start" in times.values else ("end", "start", -1)
    moved = 0
    if has_place(codes).any():
        found, moved = starts.ends_after(sign * times.values[known], seconds, codes, SECONDS[times.unit or "s"])
        times.values[other] = sign * found
    else:
        times.values[other] = times.values[known]  # such rows are refused next
    text = f"Each row's {other} is its {known} {'plus' if sign > 0 else 'less'} its duration."
    if moved:
        text += f" For {wording.counted(moved, 'row')} it is moved, within the rounding, to meet the neighbouring row."
    times.notes.extend([*notes, Note(text)])


def _elapsed(
    texts: dict[str, list[str]], numbers: Integers, cases: Integers, columns: Columns, choices: LogChoices
) -> Times | None:
    """Times that count from the log's beginning, such as 26:30:00. None if they are dates or numbers."""
    first = next((text.strip() for column in texts.values() for text in column if text.strip()), "")
    if not durations.is_duration(first) or re.fullmatch(r"[0-9]+:[0-9]+[.,][0-9]+", first):  # a timestamp, cut off
        return None
    if first.startswith("1900") and not any(text[2:3] == ":" for column in texts.values() for text in column):
        return None  # a stand-in among real dates
    values: dict[str, Floats] = {}
    notes = [Note(f"Times such as {quoted(first)} are read as the time since the log began.")]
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
        notes = [Note(text, warning=True)]
    unit = choices.time_unit or "h"
    return Times({role: each / SECONDS[unit] for role, each in values.items()}, unit, notes)


def _spans_days(values: dict[str, Floats], cases: Integers) -> bool:
    """Whether a row ends before it starts, or the rows of cases go both forwards and backwards."""
    steps = pd.Series(next(iter(values.values()))).groupby(cases).diff()
    backwards = "start" in values and "end" in values and (values["end"] < values["start"]).any()
    return bool(backwards or ((steps > 0).any() and (steps < 0).any()))
