"""The SimPy engine's controller: it reads the floor before each decision, and lets one job through at a time."""

from collections import deque
from collections.abc import Iterator, Mapping
from itertools import accumulate, count
from typing import TYPE_CHECKING

from transient.methods.simulation import rules as activities
from transient.methods.simulation.simpy.machine import Job
from transient.methods.simulation.simpy.station import StationResource
from transient.scenario.control import DISPATCH, RELEASES, STARTS, STATES, STATION_KINDS, Condition, Source
from transient.scenario.policy import Gate, Rule
from transient.scenario.routing import Branch

if TYPE_CHECKING:
    from transient.methods.simulation.simpy.engine import Replication

_SHOWN = (  # by a station of which any machine is so, the first that fits
    ("down", {activities.DOWN}),
    ("blocked", {activities.BLOCKED}),
    ("working", {activities.WORKING, activities.SETUP, activities.OVERTIME, activities.OVERTIME_SETUP}),
)


class Controller:
    def __init__(self, floor: "Replication", rules: list[Rule]) -> None:
        self.floor, self.rules, products = floor, rules, floor.scenario.products
        gates = {gate for rule in rules for outcome in rule.outcomes for gate in outcome.shut}
        self.holds_releases = any(gate.kind == RELEASES for gate in gates)
        self.steered = [station for station in floor.stations if Gate(STARTS, station.index) in gates]
        # What a start changes is read only once every start has been made.
        self.reads_late = any(source.changes_at_a_start for rule in rules for source in rule.sources)
        self.stations = {station.spec.name: station for station in floor.stations}
        self.products = {product.name: index for index, product in enumerate(products)}
        self.first_steps = list(accumulate((len(product.route) for product in products), initial=0))
        self.finished: list[Job] = []  # on their machines until they are dispatched, the longest-waiting first
        self.backlogs: list[deque[tuple[int, Job]]] = [deque() for _ in products]
        self.tickets = count()
        for station in self.steered:
            station.permits = 0

    def hold(self, job: Job) -> None:
        self.backlogs[job.product].append((next(self.tickets), job))

    def reading(self, source: Source) -> int:
        floor = self.floor
        if source.kind in STATION_KINDS:
            station = self.stations[source.name]
            doing = {machine.activity for machine in station.machines}
            state = next((name for name, signs in _SHOWN if signs & doing), "idle" if station.count else "off")
            return {"queue": len(station.queue), "jobs": station.wip, "state": STATES.index(state)}[source.kind]
        if not source.name:
            return sum(station.wip for station in floor.stations)
        at = self.products[source.name]
        wip = floor.scenario.products[at].initial_wip + floor.released[at] - floor.output[at] - floor.scrap[at]
        stock = floor.output[at] - floor.due(at)
        return {"wip": wip, "stock": stock, "position": wip + stock}[source.kind]

    def fits(self, rule: Rule, case: Mapping[Source, Condition]) -> bool:
        return all(
            source == min(rule.peers(source.kind), key=self.reading)
            if each.lowest
            else each.takes(self.reading(source))
            for source, each in case.items()
        )

    def shut(self) -> set[Gate]:
        gates: set[Gate] = set()
        for rule in self.rules:
            gates.update(next((x.shut for x in rule.outcomes if any(self.fits(rule, case) for case in x.cases)), ()))
        return gates

    def act(self, starting: bool) -> bool:
        """Dispatch a job; or else release one; or else, if `starting`, allow one start. Returns whether it did."""
        shut = self.shut()
        return self.dispatch(shut) or self.release(shut) or (starting and self.permit(shut))

    def ways(self, job: Job) -> Iterator[tuple[Branch, StationResource]]:
        floor = self.floor
        return ((way, floor.routes[job.product][way.target]) for way in floor.engine.branches[job.product][job.step])

    def dispatch(self, shut: set[Gate]) -> bool:
        for job in self.finished:
            here, place = self.floor.station_of(job), self.first_steps[job.product] + job.step
            usable = [
                way
                for number, (way, station) in enumerate(self.ways(job))
                if Gate(DISPATCH, place, number) not in shut and (station is here or station.has_room())
            ]
            if usable:
                limits = list(accumulate(way.chance for way in usable))
                luck = next(self.floor.chances[job.product][job.step]) * limits[-1]
                self.finished.remove(job)
                assert job.machine is not None
                job.machine.let_go(job)
                job.step = usable[sum(luck >= limit for limit in limits[:-1])].target
                self.floor.station_of(job).join(job)
                return True
        return False

    def release(self, shut: set[Gate]) -> bool:
        waiting = [
            backlog
            for product, backlog in enumerate(self.backlogs)
            if backlog and Gate(RELEASES, product) not in shut and self.floor.routes[product][0].has_room()
        ]
        if waiting:
            _, job = min(waiting, key=lambda backlog: backlog[0][0]).popleft()
            self.floor.enter(job, self.floor.station_of(job))
        return bool(waiting)

    def permit(self, shut: set[Gate]) -> bool:
        for station in self.steered:
            if Gate(STARTS, station.index) not in shut and station.ready() and station.free_machine():
                station.permits = 1
                station.stir()
                return True
        return False

    def waits_for(self, station: StationResource) -> bool:
        """Whether it has a job that might go there."""
        held = (self.floor.station_of(backlog[0][1]) for backlog in self.backlogs if backlog)
        return station in held or any(station is end for job in self.finished for _, end in self.ways(job))

    def is_trapped(self, job: Job, stuck: set[StationResource]) -> bool:
        """Whether a job on a machine has nowhere to go but these stations."""
        here = self.floor.station_of(job)
        return (
            all(end in stuck and end is not here for _, end in self.ways(job))
            if job in self.finished
            else here in stuck
        )
