"""Shows what the plan does to the factory: the preview at once, and then the simulation as its results come in."""

import time
from html import escape
from typing import NamedTuple

import streamlit as st

from dashboard.pages.plan.preview import offer_model, policy_note, preview_of, trust_note
from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import SimulationRun, SimulationStatus, simulator
from dashboard.widgets import fields, markup, selection, tables
from dashboard.widgets.components import chart, progress
from dashboard.widgets.markup import tag, with_tooltips
from transient import Forecast
from transient._util import UNIT_NAMES
from transient.report.charts import MAX_SPLIT_BARS, forecast_figure, split_figure, split_over_time
from transient.report.text import Headline, forecast_accuracy, forecast_headlines, peak_wip
from transient.results import DEMAND_MET, Key, time_split
from transient.scenario import has_costs

COLUMNS = (3.4, 1)
FIRST_CURVES_WAIT = 1.0  # seconds that a page with no preview waits for curves, so that its charts stay in place
HIDDEN_ERROR = 1.0  # above this error the preview is not drawn, since it would flatten the simulation's curve
SLOW_START = 2.0  # seconds without a replication, after which the wait is explained


class _Baseline(NamedTuple):
    """The forecast of the pinned baseline, which is drawn in grey behind the curves, and a note on it."""

    forecast: Forecast | None = None
    note: str = ""
    pending: bool = False


def show_results(work: Workspace, run: SimulationRun) -> None:
    # Not an `st.fragment`: when a fragment's rerun meets the page's, Streamlit can drop the chart and its zoom.
    scenario, revision = work.scenario, work.revision
    controlled = bool(scenario.control.in_force)
    if controlled:
        run.wait_for_curves(FIRST_CURVES_WAIT)
    if (status := run.status).deadlocked:  # a preview cannot show a deadlock, so its curves would mislead
        markup.notice(f"This plan has no forecast. {status.failure}")
        return
    if controlled and status.forecast is None:
        if status.failure:
            markup.notice(f"This plan cannot be simulated. {status.failure}")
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
        top.html(_status_bar(run, status, forecast))
        with top:
            changing = preview is not None and (offer_model(scenario, preview) or preview.pending)
        st.html(_key_figures(forecast, product))
        baseline = _baseline_of(work, run, product)
        with st.container():
            if baseline.note:
                markup.paragraph(baseline.note, "aside baseline-note")
        st.html(trust_note(status, preview) if preview else policy_note(forecast, status.finished))
    with curves:
        badge = "" if status.forecast else tag("span", "Preview", "badge")
        lead = with_tooltips(f"All products: {sentence}" if product else sentence)
        st.html(f'<p class="sentence plan-result">{badge}{lead}</p>')
        if status.finished and preview and preview.record.errors.get(preview.forecast.method, 0) > HIDDEN_ERROR:
            previewed = None
        figure = forecast_figure(forecast, product, previewed, baseline.forecast)
        figure["layout"]["uirevision"] = work.time_axis
        wait: int | None = 700 if status.forecast else 250 if run.began else 40
        if status.finished:
            wait = 1000 if changing or baseline.pending else None
        chart(
            "forecast", figure, f"Forecast charts. {sentence}", revision=revision, refresh_ms=wait, on_refresh=run.begin
        )
        markup.paragraph("Drag across a chart to zoom in. Shading marks the periods that are overloaded.", "aside")
        _show_time_split(status.forecast)


def _baseline_of(work: Workspace, current: SimulationRun, product: str) -> _Baseline:
    pinned = work.kept.baseline
    if pinned is None or pinned.scenario.time_unit != work.scenario.time_unit:
        simulator().release("baseline")
        unit = pinned and UNIT_NAMES[pinned.scenario.time_unit]
        return _Baseline(note=f"The baseline, {pinned.name}, is in {unit}s, so it is not drawn." if pinned else "")
    run = simulator().run_for(pinned.scenario, work.seed, "baseline")
    if run is current:
        return _Baseline(note=f"This is the baseline, {pinned.name}. Change the plan, and it stays behind in grey.")
    if current.began:
        run.begin()
    status = run.status
    if status.forecast is None:
        doing = f"cannot be simulated. {status.failure}" if status.failure else "is being simulated."
        return _Baseline(note=f"The baseline, {pinned.name}, {doing}", pending=not status.finished)
    if Key("wip", product) not in status.forecast.curves:
        return _Baseline(note=f"The baseline, {pinned.name}, has no {product}.")
    peak = peak_wip(status.forecast, product)
    note = f"The baseline, {pinned.name}, peaks at {peak.value} {peak.detail}."
    return _Baseline(status.forecast, note, pending=not status.finished)


def _show_time_split(simulated: Forecast | None) -> None:
    st.header("Where the machines' time goes", anchor=False)
    if simulated is None or not (split := time_split(simulated)):
        markup.paragraph(
            "Unlimited machines have none to split." if simulated else "Only a simulation shows this.", "aside"
        )
        return
    names = [name for name in tables.ordered_station_names(simulated.scenario) if name in split]
    whole = "All stations" if len(names) <= MAX_SPLIT_BARS else f"The {MAX_SPLIT_BARS} least idle stations"
    with st.container(width=340):
        station = fields.choose(
            "Time of", "time-of", ["", *names], lambda name: f"{name}, over time" if name else whole
        )
    figure = split_over_time(simulated, station) if station else split_figure(simulated)
    chart("time-split", figure, "The time spent working, in setup, blocked, down, idle and off shift")


def _status_bar(run: SimulationRun, status: SimulationStatus, forecast: Forecast) -> str:
    preview = f"Preview by {forecast.method}"
    if status.failure:
        title, detail = "Preview only", f"This plan cannot be simulated. {status.failure}"
    elif status.finished:
        title, detail = "Simulated", forecast_accuracy(forecast)
    elif status.forecast:
        title, detail = "Simulating…", f"{status.progress} so far."
    elif run.began and time.monotonic() - run.began > SLOW_START:
        title, detail = preview, "Preparing the simulation. The very first start compiles it, once."
    else:
        title, detail = preview, "The simulation is starting."
    style = "failed" if status.failure else "finished" if status.finished else ""
    return markup.status(title, detail, status.share, f"plan-result {style}")


def _key_figures(forecast: Forecast, product: str) -> str:
    cards = []
    scenario, figures = forecast.scenario, forecast_headlines(forecast, product)
    if forecast.replications is None:  # so that the others keep their places when the simulation comes in
        demanded = any(each.demand and product in ("", each.name) for each in scenario.products)
        waiting = ["Expected cost"] * has_costs(scenario) + [DEMAND_MET, "On time"] * demanded
        figures = [*(Headline(label, "…", "comes with the simulation") for label in waiting), *figures]
    for figure in figures:
        number, _, unit = figure.value.partition(" ")
        cards.append((figure.label, f"<div>{tag('b', number)} {escape(unit)}</div>", figure.detail))
    return markup.figure_cards(cards, "plan-result" if forecast.replications else "plan-result preview")
