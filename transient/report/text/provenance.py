"""What a reader needs to judge results that were sent to them, and to get them again."""

from transient._util import wording
from transient._util.version import __version__
from transient.methods.features import FEATURES
from transient.report.text import policy
from transient.report.text.shifts import by_hours
from transient.results.forecast import Forecast
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario

MOST_SHIFT_LINES = 20
# The features that a line is about, and what it says with them and without.
_FEATURES = (
    (["orders"], "The dated orders of {} are released whole and on time.", ""),
    (
        ["shifts", "no machines"],
        "Machines at {} work in shifts, and finish the job in hand when a shift ends.",
        "Every machine works around the clock.",
    ),
    (["priorities"], "Jobs of {} go ahead of those with a lower priority, but interrupt none.", ""),
    (["disciplines"], "The queue at {} is not first come, first served.", "Queues are first come, first served."),
    (
        ["buffers"],
        "The buffer at {} is limited, and a job that finds it full stays where it is.",
        "No queue has a limit.",
    ),
    (["setups"], "A machine at {} is set up whenever its product changes.", ""),
    (["routing"], "Jobs of {} are reworked, rerouted or scrapped by chance.", "No job is scrapped or reworked."),
    (["correlated times"], "Successive processing times at {} are autocorrelated.", ""),
    (["correlated routing"], "The way that a job of {} takes depends on the way that the last one took.", ""),
    (["dispatch"], "A job that is done at {} takes an open way that has room, and waits if there is none.", ""),
    (["traces"], "Times at {} are replayed from a trace, the same in every replication.", ""),
    (["breakdowns"], "Machines break down at {}, and then resume their work.", "No machine breaks down."),
)


def made_with(forecast: Forecast) -> dict[str, str]:
    facts = {"Method": f"{forecast.method}: {forecast.about}"}
    if forecast.replications is not None:
        facts["Replications"] = f"{forecast.replications:,}"
    facts["Seed"] = "none: this method draws no random numbers" if forecast.seed is None else str(forecast.seed)
    return facts | {"Version": f"Transient {__version__}"}


def assumptions(scenario: Scenario, settled: bool = False) -> list[str]:
    """What the scenario takes for granted, whatever the method."""
    initial = sum(product.initial_wip for product in scenario.products)
    start = f"with {wording.counted(initial, 'job')} waiting" if initial else "empty"
    start = "from its steady state at the plan's mean rate" if settled else start
    pacing: dict[str, list[str]] = {}
    for product in scenario.products:
        cv = product.releases.cv
        how = {0.0: "are evenly paced", 1.0: "come at random (Poisson)"}.get(cv, f"have gaps with a cv of {cv:g}")
        if memory := product.releases.autocorrelation:
            how = f"have gaps with a cv of {cv:g} and an autocorrelation of {memory:g}"
        if any(values_in(product.releases.rate)) or not product.has_orders:
            pacing.setdefault(how, []).append(product.name)
    lines = [f"The factory starts {start}."]
    lines += [f"Releases of {wording.listed(names)} {how}, at the plan's rate." for how, names in pacing.items()]
    for features, with_them, without in _FEATURES:
        names = list(dict.fromkeys(name for feature in features for name in FEATURES[feature](scenario)))
        lines.append(with_them.format(wording.listed(names)) if names else without)
    if any(station.has_shifts for station in scenario.stations):
        lines += _shifts(scenario)
    if batching := [station.name for station in scenario.stations if station.smallest_batch > 1]:
        lines.append(f"Jobs wait for the smallest batch at {wording.listed(batching)}.")
    for name, demand in ((each.name, each.demand) for each in scenario.products if each.demand):
        lines += [f"Each job of {demand.follows} that is done makes one of {name} due."] * bool(demand.follows)
        lines += [f"The demand for {name} is random, with gaps of cv {demand.cv:g}."] if demand.cv is not None else []
    return [*filter(None, lines), *(f"Control: {line}" for line in policy.sentences(scenario))]


def _shifts(scenario: Scenario) -> list[str]:
    shared = list(by_hours(scenario).items())
    lines = [f"Shifts at {wording.listed(names, 8)}: {hours}." for hours, names in shared[:MOST_SHIFT_LINES]]
    if others := [name for _, names in shared[MOST_SHIFT_LINES:] for name in names]:
        lines.append(f"The hours of {wording.listed(others)} are not listed here. The scenario file has them.")
    return lines
