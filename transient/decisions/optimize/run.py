"""Runs an optimisation: searches for the options and the releases, and evaluates the result on fresh replications."""

from collections.abc import Iterator
from dataclasses import replace
from threading import Event

from threadpoolctl import threadpool_limits

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.decisions.optimize.capacity import CapacitySearch
from transient.decisions.optimize.choice_search import NOTHING
from transient.decisions.optimize.evaluation import Evaluation, evaluate, worth_of_options
from transient.decisions.optimize.options import OptimizeOptions, why_not_optimizable
from transient.decisions.optimize.releases import ReleaseSearch, emptying_note
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.parallel import connected
from transient.results.best_plan import CURRENT, KEPT, LINEAR, SEARCHED, BestPlan, OptionWorth
from transient.scenario.pricing import has_demand
from transient.scenario.schema import Scenario

_SEARCH_SHARE = 0.85  # of the progress


def optimize_plan(scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> BestPlan:
    """`stop` or Ctrl-C ends the search and keeps its best plan. To get no result at all, set `options.cancel` too."""
    if refused := why_not_optimizable(scenario, choices):
        raise InputError(refused)
    if not has_demand(scenario):  # the options are then all that there is to choose
        choices = replace(choices, keep_releases=True)
    # The matrices are small, so BLAS threads would only compete with the simulation's.
    with threadpool_limits(1), connected(options) as run:
        return (_with_options if scenario.options else _releases_alone)(scenario, choices, run, stop)


def _releases_alone(scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> BestPlan:
    releases = ReleaseSearch(scenario, choices, options, stop)
    releases.run()
    stopped, plans = stop.is_set(), {CURRENT: scenario, **releases.plans}
    final = _final_run(options, releases.budget.final_replications, stopped)
    report = releases.progress.stage("Checking on fresh replications", 1)
    return _result(evaluate(plans, None, choices, releases, final, report), list(plans), releases, stopped)


def _with_options(scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> BestPlan:
    capacity = CapacitySearch(scenario, choices, options, stop)
    capacity.run(_SEARCH_SHARE)
    stopped, chosen, progress = stop.is_set(), capacity.chosen, capacity.progress
    if releases := capacity.releases.get(chosen):
        found, runs = dict(releases.plans), releases.budget.final_replications
        found |= {KEPT: releases.full_space.scenario} if chosen else {}
    else:
        found, runs = {SEARCHED: capacity.search.plans[chosen]} if chosen else {}, capacity.final_replications()
    plans = {name: capacity.with_other_options(each) for name, each in found.items()} | {CURRENT: scenario}
    prices = dict.fromkeys(plans, capacity.search.price(chosen)) | {CURRENT: 0.0}
    final = _final_run(options, runs, stopped)
    evaluation = evaluate(
        plans, prices, choices, releases, final, progress.stage("Checking on fresh replications", 0.93)
    )
    winner = evaluation.comparison.outcomes[evaluation.comparison.baseline]
    neighbours = capacity.neighbours(NOTHING if evaluation.comparison.baseline == CURRENT else chosen, winner.scenario)
    report, cost = progress.stage("Valuing each option", 1), winner.figures["cost"].value
    worth = tuple(worth_of_options(winner.scenario, neighbours, cost, choices, final, report))
    notes = [*capacity.notes(), *_dropped_options(winner.scenario, worth), *_clashes(scenario, worth)]
    return _result(evaluation, list(plans), releases, stopped, worth, notes)


def _final_run(options: RunOptions, replications: int, stopped: bool) -> RunOptions:
    return replace(options, replications=max(replications // (4 if stopped else 1), MIN_REPLICATIONS))


def _dropped_options(plan: Scenario, worth: tuple[OptionWorth, ...]) -> Iterator[Diagnostic]:
    kept = {each.name for each in plan.options}
    for each in (each for each in worth if not each.chosen and each.name not in kept):
        yield Diagnostic.note(
            "option-dropped", f"{each.name} does not apply to the new scenario, so that leaves it out."
        )


def _clashes(scenario: Scenario, worth: tuple[OptionWorth, ...]) -> Iterator[Diagnostic]:
    """Explains a worth below 0 where the option's values take the place of a chosen one's."""
    offered = list(zip(scenario.options, worth, strict=True))
    for option, each in offered:
        if not each.chosen and each.saving.value + each.saving.margin < 0:
            rivals = [x.name for x, found in offered if found.chosen and x.changes.keys() & option.changes.keys()]
            if rivals:
                cause = f"It sets the same values as {wording.listed(rivals)}, and may undo a part of that."
                text = f"{each.name} has a worth below 0. {cause}"
                yield Diagnostic.warning("options-clash", text, "To judge both, adopt this plan and offer it anew.")


def _result(
    evaluation: Evaluation,
    names: list[str],
    releases: ReleaseSearch | None,
    stopped: bool,
    worth: tuple[OptionWorth, ...] = (),
    notes: list[Diagnostic] | None = None,
) -> BestPlan:
    comparison, violations = evaluation
    forecast, diagnostics = comparison.forecasts[comparison.baseline], [*(notes or ())]
    diagnostics += releases.diagnostics if releases else ()
    for name in dict.fromkeys(names + [LINEAR] * bool(releases)):
        if name not in comparison.outcomes:
            diagnostics.append(Diagnostic.note("plan-deadlocks", f"{name} is left out, because it deadlocks."))
    diagnostics += releases.warnings(forecast) if releases else ()
    no_plan = "The search was stopped before it found a plan" if stopped else "No plan was found"
    for limit, detail in violations[comparison.baseline]:
        diagnostics.append(Diagnostic.warning("limit-broken", f"{no_plan} that keeps {limit}. {detail}"))
    diagnostics += (
        each for each in forecast.diagnostics if each.code != "unfinished"
    )  # no cost depends on cycle times
    if releases and not releases.choices.keep_closing_wip:
        diagnostics += emptying_note(forecast, releases.needed_wip)
    return BestPlan(
        comparison=comparison,
        violations=violations,
        method=releases.method if releases else "",
        stopped=stopped,
        diagnostics=tuple(diagnostics),
        worth=worth,
        kept_releases=releases is None,
    )
