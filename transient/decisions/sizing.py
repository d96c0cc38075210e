"""Finds the fewest machines that meet a lead time, and changes a discipline where that saves a machine.

Formulas build a greedy sequence of designs. Each has one machine more than the last, at the station where it shortens
the quote most. Simulation then moves up or down that sequence, from the first design that the formulas accept.
"""

import itertools
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, is_number, suggest
from transient._util.options import Option, Options
from transient.decisions.progress import SearchProgress
from transient.methods.options import RunOptions
from transient.methods.parallel import connected
from transient.methods.steady import level, registry
from transient.methods.steady.level import NoSteadyState, SettlesTooSlowly, level_scenario, works_in_shifts
from transient.results.sizing import Design, SimulatedDesign, Sizing, StationDesign, meets_lead_time, total_machines
from transient.results.steady_state import DEFAULT_SERVICE_LEVEL, Figure, SteadyState, require_service_level
from transient.scenario.products import Product
from transient.scenario.repeating import MAX_MACHINES, Repeating, Shifts, as_count, as_number, map_counts, unroll
from transient.scenario.schema import Scenario
from transient.scenario.stations import SIMPLE_DISCIPLINES, Discipline, Station

MAX_SIZED_STATIONS = 12
_MAX_CANDIDATES = 4  # stations that are tried first for the next machine: those with the most jobs waiting
MAX_DESIGNS, _MAX_CONFIRMATIONS = 300, 12
_MAX_UNSTABLE = 4  # machines per station that are added while the factory still has no steady state
_MIN_DISCIPLINE_GAIN = 0.01  # the share of the quote that another discipline must save
_MIN_MACHINE_GAIN = 1e-4  # the share of the quote that another machine must save
_FORMULAS = ("slqna", "qna")
_PREDICTING_WORK, CONFIRMING_WORK = 0.005, 0.2  # as shares of a usual steady-state simulation


def _usual_machines(station: Station, horizon: float) -> int:
    """Returns the count above 0 that holds for longest. The station must have no shifts and no unlimited machines."""
    if isinstance(station.machines, Shifts):
        return int(station.machines.week[0][1])
    if isinstance(station.machines, Repeating):
        return int(station.machines.pattern[0][1])
    times, counts = zip(*(each for each in unroll(station.machines, horizon) if each[0] < horizon), strict=True)
    lengths = defaultdict[float, float](float)
    for count, length in zip(counts, np.diff([*times, horizon]).tolist(), strict=True):
        lengths[count] += length
    return int(max(lengths, key=lambda count: (count > 0, lengths[count], count)))


def with_machines(station: Station, count: float, horizon: float) -> Station:
    """Sets the usual count, which may be infinite. Each change keeps its size, and a closure stays a closure."""
    usual, given = _usual_machines(station, horizon), station.machines

    def shift(old: float) -> float:
        return 0 if usual and not old else max(old + count - usual, 0)

    if isinstance(given, Repeating | Shifts):
        return station.model_copy(update={"machines": map_counts(given, shift)})
    if isinstance(given, tuple) and (usual or math.isfinite(count)):
        points = tuple((time, as_count(shift(as_number(old)))) for time, old in given)
        return station.model_copy(update={"machines": points})
    return station.model_copy(update={"machines": as_count(count)})


def _obstacles(scenario: Scenario) -> dict[str, str]:
    """Returns why the search cannot change each station's machines, or "" if it can. The busiest come first."""
    steady, found = level_scenario(scenario), {}
    for at in np.argsort(-steady.loads, kind="stable").tolist():
        station = scenario.stations[at]
        causes = {
            "has no work": not steady.arrivals[at],
            "has unlimited machines": math.isinf(station.most_machines),
            "works in shifts": works_in_shifts(station),
        }
        found[station.name] = next((cause for cause, holds in causes.items() if holds), "")
    return found


def changeable_stations(scenario: Scenario) -> list[str]:
    """Returns the stations whose machines the search can change, the busiest first."""
    return [name for name, obstacle in _obstacles(scenario).items() if not obstacle]


def why_unchangeable(scenario: Scenario, names: Sequence[str] | None = None) -> str:
    causes = {name: cause for name, cause in _obstacles(scenario).items() if names is None or name in names}
    shifts = any(works_in_shifts(each) for each in scenario.stations if each.name in causes)
    remedy = " To try other shifts, compare plans." * shifts
    reasons = wording.listed([f"{name} {cause}" for name, cause in causes.items()])
    return f"The search cannot count machines here: {reasons}.{remedy}"


@dataclass(frozen=True, kw_only=True)
class SizingOptions(Options):
    """The lead time to meet, and what the search for the fewest machines may change."""

    lead_time: Annotated[
        float,
        Option(
            "Lead time to meet with the fewest machines. It runs from the release of a job until the job is done, "
            "with any wait outside.",
            label="Lead time ({unit}s)",
        ),
    ]
    service_level: Annotated[
        float,
        Option(
            "Share of the jobs that must be done within the quoted lead time.",
            label="Share of jobs within the quote (%)",
        ),
    ] = DEFAULT_SERVICE_LEVEL
    product: Annotated[str, Option("Product that the quote is for. By default it is for all products together.")] = ""
    stations: Annotated[
        Sequence[str] | None,
        Option(
            f"Stations whose machines may change. By default they are the {MAX_SIZED_STATIONS} busiest that have no "
            "shifts and no unlimited machines.",
            flag="--station",
            label="Stations that may change",
        ),
    ] = None
    keep_disciplines: Annotated[
        bool, Option("Change only the machines. Otherwise a station's discipline changes where that saves a machine.")
    ] = False


def search_machines(scenario: Scenario, goal: SizingOptions, options: RunOptions) -> Sizing:
    with connected(options) as run:
        return _MachineSearch(scenario, goal, run).run()


def _chosen_stations(scenario: Scenario, goal: SizingOptions) -> list[str]:
    require_service_level(goal.service_level)
    if not (is_number(goal.lead_time) and goal.lead_time > 0):
        raise InputError(f"The lead time must be a number above 0, not {goal.lead_time!r}.")
    possible, every = changeable_stations(scenario), [each.name for each in scenario.stations]
    wanted = [goal.stations] if isinstance(goal.stations, str) else goal.stations or possible[:MAX_SIZED_STATIONS]
    for name in wanted:
        if name not in every:
            raise InputError(f"'{name}' is not a station. {suggest(str(name), every)}")
        if name not in possible:
            raise InputError(why_unchangeable(scenario, [name]))
    if not wanted:
        raise InputError(why_unchangeable(scenario))
    if len(set(wanted)) > MAX_SIZED_STATIONS:
        raise InputError(f"The search takes at most {MAX_SIZED_STATIONS} stations. Name fewer.")
    return [name for name in every if name in wanted]


class _Prediction(NamedTuple):
    quote: float  # infinite if there is no quote
    method: str
    state: SteadyState | None = None


class _MachineSearch:
    def __init__(self, scenario: Scenario, goal: SizingOptions, options: RunOptions) -> None:
        self.scenario, self.goal, self.progress = scenario, goal, SearchProgress(options)
        self.names = _chosen_stations(scenario, goal)
        self.quiet = replace(options, report=None)
        self.predictions: dict[tuple[Design, str], _Prediction | None] = {}
        self.trials: dict[Design, SimulatedDesign] = {}
        self.most_machines, self.stopped = math.inf, False
        # The formulas ignore blocking, so they would put the machines in the wrong places.
        self.formulas = () if level.has_buffers(scenario) else _FORMULAS
        given, horizon = {each.name: each for each in scenario.stations}, scenario.horizon
        self.present = tuple(
            StationDesign(x, _usual_machines(given[x], horizon), given[x].discipline) for x in self.names
        )
        work = dict(zip(given, level_scenario(scenario).work.tolist(), strict=True))
        self.busy = np.array([work[name] for name in self.names])
        fewest = (x._replace(machines=_fewest_stable(given[x[0]], work[x[0]], scenario)) for x in self.present)
        self.sequence = [tuple(fewest)]

    def solve(self, design: Design, method: str, work: float) -> SteadyState:
        return registry.solve_level(level_scenario(_apply_design(self.scenario, design)), method, self.quiet, work=work)

    def report(self, activity: str, design: Design) -> None:
        share = min(0.15 + 0.2 * len(self.trials), 0.9)
        self.progress.report(activity, share, wording.counted(total_machines(design), "machine"))

    def quote(self, state: SteadyState) -> Figure:
        """Returns an infinite quote if too many jobs never finished."""
        found = state.quote(self.goal.service_level, self.goal.product)
        return Figure(math.inf) if math.isnan(found.value) else found

    def meets(self, trial: SimulatedDesign) -> bool:
        return trial.meets(self.goal.lead_time)

    def predict(self, design: Design, method: str) -> _Prediction | None:
        """Returns None if the method is a formula that cannot take the design."""
        if (design, method) not in self.predictions:
            self.report("Searching", design)
            try:
                state = self.solve(design, method, _PREDICTING_WORK)
            except (NoSteadyState, SettlesTooSlowly):
                self.predictions[design, method] = _Prediction(math.inf, method)
            except InputError:
                if method == "simulation":
                    raise
                self.predictions[design, method] = None
            else:
                self.predictions[design, method] = _Prediction(self.quote(state).value, method, state)
        return self.predictions[design, method]

    def predict_all(self, designs: list[Design], formulas: Sequence[str] = ()) -> list[_Prediction]:
        """Uses the first method that takes all the designs, because two methods' errors could decide a near tie."""
        usable = (x for x in formulas or self.formulas if all(self.predict(each, x) for each in designs))
        method = next(usable, "simulation")
        return [prediction for each in designs if (prediction := self.predict(each, method))]

    def design_at(self, number: int) -> Design | None:
        """Returns a design of the sequence, or None if another machine no longer helps or would save nothing."""
        while len(self.sequence) <= number and total_machines(last := self.sequence[-1]) < self.most_machines:
            (current,) = self.predict_all([last])
            unstable = math.isinf(current.quote) and len(self.sequence) > _MAX_UNSTABLE * len(last)
            if unstable or len(self.sequence) > MAX_DESIGNS:
                self.stopped = True
                break
            if (better := self.add_machine(last, current)) is None:
                break
            self.sequence.append(better)
        return self.sequence[number] if number < len(self.sequence) else None

    def add_machine(self, design: Design, current: _Prediction) -> Design | None:
        """Adds a machine where it helps most, or at the busiest station if no single one gives a steady state."""
        need = self.busy / [each.machines for each in design]
        # A small buffer hides a station's queue, so then its load is the better sign.
        if current.state and self.formulas:
            need = np.array([current.state.figure("wip", station=name).value for name in self.names]) - self.busy
        by_need = np.argsort(need)[::-1].tolist()
        options = [_change_station(design, at, machines=design[at].machines + 1) for at in by_need]
        for some in (options[:_MAX_CANDIDATES], options):
            before, *after = (each.quote for each in self.predict_all([design, *some]))
            if min(after) <= before * (1 - _MIN_MACHINE_GAIN):
                return some[int(np.argmin(after))]
        return None

    def tune_disciplines(self, design: Design) -> Design:
        """Tries the disciplines that the formulas know.

        It uses formulas even with buffers, because there are many choices and simulation confirms the last.
        """
        for at in range(len(design)):
            others = [each for each in SIMPLE_DISCIPLINES if each != design[at].discipline]
            options = [_change_station(design, at, discipline=each) for each in others]
            before, *after = (each.quote for each in self.predict_all([design, *options], _FORMULAS))
            if min(after) < before * (1 - _MIN_DISCIPLINE_GAIN):
                design = options[int(np.argmin(after))]
        return design

    def simulate(self, design: Design) -> SimulatedDesign:
        if design not in self.trials:
            (prediction,) = self.predict_all([design])
            self.report("Confirming by simulation", design)
            trial = SimulatedDesign(design, prediction.method, prediction.quote, Figure(math.inf))
            try:
                state = self.solve(design, "simulation", CONFIRMING_WORK)
            except NoSteadyState:
                trial = trial._replace(failure="never settles")
            except SettlesTooSlowly:
                trial = trial._replace(failure="settles too slowly to simulate")
            else:
                trial = trial._replace(simulated=self.quote(state), diagnostics=state.diagnostics)
            self.trials[design] = trial
        return self.trials[design]

    def confirm(self, design: Design) -> SimulatedDesign:
        """Simulates a design. If it misses, other disciplines are tried, and they must win in simulation too."""
        plain = self.simulate(design)
        if self.meets(plain) or plain.failure or self.goal.keep_disciplines:
            return plain
        return min(plain, self.simulate(self.tune_disciplines(design)), key=lambda trial: trial.simulated.value)

    def restore_disciplines(self, trial: SimulatedDesign) -> SimulatedDesign:
        """Restores each station's present discipline wherever the lead time is still met with it."""
        for at, current in enumerate(self.present):
            if self.meets(other := self.simulate(_change_station(trial.design, at, discipline=current.discipline))):
                trial = other
        return trial

    def walk(self) -> None:
        """Simulates designs until one meets the lead time and the one before it does not."""
        for number in itertools.count():
            (prediction,) = self.predict_all([self.sequence[number]])
            if meets_lead_time(prediction.quote, self.goal.lead_time) or not self.design_at(number + 1):
                break
        if self.meets(self.confirm(self.sequence[number])):
            while number and self.meets(self.confirm(self.sequence[number - 1])):
                number -= 1
            return
        for higher in range(number + 1, number + 1 + _MAX_CONFIRMATIONS):
            if (design := self.design_at(higher)) is None or self.meets(self.confirm(design)):
                return
        self.stopped = True

    def run(self) -> Sizing:
        has_room = level_scenario(self.scenario).loads.max() < level.FULL
        if has_room and self.meets(self.simulate(self.present)):
            self.most_machines = total_machines(self.present) - 1
        else:
            self.require_reachable()
        if total_machines(self.sequence[0]) <= self.most_machines:
            self.walk()
        if meeting := [trial for trial in self.trials.values() if self.meets(trial)]:
            best = self.restore_disciplines(min(meeting, key=lambda trial: trial.machines))
        else:
            best = min(self.trials.values(), key=lambda trial: (trial.simulated.value, -trial.machines))
        return Sizing(
            scenario=_apply_design(self.scenario, best.design),
            lead_time=float(self.goal.lead_time),
            service_level=float(self.goal.service_level),
            diagnostics=(*level_scenario(self.scenario).diagnostics, *self.warnings(), *best.diagnostics),
            present=self.present,
            best=best,
            trials=tuple(sorted(self.trials.values(), key=lambda trial: (trial.machines, trial.simulated.value))),
            stopped=self.stopped,
        )

    def warnings(self) -> Iterator[Diagnostic]:
        if names := [each.name for each in self.scenario.stations if each.name in self.names and each.has_shifts]:
            yield Diagnostic.warning(
                "usual-machines",
                f"The search counts the usual number of machines at {wording.listed(names)}. Each change from that "
                f"number keeps its size, and a time with no machine stays so.",
            )

    def require_reachable(self) -> None:
        """Refuses a lead time that is missed even with unlimited machines at the chosen stations."""
        scenario, unconstrained = self.scenario, {"breakdowns": None, "setup": None, "buffer": None}
        stations = tuple(
            with_machines(x, math.inf, scenario.horizon).model_copy(update=unconstrained) if x.name in self.names else x
            for x in scenario.stations
        )
        products = tuple(_without_setups(each, self.names) for each in scenario.products)
        steady = level_scenario(scenario.model_copy(update={"stations": stations, "products": products}))
        lead_time = self.goal.lead_time
        refusal = (
            f"No number of machines meets {wording.duration(lead_time, scenario.time_unit)}. With no queue at all at "
            f"{wording.listed(self.names)}, "
        )
        try:
            bound = self.quote(registry.solve_level(steady, "simulation", self.quiet, work=_PREDICTING_WORK))
            if bound.low <= lead_time <= bound.high:
                bound = self.quote(registry.solve_level(steady, "simulation", self.quiet, work=CONFIRMING_WORK))
        except NoSteadyState as error:
            raise NoSteadyState(f"{refusal}the factory would still not settle. {error}") from None
        if math.isfinite(bound.value) and not meets_lead_time(bound.value, lead_time):
            digits = next(x for x in range(3, 9) if wording.number(bound.value, x) != wording.number(lead_time, x))
            least = wording.counted(bound.value, wording.UNIT_NAMES[scenario.time_unit], digits)
            remedies = ["Allow longer", "quote for a smaller share of the jobs"]
            remedies += ["let other stations change"] * (len(changeable_stations(scenario)) > len(self.names))
            remedies += ["loosen the control policy"] * bool(scenario.control.in_force)
            raise InputError(f"{refusal}the quote would still be {least}. {', or '.join(remedies)}.")


def _without_setups(product: Product, stations: list[str]) -> Product:
    route = (x.model_copy(update={"setup": None}) if x.station in stations else x for x in product.route)
    return product.model_copy(update={"route": tuple(route)})


def _fewest_stable(station: Station, work: float, scenario: Scenario) -> int:
    """Returns the fewest machines with a load below 100%."""

    def is_stable(count: int) -> bool:
        return work < level.FULL * level.mean_machines(with_machines(station, count, scenario.horizon), scenario)

    return bisect_left(range(MAX_MACHINES), True, lo=1, key=is_stable)


def _change_station(design: Design, at: int, **changes: int | Discipline | tuple[Discipline, ...]) -> Design:
    return (*design[:at], design[at]._replace(**changes), *design[at + 1 :])  # type: ignore[arg-type]


def _apply_design(scenario: Scenario, design: Design) -> Scenario:
    stations = {each.name: each for each in scenario.stations}
    for name, count, rule in design:
        stations[name] = with_machines(stations[name], count, scenario.horizon).model_copy(update={"discipline": rule})
    return scenario.model_copy(update={"stations": tuple(stations.values())})
