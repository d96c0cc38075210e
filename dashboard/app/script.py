"""The script that Streamlit runs for every visitor."""

from pathlib import Path

import streamlit as st

st.set_page_config(page_title="Transient", page_icon=Path(__file__).with_name("icon.svg"), layout="wide")
st.html(Path(__file__).with_name("page.css"))
with st.spinner("Starting Transient…"):  # the first visitor waits some seconds for this import
    from dashboard.navigation import show_page
    from dashboard.tasks.run_limit import PAGE_RUNS
with PAGE_RUNS.turn():
    show_page()
