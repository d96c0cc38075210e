"""The factory in SimPy. A station is a store of waiting jobs, and a machine is a process that gets jobs from it."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate
from operator import attrgetter

import simpy
from simpy.resources.store import StoreGet, StorePut

from transient.methods.simulation import queue_rules, rules
from transient.methods.simulation.rules import EMPTY, HOLDING, IDLE, PROCESSING, SETTING_UP, stream_id
from transient.methods.simulation.runs import Runs, record_cycle_time, record_output
from transient.methods.simulation.simpy.environment import MACHINES, SHIFTS, Events, RankedEnvironment, RankedProcess
from transient.methods.simulation.simpy.streams import Streams
from transient.scenario import routing, timetable
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

_KEY = attrgetter("key")


@dataclass(eq=False, slots=True)
class Job:
    step: RouteStep
    station: StationStore | None = None  # where it counts as WIP
    entered: float = 0.0
    cohort: int | None = None  # None if its cycle time is not reported
    time: float = 0.0  # its processing time, if the station draws that on arrival
    key: tuple[int, float] = (0, 0.0)  # its order in the queue


class Machine:
    def __init__(self, station: StationStore, number: int) -> None:
        self.station, self.factory, self.env, self.number = station, station.factory, station.factory.env, number
        self.phase, self.up, self.product = EMPTY, True, queue_rules.NO_PRODUCT
        self.activity, self.since = rules.activity(EMPTY, True, number < station.on_shift), self.env.now
        self.moves: dict[Job, simpy.Event] = {}  # the finished jobs that must wait, and the event of each one's move
        self.fails_at = math.inf  # infinite until the next breakdown is scheduled
        self.ends_at: float | None = None  # the end of the current work, if no breakdown comes first
        RankedProcess(self.env, self.run(), MACHINES, station.index, 2 * number)
        if breakdowns := station.spec.breakdowns:
            streams, name = self.factory.streams, station.spec.name
            self.uptimes = streams.durations(stream_id("uptime", name, number), breakdowns.uptime)
            self.repairs = streams.durations(stream_id("repair", name, number), breakdowns.repair)
            self.begin_uptime()

    def run(self) -> Events:
        station = self.station
        while True:
            batch: list[Job] = yield BatchRequest(self)
            step = batch[0].step
            duration = batch[0].time if station.knows_times_ahead else step.draw_time(self)
            if station.setups and queue_rules.needs_setup(self.product, step.product):
                yield from self.work(SETTING_UP, next(station.setups))
            self.product = step.product
            yield from self.work(PROCESSING, duration)

            self.moves = {}
            for job in batch:
                if move := self.factory.move_on(job):
                    self.moves[job] = move
            if self.moves:  # the machine is blocked until the last of these jobs has left it
                self.update(HOLDING)
                station.request_dispatch()
                for move in self.moves.values():
                    yield move
            self.update(EMPTY)
            station.request_dispatch()

    def work(self, phase: int, duration: float) -> Events:
        """Sets up or processes for this long. Work that a breakdown stops is resumed after the repair.

        It looks ahead to the breakdown, and is not interrupted. An interrupted timeout would stay in SimPy's event
        list, where it could move the end of an instant.
        """
        env = self.env
        self.update(phase)
        if not self.up:
            yield self.breakdown
        while True:
            end = env.now + duration
            if self.station.busy_clock and phase == PROCESSING:
                self.use_uptime(until=end)
            if end - self.fails_at <= env.instant:  # work that ends just as the machine fails is done
                break
            duration = end - self.fails_at
            yield self.breakdown
        self.ends_at = end
        yield env.timeout(duration)
        self.ends_at = None

    def break_down(self) -> Events:
        yield self.env.timeout(self.uptime)
        self.up = False
        self.update(self.phase)
        yield self.env.timeout(next(self.repairs))
        self.up = True
        self.update(self.phase)
        self.station.request_dispatch()
        self.begin_uptime()

    def begin_uptime(self) -> None:
        """Draws the time to the next breakdown. On a busy clock, only processing uses it up."""
        self.uptime, self.fails_at = next(self.uptimes), math.inf
        if not self.station.busy_clock:
            self.use_uptime(until=math.inf)
        elif self.phase == PROCESSING and self.ends_at is not None:  # a repair that took no time, as the work ends
            self.use_uptime(until=self.ends_at)

    def use_uptime(self, until: float) -> None:
        """Schedules the breakdown if the uptime runs out by this time, and otherwise keeps what is left of it."""
        fails_at = self.env.now + self.uptime
        if fails_at - until > self.env.instant:
            self.uptime = fails_at - until
        else:
            self.fails_at, number = fails_at, 2 * self.number + 1  # it ranks just after the machine's own work
            self.breakdown = RankedProcess(self.env, self.break_down(), MACHINES, self.station.index, number)

    def update(self, phase: int) -> None:
        """Sets the phase, and adds the time since the last update to the station's totals. It follows every change."""
        self.phase, station, now = phase, self.station, self.env.now
        station.spent[self.activity] += now - self.since
        self.activity, self.since = rules.activity(self.phase, self.up, self.number < station.on_shift), now


class BatchRequest(StoreGet):
    """A machine's request for work. Its value is a list of one or more jobs that wait for the same step."""

    def __init__(self, machine: Machine) -> None:
        self.machine, self.key = machine, machine.number
        super().__init__(machine.station)


class _LowestMachineFirst(list[BatchRequest]):
    def append(self, request: BatchRequest) -> None:
        insort(self, request, key=_KEY)


class StationStore(simpy.Store):
    """`items` is the queue, in order of service. `put_queue` has the blocked jobs, and `get_queue` the empty machines.

    No request is served when it is made. The dispatcher calls `admit` and `start_batch` at the end of the instant, so
    that jobs which arrive together can share a batch, and the discipline sees them all.
    """

    GetQueue = _LowestMachineFirst
    get_queue: list[BatchRequest]
    items: list[Job]

    def __init__(self, factory: Replication, index: int) -> None:
        super().__init__(factory.env)
        self.factory, self.index, self.spec = factory, index, factory.data.scenario.stations[index]
        spec, streams, counts = self.spec, factory.streams, factory.data.machine_counts[index]
        self.buffer = math.inf if spec.buffer is None else spec.buffer
        self.smallest_batch, self.largest_batch = spec.smallest_batch, spec.largest_batch
        self.discipline, self.knows_times_ahead = queue_rules.discipline_code(spec), spec.knows_times_ahead
        self.busy_clock = spec.fails_only_at_work
        self.setups = streams.durations(stream_id("setup", spec.name), spec.setup) if spec.setup else None
        self.uniforms = streams.uniforms(stream_id("order", spec.name))
        self.backlog: deque[Job] = deque()  # released jobs that wait outside the factory for room here
        self.wip = self.arrivals = 0
        self.starts_allowed = math.inf
        self.spent = [0.0] * rules.ACTIVITIES
        self.on_shift, self.later_shifts = counts[0][1], deque(counts[1:])
        most = max(count for _, count in counts)
        self.machines = [Machine(self, number) for number in range(0 if math.isinf(most) else int(most))]
        self.keep_a_machine_free()
        if self.later_shifts:
            RankedProcess(factory.env, self.change_shifts(), SHIFTS)

    def _do_put(self, event: StorePut) -> None:
        """Leaves the request for `admit`."""

    def _do_get(self, event: StoreGet) -> None:
        """Leaves the request for `start_batch`."""

    def change_shifts(self) -> Events:
        """The highest-numbered machines go off shift. Each first finishes the work that it has started."""
        while self.later_shifts:
            yield from self.factory.env.wait_until(self.later_shifts[0][0])
            _, self.on_shift = self.later_shifts.popleft()
            for machine in self.machines:
                machine.update(machine.phase)
            self.keep_a_machine_free()
            self.request_dispatch()

    def keep_a_machine_free(self) -> None:
        """Unlimited machines are made as they are needed."""
        if len(self.machines) < self.on_shift and not self.free_request():
            self.machines.append(Machine(self, len(self.machines)))

    def free_request(self) -> BatchRequest | None:
        """Returns the request of the lowest-numbered machine that is idle, up and on shift."""
        for request in self.get_queue:
            if request.machine.activity == IDLE:
                return request
        return None

    def request_dispatch(self) -> None:
        """Asks the dispatcher to look at this station at the end of the instant."""
        self.factory.changed[self] = None

    def join(self, job: Job) -> None:
        """Puts a job in the queue at once."""
        if job.station:
            job.station.wip -= 1
        job.station, job.time = self, job.step.draw_time() if self.knows_times_ahead else 0.0
        job.key = job.step.priority_class, queue_rules.sort_key(self.discipline, self.arrivals, job.time)
        insort(self.items, job, key=_KEY)
        self.wip += 1
        self.arrivals += 1
        self.request_dispatch()

    def has_room(self) -> bool:
        return queue_rules.has_room(self.free_request() is not None, len(self.items), self.buffer)

    def admit(self) -> simpy.Event | None:
        """Lets in the longest-blocked job, and returns its request. Only if none is blocked does the backlog go."""
        if self.put_queue:
            request: StorePut = self.put_queue.pop(0)
            self.join(request.item)
            return request.succeed()
        self.factory.enter(self.backlog.popleft())
        return None

    def ready_jobs(self) -> list[Job]:
        """Returns the waiting jobs whose step has enough of them for a batch."""
        if self.smallest_batch == 1:
            return self.items
        waiting = Counter(job.step for job in self.items)
        return [job for job in self.items if queue_rules.fills_batch(waiting[job.step], self.smallest_batch)]

    def start_batch(self) -> simpy.Event | None:
        """Gives a free machine the first ready job, and as many more of its step as fit. Returns that request."""
        if not (self.items and (request := self.free_request())):
            return None
        ready = self.ready_jobs()
        if not queue_rules.can_start(1, len(ready), self.smallest_batch, self.starts_allowed):
            return None
        batch = [self.take_first(ready)]
        while len(batch) < self.largest_batch and (ready := [job for job in self.items if job.step is batch[0].step]):
            batch.append(self.take_first(ready))
        self.starts_allowed -= 1
        self.get_queue.remove(request)
        self.keep_a_machine_free()
        if self.put_queue or self.backlog:
            self.request_dispatch()
        return request.succeed(batch)

    def take_first(self, jobs: list[Job]) -> Job:
        """Takes the first of these jobs out of the queue. In random order, it is any that ties with the first."""
        job = jobs[0]
        if self.discipline == queue_rules.RANDOM:
            job = jobs[int(next(self.uniforms) * bisect_right(jobs, job.key, key=_KEY))]
        self.items.remove(job)
        return job


class RouteStep:
    """A step of a route, with its random streams."""

    def __init__(self, factory: Replication, number: int) -> None:
        data, network = factory.data, factory.data.network
        self.number, self.spec, self.product = number, network.steps[number], int(network.product[number])
        self.station: StationStore = factory.stations[network.station[number]]
        self.branches, self.priority_class = network.branches[number], data.priority_classes[number]
        self.dispatches = self.spec.dispatches
        self.streams, self.time_stream = factory.streams, data.time_streams[number]
        self.times = self.streams.durations(self.time_stream, self.spec.time)
        self.has_machine_streams = rules.has_machine_streams(self.spec, self.station.spec)
        self.machine_times: dict[Machine, Iterator[float]] = {}
        self.uniforms = self.streams.uniforms(data.next_streams[number])
        self.last_branch: int | None = None

    def draw_time(self, machine: Machine | None = None) -> float:
        if not (machine and self.has_machine_streams):
            return next(self.times)
        if machine not in self.machine_times:
            stream = stream_id("time", self.time_stream, machine.number)
            self.machine_times[machine] = self.streams.durations(stream, self.spec.time)
        return next(self.machine_times[machine])

    def draw_target(self) -> int:
        """Returns the next step's number, DONE or SCRAP."""
        if len(self.branches) == 1:
            return self.branches[0].target
        chances = [branch.chance for branch in self.branches[:-1]]
        if self.last_branch is not None and (share := self.spec.next_autocorrelation):
            # This share of every chance goes to the branch that the last job took.
            chances = [(1 - share) * chance + share * (at == self.last_branch) for at, chance in enumerate(chances)]
        u = next(self.uniforms)
        self.last_branch = next((at for at, limit in enumerate(accumulate(chances)) if u < limit), len(chances))
        return self.branches[self.last_branch].target


class FactoryData:
    """What all the replications of a scenario share."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.network = scenario, network_of(scenario)
        self.machine_counts, self.follows = timetable.machine_counts(scenario), rules.followed_products(scenario)
        self.priority_classes = queue_rules.priority_classes(self.network)
        self.time_streams, self.next_streams = (rules.step_streams(self.network, each) for each in ("time", "next"))


class Replication:
    """The factory during one replication, whose results go in one row of `runs`."""

    def __init__(self, data: FactoryData, streams: Streams, runs: Runs, row: int) -> None:
        self.data, self.streams, self.runs, self.row = data, streams, runs, row
        self.env = RankedEnvironment(rules.instant(data.scenario))
        # The stations that may be able to admit or start a job. A set's order would differ from run to run.
        self.changed: dict[StationStore, None] = {}
        self.awaiting_dispatch: dict[Job, simpy.Event] = {}  # finished jobs on their machines, the oldest first
        self.released, self.output, self.scrap, self.backlog, self.demanded = (
            [0] * len(data.scenario.products) for _ in range(5)
        )
        self.cohort: int | None = 0  # of the jobs that enter now
        self.operations = 0
        self.tracked = 0  # jobs in the factory whose cycle time is reported
        self.stations = [StationStore(self, index) for index in range(len(data.scenario.stations))]
        self.steps = [RouteStep(self, number) for number in range(len(data.network.steps))]
        for step in self.steps:
            for _ in range(step.spec.initial_wip):
                step.station.join(Job(step))

    def enter(self, job: Job) -> None:
        """Moves a released job from the backlog to its first station."""
        job.entered, job.cohort = self.env.now, self.cohort
        self.backlog[job.step.product] -= 1
        self.released[job.step.product] += 1
        self.tracked += self.cohort is not None
        job.step.station.join(job)

    def move_on(self, job: Job) -> simpy.Event | None:
        """Sends a finished job to its next step, or out. If it must wait on its machine, returns the move's event."""
        self.operations += 1
        if job.step.dispatches:
            self.awaiting_dispatch[job] = self.env.event()
            return self.awaiting_dispatch[job]
        if (target := job.step.draw_target()) < 0:
            self.leave(job, done=target == routing.DONE)
            return None
        job.step = self.steps[target]
        station = job.step.station
        if station.buffer == math.inf or station is job.station:
            station.join(job)
            return None
        station.request_dispatch()
        return StorePut(station, job)

    def leave(self, job: Job, done: bool) -> None:
        runs, product, now = self.runs, job.step.product, self.env.now
        job.step.station.wip -= 1
        (self.output if done else self.scrap)[product] += 1
        if done and runs.deliveries.tardiness.size and self.cohort is not None:
            record_output(runs, self.row, product, self.cohort, now, self.output[product], self.total_demand(product))
        if job.cohort is None:
            return
        self.tracked -= 1
        if done:
            runs.histograms.make_room()
            record_cycle_time(runs, self.row, product, job.cohort, now - job.entered)
        else:
            runs.scrapped[product, job.cohort] += 1

    def total_demand(self, product: int) -> int:
        """Returns the demand so far, including the output of any product that it follows."""
        followed = self.data.follows.get(product)
        return self.demanded[product] + (0 if followed is None else self.output[followed])
