"""The plans that the optimiser may choose from: a rate for each product and period, within the limits on rates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.decisions.optimize.options import OptimizeOptions, limits_by_product
from transient.methods.analytic.stepping import initial_output
from transient.scenario import routing, timetable
from transient.scenario.bill_of_materials import BOUGHT, Item
from transient.scenario.network import network_of
from transient.scenario.profiles import Points, grid, period_edges, value_at
from transient.scenario.pulls import pieces_moved
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means

_DEFAULT_RATES, _MAX_RATES = 80, 400  # decision variables, over all products and periods
_MIN_PERIODS = 8  # with a level demand, and with any number of products
_PERIODS_FOR_ORDERS = 20  # in the horizon, so that an order can be made shortly before it is due
_DIGITS, _MIN_JOBS = 5, 0.01


class PartLimit(NamedTuple):
    item: Item
    pieces: Floats  # [planned product]: those that one released job needs, with all that it pulls


@dataclass(frozen=True)
class PlanSpace:
    """Rates are [product, period], for the products that have a demand and the periods that are not frozen."""

    scenario: Scenario
    products: list[int]
    edges: Floats
    max_rate: Floats  # [product]
    max_change: Floats  # [product]
    note: str  # about the periods

    @classmethod
    def of(cls, scenario: Scenario, choices: OptimizeOptions) -> Self:
        products = [at for at, each in enumerate(scenario.products) if each.demand]
        names = [scenario.products[at].name for at in products]
        if lost := [name for name, share in zip(names, _yields(scenario)[products], strict=True) if not share]:
            raise InputError(f"Every job of {wording.listed(lost)} ends up as scrap, so no plan meets its demand.")
        edges, note = _periods(_with_mean_demand(scenario), choices.period, len(products))
        if choices.frozen >= len(edges) - 1:
            periods = wording.counted(len(edges) - 1, "period")
            raise InputError(f"Freezing {choices.frozen:,} leaves nothing to plan in {periods}. Freeze fewer periods.")
        tops = limits_by_product(choices.max_rate, names, "maximum rate")
        changes = limits_by_product(choices.max_change, names, "maximum change")
        return cls(scenario, products, edges[choices.frozen :], np.array(tops), np.array(changes), note)

    @cached_property
    def expected(self) -> Scenario:
        """The scenario with its mean demand, from which the simple plans are made."""
        return _with_mean_demand(self.scenario)

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def yields(self) -> Floats:
        return _yields(self.scenario)[self.products]

    @cached_property
    def processing_times(self) -> Floats:
        """Each product's mean time on machines and on the move, for a job that is not scrapped."""
        network, products = network_of(self.scenario), (self.scenario.products[at] for at in self.products)
        moving = np.bincount(network.product, network.visits * network.yields * network.mean_move)[self.products]
        on_machines = [routing.flow(each).processing(each.route, each.pieces) for each in products]
        return np.asarray(on_machines + moving / self.yields)

    @cached_property
    def from_initial_wip(self) -> Floats:
        """Each product's mean output from its initial WIP."""
        return initial_output(self.scenario)[self.products]

    @cached_property
    def part_limits(self) -> list[PartLimit]:
        """The parts that the planned products need, and that no pull supplies."""
        bill = network_of(self.scenario).bill
        if not bill.needs:
            return []
        needs = np.array([pieces_moved(self.scenario, {at: 1})[1] for at in self.products]).T
        return [
            PartLimit(item, pieces)
            for item, pieces in zip(bill.items, needs, strict=True)
            if pieces.any() and (item.product == BOUGHT or not self.scenario.products[item.product].releases.pulled)
        ]

    def supply(self, item: Item, times: Floats) -> Floats:
        """Returns the most pieces that can have come by these times, as if a component took no time to make."""
        dates, pieces = np.reshape(item.receipts, (-1, 2)).T
        come = item.initial_stock + np.append(0, pieces.cumsum())[dates.searchsorted(times, side="right")]
        if item.product == BOUGHT:
            return np.asarray(come)
        product, network = self.scenario.products[item.product], network_of(self.scenario)
        own = self.scenario.model_copy(update={"work_orders": ()})
        released = timetable.cumulative_releases(own, times)[item.product] * _yields(self.scenario)[item.product]
        ordered = network.orders.quantity[network.orders.product == item.product].sum()
        return np.asarray(come + (released + product.initial_wip) * product.pieces + ordered)

    @cached_property
    def _frozen(self) -> list[Points]:
        rates = timetable.release_rates(self.scenario)
        return [tuple(point for point in rates[at] if point[0] < self.edges[0]) for at in self.products]

    @cached_property
    def last_frozen(self) -> Floats:
        """Each product's last frozen rate, or NaN if no period is frozen."""
        return np.array([points[-1][1] if points else np.nan for points in self._frozen])

    @cached_property
    def ceilings(self) -> Floats:
        """The highest rates allowed. A frozen rate above the maximum comes down as fast as it may change."""
        steps = self.max_change[:, None] * np.arange(1, len(self.lengths) + 1)
        last = self.last_frozen[:, None]
        return np.asarray(np.fmin(np.fmax(self.max_rate[:, None], last - steps), last + steps))

    @cached_property
    def usual_jobs(self) -> Floats:
        """Each product's typical number of releases in one period, for use as a scale."""
        due = timetable.cumulative_demand(self.expected, [self.scenario.horizon])[self.products, 0]
        return np.asarray(np.maximum(due / self.yields * self.lengths.mean() / self.scenario.horizon, 1))

    def clip(self, rates: Floats) -> Floats:
        """Rounds the rates, and clips them to the limits from the first period on."""
        rates = _round_digits(np.where(rates * self.lengths > _MIN_JOBS, rates, 0), _DIGITS)
        last = self.last_frozen
        for period, ceiling in enumerate(self.ceilings.T):
            reach = np.fmin(np.fmax(rates[:, period], last - self.max_change), last + self.max_change)
            last = rates[:, period] = np.minimum(reach, ceiling)
        return _round_digits(rates, 12)

    def change_limits(self) -> tuple[Floats, Floats]:
        """Returns the limits on the change of rates, as `rows @ rates.ravel() <= most`."""
        periods = len(self.lengths)
        rises = np.kron(np.eye(len(self.products)), np.eye(periods) - np.eye(periods, k=-1))
        last_frozen = np.column_stack([self.last_frozen, np.zeros((len(self.products), periods - 1))]).ravel()
        reach = np.repeat(self.max_change, periods)
        most = np.concatenate([reach + last_frozen, reach - last_frozen])
        return np.vstack([rises, -rises])[np.isfinite(most)], most[np.isfinite(most)]

    def plan(self, rates: Floats) -> Scenario:
        products = list(self.scenario.products)
        for at, frozen, row in zip(self.products, self._frozen, rates.tolist(), strict=True):
            orders = tuple(order for order in products[at].releases.orders if order[0] < self.edges[0])
            rate = (*frozen, *zip(self.edges.tolist(), row, strict=False))
            releases = products[at].releases.model_copy(update={"rate": rate, "orders": orders})
            products[at] = products[at].model_copy(update={"releases": releases})
        return self.scenario.model_copy(update={"products": tuple(products)})

    def rates_of(self, plan: Scenario) -> Floats:
        """Returns a plan's mean rates, with each order counted in the period in which it falls."""
        return np.asarray(timetable.released_in(plan, self.edges)[self.products] / self.lengths)

    def broken_limits(self, plan: Scenario) -> Iterator[str]:
        rates, profiles = self.rates_of(plan), timetable.release_rates(plan)
        times = period_edges([*profiles, [(time, 0) for time in self.edges.tolist()]], plan.horizon)[:-1]
        times = times[times >= self.edges[0]]
        peaks = np.array([value_at(profiles[at], times) for at in self.products])
        tops = np.fmax(self.ceilings, self.max_rate[:, None])
        slack = 1e-9 * rates.max()
        tops_at_times = tops[:, np.searchsorted(self.edges, times, "right") - 1]
        if (rates > tops + slack).any() or (peaks > tops_at_times + slack).any():
            yield "the maximum rate"
        if (np.abs(np.diff(rates, prepend=self.last_frozen[:, None])) > self.max_change[:, None] + slack).any():
            yield "the maximum change"

    def released_by(self, times: Floats) -> tuple[Floats, Floats]:
        """Returns the cumulative releases for a rate of 1 in each period, and those that the optimiser cannot change.

        The first array is [time, period]. The second is [product, time], for all the scenario's products.
        """
        each = np.clip(times[:, None] - self.edges[:-1], 0, self.lengths)
        return each, timetable.cumulative_releases(self.plan(np.zeros(self.ceilings.shape)), times)


def _with_mean_demand(scenario: Scenario) -> Scenario:
    """A demand that follows a product is taken to be that product's own demand, or else its good releases."""
    scenario, products = at_means(scenario), []
    if not any(each.demand and each.demand.follows for each in scenario.products):
        return scenario
    for product in scenario.products:
        if (demand := product.demand) and demand.follows:
            at = scenario.products.index(leader := scenario.product(demand.follows))
            if leader.demand and not leader.demand.follows:
                rate, share, orders = leader.demand.rate, 1.0, list(leader.demand.orders)
            else:
                rate, share, orders = (
                    leader.releases.rate,
                    _yields(scenario)[at],
                    timetable.dated_releases(scenario)[at],
                )
            own, followed = (timetable.points_of(each, scenario) for each in (demand.rate, rate))
            starts = period_edges([own, followed], scenario.horizon)[:-1]
            rates = value_at(own, starts) + share * value_at(followed, starts)
            mean = {
                "rate": tuple(zip(starts.tolist(), rates.tolist(), strict=True)),
                "orders": (*demand.orders, *orders),
            }
            product = product.model_copy(update={"demand": demand.model_copy(update=mean | {"follows": None})})
        products.append(product)
    return scenario.model_copy(update={"products": tuple(products)})


def _yields(scenario: Scenario) -> Floats:
    network = network_of(scenario)
    return network.yields[network.first_step[:-1]]


def _round_digits(values: Floats, digits: int) -> Floats:
    return np.array([[float(f"{value:.{digits}g}") for value in row] for row in values.tolist()])


def _periods(scenario: Scenario, length: float | None, products: int) -> tuple[Floats, str]:
    """Returns the edges of the plan's periods, and a note on them if one is needed."""
    horizon = scenario.horizon
    if length is not None:
        if (rates := math.ceil(min(horizon / length, 1e15) - 1e-9) * products) > _MAX_RATES:
            raise InputError(
                f"The period gives {rates:,} rates to choose; the limit is {_MAX_RATES}. Use a longer one."
            )
        return np.array(grid(0.0, horizon, float(length))), ""
    if products * 2 > _MAX_RATES:
        raise InputError(f"{products:,} products have a demand; the limit is {_MAX_RATES // 2}. Plan them in families.")
    demands = [each.demand for each in scenario.products if each.demand]
    profiles = [timetable.points_of(each.rate, scenario) for each in demands]
    edges = period_edges([*profiles, *(timetable.merge_orders(each.orders) for each in demands)], horizon)
    count, most = len(edges) - 1, min(max(_DEFAULT_RATES // products, _MIN_PERIODS), _MAX_RATES // products)
    if any(each.orders for each in demands):
        parts = np.maximum(np.diff(edges) / horizon * min(_PERIODS_FOR_ORDERS, most - count) + 1e-9, 1).astype(int)
        if parts.sum() > count:
            starts = [np.linspace(edges[at], edges[at + 1], each, endpoint=False) for at, each in enumerate(parts)]
            note = f"The long gaps between due dates are split, so the plan has {parts.sum()} periods."
            return np.append(np.concatenate(starts), horizon), note
    if count == 1:
        note = f"The demand has only one period, so the plan has {min(most, _MIN_PERIODS)} equal ones."
        return np.array(grid(0.0, horizon, horizon / min(most, _MIN_PERIODS))), note
    if count > most:
        joined = math.ceil(count / most)
        note = f"The demand has {count:,} periods, so the plan has one for every {joined}. You can set their length."
        return np.append(edges[:-1:joined], horizon), note
    few = f"The plan has only the demand's {count} periods. A shorter period length may find a cheaper one."
    return edges, few * (count < _MIN_PERIODS)
