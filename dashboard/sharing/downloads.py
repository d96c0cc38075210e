"""The buttons that save results, for a forecast and a comparison alike."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import streamlit as st

from dashboard import markup
from dashboard.components.mounting import mount
from dashboard.components.save_button import save_button
from transient import export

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
) -> None:
    def csv() -> str:
        text, guarded = export.to_csv(table())
        st.session_state[f"{key}-guarded"] = export.guard_warning("The CSV file", guarded)
        return f"\N{BYTE ORDER MARK}{text}"  # without which Excel garbles accents

    with st.container(horizontal=True, gap="xsmall"):
        save_button(f"{key}-report", "Report", f"{stem}.html", report, ready)
        save_button(f"{key}-workbook", "Excel", f"{stem}.xlsx", workbook, ready)
        save_button(f"{key}-table", "CSV", f"{stem}.csv", csv, ready)
        mount(
            "picture_button", f"{key}-picture", {"ready": ready, "stem": stem}, width="content", styles=("save_button",)
        )
    for text in st.session_state.get(f"{key}-guarded", ()):
        markup.say(text, "aside")
