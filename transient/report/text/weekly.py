"""A forecast's table of calendar weeks, for a reader."""

import math
from typing import NamedTuple

from transient._util import wording
from transient.results.forecast import Forecast
from transient.results.weekly import Weeks, by_week
from transient.scenario.schema import Scenario
from transient.scenario.weeks import has_weeks, week_edges, week_labels

_MAX_ROWS = 60  # a year has a row for each week
_WEEKS_IN_A_ROW = (1, 2, 4, 13, 26, 52)
_HEADINGS = {
    "released": "Released",
    "output": "Output",
    "end_output": "End products",
    "scrap": "Scrap",
    "mean_wip": "Mean WIP",
    "wip": "WIP at end",
    "backlog": "Backlog at end",
    "parts": "Stock at end",
    "cycle_time": "Cycle time ({}s)",
    "demand": "Jobs due",
    "missed": "Jobs late",
    "cost": "Cost",
    "orders_due": "Orders due",
    "late_orders": "Orders late",
}


class WeekTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    note: str


def week_table(forecast: Forecast, product: str = "") -> WeekTable | None:
    """Returns None if the scenario is not reported by week. A long plan has several weeks in each row."""
    scenario = forecast.scenario
    if not has_weeks(scenario):
        return None
    length = next(each for each in _WEEKS_IN_A_ROW if len(week_edges(scenario, each)) - 1 <= _MAX_ROWS)
    weeks = by_week(forecast, product, length)
    columns = [[_cell(value) for value in values] for values in weeks.figures.values()]
    rows = [list(row) for row in zip(week_labels(weeks.edges, scenario), *columns, strict=True)]
    first, note = "Week from", week_note(weeks, scenario)
    if length > 1:
        first = f"{length} weeks from"
        note = f"The plan is long, so each row has {length} weeks. The workbook has a row for each week. {note}"
    return WeekTable([first, *week_headings(weeks, scenario)], rows, note)


def week_headings(weeks: Weeks, scenario: Scenario) -> list[str]:
    return [_HEADINGS[name].format(wording.UNIT_NAMES[scenario.time_unit]) for name in weeks.figures]


def week_note(weeks: Weeks, scenario: Scenario) -> str:
    """Says how to read the table, and whether it is interpolated."""
    sentences = ["A week ends on Sunday at midnight. Its cycle time is that of the jobs released in it."]
    if "end_output" in weeks.figures:
        sentences.append(
            "End products are the output that is not for assembly. The other figures count components too."
        )
    if "parts" in weeks.figures:
        sentences.append("Its stock is in pieces, and is for assembly.")
    if weeks.figures.keys() & {"missed", "late_orders"}:
        sentences.append("What is expected to be late counts in the week in which it is due.")
    if "orders_due" in weeks.figures:
        due = [order.due for order in scenario.work_orders if order.due is not None]
        sentences += ["Orders that are overdue already are in the first week."] * (min(due) <= 0)
        sentences += ["Orders that are due after the horizon are in no week."] * (max(due) > scenario.horizon)
    if weeks.interpolated:
        step = wording.duration(scenario.report_step, scenario.time_unit)
        sentences.append(f"Weeks end between the reported points, which are {step} apart, so figures are interpolated.")
    return " ".join(sentences)


def _cell(value: float) -> str:
    return wording.number(round(value, 2)) if math.isfinite(value) else "-"
