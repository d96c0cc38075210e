"""The Methods page: any of the methods over the simulation, and which to trust."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.chart import chart
from dashboard.frame.header import about, header
from dashboard.jobs.models import models
from dashboard.jobs.simulation import Status, simulator
from dashboard.jobs.trials import trials
from dashboard.methods import tables
from dashboard.work import station_order, workspace
from transient import methods, scoring, verdict
from transient.charts.methods import MEASURES, methods_figure
from transient.scenario.schema import Scenario
from transient.scoring import Attempt, Scope

ABOUT = "Each method answers the same plan. Simulation is the yardstick, and the others trade accuracy for speed."
HINT = (
    "The band is the simulation's 95% interval, and the error is a method less the simulation. One that is far off "
    "leaves the chart. Drag to zoom in, and double-click to go back."
)
FITTING = "Its model is being fitted."
NO_MODEL = "This factory has no model. The Fitted model page fits one."
COLUMNS = (3.4, 1)


def methods_page() -> None:
    work = workspace.current()
    scenario = work.scenario
    run = simulator().run_for(scenario, work.seed)
    run.begin()
    header(work)
    about(work, ABOUT)
    curves, side = st.columns(COLUMNS, gap="medium")
    with side:
        scope = _choose_scope(scenario)
        measures = ["wip", "utilization"] if scope.station else ["wip", "throughput", "output", "cycle_time"]
        metric = widgets.choose("Measure", "methods-measure", measures, MEASURES.__getitem__)
        _choose_methods(work)
    fitting = models().fitting_for(scenario)
    being_fitted = fitting is not None and fitting.running
    no_model = methods.refusal(scenario, "tfm") or (FITTING if being_fitted else NO_MODEL)
    attempts, waiting = _attempts(scenario, work.methods, no_model)
    status = run.status
    rows = []
    if status.forecast is not None:
        rows = scoring.scores(Attempt("simulation", status.forecast, status.seconds), attempts, scope)
    with curves:
        sentence = _sentence(status, rows, waiting)
        markup.say(sentence, f"sentence verdict {'finished' if status.finished and not waiting else ''}")
        forecasts = [each.forecast for each in attempts if each.forecast]
        figure = methods_figure(status.forecast, forecasts, scope.key(metric), scenario)
        figure["layout"]["uirevision"] = work.time_axis
        wait = None if status.finished and not (waiting or being_fitted) else 700
        chart("methods-chart", figure, f"The methods against simulation. {sentence}", refresh_ms=wait)
        markup.say(HINT, "aside")
    with side:
        for each in attempts:
            if each.forecast is None or scope.key(metric) not in each.forecast.curves:
                why = each.refusal or "It has no such curve."
                markup.say(why if why.startswith(each.method) else f"{each.method} is not drawn. {why}", "aside")
    if rows:
        tables.scores(rows)
    tables.assumptions(attempts)


def _choose_scope(scenario: Scenario) -> Scope:
    scopes = {"total": (Scope(), "The whole factory")}
    if len(scenario.products) > 1:
        scopes |= {f"product {each.name}": (Scope(each.name), f"Product: {each.name}") for each in scenario.products}
    scopes |= {f"station {name}": (Scope("", name), f"Station: {name}") for name in station_order.names(scenario)}
    return scopes[widgets.choose("Results for", "methods-scope", list(scopes), lambda key: scopes[key][1])][0]


def _choose_methods(work: workspace.Workspace) -> None:
    """The boxes are the chart's legend too."""

    def choose(name: str, ticked: bool) -> None:
        chosen = {*work.methods, name} if ticked else set(work.methods) - {name}
        work.methods = tuple(each for each in scoring.APPROXIMATIONS if each in chosen)

    for name in ("simulation", *scoring.APPROXIMATIONS):
        method = methods.METHODS[name]
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", wrap=False):
            st.html(markup.swatch(name), width="content")
            label = f"{name}: {method.title.lower()}"
            if name == "simulation":
                markup.say("simulation: the yardstick")
            else:
                ticked = widgets.bind(f"show-{name}", name in work.methods, partial(choose, name))
                st.checkbox(label, key=f"show-{name}", help=method.assumes, on_change=ticked)


def _attempts(scenario: Scenario, names: Sequence[str], no_model: str) -> tuple[list[Attempt], list[str]]:
    """Those that are ready, and the names of the others."""
    model = models().find(scenario)
    started = {name: trials().of(scenario, name, model) for name in names if model or name != "tfm"}
    results = {name: started[name].wait(0.2) if name in started else Attempt(name, refusal=no_model) for name in names}
    return list(filter(None, results.values())), [name for name, result in results.items() if result is None]


def _sentence(status: Status, rows: Sequence[scoring.Score], waiting: Sequence[str]) -> str:
    if status.failure:
        return f"This plan cannot be simulated, so there is no yardstick. {status.failure}"
    if waiting:
        return f"Working on {', '.join(waiting)}… A method's very first run compiles it, once."
    if not status.finished:
        return f"Simulating… {status.progress} so far." if status.progress else "The simulation is starting."
    return verdict.verdict(rows) if len(rows) > 1 else "Tick a method to compare it with the simulation."
