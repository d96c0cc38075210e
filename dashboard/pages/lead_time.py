"""The Lead time page: where the factory settles, what can be promised there, and how many machines that takes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import workspace
from dashboard.state.stored import MACHINES, FoundMachines
from dashboard.state.workspace import Workspace
from dashboard.tasks.background import BackgroundTask, open_page_tasks
from dashboard.tasks.simulation import simulator
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, show_progress
from dashboard.widgets.fields import OptionForm
from dashboard.widgets.header import header, subtitle
from dashboard.widgets.search_panel import IncompleteForm, SearchPanel
from dashboard.widgets.share import csv_button
from transient import Forecast, InputError, Scenario, SteadyState
from transient._util import UNIT_NAMES, file_stem, load_percent
from transient.api import SteadyOptions
from transient.decisions import (
    MAX_SIZED_STATIONS,
    SizingOptions,
    changeable_crews,
    changeable_stations,
    search_machines,
    why_unchangeable,
)
from transient.methods import RunOptions, run_method
from transient.methods.steady import (
    DEFAULT_SHAPE,
    FORMULAS,
    SHAPES,
    SIMULATED_LOADS,
    STEADY_METHODS,
    LevelScenario,
    LoadPoint,
    NoSteadyState,
    has_buffers,
    level_scenario,
    load_curve,
    load_notes,
    missing_loads_note,
    require_stable,
    run_steady_method,
)
from transient.report.charts import distribution_figure, lead_time_by_load_figure, queue_figure, settled_start_figure
from transient.report.text import (
    accuracy_sentence,
    combined_frame,
    design_table,
    forecast_accuracy,
    load_table,
    method_table,
    queue_sentence,
    quote_table,
    station_loads,
    station_table,
    steady_summary,
)
from transient.results import HIGHEST_SERVICE_LEVEL, Key
from transient.scenario import counted_plan, only_pulled

VIEW = "lead-view"
_VIEWS = ("Quote", "Queues", "Other loads", "Machines needed", "Start settled")
_QUOTE, _QUEUES, _LOADS, _MACHINES, _START = _VIEWS
_ABOUT = "If releases stay at the plan's mean rate, where does the factory settle, and what lead time can you promise?"
_ABOUT_ORDERS = (
    "The Orders page gives each order's finish, and the date that you can promise for a new one. This page is for "
    "releases that go on for ever: to use it, give each product a release rate and a lot size in place of its orders."
)
_INTRO = "Give a lead time, and press Find. Formulas look for the fewest machines, and simulation confirms them."
_INTRO_WITH_CREWS = (
    "Give a lead time, and press Find. Simulation looks for the fewest machines and people in all. To count only "
    "people, clear the stations."
)
_WHILE_WAITING = "A large factory can take minutes. To stop the simulation, go to another page."
_MOST_ACCURATE_FIRST = ("simulation", "neural", "slqna", "qna")
_Tasks = dict[str, BackgroundTask[SteadyState]]  # by method


class _Question(NamedTuple):
    scenario: Scenario
    seed: int
    service_level: float = SizingOptions.service_level
    product: str = ""


def lead_time_page() -> None:
    work = workspace.current()
    header(work)
    subtitle(work, _ABOUT)
    if counted_plan(work.scenario).work_orders:
        markup.paragraph("This plan has work orders, so a date depends on the orders that are ahead.", "sentence")
        markup.paragraph(_ABOUT_ORDERS)
        st.button("Go to Orders", type="primary", on_click=fields.go_to, args=("Orders",))
        return
    main, side = st.columns((3, 1), gap="medium")
    with main:
        field = fields.stored_field(VIEW, str, _VIEWS)
        st.session_state.setdefault(VIEW, _QUOTE)
        labels = {each: each for each in _VIEWS} | ({_MACHINES: "Machines and people"} if work.scenario.crews else {})
        view = st.segmented_control(
            "View", _VIEWS, format_func=labels.__getitem__, required=True, label_visibility="collapsed", **field
        )
        try:
            with side:
                question = _Question(work.scenario, work.seed) if view in (_QUEUES, _START) else _quote_form(work)
            level = level_scenario(work.scenario)
        except InputError as error:
            markup.notice(str(error))
            return
        if view == _MACHINES:
            _machines_view(work, question, side)
        elif view == _LOADS:
            _load_view(question, level)
        else:
            try:
                require_stable(level)
                {_QUEUES: _queues_view, _START: _start_view}.get(str(view), _quote_view)(question, side)
            except NoSteadyState as error:
                markup.notice(str(error))
                crews = changeable_crews(work.scenario)
                if (crews or changeable_stations(work.scenario)) and not level.supply.shortage:
                    label = f"Find the machines {'and people ' * bool(crews)}needed"
                    st.button(label, on_click=st.session_state.update, args=({VIEW: _MACHINES},))


def _quote_form(work: Workspace) -> _Question:
    scenario, product = work.scenario, ""
    form = OptionForm(SizingOptions, "lead", scenario)
    percent = form.field("service_level", "level", default=100 * SizingOptions.service_level)
    if len(scenario.products) > 1:
        every = "All but pulled products" if only_pulled(scenario) else "All products"
        labels = {"all": every} | {f"product {each.name}": each.name for each in scenario.products}
        chosen = fields.choose("Quote for", "lead-product", list(labels), labels.__getitem__)
        product = "" if chosen == "all" else labels[chosen]
    fields.require_within(form.label("service_level"), percent, 50, round(100 * HIGHEST_SERVICE_LEVEL, 1))
    return _Question(scenario, work.seed, round(percent / 100, 6), product)


def _start_methods(question: _Question) -> _Tasks:
    """The instant methods start first, so that simulation does not hold them up."""
    fields.stored_field("lead-shape", str, SHAPES)  # its field is drawn later, below the answers
    tasks, chosen_shape = {}, st.session_state.get("lead-shape", DEFAULT_SHAPE)
    for name in (*FORMULAS, "simulation"):
        shape, seed = (None, question.seed) if name == "simulation" else (chosen_shape, None)
        run = partial(run_steady_method, question.scenario, name, shape=shape)
        tasks[name] = open_page_tasks().run(name, (question.scenario, shape), run, seed)
    return {name: tasks[name] for name in STEADY_METHODS}


def _finished_states(scenario: Scenario, tasks: _Tasks) -> list[SteadyState]:
    """Returns the answers so far, the most accurate first. Raises `NoSteadyState` if simulation finds none."""
    simulation = tasks["simulation"]
    if isinstance(simulation.error, NoSteadyState):
        raise NoSteadyState(simulation.failure)
    if simulation.result is None and has_buffers(scenario):
        return []  # formulas ignore blocking, so only simulation can show that this factory settles
    states = [task.result for task in tasks.values() if task.result is not None]
    return sorted(states, key=lambda state: _MOST_ACCURATE_FIRST.index(state.method))


def _show_waiting(tasks: Iterable[BackgroundTask[Any]]) -> bool:
    """Shows the progress of the first task that is still running. Returns whether there is one."""
    if running := next((task for task in tasks if task.running), None):
        show_progress(running.progress)
        markup.aside(_WHILE_WAITING)
    return running is not None


def _quote_view(question: _Question, side: DeltaGenerator) -> None:
    scenario, _, service_level, product = question
    with side:
        tasks = _start_methods(question)
        waiting, simulation = _show_waiting(tasks.values()), tasks["simulation"]
    states = [each for each in _finished_states(scenario, tasks) if Key("cycle_time", product) in each.figures]
    if simulation.failure:
        markup.notice(simulation.failure)
    if not states:
        if waiting:
            markup.paragraph("The quote follows once simulation has shown where the factory settles.", "sentence")
        elif not simulation.failure:
            markup.notice(f"No job of {product} is released and done, so it has no cycle time.", "news")
        return
    best, sentence = states[0], steady_summary(states[0], service_level, product)
    prefix = "" if best.method == "simulation" else f"By {best.method}{', until the simulation ends' * waiting}: "
    markup.paragraph(prefix + sentence, f"sentence {'' if waiting else 'finished'}")
    figure = distribution_figure(states, service_level, product)
    chart("lead-distribution", figure, f"Times until done. {sentence}")
    with side:
        markup.aside(accuracy_sentence(best))
        markup.warn(best.warnings)
        csv_button("lead-table", f"{file_stem(scenario.name)}-steady", partial(combined_frame, states), not waiting)
    markup.heading("Other quotes")
    st.html(markup.table(*quote_table(best, service_level), "numbers"))
    markup.heading("The methods beside simulation")
    st.html(markup.table(*method_table(states, service_level, product), "numbers"))
    notes = [f"{name}: {description}." for name, description in STEADY_METHODS.items()]
    notes += [note for state in states[1:] for note in state.warnings if note not in best.warnings]
    notes += [task.failure for name, task in tasks.items() if task.failure and name != "simulation"]
    st.html(markup.bullets(dict.fromkeys(notes)))
    OptionForm(SteadyOptions, "lead", scenario).field("shape", horizontal=True)


def _queues_view(question: _Question, side: DeltaGenerator) -> None:
    tasks = _start_methods(question)
    with side:
        _show_waiting(tasks.values())
    states = _finished_states(question.scenario, tasks)
    if failure := tasks["simulation"].failure:
        markup.notice(failure)
    if not states:
        return
    table = station_table(states[0])
    with side:
        station = fields.stored_choice("Station", "lead-station", list(station_loads(states[0])))
        markup.aside(accuracy_sentence(states[0]))
    if known := [each for each in states if each.has_queue_lengths]:
        sentence = queue_sentence(known[0], station)
        markup.paragraph(sentence, "sentence")
        chart("lead-queue", queue_figure(known, station), f"Queue lengths. {sentence}")
    markup.heading(f"Every station, by {states[0].method}")
    st.html(markup.table(*table, "numbers"))


def _load_view(question: _Question, at_plan: LevelScenario) -> None:
    scenario, seed, service_level, product = question
    planned = at_plan.highest_load

    def run_loads(method: str, options: RunOptions) -> list[LoadPoint]:
        return list(load_curve(scenario, method, options))

    names = ["simulation"] if has_buffers(scenario) else STEADY_METHODS
    tasks = {name: open_page_tasks().run(f"load-{name}", scenario, partial(run_loads, name), seed) for name in names}
    curves = {name: task.result for name, task in tasks.items() if task.result}
    # One formula beside simulation is enough to read.
    formula = next((name for name in FORMULAS if name in curves), "")
    curves = {name: each for name, each in curves.items() if name in (formula, "simulation")}
    simulated = tasks["simulation"].result
    if formula and simulated is not None and len(simulated) < len(SIMULATED_LOADS):
        # A formula has an answer even at loads at which the factory never settles.
        highest = max((each.load for each in simulated), default=0)
        curves[formula] = [each for each in curves[formula] if each.load <= highest]
        curves = {name: each for name, each in curves.items() if each}
    busiest = f"the highest load, that of {at_plan.busiest}," if scenario.crews else "the busiest station's load"
    markup.paragraph(f"At the plan's mean rate, {busiest} is {load_percent(planned)}.", "sentence")
    markup.aside("All releases are scaled together, so the product mix stays as it is.")
    markup.warn([*load_notes(at_plan), *map(str, at_plan.supply.warnings())])
    if curves:
        figure = lead_time_by_load_figure(scenario, curves, service_level, product, planned)
        chart("lead-load", figure, "Lead time against load")
    if not _show_waiting(tasks.values()) and not curves:
        markup.notice(
            "There is no curve: no station has a load that can be set, or none of these loads settles.", "news"
        )
    if "simulation" in curves:
        st.html(markup.table(*load_table(scenario, curves["simulation"], service_level, product), "numbers"))
        for note in missing_loads_note(curves["simulation"], "simulation"):
            markup.notice(note, "news")


def _start_view(question: _Question, side: DeltaGenerator) -> None:
    scenario = question.scenario

    def run_settled(options: RunOptions) -> Forecast:
        return run_method(scenario, "simulation", replace(options, settled=True))

    as_drawn = simulator().run_for(scenario, question.seed)
    as_drawn.begin()
    task = open_page_tasks().run("settled", scenario, run_settled, question.seed)
    markup.aside("This is your plan, in a factory that has been running at the plan's mean rate.")
    if failure := task.failure or as_drawn.status.failure:
        markup.notice(failure)
    elif task.result is None or not as_drawn.status.finished or as_drawn.status.forecast is None:
        show_progress(task.progress)
        markup.aside(_WHILE_WAITING)
    else:
        forecast = task.result
        markup.paragraph(forecast.summary(), "sentence finished")
        chart("lead-start", settled_start_figure(as_drawn.status.forecast, forecast), forecast.summary())
        with side:
            markup.aside(forecast_accuracy(forecast))
            markup.warn(forecast.warnings)
            csv_button("lead-start-table", f"{file_stem(scenario.name)}-settled", forecast.to_frame, True)


def _machines_view(work: Workspace, question: _Question, side: DeltaGenerator) -> None:
    scenario, panel = question.scenario, SearchPanel(MACHINES, FoundMachines, "Find", "Stop")
    stations, crews = changeable_stations(scenario), changeable_crews(scenario)
    if stations or crews or panel.running:
        with side:
            form = partial(_machines_form, question, stations, crews)
            panel.controls(side, form, partial(_search, scenario), scenario, question.seed)
    if not stations:
        markup.notice(why_unchangeable(scenario), "news")
    panel.show_status()
    if panel.running:
        return
    if found := panel.answer:
        current, adopted = _is_current(found, scenario), found.after == scenario
        panel.show_summary(found, scenario, current)
        st.html(markup.table(*found.table, "numbers designs"))
        if found.met:
            label = "Your factory is like this now" if adopted else f"Use these {_changed(found)}"
            st.button(label, type="primary", disabled=adopted or not current, on_click=_adopt, args=(work, found))
    elif stations or crews:
        markup.paragraph(_INTRO_WITH_CREWS if crews else _INTRO, "sentence")


def _changed(found: FoundMachines) -> str:
    if found.after.crews == found.before.crews:
        return "machines"
    return "people" if found.after.stations == found.before.stations else "machines and people"


def _machines_form(question: _Question, stations: list[str], crews: list[str]) -> SizingOptions:
    scenario, most = question.scenario, MAX_SIZED_STATIONS
    scope = fields.stable_digest(UNIT_NAMES[scenario.time_unit], *sorted(stations))  # another factory starts afresh
    form = OptionForm(SizingOptions, "lead", scenario)
    lead_time = form.field("lead_time", f"wanted-{scope}")
    chosen = form.field("stations", f"stations-{scope}", choices=stations, default=stations[:most], max_selections=most)
    # A factory with no crews has no such field.
    key = f"crews-{fields.stable_digest(*sorted(crews))}"
    people = form.field("crews", key, choices=crews, default=crews[:most], max_selections=most) if crews else []
    tip = "Change the order of work at these stations, such as to shortest time first, where that saves a machine."
    reorder = st.checkbox("Try other disciplines", True, help=tip, **fields.stored_field("lead-reorder", bool))
    if not (lead_time and lead_time > 0 and (chosen or people)):
        what = "station or crew" if crews else "station"
        raise IncompleteForm(f"Give a lead time above 0, and at least one {what} that may change.")
    return form.options(
        service_level=question.service_level,
        product=question.product,
        stations=tuple(sorted(chosen)),
        crews=tuple(sorted(people)) or None,
        keep_disciplines=not reorder,
    )


def _search(scenario: Scenario, options: SizingOptions, run: RunOptions, _: Event) -> FoundMachines:
    found = search_machines(scenario, options, run)
    return FoundMachines(
        version=1,
        before=scenario,
        after=found.scenario,
        question=repr(options),
        summary=found.summary(),
        warnings=found.warnings,
        table=design_table(found),
        met=found.met,
    )


def _is_current(found: FoundMachines, scenario: Scenario) -> bool:
    return scenario in (found.before, found.after)


def _adopt(work: Workspace, found: FoundMachines) -> None:
    if not _is_current(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.change(found.after)
    work.notify(f"These {_changed(found)} are from the Lead time page. Undo brings back yours.")
