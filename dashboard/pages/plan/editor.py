"""Edits a profile of releases, demand, machines or people: by drawing it, or by typing its values into a table."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from dashboard.pages.plan import totals
from dashboard.state import profiles
from dashboard.state.columns import Column, Edit
from dashboard.state.drafts import RESOURCES, STATION, Resource, count_of, number_text, resource_of
from dashboard.state.profiles import Pattern, Piece
from dashboard.state.shifts import with_fields
from dashboard.state.workspace import Workspace
from dashboard.widgets import markup
from dashboard.widgets.components import field_table, mount_editable
from transient import Capacity, InputError, Scenario
from transient._util import UNIT_NAMES, Floats, counted, spans, time_label, true_runs
from transient.methods.tfm import clock_data
from transient.report.charts import LEFT_MARGIN, RIGHT_MARGIN
from transient.scenario import (
    FULL_LOAD,
    LARGEST,
    MAX_MACHINES,
    NO_DEMAND,
    UNLIMITED,
    Crew,
    MachineProfile,
    Points,
    Rate,
    Repeating,
    RepeatingMachines,
    Shifts,
    Station,
    as_count,
    as_number,
    as_shifts,
    check,
    dated_releases,
    drop_repeats,
    grid,
    machines_of,
    merge_orders,
    period_name,
    points_of,
    validate_document,
    value_at,
)

_HIGHEST_SHIFT_CAPACITY = 2.5  # times the mean capacity or the plan; a higher line would flatten both
_Refused = dict[tuple[str, str], tuple[str, str]]  # by row and column: what was typed, and what is wrong with it
_MAX_ROWS = 2000


class Subject(NamedTuple):
    """What is being drawn: one product's releases or demand, one station's machines, or one crew's people."""

    name: str  # empty for the releases of all products together
    listing: str = ""  # for a station or a crew: the list that has it
    is_demand: bool = False

    @property
    def resource(self) -> Resource | None:
        return RESOURCES.get(self.listing)

    def station_in(self, scenario: Scenario) -> Station | Crew | None:
        """Returns the station, or the crew, which is drawn in the same way."""
        return self.resource.named(scenario, self.name) if self.resource else None

    def shown_in(self, scenario: Scenario) -> Points | None:
        """Returns the profile as it is shown. That of a station includes its downtime, which is not drawn."""
        if station := self.station_in(scenario):
            return machines_of(station, scenario)
        return None if (profile := self.profile_in(scenario)) is None else points_of(profile, scenario)

    def profile_in(self, scenario: Scenario) -> Rate | MachineProfile | None:
        if self.resource:
            return station.profile(scenario) if (station := self.station_in(scenario)) else None
        if not self.name:
            return totals.total_rate(scenario)
        if (product := next((each for each in scenario.products if each.name == self.name), None)) is None:
            return None
        return (product.demand or NO_DEMAND if self.is_demand else product.releases).rate

    def title(self, scenario: Scenario) -> str:
        if self.resource:
            return f"{self.resource.counted.capitalize()}: {self.name}"
        whose = f": {self.name or 'all products'}" * (len(scenario.products) > 1)
        return ("Demand" if self.is_demand else "Releases") + whose

    def file_value(self, value: float) -> Any:
        return as_count(value) if self.resource else value


class OpenProfile(NamedTuple):
    """The profile that is open in the editor, with the ways to change it."""

    workspace: Workspace
    subject: Subject
    period_length: float
    every_repeat: bool = True  # whether drawing changes a pattern itself, or makes exceptions to it

    @property
    def scenario(self) -> Scenario:
        return self.workspace.scenario

    @property
    def points(self) -> Points:
        profile = self.subject.profile_in(self.scenario)
        assert profile is not None
        return points_of(profile, self.scenario)

    @property
    def pattern(self) -> Pattern | None:
        profile = self.subject.profile_in(self.scenario)
        return Pattern.of(profile) if isinstance(profile, Repeating) else None

    @property
    def horizon(self) -> float:
        return self.scenario.horizon

    @property
    def unit(self) -> str:
        return UNIT_NAMES[self.scenario.time_unit]

    @property
    def edges(self) -> list[float]:
        return grid(0, self.horizon, self.period_length)

    @property
    def scope(self) -> str:
        """A prefix for the keys of widgets that must be reset when the subject changes."""
        return f"{self.workspace.state.document}-{self.subject}"

    def draw(self, pieces: Iterable[Sequence[float]]) -> None:
        """Writes (start, end, value) pieces into the profile. Raises `InputError` if the result is not valid."""
        pieces = list(pieces)
        if not self.subject.name:
            self.workspace.change(totals.with_total(self.scenario, pieces))
        elif (pattern := self.pattern) is None:
            self.store(profiles.redraw(self.points, pieces, self.horizon))
        elif self.every_repeat:
            self.store(pattern.without_exceptions_in(pieces).in_every_repeat(pieces))
        else:
            self.store(pattern.on_these_dates(pieces))
        if (station := self.subject.station_in(self.scenario)) is None:
            return
        if overlaps := [x[:2] for x in station.downtime if any(a < x[1] and x[0] < b and n for a, b, n in pieces)]:
            word = resource_of(station).time_out
            text = f"{station.name} still has its {word} {spans(overlaps, self.scenario)}."
            self.workspace.notify(f"{text} It can be removed under {word.capitalize()}.")

    def store(self, profile: Points | Pattern) -> None:
        name, written = self.subject.name, self.subject.file_value
        given = profile.to_fields(written) if isinstance(profile, Pattern) else [(t, written(v)) for t, v in profile]
        if station := self.subject.station_in(self.scenario):
            self._store_machines(station, given)
        elif self.subject.is_demand:
            self.workspace.set_demand(name, given)
        else:
            self.workspace.set_releases(name, given)

    def _store_machines(self, station: Station | Crew, given: Any) -> None:
        """Shifts by weekday stay in that form, and keep their spelling unless their hours change."""
        if isinstance(old := count_of(station), Shifts) and isinstance(given, dict):
            pattern = validate_document(RepeatingMachines, given, self.subject.title(self.scenario))
            weekly = as_shifts(pattern, self.scenario)
            same = weekly and weekly.week == old.week
            given = {**dict(old), "exceptions": pattern.exceptions} if same else weekly or pattern
        of = resource_of(station)
        self.workspace.change(with_fields(self.scenario, of, {station.name: {of.counted: given}}))


def show_editor(editing: OpenProfile) -> None:
    workspace, scenario, subject = editing.workspace, editing.scenario, editing.subject
    baseline = workspace.kept.baseline
    comparable = baseline and baseline.scenario.time_unit == scenario.time_unit and baseline.scenario != scenario
    pinned = subject.shown_in(baseline.scenario) if baseline and comparable else None

    def apply(edit: Edit) -> None:
        match edit["action"]:
            case "undo":
                workspace.undo()
            case "redo":
                workspace.redo()
            case "repeat mode":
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
        "profile": _to_json(subject.shown_in(scenario) or (), scenario.horizon),
        "baseline": pinned and _to_json(pinned, scenario.horizon),
        "repeat": editing.pattern and period_name(editing.pattern.every, scenario.time_unit),
        "everyRepeat": editing.every_repeat,
        "margins": (LEFT_MARGIN, RIGHT_MARGIN),
        "revision": workspace.revision,
        "canUndo": bool(workspace.earlier),
        "canRedo": bool(workspace.later),
    }
    if subject.resource:
        data |= _count_lines(check(scenario), subject.name, subject.resource)
    elif not subject.name:
        data |= _total_lines(check(scenario))
    else:
        data |= (_demand_lines if subject.is_demand else _release_lines)(check(scenario), subject.name)
    mount_editable("plan_editor", "plan-editor", data, apply)
    if refusal := st.session_state.pop("stroke_refusal", ""):
        markup.notice(refusal)


@lru_cache(maxsize=2)  # the page runs again and again while a large factory is simulated
def _release_lines(capacity: Capacity, name: str) -> dict[str, Any]:
    scenario = capacity.scenario
    index = [product.name for product in scenario.products].index(name)
    others = zip(scenario.products, capacity.mean_rates, strict=True)  # the line already counts what is only pulled
    shared = any(rate or not each.releases.pulled for each, rate in others if each.name != name)
    patterned = capacity.has_patterns
    demand = scenario.products[index].demand
    label = "Mean capacity" if patterned else "Capacity"
    # Without shifts the browser finds this product's overloads itself, and is sent only those of the other products.
    judged = capacity if patterned or not capacity.overloads else check(scenario.with_releases(0, name))
    alone = float(capacity.load_per_job(np.eye(1, len(scenario.products), index)[0]).max())
    room = capacity.max_rate_of(index)
    on_shift = capacity.max_rate_of(index, averaged=False) if patterned else room
    orders = dated_releases(scenario)[index]
    in_scale = on_shift.max() <= _HIGHEST_SHIFT_CAPACITY * max(room.max(), capacity.rates[index].max())
    return {
        "counterpart": demand and _to_json(points_of(demand.rate, scenario), scenario.horizon),
        "counterpartLabel": "Demand",
        "limit": _by_period(capacity, room),
        "limitLabel": f"{label} left for this product" if shared else label,
        "onShift": _by_period(capacity, on_shift) if patterned and in_scale else None,
        "onShiftLabel": "Capacity on shift",
        "averaged": patterned,
        "overloads": [(overload.start, overload.end) for overload in judged.overloads],
        "orders": [order for order in orders if order[0] <= scenario.horizon],
        "defaultTop": 1 / alone if 0 < alone < math.inf else 1,
    }


def _total_lines(capacity: Capacity) -> dict[str, Any]:
    scenario, patterned = capacity.scenario, capacity.has_patterns
    orders = merge_orders(chain(*dated_releases(scenario)))
    return {
        "limit": _by_period(capacity, totals.total_capacity(capacity)),
        "limitLabel": f"{'Mean capacity' if patterned else 'Capacity'} at this mix",
        "averaged": patterned,
        "overloads": [(overload.start, overload.end) for overload in capacity.overloads] if patterned else [],
        "orders": [order for order in orders if order[0] <= scenario.horizon],
        "defaultTop": 1,
    }


def _demand_lines(capacity: Capacity, name: str) -> dict[str, Any]:
    """Demand above capacity is no overload, since stock can cover it."""
    scenario, product = capacity.scenario, capacity.scenario.product(name)
    orders = merge_orders((product.demand or NO_DEMAND).orders)
    return _release_lines(capacity, name) | {
        "counterpart": _to_json(points_of(product.releases.rate, scenario), scenario.horizon),
        "counterpartLabel": "Releases",
        "onShift": None,
        "overloads": [],
        "orders": [order for order in orders if order[0] <= scenario.horizon],
    }


def _count_lines(capacity: Capacity, name: str, of: Resource) -> dict[str, Any]:
    """Returns the machines that a station needs, or the people that a crew needs."""
    scenario, loads = capacity.scenario, capacity.resources
    index, part = next((i, each) for i, each in enumerate(of.listed_in(scenario)) if each.name == name)
    row = index if of is STATION else len(scenario.stations) + index
    patterned = bool(loads.repeats[row])
    runs = true_runs(loads.load[row] > FULL_LOAD) if patterned else ()
    # The work of orders follows the shifts, and would hide behind their line unless it is averaged.
    needed = loads.by_repeat(loads.work) if scenario.work_orders else loads.work
    return {
        "limit": _by_period(capacity, needed[row]),
        "limitLabel": "Needed on average" if patterned else "Needed",
        "onShift": _by_period(capacity, loads.machines_by_repeat[row]) if patterned else None,
        "onShiftLabel": "Average on shift",
        "averaged": patterned,
        "overloads": [(float(capacity.edges[first]), float(capacity.edges[after])) for first, after in runs],
        "orders": [],
        "counted": of.counted.capitalize(),
        "mayBeUnlimited": isinstance(part, Station)
        and not (part.breakdowns or part.setup or index in capacity.workload.own.station),
    }


def _by_period(capacity: Capacity, values: Floats) -> list[tuple[float, float | str]]:
    return _to_json(drop_repeats(list(zip(capacity.edges[:-1].tolist(), values.tolist(), strict=True))), math.inf)


def _to_json(points: Iterable[tuple[float, float]], until: float) -> list[tuple[float, float | str]]:
    """Returns the points before `until` in a form for JSON, which has no infinity."""
    return [(time, UNLIMITED if math.isinf(value) else value) for time, value in points if time < until]


def exact_values(editing: OpenProfile) -> None:
    """Shows a table in which each period's rate, number of jobs or number of machines can be typed."""
    scenario, pattern, points = editing.scenario, editing.pattern, editing.points
    end = min(editing.horizon, pattern.every) if pattern and editing.every_repeat else editing.horizon
    # Machine counts change rarely, so they need few rows. A period is split where its value changes.
    regular = editing.edges if not editing.subject.resource or len(editing.edges) <= 100 else [0.0]
    edges = sorted({time for time in (*regular, *dict(points)) if time < end} | {end})
    periods = {number_text(span[0]): span for span in pairwise(edges[: _MAX_ROWS + 1])}
    key = f"exact-{editing.scope}"
    refused: _Refused = st.session_state.setdefault(f"{key}-refused", {})

    def apply(edit: Edit) -> None:
        try:
            editing.draw(read_block(edit, periods, refused))
        except InputError as error:
            refused[edit["row"], edit["column"]] = (edit["values"][0][0], f"cannot be that. {error}")

    rows = []
    for (row, span), value in zip(periods.items(), value_at(points, edges[: len(periods)]).tolist(), strict=True):
        cells = {"rate": f"{value:.12g}", "jobs": f"{value * (span[1] - span[0]):.7g}", "count": str(as_count(value))}
        typed = {column: refused[row, column][0] for column in cells if (row, column) in refused}
        start, finish = (time_label(time, scenario) if scenario.start else number_text(time) for time in span)
        rows.append({"id": row, "from": start, "to": finish} | cells | typed)
    with st.container(width=440):
        of, station = editing.subject.resource, editing.subject.station_in(scenario)
        what = "a count" + f" or “{UNLIMITED}”" * (of is STATION) if of else "in either column"
        downtime = (
            f" {of.time_out.capitalize()} is taken from these counts." if of and station and station.downtime else ""
        )
        repeats = " A change holds in every repeat." if end < editing.horizon else ""
        cut = f" These are the first {_MAX_ROWS:,} of {len(edges) - 1:,} periods." if len(edges) - 1 > _MAX_ROWS else ""
        markup.aside(f"Type {what}, or paste a column from a spreadsheet.{repeats}{downtime}{cut}")
        mistakes = {cell: problem for cell, (_, problem) in refused.items()}
        field_table(key, "Exact values", _columns(editing), rows, apply, mistakes=mistakes)


def _columns(editing: OpenProfile) -> list[Column]:
    span = [Column("from", f"From {editing.unit}", "fixed"), Column("to", f"To {editing.unit}", "fixed")]
    if editing.scenario.start:  # two dates would push the values off a phone's screen
        span = [Column("from", "From", "fixed", width=2)]
    if of := editing.subject.resource:
        return [*span, Column("count", of.counted.capitalize(), width=1.5)]
    return [*span, Column("rate", f"Jobs per {editing.unit}", width=1.5), Column("jobs", "Jobs in period", width=1.5)]


def read_block(edit: Edit, periods: dict[str, tuple[float, float]], refused: _Refused) -> list[Piece]:
    """Returns the (start, end, value) pieces for typed or pasted values. One mistake refuses them all."""
    column, lines = edit["column"], edit["values"]
    rows = list(periods)[list(periods).index(edit["row"]) :] if edit["row"] in periods else []
    if len(lines) > len(rows) or any(len(line) > 1 for line in lines):
        room = f"takes one column of at most {counted(len(rows), 'value')} from here. Nothing was pasted."
        refused[edit["row"], column] = (lines[0][0], room)
        return []
    wanted = f"a whole number or '{UNLIMITED}'" if column == "count" else "a plain number of 0 or more, such as 12.5"
    pieces, wrong = [], {}
    for row, (text,) in zip(rows, lines, strict=False):
        start, end = periods[row]
        for each in ("rate", "jobs", "count"):
            refused.pop((row, each), None)
        try:
            pieces.append((start, end, _parse_cell(text, column, end - start)))
        except ValueError:
            wrong[row] = text
    if wrong and len(lines) > 1:
        # The message goes at the first cell, which is in view. The other cells keep showing the plan.
        row, text = next(iter(wrong.items()))
        cause = f"Value {rows.index(row) + 1} of the paste, '{text[:30]}', must be {wanted}."
        refused[edit["row"], column] = (lines[0][0], f"was not pasted. {cause} The plan is as it was.")
    elif wrong:
        refused[edit["row"], column] = (text, f"must be {wanted}. The plan is as it was.")
    return [] if wrong else pieces


def _parse_cell(text: str, column: str, length: float) -> float:
    """Returns the count of machines, or the rate in a period of this length."""
    if column == "count" and text.strip().lower() == UNLIMITED:
        return math.inf
    value = float(text) / (length if column == "jobs" else 1)
    if not (0 <= value <= MAX_MACHINES and value % 1 == 0 if column == "count" else 0 <= value <= LARGEST):
        raise ValueError(text)
    return value
