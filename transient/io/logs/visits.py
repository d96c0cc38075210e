"""From rows to visits: one job's stay at one step, however many rows it was booked in."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient.io.logs.grouping import Grouped
from transient.io.logs.rows import Log
from transient.io.tables.notes import quoted

# MERGED visits
# (the main part)

SCRAPPED = ("scrap", "scrapped", "reject", "rejected", "ausschuss")
REQUEUED = 0.25  # of a station's repeats that other jobs must get ahead of, for them to be rework
OVERLONG = 20  # times what nine in ten of a step's rows stay under
FEWEST_REPEATS = 20  # to compare their times with those of single rows
MOST_OVERLAPS = 0.01  # of the rows, in a log that is exact enough to show that


class Visits(NamedTuple):
    """By case and time.

    table: case, product, station, resource, kind, start and end; `busy`, the time that its rows cover; `ready`, when
        the job was free for it; `stay`, which adds up to the case's cycle time; `first` and `last` of its case;
        `off_before` and `off_within`, the time that it waited off shift, which is 0 until the shifts are known.
    pieces: the rows, cut so that those of one visit do not overlap.
    cases: product, `entered`, `left`, and `outcome`, which is "done", "scrap", "open", or "" if the log does not say.
    """

    table: pd.DataFrame
    pieces: pd.DataFrame
    cases: pd.DataFrame
    has_releases: bool
    notes: list[Diagnostic]


def positions(table: pd.DataFrame, column: str) -> dict[int, Integers]:
    """Of the rows that have each code in this column."""
    return {int(str(code)): np.asarray(here) for code, here in table.groupby(column).indices.items()}


def find_visits(log: Log, grouped: Grouped, repeats: str | None) -> Visits:
    notes: list[Diagnostic] = []
    cases, rows = _cases(log, grouped, notes), grouped.rows
    has_releases = "released" in rows and bool(rows["released"].notna().any())
    instant = (rows["end"] - rows["start"]).groupby(rows["kind"]).transform("max") == 0
    if instant.any():
        marks = wording.listed(list(dict.fromkeys(quoted(grouped.kinds[at]) for at in rows["kind"][instant].unique())))
        notes.append(
            Diagnostic.note(
                "TODO", f"{marks} never took any time, and is no step. Its rows only mark when a case came or left."
            )
        )
        rows = rows[~instant].reset_index(drop=True)
        if lost := len(cases) - rows["case"].nunique():
            notes.append(Diagnostic.warning("TODO", f"Dropped: {wording.counted(lost, 'case')} with no other rows."))
        cases = cases.loc[rows["case"].unique()]
        has_releases |= bool((cases["entered"] < rows.groupby("case")["start"].min()).mean() > 0.5)
    number = np.cumsum(~_continues(rows, grouped.stations, repeats, log.tick, notes)) - 1
    covered = rows["end"].groupby(number).cummax().groupby(number).shift()
    pieces = rows[["station", "resource", "end"] if "resource" in rows else ["station", "end"]].assign(
        start=np.fmax(rows["start"], covered), visit=number
    )
    pieces = pieces[pieces["end"] > pieces["start"]]
    table = rows.groupby(number).agg(
        {each: "first" for each in ("case", "product", "station", "resource", "kind", "start") if each in rows}
        | {"end": "max"}
    )
    table["busy"] = np.bincount(pieces["visit"], pieces["end"] - pieces["start"], len(table))
    table["first"], table["last"] = (table["case"] != table["case"].shift(by) for by in (1, -1))
    reached = table["end"].groupby(table["case"]).cummax()
    table["ready"] = reached.shift().mask(table["first"], cases["entered"].reindex(table["case"]).to_numpy())
    table["stay"] = reached - table["ready"]
    table["off_before"] = table["off_within"] = 0.0
    if overlaps := int((table["start"] < table["ready"] - 1e-9).sum()):
        text = (
            f"{wording.counted(overlaps, 'visit')} began before the case's previous one had ended. In the simulation "
            f"they follow each other, and the overlap is taken off the waiting."
        )
        notes.append(Diagnostic.note("TODO", text))
    if empty := int((table["busy"] == 0).sum()):
        notes.append(
            Diagnostic.note(
                "TODO",
                f"{wording.counted(empty, 'visit')} took no time. They stay in the routes, and in the mean times.",
            )
        )
    notes += _overlong(rows, grouped.stations)
    return Visits(table, pieces, cases, has_releases, notes)


def _overlong(rows: pd.DataFrame, stations: list[str]) -> list[Diagnostic]:
    """A booking that nobody closed adds to its station's times, and can pass for another machine."""
    lengths = rows["end"] - rows["start"]
    by_step, total = lengths.groupby(rows["kind"]), lengths.groupby(rows["station"]).transform("sum")
    usual = by_step.transform("quantile", 0.9)
    odd = rows[(lengths > OVERLONG * usual) & (usual > 0) & (lengths > 0.05 * total)]
    if odd.empty:
        return []
    listed = wording.listed(
        [f"row {row} at {stations[at]}" for row, at in zip(odd["row"], odd["station"], strict=True)]
    )
    text = f"Kept, though over {OVERLONG} times as long as is usual for the step: {listed}."
    return [Diagnostic.warning("TODO", text, "If a booking was left open, correct it.")]


def _cases(log: Log, grouped: Grouped, notes: list[Diagnostic]) -> pd.DataFrame:
    rows = grouped.rows
    by_case = rows.groupby("case")
    cases = by_case.agg(product=("product", "first"), entered=("start", "min"), left=("end", "max"))
    if "released" in rows:
        released = by_case["released"].min()
        if late := int((released > cases["entered"] + log.tick).sum()):
            notes.append(
                Diagnostic.warning(
                    "TODO",
                    f"{wording.counted(late, 'case')} began before the release, and so count from the first start.",
                )
            )
        cases["entered"] = np.fmin(released, cases["entered"])
    said = np.array([*(name.lower() for name in log.names.get("outcome", ())), ""])
    outcome = said[by_case["outcome"].last()] if "outcome" in rows else np.full(len(cases), "")
    scrapped = (
        np.isin(outcome, SCRAPPED) | np.isin([name.lower() for name in grouped.kinds], SCRAPPED)[by_case["kind"].last()]
    )
    complete = "done" in said and set(said) <= {"done", "", *SCRAPPED}
    cases["outcome"] = np.select(
        [scrapped, complete & (outcome == "done")], ["scrap", "done"], "open" if complete else ""
    )
    return cases


def _take_full_time(*relative: Floats) -> bool:
    """At a station with no queue, rework follows at once. But it takes a whole visit's time, and a part does not."""
    known = [each[np.isfinite(each)] for each in relative]
    return all(len(each) >= FEWEST_REPEATS and 0.8 < each.mean() < 1.25 for each in known)


def _continues(
    rows: pd.DataFrame, stations: list[str], repeats: str | None, tick: float, notes: list[Diagnostic]
) -> Flags:
    """Whether each row goes on with the visit of the row before. A repeat can be a second booking, or rework."""
    before = rows[["case", "kind", "start", "end"]].shift()
    same_case = (rows["case"] == before["case"]).to_numpy()
    again = same_case & (rows["kind"] == before["kind"]).to_numpy()
    overlaps = same_case & ((rows["start"] < before["end"] - tick / 2) | (rows["start"] == before["start"])).to_numpy()
    certain = overlaps | rows["resumed"].to_numpy()  # work that goes on after a suspension is no rework
    merged = again & certain if repeats == "keep" else again.copy()
    if repeats is None and overlaps.mean() < MOST_OVERLAPS:
        start, since = rows["start"].to_numpy(), before["end"].to_numpy()
        lengths = rows["end"] - rows["start"]
        alone = lengths.where(~again & ~np.roll(again, -1)).groupby(rows["kind"])
        usual = alone.transform("mean").where(alone.transform("count") >= FEWEST_REPEATS)
        relative = (lengths / usual).to_numpy()
        for station, here in positions(rows, "station").items():
            ours, starts = here[(again & ~certain)[here]], np.sort(start[here])
            passed = np.searchsorted(starts, start[ours]) > np.searchsorted(starts, since[ours] - tick / 2)
            requeued = len(ours) and passed.mean() >= REQUEUED
            if requeued or _take_full_time(relative[ours], relative[ours - 1]):
                merged[ours] = False
                text = (
                    f"At {stations[station]}, a row that repeats its case's previous step is read as rework, "
                    f"since {'other jobs come in between' if requeued else 'it takes as long as a whole visit'}."
                )
                notes.append(Diagnostic.note("TODO", text, "--repeats merge makes them one visit."))
    if merged.any():
        text = (
            f"Merged: {wording.counted(int(merged.sum()), 'row')} that repeat their case's previous step, which leaves "
            f"{int((~merged).sum()):,} visits. A visit takes the time that its rows cover, and its pauses count as "
            f"waiting."
        )
        notes.append(Diagnostic.note("TODO", text, "--repeats keep reads them as rework."))
    return merged


# MERGED endings
# Which cases were finished, and which were still on the floor when the log was cut.

ROUNDS = 50
LONGER = 1.5  # a silence so much longer than any wait on record is surely an end
FEWEST_WAITS = 20  # after a station, or those of the whole log stand in
LEAST_ENDS = 0.01  # of a step's visits, unless one of them is sure


def outcomes(visits: Visits) -> "pd.Series[str]":
    """By case: "done", "scrap" or "open".

    A case that is silent for a time t after step s has either ended, with a chance p(s), or is waiting, which lasts
    that long with a chance S(t). The log gives S, and expectation-maximisation gives p.
    """
    table, said = visits.table, visits.cases["outcome"]
    last, onward = table[table["last"]], table[~table["last"]]
    if (said != "").all() or onward.empty:
        return said.replace("", "done")
    waits = table["stay"].shift(-1)[~table["last"]]
    silence = table["end"].max() - visits.cases["left"].loc[last["case"]].to_numpy()
    lasting = np.zeros(len(last))
    for station, here in positions(last, "station").items():
        ours = waits[onward["station"] == station]
        known = np.sort(ours if len(ours) >= FEWEST_WAITS else waits)
        longer = len(known) - np.searchsorted(known, silence[here])
        lasting[here] = (longer + (silence[here] < LONGER * known[-1])) / (len(known) + 1)
    kinds, totals = last["kind"].to_numpy(), np.bincount(table["kind"])
    ended = np.ones(len(last))
    for _ in range(ROUNDS):
        chance = (np.bincount(kinds, ended, len(totals)) / np.maximum(totals, 1))[kinds]
        ended = chance / np.maximum(chance + (1 - chance) * lasting, 1e-300)
    sure = np.bincount(kinds, lasting == 0, len(totals))[kinds] > 0
    done = (ended > 0.5) & (sure | (chance > LEAST_ENDS))
    return said.mask(said == "", np.where(done, "done", "open"))
