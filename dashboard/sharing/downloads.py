"""The buttons that save results, for a forecast and a comparison alike."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import streamlit as st

from dashboard.components import markup
from dashboard.components.mounting import mount, plotly_address
from dashboard.components.save_button import save_button
from transient.charts.style import Spec
from transient.sharing import export

if TYPE_CHECKING:
    import pandas as pd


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
) -> None:
    """The picture is of the page's first chart. With a `figure`, it is of that, unless one of `charts` is shown."""
    picture = {"ready": ready, "stem": stem, "figure": figure, "charts": list(charts), "plotly": plotly_address()}
    with st.container(horizontal=True, gap="xsmall"):
        save_button(f"{key}-report", "Report", f"{stem}.html", report, ready)
        save_button(f"{key}-workbook", "Excel", f"{stem}.xlsx", workbook, ready)
        save_button(f"{key}-table", "CSV", f"{stem}.csv", partial(_csv, key, table), ready)
        mount("picture_button", f"{key}-picture", picture, width="content", styles=("save_button",))
    _tell_of_guards(key)


def csv_button(key: str, label: str, stem: str, table: Callable[[], "pd.DataFrame"], ready: bool) -> None:
    save_button(key, label, f"{stem}.csv", partial(_csv, key, table), ready)
    _tell_of_guards(key)


def _csv(key: str, table: Callable[[], "pd.DataFrame"]) -> str:
    text, guarded = export.to_csv(table())
    st.session_state[f"{key}-guarded"] = export.guard_warning("The CSV file", guarded)
    return f"\N{BYTE ORDER MARK}{text}"  # without which Excel garbles accents


def _tell_of_guards(key: str) -> None:
    for text in st.session_state.get(f"{key}-guarded", ()):
        markup.say(text, "aside")
