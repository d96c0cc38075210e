"""Reads a log into a table of its usable rows, with names as integer codes and times as numbers."""

import re
import unicodedata
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.errors import InputError
from transient._util.wording import DAY
from transient.io.logs.columns import Columns, read_cells, require_roles
from transient.io.logs.detection import NO_NAME
from transient.io.logs.options import PLACE_ROLES, ROLES, LogImportOptions
from transient.io.logs.spans import Spans, estimate_starts, find_spans, has_place, warn_of_estimates
from transient.io.logs.times import shift_to_zero
from transient.io.tables.sheet import Notes, fold, quoted

_MAX_DROPPED = 0.3  # beyond this share, the columns are more likely wrong than the rows
_OUTLIER_SHARE = 0.02  # of the rows at either end of the log, at most
_OUTLIER_DISTANCE = 3  # times the span of the other rows
_NAMED_ROLES = (*PLACE_ROLES, "product", "outcome")
_MAX_NAME = 150  # characters, which leaves room to add to a name


class Log(NamedTuple):
    rows: pd.DataFrame  # sorted by case and start. Its columns are the roles, `row` and `resumed`
    names: dict[str, list[str]]  # by role. A name's code in `rows` is its index here, or -1 for no name
    unit: str
    start: datetime | None
    tick: float  # the clock's resolution
    length: int  # in rows of the file
    notes: Notes  # each later step of the import adds to these


def read_log(columns: Columns, options: LogImportOptions) -> Log:
    require_roles(columns)
    notes, row_notes = Notes(columns.sheet.notes), Notes()
    notes.note("columns", columns.description, "Flags such as --product name others.")
    if columns.header > 0:
        notes.note("title-rows", f"Left out: {wording.counted(columns.header, 'row')} above the headings.")
    elif columns.header < 0:
        notes.note("no-headings", "The log has no headings, so its columns are named by letters.")
    cells = read_cells(columns, row_notes)
    names: dict[str, list[str]] = {}
    codes = {"case": _encode_cases(cells.texts.pop("case"), cells.errors.get("case"), row_notes)}
    for role in (*_NAMED_ROLES, "lifecycle"):
        if role in cells.texts:
            codes[role], names[role] = _encode_names(cells.texts.pop(role), role, row_notes)
    if "instance" in cells.texts:
        codes["instance"] = pd.factorize(np.array(cells.texts.pop("instance"), dtype=object))[0]
    spans = find_spans(cells, codes, names.pop("lifecycle", []), columns, options, notes)
    notes += row_notes
    kept = _flag_usable(spans, len(cells.numbers), columns, notes)
    codes = {role: each[kept] for role, each in spans.codes.items() if role in ("case", *_NAMED_ROLES)}
    if spans.no_start[kept].any():
        known = {role: each[kept] for role, each in spans.times.values.items()}
        spans.times.values["start"][kept], guessed = estimate_starts(known, spans.no_start[kept], codes)
        warn_of_estimates(spans, kept, guessed, notes)
    _require_lengths(spans, kept, columns)
    values, unit, start = shift_to_zero(spans.times, kept, options.time_unit)
    rows = pd.DataFrame(codes | values | {"row": spans.numbers[kept], "resumed": spans.resumed[kept]})
    rows = rows.sort_values(["case", "start", "end"], ignore_index=True)
    return Log(rows, names, unit, start, _find_resolution(rows), len(cells.numbers), notes)


def _encode_cases(texts: list[str], errors: Flags | None, notes: Notes) -> Integers:
    codes, spellings = pd.factorize(np.array(texts, dtype=object))
    names = [None if (name := fold(each)) in ("", *NO_NAME) else name for each in spellings]
    renumbered, unique = pd.factorize(np.array(names, dtype=object))
    if variants := len({each.strip() for each, name in zip(spellings, names, strict=True) if name}) - len(unique):
        count = wording.counted(variants, "spelling")
        notes.note("spellings-merged", f"Merged: {count} of cases, such as in lower case.")
    cases = np.asarray(renumbered[codes])
    filled = cases >= 0 if errors is None else (cases >= 0) | errors
    # Merged cells and grouped reports name each case only once.
    if filled[0] and (cases >= 0).sum() == len(unique) and filled.sum() <= len(cases) / 2:
        notes.note("case-filled-down", "Each case is named only once, so a row with no case is of the case above it.")
        return np.asarray(cases[filled][np.cumsum(filled) - 1])
    return cases


def _encode_names(texts: list[str], role: str, notes: Notes) -> tuple[Integers, list[str]]:
    """Returns each row's code, and the names. Spellings that differ only in case or spacing become the commonest."""
    codes, spellings = pd.factorize(np.array(texts, dtype=object))
    known: dict[str, int] = {}
    names: list[str] = []
    renumbered, variants = np.full(len(spellings), -1), []
    for index in np.argsort(-np.bincount(codes), kind="stable").tolist():
        # An apostrophe is how a CSV file keeps a name from being a formula.
        unescaped = re.sub("^'(?=[-=+@])", "", spellings[index])
        printable = "".join(each if each.isprintable() else " " for each in unescaped)
        # The scenario stores names in this normal form.
        name = unicodedata.normalize("NFC", " ".join(printable.split()))
        if name and name.lower() not in NO_NAME:
            renumbered[index] = known.setdefault(fold(name), len(names))
            if renumbered[index] == len(names):
                names.append(name if len(name) <= _MAX_NAME else f"{name[: _MAX_NAME - 1]}…")
            elif name != names[renumbered[index]]:
                variants.append(f"{quoted(name)} as {quoted(names[renumbered[index]])}")
    if variants:
        notes.note("spellings-merged", f"Merged spellings of one {role}: {wording.listed(variants)}.")
    return renumbered[codes], names


def _flag_usable(spans: Spans, total: int, columns: Columns, notes: Notes) -> Flags:
    start, end, codes = spans.times.values["start"], spans.times.values["end"], spans.codes
    faults = {
        "case": ("with no case", codes["case"] < 0),
        "activity": ("with no activity or resource", ~has_place(codes)),
        "start": ("with no start", np.isnan(start)),
        "end": ("with no end", np.isnan(end)),
        "order": ("with an end before the start", end < start),
        "date": ("with a date far from all the others", _flag_outliers(start, end) & (spans.times.unit is None)),
    }
    kept = np.ones(len(start), dtype=bool)
    for name, (fault, found) in faults.items():
        if (dropped := found & kept).any():
            fault, remedy, advice = _describe_fault(name, fault, columns)
            count, first = int(dropped.sum()), spans.numbers[dropped].min()
            which = f"{wording.counted(count, 'row')} of {total:,} {fault}, starting at row {first}"
            kept &= ~dropped
            if count > _MAX_DROPPED * total or not kept.any():
                errors = "".join(f" {note.message}" for note in notes if note.code == "error-cells")
                cause = f"has {which}. That is too many to leave out.{errors} {remedy} {columns.description}"
                raise columns.unclear(cause, advice)
            notes.warn("rows-dropped", f"Dropped: {which}.")
    return kept


def _describe_fault(name: str, fault: str, columns: Columns) -> tuple[str, str, str]:
    """Returns a fault in terms of this log's columns, what to do if many rows have it, and the flags for that."""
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
    if spans.no_start[kept].all():
        cause = "the log has only end times, and too few different ones to estimate the starts from."
        raise columns.unclear(f"{cause} Export a longer period, or the starts too.", "--start names their column.")
    if "duration" in columns.roles:
        raise columns.unclear(f"{cause} Fill in the durations, which are all 0.", "--duration names another column.")
    cause += " Export the log with times of day."
    if "start" not in columns.roles:
        raise InputError(f"{columns.sheet.source}: {cause}")
    cause += " If it has them, but only the ends are true, the start should be none."
    raise columns.unclear(cause, "For that, give --start none.")


def _flag_outliers(start: Floats, end: Floats) -> Flags:
    """Finds a mistyped year, or 1 January 1900 for no date. One such row would stretch the horizon by years."""
    if not (whole := start <= end).any():
        return whole
    low = np.quantile(start[whole], _OUTLIER_SHARE, method="lower")
    high = np.quantile(end[whole], 1 - _OUTLIER_SHARE, method="higher")
    reach = max(_OUTLIER_DISTANCE * (high - low), 300 * DAY)
    return np.asarray((start < low - reach) | (end > high + reach))


def _find_resolution(rows: pd.DataFrame) -> float:
    gaps = np.diff(np.unique(rows[["start", "end"]].to_numpy().round(9)))
    lengths = (rows["end"] - rows["start"]).to_numpy()
    # In a short or regular log, the smallest gap is far more than a tick.
    return float(min(gaps.min(initial=np.inf), np.median(lengths[lengths > 0]) / 2))
