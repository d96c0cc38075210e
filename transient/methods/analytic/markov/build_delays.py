"""Builds the pure delay that follows each step: the rest of a job's time once its machine is free, and its move."""

import numpy as np

from transient._util.arrays import Floats, Records
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

MAX_STAGES = 32  # exponential stages in a row, which stand for a delay that varies little
SHORTEST_STAGE = 1 / 200  # of the horizon. No curve would show the shape of a shorter delay


def build_delays(scenario: Scenario, steps: Records) -> tuple[Floats, Floats]:
    """Sets the steps' delays. Returns `ChainState.delayed` and `ChainState.moving_share`."""
    network = network_of(scenario)
    if not (scenario.moves or any(step.overlaps for step in network.steps)):
        return np.zeros((0, 0)), np.zeros(0)
    steps["delay"] = network.mean_overlap + network.mean_move
    sources = np.repeat(np.arange(len(steps)), steps["end_branch"] - steps["first_branch"])
    chance = np.array([branch.chance for options in network.branches for branch in options])
    moves = (None if row is None else scenario.moves[row].time for rows in network.move_rows for row in rows)
    mean, scv = np.array([(time.mean, time.scv) if time else (0.0, 0.0) for time in moves]).T
    variance = np.bincount(sources, chance * mean**2 * (1 + scv)) - network.mean_move**2
    for at in np.flatnonzero(network.mean_overlap).tolist():
        time = network.steps[at].time_for(network.pieces[at])
        variance[at] += time.scv * time.mean**2
    delay = np.maximum(steps["delay"], 1e-100)
    stages = np.minimum(delay**2 / np.maximum(variance, 1e-300), delay / (SHORTEST_STAGE * scenario.horizon))
    steps["stages"] = np.clip(np.round(stages), 1, MAX_STAGES) * (steps["delay"] > 0)
    return np.zeros((len(steps), steps["stages"].max())), chance * mean / delay[sources]
