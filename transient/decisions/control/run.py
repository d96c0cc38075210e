"""Runs a search for a policy: tries WIP caps, explores, simplifies the best, and evaluates on fresh replications."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest
from typing import TypeVar

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.decisions.control import simplify, space, surrogates
from transient.decisions.control.options import COST, DEFAULT_THROUGHPUT_SHARE, MAX_WATCHED, ControlOptions
from transient.decisions.control.plant import Plant, PolicySample, Scorer, policy_of
from transient.decisions.control.search import Explorer
from transient.decisions.control.space import ScoredPolicy
from transient.decisions.progress import SearchProgress
from transient.methods import features
from transient.methods.options import RunOptions
from transient.methods.parallel import Cluster, connect_cluster, run_in_order
from transient.methods.plan_warnings import overtime_warnings
from transient.methods.simulation.estimates import overtime_share
from transient.methods.simulation.tally import LatenessCheck
from transient.results.best_policy import CAP, FOUND, NONE, PRESENT, BestPolicy, Instance, PolicyOutcome
from transient.scenario import timetable
from transient.scenario.carrying import carry_what_if
from transient.scenario.control import NO_CONTROL, TOTAL_WIP, Control, Source
from transient.scenario.policy import manufactured_products
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import left_out
from transient.scenario.variants import without_what_if

_WORK = 4.2e8  # events in a search at an effort of 1
_EVALUATION_WORK = 4e4  # events in one evaluation, unless a single replication has more
_EXPLORING, _SIMPLIFYING = 0.33, 0.16  # shares of the work; the random search takes as much as the exploration
_FINALIST_RUNS, _FRESH_RUNS = 8, 80  # multiples of an evaluation's replications: for finalists, and at the end
_FINALISTS, _CAPS = 10, 14
_MIN_EXPLORED, _FEW_EXPLORED, _MIN_FRESH = 24, 300, 8
_FEWEST = 200  # evaluations that a search takes at any effort, roughly
_STAGE_GAP = 10**9  # replications between stages, so that each stage has its own random numbers
_MAX_WAITING = 64  # threads that wait for a cluster
_Result = TypeVar("_Result")


def search_policy(
    scenario: Scenario, choices: ControlOptions, options: RunOptions, past: Sequence[Instance] = ()
) -> BestPolicy:
    # The fits are small and run in parallel, and one that has not converged can still rank candidates.
    quietly = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)
    with threadpool_limits(1), quietly, connect_cluster(options.scheduler) as cluster:
        policy_search = _PolicySearch(without_what_if(scenario), choices, options, past, cluster)
        try:
            return _with_what_if(scenario, policy_search.run())
        finally:
            policy_search.plant.engine.stop()
            policy_search.final_plant.engine.stop()


def _with_what_if(given: Scenario, found: BestPolicy) -> BestPolicy:
    """Gives each outcome the uncertain inputs and the options, which the search itself leaves out."""
    carried = {name: carry_what_if(given, each.scenario) for name, each in found.outcomes.items()}
    outcomes = {name: each._replace(scenario=carried[name][0]) for name, each in found.outcomes.items()}
    notes = (*left_out(given.uncertain, "The search", "Compare the plans to allow for it."), *carried[FOUND][1])
    return replace(found, outcomes=outcomes, diagnostics=(*notes, *found.diagnostics))


class _PolicySearch:
    def __init__(
        self,
        scenario: Scenario,
        given: ControlOptions,
        options: RunOptions,
        past: Sequence[Instance],
        cluster: Cluster | None,
    ) -> None:
        self.scenario, self.given, self.options, self.past = scenario, given, options, past
        self.choices = given.resolve(scenario)
        self.objective, self.min_throughput = str(self.choices.objective), given.min_throughput
        self.plant = Plant(scenario, options.chosen_seed, options.cancel, self.objective, cluster)
        self.final_plant = Plant(scenario, options.chosen_seed, options.cancel, cluster=cluster)
        self.cluster = cluster
        self.replications = math.ceil(_EVALUATION_WORK / self.plant.work)
        self.evaluations = given.effort * _WORK / (self.replications * self.plant.work)
        self.fresh = max(int(min(_FRESH_RUNS, self.evaluations / 40) * self.replications), _MIN_FRESH)
        self.finalist_runs = int(np.clip(self.evaluations / 300, 2, _FINALIST_RUNS))
        self.progress, self.activity, self.spent = SearchProgress(options), "Trying WIP caps", 0.0
        self.free_throughput: float | None = None  # the throughput with no control
        plant, size = surrogates.plant_of(scenario, self.choices), len(surrogates.parameters_of(scenario))
        self.similar = [each for each in past if (each.plant, len(each.parameters)) == (plant, size)]

    def run_tasks(self, tasks: Iterable[Callable[[], _Result]], cost: Callable[[_Result], float]) -> list[_Result]:
        found, options = [], self.options
        if self.cluster:  # the search stays on this machine, where enough threads must wait to keep the workers busy
            waiting = int(np.clip(2 * self.cluster.threads(), 2, _MAX_WAITING))
            options = replace(options, scheduler=None, workers=waiting)
        with closing(run_in_order(tasks, options)) as results:
            for result in results:
                found.append(result)
                self.spent += cost(result)
                detail = f"{wording.counted(round(self.spent), 'candidate')} so far"
                self.progress.report(self.activity, min(self.spent / max(self.evaluations, _FEWEST), 0.99), detail)
        return found

    def trials(self, tasks: Iterable[Callable[[], list[ScoredPolicy]]]) -> list[ScoredPolicy]:
        """Runs the tasks in parallel, and interleaves their trials."""
        return list(filter(None, chain(*zip_longest(*self.run_tasks(tasks, len)))))

    def scores(self, scorer: Scorer, controls: Sequence[Control]) -> list[float]:
        tasks = (partial(scorer.score, policy_of(self.scenario, control)) for control in controls)
        return self.run_tasks(tasks, lambda _: len(scorer.replications) / self.replications)

    def samples(self, plant: Plant, controls: Sequence[Control], stage: int, count: int) -> list[PolicySample | None]:
        runs = range(stage * _STAGE_GAP, stage * _STAGE_GAP + count)
        tasks = (partial(plant.sample, policy_of(self.scenario, control), runs) for control in controls)
        return self.run_tasks(tasks, lambda _: count / self.replications)

    def scorer(self, stage: int, size: int) -> Scorer:
        runs = range(stage * _STAGE_GAP, stage * _STAGE_GAP + size * self.replications)
        scorer = Scorer(self.plant, runs, self.objective, self.min_throughput)
        if not (self.min_throughput and self.free_throughput):
            return scorer
        (sample,) = self.samples(self.plant, [NO_CONTROL], stage, len(runs))
        return scorer._replace(throughput_noise=sample.throughput - self.free_throughput) if sample else scorer

    def set_throughput(self) -> None:
        if not timetable.cumulative_releases(self.scenario, self.scenario.horizon).any() and self.objective != COST:
            raise InputError("The plan releases nothing, and initial WIP has no cycle time. Give a product releases.")
        (uncontrolled,) = self.samples(self.plant, [NO_CONTROL], 1, self.fresh)
        self.free_throughput = float(uncontrolled.throughput.mean()) if uncontrolled else None
        if uncontrolled and not self.free_throughput:
            raise InputError("No job is done before the horizon, so there is nothing to control. Check the releases.")
        if self.objective != COST and self.min_throughput is None:
            if self.free_throughput is None:
                raise InputError("With no control this factory deadlocks. Give the least throughput to aim for.")
            self.min_throughput = DEFAULT_THROUGHPUT_SHARE * self.free_throughput

    def cap_policy(self, level: int) -> Control:
        """Returns a WIP cap that does not hold the products that represent customers."""
        own = [self.scenario.products[at].name for at in manufactured_products(self.scenario)]
        if len(own) == len(self.scenario.products):
            return Control(wip_cap=level)
        return Control(thresholds={f"{name} wip": level for name in own})

    def best_cap(self, scorer: Scorer, top: int) -> Control:
        """Tries a geometric range of caps, and then bisects around the best."""
        scores, levels = dict[int, float](), space.geometric_levels(min(top, 10**7), _CAPS)
        while new := [level for level in levels if level not in scores]:
            scores |= dict(zip(new, self.scores(scorer, list(map(self.cap_policy, new))), strict=True))
            best = min(sorted(scores), key=scores.__getitem__)
            below = max((level for level in scores if level < best), default=best)
            above = min((level for level in scores if level > best), default=best)
            levels = tuple({(below + best) // 2, (best + above + 1) // 2})
        return self.cap_policy(best)

    def run(self) -> BestPolicy:
        scenario, pilot = self.scenario, range(min(2 * self.replications, len(self.final_plant.block)))
        self.set_throughput()
        accurate = self.scorer(2, self.finalist_runs)
        pilots = list(filter(None, [self.final_plant.runs([], pilot)]))
        cap = self.best_cap(accurate, 2 * space.highest_reading(scenario, TOTAL_WIP, pilots))
        pilots += filter(None, [self.final_plant.runs(policy_of(scenario, cap), pilot)])
        sources = map(Source.of, self.choices.sources or ())
        tops = {source: space.highest_reading(scenario, source, pilots) for source in sources}
        explorer = Explorer(self.scorer(3, 1), self.choices, tops, self.similar, self.options.chosen_seed)

        self.activity = "Choosing what to watch"
        affordable = max(int(_EXPLORING * self.evaluations), _MIN_EXPLORED)
        guided = explorer.guided_search(affordable, self.trials)
        self.activity = "Searching at random, to compare"
        at_random = explorer.random_search(len(guided), self.trials)
        self.activity = "Simplifying the best"
        finalists = list(dict.fromkeys([NO_CONTROL, *self.cap_as_markings(cap), *_finalists([*guided, *at_random])]))
        penalised = map(simplify.with_penalty, self.scores(accurate, finalists), finalists)
        winner = finalists[int(np.argmin(list(penalised)))]
        budget = max(int(_SIMPLIFYING * self.evaluations / self.finalist_runs), _MIN_FRESH)
        winner = simplify.simplify_policy(winner, partial(self.scores, accurate), budget)
        if scenario.control.in_force:
            present, new = self.scores(accurate, [scenario.control, winner])
            winner = scenario.control if present <= new else winner

        self.activity = "Checking on fresh replications"
        policies = {NONE: NO_CONTROL, PRESENT: scenario.control, CAP: cap, FOUND: winner}
        policies = {name: each for name, each in policies.items() if name != PRESENT or each.in_force}
        samples = self.samples(self.final_plant, list(policies.values()), 4, self.fresh)
        return BestPolicy(
            objective=self.objective,
            min_throughput=self.min_throughput,
            seed=self.options.chosen_seed,
            diagnostics=(*self.search_warnings(len(guided), affordable), *self.forecast_warnings(winner, pilot)),
            outcomes={
                name: PolicyOutcome(scenario.with_control(policies[name]), sample.measures() if sample else {})
                for name, sample in zip(policies, samples, strict=True)
            },
            search_scores=np.array([trial.score for trial in guided]),
            random_scores=np.array([trial.score for trial in at_random]),
            source_sets_tried=len(explorer.searches),
            learned=(*self.past, surrogates.instance_of(scenario, self.choices, guided)),
            instances_used=len(self.similar),
        )

    def cap_as_markings(self, cap: Control) -> list[Control]:
        """Returns the WIP cap as markings if the search could have found it, so that the result is never worse."""
        if cap.wip_cap is None or "wip" not in (self.choices.sources or ()):
            return []
        levers = [each for each in self.choices.levers or () if Source.of(each).kind == "releases"]
        marking = {"when": {"wip": f"{cap.wip_cap}.."}, "hold": levers}
        return [Control.model_validate({"sources": "wip", "markings": marking})] if levers else []

    def forecast_warnings(self, control: Control, replications: range) -> Iterator[Diagnostic]:
        """Yields the warnings that a forecast under this policy would give."""
        if runs := self.final_plant.runs(policy_of(self.scenario, control), replications):
            yield from overtime_warnings(self.scenario, overtime_share(runs))
            if has_demand(self.scenario) and has_costs(self.scenario):
                yield from LatenessCheck(self.scenario, runs).warnings(self.scenario)

    def search_warnings(self, explored: int, affordable: int) -> Iterator[Diagnostic]:
        scenario, warning = self.scenario, Diagnostic.warning
        if (others := len(self.past) - len(self.similar)) > 0:
            earlier = wording.counted(others, "earlier instance")
            text = f"Nothing was learned from {earlier}, with another layout, objective or levers."
            yield warning("other-plant", text)
        if affordable <= explored < _FEW_EXPLORED:
            text = f"The search could afford only {explored:,} candidates, and may miss much. Raise the effort."
            yield warning("few-candidates", text)
        if not self.given.sources and max(len(scenario.stations), len(scenario.products)) > MAX_WATCHED:
            text = f"Only the {MAX_WATCHED} busiest stations and first products were watched. Name other sources."
            yield warning("sources-left-out", text)
        if names := features.FEATURES["work orders"](scenario):
            text = f"The search leaves out the due dates of the work orders of {wording.listed(names)}"
            yield warning("work-orders", f"{text}, so its policy can make many of them late. Compare the two plans.")
        if names := only_pulled(scenario):
            text = f"WIP and a WIP cap count the pulled jobs of {wording.listed(names)} too"
            yield warning("pulled-jobs", f"{text}. Throughput, cycle time and backlog are those of the other jobs.")
        if names := features.FEATURES["traces"](scenario):
            text = f"The search and its evaluation use the same trace at {wording.listed(names)}"
            yield warning("trace", f"{text}, so the result is optimistic.")


def _finalists(trials: Sequence[ScoredPolicy]) -> list[Control]:
    """Returns the best few policies, with at most three for one set of sources."""
    chosen: list[ScoredPolicy] = []
    for trial in sorted({each.score: each for each in reversed(trials)}.values(), key=lambda each: each.score):
        if len(chosen) < _FINALISTS and sum(each.space is trial.space for each in chosen) < 3:
            chosen.append(trial)
    return [simplify.control_of(trial.space, trial.candidate) for trial in chosen]
