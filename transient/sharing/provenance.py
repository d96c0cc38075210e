"""What a reader needs to judge results that were sent to them, and to get them again."""

import transient
from transient import methods, wording
from transient.forecast import Forecast
from transient.scenario.schema import Scenario


def made_with(forecast: Forecast) -> dict[str, str]:
    facts = {"Method": f"{forecast.method}: {methods.METHODS[forecast.method].about}"}
    if forecast.replications is not None:
        facts["Replications"] = f"{forecast.replications:,}"
    facts["Seed"] = "none: this method draws no random numbers" if forecast.seed is None else str(forecast.seed)
    return facts | {"Version": f"Transient {transient.__version__}"}


def assumptions(scenario: Scenario) -> list[str]:
    """What the scenario takes for granted, whatever the method."""
    initial = sum(product.initial_wip for product in scenario.products)
    start = f"with {wording.counted(initial, 'job')} waiting" if initial else "empty"
    pacing: dict[str, list[str]] = {}
    for product in scenario.products:
        cv = product.releases.cv
        how = {0.0: "are evenly paced", 1.0: "come at random (Poisson)"}.get(cv, f"have gaps with a cv of {cv:g}")
        pacing.setdefault(how, []).append(product.name)
    failing = [station.name for station in scenario.stations if station.breakdowns]
    batching = [station.name for station in scenario.stations if station.smallest_batch > 1]
    return [
        f"The factory starts {start}, and every machine works around the clock.",
        *(f"Releases of {wording.listed(names)} {how}, at the plan's rate." for how, names in pacing.items()),
        "Queues are first come, first served, and have no limit. No job is scrapped or reworked.",
        f"Machines break down at {wording.listed(failing)}, and then resume their work."
        if failing
        else "No machine breaks down.",
        *([f"Jobs wait for the smallest batch at {wording.listed(batching)}."] if batching else []),
    ]
