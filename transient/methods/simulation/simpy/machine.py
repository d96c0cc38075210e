"""A machine of the SimPy engine: its work, its setups and its breakdowns."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import simpy

from transient.methods.simulation import rules
from transient.methods.simulation.rules import EMPTY, HOLDING, OVERTIME, PROCESSING, SETTING_UP, WORKING, activity
from transient.methods.simulation.simpy.clock import Timer

if TYPE_CHECKING:
    from transient.methods.simulation.simpy.station import StationResource

Process = Generator[simpy.Event, object, None]


@dataclass(eq=False)
class Job:
    product: int
    step: int
    entered: float = 0.0
    cohort: int | None = None  # None for jobs whose cycle time is not reported
    time: float | None = None  # at this step, once it has been drawn
    machine: "Machine | None" = None  # that it is blocked on


class Machine:
    def __init__(self, station: "StationResource", number: int) -> None:
        self.station, self.floor, self.clock, self.number = station, station.floor, station.floor.clock, number
        self.phase, self.up = EMPTY, True
        self.product: int | None = None  # that it is set up for
        self.held: list[Job] = []  # finished, and waiting for room at their next station
        self.own_times: dict[tuple[int, int], Iterator[float]] = {}  # by product and step, where they are correlated
        self.task: Timer | None = None
        self.life: Timer | None = None  # until the next breakdown
        self.activity, self.since = activity(self.phase, self.up, self.on_shift), self.clock.now
        if breakdowns := station.spec.breakdowns:
            uptimes = self.floor.streams.durations(rules.uptime_stream(station.spec, number), breakdowns.uptime)
            repairs = self.floor.streams.durations(rules.repair_stream(station.spec, number), breakdowns.repair)
            self.clock.process(self.break_down(uptimes, repairs))

    @property
    def on_shift(self) -> bool:
        return self.number < self.station.count

    def review(self) -> None:
        """After any change: book the time since the last one, and run or pause the timers."""
        self.station.spent[self.activity] += self.clock.now - self.since
        self.activity, self.since = activity(self.phase, self.up, self.on_shift), self.clock.now
        if self.task is not None:
            self.task.run(self.up)
        if self.life is not None:
            self.life.run(self.activity in (WORKING, OVERTIME) or not self.station.spec.fails_only_at_work)

    def start(self, jobs: list[Job], duration: float) -> None:
        setups, changes = self.station.setups, self.product not in (None, jobs[0].product)
        self.product = jobs[0].product
        first = self.begin(SETTING_UP, next(setups)) if setups and changes else self.begin(PROCESSING, duration)
        self.clock.process(self.serve(jobs, first, duration))

    def begin(self, phase: int, length: float) -> Timer:
        self.phase, self.task = phase, Timer(self.clock, length, (self.station.index, self.number, 0))
        self.review()
        return self.task

    def serve(self, jobs: list[Job], first: Timer, duration: float) -> Process:
        yield first
        if self.phase == SETTING_UP:
            yield self.begin(PROCESSING, duration)
        self.task, self.held = None, list(jobs)
        for job in jobs:
            job.machine = self
            self.floor.move_on(job, self.station)
        self.phase = HOLDING if self.held else EMPTY
        self.review()
        self.station.stir()

    def let_go(self, job: Job) -> None:
        job.machine = None
        self.held.remove(job)
        self.station.wip -= 1
        if self.phase == HOLDING and not self.held:
            self.phase = EMPTY
            self.review()
            self.station.stir()

    def break_down(self, uptimes: Iterator[float], repairs: Iterator[float]) -> Process:
        rank = (self.station.index, self.number, 1)
        while True:
            self.up, self.life = True, Timer(self.clock, next(uptimes), rank)
            self.review()
            self.station.stir()
            yield self.life
            self.up, self.life = False, None
            self.review()
            yield self.clock.alarm(self.clock.now + next(repairs), rank)
