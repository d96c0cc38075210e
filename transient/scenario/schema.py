"""`Scenario`: a definition whose parts have been checked against each other, with its public methods."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import ValidationError, model_validator

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest, warn_caller
from transient.scenario import limits, policy, times, variants
from transient.scenario.control import Control
from transient.scenario.crews import crew_problems
from transient.scenario.definition import Definition, position_of
from transient.scenario.fields import Problems, invalid, placed_under, refuse_any, require_version
from transient.scenario.moves import move_problems
from transient.scenario.parts import assembly_problems
from transient.scenario.products import NO_DEMAND
from transient.scenario.profiles import grid
from transient.scenario.repeating import Machines, values_in
from transient.scenario.routing import route_problems
from transient.scenario.shifts import EXAMPLE
from transient.scenario.step_rules import step_problems
from transient.scenario.validation import MAX_SHOWN, ScenarioError
from transient.scenario.what_if_checks import what_if_problems
from transient.scenario.work_orders import WorkOrder, order_problems

GivenProfile = float | str | Sequence[Sequence[float | str]] | Floats | Mapping[str, Any]


class Scenario(Definition):
    """A factory and a release plan. Make one with `transient.load` or `transient.example`.

    A scenario is immutable. Its `with_` methods return changed copies, and raise `InputError` for an invalid change.

    Attributes
    ----------
    version : int
        Version of the file format.
    name, description : str
        Text for titles and reports.
    time_unit : {"s", "min", "h", "day", "week"}
        Unit of every time and rate.
    start : datetime or None
        Date of time 0.
    horizon : float
        Length of the plan.
    step : float or None
        Time between reported points. None chooses it automatically.
    crews : tuple of Crew
        The crews, each with its people and their shifts.
    stations : tuple of Station
        The stations, with their machines, shifts, buffers, setups, breakdowns, maintenance and crews.
    moves : tuple of Move
        The times that jobs take to move between stations.
    products : tuple of Product
        The products, with their routes, releases, demand and costs.
    parts : tuple of BoughtPart
        The bought parts, each with its stock and its receipts.
    control : Control
        The control policy, such as a WIP cap.
    work_orders : tuple of WorkOrder
        The named orders, each with its product, quantity, release and due date.
    uncertain : Mapping[str, Distribution]
        For each path, the distribution of a factor on all that it names.
    options : tuple of CapacityOption
        The capacity that `optimize` may buy, each with its name, cost and changes.

    Examples
    --------
    >>> scenario = transient.example("bike-frames")
    >>> [station.name for station in scenario.stations]
    ['Cut', 'Weld', 'Align', 'Paint', 'Assemble']
    >>> changed = scenario.with_machines(5, "Weld").with_releases([[0, 20], [10, 25]])
    >>> changed.stations[1].machines, changed.products[0].releases.rate
    (5, ((0.0, 20.0), (10.0, 25.0)))
    """

    @model_validator(mode="before")
    @classmethod
    def _times_as_numbers(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        require_version(given, cls.readable)
        limits.require_few_steps(given.get("products"))
        return times.with_numbers(given)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        refuse_any(_factory_problems(self))
        refuse_any(step_problems(self.stations, self.products))  # these two need a valid factory
        refuse_any(placed_under(policy.control_problems(self), "control"))
        refuse_any(what_if_problems(self))
        return self

    @property
    def report_step(self) -> float:
        """Time between reported points: `step`, or else one that suits the horizon and the due dates."""
        return limits.default_step([self]) if self.step is None else self.step

    @property
    def times(self) -> Floats:
        """The reported times: 0, step, ..., and the horizon whether or not the step divides it."""
        return np.array(grid(0.0, self.horizon, self.report_step))

    def with_changes(self, changes: Mapping[str, Any]) -> Self:
        """Return a copy with any values changed.

        Parameters
        ----------
        changes : dict
            The new value for each path, such as ``{"stations.Weld.machines": 4}``. A ``*`` in a path stands for all
            names at its level, and a value such as ``"x1.15"`` multiplies. A count keeps the shifts.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> changes = {"stations.Weld.machines": 4, "products.*.route.2.time.mean": "x1.1"}
        >>> transient.example("bike-frames").with_changes(changes).stations[1].machines
        4
        """
        return variants.with_changes(self, changes)

    def with_releases(self, rate: GivenProfile, product: str | None = None) -> Self:
        """Return a copy with one product's release rate replaced. Its dated orders stay.

        Parameters
        ----------
        rate : float, list or dict
            Jobs per time unit: a number, ``[[time, rate], ...]``, or a repeating pattern as in a scenario file.
        product : str, optional
            Name of the product. It is needed if there are several.

        Returns
        -------
        Scenario
        """
        old = self.products[index := position_of(self.products, product, "product")]
        return self._with("products", index, f"Releases of {old.name}", releases={**dict(old.releases), "rate": rate})

    def with_demand(self, rate: GivenProfile, product: str | None = None) -> Self:
        """Return a copy with one product's demand rate replaced. Its orders due stay.

        Parameters
        ----------
        rate : float, list or dict
            Jobs due per time unit, in any form that `with_releases` takes.
        product : str, optional
            Name of the product. It is needed if there are several.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> transient.example("bike-frames").with_demand(18).products[0].demand.rate
        ((0.0, 18.0),)
        """
        old = self.products[index := position_of(self.products, product, "product")]
        demand = {**dict(old.demand or NO_DEMAND), "rate": rate}
        return self._with("products", index, f"Demand for {old.name}", demand=demand)

    def with_machines(self, machines: GivenProfile, station: str | None = None) -> Self:
        """Return a copy with one station's machines replaced. Its downtime stays.

        Parameters
        ----------
        machines : int, str, list or dict
            A count, ``"unlimited"``, ``[[time, count], ...]``, or shifts or a repeating pattern as in a scenario file.
            A count removes the station's shifts, with a `ForecastWarning`.
        station : str, optional
            Name of the station. It is needed if there are several.

        Returns
        -------
        Scenario
        """
        old = self.stations[index := position_of(self.stations, station, "station")]
        changed = self._with("stations", index, f"Machines of {old.name}", machines=machines)
        warn_caller(_replaced_shifts(old.name, "machines", old.machines, changed.stations[index].machines))
        return changed

    def with_people(self, people: GivenProfile, crew: str | None = None) -> Self:
        """Return a copy with one crew's people replaced. Its downtime stays.

        Parameters
        ----------
        people : int, list or dict
            A count, in any form that `with_machines` takes. It cannot be unlimited.
        crew : str, optional
            Name of the crew. It is needed if there are several.

        Returns
        -------
        Scenario
        """
        old = self.crews[index := position_of(self.crews, crew, "crew")]
        changed = self._with("crews", index, f"People of {old.name}", people=people)
        warn_caller(_replaced_shifts(old.name, "people", old.people, changed.crews[index].people))
        return changed

    def with_control(self, control: Mapping[str, Any] | Control | None) -> Self:
        """Return a copy with the control policy replaced.

        Parameters
        ----------
        control : dict, Control or None
            The fields of ``control`` as in a scenario file, or another scenario's `control`. None removes the policy.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> transient.example("bike-frames").with_control({"wip_cap": 30}).control.wip_cap
        30
        """
        return self._validate({**dict(self), "control": control}, "The policy")

    def with_work_orders(self, orders: Sequence[Mapping[str, Any] | WorkOrder]) -> Self:
        """Return a copy with the work orders replaced.

        Parameters
        ----------
        orders : list of dict or WorkOrder
            The fields of each order as in a scenario file, or items of a scenario's `work_orders`.

        Returns
        -------
        Scenario

        Examples
        --------
        >>> order = {"id": "0042", "product": "Frame", "quantity": 12, "due": "2 weeks"}
        >>> transient.example("bike-frames").with_work_orders([order]).work_orders[0].due
        14.0
        """
        return self._validate({**dict(self), "work_orders": orders}, "The work orders")

    def to_dict(self) -> dict[str, Any]:
        """Return the scenario as plain lists and dicts.

        Returns
        -------
        dict
            The fields of a scenario file, without those at their defaults. `transient.load` accepts it.

        Examples
        --------
        >>> transient.load(transient.example("bike-frames").to_dict() | {"horizon": 90}).horizon
        90.0
        """
        return self.model_dump(mode="json", exclude_defaults=True)

    def _with(self, field: str, index: int, source: str, **changes: Any) -> Self:
        parts = list(getattr(self, field))
        parts[index] = dict(parts[index]) | changes
        return self._validate({**dict(self), field: parts}, source)

    def _validate(self, document: Mapping[str, Any], source: str) -> Self:
        try:
            return self.model_validate(document)
        except ValidationError as error:
            raise ScenarioError.from_validation(error, document, source) from None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """Shows one line in a notebook, where the full repr would be pages long."""
        parts = wording.counted(len(self.stations), "station"), wording.counted(len(self.products), "product")
        printer.text(f"<Scenario {self.name!r}: {', '.join(parts)}, {wording.duration(self.horizon, self.time_unit)}>")


def _replaced_shifts(name: str, what: str, old: Machines, new: Machines) -> list[Diagnostic]:
    if len(values_in(old)) == 1 or not isinstance(new, int | str):
        return []
    message = f"A count replaces the shifts of {name}, so it now works round the clock."
    advice = f"To keep them, give the {what} in that form, such as {{'shifts': {{{EXAMPLE}: 2}}}}."
    return [Diagnostic.warning("shifts-replaced", message, advice)]


def stations_with_backlog(scenario: Scenario) -> list[str]:
    """Returns the first stations of routes outside which a full buffer or a policy can hold releases."""
    firsts, held = {product.route[0].station for product in scenario.products}, policy.holds_releases(scenario)
    return [each.name for each in scenario.stations if (held or each.buffer is not None) and each.name in firsts]


def require_scenario(given: object, function: str) -> None:
    if not isinstance(given, Scenario):
        raise InputError(f"{function} takes a Scenario, not a {type(given).__name__}. Make one with transient.load.")


def name_problems(parts: Sequence[Any], kind: str, *place: str | int) -> Problems:
    """Checks that a list has at least one part, and that no two share a name."""
    if not parts:
        yield invalid("empty-list", f"is empty. Add a {kind}.", *place)
    seen = set()
    for index, part in enumerate(parts):
        if part.name is not None and part.name in seen:
            message = f"'{part.name}' is the name of another {kind}. Give each its own."
            yield invalid("duplicate-name", message, *place, index, "name")
        seen.add(part.name)


def _factory_problems(scenario: Definition) -> Problems:
    yield from name_problems(scenario.stations, "station", "stations")
    yield from name_problems(scenario.products, "product", "products")
    yield from name_problems(scenario.crews, "crew", "crews") if scenario.crews else ()
    yield from name_problems(scenario.parts, "part", "parts") if scenario.parts else ()
    yield from name_problems(scenario.options, "option", "options") if scenario.options else ()
    yield from placed_under(crew_problems(scenario.stations, scenario.crews), "stations")
    stations = dict.fromkeys(station.name for station in scenario.stations)
    unlimited = {station.name for station in scenario.stations if math.isinf(station.most_machines)}
    remedies: dict[str, str] = {}
    for index, product in enumerate(scenario.products):
        route = "products", index, "route"
        if product.route_of is None:  # a shared route is checked once
            yield from name_problems(product.route, "step", *route)
            yield from placed_under(route_problems(product.route), *route)
        if product.demand and (followed := product.demand.follows):
            others = [each.name for at, each in enumerate(scenario.products) if at != index]
            if followed not in others:
                remedy = suggest(followed, others) if others else "Add one, or remove this."
                message = f"'{followed}' is no other product. {remedy}"
                yield invalid("unknown-name", message, "products", index, "demand", "follows")
        for position, step in enumerate(() if product.route_of else product.route):
            if stations and step.station not in stations:
                if step.station not in remedies and len(remedies) < MAX_SHOWN:  # each search reads every name
                    remedies[step.station] = suggest(step.station, stations)
                message = f"'{step.station}' is not a station. {remedies.get(step.station, 'Add it to the stations.')}"
                yield invalid("unknown-name", message, *route, position, "station")
            if step.setup and step.station in unlimited:
                cause = f"cannot be at {step.station}, whose unlimited machines are a pure delay."
                yield invalid("needs-machine-count", f"{cause} Add it to the step's time.", *route, position, "setup")
    yield from assembly_problems(scenario.products, scenario.parts)
    yield from placed_under(order_problems(scenario.work_orders, scenario.products), "work_orders")
    yield from move_problems(scenario.moves, scenario.stations)
    yield from limits.size_problems(scenario)
