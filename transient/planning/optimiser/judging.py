"""The plan that was found, beside the baselines, on replications that the search never saw."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from transient import wording
from transient.arrays import Flags, Floats, true_runs
from transient.forecast import Forecast
from transient.planning.comparing import comparison_of
from transient.planning.comparison import Comparison
from transient.planning.optimiser.choices import Choices
from transient.planning.optimiser.result import SEARCHED, Breach
from transient.planning.optimiser.space import Space
from transient.planning.samples import Sample, growing_samples
from transient.running.options import Options
from transient.scenario.schema import Scenario
from transient.simulation.compiled.engine import CompiledEngine
from transient.simulation.deadlock import DeadlockError

EVERY_PLAN_DEADLOCKS = "Every plan that was tried deadlocks. Raise or remove a buffer. Simulating a plan shows where."


def judge(
    plans: Mapping[str, Scenario],
    space: Space,
    choices: Choices,
    needed: Floats,
    options: Options,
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


def _samples(plans: Mapping[str, Scenario], options: Options, report: Callable[[float], None]) -> dict[str, Sample]:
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


def _breaches(forecast: Forecast, space: Space, choices: Choices, needed: Floats, aimed: bool) -> Iterator[Breach]:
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
