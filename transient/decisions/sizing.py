"""Finds the fewest machines and people that meet a lead time, and changes a discipline where that saves one.

Formulas build a greedy sequence of designs. Each has one machine more than the last, at the station where it shortens
the quote most. Simulation then moves up or down that sequence, from the first design that the formulas accept.
No formula takes crews, so short simulations build their sequence. A machine may then help only together with a person,
and may be needless once another person has come. So a step can add both, and in the end each is taken away on trial.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, is_number, suggest
from transient._util.options import Option, Options
from transient.decisions import designs
from transient.decisions.designs import apply_design, changeable_crews, changeable_stations, why_unchangeable
from transient.decisions.progress import SearchProgress
from transient.methods.features import FEATURES
from transient.methods.options import RunOptions
from transient.methods.parallel import connected
from transient.methods.steady import level, registry
from transient.methods.steady.level import NoSteadyState, SettlesTooSlowly, level_scenario
from transient.results.sizing import Design, SimulatedDesign, Sizing, describe_size, meets_lead_time, size_of, totals_of
from transient.results.steady_state import DEFAULT_SERVICE_LEVEL, Figure, SteadyState, require_service_level
from transient.scenario.carrying import carry_what_if
from transient.scenario.definition import position_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import SIMPLE_DISCIPLINES, Discipline
from transient.scenario.variants import without_what_if

MAX_SIZED_STATIONS = 12
_MAX_CANDIDATES = 4  # stations that are tried first for the next machine: those with the most jobs waiting
_MAX_CREW_CANDIDATES = 2  # the same for the busiest crews, and for stations that get a machine and a person
MAX_DESIGNS, _MAX_CONFIRMATIONS = 300, 12
_MAX_UNSTABLE = 4  # machines per station that are added while the factory still has no steady state
_MIN_DISCIPLINE_GAIN = 0.01  # the share of the quote that another discipline must save
_MIN_MACHINE_GAIN = 1e-4  # the share of the quote that another machine must save
_PREDICTION_SLACK = 1.05  # a smaller design is confirmed if a short simulation misses by less than this factor
_FORMULAS = ("slqna", "qna")
_PREDICTING_WORK, CONFIRMING_WORK = 0.005, 0.2  # as shares of a usual steady-state simulation


@dataclass(frozen=True, kw_only=True)
class SizingOptions(Options):
    """The lead time to meet, and what the search for the fewest machines and people may change."""

    lead_time: Annotated[
        float,
        Option(
            "Lead time to meet with the fewest machines and people. It runs from the release of a job until the "
            "job is done, with any wait outside.",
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
    product: Annotated[
        str, Option("Product that the quote is for. By default it is for all, except those that are only pulled.")
    ] = ""
    stations: Annotated[
        Sequence[str] | None,
        Option(
            f"Stations whose machines may change. By default they are the {MAX_SIZED_STATIONS} busiest that have no "
            "shifts and no unlimited machines, or none if only crews are named.",
            flag="--station",
            label="Stations that may change",
        ),
    ] = None
    crews: Annotated[
        Sequence[str] | None,
        Option(
            f"Crews whose people may change. A person counts as much as a machine. By default they are the "
            f"{MAX_SIZED_STATIONS} busiest, or none if only stations are named.",
            flag="--crew",
            label="Crews that may change",
        ),
    ] = None
    keep_disciplines: Annotated[
        bool, Option("Change only the counts. Otherwise a station's discipline changes where that saves a machine.")
    ] = False

    def __repr__(self) -> str:
        """Browsers store this text to know their question again, so it has the crews only if some are named."""
        shown = (each.name for each in fields(self) if each.name != "crews" or self.crews)
        return f"SizingOptions({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


def search_machines(scenario: Scenario, goal: SizingOptions, options: RunOptions) -> Sizing:
    with connected(options) as run:
        return _MachineSearch(scenario, goal, run).run()


def _chosen(scenario: Scenario, goal: SizingOptions) -> Design:
    """Returns what may change, as it is now."""
    require_service_level(goal.service_level)
    if not (is_number(goal.lead_time) and goal.lead_time > 0):
        raise InputError(f"The lead time must be a number above 0, not {goal.lead_time!r}.")
    stations, crews = ([each] if isinstance(each, str) else each or [] for each in (goal.stations, goal.crews))
    changeable, working = changeable_stations(scenario), changeable_crews(scenario)
    if not (stations or crews):
        stations, crews = changeable[:MAX_SIZED_STATIONS], working[:MAX_SIZED_STATIONS]
    for name in stations:
        if name not in (every := [each.name for each in scenario.stations]):
            raise InputError(f"'{name}' is not a station. {suggest(str(name), every)}")
        if name not in changeable:
            raise InputError(why_unchangeable(scenario, [name]))
    for name in crews:
        if scenario.crews[position_of(scenario.crews, str(name), "crew")].name not in working:
            raise InputError(f"The search cannot count the people of {name}, because that crew has no work.")
    if not (stations or crews):
        raise InputError(why_unchangeable(scenario))
    for kind, names in (("stations", stations), ("crews", crews)):
        if len(set(names)) > MAX_SIZED_STATIONS:
            raise InputError(f"The search takes at most {MAX_SIZED_STATIONS} {kind}. Name fewer.")
    return designs.present_design(scenario, stations, crews)


class _Prediction(NamedTuple):
    quote: float  # infinite if there is no quote
    method: str
    state: SteadyState | None = None


class _MachineSearch:
    def __init__(self, scenario: Scenario, goal: SizingOptions, options: RunOptions) -> None:
        self.given, scenario = scenario, without_what_if(scenario)  # so that no design has to be checked against those
        self.scenario, self.goal, self.progress = scenario, goal, SearchProgress(options)
        self.present, self.level = _chosen(scenario, goal), level_scenario(self.given)
        self.names = [each.station for each in self.present if not each.is_crew]
        self.crews = [each.station for each in self.present if each.is_crew]
        self.has_crews = bool(self.level.crews.stations.any())
        self.quiet = replace(options, report=None)
        self.predictions: dict[tuple[Design, str], _Prediction | None] = {}
        self.trials: dict[Design, SimulatedDesign] = {}
        self.largest_size, self.stopped = math.inf, False
        # The formulas ignore blocking, so they would put the machines in the wrong places.
        self.formulas = () if level.has_buffers(scenario) else _FORMULAS
        self.positions = designs.positions_of(scenario, self.present)
        self.busy = np.append(self.level.work, self.level.crews.work)[self.positions]
        self.sequence = [designs.smallest_design(scenario, self.present, self.busy.tolist())]

    def solve(self, design: Design, method: str, work: float) -> SteadyState:
        return registry.solve_level(level_scenario(apply_design(self.scenario, design)), method, self.quiet, work=work)

    def report(self, activity: str, design: Design) -> None:
        share = min(0.15 + 0.2 * len(self.trials), 0.9)
        self.progress.report(activity, share, describe_size(design))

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
        while len(self.sequence) <= number and size_of(last := self.sequence[-1]) < self.largest_size:
            (current,) = self.predict_all([last])
            unstable = math.isinf(current.quote) and len(self.sequence) > _MAX_UNSTABLE * len(last)
            if unstable or len(self.sequence) > MAX_DESIGNS:
                self.stopped = True
                break
            if (better := (self.add_with_crews if self.has_crews else self.add_machine)(last, current)) is None:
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
        options = [_with_more(design, [at]) for at in by_need]
        for some in (options[:_MAX_CANDIDATES], options):
            before, *after = (each.quote for each in self.predict_all([design, *some]))
            if min(after) <= before * (1 - _MIN_MACHINE_GAIN):
                return some[int(np.argmin(after))]
        return None

    def add_with_crews(self, design: Design, current: _Prediction) -> Design | None:
        """Adds a machine, a person, or a machine with a person of its crew: whichever helps most for what it adds."""
        count, found = len(self.names), level_scenario(apply_design(self.scenario, design))
        need = np.append(found.loads, found.crews.loads)[self.positions]
        if current.state and not level.has_buffers(self.scenario):
            need[:count] = [current.state.figure("wip", station=name).value for name in self.names] - self.busy[:count]
        by_need = np.argsort(-need, kind="stable").tolist()
        # A move lists a position once for each machine or person that it adds.
        stations = [[at] for at in by_need if at < count]
        teams = [[at] * designs.largest_team(self.scenario, design[at]) for at in by_need if at >= count]
        crews = [*teams, *(team[:1] for team in teams if team[1:])]
        if math.isinf(current.quote):  # runs that never settle are slow, and tell little
            return min((_with_more(design, each) for each in (*stations, *crews)), key=self.strain)
        serves = found.crews.stations[np.subtract(self.positions, len(found.loads))[count:]]
        pairs = [x + team for x in stations for team in teams if serves[team[0] - count, self.positions[x[0]]]]
        likely = [*stations[:_MAX_CANDIDATES], *crews[:_MAX_CREW_CANDIDATES], *pairs[:_MAX_CREW_CANDIDATES]]
        for moves in (likely, [*stations, *crews, *pairs[:MAX_SIZED_STATIONS]]):
            after = self.predict_all(options := [_with_more(design, each) for each in moves])
            gains = [(1 - each.quote / current.quote) / len(move) for each, move in zip(after, moves, strict=True)]
            if max(gains) >= _MIN_MACHINE_GAIN:
                return options[int(np.argmax(gains))]
        return None

    def strain(self, design: Design) -> float:
        """Returns a sum of the loads in which the highest count most."""
        found = level_scenario(apply_design(self.scenario, design))
        return float(np.sum(np.minimum([*found.loads, *found.crews.limits], 1e9) ** 8))

    def trim(self, trial: SimulatedDesign) -> SimulatedDesign:
        """Takes away each machine or person that is not needed to meet the lead time, or to stay as near to it."""
        target = self.goal.lead_time if self.meets(trial) else trial.simulated.high
        while math.isfinite(target):
            design, least = trial.design, self.sequence[0]
            spare = [at for at, each in enumerate(design) if each.machines > least[at].machines]
            options = [_change_station(design, at, machines=design[at].machines - 1) for at in spare]
            quotes = [each.quote for each in self.predict_all(options)]
            hopeful = [options[at] for at in np.argsort(quotes).tolist() if quotes[at] <= _PREDICTION_SLACK * target]
            if (smaller := next((x for x in map(self.simulate, hopeful) if x.meets(target)), None)) is None:
                break
            trial = smaller
        return trial

    def tune_disciplines(self, design: Design) -> Design:
        """Tries the disciplines that the formulas know.

        It uses formulas even with buffers, because there are many choices and simulation confirms the last. With crews,
        assembly or least runs each choice takes a simulation, so it tries only the two that help most often.
        """
        by_simulation = self.has_crews or any(FEATURES[x](self.level.scenario) for x in ("assembly", "least runs"))
        choices: Sequence[Discipline] = ("fcfs", "spt") if by_simulation else SIMPLE_DISCIPLINES
        for at in range(len(self.names)):
            others = [each for each in choices if each != design[at].discipline]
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
        has_room = self.level.highest_load < level.FULL and not self.level.supply.shortage
        if has_room and self.meets(self.simulate(self.present)):
            self.largest_size = size_of(self.present) - 1
        else:
            self.require_reachable()
        if size_of(self.sequence[0]) <= self.largest_size:
            self.walk()
        if meeting := [trial for trial in self.trials.values() if self.meets(trial)]:
            best = min(meeting, key=lambda trial: trial.size)
        else:
            best = min(self.trials.values(), key=lambda trial: (trial.simulated.value, -trial.size))
        best = self.trim(best) if self.has_crews else best
        best = self.restore_disciplines(best) if self.meets(best) else best
        found, removed = carry_what_if(self.given, apply_design(self.scenario, best.design))
        return Sizing(
            scenario=found,
            lead_time=float(self.goal.lead_time),
            service_level=float(self.goal.service_level),
            diagnostics=(*self.level.diagnostics, *self.warnings(best), *best.diagnostics, *removed),
            present=self.present,
            best=best,
            trials=tuple(sorted(self.trials.values(), key=lambda trial: (trial.size, trial.simulated.value))),
            stopped=self.stopped,
            product=self.goal.product,
        )

    def fixed_crews(self) -> list[str]:
        return [name for name in changeable_crews(self.scenario) if name not in self.crews]

    def warnings(self, best: SimulatedDesign) -> Iterator[Diagnostic]:
        if names := [each.name for each in self.scenario.stations if each.name in self.names and each.has_shifts]:
            yield Diagnostic.warning(
                "usual-machines",
                f"The search counts the usual number of machines at {wording.listed(names)}. Each change from that "
                f"number keeps its size, and a time with no machine stays so.",
            )
        if names := [each.name for each in self.scenario.crews if each.name in self.crews and each.has_shifts]:
            yield Diagnostic.warning(
                "usual-people",
                f"The search counts the usual people of {wording.listed(names)}, or those on its largest shift. The "
                f"hours stay, and every other shift changes by as many people, but keeps at least one.",
            )
        if not self.meets(best) and (names := self.fixed_crews()):
            text = f"The people of {wording.listed(names)} could not change, and may be the limit. Let them change too."
            yield Diagnostic.warning("fixed-crews", text)

    def require_reachable(self) -> None:
        """Refuses a lead time that is missed even with no limit on the chosen stations and crews."""
        scenario, lead_time = self.scenario, self.goal.lead_time
        steady = level_scenario(designs.without_limits(scenario, self.sequence[0]))
        freed = [f"no queue at all at {wording.listed(self.names)}"] * bool(self.names)
        freed += [f"any number of people in {wording.listed(self.crews)}"] * bool(self.crews)
        what, time = " or ".join(totals_of(self.present)), wording.duration(lead_time, scenario.time_unit)
        refusal = f"No number of {what} meets {time}. With {', and '.join(freed)}, "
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
            remedies += [f"let the people of {wording.listed(self.fixed_crews())} change"] * bool(self.fixed_crews())
            remedies += ["loosen the control policy"] * bool(scenario.control.in_force)
            raise InputError(f"{refusal}the quote would still be {least}. {', or '.join(remedies)}.")


def _with_more(design: Design, positions: Sequence[int]) -> Design:
    return tuple(each._replace(machines=each.machines + positions.count(at)) for at, each in enumerate(design))


def _change_station(design: Design, at: int, **changes: int | Discipline | tuple[Discipline, ...]) -> Design:
    return (*design[:at], design[at]._replace(**changes), *design[at + 1 :])  # type: ignore[arg-type]
