"""Crews in SimPy: a machine that needs people for its tasks, its station, and the crew that gives people out."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter

import simpy

from transient.methods.simulation import crew_rules, queue_rules, rules
from transient.methods.simulation.crew_rules import NO_CREW, NO_TASK, REPAIR, WORK
from transient.methods.simulation.rules import EMPTY, PROCESSING, SETTING_UP
from transient.methods.simulation.simpy.environment import MACHINES, SHIFTS, Events, RankedEnvironment, RankedProcess
from transient.methods.simulation.simpy.factory import BatchRequest, Job, Machine, Replication, StationStore
from transient.scenario.profiles import Points

_RANK = attrgetter("rank")


class CrewPool:
    """People are alike, so a crew only counts how many are on shift, and how many are busy."""

    def __init__(self, env: RankedEnvironment, counts: Points) -> None:
        self.env, self.on_shift, self.busy = env, int(counts[0][1]), 0
        self.waiting: dict[int, list[TendedMachine]] = {}  # by the people that they need, and then in turn
        self.tended: dict[TendedMachine, None] = {}
        self.falls = deque(time for (_, before), (time, count) in pairwise(counts) if count < before)
        self.worked = self.overtime = self.since = 0.0
        RankedProcess(env, self.change_shifts(counts[1:]), SHIFTS)

    def change_shifts(self, changes: Points) -> Events:
        for time, count in changes:
            yield from self.env.wait_until(time)
            self.add_time(self.env.now)
            self.on_shift = int(count)

    def add_time(self, now: float) -> None:
        """Adds the time since the last change to the totals. It comes before every change."""
        working = min(self.busy, self.on_shift)
        self.worked += working * (now - self.since)
        self.overtime += (self.busy - working) * (now - self.since)
        self.since = now

    def request(self, machine: TendedMachine) -> None:
        insort(self.waiting.setdefault(machine.people, []), machine, key=_RANK)
        machine.lacks_people = True

    def release(self, machine: TendedMachine) -> None:
        """Frees the machine's people, or withdraws its request for them."""
        if machine.lacks_people:
            waiting = self.waiting[machine.people]
            del waiting[bisect_left(waiting, machine.rank, key=_RANK)]
            machine.lacks_people = False
        else:
            self.add_time(self.env.now)
            self.busy -= machine.people
            del self.tended[machine]

    def assign(self) -> Events:
        """Runs at the end of each instant. It yields after each decision, so that the machine acts on it."""
        while self.falls and self.falls[0] <= self.env.now + self.env.instant:
            self.falls.popleft()
            for machine in sorted((each for each in self.tended if each.task_pauses), key=_RANK, reverse=True):
                if self.busy > self.on_shift:
                    self.release(machine)
                    self.request(machine)
                yield machine.follow_people()
        while self.busy < self.on_shift:
            firsts = (each[0] for people, each in self.waiting.items() if each and people <= self.on_shift)
            first = min(firsts, key=_RANK, default=None)
            if first is None or self.busy + first.people > self.on_shift:
                break
            self.release(first)
            self.add_time(self.env.now)
            self.busy += first.people
            self.tended[first] = None
            yield first.follow_people()


class TendedMachine(Machine):
    """A machine that needs people. It gets the jobs that it has chosen only when their first task has its people."""

    station: TendedStation

    def __init__(self, station: TendedStation, number: int) -> None:
        self.task, self.people, self.lacks_people, self.attended = NO_TASK, 0, False, False
        self.crew: CrewPool | None = None  # whose people it has, or waits for
        self.batch: list[Job] = []
        self.unanswered: BatchRequest | None = None  # its request for work, while it waits to begin its choice
        self.waiting_since = self.share = 0.0
        self.rank: tuple[float, ...] = ()
        self.worn_at: float | None = None  # on a busy clock: when the uptime runs out, if the work goes on
        self.changed = station.factory.env.event()
        super().__init__(station, number)

    @property
    def task_pauses(self) -> bool:
        return self.station.task_pauses[self.task]

    def can_work(self) -> bool:
        return self.up and (self.on_shift or not self.pauses) and not self.lacks_people

    def choose(self, request: BatchRequest, batch: list[Job]) -> simpy.Event:
        self.unanswered, self.batch, self.station.choosing[self] = request, batch, None
        self.share = self.factory.data.attended_shares[batch[0].step.number]
        self.attended = self.share > 0
        self.phase = SETTING_UP if self.set_up.setup_for(batch[0]) else PROCESSING
        return self.follow_people()

    def follow_people(self) -> simpy.Event:
        """Returns an event that comes after the machine has begun, stopped or resumed its task."""
        self.update(self.phase)
        if not self.unanswered or self.lacks_people:
            return self.env.event().succeed()
        request, self.unanswered = self.unanswered, None
        del self.station.choosing[self]
        return request.succeed(self.batch)

    def give_back(self) -> BatchRequest:
        """Returns the chosen jobs to the queue. The machine's request for work is then open again."""
        request, self.unanswered, self.phase = self.unanswered, None, EMPTY
        assert request
        del self.station.choosing[self]
        for job in self.batch:
            insort(self.station.items, job, key=attrgetter("key", "arrival"))
        self.update_task()
        return request

    def update(self, phase: int) -> None:
        self.phase, station = phase, self.station
        if self.unanswered and not (self.up and self.on_shift):
            station.get_queue.append(self.give_back())
            station.must_choose_again = math.isfinite(station.spec.most_machines)
            station.request_dispatch()
        self.update_task()
        super().update(self.phase)
        if self.lacks_people:
            self.activity = crew_rules.waiting_activity(self.up, self.on_shift)
        if station.busy_clock and self.up and self.fails_at == math.inf:
            self.update_busy_clock()
        if self.changed.callbacks:
            self.changed.succeed()
            self.changed = self.env.event()

    def update_task(self) -> None:
        """If its task has changed, frees the people of the old one, and asks for those of the new one."""
        old, station = self.task, self.station
        self.task = task = crew_rules.task_of(self.phase, self.attended, self.up, station.pauses and not self.on_shift)
        crew, people = station.crews[task], self.batch[0].step.spec.people if task == WORK else 1
        if task == old or crew_rules.keeps_person(old, task, crew is self.crew, people):
            return
        if crew_rules.waits_anew(old, task, crew is self.crew):
            self.waiting_since = queue_rules.joining_time(self.env.now, self.env.instant)
        if self.crew:
            self.crew.release(self)
        self.crew, self.people = crew, people
        if crew:
            priority = crew_rules.REPAIR_PRIORITY if task == REPAIR else self.batch[0].priority
            self.rank = -priority, self.waiting_since, station.index, self.number
            crew.request(self)

    def work(self, phase: int, duration: float) -> Events:
        if phase == PROCESSING and 0 < self.share < 1:
            self.update(phase)
            yield from self.spend(duration * self.share, self.can_work, self.next_stop)
            self.attended, duration = False, duration - duration * self.share
        self.update(phase)
        yield from self.spend(duration, self.can_work, self.next_stop)

    def spend(self, duration: float, can_go_on: Callable[[], bool], next_stop: Callable[[float], float]) -> Events:
        """Waits until a task has run for this long. It looks ahead to each possible stop, as `Machine.work` does."""
        while True:
            while not can_go_on():
                yield self.changed
            end = self.env.now + duration
            while can_go_on():
                if end - next_stop(end) <= self.env.instant:
                    yield from self.env.wait_until(end)
                    return
                yield self.changed
            duration = end - self.env.now

    def next_stop(self, end: float) -> float:
        """Returns the first time at which work that would end at this time may be stopped."""
        stop = min(self.next_pause(before=end) if self.pauses else math.inf, self.next_crew_change(end))
        if self.worn_at is not None and self.worn_at - min(end, stop) <= self.env.instant:
            self.schedule_breakdown(self.worn_at)
        return min(stop, self.fails_at)

    def next_crew_change(self, end: float) -> float:
        return self.crew.falls[0] if self.crew and self.task_pauses and self.crew.falls else math.inf

    def begin_uptime(self) -> None:
        self.uptime, self.fails_at = next(self.uptimes), math.inf
        if self.station.busy_clock:
            self.update_busy_clock()
        else:
            self.schedule_breakdown(self.env.now + self.uptime)

    def update_busy_clock(self) -> None:
        """Resumes or pauses an uptime that counts only processing. If it ends as the work does, the machine fails."""
        if self.activity in (rules.WORKING, rules.OVERTIME):
            self.worn_at = self.env.now + self.uptime if self.worn_at is None else self.worn_at
        elif self.worn_at is not None and self.worn_at - self.env.now <= self.env.instant:
            self.schedule_breakdown(self.worn_at)
        elif self.worn_at is not None:
            self.uptime, self.worn_at = self.worn_at - self.env.now, None

    def schedule_breakdown(self, time: float) -> None:
        self.fails_at, self.worn_at = time, None
        RankedProcess(self.env, self.break_down(), MACHINES, self.station.index, 2 * self.number + 1)

    def break_down(self) -> Events:
        yield from self.env.wait_until(self.fails_at)
        self.up = False
        self.update(self.phase)
        yield from self.spend(next(self.repairs), lambda: not self.lacks_people, self.next_crew_change)
        self.up = True
        self.update(self.phase)
        self.station.request_dispatch()
        self.begin_uptime()


class TendedStation(StationStore):
    """A station that has a crew for some task."""

    def __init__(self, factory: Replication, index: int, crews: list[CrewPool]) -> None:
        network = factory.data.network
        positions = crew_rules.task_crews(network, network.stations[index])
        self.crews = [None if each == NO_CREW else crews[each] for each in positions]  # by task
        self.task_pauses = crew_rules.task_pauses(network, network.stations[index])
        self.choosing: dict[TendedMachine, None] = {}  # the machines that wait for people to begin
        self.must_choose_again = False
        super().__init__(factory, index)

    def new_machine(self, number: int) -> Machine:
        return TendedMachine(self, number)

    def enqueue(self, job: Job) -> None:
        super().enqueue(job)
        self.must_choose_again |= bool(self.choosing) and self.factory.data.reordering_stations[self.index]

    def hand_over(self, request: BatchRequest, batch: list[Job]) -> simpy.Event:
        assert isinstance(request.machine, TendedMachine)
        request.machine.waiting_since = queue_rules.joining_time(self.factory.env.now, self.factory.env.instant)
        return request.machine.choose(request, batch)

    def choose_again(self) -> Events:
        """The machines that wait for people to begin give back their jobs, and choose again, the longest wait first."""
        machines = sorted(self.choosing, key=attrgetter("waiting_since", "number"))
        self.must_choose_again = False
        for machine, request in [(each, each.give_back()) for each in machines]:
            if batch := self.queue.take_batch(machine.set_up, math.inf):
                yield machine.choose(request, batch)
            else:
                self.get_queue.append(request)
                machine.update(EMPTY)
        if self.put_queue or self.backlog:
            self.request_dispatch()
