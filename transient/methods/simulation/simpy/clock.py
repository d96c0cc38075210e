"""SimPy's clock, with what the engine needs besides: exact times, ties broken by rank, and timers that can pause."""

from heapq import heapify, heappush

import simpy
from simpy.events import NORMAL, EventPriority

Rank = tuple[int, int, int]  # of the station, of the machine there, and of the kind of event


class SimulationClock(simpy.Environment):
    def __init__(self, instant: float) -> None:
        super().__init__()
        self.instant = instant

    def alarm(self, time: float, rank: Rank) -> simpy.Event:
        """A timeout would round the time by way of a delay, and break ties by which was set first."""
        event = self.event()
        self.set(event, max(time, self.now), rank)
        return event

    def set(self, event: simpy.Event, time: float, rank: Rank) -> None:
        event._ok, event._value = True, None
        priority = EventPriority(NORMAL + 1 + (rank[0] << 40) + (rank[1] << 1) + rank[2])
        heappush(self._queue, (time, priority, next(self._eid), event))

    def cancel(self, event: simpy.Event) -> None:
        self._queue[:] = [entry for entry in self._queue if entry[-1] is not event]
        heapify(self._queue)


class Timer(simpy.Event):
    """Goes off once it has run for its length."""

    def __init__(self, clock: SimulationClock, length: float, rank: Rank) -> None:
        super().__init__(clock)
        self.clock, self.left, self.rank = clock, length, rank
        self.due: float | None = None  # None while it is paused

    def run(self, running: bool) -> None:
        """One that is due at this instant goes off all the same: work that ends as its machine fails is done."""
        if running and self.due is None:
            self.due = self.clock.now + self.left
            self.clock.set(self, self.due, self.rank)
        elif not running and self.due is not None and self.due - self.clock.now > self.clock.instant:
            self.left, self.due = self.due - self.clock.now, None
            self.clock.cancel(self)
