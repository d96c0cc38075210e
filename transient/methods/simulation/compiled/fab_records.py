"""The records that only a kernel with the switch `fab` has: for families, maintenance, delays and time limits."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient.methods.simulation.compiled.record_types import COUNT, FLAG, INDEX, REAL, joined, record
from transient.methods.simulation.compiled.records import JOB, LOT, LOT_STEP, MACHINE, STEP

# The fields from `own_machine` on are places among a job's `FabState.marks`, or NONE.
_STEP_FIELDS = record(
    interval=REAL,  # infinite if the machine is free only when the job leaves
    interval_per_piece=REAL,
    piece_time=REAL,  # if it is constant, which spares a stream
    move_stream=INDEX,  # to its only next step. It gives 0 where there is none, or a choice
    passes_on=FLAG,  # see `fab_fast_path._pass_on`
    family=INDEX,  # or NONE
    smallest_batch=INDEX,
    largest_batch=INDEX,
    has_marks=FLAG,  # it needs one of the fields below
    first_check=INDEX,  # in `FabState.checks`
    end_check=INDEX,
    limit=INDEX,  # that starts when a job leaves it, or NONE
    own_machine=INDEX,  # where it notes its machine, for a later step
    same_machine=INDEX,  # where an earlier step has noted the machine that it must use
)
_MACHINE_FIELDS = record(
    overlap=REAL,  # how long its current jobs stay after it is free
    maintenance_due=REAL,  # the time that this will take
    pieces=REAL,  # that it has started
    pieces_due=REAL,  # the lowest count at which a maintenance falls due
    family=INDEX,  # that it is set up for, or NONE
    run_left="i4",  # the jobs of that family that it must still do
    first_plan=INDEX,
    end_plan=INDEX,
)
# A job is delayed while it moves, and while it stays at a station after its machine is free.
_JOB_FIELDS = record(
    began=REAL,  # its current step, if the run is recorded
    machine=INDEX,  # while it waits, the one that it must use or NONE. Later, the one that it has used
    move_time=REAL,  # of the move that it has still to make
    is_moving=FLAG,
)
# With these fields, a job is its own lot, and a step its own lot step. The fields that are read most often lead.
_OF_A_JOB = "step", "next", "priority", "order", "pieces", "stream", "arrival", "move_time", "machine", "is_moving"
_OF_A_STEP = (
    "interval",
    "interval_per_piece",
    "piece_time",
    "station",
    "following",
    "stream",
    "piece_stream",
    "setup_stream",
)
_OF_ITS_RULES = "move_stream", "family", "product", "has_machine_streams", "has_marks", "passes_on", "queue"
_OF_A_MACHINE = "station", "jobs", "step", "load", "overlap", "maintenance_due", "pieces", "pieces_due", "switches_at"
FAB_JOB = joined(_OF_A_JOB, JOB, LOT, _JOB_FIELDS)
FAB_STEP = joined((*_OF_A_STEP, *_OF_ITS_RULES), STEP, LOT_STEP, _STEP_FIELDS)
FAB_MACHINE = joined((*_OF_A_MACHINE, "ends_at", "family", "run_left", "duration", "began"), MACHINE, _MACHINE_FIELDS)
FAMILY = record(least_run=COUNT, first_pair=INDEX, end_pair=INDEX)
# The setup to a family from one other family. The stream is NONE if it takes no time.
PAIR = record(after=INDEX, stream=INDEX, mean=REAL)
# One kind of maintenance on one machine. `first` and `period` are in time or in pieces.
PLAN = record(machine=INDEX, stream=INDEX, slot=INDEX, by_pieces=FLAG, first=REAL, period=REAL, count=COUNT)
LIMIT = record(step=INDEX, until=INDEX, mark=INDEX, within=REAL, judged=COUNT, broken=COUNT)
NO_MARK = -1.0
FAB_COUNTERS = record(
    delay_slot=INDEX,  # in the calendar's tree. In the wheel, the owner of a delay is this plus 1 plus its job
    heap_size=INDEX,
    has_warm_up=FLAG,
)


class FabState(NamedTuple):
    counters: Records  # one record
    branch_moves: Integers  # [branch]: the stream of its move
    families: Records
    pairs: Records
    plans: Records
    calendar_plans: Integers  # the plans that go by the calendar, in the order of their slots
    limits: Records
    checks: Integers  # for each step, the limits that end there
    ends: Floats  # [owner in the wheel]: the end of the machine's work, or of the job's delay
    heap: Integers  # the delayed jobs that are not in the wheel
    marks: Floats  # [job, place]: the end of a time limit, the position of a machine, or NO_MARK

    def for_jobs(self, jobs: int) -> "FabState":
        ends, heap = np.zeros(self.counters["delay_slot"][0] + 1 + jobs), np.zeros(jobs, dtype=np.int64)
        return self._replace(ends=ends, heap=heap, marks=np.zeros((jobs, self.marks.shape[1])))


def empty_fab_state() -> FabState:
    kinds = {"counters": FAB_COUNTERS, "families": FAMILY, "pairs": PAIR, "plans": PLAN, "limits": LIMIT}
    arrays: dict[str, Records] = {name: np.zeros(0, dtype=kinds.get(name, np.int64)) for name in FabState._fields}
    return FabState(**arrays)._replace(ends=np.zeros(0), marks=np.zeros((0, 0)))
