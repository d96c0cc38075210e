"""The metamodel: the fast method that gives the search its slopes."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.decisions.optimize.objective import SimulatedPlan
from transient.decisions.optimize.options import OptimizeOptions
from transient.methods import registry, support
from transient.methods.features import why_no_network
from transient.methods.options import RunOptions
from transient.methods.parallel import run_in_order
from transient.methods.simulation.engines import replication_cost
from transient.methods.simulation.rules import followed_products
from transient.methods.tfm import storage
from transient.methods.tfm.coverage import needs_network
from transient.methods.tfm.options import FitOptions
from transient.results.model import Model
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario, stations_with_backlog
from transient.scenario.uncertainty import at_means, uncertainty_of

_TOLERATED_ERROR = 0.1  # simulation corrects an error in WIP of this size faster than a model is fitted
_TOLERATED_WITH_MIX = 0.25  # the same with several products, shifts or orders, where a fit takes longer
_WORK_ORDER_EFFORT = 2e6  # work orders make many classes of jobs, each with its own route
_MIN_FIT_EFFORT = 0.5  # below this effort, a fit would take longer than the search


class Metamodel(NamedTuple):
    method: str
    model: Model | None = None

    def effort(self, scenario: Scenario) -> float:
        """Returns the rough cost of one forecast, in simulated events."""
        if scenario.work_orders:
            return _WORK_ORDER_EFFORT + 30 * replication_cost(scenario)
        if self.model and self.model.network:
            return 5e4 + 8 * replication_cost(scenario)
        return 3e4 + replication_cost(scenario) if self.method == "tfm" else 1e5 + 30 * replication_cost(scenario)

    def curves(self, plans: list[Scenario], options: RunOptions) -> Floats:
        """Returns the forecasts as [plan, WIP or output, product, point]."""
        quiet = RunOptions(follow=False, model=self.model, cancel=options.cancel)
        with closing(run_in_order((partial(self._curves, plan, quiet) for plan in plans), options)) as results:
            return np.array(list(results))

    def _curves(self, plan: Scenario, options: RunOptions) -> Floats:
        forecast = registry.METHODS[self.method].run(at_means(plan), options)
        names = [product.name for product in plan.products]
        curves = np.array([[forecast.curve(key, product=name).value for name in names] for key in ("wip", "output")])
        made = curves[1].copy()
        for follower, leader in followed_products(plan).items():  # more output of a leader is more demand to meet
            curves[1, follower] -= made[leader]
        # What assemblies take is no stock. Simulated slopes add any cost of the little that a component has left.
        curves[1, list(network_of(plan).bill.item_of)] = 0
        return curves

    def error(self, plan: Scenario, trial: SimulatedPlan, options: RunOptions) -> float:
        """Returns the relative error in WIP against the plan's simulation."""
        support.require_supported(plan, self.method)
        return float(np.abs(self.curves([plan], options)[0, 0] - trial.wip).sum() / max(trial.wip.sum(), 1e-9))


def tfm_refusal(plan: Scenario) -> str:
    if len(plan.products) > 1 and (cause := why_no_network(plan)):
        return f"In a factory that {cause}, tfm takes one fixed mix, and the optimiser changes the mix. Use markov."
    return support.refusal(plan, "tfm")


def choose(
    plan: Scenario, trial: SimulatedPlan, choices: OptimizeOptions, options: RunOptions
) -> tuple[Metamodel, list[str]]:
    """Returns a metamodel, and notes on the choice.

    `markov` needs no fitting, so it is used unless it is far from the plan's simulation and `tfm` is closer.
    """
    requested, default, notes = choices.method, Metamodel("markov"), []
    # Both methods take each factor at its mean, so neither can match a simulation in which the factors move the jobs.
    can_match = not plan.uncertain or not any(uncertainty_of(plan).moves_jobs)
    plan = at_means(plan)
    try:
        error = default.error(plan, trial, options) if requested != "tfm" else np.inf
    except InputError as refused:
        if requested or support.refusal(plan, "onbtm"):
            raise
        default, error, notes = Metamodel("onbtm"), np.inf, [str(refused)]
    may_be_wrong = (can_match and error > _TOLERATED_ERROR) or stations_with_backlog(plan)
    if requested == "markov" or not (requested or (may_be_wrong and not tfm_refusal(plan))):
        return default, notes
    slow_fit = len(plan.products) > 1 or needs_network(plan)
    worth_fitting = choices.effort >= _MIN_FIT_EFFORT and (error > _TOLERATED_WITH_MIX or not slow_fit)
    if (known := _recall(plan)) is None and not (requested or worth_fitting):
        return default, notes
    try:
        fitted, cache_warnings = (known, []) if known else _fit(plan, options)
        if requested or fitted.error(plan, trial, options) < error:
            return fitted, cache_warnings
    except InputError as refused:
        if requested:
            raise
        off = f", whose WIP is off by {wording.percent(error)}" if np.isfinite(error) else ""
        notes.append(f"The search used {default.method}{off}. {refused}")
    return default, notes


def _recall(plan: Scenario) -> Metamodel | None:
    model = storage.find_model(plan)
    return Metamodel("tfm", model) if model and (model.network or len(plan.products) == 1) else None


def _fit(plan: Scenario, options: RunOptions) -> tuple[Metamodel, list[str]]:
    from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import

    model, cache_warnings = fit_and_cache(plan, FitOptions(), replace(options, seed=None))
    return Metamodel("tfm", model), list(map(str, cache_warnings))
