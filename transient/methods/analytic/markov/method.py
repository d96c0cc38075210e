"""The markov method: a forecast from the station chains, with a band for WIP."""

import math
from dataclasses import replace
from threading import Event

import numpy as np

from transient._util.arrays import Floats, Integers, Record
from transient._util.errors import Cancelled, InputError
from transient.methods.analytic import stepping
from transient.methods.analytic.classes import job_classes
from transient.methods.analytic.markov import accuracy, kernel
from transient.methods.analytic.markov.build import initial_state, new_scratch, set_machines
from transient.methods.analytic.markov.build_assembly import receipts_so_far
from transient.methods.analytic.markov.build_crews import staffing
from transient.methods.analytic.markov.equivalents import equivalents
from transient.methods.analytic.markov.state import SERVICE, ChainState
from transient.methods.analytic.network import UNLIMITED
from transient.methods.analytic.pulls import with_pulled_jobs
from transient.methods.analytic.stepping import IntervalResults
from transient.methods.features import has_fab_rules
from transient.methods.options import RunOptions
from transient.results.forecast import Curve, Forecast, Key
from transient.scenario import timetable
from transient.scenario.lost_time import raw_process_times
from transient.scenario.network import network_of
from transient.scenario.profiles import value_at
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

GRID_INTERVALS, FEWEST_INTERVALS = 400, 50
# A fab with long routes takes longer ticks to stay quick. A job still needs this many, or its flows would oscillate.
LONG_ROUTE = 100  # steps
FAB_UPDATES = 1e6  # ticks times route steps over the horizon
CHUNK = 100  # intervals between two checks for cancellation
INITIAL_WIDTH, MAX_WIDTH = 512, 32_768  # levels that a station's window can span
MAX_STATES = 2**25  # in the pmfs of all stations together


def predict(scenario: Scenario, options: RunOptions, refinement: float = 1) -> Forecast:
    """Returns the forecast. Every tick is `refinement` times shorter than usual."""
    chains = Chains(scenario, refinement, options.cancel)
    trajectory = chains.run(options)
    given, of_fab = chains.classes.given, accuracy.fab_warning(scenario, chains.is_large_fab)
    # The estimate of the error was fitted to factories that have none of these.
    if given.work_orders or len(chains.state.tasks) or len(chains.state.gates):
        warnings = [*chains.classes.warnings("markov"), *filter(None, [of_fab])]
    else:
        features = accuracy.error_features(given, chains.state, trajectory.station_wip)
        warnings = list(accuracy.error_warnings(scenario, features, of_fab))
    forecast = stepping.forecast(scenario, "markov", trajectory, options, warnings)
    mean, (deviation, below, above) = forecast.curve("wip").value, trajectory.spread
    band = {"wip_sd": deviation, "wip_p05": np.maximum(mean - below, 0), "wip_p95": mean + above}
    curves = {Key(name): Curve.without_interval(row) for name, row in band.items()}
    return replace(forecast, curves={**forecast.curves, **curves, **chains.crews_and_parts(trajectory)})


class Chains:
    """The chains of all stations, as a model that `stepping.run` can drive."""

    def __init__(self, scenario: Scenario, refinement: float, cancel: Event) -> None:
        self.scenario, self.refinement, self.cancel = scenario, float(refinement), cancel
        self.classes, families = with_pulled_jobs(job_classes(scenario, prioritised=True))
        staff = staffing(self.classes)
        self.people, self.receipts = timetable.people_counts(scenario), receipts_so_far(scenario)
        self.counts = [*staff.machines, *self.people, *self.receipts]
        self.taken = equivalents(self.classes)
        self.state = initial_state(self.classes, self.taken, families, staff, INITIAL_WIDTH)
        self.state.items["received"] = [points[0][1] for points in self.receipts]
        self.first_stock = self.state.items["stock"] - self.state.items["received"]
        self.scratch = new_scratch(self.state)
        self.machines = self.state.stations["open"] * self.state.stations["machines"]
        self.intervals, steps = GRID_INTERVALS, len(self.state.steps)
        self.is_large_fab = steps > LONG_ROUTE * len(self.classes.product) and has_fab_rules(scenario)
        if self.is_large_fab:
            ticks, route = FAB_UPDATES / steps, raw_process_times(network_of(self.classes.scenario)).mean()
            self.intervals = int(np.clip(ticks / 4, FEWEST_INTERVALS, GRID_INTERVALS))
            self.state.shortest_tick[0] = min(scenario.horizon / ticks, route / LONG_ROUTE)

    def run(self, options: RunOptions) -> stepping.Trajectory:
        model = stepping.Stepper(self.advance, self.adjust, buffered=True, intervals=self.intervals, counts=self.counts)
        return stepping.run(self.classes, model, options, self.refinement)

    def crews_and_parts(self, trajectory: stepping.Trajectory) -> dict[Key, Curve]:
        scenario, times, rows = self.scenario, self.scenario.times, {}
        if scenario.crews:
            busy = np.diff(trajectory.attended, prepend=np.nan) / timetable.machine_time(self.people, times)[0]
            names = (Key("crew_utilization", station=crew.name) for crew in scenario.crews)
            rows = dict(zip(names, np.minimum(busy, 1), strict=True))
        for at, item in enumerate(network_of(scenario).bill.items):
            stock = np.append(self.first_stock[at], trajectory.stock[at, 1:]) + value_at(self.receipts[at], times)
            rows[Key("parts", item.name)] = np.maximum(stock, 0)
        return {key: Curve.without_interval(row) for key, row in rows.items()}

    def adjust(self, given: Floats, orders: Floats) -> None:
        """Sets what `counts` has for this time, and releases the orders."""
        machines = given[: len(self.machines)]
        if len(given) > len(machines):
            _supply(self.state, *np.split(given[len(machines) :], [len(self.people)]))
        counts = np.minimum(machines, UNLIMITED)
        for index in np.flatnonzero(counts != self.machines).tolist():
            # Jobs that go into overtime, or come back from it, can widen a window by one.
            if self.state.stations["width"][index] + 2 >= self.state.pmf.shape[1]:
                self._widen(index)
            _change_shift(self.state, index, self.taken.stations[index], counts[index])
        self.machines, self.state.orders[:] = counts, orders

    def advance(self, lengths: Floats, rates: Floats, results: IntervalResults) -> None:
        """Runs the kernel. It cannot allocate, so it stops when a window needs more levels, and is then resumed."""
        done = 0
        while done < len(lengths):
            if self.cancel.is_set():
                raise Cancelled
            part = slice(done, done + CHUNK)
            intervals, outgrown = kernel.advance(
                self.state, self.scratch, lengths[part], rates[part], self.refinement, results.part(part)
            )
            done += intervals
            if outgrown != kernel.DONE:
                self._widen(outgrown)

    def _widen(self, station: int) -> None:
        pmf = self.state.pmf
        width = pmf.shape[1]
        if width >= MAX_WIDTH or 4 * pmf.size > MAX_STATES:
            raise InputError(
                f"markov cannot follow the queue at {self.scenario.stations[station].name}, whose possible lengths "
                f"span over {width:,} jobs. Count jobs in larger lots, or use onbtm."
            )
        self.state = self.state._replace(pmf=np.pad(pmf, ((0, 0), (0, 3 * width), (0, 0))))
        self.scratch = new_scratch(self.state)


def _supply(state: ChainState, people: Floats, received: Floats) -> None:
    """Sets the people on shift and the pieces received so far, and marks the stations that this affects."""
    items, changed = state.items, state.stations["changed"]
    changed[state.tasks["station"][(people != state.crews["people"])[state.tasks["crew"]]]] = True
    if (received > items["received"]).any():
        changed[state.steps["station"][state.gates["step"]]] = True
    items["stock"] += received - items["received"]
    state.crews["people"], items["received"] = people, received


def _change_shift(state: ChainState, index: int, spec: Station, machines: float) -> None:
    """Changes the number of machines at a station, all at once."""
    station, queues = state.stations[index], state.queues
    first, last = queues[station["first_queue"]], queues[station["end_queue"] - 1]
    here = state.members[first["first_member"] : last["end_member"]]
    before, now = (count * station["largest_batch"] for count in (station["open"] * station["machines"], machines))
    pmf = state.pmf[index, : station["width"], : station["layers"]].copy()
    levels = station["base"] + np.arange(station["width"], dtype=float)
    # The machines that stop take their jobs out of the chain. If all of them pause, the chain just stands still.
    if now < before and (now or not station["pauses"]):
        working = np.minimum(levels * station["in_process"], levels - station["held"])
        free_share = 1 - station["blocked"] / (station["machines"] * station["batch"])
        stopped = np.clip(working - now, 0, max(before * free_share - now, 0))
        if station["crewed"]:  # a job that waits for people has not begun
            stopped = np.minimum(stopped, max(station["top_rate"] * station["largest_batch"] - now, 0))
            if not now:
                stopped *= min(station["working"] / (pmf.sum(axis=1) @ stopped + 1e-100), 1)
        levels -= stopped
        _to_overtime(state, here, float(pmf.sum(axis=1) @ stopped))
    elif now >= before:
        levels += state.steps["overtime"][here].sum()
        state.jobs[here, SERVICE] += state.steps["overtime"][here]
        state.steps["overtime"][here] = 0
    station["open"], station["changed"] = machines > 0, True
    if machines:
        set_machines(station, spec, machines)
    _store_window(state, index, levels, pmf if pmf.shape[1] == station["layers"] else _in_new_layers(station, pmf))


def _to_overtime(state: ChainState, steps: Integers, jobs: float) -> None:
    """Moves this many jobs from the front of the station into overtime."""
    places = state.jobs[steps]
    totals = places.sum(axis=0)
    taken = places * np.clip((jobs - (totals.cumsum() - totals)) / np.maximum(totals, 1e-200), 0, 1)
    state.jobs[steps] -= taken
    state.steps["overtime"][steps] += taken.sum(axis=1)


def _in_new_layers(station: Record, pmf: Floats) -> Floats:
    """Returns the pmf for a new number of layers, with the machines that are down in their long-run distribution."""
    groups, down = int(station["layers"]) - 1, 1 - station["availability"]
    down *= station["machines"] / (groups * (1 - down) + station["machines"] * down)
    layers = [math.comb(groups, count) * down**count * (1 - down) ** (groups - count) for count in range(groups + 1)]
    return np.outer(pmf.sum(axis=1), layers)


def _store_window(state: ChainState, index: int, levels: Floats, pmf: Floats) -> None:
    """Stores a pmf as the station's window. A level that is not a whole number is split between its neighbours."""
    station, whole = state.stations[index], np.floor(levels).astype(np.int64)
    station["base"], station["width"], part = whole.min(), np.ptp(whole) + 2, (levels - whole)[:, None]
    window = state.pmf[index, : station["width"], : station["layers"]]
    window[:] = 0
    np.add.at(window, whole - whole.min(), (1 - part) * pmf)
    np.add.at(window, whole - whole.min() + 1, part * pmf)
