"""The compiled engine as the runner sees it."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from transient._util.arrays import Records
from transient._util.errors import Cancelled, InputError
from transient.methods.simulation.compiled.kernel import OUT_OF_MACHINES, OUT_OF_ROOM, STOPPED, run_block
from transient.methods.simulation.compiled.layout import PolicyTable, lay_out, steered
from transient.methods.simulation.compiled.records import ENDLESS, FRAME, OPERATION, SimState
from transient.methods.simulation.deadlock import refuse_deadlock
from transient.methods.simulation.histograms import USUAL_PAGES
from transient.methods.simulation.runs import Runs, empty_runs
from transient.scenario.schema import Scenario

FIRST_AMPLE, MOST_AMPLE = 16, 2**20  # machines that stand for unlimited ones


class CompiledEngine:
    method: ClassVar = "simulation"
    block_work: ClassVar = 1e6
    default_work: ClassVar = 3e8
    parallel: ClassVar = True

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None:
        self.scenario, self.seed, self.follow = scenario, np.uint64(seed), follow
        self.layout = FIRST_AMPLE, lay_out(scenario, follow, FIRST_AMPLE)  # replaced whole, since threads share it
        self.room = 2 * sum(product.initial_wip for product in scenario.products) + 4096
        self.pages = USUAL_PAGES
        self.stop_flag = np.zeros(1, dtype=np.int64)
        # Compiles, if it must, in the caller's thread: a pool's thread could not be interrupted, or left behind.
        run_block(self.layout[1], empty_runs(scenario, 0, 0), self.seed, 0, self.stop_flag)

    def run(self, replications: range, policy: Sequence[PolicyTable] | None = None) -> Runs:
        """`policy` takes the place of the scenario's, which must hold releases and watch any stock that it does."""
        return self._run(replications, filming=False, policy=policy)[0]

    def film(self, replication: int) -> tuple[Runs, Records]:
        """One replication, with a `FRAME` for each [point, station]."""
        runs, floor = self._run(range(replication, replication + 1), filming=True)
        return runs, floor.film

    def logged(self, replication: int, operations: int) -> SimState:
        """The floor after one replication of so many operations, with each of them in its `journal`."""
        return self._run(range(replication, replication + 1), filming=False, logged=operations)[1]

    def _run(
        self, replications: range, filming: bool, logged: int = 0, policy: Sequence[PolicyTable] | None = None
    ) -> tuple[Runs, SimState]:
        # The kernel cannot allocate. The same random numbers retrace the block, and later blocks keep the room.
        while True:
            room, (ample, template) = self.room, self.layout
            floor = (template if policy is None else steered(template, self.scenario, policy)).private_copy(room)
            if filming:
                floor = floor._replace(film=np.zeros((len(floor.times), len(floor.stations)), dtype=FRAME))
            if logged:
                floor = floor._replace(journal=np.zeros(logged, dtype=OPERATION))
                for parts in (floor.stations, floor.machines, floor.products):
                    parts["plain"] = False  # the shortcut keeps no journal
            runs = empty_runs(self.scenario, len(floor.times), len(replications), self.pages)
            outcome = run_block(floor, runs, self.seed, replications.start, self.stop_flag)
            if outcome == STOPPED:
                raise Cancelled
            if outcome == OUT_OF_ROOM:
                self.room = max(self.room, 4 * room)
            elif runs.histograms.overflowed:
                # Each duration that was lost counts as a page, so this is never too few unless it is capped.
                self.pages = max(self.pages, min(int(1.25 * runs.histograms.used[0]), 4 * len(runs.histograms.pages)))
            elif outcome != OUT_OF_MACHINES:
                return refuse_deadlock(self.scenario, runs, replications), floor
            elif self.layout[0] == ample:
                self._add_machines(floor, 4 * ample)

    def _add_machines(self, floor: SimState, ample: int) -> None:
        unlimited = floor.stations["first_most"] == ENDLESS
        if ample * unlimited.sum() > MOST_AMPLE:
            fullest = int(np.argmax(floor.stations["wip"] * unlimited))
            raise InputError(
                f"{self.scenario.stations[fullest].name} has unlimited machines, and over {ample // 4:,} of them would "
                f"work at once. That is past the limit: count jobs in larger lots."
            )
        self.layout = ample, lay_out(self.scenario, self.follow, ample)

    def stop(self) -> None:
        self.stop_flag[0] = 1
