"""Sets what follows for the queues from a job and all that it pulls being released at the same instant."""

import numpy as np

from transient._util.arrays import Flags, Floats, Records
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.build_assembly import Stores, ordered_share
from transient.methods.analytic.network import UNLIMITED
from transient.methods.analytic.pulls import Families
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

NONE = 1e-30  # stands for no jobs in a sum of weights


def release_together(
    scenario: Scenario, families: Families, stores: Stores, stations: Records, steps: Records
) -> Floats:
    """Sets the groups at each step and the kinship at each station. Returns the scv of each class's releases."""
    network, planned = network_of(scenario), timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0]
    is_first, gates = np.isin(np.arange(len(steps)), network.first_step), np.cumsum(steps["gate"] >= 0)
    is_free = gates == np.append(0, gates)[network.first_step[network.product]]  # no wait for parts comes before it
    places = [min(max(each.most_machines, 1) * each.largest_batch, UNLIMITED) for each in scenario.stations]
    machines = np.array(places)[network.station]
    together = _staying_together(steps, machines, is_first) * np.where(is_free, 1, calibration.STAYING)
    # Jobs of other classes come to a first step at the same instant, and to a later one at about the same time.
    near = np.where(is_first, 1, calibration.COHERENCE) * is_free
    needing = network.product[stores.gates["step"]].repeat(stores.gates["end_need"] - stores.gates["first_need"])
    (totals, scvs), (visits, trailing) = np.zeros((2, len(planned))), np.zeros((2, len(steps)))
    for root, members in families.items():
        jobs, releases = np.zeros(len(planned)), planned[root] + 1e-9
        jobs[list(members)], by_rate = list(members.values()), 1 - ordered_share(scenario, root, planned)
        scv, own = scenario.products[root].releases.cv ** 2 * (by_rate > 1e-9), jobs[network.product]
        totals += releases * jobs
        scvs += releases * jobs * (scv * jobs + np.maximum(1 - jobs, 0))
        of_class = network.by_product_and_station(own * network.visits * near * steps["time"])
        others = near * (of_class.sum(axis=0) - of_class)[network.product, network.station] / steps["time"]
        weight, alike = releases * own * network.visits, np.maximum(own, 1)
        bursts = 1 + (calibration.BURSTY_PULLS if scv > 1 else calibration.PACED_PULLS) * (scv - 1)
        visits += weight
        steps["companions"] += weight * by_rate * scv * others
        steps["group"] += weight * by_rate * calibration.PULL_GROUP * bursts * (others + together * (alike - 1))
        if len(members) > 1:
            takers = np.bincount(stores.needs["item"], jobs[needing], len(stores.items))
            takers = np.maximum(takers[stores.supplies["item"]], 1)[network.product]
            trailing += weight * _behind(steps, machines, alike / takers, (alike + others) / takers)
            stations["kinship"] += network.by_station(weight * steps["time"]) ** 2
    stations["kinship"] /= (network.by_station(visits * steps["time"]) + NONE) ** 2
    for sums in (steps["companions"], steps["group"], trailing):
        sums /= visits + NONE
    for route in network.routes:
        slowest = route.start + (trailing * steps["time"])[route].argmax()
        steps["trailing"][slowest] = trailing[slowest]
    return np.asarray(scvs / (totals + NONE))


def _staying_together(steps: Records, machines: Floats, is_first: Flags) -> Floats:
    """[step]: the share of a group that is still together. It stays so as far as each step is quicker than the next."""
    together, pace = np.ones(len(steps)), steps["time"] / machines
    for step in np.flatnonzero(~is_first).tolist():
        stays = steps["station"][step] == steps["station"][step - 1]
        kept = 1 if stays else calibration.STAYING * max(1 - pace[step - 1] / pace[step], 0)
        together[step] = together[step - 1] * kept
    return together


def _behind(steps: Records, machines: Floats, alike: Floats, group: Floats) -> Floats:
    """[step], in processing times: how long after their average the last of the jobs for one assembly is done."""
    in_turn = np.maximum(group - machines, 0) / (2 * machines)
    side_by_side = np.sqrt(np.minimum(steps["scv"], 2)) * np.log(np.clip(alike, 1, machines)) / 2
    return np.asarray(in_turn + side_by_side)
