"""The setups between families that a plan causes, period by period and over the whole plan."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.scenario.dated_orders import OrderBook
from transient.scenario.family_setups import TIME, Arrivals, Families, families_of
from transient.scenario.lost_time import up_at_stops
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import order_work
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.scenario.pulled_work import PulledJobs


class OtherLoads(NamedTuple):
    """Each array has a value for each station, up to the horizon."""

    work: Floats  # the machine time of all but the setups between families
    room: Floats  # the machine time that there is
    within: Floats  # the share of the work orders' work


class PlanSums(NamedTuple):
    sums: Floats  # [4, member]
    batches: Floats  # [member]


class FamilyWork(NamedTuple):
    """The methods take a workload's `rates`, `jobs` and `arrivals`, with the pulled jobs among them."""

    families: Families
    network: Network
    per_order: Floats  # [4, member]: the sums for one dated order
    up: Floats  # [station]: the share of the time that a machine is up during a setup
    work_orders: Arrivals | None
    order_setups: Floats  # [station]: the time of the setups between families that the work orders' loads count

    def _arrivals(self, rates: Floats, jobs: Floats, arrivals: Floats) -> Arrivals:
        step, network = self.families.step, self.network
        product, visits = network.product[step], network.visits[step, None]
        found = self.families.well_mixed(
            jobs[product] * visits, rates[product] * visits / network.largest_batch[step, None]
        )
        return found._replace(sums=found.sums + self.per_order[:, :, None] * (arrivals - rates)[product])

    def work(self, rates: Floats, jobs: Floats, arrivals: Floats) -> Floats:
        """[station, period]: the machines that these setups keep busy with a long queue, without the work orders."""
        found, work = self._arrivals(rates, jobs, arrivals), np.zeros((len(self.up), rates.shape[1]))
        time = found.sums[TIME] * self.families.with_long_queue(found)
        np.add.at(work, self.network.station[self.families.step], time)
        return work / self.up[:, None]

    def over_plan(self, plan: tuple[Floats, Floats, Floats], lengths: Floats, loads: OtherLoads | None) -> PlanSums:
        """Adds up periods of these lengths. The setups are those at these loads, or else those with a long queue."""
        families, found = self.families, self._arrivals(*plan)
        found = found._replace(jobs=found.jobs @ lengths[:, None], sums=found.sums @ lengths[:, None])
        if orders := self.work_orders:
            within = loads.within[self.network.station[families.step[orders.member]], None] if loads else 1
            found = found.joined(orders._replace(jobs=orders.jobs * within, sums=orders.sums * within))
        if loads:
            machines = np.array([each.most_machines for each in self.network.stations])
            room = np.clip(loads.room, 1e-100, 1e100)
            kept = families.at_load(found, machines, loads.work / room, 1 / room / self.up)
        else:
            kept = families.with_long_queue(found)[:, 0]
        jobs, *sums = (np.bincount(found.member, x) for x in (found.jobs[:, 0], *(found.sums[:, :, 0] * kept)))
        return PlanSums(np.array(sums), jobs / self.network.largest_batch[families.step])


def family_work(
    scenario: Scenario, book: OrderBook, pulled: "PulledJobs | None", rates: Floats, edges: Floats
) -> FamilyWork | None:
    """Returns None if no step has a family. `rates` has the release rates between the edges."""
    network = network_of(scenario)
    if (families := families_of(network)) is None:
        return None
    others = ((rates @ np.diff(edges))[network.product] * network.visits / network.largest_batch)[families.step]
    orders, up = order_work(scenario, with_pulled=True), np.array([up_at_stops(each) for each in scenario.stations])
    of_orders = np.bincount(orders.station, orders.setup_time * np.isin(orders.step, families.named_steps), len(up))
    return FamilyWork(
        families, network, book.family_setups(families, pulled, others), up, orders.in_families, of_orders.astype(float)
    )
