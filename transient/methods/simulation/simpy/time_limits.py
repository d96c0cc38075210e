"""Time limits in SimPy: the jobs for which each limit is running, and how many have broken it."""

from collections import defaultdict
from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np

from transient._util.arrays import Floats
from transient.methods.simulation import fab_rules
from transient.scenario.network import Network

AnyJob = TypeVar("AnyJob")


class RunningLimits(Generic[AnyJob]):
    def __init__(self, network: Network, instant: float) -> None:
        self.limits, self.instant = network.time_limits, instant
        self.starting = {step: at for at, (step, _, _) in enumerate(self.limits)}
        self.ending = defaultdict[int, list[int]](list)
        for at, (_, until, _) in enumerate(self.limits):
            self.ending[until].append(at)
        self.ends: dict[AnyJob, dict[int, float]] = {}  # by job and then by limit: when its time runs out
        self.counts = np.zeros((len(self.limits), 2))  # the jobs judged, and those that broke it

    def follow_end(self, job: AnyJob, step: int, now: float) -> None:
        if (at := self.starting.get(step)) is not None:
            self.ends.setdefault(job, {})[at] = now + self.limits[at][2]

    def follow_start(self, job: AnyJob, step: int, now: float) -> None:
        for at in self.ending.get(step, ()):
            if (end := self.ends.get(job, {}).pop(at, None)) is not None:
                self.counts[at] += 1, fab_rules.breaks_limit(end, now, self.instant)

    def counts_at(self, horizon: float, step_of: Callable[[AnyJob], int]) -> Floats:
        """A job that is still on its way counts only if it is already too late."""
        counts = self.counts.copy()
        for job, ends in self.ends.items():
            for at, end in ends.items():
                on_its_way = fab_rules.is_between(step_of(job), *self.limits[at][:2])
                counts[at] += on_its_way and fab_rules.breaks_limit(end, horizon, self.instant)
        return counts
