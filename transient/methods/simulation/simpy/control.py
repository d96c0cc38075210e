"""Shop-floor control in SimPy: the process that ends each instant by admitting jobs and starting machines.

It also applies the scenario's policy, and looks for a deadlock.
"""

import math
from collections import deque
from collections.abc import Callable, Generator, Mapping
from itertools import accumulate, count
from typing import Any

import simpy

from transient.methods.simulation import part_rules, queue_rules, rules
from transient.methods.simulation.runs import PERMANENT, TEMPORARY
from transient.methods.simulation.simpy.assembly import Stockroom
from transient.methods.simulation.simpy.crews import CrewPool, TendedStation
from transient.methods.simulation.simpy.environment import Events
from transient.methods.simulation.simpy.factory import Job, Replication, StationStore
from transient.scenario.control import DISPATCH, RELEASES, STARTS, STATES, STATION_KINDS, Condition, Source
from transient.scenario.policy import Gate, Rule

_STATION_STATES = (  # a station is in the first of these states in which it has a machine
    ("down", {rules.DOWN, rules.WAITING_FOR_REPAIR, rules.MAINTENANCE}),
    ("blocked", {rules.BLOCKED}),
    ("working", {rules.WORKING, rules.SETUP, rules.OVERTIME, rules.OVERTIME_SETUP, rules.WAITING_FOR_CREW}),
)


class Dispatcher:
    def __init__(self, factory: Replication, policy: list[Rule], at_risk: set[str]) -> None:
        """Opens the factory, with its crews and its stock of parts."""
        self.factory, self.crews = factory, [CrewPool(factory.env, counts) for counts in factory.data.people_counts]
        self.stockroom = Stockroom(factory, self.offer) if factory.data.network.bill.items else None
        stations = [
            TendedStation(factory, index, self.crews) if station.crew else StationStore(factory, index)
            for index, station in enumerate(factory.data.scenario.stations)
        ]
        factory.open(stations, self.stockroom)
        self.controller = Controller(factory, policy, self.stockroom)
        self.release: Callable[[Job], None] = self.stockroom.release if self.stockroom else self.offer
        if self.stockroom:
            self.stockroom.pull_for_initial_wip()
        self.controlled = bool(policy) or any(step.dispatches for step in factory.steps)
        self.has_buffers = any(station.buffer < math.inf for station in factory.stations)
        self.at_risk = {station for station in factory.stations if station.spec.name in at_risk}

    def run(self) -> Events:
        """Admits every job that has room, starts every job that can start, and repeats until nothing changes.

        People are given out last. It yields each request that it has served, so that the machine acts before the next
        decision.
        """
        factory, controller, controlled, stockroom = self.factory, self.controller, self.controlled, self.stockroom
        while True:
            yield factory.env.end_of_instant()
            if factory.ready_orders:
                self.release_orders()
            while True:
                while self.has_buffers and (station := self.admitting_station()):
                    if request := station.admit():
                        yield request
                if stockroom and stockroom.changed:
                    stockroom.give_out()
                if controlled and not controller.reads_after_starts and (yield from controller.act(may_start=False)):
                    continue
                changed, factory.changed = factory.changed, {}
                for station in changed:
                    if station.must_choose_again:
                        yield from station.choose_again()
                    while station.items and (request := station.start_batch()):
                        yield request
                if not (factory.changed or (controlled and (yield from controller.act(may_start=True)))):
                    break
            for crew in self.crews:
                yield from crew.assign()
            if self.at_risk:
                self.record_deadlock()

    def admitting_station(self) -> StationStore | None:
        """Returns a station that has room for a job which waits to enter it."""
        for station in self.factory.changed:
            if (station.put_queue or station.backlog) and station.has_room():
                return station
        return None

    def offer(self, job: Job) -> None:
        """A new job enters at once, unless a policy controls releases or its first station has a finite buffer."""
        station = job.step.station
        self.factory.backlog[job.step.product] += 1
        if self.controller.holds_releases:
            self.controller.hold(job)
        elif station.buffer == math.inf:
            self.factory.enter(job)
        else:
            station.backlog.append(job)
            station.request_dispatch()

    def release_orders(self) -> None:
        for order in self.factory.ready_orders:
            for job in self.factory.jobs_of(order):
                self.release(job)
        self.factory.ready_orders.clear()

    def record_deadlock(self) -> None:
        """Records the time and the stations of the replication's first deadlock of each kind."""
        runs, row = self.factory.runs, self.factory.row
        for kind in (PERMANENT, TEMPORARY):
            stuck, times = self.at_risk, runs.deadlock_time[row]
            while stuck != (still := {each for each in stuck if self.is_stuck(each, stuck, kind == PERMANENT)}):
                stuck = still
            if stuck and times[PERMANENT] == times[kind] == math.inf:
                times[kind] = self.factory.env.now
                runs.deadlocked[row, kind, [station.index for station in stuck]] = True

    def is_stuck(self, station: StationStore, stuck: set[StationStore], permanently: bool) -> bool:
        """Whether a station can never make room for the jobs that wait to enter, if the `stuck` ones never do."""
        if not (station.put_queue or station.backlog or (self.controller.may_send(station) and not station.has_room())):
            return False
        most = max([station.on_shift, *(count for _, count in station.later_shifts if permanently)])
        if most == 0:  # it is closed by plan
            return False
        if station.items and not station.queue.ready_jobs() and not (station.short or station.moving):
            phases = {machine.phase for machine in station.machines}
            return not station.leaving and phases.isdisjoint((rules.SETTING_UP, rules.PROCESSING))
        return most <= len(station.machines) and all(
            any(not move.triggered and self.is_trapped(job, stuck) for job, move in machine.moves.items())
            for machine in station.machines[: int(most)]
        )

    def is_trapped(self, job: Job, stuck: set[StationStore]) -> bool:
        """Whether a finished job can go only to `stuck` stations."""
        if job in self.factory.awaiting_dispatch:
            return all(each in stuck and each is not job.station for each in self.controller.destinations(job))
        return job.step.station in stuck


class Controller:
    """Applies a policy. It reads the factory's state before each decision, and lets one job through at a time."""

    def __init__(self, factory: Replication, policy: list[Rule], stockroom: Stockroom | None) -> None:
        self.factory, self.policy, self.network, self.stockroom = factory, policy, factory.data.network, stockroom
        gates = {gate for rule in policy for outcome in rule.outcomes for gate in outcome.closed}
        self.holds_releases = any(gate.kind == RELEASES for gate in gates)
        self.controlled_stations = [station for station in factory.stations if Gate(STARTS, station.index) in gates]
        for station in self.controlled_stations:
            station.starts_allowed = 0
        # What a start changes is read only after every start has been made.
        self.reads_after_starts = any(source.changes_at_a_start for rule in policy for source in rule.sources)
        self.product_index = {product.name: index for index, product in enumerate(self.network.products)}
        # Each product's held releases, numbered in order of release.
        self.held: list[deque[tuple[int, Job]]] = [deque() for _ in self.network.products]
        self.sequence = count()

    def hold(self, job: Job) -> None:
        self.held[job.step.product].append((next(self.sequence), job))

    def act(self, may_start: bool) -> Generator[simpy.Event, Any, bool]:
        """Dispatches a job, or else releases one, or else allows one start. Returns whether it did any of these."""
        closed = self.closed_gates()
        if move := self.dispatch(closed):
            yield move
            return True
        return self.release(closed) or (may_start and self.allow_start(closed))

    def dispatch(self, closed: set[Gate]) -> simpy.Event | None:
        """Sends the oldest finished job that can move along an open branch with room. Returns the move's event."""
        for job in self.factory.awaiting_dispatch:
            usable = [
                job.step.branches[number]
                for number, station in enumerate(self.destinations(job))
                if Gate(DISPATCH, job.step.number, number) not in closed
                and (station is job.station or station.has_room())
            ]
            if usable:
                limits = list(accumulate(branch.chance for branch in usable))
                u = job.step.uniforms.draw(job) * limits[-1]
                job.go_to(self.factory.steps[usable[sum(u >= limit for limit in limits[:-1])].target])
                job.step.station.join(job)
                return self.factory.awaiting_dispatch.pop(job).succeed()
        return None

    def release(self, closed: set[Gate]) -> bool:
        """Lets in the oldest held job whose product may be released, and whose first station has room."""
        queues = [
            queue
            for product, queue in enumerate(self.held)
            if queue and Gate(RELEASES, product) not in closed and queue[0][1].step.station.has_room()
        ]
        if queues:
            _, job = min(queues, key=lambda queue: queue[0][0]).popleft()
            self.factory.enter(job)
        return bool(queues)

    def allow_start(self, closed: set[Gate]) -> bool:
        for station in self.controlled_stations:
            free, ready = station.choose_request() is not None, len(station.queue.ready_jobs())
            if queue_rules.can_start(
                free, ready, station.queue.smallest_batch, Gate(STARTS, station.index) not in closed
            ):
                station.starts_allowed = 1
                station.request_dispatch()
                return True
        return False

    def closed_gates(self) -> set[Gate]:
        """Each rule closes the gates of its first outcome that matches the readings."""
        gates: set[Gate] = set()
        for rule in self.policy:
            matching = (each.closed for each in rule.outcomes if any(self.matches(rule, case) for case in each.cases))
            gates.update(next(matching, ()))
        return gates

    def matches(self, rule: Rule, case: Mapping[Source, Condition]) -> bool:
        return all(
            source == min(rule.peers(source.kind), key=self.read) if each.lowest else each.accepts(self.read(source))
            for source, each in case.items()
        )

    def read(self, source: Source) -> int:
        factory = self.factory
        if source.kind in STATION_KINDS:
            station = factory.stations[self.network.station_index[source.name]]
            activities = {machine.activity for machine in station.machines}
            otherwise = "idle" if station.on_shift else "off"
            state = next((name for name, signs in _STATION_STATES if signs & activities), otherwise)
            return {"queue": station.places_taken, "jobs": station.wip, "state": STATES.index(state)}[source.kind]
        if not source.name:
            return sum(station.wip for station in factory.stations)
        at = self.product_index[source.name]
        wip = int(self.network.product_wip[at]) + factory.released[at] - factory.output[at] - factory.scrap[at]
        stock = factory.output[at] - factory.total_demand(at)
        if self.stockroom:
            stock -= int(self.stockroom.taken_jobs(at) + part_rules.HALF)
        return {"wip": wip, "stock": stock, "position": wip + stock}[source.kind]

    def destinations(self, job: Job) -> list[StationStore]:
        """Returns the station at the end of each branch of the job's step."""
        return [self.factory.steps[branch.target].station for branch in job.step.branches]

    def may_send(self, station: StationStore) -> bool:
        """Whether the controller holds a job that it might send to this station."""
        first_stations = (queue[0][1].step.station for queue in self.held if queue)
        return station in first_stations or any(station in self.destinations(x) for x in self.factory.awaiting_dispatch)
