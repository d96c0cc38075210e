"""Finds the cheapest choice of capacity options, without trying all of them.

A few choices are tried on a few replications. Then, in rounds, those that may yet beat the leader get more,
and new choices are tried: the leader's neighbours, and those that a model of the results so far cannot rule out.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Floats
from transient.decisions.optimize.choice_model import lower_bounds
from transient.decisions.optimize.options import FIRST_REPLICATION, OptimizeOptions
from transient.decisions.optimize.trials import Trial, paired_difference, run_trials
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.engines import budgeted_cost
from transient.scenario.pricing import has_order_costs
from transient.scenario.schema import Scenario

Choice = frozenset[int]  # positions in the scenario's options
NOTHING = Choice()

_TOLERANCE = 0.007  # a choice that can be cheaper only by less than this share is not pursued
_DOUBT = 2.5  # standard errors by which a choice may be better than it seems
_MODEL_DOUBT = 2.0  # the same for a choice that only the model has judged
_MARGIN = 1.5  # standard errors by which the leader must be inside a limit, so that it holds on fresh replications
_AS_NEAR = 1.05  # where no choice keeps the limits, those within this factor of the nearest compete on cost
_FIRST_RUNS, _LEADER_RUNS, _MOST_RUNS = 8, 64, 40_000
_LEADER_ERROR = 0.02  # the standard error of its cost, as a share
_OWN_NOISE = 0.5  # of a choice's standard error. Like choices share the rest, so the model takes that as an effect
_CHOICE_WORK, _ALL_WORK = 0.15, 2.5  # of one choice and of the search, as multiples of a default forecast's most
_BATCH, _TRIES_PER_OPTION = 4, 10
_ALL_JUDGED = 12  # with more options, the model judges only the choices near the best ones


class ChoiceBudget(NamedTuple):
    """It counts replications, not seconds, so a seed gives one choice on any machine."""

    most: int  # replications of one choice
    total: float  # replications in all, after which only the leader's neighbours are tried
    tries: int  # choices, with the same exception
    tolerance: float

    @classmethod
    def of(cls, scenario: Scenario, effort: float) -> Self:
        runs = effort * CompiledEngine.default_work / budgeted_cost(scenario, has_order_costs(scenario))
        most = max(int(min(_CHOICE_WORK * runs, _MOST_RUNS * effort)), MIN_REPLICATIONS)
        more = math.sqrt(max(effort, 1))
        tries = int(_TRIES_PER_OPTION * len(scenario.options) * more)
        return cls(most, max(_ALL_WORK * runs, 2 * _FIRST_RUNS * tries), tries, _TOLERANCE / more)


class ChoiceSearch:
    """`leader` is always a choice that was simulated, so the search can be stopped at any moment."""

    def __init__(
        self,
        prices: Sequence[float],
        plan_for: Callable[[Choice], Scenario | None],
        limits: OptimizeOptions,
        budget: ChoiceBudget,
    ) -> None:
        """`plan_for` gives the scenario to simulate for a choice, or None if there is none."""
        self.prices, self.plan_for, self.limits, self.budget = np.array(prices), plan_for, limits, budget
        self.plans: dict[Choice, Scenario] = {}
        self.trials: dict[Choice, Trial] = {}
        self.tried: set[Choice] = set()  # with those that have no plan, or deadlock
        self.deadlocked: set[Choice] = set()
        self.leader: Choice | None = None
        self.replications = 0

    def price(self, choice: Choice) -> float:
        return float(self.prices[sorted(choice)].sum())

    def neighbours(self, choice: Choice) -> list[Choice]:
        """Returns the choice with each option in turn added or dropped."""
        return [choice ^ {at} for at in range(len(self.prices))]

    def run(self, options: RunOptions, report: Callable[[float], None]) -> None:
        """Options that pay only together show their worth when one is dropped from all, so the start has those too."""
        everything = Choice(range(len(self.prices)))
        for start in (NOTHING, everything):
            self._try_in_batches([start, *self.neighbours(start)], options, report)
        while new := self._next_choices(options, report):
            self._try_in_batches(new, options, report)

    def _try_in_batches(self, choices: list[Choice], options: RunOptions, report: Callable[[float], None]) -> None:
        for first in range(0, len(choices), _BATCH):
            self.try_choices(choices[first : first + _BATCH], options)
            report(self._share())

    def _share(self) -> float:
        expected = min(self.budget.tries, 2 ** len(self.prices))
        return min(max(len(self.tried) / expected, self.replications / self.budget.total), 1)

    def _next_choices(self, options: RunOptions, report: Callable[[float], None]) -> list[Choice]:
        """New choices go before more replications, which a better leader may make needless."""
        while True:
            if new := self._promising():
                return new
            if not (doubtful := self._doubtful()):
                return [each for each in self.neighbours(self.leader or NOTHING) if each not in self.tried]
            self._simulate(doubtful, options)
            report(self._share())

    def try_choices(self, choices: Iterable[Choice], options: RunOptions) -> None:
        counts = {}
        for choice in (each for each in dict.fromkeys(choices) if each not in self.tried):
            if plan := self.plan_for(choice):
                self.plans[choice], counts[choice] = plan, _FIRST_RUNS
            self.tried.add(choice)
        self._simulate(counts, options)

    def replace_plans(self, plans: dict[Choice, Scenario], options: RunOptions) -> None:
        """Takes better plans for these choices, and finds the leader again."""
        changed = {choice: plan for choice, plan in plans.items() if plan != self.plans.get(choice)}
        self.plans |= changed
        self.tried |= changed.keys()
        self._simulate(dict.fromkeys(changed, _FIRST_RUNS), options, afresh=True)
        while doubtful := self._doubtful():
            self._simulate(doubtful, options)

    def _simulate(self, counts: dict[Choice, int], options: RunOptions, afresh: bool = False) -> None:
        """Brings each choice up to its count of replications."""
        earlier = {} if afresh else {choice: self.trials[choice] for choice in counts if choice in self.trials}
        done = {choice: len(earlier[choice].costs) if choice in earlier else 0 for choice in counts}
        runs = {each: range(FIRST_REPLICATION + done[each], FIRST_REPLICATION + counts[each]) for each in counts}
        try:
            with closing(run_trials([(self.plans[each], runs[each]) for each in counts], options)) as results:
                for choice, trial in zip(counts, results, strict=True):
                    self.replications += len(runs[choice])
                    if trial is None:
                        self.trials.pop(choice, None)
                        self.deadlocked.add(choice)
                    else:
                        self.trials[choice] = earlier[choice].joined(trial) if choice in earlier else trial
        finally:
            self._find_leader()

    def _allowed_violation(self) -> float:
        return _AS_NEAR * min(each.violation(self.limits, _MARGIN) for each in self.trials.values())

    def _find_leader(self) -> None:
        self.leader = None
        if self.trials:
            allowed, costs = self._allowed_violation(), self.costs()
            able = (each for each, trial in self.trials.items() if trial.violation(self.limits, _MARGIN) <= allowed)
            self.leader = min(able, key=lambda each: (float(f"{costs[each]:.9g}"), len(each)))

    def costs(self) -> dict[Choice, float]:
        """Estimates each cost with its price, by its difference from the choice that has the most replications."""
        anchor = max((each.costs for each in self.trials.values()), key=len)
        gaps = {choice: paired_difference(trial.costs, anchor)[0] for choice, trial in self.trials.items()}
        return {choice: self.price(choice) + max(float(anchor.mean()) + gap, 0) for choice, gap in gaps.items()}

    def _doubtful(self) -> dict[Choice, int]:
        """Returns the replications that each choice should have next, if it may yet be better than the leader."""
        if (leader := self.leader) is None or self.replications > self.budget.total:
            return {}
        best, allowed, cost = self.trials[leader], self._allowed_violation(), self.costs()[leader]
        rivals = [
            choice
            for choice, trial in self.trials.items()
            if _least_difference(trial, best) + self.price(choice) - self.price(leader) < -self.budget.tolerance * cost
            and trial.violation(self.limits, -_DOUBT) <= allowed
            and choice != leader
        ]
        if allowed:
            rivals.append(min(self.trials, key=lambda each: (self.trials[each].violation(self.limits, 0), -len(each))))
        # A few replications can all miss a rare and costly event, so the leader needs enough to show one.
        if len(best.costs) < _LEADER_RUNS or best.costs.std() > _LEADER_ERROR * cost * math.sqrt(len(best.costs)):
            rivals.append(leader)
        have = {choice: len(self.trials[choice].costs) for choice in (leader, *rivals)}
        # Those with the fewest go first. A rival that has more than the leader waits for it.
        if (least := min((min(have[x], have[leader]) for x in rivals), default=math.inf)) >= self.budget.most:
            return {}
        wanted = int(min((4 if least == _FIRST_RUNS else 2) * least, self.budget.most))
        return {choice: wanted for choice, count in have.items() if count < wanted}

    def _promising(self) -> list[Choice]:
        """Returns the choices that have not been tried, and that the model gives the best chance to beat the leader."""
        if len(self.tried) >= self.budget.tries or self.replications > self.budget.total:
            return []
        others = [each for each in dict.fromkeys(self._candidates()) if each not in self.tried]
        if (leader := self.leader) is None or len(self.trials) < 3 or not others:
            return others[:_BATCH]
        costs, best = self.costs(), self.trials[leader]
        tried, untried = self._rows(self.trials), self._rows(others)
        # Queues make costs grow by factors. The floor keeps those near 0 from counting for too much.
        floor = max(0.1 * costs[leader], 1e-6 * max(costs.values()), 1e-12)
        running = np.maximum(np.array(list(costs.values())) - tried @ self.prices, 0) + floor
        errors = np.array([paired_difference(each.costs, best.costs)[1] for each in self.trials.values()])
        least = np.exp(lower_bounds(tried, np.log(running), _OWN_NOISE * errors / running, untried, _MODEL_DOUBT))
        least = np.maximum(least - floor, 0) + untried @ self.prices
        hopeful = least < (1 - self.budget.tolerance) * costs[leader]
        if best.excess(self.limits, 0):
            excess = np.arcsinh([each.worst_excess(self.limits) for each in self.trials.values()])
            nearest = np.sinh(lower_bounds(tried, excess, 0 * excess + 0.01, untried, _MODEL_DOUBT))
            broken = max(best.worst_excess(self.limits), 0)
            hopeful = (hopeful & (nearest <= _AS_NEAR * broken)) | ((nearest < broken / _AS_NEAR) & (broken > 0))
        return [others[at] for at in np.argsort(least, kind="stable") if hopeful[at]][:_BATCH]

    def _candidates(self) -> Iterator[Choice]:
        positions = range(len(self.prices))
        if len(positions) <= _ALL_JUDGED:
            starts, reach = [NOTHING], len(positions)
        else:
            costs = self.costs() if self.trials else {}
            starts, reach = [self.leader or NOTHING, *sorted(costs, key=costs.__getitem__)[:3]], 2
        flips = [Choice(each) for count in range(reach + 1) for each in combinations(positions, count)]
        return (start ^ each for start in starts for each in flips)

    def _rows(self, choices: Iterable[Choice]) -> Floats:
        return np.array([[at in choice for at in range(len(self.prices))] for choice in choices], dtype=float)


def _least_difference(rival: Trial, leader: Trial) -> float:
    """Returns the lowest difference in cost from the leader that the replications so far allow."""
    (gap, error), count = paired_difference(rival.costs, leader.costs), min(len(rival.costs), len(leader.costs))
    # Where the first replications vary less than all do, they have missed some of the difference too.
    unseen = sum(max(each.costs.var() / 2 - each.costs[:count].var(), 0) for each in (rival, leader))
    # The error of a few replications is itself uncertain, most of all where the cost has a long tail.
    return gap - _DOUBT * (1 + _FIRST_RUNS / count) * math.sqrt(error**2 + unseen / count)
