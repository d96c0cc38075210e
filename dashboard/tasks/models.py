"""Holds a visitor's fitted models, and the fit that is under way."""

from dataclasses import replace
from functools import partial
from typing import get_args

from dashboard.tasks.background import LONG_WAIT, BackgroundTask, per_visitor
from transient import Model, Scenario
from transient.methods import Progress
from transient.methods.tfm import FitOptions, find_model
from transient.results import Form
from transient.scenario import factory_fingerprint

FORMS: tuple[Form, ...] = get_args(Form)
_BAR_PARTS = ((0.0, 0.7), (0.7, 0.3))  # where each form starts on the progress bar, and its length there
_ModelTable = dict[tuple[str, str], Model]  # by fingerprint and form


class ModelFit:
    """Fits each form in turn in the background, and adds it to `fitted` as soon as it is ready."""

    def __init__(self, scenario: Scenario, options: FitOptions, seed: int, fitted: _ModelTable) -> None:
        self.fingerprint = factory_fingerprint(scenario)
        self.problems: dict[str, str] = {}  # by form

        def fit(task: BackgroundTask[None], form: Form, start: float, length: float) -> None:
            from transient.methods.tfm import fit_and_cache  # statsmodels would slow the dashboard's start

            def report(progress: Progress) -> None:
                task.progress = progress._replace(share=start + length * progress.share)

            model, warnings = fit_and_cache(scenario, replace(options, form=form), task.options(seed, report))
            fitted[self.fingerprint, form], self.problems[form] = model, " ".join(map(str, warnings))

        def fit_all(task: BackgroundTask[None]) -> None:
            task.progress = Progress("Starting", 0, "loading the statistics library")
            for form, bar_part in zip(FORMS, _BAR_PARTS, strict=True):
                if error := task.catch(partial(fit, task, form, *bar_part)):
                    self.problems[form] = f"This form could not be fitted. {error}"

        self.task = BackgroundTask(fit_all)


class ModelStore:
    def __init__(self) -> None:
        self.fitted: _ModelTable = {}
        self.fitting: ModelFit | None = None

    def find(self, scenario: Scenario, form: Form = "conserving") -> Model | None:
        """Returns this visitor's own model of the factory, or else the cached or bundled one."""
        return self.fitted.get((factory_fingerprint(scenario), form)) or find_model(scenario, form)

    def fitting_for(self, scenario: Scenario) -> ModelFit | None:
        """Returns the latest fit, if it is of this factory."""
        return self.fitting if self.fitting and self.fitting.fingerprint == factory_fingerprint(scenario) else None

    def fit(self, scenario: Scenario, options: FitOptions, seed: int) -> None:
        self.stop()
        self.fitting = ModelFit(scenario, options, seed, self.fitted)

    def stop(self) -> None:
        if self.fitting is not None:
            self.fitting.task.cancel()


model_store = per_visitor(ModelStore, ModelStore.stop, LONG_WAIT)
