"""Searches for the releases of one scenario: tries the simple plans, chooses a metamodel, and improves the best."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled, InputError
from transient.decisions.optimize import baselines, metamodel, shortfall
from transient.decisions.optimize.objective import Objective, simulate_plans
from transient.decisions.optimize.options import OptimizeOptions, products_without_late_cost
from transient.decisions.optimize.search import Budget, PlanSearch, Point
from transient.decisions.optimize.space import PlanSpace
from transient.decisions.progress import SearchProgress
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.engines import check_size_limits
from transient.results import best_plan
from transient.results.best_plan import AS_DEMANDED, LEVEL, LINEAR, SEARCHED
from transient.results.forecast import Forecast
from transient.scenario.network import network_of
from transient.scenario.pricing import has_order_costs
from transient.scenario.products import Product
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario
from transient.scenario.uncertainty import at_means

EVERY_PLAN_DEADLOCKS = "Every plan that was tried deadlocks. Raise or remove a buffer. Simulating a plan shows where."
_MAX_POINTS, _MAX_PRODUCT_POINTS = 1000, 4000  # reported points that the search uses
_EMPTIED = 0.9  # a plan that ends with less than this share of the needed WIP gets a note
_QUICK_LEAD_FACTORS = (1.5, 3, 6)
_MOST_GAINED = 0.4  # the share of its first plan's cost that a search can be hoped to save


class ReleaseSearch:
    """`stop` or Ctrl-C ends `run`, which then keeps its best plan."""

    def __init__(
        self,
        scenario: Scenario,
        choices: OptimizeOptions,
        options: RunOptions,
        stop: Event,
        earlier: Sequence[Scenario] = (),
    ) -> None:
        """The releases of the `earlier` plans are tried as starts too."""
        self.choices, self.options, self.stop, self.progress = choices, options, stop, SearchProgress(options)
        self.full_space, self.earlier = PlanSpace.of(scenario, choices), earlier
        self.space = replace(self.full_space, scenario=_with_fewer_points(scenario))
        self.diagnostics = list(_notes(self.full_space, choices, self.space.scenario))
        self.rates = {AS_DEMANDED: baselines.as_demanded(self.full_space), LEVEL: baselines.level(self.space)}
        self.usual = self.full_space.plan(self.rates[AS_DEMANDED])
        for each in (scenario, self.usual):
            check_size_limits(each, follow=True)
        if choices.method == "tfm" and (refused := metamodel.tfm_refusal(at_means(self.usual))):
            raise InputError(refused)
        self.budget, self.method = Budget.of(self.usual, self.space.ceilings.size, choices), ""
        self.progress.report("Trying the simple plans", 0)
        self.needed_wip = baselines.needed_wip(self.space, self.budget.replications, options, self._report_simple)
        self.plans: dict[str, Scenario] = {}  # the searched plan and the simple ones, once it has run

    def _report_simple(self, position: int, plans: int = 1) -> None:
        self.progress.report("Trying the simple plans", 0.1 * position / plans)

    def run(self) -> None:
        objective, start = self._start()
        options = replace(self.options, cancel=self.stop)
        search = PlanSearch(self.space, objective, start, self.budget.replications, options)
        try:
            self._search(search)
        except (Cancelled, KeyboardInterrupt):
            self.stop.set()
        for name, rates in {SEARCHED: search.best.rates, **self.rates}.items():
            self.plans[name] = Scenario.model_validate(self.full_space.plan(rates).to_dict())

    def warnings(self, forecast: Forecast) -> Iterator[Diagnostic]:
        """Yields the demand that no plan can meet, and the demand that this plan leaves unmade."""
        shortfalls = shortfall.find_shortfalls(self.full_space)
        yield from shortfall.warnings(shortfalls, self.full_space.scenario)
        yield from shortfall.unmade_warnings(forecast, self.full_space, shortfalls)

    def _note(self, code: str, message: str) -> None:
        self.diagnostics.append(Diagnostic.note(code, message))

    def _start(self) -> tuple[Objective, Point]:
        """Finds the best simple plan within the limits on rates, and chooses the linear programme's lead time."""
        space, runs, keep_wip = self.space, range(self.budget.replications), self.choices.keep_closing_wip
        given = [space.scenario, *map(space.plan, self.rates.values()), *self.earlier]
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
            raise DeadlockError(EVERY_PLAN_DEADLOCKS)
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


def quick_plan(
    scenario: Scenario,
    choices: OptimizeOptions,
    options: RunOptions,
    earlier: Sequence[Scenario],
    to_beat: float,
    share: float,
) -> Scenario | None:
    """Returns the result of a short search, which is good enough to judge capacity by. It is None if all deadlock.

    A start that is too far above the cost `to_beat` is not improved. `share` is of a full search's replications.
    """
    full_space = PlanSpace.of(scenario, choices)
    space, model = replace(full_space, scenario=_with_fewer_points(scenario)), metamodel.Metamodel("markov")
    starts = [baselines.linear_programme(space, each, choices.keep_closing_wip) for each in _QUICK_LEAD_FACTORS]
    starts += [space.clip(space.rates_of(each)) for each in earlier]
    usual = space.plan(starts[0])
    budget = Budget.quick(usual, space.ceilings.size, choices, model.effort(usual))
    runs, closing = max(int(share * budget.replications), MIN_REPLICATIONS), np.zeros(len(scenario.products))
    if choices.keep_closing_wip:
        closing = baselines.needed_wip(space, runs, options, lambda _: None)
    trials = zip(starts, simulate_plans(map(space.plan, starts), range(runs), options), strict=True)
    if not (tried := [(rates, trial) for rates, trial in trials if trial is not None]):
        return None
    objective = Objective(space, choices, closing, tried[0][1])
    start = min((Point(*each, objective.score(each[1])) for each in tried), key=lambda each: each.score.rank)
    search = PlanSearch(space, objective, start, runs, options)
    if budget.rounds and (1 - _MOST_GAINED) * start.score.cost < to_beat:
        with suppress(InputError):  # the full search says so, if this choice gets that far
            search.run(model, budget, lambda _: None)
    return full_space.plan(search.best.rates)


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
    if has_order_costs(scenario):
        yield note("work-orders", "The work orders stay as they are, and the cost of their lateness counts.")
    elif scenario.work_orders:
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


def _assumed_cycle_time(space: PlanSpace, factor: float) -> str:
    time, tried = f"{factor:g} times each product's processing time", len(baselines.LEAD_FACTORS)
    if len(space.products) == 1:
        time = wording.duration(factor * space.processing_times[0], space.scenario.time_unit)
    return f"The linear programme assumes a cycle time of {time}, the best of {tried} in simulation."


def emptying_note(forecast: Forecast, needed: Floats) -> Iterator[Diagnostic]:
    planned = [each.name for each in forecast.scenario.products if each.demand]
    left = float(np.sum([forecast.curve("wip", product=name).value[-1] for name in planned]))
    if left < _EMPTIED * needed.sum():
        yield Diagnostic.note(
            best_plan.EMPTYING,
            f"Nothing after the horizon counts, so the plan runs the factory down: it ends with WIP of "
            f"{wording.number(left, 2)}, where the last period's demand needs {wording.number(needed.sum(), 2)}.",
        )
