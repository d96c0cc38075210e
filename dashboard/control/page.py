"""The Control page: the factory's policy, and the search for a better one."""

from functools import partial
from typing import Literal

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.progress import show_progress
from dashboard.control.answer import CHART, find, fits
from dashboard.control.asking import ask
from dashboard.frame.header import about, header
from dashboard.frame.search_notices import found_chart, headline, tell_of_ending
from dashboard.jobs.searching import searcher
from dashboard.sharing.findings import POLICY, FoundPolicy
from dashboard.work import workspace
from dashboard.work.workspace import Workspace
from transient.control.choices import Choices
from transient.errors import InputError
from transient.scenario.control import Control
from transient.scenario.schema import Scenario
from transient.summaries import policy_words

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
    st.html(markup.bullets(policy_words.sentences(scenario)))
    headings, rows = policy_words.table(scenario)
    if rows:
        st.html(markup.table(headings, rows, "numbers markings"))


def _found(work: Workspace, found: FoundPolicy, choices: Choices | None) -> None:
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
    widgets.go_to("Plan")


def _in_force(work: Workspace) -> None:
    control = work.scenario.control
    st.header("In force now", anchor=False)
    with st.container():
        if control.in_force:
            from transient.simulation.doubts import doubts  # numba would slow the dashboard's start

            _policy(work.scenario)
            for text in doubts(work.scenario):
                markup.notice(text, "warning")
        else:
            markup.say("No control: every release enters as planned.", "aside")

    def set_cap(cap: int | None) -> None:
        work.set_control(work.scenario.control.model_copy(update={"wip_cap": cap}))

    with st.container(horizontal=True, vertical_alignment="bottom"):
        tip = "A release enters only while there are fewer jobs than this on the floor. The others wait in the backlog."
        changed = widgets.bind("wip-cap", control.wip_cap, set_cap)
        st.number_input(
            "WIP cap", 1, 10**7, None, key="wip-cap", placeholder="none", help=tip, on_change=changed, width=170
        )
        st.button("Remove all control", disabled=not control.in_force, on_click=work.set_control, args=(None,))
