"""The tfm method: finds or fits a model, and forecasts with it."""

from collections.abc import Iterator
from dataclasses import replace

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods import support
from transient.methods.options import RunOptions
from transient.methods.plan_warnings import unfinished_warning
from transient.methods.tfm import storage
from transient.methods.tfm.network.curves import network_curves
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.section_curves import section_curves
from transient.methods.tfm.trained_range import model_notes, range_warnings
from transient.results.forecast import ASSUMPTION, Curve, Forecast, Key
from transient.results.model import Model, belongs_to
from transient.scenario.fingerprint import describe_changes
from transient.scenario.schema import Scenario

MAX_INTERVALS = 5_000_000  # over the horizon, in all sections or stations together
_ONE_FLOW = {
    "priorities": "reads cycle times off its total curves, as if the priority of {} let no job overtake another"
}


def predict(scenario: Scenario, options: RunOptions) -> Forecast:
    """Forecasts with the given model, or else with the factory's cached one, or else with one that is fitted now."""
    if options.model is not None:
        _require_usable(options.model, scenario)
        return _forecast(options.model, scenario, options.follow)
    model, warnings = find_or_fit(scenario, options)
    forecast = _forecast(model, scenario, options.follow)
    return replace(forecast, diagnostics=(*warnings, *forecast.diagnostics))


def find_or_fit(scenario: Scenario, options: RunOptions) -> tuple[Model, list[Diagnostic]]:
    model, warnings = storage.find_model(scenario), list[Diagnostic]()
    if model is None or options.seed not in (None, model.seed):
        from transient.methods.tfm.fit import fit_and_cache  # statsmodels is slow to import, and a forecast needs none

        model, warnings = fit_and_cache(scenario, FitOptions(), options)
    return model, warnings


def _require_usable(model: Model, scenario: Scenario) -> None:
    if not model.network and (causes := list(support.describe(scenario, support.CHANGING_PLAN))):
        raise InputError(f"This model cannot take {', or '.join(causes)}. Fit one with no options, which can.")
    if not belongs_to(model, scenario):
        changes = wording.listed(describe_changes(model.factory, scenario, machines=not model.network), most=5)
        raise InputError(f"The model was fitted to another factory: {changes}. Fit a model to this one.")


def _forecast(model: Model, scenario: Scenario, follow: bool) -> Forecast:
    longest = MAX_INTERVALS * model.interval / len(model.network or model.stages)
    if scenario.horizon > longest:
        reach = wording.duration(longest, scenario.time_unit)
        raise InputError(f"horizon is too long for this model, which reaches {reach}. Shorten it.")
    values, unfinished = (network_curves if model.network else section_curves)(model, scenario, follow)
    warnings = [*_assumptions(model, scenario), *range_warnings(model, scenario, scenario.times, values[Key("wip")])]
    warnings += (Diagnostic.warning("model-note", note) for note in model_notes(model, scenario))
    if unfinished:
        warnings.append(unfinished_warning(scenario, unfinished, follow))
    return Forecast(
        scenario=scenario,
        method="tfm",
        times=scenario.times,
        curves={key: Curve.without_interval(each) for key, each in values.items()},
        diagnostics=tuple(warnings),
        validation_error=model.validation_error,
    )


def _assumptions(model: Model, scenario: Scenario) -> Iterator[Diagnostic]:
    for text in () if model.network else support.describe(scenario, _ONE_FLOW):
        yield Diagnostic.warning(ASSUMPTION, f"tfm {text}.")
