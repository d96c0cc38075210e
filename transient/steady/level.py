"""The scenario whose steady state is meant: each product at its plan's mean rate, for ever."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient import wording
from transient.arrays import Floats
from transient.errors import InputError
from transient.scenario import policy, routing, timetable
from transient.scenario.offered import offer_of
from transient.scenario.profiles import integral
from transient.scenario.repeating import Repeating, RepeatingMachines, as_number, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

FULL = 1 - 1e-9  # a plan at exactly capacity is full, whatever the rounding


class Level(NamedTuple):
    scenario: Scenario  # with no initial WIP, and with shifts that repeat
    rates: Floats  # [product]
    visits: Floats  # [product, station]: by one released job
    setup_chances: Floats  # [product, station]
    loads: Floats  # [station]
    notes: tuple[str, ...]  # on what was changed to get here

    @property
    def arrivals(self) -> Floats:
        """[station]: visits per time unit."""
        return np.asarray(self.rates @ self.visits)


def level_of(scenario: Scenario, scale: float = 1.0) -> Level:
    """At this multiple of the plan's mean rates."""
    rates = scale * timetable.planned(scenario, [scenario.horizon])[:, 0] / scenario.horizon
    if not rates.any():
        raise InputError("The plan releases nothing, so the factory settles empty. Give a product a releases.rate.")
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
    stations = tuple(_repeated(station, scenario.horizon) for station in scenario.stations)
    level = scenario.model_copy(update={"products": products, "stations": stations})
    offer = offer_of(level)
    work = offer.work()[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        loads = np.where(work > 0, work / [_mean_machines(station) for station in stations], 0.0)
    return Level(level, rates, offer.visits, offer.setup_chances(), loads, tuple(_notes(scenario, rates)))


def require_room(level: Level) -> None:
    full = [int(index) for index in np.argsort(-level.loads, kind="stable") if level.loads[index] >= FULL]
    if not full:
        return
    stations, worst = level.scenario.stations, level.loads[full[0]]
    if math.isinf(worst):
        raise InputError(
            f"{stations[full[0]].name} has work but no machines, so there is no steady state. Give it one."
        )
    loads = wording.listed([f"{stations[index].name} ({wording.percent(level.loads[index])})" for index in full])
    fitting = f"less than {wording.percent(1 / worst)} of the plan"
    remedy = f"Add machines there, or release {fitting}."
    waste = ["full buffers"] * any(each.buffer is not None for each in stations)
    if waste := waste + ["the control policy"] * bool(level.scenario.control.in_force):  # which no load shows
        remedy = (
            f"Capacity may also be lost to {wording.listed(waste)}, so adding machines there, or releasing {fitting}, "
            f"may not be enough. Simulate the plan to see the output rate that it reaches, and release less than that."
        )
    raise InputError(f"There is no steady state: at the plan's mean rate the load is 100% or more at {loads}. {remedy}")


def _repeated(station: Station, horizon: float) -> Station:
    machines = station.machines
    if isinstance(machines, int | str):
        return station
    if isinstance(machines, Repeating):
        every, pattern = machines.repeat_every, machines.pattern
    else:
        every, pattern = horizon, tuple(point for point in machines if point[0] < horizon)
    constant = len({count for _, count in pattern}) == 1
    repeated = pattern[0][1] if constant else RepeatingMachines(repeat_every=every, pattern=pattern)
    return station.model_copy(update={"machines": repeated})


def _mean_machines(station: Station) -> float:
    if not isinstance(station.machines, Repeating) or math.isinf(station.most_machines):
        return station.most_machines
    pattern = tuple((time, as_number(count)) for time, count in station.machines.pattern)
    return float(integral(pattern, station.machines.repeat_every)) / station.machines.repeat_every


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
        yield f"The exceptions to the shifts at {wording.listed(names)} are left out."
