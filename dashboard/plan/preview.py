"""The instant forecast that stands in until the simulation has caught up, by the best method for the factory."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import streamlit as st

from dashboard.jobs.models import models
from dashboard.jobs.simulation import Status
from dashboard.jobs.trials import trials
from transient import scoring
from transient.forecast import Forecast
from transient.running.options import Options
from transient.scenario.schema import Scenario
from transient.scoring import Attempt
from transient.tfm.fingerprint import fingerprint
from transient.tfm.model import Model
from transient.tfm.storage import recall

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


def preview_of(scenario: Scenario, product: str, status: Status) -> Preview:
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
        scoring.attempt(scenario, "tfm", Options(model=model))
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
