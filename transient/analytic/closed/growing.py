"""The table of exact solutions, which grows as a plan needs it, until the approximation has to take over."""

from collections.abc import Callable, Iterator

import numpy as np

from transient import wording
from transient.analytic.closed import exact
from transient.analytic.network import Network, by_product_and_station
from transient.analytic.stepping import Trace
from transient.arrays import Floats, Integers
from transient.scenario.schema import Scenario

GROWTH = 1.4

# Runs intervals as `stepping.Advance` does, with a table that has no rows if the approximation is to be used. It
# returns how many it ran, and stops early when it has raised needed[product] above the table's largest count.
Attempt = Callable[[exact.Table, Integers, Floats, Floats, Trace], int]


class GrowingTable:
    def __init__(self, scenario: Scenario, network: Network, attempt: Attempt) -> None:
        self.scenario, self.servers, self.attempt = scenario, network.servers, attempt
        self.demands = by_product_and_station(network, 1 / network.speed)
        self.table = exact.solve(self.demands, self.servers, np.zeros(len(scenario.products), dtype=np.int64))
        self.clock = 0.0
        self.approximate_from: float | None = None

    def advance(self, lengths: Floats, rates: Floats, trace: Trace) -> None:
        while len(lengths):
            needed = self.table.most.copy()
            done = self.attempt(self.table, needed, lengths, rates, trace)
            self.clock += lengths[:done].sum()
            lengths, rates, trace = lengths[done:], rates[done:], Trace(*(each[done:] for each in trace))
            if len(lengths):
                self._grow(needed)

    def _grow(self, needed: Integers) -> None:
        # Products tend to fill up together, so those that are in use all get some room, if it can be had.
        short = needed > self.table.most
        ample = np.where(short, GROWTH * needed + 2, needed * GROWTH**0.5).astype(np.int64)
        for most in (ample, np.where(short, 1.15 * needed + 1, needed).astype(np.int64)):
            if exact.affordable(self.servers, most):
                self.table = exact.solve(self.demands, self.servers, most)
                return
        self.table = self.table._replace(throughput=np.zeros((0, len(needed))), stretch=np.zeros((0, 0)))
        self.approximate_from = self.clock

    def warnings(self, method: str) -> Iterator[str]:
        if self.approximate_from is None:
            return
        when = f"from {wording.UNIT_NAMES[self.scenario.time_unit]} {wording.number(self.approximate_from)} on"
        if self.approximate_from == 0:
            when = "throughout"
        elif self.approximate_from >= self.scenario.horizon * (1 - 1e-9):
            when = "past the horizon, for the last cycle times"
        yield f"{method} uses Schweitzer's approximate MVA {when}: the exact table of populations would be too large."
