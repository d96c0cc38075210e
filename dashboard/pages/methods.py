"""The Methods page: draws the chosen methods over the simulation, and says which to trust."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from dashboard.state import workspace
from dashboard.tasks.forecasts import instant_result, start_instant
from dashboard.tasks.models import model_store
from dashboard.tasks.simulation import SimulationStatus, simulator
from dashboard.widgets import fields, markup, tables
from dashboard.widgets.components import chart
from dashboard.widgets.header import header, subtitle
from dashboard.widgets.markup import tag
from transient import Scenario
from transient._util import listed
from transient.methods import APPROXIMATIONS, METHODS, Attempt, MethodScore, Scope, refusal, score_methods
from transient.report.charts import CURVE_TITLES, methods_figure
from transient.report.text import SCORE_LEGEND, methods_verdict, score_table

ABOUT = "Each method answers the same plan. Simulation is the reference, and the others trade accuracy for speed."
HINT = (
    "The band is the simulation's 95% interval, and the error is a method minus the simulation. A method that is far "
    "off leaves the chart. Drag to zoom in, and double-click to go back."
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
    subtitle(work, ABOUT)
    curves, side = st.columns(COLUMNS, gap="medium")
    with side:
        scope = _choose_scope(scenario)
        measures = ["wip", "utilization"] if scope.station else ["wip", "throughput", "output", "cycle_time"]
        metric = fields.choose("Measure", "methods-measure", measures, CURVE_TITLES.__getitem__)
        _choose_methods(work)
    fitting = model_store().fitting_for(scenario)
    being_fitted = fitting is not None and fitting.task.running
    no_model = refusal(scenario, "tfm") or (FITTING if being_fitted else NO_MODEL)
    attempts, waiting = _attempts(scenario, work.methods, no_model)
    status = run.status
    rows = []
    if status.forecast is not None:
        rows = score_methods(Attempt("simulation", status.forecast, status.seconds), attempts, scope)
    with curves:
        sentence = _sentence(status, rows, waiting)
        markup.paragraph(sentence, f"sentence verdict {'finished' if status.finished and not waiting else ''}")
        forecasts = [each.forecast for each in attempts if each.forecast]
        figure = methods_figure(status.forecast, forecasts, scope.key(metric), scenario)
        figure["layout"]["uirevision"] = work.time_axis
        wait = 700 if waiting or not status.finished else model_store().refresh_ms() if being_fitted else None
        chart("methods-chart", figure, f"The methods against simulation. {sentence}", refresh_ms=wait)
        markup.aside(HINT)
    with side:
        missing = [each for each in attempts if each.forecast is None or scope.key(metric) not in each.forecast.curves]
        _explain_missing(scenario, missing)
    if rows:
        _show_scores(rows)
    _show_assumptions(attempts)


def _explain_missing(scenario: Scenario, attempts: Sequence[Attempt]) -> None:
    """Says why methods are not drawn. Those that refuse the same things share a sentence."""
    refusing: dict[str, list[str]] = {}
    for each in attempts:
        refused = refusal(scenario, each.method)  # it names its method
        if refused.startswith(f"{each.method} cannot "):
            refusing.setdefault(refused.removeprefix(each.method), []).append(each.method)
        else:
            markup.aside(refused or f"{each.method} is not drawn. {each.refusal or 'It has no such curve.'}")
    for reason, names in refusing.items():
        markup.aside(listed(names) + reason)


def _choose_scope(scenario: Scenario) -> Scope:
    scopes = {"total": (Scope(), "The whole factory")}
    if len(scenario.products) > 1:
        scopes |= {f"product {each.name}": (Scope(each.name), f"Product: {each.name}") for each in scenario.products}
    for name in tables.ordered_station_names(scenario):
        scopes[f"station {name}"] = Scope("", name), f"Station: {name}"
    return scopes[fields.choose("Results for", "methods-scope", list(scopes), lambda key: scopes[key][1])][0]


def _choose_methods(work: workspace.Workspace) -> None:
    """Shows a box for each method. The boxes are the chart's legend too."""

    def choose(name: str, ticked: bool) -> None:
        chosen = {*work.methods, name} if ticked else set(work.methods) - {name}
        work.methods = tuple(each for each in APPROXIMATIONS if each in chosen)

    for name in ("simulation", *APPROXIMATIONS):
        method = METHODS[name]
        with st.container(horizontal=True, vertical_alignment="center", gap="xsmall", wrap=False):
            st.html(markup.swatch(name), width="content")
            if name == "simulation":
                markup.paragraph("simulation: the reference")
            else:
                ticked = fields.bind(f"show-{name}", name in work.methods, partial(choose, name))
                st.checkbox(
                    f"{name}: {method.title.lower()}", key=f"show-{name}", help=method.assumes, on_change=ticked
                )


def _attempts(scenario: Scenario, names: Sequence[str], no_model: str) -> tuple[list[Attempt], list[str]]:
    """Returns the results that are ready, and the names of the methods that are still running."""
    model = model_store().find(scenario)
    started = {name: start_instant(scenario, name, model) for name in names if model or name != "tfm"}
    results = {
        name: instant_result(scenario, name, model, 0.2) if name in started else Attempt(name, refusal=no_model)
        for name in names
    }
    return list(filter(None, results.values())), [name for name, result in results.items() if result is None]


def _sentence(status: SimulationStatus, rows: Sequence[MethodScore], waiting: Sequence[str]) -> str:
    if status.failure:
        return f"This plan cannot be simulated, so there is no reference. {status.failure}"
    if waiting:
        return f"Working on {', '.join(waiting)}… A method's very first run compiles it, once."
    if not status.finished:
        return f"Simulating… {status.progress} so far." if status.progress else "The simulation is starting."
    return methods_verdict(rows) if len(rows) > 1 else "Tick a method to compare it with the simulation."


def _show_scores(rows: Sequence[MethodScore]) -> None:
    markup.heading("Error and run time")
    headings, cells = score_table(rows)
    head = "".join(tag("th", each) for each in headings)
    body = "".join(
        f'<tr><th scope="row">{markup.method_name(name)}</th>{"".join(tag("td", each) for each in rest)}</tr>'
        for name, *rest in cells
    )
    st.html(f'<div class="scores"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>')
    markup.aside(SCORE_LEGEND)


def _show_assumptions(attempts: Sequence[Attempt]) -> None:
    if not (answered := [each.forecast for each in attempts if each.forecast]):
        return
    markup.heading("What they assume")
    items = []
    for forecast in answered:
        here = "".join(tag("li", text) for text in forecast.warnings)
        always = tag("p", METHODS[forecast.method].assumes)
        items.append(f"<dt>{markup.method_name(forecast.method)}</dt><dd>{always}<ul>{here}</ul></dd>")
    st.html(f'<dl class="assumptions">{"".join(items)}</dl>')
