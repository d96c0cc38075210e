"""What an engine is, which ones there are, and how much work a scenario is for them."""

from collections.abc import Iterator
from itertools import count
from typing import ClassVar, NamedTuple, Protocol

from transient.errors import InputError
from transient.options import FOLLOWED_HORIZONS
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.simulation.rules import last_time
from transient.simulation.runs import Runs

MAX_EVENTS = 2e9  # in one replication
MAX_JOBS = 2e8  # in one replication; at worst all are on the floor at once
MAX_MACHINES = 200_000
BLOCK_VALUES = 400_000  # observations in a block: few enough to stay near the processor while they are added up


class Engine(Protocol):
    method: ClassVar[str]
    block_work: ClassVar[float]  # events in a block: some tens of milliseconds
    default_work: ClassVar[float]  # events before a default run gives up on precision: some ten seconds
    parallel: ClassVar[bool]

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None: ...

    def run(self, replications: range) -> Runs:
        """Simulate these replications. Called from several threads at once."""

    def stop(self) -> None:
        """Make running and later calls of `run` raise Cancelled promptly."""


def engine_named(name: str) -> type[Engine]:
    """Imported late, so that each engine loads without the other."""
    if name == "simpy":
        from transient.simulation.simpy_engine import SimpyEngine

        return SimpyEngine
    from transient.simulation.compiled.engine import CompiledEngine

    return CompiledEngine


def work(scenario: Scenario) -> float:
    """What one replication costs, in events."""
    return _expected_events(scenario, scenario.horizon) + _observations(scenario) / 10


def budgeted_work(scenario: Scenario, follow: bool) -> float:
    """The same, but more where far more could happen than the horizon shows, as with a flood of releases after it."""
    return max(work(scenario), _most_events(scenario, follow) / (2 * (1 + FOLLOWED_HORIZONS)))


def blocks(engine_type: type[Engine], scenario: Scenario, first: int, end: int | None) -> Iterator[range]:
    """Replications from `first` on, in blocks that do not depend on the number of workers."""
    length = max(1, int(min(engine_type.block_work / work(scenario), BLOCK_VALUES / _observations(scenario))))
    for start in count(first, length) if end is None else range(first, end, length):
        yield range(start, start + length if end is None else min(start + length, end))


def _observations(scenario: Scenario) -> int:
    return len(scenario.times) * (2 * len(scenario.stations) + 4 * len(scenario.products))


def _expected_jobs(scenario: Scenario, until: float) -> list[float]:
    return [product.initial_wip + float(integral(product.releases.rate, until)) for product in scenario.products]


def _expected_events(scenario: Scenario, until: float) -> float:
    jobs = zip(_expected_jobs(scenario, until), scenario.products, strict=True)
    events = sum(count * len(product.route) for count, product in jobs)
    for station in scenario.stations:
        failures = station.breakdowns
        events += station.machines * (
            1 + (2 * until / (failures.uptime.mean + failures.repair.mean) if failures else 0)
        )
    return events


def _most_events(scenario: Scenario, follow: bool) -> float:
    """Very variable breakdowns come in bursts, which add up to a squared cv of them to each machine (Lorden)."""
    failing = [(each.machines, each.breakdowns) for each in scenario.stations if each.breakdowns]
    bursts = sum(2 * machines * max(failures.uptime.scv, failures.repair.scv) for machines, failures in failing)
    return _expected_events(scenario, last_time(scenario, follow)) + bursts


class Size(NamedTuple):
    """Of one replication that runs for as long as it may."""

    jobs: float
    events: float
    machines: int


def size(scenario: Scenario, follow: bool) -> Size:
    jobs = sum(_expected_jobs(scenario, last_time(scenario, follow)))
    return Size(jobs, _most_events(scenario, follow), sum(station.machines for station in scenario.stations))


def refuse_excess(scenario: Scenario, follow: bool) -> None:
    jobs, events, machines = size(scenario, follow)
    remedy = "Check horizon, releases.rate and breakdowns against time_unit, or count jobs in larger lots."
    for amount, limit, what, advice in (
        (jobs, MAX_JOBS, "jobs", remedy),
        (events, MAX_EVENTS, "events", remedy),
        (machines, MAX_MACHINES, "machines", "Lower stations.machines."),
    ):
        if amount > limit:
            raise InputError(f"One replication could take {amount:.3g} {what}; the limit is {limit:,.0f}. {advice}")
