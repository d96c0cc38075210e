"""How often jobs break the limits on the time between two steps."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd


class Broken(NamedTuple):
    """Each array has a value for each of some limits, or groups of limits. A share is NaN where no job was judged."""

    judged: Floats  # jobs in one replication; a job counts once for each limit
    share: Floats
    low: Floats
    high: Floats

    def row(self, index: int) -> tuple[float, ...]:
        return tuple(float(each[index]) for each in self)


class TimeLimitForecast(NamedTuple):
    scenario: Scenario
    limits: Broken  # in the order of `Network.time_limits`
    totals: Broken  # of the whole factory, and then of each product

    def total(self, product: str = "") -> tuple[float, ...]:
        return self.totals.row(["", *(each.name for each in self.scenario.products)].index(product))

    def worst_first(self, product: str = "") -> Integers:
        """Returns the positions of the limits, with the most often broken first."""
        order = np.argsort(-np.nan_to_num(self.limits.share, nan=-1), kind="stable")
        chosen = np.array([product in ("", each) for each in self.labels()["product"]])
        return np.asarray(order[chosen[order]])

    def labels(self) -> dict[str, list[Any]]:
        """Returns the columns that say which limit each row is. The station is that of the later step."""
        network = network_of(self.scenario)
        starts, ends, within = zip(*network.time_limits, strict=True)
        positions = np.arange(len(network.steps)) - network.first_step[network.product] + 1
        return {
            "product": [network.products[network.product[at]].name for at in starts],
            "from_step": [network.steps[at].name or f"step {positions[at]}" for at in starts],
            "to_step": [network.steps[at].name for at in ends],
            "station": [network.steps[at].station for at in ends],
            "within": list(within),
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        figures = dict(zip(("judged", "share_broken", "low", "high"), self.limits, strict=True))
        return pd.DataFrame(self.labels() | figures)


def has_time_limits(scenario: Scenario, product: str = "") -> bool:
    network = network_of(scenario)
    return any(product in ("", network.products[network.product[at]].name) for at, _, _ in network.time_limits)
