"""Training and validation plans for a network: the usual ones at changing mixes, with shifts, machines and orders."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from transient._util.arrays import Floats
from transient.methods.tfm import design
from transient.methods.tfm.design import Episode, episode
from transient.methods.tfm.sections import Decomposition
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

# The errors that the fit tolerates, relative to the usual. A close fit to these plans would worsen that to the others.
TOLERANCES = {"Cycles": 3.0, "Initial WIP": 4, "Shifts": 4, "Dated orders": 4, "Other machines": 2}
IN_USE = 1.2
FASTEST_MIX = 4  # a mix that skips the busy stations is released at no more than this many times the usual capacity
PACED_ORDERS, ORDERS_PER_PERIOD = 50, 40  # at each of two loads, and the most in a transient period
BUSIEST = 3  # stations that gain and lose a machine alone

# Time on shift, time off, cycles, the load while on shift, and whether releases stop too.
_SHIFTS = (
    (0.25, 0.12, 10, 0.75, False),
    (0.6, 0.6, 5, 0.6, True),
    (1, 0.5, 6, 0.9, False),
    (1.5, 2.5, 2, 0.7, False),
    (2.5, 1.25, 3, 0.8, False),
    (3, 1, 2, 0.9, True),
    (6, 6, 1, 0.8, False),
)
# The jobs in an order in typical WIPs, the number of orders, their load, and that of the releases by rate.
_ORDERS = ((0.3, 14, 0.75, 0), (0.8, 8, 0.3, 0.5), (2, 5, 0.8, 0), (3, 3, 0.25, 0.6), (15, 1, 0.6, 0.1))


class NetworkDesign:
    """`most_machines` has the largest count to train each station on. It is infinite for an unlimited one."""

    def __init__(self, layout: Decomposition, loads: Sequence[float], most_machines: Floats, typical: float) -> None:
        self.layout, self.loads, self.most, self.typical = layout, loads, most_machines, typical
        self.usual = np.array([each.most_machines for each in layout.factory.stations], dtype=float)
        self.load_per_job = check(layout.factory).load_per_job
        self.station_loads = self.load_per_job(layout.mix)
        self.limited = [at for at in np.argsort(-self.station_loads).tolist() if math.isfinite(self.usual[at])]
        self.random = np.random.RandomState(0)  # numpy never changes this stream

    def training(self, period: float, scenario: Scenario) -> list[Episode]:
        """The plans are the same for every scenario. Shifts and orders count for more if this one has them."""
        self.random, tolerances = np.random.RandomState(0), dict(TOLERANCES)
        if any(each.has_shifts for each in scenario.stations):
            tolerances |= {"Shifts": IN_USE, "Other machines": IN_USE}
        if any(each.has_orders for each in scenario.products):
            tolerances["Dated orders"] = IN_USE
        usual = design.conserving_design(self.loads, self.layout, self.typical)
        plans = [*usual, *self._shifts(), *self._orders(period), *self._machines()]
        return [self._mixed(each._replace(tolerance_factor=tolerances.get(each.name, 1))) for each in plans]

    def validation(self) -> list[Episode]:
        self.random = np.random.RandomState(1)
        plans = design.validation_plans(self.loads, self.layout, self.typical, conserving=True)
        shifts = self._in_shifts(1.3, 0.8, 3, 0.6, False)._replace(name="Shifts and an order")
        plans.append(shifts._replace(orders=((2.4, 0, math.ceil(self.typical)),)))
        if self.limited:
            busiest, plan = self.limited[0], self._steps("A machine lost, and one added", (2, 1.5, 2.5), 0.7, 0.85)
            counts = self.usual[busiest] + np.array([0, -1, 0, 1])
            plans.append(plan._replace(machines={busiest: ((0, 1.4, 2, 4), counts)}))
        return [self._mixed(each) for each in plans]

    def _steps(self, name: str, lengths: Sequence[float], low: float, high: float) -> Episode:
        loads = self.random.uniform(low, high, len(lengths))
        return episode(name, lengths, np.clip(loads, min(self.loads), max(self.loads)))

    def _in_shifts(self, on: float, off: float, cycles: int, load: float, together: bool) -> Episode:
        lengths = np.append(np.tile((on, off), cycles), min(on, 12))
        is_open = np.arange(len(lengths)) % 2 == 0
        loads = load * (is_open if together else np.full(len(lengths), on / (on + off)))
        starts = np.cumsum(lengths) - lengths
        machines = {at: (starts, self.usual[at] * is_open) for at in self.limited}
        return episode("Shifts", lengths, np.minimum(loads, max(self.loads)))._replace(machines=machines)

    def _shifts(self) -> Iterator[Episode]:
        for row in _SHIFTS:
            yield self._in_shifts(*row)
        closed = self._in_shifts(2, 14, 1, 1, False)  # a long break, which builds the largest queues
        loads = np.minimum([0.6, 1, 0.05], max(self.loads))
        yield closed._replace(lengths=np.array([2.0, 14, 16]), loads=loads)
        for length in (0.6, 1.5, 3):  # each station has its own hours
            plan, machines = self._steps("Shifts", [length] * 4, 0.4, 0.7), {}
            for at in self.limited:
                on, first = self.random.uniform(0.6, 0.95), self.random.uniform(0.1, 1)
                starts = np.append(0, first + (np.arange(4)[:, None] + (0, 1 - on)).ravel()) * length
                machines[at] = starts, self.usual[at] * (np.arange(len(starts)) % 2 == 0)
            yield plan._replace(machines=machines)

    def _orders(self, period: float) -> Iterator[Episode]:
        for size, count, load, others in _ORDERS:
            jobs = max(round(size * self.typical), 1)
            gap = jobs / (load * self.layout.capacity * period)
            dates = (np.arange(count) + self.random.uniform(0.05, 0.6 if count > 1 else 0.1, count)) * gap
            products = self.random.choice(len(self.layout.mix), count)
            sizes = [math.ceil(jobs * min(self._rates(np.eye(len(self.layout.mix))[x]).sum(), 1)) for x in products]
            orders = tuple(zip(dates.tolist(), products.tolist(), sizes, strict=True))
            yield self._steps("Dated orders", [count * gap], others, others)._replace(orders=orders)
        for loads in ((0.6, 0.9), (0.8, 1.1)):  # evenly spaced, as from a schedule
            jobs = math.ceil(self.layout.capacity * period / ORDERS_PER_PERIOD)
            gaps = jobs / (np.repeat(np.minimum(loads, max(self.loads)), PACED_ORDERS) * self.layout.capacity * period)
            products = self.random.choice(len(self.layout.mix), len(gaps), p=self.layout.mix).tolist()
            orders = tuple(zip((gaps.cumsum() - gaps / 2).tolist(), products, [jobs] * len(gaps), strict=True))
            yield self._steps("Dated orders", [gaps.sum()], 0, 0)._replace(orders=orders)

    def _machines(self) -> Iterator[Episode]:
        """Loads are shares of the capacity with the usual machines, and then of that with the changed ones."""
        machines: dict[int, tuple[ArrayLike, ArrayLike]]
        name, fewer = "Other machines", np.maximum(self.usual - 1, 1)
        for at in self.limited[:BUSIEST]:
            lost = 2.5 if self.usual[at] > 1 else 1
            for change, length, low, high in ((-1, lost, 0.6, 0.85), (1, 3, 0.8, 1.15)):
                counts = self.usual[at] + np.array([0, change, 0])
                machines = {at: ((0, 1.5, 1.5 + length), counts)}
                yield self._steps(name, (1.5, 2, 2, 2), low, high)._replace(machines=machines)
        for counts in (self.most, np.minimum(self.usual + 1, self.most), fewer, np.ceil(self.usual / 2)):
            if (counts != self.usual).any():
                plan = self._steps(name, (2.5, 0.7, 1.5, 2.5), 0.5, 1.1)
                room = self.station_loads.max() / max(
                    self.station_loads[x] * self.usual[x] / counts[x] for x in self.limited
                )
                machines = {at: ((0,), counts[at : at + 1]) for at in self.limited}
                yield plan._replace(loads=plan.loads * room, machines=machines)
        for length in (0.7, 2) if self.limited else ():
            starts = np.arange(5) * length
            machines = {at: (starts, self.random.randint(fewer[at], self.most[at] + 1, 5)) for at in self.limited}
            yield self._steps(name, [length * 1.25] * 4, 0.6, 1)._replace(machines=machines)

    def _mixed(self, plan: Episode) -> Episode:
        """Gives a plan a mix that moves between two random ones: in one step, slowly, or back and forth."""
        if len(self.layout.mix) == 1:
            return plan
        first, last = self._random_mix(), self._random_mix()
        places = np.linspace(0, 1, len(plan.lengths))
        turns = self.random.choice([0.5, 0.5, 1, 1.5, 2.5]) if len(places) > 2 else 0.5
        shares = (1 - np.cos(2 * np.pi * turns * places)) / 2
        return plan._replace(mixes=np.array([self._rates(first + share * (last - first)) for share in shares]))

    def _random_mix(self) -> Floats:
        """Returns a mix somewhere between the model's own and any other, which is often nearly one product alone."""
        other = self.random.dirichlet(np.full(len(self.layout.mix), 0.5))
        return self.layout.mix + min(self.random.uniform(0.1, 1.3), 1) * (other - self.layout.mix)

    def _rates(self, mix: Floats) -> Floats:
        """Returns each product's rate at capacity with this mix, as a share of the capacity at the model's mix."""
        relative = self.load_per_job(mix).max() / self.station_loads.max() if self.limited else 1
        return np.asarray(mix / max(relative, 1 / FASTEST_MIX))
