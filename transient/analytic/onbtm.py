"""Askin and Hanumantha's open-network-based throughput model: the instant, rough preview.

At each moment a station works at the rate that would hold its present WIP in steady state. docs/methods.md has the
equations, and what is added here for parallel machines, breakdowns and batches.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, pdtr

from transient import wording
from transient.analytic.flows import ROUNDING, cycle_times
from transient.analytic.onbtm_kernel import Network, State, Trace, advance
from transient.arrays import Floats
from transient.forecast import Curve, Forecast, Key
from transient.options import FOLLOWED_HORIZONS, Options, unfinished_warning
from transient.scenario.profiles import integral, period_edges
from transient.scenario.schema import Scenario

TICKS_PER_JOB = 10  # in the shortest mean processing time
MAX_UPDATES = 2e7  # ticks times route steps, over the horizon: about a tenth of a second
MARKS = 2000  # points at which cumulative output is kept for the cycle times, over the horizon
KNOTS = 513


def predict(scenario: Scenario, options: Options) -> Forecast:
    network, times = _network(scenario), scenario.times
    shortest = float(network.work.min())
    tick = max(shortest / TICKS_PER_JOB, scenario.horizon * (len(network.work) + 4) / MAX_UPDATES)
    initial = np.array([step.initial_wip for product in scenario.products for step in product.route], dtype=float)
    station_wip = np.bincount(network.station, initial, len(scenario.stations))
    state = State(initial, np.zeros(len(scenario.stations)))

    edges = period_edges([product.releases.rate for product in scenario.products], scenario.horizon)
    marks = np.unique(np.concatenate([times, edges, np.linspace(0, scenario.horizon, MARKS + 1)]))
    trace = _advance(scenario, network, state, marks, tick)
    reported = np.searchsorted(marks, times)
    output = _cumulative(trace.output)
    curves = _curves(
        scenario,
        station_wip=np.vstack([station_wip, trace.station_wip])[reported].T,
        worked=_cumulative(trace.worked)[:, reported],
        output=output[:, reported],
    )

    # The fluid never drains to the last drop, so it is followed until what is left would not show.
    entered = _entered(scenario, times)
    cohorts = np.diff(entered)
    cohorts[cohorts <= ROUNDING * entered[:, -1:]] = 0
    wanted = entered[:, -1] - 1e-4 * np.where(cohorts > 0, cohorts, np.inf).min(axis=1)
    for quarter in range(4 * FOLLOWED_HORIZONS * options.follow):
        if (output[:, -1] >= wanted).all():
            break
        later = scenario.horizon * (1 + np.linspace(quarter, quarter + 1, MARKS // 4 + 1) / 4)
        made = _cumulative(_advance(scenario, network, state, later, tick).output)
        marks, output = np.append(marks, later[1:]), np.hstack([output, output[:, -1:] + made[:, 1:]])
    processing = np.add.reduceat(network.work, network.first_step[:-1])
    cycle_time = cycle_times(times, marks, _entered(scenario, marks), output, processing)
    curves |= _by_product(scenario, "cycle_time", cycle_time)

    warnings = list(_approximations(scenario, tick, shortest))
    if points := int((np.isnan(cycle_time[1:, 1:]) & (cohorts > 0)).any(axis=0).sum()):
        warnings.append(unfinished_warning(points, options.follow))
    return Forecast(scenario=scenario, method="onbtm", times=times, curves=curves, warnings=tuple(warnings))


def _network(scenario: Scenario) -> Network:
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    steps = [step for product in scenario.products for step in product.route]
    station = np.array([position[step.station] for step in steps], dtype=np.int64)
    work = np.array([step.time.mean for step in steps])
    servers = [each.machines * each.largest_batch for each in scenario.stations]
    return Network(
        station=station,
        speed=np.array([each.availability for each in scenario.stations])[station] / work,
        work=work,
        first_step=np.cumsum([0, *(len(product.route) for product in scenario.products)], dtype=np.int64),
        servers=np.array(servers, dtype=float),
        in_service=np.array([_share_in_service(count) for count in servers]),
    )


@lru_cache(maxsize=256)
def _share_in_service(servers: int) -> Floats:
    """The M/M/m queue read backwards: the share of its mean n jobs in service, at even steps of n / (n + m).

    With one server this is the slides' 1 / (n + 1).
    """
    knots = np.linspace(0, 1, KNOTS)
    if servers == 1:
        return 1 - knots
    load = 1 / (1 + np.exp(-np.linspace(-16, 16, 4000)))
    busy = servers * load
    blocked = np.exp(servers * np.log(busy) - busy - gammaln(servers + 1)) / pdtr(servers, busy)  # Erlang B
    jobs = busy + blocked / (1 - load * (1 - blocked)) * load / (1 - load)
    return np.asarray(np.interp(knots, jobs / (jobs + servers), busy / jobs, left=1, right=0))


def _entered(scenario: Scenario, times: Floats) -> Floats:
    """[product, time]: initial WIP and releases so far."""
    return np.array([product.initial_wip + integral(product.releases.rate, times) for product in scenario.products])


def _advance(scenario: Scenario, network: Network, state: State, marks: Floats, tick: float) -> Trace:
    lengths, stations = np.diff(marks), len(scenario.stations)
    rates = np.ascontiguousarray((np.diff(_entered(scenario, marks)) / lengths).T)
    trace = Trace(np.zeros((len(lengths), stations)), np.zeros((len(lengths), stations)), np.zeros(rates.shape))
    advance(network, state, lengths, rates, tick, trace)
    return trace


def _cumulative(by_interval: Floats) -> Floats:
    """[column, mark] from [interval, column]."""
    return np.pad(by_interval.cumsum(axis=0), ((1, 0), (0, 0))).T


def _curves(scenario: Scenario, station_wip: Floats, worked: Floats, output: Floats) -> dict[Key, Curve]:
    times = scenario.times
    entered = _entered(scenario, times)

    def with_total(rows: Floats) -> Floats:
        return np.vstack([rows.sum(axis=0), rows])

    def per_time(rows: Floats) -> Floats:
        return np.diff(rows, prepend=np.nan) / np.diff(times, prepend=np.nan)

    stations = list(zip(scenario.stations, station_wip, per_time(worked), strict=True))
    return {
        **_by_product(scenario, "wip", np.vstack([station_wip.sum(axis=0), np.maximum(entered - output, 0)])),
        **{Key("wip", station=station.name): Curve.bare(wip) for station, wip, _ in stations},
        **_by_product(scenario, "released", with_total(entered - entered[:, :1])),
        **_by_product(scenario, "output", with_total(output)),
        **_by_product(scenario, "throughput", per_time(with_total(output))),
        # The model does not know how full a batch is, and so cannot say how long its machine ran.
        **{
            Key("utilization", station=station.name): Curve.bare(working / station.machines)
            for station, _, working in stations
            if station.largest_batch == 1
        },
    }


def _by_product(scenario: Scenario, metric: str, rows: Floats) -> dict[Key, Curve]:
    names = ["", *(product.name for product in scenario.products)]
    return {Key(metric, name): Curve.bare(row) for name, row in zip(names, rows, strict=True)}


def _approximations(scenario: Scenario, tick: float, shortest: float) -> Iterator[str]:
    steps = [step for product in scenario.products for step in product.route]
    for names, text in (
        (
            [step.station for step in steps if step.time.dist != "exponential"],
            "treats the processing times at {} as exponential",
        ),
        (
            [product.name for product in scenario.products if product.releases.cv != 1],
            "treats the releases of {} as Poisson",
        ),
        (
            [station.name for station in scenario.stations if station.breakdowns],
            "treats the breakdowns at {} as slower work, so it misses the queues behind long repairs",
        ),
        (
            [station.name for station in scenario.stations if station.largest_batch > 1],
            "treats each place in a batch at {} as a machine of its own, so no job waits for a batch to fill",
        ),
        (
            [station.name for station in scenario.stations if station.machines * station.largest_batch > 1],
            "takes no job to overtake another at {}, which overstates the cycle times just before releases fall",
        ),
    ):
        if names:
            yield f"onbtm {text.format(wording.listed(list(dict.fromkeys(names))))}."
    if tick > shortest / 2:
        yield (
            f"onbtm moves in ticks of {wording.duration(tick, scenario.time_unit)} to stay quick, which is coarse "
            f"beside the shortest processing time. No step takes less than a tick."
        )
