"""The plans that the optimiser may choose from: a rate for each product and period, within the limits on rates."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.decisions.optimize.options import OptimizeOptions, by_product
from transient.methods.analytic.stepping import initial_output
from transient.scenario import routing, timetable
from transient.scenario.profiles import Points, grid, period_edges, value_at
from transient.scenario.schema import Scenario

USUAL_RATES, MOST_RATES = 80, 400  # to choose, over all products and periods
FEWEST_PERIODS = 8  # for a level demand, and however many products there are
PERIODS_FOR_ORDERS = 20  # in the horizon, so that an order can be made shortly before it is due
DIGITS, FEWEST_JOBS = 5, 0.01


@dataclass(frozen=True)
class PlanSpace:
    """Rates are [product, period], of the products that have a demand and the periods that are not frozen."""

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
        if lost := [scenario.products[at].name for at in products if not routing.flow(scenario.products[at]).yields[0]]:
            raise InputError(f"Every job of {wording.listed(lost)} ends up as scrap, so no plan meets its demand.")
        edges, note = _periods(scenario, choices.period, len(products))
        if choices.frozen >= len(edges) - 1:
            periods = wording.counted(len(edges) - 1, "period")
            raise InputError(f"Freezing {choices.frozen:,} leaves nothing to plan in {periods}. Freeze fewer periods.")
        tops, changes = (by_product(given, names, limit) for limit, given in choices.limits_on_rates.items())
        return cls(scenario, products, edges[choices.frozen :], np.array(tops), np.array(changes), note)

    @cached_property
    def lengths(self) -> Floats:
        return np.diff(self.edges)

    @cached_property
    def yields(self) -> Floats:
        return np.array([routing.flow(self.scenario.products[at]).yields[0] for at in self.products])

    @cached_property
    def from_initial_wip(self) -> Floats:
        """[product]: the jobs that it comes to."""
        return initial_output(self.scenario)[self.products]

    @cached_property
    def _frozen(self) -> list[Points]:
        rates = timetable.release_rates(self.scenario)
        return [tuple(point for point in rates[at] if point[0] < self.edges[0]) for at in self.products]

    @cached_property
    def before(self) -> Floats:
        """[product]: the last frozen rate, or NaN."""
        return np.array([points[-1][1] if points else np.nan for points in self._frozen])

    @cached_property
    def ceilings(self) -> Floats:
        """A frozen rate that is over the maximum comes down as fast as it may."""
        steps = self.max_change[:, None] * np.arange(1, len(self.lengths) + 1)
        return np.asarray(
            np.fmin(np.fmax(self.max_rate[:, None], self.before[:, None] - steps), self.before[:, None] + steps)
        )

    @cached_property
    def usual_jobs(self) -> Floats:
        """[product]: to release in one period, as a scale."""
        due = timetable.demanded(self.scenario, [self.scenario.horizon])[self.products, 0]
        return np.asarray(np.maximum(due / self.yields * self.lengths.mean() / self.scenario.horizon, 1))

    def within(self, rates: Floats) -> Floats:
        """Rounded, and cut to the limits from the first period on."""
        rates = _rounded(np.where(rates * self.lengths > FEWEST_JOBS, rates, 0), DIGITS)
        last = self.before
        for period, ceiling in enumerate(self.ceilings.T):
            reach = np.fmin(np.fmax(rates[:, period], last - self.max_change), last + self.max_change)
            last = rates[:, period] = np.minimum(reach, ceiling)
        return _rounded(rates, 12)

    def change_limits(self) -> tuple[Floats, Floats]:
        """As rows @ rates.ravel() <= most."""
        periods = len(self.lengths)
        rises = np.kron(np.eye(len(self.products)), np.eye(periods) - np.eye(periods, k=-1))
        before = np.column_stack([self.before, np.zeros((len(self.products), periods - 1))]).ravel()
        reach = np.repeat(self.max_change, periods)
        most = np.concatenate([reach + before, reach - before])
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
        """Its means, with each order in the period that it falls in."""
        return np.asarray(timetable.released_in(plan, self.edges)[self.products] / self.lengths)

    def broken_limits(self, plan: Scenario) -> Iterator[str]:
        rates, profiles = self.rates_of(plan), timetable.release_rates(plan)
        times = period_edges([*profiles, [(time, 0) for time in self.edges.tolist()]], plan.horizon)[:-1]
        times = times[times >= self.edges[0]]
        peaks = np.array([value_at(profiles[at], times) for at in self.products])
        tops = np.fmax(self.ceilings, self.max_rate[:, None])
        slack = 1e-9 * rates.max()
        if (rates > tops + slack).any() or (
            peaks > tops[:, np.searchsorted(self.edges, times, "right") - 1] + slack
        ).any():
            yield "the maximum rate"
        if (np.abs(np.diff(rates, prepend=self.before[:, None])) > self.max_change[:, None] + slack).any():
            yield "the maximum change"

    def released_by(self, times: Floats) -> tuple[Floats, Floats]:
        """[time, period]: jobs for a rate of 1. And [product, time] of all the products: those that are not chosen."""
        each = np.clip(times[:, None] - self.edges[:-1], 0, self.lengths)
        return each, timetable.planned(self.plan(np.zeros(self.ceilings.shape)), times)


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([[float(f"{value:.{digits}g}") for value in row] for row in values.tolist()])


def _periods(scenario: Scenario, length: float | None, products: int) -> tuple[Floats, str]:
    horizon = scenario.horizon
    if length is not None:
        if (rates := math.ceil(min(horizon / length, 1e15) - 1e-9) * products) > MOST_RATES:
            raise InputError(
                f"The period gives {rates:,} rates to choose; the limit is {MOST_RATES}. Use a longer one."
            )
        return np.array(grid(0.0, horizon, float(length))), ""
    if products * 2 > MOST_RATES:
        raise InputError(f"{products:,} products have a demand; the limit is {MOST_RATES // 2}. Plan them in families.")
    demands = [each.demand for each in scenario.products if each.demand]
    profiles = [timetable.points_of(each.rate, scenario) for each in demands]
    edges = period_edges([*profiles, *(timetable.merged(each.orders) for each in demands)], horizon)
    count, most = len(edges) - 1, min(max(USUAL_RATES // products, FEWEST_PERIODS), MOST_RATES // products)
    if any(each.orders for each in demands):
        parts = np.maximum(np.diff(edges) / horizon * min(PERIODS_FOR_ORDERS, most - count) + 1e-9, 1).astype(int)
        if parts.sum() > count:
            starts = [np.linspace(edges[at], edges[at + 1], each, endpoint=False) for at, each in enumerate(parts)]
            note = f"The long gaps between due dates are split, so the plan has {parts.sum()} periods."
            return np.append(np.concatenate(starts), horizon), note
    if count == 1:
        note = f"The demand has only one period, so the plan has {min(most, FEWEST_PERIODS)} equal ones."
        return np.array(grid(0.0, horizon, horizon / min(most, FEWEST_PERIODS))), note
    if count > most:
        joined = math.ceil(count / most)
        note = f"The demand has {count:,} periods, so the plan has one for every {joined}. You can set their length."
        return np.append(edges[:-1:joined], horizon), note
    few = f"The plan has only the demand's {count} periods. A shorter period length may find a cheaper one."
    return edges, few * (count < FEWEST_PERIODS)
