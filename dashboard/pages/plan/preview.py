"""Chooses the instant method that previews a plan until the simulation has results, and says how far to trust it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import streamlit as st

from dashboard.tasks.forecasts import instant_result
from dashboard.tasks.models import model_store
from dashboard.tasks.simulation import SimulationStatus
from dashboard.widgets import markup
from dashboard.widgets.markup import tag
from transient import Forecast, Model, Scenario
from transient._util import percent
from transient.methods import (
    CLOSE_ERROR,
    DEFAULT_SEED,
    METHODS,
    Attempt,
    RunOptions,
    curve_error,
    preload_method,
    refusal,
    sampling_error,
    try_method,
)
from transient.methods.tfm import FitOptions, find_model
from transient.report.text import forecast_accuracy, policy_sentences
from transient.scenario import factory_fingerprint

FALLBACK = "onbtm"  # compiles in a second, refuses nothing, and is quick at any size
LONGEST_WAIT = 1.5  # seconds that a page waits for a better method than that
INSTANT = 0.5  # seconds within which any method counts as quick
LONG_ROUTES = 300  # steps in all, at which markov takes about as long as a page would wait


class TrackRecord(NamedTuple):
    """The error and run time of each method, measured against a factory's last finished simulation."""

    errors: Mapping[str, float] = {}
    seconds: Mapping[str, float] = {}
    noise: float = 0.0


class Preview(NamedTuple):
    forecast: Forecast
    record: TrackRecord
    has_model: bool
    refusals: list[str]  # of the methods that would have come first
    pending: bool  # a method is still running, and may change the choice


def candidates(scenario: Scenario, has_model: bool, product: str = "") -> list[str]:
    """Returns the methods that can preview, the most promising first.

    A fitted model takes several products at one mix, and knows only their total.
    """
    if not has_model or product:
        return ["markov", FALLBACK]
    return ["tfm", "markov", FALLBACK] if len(scenario.products) == 1 else ["markov", "tfm", FALLBACK]


def rank(names: Sequence[str], record: TrackRecord) -> list[str]:
    """Puts the method with the smallest error first, unless the gap is within noise or a far quicker one is close."""
    known = {name: record.errors[name] for name in names if name in record.errors}
    soon = max(INSTANT, max(record.seconds.values(), default=0) / 3)
    quick = {name: error for name, error in known.items() if record.seconds[name] <= soon}
    choices = quick if min(quick.values(), default=1) <= CLOSE_ERROR else known
    least = min(choices.values(), default=0)
    # A method with no record, such as a model just fitted, keeps its place.
    return sorted(names, key=lambda name: name in known and choices.get(name, float("inf")) > least + record.noise)


def preview_of(scenario: Scenario, product: str, status: SimulationStatus) -> Preview:
    model = model_store().find(scenario)
    records: dict[str, TrackRecord] = st.session_state.setdefault("preview-records", {})
    factory, pending = factory_fingerprint(scenario), False
    if status.finished and status.forecast:
        results = [instant_result(scenario, name, model, 0.1) for name in candidates(scenario, model is not None)]
        records[factory], pending = _measure(status.forecast, list(filter(None, results))), None in results
    record, refusals = records.get(factory, TrackRecord()), list[str]()
    for name in rank(candidates(scenario, model is not None, product), record):
        result = _try_method(scenario, name, model)
        if result is not None and result.forecast is not None:
            return Preview(result.forecast, record, model is not None, refusals, pending)
        pending = pending or result is None
        refusals += [f"{name} cannot take this plan. {result.refusal}"] if result else []
    raise RuntimeError(" ".join(refusals))


def preload(scenario: Scenario) -> None:
    """Loads or compiles the method that a scenario's first preview will use."""
    model = find_model(scenario)
    if candidates(scenario, model is not None)[0] == "tfm":
        try_method(scenario, "tfm", RunOptions(model=model))
    else:
        preload_method(FALLBACK)
        preload_method("markov")


def _try_method(scenario: Scenario, name: str, model: Model | None) -> Attempt | None:
    if name != "markov":
        return instant_result(scenario, name, model)
    if sum(len(product.route) for product in scenario.products) > LONG_ROUTES:
        instant_result(scenario, FALLBACK)  # first, so that it has the processor to itself
        return instant_result(scenario, name, wait=0)
    preload_method(FALLBACK)  # first, because only one thread can compile at a time
    return instant_result(scenario, name, wait=LONGEST_WAIT)


def _measure(simulated: Forecast, attempts: Sequence[Attempt]) -> TrackRecord:
    errors = {each.method: curve_error(each.forecast, simulated) for each in attempts if each.forecast}
    return TrackRecord(
        errors={name: error for name, error in errors.items() if error is not None},
        seconds={each.method: each.seconds or 0.0 for each in attempts},
        noise=sampling_error(simulated) or 0.0,
    )


def trust_note(status: SimulationStatus, preview: Preview) -> str:
    """Returns the HTML that says how far to trust the preview."""
    forecast, simulated = preview.forecast, status.forecast if status.finished else None
    method = METHODS[forecast.method]
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if simulated else ())]
    parts.append(f"<p>The preview is {markup.method_name(forecast.method)}: {method.about}.</p>")
    if (error := preview.record.errors.get(forecast.method)) is not None:
        when = "On this plan" if simulated else "At this factory's last simulation"
        parts.append(tag("p", f"{when} the preview's total WIP was off by {percent(error)} on average."))
    if forecast.validation_error is not None:
        parts.append(tag("p", forecast_accuracy(forecast)))
    parts += [tag("p", text) for text in (*forecast.assumptions, *preview.refusals)]
    if not status.forecast:  # the other warnings are about the curves that are shown
        parts += [tag("p", text, "notice warning") for text in forecast.warnings if text not in forecast.assumptions]
    return f'<div class="trust plan-result">{tag("b", "How far to trust it")}{"".join(parts)}</div>'


def policy_note(simulated: Forecast, finished: bool) -> str:
    """Returns the HTML that describes a control policy, which has no preview."""
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if finished else ())]
    parts += [tag("p", text) for text in policy_sentences(simulated.scenario)]
    parts.append(tag("p", "Only simulation can follow a policy, so there is no preview. The Control page changes it."))
    return f'<div class="trust plan-result">{tag("b", "Under a control policy")}{"".join(parts)}</div>'


def offer_model(scenario: Scenario, preview: Preview) -> bool:
    """Offers to fit a model if no method is close. Returns whether a fit is running, so that the page refreshes."""
    fitting, record = model_store().fitting_for(scenario), preview.record
    far_off = not preview.pending and min(record.errors.values(), default=0) > CLOSE_ERROR + record.noise
    if preview.has_model:
        if far_off and "tfm" in record.errors:
            off = percent(record.errors["tfm"])
            markup.notice(f"No instant method is close here, not even the fitted model ({off} off).", "warning")
        return False
    if fitting is not None and fitting.running:
        st.html(markup.status("Fitting…", "You can go on drawing meanwhile.", fitting.progress.share))
        st.button("Cancel", key="cancel-fit", on_click=model_store().stop)
        return True
    if fitting is not None and (problem := fitting.problems.get("conserving")):
        markup.notice(problem, "warning")
    elif far_off and refusal(scenario, "tfm"):
        markup.notice("No instant method is close here, so trust only the simulation.", "warning")
    elif far_off:
        markup.notice("No instant method is close here. A fitted model may be.", "warning")
        tip = "It takes a minute or two. The Fitted model page has the options, and shows how good the model is."
        st.button(
            "Fit a model",
            key="offer",
            help=tip,
            on_click=model_store().fit,
            args=(scenario, FitOptions(), DEFAULT_SEED),
        )
    return False
