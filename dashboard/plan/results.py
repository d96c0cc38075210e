"""What the plan does to the factory: the preview at once, and then the simulation as it comes in."""

import time
from html import escape

import numpy as np
import streamlit as st

from dashboard import markup, widgets
from dashboard.components.chart import chart
from dashboard.markup import tag
from dashboard.plan.preview import preview_of
from dashboard.simulation import Run, Status
from dashboard.workspace import Workspace
from transient import methods, summary, wording
from transient.charts.forecast import forecast_figure
from transient.forecast import Forecast

COLUMNS = (3.4, 1)
SLOW_START = 2.0  # seconds without a replication, after which the wait is explained


def results(workspace: Workspace, run: Run) -> None:
    """Not a fragment: when a fragment's rerun meets the page's, Streamlit can drop the chart, and its zoom with it."""
    scenario, revision = workspace.scenario, workspace.revision
    curves, side = st.columns(COLUMNS, gap="medium")
    with side:
        top, products = st.container(), ["", *(product.name for product in scenario.products)]
        product = ""
        if len(products) > 2:
            product = widgets.choose("Results for", "results-for", products, lambda name: name or "All products")
        preview, status = preview_of(scenario, product), run.status
        forecast = status.forecast or preview
        sentence = forecast.summary()
        top.html(_status(run, status, forecast))
        st.html(_figures(forecast, product))
        st.html(_trust(status, preview, product))
    with curves:
        rough = "" if status.forecast else tag("span", "Preview", "badge")
        st.html(f'<p class="sentence of-the-plan">{rough}{"All products: " if product else ""}{escape(sentence)}</p>')
        figure = forecast_figure(forecast, product, preview)
        figure["layout"]["uirevision"] = f"{workspace.state.document}-{scenario.horizon}"
        wait = None if status.finished else 700 if status.forecast else 250 if run.began else 40
        chart(
            "forecast", figure, f"Forecast charts. {sentence}", revision=revision, refresh_ms=wait, on_refresh=run.begin
        )
        markup.say("Drag across a chart to zoom in. Shading marks the periods that are overloaded.", "aside")


def _status(run: Run, status: Status, forecast: Forecast) -> str:
    preview = "Rough preview" if forecast.validation_error is None else "Model's preview"
    if status.failure:
        title, detail = f"{preview} only", f"This plan cannot be simulated. {status.failure}"
    elif status.finished:
        title, detail = "Simulated", methods.trust(forecast)
    elif status.forecast:
        title, detail = "Simulating…", f"{status.progress} so far."
    elif run.began and time.monotonic() - run.began > SLOW_START:
        title, detail = preview, "Preparing the simulation. The very first start compiles it, once."
    else:
        title, detail = preview, "The simulation is starting."
    bar = f'<progress aria-label="Simulation" value="{status.share:.3f}"></progress>'
    style = "failed" if status.failure else "finished" if status.finished else ""
    return f'<div class="status of-the-plan {style}">{tag("b", title)}{bar}{tag("p", detail)}</div>'


def _figures(forecast: Forecast, product: str) -> str:
    cards = []
    for figure in summary.headline(forecast, product):
        number, _, unit = figure.value.partition(" ")
        value = f"<div>{tag('b', number)} {escape(unit)}</div>"
        cards.append(f"<div>{tag('dt', figure.label)}<dd>{value}{tag('span', figure.detail)}</dd></div>")
    return f'<dl class="figures of-the-plan {"" if forecast.replications else "rough"}">{"".join(cards)}</dl>'


def _trust(status: Status, preview: Forecast, product: str) -> str:
    parts = []
    if status.finished and status.forecast:
        parts += [tag("p", text, "notice warning") for text in status.forecast.warnings]
        if (error := preview_error(preview, status.forecast)) is not None:
            parts.append(tag("p", f"On this plan the preview's WIP was off by {wording.percent(error)} on average."))
    method = preview.method
    parts.append(tag("p", f"The preview is dashed. It is {methods.METHODS[method].about} (the {method} method)."))
    if preview.validation_error is not None:
        parts.append(tag("p", methods.trust(preview)))
    parts += [tag("p", text.replace(method, "It", 1)) for text in preview.warnings if text.startswith(method)]
    if preview.validation_error is None and not product:
        parts.append(tag("p", "For a closer preview, fit a model on the Metamodel page."))
    if not status.forecast:  # the other warnings are about the curves on show
        parts += [tag("p", text, "notice warning") for text in preview.warnings if not text.startswith(method)]
    return f'<div class="trust of-the-plan">{tag("b", "How far to trust it")}{"".join(parts)}</div>'


def preview_error(preview: Forecast, simulated: Forecast) -> float | None:
    """The mean absolute error of the preview's WIP, as a share of mean WIP."""
    truth = simulated.curve("wip").value
    return float(np.abs(preview.curve("wip").value - truth).sum() / truth.sum()) if truth.any() else None
