"""What the two engines must share to mean the same: the clock, the gaps between releases, the random streams."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, NoReturn, Self

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient._util.jit import inlined
from transient.scenario import distributions, policy
from transient.scenario.distributions import Distribution, quantile_table
from transient.scenario.products import Product, Releases, Step
from transient.scenario.profiles import FOLLOWED_HORIZONS
from transient.scenario.schema import Scenario, gates
from transient.scenario.stations import Station

# MERGED warming
# Runs that are reported on only after a warm-up.


class Warmed(Scenario):
    """For the engines alone: its times count from the start of the warm-up."""

    warm_up: float
    points: tuple[float, ...]  # counted from the end of the warm-up
    pooled: bool  # all the jobs that enter after the first point are one cohort

    @classmethod
    def of(cls, scenario: Scenario, warm_up: float, points: Sequence[float], pooled: bool, **changes: Any) -> Self:
        own = {"warm_up": warm_up, "points": tuple(points), "pooled": pooled}
        fields: dict[str, Any] = dict(scenario) | changes | own | {"horizon": warm_up + points[-1], "start": None}
        return cls.model_construct(**fields)

    @property
    def times(self) -> Floats:
        return np.add(self.warm_up, self.points)


def reported_length(scenario: Scenario) -> float:
    return scenario.points[-1] if isinstance(scenario, Warmed) else scenario.horizon


def keeps_lead_times(scenario: Scenario) -> bool:
    """Whether one more cohort has the pooled jobs again, timed from their release and not from entering."""
    return isinstance(scenario, Warmed) and scenario.pooled and bool(gates(scenario))


def cohorts(scenario: Scenario, points: int) -> int:
    return min(points, 2 + keeps_lead_times(scenario)) if isinstance(scenario, Warmed) and scenario.pooled else points


# MERGED rules
# (the main part)


def refuse_unknown(what: str, name: str) -> NoReturn:
    """For a choice that an engine has no rule for, and which must not run as another."""
    raise InputError(f"This engine cannot simulate the {what} '{name}'. Choose another {what}.")


def instant(scenario: Scenario) -> float:
    """Times closer than this are one instant, so that ten jobs of 0.1 hours are done at hour 1."""
    return scenario.horizon * 1e-12


def last_time(scenario: Scenario, follow: bool) -> float:
    return scenario.horizon + reported_length(scenario) * FOLLOWED_HORIZONS * follow + instant(scenario)


def release_gaps(product: Product) -> tuple[Distribution, Distribution]:
    """The gap between releases at a rate of 1, and the gap that covers time 0.

    In equilibrium, time 0 falls at a uniform place in its gap, and long gaps are likelier to cover it. For a gamma
    distribution that bias adds one to the shape.
    """
    cv, gap = product.releases.cv, product.releases.gaps
    if cv == 0:
        return gap, gap
    # Not validated, because its cv can fall just below the least that a user may give.
    return gap, Distribution.model_construct(dist="gamma", mean=1 + cv**2, cv=cv / math.sqrt(1 + cv**2))


class Asking(NamedTuple):
    """A demand that the engines count out job by job."""

    product: int
    stream: Product  # a stand-in, whose releases are the jobs that fall due
    exact: bool  # a job then falls due as the cumulative rate reaches each whole number


EXACT_PHASE = 1 - 1e-9  # short of 1, or the last job before the rate falls to 0 would never be due


def demands(scenario: Scenario) -> list[Asking]:
    """The random ones, and all if a policy watches stock."""
    found, watched = [], policy.watches_demand(scenario)
    for index, product in enumerate(scenario.products):
        if (demand := product.demand) and (watched or demand.is_random):
            releases = Releases.model_construct(rate=demand.rate, orders=demand.orders, cv=demand.cv or 0.0)
            # No product's name has two lines, so its random numbers are its own.
            stream = product.model_copy(update={"name": f"{product.name}\ndemand", "releases": releases})
            found.append(Asking(index, stream, demand.cv is None))
    return found


def leaders(scenario: Scenario) -> dict[int, int]:
    """For each product whose demand follows another's output, that one."""
    position = {product.name: index for index, product in enumerate(scenario.products)}
    return {at: position[x.demand.follows] for at, x in enumerate(scenario.products) if x.demand and x.demand.follows}


class Correlated(NamedTuple):
    """A sequence of autocorrelated times. Both tables are read at `copula.scores`."""

    times: Floats
    first_scores: Floats  # turns a standard normal number into the first time's score
    memory: float


def correlated_times(time: Distribution) -> Correlated:
    table = quantile_table(time)
    return Correlated(
        table, distributions.scores(len(table)), distributions.memory_for(table, time.autocorrelation or 0.0)
    )


def correlated_gaps(product: Product) -> Correlated:
    """The first is the gap that covers time 0."""
    table = quantile_table(product.releases.gaps)
    memory = distributions.memory_for(table, product.releases.autocorrelation or 0.0)
    return Correlated(table, distributions.covering_scores(table), memory)


def remembers_by_machine(step: Step, station: Station) -> bool:
    """Whether each machine has its own sequence of this step's times. Otherwise the step has one."""
    return bool(step.time.autocorrelation) and math.isfinite(station.most_machines) and not station.knows_times_ahead


# Streams go by names rather than positions, so that adding a station, machine or product leaves the others' random
# numbers as they were.


def release_stream(product: Product) -> int:
    return _stream("releases", product.name)


def covering_stream(product: Product) -> int:
    return _stream("covering gap", product.name)


def phase_stream(product: Product) -> int:
    return _stream("phase", product.name)


def step_streams(product: Product, purpose: Literal["time", "next"]) -> list[int]:
    visits: Counter[str] = Counter()
    streams = []
    for step in product.route:
        visits[step.station] += 1
        streams.append(_stream(purpose, product.name, step.station, visits[step.station]))
    return streams


def machine_stream(time_stream: int, machine: int) -> int:
    return _stream("time", time_stream, machine)


def setup_stream(station: Station) -> int:
    return _stream("setup", station.name)


def order_stream(station: Station) -> int:
    """For serving its queue in random order."""
    return _stream("order", station.name)


def uptime_stream(station: Station, machine: int) -> int:
    return _stream("uptime", station.name, machine)


def repair_stream(station: Station, machine: int) -> int:
    return _stream("repair", station.name, machine)


def _stream(*names: str | int) -> int:
    return int.from_bytes(hashlib.blake2b("\n".join(map(str, names)).encode(), digest_size=8).digest())


# MERGED activities
# What a machine can be doing, as both engines count it.

# How far it is with the jobs in hand. It is holding them once they are done and have nowhere to go.
EMPTY, SETTING_UP, PROCESSING, HOLDING = range(4)
WORKING, SETUP, BLOCKED, DOWN, IDLE, OVERTIME, OVERTIME_SETUP, OFF_SHIFT = range(ACTIVITIES := 8)


@inlined
def activity(phase: int, up: bool, on_shift: bool) -> int:
    if up and phase == PROCESSING:
        return WORKING if on_shift else OVERTIME
    if up and phase == SETTING_UP:
        return SETUP if on_shift else OVERTIME_SETUP
    if not on_shift:
        return OFF_SHIFT
    if not up:
        return DOWN
    return IDLE if phase == EMPTY else BLOCKED
