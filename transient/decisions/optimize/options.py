"""What a user can ask of the optimiser."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from transient._util.errors import InputError, is_number, is_within, require_effort, suggest
from transient.methods.options import MIN_REPLICATIONS
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.engines import work
from transient.scenario.pricing import has_costs, has_demand, has_random_demand
from transient.scenario.schema import Scenario

# MERGED choices
# (the main part)

MODELS = ("markov", "tfm")
ByProduct = float | Mapping[str, float] | None  # one number holds for each product


@dataclass(frozen=True, kw_only=True)
class OptimizeOptions:
    period: float | None = None
    max_rate: ByProduct = None
    max_change: ByProduct = None
    max_wip: float | None = None
    frozen: int = 0
    service_level: float | None = None
    keep_closing_wip: bool = False
    method: str | None = None
    effort: float = 1.0

    def __post_init__(self) -> None:
        for name, value in (("period", self.period), ("maximum WIP", self.max_wip)):
            if value is not None and not (is_number(value) and value > 0):
                raise InputError(f"The {name} must be a number above 0, not {value!r}.")
        for name, given in self.limits_on_rates.items():
            for value in given.values() if isinstance(given, Mapping) else [] if given is None else [given]:
                if not (is_number(value) and value >= 0):
                    raise InputError(f"The {name} must be a number of jobs per time unit, 0 or more, not {value!r}.")
        if not is_within(self.frozen, 0, math.inf, whole=True):
            raise InputError(f"The number of frozen periods must be a whole one, 0 or more, not {self.frozen!r}.")
        if (level := self.service_level) is not None and not (is_number(level) and 0 < level <= 0.999):
            raise InputError(
                f"The service level must be above 0 and at most 0.999, such as 0.95 for 95%, not {level!r}. Here it is "
                f"the on-time chance: each product's least chance of having nothing late."
            )
        require_effort(self.effort)
        if self.method is not None and self.method not in MODELS:
            raise InputError(f"'{self.method}' is no method to search on. {suggest(str(self.method), MODELS)}")

    @property
    def limits_on_rates(self) -> dict[str, ByProduct]:
        """By names that read the same to a user of the library, the command line and the dashboard."""
        return {"maximum rate": self.max_rate, "maximum change": self.max_change}


def refusal(scenario: Scenario) -> str:
    """Why the scenario has no best plan, or nothing."""
    if not has_demand(scenario):
        return "No product has a demand, so there is nothing to plan for. Give one a demand, as a rate or as orders."
    if not has_costs(scenario):
        return "No product has costs, so every plan costs 0. Add some, such as WIP 1, stock 1.5 and lateness 10."
    if scenario.control.in_force:
        return "The optimiser cannot take a control policy. Remove it, find the plan, and then search for a policy."
    if has_random_demand(scenario):
        return "The optimiser cannot take a random demand. Give it an exact one, with no CV, that follows no product."
    return ""


def late_for_free(scenario: Scenario) -> list[str]:
    """The products that have a demand, and no cost of missing it."""
    return [each.name for each in scenario.products if each.demand and not each.costs.late]


def by_product(given: ByProduct, names: list[str], option: str) -> list[float]:
    """Infinite where there is no limit."""
    if not isinstance(given, Mapping):
        return [math.inf if given is None else float(given)] * len(names)
    if unknown := [name for name in given if name not in names]:
        name = str(unknown[0])
        raise InputError(f"The {option} names '{name}', which is no product with a demand. {suggest(name, names)}")
    return [float(given.get(name, math.inf)) for name in names]


# MERGED budget
# How much the optimiser simulates. It is counted in events, not seconds, so a seed gives one plan on any machine.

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
    def of(cls, plan: Scenario, rates: int, choices: OptimizeOptions, model_work: float = 1) -> Self:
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
