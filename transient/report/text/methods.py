"""The methods' scores in words: which to trust, and the table that the page and the command line both show."""

import math
from collections.abc import Iterator, Sequence

from transient._util import wording
from transient.methods.scoring import CLOSE, METRIC_NAMES, ROUGH, MethodScore

_KINDS = {
    "close": ("is close too", "are close too"),
    "misplaced": ("is close in total, but not by station", "are close in total, but not by station"),
    "rough": ("gives only the rough shape", "give only the rough shape"),
    "far": ("would mislead", "would mislead"),
    "partial": ("has no answer for part of the plan", "have no answer for part of the plan"),
}


def verdict(rows: Sequence[MethodScore]) -> str:
    """Which to trust, by the error in WIP. The rows are as `scoring.scores` orders them."""
    noise = rows[0].errors["wip"]
    if noise is None:
        return rows[0].note
    answered = [row for row in rows[1:] if row.errors["wip"] is not None]
    if not answered or not answered[0].whole:
        return "Trust the simulation: no other method here answers for the whole plan."
    best, least = answered[0], answered[0].errors["wip"] or 0
    if noise > CLOSE / 2 and least < 3 * noise:
        doubt = f"The simulation's noise of {wording.percent(noise)} is too much to tell which is close."
        return " ".join(
            [doubt, *_the_rest([row for row in answered if (row.errors["wip"] or 0) > max(3 * noise, ROUGH)])]
        )
    if least > CLOSE:
        return (
            f"Trust only the simulation here: the closest of these is {best.method}, whose WIP is {_cell(least)} off."
        )
    # Where noise leaves the totals level, the stations decide.
    level = [row for row in answered if row.whole and (row.errors["wip"] or 0) <= min(least + noise, CLOSE)]
    best = min(level, key=lambda row: row.errors.get("station_wip") or math.inf)
    least = best.errors["wip"] or 0
    within = ", about the simulation's own noise" if least <= 1.5 * noise else ""
    trusted = f"For WIP, trust {best.method}: it is {_cell(least)} off{within}."
    return " ".join([trusted, *_cautions(best, rows[0]), *_the_rest([row for row in answered if row is not best])])


def _cautions(best: MethodScore, simulation: MethodScore) -> Iterator[str]:
    for metric, subject in (("cycle_time", "Its cycle times are"), ("station_wip", "By station it is")):
        if (error := best.errors.get(metric) or 0) > CLOSE + (simulation.errors.get(metric) or 0):
            yield f"{subject} {_cell(error)} off."


def _kind(row: MethodScore) -> str:
    error = row.errors["wip"] or 0
    if not row.whole:
        return "partial"
    if error <= CLOSE:
        return "misplaced" if (row.errors.get("station_wip") or 0) > ROUGH else "close"
    return "rough" if error <= ROUGH else "far"


def _the_rest(rows: Sequence[MethodScore]) -> Iterator[str]:
    for kind, (one, several) in _KINDS.items():
        if names := [row.method for row in rows if _kind(row) == kind]:
            yield f"{wording.listed(names, most=len(names))} {one if len(names) == 1 else several}."


def run_time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{wording.number(1000 * seconds, 2)} ms" if seconds < 1 else f"{wording.number(seconds, 2)} s"


def table(rows: Sequence[MethodScore]) -> tuple[list[str], list[list[str]]]:
    """Its headings and cells."""
    headings = ["Method", *(f"{METRIC_NAMES[metric]} error" for metric in rows[0].errors), "Run time", "Note"]
    return headings, [[row.method, *map(_cell, row.errors.values()), run_time(row.seconds), row.note] for row in rows]


def _cell(share: float | None) -> str:
    return "-" if share is None else "<0.01%" if 0 < share < 1e-4 else wording.percent(share)


KEY = (
    "Each error is the average gap from the simulation, as a share of its average. Up to "
    f"{CLOSE:.0%} in WIP counts as close, and up to {ROUGH:.0%} as the rough shape. Output is cumulative. Run times "
    "leave out compiling, and fitting a model."
)
