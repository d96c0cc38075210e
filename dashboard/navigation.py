"""The pages, grouped by what a visitor wants to do, and the way to the one that is asked for."""

from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urlsplit

import streamlit as st

from dashboard.pages.compare import compare_page
from dashboard.pages.control import control_page
from dashboard.pages.factory import factory_page
from dashboard.pages.fitted_model import fitted_model_page
from dashboard.pages.imports import common
from dashboard.pages.lead_time import lead_time_page
from dashboard.pages.lessons.page import lessons_page
from dashboard.pages.methods import methods_page
from dashboard.pages.optimise import optimise_page
from dashboard.pages.plan.page import plan_page
from dashboard.pages.watch import watch_page
from dashboard.widgets.arrival import arrived
from dashboard.widgets.browser_storage import remembering


class Page(NamedTuple):
    title: str
    path: str
    show: Callable[[], None]


# The planning pages stand in the bar itself, and each other group is a menu.
GROUPS = {
    "": [
        Page("Plan", "", plan_page),
        Page("Factory", "factory", factory_page),
        Page("Compare", "compare", compare_page),
        Page("Optimise", "optimise", optimise_page),
        Page("Lead time", "lead-time", lead_time_page),
    ],
    "Teach": [
        Page("Lessons", "lessons", lessons_page),
        Page("Watch", "watch", watch_page),
    ],
    "Go deeper": [
        Page("Methods", "methods", methods_page),
        Page("Fitted model", "fitted-model", fitted_model_page),
        Page("Control", "control", control_page),
    ],
}


def _label(group: str, path: str) -> str:
    return next((f"{group}: {each.title}" for each in GROUPS[group] if group and each.path == path), group)


def show_page() -> None:
    groups = {
        name: [st.Page(each.show, title=each.title, url_path=each.path, default=not each.path) for each in pages]
        for name, pages in GROUPS.items()
    }
    # Streamlit marks no menu as the open one, so its label says which of its pages is.
    path = urlsplit(st.context.url or "").path.rpartition("/")[2]
    page = st.navigation({_label(name, path): pages for name, pages in groups.items()}, position="top")
    if destination := st.session_state.pop("destination", None):
        st.switch_page(next(each for group in groups.values() for each in group if each.title == destination))
    if st.session_state.get("page") != page.url_path:
        common.close()  # Streamlit has forgotten its file by the time that the visitor comes back
    st.session_state.page = page.url_path
    with st.container(key="arrival"):
        ready = arrived()
    if ready:
        with remembering():  # every change to the work is made in a callback, before this
            page.run()
