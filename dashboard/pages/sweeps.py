"""Two views of the Compare page: a sweep of the current scenario's inputs, and which of its inputs matter most."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state.stored_sweeps import SENSITIVITY, SWEEP, FoundSensitivity, FoundSweep
from dashboard.state.workspace import Workspace
from dashboard.tasks.searches import search_manager
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart
from dashboard.widgets.header import undo_buttons
from dashboard.widgets.search_panel import SearchPanel
from dashboard.widgets.share import csv_button
from transient import InputError, Scenario, Sweep
from transient._util import file_stem
from transient.decisions.sweeps import (
    MAX_INPUTS,
    Input,
    SensitivityOptions,
    SweepGrid,
    affordable_replications,
    inputs_of,
    label_of,
    measures_by,
    parse_values,
    run_sensitivity,
    run_sweep,
    suggested_values,
    values_help,
)
from transient.methods import RunOptions
from transient.report.charts import sweep_figure, tornado_figure
from transient.report.text import (
    point_table,
    sensitivity_basis,
    sensitivity_table,
    sweep_accuracy,
    value_label,
)
from transient.results import ALL_MEASURES
from transient.scenario import ScenarioError, find

_SWEEP_INTRO = "Choose an input and its values, and press Sweep. With a second input you get a heat map."
_SENSITIVITY_INTRO = (
    "Every time, count, rate and variability is moved down and up, one at a time. It takes up to about a minute."
)
_METHODS = {"simulation": "Simulation", "markov": "Quick estimate (markov)"}
_NOTHING = "Nothing"
_VARY = ("Vary", "And vary", "And also vary")
_MOST_REPLICATIONS, _MAX_ROWS, _MAX_OPENED = 1_000_000, 40, 5


@dataclass(frozen=True)
class _Asked:
    """Its repr is stored with an answer, so its fields must not change."""

    what: Any
    method: str
    replications: int | None

    def run_options(self, run: RunOptions, usual: int | None = None) -> RunOptions:
        if self.method != "simulation":
            return replace(run, seed=None)
        return replace(run, replications=self.replications or usual)


def _method_fields(prefix: str) -> tuple[str, int | None]:
    with st.expander("More options"):
        memory = fields.stored_field(f"{prefix}-method", str, _METHODS)
        method = st.selectbox("Method", list(_METHODS), format_func=_METHODS.__getitem__, **memory)
        tip = "By default there are 1,000 for each forecast, or fewer if that would take over a minute."
        memory = fields.stored_field(f"{prefix}-replications", int) | {"disabled": method != "simulation"}
        count = st.number_input("Replications", value=None, step=1, placeholder="automatic", help=tip, **memory)
    if count is None or method != "simulation":
        return method, None
    fields.require_within("Replications", count, 1, _MOST_REPLICATIONS)
    return method, int(count)


def _choose_measure(key: str, keys: list[str]) -> str:
    """Average WIP comes first, and so is the default."""
    labels = {ALL_MEASURES[each].label: each for each in sorted(keys, key=lambda each: each != "mean_wip")}
    return labels[fields.stored_choice("Measure", key, list(labels))]


def _inputs(scenario: Scenario) -> dict[str, Input]:
    """A fab has thousands, so they are listed once for each scenario."""
    if st.session_state.get("sweep-inputs", (None,))[0] is not scenario:
        st.session_state["sweep-inputs"] = scenario, {each.label: each for each in inputs_of(scenario)}
    inputs: dict[str, Input] = st.session_state["sweep-inputs"][1]
    return inputs


def sweep_view(work: Workspace, side: DeltaGenerator) -> None:
    panel = SearchPanel(SWEEP, FoundSweep, "Sweep", "Cancel", noun="sweep")
    with side, st.container(gap="xsmall"):
        form, run = partial(_sweep_form, work.scenario), partial(_sweep, work.scenario)
        panel.controls(st.container(), form, run, work.scenario, work.seed)
    panel.show_status()
    if panel.answer and not panel.running:
        _show_sweep(work, panel, panel.answer)
    elif not panel.running:
        markup.paragraph(_SWEEP_INTRO, "sentence")


def _sweep_form(scenario: Scenario) -> _Asked:
    inputs, typed = dict(_inputs(scenario)), {}
    for at, label in enumerate(_VARY[:MAX_INPUTS]):
        chosen = fields.stored_choice(label, f"sweep-input-{at}", [_NOTHING] * bool(at) + list(inputs))
        if chosen == _NOTHING:
            break
        each = inputs.pop(chosen)
        key = f"sweep-values-{fields.stable_digest(scenario.name, each.path)}"
        memory = fields.stored_field(key, str)
        st.session_state.setdefault(key, suggested_values(each))
        typed[chosen, each.path] = st.text_input(
            f"Values of input {at + 1}" if at else "Values", help=values_help(each), **memory
        )
    method, replications = _method_fields("sweep")
    vary = {path: parse_values(scenario, path, text.rstrip(", "), name) for (name, path), text in typed.items()}
    return _Asked(vary, method, replications)


def _sweep(scenario: Scenario, asked: _Asked, run: RunOptions, _: Event) -> FoundSweep:
    points = int(np.prod([len(each) for each in asked.what.values()], dtype=float))
    run = asked.run_options(run, affordable_replications(scenario, points))
    try:
        return FoundSweep.of(run_sweep(SweepGrid(scenario, asked.what, asked.method, run), run), repr(asked))
    except InputError as error:
        raise InputError(_in_words_of_form(scenario, asked.what, error)) from None


def _in_words_of_form(scenario: Scenario, paths: Iterable[str], error: InputError) -> str:
    """The library names an input by its path, which the form never shows."""
    text, problems = str(error), error.problems if isinstance(error, ScenarioError) else ()
    for path in sorted(paths, key=len, reverse=True):
        label, places = label_of(scenario, path), [each.place for each in find(scenario, path)]
        if problems and any(problems[0].place[: len(each)] == each for each in places):
            return f"{label} {problems[0].message}"
        text = text.replace(path, label)
    return text


def _open_point_of(found: FoundSweep, scenario: Scenario) -> int | None:
    """Returns the point that the scenario is, if it was opened from this sweep."""
    sweep = found.result
    with suppress(InputError):  # the stored answer is damaged
        return next((at for at in found.opened if sweep.scenario_at(*sweep.points[at].values) == scenario), None)
    return None


def _show_sweep(work: Workspace, panel: SearchPanel[FoundSweep], found: FoundSweep) -> None:
    sweep, opened = found.result, _open_point_of(found, work.scenario)
    is_current, top = opened is not None or found.before == work.scenario, st.container()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        with st.container(width=240):
            measure = _choose_measure("sweep-measure", sweep.measures)
        csv_button("sweep-table", f"{file_stem(found.before.name)}-sweep", sweep.to_frame, True)
    with top:
        panel.show_sentence(found, sweep.summary(measure), work.scenario, is_current)
    chart("sweep", sweep_figure(sweep, measure), f"The sweep. {sweep.summary(measure)}")
    markup.warn(found.warnings)
    markup.aside(sweep_accuracy(sweep))
    markup.heading("One point")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        at = _choose_point(sweep)
        label = "This is the current plan" if at == opened else "Open as the current plan"
        st.button(label, disabled=at == opened or not is_current, on_click=_open, args=(work, found, at))
        undo_buttons(work)
    if at == opened:  # the top of the page, which has them too, is out of sight
        markup.warn(work.notifications)
    if problem := sweep.points[at].problem:
        markup.notice(problem, "warning")
    else:
        st.html(markup.table(*point_table(sweep, sweep.points[at]), "numbers"))


def _choose_point(sweep: Sweep) -> int:
    place = []
    for number, axis in enumerate(sweep.axes):
        labels = {str(at): value_label(value) for at, value in enumerate(axis.values)}
        with st.container(width=200):
            title = markup.escape_markdown(axis.label)
            place.append(int(fields.choose(title, f"sweep-point-{number}", list(labels), labels.__getitem__)))
    return int(np.ravel_multi_index(place, [len(axis.values) for axis in sweep.axes]))


def _open(work: Workspace, found: FoundSweep, at: int) -> None:
    if found.before != work.scenario and _open_point_of(found, work.scenario) is None:
        return  # an edit has arrived together with the click, and the page will say so
    try:
        work.change(found.result.scenario_at(*found.result.points[at].values))
    except InputError as error:  # the stored answer is damaged
        work.notify(str(error))
        return
    kept = {name: getattr(found, name) for name in FoundSweep.model_fields}  # a copy would keep the packed entry
    search_manager().answers[SWEEP] = FoundSweep.model_validate(kept | {"opened": (at, *found.opened)[:_MAX_OPENED]})


def sensitivity_view(work: Workspace, side: DeltaGenerator) -> None:
    panel = SearchPanel(SENSITIVITY, FoundSensitivity, "Find what matters most", "Cancel", noun="analysis")
    with side, st.container(gap="xsmall"):
        form, run = partial(_sensitivity_form, work.scenario), partial(_sensitivity, work.scenario)
        panel.controls(st.container(), form, run, work.scenario, work.seed)
    panel.show_status()
    if panel.running:
        return
    if (found := panel.answer) is None:
        markup.paragraph(_SENSITIVITY_INTRO, "sentence")
        return
    result = found.result
    panel.show_sentence(found, result.summary(), work.scenario, found.before == work.scenario)
    chart("tornado", tornado_figure(result), f"The effect of each input. {result.summary()}")
    markup.warn(found.warnings)
    markup.aside(sensitivity_basis(result))
    csv_button("sensitivity-table", f"{file_stem(found.before.name)}-sensitivity", result.to_frame, True)
    headings, rows = sensitivity_table(result, _MAX_ROWS)
    st.html(markup.table(headings[:-1], [row[:-1] for row in rows], "numbers"))
    if len(rows) < len(result.effects):
        markup.aside(f"The CSV file has all {len(result.effects):,} inputs.")


def _sensitivity_form(scenario: Scenario) -> _Asked:
    measure = _choose_measure("sensitivity-measure", list(measures_by(scenario, "simulation")))
    tip = "Each time, rate and variability is moved by this much. A count is moved by one."
    percent = st.number_input(
        "Change (%)", value=10, step=5, help=tip, **fields.stored_field("sensitivity-change", int)
    )
    method, replications = _method_fields("sensitivity")
    fields.require_within("Change (%)", percent, 1, 99)
    return _Asked((measure, percent), method, replications)


def _sensitivity(scenario: Scenario, asked: _Asked, run: RunOptions, _: Event) -> FoundSensitivity:
    measure, percent = asked.what
    options = SensitivityOptions(measure=measure, change=percent / 100, method=asked.method)
    return FoundSensitivity.of(run_sensitivity(scenario, options, asked.run_options(run)), repr(asked))
