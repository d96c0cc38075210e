"""Evaluates the plans on replications that the search never saw, and finds what each option is worth to the winner."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from transient._util import wording
from transient._util.arrays import Flags, true_runs
from transient.decisions.compare.run import build_comparison
from transient.decisions.compare.samples import Sample, accumulate_samples
from transient.decisions.optimize.options import OptimizeOptions
from transient.decisions.optimize.releases import EVERY_PLAN_DEADLOCKS, ReleaseSearch
from transient.decisions.optimize.trials import SERVICE_LIMIT, WIP_LIMIT, Trial, paired_difference, run_trials
from transient.methods.options import MIN_REPLICATIONS, RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.deadlock import DeadlockError
from transient.results.best_plan import CANNOT_COMBINE, DEADLOCKS, SEARCHED, OptionWorth, Violation
from transient.results.comparison import Comparison, Estimate
from transient.results.forecast import Curve, Forecast, Key
from transient.results.measures import COSTS
from transient.scenario.pricing import OPTIONS
from transient.scenario.schema import Scenario
from transient.scenario.what_if import CapacityOption

_Report = Callable[[float, str], None]
_FIRST_RUNS = 40  # of each neighbour of the winner, to see how many it needs
_ALL_RUNS = 3  # the neighbours share at most this many times the winner's replications
# An option's worth is wanted to this share of the whole cost, or else to this share of itself and of its net gain.
_OF_COST, _OF_GAIN = 0.005, 0.2


class Evaluation(NamedTuple):
    comparison: Comparison  # with the winner first
    violations: dict[str, list[Violation]]


def evaluate(
    plans: Mapping[str, Scenario],
    prices: Mapping[str, float] | None,
    choices: OptimizeOptions,
    releases: ReleaseSearch | None,
    options: RunOptions,
    report: _Report,
) -> Evaluation:
    """`prices` are those of each plan's options, if there were any to choose."""
    samples = _samples(plans, options, report)
    for name, sample in samples.items() if prices else ():
        sample.total.add_to_each(OPTIONS, prices[name] if prices else 0)
    also = {key: COSTS[key] for key in ("cost", OPTIONS) if prices}

    def compare(names: list[str]) -> Comparison:
        ordered = {name: plans[name] for name in names}
        return build_comparison(ordered, list(ordered.values()), [samples[name] for name in names], options, also)

    outcomes = (first := compare(list(samples))).outcomes
    violations = {
        name: list(_violations(x.forecast, choices, releases, name == SEARCHED)) for name, x in outcomes.items()
    }
    # A simple plan wins a tie. If every plan breaks a limit, the searched plan is nearest to keeping them.
    by_cost = sorted(samples, key=lambda x: (float(f"{outcomes[x].figures['cost'].value:.9g}"), x == SEARCHED))
    winner = next((x for x in by_cost if not violations[x]), SEARCHED if SEARCHED in samples else by_cost[0])
    order = [winner, *(name for name in by_cost if name != winner)]
    outcomes = (first if order == list(samples) else compare(order)).outcomes
    if prices:
        outcomes = {name: x._replace(forecast=_with_price(x.forecast, prices[name])) for name, x in outcomes.items()}
    return Evaluation(Comparison(outcomes=outcomes), violations)


def _with_price(forecast: Forecast, price: float) -> Forecast:
    """The options are paid for at time 0. Like machines, they belong to no product unless there is only one."""
    curves, paid = dict(forecast.curves), np.full((3, len(forecast.times)), price)
    products = [each.name for each in forecast.scenario.products]
    for product in ["", *products * (len(products) == 1)]:
        curves[Key("cost", product)] = Curve(*(paid + curves.get(Key("cost", product), 0)))
        curves[Key(OPTIONS, product)] = Curve(*paid)
    return replace(forecast, curves=curves)


def _samples(plans: Mapping[str, Scenario], options: RunOptions, report: _Report) -> dict[str, Sample]:
    """Simulates the plans, and leaves out those that deadlock."""
    try:
        with closing(accumulate_samples(CompiledEngine, plans, options)) as stages:
            for found, progress in stages:
                samples = dict(zip(plans, found, strict=True))
                report(progress.share, "")
    except DeadlockError as error:
        if others := {name: each for name, each in plans.items() if name != error.plan}:
            return _samples(others, options, report)
        raise DeadlockError(EVERY_PLAN_DEADLOCKS) from None
    return samples


def _violations(
    forecast: Forecast, choices: OptimizeOptions, releases: ReleaseSearch | None, searched: bool
) -> Iterator[Violation]:
    """The searched plan aimed inside each limit, so it breaks one only if its whole 95% interval is outside.

    A simple plan is held to its mean. Otherwise it could win by being slightly outside a limit.
    """
    scenario, times = forecast.scenario, forecast.times
    if releases:
        yield from (Violation(limit, "") for limit in releases.full_space.broken_limits(scenario))

    def when(flags: Flags) -> str:
        ranges = [(times[first], times[after - 1]) for first, after in true_runs(flags)]
        return wording.point_ranges(ranges, scenario)

    wip = forecast.curve("wip")
    least_wip = wip.low if searched else wip.value
    if choices.max_wip is not None and (over := (least_wip > choices.max_wip) & (times > 0)).any():
        peak = wording.number(wip.value[1:].max())
        yield Violation(WIP_LIMIT, f"Mean WIP is over it {when(over)}, and reaches {peak}.")
    for at, name in ((at, each.name) for at, each in enumerate(scenario.products) if each.demand):
        chance, own_wip = (forecast.curve(metric, product=name) for metric in ("on_time", "wip"))
        most = chance.high if searched else chance.value
        if choices.service_level is not None and (under := (most < choices.service_level) & (times > 0)).any():
            lowest = wording.percent(round(chance.value[1:].min(), 3))
            yield Violation(SERVICE_LIMIT, f"{name} is under it {when(under)}, with a chance as low as {lowest}.")
        needed = releases.needed_wip[at] if releases and choices.keep_closing_wip else -math.inf
        if (own_wip.high if searched else own_wip.value)[-1] < needed:
            has, needs = wording.counted(own_wip.value[-1], "job"), wording.number(needed)
            yield Violation("the closing WIP", f"{name} ends with {has}, and needs {needs}.")


class Neighbour(NamedTuple):
    """The winner with one option added, or dropped if the winner has it."""

    option: CapacityOption
    chosen: bool
    plan: Scenario | None  # None if the options cannot be combined


def worth_of_options(
    winner: Scenario,
    neighbours: list[Neighbour],
    cost: float,
    choices: OptimizeOptions,
    options: RunOptions,
    report: _Report,
) -> Iterator[OptionWorth]:
    """Each neighbour gets as many of the winner's `options.replications` as its difference needs."""
    most = options.replications or MIN_REPLICATIONS
    plans, first = {at: x.plan for at, x in enumerate(neighbours) if x.plan}, min(_FIRST_RUNS, most)
    ours, *others = run_trials([(winner, range(first)), *((each, range(first)) for each in plans.values())], options)
    assert ours is not None  # it has had these replications before
    trials, wanted = dict(zip(plans, others, strict=True)), {}
    for at, trial in trials.items():
        if trial is not None:
            worth = _worth(neighbours[at], ours, trial)
            enough = max(
                _OF_COST * cost, _OF_GAIN * min(abs(worth.value), abs(worth.value - neighbours[at].option.cost)), 1e-300
            )
            unsure = trial.violation(choices, 2) and not trial.violation(choices, -2)
            wanted[at] = most if unsure else int(min(first * min(worth.margin / enough, 1e6) ** 2, most))
    share = min(_ALL_RUNS * most / max(sum(wanted.values()), 1), 1)
    wanted = {at: int(share * count) for at, count in wanted.items()}
    more = {at: range(first, count) for at, count in wanted.items() if count > first}
    requests = [(winner, range(first, max(wanted.values()))), *((plans[x], more[x]) for x in more)] if more else []
    with closing(run_trials(requests, options)) as results:
        for position, (at, later) in enumerate(zip([-1, *more], results, strict=False)):
            report(position / len(requests), "")
            if at < 0:
                ours = ours.joined(later) if later else ours
            else:
                trials[at] = later and (before := trials[at]) and before.joined(later)
    kept = [name for name, excess in ours.excess(choices, -2).items() if excess.max() <= 0]
    for at, each in enumerate(neighbours):
        option, unknown = each.option, Estimate(math.nan, math.nan)
        if (trial := trials.get(at)) is None:
            yield OptionWorth(
                option.name, each.chosen, option.cost, unknown, DEADLOCKS if each.plan else CANNOT_COMBINE
            )
        else:
            broken = [name for name, excess in trial.excess(choices, 0).items() if excess.max() > 0 and name in kept]
            yield OptionWorth(
                option.name, each.chosen, option.cost, _worth(each, ours, trial), breaks=wording.listed(broken)
            )


def _worth(neighbour: Neighbour, winner: Trial, trial: Trial) -> Estimate:
    extra, error = paired_difference(trial.costs, winner.costs)
    margin = float(stdtrit(min(len(trial.costs), len(winner.costs)) - 1, 0.975)) * error
    return Estimate(extra if neighbour.chosen else 0.0 - extra, margin * (margin > 1e-9 * abs(extra)))
