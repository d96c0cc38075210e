"""A forecast that starts from the steady state. Each replication first warms up at the plan's mean rate."""

import math
from dataclasses import replace
from functools import partial

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.options import RunOptions
from transient.methods.simulation import runner
from transient.methods.simulation.engines import Engine
from transient.methods.simulation.rules import WarmUpScenario
from transient.methods.steady import long_runs
from transient.methods.steady.level import LevelScenario, level_scenario, require_stable
from transient.methods.steady.supply import always_there
from transient.results.forecast import Forecast
from transient.scenario import paths, timetable
from transient.scenario.profiles import Points, drop_repeats, value_at
from transient.scenario.repeating import MachineProfile, Repeating, as_count, unroll
from transient.scenario.resources import as_station, with_people_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.uncertainty import left_out, uncertainty_of, with_uncertain_paths

_JUST_BEFORE = 1e-9  # as a share of the run: far above rounding error, and too short to affect results


def simulate(engine_type: type[Engine], scenario: Scenario, options: RunOptions) -> Forecast:
    """The factory settles as it is written. Factors on the plan and on costs apply from time 0, and no others."""
    given, kept = scenario, uncertainty_of(scenario).paths_of("plan", "cost") if scenario.uncertain else []
    require_stable(level := level_scenario(scenario))
    if names := level.supply.growing:
        raise InputError(
            f"There is no settled start: more of {wording.listed(names)} is made than assemblies take, so its stock "
            f"never settles. Let it be pulled and give it no releases of its own, or simulate the plan as it is."
        )
    ordered = {order.product for order in scenario.work_orders}  # all are initial WIP, or they would be refused
    scenario = always_there(level.given)
    if kept := [path for path in kept if paths.exists(scenario, path)]:  # its work orders are gone
        scenario = scenario.model_copy(update={"uncertain": with_uncertain_paths(given, kept).uncertain})
    warm_up = long_runs.find_warm_up(level, options).warm_up
    forecast = runner.simulate(engine_type, scenario, options, partial(_with_warm_up, level=level, warm_up=warm_up))
    notes = [*level.supply.warnings(), *level.load_diagnostics]
    notes += left_out((path for path in given.uncertain if path not in kept), "A settled start")
    if names := [product.name for product in scenario.products if product.initial_wip or product.name in ordered]:
        text = f"The settled state takes the place of the initial WIP of {wording.listed(names)}."
        notes.append(Diagnostic.warning("initial-wip-replaced", text))
    return replace(forecast, warm_up=warm_up, diagnostics=(*notes, *forecast.diagnostics))


def _with_warm_up(scenario: Scenario, level: LevelScenario, warm_up: float) -> WarmUpScenario:
    """Returns a scenario with level releases during the warm-up, and the given plan after it."""

    def shift(points: Points) -> Points:
        return tuple((warm_up + time, value) for time, value in points)

    products = []
    release_rates = timetable.release_rates(scenario)
    for given, leveled, rates in zip(scenario.products, level.scenario.products, release_rates, strict=True):
        plan = {"rate": (*unroll(leveled.releases.rate, 0), *shift(rates)), "orders": shift(given.releases.orders)}
        if demand := given.demand:
            rate = ((0.0, 0.0), *shift(timetable.points_of(demand.rate, scenario)))
            demand = demand.model_copy(update={"rate": rate, "orders": shift(demand.orders)})
        releases = leveled.releases.model_copy(update=plan)
        products.append(leveled.model_copy(update={"releases": releases, "demand": demand}))

    def warmed(station: Station, counts: Points) -> Station:
        points = drop_repeats([*_warm_up_machines(station.profile(scenario), warm_up), *shift(counts)])
        return station.model_copy(update={"machines": tuple((time, as_count(n)) for time, n in points)})

    stations = tuple(map(warmed, level.scenario.stations, timetable.machine_counts(scenario)))
    people = map(warmed, map(as_station, level.scenario.crews), timetable.people_counts(scenario))
    crews = tuple(map(with_people_of, level.scenario.crews, people))
    # The first point separates the warm-up from what happens at exactly time 0.
    reported = [-_JUST_BEFORE * (warm_up + scenario.horizon), *scenario.times.tolist()]
    return WarmUpScenario.of(
        scenario, warm_up, reported, pooled=False, products=tuple(products), stations=stations, crews=crews
    )


def _warm_up_machines(machines: MachineProfile, warm_up: float) -> Points:
    """Returns the machines during the warm-up. A repeating pattern ends just as the plan starts."""
    if not isinstance(machines, Repeating):
        return unroll(machines, warm_up)
    whole = math.ceil(warm_up / machines.repeat_every) * machines.repeat_every
    points, skipped = unroll(machines, whole), whole - warm_up
    inside = ((time - skipped, count) for time, count in points if skipped < time < whole * (1 - 1e-12))
    return ((0.0, float(value_at(points, skipped))), *inside)
