"""A log's usable rows, with names as codes and times as numbers."""

import re
import unicodedata
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.logs import spans as starts
from transient.io.logs.cells import Cells, read_cells
from transient.io.logs.columns import Columns, require_roles
from transient.io.logs.detection import NO_NAME
from transient.io.logs.options import PLACES, ROLES, LogImportOptions
from transient.io.logs.spans import Spans, find_spans, has_place
from transient.io.logs.times import from_zero
from transient.io.tables.notes import quoted
from transient.io.tables.sheet import folded

# MERGED rows
# (the main part)

MOST_DROPPED = 0.3  # beyond this share, the columns are more likely wrong than the rows
STRAYS, FAR = 0.02, 3  # at most this share of rows at either end, so many times the others' span away from them
NAMED = (*PLACES, "product", "outcome")
LONGEST = 150  # letters of a name, which leaves room to add to it


class Log(NamedTuple):
    rows: pd.DataFrame  # by case and start. Columns are roles, `row` and `resumed`
    names: dict[str, list[str]]  # a name in `rows` is its place here, or -1
    unit: str
    start: datetime | None
    tick: float  # the clock's resolution
    length: int  # in rows of the file
    notes: list[Diagnostic]


def read_log(columns: Columns, choices: LogImportOptions) -> Log:
    require_roles(columns)
    cells = read_cells(columns)
    notes = list(cells.notes)
    names: dict[str, list[str]] = {}
    codes = {"case": _cases(cells.texts.pop("case"), cells.errors.get("case"), notes)}
    for role in (*NAMED, "lifecycle"):
        if role in cells.texts:
            codes[role], names[role] = _coded(cells.texts.pop(role), role, notes)
    if "instance" in cells.texts:
        codes["instance"] = pd.factorize(np.array(cells.texts.pop("instance"), dtype=object))[0]
    spans = find_spans(cells, codes, names, columns, choices)
    names.pop("lifecycle", None)
    kept = _usable(spans, cells, columns, notes)
    codes = {role: each[kept] for role, each in spans.codes.items() if role in ("case", *NAMED)}
    times, numbers = spans.times, spans.numbers[kept]
    if (lacking := spans.lacking[kept]).any():
        known = {role: each[kept] for role, each in times.values.items()}
        times.values["start"][kept], guessed = starts.estimate_starts(known, lacking, codes)
        notes += starts.about_estimates(lacking, guessed, numbers, starts.machine_role(codes))
    _require_lengths(spans, kept, columns)
    values, unit, start = from_zero(times, kept, choices.time_unit)
    rows = pd.DataFrame(codes | values | {"row": numbers, "resumed": spans.resumed[kept]})
    rows = rows.sort_values(["case", "start", "end"], ignore_index=True)
    return Log(rows, names, unit, start, _tick(rows), len(cells.numbers), [*columns.notes, *times.notes, *notes])


def _cases(texts: list[str], errors: Flags | None, notes: list[Diagnostic]) -> Integers:
    codes, spellings = pd.factorize(np.array(texts, dtype=object))
    names = [None if (name := folded(each)) in ("", *NO_NAME) else name for each in spellings]
    renumbered, distinct = pd.factorize(np.array(names, dtype=object))
    if respelt := len({each.strip() for each, name in zip(spellings, names, strict=True) if name}) - len(distinct):
        notes.append(
            Diagnostic.note(
                "TODO", f"Merged: {wording.counted(respelt, 'spelling')} of cases, such as in small letters."
            )
        )
    cases = np.asarray(renumbered[codes])
    filled = cases >= 0 if errors is None else (cases >= 0) | errors
    # Merged cells, or a grouped report.
    if filled[0] and (cases >= 0).sum() == len(distinct) and filled.sum() <= len(cases) / 2:
        notes.append(
            Diagnostic.note("TODO", "Each case is named only once, so a row with no case is of the case above it.")
        )
        return np.asarray(cases[filled][np.cumsum(filled) - 1])
    return cases


def _coded(texts: list[str], role: str, notes: list[Diagnostic]) -> tuple[Integers, list[str]]:
    """Spellings that differ only in case or spacing are one name, spelt in the commonest way."""
    codes, spellings = pd.factorize(np.array(texts, dtype=object))
    known: dict[str, int] = {}
    names: list[str] = []
    renumbered, respelt = np.full(len(spellings), -1), []
    for index in np.argsort(-np.bincount(codes), kind="stable").tolist():
        # An apostrophe is how a CSV file keeps a name from being a formula.
        printable = "".join(
            each if each.isprintable() else " " for each in re.sub("^'(?=[-=+@])", "", spellings[index])
        )
        # Composed, as the scenario will have it.
        name = unicodedata.normalize("NFC", " ".join(printable.split()))
        if name and name.lower() not in NO_NAME:
            renumbered[index] = known.setdefault(folded(name), len(names))
            if renumbered[index] == len(names):
                names.append(name if len(name) <= LONGEST else f"{name[: LONGEST - 1]}…")
            elif name != names[renumbered[index]]:
                respelt.append(f"{quoted(name)} as {quoted(names[renumbered[index]])}")
    if respelt:
        notes.append(Diagnostic.note("TODO", f"Merged spellings of one {role}: {wording.listed(respelt)}."))
    return renumbered[codes], names


def _usable(spans: Spans, cells: Cells, columns: Columns, notes: list[Diagnostic]) -> Flags:
    start, end, codes = spans.times.values["start"], spans.times.values["end"], spans.codes
    faults = {
        "case": ("with no case", codes["case"] < 0),
        "activity": ("with no activity or resource", ~has_place(codes)),
        "start": ("with no start", np.isnan(start)),
        "end": ("with no end", np.isnan(end)),
        "order": ("with an end before the start", end < start),
        "date": ("with a date far from all the others", _strays(start, end) & (spans.times.unit is None)),
    }
    kept, total = np.ones(len(start), dtype=bool), len(cells.numbers)
    for name, (fault, found) in faults.items():
        if (dropped := found & kept).any():
            fault, remedy, advice = _in_words(name, fault, columns)
            count, first = int(dropped.sum()), spans.numbers[dropped].min()
            said = f"{wording.counted(count, 'row')} of {total:,} {fault}, starting at row {first}"
            kept &= ~dropped
            if count > MOST_DROPPED * total or not kept.any():
                errors = "".join(f" {note.message}" for note in cells.notes if note.is_warning)
                cause = f"has {said}. That is too many to leave out.{errors} {remedy} {columns.in_words}"
                raise columns.unclear(cause, advice)
            notes.append(Diagnostic.warning("TODO", f"Dropped: {said}."))
    return kept


def _in_words(name: str, fault: str, columns: Columns) -> tuple[str, str, str]:
    """A fault in the terms of this log's columns, what to do if many rows have it, and the flags for that."""
    roles, remedy = columns.roles, "Fill them in or remove those rows, unless the column is the wrong one."
    if name == "order" and "duration" in roles:
        return "with a negative duration", "Correct them, unless the column is wrong.", "--duration names another."
    if name == "order":
        swapped = f"If so, give --start {columns.heading('end')} --end {columns.heading('start')}." * ("end" in roles)
        return fault, "The two columns may be the wrong way round. Otherwise correct those rows.", swapped
    if name == "end" and "lifecycle" in roles and "duration" not in roles:
        return "with a start and no end", "Export the log with its complete events too.", "--lifecycle names another."
    if name == "start" and "start" in roles and "end" in roles:
        return fault, f"{remedy} If the start is none, all starts are estimated.", "Give --start, or --start none."
    if name in ("start", "end") and name not in roles:
        lacked = [role for role in ("start", "end", "timestamp", "duration") if role in roles]
        return f"with no {' or no '.join(lacked)}", remedy, f"--{lacked[-1]} names another."
    return fault, remedy, f"--{name} names another." if name in ROLES else ""


def _require_lengths(spans: Spans, kept: Flags, columns: Columns) -> None:
    if (spans.times.values["end"] > spans.times.values["start"])[kept].any():
        return
    cause = "no row ends later than it starts, so there are no processing times."
    if spans.lacking[kept].all():
        cause = "the log has only end times, and too few different ones to estimate the starts from."
        raise columns.unclear(f"{cause} Export a longer period, or the starts too.", "--start names their column.")
    if "duration" in columns.roles:
        raise columns.unclear(f"{cause} Fill in the durations, which are all 0.", "--duration names another column.")
    cause += " Export the log with times of day."
    if "start" not in columns.roles:
        raise InputError(f"{columns.sheet.source}: {cause}")
    cause += " If it has them, but only the ends are true, the start should be none."
    raise columns.unclear(cause, "For that, give --start none.")


def _strays(start: Floats, end: Floats) -> Flags:
    """Such as a mistyped year, or 1 January 1900 for no date. One of them would stretch the horizon by years."""
    if not (whole := start <= end).any():
        return whole
    low, high = np.quantile(start[whole], STRAYS, method="lower"), np.quantile(end[whole], 1 - STRAYS, method="higher")
    reach = max(FAR * (high - low), 300 * wording.SECONDS["day"])
    return np.asarray((start < low - reach) | (end > high + reach))


def _tick(rows: pd.DataFrame) -> float:
    gaps = np.diff(np.unique(rows[["start", "end"]].to_numpy().round(9)))
    lengths = (rows["end"] - rows["start"]).to_numpy()
    # In a short or regular log, the smallest gap is far more than a tick.
    return float(min(gaps.min(initial=np.inf), np.median(lengths[lengths > 0]) / 2))
