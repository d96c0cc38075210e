"""`optimize`: the release plan of the least expected cost."""

from collections.abc import Mapping
from threading import Event

from transient.errors import warn_caller
from transient.planning.optimiser.choices import Choices
from transient.planning.optimiser.result import BestPlan
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario, require_scenario


def optimize(
    scenario: Scenario,
    *,
    period: float | None = None,
    max_rate: float | Mapping[str, float] | None = None,
    max_change: float | Mapping[str, float] | None = None,
    max_wip: float | None = None,
    frozen: int = 0,
    service_level: float | None = None,
    keep_closing_wip: bool = False,
    method: str | None = None,
    effort: float = 1,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = True,
) -> BestPlan:
    """Choose a release rate for each period and each product with a demand, for the least expected cost.

    The options are the flags of `transient optimize`. Interrupting the search returns the best plan so far.
    """
    from transient.planning.optimiser.course import optimise  # scipy and numba are slow to import

    require_scenario(scenario, "optimize")
    choices = Choices(
        period=period,
        max_rate=max_rate,
        max_change=max_change,
        max_wip=max_wip,
        frozen=frozen,
        service_level=service_level,
        keep_closing_wip=keep_closing_wip,
        method=method,
        effort=effort,
    )
    with progress_bar(progress) as report:
        best = optimise(scenario, choices, Options(seed=seed, workers=workers, report=report), Event())
    warn_caller(best.warnings)
    return best
