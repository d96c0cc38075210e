"""The Fitted model page: fit equations to the factory, and see how far they can be trusted."""

import streamlit as st

from dashboard.components import markup
from dashboard.components.progress import progress
from dashboard.components.widgets import lasting, require_within
from dashboard.fitted_model.sections import sections
from dashboard.frame.header import about, header
from dashboard.jobs.models import FORMS, Fitting, Models, models
from dashboard.work import workspace
from transient import methods
from transient.errors import InputError
from transient.scenario.schema import Scenario
from transient.tfm.choices import Choices
from transient.tfm.fingerprint import factory_alone, fingerprint
from transient.tfm.layout import is_line

ABOUT = (
    "A fitted model is a few equations, learned once from simulation of this factory. It then forecasts any plan at "
    "once, and the Plan page previews with it if it is the closest."
)
EFFORTS = {"Quick": 0.1, "Usual": None, "Careful": 4.0}
STRUCTURES = {"Automatic": None, "Whole factory": False, "By station": True}


def fitted_model_page() -> None:
    work, shelf = workspace.current(), models()
    scenario, fitting = work.scenario, shelf.fitting
    header(work)
    about(work, ABOUT)
    if fitting is not None and fitting.running:
        _under_way(fitting, scenario, shelf)
        return
    if refused := methods.refusal(factory_alone(scenario), "tfm"):
        markup.notice(f"This factory cannot have a model. {refused}", "warning")
        return
    if refused := methods.refusal(scenario, "tfm"):
        markup.notice(f"A model of this factory forecasts release rates, but not this plan. {refused}", "warning")
    found = {form: model for form in FORMS if (model := shelf.find(scenario, form))}
    ours = shelf.fitting_for(scenario)
    with st.container(horizontal=True, vertical_alignment="center"):
        asked = st.button("Fit again" if found else "Fit a model", key="fit", type="secondary" if found else "primary")
        choices, seed = _options(scenario)
        if ours is not None and ours.cancelled.is_set():
            markup.say("The fit was cancelled.", "aside")
        elif not found:
            markup.say("This factory has no model yet. Fitting both forms takes a minute or two.", "aside")
    try:
        require_within("The seed under Options", seed, 0, 10**9)
    except InputError as error:
        markup.notice(str(error))
        asked = False
    if asked:
        shelf.fit(scenario, choices, seed)
        st.rerun()
    problems = ours.problems if ours else {}
    if found or any(problems.values()):
        sections(scenario, found, problems)


def _under_way(fitting: Fitting, scenario: Scenario, shelf: Models) -> None:
    activity, share, detail, _ = fitting.progress
    other = "" if fitting.fingerprint == fingerprint(scenario) else " This fit is of the factory that you had before."
    progress(activity, share, f"{detail.capitalize()}. You can use the other pages meanwhile.{other}")
    if st.button("Cancel", key="cancel"):
        shelf.stop()
        st.rerun()


def _options(scenario: Scenario) -> tuple[Choices, int]:
    line = is_line(factory_alone(scenario))
    with st.popover("Options"):
        tip = "How much to simulate: a tenth of the usual, the usual, or four times as much."
        usual = list(EFFORTS).index("Usual")
        effort = st.radio("Effort", list(EFFORTS), usual, horizontal=True, help=tip, **lasting("fit-effort"))
        field, tip = lasting("fit-structure"), "A line can have one model for each station, which gives WIP by station."
        structure = st.radio("Structure", list(STRUCTURES), horizontal=True, disabled=not line, help=tip, **field)
        tip = "Another seed gives other training data, and so shows how much the model owes to chance."
        seed = st.number_input("Seed", value=1, help=tip, **lasting("fit-seed"))
    return Choices(effort=EFFORTS[effort], by_station=STRUCTURES[structure] if line else None), seed
