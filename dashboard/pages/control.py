"""The Control page: the factory's policy, and the search for a better one."""

from collections.abc import Collection
from contextlib import suppress
from functools import partial
from threading import Event
from typing import Any, Literal

import streamlit as st

from dashboard.state import stored, workspace
from dashboard.state.search_results import POLICY, Extras, FoundPolicy
from dashboard.state.workspace import Workspace
from dashboard.tasks.searches import searcher
from dashboard.widgets import fields
from dashboard.widgets import text as markup
from dashboard.widgets.components import show_progress
from dashboard.widgets.fields import one_of, require_within, scope_of, stored_field
from dashboard.widgets.header import about, header
from dashboard.widgets.search_notices import found_chart, headline, tell_of_ending
from transient._util.errors import InputError
from transient._util.wording import UNIT_NAMES
from transient.decisions.control import options as asking
from transient.decisions.control.options import COST, CYCLE_TIME, ControlOptions
from transient.methods.options import RunOptions
from transient.report.charts.searches import convergence_figure
from transient.report.text import policy
from transient.scenario.control import Control, Source
from transient.scenario.schema import Scenario

# MERGED asking
# What the visitor asks of the search for a policy.

_OBJECTIVES = {COST: "Least cost", CYCLE_TIME: "Shortest cycle time"}
_EFFORTS = {0.2: "Quick", 1.0: "Usual", 4.0: "Careful"}
_SOURCES = "; ".join(f"{kind}: {meaning}" for kind, meaning in policy.MEANINGS.items()) + "."
_LEVERS = "Releases can be held outside, a station's starts can be held, and dispatch chooses a job's next station."


def ask(scenario: Scenario, disabled: bool) -> ControlOptions:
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
            format_func=lambda text: policy.label(Source.of(text)),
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
    return ControlOptions(
        objective=objective,
        min_throughput=least,
        sensors=sensors,
        sources=tuple(watched),
        levers=tuple(moved),
        markings=markings,
        surrogate=surrogate,
        effort=effort,
    )


# MERGED answer
# The search for a policy, and whether its answer suits a scenario.

CHART = "convergence"


def find(
    scenario: Scenario, choices: ControlOptions, last: FoundPolicy | None, options: RunOptions, _: Event
) -> FoundPolicy:
    from transient.decisions.control import experience, run  # scikit-learn would slow the dashboard's start

    plant, past = experience.plant_of(scenario, choices.completed(scenario)), []
    if last and last.extras.experience:
        with suppress(InputError):  # the search then starts afresh, and its answer does not say that it has learned
            learned = stored.unpack(experience.Experience, last.extras.experience)
            past = [each for each in learned.instances if each.plant == plant]
    best = run.search(scenario, choices, options, past)
    learned = experience.Experience(version=1, instances=best.learned[-experience.MOST_INSTANCES :])
    return FoundPolicy(
        version=1,
        before=scenario,
        after=best.scenario,
        question=repr(choices),
        summary=best.summary(),
        warnings=best.warnings,
        table=best.table(),
        extras=Extras(figures={CHART: convergence_figure(best)}, experience=stored.pack(learned)),
        cap=best.capped.control,
        trust=best.trust(),
    )


def fits(found: FoundPolicy, scenario: Scenario) -> bool:
    """Only the control, which it replaces, may differ."""
    return found.before.with_control(None) == scenario.with_control(None)


# MERGED page
# (the main part)

ABOUT = (
    "A plan is fixed in advance. A policy reacts: it holds releases, or chooses a job's way, by what the floor shows."
)
INTRO = "Choose an objective and a number of sensors, and press Search. It takes about a minute."
SCORES = (
    "The best so far, on the search's own random numbers. Falling short of the throughput counts against a candidate."
)
COLUMNS = (3, 1)


def control_page() -> None:
    work, search = workspace.current(), searcher().running(POLICY)
    scenario, found = work.scenario, searcher().answer(POLICY, FoundPolicy)
    header(work)
    about(work, ABOUT)
    main, side = st.columns(COLUMNS, gap="medium")
    with side, st.container(gap="xsmall"):
        top, choices = st.container(), None
        try:
            choices = ask(scenario, search is not None)
        except InputError as error:
            with top:
                markup.notice(str(error))
        question = scenario.with_control(None), choices
        if search:
            top.button("Cancel", on_click=searcher().cancel, args=(POLICY,), width="stretch")
        elif top.button("Search", type="primary", disabled=choices is None, width="stretch") and choices:
            searcher().start(POLICY, question, partial(find, scenario, choices, found), work.seed)
            st.rerun()
    with main:
        with st.container():
            if search:
                show_progress(search.progress)
            else:
                tell_of_ending(POLICY, question, "Search")
                if found:
                    _found(work, found, choices)
                else:
                    markup.say(INTRO, "sentence")
        _in_force(work)


def _policy(scenario: Scenario) -> None:
    st.html(markup.bullets(policy.sentences(scenario)))
    headings, rows = policy.table(scenario)
    if rows:
        st.html(markup.table(headings, rows, "numbers markings"))


def _found(work: Workspace, found: FoundPolicy, choices: ControlOptions | None) -> None:
    usable, present = fits(found, work.scenario), work.scenario.control
    headline(found, work.scenario, usable, choices, "Search")
    offers = {"this policy": found.after.control, "the WIP cap": found.cap}
    if usable and present.in_force and present not in (found.before.control, *offers.values()):
        markup.notice(
            "You have changed the control since. Applying an answer replaces what is in force now.", "warning"
        )
    st.html(markup.table(*found.table, "numbers rivals"))
    with st.container(horizontal=True):
        for name, control in offers.items():
            if control.in_force:
                applied = control == present
                kind: Literal["primary", "secondary"] = "primary" if control is found.after.control else "secondary"
                label = f"{name[0].upper()}{name[1:]} is applied" if applied else f"Apply {name}"
                st.button(
                    label, type=kind, disabled=applied or not usable, on_click=_apply, args=(work, found, control)
                )
    if found.after.control.in_force:
        st.header("The policy found", anchor=False)
        _policy(found.after)
    st.header("How the search went", anchor=False)
    found_chart(found, CHART, "The best score after each candidate, beside random search")
    markup.say(f"{SCORES} {found.trust}", "aside")


def _apply(work: Workspace, found: FoundPolicy, control: Control) -> None:
    if not fits(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.set_control(control)
    work.tell("These curves are under the policy from the Control page. Undo brings back what you had.")
    fields.go_to("Plan")


def _in_force(work: Workspace) -> None:
    control = work.scenario.control
    st.header("In force now", anchor=False)
    with st.container():
        if control.in_force:
            from transient.methods.simulation.policy_warnings import (
                policy_warnings,  # numba would slow the dashboard's start
            )

            _policy(work.scenario)
            for text in policy_warnings(work.scenario):
                markup.notice(str(text), "warning")
        else:
            markup.say("No control: every release enters as planned.", "aside")

    def set_cap(cap: int | None) -> None:
        work.set_control(work.scenario.control.model_copy(update={"wip_cap": cap}))

    with st.container(horizontal=True, vertical_alignment="bottom"):
        tip = "A release enters only while there are fewer jobs than this on the floor. The others wait in the backlog."
        changed = fields.bind("wip-cap", control.wip_cap, set_cap)
        st.number_input(
            "WIP cap", 1, 10**7, None, key="wip-cap", placeholder="none", help=tip, on_change=changed, width=170
        )
        st.button("Remove all control", disabled=not control.in_force, on_click=work.set_control, args=(None,))
