"""The fewest machines, and the best disciplines, that meet a lead time.

Formulas build a ladder of designs, each with one machine more than the last, put where it shortens the quote most.
Simulation then walks up or down from the rung that the formulas chose.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from transient import wording
from transient.errors import Cancelled, InputError, is_number, suggest
from transient.running.options import Options, Progress
from transient.scenario.repeating import UNLIMITED
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINES, Discipline
from transient.steady import methods
from transient.steady.designs import Design, Setting, Sizing, Trial, applied
from transient.steady.level import FULL, Level, level_of
from transient.steady.result import Figure, SteadyState, require_service_level

MOST_STATIONS = 12
MOST_CANDIDATES = 4  # for the next machine: the stations with the most jobs waiting
MOST_RUNGS, MOST_CONFIRMATIONS = 300, 12
LEAST_GAIN = 0.01  # of the quote, for which a discipline is changed
LEAST_STEP = 1e-4  # of the quote; below this, more machines have stopped helping
GUIDES = ("slqna", "qna", "simulation")
GUIDE_WORK, CONFIRMING_WORK = 0.005, 0.2


def changeable(scenario: Scenario) -> list[str]:
    """The stations whose machines a search can count, the busiest first."""
    level = level_of(scenario)
    order = np.argsort(-level.loads, kind="stable")
    stations = [scenario.stations[index] for index in order if level.arrivals[index]]
    return [each.name for each in stations if math.isfinite(each.most_machines) and not each.has_shifts]


@dataclass(frozen=True, kw_only=True)
class Goal:
    lead_time: float
    service_level: float
    product: str = ""
    stations: Sequence[str] | None = None  # by default the busiest that can change
    keep_disciplines: bool = False


def search(scenario: Scenario, goal: Goal, options: Options) -> Sizing:
    return _Search(scenario, goal, options).run()


def _chosen_stations(scenario: Scenario, goal: Goal) -> list[str]:
    require_service_level(goal.service_level)
    if not (is_number(goal.lead_time) and goal.lead_time > 0):
        raise InputError(f"The lead time must be a number above 0, not {goal.lead_time!r}.")
    possible, every = changeable(scenario), [each.name for each in scenario.stations]
    wanted = [goal.stations] if isinstance(goal.stations, str) else goal.stations or possible[:MOST_STATIONS]
    for name in wanted:
        if name not in every:
            raise InputError(f"'{name}' is not a station. {suggest(str(name), every)}")
        if name not in possible:
            raise InputError(
                f"{name} has shifts, unlimited machines or no work, so the search cannot count its machines."
            )
    if not wanted or len(set(wanted)) > MOST_STATIONS:
        raise InputError(f"The search takes from 1 to {MOST_STATIONS} stations that have a fixed number of machines.")
    return [name for name in every if name in wanted]


class _Guess(NamedTuple):
    quote: float
    state: SteadyState


class _Search:
    def __init__(self, scenario: Scenario, goal: Goal, options: Options) -> None:
        self.scenario, self.goal, self.options = scenario, goal, options
        self.names = _chosen_stations(scenario, goal)
        self.guesses: dict[tuple[Design, str], _Guess | InputError] = {}
        self.trials: dict[Design, Trial] = {}
        given = {each.name: each for each in scenario.stations}
        single = tuple(Setting(name, 1, given[name].discipline) for name in self.names)
        loads = dict(zip(given, self.level(single).loads.tolist(), strict=True))
        self.busy = {name: loads[name] for name in self.names}
        self.ladder = [tuple(each._replace(machines=int(loads[each.station] / FULL) + 1) for each in single)]

    def level(self, design: Design) -> Level:
        return level_of(applied(self.scenario, design))

    def tell(self, activity: str, design: Design) -> None:
        if self.options.cancel.is_set():
            raise Cancelled
        if self.options.report:
            detail = wording.counted(sum(each.machines for each in design), "machine")
            self.options.report(Progress(activity, min(0.15 + 0.3 * len(self.trials), 0.9), detail))

    def quote(self, state: SteadyState) -> Figure:
        return state.quote(self.goal.service_level, self.goal.product)

    def guess(self, design: Design, method: str) -> _Guess | InputError:
        if (design, method) not in self.guesses:
            self.tell("Searching", design)
            try:
                quiet = replace(self.options, report=None)
                state = methods.at_level(self.level(design), method, quiet, work=GUIDE_WORK)
            except InputError as refusal:
                self.guesses[design, method] = refusal
            else:
                self.guesses[design, method] = _Guess(self.quote(state).value, state)
        return self.guesses[design, method]

    def alike(self, designs: list[Design]) -> list[_Guess]:
        """All by the first method that takes them all, since two methods' errors would decide a close call."""
        for method in GUIDES:
            found = []
            for design in designs:
                if isinstance(guess := self.guess(design, method), InputError):
                    break
                found.append(guess)
            else:
                return found
        assert isinstance(guess, InputError)
        raise guess

    def rung(self, number: int) -> Design | None:
        """None once another machine no longer helps."""
        while len(self.ladder) <= min(number, MOST_RUNGS):
            last = self.ladder[-1]
            (state,) = (each.state for each in self.alike([last]))
            waiting = [state.figure("wip", station=name).value - self.busy[name] for name in self.names]
            places = np.argsort(waiting)[::-1][:MOST_CANDIDATES].tolist()
            options = [_with(last, at, machines=last[at].machines + 1) for at in places]
            before, *after = (each.quote for each in self.alike([last, *options]))
            if min(after) > before * (1 - LEAST_STEP):
                break
            self.ladder.append(options[int(np.argmin(after))])
        return self.ladder[number] if number < len(self.ladder) else None

    def tuned(self, design: Design) -> Design:
        for at in () if self.goal.keep_disciplines else range(len(design)):
            others: list[Discipline] = [each for each in DISCIPLINES if each != design[at].discipline]
            options = [_with(design, at, discipline=each) for each in others]
            before, *after = (each.quote for each in self.alike([design, *options]))
            if min(after) < before * (1 - LEAST_GAIN):
                design = options[int(np.argmin(after))]
        return design

    def simulated(self, design: Design) -> Trial:
        if design not in self.trials:
            self.tell("Confirming by simulation", design)
            (guess,), quiet = self.alike([design]), replace(self.options, report=None)
            try:
                found = self.quote(methods.at_level(self.level(design), "simulation", quiet, work=CONFIRMING_WORK))
            except InputError:  # it has no steady state
                found = Figure(math.inf)
            self.trials[design] = Trial(design, guess.state.method, guess.quote, found)
        return self.trials[design]

    def confirmed(self, design: Design) -> Trial:
        """The formulas' choice of disciplines has to beat the present ones in simulation too."""
        return min(map(self.simulated, (design, self.tuned(design))), key=lambda trial: trial.simulated.value)

    def run(self) -> Sizing:
        lead_time, number = self.goal.lead_time, 0
        self.require_reachable()
        while self.alike([self.ladder[number]])[0].quote > lead_time and self.rung(number + 1):
            number += 1
        best = self.confirmed(self.ladder[number])
        climbed = best.simulated.value > lead_time
        while best.simulated.value > lead_time and len(self.trials) < 2 * MOST_CONFIRMATIONS:
            number += 1
            if (design := self.rung(number)) is None:
                break
            best = self.confirmed(design)
        while (
            number and not climbed and (fewer := self.confirmed(self.ladder[number - 1])).simulated.value <= lead_time
        ):
            best, number = fewer, number - 1
        tried = tuple(sorted(self.trials.values(), key=lambda trial: (trial.machines, trial.simulated.value)))
        return Sizing(
            scenario=applied(self.scenario, best.design),
            lead_time=float(lead_time),
            service_level=float(self.goal.service_level),
            warnings=level_of(self.scenario).notes,
            _before=self.scenario,
            _best=best,
            _tried=tried,
        )

    def require_reachable(self) -> None:
        """Not if the lead time is clearly missed even with no queue at these stations."""
        plenty = {"machines": UNLIMITED, "breakdowns": None, "setup": None, "buffer": None}
        stations = [
            each.model_copy(update=plenty) if each.name in self.names else each for each in self.scenario.stations
        ]
        level = level_of(self.scenario.model_copy(update={"stations": tuple(stations)}))
        floor = self.quote(methods.at_level(level, "simulation", replace(self.options, report=None), work=GUIDE_WORK))
        if floor.low > self.goal.lead_time * 1.03:
            unit = self.scenario.time_unit
            raise InputError(
                f"No number of machines meets {wording.duration(self.goal.lead_time, unit)}. With no queue at all at "
                f"{wording.listed(self.names)}, the quote would still be {wording.duration(floor.value, unit)}. Allow "
                f"longer, or let other stations change."
            )


def _with(design: Design, at: int, **changes: int | Discipline) -> Design:
    return (*design[:at], design[at]._replace(**changes), *design[at + 1 :])  # type: ignore[arg-type]
