"""The lateness that the reported points count, against what there was."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtrit

from transient.scenario.pricing import Pricing
from transient.scenario.schema import Scenario
from transient.simulation.runs import Runs, product_wip
from transient.summaries import lateness_words

MATERIAL = 0.1  # of a product's lateness, or of the whole cost
FEWEST_LATE = 0.001  # of a product's demand; fewer late jobs change no figure


class UnseenLateness:
    """Sums over replications, each [product]. Lateness is in jobs times time."""

    def __init__(self, scenario: Scenario, runs: Runs) -> None:
        pricing, lengths = Pricing.of(scenario), np.diff(scenario.times, prepend=0)
        stock, late = pricing.stock_and_late(runs.output, pricing.due_in(runs.demanded))
        # Only the jobs that were done have a tardiness, and the others are plainly late at the horizon.
        of_those_done = np.minimum(late, runs.output[..., -1:] - runs.output) @ lengths
        gaps = (runs.deliveries.tardiness - of_those_done) * ~pricing.random
        overdue = runs.deliveries.overdue.sum(axis=2)
        self.sums = np.array([gaps, gaps**2, late @ lengths, overdue]).sum(axis=1)
        parts = zip(pricing.weights, (product_wip(runs), stock, late), strict=True)
        self.cost = sum(float((weights * jobs.sum(axis=0)).sum()) for weights, jobs in parts)
        self.replications = len(gaps)

    def merge(self, other: "UnseenLateness") -> None:
        self.sums += other.sums
        self.cost += other.cost
        self.replications += other.replications

    def warnings(self, scenario: Scenario) -> Iterator[str]:
        count, pricing = self.replications, Pricing.of(scenario)
        gaps, squares, counted, overdue = self.sums / count
        noise = stdtrit(count - 1, 0.995) * np.sqrt(np.maximum(squares - gaps**2, 0) / (count - 1)) if count > 1 else 0
        exact, sure = counted + gaps, (np.abs(gaps) > noise + 1e-9 * scenario.horizon)
        prices, some = np.array([each.costs.late for each in scenario.products]), FEWEST_LATE * pricing.due[:, -1]
        hidden = sure & (gaps > MATERIAL * exact) & ((overdue >= some) | (gaps * prices > MATERIAL * self.cost / count))
        overstated = sure & (gaps < -MATERIAL * exact)
        overstated &= -gaps[overstated] @ prices[overstated] > MATERIAL * self.cost / count
        for flags in (hidden, overstated):
            if flags.any():
                yield lateness_words.miscounted(scenario, flags, counted[flags].sum(), exact[flags].sum())
        yield from lateness_words.due_between_points(scenario, pricing.random & (overdue > 0))
