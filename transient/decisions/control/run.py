"""The course of a search: baselines, exploration, finalists, polish, and a judgement on fresh random numbers."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import chain, zip_longest
from typing import TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from transient._util import wording
from transient._util.errors import InputError
from transient.decisions.control import experience, simplify, space
from transient.decisions.control import options as asking
from transient.decisions.control.experience import Instance
from transient.decisions.control.markings import ScoredPolicy
from transient.decisions.control.options import COST, KEPT_THROUGHPUT, ControlOptions
from transient.decisions.control.plant import Plant, PolicySample, Scorer, policy_of
from transient.decisions.control.search import Explorer
from transient.decisions.control.simplify import control_of
from transient.methods import features
from transient.methods.options import Progress, RunOptions
from transient.methods.parallel import in_order
from transient.methods.plan_warnings import overtime_warnings
from transient.methods.simulation.estimates import overtime
from transient.methods.simulation.tally import UnseenLateness
from transient.results.best_policy import CAP, FOUND, NONE, PRESENT, BestPolicy, Judged
from transient.scenario import timetable
from transient.scenario.control import NO_CONTROL, TOTAL_WIP, Control, Source
from transient.scenario.policy import own_products
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

WORK = 4.2e8  # events in a search at an effort of 1
EVALUATION = 4e4  # events in one evaluation, unless a single replication has more
EXPLORING, POLISHING = 0.33, 0.16  # shares of the work; the blind search takes as much as the guided one
CLOSER, FRESH = 8, 80  # multiples of an evaluation's replications, for finalists and for the judgement
FINALISTS, CAPS = 10, 14
LEAST_EXPLORED, FEW_EXPLORED, LEAST_JUDGED = 24, 300, 8
APART = 10**9  # replications between one stage's random numbers and the next's
Result = TypeVar("Result")


def search(
    scenario: Scenario, choices: ControlOptions, options: RunOptions, past: Sequence[Instance] = ()
) -> BestPolicy:
    # The fits are small and run side by side, and one that has not converged still ranks.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        course = _PolicySearch(scenario, choices, options, past)
        try:
            return course.run()
        finally:
            course.plant.engine.stop()
            course.judge.engine.stop()


class _PolicySearch:
    def __init__(
        self, scenario: Scenario, given: ControlOptions, options: RunOptions, past: Sequence[Instance]
    ) -> None:
        self.scenario, self.given, self.options, self.past = scenario, given, options, past
        self.choices = given.completed(scenario)
        self.objective, self.min_throughput = str(self.choices.objective), given.min_throughput
        self.plant = Plant(scenario, options.chosen_seed, options.cancel, self.objective)
        self.judge = Plant(scenario, options.chosen_seed, options.cancel)
        self.replications = math.ceil(EVALUATION / self.plant.work)
        self.evaluations = given.effort * WORK / (self.replications * self.plant.work)
        self.fresh = max(int(min(FRESH, self.evaluations / 40) * self.replications), LEAST_JUDGED)
        self.closer = int(np.clip(self.evaluations / 300, 2, CLOSER))
        self.activity, self.spent = "Trying WIP caps", 0.0
        self.usual: float | None = None  # the throughput with no control
        plant, size = experience.plant_of(scenario, self.choices), len(experience.parameters_of(scenario))
        self.lessons = [each for each in past if (each.plant, len(each.parameters)) == (plant, size)]

    def each(self, tasks: Iterable[Callable[[], Result]], cost: Callable[[Result], float]) -> list[Result]:
        found = []
        with closing(in_order(tasks, self.options)) as results:
            for result in results:
                found.append(result)
                self.spent += cost(result)
                if self.options.report:
                    detail = f"{wording.counted(round(self.spent), 'candidate')} so far"
                    self.options.report(Progress(self.activity, min(self.spent / self.evaluations, 0.99), detail))
        return found

    def trials(self, tasks: Iterable[Callable[[], list[ScoredPolicy]]]) -> list[ScoredPolicy]:
        """Taken from the tasks in turn, since those run side by side."""
        return list(filter(None, chain(*zip_longest(*self.each(tasks, len)))))

    def scores(self, scorer: Scorer, controls: Sequence[Control]) -> list[float]:
        tasks = (partial(scorer.score, policy_of(self.scenario, control)) for control in controls)
        return self.each(tasks, lambda _: len(scorer.replications) / self.replications)

    def samples(self, plant: Plant, controls: Sequence[Control], stage: int, count: int) -> list[PolicySample | None]:
        runs = range(stage * APART, stage * APART + count)
        tasks = (partial(plant.sample, policy_of(self.scenario, control), runs) for control in controls)
        return self.each(tasks, lambda _: count / self.replications)

    def scorer(self, stage: int, size: int) -> Scorer:
        runs = range(stage * APART, stage * APART + size * self.replications)
        scorer = Scorer(self.plant, runs, self.objective, self.min_throughput)
        if self.min_throughput and self.usual and (free := self.samples(self.plant, [NO_CONTROL], stage, len(runs))[0]):
            return scorer._replace(luck=free.throughput - self.usual)
        return scorer

    def set_throughput(self) -> None:
        if not timetable.planned(self.scenario, self.scenario.horizon).any() and self.objective != COST:
            raise InputError("The plan releases nothing, and initial WIP has no cycle time. Give a product releases.")
        (free,) = self.samples(self.plant, [NO_CONTROL], 1, self.fresh)
        self.usual = float(free.throughput.mean()) if free else None
        if free and not self.usual:
            raise InputError("No job is done before the horizon, so there is nothing to control. Check the releases.")
        if self.objective != COST and self.min_throughput is None:
            if self.usual is None:
                raise InputError("With no control this factory deadlocks. Give the least throughput to aim for.")
            self.min_throughput = KEPT_THROUGHPUT * self.usual

    def capped(self, level: int) -> Control:
        """Products that stand for customers are not held."""
        own = [self.scenario.products[at].name for at in own_products(self.scenario)]
        if len(own) == len(self.scenario.products):
            return Control(wip_cap=level)
        return Control(thresholds={f"{name} wip": level for name in own})

    def best_cap(self, scorer: Scorer, top: int) -> Control:
        """On a ladder, and then between the rungs beside the best."""
        scores, levels = dict[int, float](), space.ladder(min(top, 10**7), CAPS)
        while new := [level for level in levels if level not in scores]:
            scores |= dict(zip(new, self.scores(scorer, list(map(self.capped, new))), strict=True))
            best = min(sorted(scores), key=scores.__getitem__)
            below = max((level for level in scores if level < best), default=best)
            above = min((level for level in scores if level > best), default=best)
            levels = tuple({(below + best) // 2, (best + above + 1) // 2})
        return self.capped(best)

    def run(self) -> BestPolicy:
        scenario, pilot = self.scenario, range(min(2 * self.replications, len(self.judge.block)))
        self.set_throughput()
        closer, pilots = self.scorer(2, self.closer), list(filter(None, [self.judge.runs([], pilot)]))
        cap = self.best_cap(closer, 2 * space.reach(scenario, TOTAL_WIP, pilots))
        pilots += filter(None, [self.judge.runs(policy_of(scenario, cap), pilot)])
        sources = map(Source.of, self.choices.sources or ())
        reaches = {source: space.reach(scenario, source, pilots) for source in sources}
        explorer = Explorer(self.scorer(3, 1), self.choices, reaches, self.lessons, self.options.chosen_seed)

        self.activity = "Choosing what to watch"
        affordable = max(int(EXPLORING * self.evaluations), LEAST_EXPLORED)
        guided = explorer.guided(affordable, self.trials)
        self.activity = "Searching at random, to compare"
        blind = explorer.blind(len(guided), self.trials)
        self.activity = "Simplifying the best"
        finalists = list(dict.fromkeys([NO_CONTROL, *self.as_found(cap), *_finalists([*guided, *blind])]))
        priced = map(simplify.with_price, self.scores(closer, finalists), finalists)
        winner = finalists[int(np.argmin(list(priced)))]
        budget = max(int(POLISHING * self.evaluations / self.closer), LEAST_JUDGED)
        winner = simplify.polished(winner, partial(self.scores, closer), budget)
        if scenario.control.in_force:
            present, new = self.scores(closer, [scenario.control, winner])
            winner = scenario.control if present <= new else winner

        self.activity = "Judging on fresh random numbers"
        rivals = {NONE: NO_CONTROL, PRESENT: scenario.control, CAP: cap, FOUND: winner}
        rivals = {name: each for name, each in rivals.items() if name != PRESENT or each.in_force}
        samples = self.samples(self.judge, list(rivals.values()), 4, self.fresh)
        return BestPolicy(
            objective=self.objective,
            min_throughput=self.min_throughput,
            seed=self.options.chosen_seed,
            warnings=(*self.notes(len(guided), affordable), *self.misleading(winner, pilot)),
            _judged={
                name: Judged(scenario.with_control(rivals[name]), each)
                for name, each in zip(rivals, samples, strict=True)
            },
            _guided=np.array([trial.score for trial in guided]),
            _blind=np.array([trial.score for trial in blind]),
            _choices_tried=len(explorer.searches),
            learned=(*self.past, Instance.of(scenario, self.choices, guided)),
            _learned_from=len(self.lessons),
        )

    def as_found(self, cap: Control) -> list[Control]:
        """The WIP cap as markings, if the search could have found it, so that its answer is no worse."""
        if cap.wip_cap is None or "wip" not in (self.choices.sources or ()):
            return []
        levers = [each for each in self.choices.levers or () if Source.of(each).kind == "releases"]
        marking = {"when": {"wip": f"{cap.wip_cap}.."}, "hold": levers}
        return [Control.model_validate({"sources": "wip", "markings": marking})] if levers else []

    def misleading(self, control: Control, replications: range) -> Iterator[str]:
        """What a forecast under this policy would warn of."""
        if runs := self.judge.runs(policy_of(self.scenario, control), replications):
            yield from map(str, overtime_warnings(self.scenario, overtime(runs.spent)))
            if has_demand(self.scenario) and has_costs(self.scenario):
                yield from map(str, UnseenLateness(self.scenario, runs).warnings(self.scenario))

    def notes(self, explored: int, affordable: int) -> Iterator[str]:
        scenario = self.scenario
        if (others := len(self.past) - len(self.lessons)) > 0:
            earlier = wording.counted(others, "earlier instance")
            yield f"Nothing was learned from {earlier}, with another layout, objective or levers."
        if affordable <= explored < FEW_EXPLORED:
            yield f"The search could afford only {explored:,} candidates, and may miss much. Raise the effort."
        if not self.given.sources and max(len(scenario.stations), len(scenario.products)) > asking.MOST_PARTS:
            yield f"Only the {asking.MOST_PARTS} busiest stations and first products were watched. Name other sources."
        if names := features.FEATURES["traces"](scenario):
            yield f"The trace at {wording.listed(names)} serves both the search and its judgement, which flatters it."


def _finalists(trials: Sequence[ScoredPolicy]) -> list[Control]:
    """The best few, with at most three for one choice of sources."""
    chosen: list[ScoredPolicy] = []
    for trial in sorted({each.score: each for each in reversed(trials)}.values(), key=lambda each: each.score):
        if len(chosen) < FINALISTS and sum(each.space is trial.space for each in chosen) < 3:
            chosen.append(trial)
    return [control_of(trial.space, trial.candidate) for trial in chosen]
