"""The Lead time page's views of the factory as it is."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.components import markup, widgets
from dashboard.components.chart import chart
from dashboard.components.progress import show_progress
from dashboard.components.stored_fields import stored_choice
from dashboard.jobs.errands import Errand, errands
from dashboard.jobs.simulation import simulator
from dashboard.lead_time.asking import SHAPE, Answers, Asked, answers
from dashboard.sharing.downloads import csv_button
from transient import methods as transient_methods
from transient import wording
from transient.curves import Key
from transient.files import file_stem
from transient.forecast import Forecast
from transient.running.options import Options
from transient.steady import charts, loading, methods, shapes, tables, words
from transient.steady.level import Level, NoSteadyState, has_buffers, load_notes
from transient.steady.loading import AtLoad
from transient.steady.result import SteadyState
from transient.summaries import summary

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
    field = widgets.one_of(SHAPES, shapes.USUAL_SHAPE) | widgets.lasting(SHAPE)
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

    def curve(method: str, options: Options) -> list[AtLoad]:
        return list(loading.against_load(scenario, method, options))

    names = ["simulation"] if has_buffers(scenario) else methods.METHODS
    found = {name: errands().of(f"load-{name}", scenario, partial(curve, name), asked.seed) for name in names}
    curves = {name: errand.answer for name, errand in found.items() if errand.answer}
    # One formula beside simulation is enough to read.
    guide = next((name for name in methods.FORMULAS if name in curves), "")
    curves = {name: each for name, each in curves.items() if name in (guide, "simulation")}
    simulated = found["simulation"].answer
    if guide and simulated is not None and len(simulated) < len(loading.SIMULATED_LOADS):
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
        for text in loading.left_out(curves["simulation"], "simulation"):
            markup.notice(text, "news")


def start_view(asked: Asked, side: DeltaGenerator) -> None:
    scenario = asked.scenario

    def settled(options: Options) -> Forecast:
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
