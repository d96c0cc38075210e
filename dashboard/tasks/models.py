"""Holds a visitor's fitted models, and the fits that are under way."""

from dataclasses import replace
from functools import partial
from typing import get_args

from dashboard.tasks.automatic_fits import AutomaticFit, FitTarget, SharedFits, switched_on, too_large
from dashboard.tasks.background import LONG_WAIT, BackgroundTask, per_visitor
from transient import Model, Scenario
from transient.methods import Progress, refusal, why_no_network
from transient.methods.tfm import FitOptions, can_forecast, find_model, needs_network, will_forecast
from transient.results import Form
from transient.scenario import factory_fingerprint, is_line, without_plan

FORMS: tuple[Form, ...] = get_args(Form)
_BAR_PARTS = ((0.0, 0.7), (0.7, 0.3))  # where each form starts on the progress bar, and its length there
_ModelTable = dict[tuple[str, str], Model]  # by fingerprint and form
_SHARED = SharedFits()


def forms_for(scenario: Scenario) -> tuple[Form, ...]:
    """Returns the forms to fit. The polynomial one is left out where only a network can take the plan."""
    return ("conserving",) if needs_network(scenario) and not why_no_network(scenario) else FORMS


class ModelFit:
    """Fits each form in turn in the background, and adds it to `fitted` as soon as it is ready."""

    def __init__(self, scenario: Scenario, options: FitOptions, seed: int, fitted: _ModelTable) -> None:
        self.target = FitTarget(scenario, options.by_station is False)
        self.problems: dict[str, str] = {}  # by form

        def fit(task: BackgroundTask[None], form: Form, start: float, length: float) -> None:
            from transient.methods.tfm import fit_and_cache  # statsmodels would slow the dashboard's start

            def report(progress: Progress) -> None:
                task.progress = progress._replace(share=start + length * progress.share)

            settings = replace(options, form=form)
            if form == "polynomial" and not is_line(without_plan(scenario)):  # it has only one structure then
                settings = replace(settings, by_station=None)
            model, warnings = fit_and_cache(scenario, settings, task.options(seed, report))
            fitted.pop((model.fingerprint, form), None)  # so that the latest comes last
            fitted[model.fingerprint, form], self.problems[form] = model, " ".join(map(str, warnings))

        def fit_all(task: BackgroundTask[None]) -> None:
            task.progress = Progress("Starting", 0, "loading the statistics library")
            forms = forms_for(scenario)
            for form, bar_part in zip(forms, _BAR_PARTS if forms == FORMS else [(0.0, 1.0)], strict=True):
                if error := task.catch(partial(fit, task, form, *bar_part)):
                    self.problems[form] = f"This form could not be fitted. {error}"

        self.task = BackgroundTask(fit_all)


class ModelStore:
    """A visitor's own models, the last fit that they asked for, and their share in the automatic fit."""

    def __init__(self, shared: SharedFits = _SHARED) -> None:
        self.fitted: _ModelTable = {}
        self.requested: ModelFit | None = None
        self.automatic: AutomaticFit | None = None
        self.was_awaited = False  # whether a model was still to come when this run of the page began
        self.refresh_ms = shared.refresh_ms
        self._shared = shared
        self._manual: dict[str, FitTarget] = {}  # by fingerprint, the fits that the visitor has started or cancelled

    def find(self, scenario: Scenario, form: Form = "conserving") -> Model | None:
        """Returns this visitor's latest model that suits the scenario, or else the cached or bundled one."""

        def first_of(*models: Model | None) -> Model | None:
            return next((each for each in models if each and each.form == form and can_forecast(each, scenario)), None)

        uncached = fit.task.result if (fit := self.automatic) else None
        return first_of(*reversed(self.fitted.copy().values())) or find_model(scenario, form) or first_of(uncached)

    def follow(self, scenario: Scenario) -> None:
        """Is called at each run of any page. It asks for a fit of this factory, and lets go of that of any other."""
        if (fit := self.automatic) and not fit.target.covers(scenario):
            self._release()
        if self.automatic is None and self._needs_fit(scenario):
            self.automatic = self._shared.hold(scenario)
        latest = self.fitting_for(scenario)
        self.was_awaited = latest is not None and latest.task.running and self.find(scenario) is None

    def _needs_fit(self, scenario: Scenario) -> bool:
        if not switched_on() or too_large(scenario) or self.find(scenario) or self._is_manual(scenario):
            return False
        return not refusal(scenario, "tfm") and will_forecast(scenario, scenario)

    def _is_manual(self, scenario: Scenario) -> bool:
        return any(each.covers(scenario) for each in self._manual.values())

    def fitting_for(self, scenario: Scenario) -> ModelFit | AutomaticFit | None:
        """Returns the latest fit of this factory, which may have ended."""
        for fit in (self.requested, self.automatic):
            if fit and fit.target.covers(scenario):
                return fit
        return None

    def problems(self, scenario: Scenario) -> dict[str, str]:
        """Returns what went wrong in that fit, by form."""
        fit = self.fitting_for(scenario)
        if isinstance(fit, AutomaticFit):
            return {"conserving": fit.problem_for(scenario)}
        return fit.problems if fit else {}

    def fit(self, scenario: Scenario, options: FitOptions, seed: int) -> None:
        self.stop()
        self.requested = ModelFit(scenario, options, seed, self.fitted)
        self._manual[factory_fingerprint(scenario)] = self.requested.target

    def cancel(self) -> None:
        """Stops the requested fit, or else the automatic one. Its factory is then fitted only on request."""
        if self.requested and self.requested.task.running:
            self.requested.task.cancel()
        elif (fit := self.automatic) and fit.task.running:
            self._manual[factory_fingerprint(fit.target.scenario)] = fit.target
            self._release()

    def was_cancelled(self, scenario: Scenario) -> bool:
        if fit := self.fitting_for(scenario):
            return fit.task.cancelled.is_set()
        return self._is_manual(scenario) and self.find(scenario) is None

    def stop(self) -> None:
        self._release()
        if self.requested is not None:
            self.requested.task.cancel()

    def _release(self) -> None:
        fit, self.automatic = self.automatic, None
        if fit:
            self._shared.release(fit)


model_store = per_visitor(ModelStore, ModelStore.stop, LONG_WAIT)
