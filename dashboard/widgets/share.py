"""Shares a scenario as a link, and its results as files.

A link also holds the chosen products and the watched replication. Each is a separate parameter of the address, so a
version of Transient that does not know it ignores it.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING
from urllib.parse import quote, urlencode, urljoin

import segno
import streamlit as st

from dashboard.state.workspace import Workspace
from dashboard.tasks.forecasts import instant_result
from dashboard.tasks.models import model_store
from dashboard.tasks.simulation import simulator
from dashboard.widgets import fields, markup
from dashboard.widgets.components import mount, plotly_address, progress, save_button
from transient import Forecast, InputError, Scenario, io
from transient._util import file_stem
from transient.io import MAX_SEED, apostrophe_warning, forecast_workbook, link_suffix, to_csv
from transient.methods import DEFAULT_SEED
from transient.methods.tfm import FitOptions
from transient.report.charts import Spec, forecast_figure

if TYPE_CHECKING:
    import pandas as pd

# For each parameter, the select box that it sets, and the prefix of a product's name in that box's options.
_BOXES = {
    "product": ("results-for", ""),
    "methods-product": ("methods-scope", "product "),
    "quote-product": ("lead-product", "product "),
}
_DRAWN, _REPLICATION = "drawn", "replication"
REPLICATION_KEY = "watched-run"
_MAIN = "offered-main-product"
_LONGEST_QR_LINK = 1500  # characters; a denser code cannot be read off a projector
_LINKED_PAGES = ("methods", "watch", "factory", "orders")  # from any other page, a link opens the Plan page
_OWN_CHARTS = ("forecast", "methods-chart")  # the charts that show the current scenario's results


def choose_product(names: Sequence[str], main: str = "") -> str:
    """Shows the choice of product that the Plan and Compare pages share. An empty name means all products.

    A `main` product is chosen when it is first offered, unless a link or the visitor has chosen another.
    """
    box = _BOXES["product"][0]
    if main and st.session_state.get(_MAIN) != main and fields.get_choice(box) not in names:
        fields.set_choice(box, main)
    st.session_state[_MAIN] = main or st.session_state.get(_MAIN)
    return fields.choose("Results for", box, ["", *names], lambda name: name or "All products")


def watched_replication() -> int:
    """Returns the number of the replication on the Watch page, counted from 1."""
    return int(st.session_state.get(REPLICATION_KEY, 1))


def parameters(work: Workspace) -> dict[str, str]:
    """Returns the parameters for the choices that differ from those of a first visit."""
    names = [each.name for each in work.scenario.products]
    found = {
        key: name for key, (box, start) in _BOXES.items() for name in names if fields.get_choice(box) == start + name
    }
    if (row := fields.get_choice("product")) in work.state.product_ids[1:]:
        found[_DRAWN] = names[work.state.product_ids.index(row)]
    if watched_replication() > 1:
        found[_REPLICATION] = str(watched_replication())
    return found


def add_parameters(suffix: str, chosen: Mapping[str, str]) -> str:
    """Adds the parameters before the scenario, so that the scenario's end mark still reveals a link that was cut."""
    if not chosen:
        return suffix
    return f"?{urlencode(chosen, quote_via=quote)}{suffix.replace('?', '&', 1)}"


def apply(work: Workspace, chosen: Mapping[str, str]) -> list[str]:
    """Makes the choices that a link asks for. Returns a message for each that cannot be made."""
    names = [each.name for each in work.scenario.products]
    asked = {key: chosen[key] for key in (*_BOXES, _DRAWN) if key in chosen}
    known = {key: name for key, name in asked.items() if name in names}
    problems = [
        f"The link chooses the product '{name[:200]}', which this scenario does not have."
        for name in dict.fromkeys(asked.values())
        if name not in names
    ]
    for parameter, (box, prefix) in _BOXES.items():
        fields.set_choice(box, prefix + known[parameter] if parameter in known else "")
    row = work.row_of(known.get(_DRAWN, names[0]))
    fields.set_choice("product", row)
    fields.set_choice("drawn", row if _DRAWN in known else "")
    number = chosen.get(_REPLICATION, "1")
    if not re.fullmatch("[1-9][0-9]{0,8}", number):
        problems.append(f"The link's replication is '{number[:20]}', but must be a whole number from 1. Watch shows 1.")
        number = "1"
    st.session_state[REPLICATION_KEY] = int(number)
    return problems


def share_panel(work: Workspace) -> None:
    page = st.session_state.page
    with st.container(width=460):
        st.html("<b>Link to this scenario</b>")
        try:
            suffix = add_parameters(link_suffix(work.view), parameters(work))
            share_link("scenario-link", (page if page in _LINKED_PAGES else "") + suffix)
            held = "the whole scenario, the chosen product, methods and replication, and the seed"
            markup.aside(f"It holds {held}. The server stores nothing.")
        except InputError as error:
            markup.notice(f"{error} Save file downloads it.", "warning")
        st.html(markup.tag("b", "Its results alone, not the comparison" if page == "compare" else "Its results"))
        _result_downloads(work, with_methods=page == "methods")
        reseed = fields.bind("run-seed", work.seed, lambda seed: setattr(work, "seed", seed))
        tip = "The same seed gives the same numbers. Another shows how much of them is chance."
        st.number_input("Seed", 0, MAX_SEED, key="run-seed", on_change=reseed, help=tip, width=160)


def share_link(key: str, address: str) -> None:
    """Shows a link to copy. `address` is relative, because only the browser knows the name of the server."""
    code = _qr_code(urljoin(st.context.url, f"./{address}")) if st.context.url else ""
    mount("share_link", key, {"address": address, "code": code})


@lru_cache(maxsize=64)
def _qr_code(link: str) -> str:
    return str(segno.make_qr(link, error="l").png_data_uri(border=4)) if len(link) <= _LONGEST_QR_LINK else ""


def _result_downloads(work: Workspace, with_methods: bool) -> None:
    run = simulator().run_for(work.scenario, work.seed)
    run.begin()
    status, product = run.status, parameters(work).get("product", "")

    def forecasts() -> list[Forecast]:
        model = model_store().find(work.scenario)
        names = [name for name in work.methods if with_methods and (model or name != "tfm")]
        attempts = filter(None, (instant_result(work.scenario, name, model) for name in names))
        return list(filter(None, [status.forecast, *(each.forecast for each in attempts)]))

    live_button, explain_live = _live_file(
        work.scenario, status.forecast if status.finished and not status.failure else None
    )
    downloads(
        "results",
        file_stem(work.scenario.name),
        ready=status.finished and not status.failure,
        report=lambda: io.forecast_report(forecasts()[0]),
        workbook=lambda: forecast_workbook(forecasts()),
        table=lambda: _joined_tables(forecasts()),
        figure=forecast_figure(status.forecast, product) if status.finished and status.forecast else None,
        charts=_OWN_CHARTS,
        after_report=live_button,
    )
    with st.container():
        if status.failure:
            markup.notice(f"This plan cannot be simulated. {status.failure}")
        elif not status.finished:
            progress("Simulating…", status.share, "They can be saved once it has finished.", key="share-progress")
        explain_live()


def _live_file(scenario: Scenario, simulated: Forecast | None) -> tuple[Callable[[], None], Callable[[], None]]:
    """Returns what shows the button, and what shows the note below. Neither waits for a fit."""
    model = model_store().find(scenario)
    cause, live = io.live_refusal(scenario, model), None
    if model and not cause and (attempt := instant_result(scenario, "tfm", model)):
        cause, live = attempt.refusal, attempt.forecast and io.LiveModel(model, attempt.forecast)

    def make() -> str:
        assert live
        assert simulated
        return io.live_report(live, simulated)

    def explain() -> None:
        if problem := cause or ("" if model else model_store().problems(scenario).get("conserving")):
            markup.aside(f"There is no live file. {problem} Report saves the plain report, which needs no model.")
        elif model is None:
            _await_model(scenario)
        else:
            markup.aside("Report and Live file open offline. In the live file, anyone can redraw the plan.")
            if live and simulated and (missed := io.miss_warning(live, simulated)):
                markup.notice(missed, "warning")

    name = f"{file_stem(scenario.name)}-live.html"
    return partial(save_button, "live-file", "Live file", name, make, bool(live and simulated)), explain


def _await_model(scenario: Scenario) -> None:
    fitting = model_store().fitting_for(scenario)
    if fitting and fitting.task.running:
        detail = "The live file can be saved once the model is ready."
        progress("Fitting a model…", fitting.task.progress.share, detail, key="live-progress")
    else:
        markup.aside("The report opens offline. A live file needs a fitted model, and there is none yet.")
        st.button(
            "Fit a model", key="live-fit", on_click=model_store().fit, args=(scenario, FitOptions(), DEFAULT_SEED)
        )


def downloads(
    key: str,
    stem: str,
    *,
    ready: bool,
    report: Callable[[], str],
    workbook: Callable[[], bytes],
    table: Callable[[], "pd.DataFrame"],
    figure: Spec | None = None,
    charts: Sequence[str] = (),
    after_report: Callable[[], None] = lambda: None,
) -> None:
    """Shows the buttons that save a forecast or a comparison.

    The PNG is of the page's first chart. With a `figure`, it is of that figure, unless one of `charts` is shown.
    """
    picture = {"ready": ready, "stem": stem, "figure": figure, "charts": list(charts), "plotly": plotly_address()}
    with st.container(horizontal=True, gap="xsmall"):
        save_button(f"{key}-report", "Report", f"{stem}.html", report, ready)
        after_report()
        save_button(f"{key}-workbook", "Excel", f"{stem}.xlsx", workbook, ready)
        save_button(f"{key}-table", "CSV", f"{stem}.csv", partial(_csv, key, table), ready)
        mount("picture_button", f"{key}-picture", picture, width="content", styles=("controls", "save_button"))
    _show_csv_warnings(key)


def _joined_tables(forecasts: Iterable[Forecast]) -> "pd.DataFrame":
    import pandas as pd  # it is slow to import, and the first page needs it only for this download

    return pd.concat([each.to_frame() for each in forecasts])


def csv_button(key: str, stem: str, table: Callable[[], "pd.DataFrame"], ready: bool) -> None:
    save_button(key, "Save as CSV", f"{stem}.csv", partial(_csv, key, table), ready)
    _show_csv_warnings(key)


def _csv(key: str, table: Callable[[], "pd.DataFrame"]) -> str:
    text, guarded = to_csv(table())
    st.session_state[f"{key}-warnings"] = apostrophe_warning("The CSV file", guarded)
    return f"\N{BYTE ORDER MARK}{text}"  # without which Excel garbles accents


def _show_csv_warnings(key: str) -> None:
    for text in st.session_state.get(f"{key}-warnings", ()):
        markup.aside(text)
