"""The readable engine, on SimPy: the statement of what a scenario means.

Everything due at one instant happens first, in a fixed order: machines in file order, then releases in file order.
Only then do jobs enter the stations that have a finite buffer, and free machines choose work. So jobs which arrive
together can share a batch. What a policy controls goes last, one job at a time.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import ClassVar

from transient._util.errors import Cancelled
from transient.methods.simulation import deadlock, rules
from transient.methods.simulation.rules import WORKING
from transient.methods.simulation.runs import FOR_GOOD, FOR_NOW, Runs, empty_runs, record_cycle_time, record_output
from transient.methods.simulation.simpy.clock import SimulationClock
from transient.methods.simulation.simpy.control import Controller
from transient.methods.simulation.simpy.machine import Job, Machine, Process
from transient.methods.simulation.simpy.station import StationResource
from transient.methods.simulation.simpy.streams import Streams, release_times
from transient.scenario import policy, routing, timetable
from transient.scenario.schema import Scenario


class Replication:
    """One replication, recorded in one row of `runs`."""

    def __init__(self, engine: "SimpyEngine", streams: Streams, runs: Runs, row: int) -> None:
        self.engine, self.scenario, self.streams, self.runs, self.row = engine, engine.scenario, streams, runs, row
        products = self.scenario.products
        self.clock = SimulationClock(rules.instant(self.scenario))
        self.timetable_rank = (len(self.scenario.stations) + 1, 0, 0)
        self.priorities = [product.priority for product in products]
        self.has_priorities = len(set(self.priorities)) > 1
        # Stations that may be able to admit a job or start work. A set's order would differ from run to run.
        self.stirred: dict[StationResource, None] = {}
        self.stations = [StationResource(self, index, counts) for index, counts in enumerate(engine.machine_counts)]
        named = {station.spec.name: station for station in self.stations}
        self.routes = [[named[step.station] for step in product.route] for product in products]
        self.at_risk = {named[name] for name in engine.at_risk}
        self.durations = [
            [streams.durations(key, step.time) for key, step in zip(keys, product.route, strict=True)]
            for keys, product in zip(engine.time_streams, products, strict=True)
        ]
        self.chances = [[streams.draws(key, "uniform", (0.0, 1.0)) for key in keys] for keys in engine.next_streams]
        self.last_ways: dict[tuple[int, int], int] = {}  # by product and step
        self.released, self.output, self.scrap, self.backlog, self.asked = ([0] * len(products) for _ in range(5))
        self.controller = Controller(self, engine.rules)
        for demand in engine.demands:
            rate = timetable.points_of(demand.stream.releases.rate, self.scenario)
            singly = ((time, 1) for time in release_times(demand.stream, rate, streams, demand.exact))
            for due in (singly, timetable.orders_of(demand.stream)):
                self.clock.process(self.ask(demand.product, due))
        self.cohort: int | None = 0
        self.followed = 0  # jobs on the floor whose cycle time is wanted
        for station in self.stations:
            self.clock.process(station.change_shifts())
        for index, product in enumerate(products):
            self.clock.process(self.release_at_rate(index, release_times(product, engine.rates[index], streams)))
            self.clock.process(self.release_orders(index))
            for position, step in enumerate(product.route):
                for _ in range(step.initial_wip):
                    self.routes[index][position].join(Job(index, position))

    def station_of(self, job: Job) -> StationResource:
        return self.routes[job.product][job.step]

    def draw_time(self, job: Job, machine: Machine | None = None) -> float:
        step, place = self.scenario.products[job.product].route[job.step], (job.product, job.step)
        if machine is None or not rules.remembers_by_machine(step, machine.station.spec):
            return next(self.durations[job.product][job.step])
        if place not in machine.own_times:
            stream = rules.machine_stream(self.engine.time_streams[job.product][job.step], machine.number)
            machine.own_times[place] = self.streams.durations(stream, step.time)
        return next(machine.own_times[place])

    def release_at_rate(self, product: int, times: Iterator[float]) -> Process:
        for time in times:
            yield self.clock.alarm(time, (len(self.stations), product, 0))
            self.release(product)

    def release_orders(self, product: int) -> Process:
        for time, count in self.engine.orders[product]:
            yield self.clock.alarm(time, (self.timetable_rank[0], 1 + product, 0))
            for _ in range(count):
                self.release(product)

    def ask(self, product: int, due: Iterable[tuple[float, int]]) -> Process:
        for time, count in due:
            yield self.clock.alarm(time, (len(self.stations), len(self.routes) + product, 0))
            self.asked[product] += count

    def due(self, product: int) -> int:
        leader = self.engine.leaders.get(product)
        return self.asked[product] + (0 if leader is None else self.output[leader])

    def release(self, product: int) -> None:
        job, station = Job(product, 0), self.routes[product][0]
        self.backlog[product] += 1
        if self.controller.holds_releases:
            self.controller.hold(job)
        elif station.spec.buffer is None:
            self.enter(job, station)
        else:
            station.backlog.append(job)
            station.stir()

    def enter(self, job: Job, station: StationResource) -> None:
        job.entered, job.cohort = self.clock.now, self.cohort
        self.backlog[job.product] -= 1
        self.released[job.product] += 1
        self.followed += self.cohort is not None
        station.join(job)

    def move_on(self, job: Job, here: StationResource) -> None:
        """A finished job leaves its machine at once, unless it is bound for another station with a finite buffer."""
        assert job.machine is not None
        self.runs.operations[self.row] += 1
        job.time = None
        if self.scenario.products[job.product].route[job.step].dispatches:
            self.controller.finished.append(job)
            return
        job.step = self.next_step(job)
        if job.step < 0:
            job.machine.let_go(job)
            self.leave(job)
        elif (station := self.station_of(job)) is here or station.spec.buffer is None:
            job.machine.let_go(job)
            station.join(job)
        else:
            station.blocked.append(job)
            station.stir()

    def next_step(self, job: Job) -> int:
        """With an autocorrelation, that share of every chance goes to the way that the last job took."""
        options, place = self.engine.branches[job.product][job.step], (job.product, job.step)
        if len(options) == 1:
            return options[0].target
        luck, last = next(self.chances[job.product][job.step]), self.last_ways.get(place)
        pull = self.scenario.products[job.product].route[job.step].next_autocorrelation or 0.0
        limits = accumulate(option.chance for option in options[:-1])
        if last is not None:
            limits = accumulate(
                (1 - pull) * each.chance + pull * (way == last) for way, each in enumerate(options[:-1])
            )
        self.last_ways[place] = next((way for way, limit in enumerate(limits) if luck < limit), len(options) - 1)
        return options[self.last_ways[place]].target

    def leave(self, job: Job) -> None:
        (self.output if job.step == routing.DONE else self.scrap)[job.product] += 1
        if self.runs.deliveries.tardiness.size and job.step == routing.DONE and self.cohort is not None:
            counts = self.output[job.product], self.due(job.product)
            record_output(self.runs, self.row, job.product, self.cohort, self.clock.now, *counts)
        if job.cohort is None:
            return
        self.followed -= 1
        if job.step == routing.DONE:
            self.runs.histograms.make_room()
            record_cycle_time(self.runs, self.row, job.product, job.cohort, self.clock.now - job.entered)
        else:
            self.runs.scrapped[job.product, job.cohort] += 1

    def run(self) -> bool:
        """Returns False if it ended in a deadlock before the horizon."""
        self.settle()
        for point, time in enumerate(self.engine.times):
            self.cohort = min(point, self.runs.finished.shape[2] - 1)
            while self.clock.peek() <= time + self.clock.instant:
                self.step()
            if self.runs.deadlock_time[self.row, FOR_GOOD] <= time + self.clock.instant:
                return False
            self.observe(point, time)
        self.cohort = None
        while self.followed and self.clock.peek() <= self.engine.last_time:
            self.step()
        return True

    def step(self) -> None:
        if self.engine.stopped:
            raise Cancelled
        self.clock.step()
        self.settle()

    def settle(self) -> None:
        """At the end of an instant: admit all that can be admitted, start all that can start, and so on in turn."""
        controlled, controller = self.engine.controlled, self.controller
        if not (self.stirred or controlled) or self.clock.peek() <= self.clock.now + self.clock.instant:
            return
        while True:
            while any(station.admit() for station in list(self.stirred)):
                pass
            if controlled and not controller.reads_late and controller.act(starting=False):
                continue
            starting, self.stirred = self.stirred, {}
            for station in starting:
                station.start_work()
            if not (self.stirred or (controlled and controller.act(starting=True))):
                break
        self.look_for_deadlock()

    def look_for_deadlock(self) -> None:
        for kind in (FOR_GOOD, FOR_NOW) if self.at_risk else ():
            stuck, times = self.at_risk, self.runs.deadlock_time[self.row]
            while stuck != (still := {station for station in stuck if station.is_stuck(stuck, kind == FOR_GOOD)}):
                stuck = still
            if stuck and times[FOR_GOOD] == times[kind] == math.inf:
                times[kind] = self.clock.now
                self.runs.deadlocked[self.row, kind, [station.index for station in stuck]] = True

    def observe(self, point: int, time: float) -> None:
        runs, row = self.runs, self.row
        for index, station in enumerate(self.stations):
            spent = list(station.spent)
            for machine in station.machines:
                spent[machine.activity] += time - machine.since
            runs.station_wip[row, index, point], runs.worked[row, index, point] = station.wip, spent[WORKING]
            runs.spent[point, index] += spent
        runs.released[row, :, point], runs.output[row, :, point] = self.released, self.output
        for rows, counts in ((runs.scrap, self.scrap), (runs.backlog, self.backlog)):
            if rows.size:
                rows[row, :, point] = counts
        if runs.demanded.size:
            runs.demanded[row, :, point] = [self.due(product) for product in range(len(self.routes))]


class SimpyEngine:
    method: ClassVar = "simpy"
    block_work: ClassVar = 2e4
    default_work: ClassVar = 8e5
    parallel: ClassVar = False  # pure Python holds the interpreter lock

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None:
        self.scenario, self.seed = scenario, seed
        self.times: list[float] = scenario.times.tolist()
        self.last_time = rules.last_time(scenario, follow)
        self.rates, self.machine_counts = timetable.release_rates(scenario), timetable.machine_counts(scenario)
        self.orders = [timetable.orders_of(product) for product in scenario.products]
        self.branches = [routing.branches(product.route) for product in scenario.products]
        self.time_streams = [rules.step_streams(product, "time") for product in scenario.products]
        self.next_streams = [rules.step_streams(product, "next") for product in scenario.products]
        self.at_risk = deadlock.at_risk(scenario)
        self.rules, self.demands, self.leaders = (
            policy.rules_of(scenario),
            rules.demands(scenario),
            rules.leaders(scenario),
        )
        self.controlled = bool(self.rules or policy.forks(scenario))
        self.stopped = False

    def run(self, replications: range) -> Runs:
        runs = empty_runs(self.scenario, len(self.times), len(replications))
        for row, replication in enumerate(replications):
            if not Replication(self, Streams(self.seed, replication), runs, row).run():
                break
        return deadlock.refuse_deadlock(self.scenario, runs, replications)

    def stop(self) -> None:
        self.stopped = True
