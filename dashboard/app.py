"""The script that Streamlit runs for every visitor."""

from pathlib import Path

import streamlit as st

from dashboard.compare.page import compare_page
from dashboard.control.page import control_page
from dashboard.factory.page import factory_page
from dashboard.fitted_model.page import fitted_model_page
from dashboard.importing import common
from dashboard.lead_time.page import lead_time_page
from dashboard.lessons.page import lessons_page
from dashboard.methods.page import methods_page
from dashboard.optimise.page import optimise_page
from dashboard.plan.page import plan_page
from dashboard.sharing.arrival import arrived
from dashboard.sharing.memory import remember
from dashboard.watch.page import watch_page

st.set_page_config(page_title="Transient", page_icon=Path(__file__).with_name("icon.svg"), layout="wide")
st.html(Path(__file__).with_name("page.css"))
# The planning pages stand in the bar itself, and each other group is a menu.
groups = {
    "": [
        st.Page(plan_page, title="Plan", default=True),
        st.Page(factory_page, title="Factory", url_path="factory"),
        st.Page(compare_page, title="Compare", url_path="compare"),
        st.Page(optimise_page, title="Optimise", url_path="optimise"),
        st.Page(lead_time_page, title="Lead time", url_path="lead-time"),
    ],
    "Teach": [
        st.Page(lessons_page, title="Lessons", url_path="lessons"),
        st.Page(watch_page, title="Watch", url_path="watch"),
    ],
    "Go deeper": [
        st.Page(methods_page, title="Methods", url_path="methods"),
        st.Page(fitted_model_page, title="Fitted model", url_path="fitted-model"),
        st.Page(control_page, title="Control", url_path="control"),
    ],
}
page = st.navigation(groups, position="top")
if destination := st.session_state.pop("destination", None):
    st.switch_page(next(each for group in groups.values() for each in group if each.title == destination))
if st.session_state.get("page") != page.url_path:
    common.close()  # Streamlit has forgotten its file by the time that the visitor comes back
st.session_state.page = page.url_path
with st.container(key="arrival"):
    ready = arrived()
if ready:
    remember()  # ahead of the page, which may be slow: every change to the work is made in a callback, before this
    page.run()
