"""The scenario format, version 1. docs/scenario.md is its reference."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, field_validator, model_validator

from transient.arrays import Floats
from transient.errors import InputError, suggest
from transient.scenario.distributions import MAX_CV, MIN_CV, Distribution
from transient.scenario.fields import (
    NOT_BUILT,
    AnyCase,
    Count,
    Location,
    Name,
    NotNegative,
    Part,
    Positive,
    PositiveCount,
    Text,
    Versioned,
    refuse,
)
from transient.scenario.problems import MOST_SHOWN, ScenarioError
from transient.scenario.profiles import Profile, grid

FORMAT_VERSION = 1
# Results take memory per reported point, and cycle-time histograms make a product dearer than a station.
MAX_POINTS = 20_001
MAX_PRODUCT_POINTS = 100_000
MAX_STATION_POINTS = 2_000_000


class Breakdowns(Part):
    uptime: Distribution
    repair: Distribution
    unbuilt: ClassVar = {"clock": "calendar"}


class Batch(Part):
    min: PositiveCount = 1
    max: PositiveCount

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            refuse({("min",): f"is {self.min}, above the largest batch of {self.max}. Lower it, or raise that."})
        return self


class Station(Part):
    name: Name
    machines: PositiveCount = 1
    batch: Batch | None = None
    breakdowns: Breakdowns | None = None
    unbuilt: ClassVar = {"buffer": None, "setup": None, "discipline": "fcfs"}

    @field_validator("machines", mode="before")
    @classmethod
    def _fixed_count(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) or str(given).strip().lower() in ("unlimited", "0"):
            raise ValueError(f"must be a fixed count of 1 or more: profiles, 0 and 'unlimited' are {NOT_BUILT}.")
        return given

    @property
    def availability(self) -> float:
        """The long-run share of time that a machine is up."""
        if self.breakdowns is None:
            return 1.0
        return self.breakdowns.uptime.mean / (self.breakdowns.uptime.mean + self.breakdowns.repair.mean)

    @property
    def smallest_batch(self) -> int:
        return self.batch.min if self.batch else 1

    @property
    def largest_batch(self) -> int:
        return self.batch.max if self.batch else 1


class Step(Part):
    station: Name
    name: Name | None = None
    time: Distribution
    initial_wip: Count = 0
    unbuilt: ClassVar = {"next": None}


class Releases(Part):
    rate: Profile
    cv: NotNegative = 1.0
    unbuilt: ClassVar = {"orders": None}

    @field_validator("cv")
    @classmethod
    def _usable(cls, cv: float) -> float:
        if cv != 0 and not MIN_CV <= cv <= MAX_CV:
            raise ValueError(f"must be 0 (evenly paced), or from {MIN_CV:g} to {MAX_CV:g}, not {cv:g}.")
        return cv


class Product(Part):
    name: Name
    route: tuple[Step, ...]
    releases: Releases = Releases(rate=((0, 0),))
    unbuilt: ClassVar = {"priority": "0", "demand": None, "costs": None}

    @property
    def initial_wip(self) -> int:
        return sum(step.initial_wip for step in self.route)


class Scenario(Versioned):
    """A factory and a release plan. Immutable; make one with `transient.load`."""

    readable: ClassVar = FORMAT_VERSION
    name: Name = "Untitled scenario"
    description: Text = ""
    time_unit: Annotated[Literal["s", "min", "h", "day", "week"], AnyCase]
    horizon: Positive
    step: Positive | None = None
    stations: Annotated[tuple[Station, ...], Field(max_length=5000)]
    products: Annotated[tuple[Product, ...], Field(max_length=5000)]
    unbuilt: ClassVar = {"control": None}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problems := dict(self._inconsistencies()):
            refuse(problems)
        return self

    def _inconsistencies(self) -> Iterator[tuple[Location, str]]:
        yield from naming_problems(("stations",), self.stations, "station")
        yield from naming_problems(("products",), self.products, "product")
        stations = dict.fromkeys(station.name for station in self.stations)
        remedies: dict[str, str] = {}
        for p, product in enumerate(self.products):
            yield from naming_problems(("products", p, "route"), product.route, "step")
            for s, step in enumerate(product.route):
                if stations and step.station not in stations:
                    if step.station not in remedies and len(remedies) < MOST_SHOWN:  # each search reads every name
                        remedies[step.station] = suggest(step.station, stations)
                    remedy = remedies.get(step.station, "Add it to the stations.")
                    yield ("products", p, "route", s, "station"), f"'{step.station}' is not a station. {remedy}"
        points = self.horizon / self.report_step + 1
        most = min(
            MAX_POINTS,
            MAX_PRODUCT_POINTS // max(len(self.products), 1),
            MAX_STATION_POINTS // max(len(self.stations), 1),
        )
        if points > most:
            yield ("step",), f"gives {points:,.0f} reported points; the limit here is {most:,}. Use a longer step."

    @property
    def report_step(self) -> float:
        """The spacing of reported points: `step`, or else a round value near a 200th of the horizon."""
        if self.step is not None:
            return self.step
        target = self.horizon / 200
        exponent = math.floor(math.log10(target))
        round_values = (float(f"{digits}e{exponent}") for digits in (1, 2, 2.5, 5, 10))
        return min(round_values, key=lambda value: abs(math.log(value / target)))

    @property
    def times(self) -> Floats:
        """The reported times: 0, step, ..., and the horizon whether or not the step divides it."""
        return np.array(grid(0.0, self.horizon, self.report_step))

    def product(self, name: str | None = None) -> Product:
        """The product with this name, or the only one."""
        products = {product.name: product for product in self.products}
        if name is None and len(products) == 1:
            return self.products[0]
        if name not in products:
            cause = "There are several products" if name is None else f"'{name}' is not a product"
            raise InputError(f"{cause}. {suggest(name or '', products)}")
        return products[name]

    def with_releases(self, rate: float | Sequence[Sequence[float]] | Floats, product: str | None = None) -> Self:
        """A copy with one product's release rate replaced by a number or by [[time, rate], ...]."""
        old = self.product(product)
        try:
            releases = Releases.model_validate({"rate": rate, "cv": old.releases.cv})
        except ValidationError as error:
            raise ScenarioError.from_validation(error, {}, source=f"Releases of {old.name}") from None
        new = old.model_copy(update={"releases": releases})
        return self.model_copy(update={"products": tuple(new if each is old else each for each in self.products)})

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain lists and dicts, which `transient.load` takes back."""
        return self.model_dump(mode="json", exclude_defaults=True)


def require_scenario(given: object, function: str) -> None:
    if not isinstance(given, Scenario):
        raise InputError(f"{function} takes a Scenario, not a {type(given).__name__}. Make one with transient.load.")


def naming_problems(where: Location, parts: Sequence[Any], kind: str) -> Iterator[tuple[Location, str]]:
    if not parts:
        yield where, f"is empty. Add a {kind}."
    seen = set()
    for index, part in enumerate(parts):
        if part.name is not None and part.name in seen:
            yield (*where, index, "name"), f"'{part.name}' is the name of another {kind}. Give each its own."
        seen.add(part.name)
