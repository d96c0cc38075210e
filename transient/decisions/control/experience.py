"""What searches learned on other instances of a plant: the same layout, with other numbers."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import hexdigits
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from transient._util import files
from transient._util.arrays import Floats, Integers
from transient.decisions.control.markings import ScoredPolicy
from transient.decisions.control.options import MOST_MARKINGS, ControlOptions
from transient.decisions.control.space import PolicySpace
from transient.decisions.control.surrogates import TrainingData
from transient.scenario import routing, timetable
from transient.scenario.control import Level, SourceText
from transient.scenario.fields import NotNegative, Number, Part, Text, Versioned
from transient.scenario.schema import Scenario
from transient.scenario.storage import parse_document, validated

MOST_INSTANCES, MOST_TRIALS = 20, 200  # that are kept: the latest, and for each a spread from its best on
Parameter = Annotated[Number, Field(ge=-1000, le=1000)]


class PastChoice(Part):
    sources: tuple[SourceText, ...]
    score: NotNegative | None  # None if it was infinite


class PastTrial(PastChoice):
    cuts: tuple[tuple[Level, ...], ...]
    decisions: Annotated[tuple[Annotated[int, Field(ge=0, lt=2**62)], ...], Field(max_length=MOST_MARKINGS)]
    markings: str  # a hexadecimal digit for each joint state

    @model_validator(mode="after")
    def _whole(self) -> Self:
        rising = all(list(each) == sorted(set(each)) for each in self.cuts)
        fitting = len(self.cuts) == len(self.sources) and len(self.markings) == math.prod(self.shape)
        if not (rising and fitting and set(self.markings) <= set(hexdigits[: len(self.decisions)])):
            raise ValueError("is damaged. Delete the file, and the search starts afresh.")
        return self

    @property
    def shape(self) -> list[int]:
        return [len(each) + 1 for each in self.cuts]

    @classmethod
    def of(cls, trial: ScoredPolicy) -> Self:
        decisions, markings = np.unique(trial.candidate, return_inverse=True)
        return cls(
            sources=tuple(map(str, trial.space.sources)),
            score=_stored(trial.score),
            cuts=tuple(sensor.cuts for sensor in trial.space.sensors),
            decisions=tuple(decisions.tolist()),
            markings="".join(hexdigits[each] for each in markings.ravel().tolist()),
        )

    def candidate(self, space: PolicySpace) -> Integers:
        table = np.array([self.decisions[int(digit, 16)] for digit in self.markings]).reshape(self.shape)
        return space.translated(self.cuts, table % space.decisions.count)


class Instance(Part):
    plant: Text  # a digest of the layout, the objective and the levers
    parameters: tuple[Parameter, ...]
    choices: tuple[PastChoice, ...]
    trials: tuple[PastTrial, ...]

    @classmethod
    def of(cls, scenario: Scenario, choices: ControlOptions, trials: Sequence[ScoredPolicy]) -> Self:
        best: dict[tuple[str, ...], float] = {}
        for trial in (trials := sorted(trials, key=lambda each: each.score)):
            best.setdefault(tuple(map(str, trial.space.sources)), trial.score)
        ranks = np.unique(np.linspace(0, 1, MOST_TRIALS) ** 2 * (len(trials) - 1) // 1).astype(int)
        return cls(
            plant=plant_of(scenario, choices),
            parameters=tuple(parameters_of(scenario).tolist()),
            choices=tuple(PastChoice(sources=sources, score=_stored(score)) for sources, score in best.items()),
            trials=tuple(PastTrial.of(trials[rank]) for rank in ranks),
        )

    def on_sources(self, sources: Sequence[str]) -> TrainingData:
        chosen = np.array([[source in each.sources for source in sources] for each in self.choices], dtype=float)
        return TrainingData(np.array(self.parameters), chosen, _scores(self.choices))

    def on_markings(self, space: PolicySpace) -> tuple[TrainingData, Integers] | None:
        """With its best candidate. None if it never watched these sources."""
        if not (trials := [each for each in self.trials if each.sources == tuple(map(str, space.sources))]):
            return None
        candidates, scores = [trial.candidate(space) for trial in trials], _scores(trials)
        return TrainingData(np.array(self.parameters), space.features(candidates), scores), candidates[scores.argmin()]


class Experience(Versioned):
    instances: Annotated[tuple[Instance, ...], Field(max_length=MOST_INSTANCES)]


def _stored(score: float) -> float | None:
    return score if score <= 1e15 else None


def _scores(past: Sequence[PastChoice]) -> Floats:
    return np.array([math.inf if each.score is None else each.score for each in past])


def plant_of(scenario: Scenario, choices: ControlOptions) -> str:
    routes = [
        (
            each.name,
            [step.station for step in each.route],
            [[x.target for x in ways] for ways in routing.branches(each.route)],
        )
        for each in scenario.products
    ]
    facts = [choices.objective, choices.levers, [each.name for each in scenario.stations], routes]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def parameters_of(scenario: Scenario) -> Floats:
    def numbers() -> Iterator[float]:
        for station in scenario.stations:
            failures = station.breakdowns
            yield from (min(station.most_machines, 1e3), 1e3 if station.buffer is None else station.buffer + 1)
            yield from (failures.uptime.mean, failures.repair.mean) if failures else (1, 1)
        for product in scenario.products:
            yield from (step.time.mean for step in product.route)
            yield from (product.costs.wip, product.costs.stock, product.costs.late)
        for totals in (timetable.planned, timetable.demanded):
            yield from totals(scenario, [scenario.horizon])[:, 0] / scenario.horizon

    return np.log(np.maximum(list(numbers()), 1e-15))


def read(path: Path) -> tuple[Instance, ...]:
    document, lines = parse_document(files.decode(files.read_bytes(path), str(path)), str(path))
    return validated(Experience, document, str(path), lines).instances


def write(path: Path, instances: Sequence[Instance]) -> None:
    files.write_text(path, Experience(version=1, instances=tuple(instances[-MOST_INSTANCES:])).model_dump_json())
