"""The work that a plan offers each crew, period by period, and the people that can do it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient.scenario import levelling, timetable
from transient.scenario.crew_hours import people_time, repairs_by
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import has_order_work, order_work, setup_moments
from transient.scenario.profiles import EXTRA_HORIZONS, Points, drop_repeats, period_edges, value_at
from transient.scenario.schema import Scenario
from transient.scenario.workload import Workload, free_of, in_periods, repeat_lengths, unit_work_of


class Duty(NamedTuple):
    """Some or all of a crew's tasks. Each of the flags is by station."""

    crew: int
    works: Flags
    sets_up: Flags
    repairs: Flags
    people: Points  # those on shift who can be put to these tasks
    may_queue: bool  # whether these tasks can ask for more people than are on shift
    interferes: bool  # whether a machine may then wait for people, and people at another time for a machine

    @property
    def stations(self) -> Flags:
        return self.works | self.sets_up | self.repairs


class CrewWork(NamedTuple):
    """Each row is a duty. The first are those of the whole crews, in their order.

    The others are a crew's work at those of its stations that have shorter hours, and must be done in those hours.
    """

    duties: list[Duty]
    repeats: list[float]  # [row]: the length of the longest shift pattern among its crew and stations, or 0
    people: Floats  # [row, period]
    unit_work: Floats  # [product, row]: the people's time for one released job and all that it pulls, without setups
    of_setups: Floats  # [row, station]: the people's time in one unit of `Workload.setup_work`
    repairs: Floats  # [row, period]: the people kept busy by machines that fail whatever the plan
    of_orders: Floats  # [row, period]
    order_totals: Floats  # [row]
    initial_totals: Floats  # [row]

    def label(self, scenario: Scenario, row: int) -> str:
        """Returns such as 'crew Fitters', or 'crew Fitters at Mill and Lathe'."""
        duty = self.duties[row]
        places = [scenario.stations[at].name for at in np.flatnonzero(duty.stations)]
        return f"crew {scenario.crews[duty.crew].name}" + f" at {wording.listed(places)}" * (row >= len(scenario.crews))

    def job_work(self, workload: Workload, setups: Floats | None = None) -> Floats:
        """[row, period]: the people that the jobs without a work order keep busy. `setups` saves finding those."""
        work: Floats = self.unit_work.T @ workload.jobs
        if self.of_setups.any():
            work += self.of_setups @ (workload.setup_work() if setups is None else setups)
        return work

    def work(self, workload: Workload) -> Floats:
        """[row, period]: the number of people that the plan would keep busy."""
        return self.job_work(workload) + self.repairs + self.of_orders


def crew_work(scenario: Scenario, workload: Workload) -> CrewWork:
    """The scenario must have a crew."""
    network, stations, edges = network_of(scenario), scenario.stations, workload.edges
    duties, up = _duties(scenario), np.array([each.availability for each in stations])
    works, sets_up, repairs = (np.array(each) for each in zip(*(duty[1:4] for duty in duties), strict=True))
    busy_clock = np.array([each.fails_only_at_work for each in stations])
    of_processing = repairs * busy_clock * (1 / up - 1)  # [row, station]: the repairs that processing causes
    unit_work = unit_work_of(network, workload.pulls, people_time(network)) @ works.T
    if of_processing.any():
        unit_work += unit_work_of(network, workload.pulls, 1.0) @ of_processing.T
    people, by_calendar = in_periods([each.people for each in duties], edges), np.zeros((len(duties), len(edges) - 1))
    for at, repairers in workload.repairers.items():
        by_calendar += repairs[:, at, None] * value_at(repairers, edges[:-1])
    of_stations, of_crews = np.array(workload.repeats), repeat_lengths(scenario, scenario.crews)
    repeats = [float(of_stations[each.stations].max(initial=of_crews[each.crew])) for each in duties]
    of_setups, no_orders = sets_up * np.where(busy_clock, 1, up), np.zeros(len(duties))
    parts = people, unit_work, of_setups, np.minimum(by_calendar, people), no_orders[:, None], no_orders, no_orders
    plain = CrewWork(duties, repeats, *parts)
    if not has_order_work(scenario):
        return plain
    windows, orders = levelling.windows_of(scenario), order_work(scenario, with_pulled=True)
    by_row = [np.flatnonzero(each.stations[windows.station]) for each in duties]
    row, window = np.repeat(np.arange(len(duties)), [len(each) for each in by_row]), np.concatenate(by_row)
    operation, place = windows.operation[window], (row, windows.station[window])
    work = works[place] * people_time(network)[orders.step[operation]] + of_processing[place]
    work = work * orders.processing[operation] + sets_up[place] * orders.setup_time[operation]
    windows = levelling.Windows(windows.edges, operation, row, windows.first[window], windows.last[window], work)
    free = free_of(repeats, edges, plain.work(workload), people)
    totals, initial = windows.totals(scenario, len(duties))
    levelled = levelling.level(windows, edges, free, [each.people for each in duties])
    return plain._replace(of_orders=levelled, order_totals=totals, initial_totals=initial)


def _duties(scenario: Scenario) -> list[Duty]:
    machines, people = timetable.machine_counts(scenario), timetable.people_counts(scenario)
    by_crew = [list(_duties_of(scenario, at, counts, machines)) for at, counts in enumerate(people)]
    return [whole for whole, *_ in by_crew] + [each for _, *others in by_crew for each in others]


def _duties_of(scenario: Scenario, crew: int, counts: Points, machines: list[Points]) -> Iterator[Duty]:
    """Yields the whole crew's duty, and then one for each set of hours in which only some of its stations are open."""
    network, name = network_of(scenario), scenario.crews[crew].name
    sizes = np.array([step.people * (step.attended > 0) for step in network.steps])
    works = _served(network, name, "work") & (network.by_station(sizes) > 0)
    sets_up = _served(network, name, "setup") & (network.by_station(setup_moments(network)[0]) > 0)
    repairs = np.array([repairs_by(each) == name for each in scenario.stations])
    served = np.flatnonzero(works | sets_up)
    attended = np.array([step.attended == 1 for step in network.steps]) & works[network.station]
    end = scenario.horizon * (1 + EXTRA_HORIZONS)
    times = period_edges([counts, *(machines[at] for at in served)], end)[:-1]
    people = value_at(counts, times)
    largest = np.ones(len(works))
    np.maximum.at(largest, network.station, sizes * works[network.station])
    takes = in_periods([machines[at] for at in served], np.append(times, end)) * largest[served, None]
    repairing = sum(scenario.stations[at].most_machines for at in np.flatnonzero(repairs))

    def duty(members: Integers, with_repairs: bool) -> Duty:
        chosen = np.isin(np.arange(len(works)), served[members])
        most = takes[members].sum(axis=0) + repairing * with_repairs
        singly = (sets_up & chosen).any() or (with_repairs and repairs.any())
        team = 1 if singly else max(np.gcd.reduce(sizes[(works & chosen)[network.station]]), 1)
        teams = people // team * team
        may_queue = bool(((teams > 0) & (teams < most) & (times < scenario.horizon)).any())
        # People that the machines cannot use in one shift do not make up for too few in another.
        usable = np.minimum(teams, most) if may_queue else teams * (most > 0) if most.any() else people
        points = drop_repeats(list(zip(times.tolist(), usable.tolist(), strict=True)))
        tasks = works & chosen, sets_up & chosen, repairs & with_repairs
        # People who fully attend the machines of one station always find one free.
        one_queue = len(members) == 1 and not tasks[2].any() and attended[chosen[network.station]].all()
        return Duty(crew, *tasks, points, may_queue, may_queue and not one_queue)

    yield duty(np.arange(len(served)), True)
    hours = (takes > 0) & (people > 0)
    all_hours = people > 0 if repairs.any() else hours.any(axis=0)
    for shorter in {each.tobytes(): each for each in hours if each.any() and (each != all_hours).any()}.values():
        if (part := duty(np.flatnonzero((hours <= shorter).all(axis=1)), False)).may_queue:
            yield part


def _served(network: Network, crew: str, task: str) -> Flags:
    return np.array([getattr(each.crew, task, None) == crew for each in network.stations])
