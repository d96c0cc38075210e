"""The Fitted model page: fit equations to the factory, and see how far they can be trusted."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
import streamlit as st

from dashboard.state import workspace
from dashboard.tasks.models import FORMS, Fitting, Models, models
from dashboard.widgets import fields
from dashboard.widgets import text as markup
from dashboard.widgets.components import chart, progress
from dashboard.widgets.fields import lasting, require_within
from dashboard.widgets.header import about, header
from dashboard.widgets.text import tag
from transient._util import wording
from transient._util.errors import InputError
from transient._util.files import file_stem
from transient.methods import registry
from transient.methods.tfm.fingerprint import factory_alone, fingerprint, visited_stations
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.sections import is_line
from transient.report.charts import model as figures
from transient.report.text import model as description
from transient.report.text import model as equations
from transient.results.model import Model
from transient.results.model_records import Form, Queue
from transient.scenario.schema import Scenario

# MERGED sections
# What the Fitted model page shows of a factory's models, with the two forms side by side.

ABOUT_SECTIONS = {
    "conserving": "Conserves jobs and respects capacity. This is the tfm of the other pages.",
    "polynomial": "Yang and Liu's form, for comparison. It holds only below capacity.",
}
COLUMNS: dict[str, Any] = {
    "equation": "Equation",
    "term": "Term",
    "value": st.column_config.NumberColumn("Value", format="%.4g"),
    "standard_error": st.column_config.NumberColumn("Std. error", format="%.2g"),
    "p_value": st.column_config.NumberColumn("p", format="%.3f", help="The chance of so large a value if it were 0."),
}


def sections(scenario: Scenario, found: Mapping[Form, Model], problems: Mapping[str, str]) -> None:
    def side_by_side(title: str, about: str, show: Callable[[Model], None]) -> None:
        st.header(title, anchor=False)
        markup.say(about, "aside")
        for form, column in zip(FORMS, st.columns(2, gap="large"), strict=True):
            if form in found:
                with column:
                    markup.say(form.capitalize(), "form")
                    show(found[form])

    for form, column in zip(FORMS, st.columns(2, gap="large"), strict=True):
        with column:
            _summary(scenario, form, found.get(form), problems.get(form, ""))
    if not found:
        return
    side_by_side("Validation", "Each model on plans that it was not trained on, against fresh simulation.", _validation)
    side_by_side("Training", "The simulated plans that the equations were fitted to, with their free run.", _training)
    st.header("Steady state", anchor=False)
    markup.say(
        "Where the model settles under a steady load: the last few per cent of output cost the most WIP.", "aside"
    )
    chart("steady", figures.steady_state_figure(list(found.values())), "Throughput against WIP in steady state")

    station = 0
    if any(model.by_station for model in found.values()):
        names = [each.name for each in visited_stations(scenario)]
        st.header("Station by station", anchor=False)
        with st.container(width=360):
            station = names.index(fields.choose("The equations below are those of", "model-station", names, str))

    def of_station(show: Callable[[Model, int], None]) -> Callable[[Model], None]:
        return lambda model: show(model, station if model.by_station else 0)

    side_by_side("Equations", "They move one interval at a time, from k to k + 1.", of_station(_equations))
    side_by_side("Coefficients", "Terms that the data did not call for were dropped.", of_station(_coefficients))
    side_by_side(
        "Residuals", "Whether one error foretells the next. Bars near 0 mean that it does not.", of_station(_residuals)
    )


def _summary(scenario: Scenario, form: Form, model: Model | None, problem: str) -> None:
    st.header(f"{form.capitalize()} form", anchor=False)
    markup.say(ABOUT_SECTIONS[form], "aside")
    if model is not None:
        markup.say(description.headline(model), "sentence")
    elif not problem:
        markup.say("Not fitted yet.", "sentence")
    for text in filter(None, [problem, *(model.notes if model else ())]):
        markup.notice(text, "warning")
    if model is not None:
        rows = (
            f"{tag('dt', label)}<dd>{escape(text)}</dd>" for label, text in description.facts(model, scenario).items()
        )
        st.html(f'<dl class="facts">{"".join(rows)}</dl>')
        name = f"{file_stem(scenario.name)}-{form}.json"
        # A cached model may have been fitted by another visitor, whose names are not for this one to see.
        own = model.model_copy(update={"factory": factory_alone(scenario)})
        tip = "As a file, to forecast with it from the command line or from Python."
        st.download_button("Save model", own.to_json, name, "application/json", f"save-{form}", tip, "ignore")


def _validation(model: Model) -> None:
    chart(f"validation-{model.form}", figures.validation_figure(model), f"The {model.form} form against simulation")


def _training(model: Model) -> None:
    names, ranges = {}, {}
    for index, trial in enumerate(model.training):
        loads = np.array(trial.rate)[:, 1] / model.capacity
        length = wording.duration(trial.horizon, model.factory.time_unit)
        names[str(index)] = f"{index + 1}. {trial.name}: {loads.min():.0%} to {loads.max():.0%} load, {length}"
        ranges[str(index)] = round(np.ptp(loads), 2) * (len(loads) > 2)
    liveliest = max(ranges, key=ranges.__getitem__)
    chosen = fields.choose("Training plan", f"training-{model.form}", list(names), names.__getitem__, liveliest)
    figure = figures.training_figure(model, model.training[int(chosen)])
    chart(f"training-chart-{model.form}", figure, f"A training plan of the {model.form} form, and the response to it")


def _typeset(blocks: list[equations.Block]) -> None:
    for caption, latex in blocks:
        if caption:
            markup.say(caption, "aside")
        st.latex(latex)


def _equations(model: Model, station: int) -> None:
    _typeset(equations.stage_blocks(model, station))
    if isinstance(stage := model.stages[station], Queue):
        with st.expander("What the symbols mean"):
            _typeset(equations.signal_blocks(stage))
    with st.expander("The spread of WIP"):
        _typeset(equations.spread_blocks(model))


def _coefficients(model: Model, station: int) -> None:
    table = model.coefficients()
    shown = table[table["station"].isin(["", model.factory.stations[station].name])]
    st.dataframe(shown[list(COLUMNS)], column_config=COLUMNS, hide_index=True, height=380, placeholder="")


def _residuals(model: Model, station: int) -> None:
    stage = model.stages[station]
    if isinstance(stage, Queue):
        measured = {"Output in each observed step, on the free run": stage.residuals}
    else:
        measured = {
            "WIP, one interval ahead": stage.wip_residuals,
            "Output, one interval ahead": stage.output_residuals,
        }
    for index, (title, residuals) in enumerate(measured.items()):
        markup.say(f"{title}. {description.residual_facts(residuals)}")
        figure = figures.autocorrelation_figure(residuals)
        chart(f"residuals-{model.form}-{index}", figure, f"Autocorrelation of the residuals. {title}")


# MERGED page
# (the main part)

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
    if refused := registry.refusal(factory_alone(scenario), "tfm"):
        markup.notice(f"This factory cannot have a model. {refused}", "warning")
        return
    if refused := registry.refusal(scenario, "tfm"):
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


def _options(scenario: Scenario) -> tuple[FitOptions, int]:
    line = is_line(factory_alone(scenario))
    with st.popover("Options"):
        tip = "How much to simulate: a tenth of the usual, the usual, or four times as much."
        usual = list(EFFORTS).index("Usual")
        effort = st.radio("Effort", list(EFFORTS), usual, horizontal=True, help=tip, **lasting("fit-effort"))
        field, tip = lasting("fit-structure"), "A line can have one model for each station, which gives WIP by station."
        structure = st.radio("Structure", list(STRUCTURES), horizontal=True, disabled=not line, help=tip, **field)
        tip = "Another seed gives other training data, and so shows how much the model owes to chance."
        seed = st.number_input("Seed", value=1, help=tip, **lasting("fit-seed"))
    return FitOptions(effort=EFFORTS[effort], by_station=STRUCTURES[structure] if line else None), seed
