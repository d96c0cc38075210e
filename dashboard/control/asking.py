"""What the visitor asks of the search for a policy."""

import streamlit as st

from dashboard.components.widgets import remembered
from transient.control import choices as asking
from transient.control.choices import COST, CYCLE_TIME, Choices
from transient.scenario.schema import Scenario
from transient.scenario.sources import Source
from transient.summaries import policy_words
from transient.wording import UNIT_NAMES

_OBJECTIVES = {COST: "Least cost", CYCLE_TIME: "Shortest cycle time"}
_EFFORTS = {0.2: "Quick", 1.0: "Usual", 4.0: "Careful"}
_SOURCES = "; ".join(f"{kind}: {meaning}" for kind, meaning in policy_words.MEANINGS.items()) + "."
_LEVERS = "Releases can be held outside, a station's starts can be held, and dispatch chooses a job's next station."


def ask(scenario: Scenario, disabled: bool) -> Choices:
    """Raises `InputError`, once every field is drawn, for a value that cannot be used."""
    sources, levers, usual = asking.all_sources(scenario), asking.all_levers(scenario), asking.usual_objective(scenario)
    scope = hash((sources, levers, usual, scenario.time_unit))  # another factory starts afresh
    key, tip = remembered(f"control-objective-{scope}", usual), "Cost needs a demand and a cost of lateness."
    objective = st.radio(
        "Objective",
        _OBJECTIVES,
        format_func=_OBJECTIVES.__getitem__,
        key=key,
        help=tip,
        disabled=disabled or usual != COST,
    )
    least = st.number_input(
        f"Least jobs per {UNIT_NAMES[scenario.time_unit]}",
        value=None,
        step=0.1,
        format="%g",
        key=remembered(f"control-throughput-{scope}", None),
        placeholder="any" if objective == COST else f"{asking.KEPT_THROUGHPUT:.0%} of no control's",
        help="The throughput to keep up, over the whole plan. Without one, releasing little would be quickest.",
        disabled=disabled,
    )
    key, tip = remembered("control-sensors", asking.USUAL_SENSORS), "How many queues, machines or stocks it may watch."
    sensors = st.number_input("Sensors", 1, asking.MOST_SENSORS, key=key, help=tip, disabled=disabled)
    with st.expander("More options"):
        key = remembered(f"control-sources-{scope}", [])
        watched = st.multiselect(
            "May watch",
            sources,
            key=key,
            format_func=lambda text: policy_words.label(Source.of(text)),
            placeholder="The usual sources",
            help=_SOURCES,
            wrap=True,
            disabled=disabled,
        )
        key = remembered(f"control-levers-{scope}", [])
        moved = st.multiselect(
            "May control",
            levers,
            key=key,
            placeholder="Releases and dispatch",
            help=_LEVERS,
            wrap=True,
            disabled=disabled,
        )
        key, tip = remembered("control-markings", asking.USUAL_MARKINGS), "Groups of states, each with one decision."
        markings = st.number_input("Most markings", 2, asking.MOST_MARKINGS, key=key, help=tip, disabled=disabled)
        key, names = remembered("control-surrogate", asking.USUAL_SURROGATE), asking.SURROGATES
        tip = "The regression that guesses which candidates are worth simulating."
        surrogate = st.selectbox(
            "Surrogate", names, format_func=names.__getitem__, key=key, help=tip, disabled=disabled
        )
        key = remembered("control-effort", 1.0)
        effort = st.selectbox("Effort", _EFFORTS, format_func=_EFFORTS.__getitem__, key=key, disabled=disabled)
    return Choices(
        objective=objective,
        min_throughput=least,
        sensors=sensors,
        sources=tuple(watched),
        levers=tuple(moved),
        markings=markings,
        surrogate=surrogate,
        effort=effort,
    )
