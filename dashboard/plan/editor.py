"""The editor in which releases, demand and machines are drawn."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import streamlit as st

from dashboard.components import markup
from dashboard.components.clock import clock_data
from dashboard.components.mounting import Edit, mount_editable
from dashboard.plan.baseline import shown_baseline
from dashboard.plan.editing import Editing, Subject
from dashboard.work import periods
from transient.arrays import Floats, true_runs
from transient.charts import style
from transient.errors import InputError
from transient.scenario.capacity import FULL_LOAD, Capacity, check
from transient.scenario.offered import repeat_lengths
from transient.scenario.products import NOTHING
from transient.scenario.profiles import changes_only
from transient.scenario.repeating import UNLIMITED, as_number
from transient.scenario.timetable import merged, orders_of, points_of

MOST_ON_SHIFT = 2.5  # times the mean capacity and the plan; a higher line would flatten both


def editor(editing: Editing) -> None:
    workspace, scenario, subject = editing.workspace, editing.scenario, editing.subject
    baseline = shown_baseline(workspace)
    pinned = subject.shown_in(baseline) if baseline else None

    def apply(edit: Edit) -> None:
        match edit["action"]:
            case "undo":
                workspace.undo()
            case "redo":
                workspace.redo()
            case "reach":
                st.session_state.every_repeat = edit["everyRepeat"]
            # A stroke can arrive just after an undo has brought back a factory without its subject.
            case "draw" if Subject(*edit["subject"]).profile_in(workspace.scenario) is not None:
                drawn = editing._replace(subject=Subject(*edit["subject"]), every_repeat=edit["everyRepeat"])
                try:
                    drawn.draw((start, end, as_number(value)) for start, end, value in edit["pieces"])
                except InputError as error:
                    st.session_state.stroke_refusal = str(error)

    data = {
        "subject": subject,
        "title": subject.title(scenario),
        "clock": clock_data(scenario),
        "horizon": scenario.horizon,
        "edges": editing.edges,
        "profile": _sent(subject.shown_in(scenario) or (), scenario.horizon),
        "baseline": pinned and _sent(pinned, scenario.horizon),
        "repeat": editing.pattern and periods.name(editing.pattern.every, scenario.time_unit),
        "everyRepeat": editing.every_repeat,
        "margins": (style.LEFT_MARGIN, style.RIGHT_MARGIN),
        "revision": workspace.revision,
        "canUndo": bool(workspace.earlier),
        "canRedo": bool(workspace.later),
    }
    particulars = _for_machines if subject.is_station else _for_demand if subject.is_demand else _for_releases
    mount_editable("plan_editor", "plan-editor", data | particulars(check(scenario), subject.name), apply)
    if refusal := st.session_state.pop("stroke_refusal", ""):
        markup.notice(refusal)


def _for_releases(capacity: Capacity, name: str) -> dict[str, Any]:
    scenario = capacity.scenario
    index = [product.name for product in scenario.products].index(name)
    shared, patterned = len(scenario.products) > 1, capacity.has_patterns
    demand = scenario.products[index].demand
    label = "Mean capacity" if patterned else "Capacity"
    settled = capacity if patterned else check(scenario.with_releases(0, name))
    alone = float(capacity.load_per_job(np.eye(1, len(scenario.products), index)[0]).max())
    room = capacity.room_for(index)
    on_shift = capacity.room_for(index, averaged=False) if patterned else room
    in_scale = on_shift.max() <= MOST_ON_SHIFT * max(room.max(), capacity.rates[index].max())
    return {
        "beside": demand and _sent(points_of(demand.rate, scenario), scenario.horizon),
        "besideLabel": "Demand",
        "limit": _by_period(capacity, room),
        "limitLabel": f"{label} left for this product" if shared else label,
        "onShift": _by_period(capacity, on_shift) if patterned and in_scale else None,
        "onShiftLabel": "Capacity on shift",
        "averaged": patterned,
        "overloads": [(overload.start, overload.end) for overload in settled.overloads],
        "orders": [order for order in orders_of(scenario.products[index]) if order[0] <= scenario.horizon],
        "usualTop": 1 / alone if 0 < alone < math.inf else 1,
    }


def _for_demand(capacity: Capacity, name: str) -> dict[str, Any]:
    """Demand above capacity is no overload, since stock can cover it."""
    scenario, product = capacity.scenario, capacity.scenario.product(name)
    orders = merged((product.demand or NOTHING).orders)
    return _for_releases(capacity, name) | {
        "beside": _sent(points_of(product.releases.rate, scenario), scenario.horizon),
        "besideLabel": "Releases",
        "onShift": None,
        "overloads": [],
        "orders": [order for order in orders if order[0] <= scenario.horizon],
    }


def _for_machines(capacity: Capacity, name: str) -> dict[str, Any]:
    index, station = next((i, each) for i, each in enumerate(capacity.scenario.stations) if each.name == name)
    patterned = bool(repeat_lengths(capacity.scenario)[index])
    runs = true_runs(capacity.load[index] > FULL_LOAD) if patterned else ()
    return {
        "limit": _by_period(capacity, capacity.work[index]),
        "limitLabel": "Needed on average" if patterned else "Needed",
        "onShift": _by_period(capacity, capacity.machines_by_repeat[index]) if patterned else None,
        "onShiftLabel": "Average on shift",
        "averaged": patterned,
        "overloads": [(float(capacity.edges[first]), float(capacity.edges[after])) for first, after in runs],
        "orders": [],
        "mayBeUnlimited": not (station.breakdowns or station.setup),
    }


def _by_period(capacity: Capacity, values: Floats) -> list[tuple[float, float | str]]:
    return _sent(changes_only(list(zip(capacity.edges[:-1].tolist(), values.tolist(), strict=True))), math.inf)


def _sent(points: Iterable[tuple[float, float]], until: float) -> list[tuple[float, float | str]]:
    """JSON has no infinity."""
    return [(time, UNLIMITED if math.isinf(value) else value) for time, value in points if time < until]
