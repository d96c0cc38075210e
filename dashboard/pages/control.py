"""The Control page: the factory's policy, and the search for a better one."""

from contextlib import suppress
from functools import partial
from threading import Event
from typing import Literal

import streamlit as st

from dashboard.state import stored, workspace
from dashboard.state.stored import POLICY, Extras, FoundPolicy
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup
from dashboard.widgets.fields import OptionForm
from dashboard.widgets.header import header, subtitle
from dashboard.widgets.search_panel import SearchPanel, show_stored_chart
from transient import InputError, Scenario
from transient.decisions.control import (
    COST,
    DEFAULT_THROUGHPUT_SHARE,
    ControlOptions,
    all_levers,
    all_sources,
    default_objective,
)
from transient.methods import RunOptions
from transient.methods.simulation import policy_warnings
from transient.report.charts import convergence_figure
from transient.report.text import SOURCE_MEANINGS, policy_sentences, policy_table, source_label
from transient.results import MAX_INSTANCES, Experience
from transient.scenario import Control, Source, without_what_if

_ABOUT = (
    "A plan is fixed in advance. A policy reacts to the state of the factory: it holds releases, or chooses a job's "
    "next station."
)
_INTRO = "Choose an objective and a number of sensors, and press Search. It takes a few minutes, or more for a fab."
_ABOUT_SCORES = (
    "The chart shows the best score so far, on the search's own random numbers. Falling short of the throughput counts "
    "against a candidate."
)
_ABOUT_SOURCES = f"The kinds of source are {'; '.join(map(': '.join, SOURCE_MEANINGS.items()))}."
_EFFORTS = {0.2: "Quick", 1.0: "Usual", 4.0: "Careful"}
_CHART = "convergence"


def control_page() -> None:
    work, panel = workspace.current(), SearchPanel(POLICY, FoundPolicy, "Search", "Cancel")
    scenario, found = work.scenario, panel.answer
    header(work)
    subtitle(work, _ABOUT)
    main, side = st.columns((3, 1), gap="medium")
    with side, st.container(gap="xsmall"):
        form, search = partial(_form, scenario, panel.running), partial(_search, scenario, found)
        panel.controls(st.container(), form, search, _uncontrolled(scenario), work.seed)
    with main:
        with st.container():
            panel.show_status()
            if found and not panel.running:
                _show_answer(work, panel, found)
            elif not panel.running:
                markup.paragraph(_INTRO, "sentence")
        _show_current_control(work)


def _form(scenario: Scenario, disabled: bool) -> ControlOptions:
    sources, levers, default = all_sources(scenario), all_levers(scenario), default_objective(scenario)
    scope = fields.stable_digest(sources, levers, default, scenario.time_unit)  # another factory starts afresh
    form = OptionForm(ControlOptions, "control", scenario, disabled)
    objective = form.field("objective", f"objective-{scope}", default=default, disabled=default != COST)
    placeholder = "any" if objective == COST else f"{DEFAULT_THROUGHPUT_SHARE:.0%} of no control's"
    form.field("min_throughput", f"throughput-{scope}", step=0.1, placeholder=placeholder)
    form.field("sensors")
    with st.expander("More options"):
        labels = {each: source_label(Source.of(each)) for each in sources}
        form.field("sources", f"sources-{scope}", choices=labels, note=_ABOUT_SOURCES)
        form.field("levers", f"levers-{scope}", choices=levers)
        form.field("markings")
        form.field("surrogate", dropdown=True)
        form.field("effort", choices=_EFFORTS, dropdown=True)
        form.remaining_fields()
    return form.options()


def _search(
    scenario: Scenario, last: FoundPolicy | None, options: ControlOptions, run: RunOptions, _: Event
) -> FoundPolicy:
    """The search learns from the experience that the last answer holds, if that is of the same plant."""
    from transient.decisions.control import plant_of, search_policy  # scikit-learn would slow the dashboard's start

    plant, past = plant_of(scenario, options.resolve(scenario)), []
    if last and last.extras.experience:
        with suppress(InputError):  # the search then starts afresh, and its answer does not say that it has learned
            learned = stored.unpack(Experience, last.extras.experience)
            past = [each for each in learned.instances if each.plant == plant]
    best = search_policy(scenario, options, run, past)
    learned = Experience(version=1, instances=best.learned[-MAX_INSTANCES:])
    return FoundPolicy(
        version=1,
        before=scenario,
        after=best.scenario,
        question=repr(options),
        summary=best.summary(),
        warnings=best.warnings,
        table=best.table(),
        extras=Extras(figures={_CHART: convergence_figure(best)}, experience=stored.pack(learned)),
        cap=best.capped.control,
        trust=best.basis(),
    )


def _is_current(found: FoundPolicy, scenario: Scenario) -> bool:
    """Whether the answer still holds for this scenario. Only the control, which it replaces, may differ."""
    return _uncontrolled(found.before) == _uncontrolled(scenario)


def _uncontrolled(scenario: Scenario) -> Scenario:
    """The search leaves out the uncertain inputs and the options, and an option may name a part of the policy."""
    return without_what_if(scenario).with_control(None)


def _show_policy(scenario: Scenario) -> None:
    st.html(markup.bullets(policy_sentences(scenario)))
    headings, rows = policy_table(scenario)
    if rows:
        st.html(markup.table(headings, rows, "numbers markings"))


def _show_answer(work: Workspace, panel: SearchPanel[FoundPolicy], found: FoundPolicy) -> None:
    current, existing = _is_current(found, work.scenario), work.scenario.control
    panel.show_summary(found, work.scenario, current)
    offers = {"this policy": found.after.control, "the WIP cap": found.cap}
    if current and existing.in_force and existing not in (found.before.control, *offers.values()):
        markup.warn(["You have changed the control since. Applying an answer replaces what is in force now."])
    st.html(markup.table(*found.table, "numbers rivals"))
    with st.container(horizontal=True):
        for name, control in offers.items():
            if control.in_force:
                applied = control == existing
                kind: Literal["primary", "secondary"] = "primary" if control is found.after.control else "secondary"
                label = f"{name[0].upper()}{name[1:]} is applied" if applied else f"Apply {name}"
                apply = partial(_apply, work, found, control)
                st.button(label, type=kind, disabled=applied or not current, on_click=apply)
    if found.after.control.in_force:
        markup.heading("The policy found")
        _show_policy(found.after)
    markup.heading("How the search went")
    show_stored_chart(found, _CHART, "The best score after each candidate, beside random search")
    markup.aside(f"{_ABOUT_SCORES} {found.trust}")


def _apply(work: Workspace, found: FoundPolicy, control: Control) -> None:
    if not _is_current(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.set_control(control)
    work.notify("These curves are under the policy from the Control page. Undo brings back what you had.")
    fields.go_to("Plan")


def _show_current_control(work: Workspace) -> None:
    control = work.scenario.control
    markup.heading("In force now")
    with st.container():
        if control.in_force:
            _show_policy(work.scenario)
            markup.warn(policy_warnings(work.scenario))
        else:
            markup.aside("No control: every release enters as planned.")

    def set_cap(cap: int | None) -> None:
        work.set_control(work.scenario.control.model_copy(update={"wip_cap": cap}))

    with st.container(horizontal=True, vertical_alignment="bottom"):
        tip = "A release enters only while there are fewer jobs than this in the factory. Others wait in the backlog."
        tip += " Pulled jobs count too." * any(each.releases.pulled for each in work.scenario.products)
        changed = fields.bind("wip-cap", control.wip_cap, set_cap)
        st.number_input(
            "WIP cap", 1, 10**7, None, key="wip-cap", placeholder="none", help=tip, on_change=changed, width=170
        )
        st.button("Remove all control", disabled=not control.in_force, on_click=work.set_control, args=(None,))
