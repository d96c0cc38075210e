"""The work orders that only say where the earlier jobs of a release rate are, and so add nothing to its load."""

from weakref import WeakKeyDictionary

import numpy as np

from transient._util.arrays import Flags
from transient.scenario.network import Network, network_of
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario

_PLANS: WeakKeyDictionary[Network, Scenario | None] = WeakKeyDictionary()


def is_initial_wip(network: Network) -> Flags:
    """[order]: whether it is one job on the floor, like those that its product releases by rate with due dates.

    A job's work counts at its release, though it is done later. In that time the stations work on the jobs that were
    released before the plan, so to count both would double the load. A job with more pieces than the rate's
    cannot be one of those, so its work counts.
    """
    orders = network.orders
    by_rate = [
        x.due_after is not None and any(values_in(x.releases.rate)) and not x.is_assembly for x in network.products
    ]
    most_pieces = np.where(by_rate, [each.pieces for each in network.products], 0)[orders.product]
    found = orders.on_floor & (orders.lots == 1) & (orders.quantity <= most_pieces)
    found[orders.links.ravel()] = False
    return np.asarray(found)


def counted_plan(scenario: Scenario) -> Scenario:
    """Returns the scenario without those work orders."""
    if not scenario.work_orders:
        return scenario
    if (network := network_of(scenario)) not in _PLANS:
        skipped = is_initial_wip(network).tolist()
        orders = tuple(each for each, skip in zip(scenario.work_orders, skipped, strict=True) if not skip)
        _PLANS[network] = scenario.model_copy(update={"work_orders": orders}) if any(skipped) else None
    return _PLANS[network] or scenario
