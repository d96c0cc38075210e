"""Merges a log's rows into visits, each of one case to one step, and decides which cases were finished."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient.io.logs.grouping import Grouped
from transient.io.logs.rows import Log
from transient.io.tables.sheet import Notes, list_quoted

_SCRAPPED = ("scrap", "scrapped", "reject", "rejected", "ausschuss")
_MIN_REQUEUED = 0.25  # of a station's repeats that other jobs must get ahead of, for them to be rework
_OVERLONG = 20  # times the 90th percentile of a step's times
_MIN_REPEATS = 20  # to compare their times with those of single rows
_MAX_OVERLAPS = 0.01  # share of the rows that may overlap, for the log to be exact enough to show rework
_EM_ROUNDS = 50
_MAX_INACTIVITY = 1.5  # times the longest wait in the log: a case with no row for this long has surely ended
_MIN_WAITS = 20  # after a station; with fewer, the waits of the whole log are used
_MIN_END_SHARE = 0.01  # of a step's visits that end their case, unless one of them surely does


class Visits(NamedTuple):
    """A log's visits, sorted by case and time.

    table: case, product, station, resource, kind, start and end; `busy`, the time that its rows cover; `ready`, when
        the job was free for it; `sojourn`, which adds up to the case's cycle time; `first` and `last` of its case;
        `off_before` and `off_within`, the time that it waited off shift, which is 0 until the shifts are known.
    pieces: the rows, cut so that those of one visit do not overlap.
    cases: product, `entered`, `left`, and `outcome`, which is "done", "scrap", "open", or "" if the log does not say.
    """

    table: pd.DataFrame
    pieces: pd.DataFrame
    cases: pd.DataFrame
    has_releases: bool

    @property
    def wait_known(self) -> "pd.Series[bool]":
        """Flags the visits whose wait the log shows. For a case's first visit, that takes a release time."""
        return ~self.table["first"] | self.has_releases


def rows_by_code(table: pd.DataFrame, column: str) -> dict[int, Integers]:
    """Returns the positions of the rows that have each code in this column."""
    return {int(str(code)): np.asarray(here) for code, here in table.groupby(column).indices.items()}


def find_visits(log: Log, grouped: Grouped, repeats: str | None) -> Visits:
    cases, rows, notes = _summarise_cases(log, grouped), grouped.rows, log.notes
    has_releases = "released" in rows and bool(rows["released"].notna().any())
    instant = (rows["end"] - rows["start"]).groupby(rows["kind"]).transform("max") == 0
    if instant.any():
        marks = list_quoted(dict.fromkeys(grouped.kinds[at] for at in rows["kind"][instant].unique()))
        text = f"{marks} never took any time, and is not a step. Its rows only mark when a case arrived or left."
        notes.note("instant-steps", text)
        rows = rows[~instant].reset_index(drop=True)
        if lost := len(cases) - rows["case"].nunique():
            notes.warn("cases-dropped", f"Dropped: {wording.counted(lost, 'case')} with no other rows.")
        cases = cases.loc[rows["case"].unique()]
        has_releases |= bool((cases["entered"] < rows.groupby("case")["start"].min()).mean() > 0.5)
    number = np.cumsum(~_flag_continuations(rows, grouped.stations, repeats, log.tick, notes)) - 1
    covered = rows["end"].groupby(number).cummax().groupby(number).shift()
    pieces = rows.filter(["station", "resource", "end"]).assign(start=np.fmax(rows["start"], covered), visit=number)
    pieces = pieces[pieces["end"] > pieces["start"]]
    firsts = {each: "first" for each in ("case", "product", "station", "resource", "kind", "start") if each in rows}
    table = rows.groupby(number).agg(firsts | {"end": "max"})
    table["busy"] = np.bincount(pieces["visit"], pieces["end"] - pieces["start"], len(table))
    table["first"], table["last"] = (table["case"] != table["case"].shift(by) for by in (1, -1))
    reached = table["end"].groupby(table["case"]).cummax()
    table["ready"] = reached.shift().mask(table["first"], cases["entered"].reindex(table["case"]).to_numpy())
    table["sojourn"] = reached - table["ready"]
    table["off_before"] = table["off_within"] = 0.0
    if overlaps := int((table["start"] < table["ready"] - 1e-9).sum()):
        text = (
            f"{wording.counted(overlaps, 'visit')} began before the case's previous one had ended. In the simulation "
            f"they follow each other, and the overlap is taken off the waiting."
        )
        notes.note("overlapping-visits", text)
    if empty := int((table["busy"] == 0).sum()):
        text = f"{wording.counted(empty, 'visit')} took no time. They stay in the routes, and in the mean times."
        notes.note("instant-visits", text)
    _warn_of_long_rows(rows, grouped.stations, notes)
    return Visits(table, pieces, cases, has_releases)


def _warn_of_long_rows(rows: pd.DataFrame, stations: list[str], notes: Notes) -> None:
    """A booking that nobody closed adds to its station's times, and can look like another machine."""
    lengths = rows["end"] - rows["start"]
    by_step, total = lengths.groupby(rows["kind"]), lengths.groupby(rows["station"]).transform("sum")
    usual = by_step.transform("quantile", 0.9)
    odd = rows[(lengths > _OVERLONG * usual) & (usual > 0) & (lengths > 0.05 * total)]
    if places := [f"row {row} at {stations[at]}" for row, at in zip(odd["row"], odd["station"], strict=True)]:
        text = f"Kept, though over {_OVERLONG} times as long as is usual for the step: {wording.listed(places)}."
        notes.warn("long-rows", text, "If a booking was left open, correct it.")


def _summarise_cases(log: Log, grouped: Grouped) -> pd.DataFrame:
    rows = grouped.rows
    by_case = rows.groupby("case")
    cases = by_case.agg(product=("product", "first"), entered=("start", "min"), left=("end", "max"))
    if "released" in rows:
        released = by_case["released"].min()
        if late := int((released > cases["entered"] + log.tick).sum()):
            text = f"{wording.counted(late, 'case')} began before the release, and so count from the first start."
            log.notes.warn("start-before-release", text)
        cases["entered"] = np.fmin(released, cases["entered"])
    stated = np.array([*(name.lower() for name in log.names.get("outcome", ())), ""])
    outcome = stated[by_case["outcome"].last()] if "outcome" in rows else np.full(len(cases), "")
    scrap_steps = np.isin([name.lower() for name in grouped.kinds], _SCRAPPED)
    scrapped = np.isin(outcome, _SCRAPPED) | scrap_steps[by_case["kind"].last()]
    complete = "done" in stated and set(stated) <= {"done", "", *_SCRAPPED}
    done = complete & (outcome == "done")
    cases["outcome"] = np.select([scrapped, done], ["scrap", "done"], "open" if complete else "")
    return cases


def _take_full_time(*relative: Floats) -> bool:
    """At a station with no queue, rework follows at once. It differs from a split booking by taking the full time."""
    known = [each[np.isfinite(each)] for each in relative]
    return all(len(each) >= _MIN_REPEATS and 0.8 < each.mean() < 1.25 for each in known)


def _flag_continuations(
    rows: pd.DataFrame, stations: list[str], repeats: str | None, tick: float, notes: Notes
) -> Flags:
    """Flags the rows that continue the visit of the row before. A repeated step is a second booking, or rework."""
    before = rows[["case", "kind", "start", "end"]].shift()
    same_case = (rows["case"] == before["case"]).to_numpy()
    again = same_case & (rows["kind"] == before["kind"]).to_numpy()
    overlaps = same_case & ((rows["start"] < before["end"] - tick / 2) | (rows["start"] == before["start"])).to_numpy()
    certain = overlaps | rows["resumed"].to_numpy()  # work that goes on after a suspension is no rework
    merged = again & certain if repeats == "keep" else again.copy()
    if repeats is None and overlaps.mean() < _MAX_OVERLAPS:
        start, since = rows["start"].to_numpy(), before["end"].to_numpy()
        lengths = rows["end"] - rows["start"]
        alone = lengths.where(~again & ~np.roll(again, -1)).groupby(rows["kind"])
        usual = alone.transform("mean").where(alone.transform("count") >= _MIN_REPEATS)
        relative = (lengths / usual).to_numpy()
        for station, here in rows_by_code(rows, "station").items():
            local, starts = here[(again & ~certain)[here]], np.sort(start[here])
            passed = np.searchsorted(starts, start[local]) > np.searchsorted(starts, since[local] - tick / 2)
            requeued = len(local) and passed.mean() >= _MIN_REQUEUED
            if requeued or _take_full_time(relative[local], relative[local - 1]):
                merged[local] = False
                text = (
                    f"At {stations[station]}, a row that repeats its case's previous step is read as rework, "
                    f"since {'other jobs come in between' if requeued else 'it takes as long as a whole visit'}."
                )
                notes.note("rework", text, "--repeats merge makes them one visit.")
    if merged.any():
        text = (
            f"Merged: {wording.counted(int(merged.sum()), 'row')} that repeat their case's previous step, which leaves "
            f"{int((~merged).sum()):,} visits. A visit takes the time that its rows cover, and its pauses count as "
            f"waiting."
        )
        notes.note("repeats-merged", text, "--repeats keep reads them as rework.")
    return merged


def infer_outcomes(visits: Visits) -> "pd.Series[str]":
    """Returns "done", "scrap" or "open" for each case.

    A case that has no row for a time t after step s has either ended, with probability p(s), or is waiting, which lasts
    that long with probability S(t). The log gives S, and expectation-maximisation gives p.
    """
    table, stated = visits.table, visits.cases["outcome"]
    last, onward = table[table["last"]], table[~table["last"]]
    if (stated != "").all() or onward.empty:
        return stated.replace("", "done")
    waits = table["sojourn"].shift(-1)[~table["last"]]
    inactive = table["end"].max() - visits.cases["left"].loc[last["case"]].to_numpy()
    survival = np.zeros(len(last))
    for station, here in rows_by_code(last, "station").items():
        local = waits[onward["station"] == station]
        known = np.sort(local if len(local) >= _MIN_WAITS else waits)
        longer = len(known) - np.searchsorted(known, inactive[here])
        survival[here] = (longer + (inactive[here] < _MAX_INACTIVITY * known[-1])) / (len(known) + 1)
    kinds, totals = last["kind"].to_numpy(), np.bincount(table["kind"])
    ended = np.ones(len(last))
    for _ in range(_EM_ROUNDS):
        chance = (np.bincount(kinds, ended, len(totals)) / np.maximum(totals, 1))[kinds]
        ended = chance / np.maximum(chance + (1 - chance) * survival, 1e-300)
    sure = np.bincount(kinds, survival == 0, len(totals))[kinds] > 0
    done = (ended > 0.5) & (sure | (chance > _MIN_END_SHARE))
    return stated.mask(stated == "", np.where(done, "done", "open"))
