"""Converts between a search and its stored experience, so that it can learn from other instances of the plant."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from string import hexdigits

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.decisions.control.options import ControlOptions
from transient.decisions.control.space import PolicySpace, ScoredPolicy
from transient.decisions.control.surrogates import TrainingData
from transient.results.experience import Instance, PastChoice, PastTrial
from transient.scenario import routing, timetable
from transient.scenario.schema import Scenario

_MAX_TRIALS = 200  # that are stored for an instance, sampled most densely among the best


def instance_of(scenario: Scenario, choices: ControlOptions, trials: Sequence[ScoredPolicy]) -> Instance:
    best: dict[tuple[str, ...], float] = {}
    for trial in (trials := sorted(trials, key=lambda each: each.score)):
        best.setdefault(tuple(map(str, trial.space.sources)), trial.score)
    ranks = np.unique(np.linspace(0, 1, _MAX_TRIALS) ** 2 * (len(trials) - 1) // 1).astype(int)
    return Instance(
        plant=plant_of(scenario, choices),
        parameters=tuple(parameters_of(scenario).tolist()),
        choices=tuple(PastChoice(sources=sources, score=_stored_score(score)) for sources, score in best.items()),
        trials=tuple(_stored_trial(trials[rank]) for rank in ranks),
    )


def source_data(instance: Instance, sources: Sequence[str]) -> TrainingData:
    """Returns the data for learning which sources to watch."""
    chosen = np.array([[source in each.sources for source in sources] for each in instance.choices], dtype=float)
    return TrainingData(np.array(instance.parameters), chosen, _scores(instance.choices))


def marking_data(instance: Instance, space: PolicySpace) -> tuple[TrainingData, Integers] | None:
    """Returns the data for learning the markings, and the best candidate. None if these sources were never tried."""
    if not (trials := [each for each in instance.trials if each.sources == tuple(map(str, space.sources))]):
        return None
    candidates, scores = [candidate_of(trial, space) for trial in trials], _scores(trials)
    return TrainingData(np.array(instance.parameters), space.features(candidates), scores), candidates[scores.argmin()]


def candidate_of(trial: PastTrial, space: PolicySpace) -> Integers:
    table = np.array([trial.decisions[int(digit, 16)] for digit in trial.markings]).reshape(trial.shape)
    return space.convert(trial.cuts, table % space.decisions.count)


def _stored_trial(trial: ScoredPolicy) -> PastTrial:
    decisions, markings = np.unique(trial.candidate, return_inverse=True)
    return PastTrial(
        sources=tuple(map(str, trial.space.sources)),
        score=_stored_score(trial.score),
        cuts=tuple(sensor.cuts for sensor in trial.space.sensors),
        decisions=tuple(decisions.tolist()),
        markings="".join(hexdigits[each] for each in markings.ravel().tolist()),
    )


def _stored_score(score: float) -> float | None:
    return score if score <= 1e15 else None


def _scores(past: Sequence[PastChoice]) -> Floats:
    return np.array([math.inf if each.score is None else each.score for each in past])


def plant_of(scenario: Scenario, choices: ControlOptions) -> str:
    """Returns a digest of what all instances of a plant share. It is stored, so it must not change."""
    routes = []
    for each in scenario.products:
        targets = [[branch.target for branch in branches] for branches in routing.branches(each.route)]
        routes.append((each.name, [step.station for step in each.route], targets))
    facts = [choices.objective, choices.levers, [each.name for each in scenario.stations], routes]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]


def parameters_of(scenario: Scenario) -> Floats:
    """Returns the logarithms of the numbers in which instances differ. They are stored, so their order is fixed."""

    def numbers() -> Iterator[float]:
        for station in scenario.stations:
            failures = station.breakdowns
            yield from (min(station.most_machines, 1e3), 1e3 if station.buffer is None else station.buffer + 1)
            yield from (failures.uptime.mean, failures.repair.mean) if failures else (1, 1)
        for product in scenario.products:
            yield from (step.time.mean for step in product.route)
            yield from (product.costs.wip, product.costs.stock, product.costs.late)
        for totals in (timetable.cumulative_releases, timetable.cumulative_demand):
            yield from totals(scenario, [scenario.horizon])[:, 0] / scenario.horizon

    return np.log(np.maximum(list(numbers()), 1e-15))
