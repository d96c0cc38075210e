"""A fitted model, which is also its file format, version 1."""

import json
import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from transient._util import files, wording
from transient.methods.features import UNCHANGING, stretched
from transient.methods.tfm.fingerprint import fingerprint, visited_stations
from transient.methods.tfm.sections import Decomposition, is_line, lay_out
from transient.results.model_records import Form, Stage, SteadyCurve, Trained, ValidationRun, VarianceEquation
from transient.scenario.fields import NotNegative, Part, Positive, Text, refuse, require_version
from transient.scenario.profiles import Profile
from transient.scenario.schema import Scenario, gates

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

FORMAT: Final = "transient-model"
FORMAT_VERSION = 1


class Model(Part):
    """Difference equations that stand in for one factory, under any plan. Make one with `transient.fit`."""

    format: Literal["transient-model"]
    version: int
    form: Form
    fingerprint: Text
    validation_error: NotNegative  # of mean WIP, averaged over the validation plans that start empty
    trained: Trained
    engine: Text
    seed: Annotated[int, Field(ge=0)]
    notes: tuple[Text, ...] = ()  # doubts that the fit raised; every forecast repeats them
    factory: Scenario
    mix: tuple[NotNegative, ...]
    capacity: Positive
    transient_period: Positive
    interval: Positive
    stages: Annotated[tuple[Stage, ...], Field(min_length=1)]  # one, or one for each station of a line
    spread: VarianceEquation
    admission: Profile | None = None  # where releases can be held outside: see `admission.py`
    steady_state: tuple[tuple[NotNegative, NotNegative], ...]  # load and WIP
    validation: Annotated[tuple[ValidationRun, ...], Field(min_length=1)]
    training: Annotated[tuple[ValidationRun, ...], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _readable(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("format") != FORMAT:
            refuse({("format",): f"is not '{FORMAT}', so this is not a model. Fit one, and save it."})
        require_version(given, FORMAT_VERSION)
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        factory = self.factory
        for field, sound, problem in (
            ("fingerprint", self.fingerprint == fingerprint(factory), "does not match the factory in this file"),
            ("factory", list(factory.stations) == visited_stations(factory), "lists its stations out of order"),
            ("mix", len(self.mix) == len(factory.products), "does not have one share for each product"),
            ("mix", abs(sum(self.mix) - 1) < 1e-6, "does not add up to 1"),
            ("factory", not list(stretched(factory, UNCHANGING)), "changes over time"),
            ("admission", (self.admission is None) != bool(gates(factory)), "does not match the buffers"),
            ("stages", all(stage.form == self.form for stage in self.stages), f"are not all of the {self.form} form"),
            ("stages", len(self.stages) in (1, len(factory.stations) * is_line(factory)), "do not match the stations"),
        ):
            if not sound:
                refuse({(field,): f"{problem}. Fit the model again."})
        return self

    @property
    def by_station(self) -> bool:
        return len(self.stages) > 1

    @cached_property
    def layout(self) -> Decomposition:
        return lay_out(self.factory, np.array(self.mix), self.by_station, self.capacity)

    @cached_property
    def settled(self) -> SteadyCurve:
        from transient.methods.tfm.forecast import settled_band  # it needs numba, which reading a model does without

        time = 2 * self.transient_period
        return settled_band(self.stages, self.layout.sections, self.spread, self.capacity, self.interval, time)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, which `transient.load_model` reads."""
        files.write_text(Path(path), self.to_json())

    def to_json(self) -> str:
        """A field to a line, and a line for each item of a long list, so that the top of the file can be read."""
        lines = []
        for name, value in self.model_dump(mode="json", exclude_defaults=True).items():
            items = value if name in ("stages", "validation", "training") else [value]
            text = ",\n".join(json.dumps(item, ensure_ascii=False, separators=(",", ":")) for item in items)
            lines.append(f'"{name}": [\n{text}]' if items is value else f'"{name}": {text}')
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def coefficients(self) -> "pd.DataFrame":
        """One row for each fitted number: station, equation, term, value, standard_error, low, high, p_value."""
        from transient.report.text.model import coefficient_table

        return coefficient_table(self)

    def plot(self) -> "go.Figure":
        """The model against fresh simulation, on its validation plans."""
        from transient.report.charts.model import validation_figure
        from transient.report.charts.style import on_paper

        return on_paper(validation_figure(self))

    def __repr__(self) -> str:
        error = wording.percent(self.validation_error)
        return f"<Model of {self.factory.name!r}, {self.form} form, validation error {error} from an empty start>"

    __str__ = __repr__
