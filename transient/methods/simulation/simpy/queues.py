"""A station's queue in SimPy: its order of service, and which jobs a machine takes from it."""

from bisect import bisect_right, insort
from collections import Counter
from operator import attrgetter
from typing import Generic, TypeVar

from transient.methods.simulation import queue_rules
from transient.methods.simulation.rules import stream_id
from transient.methods.simulation.simpy.data import FactoryData
from transient.methods.simulation.simpy.environment import RankedEnvironment
from transient.methods.simulation.simpy.lots import Lot
from transient.methods.simulation.simpy.setups import SetupState
from transient.methods.simulation.simpy.streams import Streams

AnyLot = TypeVar("AnyLot", bound=Lot)
_KEY = attrgetter("key")


class JobQueue(Generic[AnyLot]):
    def __init__(self, env: RankedEnvironment, data: FactoryData, streams: Streams, station: int) -> None:
        self.env, self.data, self.arrivals, spec = env, data, 0, data.scenario.stations[station]
        self.jobs: list[AnyLot] = []  # in order of service
        self.smallest_batch, self.has_batches = spec.smallest_batch, spec.largest_batch > 1
        self.has_restrictions = station in data.restricted_stations
        self.disciplines, self.knows_times_ahead = queue_rules.discipline_codes(spec), spec.knows_times_ahead
        self.judges_at_start = queue_rules.judges_at_start(spec)
        self.uniforms = streams.uniforms(stream_id("order", spec.name))

    def add(self, job: AnyLot) -> None:
        job.arrival = self.arrivals
        if self.knows_times_ahead:
            job.step.draw_times(job)
        if self.data.has_lots:
            fixed_work, piece_work = self.data.network.work_left[job.step.number]
            job.joined = queue_rules.joining_time(self.env.now, self.env.instant)
            job.work_left = fixed_work + piece_work * job.pieces
            job.key = self.sort_key(job)
        else:
            job.key = -job.priority, queue_rules.sort_key(self.disciplines[0], job.arrival, job.time)
        insort(self.jobs, job, key=_KEY)
        self.arrivals += 1

    def sort_key(self, job: AnyLot, machine: SetupState | None = None) -> tuple[float, ...]:
        setup, now = machine.mean_setup(job) if machine else 0.0, self.env.now
        return -job.priority, *(queue_rules.lot_sort_key(each, job, setup, now) for each in self.disciplines)

    def ready_jobs(self) -> list[AnyLot]:
        """Returns the waiting jobs whose step has enough of them for a batch."""
        if not self.has_batches:
            return self.jobs
        waiting = Counter(job.step.owner for job in self.jobs)
        return [job for job in self.jobs if queue_rules.fills_batch(waiting[job.step.owner], job.step.smallest_batch)]

    def jobs_for(self, machine: SetupState) -> list[AnyLot]:
        """Returns the ready jobs that a machine may take, in its order of service."""
        if self.judges_at_start:
            for job in self.jobs:
                job.key = self.sort_key(job, machine)
            self.jobs.sort(key=attrgetter("key", "arrival"))
        ready = self.ready_jobs()
        return [job for job in ready if machine.may_take(job)] if self.has_restrictions else ready

    def take_batch(self, machine: SetupState, starts_allowed: float) -> list[AnyLot]:
        """Takes the first ready job out of the queue, and as many more of its step as fit. It may find none."""
        ready = self.jobs_for(machine)
        if not queue_rules.can_start(1, len(ready), self.smallest_batch, starts_allowed):
            return []
        batch = [self.take_first(ready)]
        step = batch[0].step
        while len(batch) < step.largest_batch and (ready := [x for x in self.jobs if x.step.owner == step.owner]):
            batch.append(self.take_first(ready))
        return batch

    def take_first(self, jobs: list[AnyLot]) -> AnyLot:
        """Takes the first of these jobs out of the queue. In random order, it is any that ties with the first."""
        job = jobs[0]
        if self.disciplines[-1] == queue_rules.RANDOM:
            job = jobs[int(next(self.uniforms) * bisect_right(jobs, job.key, key=_KEY))]
        self.jobs.remove(job)
        return job
