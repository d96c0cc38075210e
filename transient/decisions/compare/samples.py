"""Simulates scenarios on common random numbers, and keeps the results in groups for a paired bootstrap.

Replication r of every scenario has the same random numbers, and is added to group r modulo the number of groups. The
bootstrap draws whole groups, the same ones for every scenario, which keeps the pairing. Unlike a formula, it also gives
intervals for measures that are read off a mean curve, such as its peak.
"""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import connect_cluster, run_in_order
from transient.methods.simulation import estimates, runner
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import (
    Engine,
    Replicator,
    block_bytes,
    blocks,
    budgeted_cost,
    make_replicator,
    replication_cost,
)
from transient.methods.simulation.limit_tally import counts_by_product
from transient.methods.simulation.runs import Runs, product_wip
from transient.methods.simulation.tally import Tally, demand_and_cost_curves
from transient.results.measures import MeanCurves
from transient.results.orders import met_due_dates
from transient.scenario.network import network_of
from transient.scenario.pricing import COST_PARTS, CREWS, FURTHER_PARTS, MACHINES, Pricing
from transient.scenario.schema import Scenario

_GROUPS = 100
_PRODUCT_GROUPS = 20  # fewer, because there may be hundreds of products, each with curves of its own
_RESAMPLES = 1000
_MAX_BATCH_VALUES = 1_000_000  # resamples times reported points, in one batch
_BUDGET = 2  # times the default work of one simulation, shared by all the scenarios


class Sample:
    """One scenario's replications so far."""

    def __init__(self, scenario: Scenario, engine: Replicator, replications: range, by_product: bool) -> None:
        runs = engine.run(replications)
        self.tally = Tally(scenario, runs)
        self.total, self.products = group_runs(scenario, runs, replications, by_product)

    def merge(self, other: "Sample") -> None:
        """Adds the sample of one block."""
        self.tally.merge(other.tally)
        self.total.merge(other.total)
        if self.products and other.products:
            self.products.merge(other.products)


def group_runs(
    scenario: Scenario, runs: Runs, replications: range, by_product: bool = False
) -> tuple["_Groups", "_Groups | None"]:
    """Returns the groups of the whole factory's curves, and those of the products' if they are wanted."""
    priced = demand_and_cost_curves(scenario, runs)  # its rows are the total, and then the products if several
    due = Pricing.of(scenario).due_in(runs.demanded) + 0 * runs.output
    of_orders, of_limits = _order_sums(scenario, runs), counts_by_product(scenario, runs.time_limits)

    def curves(rows: slice, wip: Floats, combine: Callable[[Floats], Floats]) -> MeanCurves:
        """Takes these rows of `priced`, and `combine` makes the same rows from an array by product."""
        names = ("on_time", "missed", *COST_PARTS, *FURTHER_PARTS)
        on_time, missed, *costs = (
            priced[name][:, rows] if name in priced else np.broadcast_to(0.0, wip.shape) for name in names
        )
        ends = [each[..., -1:] for each in (combine(runs.output), *costs, missed, combine(due))]
        late, unfinished, tardiness, count = map(combine, of_orders)
        ends += [late, unfinished, tardiness / np.maximum(count, 1), *np.split(combine(of_limits), 2, axis=2)]
        return MeanCurves(wip, combine(runs.finished), combine(runs.cycle_time), on_time, *ends)

    sum_rows = partial(np.sum, axis=1, keepdims=True)
    total = _Groups(curves(slice(1), sum_rows(runs.station_wip), sum_rows), replications, _GROUPS)
    if not by_product:
        return total, None
    priced = {name: rows for name, rows in priced.items() if name not in (MACHINES, CREWS)}  # no product's
    each_product = curves(slice(-len(scenario.products), None), product_wip(runs), lambda rows: rows)
    return total, _Groups(each_product, replications, _PRODUCT_GROUPS)


def _order_sums(scenario: Scenario, runs: Runs) -> Floats:
    """[sum, replication, product, 1], of the orders that have a due date: late, unfinished, tardiness and count."""
    sums = np.zeros((4, *runs.output.shape[:2], 1))
    orders = network_of(scenario).orders
    if (has_due := np.isfinite(orders.due)).any():
        finish = runs.orders.finish[:, has_due]
        late, unfinished = ~met_due_dates(scenario, runs.orders.finish)[:, has_due], np.isinf(finish)
        tardiness = np.where(late & ~unfinished, finish - orders.due[has_due], 0)
        for by_product, values in zip(sums, (late, unfinished, tardiness, np.ones_like(finish)), strict=True):
            by_product[..., 0] = [np.bincount(orders.product[has_due], row, len(scenario.products)) for row in values]
    return sums


class _Groups:
    """Curves[replication, row, point], added up in groups of replications."""

    def __init__(self, curves: MeanCurves, replications: range, count: int) -> None:
        self._groups = np.arange(replications.start, replications.stop) % count
        self._curves = [each.copy() for each in curves]  # a view would keep the whole array in memory
        self.sizes = np.bincount(self._groups, minlength=count)

    @cached_property
    def sums(self) -> list[Floats]:
        """[group, row, point] for each curve. They can be large, so only the running total computes them."""
        return self._add_to([np.zeros((len(self.sizes), *each.shape[1:])) for each in self._curves])

    def _add_to(self, totals: list[Floats]) -> list[Floats]:
        count = len(self.sizes)
        for sums, by_run in zip(totals, self._curves, strict=True):
            for start in range(0, len(by_run) if by_run.any() else 0, count):
                sums[self._groups[start : start + count]] += by_run[start : start + count]
        return totals

    def merge(self, other: "_Groups") -> None:
        self.sizes += other.sizes
        if "sums" in vars(other):  # it is a running total too
            self.sums = [ours + theirs for ours, theirs in zip(self.sums, other.sums, strict=True)]
        else:
            other._add_to(self.sums)

    def add_to_each(self, curve: str, amount: float) -> None:
        """Raises one of the curves by this amount in every replication."""
        self.sums[MeanCurves._fields.index(curve)] += amount * self.sizes[:, None, None]

    def bootstrap(self, row: int = 0) -> "Bootstrap":
        used = self.sizes > 0
        return Bootstrap(MeanCurves(*(each[used, row] for each in self.sums)), self.sizes[used])


class Bootstrap(NamedTuple):
    """Resamples the groups of replications of one scenario, for the whole factory or one product."""

    sums: MeanCurves  # [group, point]
    sizes: Integers  # [group]

    def batches(self) -> list[Integers]:
        """Splits the resamples into batches that are small enough to hold in memory."""
        count = math.ceil(_RESAMPLES * self.sums.wip.shape[1] / _MAX_BATCH_VALUES)
        return np.array_split(np.arange(1, _RESAMPLES + 1), count)

    def weights(self, resamples: Integers) -> Floats:
        """[row, group]: each group's weight in a mean. Row 0 is the whole sample, and the others are the resamples."""
        draws = _draws(len(self.sizes))[np.append(0, resamples)]
        return np.asarray(draws / (draws @ self.sizes)[:, None])

    def means(self, resamples: Integers) -> MeanCurves:
        """[row, point], with the rows of `weights`."""
        weights = self.weights(resamples)
        means = (weights @ x if x.any() else np.broadcast_to(0.0, (len(weights), x.shape[1])) for x in self.sums)
        return MeanCurves(*means)

    def half_width(self, rows: Floats) -> Floats:
        """Returns the half-width of the 95% interval of a statistic, given its value for each row of `means`."""
        if (groups := len(self.sizes)) < 2:
            return np.full(rows.shape[1:], np.nan)
        # The last factor corrects the bias of a bootstrap variance.
        variance = np.mean((rows[1:] - rows[0]) ** 2, axis=0) * groups / (groups - 1)
        return np.asarray(stdtrit(groups - 1, 0.975) * np.sqrt(variance))


@lru_cache(maxsize=4)
def _draws(groups: int) -> Floats:
    """[row, group]: how often each group is drawn. Row 0 has each of them once."""
    drawn = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), _RESAMPLES)
    return np.vstack([np.ones(groups), drawn])


@contextmanager
def errors_named(name: str) -> Iterator[None]:
    """Puts a scenario's name before the message of an input error."""
    try:
        yield
    except DeadlockError as error:
        deadlock = DeadlockError(f"{name}: {error}")
        deadlock.plan = name
        raise deadlock from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def accumulate_samples(
    engine_type: type[Engine], named: Mapping[str, Scenario], options: RunOptions, by_product: bool = False
) -> Generator[tuple[list[Sample], Progress], None, None]:
    """Yields the samples after each block of replications, until all are precise enough or the budget is spent."""
    scenarios = list(named.values())
    cost = sum(budgeted_cost(each, options.follow, engine_type.method) for each in scenarios)
    most = runner.max_replications(_BUDGET * engine_type.default_work, cost, options)
    parts = blocks(engine_type, max(scenarios, key=replication_cost), 0, most)
    size = sum(block_bytes(engine_type, each) for each in scenarios)
    totals: list[Sample] = []
    with connect_cluster(options.scheduler) as cluster:
        engines = {
            name: make_replicator(engine_type, each, options.chosen_seed, options.follow, cluster)
            for name, each in named.items()
        }
        tasks = (partial(_sample_block, engines, each, by_product) for each in parts)
        try:
            with closing(run_in_order(tasks, options, engine_type.parallel, cluster, size)) as results:
                for samples in results:
                    for total, sample in zip(totals, samples, strict=False):
                        total.merge(sample)
                    totals = totals or samples
                    worst = max(estimates.precision(total.tally) for total in totals)
                    progress = runner.progress(totals[0].tally.replications, worst, most, cost, options)
                    yield totals, progress
                    if progress.share >= 1:
                        return
        finally:
            for engine in engines.values():
                engine.stop()


def _sample_block(engines: Mapping[str, Replicator], replications: range, by_product: bool) -> list[Sample]:
    samples = []
    for name, engine in engines.items():
        with errors_named(name):
            samples.append(Sample(engine.scenario, engine, replications, by_product))
    return samples
