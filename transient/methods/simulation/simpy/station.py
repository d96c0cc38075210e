"""A station of the SimPy engine: its queue, its buffer and its shifts."""

import math
from collections import Counter, deque
from typing import TYPE_CHECKING

from transient.methods.simulation import rules
from transient.methods.simulation.rules import ACTIVITIES, HOLDING, IDLE, PROCESSING, SETTING_UP
from transient.methods.simulation.simpy.machine import Job, Machine, Process
from transient.scenario import stations
from transient.scenario.profiles import Points

if TYPE_CHECKING:
    from transient.methods.simulation.simpy.engine import Replication


class StationResource:
    def __init__(self, floor: "Replication", index: int, counts: Points) -> None:
        self.floor, self.index = floor, index
        self.spec: stations.Station = floor.scenario.stations[index]
        self.queue: list[Job] = []  # in order of arrival
        self.blocked: deque[Job] = deque()  # on machines of other stations, the longest-blocked first
        self.backlog: deque[Job] = deque()  # released for it, and not yet on the floor
        self.wip = 0
        self.permits = math.inf  # starts that it may make
        self.spent = [0.0] * ACTIVITIES
        self.count, self.shifts = counts[0][1], deque(counts[1:])
        most = max(count for _, count in counts)
        self.machines = [Machine(self, number) for number in range(0 if math.isinf(most) else int(most))]
        streams, setup = floor.streams, self.spec.setup
        self.setups = streams.durations(rules.setup_stream(self.spec), setup) if setup else None
        self.lots = streams.draws(rules.order_stream(self.spec), "uniform", (0.0, 1.0))

    def stir(self) -> None:
        self.floor.stirred[self] = None

    def change_shifts(self) -> Process:
        while self.shifts:
            yield self.floor.clock.alarm(self.shifts[0][0], self.floor.timetable_rank)
            self.count = self.shifts.popleft()[1]
            for machine in self.machines:
                machine.review()
            self.stir()

    def join(self, job: Job) -> None:
        if self.spec.knows_times_ahead:
            job.time = self.floor.draw_time(job)
        self.queue.append(job)
        self.wip += 1
        self.stir()

    def free_machine(self) -> Machine | None:
        machine = next((each for each in self.machines if each.activity == IDLE), None)
        if machine is None and len(self.machines) < self.count:  # unlimited machines are made as they are needed
            self.machines.append(machine := Machine(self, len(self.machines)))
        return machine

    def has_room(self) -> bool:
        """A waiting place, or with no buffer at all a machine to go straight onto."""
        buffer = self.spec.buffer
        return buffer is None or len(self.queue) < buffer or (not self.queue and self.free_machine() is not None)

    def admit(self) -> bool:
        """Let in one job, if any is waiting to get in and can. Blocked jobs go first, since they hold up a machine."""
        if not (self.blocked or self.backlog) or not self.has_room():
            return False
        if self.blocked:
            job = self.blocked.popleft()
            assert job.machine is not None
            job.machine.let_go(job)
            self.join(job)
        else:
            self.floor.enter(self.backlog.popleft(), self)
        return True

    def start_work(self) -> None:
        while self.permits and self.queue and (machine := self.free_machine()) and (jobs := self.take_batch()):
            self.permits -= 1
            machine.start(jobs, self.floor.draw_time(jobs[0], machine) if jobs[0].time is None else jobs[0].time)
            if self.blocked or self.backlog:
                self.stir()

    def ready(self) -> list[Job]:
        """The jobs whose step has enough waiting for a batch."""
        if self.spec.smallest_batch == 1:
            return self.queue
        waiting = Counter((job.product, job.step) for job in self.queue)
        return [job for job in self.queue if waiting[job.product, job.step] >= self.spec.smallest_batch]

    def take_batch(self) -> list[Job]:
        """The first job in queue order that is ready, and as many of its step's other jobs as fit."""
        ready = self.ready()
        jobs: list[Job] = []
        while ready and len(jobs) < self.spec.largest_batch:
            jobs.append(self.first_of(ready))
            self.queue.remove(jobs[-1])
            if self.spec.largest_batch > 1:
                ready = [job for job in self.queue if (job.product, job.step) == (jobs[0].product, jobs[0].step)]
        return jobs

    def first_of(self, jobs: list[Job]) -> Job:
        """By priority, then by the discipline, and then by arrival."""
        priorities = self.floor.priorities
        if self.floor.has_priorities:
            highest = max(priorities[job.product] for job in jobs)
            jobs = [job for job in jobs if priorities[job.product] == highest]
        match self.spec.discipline:
            case "fcfs":
                return jobs[0]
            case "lcfs":
                return jobs[-1]
            case "random":
                return jobs[int(next(self.lots) * len(jobs))]
            case "spt":
                return min(jobs, key=lambda job: job.time or 0.0)
            case "lpt":
                return max(jobs, key=lambda job: job.time or 0.0)
        rules.refuse_unknown("discipline", self.spec.discipline)

    def is_stuck(self, stuck: set["StationResource"], for_good: bool) -> bool:
        """Whether it can never make room for the jobs that wait to get in, if these stations never do."""
        most = max([self.count, *(count for _, count in self.shifts)]) if for_good else self.count
        controller = self.floor.controller
        wanted = self.blocked or self.backlog or (controller.waits_for(self) and not self.has_room())
        if not wanted or most == 0:  # a station that is closed is so by plan
            return False
        if self.queue and not self.ready():
            return all(machine.phase not in (SETTING_UP, PROCESSING) for machine in self.machines)
        return most <= len(self.machines) and all(
            machine.phase == HOLDING and any(controller.is_trapped(job, stuck) for job in machine.held)
            for machine in self.machines[: int(most)]
        )
