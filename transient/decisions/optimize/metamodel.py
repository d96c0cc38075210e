"""The fast model that shows the search which way to go."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.trials import SimulatedPlan
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.parallel import in_order
from transient.methods.simulation.engines import work
from transient.methods.tfm import storage
from transient.methods.tfm.options import FitOptions as Fit
from transient.results.model import Model
from transient.scenario.schema import Scenario, gates

CLOSE = 0.1  # an error in WIP that simulation corrects in less time than a model takes to fit
LEAST_EFFORT = 0.5  # with less, a fit would take longer than the search


class Metamodel(NamedTuple):
    method: str
    model: Model | None = None

    def effort(self, scenario: Scenario) -> float:
        """Of one forecast, roughly, in events of a simulation."""
        return 3e4 + work(scenario) if self.method == "tfm" else 1e5 + 30 * work(scenario)

    def curves(self, plans: list[Scenario], options: RunOptions) -> Floats:
        """[plan, WIP or output, product, point]"""
        quiet = RunOptions(follow=False, model=self.model, cancel=options.cancel)
        with closing(in_order((partial(self._curves, plan, quiet) for plan in plans), options)) as results:
            return np.array(list(results))

    def _curves(self, plan: Scenario, options: RunOptions) -> Floats:
        forecast = registry.METHODS[self.method].run(plan, options)
        names = [product.name for product in plan.products]
        return np.array(
            [[forecast.curve(metric, product=name).value for name in names] for metric in ("wip", "output")]
        )

    def error(self, plan: Scenario, trial: SimulatedPlan, options: RunOptions) -> float:
        """In WIP, as a share."""
        return float(np.abs(self.curves([plan], options)[0, 0] - trial.wip).sum() / max(trial.wip.sum(), 1e-9))


def tfm_refusal(plan: Scenario) -> str:
    if len(plan.products) > 1:
        return "tfm takes several products only at one fixed mix, and the optimiser changes the mix. Use markov."
    return registry.refusal(plan, "tfm")


def choose(
    plan: Scenario, trial: SimulatedPlan, choices: OptimizeOptions, options: RunOptions
) -> tuple[Metamodel, list[str]]:
    """`markov` needs no fitting, so it serves unless it is far from this plan's simulation and `tfm` can do better."""
    asked, chains, notes = choices.method, Metamodel("markov"), []
    try:
        error = chains.error(plan, trial, options) if asked != "tfm" else np.inf
    except InputError as refused:
        if asked:
            raise
        chains, error, notes = Metamodel("onbtm"), np.inf, [str(refused)]
    worth_fitting = (error > CLOSE or gates(plan)) and choices.effort >= LEAST_EFFORT and not tfm_refusal(plan)
    if asked == "markov" or not (asked or worth_fitting):
        return chains, notes
    try:
        fitted, uncached = _fitted(plan, options)
        if asked or fitted.error(plan, trial, options) < error:
            return fitted, uncached
    except InputError as refused:
        if asked:
            raise
        off = f", whose WIP is off by {wording.percent(error)}" if np.isfinite(error) else ""
        notes.append(f"The search used {chains.method}{off}. {refused}")
    return chains, notes


def _fitted(plan: Scenario, options: RunOptions) -> tuple[Metamodel, list[str]]:
    if (model := storage.recall(plan)) is not None:
        return Metamodel("tfm", model), []
    from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import

    model, uncached = fit_and_cache(plan, Fit(), replace(options, seed=None))
    return Metamodel("tfm", model), uncached
