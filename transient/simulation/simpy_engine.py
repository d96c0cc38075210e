"""The readable engine, on SimPy: the statement of what a scenario means.

Everything due at one instant happens first, in a fixed order: machines in file order, then releases in file order.
Only then do free machines choose work, so that jobs which arrive together can share a batch.
"""

from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import ClassVar

import simpy
from simpy.events import NORMAL, EventPriority

from transient.errors import Cancelled
from transient.scenario import schema
from transient.simulation import rules
from transient.simulation.runs import Runs, empty_runs, record_cycle_time
from transient.simulation.simpy_streams import Streams, release_times

Process = Generator[simpy.Event, object, None]


class Alarm(simpy.Event):
    """A timeout that breaks ties by rank. SimPy's own breaks them by which was set first."""

    def __init__(self, env: simpy.Environment, delay: float, rank: int) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(NORMAL + 1 + rank), delay)


@dataclass(eq=False)
class Job:
    product: int
    step: int
    entered: float = 0.0
    cohort: int | None = None  # None for jobs whose cycle time is not reported


class Machine:
    def __init__(self, station: "Station", number: int) -> None:
        self.station, self.floor, self.env = station, station.floor, station.floor.env
        self.rank = next(self.floor.ranks)
        self.task: simpy.Process | None = None
        self.repaired: simpy.Event | None = None  # None while the machine is up
        self.working_since: float | None = None
        self.worked = 0.0
        if breakdowns := station.spec.breakdowns:
            uptimes = self.floor.streams.durations(rules.uptime_stream(station.spec, number), breakdowns.uptime)
            repairs = self.floor.streams.durations(rules.repair_stream(station.spec, number), breakdowns.repair)
            self.env.process(self.break_down(uptimes, repairs))

    @property
    def free(self) -> bool:
        return self.task is None and self.repaired is None

    def worked_by(self, time: float) -> float:
        return self.worked + (0 if self.working_since is None else time - self.working_since)

    def work(self, jobs: list[Job], remaining: float) -> Process:
        while True:
            self.working_since = self.env.now
            due = self.env.now + remaining
            with suppress(simpy.Interrupt):
                yield Alarm(self.env, remaining, self.rank)
            self.worked, self.working_since = self.worked_by(self.env.now), None
            remaining = due - self.env.now
            if remaining <= self.floor.instant:  # work that ends as the machine fails is done
                break
            assert self.repaired is not None
            yield self.repaired
        self.task = None
        self.station.wip -= len(jobs)
        self.floor.stirred.add(self.station)
        for job in jobs:
            self.floor.move_on(job)

    def break_down(self, uptimes: Iterator[float], repairs: Iterator[float]) -> Process:
        while True:
            yield Alarm(self.env, next(uptimes), self.rank)
            self.repaired = self.env.event()
            if self.task is not None:
                self.task.interrupt()
            yield Alarm(self.env, next(repairs), self.rank)
            self.repaired.succeed()
            self.repaired = None
            self.floor.stirred.add(self.station)


class Station:
    def __init__(self, floor: "Floor", spec: schema.Station) -> None:
        self.floor, self.spec = floor, spec
        self.queue: list[Job] = []
        self.wip = 0
        self.machines = [Machine(self, number) for number in range(spec.machines)]

    def accept(self, job: Job) -> None:
        self.queue.append(job)
        self.wip += 1
        self.floor.stirred.add(self)

    def start_work(self) -> None:
        for machine in self.machines:
            if machine.free:
                if not (jobs := self.next_batch()):
                    return
                for job in jobs:
                    self.queue.remove(job)
                duration = next(self.floor.durations[jobs[0].product][jobs[0].step])
                machine.task = self.floor.env.process(machine.work(jobs, duration))

    def next_batch(self) -> list[Job]:
        """The first job whose step has enough waiting, and as many of that step's other jobs as fit."""
        if self.spec.batch is None:
            return self.queue[:1]
        waiting = Counter((job.product, job.step) for job in self.queue)
        # A Counter keeps its keys in order of first appearance, which here is queue order.
        chosen = next((step for step, jobs in waiting.items() if jobs >= self.spec.batch.min), None)
        return [job for job in self.queue if (job.product, job.step) == chosen][: self.spec.batch.max]


class Floor:
    """One replication, recorded in one row of `runs`."""

    def __init__(self, engine: "SimpyEngine", streams: Streams, runs: Runs, row: int) -> None:
        self.engine, self.streams, self.runs, self.row = engine, streams, runs, row
        self.env = simpy.Environment()
        self.products = engine.scenario.products
        self.instant = rules.instant(engine.scenario)
        self.ranks = count()
        self.stirred: set[Station] = set()  # stations that may be able to start work
        self.stations = {spec.name: Station(self, spec) for spec in engine.scenario.stations}
        self.durations = [
            [streams.durations(key, step.time) for key, step in zip(keys, product.route, strict=True)]
            for keys, product in zip(engine.step_streams, self.products, strict=True)
        ]
        self.released, self.output = [0] * len(self.products), [0] * len(self.products)
        self.cohort: int | None = 0
        self.followed = 0  # jobs on the floor whose cycle time is wanted
        for index, product in enumerate(self.products):
            self.env.process(self.release(index, next(self.ranks)))
            for position, step in enumerate(product.route):
                for _ in range(step.initial_wip):
                    self.stations[step.station].accept(Job(index, position))

    def release(self, index: int, rank: int) -> Process:
        product = self.products[index]
        for time in release_times(product, self.streams):
            yield Alarm(self.env, max(time - self.env.now, 0), rank)
            self.released[index] += 1
            self.followed += self.cohort is not None
            self.stations[product.route[0].station].accept(Job(index, 0, self.env.now, self.cohort))

    def move_on(self, job: Job) -> None:
        self.runs.operations[self.row] += 1
        route = self.products[job.product].route
        job.step += 1
        if job.step < len(route):
            self.stations[route[job.step].station].accept(job)
            return
        self.output[job.product] += 1
        if job.cohort is not None:
            self.followed -= 1
            record_cycle_time(self.runs, self.row, job.product, job.cohort, self.env.now - job.entered)

    def run(self) -> None:
        for point, time in enumerate(self.engine.times):
            self.cohort = point
            while self.env.peek() <= time + self.instant:
                self.step()
            self.observe(point, time)
        self.cohort = None
        while self.followed and self.env.peek() <= self.engine.last_time:
            self.step()

    def step(self) -> None:
        if self.engine.stopped:
            raise Cancelled
        self.env.step()
        if self.env.peek() > self.env.now + self.instant:
            while self.stirred:
                self.stirred.pop().start_work()

    def observe(self, point: int, time: float) -> None:
        for index, station in enumerate(self.stations.values()):
            self.runs.station_wip[self.row, index, point] = station.wip
            self.runs.worked[self.row, index, point] = sum(machine.worked_by(time) for machine in station.machines)
        self.runs.released[self.row, :, point] = self.released
        self.runs.output[self.row, :, point] = self.output


class SimpyEngine:
    method: ClassVar = "simpy"
    block_work: ClassVar = 2e4
    default_work: ClassVar = 8e5
    parallel: ClassVar = False  # pure Python holds the interpreter lock

    def __init__(self, scenario: schema.Scenario, seed: int, follow: bool) -> None:
        self.scenario, self.seed = scenario, seed
        self.times: list[float] = scenario.times.tolist()
        self.last_time = rules.last_time(scenario, follow)
        self.step_streams = [rules.step_streams(product) for product in scenario.products]
        self.stopped = False

    def run(self, replications: range) -> Runs:
        runs = empty_runs(self.scenario, len(self.times), len(replications))
        for row, replication in enumerate(replications):
            Floor(self, Streams(self.seed, replication), runs, row).run()
        return runs

    def stop(self) -> None:
        self.stopped = True
