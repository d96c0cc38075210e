"""How much the optimiser simulates. It is counted in events, not seconds, so a seed gives one plan on any machine."""

from typing import NamedTuple, Self

import numpy as np

from transient.planning.optimiser.choices import Choices
from transient.running.options import MIN_REPLICATIONS
from transient.scenario.schema import Scenario
from transient.simulation.compiled.engine import CompiledEngine
from transient.simulation.engines import work

# In units of what a default forecast spends at most.
STEP_WORK, PROBE_WORK, MODEL_WORK, JUDGING_WORK = 0.02, 1.15, 0.9, 0.08
MOST_ROUNDS = 10
LEAST_PROBES = 60  # replications; with fewer, a simulated slope is noisier than the model's is wrong
DEARER = 2.3  # an event at a machine that the engine has no shortcut for
MOST_OUTPUTS = 4e6  # that a trial keeps


class Budget(NamedTuple):
    replications: int  # of each step
    judged: int  # replications of each plan at the end
    rounds: int  # on the model's own slopes, at most
    corrected_rounds: int
    probes: int  # replications for each simulated slope

    @classmethod
    def of(cls, plan: Scenario, rates: int, choices: Choices, model_work: float = 1) -> Self:
        """`model_work` is that of one of the fast model's forecasts, in events."""
        effort = choices.effort
        unit = CompiledEngine.default_work * effort
        plain = float(CompiledEngine(plan, 0, follow=False).layout[1].machines["plain"].mean())
        runs = unit / work(plan) / (plain + (1 - plain) * DEARER)
        most = min(4000 * effort, MOST_OUTPUTS / len(plan.times) / len(plan.products))
        slopes, probes = MODEL_WORK * unit / model_work / (rates + 1), PROBE_WORK * runs / (rates + 1)
        more = max(effort, 1) ** 0.5
        # A fast model says how the mean moves, which is a poor guide to the unlucky runs that set a service level.
        rounds, corrected_rounds = (2, 10) if choices.service_level else (5, 7)
        corrected = int(min(corrected_rounds * more, probes / LEAST_PROBES, slopes / 2))
        return cls(
            replications=_clipped(STEP_WORK * runs / more, most),
            judged=_clipped(JUDGING_WORK * runs, 20_000 * effort),
            rounds=int(np.clip(slopes - corrected, 2, rounds * more if corrected else MOST_ROUNDS)),
            corrected_rounds=corrected,
            probes=_clipped(probes / max(corrected, 1), most),
        )


def _clipped(replications: float, most: float) -> int:
    return max(int(min(replications, most)), MIN_REPLICATIONS)
