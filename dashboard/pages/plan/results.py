"""What the plan does to the factory: the preview at once, and then the simulation as it comes in."""

import time
from html import escape

import streamlit as st

from dashboard.pages.plan.baseline import ghost_of
from dashboard.pages.plan.preview import offer_model, preview_of, trust, under_control
from dashboard.state.glossary import explained
from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import SimulationRun, SimulationStatus
from dashboard.widgets import fields, selection, tables, text
from dashboard.widgets.components import chart, progress
from dashboard.widgets.text import tag
from transient.report.charts.forecast import forecast_figure
from transient.report.charts.stations import MOST_STATIONS, split_figure, split_over_time
from transient.report.text import forecast as summary
from transient.results.forecast import Forecast
from transient.scenario.pricing import has_costs

COLUMNS = (3.4, 1)
FIRST_CURVES = 1.0  # seconds that a page with no preview waits for them, so that its charts stay in place
HOPELESS = 1.0  # a preview's error at which its curve would only flatten the simulation's
SLOW_START = 2.0  # seconds without a replication, after which the wait is explained


def results(workspace: Workspace, run: SimulationRun) -> None:
    """Not a fragment: when a fragment's rerun meets the page's, Streamlit can drop the chart, and its zoom with it."""
    scenario, revision = workspace.scenario, workspace.revision
    controlled = bool(scenario.control.in_force)
    if controlled:
        run.wait_for_curves(FIRST_CURVES)
    if (status := run.status).deadlocked:  # a preview knows no buffers, and its healthy curves would mislead
        text.notice(f"This plan has no forecast. {status.failure}")
        return
    if controlled and status.forecast is None:
        if status.failure:
            text.notice(f"This plan cannot be simulated. {status.failure}")
        else:
            progress("Simulating", 0, "A control policy has no instant preview.", "first-curves")
        return
    curves, side = st.columns(COLUMNS, gap="medium")
    with side:
        top, products = st.container(), [product.name for product in scenario.products]
        product = selection.choose_product(products) if len(products) > 1 else ""
        preview = None if controlled else preview_of(scenario, product, status)
        previewed = preview.forecast if preview else None
        forecast = status.forecast or previewed
        assert forecast is not None
        sentence = forecast.summary()
        top.html(_status(run, status, forecast))
        with top:
            unsettled = preview is not None and (offer_model(scenario, preview) or preview.pending)
        st.html(_figures(forecast, product))
        ghost = ghost_of(workspace, run, product)
        with st.container():
            if ghost.note:
                text.say(ghost.note, "aside baseline-note")
        st.html(trust(status, preview) if preview else under_control(forecast, status.finished))
    with curves:
        rough = "" if status.forecast else tag("span", "Preview", "badge")
        told = explained(f"All products: {sentence}" if product else sentence)
        st.html(f'<p class="sentence of-the-plan">{rough}{told}</p>')
        if status.finished and preview and preview.record.errors.get(preview.forecast.method, 0) > HOPELESS:
            previewed = None
        figure = forecast_figure(forecast, product, previewed, ghost.forecast)
        figure["layout"]["uirevision"] = workspace.time_axis
        wait: int | None = 700 if status.forecast else 250 if run.began else 40
        if status.finished:
            wait = 1000 if unsettled or ghost.pending else None
        chart(
            "forecast", figure, f"Forecast charts. {sentence}", revision=revision, refresh_ms=wait, on_refresh=run.begin
        )
        text.say("Drag across a chart to zoom in. Shading marks the periods that are overloaded.", "aside")
        _time_split(status.forecast)


def _time_split(simulated: Forecast | None) -> None:
    st.header("Where the machines' time goes", anchor=False)
    if simulated is None or not (split := summary.time_split(simulated)):
        text.say("Unlimited machines have none to split." if simulated else "Only a simulation shows this.", "aside")
        return
    names = [name for name in tables.names(simulated.scenario) if name in split]
    whole = "All stations" if len(names) <= MOST_STATIONS else f"The {MOST_STATIONS} least idle stations"
    with st.container(width=340):
        station = fields.choose(
            "Time of", "time-of", ["", *names], lambda name: f"{name}, over time" if name else whole
        )
    figure = split_over_time(simulated, station) if station else split_figure(simulated)
    chart("time-split", figure, "The time spent working, in setup, blocked, down, idle and off shift")


def _status(run: SimulationRun, status: SimulationStatus, forecast: Forecast) -> str:
    preview = f"Preview by {forecast.method}"
    if status.failure:
        title, detail = "Preview only", f"This plan cannot be simulated. {status.failure}"
    elif status.finished:
        title, detail = "Simulated", summary.trust(forecast)
    elif status.forecast:
        title, detail = "Simulating…", f"{status.progress} so far."
    elif run.began and time.monotonic() - run.began > SLOW_START:
        title, detail = preview, "Preparing the simulation. The very first start compiles it, once."
    else:
        title, detail = preview, "The simulation is starting."
    style = "failed" if status.failure else "finished" if status.finished else ""
    return text.status(title, detail, status.share, f"of-the-plan {style}")


def _figures(forecast: Forecast, product: str) -> str:
    cards = []
    scenario, figures = forecast.scenario, summary.headline(forecast, product)
    if forecast.replications is None:  # so that the others keep their places when the simulation comes in
        demanded = any(each.demand and product in ("", each.name) for each in scenario.products)
        waiting = ["Expected cost"] * has_costs(scenario) + [summary.DEMAND_MET, "On time"] * demanded
        figures = [*(summary.Headline(label, "…", "comes with the simulation") for label in waiting), *figures]
    for figure in figures:
        number, _, unit = figure.value.partition(" ")
        value = f"<div>{tag('b', number)} {escape(unit)}</div>"
        cards.append(f"<div>{tag('dt', figure.label)}<dd>{value}{tag('span', figure.detail)}</dd></div>")
    return f'<dl class="figures of-the-plan {"" if forecast.replications else "rough"}">{"".join(cards)}</dl>'
