"""A forecast that starts from the steady state. Each replication first warms up at the plan's mean rate."""

import math
from dataclasses import replace

from transient import wording
from transient.forecast import Forecast
from transient.running.options import Options
from transient.scenario import timetable
from transient.scenario.profiles import Points, changes_only, value_at
from transient.scenario.repeating import MachineProfile, Repeating, as_count, unrolled
from transient.scenario.schema import Scenario
from transient.simulation import runner
from transient.simulation.engines import Engine
from transient.simulation.warming import Warmed
from transient.steady import long_runs
from transient.steady.level import Level, level_of, load_notes, require_room

JUST_BEFORE = 1e-9  # of the whole run: far longer than an instant, and too short to matter


def simulate(engine_type: type[Engine], scenario: Scenario, options: Options) -> Forecast:
    require_room(level := level_of(scenario))
    warm_up = long_runs.settle(level, options).warm_up
    forecast = runner.simulate(engine_type, scenario, options, _warmed(scenario, level, warm_up))
    notes = load_notes(level)
    if names := [product.name for product in scenario.products if product.initial_wip]:
        notes.append(f"The settled state takes the place of the initial WIP of {wording.listed(names)}.")
    return replace(forecast, warm_up=warm_up, warnings=(*notes, *forecast.warnings))


def _warmed(scenario: Scenario, level: Level, warm_up: float) -> Warmed:
    def later(points: Points) -> Points:
        return tuple((warm_up + time, value) for time, value in points)

    products = []
    for given, held, rates in zip(
        scenario.products, level.scenario.products, timetable.release_rates(scenario), strict=True
    ):
        plan = {"rate": (*unrolled(held.releases.rate, 0), *later(rates)), "orders": later(given.releases.orders)}
        if demand := given.demand:
            rate = ((0.0, 0.0), *later(timetable.points_of(demand.rate, scenario)))
            demand = demand.model_copy(update={"rate": rate, "orders": later(demand.orders)})
        products.append(held.model_copy(update={"releases": held.releases.model_copy(update=plan), "demand": demand}))
    stations = []
    for station, counts in zip(level.scenario.stations, timetable.machine_counts(scenario), strict=True):
        points = changes_only([*_leading_up(station.profile(scenario), warm_up), *later(counts)])
        stations.append(station.model_copy(update={"machines": tuple((time, as_count(n)) for time, n in points)}))
    # The first point parts the warm-up from what happens at exactly time 0.
    reported = [-JUST_BEFORE * (warm_up + scenario.horizon), *scenario.times.tolist()]
    return Warmed.of(scenario, warm_up, reported, pooled=False, products=tuple(products), stations=tuple(stations))


def _leading_up(machines: MachineProfile, warm_up: float) -> Points:
    """A pattern ends a repeat just as the plan starts."""
    if not isinstance(machines, Repeating):
        return unrolled(machines, warm_up)
    whole = math.ceil(warm_up / machines.repeat_every) * machines.repeat_every
    points, skipped = unrolled(machines, whole), whole - warm_up
    inside = ((time - skipped, count) for time, count in points if skipped < time < whole * (1 - 1e-12))
    return ((0.0, float(value_at(points, skipped))), *inside)
