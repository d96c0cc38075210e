"""Lists the pages in their groups, and shows the one that the visitor asks for."""

from pkgutil import resolve_name
from typing import NamedTuple
from urllib.parse import urlsplit

import streamlit as st

from dashboard.pages.imports import common
from dashboard.state import workspace
from dashboard.tasks.background import open_page_tasks
from dashboard.tasks.models import model_store
from dashboard.widgets.arrival import receive_visitor
from dashboard.widgets.browser_storage import storing_work


class Page(NamedTuple):
    title: str
    path: str
    function: str  # in `dashboard.pages`, as module:name

    def show(self) -> None:
        """A page is imported at its first visit, so that nobody waits for the libraries of the others."""
        resolve_name(f"dashboard.pages.{self.function}")()


# The planning pages are in the bar itself. Each other group is a menu.
GROUPS = {
    "": [
        Page("Plan", "", "plan.page:plan_page"),
        Page("Orders", "orders", "orders.page:orders_page"),
        Page("Factory", "factory", "factory:factory_page"),
        Page("Compare", "compare", "compare:compare_page"),
        Page("Optimise", "optimise", "optimise:optimise_page"),
        Page("Lead time", "lead-time", "lead_time:lead_time_page"),
    ],
    "Teach": [
        Page("Lessons", "lessons", "lessons.page:lessons_page"),
        Page("Watch", "watch", "watch:watch_page"),
    ],
    "Go deeper": [
        Page("Methods", "methods", "methods:methods_page"),
        Page("Fitted model", "fitted-model", "fitted_model:fitted_model_page"),
        Page("Control", "control", "control:control_page"),
    ],
}


def _menu_label(group: str, path: str) -> str:
    return next((f"{group}: {each.title}" for each in GROUPS[group] if group and each.path == path), group)


def show_page() -> None:
    groups = {
        name: [st.Page(each.show, title=each.title, url_path=each.path, default=not each.path) for each in pages]
        for name, pages in GROUPS.items()
    }
    # Streamlit does not highlight the menu of the open page, so the menu's label names that page.
    path = urlsplit(st.context.url or "").path.rpartition("/")[2]
    page = st.navigation({_menu_label(name, path): pages for name, pages in groups.items()}, position="top")
    # It is kept until that page runs, because a message from the old page can overrule the switch.
    if (destination := st.session_state.get("destination", page.title)) != page.title:
        st.switch_page(next(each for group in groups.values() for each in group if each.title == destination))
    st.session_state.pop("destination", None)
    if st.session_state.get("page") != page.url_path:
        common.close()  # Streamlit forgets an uploaded file when the visitor leaves the page
        open_page_tasks().cancel_running()
    st.session_state.page = page.url_path
    with st.container(key="arrival"):
        ready = receive_visitor()
    if ready:
        model_store().follow(workspace.current().scenario)
        with storing_work():  # every change to the work is made in a callback, before this
            page.run()
