"""The interface of an engine, the size of a scenario's simulation, and how its replications are split into blocks."""

import pickle
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import count, islice
from typing import ClassVar, NamedTuple, Protocol

import numpy as np

from transient._util import wording
from transient._util.errors import InputError
from transient.methods.options import HOW_TO_RAISE_LIMIT, work_limit_factor
from transient.methods.parallel import Cluster
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.histograms import BIN, PAGE
from transient.methods.simulation.rules import expected_events, initial_machines, last_time
from transient.methods.simulation.runs import Runs, after_warm_up
from transient.methods.simulation.uncertain import UncertainEngine, can_patch
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.profiles import EXTRA_HORIZONS
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means, uncertainty_of

_BLOCK_VALUES = 400_000  # observations in a block: few enough to stay in the processor's cache while they are summed
_DEFAULT_COHORTS = 400  # with more, a block grows in proportion
_MAX_SCALE = 8  # the most by which it grows
_MAX_BLOCK_VALUES = 3 * _BLOCK_VALUES  # in a block that has grown
_MAX_BUNDLE = 16  # blocks in one task
_PAGES_PER_COHORT = 16  # in the histogram of a cohort with many jobs

# The limits on one replication.
_MAX_JOBS = 2e8  # at worst all are in the factory at once
_MAX_EVENTS = 2e9
_COUNTABLE_JOBS = 2e9  # the compiled engine numbers them in 32 bits
_MAX_MACHINES = 200_000
_RARE_SCORE = 3.0  # they must hold for factors as far out as this standard normal score

# What it costs to build an engine, in events of the compiled one: in all, and for each step, station and work order.
_BUILD_EVENTS, _EVENTS_PER_PART = 1e5, 5e3
Prepare = Callable[[Scenario], Scenario]


class Replicator(Protocol):
    """Runs replications of one scenario. It is an engine, or a wrapper around one."""

    @property
    def scenario(self) -> Scenario: ...

    def run(self, replications: range) -> Runs:
        """Simulates these replications. It is called from several threads at once."""

    def stop(self) -> None:
        """Makes running and later calls of `run` raise Cancelled promptly."""


class Engine(Replicator, Protocol):
    method: ClassVar[str]
    block_work: ClassVar[float]  # events in a block: tens of milliseconds
    default_work: ClassVar[float]  # events before a default run gives up on precision: about ten seconds
    parallel: ClassVar[bool]

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None: ...


class _RemoteEngine:
    """Stands for an engine on a cluster. Each worker builds its own when it first needs it."""

    def __init__(self, *arguments: object) -> None:
        self.pickled = pickle.dumps(arguments)  # once, and not again for every task

    @property
    def scenario(self) -> Scenario:
        return _build_engine(self.pickled).scenario

    def run(self, replications: range) -> Runs:
        return _build_engine(self.pickled).run(replications)

    def stop(self) -> None:
        """Tasks are short, so those that have started are allowed to finish."""


@lru_cache(maxsize=16)
def _build_engine(pickled: bytes) -> Replicator:
    return make_replicator(*pickle.loads(pickled))


class AfterWarmUp(NamedTuple):
    """Wraps the engine of a `WarmUpScenario`, and cuts the warm-up off its runs."""

    scenario: Scenario
    engine: Replicator
    warm_up: float

    def run(self, replications: range) -> Runs:
        try:
            return after_warm_up(self.engine.run(replications), self.warm_up)
        except DeadlockError as error:
            warm_up = wording.duration(self.warm_up, self.scenario.time_unit)
            raise DeadlockError(f"{error} That time counts from the start of a warm-up of {warm_up}.") from None

    def stop(self) -> None:
        self.engine.stop()


def make_replicator(
    engine_type: type[Engine],
    scenario: Scenario,
    seed: int,
    follow: bool,
    cluster: Cluster | None,
    prepare: Prepare | None = None,
) -> Replicator:
    """Each replication draws any uncertain inputs. `prepare` then makes the scenario that the engine runs."""
    if cluster:
        return _RemoteEngine(engine_type, scenario, seed, follow, None, prepare)
    if scenario.uncertain:
        return UncertainEngine(engine_type, scenario, seed, follow, prepare)
    return engine_type(prepare(scenario) if prepare else scenario, seed, follow)


def engine_named(name: str) -> type[Engine]:
    """Engines are imported late, so that each engine loads without the other."""
    if name == "simpy":
        from transient.methods.simulation.simpy.engine import SimpyEngine

        return SimpyEngine
    from transient.methods.simulation.compiled.engine import CompiledEngine

    return CompiledEngine


def replication_cost(scenario: Scenario, method: str = "simulation") -> float:
    """Returns the cost of one replication, in events."""
    cost = expected_events(at_means(scenario), scenario.horizon) + _observations(scenario) / 10
    if scenario.uncertain and method == "simulation" and not can_patch(scenario):  # SimPy's own run takes far longer
        parts = len(network_of(scenario).steps) + len(scenario.stations) + len(scenario.work_orders)
        cost += _BUILD_EVENTS + _EVENTS_PER_PART * parts
    return cost


def budgeted_cost(scenario: Scenario, follow: bool, method: str = "simulation") -> float:
    """Returns `replication_cost`, or more if much could happen after the horizon, such as a large surge of releases."""
    return max(replication_cost(scenario, method), _max_events(at_means(scenario), follow) / (2 * (1 + EXTRA_HORIZONS)))


def blocks(engine_type: type[Engine], scenario: Scenario, first: int, end: int | None) -> Iterator[range]:
    """Yields the replications from `first` on, in blocks that do not depend on the number of workers."""
    length = _block_length(engine_type, scenario)
    for start in count(first, length) if end is None else range(first, end, length):
        yield range(start, start + length if end is None else min(start + length, end))


def _block_length(engine_type: type[Engine], scenario: Scenario) -> int:
    cost = replication_cost(scenario, engine_type.method)
    usual = min(engine_type.block_work / cost, _BLOCK_VALUES / _observations(scenario))
    # Every block clears and merges a histogram for each cohort, so many cohorts need longer blocks to pay for that.
    scale = min(max(len(scenario.times) * len(scenario.products) / _DEFAULT_COHORTS, 1), _MAX_SCALE)
    return max(1, int(min(usual * scale, _MAX_BLOCK_VALUES / _observations(scenario))))


def block_bytes(engine_type: type[Engine], scenario: Scenario) -> float:
    """Returns roughly the memory that a block needs while it is run and summed, not counting its jobs."""
    length, cohorts = _block_length(engine_type, scenario), len(scenario.times) * len(scenario.products)
    pages = min(length * _expected_jobs(scenario, scenario.horizon), _PAGES_PER_COHORT * cohorts)
    curves = 2 if has_demand(scenario) or has_costs(scenario) else 1  # stock, lateness and costs double them
    return 8 * curves * _observations(scenario) * (2 * length + 8) + pages * PAGE * BIN.itemsize


def bundles(scenario: Scenario, blocks: Iterator[range]) -> Iterator[list[range]]:
    """Groups blocks into tasks. Tasks grow during a long run, so that passing results back takes little of its time."""
    # A bundle holds its totals as well as its block's, and large totals would double its memory.
    done, most = 0, _MAX_BUNDLE if _observations(scenario) < _BLOCK_VALUES / 4 else 1
    while bundle := list(islice(blocks, min(1 + done // 32, most))):
        done += len(bundle)
        yield bundle


def _observations(scenario: Scenario) -> int:
    rows = 2 * len(scenario.stations) + 4 * len(scenario.products) + len(scenario.crews)
    return len(scenario.times) * (rows + len(network_of(scenario).bill.items)) + len(scenario.work_orders)


def _expected_jobs(scenario: Scenario, until: float) -> float:
    initial_wip = float(network_of(scenario).initial_wip.sum())
    return float(timetable.cumulative_releases(scenario, until).sum()) + initial_wip


def _max_events(scenario: Scenario, follow: bool) -> float:
    """Very variable breakdowns come in bursts, which add up to cv squared failures a machine (Lorden's bound)."""
    failing = [(initial_machines(each), each.breakdowns) for each in scenario.stations if each.breakdowns]
    bursts = sum(2 * machines * max(failures.uptime.scv, failures.repair.scv) for machines, failures in failing)
    return expected_events(scenario, last_time(scenario, follow)) + bursts


class Size(NamedTuple):
    """The size of one replication that runs for as long as it may."""

    jobs: float
    events: float
    machines: int


def replication_size(scenario: Scenario, follow: bool) -> Size:
    if scenario.uncertain:
        uncertainty = uncertainty_of(scenario)
        # High rates make more events, and so do short uptimes.
        ends = uncertainty.at_scores(np.outer([_RARE_SCORE, -_RARE_SCORE], np.ones(len(uncertainty.paths))))
        high, low = (replication_size(uncertainty.given(factors), follow) for factors in ends)
        return Size(max(high.jobs, low.jobs), max(high.events, low.events), high.machines)
    jobs = _expected_jobs(scenario, last_time(scenario, follow))
    return Size(jobs, _max_events(scenario, follow), sum(map(initial_machines, scenario.stations)))


def check_size_limits(scenario: Scenario, follow: bool) -> None:
    """Raises `InputError` if one replication would be too large."""
    (jobs, events, machines), multiple = replication_size(scenario, follow), work_limit_factor()
    remedy = (
        "Check the horizon, releases and breakdowns against the time unit, and any rework. Or count in larger lots."
    )
    remedy += " That is with the uncertain inputs near their extremes, so check those too." * bool(scenario.uncertain)
    for amount, limit, what, advice in (
        (jobs, _COUNTABLE_JOBS, "jobs", remedy),
        (jobs, _MAX_JOBS * multiple, "jobs", f"{remedy} {HOW_TO_RAISE_LIMIT}"),
        (events, _MAX_EVENTS * multiple, "events", f"{remedy} {HOW_TO_RAISE_LIMIT}"),
        (machines, _MAX_MACHINES, "machines", "Give the stations fewer machines."),
    ):
        if amount > limit:
            raise InputError(f"One replication could take {amount:.3g} {what}; the limit is {limit:,.0f}. {advice}")
