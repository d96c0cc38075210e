"""The fast model that shows the search which way to go."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from transient import methods, wording
from transient.arrays import Floats
from transient.errors import InputError
from transient.planning.optimiser.choices import Choices
from transient.planning.optimiser.trials import Trial
from transient.running.options import Options
from transient.running.pool import in_order
from transient.scenario.schema import Scenario, gates
from transient.simulation.engines import work
from transient.tfm import storage
from transient.tfm.choices import Choices as Fit
from transient.tfm.model import Model

CLOSE = 0.1  # an error in WIP that simulation corrects in less time than a model takes to fit
LEAST_EFFORT = 0.5  # with less, a fit would take longer than the search


class Guide(NamedTuple):
    method: str
    model: Model | None = None

    def effort(self, scenario: Scenario) -> float:
        """Of one forecast, roughly, in events of a simulation."""
        return 3e4 + work(scenario) if self.method == "tfm" else 1e5 + 30 * work(scenario)

    def curves(self, plans: list[Scenario], options: Options) -> Floats:
        """[plan, WIP or output, product, point]"""
        quiet = Options(follow=False, model=self.model, cancel=options.cancel)
        with closing(in_order((partial(self._curves, plan, quiet) for plan in plans), options)) as results:
            return np.array(list(results))

    def _curves(self, plan: Scenario, options: Options) -> Floats:
        forecast = methods.METHODS[self.method].run(plan, options)
        names = [product.name for product in plan.products]
        return np.array(
            [[forecast.curve(metric, product=name).value for name in names] for metric in ("wip", "output")]
        )

    def error(self, plan: Scenario, trial: Trial, options: Options) -> float:
        """In WIP, as a share."""
        return float(np.abs(self.curves([plan], options)[0, 0] - trial.wip).sum() / max(trial.wip.sum(), 1e-9))


def tfm_refusal(plan: Scenario) -> str:
    if len(plan.products) > 1:
        return "tfm takes several products only at one fixed mix, and the optimiser changes the mix. Use markov."
    return methods.refusal(plan, "tfm")


def choose(plan: Scenario, trial: Trial, choices: Choices, options: Options) -> tuple[Guide, list[str]]:
    """`markov` needs no fitting, so it serves unless it is far from this plan's simulation and `tfm` can do better."""
    asked, chains, notes = choices.method, Guide("markov"), []
    try:
        error = chains.error(plan, trial, options) if asked != "tfm" else np.inf
    except InputError as refused:
        if asked:
            raise
        chains, error, notes = Guide("onbtm"), np.inf, [str(refused)]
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


def _fitted(plan: Scenario, options: Options) -> tuple[Guide, list[str]]:
    if (model := storage.recall(plan)) is not None:
        return Guide("tfm", model), []
    from transient.tfm.fitting import fit_and_cache  # statsmodels is slow to import

    model, uncached = fit_and_cache(plan, Fit(), replace(options, seed=None))
    return Guide("tfm", model), uncached
