"""The scenario whose steady state is meant: each product at its plan's mean rate, for ever."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.scenario import policy, routing, timetable
from transient.scenario.capacity import check
from transient.scenario.profiles import integral
from transient.scenario.repeating import Repeating, RepeatingMachines, Shifts, as_number, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.workload import offer_of

FULL = 1 - 1e-9  # a plan at exactly capacity is full, whatever the rounding
LEAST_GAP = 0.01  # between a load here and that of `check`, for it to be explained


class NoSteadyState(InputError):
    """The factory never settles, so no method has a quote for it."""


class TooSlow(InputError):
    """The factory may settle, but only after longer than can be simulated."""


class Level(NamedTuple):
    given: Scenario
    scenario: Scenario  # with no initial WIP, and with shifts that repeat
    rates: Floats  # [product]
    visits: Floats  # [product, station]: by one released job
    setup_chances: Floats  # [product, station]
    work: Floats  # [station]: the machines that it keeps busy
    loads: Floats  # [station]

    @property
    def arrivals(self) -> Floats:
        """[station]: visits per time unit."""
        return np.asarray(self.rates @ self.visits)

    @property
    def notes(self) -> tuple[str, ...]:
        """On what was changed to get here."""
        return (*_notes(self.given, self.rates), *load_notes(self))


def level_of(scenario: Scenario, scale: float = 1.0) -> Level:
    """At this multiple of the plan's mean rates."""
    rates = scale * timetable.planned(scenario, [scenario.horizon])[:, 0] / scenario.horizon
    if not rates.any():
        raise InputError("The plan releases nothing, so the factory settles empty. Give a product a release rate.")
    if not any(rate and routing.flow(each).yields[0] for each, rate in zip(scenario.products, rates, strict=True)):
        raise InputError("Every job that is released ends up as scrap, so there is no cycle time. Check next.")
    if policy.watches_demand(scenario):
        raise InputError(
            "The control policy watches stock, so the demand sets the pace, not the plan's mean rate. Simulate the "
            "plan over a long horizon instead, or remove the policy."
        )
    products = tuple(
        product.model_copy(
            update={
                "releases": product.releases.at_rate(rate),
                "route": tuple(step.model_copy(update={"initial_wip": 0}) for step in product.route),
                "demand": None,
            }
        )
        for product, rate in zip(scenario.products, rates, strict=True)
    )
    stations = tuple(_repeated(station, scenario) for station in scenario.stations)
    level = scenario.model_copy(update={"products": products, "stations": stations})
    offer = offer_of(level)
    work = offer.work()[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        loads = np.where(work > 0, work / [mean_machines(each, scenario) for each in stations], 0.0)
    return Level(scenario, level, rates, offer.visits, offer.setup_chances(), work, loads)


def require_room(level: Level) -> None:
    full = [int(index) for index in np.argsort(-level.loads, kind="stable") if level.loads[index] >= FULL]
    if not full:
        return
    stations, worst = level.scenario.stations, level.loads[full[0]]
    if math.isinf(worst):
        raise NoSteadyState(
            f"{stations[full[0]].name} has work but no machines, so there is no steady state. Give it one."
        )
    loads = wording.listed([f"{stations[index].name} ({wording.percent(level.loads[index])})" for index in full])
    fitting = f"less than {wording.percent(1 / worst)} of the plan"
    notes = load_notes(level, full)
    remedy = f"{'For a steady state, add' if notes else 'Add'} machines there, or release {fitting}."
    waste = ["full buffers"] * has_buffers(level.scenario)
    if waste := waste + ["the control policy"] * bool(level.scenario.control.in_force):  # which no load shows
        remedy = (
            f"Capacity may also be lost to {wording.listed(waste)}, so adding machines there, or releasing {fitting}, "
            f"may not be enough. Simulate the plan to see the output rate that it reaches, and release less than that."
        )
    refusal = f"There is no steady state: at the plan's mean rate the load is 100% or more at {loads}."
    raise NoSteadyState(" ".join([refusal, *notes, remedy]))


def load_notes(level: Level, among: Sequence[int] | None = None) -> list[str]:
    """Why `check` gives the plan other loads at these stations, if it does. Only for the plan's own mean rates."""
    scenario, planned = level.given, check(level.given).mean_load
    places = np.argsort(-level.loads, kind="stable").tolist() if among is None else among
    places = [at for at in places if not math.isclose(planned[at], level.loads[at], abs_tol=LEAST_GAP)]
    if not places:
        return []
    pairs = [
        f"{wording.load(planned[at])} at {scenario.stations[at].name} ({wording.load(level.loads[at])} here)"
        for at in places
    ]
    causes = dict.fromkeys(cause for at in places for cause in _load_causes(level, at))
    return [
        f"The plan as it is has a mean load of {wording.listed(pairs)}, as the check command reports. "
        f"{' '.join(causes)} Simulate the plan to see its own cycle times."
    ]


def _load_causes(level: Level, at: int) -> Iterator[str]:
    scenario, station, plan = level.given, level.given.stations[at], check(level.given)
    visiting = level.visits[:, at] > 0
    if not np.allclose(plan.offer.setup_chances()[visiting, at], level.setup_chances[visiting, at], atol=1e-6):
        how = "more" if (level.setup_chances - plan.offer.setup_chances())[:, at] @ level.rates > 0 else "fewer"
        yield f"Level releases mix the products one job at a time, which takes {how} setups than the plan does."
    if not np.allclose(plan.mean_rates[visiting], level.rates[visiting], rtol=1e-6, atol=0):
        yield "Level releases count all of the last orders, though part of their work falls after the horizon."
    if not math.isclose(plan.mean_machines[at], mean_machines(station, scenario), rel_tol=1e-6):
        yield "Here the machines are averaged over whole repeats with no dated changes, and not over the horizon."


def _repeated(station: Station, scenario: Scenario) -> Station:
    machines, horizon = station.profile(scenario), scenario.horizon
    if isinstance(machines, int | str):
        return station.model_copy(update={"downtime": ()})
    if isinstance(machines, Repeating):
        every, pattern = machines.repeat_every, machines.pattern
    else:
        every, pattern = horizon, tuple(point for point in machines if point[0] < horizon)
    constant = len({count for _, count in pattern}) == 1
    repeated = pattern[0][1] if constant else RepeatingMachines(repeat_every=every, pattern=pattern)
    return station.model_copy(update={"machines": repeated, "downtime": ()})


def mean_machines(station: Station, scenario: Scenario) -> float:
    station = _repeated(station, scenario)
    if not isinstance(station.machines, Repeating) or math.isinf(station.most_machines):
        return station.most_machines
    pattern = tuple((time, as_number(count)) for time, count in station.machines.pattern)
    return float(integral(pattern, station.machines.repeat_every)) / station.machines.repeat_every


def has_buffers(scenario: Scenario) -> bool:
    return any(each.buffer is not None for each in scenario.stations)


def works_in_shifts(station: Station) -> bool:
    """Whether its machines follow a repeating pattern. An outage or a holiday is a change of machines, not a shift."""
    if isinstance(station.machines, Shifts):
        return len(station.machines.week) > 1
    return isinstance(station.machines, Repeating) and len({count for _, count in station.machines.pattern}) > 1


def _notes(scenario: Scenario, rates: Floats) -> Iterator[str]:
    if names := [each.name for each in scenario.products if len(values_in(each.releases.rate)) > 1]:
        yield f"The releases of {wording.listed(names)} vary, and are held at their mean. Peaks add to the lead time."
    if names := [each.name for each in scenario.products if each.has_orders]:
        yield f"The dated orders of {wording.listed(names)} are spread into a level rate, one job at a time."
    if names := [each.name for each, rate in zip(scenario.products, rates, strict=True) if not rate]:
        yield f"The plan releases no {wording.listed(names)}, which therefore has no cycle time."
    if names := [each.name for each in scenario.stations if isinstance(each.machines, tuple)]:
        yield f"The changes of machines at {wording.listed(names)} are taken to repeat every horizon."
    if names := [each.name for each in scenario.stations if getattr(each.machines, "exceptions", ())]:
        yield f"The exceptions to the usual machines at {wording.listed(names)} are left out."
    if names := [each.name for each in scenario.stations if each.downtime]:
        yield f"The downtime at {wording.listed(names)} is left out, because it does not repeat."
