"""The script that Streamlit runs for every visitor."""

from pathlib import Path

import streamlit as st

from dashboard.factory.page import factory_page
from dashboard.metamodel.page import metamodel_page
from dashboard.methods.page import methods_page
from dashboard.plan.page import plan_page

st.set_page_config(page_title="Transient", page_icon=Path(__file__).with_name("icon.svg"), layout="wide")
st.html(Path(__file__).with_name("page.css"))
pages = [
    st.Page(plan_page, title="Plan", default=True),
    st.Page(factory_page, title="Factory", url_path="factory"),
    st.Page(methods_page, title="Methods", url_path="methods"),
    st.Page(metamodel_page, title="Metamodel", url_path="metamodel"),
]
st.navigation(pages, position="top").run()
