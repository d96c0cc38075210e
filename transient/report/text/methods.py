"""The methods' scores in words: which method to trust, and the table for the page and the command line."""

import math
from collections.abc import Iterator, Sequence

from transient._util import wording
from transient.methods.scoring import CLOSE_ERROR, METRIC_NAMES, ROUGH, MethodScore

SCORE_LEGEND = (
    "Each error is the average gap from the simulation, as a share of its average. Up to "
    f"{CLOSE_ERROR:.0%} in WIP counts as close, and up to {ROUGH:.0%} as the rough shape. Output is cumulative. "
    "Run times leave out compiling, and fitting a model."
)
# What is said of a method in each grade, for one method and for several.
_GRADES = {
    "close": ("is close too", "are close too"),
    "misplaced": ("is close in total, but not by station", "are close in total, but not by station"),
    "rough": ("gives only the rough shape", "give only the rough shape"),
    "far": ("would mislead", "would mislead"),
    "partial": ("has no answer for part of the plan", "have no answer for part of the plan"),
}


def methods_verdict(rows: Sequence[MethodScore]) -> str:
    """Says which method to trust, by its error in WIP. The rows are as `scoring.score_methods` orders them."""
    noise = rows[0].errors["wip"]
    if noise is None:
        return rows[0].note
    answered = [row for row in rows[1:] if row.errors["wip"] is not None]
    if not answered or not answered[0].complete:
        return "Trust the simulation: no other method here answers for the whole plan."
    best, least = answered[0], answered[0].errors["wip"] or 0
    if noise > CLOSE_ERROR / 2 and least < 3 * noise:
        too_noisy = f"The simulation's noise of {wording.percent(noise)} is too much to tell which is close."
        far_off = [row for row in answered if (row.errors["wip"] or 0) > max(3 * noise, ROUGH)]
        return " ".join([too_noisy, *_gradings(far_off)])
    if least > CLOSE_ERROR:
        closest = f"the closest of these is {best.method}, whose WIP is {_percent(least)} off"
        return f"Trust only the simulation here: {closest}."
    # If the errors in total WIP are within noise of each other, those by station decide.
    tied = [row for row in answered if row.complete and (row.errors["wip"] or 0) <= min(least + noise, CLOSE_ERROR)]
    best = min(tied, key=lambda row: row.errors.get("station_wip") or math.inf)
    least = best.errors["wip"] or 0
    within = ", about the simulation's own noise" if least <= 1.5 * noise else ""
    trusted = f"For WIP, trust {best.method}: it is {_percent(least)} off{within}."
    return " ".join([trusted, *_cautions(best, rows[0]), *_gradings([row for row in answered if row is not best])])


def _cautions(best: MethodScore, simulation: MethodScore) -> Iterator[str]:
    for metric, subject in (("cycle_time", "Its cycle times are"), ("station_wip", "By station it is")):
        if (error := best.errors.get(metric) or 0) > CLOSE_ERROR + (simulation.errors.get(metric) or 0):
            yield f"{subject} {_percent(error)} off."


def _grade(row: MethodScore) -> str:
    error = row.errors["wip"] or 0
    if not row.complete:
        return "partial"
    if error <= CLOSE_ERROR:
        return "misplaced" if (row.errors.get("station_wip") or 0) > ROUGH else "close"
    return "rough" if error <= ROUGH else "far"


def _gradings(rows: Sequence[MethodScore]) -> Iterator[str]:
    for grade, (one, several) in _GRADES.items():
        if names := [row.method for row in rows if _grade(row) == grade]:
            yield f"{wording.listed(names, most=len(names))} {one if len(names) == 1 else several}."


def run_time(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    return f"{wording.number(1000 * seconds, 2)} ms" if seconds < 1 else f"{wording.number(seconds, 2)} s"


def score_table(rows: Sequence[MethodScore]) -> tuple[list[str], list[list[str]]]:
    """Returns the headings and the cells."""
    headings = ["Method", *(f"{METRIC_NAMES[metric]} error" for metric in rows[0].errors), "Run time", "Note"]
    cells = [[row.method, *map(_percent, row.errors.values()), run_time(row.seconds), row.note] for row in rows]
    return headings, cells


def _percent(share: float | None) -> str:
    return "-" if share is None else "<0.01%" if 0 < share < 1e-4 else wording.percent(share)
