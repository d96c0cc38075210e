"""The level scenario, whose steady state the methods find: it releases each product at its plan's mean rate."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.features import FEATURES
from transient.methods.steady.crew_loads import CrewLoads, crew_loads
from transient.methods.steady.supply import LongRunSupply, always_there, long_run_supply
from transient.results.forecast import Key
from transient.results.steady_state import Figure
from transient.scenario import policy, timetable
from transient.scenario.capacity import check
from transient.scenario.floor_orders import counted_plan
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.network import network_of
from transient.scenario.profiles import integral
from transient.scenario.pulls import without_pulls
from transient.scenario.repeating import Repeating, RepeatingMachines, Shifts, as_number, values_in
from transient.scenario.resources import as_station, with_people_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.uncertainty import left_out
from transient.scenario.variants import without_what_if
from transient.scenario.workload import StepSetups, workload_of

FULL = 1 - 1e-9  # a load of exactly 100% counts as full, however it is rounded
_LOAD_TOLERANCE = 0.01  # a load that differs from that of `check` by this much is explained
_LEVELING_MESSAGES = {
    "varying-releases": "The releases of {} vary, and are held at their mean. Peaks add to the lead time.",
    "dated-orders": "The dated orders of {} are spread into a level rate, one job at a time.",
    "no-releases": "The plan releases no {}, which therefore has no cycle time.",
    "machine-changes": "The changes of machines at {} are taken to repeat every horizon.",
    "machine-exceptions": "The exceptions to the usual machines at {} are left out.",
    "downtime": "The downtime at {} is left out, because it does not repeat.",
    "people-changes": "The changes of people in {} are taken to repeat every horizon.",
    "people-exceptions": "The exceptions to the usual people in {} are left out.",
    "crew-downtime": "The time off of {} is left out, because it does not repeat.",
}
_LEAST_REPEATS = 4  # of the longest shift pattern, over which the loads of a factory with crews are averaged


class NoSteadyState(InputError):
    """The factory never settles, so no method has a quote for it."""


class SettlesTooSlowly(InputError):
    """The factory may settle, but it would take too long to simulate that."""


class LevelScenario(NamedTuple):
    """The given scenario, its level counterpart, and the flows and loads of the latter."""

    given: Scenario
    scenario: Scenario  # with no initial WIP, and with shifts that repeat
    rates: Floats  # [product], with the pulled jobs
    visits: Floats  # [product, station]: mean visits by one released job
    setups: StepSetups
    work: Floats  # [station]: the mean number of busy machines
    machines: Floats  # [station]: the mean number that can work, given the shifts, the crews and maintenance
    loads: Floats  # [station]
    crews: CrewLoads
    supply: LongRunSupply
    uncertain: tuple[str, ...]  # the paths of the uncertain inputs, which neither scenario has

    @property
    def highest_load(self) -> float:
        return float(max(self.loads.max(), self.crews.limits.max(initial=0)))

    @property
    def busiest(self) -> str:
        """The station or the crew with the highest load, such as 'Weld' or 'the crew Fitters'."""
        return _labels(self.scenario)[int(np.argmax([*self.loads, *self.crews.limits]))]

    def scale_for(self, load: float) -> float:
        """Returns the multiple of the releases at which the highest load is this one. It is 0 if there is none."""
        crews, with_work = self.crews, self.crews.work > 0
        fixed = np.append(np.zeros(len(self.loads)), crews.fixed[with_work])
        growing = np.append(self.loads, crews.loads[with_work]) - fixed
        return max(float(np.min((load - fixed[growing > 0]) / growing[growing > 0])), 0) if growing.any() else 0.0

    @property
    def arrivals(self) -> Floats:
        """Visits to each station per time unit."""
        return np.asarray(self.rates @ self.visits)

    @property
    def load_figures(self) -> dict[Key, Figure]:
        loads = zip(self.scenario.stations, self.loads.tolist(), strict=True)
        crews = zip(self.scenario.crews, self.crews.loads.tolist(), strict=True)
        figures = {Key("load", station=x.name): Figure(load) for x, load in loads if math.isfinite(x.most_machines)}
        return figures | {Key("crew_load", station=x.name): Figure(load) for x, load in crews}

    @property
    def load_diagnostics(self) -> tuple[Diagnostic, ...]:
        return tuple(Diagnostic.warning("load-differs", text) for text in load_notes(self))

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        """Warnings on how this scenario differs from the given one."""
        certain = left_out(self.uncertain, "A steady state", "Simulate the plan to allow for it.")
        return (*certain, *_leveling_warnings(self.given, self.rates), *self.supply.warnings(), *self.load_diagnostics)


def level_scenario(scenario: Scenario, scale: float = 1.0) -> LevelScenario:
    """Returns the level scenario at a multiple of the plan's mean rates."""
    uncertain, scenario = tuple(scenario.uncertain), without_what_if(scenario)
    scenario = counted_plan(scenario)  # without the orders that are only initial WIP, which plays no part
    if ordered := FEATURES["work orders"](scenario):
        raise InputError(
            f"A steady state needs releases that go on for ever, so it cannot take the work orders of "
            f"{wording.listed(ordered)}. Simulate the plan for their finish dates, or ask for a promise for a new "
            f"order. For a steady state, give each product a release rate and a lot size in place of its orders."
        )
    rates = scale * _mean_rates(without_pulls(scenario))
    if not rates.any():
        raise InputError("The plan releases nothing, so the factory settles empty. Give a product a release rate.")
    network = network_of(scenario)
    if not network.yields[network.first_step[:-1]][rates > 0].any():
        raise InputError("Every job that is released ends up as scrap, so there is no cycle time. Check next.")
    if policy.watches_demand(scenario):
        raise InputError(
            "The control policy watches stock, so the demand sets the pace, not the plan's mean rate. Simulate the "
            "plan over a long horizon instead, or remove the policy."
        )
    supply = long_run_supply(scenario, rates.tolist())
    products, stocked = [], always_there(scenario, supply.growing)
    for product, rate in zip(stocked.products, rates, strict=True):
        route = tuple(step.model_copy(update={"initial_wip": 0}) for step in product.route)
        changes = {"releases": product.releases.at_rate(rate), "route": route, "demand": None}
        products.append(product.model_copy(update=changes))
    stations = tuple(_with_repeating_machines(station, scenario) for station in scenario.stations)
    crews = tuple(with_people_of(x, _with_repeating_machines(as_station(x), scenario)) for x in scenario.crews)
    level = stocked.model_copy(update={"products": tuple(products), "stations": stations, "crews": crews})
    if crews and (longest := max((each.repeat_every for each in shift_patterns(level)), default=0)):
        level = level.model_copy(update={"horizon": _LEAST_REPEATS * longest, "step": None})
    workload = workload_of(level)
    work, machines = workload.work()[:, 0], np.array([mean_machines(each, scenario) for each in stations])
    if staffed := [at for at, each in enumerate(stations) if each.crew]:
        machines[staffed] = workload.machines[staffed] @ np.diff(workload.edges) / level.horizon
    with np.errstate(divide="ignore", invalid="ignore"):
        loads = np.where(work > 0, work / machines, 0.0)
    flows = _mean_rates(level) if network.bill.has_pulls else rates, workload.visits
    setups, people = workload.step_setups(network), crew_loads(level, workload)
    return LevelScenario(scenario, level, *flows, setups, work, machines, loads, people, supply, uncertain)


def _mean_rates(scenario: Scenario) -> Floats:
    return np.asarray(timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0] / scenario.horizon)


def shift_patterns(level: Scenario) -> list[RepeatingMachines]:
    """Returns the shift patterns of a level scenario's stations and crews."""
    counts = (*(each.machines for each in level.stations), *(each.people for each in level.crews))
    return [each for each in counts if isinstance(each, RepeatingMachines)]


def _labels(scenario: Scenario) -> list[str]:
    return [*(each.name for each in scenario.stations), *(f"the crew {each.name}" for each in scenario.crews)]


def require_stable(level: LevelScenario) -> None:
    """Raises `NoSteadyState` if the load of a station or a crew is 100% or more, or too little of a part is made."""
    if level.supply.shortage:
        raise NoSteadyState(level.supply.shortage)
    every, labels, stations = (
        np.append(level.loads, level.crews.limits),
        _labels(level.scenario),
        level.scenario.stations,
    )
    if not (full := [at for at in np.argsort(-every, kind="stable").tolist() if every[at] >= FULL]):
        return
    at_stations = [at for at in full if at < len(stations)]
    if math.isinf(every[full[0]]):
        raise _never_served(level)
    loads = wording.listed([f"{labels[at]} ({wording.percent(every[at])})" for at in full])
    feasible = f"less than {wording.percent(level.scale_for(1))} of the plan"
    notes = load_notes(level, at_stations)
    what = " and ".join(["machines"] * bool(at_stations) + ["people"] * (len(full) > len(at_stations)))
    remedy = f"{'For a steady state, add' if notes else 'Add'} {what} there, or release {feasible}."
    if waiting := [
        labels[at] for at in at_stations if level.machines[at] < 0.99 * mean_machines(stations[at], level.given)
    ]:
        remedy += f" The machines at {wording.listed(waiting)} also wait for people, so more people or hours may do."
    # Loads do not show these losses of capacity.
    losses = ["full buffers"] * has_buffers(level.scenario)
    losses += ["the control policy"] * bool(level.scenario.control.in_force)
    if losses:
        remedy = (
            f"Capacity may also be lost to {wording.listed(losses)}, so adding {what} there, or releasing "
            f"{feasible}, may not be enough. Simulate the plan to see the output rate that it reaches, and release "
            f"less than that."
        )
    refusal = f"There is no steady state: at the plan's mean rate the load is 100% or more at {loads}."
    raise NoSteadyState(" ".join([refusal, *notes, remedy]))


def _never_served(level: LevelScenario) -> NoSteadyState:
    scenario, idle = level.scenario, np.isinf(level.loads)
    if closed := [x.name for x, stuck in zip(scenario.stations, idle, strict=True) if stuck and not x.most_machines]:
        return NoSteadyState(f"{closed[0]} has work but no machines, so there is no steady state. Give it one.")
    if down := [x.name for x in compress(scenario.stations, idle) if not _left_by_maintenance(x, scenario)]:
        cause = f"maintenance takes all the time of the machines at {wording.listed(down)}"
        return NoSteadyState(f"There is no steady state: {cause}. Shorten it, or let it fall due less often.")
    missing = np.isinf(level.crews.limits)
    missing = missing if missing.any() else level.crews.stations @ idle
    names = wording.listed([each.name for each in compress(scenario.crews, missing)])
    return NoSteadyState(
        f"There is no steady state: some work never has enough people of {names} on shift together with its machines. "
        f"Add people, or change the shifts."
    )


def load_notes(level: LevelScenario, among: Sequence[int] | None = None) -> list[str]:
    """Explains why `check` gives these stations other loads, if it does. `level` must have a scale of 1."""
    scenario, planned = level.given, check(level.given).mean_load
    indices = np.argsort(-level.loads, kind="stable").tolist() if among is None else among
    indices = [at for at in indices if not math.isclose(planned[at], level.loads[at], abs_tol=_LOAD_TOLERANCE)]
    if not indices:
        return []
    pairs = [
        f"{wording.load_percent(planned[at])} at {scenario.stations[at].name} "
        f"({wording.load_percent(level.loads[at])} here)"
        for at in indices
    ]
    causes = dict.fromkeys(cause for at in indices for cause in _load_causes(level, at))
    return [
        f"The plan as it is has a mean load of {wording.listed(pairs)}, as the check command reports. "
        f"{' '.join(causes)} Simulate the plan to see its own cycle times."
    ]


def _load_causes(level: LevelScenario, at: int) -> Iterator[str]:
    scenario, plan = level.given, check(level.given)
    visiting = level.visits[:, at] > 0
    network = network_of(scenario)
    more = (level.setups.chance - plan.workload.step_setup_chances(network))[here := network.station == at]
    if not np.allclose(more, 0, atol=1e-6):
        how = "more" if more @ (level.rates[network.product] * network.visits)[here] > 0 else "fewer"
        yield f"Level releases mix the products one job at a time, which takes {how} setups than the plan does."
    # A pulled job is released with the job that pulls it, so the orders of any product may count.
    counted, own = visiting | network.bill.has_pulls, _mean_rates(without_pulls(scenario))
    if not np.allclose(check(without_pulls(scenario)).mean_rates[counted], own[counted], rtol=1e-6, atol=0):
        yield "Level releases count all of the last orders, though part of their work falls after the horizon."
    if not math.isclose(plan.mean_machines[at], level.machines[at], rel_tol=1e-6):
        yield "Here the machines are averaged over whole repeats with no dated changes, and not over the horizon."


def _with_repeating_machines(station: Station, scenario: Scenario) -> Station:
    """Returns the station with no downtime, and with its changes of machines as a repeating pattern."""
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


def _left_by_maintenance(station: Station, scenario: Scenario) -> float:
    if not station.maintenance:
        return 1.0
    return float(maintenance_losses(scenario.model_copy(update={"stations": (station,)})).machines_left[0])


def mean_machines(station: Station, scenario: Scenario) -> float:
    """Returns the mean number that are on shift, and not in maintenance that goes by the calendar."""
    station, left = _with_repeating_machines(station, scenario), _left_by_maintenance(station, scenario)
    if not isinstance(station.machines, Repeating) or math.isinf(station.most_machines):
        return station.most_machines * left
    pattern = tuple((time, as_number(count)) for time, count in station.machines.pattern)
    return float(integral(pattern, station.machines.repeat_every)) / station.machines.repeat_every * left


def has_buffers(scenario: Scenario) -> bool:
    return any(each.buffer is not None for each in scenario.stations)


def works_in_shifts(station: Station) -> bool:
    """Whether its machines follow a repeating pattern. An outage or a holiday is a change of machines, not a shift."""
    if isinstance(station.machines, Shifts):
        return len(station.machines.week) > 1
    return isinstance(station.machines, Repeating) and len({count for _, count in station.machines.pattern}) > 1


def _leveling_warnings(scenario: Scenario, rates: Floats) -> Iterator[Diagnostic]:
    products, stations, crews = scenario.products, scenario.stations, scenario.crews
    affected = {
        "varying-releases": [each.name for each in products if len(values_in(each.releases.rate)) > 1],
        "dated-orders": [each.name for each in products if each.has_orders],
        "no-releases": [each.name for each, rate in zip(products, rates, strict=True) if not rate],
        "machine-changes": [each.name for each in stations if isinstance(each.machines, tuple)],
        "machine-exceptions": [each.name for each in stations if getattr(each.machines, "exceptions", ())],
        "downtime": [each.name for each in stations if each.downtime],
        "people-changes": [each.name for each in crews if isinstance(each.people, tuple)],
        "people-exceptions": [each.name for each in crews if getattr(each.people, "exceptions", ())],
        "crew-downtime": [each.name for each in crews if each.downtime],
    }
    for code, names in affected.items():
        if names:
            yield Diagnostic.warning(code, _LEVELING_MESSAGES[code].format(wording.listed(names)))
