"""Adds up the jobs that time limits judge and that break them, and estimates the shares that break them."""

import numpy as np
from scipy.special import stdtrit

from transient._util.arrays import Floats
from transient.results.time_limits import Broken, TimeLimitForecast
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario


def counts_by_product(scenario: Scenario, counts: Floats) -> Floats:
    """[replication, product, 2], from `Runs.time_limits`."""
    network, sums = network_of(scenario), np.zeros((len(counts), len(scenario.products), 2))
    np.add.at(sums.swapaxes(0, 1), network.product[[at for at, _, _ in network.time_limits]], counts.swapaxes(0, 1))
    return sums


def wilson_interval(share: Floats, spread: Floats | float) -> tuple[Floats, Floats]:
    """Returns the ends of Wilson's interval. `spread` is the square of the quantile, over the number of trials."""
    middle, half = share + spread / 2, np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = (middle - half) / (1 + spread), (middle + half) / (1 + spread)
    return np.minimum(low, share), np.clip(high, share, 1)


class LimitTally:
    """Sums over replications. The rows are the whole factory, the products, and then the limits."""

    def __init__(self, scenario: Scenario, counts: Floats) -> None:
        rows = [counts.sum(axis=1, keepdims=True), counts_by_product(scenario, counts), counts]
        judged, broken = np.concatenate(rows, axis=1).transpose(2, 0, 1)
        self.sums = np.array([judged, broken, judged**2, judged * broken, broken**2]).sum(axis=1)

    def merge(self, other: "LimitTally") -> None:
        self.sums += other.sums

    def forecast(self, scenario: Scenario, replications: int) -> TimeLimitForecast:
        """Jobs break a limit in groups, such as behind a breakdown, so they are not independent trials.

        The interval is for as many independent trials as would give the variance that the replications show.
        """
        judged, broken, judged_squares, products, broken_squares = self.sums
        jobs, freedom = np.where(judged > 0, judged, np.nan), replications - 1 or np.nan
        share = broken / jobs
        variance = (broken_squares - 2 * share * products + share**2 * judged_squares) / jobs**2
        per_trial = np.where((share > 0) & (share < 1), share * (1 - share), np.inf)
        spread = stdtrit(freedom, 0.975) ** 2 * np.maximum(variance * replications / freedom / per_trial, 1 / jobs)
        low, high = wilson_interval(share, spread)
        rows = np.array([judged / replications, share, np.maximum(low, 0), high])
        totals, limits = np.split(rows, [1 + len(scenario.products)], axis=1)
        return TimeLimitForecast(scenario, Broken(*limits), Broken(*totals))
