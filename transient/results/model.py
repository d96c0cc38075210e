"""A fitted model. Its fields are also its file format: version 2 for a network, and otherwise version 1."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final, Literal, Self

from pydantic import Field, model_validator

from transient._util import files, wording
from transient.results.model_records import Form, Stage, TrainedRange, ValidationRun, VarianceEquation, refuse_damaged
from transient.results.station_records import StationEquations
from transient.scenario.fields import NotNegative, Part, Positive, Text, require_version
from transient.scenario.fingerprint import factory_fingerprint, is_line, visited_stations, without_plan
from transient.scenario.network import network_of
from transient.scenario.profiles import Profile
from transient.scenario.schema import Scenario, stations_with_backlog

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

FORMAT: Final = "transient-model"
FORMAT_VERSION = 2
MAX_DELAYS = 10_000_000  # intervals in the times of all steps together; a network keeps a number for each


class Model(Part):
    """A fitted model (a metamodel): difference equations that forecast one factory under any plan.

    Make one with `transient.fit`, or read one with `transient.load_model`. Then pass it to `transient.predict`.

    By default it is a network, with equations for each station. That takes any product mix, dated orders, shifts and
    other counts of machines. Any other model takes only release rates, at one mix.

    Attributes
    ----------
    form : {"conserving", "polynomial"}
        The kind of equations.
    seed : int
        The seed of the simulations that it was fitted to.
    capacity : float
        The most jobs per time unit that the factory can do at the model's usual machines and product mix.
        Loads are shares of it.
    by_station : bool
        Whether each station has its own equations, so that forecasts give WIP by station.
    validation_error : float
        The relative error of mean WIP against fresh simulation, averaged over the validation plans that start empty.
    network : tuple
        In a network, an item for each station, in the order of their first visits. It has `most_machines`, the largest
        count that the station was trained on, and the `error` of its WIP. Otherwise it is empty.
    product_errors : tuple of float
        In a network, the relative error of each product's WIP on the validation plans.
    notes : tuple of str
        Warnings from the fit. Every forecast repeats them.
    trained : object
        The range of the training data: `lowest_load`, `highest_load`, `most_wip` and `most_initial_wip`.

    Examples
    --------
    >>> line = transient.example("three-station-line")
    >>> model = transient.fit(line, effort=0.01, by_station=False, degree=1, progress=False)
    >>> model.form, model.capacity
    ('conserving', 0.8)
    >>> transient.predict(line.with_releases(0.7), "tfm", model=model).method
    'tfm'
    >>> list(model.coefficients().columns[:4])
    ['station', 'equation', 'term', 'value']
    >>> figure = model.plot()
    >>> model.save("line.json")
    """

    format: Literal["transient-model"]
    version: int
    form: Form
    fingerprint: Text
    validation_error: NotNegative
    trained: TrainedRange
    engine: Text
    seed: Annotated[int, Field(ge=0)]
    notes: tuple[Text, ...] = ()
    factory: Scenario
    mix: tuple[NotNegative, ...]
    capacity: Positive
    transient_period: Positive
    interval: Positive
    stages: tuple[Stage, ...] = ()  # one, or one for each station of a line; none in a network
    network: tuple[StationEquations, ...] = ()
    product_errors: tuple[NotNegative, ...] = ()  # of each product's WIP on the validation plans, in a network
    spread: VarianceEquation
    admission: Profile | None = None  # splits jobs into WIP and backlog, if releases can be held outside
    steady_state: tuple[tuple[NotNegative, NotNegative], ...]  # pairs of load and WIP
    validation: Annotated[tuple[ValidationRun, ...], Field(min_length=1)]
    training: Annotated[tuple[ValidationRun, ...], Field(min_length=1)]

    @model_validator(mode="before")
    @classmethod
    def _check_format(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("format") != FORMAT:
            refuse_damaged("format", f"is not '{FORMAT}', so this is not a model. Fit one, and save it.")
        if str(given.get("version")).strip() not in ("1", "1.0"):
            require_version(given, FORMAT_VERSION)
        return given

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        factory = self.factory
        fingerprint, has_backlog = factory_fingerprint(factory), bool(stations_with_backlog(factory))
        stages = [0] if self.network else [1, len(factory.stations) if is_line(factory) else 1]
        for field, holds, problem in (
            ("fingerprint", self.fingerprint == fingerprint, "does not match the factory in this file"),
            ("factory", list(factory.stations) == visited_stations(factory), "lists its stations out of order"),
            ("mix", len(self.mix) == len(factory.products), "does not have one share for each product"),
            ("mix", abs(sum(self.mix) - 1) < 1e-6, "does not add up to 1"),
            ("factory", _is_time_invariant(factory), "changes over time"),
            ("admission", (self.admission is not None) == has_backlog, "does not match the buffers"),
            ("stages", all(stage.form == self.form for stage in self.stages), f"are not all of the {self.form} form"),
            ("stages", len(self.stages) in stages, "do not match the stations"),
            ("network", len(self.network) == (self.version > 1) * len(factory.stations), "does not match the stations"),
            ("network", not self.network or (self.form == "conserving" and not has_backlog), "does not match the form"),
            ("interval", not self.network or _total_time(factory) < MAX_DELAYS * self.interval, "is far too short"),
            ("product_errors", len(self.product_errors) == bool(self.network) * len(self.mix), "do not match the mix"),
        ):
            if not holds:
                refuse_damaged(field, f"{problem}. Fit the model again.")
        return self

    @property
    def by_station(self) -> bool:
        return bool(self.network) or len(self.stages) > 1

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, which `transient.load_model` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing file is replaced.
        """
        files.write_text(Path(path), self.to_json())

    def to_json(self) -> str:
        """Returns JSON with a line for each field, and for each item of a long list, so that people can read it."""
        lines = []
        for name, value in self.model_dump(mode="json", exclude_defaults=True).items():
            items = value if name in ("stages", "network", "validation", "training") else [value]
            text = ",\n".join(json.dumps(item, ensure_ascii=False, separators=(",", ":")) for item in items)
            lines.append(f'"{name}": [\n{text}]' if items is value else f'"{name}": {text}')
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def coefficients(self) -> "pd.DataFrame":
        """List the fitted coefficients and constants.

        Returns
        -------
        pandas.DataFrame
            One row for each number, with the columns station, equation, term, value, standard_error, low, high and
            p_value. `low` and `high` are the ends of its 95% confidence interval. A constant that its station has no
            use for is not fitted, and has a standard error of 0.
        """
        from transient.report.text.model import coefficient_table

        return coefficient_table(self)

    def plot(self) -> "go.Figure":
        """Plot the model's WIP against fresh simulation.

        Returns
        -------
        plotly.graph_objects.Figure
            One panel for each validation plan.
        """
        from transient.report import charts

        return charts.to_plotly(charts.validation_figure(self))

    def __repr__(self) -> str:
        error = wording.percent(self.validation_error)
        return f"<Model of {self.factory.name!r}, {self.form} form, validation error {error} from an empty start>"

    __str__ = __repr__


def belongs_to(model: Model, scenario: Scenario) -> bool:
    """Returns whether the model is of the scenario's factory. For a network, the machines are no part of that."""
    if model.network:
        return factory_fingerprint(scenario, machines=False) == factory_fingerprint(model.factory, machines=False)
    return factory_fingerprint(scenario) == model.fingerprint


def with_names_of(model: Model, scenario: Scenario) -> Model:
    """Returns the model with the names of a scenario that it belongs to. It keeps its own machines."""
    factory = without_plan(scenario)
    pairs = zip(factory.stations, model.factory.stations, strict=True)
    stations = tuple(x.model_copy(update={"machines": own.machines, "downtime": own.downtime}) for x, own in pairs)
    return model.model_copy(update={"factory": factory.model_copy(update={"stations": stations})})


def describe_mix(model: Model, scenario: Scenario) -> str:
    """Returns the model's product mix in words, with the scenario's names for the products."""
    shares = zip(scenario.products, model.mix, strict=True)
    return wording.listed([f"{wording.percent(share)} {product.name}" for product, share in shares], most=4)


def _total_time(factory: Scenario) -> float:
    network = network_of(factory)
    moves = max((each.time.mean for each in factory.moves if each.time), default=0) * len(network.steps)
    return float((network.mean_time + network.mean_overlap).sum()) + moves


def _is_time_invariant(factory: Scenario) -> bool:
    """Returns whether the factory has no policy, shifts, closed stations or dated orders, as a stored one must."""
    return not (
        factory.control.in_force
        or any(station.has_shifts or station.most_machines == 0 for station in factory.stations)
        or factory.work_orders
        or any(product.has_orders for product in factory.products)
    )
