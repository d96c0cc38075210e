"""The table of forecasting methods. `predict`, the command line and the Methods page offer each row."""

from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest
from transient.methods import support
from transient.methods.fab_warnings import fab_warnings
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import (
    ONLY_CYCLE_TIMES,
    changes_after,
    crew_and_part_warnings,
    due_between_points,
    overtime_warnings,
)
from transient.results.forecast import ASSUMPTION, Forecast
from transient.scenario import routing
from transient.scenario.capacity import check
from transient.scenario.floor_orders import is_initial_wip
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import KINDS, Kind, left_out, uncertainty_of, with_uncertain_paths

# Each method is imported when it is first run, because its libraries are slow to import.


def _simulate(engine: str, scenario: Scenario, options: RunOptions) -> Forecast:
    from transient.methods.simulation.engines import engine_named
    from transient.methods.simulation.runner import simulate

    if options.settled:
        from transient.methods.steady import settled_start

        return settled_start.simulate(engine_named(engine), scenario, options)
    return simulate(engine_named(engine), scenario, options)


class Method(NamedTuple):
    module: str  # in this package. Unless it simulates, it has a function `predict`
    title: str
    about: str
    assumes: str  # what it assumes of every scenario
    takes: tuple[str, ...] = ()  # the options that it uses
    engine: str = ""  # if it simulates
    uncertain: tuple[Kind, ...] = KINDS  # the uncertain inputs that it allows for

    def load(self) -> ModuleType:
        return import_module(f"transient.methods.{self.module}")

    def run(self, scenario: Scenario, options: RunOptions) -> Forecast:
        return _simulate(self.engine, scenario, options) if self.engine else self.load().predict(scenario, options)


_SIMULATING = ("replications", "precision", "seed", "workers", "scheduler")
_AS_DESCRIBED = "The factory is as the scenario describes it."
METHODS = {
    "simulation": Method(
        "simulation.runner",
        "Simulation",
        "compiled simulation",
        _AS_DESCRIBED,
        takes=_SIMULATING,
        engine="simulation",
    ),
    "simpy": Method(
        "simulation.runner",
        "SimPy simulation",
        "the same simulation, readable and slow",
        _AS_DESCRIBED,
        takes=_SIMULATING,
        engine="simpy",
    ),
    "tfm": Method(
        "tfm.forecast",
        "Fitted model",
        "instant, from equations fitted to simulation",
        "The plan is like those that the model was trained on.",
        takes=("model", "seed", "workers", "scheduler"),
        uncertain=("plan", "cost"),  # any other would need a model of another factory
    ),
    "markov": Method(
        "analytic.markov.method",
        "Station chains",
        "an instant approximation that follows each station's queue",
        "Stations affect each other only through the rate and the variability of their flows, and through the average "
        "blocking. A processing time matters mainly through its mean and cv.",
    ),
    "onbtm": Method(
        "analytic.onbtm",
        "Open network",
        "an instant, rough approximation",
        "Each station works at the rate that would hold its present WIP in steady state, so it reacts too quickly.",
    ),
    "rwbtm": Method(
        "analytic.rwbtm",
        "Closed, by station",
        "a rough approximation by a closed network for each station",
        "Each station works as in the closed network whose queue there is nearest to its own, so none can outrun the "
        "bottleneck, and the last fraction of a job never leaves.",
    ),
    "mva": Method(
        "analytic.basic_closed",
        "Basic closed",
        "a very rough approximation by one closed network",
        "The factory makes what a closed network with its present WIP would. That needs less WIP than an open "
        "factory does, so its WIP is low, unless there are many products.",
    ),
    "psa": Method(
        "analytic.psa",
        "Steady state",
        "a baseline that applies steady-state formulas at each moment",
        "The factory is always in the steady state of that moment's releases, so it has no memory, and no answer "
        "under overload.",
        uncertain=("cost",),  # some value of any other would be an overload
    ),
}


def require_known(name: str) -> None:
    if name not in METHODS:
        raise InputError(f"'{name}' is not a method. {suggest(str(name), METHODS)}")


def run_method(scenario: Scenario, name: str, options: RunOptions) -> Forecast:
    """Runs a method. The forecast also warns of any input that had no effect, or whose effect is not shown."""
    require_known(name)
    support.require_supported(scenario, name)
    if options.settled and "replications" not in METHODS[name].takes:
        raise InputError(f"{name} cannot start from the settled state. Use simulation.")
    forecast = _run_with_factors(scenario, name, options)
    # A simulation measures these two, and has warned if they matter.
    estimated = () if forecast.replications else (*overtime_warnings(scenario), *due_between_points(scenario))
    of_scenario = list(scenario_warnings(scenario))
    # Where the plan itself strands jobs, a simulation's count of them would only repeat that.
    repeated = "waiting-for-parts" if any(each.code == "missing-part" for each in of_scenario) else None
    warnings = (
        *_unused_options(scenario, name, options),
        *of_scenario,
        *estimated,
        *support.assumptions(scenario, name),
        *(each for each in forecast.diagnostics if each.code != repeated),
    )
    return replace(forecast, about=METHODS[name].about, diagnostics=warnings)


def _run_with_factors(scenario: Scenario, name: str, options: RunOptions) -> Forecast:
    """A simulation draws the uncertain inputs itself."""
    method = METHODS[name]
    if method.engine or not scenario.uncertain:
        return method.run(scenario, options)
    taken = with_uncertain_paths(scenario, uncertainty_of(scenario).paths_of(*method.uncertain))
    warnings: list[Diagnostic] = []
    if "model" in method.takes and options.model is None:  # once, because a model may not be cached
        model, warnings = method.load().find_or_fit(scenario, options)
        options = replace(options, model=model)
    if taken.uncertain:
        from transient.methods.mixture import mixed_forecast  # scipy is slow to import

        forecast = mixed_forecast(taken, lambda each: method.run(each, options), options)
    else:
        forecast = method.run(taken, options)
    others = (path for path in scenario.uncertain if path not in taken.uncertain)
    warnings += (each._replace(code=ASSUMPTION) for each in left_out(others, name))
    return replace(forecast, scenario=scenario, diagnostics=(*forecast.diagnostics, *warnings))


def _unused_options(scenario: Scenario, name: str, options: RunOptions) -> Iterator[Diagnostic]:
    takes, method = METHODS[name].takes, name
    if "model" in takes and options.model is not None:  # its other options are for fitting one
        takes, method = ("model",), f"{name} with a given model"
    if unused := [each for each in (*_SIMULATING, "model") if getattr(options, each) is not None and each not in takes]:
        yield Diagnostic.warning(
            "unused-option",
            f"{method} has no use for {wording.listed(unused, most=5)}." + " Only tfm does." * (unused == ["model"]),
        )


def scenario_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    """Warns of jobs that are stranded, and of whatever the plan does that no reported point shows."""
    horizon = scenario.horizon
    yield from (*crew_and_part_warnings(scenario), *fab_warnings(scenario))
    if idle := uncertainty_of(scenario).idle if scenario.uncertain else ():
        text = f"The uncertainty of {wording.listed(idle)} has no effect, because all that it multiplies is 0."
        yield Diagnostic.warning("unused-uncertainty", text)
    for path, factor in scenario.uncertain.items():
        if not factor.scv and factor.mean != 1:  # its writer may have meant the size of an error
            text = f"The factor on {path} is always {factor.mean:g}, so it multiplies the value and adds no spread."
            advice = "For an error of 15%, give it a lognormal distribution with a mean of 1 and a cv of 0.15."
            yield Diagnostic.warning("constant-factor", text, advice)
    if late := [each.name for each in scenario.products if changes_after(each.releases.rate, horizon)]:
        yield Diagnostic.warning(
            "after-horizon", f"The releases of {wording.listed(late)} change after the horizon. {ONLY_CYCLE_TIMES}"
        )
    if late := [each.name for each in scenario.products if any(t > horizon and n for t, n in each.releases.orders)]:
        yield Diagnostic.warning(
            "after-horizon", f"Some orders of {wording.listed(late)} come after the horizon. {ONLY_CYCLE_TIMES}"
        )
    if late := [each.id for each in scenario.work_orders if each.release > horizon]:
        what = f"order {late[0]} is" if len(late) == 1 else f"orders {wording.listed(late)} are"
        yield Diagnostic.warning(
            "after-horizon", f"The work {what} released after the horizon, so the curves and loads leave that work out."
        )
    by_due_date = {each.name for each in scenario.stations if each.uses_due_dates}
    network = network_of(scenario)
    # The due dates of these products decide how their work orders on the floor count in the loads.
    with_wip = set(network.orders.product[is_initial_wip(network)].tolist()) if scenario.work_orders else ()
    dated = (each for at, each in enumerate(scenario.products) if each.due_after is not None and at not in with_wip)
    if unused := [each.name for each in dated if by_due_date.isdisjoint(step.station for step in each.route)]:
        yield Diagnostic.warning(
            "unused-due-after",
            f"The due dates of the jobs of {wording.listed(unused)} have no effect, because no station on the route "
            f"has a discipline that goes by due dates.",
        )
    if late := [each.name for each in scenario.stations if changes_after(each.profile(scenario), horizon)]:
        yield Diagnostic.warning(
            "after-horizon", f"The machines at {wording.listed(late)} change after the horizon. {ONLY_CYCLE_TIMES}"
        )
    if late := [each.name for each in scenario.stations if any(start >= horizon for start, _, _ in each.downtime)]:
        yield Diagnostic.warning(
            "after-horizon", f"Some downtime at {wording.listed(late)} comes after the horizon. {ONLY_CYCLE_TIMES}"
        )
    demands = {each.name: each.demand for each in scenario.products if each.demand}
    if late := [name for name, demand in demands.items() if any(t > horizon and n for t, n in demand.orders)]:
        yield Diagnostic.warning(
            "after-horizon", f"Some orders for {wording.listed(late)} are due after the horizon, and are not counted."
        )
    for product, route in zip(scenario.products, network.routes, strict=True):
        has_branches = routing.has_branches(product.route)
        if has_branches and (unreached := routing.unreachable_steps(product, network.initial_wip[route])):
            steps = wording.listed([routing.step_label(product.route, position) for position in unreached])
            yield Diagnostic.warning("unreached-step", f"No job of {product.name} ever reaches {steps}.")
        if not routing.flow(product).yields[0]:
            yield Diagnostic.warning("all-scrap", f"Every job of {product.name} that is released ends up as scrap.")
    if scenario.control.in_force:
        from transient.methods.simulation.policy_tables import policy_warnings

        yield from policy_warnings(scenario)
    times = scenario.times
    for overload in check(scenario).overloads:
        if not ((overload.start < times) & (times <= overload.end)).any():
            yield Diagnostic.warning(
                "overload-between-points",
                f"The overload {wording.span(overload.start, overload.end, scenario)} falls between two "
                f"reported points, so the curves and figures may miss its peak. Use a shorter step.",
            )
            return
