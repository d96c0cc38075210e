"""The Fitted model page: fit equations to the factory, and see how far they can be trusted."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
import streamlit as st

from dashboard.state import workspace
from dashboard.tasks.automatic_fits import AutomaticFit, too_large
from dashboard.tasks.models import FORMS, ModelStore, forms_for, model_store
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, progress
from dashboard.widgets.fields import OptionForm
from dashboard.widgets.header import header, subtitle
from dashboard.widgets.search_panel import show_long_progress
from transient import InputError, Model, Scenario
from transient._util import file_stem
from transient.methods import refusal, why_no_network
from transient.methods.tfm import FitOptions, needs_network, will_forecast
from transient.report.charts import autocorrelation_figure, steady_state_figure, training_figure, validation_figure
from transient.report.text import (
    EquationBlock,
    model_facts,
    model_headline,
    residual_facts,
    signal_blocks,
    spread_blocks,
    stage_blocks,
    station_sentence,
    training_label,
    training_note,
)
from transient.results import ConservingStage, Form, with_names_of
from transient.scenario import is_line, visited_stations, with_usual_machines, without_plan

_ABOUT = (
    "A fitted model is a few equations, learned once from simulation of this factory. It then forecasts any plan at "
    "once, and the Plan page previews with it if it is the closest."
)
_WAITING = "The fit starts by itself, once the factory has stopped changing and the server has no other work."
_IN_BACKGROUND = "This fit started by itself, and pauses for all other work. You can use the other pages meanwhile."
_USUAL_TIME = "Fitting takes a minute or two."
_TOO_LARGE = "It is too large to be fitted in the background, and a fit can take a long time."
_ABOUT_FORMS = {
    "conserving": "This form conserves jobs and respects capacity. It is the tfm of the other pages.",
    "polynomial": "This is Yang and Liu's form, for comparison. It holds only below capacity.",
}
_ONE_FORM = "Yang and Liu's polynomial form takes no shifts, downtime or dated orders, so it is left out here."
_PARTLY_UNLIMITED = "A station in it has unlimited machines for only a part of the time."
_ABOUT_VALIDATION = "Each model on plans that it was not trained on, against fresh simulation."
_ABOUT_TRAINING = "The simulated plans that the equations were fitted to, with their free run."
_EFFORTS = {"Quick": 0.1, "Usual": None, "Careful": 4.0}
_STRUCTURES = {"Automatic": None, "Whole factory": False, "By station": True}
_COEFFICIENT_COLUMNS: dict[str, Any] = {
    "equation": "Equation",
    "term": "Term",
    "value": st.column_config.NumberColumn("Value", format="%.4g"),
    "standard_error": st.column_config.NumberColumn("Std. error", format="%.2g"),
    "p_value": st.column_config.NumberColumn("p", format="%.3f", help="The chance of so large a value if it were 0."),
}


def fitted_model_page() -> None:
    work, store = workspace.current(), model_store()
    scenario, last_fit = work.scenario, store.fitting_for(work.scenario)
    header(work)
    subtitle(work, _ABOUT)
    if (asked := store.requested) and asked.task.running:
        note = "" if asked is last_fit else "This fit is of the factory that you had before."
        show_long_progress(asked.task.progress, note)
        st.button("Cancel", key="cancel", on_click=store.cancel)
        return
    if refused := refusal(scenario if scenario.work_orders else without_plan(scenario), "tfm"):
        markup.notice(f"This factory cannot have a model. {refused}", "warning")
        return
    served = scenario
    if refused := refusal(scenario, "tfm") or _PARTLY_UNLIMITED * (not will_forecast(scenario, scenario)):
        markup.notice(f"A model of this factory forecasts release rates, but not this plan. {refused}", "warning")
        served = with_usual_machines(without_plan(scenario), scenario)
    automatic = last_fit if isinstance(last_fit, AutomaticFit) and last_fit.task.running else None
    with st.container():  # always there, so that the options below stay open when the fit ends
        if automatic:
            _show_automatic_fit(automatic, store)
    found = {form: model for form in FORMS if (model := store.find(served, form))}
    with st.container(horizontal=True, vertical_alignment="center"):
        label = "Fit again" if found else "Fit now" if automatic else "Fit a model"
        pressed = st.button(label, key="fit", type="secondary" if found or automatic else "primary")
        options, seed = _form(scenario)
        if store.was_cancelled(scenario):
            markup.aside("The fit was cancelled.")
        elif automatic:
            st.button("Cancel", key="cancel", on_click=store.cancel)
            both = ", and fits both forms" * (forms_for(scenario) == FORMS)
            markup.aside(f"Fit now starts again at full speed{both}.")
        elif not found:
            markup.aside(f"This factory has no model yet. {_TOO_LARGE if too_large(scenario) else _USUAL_TIME}")
    try:
        fields.require_within("The seed under Options", seed, 0, 10**9)
    except InputError as error:
        markup.notice(str(error))
        pressed = False
    if pressed:
        store.fit(scenario, options, seed)
        st.rerun()
    problems = store.problems(scenario)
    if found or any(problems.values()):
        _show_models(scenario, found, problems)


def _show_automatic_fit(fit: AutomaticFit, store: ModelStore) -> None:
    activity, share, *_ = fit.task.progress
    note = _IN_BACKGROUND if fit.began else _WAITING
    progress(activity if fit.began else "Waiting to fit a model", share, note, refresh_ms=store.refresh_ms())


def _form(scenario: Scenario) -> tuple[FitOptions, int]:
    """Returns the options and the seed."""
    form = OptionForm(FitOptions, "fit", scenario, stored=False)
    fixed = needs_network(scenario) or (bool(why_no_network(scenario)) and not is_line(without_plan(scenario)))
    with st.popover("Options"):
        note = "Quick is a tenth of it, and Careful four times as much."
        effort = form.field("effort", choices=list(_EFFORTS), default="Usual", note=note, horizontal=True)
        structure = form.field("by_station", "structure", choices=list(_STRUCTURES), disabled=fixed, horizontal=True)
        form.remaining_fields()
        tip = "Another seed gives other training data, and so shows how much the model depends on chance."
        seed = st.number_input("Seed", value=1, help=tip, **fields.persistent_field("fit-seed"))
    return form.options(effort=_EFFORTS[effort], by_station=None if fixed else _STRUCTURES[structure]), seed


def _show_models(scenario: Scenario, found: Mapping[Form, Model], problems: Mapping[str, str]) -> None:
    """Shows the two forms side by side, or one alone across the page."""

    def side_by_side(title: str, caption: str, show: Callable[[Model], None]) -> None:
        markup.heading(title, caption)
        for model, column in zip(found.values(), st.columns(len(found), gap="large"), strict=True):
            with column:
                if len(found) > 1:
                    markup.paragraph(model.form.capitalize(), "form")
                show(model)

    forms = forms_for(scenario)
    for form, column in zip(forms, st.columns(len(forms), gap="large"), strict=True):
        with column:
            _show_summary(scenario, form, found.get(form), problems.get(form, ""))
    if forms != FORMS:
        markup.aside(_ONE_FORM)
    if not found:
        return
    side_by_side("Validation", _ABOUT_VALIDATION, _show_validation)
    side_by_side("Training", _ABOUT_TRAINING, _show_training)
    markup.heading("Steady state")
    usual = ", at the capacity above" * any(model.network for model in found.values())
    markup.aside(
        f"Where the model settles under a steady load{usual}: the last few per cent of output cost the most WIP."
    )
    chart("steady", steady_state_figure(list(found.values())), "Throughput against WIP in steady state")

    station = 0
    if by_station := any(model.by_station for model in found.values()):
        names = [each.name for each in visited_stations(scenario)]
        markup.heading("Station by station")
        with st.container(width=360):
            station = names.index(fields.choose("The equations below are those of", "model-station", names, str))
        for model in (each for each in found.values() if each.network):
            markup.aside(station_sentence(model, station))

    def of_station(show: Callable[[Model, int], None]) -> Callable[[Model], None]:
        def show_station(model: Model) -> None:
            if by_station and not model.by_station:
                markup.aside("This model is of the whole factory, whichever station is chosen.")
            show(model, station if model.by_station else 0)

        return show_station

    side_by_side("Equations", "They move one interval at a time, from k to k + 1.", of_station(_show_equations))
    side_by_side("Coefficients", "The fit dropped the least significant terms.", of_station(_show_coefficients))
    side_by_side("Residuals", "Bars near 0 mean that one error does not predict the next.", of_station(_show_residuals))


def _show_summary(scenario: Scenario, form: Form, model: Model | None, problem: str) -> None:
    markup.heading(f"{form.capitalize()} form", _ABOUT_FORMS[form])
    if model is not None:
        markup.paragraph(model_headline(model), "sentence")
    elif not problem:
        markup.paragraph("Not fitted yet. The button above fits both forms.", "sentence")
    markup.warn(filter(None, [problem, *(model.notes if model else ())]))
    if model is not None:
        facts = model_facts(model, scenario)
        rows = (f"{markup.tag('dt', label)}<dd>{escape(fact)}</dd>" for label, fact in facts.items())
        st.html(f'<dl class="facts">{"".join(rows)}</dl>')
        name = f"{file_stem(scenario.name)}-{form}.json"
        # A cached model may have been fitted by another visitor, whose names this visitor must not see.
        own = with_names_of(model, scenario)
        tip = "Save it as a file, to forecast with it from the command line or from Python."
        st.download_button("Save model", own.to_json, name, "application/json", f"save-{form}", tip, "ignore")


def _show_validation(model: Model) -> None:
    chart(f"validation-{model.form}", validation_figure(model), f"The {model.form} form against simulation")


def _show_training(model: Model) -> None:
    names, ranges = {}, {}
    for index, trial in enumerate(model.training):
        loads = np.array(trial.rate)[:, 1] / model.capacity
        names[str(index)] = f"{index + 1}. {training_label(model, trial)}"
        ranges[str(index)] = -len(training_note(model, trial)), round(np.ptp(loads), 2) * (len(loads) > 2)
    widest = max(ranges, key=ranges.__getitem__)  # of the plans whose charts leave out the least
    chosen = fields.choose("Training plan", f"training-{model.form}", list(names), names.__getitem__, widest)
    trial = model.training[int(chosen)]
    with st.container():  # always there, so that the chart keeps its place
        if note := training_note(model, trial):
            markup.aside(note)
    figure = training_figure(model, trial)
    chart(f"training-chart-{model.form}", figure, f"A training plan of the {model.form} form, and the response to it")


def _show_latex(blocks: list[EquationBlock]) -> None:
    for caption, latex in blocks:
        if caption:
            markup.aside(caption)
        st.latex(latex)


def _show_equations(model: Model, station: int) -> None:
    _show_latex(stage_blocks(model, station))
    if symbols := signal_blocks(model, station):
        with st.expander("What the symbols mean"):
            _show_latex(symbols)
    with st.expander("The spread of WIP"):
        _show_latex(spread_blocks(model))


def _show_coefficients(model: Model, station: int) -> None:
    table = model.coefficients()
    shown = table[table["station"].isin(["", model.factory.stations[station].name])][list(_COEFFICIENT_COLUMNS)]
    st.dataframe(shown, column_config=_COEFFICIENT_COLUMNS, hide_index=True, height=380, placeholder="")


def _show_residuals(model: Model, station: int) -> None:
    if model.network:
        measured = {"The station's WIP at each observed time, on the free run": model.network[station].residuals}
    elif isinstance(stage := model.stages[station], ConservingStage):
        measured = {"Output in each observed step, on the free run": stage.residuals}
    else:
        measured = {
            "WIP, one interval ahead": stage.wip_residuals,
            "Output, one interval ahead": stage.output_residuals,
        }
    for index, (title, residuals) in enumerate(measured.items()):
        markup.paragraph(f"{title}. {residual_facts(residuals)}")
        figure = autocorrelation_figure(residuals)
        chart(f"residuals-{model.form}-{index}", figure, f"Autocorrelation of the residuals. {title}")
