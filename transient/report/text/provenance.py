"""The inputs behind a result, for its reader: the method and seed, the assumptions, and the plan as a table."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.version import __version__
from transient.methods.features import FEATURES
from transient.report.text import policy
from transient.report.text.capacity import by_hours, hours_of, machine_range
from transient.report.text.uncertainty import uncertainty_lines
from transient.results.forecast import Forecast
from transient.scenario import timetable
from transient.scenario.fingerprint import used_crews, visited_stations
from transient.scenario.network import network_of
from transient.scenario.products import Product
from transient.scenario.profiles import grid, period_edges
from transient.scenario.pulls import only_pulled
from transient.scenario.repeating import values_in
from transient.scenario.resources import as_station
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINE_NAMES, StationCrews
from transient.scenario.weeks import week_edges

_Table = tuple[list[str], list[list[str]]]  # headings and rows
_MAX_SHIFT_LINES, _MAX_PERIODS, _MAX_PRODUCTS = 20, 60, 6
# For each assumption: its features, the sentence if the scenario has them, and the sentence if it does not.
_FEATURES = (
    (["orders"], "The dated orders of {} are released whole and on time.", ""),
    (["priorities"], "Jobs of {} go ahead of those with a lower priority, but interrupt none.", ""),
    (
        ["buffers"],
        "The buffer at {} is limited, and a job that finds it full stays where it is.",
        "No queue has a limit.",
    ),
    (["setups"], "A machine at {} is set up whenever its product changes.", ""),
    (["changeovers"], "A machine at {} is set up whenever its setup family changes.", ""),
    (["least runs"], "After some setups a machine at {} does a least run of jobs, even if it must wait for them.", ""),
    (["branches"], "Jobs of {} are reworked, rerouted or scrapped by chance.", "No job is scrapped or reworked."),
    (["shares"], "Only a share of the jobs of {} visit some steps, by chance.", ""),
    (["moves"], "Jobs take time to move to {}, and count as WIP there on the way.", ""),
    (["intervals"], "A machine at {} can take its next job before the last one has left.", ""),
    (["same machine"], "For some steps at {} a job must return to the machine of an earlier step.", ""),
    (["shared batches"], "Products that share a route may share a batch at {}.", ""),
    (["time limits"], "The time limits between steps of {} are counted, but no job is hurried or held for them.", ""),
    (["correlated times"], "Successive processing times at {} are autocorrelated.", ""),
    (["correlated routing"], "The way that a job of {} takes depends on the way that the last one took.", ""),
    (["dispatch"], "A job that is done at {} takes an open way that has room, and waits if there is none.", ""),
    (["traces"], "Times at {} are replayed from a trace, the same in every replication.", ""),
    (["breakdowns"], "Machines break down at {}, and then resume their work.", "No machine breaks down."),
    (["maintenance"], "Machines at {} stop for planned maintenance, which waits for the job in hand.", ""),
)


def run_details(forecast: Forecast) -> dict[str, str]:
    facts = {"Method": f"{forecast.method}: {forecast.about}"}
    if forecast.replications is not None:
        facts["Replications"] = f"{forecast.replications:,}"
    facts["Seed"] = "none: this method draws no random numbers" if forecast.seed is None else str(forecast.seed)
    return facts | {"Version": f"Transient {__version__}"}


def assumptions(scenario: Scenario, settled: bool = False) -> list[str]:
    """Returns what the scenario assumes, whatever the method."""
    initial = int(network_of(scenario).initial_wip.sum())
    start = f"with {wording.counted(initial, 'job')} waiting" if initial else "empty"
    start = "from its steady state at the plan's mean rate" if settled else start
    pacing: dict[str, list[str]] = {}
    pulled = set(only_pulled(scenario))
    for product in (each for each in scenario.products if each.name not in pulled):
        cv = product.releases.cv
        how = {0.0: "are evenly paced", 1.0: "come at random (Poisson)"}.get(cv, f"have gaps with a cv of {cv:g}")
        if autocorrelation := product.releases.autocorrelation:
            how = f"have gaps with a cv of {cv:g} and an autocorrelation of {autocorrelation:g}"
        if any(values_in(product.releases.rate)) or not (product.has_orders or scenario.work_orders):
            pacing.setdefault(how, []).append(product.name)
    lines = [f"The factory starts {start}."]
    lines += [f"Releases of {wording.listed(names)} {how}, at the plan's rate." for how, names in pacing.items()]
    lines += [*_order_lines(scenario), *_lot_lines(scenario), *_station_lines(scenario)]
    lines += [*_crew_lines(scenario), *_assembly_lines(scenario)]
    for features, with_them, without in _FEATURES:
        names = list(dict.fromkeys(name for feature in features for name in FEATURES[feature](scenario)))
        lines.append(with_them.format(wording.listed(names)) if names else without)
    if any(station.has_shifts for station in scenario.stations):
        lines += _shift_lines(scenario)
    narrowed = {step.station for step in network_of(scenario).steps if step.batch and step.batch.min > 1}
    if batching := [each.name for each in scenario.stations if each.smallest_batch > 1 or each.name in narrowed]:
        lines.append(f"Jobs wait for the smallest batch at {wording.listed(batching)}.")
    for name, demand in ((each.name, each.demand) for each in scenario.products if each.demand):
        lines += [f"Each job of {demand.follows} that is done makes one of {name} due."] * bool(demand.follows)
        lines += [f"The demand for {name} is random, with gaps of cv {demand.cv:g}."] if demand.cv is not None else []
    lines += uncertainty_lines(scenario)
    if options := [each.name for each in scenario.options]:
        lines.append(f"None of the options is bought: {wording.listed(options, 6)}.")
    return [*filter(None, lines), *(f"Control: {line}" for line in policy.policy_sentences(scenario))]


def discipline_text(discipline: str | Sequence[str]) -> str:
    names = [discipline] if isinstance(discipline, str) else discipline
    return ", then ".join(DISCIPLINE_NAMES[name] for name in names)


def crew_text(crews: StationCrews | None) -> str:
    """Such as 'Machinists for work and setups, Fitters for repairs'."""
    tasks: dict[str, list[str]] = {}
    for task, name in crews or ():
        if name:
            tasks.setdefault(name, []).append(task if task == "work" else f"{task}s")
    return ", ".join(f"{name} for {wording.listed(each)}" for name, each in tasks.items()) or "none"


def _crew_lines(scenario: Scenario) -> Iterator[str]:
    if not (crews := used_crews(scenario)):
        return
    by_crew: dict[str, list[str]] = {}
    for station in (each for each in visited_stations(scenario) if each.crew):
        by_crew.setdefault(crew_text(station.crew), []).append(station.name)
    lines = [f"Work at {wording.listed(names, 8)} needs people: {text}." for text, names in by_crew.items()]
    for crew in map(as_station, crews):
        hours = "hours as drawn" if isinstance(crew.machines, tuple) else hours_of(scenario, crew)
        lines.append(f"The crew {crew.name} has a size of {machine_range(crew)}: {hours}.")
    yield from lines[:_MAX_SHIFT_LINES]
    yield "Other crews are not listed here. The scenario file has them." * (len(lines) > _MAX_SHIFT_LINES)
    yield "A free person takes a repair first, then the highest priority, and then the longest wait."
    if names := [each.name for each in scenario.products if any(step.attended < 1 for step in each.route)]:
        yield f"Some steps of {wording.listed(names)} need people only at first, and the machine then runs alone."


def _assembly_lines(scenario: Scenario) -> Iterator[str]:
    if not (names := FEATURES["assembly"](scenario)):
        return
    yield f"A job of {wording.listed(names)} waits at a step until all the parts for that step are in stock."
    if names := [each.name for each in scenario.products if each.releases.pulled]:
        yield f"Each job that needs {wording.listed(names)} releases its own components, whatever is in stock."
    if names := [each.name for each in scenario.parts]:
        yield f"The supply of {wording.listed(names)} is the initial stock, and receipts that come whole and on time."


def _order_lines(scenario: Scenario) -> Iterator[str]:
    if not (orders := scenario.work_orders):
        return
    jobs = wording.counted(int(network_of(scenario).orders.lots.sum()), "job")
    yield f"The plan has {wording.counted(len(orders), 'work order')}, in {jobs}. Each is finished with its last job."
    for names, text in (
        ([each.id for each in orders if each.at_step is not None], "On the floor at the start, and waiting for a step"),
        ([each.id for each in orders if each.after], "Released only when other orders are finished"),
        ([each.id for each in orders if each.priority is not None], "With a priority of their own"),
        ([each.id for each in orders if each.due is None], "With no due date, and so never late"),
    ):
        yield f"{text}: {wording.listed(names)}." if names else ""


def _lot_lines(scenario: Scenario) -> Iterator[str]:
    def having(test: Callable[[Product], object]) -> str:
        return wording.listed([each.name for each in scenario.products if test(each)])

    def with_value(field: str, show: Callable[[float], str]) -> str:
        values = ((each.name, getattr(each, field)) for each in scenario.products)
        return wording.listed([f"{show(value)} for {name}" for name, value in values if value is not None], 8)

    if sizes := with_value("lot_size", lambda size: wording.counted(size, "piece", 6)):
        yield f"The lot size is {sizes}."
    if names := having(lambda product: any(step.time_per_piece for step in product.route)):
        yield f"The processing times of {names} grow with the pieces in a job."
    if names := having(lambda product: any(step.setup and not step.family for step in product.route)):
        yield f"Steps of {names} have their own setup, unless the machine's last job had the same step and order."
    if lengths := with_value("due_after", lambda length: wording.duration(length, scenario.time_unit)):
        yield f"From its release, a job that has no work order is due after {lengths}."


def _station_lines(scenario: Scenario) -> Iterator[str]:
    stations = {each.name: each for each in scenario.stations}
    in_shifts = dict.fromkeys([*FEATURES["shifts"](scenario), *FEATURES["no machines"](scenario)])
    for pauses, verb in ((False, "finish"), (True, "pause")):
        if names := [name for name in in_shifts if stations[name].pauses == pauses]:
            yield f"Machines at {wording.listed(names)} work in shifts, and {verb} their current job when a shift ends."
    yield "" if in_shifts else "Every machine works around the clock."
    by_discipline: dict[str, list[str]] = {}
    for station in (each for each in visited_stations(scenario) if each.discipline != "fcfs"):
        by_discipline.setdefault(discipline_text(station.discipline), []).append(station.name)
    yield from (f"The discipline at {wording.listed(names)} is {text}." for text, names in by_discipline.items())
    yield "" if by_discipline else "Queues are first come, first served."


def _shift_lines(scenario: Scenario) -> list[str]:
    shared = list(by_hours(scenario).items())
    lines = [f"Shifts at {wording.listed(names, 8)}: {hours}." for hours, names in shared[:_MAX_SHIFT_LINES]]
    if others := [name for _, names in shared[_MAX_SHIFT_LINES:] for name in names]:
        lines.append(f"The hours of {wording.listed(others)} are not listed here. The scenario file has them.")
    return lines


def jobs_by_period(scenario: Scenario, products: Sequence[int], edges: Floats) -> _Table:
    """Returns the jobs that are released, and those that fall due, in each period."""
    released, due = timetable.released_in(scenario, edges), timetable.due_in(scenario, edges)
    columns: dict[str, Floats] = {}
    for at in products:
        name = f"{scenario.products[at].name}: " * (len(products) > 1)
        columns[f"{name}{'release' if name else 'Release'}"] = released[at]
        if scenario.products[at].demand:
            columns[f"{name}{'due' if name else 'Due'}"] = due[at]
    return _table(scenario, edges, columns)


def whole_plan(scenario: Scenario) -> _Table:
    """Uses weeks if every change starts a week, or else the plan's periods if they are few. Sums many products."""
    demands = [timetable.points_of(each.demand.rate, scenario) for each in scenario.products if each.demand]
    edges = period_edges([*timetable.release_rates(scenario), *demands], scenario.horizon)
    week = wording.SECONDS["week"] / wording.SECONDS[scenario.time_unit]
    by_week = len(edges) > _MAX_PERIODS or not (edges[:-1] % week).any()
    if by_week and 2 <= scenario.horizon / week <= _MAX_PERIODS:
        # Releases that change weekly keep their own weeks. Otherwise the weeks are those of the results.
        calendar = scenario.start is not None and not 2 < len(edges) <= _MAX_PERIODS
        edges = week_edges(scenario) if calendar else np.array(grid(0, scenario.horizon, week))
    elif len(edges) > _MAX_PERIODS:
        edges = np.linspace(0, scenario.horizon, 21)
    if len(scenario.products) <= _MAX_PRODUCTS:
        return jobs_by_period(scenario, range(len(scenario.products)), edges)
    columns = {"Release, all products": timetable.released_in(scenario, edges).sum(axis=0)}
    if demands:
        columns["Due"] = timetable.due_in(scenario, edges).sum(axis=0)
    return _table(scenario, edges, columns)


def _table(scenario: Scenario, edges: Floats, columns: dict[str, Floats]) -> _Table:
    start = "From" if scenario.start else f"From {wording.UNIT_NAMES[scenario.time_unit]}"
    return [start, *columns], [
        [wording.time_label(time, scenario, 6), *(wording.number(round(jobs[period], 2)) for jobs in columns.values())]
        for period, time in enumerate(edges[:-1].tolist())
    ]
