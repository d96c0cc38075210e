"""The instant forecast that stands in until the simulation has caught up."""

from dataclasses import replace

import streamlit as st

from dashboard.metamodel.models import models
from transient import methods
from transient.errors import InputError
from transient.forecast import Forecast
from transient.options import Options
from transient.scenario.schema import Scenario
from transient.tfm.model import Model


def instant_forecast(scenario: Scenario, model: Model | None) -> Forecast:
    """By the factory's model if it has one that can take this plan, and otherwise by the rough formula."""
    refusal: tuple[str, ...] = ()
    if model is not None:
        try:
            return methods.run(scenario, "tfm", Options(model=model))
        except InputError as error:
            refusal = (f"The factory's model cannot take this plan. {error}",)
    rough = methods.run(scenario, "onbtm", Options())
    return replace(rough, warnings=(*refusal, *rough.warnings))


def preview_of(scenario: Scenario, product: str) -> Forecast:
    model = None if product else models().find(scenario)  # a model knows only the total over its products
    kept: tuple[Forecast, Model | None] | None = st.session_state.get("preview")
    if kept is None or kept[0].scenario is not scenario or kept[1] is not model:
        kept = st.session_state.preview = instant_forecast(scenario, model), model
    return kept[0]
