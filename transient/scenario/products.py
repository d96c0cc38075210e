"""The schema of a product: its route, releases, demand and costs."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_serializer, model_validator

from transient.scenario import distributions, fields
from transient.scenario.distributions import AUTOCORRELATION_HELP, MAX_CV, MIN_CV, Distribution
from transient.scenario.fields import (
    AnyCase,
    Autocorrelation,
    Count,
    Label,
    Name,
    NotNegative,
    Part,
    Positive,
    invalid,
    refuse,
)
from transient.scenario.repeating import Rate
from transient.scenario.stations import Batch

MAX_STEPS = 20_000  # of all routes together
ROUNDING = 1e-9  # chances that add up to within this of 1 leave nothing over

_NEXT_BY = {"chance": "by chance", "dispatch": "by dispatch"}
_STREAKS_HELP = "Above 0, a job tends to take the same branch as the last, so that rework or scrap comes in streaks."
_DISPATCH_HELP = "By dispatch, a job takes a branch that has room, and a control policy can choose which."
_RELEASES_HELP = "A number here makes the plan level. Empty the field to get the drawn plan back."
_RELEASE_CV_HELP = "0 is evenly paced, 1 is at random (Poisson), and more is in bursts."
_DEMAND_HELP = "A number here makes the demand level. Draw it on the Plan page; an empty field brings that back."
_DEMAND_CV_HELP = "Empty for an exact demand. 1 is at random (Poisson), and more is in bursts."
_PRIORITY_HELP = "A higher one goes first, and never interrupts a job."
_FOLLOWS_HELP = "Each finished job of that product makes one job of this product due."
_LOT_HELP = "Pieces in one job. Without it, a work order is one job, and any other job is one piece."
_DUE_AFTER_HELP = "A job that has no work order falls due this long after its release. Some disciplines use that."
_ATTENDED_HELP = "The first share of the processing time that needs people, from 0 to 1. The machine then runs alone."
_PEOPLE_HELP = "How many people of the station's crew the work needs at once."
_PULLED_HELP = "Each release of a job that needs this product releases what that job needs."
_FAMILY_HELP = "Steps of one family need no setup between them, whatever their products."
_SHARE_HELP = "The share of the jobs that visit this step, from 0 to 1. The others go on to the step after it."
_INTERVAL_HELP = "The machine can take its next job this long after it starts this one, even if this one has not left."
_PIECE_INTERVAL_HELP = "This time for each piece of the job is added to the interval."
_SAME_MACHINE_HELP = "An earlier step at this station. A job must return to the machine that did that step."
_UNTIL_HELP = "A later step, which a job should start in time. The jobs that do not are counted."
_ROUTE_OF_HELP = "It follows that product's route, and their jobs may share a batch."
_LATE_ORDER_HELP = "The cost of each work order of this product, for each {unit} that it is late."
STOCK_HELP = "Pieces in stock at time 0, for the steps that need them."

Priority = Annotated[fields.Whole, Field(ge=-(10**6), le=10**6)]


def _as_chances(given: Any) -> Any:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError("must give a chance for each destination, such as {fix: 0.1, scrap: 0.02}.")
    return given or {}


def _check_chances(chances: Mapping[str, float]) -> Mapping[str, float]:
    for name, chance in chances.items():
        if chance > 1:
            refuse(invalid("chance-above-1", f"is {chance:g}, but a chance is from 0 to 1. Write 0.1 for 10%.", name))
    if (total := sum(chances.values())) > 1 + ROUNDING:
        raise ValueError(f"has chances that add up to {total:.10g}. Lower them to 1 or less in all.")
    return chances


def _as_needs(given: Any) -> Any:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError("must give the pieces of each part that one piece needs, such as {Frame: 1, Wheel: 2}.")
    return given or {}


def _check_attended(share: float) -> float:
    if share > 1:
        raise ValueError(f"is {share:g}, but it is a share of the processing time, from 0 to 1. Write 0.25 for 25%.")
    return share


def _check_share(share: float) -> float:
    if share > 1:
        raise ValueError(f"is {share:g}, but it is a share of the jobs, from 0 to 1. Write 0.25 for 25%.")
    return share


class TimeLimit(Part):
    """The longest time that should pass from the end of a step to the start of a later one."""

    until: Annotated[Name, Label("Until step", _UNTIL_HELP, "none", width=3)]
    within: Annotated[NotNegative, Label("Within ({unit}s)", width=1.3)]


class Step(Part):
    station: Annotated[Name, Label("Station", width=2, refers_to="stations")]
    name: Annotated[Name | None, Label("Step name", placeholder="optional", width=1.2)] = None
    time: Annotated[Distribution | None, Label("Processing time")] = None
    time_per_piece: Annotated[Distribution | None, Label("Time per piece", placeholder="None")] = None
    setup: Annotated[Distribution | None, Label("Setup for this step", placeholder="The station's")] = None
    initial_wip: Annotated[Count, Label("Initial WIP", "Jobs waiting for this step at time 0.")] = 0
    next: Annotated[
        Mapping[Name, NotNegative], BeforeValidator(_as_chances), AfterValidator(_check_chances), *fields.FROZEN
    ] = fields.FrozenMapping[str, float]({})
    next_autocorrelation: Annotated[Autocorrelation, Label("Branches", _STREAKS_HELP, "0", width=1.5)] = None
    next_by: Annotated[
        Literal["chance", "dispatch"], AnyCase, Label("Branch taken", _DISPATCH_HELP, width=1.5, choices=_NEXT_BY)
    ] = "chance"
    attended: Annotated[NotNegative, AfterValidator(_check_attended), Label("Attended", _ATTENDED_HELP)] = 1.0
    people: Annotated[fields.PositiveCount, Label("People", _PEOPLE_HELP)] = 1
    needs: Annotated[Mapping[Name, Positive], BeforeValidator(_as_needs), *fields.FROZEN] = fields.FrozenMapping[
        str, float
    ]({})
    family: Annotated[Name | None, Label("Setup family", _FAMILY_HELP, "none", width=2.2)] = None
    share: Annotated[NotNegative, AfterValidator(_check_share), Label("Share of jobs", _SHARE_HELP, width=1.2)] = 1.0
    batch: Annotated[Batch | None, Label("Batch for this step", placeholder="The station's")] = None
    interval: Annotated[Positive | None, Label("Interval ({unit}s)", _INTERVAL_HELP, "none", width=1.3)] = None
    interval_per_piece: Annotated[
        Positive | None, Label("Interval per piece", _PIECE_INTERVAL_HELP, "none", width=1.4)
    ] = None
    same_machine_as: Annotated[Name | None, Label("Same machine as", _SAME_MACHINE_HELP, "any", width=3)] = None
    time_limit: Annotated[TimeLimit | None, Label("Time limit")] = None

    @model_validator(mode="before")
    @classmethod
    def _zero_is_none(cls, given: Any) -> Any:
        """One of the two times may be 0, as tables often have it."""
        if isinstance(given, Mapping) and given.get("time") is not None and given.get("time_per_piece") is not None:
            zeros = [name for name in ("time", "time_per_piece") if str(given[name]).strip() in ("0", "0.0")]
            return {**given, **dict.fromkeys(zeros[:1])}
        return given

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.time is None and self.time_per_piece is None:
            example = "something like 'time: 20 min' or 'time: {dist: exponential, mean: 5}'"
            refuse(invalid("missing", f"is missing. Add {example}, or give a time per piece.", "time"))
        distributions.refuse_autocorrelation(time_per_piece=self.time_per_piece, setup=self.setup)
        return self

    @property
    def dispatches(self) -> bool:
        return self.next_by == "dispatch"

    @property
    def overlaps(self) -> bool:
        """Whether its machine may take the next job before this one has left."""
        return self.interval is not None or self.interval_per_piece is not None

    @property
    def has_station_rules(self) -> bool:
        """Whether it has a family, a batch, an interval, a machine to return to or a time limit."""
        linked = self.family or self.batch or self.same_machine_as or self.time_limit
        return bool(linked or self.interval or self.interval_per_piece)

    def interval_for(self, pieces: float) -> float:
        """Returns how long after the start of so many pieces the machine is free at the latest. It may be infinite."""
        return (self.interval or 0.0) + (self.interval_per_piece or 0.0) * pieces if self.overlaps else math.inf

    def machine_time_for(self, pieces: float) -> Distribution:
        """Returns how long so many pieces keep a machine, which is their time or their interval if that is less."""
        time = self.time_for(pieces)
        return distributions.capped(time, self.interval_for(pieces)) if self.overlaps else time

    def time_for(self, pieces: float) -> Distribution:
        """Returns the processing time of so many pieces. The sum of two times has only its mean and cv exact."""
        if self.time_per_piece is None:
            assert self.time is not None
            return self.time
        of_pieces = distributions.scaled(self.time_per_piece, pieces)
        return of_pieces if self.time is None else distributions.sum_of(self.time, of_pieces)


def as_dated_amounts(given: Any) -> Any:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, list | tuple):
        raise ValueError("must be a list of [time, count] pairs, such as [[0, 100], [168, 80]].")
    for index, pair in enumerate(given):
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            message = "must be a [time, count] pair inside the list, as in [[0, 100], [168, 80]]."
            refuse(invalid("malformed-row", message, index))
    return given


class Schedule(Part):
    """Jobs over time: a rate, dated orders, or both."""

    rate: Rate
    orders: Annotated[tuple[tuple[NotNegative, Count], ...], BeforeValidator(as_dated_amounts)] = ()

    @model_validator(mode="before")
    @classmethod
    def _orders_need_no_rate(cls, given: Any) -> Any:
        others = isinstance(given, Mapping) and not {"orders", "follows", "pulled"}.isdisjoint(given)
        return {"rate": 0, **given} if others else given


def _check_gap_cv(cv: float) -> float:
    if cv != 0 and not MIN_CV <= cv <= MAX_CV:
        raise ValueError(f"must be 0 (evenly paced), or from {MIN_CV:g} to {MAX_CV:g}, not {cv:g}.")
    return cv


_GapCV = Annotated[NotNegative, AfterValidator(_check_gap_cv)]


class Demand(Schedule):
    rate: Annotated[Rate, Label("Demand per {unit}", _DEMAND_HELP, "none", width=1.6)]
    cv: Annotated[_GapCV | None, Label("Demand CV", _DEMAND_CV_HELP, "exact", width=1.2)] = None
    follows: Annotated[
        Name | None, Label("Demand follows", _FOLLOWS_HELP, "Nothing", width=1.6, refers_to="products")
    ] = None

    @property
    def is_random(self) -> bool:
        return self.cv is not None or self.follows is not None


# The defaults are not validated, because that would build a validator for each at every start.
NO_DEMAND = Demand.model_construct(rate=((0.0, 0.0),))


class Releases(Schedule):
    rate: Annotated[Rate, Label("Releases per {unit}", _RELEASES_HELP, "as drawn", width=1.4)]
    cv: Annotated[_GapCV, Label("Release CV", _RELEASE_CV_HELP, width=1.15)] = 1.0
    autocorrelation: Annotated[
        Autocorrelation, Label("Gaps between releases", AUTOCORRELATION_HELP.format("gap"), "0", width=1.6)
    ] = None
    pulled: Annotated[bool, Label("Pulled", _PULLED_HELP)] = False

    @model_validator(mode="after")
    def _check_gaps(self) -> Self:
        if self.autocorrelation:
            distributions.require_possible_autocorrelation(self.gaps, self.autocorrelation, "gaps")
        return self

    @property
    def gaps(self) -> Distribution:
        """The distribution of one gap, at a rate of 1."""
        if self.cv in (0, 1):
            return Distribution(dist="exponential" if self.cv else "constant", mean=1)
        return Distribution(dist="gamma", mean=1, cv=self.cv)

    def at_rate(self, rate: float) -> Self:
        """Returns releases at a constant rate, with the same variability and no orders."""
        return self.model_copy(update={"rate": ((0.0, float(rate)),), "orders": ()})


class Costs(Part):
    """Costs per time unit, of one job or one work order."""

    wip: Annotated[NotNegative, Label("WIP", "The cost of a job in the factory.")] = 0.0
    stock: Annotated[NotNegative, Label("Stock", "The cost of a job that is done before it is due.")] = 0.0
    late: Annotated[NotNegative, Label("Lateness", "The cost of a job that is due and not done.")] = 0.0
    late_order: Annotated[NotNegative, Label("Cost per {unit}", _LATE_ORDER_HELP, width=1.4, group="")] = 0.0


class Product(Part):
    name: Annotated[Name, Label("Name", width=1.6)]
    priority: Annotated[Priority, Label("Priority", _PRIORITY_HELP, width=1.1)] = 0
    lot_size: Annotated[Positive | None, Label("Lot size", _LOT_HELP, "none", width=1.1)] = None
    due_after: Annotated[NotNegative | None, Label("Due after ({unit}s)", _DUE_AFTER_HELP, "none", width=1.4)] = None
    initial_stock: Annotated[NotNegative, Label("Initial stock", STOCK_HELP, width=1.4)] = 0.0
    route_of: Annotated[Name | None, Label("Route of", _ROUTE_OF_HELP, "Its own", width=2.4, refers_to="products")] = (
        None
    )
    route: tuple[Step, ...]  # a scenario fills it in from `route_of`
    releases: Annotated[Releases, Label("")] = Releases.model_construct(rate=((0.0, 0.0),))
    demand: Annotated[Demand | None, Label("")] = None
    costs: Annotated[Costs, Label("Cost per job and {unit}")] = Costs.model_construct()

    @model_validator(mode="before")
    @classmethod
    def _one_route(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or given.get("route_of") is None:
            return given
        route = given.get("route") or ()
        if not (isinstance(route, list | tuple) and all(isinstance(each, Step) for each in route)):  # not a copy
            message = "cannot go with a route of the product's own. Remove one of the two."
            refuse(invalid("conflicting-fields", message, "route_of"))
        return {**given, "route": ()}

    @model_serializer(mode="wrap")
    def _without_shared_route(self, dump: Callable[[Self], Any]) -> Any:
        dumped = dump(self)
        if self.route_of is not None:
            dumped.pop("route", None)
        return dumped

    @property
    def pieces(self) -> float:
        """The pieces in a job that has no work order."""
        return self.lot_size or 1.0

    @property
    def initial_wip(self) -> int:
        """Its jobs on the floor at time 0, apart from those of work orders."""
        return sum(step.initial_wip for step in self.route)

    @property
    def is_assembly(self) -> bool:
        return any(step.needs for step in self.route)

    @property
    def has_orders(self) -> bool:
        return any(count for _, count in self.releases.orders)
