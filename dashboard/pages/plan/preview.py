"""The instant forecast that stands in until the simulation has caught up, by the best method for the factory."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import streamlit as st

from dashboard.tasks.instant import trials
from dashboard.tasks.models import models
from dashboard.tasks.simulation import SimulationStatus
from dashboard.widgets import text as markup
from dashboard.widgets.text import tag
from transient._util import wording
from transient.methods import registry, scoring
from transient.methods.options import DEFAULT_SEED, RunOptions
from transient.methods.scoring import Attempt
from transient.methods.tfm.fingerprint import fingerprint
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.storage import recall
from transient.report.text import forecast as summary
from transient.report.text import policy
from transient.results.forecast import Forecast
from transient.results.model import Model
from transient.scenario.schema import Scenario

# MERGED preview
# (the main part)

FALLBACK = "onbtm"  # compiles in a second, refuses nothing, and is quick at any size
PATIENCE = 1.5  # seconds that a page waits for a better method than that
INSTANT = 0.5  # seconds
LONG_ROUTES = 300  # steps in all, at which markov takes about as long as a page would wait


class Record(NamedTuple):
    """How the methods did against a factory's last finished simulation."""

    errors: Mapping[str, float] = {}
    seconds: Mapping[str, float] = {}
    noise: float = 0.0


class Preview(NamedTuple):
    forecast: Forecast
    record: Record
    has_model: bool
    refusals: list[str]  # of the methods that would have come first
    pending: bool  # a method is still at work, and may change the choice


def candidates(scenario: Scenario, has_model: bool, product: str = "") -> list[str]:
    """The likeliest to be close first. A model takes several products at one mix, and knows only their total."""
    if not has_model or product:
        return ["markov", FALLBACK]
    return ["tfm", "markov", FALLBACK] if len(scenario.products) == 1 else ["markov", "tfm", FALLBACK]


def ranked(names: Sequence[str], record: Record) -> list[str]:
    """The best first: the closest last time, unless noise could explain that, or a far quicker one was close too."""
    known = {name: record.errors[name] for name in names if name in record.errors}
    soon = max(INSTANT, max(record.seconds.values(), default=0) / 3)
    quick = {name: error for name, error in known.items() if record.seconds[name] <= soon}
    choices = quick if min(quick.values(), default=1) <= scoring.CLOSE else known
    least = min(choices.values(), default=0)
    # A method with no record, such as a model just fitted, keeps its place.
    return sorted(names, key=lambda name: name in known and choices.get(name, float("inf")) > least + record.noise)


def preview_of(scenario: Scenario, product: str, status: SimulationStatus) -> Preview:
    model = models().find(scenario)
    records: dict[str, Record] = st.session_state.setdefault("preview-records", {})
    factory, pending = fingerprint(scenario), False
    if status.finished and status.forecast:
        results = [trials().of(scenario, name, model).wait(0.1) for name in candidates(scenario, model is not None)]
        records[factory], pending = _record(status.forecast, list(filter(None, results))), None in results
    record, refusals = records.get(factory, Record()), list[str]()
    for name in ranked(candidates(scenario, model is not None, product), record):
        result = _result(scenario, name, model)
        if result is not None and result.forecast is not None:
            return Preview(result.forecast, record, model is not None, refusals, pending)
        pending = pending or result is None
        refusals += [f"{name} cannot take this plan. {result.refusal}"] if result else []
    raise RuntimeError(" ".join(refusals))


def preload(scenario: Scenario) -> None:
    """Load or compile the method that a scenario's first preview will use."""
    model = recall(scenario)
    if candidates(scenario, model is not None)[0] == "tfm":
        scoring.attempt(scenario, "tfm", RunOptions(model=model))
    else:
        scoring.warm_up(FALLBACK)
        scoring.warm_up("markov")


def _result(scenario: Scenario, name: str, model: Model | None) -> Attempt | None:
    if name != "markov":
        return trials().of(scenario, name, model).wait(None)
    if sum(len(product.route) for product in scenario.products) > LONG_ROUTES:
        trials().of(scenario, FALLBACK).wait(None)  # first, so that it has the processor to itself
        return trials().of(scenario, name).wait(0)
    scoring.warm_up(FALLBACK)  # first, because only one thread can compile at a time
    return trials().of(scenario, name).wait(PATIENCE)


def _record(simulated: Forecast, attempts: Sequence[Attempt]) -> Record:
    errors = {each.method: scoring.error(each.forecast, simulated) for each in attempts if each.forecast}
    return Record(
        errors={name: error for name, error in errors.items() if error is not None},
        seconds={each.method: each.seconds or 0.0 for each in attempts},
        noise=scoring.noise(simulated) or 0.0,
    )


# MERGED trust
# How far to trust the preview, and the offer of a model where none is close.


def trust(status: SimulationStatus, preview: Preview) -> str:
    forecast, simulated = preview.forecast, status.forecast if status.finished else None
    method = registry.METHODS[forecast.method]
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if simulated else ())]
    parts.append(f"<p>The preview is {markup.method_name(forecast.method)}: {method.about}.</p>")
    if (error := preview.record.errors.get(forecast.method)) is not None:
        when = "On this plan" if simulated else "At this factory's last simulation"
        parts.append(tag("p", f"{when} the preview's total WIP was off by {wording.percent(error)} on average."))
    if forecast.validation_error is not None:
        parts.append(tag("p", summary.trust(forecast)))
    parts += [tag("p", text) for text in (*forecast.assumptions, *preview.refusals)]
    if not status.forecast:  # the other warnings are about the curves on show
        parts += [tag("p", text, "notice warning") for text in forecast.warnings if text not in forecast.assumptions]
    return f'<div class="trust of-the-plan">{tag("b", "How far to trust it")}{"".join(parts)}</div>'


def under_control(simulated: Forecast, finished: bool) -> str:
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if finished else ())]
    parts += [tag("p", text) for text in policy.sentences(simulated.scenario)]
    parts.append(tag("p", "Only simulation can follow a policy, so there is no preview. The Control page changes it."))
    return f'<div class="trust of-the-plan">{tag("b", "Under a control policy")}{"".join(parts)}</div>'


def offer_model(scenario: Scenario, preview: Preview) -> bool:
    """Returns whether a model is being fitted, so that the page has to keep looking."""
    ours, record = models().fitting_for(scenario), preview.record
    far_off = not preview.pending and min(record.errors.values(), default=0) > scoring.CLOSE + record.noise
    if preview.has_model:
        if far_off and "tfm" in record.errors:
            off = wording.percent(record.errors["tfm"])
            markup.notice(f"No instant method is close here, not even the fitted model ({off} off).", "warning")
        return False
    if ours is not None and ours.running:
        st.html(markup.status("Fitting…", "You can go on drawing meanwhile.", ours.progress.share))
        st.button("Cancel", key="cancel-fit", on_click=models().stop)
        return True
    if ours is not None and (problem := ours.problems.get("conserving")):
        markup.notice(problem, "warning")
    elif far_off and registry.refusal(scenario, "tfm"):
        markup.notice("No instant method is close here, so trust only the simulation.", "warning")
    elif far_off:
        markup.notice("No instant method is close here. A fitted model may be.", "warning")
        tip = "It takes a minute or two. The Fitted model page has the options, and shows how good the model is."
        st.button(
            "Fit a model", key="offer", help=tip, on_click=models().fit, args=(scenario, FitOptions(), DEFAULT_SEED)
        )
    return False
