"""What the Fitted model page shows of a factory's models, with the two forms side by side."""

from collections.abc import Callable, Mapping
from html import escape
from typing import Any

import numpy as np
import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.chart import chart
from dashboard.components.markup import tag
from dashboard.jobs.models import FORMS
from transient import wording
from transient.files import file_stem
from transient.scenario.schema import Scenario
from transient.tfm import charts as figures
from transient.tfm import description, equations
from transient.tfm.fingerprint import factory_alone, visited_stations
from transient.tfm.model import Model
from transient.tfm.records import Form, Queue

ABOUT = {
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
            station = names.index(widgets.choose("The equations below are those of", "model-station", names, str))

    def of_station(show: Callable[[Model, int], None]) -> Callable[[Model], None]:
        return lambda model: show(model, station if model.by_station else 0)

    side_by_side("Equations", "They move one interval at a time, from k to k + 1.", of_station(_equations))
    side_by_side("Coefficients", "Terms that the data did not call for were dropped.", of_station(_coefficients))
    side_by_side(
        "Residuals", "Whether one error foretells the next. Bars near 0 mean that it does not.", of_station(_residuals)
    )


def _summary(scenario: Scenario, form: Form, model: Model | None, problem: str) -> None:
    st.header(f"{form.capitalize()} form", anchor=False)
    markup.say(ABOUT[form], "aside")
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
    chosen = widgets.choose("Training plan", f"training-{model.form}", list(names), names.__getitem__, liveliest)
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
