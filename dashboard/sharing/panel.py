"""What Share offers: a link to the current scenario, and its results as files."""

from functools import lru_cache
from urllib.parse import urljoin

import pandas as pd
import segno
import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.mounting import mount
from dashboard.components.progress import progress
from dashboard.jobs.models import models
from dashboard.jobs.simulation import simulator
from dashboard.jobs.trials import trials
from dashboard.sharing import selection
from dashboard.sharing.downloads import downloads
from dashboard.work.workspace import Workspace
from transient.charts.forecast import forecast_figure
from transient.errors import InputError
from transient.files import file_stem
from transient.forecast import Forecast
from transient.sharing import links
from transient.sharing.report import forecast_report
from transient.sharing.workbook import forecast_workbook

LONGEST_SCANNED = 1500  # characters; a denser code cannot be read off a projector
LINKED_PAGES = ("methods", "watch", "factory")  # from any other, a link opens the Plan page
OWN_CHARTS = ("forecast", "methods-chart")  # those that show the current scenario's results


def share_panel(work: Workspace) -> None:
    page = st.session_state.page
    with st.container(width=460):
        st.html("<b>Link to this scenario</b>")
        try:
            suffix = selection.added_to(links.suffix(work.view), selection.of(work))
            share_link("scenario-link", (page if page in LINKED_PAGES else "") + suffix)
            held = "the whole scenario, the chosen product, methods and replication, and the seed"
            markup.say(f"It holds {held}. The server stores nothing.", "aside")
        except InputError as error:
            markup.notice(f"{error} Save file downloads it.", "warning")
        st.html(markup.tag("b", "Its results alone, not the comparison" if page == "compare" else "Its results"))
        _results(work, with_methods=page == "methods")
        markup.say("The report is one file that opens offline, in any browser.", "aside")
        reseed = widgets.bind("run-seed", work.seed, lambda seed: setattr(work, "seed", seed))
        tip = "The same seed gives the same numbers. Another shows how much of them is chance."
        st.number_input("Seed", 0, links.LARGEST_SEED, key="run-seed", on_change=reseed, help=tip, width=160)


def share_link(key: str, address: str) -> None:
    """`address` is relative, because only the browser knows by what name it reached the server."""
    code = _qr_code(urljoin(st.context.url, f"./{address}")) if st.context.url else ""
    mount("share_link", key, {"address": address, "code": code}, styles=("controls", "share_link"))


@lru_cache(maxsize=64)
def _qr_code(link: str) -> str:
    return str(segno.make_qr(link, error="l").png_data_uri(border=4)) if len(link) <= LONGEST_SCANNED else ""


def _results(work: Workspace, with_methods: bool) -> None:
    run = simulator().run_for(work.scenario, work.seed)
    run.begin()
    status, product = run.status, selection.of(work).get("product", "")

    def forecasts() -> list[Forecast]:
        model = models().find(work.scenario)
        names = [name for name in work.methods if with_methods and (model or name != "tfm")]
        attempts = filter(None, (trials().of(work.scenario, name, model).wait(None) for name in names))
        return list(filter(None, [status.forecast, *(each.forecast for each in attempts)]))

    downloads(
        "results",
        file_stem(work.scenario.name),
        ready=status.finished and not status.failure,
        report=lambda: forecast_report(forecasts()[0]),
        workbook=lambda: forecast_workbook(forecasts()),
        table=lambda: pd.concat([each.to_frame() for each in forecasts()]),
        figure=forecast_figure(status.forecast, product) if status.finished and status.forecast else None,
        charts=OWN_CHARTS,
    )
    with st.container():
        if status.failure:
            markup.notice(f"This plan cannot be simulated. {status.failure}")
        elif not status.finished:
            progress("Simulating…", status.share, "They can be saved once it has finished.", key="share-progress")
