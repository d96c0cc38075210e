"""The Control page: the factory's policy, and the search for a better one."""

from functools import partial
from typing import Literal

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.chart import chart
from dashboard.components.progress import show_progress
from dashboard.control.asking import ask
from dashboard.frame.header import about, header
from dashboard.jobs.errands import errands
from dashboard.work import tidings, workspace
from dashboard.work.workspace import Workspace
from transient.control.charts import convergence_figure
from transient.control.choices import Choices
from transient.control.result import BestPolicy
from transient.errors import InputError
from transient.running.options import Options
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
SEARCH, LAST = "policy", "last-policy"


def control_page() -> None:
    work, errand = workspace.current(), errands().latest.get(SEARCH)
    header(work)
    about(work, ABOUT)
    if errand and errand.answer:
        st.session_state[LAST] = errand.answer
    running, factory = errand is not None and errand.running, work.scenario.with_control(None)
    main, side = st.columns(COLUMNS, gap="medium")
    with side, st.container(gap="xsmall"):
        top, choices = st.container(), None
        try:
            choices = ask(work.scenario, running)
        except InputError as error:
            with top:
                markup.notice(str(error))
        if running:
            top.button("Cancel", on_click=errands().drop, args=(SEARCH,), width="stretch")
        elif top.button("Search", type="primary", disabled=choices is None, width="stretch") and choices:
            errands().drop(SEARCH)
            task = partial(_search, work.scenario, choices, st.session_state.get(LAST))
            errands().of(SEARCH, (factory, choices), task, work.seed)
            st.rerun()
    with main:
        if errand is not None and running:
            show_progress(errand.progress)
        elif errand is None or errand.question[0] != factory:
            markup.say(INTRO, "sentence")
            if errand is not None and errand.answer:
                markup.notice("The scenario has changed since the last search. The next one learns from it.", "news")
        elif errand.answer is None:
            markup.notice(errand.failure)
        else:
            if errand.question[1] != choices:
                markup.notice("This answer is from before you changed the question. Press Search again.", "news")
            _found(work, errand.answer)
        _in_force(work)


def _search(scenario: Scenario, choices: Choices, last: BestPolicy | None, options: Options) -> BestPolicy:
    from transient.control import course, experience  # scikit-learn would slow the dashboard's start

    plant = experience.plant_of(scenario, choices.completed(scenario))
    past = [each for each in (last.learned if last else ()) if each.plant == plant]
    return course.search(scenario, choices, options, past[-experience.MOST_INSTANCES :])


def _policy(scenario: Scenario) -> None:
    st.html(markup.bullets(policy_words.sentences(scenario)))
    headings, rows = policy_words.table(scenario)
    if rows:
        st.html(markup.table(headings, rows, "numbers markings"))


def _found(work: Workspace, found: BestPolicy) -> None:
    markup.say(found.summary(), "sentence finished")
    for text in found.warnings:
        markup.notice(text, "warning")
    st.html(markup.table(*found.table(), "numbers rivals"))
    with st.container(horizontal=True):
        offers = {"this policy": found.scenario.control, "the WIP cap": found.capped.control}
        for name, control in offers.items():
            if control.in_force:
                applied = control == work.scenario.control
                kind: Literal["primary", "secondary"] = "primary" if control is found.scenario.control else "secondary"
                label = f"{name[0].upper()}{name[1:]} is applied" if applied else f"Apply {name}"
                st.button(label, type=kind, disabled=applied, on_click=_apply, args=(work, control))
    if found.scenario.control.in_force:
        st.header("The policy found", anchor=False)
        _policy(found.scenario)
    st.header("How the search went", anchor=False)
    chart("convergence", convergence_figure(found), "The best score after each candidate, beside random search")
    markup.say(f"{SCORES} {found.trust()}", "aside")


def _apply(work: Workspace, control: Control) -> None:
    work.set_control(control)
    tidings.tell_for_now("These curves are under the policy from the Control page. Undo brings back what you had.")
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
