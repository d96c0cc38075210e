"""The compiled engine as the runner sees it."""

from typing import ClassVar

import numpy as np

from transient.arrays import Records
from transient.errors import Cancelled
from transient.scenario.schema import Scenario
from transient.simulation.compiled.kernel import OUT_OF_ROOM, STOPPED, run_block
from transient.simulation.compiled.layout import FRAME, Floor, lay_out
from transient.simulation.runs import Runs, empty_runs


class CompiledEngine:
    method: ClassVar = "simulation"
    block_work: ClassVar = 1e6
    default_work: ClassVar = 3e8
    parallel: ClassVar = True

    def __init__(self, scenario: Scenario, seed: int, follow: bool) -> None:
        self.scenario, self.seed = scenario, np.uint64(seed)
        self.floor = lay_out(scenario, follow)
        self.room = 2 * sum(product.initial_wip for product in scenario.products) + 4096
        self.stop_flag = np.zeros(1, dtype=np.int64)
        # Compiles, if it must, in the caller's thread: a pool's thread could not be interrupted, or left behind.
        run_block(self.floor, empty_runs(scenario, 0, 0), self.seed, 0, self.stop_flag)

    def run(self, replications: range) -> Runs:
        return self._run(self.floor, replications)[0]

    def film(self, replication: int) -> tuple[Runs, Records]:
        """One replication, with the `jobs` in each machine and whether it is `up`, by [point, machine]."""
        blank = np.zeros((len(self.floor.times), len(self.floor.machines)), dtype=FRAME)
        runs, floor = self._run(self.floor._replace(film=blank), range(replication, replication + 1))
        return runs, floor.film

    def _run(self, template: Floor, replications: range) -> tuple[Runs, Floor]:
        while True:
            room = self.room
            floor = template.private_copy(room)
            runs = empty_runs(self.scenario, len(self.floor.times), len(replications))
            outcome = run_block(floor, runs, self.seed, replications.start, self.stop_flag)
            if outcome == STOPPED:
                raise Cancelled
            if outcome != OUT_OF_ROOM:
                return runs, floor
            # The kernel cannot allocate. The same random numbers retrace the block, and later blocks keep the room.
            self.room = max(self.room, 4 * room)

    def stop(self) -> None:
        self.stop_flag[0] = 1
