"""The course of an optimisation: the baselines, the fast model, the search, and the verdict."""

import math
from collections.abc import Iterator
from dataclasses import replace
from threading import Event

import numpy as np
from threadpoolctl import threadpool_limits

from transient import wording
from transient.arrays import Floats
from transient.errors import Cancelled, InputError
from transient.forecast import Forecast
from transient.planning.optimiser import baselines, guide, shortfall, trials
from transient.planning.optimiser.budget import Budget
from transient.planning.optimiser.choices import Choices, late_for_free, refusal
from transient.planning.optimiser.closing import needed_wip
from transient.planning.optimiser.goal import Goal
from transient.planning.optimiser.judging import EVERY_PLAN_DEADLOCKS, judge
from transient.planning.optimiser.result import AS_DEMANDED, CURRENT, LEVEL, LINEAR, SEARCHED, BestPlan
from transient.planning.optimiser.search import Point, Search
from transient.planning.optimiser.space import Space
from transient.running.options import MIN_REPLICATIONS, Options, Progress
from transient.scenario import routing
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.simulation.deadlock import DeadlockError
from transient.simulation.limits import refuse_excess

MOST_POINTS, MOST_PRODUCT_POINTS = 1000, 4000  # that the search looks at
EMPTIED = 0.9  # of the WIP that is needed


def optimise(scenario: Scenario, choices: Choices, options: Options, stop: Event) -> BestPlan:
    """`stop`, or Ctrl-C, ends the search and keeps its best plan. To give up altogether, set `options.cancel` too."""
    if refused := refusal(scenario):
        raise InputError(refused)
    # The matrices are small, and the library's own threads would only take turns with the simulation's.
    with threadpool_limits(1):
        return _Course(scenario, choices, options, stop).best_plan()


class _Course:
    def __init__(self, scenario: Scenario, choices: Choices, options: Options, stop: Event) -> None:
        self.choices, self.options, self.stop = choices, options, stop
        self.whole = Space.of(scenario, choices)
        self.space = replace(self.whole, scenario=_with_fewer_points(scenario))
        self.notes = list(_notes(self.whole, choices, self.space.scenario))
        self.rates = {AS_DEMANDED: baselines.as_demanded(self.whole), LEVEL: baselines.level(self.space)}
        self.usual = self.whole.plan(self.rates[AS_DEMANDED])
        for each in (scenario, self.usual):
            refuse_excess(each, follow=True)
        if choices.method == "tfm" and (refused := guide.tfm_refusal(self.usual)):
            raise InputError(refused)
        self.budget = Budget.of(self.usual, self.space.ceilings.size, choices)
        self.share, self.method, self.failures = 0.0, "", list[str]()

    def _report(self, activity: str, share: float, detail: str = "") -> None:
        self.share = max(self.share, share)
        if self.options.report:
            self.options.report(Progress(activity, self.share, detail))

    def best_plan(self) -> BestPlan:
        self._report("Trying the simple plans", 0)
        needed = needed_wip(self.space, self.budget.replications, self.options)
        goal, start = self._start(needed)
        search = Search(self.space, goal, start, self.budget.replications, replace(self.options, cancel=self.stop))
        try:
            self._search(search)
        except (Cancelled, KeyboardInterrupt):
            self.stop.set()
        stopped = self.stop.is_set()
        plans = {name: self.whole.plan(rates) for name, rates in {SEARCHED: search.best.rates, **self.rates}.items()}
        plans = {CURRENT: self.whole.scenario} | {
            name: Scenario.model_validate(each.to_dict()) for name, each in plans.items()
        }
        runs = max(self.budget.judged // (4 if stopped else 1), MIN_REPLICATIONS)
        begun = self.share
        comparison, breaches = judge(
            plans,
            self.whole,
            self.choices,
            needed,
            replace(self.options, replications=runs),
            lambda share: self._report("Checking on fresh replications", begun + (1 - begun) * share),
        )
        left_out = [name for name in dict.fromkeys([*plans, LINEAR]) if name not in comparison.outcomes]
        self.notes += [f"{name} is left out, because it deadlocks." for name in left_out]
        chosen, short = comparison.forecasts[comparison.baseline], shortfall.shortfalls(self.whole)
        return BestPlan(
            comparison=comparison,
            breaches=breaches,
            method=self.method,
            stopped=stopped,
            shortfalls=(
                *self.failures,
                *shortfall.sentences(short, self.whole.scenario),
                *shortfall.left_unmade(chosen, self.whole, short),
            ),
            emptying="" if self.choices.keep_closing_wip else _emptying(chosen, needed),
            periods_note=self.whole.note,
            notes=tuple(self.notes),
        )

    def _start(self, needed: Floats) -> tuple[Goal, Point]:
        """The best of the baselines, within the limits on rates. It also settles the linear programme's lead time."""
        space, runs = self.space, range(self.budget.replications)
        given = [space.scenario, *map(space.plan, self.rates.values())]
        linear = [
            baselines.linear_programme(space, factor, self.choices.keep_closing_wip)
            for factor in baselines.LEAD_FACTORS
        ]
        starts = [*linear, *(space.within(space.rates_of(each)) for each in given)]
        goal, start, scores = None, None, {}
        for at, trial in enumerate(trials.simulate(map(space.plan, starts), runs, self.options)):
            self._report("Trying the simple plans", 0.1 * at / len(starts))
            if trial is not None:
                goal = goal or Goal(space, self.choices, needed, trial)
                scores[at] = goal.score(trial)
                if start is None or scores[at].rank < start.score.rank:  # trials are large, so only one is kept
                    start = Point(starts[at], trial, scores[at])
        if goal is None or start is None:
            raise DeadlockError(EVERY_PLAN_DEADLOCKS)
        ranked = sorted(scores, key=lambda at: scores[at].rank)
        if (best := next((at for at in ranked if at < len(linear)), None)) is not None:
            self.rates[LINEAR] = linear[best]
            self.notes.append(_lead_time(space, baselines.LEAD_FACTORS[best]))
        return goal, start

    def _search(self, search: Search) -> None:
        def fitting(progress: Progress) -> None:
            self._report("Fitting a model", 0.1 + 0.3 * progress.share, progress.detail)

        self._report("Choosing a fast method", 0.1)
        start, options = self.space.plan(search.best.rates), replace(search.options, report=fitting)
        model, notes = guide.choose(start, search.best.trial, self.choices, options)
        self.method, begun = model.method, self.share
        self.notes += notes
        budget = Budget.of(self.usual, self.space.ceilings.size, self.choices, model.effort(start))
        if not budget.corrected_rounds:
            self.notes.append("At this effort, simulation checked each step but not the slopes. More effort may pay.")

        def searching(share: float) -> None:
            best = f"best so far costs about {wording.number(search.best.score.cost)}"
            self._report("Searching", begun + (0.85 - begun) * share, best)

        try:
            search.run(model, budget, searching)
        except InputError as error:
            self.failures.append(f"The search ended early, so a much cheaper plan may exist. {error}")


def _with_fewer_points(scenario: Scenario) -> Scenario:
    most = min(MOST_POINTS, max(MOST_PRODUCT_POINTS // len(scenario.products), 50))
    stride = math.ceil((len(scenario.times) - 1) / most)
    if stride == 1:
        return scenario
    fewer = scenario.model_copy(update={"step": scenario.report_step * stride})
    times = fewer.times

    def due_at_points(product: Product) -> Product:
        """At the point before, or the search would take lateness up to the next one to be free."""
        if not (demand := product.demand):
            return product
        dates = np.array([time for time, _ in demand.orders]) + 1e-12 * scenario.horizon
        earlier = np.where(dates < times[-1], times[np.searchsorted(times, dates, "right") - 1], np.inf).tolist()
        orders = tuple((min(time, point), count) for (time, count), point in zip(demand.orders, earlier, strict=True))
        return product.model_copy(update={"demand": demand.model_copy(update={"orders": orders})})

    return fewer.model_copy(update={"products": tuple(map(due_at_points, scenario.products))})


def _notes(space: Space, choices: Choices, searched: Scenario) -> Iterator[str]:
    scenario = space.scenario
    planned = [scenario.products[at] for at in space.products]
    if names := [each.name for each in scenario.products if not each.demand]:
        yield f"The releases of {wording.listed(names)} stay as they are, for want of a demand."
    if names := [each.name for each in planned if any(t >= space.edges[0] and n for t, n in each.releases.orders)]:
        yield f"A new plan's rates replace the dated releases of {wording.listed(names)}, but for frozen ones."
    if choices.service_level is None and (names := late_for_free(scenario)):
        yield f"Lateness of {wording.listed(names)} costs nothing, so the cheapest plan need not release any."
    if names := [each.name for each in planned if each.releases.cv >= 1]:
        yield f"Releases of {wording.listed(names)} come at random. Even pacing (cv 0) usually costs less."
    initial = sum(each.initial_wip for each in scenario.products)
    if choices.max_wip is not None and initial > choices.max_wip:
        yield (
            f"WIP starts at {initial:,}, over its ceiling, which holds from the next reported point. That holds back "
            f"the whole first period's releases, so a shorter period may cost much less."
        )
    if searched is not scenario:
        every = wording.duration(searched.report_step, scenario.time_unit)
        moved = ", and took each order as due at the last such time before its date"
        yield f"The search looked at the costs every {every}{moved * (searched.products != scenario.products)}."


def _lead_time(space: Space, factor: float) -> str:
    products = [space.scenario.products[at] for at in space.products]
    lead = f"{factor:g} times each product's processing time"
    if len(products) == 1:
        lead = wording.duration(
            factor * routing.flow(products[0]).processing(products[0].route), space.scenario.time_unit
        )
    return (
        f"The linear programme assumes a cycle time of {lead}, the best of {len(baselines.LEAD_FACTORS)} in simulation."
    )


def _emptying(forecast: Forecast, needed: Floats) -> str:
    planned = [each.name for each in forecast.scenario.products if each.demand]
    left = float(np.sum([forecast.curve("wip", product=name).value[-1] for name in planned]))
    if left >= EMPTIED * needed.sum():
        return ""
    return (
        f"Nothing after the horizon counts, so the plan runs the factory down: it ends with WIP of "
        f"{wording.number(left, 2)}, where the last period's demand needs {wording.number(float(needed.sum()), 2)}."
    )
