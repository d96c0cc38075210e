"""`compare`: several scenarios against a baseline, with paired intervals."""

from collections.abc import Iterable, Mapping

from transient.errors import InputError, warn_caller
from transient.planning.comparing import baseline_first, run
from transient.planning.comparison import Comparison
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario, require_scenario


def compare(
    scenarios: Mapping[str, Scenario] | Iterable[Scenario],
    *,
    baseline: str | None = None,
    replications: int | None = None,
    precision: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> Comparison:
    """Simulate scenarios on common random numbers, and give each one's differences from a baseline.

    scenarios: by the names to show, or a list of scenarios whose own names differ.
    baseline: one of those names; by default the first.
    The other options are as for `predict`. Every scenario gets the same number of replications.
    """
    named = _named(scenarios)
    with progress_bar(progress) as report:
        options = Options(replications=replications, precision=precision, seed=seed, workers=workers)
        comparison = run(
            baseline_first(named, None if baseline is None else str(baseline)),
            options,
            lambda so_far, _: report(so_far),
        )
    warn_caller(comparison.warnings)
    return comparison


def _named(scenarios: Mapping[str, Scenario] | Iterable[Scenario]) -> dict[str, Scenario]:
    if isinstance(scenarios, Scenario | str) or not isinstance(scenarios, Iterable):
        raise InputError(f"compare takes a dict or a list of scenarios, not a {type(scenarios).__name__}.")
    listed = list(scenarios.values() if isinstance(scenarios, Mapping) else scenarios)
    for each in listed:
        require_scenario(each, "compare")
    names = map(str, scenarios) if isinstance(scenarios, Mapping) else (each.name for each in listed)
    named = dict(zip(names, listed, strict=True))
    if len(named) < len(listed):
        raise InputError("Two of the scenarios have the same name. Give a dict, as in {'Now': now, 'Level': level}.")
    if len(named) < 2:
        raise InputError("A comparison takes two scenarios or more.")
    return named
