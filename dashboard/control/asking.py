"""What the visitor asks of the search for a policy."""

from collections.abc import Collection
from typing import Any

import streamlit as st

from dashboard.components.stored_fields import scope_of, stored_field
from dashboard.components.widgets import one_of, require_within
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
    scope = scope_of(sources, levers, usual, scenario.time_unit)  # another factory starts afresh

    def field(
        name: str, kind: type, tip: str | None, options: Collection[Any] | None = None, fixed: bool = False
    ) -> dict[str, Any]:
        return stored_field(f"control-{name}", kind, options) | {"help": tip, "disabled": disabled or fixed}

    tip = "Cost needs a demand and a cost of lateness."
    objective = st.radio(
        "Objective", **one_of(_OBJECTIVES, usual), **field(f"objective-{scope}", str, tip, _OBJECTIVES, usual != COST)
    )
    tip = "The throughput to keep up, over the whole plan. Without one, releasing little would be quickest."
    least = st.number_input(
        f"Least jobs per {UNIT_NAMES[scenario.time_unit]}",
        value=None,
        step=0.1,
        format="%g",
        placeholder="any" if objective == COST else f"{asking.KEPT_THROUGHPUT:.0%} of no control's",
        **field(f"throughput-{scope}", float, tip),
    )
    tip = "How many queues, machines or stocks it may watch."
    sensors = st.number_input("Sensors", value=asking.USUAL_SENSORS, **field("sensors", int, tip))
    with st.expander("More options"):
        watched = st.multiselect(
            "May watch",
            sources,
            format_func=lambda text: policy_words.label(Source.of(text)),
            placeholder="The usual sources",
            wrap=True,
            **field(f"sources-{scope}", list, _SOURCES, sources),
        )
        moved = st.multiselect(
            "May control",
            levers,
            placeholder="Releases and dispatch",
            wrap=True,
            **field(f"levers-{scope}", list, _LEVERS, levers),
        )
        tip = "Groups of states, each with one decision."
        markings = st.number_input("Most markings", value=asking.USUAL_MARKINGS, **field("markings", int, tip))
        tip = "The regression that guesses which candidates are worth simulating."
        surrogate = st.selectbox(
            "Surrogate",
            **one_of(asking.SURROGATES, asking.USUAL_SURROGATE),
            **field("surrogate", str, tip, asking.SURROGATES),
        )
        effort = st.selectbox("Effort", **one_of(_EFFORTS, 1.0), **field("effort", float, None, _EFFORTS))
    require_within("Sensors", sensors, 1, asking.MOST_SENSORS)
    require_within("Most markings", markings, 2, asking.MOST_MARKINGS)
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
