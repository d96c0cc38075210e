"""Several scenarios simulated on common random numbers, kept so that their differences get honest intervals.

Replication r of every scenario has the same random numbers, and is added to group r modulo `GROUPS`. Resampling whole
groups, the same ones for every scenario, keeps the pairing. Unlike a formula, it also serves figures that are read off
a mean curve, such as its peak.
"""

import math
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import in_order
from transient.methods.simulation import estimates, runner
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import Engine, block_bytes, blocks, budgeted_work, work
from transient.methods.simulation.runs import product_wip
from transient.methods.simulation.tally import Tally, against_demand
from transient.scenario.pricing import COST_PARTS, Pricing
from transient.scenario.schema import Scenario

GROUPS = 100
PRODUCT_GROUPS = 20  # fewer, because there may be hundreds of products, each with curves of its own
RESAMPLES = 1000
MOST_MEANS = 1_000_000  # resamples times reported points, at a time
BUDGET = 2  # in default simulations, shared by however many scenarios there are


class MeanCurves(NamedTuple):
    """The curves of the whole factory or of one product, each [..., point]."""

    wip: Floats
    finished: Floats  # by cohort
    cycle_time: Floats  # summed over those jobs
    on_time: Floats  # 0 where the scenario has no demand
    # These are at the horizon alone. They too are 0 where it has no costs, or no demand.
    output: Floats
    cost_wip: Floats
    cost_stock: Floats
    cost_late: Floats
    missed: Floats
    demand: Floats


class Sample:
    """One scenario's replications so far."""

    def __init__(self, scenario: Scenario, engine: Engine, replications: range, by_product: bool) -> None:
        runs = engine.run(replications)
        self.tally = Tally(scenario, runs)
        priced = against_demand(scenario, runs)
        due = Pricing.of(scenario).due_in(runs.demanded) + 0 * runs.output

        def totals(rows: slice, wip: Floats, of_products: Callable[[Floats], Floats]) -> MeanCurves:
            """[replication, row, point]. A row of `priced` is the total, and then each product if there are several."""
            on_time, missed, *costs = (
                priced[name][:, rows] if name in priced else 0 * wip for name in ("on_time", "missed", *COST_PARTS)
            )
            ends = (each[..., -1:] for each in (of_products(runs.output), *costs, missed, of_products(due)))
            return MeanCurves(wip, of_products(runs.finished), of_products(runs.cycle_time), on_time, *ends)

        def added(rows: Floats) -> Floats:
            return np.asarray(rows.sum(axis=1, keepdims=True))

        self.whole = Groups(totals(slice(1), added(runs.station_wip), added), replications, GROUPS)
        self.products = None
        if by_product:
            curves = totals(slice(-len(scenario.products), None), product_wip(runs), lambda rows: rows)
            self.products = Groups(curves, replications, PRODUCT_GROUPS)

    def merge(self, other: "Sample") -> None:
        """Add one block's."""
        self.tally.merge(other.tally)
        self.whole.merge(other.whole)
        if self.products and other.products:
            self.products.merge(other.products)


class Groups:
    """Curves[replication, row, point], added up in groups of replications."""

    def __init__(self, curves: MeanCurves, replications: range, count: int) -> None:
        self._groups = np.arange(replications.start, replications.stop) % count
        self._curves = [each.copy() for each in curves]  # a view would keep all that it was cut from
        self.sizes = np.bincount(self._groups, minlength=count)

    @cached_property
    def sums(self) -> list[Floats]:
        """[curve of Totals][group, row, point]. They can be large, so only those that others are added to have them."""
        return self._added_to([np.zeros((len(self.sizes), *each.shape[1:])) for each in self._curves])

    def _added_to(self, totals: list[Floats]) -> list[Floats]:
        count = len(self.sizes)
        for sums, by_run in zip(totals, self._curves, strict=True):
            for start in range(0, len(by_run) if by_run.any() else 0, count):
                sums[self._groups[start : start + count]] += by_run[start : start + count]
        return totals

    def merge(self, other: "Groups") -> None:
        self.sizes += other.sizes
        other._added_to(self.sums)

    def resampler(self, row: int = 0) -> "Resampler":
        used = self.sizes > 0
        return Resampler(MeanCurves(*(each[used, row] for each in self.sums)), self.sizes[used])


class Resampler(NamedTuple):
    sums: MeanCurves  # [group, point]
    sizes: Integers  # [group]

    @property
    def groups(self) -> int:
        return len(self.sizes)

    def parts(self) -> list[Integers]:
        """The resamples, in lots that are small enough to hold at once."""
        count = math.ceil(RESAMPLES * self.sums.wip.shape[1] / MOST_MEANS)
        return np.array_split(np.arange(1, RESAMPLES + 1), count)

    def shares(self, resamples: Integers) -> Floats:
        """[row, group]: each group's part in the mean of all in row 0, and of one of these resamples in each other."""
        weights = _weights(self.groups)[np.append(0, resamples)]
        return np.asarray(weights / (weights @ self.sizes)[:, None])

    def means(self, resamples: Integers) -> MeanCurves:
        """[row, point], with the rows of `shares`."""
        shares = self.shares(resamples)
        return MeanCurves(
            *(shares @ x if x.any() else np.broadcast_to(0.0, (len(shares), x.shape[1])) for x in self.sums)
        )

    def half_width(self, rows: Floats) -> Floats:
        """Of the 95% interval of something that was worked out from each row of `means`."""
        if self.groups < 2:
            return np.full(rows.shape[1:], np.nan)
        # A resample's variance falls short of the true one by this factor.
        variance = np.mean((rows[1:] - rows[0]) ** 2, axis=0) * self.groups / (self.groups - 1)
        return np.asarray(stdtrit(self.groups - 1, 0.975) * np.sqrt(variance))


@lru_cache(maxsize=4)
def _weights(groups: int) -> Floats:
    drawn = np.random.default_rng(0).multinomial(groups, np.full(groups, 1 / groups), RESAMPLES)
    return np.vstack([np.ones(groups), drawn])


def growing_samples(
    engine_type: type[Engine], named: Mapping[str, Scenario], options: RunOptions, by_product: bool = False
) -> Generator[tuple[list[Sample], Progress], None, None]:
    """The samples after each block of replications, until all are precise enough or the budget is spent."""
    scenarios = list(named.values())
    cost = sum(budgeted_work(each, options.follow) for each in scenarios)
    most = runner.most_replications(BUDGET * engine_type.default_work, cost, options)
    engines = [engine_type(each, options.chosen_seed, options.follow) for each in scenarios]

    def sample_block(replications: range) -> list[Sample]:
        samples = []
        for (name, scenario), engine in zip(named.items(), engines, strict=True):
            try:
                samples.append(Sample(scenario, engine, replications, by_product))
            except DeadlockError as error:
                deadlock = DeadlockError(f"{name}: {error}")
                deadlock.plan = name
                raise deadlock from None
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        return samples

    tasks = (partial(sample_block, each) for each in blocks(engine_type, max(scenarios, key=work), 0, most))
    size = sum(block_bytes(engine_type, each) for each in scenarios)
    totals: list[Sample] = []
    try:
        with closing(in_order(tasks, options, engine_type.parallel, task_bytes=size)) as results:
            for samples in results:
                for total, sample in zip(totals, samples, strict=False):
                    total.merge(sample)
                totals = totals or samples
                roughest = max(estimates.precision(total.tally) for total in totals)
                progress = runner.progress(totals[0].tally.replications, roughest, most, cost, options)
                yield totals, progress
                if progress.share >= 1:
                    return
    finally:
        for engine in engines:
            engine.stop()
