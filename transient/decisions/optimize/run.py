"""The course of an optimisation: the baselines, the fast model, the search, and the verdict."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from threading import Event

import numpy as np
from threadpoolctl import threadpool_limits

from transient._util import wording
from transient._util.arrays import Flags, Floats, true_runs
from transient._util.errors import Cancelled, InputError
from transient.decisions.compare.run import comparison_of
from transient.decisions.compare.samples import Sample, growing_samples
from transient.decisions.optimize import baselines, metamodel, shortfall, trials
from transient.decisions.optimize.baselines import needed_wip
from transient.decisions.optimize.objective import Objective
from transient.decisions.optimize.options import Budget, OptimizeOptions, late_for_free, refusal
from transient.decisions.optimize.search import PlanSearch, Point
from transient.decisions.optimize.space import PlanSpace
from transient.methods.options import MIN_REPLICATIONS, Progress, RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import refuse_excess
from transient.results.best_plan import AS_DEMANDED, CURRENT, LEVEL, LINEAR, SEARCHED, BestPlan, Breach
from transient.results.comparison import Comparison
from transient.results.forecast import Forecast
from transient.scenario import routing
from transient.scenario.products import Product
from transient.scenario.schema import Scenario

# MERGED judging
# The plan that was found, beside the baselines, on replications that the search never saw.

EVERY_PLAN_DEADLOCKS = "Every plan that was tried deadlocks. Raise or remove a buffer. Simulating a plan shows where."


def judge(
    plans: Mapping[str, Scenario],
    space: PlanSpace,
    choices: OptimizeOptions,
    needed: Floats,
    options: RunOptions,
    report: Callable[[float], None],
) -> tuple[Comparison, dict[str, list[Breach]]]:
    """The winner comes first, and the differences are from it. With them, the limits that each plan breaks.

    A plan that deadlocks is left out.
    """
    samples = _samples(plans, options, report)

    def compared(names: list[str]) -> Comparison:
        ordered = {name: plans[name] for name in names}
        return comparison_of(ordered, list(ordered.values()), [samples[name] for name in names], options)

    outcomes = compared(list(samples)).outcomes
    breaches = {
        name: list(_breaches(each.forecast, space, choices, needed, name == SEARCHED))
        for name, each in outcomes.items()
    }
    # A baseline wins a tie. Where every plan breaks a limit, the search has come nearest to keeping them.
    by_cost = sorted(samples, key=lambda name: (float(f"{outcomes[name].figures['cost'].value:.9g}"), name == SEARCHED))
    winner = next((name for name in by_cost if not breaches[name]), SEARCHED if SEARCHED in samples else by_cost[0])
    return compared([winner, *(name for name in by_cost if name != winner)]), breaches


def _samples(plans: Mapping[str, Scenario], options: RunOptions, report: Callable[[float], None]) -> dict[str, Sample]:
    try:
        with closing(growing_samples(CompiledEngine, plans, options)) as stages:
            for found, progress in stages:
                samples = dict(zip(plans, found, strict=True))
                report(progress.share)
    except DeadlockError as error:
        if others := {name: each for name, each in plans.items() if name != error.plan}:
            return _samples(others, options, report)
        raise DeadlockError(EVERY_PLAN_DEADLOCKS) from None
    return samples


def _breaches(
    forecast: Forecast, space: PlanSpace, choices: OptimizeOptions, needed: Floats, aimed: bool
) -> Iterator[Breach]:
    """A plan that was `aimed` inside a limit breaks it only where the whole 95% interval is past it.

    A baseline gets no such benefit of the doubt, or it would win by being a little outside.
    """
    scenario, times = forecast.scenario, forecast.times
    yield from (Breach(limit, "") for limit in space.broken_limits(scenario))

    def when(flags: Flags) -> str:
        return wording.stretches([(times[first], times[after - 1]) for first, after in true_runs(flags)], scenario)

    wip = forecast.curve("wip")
    least_wip = wip.low if aimed else wip.value
    if choices.max_wip is not None and (over := (least_wip > choices.max_wip) & (times > 0)).any():
        yield Breach(
            "the ceiling on WIP",
            f"Mean WIP is over it {when(over)}, and reaches {wording.number(wip.value[1:].max())}.",
        )
    for at in space.products:
        name = scenario.products[at].name
        chance = forecast.curve("on_time", product=name)
        most = chance.high if aimed else chance.value
        if choices.service_level is not None and (under := (most < choices.service_level) & (times > 0)).any():
            lowest = wording.percent(round(chance.value[1:].min(), 3))
            yield Breach("the on-time chance", f"{name} is under it {when(under)}, with a chance as low as {lowest}.")
        own = forecast.curve("wip", product=name)
        if choices.keep_closing_wip and (own.high if aimed else own.value)[-1] < needed[at]:
            has, needs = wording.counted(own.value[-1], "job"), wording.number(needed[at])
            yield Breach("the closing WIP", f"{name} ends with {has}, and needs {needs}.")


# MERGED course
# (the main part)

MOST_POINTS, MOST_PRODUCT_POINTS = 1000, 4000  # that the search looks at
EMPTIED = 0.9  # of the WIP that is needed


def optimize_plan(scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> BestPlan:
    """`stop`, or Ctrl-C, ends the search and keeps its best plan. To give up altogether, set `options.cancel` too."""
    if refused := refusal(scenario):
        raise InputError(refused)
    # The matrices are small, and the library's own threads would only take turns with the simulation's.
    with threadpool_limits(1):
        return _Optimization(scenario, choices, options, stop).best_plan()


class _Optimization:
    def __init__(self, scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> None:
        self.choices, self.options, self.stop = choices, options, stop
        self.whole = PlanSpace.of(scenario, choices)
        self.space = replace(self.whole, scenario=_with_fewer_points(scenario))
        self.notes = list(_notes(self.whole, choices, self.space.scenario))
        self.rates = {AS_DEMANDED: baselines.as_demanded(self.whole), LEVEL: baselines.level(self.space)}
        self.usual = self.whole.plan(self.rates[AS_DEMANDED])
        for each in (scenario, self.usual):
            refuse_excess(each, follow=True)
        if choices.method == "tfm" and (refused := metamodel.tfm_refusal(self.usual)):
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
        search = PlanSearch(self.space, goal, start, self.budget.replications, replace(self.options, cancel=self.stop))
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

    def _start(self, needed: Floats) -> tuple[Objective, Point]:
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
                goal = goal or Objective(space, self.choices, needed, trial)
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

    def _search(self, search: PlanSearch) -> None:
        def fitting(progress: Progress) -> None:
            self._report("Fitting a model", 0.1 + 0.3 * progress.share, progress.detail)

        self._report("Choosing a fast method", 0.1)
        start, options = self.space.plan(search.best.rates), replace(search.options, report=fitting)
        model, notes = metamodel.choose(start, search.best.trial, self.choices, options)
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


def _notes(space: PlanSpace, choices: OptimizeOptions, searched: Scenario) -> Iterator[str]:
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


def _lead_time(space: PlanSpace, factor: float) -> str:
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
