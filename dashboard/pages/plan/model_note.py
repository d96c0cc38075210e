"""What the Plan page says about the factory's fitted model."""

from collections.abc import Mapping

import streamlit as st

from dashboard.tasks.models import model_store
from dashboard.widgets import markup
from transient import Scenario
from transient._util import percent
from transient.methods import DEFAULT_SEED, refusal
from transient.methods.tfm import FitOptions


def show_model_note(scenario: Scenario, misses: Mapping[str, float]) -> bool:
    """Offers to fit a model if no method is close. Returns whether a fit is running, so that the page refreshes."""
    fitting = model_store().fitting_for(scenario)
    if model_store().find(scenario):
        if "tfm" in misses:
            off = percent(misses["tfm"])
            markup.notice(f"No instant method is close here, not even the fitted model ({off} off).", "warning")
        return False
    if fitting is not None and fitting.task.running:
        st.html(markup.status("Fitting…", "You can go on drawing meanwhile.", fitting.task.progress.share))
        st.button("Cancel", key="cancel-fit", on_click=model_store().stop)
        return True
    if fitting is not None and (problem := fitting.problems.get("conserving")):
        markup.notice(problem, "warning")
    elif misses and refusal(scenario, "tfm"):
        markup.notice("No instant method is close here, so trust only the simulation.", "warning")
    elif misses:
        markup.notice("No instant method is close here. A fitted model may be.", "warning")
        tip = "It takes a minute or two. The Fitted model page has the options, and shows how good the model is."
        args = (scenario, FitOptions(), DEFAULT_SEED)
        st.button("Fit a model", key="offer", help=tip, on_click=model_store().fit, args=args)
    return False
