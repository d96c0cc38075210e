"""Estimates the setups between families: how often the jobs at each step need one, and how long it takes.

The jobs are first taken in the order in which they come. Least runs, `least_setup` and free machines then save some.
"""

from operator import attrgetter
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario.changeovers import Changeovers
from transient.scenario.distributions import Distribution
from transient.scenario.network import Network

# The first axis of an array of sums: changes of family, those that take time, their time, and its square.
CHANGES, SETUPS, TIME, SQUARES = range(4)
_TINY = 1e-300
_MOST_FREE = 400  # a choice among more free machines saves no more setups


class Arrivals(NamedTuple):
    """Jobs that come to steps with a family. A row is a step or an operation, and a column is a period."""

    member: Integers  # [row]: its step's position in `Families.step`
    priority: Integers  # [row]
    jobs: Floats  # [row, period]
    sums: Floats  # [4, row, period]: if they were taken in the order in which they come

    def joined(self, other: "Arrivals") -> "Arrivals":
        pairs = zip(self, other, (0, 0, 0, 1), strict=True)
        return Arrivals._make(np.concatenate([ours, theirs], axis) for ours, theirs, axis in pairs)

    def merged(self) -> tuple["Arrivals", Integers]:
        """Returns one row for each step and priority, and the new row of each old one."""
        ranks = np.unique(self.priority, return_inverse=True)[1]
        _, first, row = np.unique(self.member * len(ranks) + ranks, return_index=True, return_inverse=True)
        jobs, *sums = (_add(row, each, len(first)) for each in (self.jobs, *self.sums))
        return Arrivals(self.member[first], self.priority[first], jobs, np.array(sums)), row


class Families:
    """The families of all stations, numbered in one sequence.

    A step with no family that takes a setup leaves its machine with none. Such steps count as one more family, whose
    own setups are not counted here.
    """

    def __init__(self, network: Network) -> None:
        steps, stations = network.steps, network.station.tolist()
        tables = {
            at: Changeovers(network.stations[at].changeovers, network.stations[at].setup)
            for at in {at for at, step in zip(stations, steps, strict=True) if step.family}
        }
        shared = (network.by_product_and_station(network.visits) > 0).sum(axis=0) > 1
        members = [
            (number, at, step)
            for number, (at, step) in enumerate(zip(stations, steps, strict=True))
            if step.family or (at in tables and (step.setup or (tables[at].station_setup and shared[at])))
        ]
        keys = dict.fromkeys((at, step.family) for _, at, step in members)
        numbers = {key: number for number, key in enumerate(keys)}
        # Each of these has a value for each member: a step that is in a family.
        self.step: Integers = np.array([number for number, _, _ in members])
        self.family: Integers = np.array([numbers[at, step.family] for _, at, step in members])
        self.named = np.array([step.family is not None for _, _, step in members])
        self.named_steps: Integers = self.step[self.named]
        self.priority: Integers = np.array([each.priority for each in network.products])[network.product[self.step]]
        usual = (tables[at].usual_time(x.family, x.setup) if x.family else None for _, at, x in members)
        self._usual = np.array([_sums_of(each) for each in usual]).T
        self.member: Integers = np.full(len(steps), -1)  # [step]
        self.member[self.step] = np.arange(len(members))
        # Each of these has a value for each family.
        self.names = [name for _, name in keys]
        self.station: Integers = np.array([at for at, _ in keys])
        self.least_run = np.array([tables[at].least_run(name) if name else 1 for at, name in keys])
        self.grouped = np.array([network.stations[at].disciplines[0] == "least_setup" for at, _ in keys])
        pairs = sorted(
            (numbers[at, before], numbers[at, family], *_sums_of(time))
            for at, table in tables.items()
            for (before, family), time in table.pairs.items()
        )
        columns = np.array(pairs, dtype=float).reshape(-1, 6).T
        (self._before, self._after), self._paired = columns[:2].astype(np.int64), columns[2:]

    def at_station(self, by_family: Floats) -> Floats:
        """[family, period]: the sum over the families of its station."""
        return _add(self.station, by_family, self.station.max() + 1)[self.station]

    def by_family(self, member: Integers, rows: Floats) -> Floats:
        return _add(self.family[member], rows, len(self.names))

    def after_mix(self, amounts: Floats) -> Floats:
        """[4, member, period]: the sums for one job, if the job before it is drawn from these amounts by member."""
        amounts = _add(self.family, amounts, len(self.names))
        shares, count = amounts / np.maximum(whole := self.at_station(amounts), _TINY), len(self.names)
        paired = np.array([_add(self._after, each[:, None] * shares[self._before], count) for each in self._paired])
        others = np.maximum((whole > 0) - shares - paired[CHANGES], 0)
        return np.asarray(self._usual[:, :, None] * others[self.family] + paired[:, self.family])

    def well_mixed(self, jobs: Floats, groups: Floats) -> Arrivals:
        """Both are [member, period]. The jobs come at random, in groups that need one setup each."""
        return Arrivals(np.arange(len(self.step)), self.priority, jobs, self.after_mix(groups) * groups)

    @property
    def usual_sums(self) -> Floats:
        """[4, member]: the sums for one job, if it follows all families alike. A lone family follows none."""
        sums = self.after_mix(1 / np.bincount(self.family)[self.family, None])[:, :, 0]
        return np.where(sums[SETUPS] > 0, sums, self._usual)

    def moments(self, sums: Floats, runs: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Returns, for each of `named_steps`, the setups for each of its runs, and the mean and the scv of one."""
        _, setups, time, squares = np.where(sums[SETUPS] > 0, sums, self.usual_sums)[:, self.named]
        mean = time / np.maximum(setups, _TINY)
        scv = np.maximum(squares / np.maximum(time * mean, _TINY) - 1, 0)
        return np.minimum(sums[SETUPS] / np.maximum(runs, _TINY), 1)[self.named], mean, scv

    def in_sequence(self, member: Integers, queue: Integers, groups: Floats, others: Floats) -> Floats:
        """[4, operation]: the sums for operations that come in the order of `queue`, which is by station.

        Each needs its setup `groups` times. `others` has, by member, the arrivals among which they come.
        """
        family, count = self.family[member], len(self.names)
        station, before = self.station[family], np.full(len(member), -1)
        before[queue[1:]] = np.where(np.diff(station[queue]) == 0, family[queue[:-1]], -1)
        sums = self._usual[:, member] * (before != family)
        if self._before.size:
            keys, wanted = self._before * count + self._after, before * count + family
            row = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
            sums = np.where(keys[row] == wanted, self._paired[:, row], sums)
        # Among other jobs, it needs a setup for itself, and the job behind it needs one in place of its usual one.
        mixed, size = self.after_mix(others[:, None])[:, :, 0], self.station.max() + 1
        everyone, theirs = (_add(self.station[self.family], x, size) for x in (others, (mixed * others).T))
        added = np.maximum(2 * mixed[:, member] * everyone[station] - theirs[station].T, 0)
        operations = np.bincount(station, np.minimum(groups, 1))[station]
        return np.asarray(groups * (operations * sums + added) / np.maximum(operations + everyone[station], _TINY))

    def with_long_queue(self, arrivals: Arrivals) -> Floats:
        """[row, period]: the share of its changes that is still made when the station always has a long queue."""
        kept = np.ones(arrivals.jobs.shape)
        if self.grouped.any():
            kept = np.where(self.grouped[self.family[arrivals.member], None], self._for_priority(arrivals), kept)
        return self._with_least_runs(arrivals, kept)

    def _for_priority(self, arrivals: Arrivals) -> Floats:
        """Under `least_setup`, only the jobs that go ahead of the long queue make a machine change its family."""
        member, priority, jobs, sums = arrivals
        family = self.family[member]
        lowest = np.full((self.station.max() + 1, jobs.shape[1]), np.inf)
        np.minimum.at(lowest, self.station[family], np.where(jobs > 0, priority[:, None], np.inf))
        ahead = priority[:, None] > lowest[self.station[family]]
        every, urgent = self.by_family(member, jobs), self.by_family(member, jobs * ahead)
        whole, all_urgent = np.maximum(self.at_station(every), _TINY), self.at_station(urgent)
        kept = _from_queue(all_urgent / whole, 1 - urgent / np.maximum(all_urgent, _TINY))
        # Machines must change back from a family that has more than its share of those jobs.
        calls = kept * self.by_family(member, sums[CHANGES] * ahead) / np.maximum(1 - every / whole, 1e-9)
        back = self.at_station(np.maximum(calls - every / whole * self.at_station(calls), 0))
        others = self.at_station(self.by_family(member, sums[CHANGES] * ~ahead))
        return np.where(ahead, kept[family], _share(back, others)[family])

    def _with_least_runs(self, arrivals: Arrivals, kept: Floats, most: Floats | float = np.inf) -> Floats:
        """`most` has, by family, a further limit on the changes to it."""
        if self.least_run.max() == 1:
            return kept
        member = arrivals.member
        changes, jobs = (self.by_family(member, each) for each in (arrivals.sums[CHANGES] * kept, arrivals.jobs))
        # Under `least_setup` a run goes on from its last job as any other does. Else the oldest job ends it.
        run, least = jobs / np.maximum(changes, 1e-100), self.least_run[:, None]
        longer = np.where(self.grouped[:, None], run + least - 1, np.maximum(run, least))
        fewer = np.minimum(np.where(least > 1, jobs / longer.clip(_TINY), changes), most)
        # Each change to a family follows a run of another, so the least runs of the others save some too.
        before, after = (self.at_station(each) - each for each in (changes, fewer))
        shares = np.minimum(_share(fewer, changes), _share(after, before))
        return np.asarray(kept * shares[self.family[member]])

    def at_load(self, arrivals: Arrivals, machines: Floats, load: Floats, per_time: Floats) -> Floats:
        """[row]: the share of its changes that is made at the stations' own loads. `arrivals` has one period.

        By station, `load` leaves out these setups, and `per_time` is the load that one time unit of them adds.
        """
        member, family = arrivals.member, self.family[arrivals.member]
        jobs, station = self.by_family(member, arrivals.jobs), self.station[family]
        others = 1 - (jobs / np.maximum(self.at_station(jobs), _TINY))[:, 0]
        fewest = np.where(self.grouped[family, None], self._for_priority(arrivals), 0)
        places, place = np.unique(self.station, return_inverse=True)
        counts = np.clip(np.round(machines[places]), 1, _MOST_FREE)
        low, high, most = np.zeros(len(load)), np.ones(len(load)), self._most_rounds(jobs[:, 0], machines)[:, None]
        for _ in range(20):  # setups add to the load, and the load changes the setups
            busy = (low + high) / 2
            free = _free_machines(counts, busy[places])[place]
            from_queue = np.where(self.grouped, _from_queue(busy[self.station], others), 1)
            choice = (free[:, 1:] * others[:, None] ** np.arange(free.shape[1] - 1)).sum(axis=1)
            kept = choice[family, None] + free[family, :1] * (fewest + (1 - fewest) * from_queue[family, None])
            kept = self._with_least_runs(arrivals, kept, most)[:, 0]
            more = load + per_time * np.bincount(station, kept * arrivals.sums[TIME, :, 0], len(load)) > busy
            low, high = np.where(more, busy, low), np.where(more, high, busy)
        return np.asarray(kept)

    def _most_rounds(self, jobs: Floats, machines: Floats) -> Floats:
        """[family]: the most runs under `least_setup`, where a machine takes all that waits of each family in turn.

        While least runs of rare families hold all the machines, the jobs of the others gather into longer runs.
        """
        most, has_run = np.full(len(jobs), np.inf), self.grouped & (self.least_run > 1) & (jobs > 0)
        for at in np.unique(self.station[has_run]).tolist():
            here, count = self.station == at, int(max(machines[at], 1))
            if len(runs := np.sort((jobs / self.least_run)[here & has_run])) >= count:
                most[here] = runs[count - 1]
        return most


_FOUND: WeakKeyDictionary[Network, Families | None] = WeakKeyDictionary()


def families_of(network: Network) -> Families | None:
    """Returns None if no step has a family."""
    if network not in _FOUND:
        _FOUND[network] = Families(network) if any(map(attrgetter("family"), network.steps)) else None
    return _FOUND[network]


def _sums_of(time: Distribution | None) -> tuple[float, float, float, float]:
    return (1, 1, time.mean, time.mean**2 * (1 + time.scv)) if time else (1, 0, 0, 0)


def _add(groups: Integers, rows: Floats, count: int) -> Floats:
    sums = np.zeros((count, *rows.shape[1:]))
    np.add.at(sums, groups, rows)
    return sums


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.ones(part.shape), where=whole > 0).clip(0, 1))


def _from_queue(load: Floats, others: Floats) -> Floats:
    """Returns the chance that no further job in a geometric queue suits a machine, if `others` is that of one job."""
    return _share(1 - load, 1 - load * others)


def _free_machines(machines: Floats, load: Floats) -> Floats:
    """[station, count]: the chance that an arriving job finds so many machines free, by Erlang's formula."""
    busy = machines[:, None] - np.arange(machines.max())
    steps = np.log(np.maximum(busy, _TINY) / (machines * load)[:, None])
    logs = np.column_stack([-np.log1p(-load), steps.cumsum(axis=1)])
    weights = np.exp(logs - logs.max(axis=1, keepdims=True))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
