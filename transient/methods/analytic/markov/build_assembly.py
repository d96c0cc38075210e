"""Builds the part of the state of the station chains that is about stock."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from transient._util.arrays import Floats, Records
from transient.methods.analytic.classes import JobClasses
from transient.methods.analytic.markov import shop_records, state
from transient.methods.analytic.pulls import Families
from transient.scenario import routing, timetable
from transient.scenario.network import network_of
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario

SCORES = 96  # sets of scores. There must be fewer than points


class Stores(NamedTuple):
    items: Records
    supplies: Records
    gates: Records
    needs: Records
    drifts: Records


@cache
def scores() -> Floats:
    """Returns [set, point]: quantiles of the standard normal distribution, in orders that are nearly uncorrelated."""
    quantiles = special.ndtri((np.arange(state.POINTS) + 0.5) / state.POINTS)
    found = np.random.default_rng(0).standard_normal((state.POINTS, SCORES))
    for _ in range(20):
        ranks = np.linalg.qr(found - found.mean(axis=0))[0].argsort(axis=0).argsort(axis=0)
        found = (quantiles / quantiles.std())[ranks]
    return np.ascontiguousarray(found.T)


def receipts_so_far(scenario: Scenario) -> list[Points]:
    """[item]: the pieces received."""
    found = []
    for item in network_of(scenario).bill.items:
        totals = np.cumsum([pieces for _, pieces in item.receipts]).tolist()
        found.append(tuple(({0.0: 0.0} | dict(zip((time for time, _ in item.receipts), totals, strict=True))).items()))
    return found


def build_stores(classes: JobClasses, families: Families, steps: Records) -> Stores:
    """Returns the records, with the initial WIP of each step with needs waiting for its parts."""
    network, given = network_of(classes.scenario), network_of(classes.given)
    bill, steps["gate"] = given.bill, -1
    items, supplies = (
        np.zeros(len(bill.items), shop_records.ITEM),
        np.zeros(len(classes.product) * bool(bill.items), shop_records.SUPPLY),
    )
    items["stock"] = [item.initial_stock + sum(n for time, n in item.receipts if time <= 0) for item in bill.items]
    gates: list[tuple[float, ...]] = []
    needs: list[tuple[float, ...]] = []
    for index, at in enumerate(classes.product.tolist() if bill.items else ()):
        route, pieces, item = network.routes[index], network.products[index].pieces, bill.item_of.get(at, -1)
        end = route.stop if item >= 0 else route.start
        for step, number in enumerate(bill.steps_of(at), route.start):
            steps["done"][step] = sum(chance for target, chance in network.branches[step] if target == routing.DONE)
            if wanted := bill.needs.get(number):
                fresh = bill.reach[number] / network.visits[step] if network.visits[step] else 1
                steps["gate"][step], end = len(gates), max(end, step + 1)
                gates.append((step, len(needs), len(needs) + len(wanted), bill.reach[number], min(fresh, 1), 0, 0, 0))
                needs += [(need.item, need.pieces * pieces, 0) for need in wanted]
        supplies[index] = item, end, pieces, network.yields[route.start]
        if item >= 0:
            items["lot"][item] = pieces
    stores = Stores(
        items,
        supplies,
        np.array(gates, shop_records.GATE),
        np.array(needs, shop_records.NEED),
        np.zeros(0, shop_records.DRIFT),
    )
    return stores._replace(drifts=_drifts(classes.scenario, families, stores)) if families else stores


def take_initial_parts(stores: Stores, initial: Floats) -> Floats:
    """Returns the initial WIP that has its parts, and leaves the rest waiting for them."""
    ready, stock = initial.copy(), stores.items["stock"]
    for gate in stores.gates:
        needs, step = stores.needs[gate["first_need"] : gate["end_need"]], gate["step"]
        ready[step] = min(initial[step], np.floor(stock[needs["item"]] / needs["pieces"] + 1e-9).min())
        stock[needs["item"]] = np.maximum(stock[needs["item"]] - ready[step] * needs["pieces"], 0)
        gate["short"] = initial[step] - ready[step]
    return ready


def _drifts(scenario: Scenario, families: Families, stores: Stores) -> Records:
    """Returns the variance that each release adds to an item's stock, where no pull makes up for it."""
    network, items, found = network_of(scenario), stores.items, []
    planned = timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0]
    gates_of = defaultdict(list)
    for gate in stores.gates:
        gates_of[network.product[gate["step"]]].append(gate)
    demand, largest = np.zeros((2, len(items)))
    for root, members in families.items():
        taken, made = np.zeros((2, len(items)))
        for index, jobs in members.items():
            for gate in gates_of[index]:
                needs = stores.needs[gate["first_need"] : gate["end_need"]]
                taken[needs["item"]] += jobs * gate["reach"] * needs["pieces"]
            if (supply := stores.supplies[index])["item"] >= 0:
                made[supply["item"]] += jobs * supply["pieces"] * supply["good"]
        scv = scenario.products[root].releases.cv ** 2
        variance = scv * (taken - made) ** 2 * ~np.isclose(taken, made)
        found += [(root, item, variance[item]) for item in np.flatnonzero(variance).tolist()]
        # Items that run out with the same releases run out together.
        items["source"] = np.where(planned[root] * variance > largest, root, items["source"])
        largest, demand = np.maximum(largest, planned[root] * variance), demand + planned[root] * taken
        items["dispersion"] += planned[root] * scv * (1 - ordered_share(scenario, root, planned)) * taken**2
    items["dispersion"] /= np.maximum(demand, 1e-100)
    return np.array(found, shop_records.DRIFT)


def ordered_share(scenario: Scenario, product: int, planned: Floats) -> float:
    """Returns the share of a product's planned jobs that come as dated orders."""
    ordered = timetable.cumulative_orders(scenario.products[product], scenario.horizon)
    return float(ordered / planned[product]) if planned[product] else 1.0
