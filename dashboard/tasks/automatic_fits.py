"""Fits a model, unasked, to each factory that has stopped changing. Visitors share the fits, and one runs at a time."""

import os
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

from dashboard.tasks.idle import IdleTask
from transient import InputError, Model, Scenario
from transient.methods import DEFAULT_SEED, Progress, tfm
from transient.scenario import factory_fingerprint, visited_stations, without_plan

SWITCH = "TRANSIENT_AUTO_FIT"
QUIET_SECONDS = 5.0  # for which a factory must stay as it is
MAX_STATIONS, MAX_STEPS = 40, 200
MAX_SECONDS = 600.0  # of the processor, since a small factory that settles slowly can take long too
MAX_ENDED = 32  # fits that nobody holds, which are remembered so that they are not tried again
_REFRESH_MS, _REFRESH_MS_PER_VISITOR = 2000, 1000


def switched_on() -> bool:
    given = os.environ.get(SWITCH, "").strip()
    if given not in ("", "0", "1"):
        raise InputError(f"{SWITCH} must be 0, to fit models only on request, or 1. It is '{given}'.")
    return given != "0"


def too_large(scenario: Scenario) -> bool:
    steps = sum(len(product.route) for product in scenario.products)
    return steps > MAX_STEPS or len(visited_stations(scenario)) > MAX_STATIONS


class FitTarget(NamedTuple):
    """The scenario that a fit is of."""

    scenario: Scenario
    whole: bool = False  # whether a model of the whole factory was asked for, which takes no other machines

    def covers(self, scenario: Scenario) -> bool:
        """Returns whether the fit serves this scenario too, so that it needs none of its own."""
        same = factory_fingerprint(scenario) == factory_fingerprint(self.scenario)
        return same or (not self.whole and tfm.will_forecast(self.scenario, scenario))


class AutomaticFit:
    """A fit with the default options. It starts once its factory has been quiet and the `earlier` fits have ended."""

    def __init__(self, scenario: Scenario, earlier: Sequence[threading.Thread]) -> None:
        self.target = FitTarget(scenario)
        self.began, self.holders = False, 0
        self._earlier = earlier
        self.task: IdleTask[Model] = IdleTask(self._fit, MAX_SECONDS)

    def problem_for(self, scenario: Scenario) -> str:
        """Says why the fit failed. The cause can quote names, which only a visitor with the same names may see."""
        if not self.task.error:
            return ""
        cause = f"{self.task.failure} " * (_names(scenario) == _names(self.target.scenario))
        return f"The fit in the background gave no model. {cause}Press Fit a model to try again."

    def _fit(self, task: IdleTask[Model]) -> Model:
        start = time.monotonic() + QUIET_SECONDS
        task.wait_until(lambda: time.monotonic() >= start and not any(each.is_alive() for each in self._earlier))
        task.give_way()
        if model := tfm.find_model(self.target.scenario):  # somebody has fitted one meanwhile
            return model
        self.began, task.progress = True, Progress("Starting", 0, "loading the statistics library")
        # A model that could not be cached is still found, as the result of this task.
        return tfm.fit_and_cache(self.target.scenario, tfm.FitOptions(), task.options(DEFAULT_SEED))[0]


def _names(scenario: Scenario) -> tuple[object, ...]:
    factory = without_plan(scenario)
    return *(each.model_dump(exclude={"machines", "downtime"}) for each in factory.stations), factory.products


class SharedFits:
    """Holds the fits. Each serves every scenario that it covers. A fit is cancelled once no visitor holds it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits: list[AutomaticFit] = []  # the oldest first
        self._threads: list[threading.Thread] = []  # with those of cancelled fits that have not yet stopped

    def hold(self, scenario: Scenario) -> AutomaticFit:
        with self._lock:
            if (fit := next((each for each in self._fits if each.target.covers(scenario)), None)) is None:
                earlier = [each for each in self._threads if each.is_alive()]
                fit = AutomaticFit(scenario, earlier)
                self._fits, self._threads = [*self._fits, fit], [*earlier, fit.task.thread]
            fit.holders += 1
            return fit

    def release(self, fit: AutomaticFit) -> None:
        with self._lock:
            fit.holders -= 1
            if not fit.holders and fit.task.running:
                fit.task.cancel()
                self._fits.remove(fit)
            for old in [each for each in self._fits if not each.holders][:-MAX_ENDED]:
                self._fits.remove(old)

    def refresh_ms(self) -> int:
        """Returns how often a page may look at a fit. A fit pauses for every page, so together they must be rare."""
        waiting = sum(each.holders for each in self._fits.copy() if each.task.running)
        return max(_REFRESH_MS, _REFRESH_MS_PER_VISITOR * waiting)
