"""A SimPy environment in which simultaneous events happen in a fixed order."""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.core import SimTime
from simpy.events import NORMAL, EventPriority

Events = Generator[simpy.Event, Any, None]  # the body of a process
# The groups of processes, in the order in which they act.
MACHINES, RELEASES, DEMAND, SHIFTS, ORDERS, MAINTENANCE, DELAYS = range(7)


class RankedProcess(simpy.Process):
    """Timeouts that end at the same time are taken in the order of their processes' (group, position, number)."""

    def __init__(self, env: simpy.Environment, events: Events, group: int, position: int = 0, number: int = 0) -> None:
        super().__init__(env, events)
        self.priority = EventPriority(NORMAL + 1 + (group << 80) + (position << 40) + number)


class RankedEnvironment(simpy.Environment):
    """Events that are closer in time than `instant` count as simultaneous."""

    def __init__(self, instant: float) -> None:
        super().__init__()
        self.instant = instant
        self._end_of_instant = self.event()

    def schedule(self, event: simpy.Event, priority: EventPriority = NORMAL, delay: SimTime = 0) -> None:
        """SimPy would take simultaneous timeouts in the order in which they were made."""
        if isinstance(event, simpy.Timeout) and isinstance(process := self.active_process, RankedProcess):
            priority = process.priority
        simpy.Environment.schedule(self, event, priority, delay)  # faster than super(), for every event

    def wait_until(self, time: float) -> Events:
        """Waits until exactly this time, so that rounding cannot change the order of events."""
        while (now := self.now) < time and now + (time - now) != time:
            # From past the middle the delay is exact. An odd share keeps this stop away from other events.
            yield self.timeout((time - now) * 0.6180339887)
        yield self.timeout(max(time - now, 0))

    def end_of_instant(self) -> simpy.Event:
        """Returns an event that happens after all others of the next instant. It is for one process only."""
        self._end_of_instant = simpy.Event(self)
        return self._end_of_instant

    def advance(self) -> None:
        """Processes the next event. If that ends an instant, it also runs the process that waits for this."""
        self.step()
        if self.peek() > self.now + self.instant:
            self._end_of_instant.succeed()
            while self._end_of_instant.triggered:
                self.step()
