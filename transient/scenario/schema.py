"""The scenario format, version 1. docs/reference/scenario.md is its reference."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Location
from transient._util.errors import InputError, suggest, warn_caller
from transient.scenario import default_step, limits, policy, times
from transient.scenario.control import NO_CONTROL, Control
from transient.scenario.fields import AnyCase, Name, Positive, Text, Versioned, refuse, require_version
from transient.scenario.policy import control_problems
from transient.scenario.products import NOTHING, Product
from transient.scenario.profiles import grid
from transient.scenario.repeating import values_in
from transient.scenario.routing import route_problems
from transient.scenario.shifts import EXAMPLE
from transient.scenario.stations import Station
from transient.scenario.validation import MOST_SHOWN, ScenarioError

FORMAT_VERSION = 1
GivenProfile = float | str | Sequence[Sequence[float | str]] | Floats | Mapping[str, Any]


class Scenario(Versioned):
    """A factory and a release plan. Immutable; make one with `transient.load`."""

    readable: ClassVar = FORMAT_VERSION
    name: Name = "Untitled scenario"
    description: Text = ""
    time_unit: Annotated[Literal["s", "min", "h", "day", "week"], AnyCase]
    start: times.Start | None = None
    horizon: Positive
    step: Positive | None = None
    stations: Annotated[tuple[Station, ...], Field(max_length=limits.MAX_STATIONS)]
    products: Annotated[tuple[Product, ...], Field(max_length=limits.MAX_PRODUCTS)]
    control: Annotated[Control, BeforeValidator(lambda given: {} if given is None else given)] = NO_CONTROL

    @model_validator(mode="before")
    @classmethod
    def _times_as_numbers(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        require_version(given, cls.readable)
        limits.require_few_steps(given.get("products"))
        return times.with_numbers(given)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        # A policy is checked against a factory that is sound.
        if problems := dict(self._inconsistencies()) or dict(control_problems(self)):
            refuse(problems)
        return self

    def _inconsistencies(self) -> Iterator[tuple[Location, str]]:
        yield from naming_problems(("stations",), self.stations, "station")
        yield from naming_problems(("products",), self.products, "product")
        stations = dict.fromkeys(station.name for station in self.stations)
        remedies: dict[str, str] = {}
        for p, product in enumerate(self.products):
            yield from naming_problems(("products", p, "route"), product.route, "step")
            yield from ((("products", p, "route", *at), problem) for at, problem in route_problems(product.route))
            yield from self._unknown_leader(p)
            for s, step in enumerate(product.route):
                if stations and step.station not in stations:
                    if step.station not in remedies and len(remedies) < MOST_SHOWN:  # each search reads every name
                        remedies[step.station] = suggest(step.station, stations)
                    remedy = remedies.get(step.station, "Add it to the stations.")
                    yield ("products", p, "route", s, "station"), f"'{step.station}' is not a station. {remedy}"
        yield from limits.excesses(self)

    def _unknown_leader(self, index: int) -> Iterator[tuple[Location, str]]:
        if (demand := self.products[index].demand) and demand.follows:
            others = [each.name for at, each in enumerate(self.products) if at != index]
            if demand.follows not in others:
                remedy = suggest(demand.follows, others) if others else "Add one, or remove this."
                yield ("products", index, "demand", "follows"), f"'{demand.follows}' is no other product. {remedy}"

    @property
    def report_step(self) -> float:
        """The spacing of reported points: `step`, or else one that suits the horizon and the due dates."""
        return default_step.default_step([self]) if self.step is None else self.step

    @property
    def times(self) -> Floats:
        """The reported times: 0, step, ..., and the horizon whether or not the step divides it."""
        return np.array(grid(0.0, self.horizon, self.report_step))

    def product(self, name: str | None = None) -> Product:
        """The product with this name, or the only one."""
        return self.products[_position(self.products, name, "product")]

    def with_releases(self, rate: GivenProfile, product: str | None = None) -> Self:
        """A copy with one product's release rate replaced: a number, [[time, rate], ...] or a repeating pattern.

        Its dated orders stay as they are.
        """
        index = _position(self.products, product, "product")
        old = self.products[index]
        fields = {**dict(old), "releases": {**dict(old.releases), "rate": rate}}
        return self._with("products", index, fields, f"Releases of {old.name}")

    def with_demand(self, rate: GivenProfile, product: str | None = None) -> Self:
        """The same for the rate of its demand."""
        index = _position(self.products, product, "product")
        old = self.products[index]
        fields = {**dict(old), "demand": {**dict(old.demand or NOTHING), "rate": rate}}
        return self._with("products", index, fields, f"Demand for {old.name}")

    def with_machines(self, machines: GivenProfile, station: str | None = None) -> Self:
        """A copy with one station's machines replaced: a count, shifts, [[time, count], ...] or a repeating pattern.

        Its downtime stays. A count removes its shifts, with a warning.
        """
        old = self.stations[index := _position(self.stations, station, "station")]
        changed = self._with("stations", index, {**dict(old), "machines": machines}, f"Machines of {old.name}")
        if len(values_in(old.machines)) > 1 and isinstance(changed.stations[index].machines, int | str):
            remedy = f"To keep them, give the machines in that form, such as {{'shifts': {{{EXAMPLE}: 2}}}}."
            warn_caller([f"A count replaces the shifts of {old.name}, so it now works round the clock. {remedy}"])
        return changed

    def with_control(self, control: Mapping[str, Any] | Control | None) -> Self:
        """A copy with its control policy replaced: by fields as in the file, such as {"wip_cap": 30}, or by none."""
        return self._validated({**dict(self), "control": control}, "The policy")

    def _with(self, field: str, index: int, part: Mapping[str, Any], source: str) -> Self:
        parts = getattr(self, field)
        return self._validated({**dict(self), field: [*parts[:index], part, *parts[index + 1 :]]}, source)

    def _validated(self, document: Mapping[str, Any], source: str) -> Self:
        try:
            return self.model_validate(document)
        except ValidationError as error:
            raise ScenarioError.from_validation(error, document, source) from None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """For a notebook, where the full repr would be pages long."""
        parts = wording.counted(len(self.stations), "station"), wording.counted(len(self.products), "product")
        printer.text(f"<Scenario {self.name!r}: {', '.join(parts)}, {wording.duration(self.horizon, self.time_unit)}>")

    def to_dict(self) -> dict[str, Any]:
        """The scenario as plain lists and dicts, which `transient.load` takes back."""
        return self.model_dump(mode="json", exclude_defaults=True)


def _position(parts: Sequence[Station | Product], name: str | None, kind: str) -> int:
    names = [part.name for part in parts]
    if name is None and len(names) == 1:
        return 0
    if name not in names:
        cause = f"There are several {kind}s" if name is None else f"'{name}' is not a {kind}"
        raise InputError(f"{cause}. {suggest(name or '', names)}")
    return names.index(name)


def gates(scenario: Scenario) -> list[str]:
    """The stations at which a route starts, and outside which a full buffer or a policy can hold releases."""
    firsts, held = {product.route[0].station for product in scenario.products}, policy.holds_releases(scenario)
    return [each.name for each in scenario.stations if (held or each.buffer is not None) and each.name in firsts]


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
