"""The fewest machines that meet a lead time, with other disciplines where those save a machine.

Formulas build a ladder of designs, each with one machine more than the last, put where it shortens the quote most.
Simulation then walks up or down from the rung that the formulas chose.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.errors import Cancelled, InputError, is_number, suggest
from transient.decisions.machine_counts import usual_machines, with_machines
from transient.methods.options import Progress, RunOptions
from transient.methods.steady import registry
from transient.methods.steady.level import (
    FULL,
    Level,
    NoSteadyState,
    TooSlow,
    has_buffers,
    level_of,
    mean_machines,
    works_in_shifts,
)
from transient.results.sizing import Design, Sizing, StationDesign, TriedDesign, applied, machines_in, within
from transient.results.steady_state import Figure, SteadyState, require_service_level
from transient.scenario.repeating import MOST_MACHINES
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINES, Discipline, Station

MOST_STATIONS = 12
MOST_CANDIDATES = 4  # for the next machine: the stations with the most jobs waiting
MOST_RUNGS, MOST_CONFIRMATIONS = 300, 12
MOST_UNSETTLED = 4  # machines that are added for each station while the factory still never settles
LEAST_GAIN = 0.01  # of the quote, for which a discipline is changed
LEAST_STEP = 1e-4  # of the quote; below this, more machines have stopped helping
FORMULAS = ("slqna", "qna")
GUIDE_WORK, CONFIRMING_WORK = 0.005, 0.2


def _obstacles(scenario: Scenario) -> dict[str, str]:
    """For each station, the busiest first: why a search cannot count its machines, or nothing if it can."""
    level, found = level_of(scenario), {}
    for at in np.argsort(-level.loads, kind="stable").tolist():
        station = scenario.stations[at]
        causes = {
            "has no work": not level.arrivals[at],
            "has unlimited machines": math.isinf(station.most_machines),
            "works in shifts": works_in_shifts(station),
        }
        found[station.name] = next((cause for cause, holds in causes.items() if holds), "")
    return found


def changeable(scenario: Scenario) -> list[str]:
    """The stations whose machines a search can count, the busiest first."""
    return [name for name, obstacle in _obstacles(scenario).items() if not obstacle]


def why_unchangeable(scenario: Scenario, names: Sequence[str] | None = None) -> str:
    causes = {name: cause for name, cause in _obstacles(scenario).items() if names is None or name in names}
    remedy = " To try other shifts, compare plans." * any(
        works_in_shifts(each) for each in scenario.stations if each.name in causes
    )
    reasons = wording.listed([f"{name} {cause}" for name, cause in causes.items()])
    return f"The search cannot count machines here: {reasons}.{remedy}"


@dataclass(frozen=True, kw_only=True)
class SizingOptions:
    lead_time: float
    service_level: float
    product: str = ""
    stations: Sequence[str] | None = None  # by default the busiest that can change
    keep_disciplines: bool = False


def search(scenario: Scenario, goal: SizingOptions, options: RunOptions) -> Sizing:
    return _Search(scenario, goal, options).run()


def _chosen_stations(scenario: Scenario, goal: SizingOptions) -> list[str]:
    require_service_level(goal.service_level)
    if not (is_number(goal.lead_time) and goal.lead_time > 0):
        raise InputError(f"The lead time must be a number above 0, not {goal.lead_time!r}.")
    possible, every = changeable(scenario), [each.name for each in scenario.stations]
    wanted = [goal.stations] if isinstance(goal.stations, str) else goal.stations or possible[:MOST_STATIONS]
    for name in wanted:
        if name not in every:
            raise InputError(f"'{name}' is not a station. {suggest(str(name), every)}")
        if name not in possible:
            raise InputError(why_unchangeable(scenario, [name]))
    if not wanted:
        raise InputError(why_unchangeable(scenario))
    if len(set(wanted)) > MOST_STATIONS:
        raise InputError(f"The search takes at most {MOST_STATIONS} stations. Name fewer.")
    return [name for name in every if name in wanted]


class _Guess(NamedTuple):
    quote: float  # infinite where there is none
    method: str
    state: SteadyState | None = None


class _Search:
    def __init__(self, scenario: Scenario, goal: SizingOptions, options: RunOptions) -> None:
        self.scenario, self.goal, self.options = scenario, goal, options
        self.names = _chosen_stations(scenario, goal)
        self.quiet = replace(options, report=None)
        self.guesses: dict[tuple[Design, str], _Guess | None] = {}
        self.trials: dict[Design, TriedDesign] = {}
        self.most_machines, self.stopped = math.inf, False
        # Formulas see no blocking, so they would put the machines in the wrong places.
        self.formulas = () if has_buffers(scenario) else FORMULAS
        given, horizon = {each.name: each for each in scenario.stations}, scenario.horizon
        self.present = tuple(
            StationDesign(x, usual_machines(given[x], horizon), given[x].discipline) for x in self.names
        )
        work = dict(zip(given, level_of(scenario).work.tolist(), strict=True))
        self.busy = np.array([work[name] for name in self.names])
        self.ladder = [tuple(x._replace(machines=_fewest(given[x[0]], work[x[0]], scenario)) for x in self.present)]

    def level(self, design: Design) -> Level:
        return level_of(applied(self.scenario, design))

    def tell(self, activity: str, design: Design) -> None:
        if self.options.cancel.is_set():
            raise Cancelled
        if self.options.report:
            detail = wording.counted(machines_in(design), "machine")
            self.options.report(Progress(activity, min(0.15 + 0.2 * len(self.trials), 0.9), detail))

    def quote(self, state: SteadyState) -> Figure:
        """Infinite if too many jobs were never done."""
        found = state.quote(self.goal.service_level, self.goal.product)
        return Figure(math.inf) if math.isnan(found.value) else found

    def meets(self, trial: TriedDesign) -> bool:
        return within(trial.simulated.value, self.goal.lead_time)

    def guess(self, design: Design, method: str) -> _Guess | None:
        """None if it is a formula that cannot take the design."""
        if (design, method) not in self.guesses:
            self.tell("Searching", design)
            try:
                state = registry.at_level(self.level(design), method, self.quiet, work=GUIDE_WORK)
            except (NoSteadyState, TooSlow):
                self.guesses[design, method] = _Guess(math.inf, method)
            except InputError:
                if method == "simulation":
                    raise
                self.guesses[design, method] = None
            else:
                self.guesses[design, method] = _Guess(self.quote(state).value, method, state)
        return self.guesses[design, method]

    def alike(self, designs: list[Design], formulas: Sequence[str] = ()) -> list[_Guess]:
        """All by the first method that takes them all, since two methods' errors would decide a close call."""
        method = next(
            (x for x in formulas or self.formulas if all(self.guess(each, x) for each in designs)), "simulation"
        )
        return [guess for each in designs if (guess := self.guess(each, method))]

    def rung(self, number: int) -> Design | None:
        """None once another machine no longer helps, or would be no saving."""
        while len(self.ladder) <= number and machines_in(last := self.ladder[-1]) < self.most_machines:
            (now,) = self.alike([last])
            unsettled = math.isinf(now.quote) and len(self.ladder) > MOST_UNSETTLED * len(last)
            if unsettled or len(self.ladder) > MOST_RUNGS:
                self.stopped = True
                break
            if (better := self.with_one_more(last, now)) is None:
                break
            self.ladder.append(better)
        return self.ladder[number] if number < len(self.ladder) else None

    def with_one_more(self, design: Design, now: _Guess) -> Design | None:
        """A factory that never settles gets it at the busiest station, if no one machine settles it."""
        need = self.busy / [each.machines for each in design]
        # A small buffer hides a station's queue, so then its load is the better sign.
        if now.state and self.formulas:
            need = np.array([now.state.figure("wip", station=name).value for name in self.names]) - self.busy
        options = [_with(design, at, machines=design[at].machines + 1) for at in np.argsort(need)[::-1].tolist()]
        for some in (options[:MOST_CANDIDATES], options):
            before, *after = (each.quote for each in self.alike([design, *some]))
            if min(after) <= before * (1 - LEAST_STEP):
                return some[int(np.argmin(after))]
        return None

    def tuned(self, design: Design) -> Design:
        """By formulas even with buffers, since there are many choices and simulation confirms the last."""
        for at in range(len(design)):
            others: list[Discipline] = [each for each in DISCIPLINES if each != design[at].discipline]
            options = [_with(design, at, discipline=each) for each in others]
            before, *after = (each.quote for each in self.alike([design, *options], FORMULAS))
            if min(after) < before * (1 - LEAST_GAIN):
                design = options[int(np.argmin(after))]
        return design

    def simulated(self, design: Design) -> TriedDesign:
        if design not in self.trials:
            (guess,) = self.alike([design])
            self.tell("Confirming by simulation", design)
            trial = TriedDesign(design, guess.method, guess.quote, Figure(math.inf))
            try:
                state = registry.at_level(self.level(design), "simulation", self.quiet, work=CONFIRMING_WORK)
            except NoSteadyState:
                trial = trial._replace(failure="never settles")
            except TooSlow:
                trial = trial._replace(failure="settles too slowly to simulate")
            else:
                trial = trial._replace(simulated=self.quote(state), warnings=state.warnings)
            self.trials[design] = trial
        return self.trials[design]

    def confirmed(self, design: Design) -> TriedDesign:
        """Other disciplines are tried only where the present ones miss, and have to beat them in simulation too."""
        plain = self.simulated(design)
        if self.meets(plain) or plain.failure or self.goal.keep_disciplines:
            return plain
        return min(plain, self.simulated(self.tuned(design)), key=lambda trial: trial.simulated.value)

    def plainest(self, trial: TriedDesign) -> TriedDesign:
        """With each station's present discipline, wherever the lead time is still met with it."""
        for at, now in enumerate(self.present):
            if self.meets(other := self.simulated(_with(trial.design, at, discipline=now.discipline))):
                trial = other
        return trial

    def walk(self) -> None:
        """Simulates rungs until one meets the lead time and the one below does not."""
        number = 0
        while not within(self.alike([self.ladder[number]])[0].quote, self.goal.lead_time) and self.rung(number + 1):
            number += 1
        if self.meets(self.confirmed(self.ladder[number])):
            while number and self.meets(self.confirmed(self.ladder[number - 1])):
                number -= 1
            return
        for higher in range(number + 1, number + 1 + MOST_CONFIRMATIONS):
            if (design := self.rung(higher)) is None or self.meets(self.confirmed(design)):
                return
        self.stopped = True

    def run(self) -> Sizing:
        has_room = level_of(self.scenario).loads.max() < FULL
        if has_room and self.meets(self.simulated(self.present)):
            self.most_machines = machines_in(self.present) - 1
        else:
            self.require_reachable()
        if machines_in(self.ladder[0]) <= self.most_machines:
            self.walk()
        if meeting := [trial for trial in self.trials.values() if self.meets(trial)]:
            best = self.plainest(min(meeting, key=lambda trial: trial.machines))
        else:
            best = min(self.trials.values(), key=lambda trial: (trial.simulated.value, -trial.machines))
        return Sizing(
            scenario=applied(self.scenario, best.design),
            lead_time=float(self.goal.lead_time),
            service_level=float(self.goal.service_level),
            warnings=(*level_of(self.scenario).notes, *self.notes(), *best.warnings),
            _present=self.present,
            _best=best,
            _tried=tuple(sorted(self.trials.values(), key=lambda trial: (trial.machines, trial.simulated.value))),
            _stopped=self.stopped,
        )

    def notes(self) -> Iterator[str]:
        if names := [each.name for each in self.scenario.stations if each.name in self.names and each.has_shifts]:
            yield (
                f"The search counts the usual number of machines at {wording.listed(names)}. Each change from that "
                f"number keeps its size, and a time with no machine stays so."
            )

    def require_reachable(self) -> None:
        """Not if the lead time is missed even with no queue at these stations."""
        scenario, plenty = self.scenario, {"breakdowns": None, "setup": None, "buffer": None}
        stations = tuple(
            with_machines(each, math.inf, scenario.horizon).model_copy(update=plenty)
            if each.name in self.names
            else each
            for each in scenario.stations
        )
        level, lead_time = level_of(scenario.model_copy(update={"stations": stations})), self.goal.lead_time
        refusal = (
            f"No number of machines meets {wording.duration(lead_time, scenario.time_unit)}. With no queue at all at "
            f"{wording.listed(self.names)}, "
        )
        try:
            floor = self.quote(registry.at_level(level, "simulation", self.quiet, work=GUIDE_WORK))
            if floor.low <= lead_time <= floor.high:
                floor = self.quote(registry.at_level(level, "simulation", self.quiet, work=CONFIRMING_WORK))
        except NoSteadyState as error:
            raise NoSteadyState(f"{refusal}the factory would still not settle. {error}") from None
        if math.isfinite(floor.value) and not within(floor.value, lead_time):
            digits = next(x for x in range(3, 9) if wording.number(floor.value, x) != wording.number(lead_time, x))
            least = wording.counted(floor.value, wording.UNIT_NAMES[scenario.time_unit], digits)
            remedies = ["Allow longer", "quote for a smaller share of the jobs"]
            remedies += ["let other stations change"] * (len(changeable(scenario)) > len(self.names))
            remedies += ["loosen the control policy"] * bool(scenario.control.in_force)
            raise InputError(f"{refusal}the quote would still be {least}. {', or '.join(remedies)}.")


def _fewest(station: Station, work: float, scenario: Scenario) -> int:
    """That carry this work."""

    def carries(count: int) -> bool:
        return work < FULL * mean_machines(with_machines(station, count, scenario.horizon), scenario)

    return bisect_left(range(MOST_MACHINES), True, lo=1, key=carries)


def _with(design: Design, at: int, **changes: int | Discipline) -> Design:
    return (*design[:at], design[at]._replace(**changes), *design[at + 1 :])  # type: ignore[arg-type]
