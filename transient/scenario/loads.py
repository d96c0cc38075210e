"""Work against what can be done, for some stations or crews: their loads, and their hours by week."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.errors import InputError
from transient.scenario.schema import Scenario
from transient.scenario.weeks import week_edges
from transient.scenario.workload import by_repeat, means_between

MAX_WEEKS = 5300  # about a century
NO_CREW = -1  # the crew of a row that is a station


class Hours(NamedTuple):
    """Hours of machines or people by [row, period]. A station's do not count the time that breakdowns take."""

    edges: Floats
    load: Floats
    available: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Loads:
    """Each row is a station or a crew. A crew's machines are its people."""

    scenario: Scenario
    edges: Floats
    labels: list[str]  # a station's name, or such as 'crew Fitters'
    crew: Integers  # [row]: its position, or NO_CREW
    repeats: list[float]  # [row]: the length of the shift pattern over which it is judged, or 0
    work: Floats  # [row, period]: the machines that the plan would keep busy
    machines: Floats  # [row, period]: those that can work
    of_orders: Floats  # [row, period]: the part of the work that is of work orders
    order_totals: Floats  # [row]: all the work of those orders, with the part after the horizon

    @cached_property
    def load(self) -> Floats:
        """[row, period]. The load of a row with a shift pattern is averaged over each repeat of it."""
        return divide(self.by_repeat(self.work), self.machines_by_repeat)

    @cached_property
    def machines_by_repeat(self) -> Floats:
        return self.by_repeat(self.machines)

    @cached_property
    def mean_machines(self) -> Floats:
        return self._mean_while_limited(self.machines, np.inf)

    @cached_property
    def mean_load(self) -> Floats:
        return divide(self._mean_while_limited(self.work, 0), self.mean_machines)

    @cached_property
    def peak_load(self) -> Floats:
        """[row]: the highest load while it has a machine, or the mean load if time with none makes that higher."""
        return np.asarray(np.maximum(self.load.max(axis=1, initial=0, where=np.isfinite(self.load)), self.mean_load))

    @property
    def busiest_first(self) -> Integers:
        """The rows' positions, by falling peak load."""
        return np.argsort(-self.peak_load, kind="stable")

    def _mean(self, rows: Floats) -> Floats:
        return np.asarray((rows * np.diff(self.edges)).sum(axis=1) / self.scenario.horizon)

    def _mean_while_limited(self, rows: Floats, otherwise: float) -> Floats:
        """[row]: the mean since it last had unlimited machines, because those clear all earlier work."""
        unlimited = np.isinf(self.machines_by_repeat)
        lengths = np.diff(self.edges) * ~np.logical_or.accumulate(unlimited[:, ::-1], axis=1)[:, ::-1]
        sums = (np.where(lengths > 0, rows, 0) * lengths).sum(axis=1)
        return np.where(lengths.any(axis=1), divide(sums, lengths.sum(axis=1)), otherwise)

    def by_repeat(self, rows: Floats) -> Floats:
        """[row, period]: the values averaged over each repeat of the row's shift pattern."""
        return by_repeat(self.repeats, self.edges, rows)

    def in_hours(self, machine_time: Floats) -> Floats:
        up = np.ones((len(self.crew), 1))
        up[self.crew == NO_CREW, 0] = [each.availability for each in self.scenario.stations]
        return np.asarray(machine_time * up * wording.SECONDS[self.scenario.time_unit] / 3600)

    def hours(self, edges: Floats) -> Hours:
        """The load and the hours available between these times."""
        load, available = (self._sums(rows, edges) for rows in (self.work, self.machines))
        return Hours(edges, self.in_hours(load), self.in_hours(available))

    def _sums(self, rows: Floats, edges: Floats) -> Floats:
        return np.array([means_between(self.edges, row, edges[:-1], edges[1:]) for row in rows]) * np.diff(edges)

    @cached_property
    def weekly_hours(self) -> Hours:
        unit = wording.SECONDS[self.scenario.time_unit]
        if self.scenario.horizon * unit > MAX_WEEKS * wording.WEEK:
            raise InputError(f"The horizon has over {MAX_WEEKS:,} weeks, which is too many to list. Shorten it.")
        return self.hours(week_edges(self.scenario))

    @property
    def hours_after_horizon(self) -> Floats:
        """[row]: the part of its work orders' load that can wait until after the horizon."""
        later = self.order_totals - self._mean(self.of_orders) * self.scenario.horizon
        return self.in_hours(np.where(later > 1e-9 * self.order_totals, later, 0)[:, None])[:, 0]


def divide(work: Floats, machines: Floats) -> Floats:
    """Divides so that zero work gives zero load, even with zero machines."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(work > 0, work / machines, 0.0)
