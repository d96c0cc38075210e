"""Runs an optimisation: tries the simple plans, chooses a metamodel, searches, and evaluates on fresh replications."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np
from threadpoolctl import threadpool_limits

from transient._util import wording
from transient._util.arrays import Flags, Floats, true_runs
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled, InputError
from transient.decisions.compare.run import build_comparison
from transient.decisions.compare.samples import Sample, accumulate_samples
from transient.decisions.optimize import baselines, metamodel, shortfall
from transient.decisions.optimize.objective import Objective, simulate_plans
from transient.decisions.optimize.options import OptimizeOptions, products_without_late_cost, why_not_optimizable
from transient.decisions.optimize.search import Budget, PlanSearch, Point
from transient.decisions.optimize.space import PlanSpace
from transient.decisions.progress import SearchProgress
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.parallel import connected
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import check_size_limits
from transient.results import best_plan
from transient.results.best_plan import AS_DEMANDED, CURRENT, LEVEL, LINEAR, SEARCHED, BestPlan, Violation
from transient.results.comparison import Comparison
from transient.results.forecast import Forecast
from transient.scenario.network import network_of
from transient.scenario.products import Product
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario

_EVERY_PLAN_DEADLOCKS = "Every plan that was tried deadlocks. Raise or remove a buffer. Simulating a plan shows where."
_MAX_POINTS, _MAX_PRODUCT_POINTS = 1000, 4000  # reported points that the search uses
_EMPTIED = 0.9  # a plan that ends with less than this share of the needed WIP gets a note


def optimize_plan(scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> BestPlan:
    """`stop` or Ctrl-C ends the search and keeps its best plan. To get no result at all, set `options.cancel` too."""
    if refused := why_not_optimizable(scenario):
        raise InputError(refused)
    # The matrices are small, so BLAS threads would only compete with the simulation's.
    with threadpool_limits(1), connected(options) as run:
        return _Optimization(scenario, choices, run, stop).run()


class _Optimization:
    def __init__(self, scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> None:
        self.choices, self.options, self.stop, self.progress = choices, options, stop, SearchProgress(options)
        self.full_space = PlanSpace.of(scenario, choices)
        self.space = replace(self.full_space, scenario=_with_fewer_points(scenario))
        self.diagnostics = list(_notes(self.full_space, choices, self.space.scenario))
        self.rates = {AS_DEMANDED: baselines.as_demanded(self.full_space), LEVEL: baselines.level(self.space)}
        self.usual = self.full_space.plan(self.rates[AS_DEMANDED])
        for each in (scenario, self.usual):
            check_size_limits(each, follow=True)
        if choices.method == "tfm" and (refused := metamodel.tfm_refusal(self.usual)):
            raise InputError(refused)
        self.budget, self.method = Budget.of(self.usual, self.space.ceilings.size, choices), ""
        self.progress.report("Trying the simple plans", 0)
        self.needed_wip = baselines.needed_wip(self.space, self.budget.replications, options, self._report_simple)

    def _report_simple(self, position: int, plans: int = 1) -> None:
        self.progress.report("Trying the simple plans", 0.1 * position / plans)

    def run(self) -> BestPlan:
        space, (objective, start) = self.full_space, self._start()
        options = replace(self.options, cancel=self.stop)
        search = PlanSearch(self.space, objective, start, self.budget.replications, options)
        try:
            self._search(search)
        except (Cancelled, KeyboardInterrupt):
            self.stop.set()
        stopped, plans = self.stop.is_set(), {CURRENT: space.scenario}
        for name, rates in {SEARCHED: search.best.rates, **self.rates}.items():
            plans[name] = Scenario.model_validate(space.plan(rates).to_dict())
        runs = max(self.budget.final_replications // (4 if stopped else 1), MIN_REPLICATIONS)
        comparison, violations = self._evaluate(plans, runs)
        for name in dict.fromkeys([*plans, LINEAR]):
            if name not in comparison.outcomes:
                self._note("plan-deadlocks", f"{name} is left out, because it deadlocks.")
        forecast = comparison.forecasts[comparison.baseline]
        self.diagnostics += _warnings(forecast, space, violations[comparison.baseline], stopped)
        if not self.choices.keep_closing_wip:
            self.diagnostics += _emptying_note(forecast, self.needed_wip)
        diagnostics = tuple(self.diagnostics)
        return BestPlan(
            comparison=comparison, violations=violations, method=self.method, stopped=stopped, diagnostics=diagnostics
        )

    def _note(self, code: str, message: str) -> None:
        self.diagnostics.append(Diagnostic.note(code, message))

    def _start(self) -> tuple[Objective, Point]:
        """Finds the best simple plan within the limits on rates, and chooses the linear programme's lead time."""
        space, runs, keep_wip = self.space, range(self.budget.replications), self.choices.keep_closing_wip
        given = [space.scenario, *map(space.plan, self.rates.values())]
        linear = [baselines.linear_programme(space, factor, keep_wip) for factor in baselines.LEAD_FACTORS]
        starts = [*linear, *(space.clip(space.rates_of(each)) for each in given)]
        objective, start, scores = None, None, {}
        report = partial(self._report_simple, plans=len(starts))
        for at, trial in enumerate(simulate_plans(map(space.plan, starts), runs, self.options, report)):
            if trial is not None:
                objective = objective or Objective(space, self.choices, self.needed_wip, trial)
                scores[at] = objective.score(trial)
                if start is None or scores[at].rank < start.score.rank:  # trials are large, so only one is kept
                    start = Point(starts[at], trial, scores[at])
        if objective is None or start is None:
            raise DeadlockError(_EVERY_PLAN_DEADLOCKS)
        if feasible := [at for at in scores if at < len(linear)]:
            best = min(feasible, key=lambda at: scores[at].rank)
            self.rates[LINEAR] = linear[best]
            self._note("assumed-cycle-time", _assumed_cycle_time(space, baselines.LEAD_FACTORS[best]))
        return objective, start

    def _search(self, search: PlanSearch) -> None:
        self.progress.report("Choosing a fast method", 0.1)
        start, fitting = self.space.plan(search.best.rates), self.progress.stage("Fitting a model", 0.4)
        options = replace(search.options, report=lambda progress: fitting(progress.share, progress.detail))
        model, notes = metamodel.choose(start, search.best.trial, self.choices, options)
        self.method, searching = model.method, self.progress.stage("Searching", 0.85)
        self.diagnostics += (Diagnostic.note("metamodel", text) for text in notes)
        budget = Budget.of(self.usual, self.space.ceilings.size, self.choices, model.effort(start))
        if not budget.corrected_rounds:
            text = "At this effort, simulation checked each step but not the slopes. More effort may pay."
            self._note("uncorrected-slopes", text)

        def report(share: float) -> None:
            searching(share, f"best so far costs about {wording.number(search.best.score.cost)}")

        try:
            search.run(model, budget, report)
        except InputError as error:
            text = f"The search ended early, so a much cheaper plan may exist. {error}"
            self.diagnostics.append(Diagnostic.warning("search-ended-early", text))

    def _evaluate(self, plans: Mapping[str, Scenario], runs: int) -> tuple[Comparison, dict[str, list[Violation]]]:
        """Returns a comparison on fresh replications with the winner first, and the limits that each plan breaks."""
        options = replace(self.options, replications=runs)
        samples = _samples(plans, options, self.progress.stage("Checking on fresh replications", 1))

        def compare(names: list[str]) -> Comparison:
            ordered = {name: plans[name] for name in names}
            return build_comparison(ordered, list(ordered.values()), [samples[name] for name in names], options)

        outcomes = compare(list(samples)).outcomes
        violations = {name: list(self._violations(x.forecast, name == SEARCHED)) for name, x in outcomes.items()}
        # A simple plan wins a tie. If every plan breaks a limit, the searched plan is nearest to keeping them.
        by_cost = sorted(samples, key=lambda x: (float(f"{outcomes[x].figures['cost'].value:.9g}"), x == SEARCHED))
        winner = next((x for x in by_cost if not violations[x]), SEARCHED if SEARCHED in samples else by_cost[0])
        return compare([winner, *(name for name in by_cost if name != winner)]), violations

    def _violations(self, forecast: Forecast, searched: bool) -> Iterator[Violation]:
        """The searched plan aimed inside each limit, so it breaks one only if its whole 95% interval is outside.

        A simple plan is held to its mean. Otherwise it could win by being slightly outside a limit.
        """
        scenario, times, choices = forecast.scenario, forecast.times, self.choices
        yield from (Violation(limit, "") for limit in self.full_space.broken_limits(scenario))

        def when(flags: Flags) -> str:
            ranges = [(times[first], times[after - 1]) for first, after in true_runs(flags)]
            return wording.point_ranges(ranges, scenario)

        wip = forecast.curve("wip")
        least_wip = wip.low if searched else wip.value
        if choices.max_wip is not None and (over := (least_wip > choices.max_wip) & (times > 0)).any():
            peak = wording.number(wip.value[1:].max())
            yield Violation("the ceiling on WIP", f"Mean WIP is over it {when(over)}, and reaches {peak}.")
        for at in self.space.products:
            name = scenario.products[at].name
            chance, own_wip = (forecast.curve(metric, product=name) for metric in ("on_time", "wip"))
            most = chance.high if searched else chance.value
            if choices.service_level is not None and (under := (most < choices.service_level) & (times > 0)).any():
                lowest = wording.percent(round(chance.value[1:].min(), 3))
                detail = f"{name} is under it {when(under)}, with a chance as low as {lowest}."
                yield Violation("the on-time chance", detail)
            if choices.keep_closing_wip and (own_wip.high if searched else own_wip.value)[-1] < self.needed_wip[at]:
                has, needs = wording.counted(own_wip.value[-1], "job"), wording.number(self.needed_wip[at])
                yield Violation("the closing WIP", f"{name} ends with {has}, and needs {needs}.")


def _samples(
    plans: Mapping[str, Scenario], options: RunOptions, report: Callable[[float, str], None]
) -> dict[str, Sample]:
    """Simulates the plans, and leaves out those that deadlock."""
    try:
        with closing(accumulate_samples(CompiledEngine, plans, options)) as stages:
            for found, progress in stages:
                samples = dict(zip(plans, found, strict=True))
                report(progress.share, "")
    except DeadlockError as error:
        if others := {name: each for name, each in plans.items() if name != error.plan}:
            return _samples(others, options, report)
        raise DeadlockError(_EVERY_PLAN_DEADLOCKS) from None
    return samples


def _with_fewer_points(scenario: Scenario) -> Scenario:
    most = min(_MAX_POINTS, max(_MAX_PRODUCT_POINTS // len(scenario.products), 50))
    stride = math.ceil((len(scenario.times) - 1) / most)
    if stride == 1:
        return scenario
    fewer = scenario.model_copy(update={"step": scenario.report_step * stride})
    times = fewer.times

    def due_at_points(product: Product) -> Product:
        """Moves each order to the point before its date. Otherwise lateness up to the next point would cost nothing."""
        if not (demand := product.demand):
            return product
        dates = np.array([time for time, _ in demand.orders]) + 1e-12 * scenario.horizon
        earlier = np.where(dates < times[-1], times[np.searchsorted(times, dates, "right") - 1], np.inf).tolist()
        orders = tuple((min(time, point), count) for (time, count), point in zip(demand.orders, earlier, strict=True))
        return product.model_copy(update={"demand": demand.model_copy(update={"orders": orders})})

    return fewer.model_copy(update={"products": tuple(map(due_at_points, scenario.products))})


def _notes(space: PlanSpace, choices: OptimizeOptions, searched: Scenario) -> Iterator[Diagnostic]:
    scenario, note, listed = space.scenario, Diagnostic.note, wording.listed
    planned = [scenario.products[at] for at in space.products]
    if space.note:
        yield note(best_plan.PERIODS, space.note)
    if pulled := only_pulled(scenario):
        yield note(
            "pulled", f"The jobs of {listed(pulled)} are pulled, so they follow the plan and get none of their own."
        )
    if names := [each.name for each in scenario.products if not each.demand and each.name not in pulled]:
        yield note("no-demand", f"The releases of {listed(names)} stay as they are, because no demand is given.")
    if names := [each.name for each in planned if any(t >= space.edges[0] and n for t, n in each.releases.orders)]:
        yield note("orders", f"A new plan's rates replace the dated releases of {listed(names)}, except frozen ones.")
    if choices.service_level is None and (names := products_without_late_cost(scenario)):
        text = f"Lateness of {listed(names)} costs nothing, so the cheapest plan need not release any."
        yield note("no-lateness-cost", text)
    if names := [each.name for each in planned if each.releases.cv >= 1]:
        yield note("pacing", f"Releases of {listed(names)} come at random. Even pacing (cv 0) usually costs less.")
    if names := [each.name for each in scenario.products if each.name in pulled and not each.costs.wip]:
        yield note("free-wip", f"The WIP of {listed(names)} costs nothing here, so the plan does not keep it low.")
    if scenario.parts:
        yield note("parts", f"The stock and receipts of {listed([x.name for x in scenario.parts])} stay as they are.")
    if scenario.work_orders:
        text = "The work orders stay as they are. Their due dates have no cost here, so a new plan may make them late."
        yield Diagnostic.warning("work-orders", text)
    initial = int(network_of(scenario).initial_wip.sum())
    if choices.max_wip is not None and initial > choices.max_wip:
        yield note(
            "initial-wip-over-ceiling",
            f"WIP starts at {initial:,}, over its ceiling, which holds from the next reported point. That holds back "
            f"the whole first period's releases, so a shorter period may cost much less.",
        )
    if searched is not scenario:
        every = wording.duration(searched.report_step, scenario.time_unit)
        moved = ", and took each order as due at the last such time before its date"
        moved *= searched.products != scenario.products
        yield note("fewer-points", f"The search looked at the costs every {every}{moved}.")


def _warnings(forecast: Forecast, space: PlanSpace, violations: list[Violation], stopped: bool) -> Iterator[Diagnostic]:
    shortfalls = shortfall.find_shortfalls(space)
    yield from shortfall.warnings(shortfalls, space.scenario)
    yield from shortfall.unmade_warnings(forecast, space, shortfalls)
    no_plan = "The search was stopped before it found a plan" if stopped else "No plan was found"
    for limit, detail in violations:
        yield Diagnostic.warning("limit-broken", f"{no_plan} that keeps {limit}. {detail}")
    yield from (each for each in forecast.diagnostics if each.code != "unfinished")  # no cost depends on cycle times


def _assumed_cycle_time(space: PlanSpace, factor: float) -> str:
    time, tried = f"{factor:g} times each product's processing time", len(baselines.LEAD_FACTORS)
    if len(space.products) == 1:
        time = wording.duration(factor * space.processing_times[0], space.scenario.time_unit)
    return f"The linear programme assumes a cycle time of {time}, the best of {tried} in simulation."


def _emptying_note(forecast: Forecast, needed: Floats) -> Iterator[Diagnostic]:
    planned = [each.name for each in forecast.scenario.products if each.demand]
    left = float(np.sum([forecast.curve("wip", product=name).value[-1] for name in planned]))
    if left < _EMPTIED * needed.sum():
        yield Diagnostic.note(
            best_plan.EMPTYING,
            f"Nothing after the horizon counts, so the plan runs the factory down: it ends with WIP of "
            f"{wording.number(left, 2)}, where the last period's demand needs {wording.number(needed.sum(), 2)}.",
        )
