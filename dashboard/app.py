"""The script that Streamlit runs for every visitor."""

from pathlib import Path

import streamlit as st

from dashboard.compare.page import compare_page
from dashboard.control.page import control_page
from dashboard.factory.page import factory_page
from dashboard.importing import common
from dashboard.lead_time.page import lead_time_page
from dashboard.lessons.page import lessons_page
from dashboard.metamodel.page import metamodel_page
from dashboard.methods.page import methods_page
from dashboard.optimise.page import optimise_page
from dashboard.plan.page import plan_page
from dashboard.sharing.arrival import arrived
from dashboard.sharing.memory import remember
from dashboard.watch.page import watch_page

st.set_page_config(page_title="Transient", page_icon=Path(__file__).with_name("icon.svg"), layout="wide")
st.html(Path(__file__).with_name("page.css"))
pages = {
    "Plan": st.Page(plan_page, title="Plan", default=True),
    "Factory": st.Page(factory_page, title="Factory", url_path="factory"),
    "Compare": st.Page(compare_page, title="Compare", url_path="compare"),
    "Optimise": st.Page(optimise_page, title="Optimise", url_path="optimise"),
    "Lead time": st.Page(lead_time_page, title="Lead time", url_path="lead-time"),
    "Watch": st.Page(watch_page, title="Watch", url_path="watch"),
    "Lessons": st.Page(lessons_page, title="Lessons", url_path="lessons"),
    "Methods": st.Page(methods_page, title="Methods", url_path="methods"),
    "Metamodel": st.Page(metamodel_page, title="Metamodel", url_path="metamodel"),
    "Control": st.Page(control_page, title="Control", url_path="control"),
}
page = st.navigation(list(pages.values()), position="top")
if destination := st.session_state.pop("destination", None):
    st.switch_page(pages[destination])
if st.session_state.get("page") != page.url_path:
    common.close()  # Streamlit has forgotten its file by the time that the visitor comes back
st.session_state.page = page.url_path
with st.container(key="arrival"):
    ready = arrived()
if ready:
    remember()  # ahead of the page, which may be slow: every change to the work is made in a callback, before this
    page.run()
