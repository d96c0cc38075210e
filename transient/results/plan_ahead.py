"""Turns a scenario that replays its log into one that plans ahead from the log's end."""

import math
from collections import Counter
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import DAY, SECONDS
from transient.scenario import routing
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document
from transient.scenario.times import format_date, parse_date


class LogEnd(NamedTuple):
    """The state at the end of a log. Both mappings are by product."""

    open_cases: Mapping[str, Mapping[str, int]]  # by the name of the last step that they finished
    releases: Mapping[str, Mapping[str, float]]  # the mean `rate`, and its `cv`
    mean_wip: float


class PlanAhead(NamedTuple):
    scenario: Scenario
    notes: list[Diagnostic]


def default_start(replay: Scenario) -> datetime | None:
    """Returns the first whole hour after the log's end."""
    if replay.start is None:
        return None
    end = replay.start + timedelta(seconds=round(replay.horizon * SECONDS[replay.time_unit]) + 3599)
    return end.replace(minute=0, second=0)


def read_start(start: str | date | None) -> datetime | None:
    if isinstance(start, datetime):
        start = start.replace(microsecond=0)
    try:
        return None if start is None else parse_date(start)
    except ValueError as error:
        raise InputError(f"The start of the plan {error}") from None


def plan_from_log_end(replay: Scenario, ending: LogEnd, start: str | date | None) -> PlanAhead:
    first_day = read_start(start) or default_start(replay)
    days = replay.horizon * SECONDS[replay.time_unit] / DAY
    fields: dict[str, Any] = replay.to_dict() | {
        "description": f"{replay.description} It plans ahead from the log's end.",
        "start": first_day and format_date(first_day),
        "horizon": math.ceil(days) * DAY / SECONDS[replay.time_unit] if days > 1 else replay.horizon,
    }
    for station in fields["stations"]:
        station.pop("downtime", None)
    for product, given in zip(replay.products, fields["products"], strict=True):
        waiting = _initial_wip(product, ending.open_cases.get(product.name, {}))
        given["route"] = [step | {"initial_wip": waiting[at]} for at, step in enumerate(given["route"])]
        given["releases"] = dict(ending.releases[product.name])
    scenario = validate_document(Scenario, fields, replay.name)
    return PlanAhead(scenario, _describe_plan(replay, scenario, ending))


def _initial_wip(product: Product, finished: Mapping[str, int]) -> Counter[int]:
    """Returns the jobs at each step. Open cases are split over the steps that may follow, by routing probability."""
    waiting: Counter[int] = Counter()
    for at, (step, transitions) in enumerate(zip(product.route, routing.branches(product.route), strict=True)):
        if count := finished.get(step.name or "", 0):
            # If the log shows no way on from a step, the case is still there.
            onward = [(target, share) for target, share in transitions if target >= 0 and share > 0] or [(at, 1.0)]
            probabilities = np.array([probability for _, probability in onward])
            shares = count * probabilities / probabilities.sum()
            whole = np.floor(shares).astype(int)
            whole[np.argsort(whole - shares, kind="stable")[: count - whole.sum()]] += 1
            waiting.update({target: int(each) for (target, _), each in zip(onward, whole, strict=True)})
    return waiting


def _describe_plan(replay: Scenario, scenario: Scenario, ending: LogEnd) -> list[Diagnostic]:
    when = f"on {scenario.start:%Y-%m-%d at %H:%M}" if scenario.start else "on a Monday at 00:00"
    if wip := sum(product.initial_wip for product in scenario.products):
        start = Diagnostic.note(
            "initial-wip",
            f"The plan starts {when}, with the {wording.counted(wip, 'job')} that the log left unfinished, each before "
            f"its next step. Jobs that had not begun their first step are not in the log.",
        )
    else:
        start = Diagnostic.warning(
            "empty-start",
            f"The plan starts {when} with an empty factory, because every case in the log is finished. If the export "
            f"left out open cases, add them as initial WIP. The log's mean WIP was {wording.number(ending.mean_wip)}.",
        )
    text = "Each product is released at its mean rate in the log, in place of the log's own orders."
    notes = [start, Diagnostic.note("mean-releases", text)]
    if any(station.downtime for station in replay.stations):
        notes.append(Diagnostic.note("holidays-left-out", "The log's holidays are left out of the plan."))
    return notes
