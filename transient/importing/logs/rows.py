"""A log's usable rows, with names as codes and times as numbers."""

import re
import unicodedata
from datetime import datetime
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient import wording
from transient.arrays import Flags, Floats, Integers
from transient.errors import InputError
from transient.importing.headings import folded, is_total
from transient.importing.logs.choices import LogChoices
from transient.importing.logs.columns import TIMED, Columns, require_roles
from transient.importing.logs.times import Times, from_zero, read_times
from transient.importing.notes import Note, quoted
from transient.importing.numerals import is_number

MOST_ROWS = 5_000_000
MOST_DROPPED = 0.3  # beyond this share, the columns are more likely wrong than the rows
STRAYS, FAR = 0.02, 3  # at most this share of rows at either end, so many times the others' span away from them
NAMED = ("activity", "resource", "station", "product", "outcome")
LONGEST = 150  # letters of a name, which leaves room to add to it
MISSING = ("", "null", "nat", "nan", "n/a", "na", "none", "-")
# Most logs have none of these, which spares putting every time in small letters.
_USUAL_MISSING = {spelt for each in MISSING[1:] for spelt in (each, each.upper(), each.title())} | {"NaT", "NaN"}
NO_NAME = ("null", "nan", "n/a", "#n/a", "\\n", "-")  # fewer, since 'NA' or 'None' may be a real one
_MIDNIGHT = re.compile(r"[T ](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")


class Log(NamedTuple):
    rows: pd.DataFrame  # by case and start. Columns are roles, and `row`. A name is its place in `names`, or -1
    names: dict[str, list[str]]
    unit: str
    start: datetime | None
    tick: float  # the clock's resolution
    length: int  # in rows of the file
    notes: list[Note]


def read_log(columns: Columns, choices: LogChoices) -> Log:
    require_roles(columns)
    numbers, texts, notes = _texts(columns)
    times = read_times({role: texts.pop(role) for role in TIMED if role in texts}, numbers, columns, choices)
    names: dict[str, list[str]] = {}
    codes = {"case": _cases(texts.pop("case"), notes)}
    for role in NAMED:
        if role in texts:
            codes[role], names[role] = _coded(texts.pop(role), role, notes)
    kept = _usable(codes, times, numbers, columns, notes)
    values, unit, start = from_zero(times, kept, choices.time_unit)
    rows = pd.DataFrame({role: each[kept] for role, each in codes.items()} | values | {"row": numbers[kept]})
    rows = rows.sort_values(["case", "start", "end"], ignore_index=True)
    return Log(rows, names, unit, start, _tick(rows), len(numbers), [*columns.notes, *times.notes, *notes])


def _texts(columns: Columns) -> tuple[Integers, dict[str, list[str]], list[Note]]:
    """Only the wanted cells are kept, and names only once, so that a wide log needs little more memory."""
    texts: dict[str, list[str]] = {role: [] for role in columns.roles}
    wanted = [(texts[role].append, at, role in TIMED) for role, at in columns.roles.items()]
    rows = columns.sheet.rows()
    _, header = next(islice(rows, columns.header, None))
    width, case, numbers, skipped = len(header), columns.roles["case"], [], []
    paired = [(columns.roles[role], columns.roles[role], at) for role, at in columns.clocks.items()]
    paired += [(columns.roles[role], at, columns.roles[role]) for role, at in columns.days.items()]
    once: dict[str, str] = {}
    for number, cells in rows:
        if len(cells) != width:
            if columns.sheet.delimiter and "".join(cells[width:]).strip():
                raise InputError(
                    f"{columns.sheet.source}, row {number}: has more cells than there are headings. If a name or a "
                    f"number has {quoted(columns.sheet.delimiter)} in it, put it in quotes."
                )
            cells += [""] * (width - len(cells))
        if cells[case] == header[case] or (not cells[columns.roles["end"]][:1].isdigit() and _is_remark(cells)):
            skipped.append(number)
            continue
        numbers.append(number)
        if paired:
            for at, text in [(at, _joined(cells[day], cells[clock])) for at, day, clock in paired]:
                cells[at] = text
        for add, at, timed in wanted:
            add(cells[at] if timed else once.setdefault(cells[at], cells[at]))
        if number > MOST_ROWS:
            raise InputError(f"{columns.sheet.source}: has over {MOST_ROWS:,} rows. Export a shorter period.")
    if not numbers:
        raise InputError(f"{columns.sheet.source}: there are no rows below the headings.")
    for role in TIMED:
        if role in texts and not _USUAL_MISSING.isdisjoint(texts[role]):
            texts[role] = ["" if text.lower() in MISSING else text for text in texts[role]]
    said = f"Left out: {wording.counted(len(skipped), 'row')} of headings, totals or remarks, starting at row "
    return np.array(numbers), texts, [Note(f"{said}{skipped[0]}.")] if skipped else []


def _joined(day: str, clock: str) -> str:
    day, clock = _MIDNIGHT.sub("", day.strip()), clock.strip()
    if day.lower() in MISSING or clock.lower() in MISSING:
        return ""
    return f"{day} {clock[:2]}:{clock[2:4]}:{clock[4:]}" if len(clock) == 6 and clock.isdigit() else f"{day} {clock}"


def _is_remark(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.strip()]
    return len(filled) == 1 or (is_total(filled[0]) and all(map(is_number, filled[1:])))


def _cases(texts: list[str], notes: list[Note]) -> Integers:
    codes, spellings = pd.factorize(np.array(texts, dtype=object))
    names = [None if (name := folded(each)) in ("", *NO_NAME) else name for each in spellings]
    renumbered, distinct = pd.factorize(np.array(names, dtype=object))
    if respelt := len({each.strip() for each, name in zip(spellings, names, strict=True) if name}) - len(distinct):
        notes.append(Note(f"Merged: {wording.counted(respelt, 'spelling')} of cases, such as in small letters."))
    cases = np.asarray(renumbered[codes])
    if cases[0] >= 0 and (cases >= 0).sum() == len(distinct) <= len(cases) / 2:  # merged cells, or a grouped report
        notes.append(Note("Each case is named only once, so a row with no case is of the case above it."))
        return np.asarray(np.maximum.accumulate(cases))
    return cases


def _coded(texts: list[str], role: str, notes: list[Note]) -> tuple[Integers, list[str]]:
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
        notes.append(Note(f"Merged spellings of one {role}: {wording.listed(respelt)}."))
    return renumbered[codes], names


def _usable(codes: dict[str, Integers], times: Times, numbers: Integers, columns: Columns, notes: list[Note]) -> Flags:
    start, end = times.values["start"], times.values["end"]
    places = [codes[role] for role in ("activity", "resource", "station") if role in codes]
    faults = {
        "with no case": codes["case"] < 0,
        "with no activity or resource": np.max(places, axis=0) < 0,
        "with no start": np.isnan(start),
        "with no end": np.isnan(end),
        "with an end before the start": end < start,
        "with a date far from all the others": _strays(start, end) & (times.unit is None),
    }
    kept = np.ones(len(start), dtype=bool)
    for fault, found in faults.items():
        if (dropped := found & kept).any():
            said = (
                f"{wording.counted(int(dropped.sum()), 'row')} of {len(kept):,} {fault}, starting at row "
                f"{numbers[dropped][0]}"
            )
            if dropped.sum() > MOST_DROPPED * len(kept):
                raise InputError(
                    f"{columns.sheet.source}: has {said}. That is too many to leave out. Check the columns. "
                    f"{columns.in_words}"
                )
            notes.append(Note(f"Dropped: {said}.", warning=True))
            kept &= ~dropped
    if not (end > start)[kept].any():
        raise InputError(
            f"{columns.sheet.source}: no row ends later than it starts, so there are no processing times. Export the "
            f"log with times of day."
        )
    return kept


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
