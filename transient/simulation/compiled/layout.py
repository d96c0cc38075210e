"""A scenario as arrays of records: the kernel's fixed facts, and room for its changing state."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from transient.arrays import Floats, Records
from transient.scenario.distributions import FAMILIES, Distribution, Family
from transient.scenario.profiles import integral
from transient.scenario.schema import Scenario
from transient.simulation import rules
from transient.simulation.compiled.calendar import empty_calendar
from transient.simulation.compiled.streams import STREAM

# Positions in other arrays are unsigned, which spares numba's check for a negative one at every lookup.
INDEX, COUNT, TIME, FLAG = "u4", "i8", "f8", "?"
NONE = np.uint32(2**32 - 1)


def _record(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


STATION = _record(
    first_machine=INDEX,
    first_word=INDEX,  # in free_machines
    first_lane=INDEX,
    end_lane=INDEX,
    smallest_batch=COUNT,
    largest_batch=COUNT,
    wip=COUNT,
    waiting=COUNT,
    free=COUNT,  # machines idle and up
    working=COUNT,
    worked=TIME,  # ends of work less starts of work; adding `working` times the clock gives the time worked
    stirred=FLAG,
)
MACHINE = _record(
    station=INDEX,
    uptime_stream=INDEX,  # NONE if it never fails
    repair_stream=INDEX,
    jobs=INDEX,  # the first of those in hand, or NONE
    up=FLAG,
    due=TIME,  # when the work in hand ends, or infinity while none is running
    remaining=TIME,  # work left, while it is down
    switches=TIME,  # when it next fails or is repaired
)
# Jobs that could start together wait in one lane: a station has one, or with batches one for each step.
LANE = _record(head=INDEX, tail=INDEX, length=COUNT)
STEP = _record(product=INDEX, station=INDEX, lane=INDEX, stream=INDEX, following=INDEX, initial_wip=COUNT)
PRODUCT = _record(
    first_step=INDEX,
    first_segment=INDEX,
    gap_stream=INDEX,
    covering_stream=INDEX,
    phase_stream=INDEX,
    segment=INDEX,
    mark=TIME,  # the cumulative rate at the next release
    released=COUNT,
    output=COUNT,
)
# A stretch of a release profile with a rate above 0, and the cumulative rate at its two ends.
SEGMENT = _record(start=TIME, rate=TIME, passed=TIME, reached=TIME)
JOB = _record(
    entered=TIME,
    ticket=COUNT,  # order of joining the present queue
    step=INDEX,
    cohort=INDEX,  # NONE if its cycle time is not reported
    next=INDEX,  # in its lane, its batch, or the list of spare records
)
FRAME = _record(jobs=INDEX, up=FLAG)  # a machine at one moment
LEDGER = _record(
    instant=TIME,
    last_time=TIME,
    row=INDEX,  # of Runs
    cohort=INDEX,  # that jobs entering now belong to
    spare_job=INDEX,
    jobs_used=INDEX,
    tickets=COUNT,
    stirred=INDEX,
    followed=COUNT,  # jobs on the floor whose cycle time is wanted
    operations=COUNT,
)


class Floor(NamedTuple):
    ledger: Records  # one record, for the values that belong to the whole floor
    stations: Records
    machines: Records
    lanes: Records
    steps: Records
    products: Records
    segments: Records
    streams: Records
    jobs: Records
    calendar: Records  # machines' slots, then products'
    free_machines: Records  # one bit each, so that the lowest-numbered is found at once
    stirred: Records  # stations that may be able to start work
    times: Floats
    film: Records  # [point, machine]; it has no points unless a run is being watched

    def private_copy(self, jobs: int) -> "Floor":
        """A floor for one thread to work on, with room for this many jobs at once."""
        return Floor(*(array.copy() for array in self))._replace(jobs=np.empty(jobs, dtype=JOB))


def lay_out(scenario: Scenario, follow: bool) -> Floor:
    streams = _StreamTable()
    steps, lanes = _steps(scenario, streams)
    stations, machines, words = _stations(scenario, lanes, streams)
    products, segments = _products(scenario, streams)
    ledger = {"instant": rules.instant(scenario), "last_time": rules.last_time(scenario, follow)}
    return Floor(
        ledger=_table([ledger], LEDGER),
        stations=stations,
        machines=machines,
        lanes=np.zeros(lanes[-1], dtype=LANE),
        steps=steps,
        products=products,
        segments=segments,
        streams=np.array(streams.rows, dtype=STREAM),
        jobs=np.zeros(0, dtype=JOB),
        calendar=empty_calendar(len(machines) + len(products)),
        free_machines=np.zeros(words, dtype=np.uint64),
        stirred=np.zeros(len(stations) + 1, dtype=INDEX),
        times=scenario.times,
        film=np.zeros((0, len(machines)), dtype=FRAME),
    )


class _StreamTable:
    def __init__(self) -> None:
        self.rows: list[tuple[float, ...]] = []

    def add(self, name: int, family: Family, parameters: tuple[float, ...]) -> int:
        self.rows.append((0, 0.0, FAMILIES.index(family), *(*parameters, 0.0, 0.0)[:3], name))
        return len(self.rows) - 1

    def durations(self, name: int, distribution: Distribution) -> int:
        return self.add(name, distribution.dist, distribution.parameters())


def _table(rows: list[dict[str, Any]], dtype: np.dtype[Any]) -> Records:
    return np.array([tuple(row.get(field, 0) for field in dtype.names or ()) for row in rows], dtype=dtype)


def _steps(scenario: Scenario, streams: _StreamTable) -> tuple[Records, list[int]]:
    """The steps of all routes, and each station's first lane followed by the number of lanes."""
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    rows: list[dict[str, Any]] = []
    visits = defaultdict(list)
    for index, product in enumerate(scenario.products):
        for step, name in zip(product.route, rules.step_streams(product), strict=True):
            row = {"product": index, "station": position[step.station], "initial_wip": step.initial_wip}
            rows.append(row | {"stream": streams.durations(name, step.time), "following": len(rows) + 1})
            visits[step.station].append(rows[-1])
        rows[-1]["following"] = NONE
    lanes = [0]
    for station in scenario.stations:
        for offset, row in enumerate(visits[station.name]):
            row["lane"] = lanes[-1] + (offset if station.batch else 0)
        lanes.append(lanes[-1] + (len(visits[station.name]) if station.batch else 1))
    return _table(rows, STEP), lanes


def _stations(scenario: Scenario, lanes: list[int], streams: _StreamTable) -> tuple[Records, Records, int]:
    stations, words = [], 0
    machines: list[dict[str, Any]] = []
    for index, station in enumerate(scenario.stations):
        stations.append(
            {
                "first_machine": len(machines),
                "first_word": words,
                "first_lane": lanes[index],
                "end_lane": lanes[index + 1],
                "smallest_batch": station.smallest_batch,
                "largest_batch": station.largest_batch,
            }
        )
        words += math.ceil(station.machines / 64)
        for number in range(station.machines):
            uptime = repair = int(NONE)
            if station.breakdowns:
                uptime = streams.durations(rules.uptime_stream(station, number), station.breakdowns.uptime)
                repair = streams.durations(rules.repair_stream(station, number), station.breakdowns.repair)
            machines.append({"station": index, "uptime_stream": uptime, "repair_stream": repair})
    return _table(stations, STATION), _table(machines, MACHINE), words


def _products(scenario: Scenario, streams: _StreamTable) -> tuple[Records, Records]:
    products, first_step = [], 0
    segments: list[tuple[float, ...]] = []
    for product in scenario.products:
        gap, covering_gap = rules.release_gaps(product)
        products.append(
            {
                "first_step": first_step,
                "first_segment": len(segments),
                "gap_stream": streams.durations(rules.release_stream(product), gap),
                "covering_stream": streams.durations(rules.covering_stream(product), covering_gap),
                "phase_stream": streams.add(rules.phase_stream(product), "uniform", (0.0, 1.0)),
            }
        )
        first_step += len(product.route)
        profile = product.releases.rate
        cumulative = [*integral(profile, [start for start, _ in profile]), math.inf]
        segments += [(*point, *cumulative[index : index + 2]) for index, point in enumerate(profile) if point[1] > 0]
        # A segment that starts at infinity takes the marks that a plan ending at rate 0 never reaches.
        segments.append((math.inf, 1.0, 0.0, math.inf))
    return _table(products, PRODUCT), np.array(segments, dtype=SEGMENT)
