"""Runs a scenario's replications in the kernel that suits it, and enlarges arrays that a run outgrows."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np

from transient._util.errors import Cancelled, InputError
from transient.methods.simulation import deadlock
from transient.methods.simulation.compiled import kernel, recursion
from transient.methods.simulation.compiled.build import FIRST_SPARES, build_state, with_policy
from transient.methods.simulation.compiled.records import (
    FRAME,
    NEEDS_MORE_JOBS,
    NEEDS_MORE_MACHINES,
    OPERATION,
    STOPPED,
    UNLIMITED,
)
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.histograms import DEFAULT_PAGES
from transient.methods.simulation.policy_tables import PolicyTable
from transient.methods.simulation.runs import Runs, empty_runs, first_bin_of
from transient.methods.support import require_supported
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

_MAX_SPARES = 2**20  # machines that stand for unlimited ones
Patch = Callable[[SimState, Runs, int], tuple[SimState, Runs]]  # it also gets the number of spare machines


class CompiledEngine:
    method: ClassVar = "simulation"
    block_work: ClassVar = 1e6
    default_work: ClassVar = 3e8
    parallel: ClassVar = True

    def __init__(self, scenario: Scenario, seed: int, follow: bool, recording: bool = False) -> None:
        """Only an engine that is `recording` can animate or log a run."""
        require_supported(scenario, self.method)
        assert not scenario.uncertain  # `engines.make_replicator` draws the factors
        self.scenario, self.seed, self.follow = scenario, np.uint64(seed), follow
        self.recording = recording
        # The number of spare machines, and the state that has them. They are replaced together, as threads share them.
        self.spares_and_state = FIRST_SPARES, self._build_state(FIRST_SPARES)
        self.recursion = None if recording else recursion.Recursion.of(scenario, self.spares_and_state[1])
        network = network_of(scenario)
        self.job_records = 2 * int(network.initial_wip.sum()) + int(network.orders.lots.sum()) + 4096
        self.pages, self.first_bin = DEFAULT_PAGES, first_bin_of(scenario)
        self.stop_flag = np.zeros(1, dtype=np.int64)
        # Any compiling happens here in the caller's thread, because a pool's thread could not be interrupted.
        self._run_block(self.spares_and_state[1].private_copy(0), empty_runs(scenario, 0, 0, follow), 0)

    def run(self, replications: range, policy: Sequence[PolicyTable] | None = None) -> Runs:
        """`policy` replaces the scenario's own, which must hold releases and watch stock if this one does."""
        return self.run_with_state(replications, policy)[0]

    def run_with_state(
        self,
        replications: range,
        policy: Sequence[PolicyTable] | None = None,
        animate: bool = False,
        log: int = 0,
        patch: Patch | None = None,
    ) -> tuple[Runs, SimState]:
        """Also returns the last state. It has `frames` if `animate` is set, and the first `log` operations."""
        assert self.recording or not (animate or log)
        # The kernel cannot allocate. So a block is run again with larger arrays, which later blocks keep.
        while True:
            job_records, (spares, state) = self.job_records, self.spares_and_state
            state = (state if policy is None else with_policy(state, self.scenario, policy)).private_copy(job_records)
            if animate:
                frames = np.zeros((len(state.times), len(state.stations)), dtype=FRAME)
                state = state._replace(frames=frames, busy_people=np.zeros((len(frames), len(state.crews)), np.int64))
            if log:
                state = state._replace(log=np.zeros(log, dtype=OPERATION))
            runs = empty_runs(
                self.scenario, len(state.times), len(replications), self.follow, self.pages, self.first_bin
            )
            if patch:
                state, runs = patch(state, runs, spares)
            outcome = self._run_block(state, runs, replications.start)
            if outcome == STOPPED:
                raise Cancelled
            if outcome == NEEDS_MORE_JOBS:
                self.job_records = max(self.job_records, 4 * job_records)
            elif runs.histograms.overflowed:
                # Each duration that was lost counts as a page, so this is never too few unless it is capped.
                self.pages = max(self.pages, min(int(1.25 * runs.histograms.used[0]), 4 * len(runs.histograms.pages)))
            elif outcome != NEEDS_MORE_MACHINES:
                return deadlock.refuse_deadlock(self.scenario, runs, replications), state
            elif self.spares_and_state[0] == spares:
                self._add_machines(state, 4 * spares)

    def _build_state(self, spares: int) -> SimState:
        state = build_state(self.scenario, self.follow, spares)
        return state._replace(uses=state.uses.covering(recording=True)) if self.recording else state

    def _run_block(self, state: SimState, runs: Runs, first: int) -> int:
        if self.recursion:
            return self.recursion.run_block(state, runs, self.seed, first, self.stop_flag)
        return kernel.run_block(state, runs, self.seed, first, self.stop_flag)

    def _add_machines(self, state: SimState, spares: int) -> None:
        unlimited = state.stations["initial_most_on_shift"] == UNLIMITED
        if spares * unlimited.sum() > _MAX_SPARES:
            fullest = self.scenario.stations[int(np.argmax(state.stations["wip"] * unlimited))]
            raise InputError(
                f"{fullest.name} has unlimited machines, and over {spares // 4:,} of them would work at once. "
                f"That is past the limit: count jobs in larger lots."
            )
        self.spares_and_state = spares, self._build_state(spares)

    def stop(self) -> None:
        self.stop_flag[0] = 1
