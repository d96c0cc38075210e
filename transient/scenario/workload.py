"""The work that a plan offers each station, period by period."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats, Integers
from transient.scenario import levelling, timetable
from transient.scenario.crews import Crew
from transient.scenario.dated_orders import OrderBook
from transient.scenario.distributions import Distribution
from transient.scenario.family_setups import families_of
from transient.scenario.family_work import FamilyWork, OtherLoads, PlanSums, family_work
from transient.scenario.floor_orders import counted_plan
from transient.scenario.lost_time import maintenance_losses, up_at_stops
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import has_order_work, setup_moments
from transient.scenario.profiles import Points, grid, period_edges, value_at
from transient.scenario.repeating import Repeating, values_in
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

if TYPE_CHECKING:
    from transient.scenario.pulled_work import PulledJobs, PulledWork


class OwnSetups(NamedTuple):
    """The steps that have a setup of their own, or a family. Each array has a value for each of them."""

    step: Integers
    product: Integers
    station: Integers
    visits: Floats  # by one released job
    time: Floats  # the machine time that one setup takes from each job of a full batch. It is 0 with a family


class StepSetups(NamedTuple):
    """Each array has a value for each step."""

    chance: Floats  # the share of its jobs, or of its batches, that need a setup
    mean: Floats  # of one such setup
    scv: Floats


class Pulls(NamedTuple):
    """What one released job of each product pulls."""

    jobs: "PulledJobs"
    work: "PulledWork"
    product: Integers  # the component of each value of `work`
    station: Integers


class Workload(NamedTuple):
    """The offered work of a plan. The edges cut the horizon into periods in which none of it changes.

    Only `of_orders` and the totals count work orders. The other fields are about the jobs that have none. Pulled jobs
    are not among the rates, jobs, arrivals or visits: their work counts as that of the job that pulls them.
    """

    edges: Floats
    rates: Floats  # [product, period]: as planned, without the orders
    jobs: Floats  # [product, period]: jobs per time unit, with the orders spread over time
    arrivals: Floats  # [product, period]: arrivals per time unit. An order is one, since its jobs stay together
    machines: Floats  # [station, period]: those that can work, which a crew's hours and maintenance by calendar lower
    visits: Floats  # [product, station]: the mean number of visits by one released job
    unit_work: Floats  # [product, station]: the machine time that one released job takes, with maintenance by pieces
    setup: Floats  # [station]: the machine time that one setup takes from each job of a full batch
    narrowed: Floats | None  # [product, station]: the visits that the smaller batches of some steps add to that
    changes: Floats  # [product, station]: the share of its orders that follow an order of another product
    machines_used: Floats  # [product, station]: the mean number that one of its orders uses
    own: OwnSetups
    families: FamilyWork | None
    pulls: Pulls | None
    repeats: list[float]  # [station]: the length of the longest shift pattern of itself and its crews, or 0
    repairers: Mapping[int, Points]  # by station: the people that its repairs take, whatever the plan
    of_orders: Floats  # [station, period]: the machines that work orders keep busy
    order_totals: Floats  # [station]: the machine time of those work orders, with the part after the horizon
    initial_totals: Floats  # [station]: the part of that which the other initial WIP pulls

    def with_pulled(self) -> "Workload":
        """Returns the workload with the pulled jobs among its jobs and arrivals, which is only for counting setups."""
        if self.pulls is None:
            return self
        pulled = self.pulls.jobs
        rates, jobs, arrivals = self.rates.copy(), self.jobs.copy(), self.arrivals.copy()
        singly = pulled.pulls[:, None] * self.rates[pulled.source]
        np.add.at(rates, pulled.product, singly)
        np.add.at(jobs, pulled.product, pulled.jobs[:, None] * self.jobs[pulled.source])
        np.add.at(arrivals, pulled.product, singly + (self.arrivals - self.rates)[pulled.source])
        return self._replace(rates=rates, jobs=jobs, arrivals=arrivals)

    def _pulled_setups(self, here: Flags, rows: Integers, count: int) -> tuple[Floats, Floats]:
        """Returns the machines that one pull uses, and the fewest setups, given the row of each of some operations."""
        assert self.pulls
        work, used, least = self.pulls.work, np.ones((count, 1)), np.zeros((count, self.jobs.shape[1]))
        sources, fewest = self.jobs[work.source[here]], work.least_setups[here]
        np.maximum.at(used[:, 0], rows, work.machines_used[here] * (sources.sum(axis=1) > 0))
        np.add.at(least, rows[fewest > 0], fewest[fewest > 0, None] * sources[fewest > 0])
        return used, least

    def setups(self, station: int) -> tuple[Integers, Floats]:
        """Returns the products that visit a station, and [product, period]: how often each follows another there.

        Releases by rate arrive well mixed. An order stays together, and needs one setup on each machine that it uses.
        """
        products = np.flatnonzero(self.visits[:, station])
        visits, changes, used = (
            each[products, station, None] for each in (self.visits, self.changes, self.machines_used)
        )
        own, singly = self.arrivals[products] * visits, self.rates[products] * visits
        orders, whole = own - singly, np.maximum(own.sum(axis=0), 1e-300)
        others = singly.sum(axis=0) - singly + orders.sum(axis=0) * changes
        of_rates, of_orders = singly * (1 - own / whole), orders * used * others / whole
        if self.pulls is None:
            return products, of_rates + of_orders
        here = self.pulls.station == station
        used, least = self._pulled_setups(here, products.searchsorted(self.pulls.product[here]), len(own))
        return products, np.maximum(of_rates * used + of_orders, least)

    def own_setups(self) -> tuple[OwnSetups, Floats]:
        """Returns the steps with their own setup that jobs come to, and [step, period]: how often it is needed."""
        steps = OwnSetups._make(each[self.arrivals.sum(axis=1)[self.own.product] > 0] for each in self.own)
        place = steps.product, steps.station
        own, singly = (each[steps.product] * steps.visits[:, None] for each in (self.arrivals, self.rates))
        others = np.maximum(1 - own / np.maximum(self.visits.T @ self.arrivals, 1e-300)[steps.station], 0)
        of_orders = self.machines_used[place][:, None] * np.maximum(others, self.changes[place][:, None])
        if self.pulls is None:
            return steps, singly * others + (own - singly) * of_orders
        here = np.isin(self.pulls.work.step, steps.step)
        used, least = self._pulled_setups(here, steps.step.searchsorted(self.pulls.work.step[here]), len(own))
        return steps, np.maximum(singly * others * used + (own - singly) * of_orders, least)

    def work(self) -> Floats:
        """[station, period]: the number of machines that the work would keep busy."""
        return self.plain_work() + self.of_orders

    def plain_work(self) -> Floats:
        """The same, without the work orders."""
        work: Floats = self.unit_work.T @ self.jobs
        return work + self.setup_work() if self.setup.any() or self.own.step.size else work

    def setup_work(self) -> Floats:
        """[station, period]: the machines that the setups keep busy, without the work orders.

        Setups between families are counted as with a long queue, so this is right for a station's capacity.
        """
        # Shifts make many periods with the same releases, so each run of those is worked out once.
        plan = {name: getattr(self, name) for name in ("rates", "jobs", "arrivals")}
        firsts = np.append(True, np.any([(each[:, 1:] != each[:, :-1]).any(axis=0) for each in plan.values()], axis=0))
        every = self._replace(**{name: each[:, firsts] for name, each in plan.items()}).with_pulled()
        work = np.zeros((len(self.setup), np.count_nonzero(firsts)))
        for station in np.flatnonzero(self.setup).tolist():
            here, (products, setups) = self.own.station == station, every.setups(station)
            exempt = np.bincount(self.own.product[here], self.own.visits[here], len(self.visits))
            more = 0 if self.narrowed is None else self.narrowed[products, station]
            work[station] = (
                self.setup[station] * (1 + (more - exempt[products]) / self.visits[products, station]) @ setups
            )
        if self.own.time.any():
            steps, setups = every.own_setups()
            np.add.at(work, steps.station, steps.time[:, None] * setups)
        if self.families:
            work += self.families.work(every.rates, every.jobs, every.arrivals)
        return work[:, np.cumsum(firsts) - 1]

    def setup_chances(self) -> Floats:
        """[product, station]: the share of its visits that need a setup, over the whole plan."""
        lengths, chances, every = np.diff(self.edges), np.zeros(self.visits.shape), self.with_pulled()
        jobs = every.jobs @ lengths
        for station in np.flatnonzero(self.setup).tolist():
            products, setups = every.setups(station)
            visits = jobs[products] * self.visits[products, station]
            chances[products, station] = setups @ lengths / np.maximum(visits, 1e-300)
        return chances

    def step_setup_chances(self, network: Network) -> Floats:
        """[step]: the share of its jobs that need a setup over the whole plan, of whatever kind."""
        return self.step_setups(network).chance if self.families else self._chances_without_families(network)

    def step_setups(self, network: Network, long_queue: bool = False) -> StepSetups:
        """Returns the setups over the whole plan. Those between families are an estimate, and count work orders too.

        It is for each station's mean load, or with `long_queue` for a station that always has a long queue.
        """
        found = StepSetups(self._chances_without_families(network), *setup_moments(network))
        if self.families:
            families = self.families.families
            for column, values in zip(found, families.moments(*self.family_sums(long_queue)), strict=True):
                column[families.named_steps] = values
        return found

    def family_sums(self, long_queue: bool = False) -> PlanSums:
        assert self.families
        every, loads = self.with_pulled(), None if long_queue else self.other_loads()
        return self.families.over_plan((every.rates, every.jobs, every.arrivals), np.diff(self.edges), loads)

    def other_loads(self) -> OtherLoads:
        lengths = np.diff(self.edges)
        within = (self.of_orders * lengths).sum(axis=1) / np.maximum(self.order_totals, 1e-300)
        work = self._replace(families=None).work() @ lengths
        if self.families:
            work = np.maximum(work - within * self.families.order_setups / self.families.up, 0)
        return OtherLoads(work, self.machines @ lengths, within)

    def _chances_without_families(self, network: Network) -> Floats:
        lengths, chances = np.diff(self.edges), self.setup_chances()[network.product, network.station]
        if self.own.step.size:
            steps, setups = (every := self.with_pulled()).own_setups()
            chances[self.own.step] = 0
            visits = (every.jobs @ lengths)[steps.product] * steps.visits
            chances[steps.step] = setups @ lengths / np.maximum(visits, 1e-300)
        return chances


def workload_of(scenario: Scenario) -> Workload:
    scenario = counted_plan(scenario)
    network, machines, repeats = network_of(scenario), timetable.machine_counts(scenario), repeat_lengths(scenario)
    windows = levelling.windows_of(scenario) if has_order_work(scenario) else None
    cuts = [[(time, 0.0) for time in windows.edges.tolist()]] if windows else []
    plain = _plain_workload(scenario, _less_maintenance(scenario, machines), repeats, cuts)
    if scenario.crews:
        from transient.scenario.crew_hours import staffing

        usable, repairers = staffing(scenario, machines, plain.step_setup_chances(network))
        of_crews = dict(zip(network.crew_index, repeat_lengths(scenario, scenario.crews), strict=True))
        crews = ([name for _, name in each.crew or () if name] for each in scenario.stations)
        repeats = [max([own, *map(of_crews.__getitem__, names)]) for own, names in zip(repeats, crews, strict=True)]
        changes = [*cuts, *machines, *timetable.people_counts(scenario), *_repeat_starts(scenario, of_crews.values())]
        plain = _plain_workload(scenario, _less_maintenance(scenario, usable), repeats, changes)
        plain, machines = plain._replace(repairers=repairers), usable
    if windows is None:
        return plain
    free = free_of(repeats, plain.edges, plain.plain_work(), plain.machines)
    levelled, (totals, initial) = (
        levelling.level(windows, plain.edges, free, _less_maintenance(scenario, machines)),
        windows.totals(scenario, len(free)),
    )
    return plain._replace(of_orders=levelled, order_totals=totals, initial_totals=initial)


def _less_maintenance(scenario: Scenario, machines: list[Points]) -> list[Points]:
    if not any(each.maintenance for each in scenario.stations):
        return machines
    pairs = zip(machines, maintenance_losses(scenario).machines_left.tolist(), strict=True)
    return [tuple((time, count * left) for time, count in counts) for counts, left in pairs]


def _plain_workload(
    scenario: Scenario, machines: list[Points], repeats: list[float], cuts: Sequence[Sequence[tuple[float, float]]]
) -> Workload:
    """Returns the workload without the work orders. A period also ends at each point of `cuts`."""
    network, rates = network_of(scenario), timetable.release_rates(scenario)
    pulls, visits = (
        _pulls_of(network) if network.bill.has_pulls else None,
        network.by_product_and_station(network.visits),
    )
    unit_work = unit_work_of(network, pulls, 1.0)
    unit_work /= [each.availability for each in scenario.stations]  # in place: it can be large
    if any(each.maintenance for each in scenario.stations):
        per_piece = maintenance_losses(scenario).per_piece / [up_at_stops(each) for each in scenario.stations]
        unit_work += pieces_per_job(scenario, pulls, visits) * per_piece
    book = OrderBook(scenario, visits, unit_work)
    orders = book.spread()
    changes = [*rates, *machines, *(jobs for jobs, _ in orders), *_repeat_starts(scenario, repeats), *cuts]
    edges = period_edges(changes, scenario.horizon)
    planned = in_periods(rates, edges)
    jobs, arrivals = (planned + in_periods(each, edges) for each in zip(*orders, strict=True))
    setup = np.array([_setup_time(each, each.setup, each.largest_batch) for each in scenario.stations])
    own, counts, nothing = _own_setups(network), in_periods(machines, edges), np.zeros(len(machines))
    families = family_work(scenario, book, pulls.jobs if pulls else None, planned, edges)
    setups, no_orders = (
        (
            setup,
            _narrowed(network) if setup.any() else None,
            *book.setups(own.station, pulls.jobs if pulls else None),
            own,
            families,
        ),
        (nothing[:, None], nothing, nothing),
    )
    return Workload(edges, planned, jobs, arrivals, counts, visits, unit_work, *setups, pulls, repeats, {}, *no_orders)


def pieces_per_job(scenario: Scenario, pulls: Pulls | None, visits: Floats) -> Floats:
    """[product, station]: the pieces that are worked for one released job and all that it pulls."""
    pieces: Floats = visits * [[each.pieces] for each in scenario.products]
    if pulls:
        np.add.at(pieces, (pulls.work.source, pulls.station), pulls.work.pieces)
    return pieces


def _pulls_of(network: Network) -> Pulls:
    from transient.scenario.pulled_work import pulled_per_job, work_of

    work = work_of(network, jobs := pulled_per_job(network))
    return Pulls(jobs, work, network.product[work.step], network.station[work.step])


def unit_work_of(network: Network, pulls: Pulls | None, weights: Floats | float) -> Floats:
    """[product, station]: the processing time of one released job and all that it pulls, times a weight by step."""
    work = network.by_product_and_station(network.visits * network.mean_time * weights / network.largest_batch)
    if pulls:
        of_steps = np.broadcast_to(weights, len(network.steps))[pulls.work.step]
        np.add.at(work, (pulls.work.source, pulls.station), pulls.work.processing * of_steps)
    return work


def _repeat_starts(scenario: Scenario, repeats: Iterable[float]) -> list[list[tuple[float, float]]]:
    return [[(time, 0.0) for time in grid(0, scenario.horizon, each)] for each in set(repeats) if each]


def in_periods(profiles: Sequence[Points], edges: Floats) -> Floats:
    """[profile, period]: its value at the start of the period."""
    found = np.empty((len(profiles), len(edges) - 1))
    for row, profile in zip(found, profiles, strict=True):
        row[:] = value_at(profile, edges[:-1]) if len(profile) > 1 else profile[0][1]
    return found


def free_of(repeats: Sequence[float], edges: Floats, work: Floats, counts: Floats) -> Floats:
    """[row, period]: the machines or people that this work leaves for the work orders."""
    work, usual = (by_repeat(repeats, edges, each) for each in (work, counts))
    # A station that the rest of the plan overloads must still take its orders at times when it is open.
    return np.asarray(counts * np.maximum(1 - work / np.maximum(usual, 1e-100), 1e-6))


def by_repeat(repeats: Sequence[float], edges: Floats, rows: Floats) -> Floats:
    """[row, period]: the values averaged over each repeat of the row's shift pattern."""
    rows = rows.copy()
    for station, every in enumerate(repeats):
        if every:
            ends = np.array(grid(0, float(edges[-1]), every)[1:])
            starts = np.maximum(ends - every, 0)  # an incomplete last repeat borrows from the one before
            means = means_between(edges, rows[station], starts, ends)
            rows[station] = means[np.searchsorted(ends, edges[:-1], side="right")]
    return rows


def means_between(edges: Floats, values: Floats, starts: Floats, ends: Floats) -> Floats:
    """Returns the mean from each start to its end, of a value for each period. It may be infinite."""
    if (unlimited := np.isinf(values)).any():
        means = means_between(edges, np.where(unlimited, 0, values), starts, ends)
        return np.where(means_between(edges, unlimited * 1.0, starts, ends) > 0, np.inf, means)
    so_far = np.append(0, np.cumsum(values * np.diff(edges)))
    means = (np.interp(ends, edges, so_far) - np.interp(starts, edges, so_far)) / (ends - starts)
    means[np.abs(means) < 1e-12 * np.abs(values).max()] = 0
    return np.array([float(f"{mean:.11g}") for mean in means])  # or equal repeats would differ in their last digits


def repeat_lengths(scenario: Scenario, crews: Sequence[Crew] | None = None) -> list[float]:
    """[station], or [crew] of those given: the length of its shift pattern, or 0 if it has none."""
    profiles = (each.profile(scenario) for each in (scenario.stations if crews is None else crews))
    return [each.repeat_every if isinstance(each, Repeating) and len(values_in(each)) > 1 else 0.0 for each in profiles]


def _setup_time(station: Station, setup: Distribution | None, batch: float) -> float:
    return setup.mean / up_at_stops(station) / batch if setup else 0.0


def _narrowed(network: Network) -> Floats | None:
    if not any(each.batch for each in network.steps):
        return None
    more = np.array([each.largest_batch for each in network.stations])[network.station] / network.largest_batch - 1
    return network.by_product_and_station(network.visits * more * [not (x.setup or x.family) for x in network.steps])


def _own_setups(network: Network) -> OwnSetups:
    steps = np.array([at for at, step in enumerate(network.steps) if step.setup], dtype=np.int64)
    if families := families_of(network):
        steps = np.union1d(steps, families.named_steps)
    if not steps.size:
        return OwnSetups(steps, steps, steps, np.zeros(0), np.zeros(0))
    setups = (None if network.steps[at].family else network.steps[at].setup for at in steps.tolist())
    stations = (network.stations[at] for at in network.station[steps].tolist())
    times = list(map(_setup_time, stations, setups, network.largest_batch[steps].tolist()))
    return OwnSetups(steps, network.product[steps], network.station[steps], network.visits[steps], np.array(times))
