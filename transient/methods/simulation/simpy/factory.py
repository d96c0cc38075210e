"""The factory in SimPy. A station is a store of waiting jobs, and a machine is a process that gets jobs from it."""

from __future__ import annotations

import math
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import Protocol

import simpy
from simpy.resources.store import StoreGet, StorePut

from transient._util.arrays import Floats
from transient.methods.simulation import order_runs, queue_rules, rules
from transient.methods.simulation.rules import EMPTY, HOLDING, IDLE, PROCESSING, SETTING_UP
from transient.methods.simulation.runs import Runs, record_cycle_time, record_output
from transient.methods.simulation.simpy.data import FactoryData
from transient.methods.simulation.simpy.environment import (
    DELAYS,
    MACHINES,
    SHIFTS,
    Events,
    RankedEnvironment,
    RankedProcess,
)
from transient.methods.simulation.simpy.equipment import Equipment
from transient.methods.simulation.simpy.lots import Lot, Order, StepDraws, new_orders
from transient.methods.simulation.simpy.queues import JobQueue
from transient.methods.simulation.simpy.setups import SetupState
from transient.methods.simulation.simpy.streams import Streams
from transient.methods.simulation.simpy.time_limits import RunningLimits
from transient.scenario import routing

_KEY = attrgetter("key")


@dataclass(eq=False, slots=True, kw_only=True)
class Job(Lot):
    step: RouteStep
    station: StationStore | None = None  # where it counts as WIP
    entered: float = 0.0
    cohort: int | None = None  # None if its cycle time is not reported
    move_time: float = 0.0  # of the move that it has still to make

    def go_to(self, step: RouteStep) -> None:
        """Its wait for the step starts now, even if it cannot join the queue yet."""
        origin, self.step = self.step, step
        if origin.moves and len(origin.branches) > 1:
            self.move_time = origin.draw_move(self, step.number)
        if self.stream:
            self.stream += rules.RETURN * (step.number <= origin.number)
            self.record(order_runs.record_arrival)
        if step.station.assembly:
            step.station.assembly.follow_move(self)

    def record(self, event: Callable[[Floats, int, float], None]) -> None:
        """Records its arrival at its step, or its start or end there, for its work order."""
        if self.order:
            factory = self.step.station.factory
            event(factory.order_steps, self.order.step_offset + self.step.number, factory.env.now)


class Assembly(Protocol):
    """What the factory tells its `assembly.Stockroom`."""

    def holds_back(self, job: Job) -> bool: ...

    def follow_move(self, job: Job) -> None: ...

    def follow_exit(self, job: Job, done: bool) -> None: ...


class Machine(Equipment):
    station: StationStore

    def __init__(self, station: StationStore, number: int) -> None:
        self.factory, self.set_up = station.factory, SetupState(number)
        self.moves: dict[Job, simpy.Event] = {}  # the finished jobs that must wait, and the event of each one's move
        RankedProcess(self.factory.env, self.run(), MACHINES, station.index, 2 * number)
        super().__init__(self.factory.env, self.factory.data.scenario, self.factory.streams, station, number)

    def run(self) -> Events:
        station = self.station
        while True:
            batch: list[Job] = yield BatchRequest(self)
            first, step = batch[0], batch[0].step
            for job in batch if self.factory.follows_starts else ():
                self.factory.follow_start(job, self.number)
            if not station.queue.knows_times_ahead:
                step.draw_times(first, self.number)
            if station.has_setups and (setups := self.set_up.begin(first, len(batch))):
                yield from self.work(SETTING_UP, setups.draw(first))
            pieces = sum(job.pieces for job in batch) if len(batch) > 1 else first.pieces
            whole = first.fixed_time + (first.piece_time * pieces if step.piece_times else 0.0)
            kept = min(whole, step.spec.interval_for(pieces)) if step.overlaps else whole
            if station.spec.maintenance:
                self.maintenance.count_pieces(pieces)
            yield from self.work(PROCESSING, kept)

            self.moves = {}
            for job in batch:
                if step.moves and len(step.branches) == 1:  # with a choice, it is drawn once the way is known
                    job.move_time = job.step.draw_move(job, job.step.branches[0].target)
                if whole - kept > self.env.instant:
                    station.leaving += 1
                    RankedProcess(self.env, station.let_go(job, whole - kept), DELAYS)
                elif move := self.factory.move_on(job):
                    self.moves[job] = move
            if self.moves:  # the machine is blocked until the last of these jobs has left it
                self.update(HOLDING)
                station.request_dispatch()
                for move in self.moves.values():
                    yield move
            self.update(EMPTY)
            station.request_dispatch()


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
    must_choose_again = False  # only with a crew

    def __init__(self, factory: Replication, index: int) -> None:
        super().__init__(factory.env)
        self.factory, self.index, self.spec = factory, index, factory.data.scenario.stations[index]
        spec, streams, counts = self.spec, factory.streams, factory.data.machine_counts[index]
        self.buffer = math.inf if spec.buffer is None else spec.buffer
        self.queue = JobQueue[Job](factory.env, factory.data, streams, index)
        self.items = self.queue.jobs
        self.has_setups = index in factory.data.stations_with_setups
        self.chooses_machine = index in factory.data.choosing_machines
        self.busy_clock, self.pauses = spec.fails_only_at_work, spec.pauses
        self.shift_change = factory.env.event()  # the next one
        self.backlog: deque[Job] = deque()  # released jobs that wait outside the factory for room here
        self.wip = self.short = 0  # the last counts the jobs that wait for parts
        self.moving = self.leaving = 0  # jobs on their way here, and those still here though their machine is free
        self.assembly: Assembly | None = None
        self.starts_allowed = math.inf
        self.spent = [0.0] * rules.ACTIVITIES
        self.on_shift, self.later_shifts = counts[0][1], deque(counts[1:])
        most = max(count for _, count in counts)
        self.machines = [self.new_machine(number) for number in range(0 if math.isinf(most) else int(most))]
        self.keep_a_machine_free()
        if self.later_shifts:
            RankedProcess(factory.env, self.change_shifts(), SHIFTS)

    def new_machine(self, number: int) -> Machine:
        return Machine(self, number)

    def _trigger_put(self, get_event: StoreGet | None) -> None:
        """Leaves the requests for `admit`."""

    def _trigger_get(self, put_event: StorePut | None) -> None:
        """Leaves the requests for `start_batch`."""

    def change_shifts(self) -> Events:
        """The highest-numbered machines go off shift. Each first finishes the work that it has started."""
        while self.later_shifts:
            yield from self.factory.env.wait_until(self.later_shifts[0][0])
            _, self.on_shift = self.later_shifts.popleft()
            for machine in self.machines:
                machine.on_shift = machine.number < self.on_shift
                machine.update(machine.phase)
            if self.pauses:
                self.shift_change.succeed()
                self.shift_change = self.factory.env.event()
            self.keep_a_machine_free()
            self.request_dispatch()

    def keep_a_machine_free(self) -> None:
        """Unlimited machines are made as they are needed."""
        if len(self.machines) < self.on_shift and not self.free_request():
            self.machines.append(self.new_machine(len(self.machines)))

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
        """Takes a job in at once. It is WIP here from the start of its move."""
        if job.station:
            job.station.wip -= 1
        job.station = self
        self.wip += 1
        length, job.move_time = job.move_time, 0.0
        if length:
            job.record(lambda steps, place, _: order_runs.record_move(steps, place, length))
        if length > self.factory.env.instant:
            self.moving += 1
            RankedProcess(self.factory.env, self.await_move(job, length), DELAYS)
        else:
            self.arrive(job)

    def await_move(self, job: Job, length: float) -> Events:
        yield self.factory.env.timeout(length)
        self.moving -= 1
        self.arrive(job)

    def let_go(self, job: Job, overlap: float) -> Events:
        """The job leaves this long after its machine is free. A valid scenario has nothing that could block it."""
        yield self.factory.env.timeout(overlap)
        self.leaving -= 1
        self.factory.move_on(job)

    def arrive(self, job: Job) -> None:
        """The job waits for its parts, or else in the queue."""
        if self.assembly and self.assembly.holds_back(job):
            self.short += 1
        else:
            self.enqueue(job)

    def enqueue(self, job: Job) -> None:
        self.queue.add(job)
        self.request_dispatch()

    @property
    def places_taken(self) -> int:
        return len(self.items) + self.short + self.moving

    def has_room(self) -> bool:
        return queue_rules.has_room(self.free_request() is not None, self.places_taken, self.buffer)

    def admit(self) -> simpy.Event | None:
        """Lets in the longest-blocked job, and returns its request. Only if none is blocked does the backlog go."""
        if self.put_queue:
            request: StorePut = self.put_queue.pop(0)
            self.join(request.item)
            return request.succeed()
        self.factory.enter(self.backlog.popleft())
        return None

    def choose_request(self) -> BatchRequest | None:
        """Returns the request of the free machine that should choose its jobs next.

        It is the first that finds a job. If that job has a family, it is the one that needs the least setup for it.
        """
        if not self.chooses_machine:
            return self.free_request()
        free = [request for request in self.get_queue if request.machine.activity == IDLE]
        for request in free:
            if jobs := self.queue.jobs_for(request.machine.set_up):
                job = jobs[0]
                able = (each for each in free if each.machine.set_up.may_take(job))
                return min(able, key=lambda each: each.machine.set_up.rank(job)) if job.step.spec.family else request
        return None

    def start_batch(self) -> simpy.Event | None:
        """Gives jobs to a free machine. Returns an event that comes after the machine has acted on that."""
        request = self.choose_request()
        if not (request and (batch := self.queue.take_batch(request.machine.set_up, self.starts_allowed))):
            return None
        self.starts_allowed -= 1
        self.get_queue.remove(request)
        self.keep_a_machine_free()
        if self.put_queue or self.backlog:
            self.request_dispatch()
        return self.hand_over(request, batch)

    def hand_over(self, request: BatchRequest, batch: list[Job]) -> simpy.Event:
        return request.succeed(batch)

    def choose_again(self) -> Events:
        """Only a machine that waits for people can change its choice."""
        yield from ()


class RouteStep(StepDraws):
    """A step of a route, at its station."""

    def __init__(self, factory: Replication, number: int) -> None:
        network = factory.data.network
        self.station: StationStore = factory.stations[network.station[number]]
        super().__init__(factory.data, number, factory.streams)
        self.dispatches, self.overlaps = self.spec.dispatches, self.spec.overlaps
        product = network.products[self.product]
        self.bit, self.earlier_bits = factory.data.step_bits[number]
        self.job_values = product.priority, product.pieces, rules.time_until_due(product)

    def new_job(self) -> Job:
        """Returns a job that has no work order, and that starts here now."""
        priority, pieces, due_after = self.job_values
        return Job(priority, pieces, self.station.factory.env.now + due_after, step=self, parts_taken=self.earlier_bits)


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
        self.operations, self.limits = 0, RunningLimits[Job](data.network, self.env.instant)
        self.orders, self.order_steps = new_orders(data.scenario), order_runs.empty_order_steps(data.scenario)
        self.follows_starts = bool(self.orders or data.returned_to or self.limits.limits)
        self.ready_orders: list[Order] = []  # to release at the end of this instant
        self.tracked = len(self.orders)  # jobs in the factory whose cycle time is reported, and unfinished orders
        self.stations: list[StationStore] = []
        self.steps: list[RouteStep] = []

    def open(self, stations: list[StationStore], assembly: Assembly | None) -> None:
        """Adds the stations, and puts the initial WIP there."""
        self.stations = stations
        self.steps = [RouteStep(self, number) for number in range(len(self.data.network.steps))]
        for station in stations:
            station.assembly = assembly
        for step in self.steps:
            for _ in range(step.spec.initial_wip):
                step.station.join(step.new_job())
        for order in self.orders:
            for job in self.jobs_of(order) if order.on_floor else ():
                job.step.station.join(job)

    def jobs_of(self, order: Order) -> Iterator[Job]:
        for number, pieces in enumerate(order.lots):
            own = order.priority, pieces, order.due, order, order.position, order.stream + number
            step = self.steps[order.first_step]
            job = Job(*own, step=step, parts_taken=step.earlier_bits)
            job.record(order_runs.record_arrival)
            yield job

    def meet_condition(self, order: Order) -> None:
        """Notes that an order's release time has come, or that an order before it has finished."""
        order.conditions_left -= 1
        if not order.conditions_left:
            insort(self.ready_orders, order, key=attrgetter("position"))

    def enter(self, job: Job) -> None:
        """Moves a released job from the backlog to its first station."""
        job.entered, job.cohort = self.env.now, self.cohort
        self.backlog[job.step.product] -= 1
        self.released[job.step.product] += 1
        self.tracked += self.cohort is not None
        job.step.station.join(job)

    def follow_start(self, job: Job, machine: int) -> None:
        if job.order:
            job.record(order_runs.record_start)
        if job.step.number in self.data.returned_to:
            job.machines_used[job.step.number] = machine
        if self.limits.ends:
            self.limits.follow_start(job, job.step.number, self.env.now)

    def move_on(self, job: Job) -> simpy.Event | None:
        """Sends a finished job to its next step, or out. If it must wait on its machine, returns the move's event."""
        self.operations += 1
        if job.order:
            job.record(order_runs.record_end)
        if job.step.spec.time_limit:
            self.limits.follow_end(job, job.step.number, self.env.now)
        if job.step.dispatches:
            self.awaiting_dispatch[job] = self.env.event()
            return self.awaiting_dispatch[job]
        if (target := job.step.draw_target(job)) < 0:
            self.leave(job, done=target == routing.DONE)
            return None
        job.go_to(self.steps[target])
        station = job.step.station
        if station.buffer == math.inf or station is job.station:
            station.join(job)
            return None
        station.request_dispatch()
        return StorePut(station, job)

    def leave(self, job: Job, done: bool) -> None:
        runs, product, now = self.runs, job.step.product, self.env.now
        job.step.station.wip -= 1
        self.limits.ends.pop(job, None)
        (self.output if done else self.scrap)[product] += 1
        if done and runs.deliveries.tardiness.size and self.cohort is not None:
            record_output(runs, self.row, product, self.cohort, now, self.output[product], self.total_demand(product))
        if job.order:
            self.count_for_order(job.order)
        if assembly := job.step.station.assembly:
            assembly.follow_exit(job, done)
        if job.cohort is None:
            return
        self.tracked -= 1
        if done:
            runs.histograms.make_room()
            record_cycle_time(runs, self.row, product, job.cohort, now - job.entered)
        else:
            runs.scrapped[product, job.cohort] += 1

    def count_for_order(self, order: Order) -> None:
        """Counts a job that is done or scrapped. An order is finished with its last job."""
        order.lots_left -= 1
        if not order.lots_left:
            self.runs.orders.finish[self.row, order.position] = self.env.now
            self.tracked -= 1
            for follower in order.followers:
                self.meet_condition(follower)

    def total_demand(self, product: int) -> int:
        """Returns the demand so far, including the output of any product that it follows."""
        followed = self.data.follows.get(product)
        return self.demanded[product] + (0 if followed is None else self.output[followed])
