"""Fits a model, unasked, to each factory that has stopped changing. Visitors share the fits, and one runs at a time."""

import os
import threading
import time
from collections.abc import Sequence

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


class AutomaticFit:
    """A fit with the default options. It starts once its factory has been quiet and the `earlier` fits have ended."""

    def __init__(self, scenario: Scenario, earlier: Sequence[threading.Thread]) -> None:
        self.scenario, self.fingerprint = scenario, factory_fingerprint(scenario)
        self.began, self.holders = False, 0
        self._earlier = earlier
        self.task: IdleTask[Model] = IdleTask(self._fit, MAX_SECONDS)

    def problem_for(self, scenario: Scenario) -> str:
        """Says why the fit failed. The cause can quote names, which only a visitor with the same names may see."""
        if not self.task.error:
            return ""
        cause = f"{self.task.failure} " * (_names(scenario) == _names(self.scenario))
        return f"The fit in the background gave no model. {cause}Press Fit a model to try again."

    def _fit(self, task: IdleTask[Model]) -> Model:
        start = time.monotonic() + QUIET_SECONDS
        task.wait_until(lambda: time.monotonic() >= start and not any(each.is_alive() for each in self._earlier))
        task.give_way()
        if model := tfm.find_model(self.scenario):  # somebody has fitted one meanwhile
            return model
        self.began, task.progress = True, Progress("Starting", 0, "loading the statistics library")
        # A model that could not be cached is still found, as the result of this task.
        return tfm.fit_and_cache(self.scenario, tfm.FitOptions(), task.options(DEFAULT_SEED))[0]


def _names(scenario: Scenario) -> tuple[object, ...]:
    factory = without_plan(scenario)
    return factory.stations, factory.products


class SharedFits:
    """Holds one fit for each factory. A fit is cancelled once no visitor holds it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits: dict[str, AutomaticFit] = {}  # by fingerprint, the oldest first
        self._threads: list[threading.Thread] = []  # with those of cancelled fits that have not yet stopped

    def hold(self, scenario: Scenario) -> AutomaticFit:
        with self._lock:
            if (fit := self._fits.get(factory_fingerprint(scenario))) is None:
                earlier = [each for each in self._threads if each.is_alive()]
                fit = AutomaticFit(scenario, earlier)
                self._fits[fit.fingerprint], self._threads = fit, [*earlier, fit.task.thread]
            fit.holders += 1
            return fit

    def release(self, fit: AutomaticFit) -> None:
        with self._lock:
            fit.holders -= 1
            if not fit.holders and fit.task.running:
                fit.task.cancel()
                del self._fits[fit.fingerprint]
            for old in [each for each in self._fits.values() if not each.holders][:-MAX_ENDED]:
                del self._fits[old.fingerprint]

    def refresh_ms(self) -> int:
        """Returns how often a page may look at a fit. A fit pauses for every page, so together they must be rare."""
        waiting = sum(each.holders for each in self._fits.copy().values() if each.task.running)
        return max(_REFRESH_MS, _REFRESH_MS_PER_VISITOR * waiting)
