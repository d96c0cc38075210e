"""A machine in SimPy, apart from its jobs: its breakdowns, maintenance and shifts, and how they stop its work."""

import math
from collections import deque
from typing import Protocol

import simpy

from transient.methods.simulation import rules
from transient.methods.simulation.rules import EMPTY, MAINTAINING, PROCESSING, stream_id
from transient.methods.simulation.simpy.environment import MACHINES, Events, RankedEnvironment, RankedProcess
from transient.methods.simulation.simpy.maintenance import MaintenanceDue
from transient.methods.simulation.simpy.streams import Streams
from transient.scenario.schema import Scenario


class MachineGroup(Protocol):
    """What a machine knows of its `factory.StationStore`."""

    index: int
    pauses: bool
    busy_clock: bool
    on_shift: float
    later_shifts: deque[tuple[float, float]]
    shift_change: simpy.Event
    spent: list[float]

    def request_dispatch(self) -> None: ...


class Equipment:
    def __init__(
        self, env: RankedEnvironment, scenario: Scenario, streams: Streams, station: MachineGroup, number: int
    ) -> None:
        self.env, self.station, self.number, spec = env, station, number, scenario.stations[station.index]
        self.phase, self.up, self.on_shift = EMPTY, True, number < station.on_shift
        self.maintenance = MaintenanceDue(env, self.follow_calendar)
        self.maintenance.plan(scenario, station.index, number, streams)
        self.activity, self.since = rules.activity(EMPTY, True, self.on_shift, station.pauses), env.now
        self.fails_at = math.inf  # infinite until the next breakdown is scheduled
        self.ends_at: float | None = None  # the end of the current work, if no breakdown comes first
        if breakdowns := spec.breakdowns:
            self.uptimes = streams.durations(stream_id("uptime", spec.name, number), breakdowns.uptime)
            self.repairs = streams.durations(stream_id("repair", spec.name, number), breakdowns.repair)
            self.begin_uptime()

    @property
    def pauses(self) -> bool:
        """Whether what it does now stops off shift. Maintenance goes on, as a repair does."""
        return self.station.pauses and self.phase != MAINTAINING

    def follow_calendar(self) -> None:
        self.update(self.phase)
        self.station.request_dispatch()

    def maintain(self, duration: float) -> Events:
        yield from self.work(MAINTAINING, duration)
        self.update(EMPTY)
        self.station.request_dispatch()

    def work(self, phase: int, duration: float) -> Events:
        """Stays in a phase for this long. Work that a breakdown or the end of a shift stops is resumed later.

        It looks ahead to the stop, and is not interrupted. An interrupted timeout would stay in SimPy's event
        list, where it could move the end of an instant.
        """
        self.update(phase)
        env, pauses = self.env, self.pauses
        while True:
            while not self.up or (pauses and not self.on_shift):
                yield self.station.shift_change if self.up else self.breakdown
            end = env.now + duration
            pauses_at = self.next_pause(before=end) if pauses else math.inf
            if self.station.busy_clock and phase == PROCESSING:
                self.use_uptime(until=min(end, pauses_at))
            if end - self.fails_at <= env.instant and pauses_at == math.inf:  # work that ends as it fails is done
                break
            duration = end - min(self.fails_at, pauses_at)
            if self.fails_at <= pauses_at:
                yield self.breakdown
            else:
                while self.on_shift:
                    yield self.station.shift_change
        self.ends_at = end
        yield env.timeout(duration)
        self.ends_at = None

    def next_pause(self, before: float) -> float:
        """Returns when its shift ends, if that pauses work which would end at this time. Otherwise it is infinite."""
        for time, count in self.station.later_shifts:
            if before - time <= self.env.instant:
                break
            if count <= self.number:
                return time
        return math.inf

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
        if phase == EMPTY and self.maintenance.time:
            RankedProcess(self.env, self.maintain(self.maintenance.time), MACHINES, station.index, 2 * self.number)
            self.phase, self.maintenance.time = MAINTAINING, 0.0
        station.spent[self.activity] += now - self.since
        self.activity, self.since = rules.activity(self.phase, self.up, self.on_shift, station.pauses), now
