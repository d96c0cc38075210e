"""Planned maintenance in SimPy: when it falls due on one machine."""

from collections.abc import Callable, Iterator
from itertools import count

from transient.methods.simulation import fab_rules
from transient.methods.simulation.simpy.environment import MAINTENANCE, Events, RankedEnvironment, RankedProcess
from transient.methods.simulation.simpy.streams import Streams
from transient.scenario.schema import Scenario


class MaintenanceDue:
    """`time` is how long the maintenance that is due will take. `notify` follows each that the calendar brings."""

    def __init__(self, env: RankedEnvironment, notify: Callable[[], None]) -> None:
        self.env, self.notify, self.time, self.pieces = env, notify, 0.0, 0.0
        self.by_pieces: list[tuple[Iterator[float], Iterator[float]]] = []  # when each falls due, and its times
        self.pieces_due: list[float] = []

    def plan(self, scenario: Scenario, station: int, machine: int, streams: Streams) -> None:
        spec = scenario.stations[station]
        for at, plan in enumerate(spec.maintenance):
            times = streams.durations(fab_rules.maintenance_stream(spec, at, machine), plan.time)
            dues = _dues(fab_rules.first_due(scenario, spec, plan, machine), plan.period)
            if plan.by_pieces:
                self.by_pieces.append((dues, times))
                self.pieces_due.append(next(dues))
            else:
                rank = machine * len(spec.maintenance) + at
                RankedProcess(self.env, self.follow_calendar(dues, times), MAINTENANCE, station, rank)

    def follow_calendar(self, dues: Iterator[float], times: Iterator[float]) -> Events:
        for due in dues:
            yield from self.env.wait_until(due)
            self.time += next(times)
            self.notify()

    def count_pieces(self, pieces: float) -> None:
        self.pieces += pieces
        for at, (dues, times) in enumerate(self.by_pieces):
            while fab_rules.pieces_reach(self.pieces, self.pieces_due[at]):
                self.time += next(times)
                self.pieces_due[at] = next(dues)


def _dues(first: float, period: float) -> Iterator[float]:
    return (fab_rules.next_due(first, period, done) for done in count())
