"""The machines that a station can use, given the hours of its crews."""

import math
from bisect import bisect_left
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats, true_runs
from transient.scenario import timetable
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import order_work, plain_releases
from transient.scenario.profiles import EXTRA_HORIZONS, Points, drop_repeats, integral, period_edges, value_at
from transient.scenario.schema import Scenario
from transient.scenario.stations import Breakdowns, Station

_NOBODY: Points = ((0.0, 0.0),)
_FEW_GAPS = 12  # between shifts, in the longest run
_SAMPLE = 1000  # jobs, and ends of shifts, from which the time that a machine runs unattended is found


class Staffing(NamedTuple):
    machines: list[Points]  # [station]: those on shift that have their crews, less the wait for repairs
    repairers: dict[int, Points]  # by station: the people that its repairs take, whatever the plan


def staffing(scenario: Scenario, machines: list[Points], setup_chances: Floats) -> Staffing:
    """`setup_chances` has, for each step, the share of the jobs without a work order that need a setup there."""
    network, end = network_of(scenario), scenario.horizon * (1 + EXTRA_HORIZONS)
    people, found = timetable.people_counts(scenario), Staffing(list(machines), {})
    steps = PlannedSteps.of(scenario, setup_chances)
    for at, station in enumerate(scenario.stations):
        if station.crew is None or math.isinf(station.most_machines):  # bench work has only its crew as a limit
            continue
        here = steps.where(network.station == at).in_use()
        if tended := station.crew.work if here.attended.any() else None:
            crew = network.crew_index[tended]
            least, pauses = here.people[here.attended > 0].min(), scenario.crews[crew].pauses_at(station)
            staffed = _staffed(people[crew], least, here, pauses, end)
            found.machines[at] = _scaled(found.machines[at], staffed, end)
        if station.crew.setup and station.crew.setup != tended and here.setups.any():
            staffed = _staffed(people[network.crew_index[station.crew.setup]], 1, here.between_setups(), False, end)
            found.machines[at] = _scaled(found.machines[at], staffed, end)
    for name, counts in zip(network.crew_index, people, strict=True):
        repaired = {at: each for at, each in enumerate(scenario.stations) if repairs_by(each) == name}
        waits = _repair_waits(list(repaired.values()), counts, scenario.horizon)
        for at, station in repaired.items():
            assert station.breakdowns
            up, repairing = _machines_up(station.breakdowns, found.machines[at], counts, waits, end)
            found.machines[at] = _scaled(found.machines[at], up, end)
            if not station.fails_only_at_work:
                found.repairers[at] = tuple((time, share * station.most_machines) for time, share in repairing)
    return found


def repairs_by(station: Station) -> str | None:
    return station.crew.repair if station.crew and station.breakdowns else None


def people_time(network: Network) -> Floats:
    """[step]: the people that one unit of its processing time takes, if its station has a crew for work."""
    return np.array([step.attended * step.people for step in network.steps])


class PlannedSteps(NamedTuple):
    """The work of the whole plan, by step."""

    work: Floats
    setups: Floats
    length: Floats  # of one processing time
    scv: Floats
    attended: Floats
    people: Floats

    @classmethod
    def of(cls, scenario: Scenario, setup_chances: Floats) -> "PlannedSteps":
        network, orders = network_of(scenario), order_work(scenario, with_pulled=True)
        batch = network.largest_batch
        runs = plain_releases(scenario)[network.product] * network.visits / batch
        of_orders = orders.jobs / batch[orders.step], orders.processing, orders.setups
        more_runs, more_work, more_setups = (np.bincount(orders.step, each, len(runs)) for each in of_orders)
        work, all_runs = runs * network.mean_time + more_work, runs + more_runs
        length = np.divide(work, all_runs, out=network.mean_time.copy(), where=all_runs > 0)
        setups = runs * setup_chances + more_setups
        attended, people = np.array([(step.attended, step.people) for step in network.steps]).T
        return cls(work, setups, length, np.array([each.scv for each in network.times]), attended, people)

    def where(self, chosen: Flags) -> "PlannedSteps":
        return PlannedSteps(*(each[chosen] for each in self))

    def in_use(self) -> "PlannedSteps":
        """Returns the steps that have work. If none has, all count alike."""
        return self.where(self.work > 0) if self.work.any() else self._replace(work=self.length)

    def between_setups(self) -> "PlannedSteps":
        """Returns one unattended step that stands for the jobs from one setup to the next."""
        work, jobs, setups = self.work.sum(), (self.work / self.length).sum(), self.setups.sum()
        chance = min(setups / jobs, 1)
        scv = 1 - chance + chance * (self.work @ self.scv) / work
        return PlannedSteps(*np.array([[work], [setups], [work / setups], [scv], [0], [1]]))


def _staffed(people: Points, least: float, steps: PlannedSteps, pauses: bool, end: float) -> Points:
    """Returns 1 while enough people are on shift, and for as long after that as a machine runs on. Else it is 0."""
    edges = period_edges([people], end)
    gaps = edges[true_runs(value_at(people, edges[:-1]) < least)].tolist()
    opens = [0.0, *(stop for _, stop in gaps)]
    spells = [
        (start - opened, float(f"{stop - start:.9g}")) for opened, (start, stop) in zip(opens, gaps, strict=False)
    ]
    runs_on = _times_alone([each for each in spells if each[0]], steps, pauses) if (steps.attended < 1).any() else {}
    points = {0.0: 1.0}
    for (start, stop), (_, gap) in zip(gaps, spells, strict=True):
        if alone := runs_on.get(gap, 0) * bool(start):
            # A crew's stations share a few lengths, or each would add a period to every shift.
            length = min(2 ** (math.ceil(2 * math.log2(alone)) / 2), gap) if len(gaps) > _FEW_GAPS else alone
            points[start], start = alone / length, start + length if length < gap else stop
        points |= {start: 0.0} | ({stop: 1.0} if stop < end else {})
    return tuple(sorted(points.items()))


def _times_alone(spells: list[tuple[float, float]], steps: PlannedSteps, pauses: bool) -> dict[float, float]:
    """Returns the mean time for which a busy machine runs unattended in a gap between shifts, by the gap's length.

    `spells` has the lengths of each shift and of the gap after it. No formula serves, because long jobs fall into step
    with the shifts, so this follows one machine through a fixed sample of jobs.
    """
    random, jobs = np.random.default_rng(0), steps.work / steps.length
    chosen = random.choice(len(jobs), _SAMPLE, p=jobs / jobs.sum())
    scv = np.maximum(steps.scv[chosen], 1e-30)
    lengths = np.maximum(steps.length[chosen] * random.gamma(1 / scv, scv), 1e-300)
    ends, unattended = np.cumsum(lengths).tolist(), (lengths * (1 - steps.attended[chosen])).tolist()
    done, found = 0.0, dict[float, list[float]]()
    for shift, gap in islice(cycle(spells), max(_SAMPLE, len(spells))):
        done = (done + shift) % ends[-1]
        job = bisect_left(ends, done * (1 - 1e-9))  # no job starts at the very end of a shift
        left = max(ends[job] - done, 0) if done else 0.0
        attended = max(left - unattended[job], 0)
        runs = 0.0 if attended and pauses else min(left, gap)
        found.setdefault(gap, []).append(max(runs - attended, 0))  # the attended part is overtime
        done += runs
    return {gap: sum(times) / len(times) for gap, times in found.items()}


def _scaled(counts: Points, factors: Points, end: float) -> Points:
    times = period_edges([counts, factors], end)[:-1]
    return drop_repeats(
        list(zip(times.tolist(), (value_at(counts, times) * value_at(factors, times)).tolist(), strict=True))
    )


def _repair_waits(stations: list[Station], people: Points, horizon: float) -> dict[float, float]:
    """Returns, for each count of people, the mean wait for one of them who is on shift but at another repair.

    It is the finite-source queue of the machines that fail whatever the plan, taken as all alike.
    """
    failing = [
        (each.most_machines, each.breakdowns) for each in stations if each.breakdowns and not each.fails_only_at_work
    ]
    counts, machines = {count for _, count in people if count}, int(sum(count for count, _ in failing))
    on_shift = float(integral(tuple((time, float(count > 0)) for time, count in people), horizon)) / horizon
    if not machines or not on_shift:
        return dict.fromkeys(counts, 0.0)
    failures = sum(count / each.uptime.mean for count, each in failing)
    repair = sum(count * each.repair.mean / each.uptime.mean for count, each in failing) / failures
    down, waits = np.arange(1.0, machines + 1), {}
    for count in counts:
        busy = np.minimum(down, count)
        logs = np.cumsum(np.log((machines + 1 - down) * failures / machines * repair / on_shift / busy))
        weights = np.exp(logs - logs.max())
        waits[count] = repair * float(weights @ (down - busy) / (weights @ busy))
    return waits


def _machines_up(
    breakdowns: Breakdowns, machines: Points, people: Points, waits: dict[float, float], end: float
) -> tuple[Points, Points]:
    """Returns the share of the machines that are up, over what it would be with no wait, and the share in repair.

    A machine fails at a constant rate while it wears, and is repaired at a constant rate while people are on shift.
    """
    uptime, repair, always_wears = breakdowns.uptime.mean, breakdowns.repair.mean, breakdowns.clock == "calendar"
    edges = period_edges([people, _NOBODY if always_wears else machines], end)
    counts, wearing = value_at(people, edges[:-1]), always_wears | (value_at(machines, edges[:-1]) > 0)
    up, shares = uptime / (uptime + repair + waits.get(counts[0], 0)), []
    for length, count, wears in zip(np.diff(edges).tolist(), counts.tolist(), wearing.tolist(), strict=True):
        fails, mends = wears / uptime, 1 / (repair + waits[count]) if count else 0.0
        settled = mends / (fails + mends) if fails + mends else up
        decay = (fails + mends) * length
        mean = settled - (up - settled) * math.expm1(-decay) / decay if decay else up
        shares.append((mean * (uptime + repair) / uptime, (1 - mean) * mends * repair))
        up = settled + (up - settled) * math.exp(-decay)
    times = edges[:-1].tolist()
    factors, repairing = (tuple(zip(times, each, strict=True)) for each in zip(*shares, strict=True))
    return factors, repairing
