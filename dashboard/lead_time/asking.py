"""What the visitor asks of the Lead time page, and each method's answer."""

from functools import partial
from typing import NamedTuple

import streamlit as st

from dashboard.components import widgets
from dashboard.components.stored_fields import stored_field
from dashboard.jobs.errands import Errand, errands
from dashboard.work.workspace import Workspace
from transient.running.options import Options
from transient.scenario.schema import Scenario
from transient.steady import methods, shapes
from transient.steady.level import NoSteadyState
from transient.steady.result import HIGHEST_SERVICE_LEVEL, USUAL_SERVICE_LEVEL, SteadyState

SHAPE = "lead-shape"


class Asked(NamedTuple):
    scenario: Scenario
    seed: int
    service_level: float
    product: str


def ask(work: Workspace, quoting: bool) -> Asked:
    """A view that quotes nothing shows no fields. Raises `InputError`."""
    if not quoting:
        return Asked(work.scenario, work.seed, USUAL_SERVICE_LEVEL, "")
    scenario, tip = work.scenario, "How many of the jobs must be done within the lead time that you quote."
    highest, usual = round(100 * HIGHEST_SERVICE_LEVEL, 1), 100 * USUAL_SERVICE_LEVEL
    label, field = "Share of jobs within the quote (%)", stored_field("lead-level", float)
    percent = st.number_input(label, value=usual, step=1.0, format="%g", help=tip, **field)
    product = ""
    if len(scenario.products) > 1:
        options = {"all": "All products"} | {f"product {each.name}": each.name for each in scenario.products}
        chosen = widgets.choose("Quote for", "lead-product", list(options), options.__getitem__)
        product = "" if chosen == "all" else options[chosen]
    widgets.require_within(label, percent, 50, highest)
    return Asked(scenario, work.seed, round(percent / 100, 6), product)


Answers = dict[str, Errand[SteadyState | NoSteadyState]]


def _answer(scenario: Scenario, method: str, shape: str | None, options: Options) -> SteadyState | NoSteadyState:
    """That there is no steady state is an answer too. Any other refusal leaves the other methods' answers standing."""
    try:
        return methods.run(scenario, method, options, shape)
    except NoSteadyState as verdict:
        return verdict.with_traceback(None)


def answers(asked: Asked) -> Answers:
    """By method. The instant ones start first, so that they are not held up."""
    stored_field(SHAPE, str, shapes.SHAPES)  # the field itself is drawn after the answers
    found, shape = {}, st.session_state.get(SHAPE, shapes.USUAL_SHAPE)
    for name in (*methods.FORMULAS, "simulation"):
        own, seed = (None, asked.seed) if name == "simulation" else (shape, None)
        task = partial(_answer, asked.scenario, name, own)
        found[name] = errands().of(name, (asked.scenario, own), task, seed)
    return {name: found[name] for name in methods.METHODS}
