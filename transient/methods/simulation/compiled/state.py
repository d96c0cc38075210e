"""All the arrays that a kernel works on, and the switches that say which parts of it are compiled."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient._util.jit import Switches
from transient.methods.simulation.compiled.fab_records import FAB_JOB, FabState
from transient.methods.simulation.compiled.record_types import copies_in_one_block
from transient.methods.simulation.compiled.records import JOB, JOB_PARTS, LOT
from transient.methods.simulation.compiled.wheel import Wheel


@dataclass(frozen=True)
class LoopParts(Switches):
    """The parts of the event loop that are compiled only if a run may need them."""

    blocking: bool  # finite buffers, and the search for a deadlock
    control: bool  # a policy, or dispatch
    recording: bool  # the frames of an animation, and the log of operations
    lots: bool = False  # see `queue_rules.has_lots`
    crews: bool = False
    parts: bool = False
    fab: bool = False  # see `fab_rules.has_fab_rules`. It needs `lots`

    def covering(self, recording: bool = False) -> "LoopParts":
        """Adds parts, so that there are fewer kernels to compile.

        Each of the first three brings the earlier ones with it, and crews and parts come together. A fab has
        control wherever it cannot take its fast path.
        """
        either = self.crews or self.parts
        control = self.control or recording or (self.fab and (self.blocking or either))
        return LoopParts(self.blocking or control, control, recording, self.lots, either, either, self.fab)


class SimState(NamedTuple):
    uses: LoopParts
    wheel: Wheel
    fab: FabState  # its arrays are empty without the switch `fab`
    config: Records  # one record, which the kernel only reads
    counters: Records  # one record
    stations: Records
    machines: Records
    activity_times: Records  # [station * ACTIVITIES + activity]
    queues: Records
    steps: Records
    branches: Records
    products: Records
    segments: Records
    timetable: Records
    streams: Records
    tables: Floats  # the values of the empirical distributions, traces and copulas, and each stream's block of samples
    jobs: Records
    lots: Records  # [job]. This and the next five are empty without the switch `lots`
    lot_steps: Records  # [step]
    orders: Records
    followers: Integers  # for each work order, those that are released after it
    ready_orders: Integers  # those to release at the end of this instant
    order_steps: Floats  # see `order_runs`
    crews: Records  # this and the next three are empty without the switch `crews`
    tasks: Records  # [machine]
    crew_steps: Records  # [step]
    choosing: Integers  # room to sort the machines of a station
    items: Records  # this and the next six are empty without the switch `parts`
    needs: Records
    pulls: Records
    initial_pulls: Records
    assembly_steps: Records  # [step]
    waiting_steps: Integers  # those at which jobs wait for parts
    job_parts: Records  # [job]
    finished: Records  # cycle times that are not yet in `Runs`
    calendar: Records  # a slot for each machine, each product, the timetable, each maintenance by calendar, and delays
    free_machines: Records  # one bit for each machine, so that the lowest-numbered is found at once
    requests: Records  # two stacks: the stations that may be able to start a job, and to admit one
    sensors: Records
    policy: Integers  # see `build.with_policy`
    times: Floats
    frames: Records  # [point, station]; it has no points unless the run is animated
    busy_people: Integers  # [point, crew], with the same points
    log: Records  # [operation]; it is empty unless the run is logged
    words: Integers  # the memory of the arrays that `patches` may change. This and the next two are otherwise empty
    patch_places: Integers  # in `words`
    patch_values: Integers  # [replication, place]

    def private_copy(self, jobs: int) -> "SimState":
        """Returns a state for one thread to work on, with records for this many jobs at once."""
        parts = np.empty(jobs * self.uses.parts, dtype=JOB_PARTS)
        if self.uses.fab:
            return self._fab_copy(jobs)._replace(job_parts=parts)
        copies: list[Records] = [array.copy() for array in self[3:]]
        copy = SimState(self.uses, Wheel(*map(np.copy, self.wheel)), self.fab, *copies)
        lots = np.empty(jobs * self.uses.lots, dtype=LOT)
        return copy._replace(jobs=np.empty(jobs, dtype=JOB), lots=lots, job_parts=parts)

    def _fab_copy(self, jobs: int) -> "SimState":
        """A fab is slow if it does not fit in the cache. So its arrays lie together, and some records are joined."""
        sized = self._replace(jobs=np.zeros(jobs, dtype=FAB_JOB), lot_steps=self.lot_steps[:0])
        sized = sized._replace(order_steps=self.order_steps[:0])  # they are many, and zeros need no copying
        copies = iter(copies_in_one_block([*self.wheel, *self.fab.for_jobs(jobs), *sized[3:]]))
        wheel, fab = Wheel(*islice(copies, len(self.wheel))), FabState(*islice(copies, len(self.fab)))
        copy = SimState(self.uses, wheel, fab, *copies)
        return copy._replace(lots=copy.jobs, lot_steps=copy.steps, order_steps=np.zeros(self.order_steps.shape))
