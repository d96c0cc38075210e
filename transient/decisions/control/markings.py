"""TODO"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.decisions.control import surrogates
from transient.decisions.control.plant import Scorer
from transient.decisions.control.space import PolicySpace
from transient.decisions.control.surrogates import TrainingData

# MERGED markings
# The search for the best markings and decisions, with given sources.

FIRST, ROUND_MARKINGS = 16, 12  # candidates that are simulated before the first fit, and after each
PROPOSED = 80  # for the surrogate to rank
MOST_LEARNED_FROM = 200  # of its own trials: the best


class ScoredPolicy(NamedTuple):
    score: float
    space: PolicySpace
    candidate: Integers


class SearchPrior(NamedTuple):
    surrogate: Any
    parameters: Floats  # of this instance of the plant
    past: Sequence[TrainingData] = ()  # of others, with the same features


class MarkingSearch:
    """Learns while it optimises, and can be carried on."""

    def __init__(
        self,
        space: PolicySpace,
        scorer: Scorer,
        guide: SearchPrior,
        seed: Sequence[int],
        starts: Sequence[Integers] = (),
    ):
        self.space, self.scorer, self.guide, self.starts = space, scorer, guide, list(filter(space.allows, starts))
        self.random = np.random.default_rng(seed)
        self.trials: dict[bytes, ScoredPolicy] = {}  # in the order of their simulation

    @property
    def best(self) -> list[ScoredPolicy]:
        return sorted(self.trials.values(), key=lambda trial: trial.score)

    def run(self, evaluations: int) -> list[ScoredPolicy]:
        """Returns the new trials, which are fewer if nothing new is left."""
        before = len(self.trials)
        wanted = before + evaluations
        if self.space.has_at_most(wanted):
            self._simulate(self.space.every())
        while (left := wanted - len(self.trials)) > 0 and (chosen := self._next()[:left]):
            self._simulate(chosen)
        return list(self.trials.values())[before:]

    def _simulate(self, candidates: Iterable[Integers]) -> None:
        for candidate in self._new(candidates):
            self.trials[candidate.tobytes()] = ScoredPolicy(
                self.scorer.score(self.space.policy(candidate)), self.space, candidate
            )

    def _new(self, candidates: Iterable[Integers]) -> list[Integers]:
        fresh = {key: each for each in candidates if (key := each.tobytes()) not in self.trials}
        return list(filter(self.space.allows, fresh.values()))

    def _offspring(self) -> list[Integers]:
        """Of the best few. The longer nothing has improved, the more are parents, and the more they change."""
        trials, random = list(self.trials.values()), self.random
        rounds = (len(trials) - 1 - int(np.argmin([trial.score for trial in trials]))) // ROUND_MARKINGS
        # Those with one score differ only in states that never occur, and would crowd out the rest.
        parents, found = list({trial.score: trial.candidate for trial in self.best}.values()), []
        for rank in np.minimum(random.geometric(1 / (1.8 + rounds), PROPOSED), len(parents)):
            found.append(self.space.varied(parents[rank - 1], random))
            if random.random() < min(rounds / 6, 0.5):
                found[-1] = self.space.varied(found[-1], random)
        return found

    def _next(self) -> list[Integers]:
        space, random, best = self.space, self.random, self.best[:MOST_LEARNED_FROM]
        proposed = [*self.starts, *(space.drawn(random) for _ in range(PROPOSED // 4 if best else PROPOSED // 2))]
        if not best and not self.guide.past:
            return self._new([np.zeros(space.shape, dtype=np.int64), *proposed])[:FIRST]
        proposed += self._offspring() if best else []
        if len(proposed := self._new(proposed)) <= ROUND_MARKINGS:
            return proposed
        surrogate, parameters, known = self.guide
        if best:
            features = space.features([trial.candidate for trial in best])
            known = [*known, TrainingData(parameters, features, np.array([trial.score for trial in best]))]
        order = surrogates.ranked(surrogate, int(random.integers(2**31)), known, parameters, space.features(proposed))
        # A few that it would not choose show it where it is wrong.
        others = random.permutation(order[ROUND_MARKINGS - 3 :])
        return [proposed[at] for at in (*order[: ROUND_MARKINGS - 3], *islice(others, 3))]


# MERGED selecting
# Which sources to try next.

Choice = tuple[int, ...]  # places among the sources
MOST_CHOICES = 3000  # that are ranked; where there are more, a random sample


def choices_of(sources: int, sensors: int, random: np.random.Generator) -> list[Choice]:
    """In random order, but for the first few, which between them have every source."""
    order = random.permutation(sources).tolist()
    covering = [tuple(sorted((order * 2)[first : first + sensors])) for first in range(0, sources, sensors)]
    if math.comb(sources, sensors) <= MOST_CHOICES:
        every = list(combinations(range(sources), sensors))
        others = [every[at] for at in random.permutation(len(every))]
    else:
        others = [tuple(sorted(random.choice(sources, sensors, replace=False).tolist())) for _ in range(MOST_CHOICES)]
    return list(dict.fromkeys([*covering, *others]))


def features(choices: Sequence[Choice], sources: int) -> Floats:
    chosen = np.zeros((len(choices), sources))
    for row, choice in zip(chosen, choices, strict=True):
        row[list(choice)] = 1
    return chosen


def next_choices(
    choices: Sequence[Choice], scores: Mapping[Choice, float], sources: int, guide: SearchPrior
) -> list[Choice]:
    """Those not yet tried, the most promising first."""
    left, (surrogate, parameters, past) = [each for each in choices if each not in scores], guide
    if not left or not (scores or past):
        return left
    own = TrainingData(parameters, features(list(scores), sources), np.array(list(scores.values())))
    return [
        left[at] for at in surrogates.ranked(surrogate, len(scores), [*past, own], parameters, features(left, sources))
    ]
