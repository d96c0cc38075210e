"""Builds the part of the state of the station chains that is about stock, and about jobs that are released together."""

from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from transient._util.arrays import Floats, Records
from transient.methods.analytic.classes import JobClasses
from transient.methods.analytic.markov import calibration, state
from transient.methods.analytic.network import UNLIMITED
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
    """Returns [set, point]: the quantiles of the standard normal distribution, in orders that are nearly uncorrelated."""
    quantiles = special.ndtri((np.arange(state.POINTS) + 0.5) / state.POINTS)
    found = np.random.default_rng(0).standard_normal((state.POINTS, SCORES))
    for _ in range(20):
        found = (quantiles / quantiles.std())[np.linalg.qr(found - found.mean(axis=0))[0].argsort(axis=0).argsort(axis=0)]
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
    items, supplies = np.zeros(len(bill.items), state.ITEM), np.zeros(len(classes.product) * bool(bill.items), state.SUPPLY)
    items["stock"] = [item.initial_stock + sum(n for time, n in item.receipts if time <= 0) for item in bill.items]
    gates, needs = [], []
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
    stores = Stores(items, supplies, np.array(gates, state.GATE), np.array(needs, state.NEED), np.zeros(0, state.DRIFT))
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
        items["dispersion"] += planned[root] * scv * (1 - _ordered(scenario, root, planned)) * taken**2
    items["dispersion"] /= np.maximum(demand, 1e-100)
    return np.array(found, state.DRIFT)


def _ordered(scenario: Scenario, product: int, planned: Floats) -> float:
    ordered = timetable.cumulative_orders(scenario.products[product], scenario.horizon)
    return float(ordered / planned[product]) if planned[product] else 1.0


def release_together(classes: JobClasses, families: Families, stores: Stores, stations: Records, steps: Records) -> Floats:
    """Sets what follows from the jobs of a family being released together. Returns the scv of each class's releases."""
    scenario, network = classes.scenario, network_of(classes.scenario)
    planned = timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0]
    is_first = np.isin(np.arange(len(steps)), network.first_step)
    gated = np.cumsum(steps["gate"] >= 0)
    is_free = gated == np.append(0, gated)[network.first_step[network.product]]  # no wait for parts comes before it
    machines = np.array([max(each.most_machines, 1) * each.largest_batch for each in scenario.stations])[network.station]
    totals, scvs = np.zeros((2, len(planned))) + 1e-30
    visits, trailing = np.zeros((2, len(steps))) + 1e-30
    # Jobs that are released together stay so, as far as each step is quicker than the next.
    together, pace = np.ones(len(steps)), steps["time"] / np.minimum(machines, UNLIMITED)
    for step in np.flatnonzero(~is_first).tolist():
        kept = calibration.TUNE[39] if network.station[step] == network.station[step - 1] else calibration.TUNE[38] * max(1 - pace[step - 1] / pace[step], 0)
        together[step] = together[step - 1] * kept
    together = np.where(is_free, together, together * calibration.TUNE[40])
    need_class = network.product[stores.gates["step"]].repeat(stores.gates["end_need"] - stores.gates["first_need"])
    all_work = np.zeros(len(stations)) + 1e-30
    for root, members in families.items():
        jobs = np.zeros(len(planned))
        jobs[list(members)] = list(members.values())
        releases, by_rate = planned[root] + 1e-9, 1 - _ordered(scenario, root, planned)
        scv = scenario.products[root].releases.cv ** 2 * (by_rate > 1e-9)
        totals += releases * jobs
        scvs += releases * jobs * (scv * jobs + np.maximum(1 - jobs, 0))
        own = jobs[network.product] * network.visits
        # Jobs of other classes come to a first step at the same instant, and to a later one at about the same time.
        near = own * np.where(is_first, 1, calibration.TUNE[30]) * is_free
        of_class = network.by_product_and_station(near * steps["time"])
        others = (of_class.sum(axis=0) - of_class)[network.product, network.station] / steps["time"]
        others *= near / np.maximum(own, 1e-30)
        group = np.maximum(jobs[network.product], 1) + others
        weight = releases * own
        visits += weight
        steps["companions"] += weight * by_rate * scv * others
        size = 1 + calibration.TUNE[34] * min(scv - 1, 0) + calibration.TUNE[35] * max(scv - 1, 0)
        steps["group"] += weight * by_rate * calibration.TUNE[31] * size * (others + together * (group - others - 1))
        # The last of a group is done later than its average job.
        takers = np.bincount(stores.needs["item"], jobs[need_class], len(stores.items))
        takers = np.maximum(takers[stores.supplies["item"]], 1)[network.product]
        group, alike = np.maximum(group / takers, 1), np.maximum(jobs[network.product] / takers, 1)
        behind = np.maximum(group - machines, 0) / (2 * np.minimum(machines, group))
        behind += calibration.TUNE[32] * np.sqrt(np.minimum(steps["scv"], 2)) * np.log(np.minimum(alike, machines))
        trailing += weight * behind * (len(members) > 1)
        work = network.by_station(weight * steps["time"])
        stations["kinship"] += work**2 * (len(members) > 1)
        all_work += work
    steps["companions"] /= visits
    steps["group"] /= visits
    stations["kinship"] /= all_work**2
    for route in network.routes:
        slowest = route.start + (trailing / visits * steps["time"])[route].argmax()
        steps["trailing"][slowest] = calibration.TUNE[33] * trailing[slowest] / visits[slowest] * (visits[slowest] > 1e-20)
    return np.asarray(scvs / totals * (totals > 1e-20))
