"""The Lead time page: where the factory settles, what can be promised there, and how many machines that takes."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any, NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import workspace
from dashboard.state.search_results import MACHINES, FoundMachines
from dashboard.state.workspace import Workspace
from dashboard.tasks.background import Errand, errands
from dashboard.tasks.searches import searcher
from dashboard.tasks.simulation import simulator
from dashboard.widgets import fields
from dashboard.widgets import text as markup
from dashboard.widgets.components import chart, show_progress
from dashboard.widgets.fields import scope_of, stored_choice, stored_field
from dashboard.widgets.header import about, header
from dashboard.widgets.search_notices import headline, tell_of_ending
from dashboard.widgets.share import csv_button
from transient._util import wording
from transient._util.errors import InputError
from transient._util.files import file_stem
from transient._util.wording import UNIT_NAMES
from transient.decisions import sizing
from transient.decisions.sizing import changeable
from transient.methods import registry as transient_methods
from transient.methods.options import RunOptions
from transient.methods.steady import registry as methods
from transient.methods.steady import shapes
from transient.methods.steady.level import Level, NoSteadyState, has_buffers, level_of, load_notes, require_room
from transient.methods.steady.registry import AtLoad
from transient.report.charts import steady_state as charts
from transient.report.text import forecast as summary
from transient.report.text import steady_state as tables
from transient.report.text import steady_state as words
from transient.results.forecast import Forecast, Key
from transient.results.steady_state import HIGHEST_SERVICE_LEVEL, USUAL_SERVICE_LEVEL, SteadyState
from transient.scenario.schema import Scenario

# MERGED asking
# What the visitor asks of the Lead time page, and each method's answer.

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
        chosen = fields.choose("Quote for", "lead-product", list(options), options.__getitem__)
        product = "" if chosen == "all" else options[chosen]
    fields.require_within(label, percent, 50, highest)
    return Asked(scenario, work.seed, round(percent / 100, 6), product)


Answers = dict[str, Errand[SteadyState | NoSteadyState]]


def _answer(scenario: Scenario, method: str, shape: str | None, options: RunOptions) -> SteadyState | NoSteadyState:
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


# MERGED machines
# The search for the fewest machines that meet a lead time.

INTRO = "Give a lead time, and press Find. Formulas look for the fewest machines, and simulation confirms them."


def machines_view(work: Workspace, asked: Asked, side: DeltaGenerator) -> None:
    scenario, possible, goal = asked.scenario, sizing.changeable(asked.scenario), None
    if possible:
        with side:
            goal = _goal(asked, possible)
            pressed = st.button("Find", type="primary", width="stretch")
        if pressed and goal:
            searcher().start(MACHINES, (scenario, goal), partial(_find, scenario, goal), asked.seed)
        elif pressed:
            markup.notice("Give a lead time above 0, and at least one station that may change.")
    else:
        markup.notice(sizing.why_unchangeable(scenario), "news")
    if search := searcher().running(MACHINES):
        show_progress(search.progress)
        st.button("Stop", on_click=searcher().cancel, args=(MACHINES,))
        return
    tell_of_ending(MACHINES, (scenario, goal), "Find")
    if found := searcher().answer(MACHINES, FoundMachines):
        usable, adopted = _fits(found, scenario), found.after == scenario
        headline(found, scenario, usable, goal, "Find")
        st.html(markup.table(*found.table, "numbers designs"))
        if found.met:
            label = "Your factory is like this now" if adopted else "Use these machines"
            st.button(label, type="primary", disabled=adopted or not usable, on_click=_adopt, args=(work, found))
    elif possible:
        markup.say(INTRO, "sentence")


def _find(scenario: Scenario, goal: sizing.SizingOptions, options: RunOptions, _: Event) -> FoundMachines:
    found = sizing.search(scenario, goal, options)
    return FoundMachines(
        version=1,
        before=scenario,
        after=found.scenario,
        question=repr(goal),
        summary=found.summary(),
        warnings=found.warnings,
        table=tables.tried(found),
        met=found.met,
    )


def _fits(found: FoundMachines, scenario: Scenario) -> bool:
    return scenario in (found.before, found.after)


def _goal(asked: Asked, possible: list[str]) -> sizing.SizingOptions | None:
    unit = UNIT_NAMES[asked.scenario.time_unit]
    scope = scope_of(unit, *sorted(possible))  # another factory starts afresh
    field = stored_field(f"lead-wanted-{scope}", float)
    tip = "From the release of a job until it is done, with any wait outside."
    lead_time = st.number_input(f"Lead time ({unit}s)", value=None, step=1.0, format="%g", help=tip, **field)
    field, most = stored_field(f"lead-stations-{scope}", list, possible), sizing.MOST_STATIONS
    stations = st.multiselect(
        "Stations that may change", possible, possible[:most], max_selections=most, wrap=True, **field
    )
    tip = "Change the order of work at these stations, such as to shortest time first, where that saves a machine."
    reorder = st.checkbox("Try other disciplines", True, help=tip, **stored_field("lead-reorder", bool))
    if not (lead_time and lead_time > 0 and stations):
        return None
    return sizing.SizingOptions(
        lead_time=lead_time,
        service_level=asked.service_level,
        product=asked.product,
        stations=tuple(sorted(stations)),
        keep_disciplines=not reorder,
    )


def _adopt(work: Workspace, found: FoundMachines) -> None:
    if not _fits(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.change(found.after)
    work.tell("These machines are from the Lead time page. Undo brings back yours.")


# MERGED views
# The Lead time page's views of the factory as it is.

SHAPES = dict[str, str](
    zip(shapes.SHAPES, ("Each station's quantiles", "A gamma for each station", "One gamma"), strict=True)
)


def _ready(asked: Asked, found: Answers) -> list[SteadyState]:
    """The most trustworthy first. Formulas see no blocking, so with buffers only simulation can say that it settles."""
    simulated = found["simulation"].answer
    if isinstance(simulated, NoSteadyState):
        raise NoSteadyState(str(simulated))
    if simulated is None and has_buffers(asked.scenario):
        return []
    states = [errand.answer for errand in found.values() if isinstance(errand.answer, SteadyState)]
    return sorted(states, key=lambda state: ("simulation", "neural", "slqna", "qna").index(state.method))


def _wait_for(waiting: Iterable[Errand[Any]]) -> bool:
    """Shows the progress of the first that is still at work, if there is one."""
    running = next((errand for errand in waiting if errand.running), None)
    if running:
        show_progress(running.progress)
    return running is not None


def quote_view(asked: Asked, side: DeltaGenerator) -> None:
    scenario, level, product = asked.scenario, asked.service_level, asked.product
    with side:
        found = answers(asked)
        waiting, simulation = _wait_for(found.values()), found["simulation"]
    states = [each for each in _ready(asked, found) if Key("cycle_time", product) in each.figures]
    if simulation.failure:
        markup.notice(simulation.failure)
    if not states:
        if waiting:
            markup.say("The quote follows once simulation has shown where the factory settles.", "sentence")
        elif not simulation.failure:
            markup.notice(f"No job of {product} is released and done, so it has no cycle time.", "news")
        return
    best, sentence = states[0], words.sentence(states[0], level, product)
    lead = "" if best.method == "simulation" else f"By {best.method}{', until the simulation ends' * waiting}: "
    markup.say(lead + sentence, f"sentence {'' if waiting else 'finished'}")
    chart("lead-distribution", charts.distribution_figure(states, level, product), f"Times until done. {sentence}")
    with side:
        markup.say(words.trust(best), "aside")
        for text in best.warnings:
            markup.notice(text, "warning")
        csv_button(
            "lead-table",
            "Save as CSV",
            f"{file_stem(scenario.name)}-steady",
            partial(tables.joined, states),
            not waiting,
        )
    st.header("Other quotes", anchor=False)
    st.html(markup.table(*tables.quotes(best, level), "numbers"))
    st.header("The methods beside simulation", anchor=False)
    st.html(markup.table(*tables.beside(states, level, product), "numbers"))
    notes = [f"{name}: {about}." for name, about in methods.METHODS.items()]
    notes += [text for state in states[1:] for text in state.warnings if text not in best.warnings]
    notes += [errand.failure for name, errand in found.items() if errand.failure and name != "simulation"]
    st.html(markup.bullets(dict.fromkeys(notes)))
    tip = (
        "How the instant methods put the stations' times together. It moves their quotes a little, and not their means."
    )
    field = fields.one_of(SHAPES, shapes.USUAL_SHAPE) | fields.lasting(SHAPE)
    st.radio("Shape of their distribution", help=tip, horizontal=True, **field)


def queues_view(asked: Asked, side: DeltaGenerator) -> None:
    found = answers(asked)
    with side:
        _wait_for(found.values())
    if failure := found["simulation"].failure:
        markup.notice(failure)
    if not (states := _ready(asked, found)):
        return
    table = tables.stations(states[0])
    with side:
        station = stored_choice("Station", "lead-station", [name for name, *_ in table.rows])
        markup.say(words.trust(states[0]), "aside")
    if known := [each for each in states if each.has_queue_lengths]:
        sentence = words.queue_sentence(known[0], station)
        markup.say(sentence, "sentence")
        chart("lead-queue", charts.queue_figure(known, station), f"Queue lengths. {sentence}")
    st.header(f"Every station, by {states[0].method}", anchor=False)
    st.html(markup.table(*table, "numbers"))


def load_view(asked: Asked, at_plan: Level) -> None:
    scenario, level, product, planned = asked.scenario, asked.service_level, asked.product, float(at_plan.loads.max())

    def curve(method: str, options: RunOptions) -> list[AtLoad]:
        return list(methods.against_load(scenario, method, options))

    names = ["simulation"] if has_buffers(scenario) else methods.METHODS
    found = {name: errands().of(f"load-{name}", scenario, partial(curve, name), asked.seed) for name in names}
    curves = {name: errand.answer for name, errand in found.items() if errand.answer}
    # One formula beside simulation is enough to read.
    guide = next((name for name in methods.FORMULAS if name in curves), "")
    curves = {name: each for name, each in curves.items() if name in (guide, "simulation")}
    simulated = found["simulation"].answer
    if guide and simulated is not None and len(simulated) < len(methods.SIMULATED_LOADS):
        # A formula has an answer even at loads at which the factory never settles.
        highest = max((each.load for each in simulated), default=0)
        curves[guide] = [each for each in curves[guide] if each.load <= highest]
        curves = {name: each for name, each in curves.items() if each}
    markup.say(f"At the plan's mean rate, the busiest station's load is {wording.load(planned)}.", "sentence")
    markup.say("All releases are scaled together, so the product mix stays as it is.", "aside")
    for text in load_notes(at_plan):
        markup.notice(text, "warning")
    if curves:
        chart("lead-load", charts.load_figure(scenario, curves, level, product, planned), "Lead time against load")
    if not _wait_for(found.values()) and not curves:
        markup.notice(
            "There is no curve: no station has a load that can be set, or none of these loads settles.", "news"
        )
    if "simulation" in curves:
        st.html(markup.table(*tables.by_load(scenario, curves["simulation"], level, product), "numbers"))
        for text in methods.left_out(curves["simulation"], "simulation"):
            markup.notice(text, "news")


def start_view(asked: Asked, side: DeltaGenerator) -> None:
    scenario = asked.scenario

    def settled(options: RunOptions) -> Forecast:
        return transient_methods.run(scenario, "simulation", replace(options, settled=True))

    usual = simulator().run_for(scenario, asked.seed)
    usual.begin()
    errand = errands().of("settled", scenario, settled, asked.seed)
    markup.say("Your plan as you drew it, in a factory that has been running at the plan's mean rate.", "aside")
    if failure := errand.failure or usual.status.failure:
        markup.notice(failure)
    elif errand.answer is None or not usual.status.finished or usual.status.forecast is None:
        show_progress(errand.progress)
    else:
        forecast = errand.answer
        markup.say(forecast.summary(), "sentence finished")
        chart("lead-start", charts.settled_start_figure(usual.status.forecast, forecast), forecast.summary())
        with side:
            markup.say(summary.trust(forecast), "aside")
            for text in forecast.warnings:
                markup.notice(text, "warning")
            csv_button(
                "lead-start-table", "Save as CSV", f"{file_stem(scenario.name)}-settled", forecast.to_frame, True
            )


# MERGED page
# (the main part)

ABOUT = "If releases stay at the plan's mean rate, where does the factory settle, and what lead time can you promise?"
COLUMNS = (3, 1)
VIEW = "lead-view"
QUOTE, QUEUES, LOAD, MACHINES_PAGE, START = VIEWS = (
    "Quote",
    "Queues",
    "Other loads",
    "Machines needed",
    "Start settled",
)


def lead_time_page() -> None:
    work = workspace.current()
    header(work)
    about(work, ABOUT)
    main, side = st.columns(COLUMNS, gap="medium")
    with main:
        field = stored_field(VIEW, str, VIEWS)
        st.session_state.setdefault(VIEW, QUOTE)
        view = st.segmented_control("View", VIEWS, required=True, label_visibility="collapsed", **field)
        try:
            with side:
                asked = ask(work, quoting=view not in (QUEUES, START))
            level = level_of(asked.scenario)
        except InputError as error:
            markup.notice(str(error))
            return
        if view == MACHINES_PAGE:
            machines_view(work, asked, side)
        elif view == LOAD:
            load_view(asked, level)
        else:
            try:
                require_room(level)
                {QUEUES: queues_view, START: start_view}.get(str(view), quote_view)(asked, side)
            except NoSteadyState as error:
                markup.notice(str(error))
                if changeable(asked.scenario):
                    st.button(
                        "Find the machines needed", on_click=st.session_state.update, args=({VIEW: MACHINES_PAGE},)
                    )
