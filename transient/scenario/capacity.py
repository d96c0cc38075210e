"""Capacity analysis: the work that a plan offers each station, against what the station can do."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient.arrays import Floats, Integers, true_runs
from transient.scenario.profiles import period_edges, value_at
from transient.scenario.schema import Scenario, require_scenario

if TYPE_CHECKING:
    import pandas as pd

FULL_LOAD = 1 + 1e-9  # a plan at exactly capacity is not an overload, whatever the rounding


class Overload(NamedTuple):
    """An unbroken stretch of time in which some station is offered more than it can do."""

    start: float
    end: float
    stations: tuple[str, ...]  # the most loaded first
    peak_load: float


@dataclass(frozen=True, eq=False, repr=False)
class Capacity:
    """Each station's load over a plan. A load of 1 takes all of its up time, in full batches."""

    scenario: Scenario
    edges: Floats  # the periods in which no release rate changes
    rates: Floats  # [product, period]
    unit_load: Floats  # [product, station]: the load from releasing one job per time unit

    @cached_property
    def load(self) -> Floats:
        """[station, period]"""
        return self.unit_load.T @ self.rates

    @cached_property
    def mean_rates(self) -> Floats:
        return self.rates @ np.diff(self.edges) / self.scenario.horizon

    @property
    def mean_load(self) -> Floats:
        return self.mean_rates @ self.unit_load

    @property
    def peak_load(self) -> Floats:
        return np.asarray(self.load.max(axis=1))

    @property
    def busiest_first(self) -> Integers:
        """The stations' positions, by falling peak load."""
        return np.argsort(-self.peak_load, kind="stable")

    @property
    def mix(self) -> Floats:
        """Each product's share of the releases; equal shares, if the plan releases nothing."""
        amounts = self.mean_rates if self.mean_rates.any() else np.ones(len(self.rates))
        return np.asarray(amounts / amounts.sum())

    @property
    def _load_per_job_of_mix(self) -> Floats:
        return np.asarray(self.mix @ self.unit_load)

    @property
    def bottleneck(self) -> str:
        """The station that limits the plan's overall product mix."""
        return self.scenario.stations[int(self._load_per_job_of_mix.argmax())].name

    @property
    def max_rate(self) -> float:
        """The largest sustainable total release rate at the plan's overall product mix."""
        return float(1 / self._load_per_job_of_mix.max())

    def room_for(self, product: int) -> Floats:
        """[period]: the largest rate of this product that its stations can take beside the other products."""
        visited = self.unit_load[product] > 0
        own = self.unit_load[product, visited, None]
        others = np.delete(self.unit_load, product, axis=0).T[visited] @ np.delete(self.rates, product, axis=0)
        return np.asarray(np.maximum((1 - others) / own, 0).min(axis=0))

    @cached_property
    def overloads(self) -> tuple[Overload, ...]:
        """The stretches of time in which the plan exceeds capacity, in order."""
        found = []
        for first, after in true_runs(self.load.max(axis=0) > FULL_LOAD):
            peaks = self.load[:, first:after].max(axis=1)
            worst = [index for index in np.argsort(-peaks, kind="stable") if peaks[index] > FULL_LOAD]
            names = tuple(self.scenario.stations[index].name for index in worst)
            found.append(Overload(float(self.edges[first]), float(self.edges[after]), names, float(peaks.max())))
        return tuple(found)

    def to_frame(self) -> "pd.DataFrame":
        """One row per station and period, with the columns station, start, end and load."""
        import pandas as pd

        stations, periods = self.load.shape
        return pd.DataFrame(
            {
                "station": np.repeat([station.name for station in self.scenario.stations], periods),
                "start": np.tile(self.edges[:-1], stations),
                "end": np.tile(self.edges[1:], stations),
                "load": self.load.ravel(),
            }
        )

    def __repr__(self) -> str:
        return f"Capacity(bottleneck={self.bottleneck!r}, max_rate={self.max_rate:.4g}, overloads={self.overloads})"


def check(scenario: Scenario) -> Capacity:
    """Analyse a plan's load on each station, allowing for batches, re-entry and breakdowns."""
    require_scenario(scenario, "check")
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    work = np.zeros((len(scenario.products), len(scenario.stations)))
    for index, product in enumerate(scenario.products):
        for step in product.route:
            work[index, position[step.station]] += step.time.mean
    places = np.array([each.machines * each.largest_batch * each.availability for each in scenario.stations])
    profiles = [product.releases.rate for product in scenario.products]
    edges = period_edges(profiles, scenario.horizon)
    return Capacity(scenario, edges, np.array([value_at(rate, edges[:-1]) for rate in profiles]), work / places)
