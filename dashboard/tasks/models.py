"""A visitor's fitted models, and the fit that is under way."""

from dataclasses import replace
from functools import partial
from typing import get_args

from dashboard.tasks.background import BackgroundTask
from dashboard.tasks.visitors import LONG_WAIT, per_visitor
from transient.methods.options import Progress
from transient.methods.tfm import storage
from transient.methods.tfm.fingerprint import fingerprint
from transient.methods.tfm.options import FitOptions
from transient.results.model import Model
from transient.results.model_records import Form
from transient.scenario.schema import Scenario

FORMS: tuple[Form, ...] = get_args(Form)
_SHARES = dict(zip(FORMS, ((0.0, 0.7), (0.7, 0.3)), strict=True))  # where each starts on the bar, and its length
Shelf = dict[tuple[str, str], Model]  # by fingerprint and form


class Fitting(BackgroundTask):
    """Fits each form in turn, and shelves it as soon as it is ready."""

    def __init__(self, scenario: Scenario, choices: FitOptions, seed: int, shelf: Shelf) -> None:
        self.scenario, self.choices, self.seed, self.shelf = scenario, choices, seed, shelf
        self.fingerprint = fingerprint(scenario)
        self.progress = Progress("Starting", 0, "loading the statistics library")
        self.problems: dict[str, str] = {}
        super().__init__()

    @property
    def running(self) -> bool:
        return self.thread.is_alive() and not self.cancelled.is_set()

    def work(self) -> None:
        for form in FORMS:
            if failure := self.failure_of(partial(self._fit, form)):
                self.problems[form] = f"This form could not be fitted. {failure}"

    def _fit(self, form: Form) -> None:
        from transient.methods.tfm.fit import fit_and_cache  # statsmodels would slow the dashboard's start

        def report(progress: Progress) -> None:
            start, length = _SHARES[form]
            self.progress = progress._replace(share=start + length * progress.share)

        choices = replace(self.choices, form=form)
        self.shelf[self.fingerprint, form], uncached = fit_and_cache(
            self.scenario, choices, self.options(report, self.seed)
        )
        self.problems[form] = " ".join(uncached)


class Models:
    def __init__(self) -> None:
        self.shelf: Shelf = {}
        self.fitting: Fitting | None = None

    def find(self, scenario: Scenario, form: Form = "conserving") -> Model | None:
        """This visitor's own, or else the cached or bundled one."""
        return self.shelf.get((fingerprint(scenario), form)) or storage.recall(scenario, form)

    def fitting_for(self, scenario: Scenario) -> Fitting | None:
        """The latest fit, if it is of this factory."""
        return self.fitting if self.fitting is not None and self.fitting.fingerprint == fingerprint(scenario) else None

    def fit(self, scenario: Scenario, choices: FitOptions, seed: int) -> None:
        self.stop()
        self.fitting = Fitting(scenario, choices, seed, self.shelf)

    def stop(self) -> None:
        if self.fitting is not None:
            self.fitting.cancel()


@per_visitor(Models.stop, LONG_WAIT)
def models() -> Models:
    return Models()
