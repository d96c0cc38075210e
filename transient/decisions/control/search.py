"""The surrogate-guided search over sources, markings and decisions, and a random search to compare it with."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import combinations, islice
from typing import Any, NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.decisions.control import surrogates
from transient.decisions.control.options import ControlOptions
from transient.decisions.control.plant import Scorer
from transient.decisions.control.space import Decisions, PolicySpace, ScoredPolicy, lever_of, sensors_for
from transient.decisions.control.surrogates import TrainingData
from transient.results.best_policy import Instance
from transient.scenario.control import Source

_FIRST_CANDIDATES, _ROUND_CANDIDATES = 16, 12  # candidates that are simulated before the first fit, and after each
_PROPOSALS = 80  # candidates that the surrogate ranks in each round
_MAX_TRAINING = 200  # the surrogate learns from this many of the search's best trials
_MAX_SETS = 3000  # sets of sources that are ranked; if there are more, a random sample is taken
_MIN_TASK, _MAX_TASK = 6, 52  # evaluations in one task
_FIRST_SETS, _ROUND_SETS = 10, 4  # sets of sources that are tried before the first fit, and after each
_BREADTH = 0.6  # the share of the evaluations for new sets of sources; the rest goes to the best so far
_BEST_SETS = 4
SourceSet = tuple[int, ...]  # indices of the sources that a policy watches
# Runs tasks on a pool, and joins their results.
_Runner = Callable[[Iterable[Callable[[], list[ScoredPolicy]]]], list[ScoredPolicy]]


class SearchPrior(NamedTuple):
    surrogate: Any
    parameters: Floats  # of this instance of the plant
    past: Sequence[TrainingData] = ()  # from other instances, with the same features
    starts: Sequence[Integers] = ()  # the best candidate of each of those instances

    def rank(self, seed: int, own: Sequence[TrainingData], features: Floats) -> Integers:
        """Returns the indices of the rows of `features`, the most promising first."""
        scores = surrogates.predict_scores(self.surrogate, seed, [*self.past, *own], self.parameters, features)
        return np.argsort(scores, kind="stable")


class MarkingSearch:
    """Searches for markings and decisions with given sources, refitting its surrogate. It can be resumed."""

    def __init__(self, space: PolicySpace, scorer: Scorer, prior: SearchPrior, seed: Sequence[int]) -> None:
        self.space, self.scorer, self.prior, self.random = space, scorer, prior, np.random.default_rng(seed)
        self.trials: dict[bytes, ScoredPolicy] = {}  # in the order of their simulation

    @property
    def best(self) -> list[ScoredPolicy]:
        return sorted(self.trials.values(), key=lambda trial: trial.score)

    def run(self, evaluations: int) -> list[ScoredPolicy]:
        """Returns the new trials. There are fewer than asked for if no untried candidates are left."""
        before = len(self.trials)
        wanted = before + evaluations
        if self.space.has_at_most(wanted):
            self._simulate(self.space.every())
        while (left := wanted - len(self.trials)) > 0 and (chosen := self._propose()[:left]):
            self._simulate(chosen)
        return list(self.trials.values())[before:]

    def _simulate(self, candidates: Iterable[Integers]) -> None:
        for candidate in self._untried(candidates):
            score = self.scorer.score(self.space.policy(candidate))
            self.trials[candidate.tobytes()] = ScoredPolicy(score, self.space, candidate)

    def _untried(self, candidates: Iterable[Integers]) -> list[Integers]:
        fresh = {key: each for each in candidates if (key := each.tobytes()) not in self.trials}
        return list(filter(self.space.allows, fresh.values()))

    def _offspring(self) -> list[Integers]:
        """Mutates the best candidates. The longer the search has stalled, the more parents and mutations it uses."""
        trials, random = list(self.trials.values()), self.random
        rounds = (len(trials) - 1 - int(np.argmin([trial.score for trial in trials]))) // _ROUND_CANDIDATES
        # Candidates with equal scores differ only in states that never occur, and would crowd out the rest.
        parents, children = list({trial.score: trial.candidate for trial in self.best}.values()), []
        for rank in np.minimum(random.geometric(1 / (1.8 + rounds), _PROPOSALS), len(parents)):
            children.append(self.space.mutate(parents[rank - 1], random))
            if random.random() < min(rounds / 6, 0.5):
                children[-1] = self.space.mutate(children[-1], random)
        return children

    def _propose(self) -> list[Integers]:
        space, random, best = self.space, self.random, self.best[:_MAX_TRAINING]
        proposed = [*self.prior.starts, *(space.draw(random) for _ in range(_PROPOSALS // (4 if best else 2)))]
        if not best and not self.prior.past:
            return self._untried([np.zeros(space.shape, dtype=np.int64), *proposed])[:_FIRST_CANDIDATES]
        proposed += self._offspring() if best else []
        if len(proposed := self._untried(proposed)) <= _ROUND_CANDIDATES:
            return proposed
        own = []
        if best:
            features = space.features([trial.candidate for trial in best])
            own = [TrainingData(self.prior.parameters, features, np.array([trial.score for trial in best]))]
        order = self.prior.rank(int(random.integers(2**31)), own, space.features(proposed))
        # A few random candidates show the surrogate where it is wrong.
        others = random.permutation(order[_ROUND_CANDIDATES - 3 :])
        return [proposed[at] for at in (*order[: _ROUND_CANDIDATES - 3], *islice(others, 3))]


def source_sets(sources: int, sensors: int, random: np.random.Generator) -> list[SourceSet]:
    """Returns sets of sources in random order, except that the first few together cover every source."""
    order = random.permutation(sources).tolist()
    covering = [tuple(sorted((order * 2)[first : first + sensors])) for first in range(0, sources, sensors)]
    if math.comb(sources, sensors) <= _MAX_SETS:
        every = list(combinations(range(sources), sensors))
        others = [every[at] for at in random.permutation(len(every))]
    else:
        others = [tuple(sorted(random.choice(sources, sensors, replace=False).tolist())) for _ in range(_MAX_SETS)]
    return list(dict.fromkeys([*covering, *others]))


def source_features(choices: Sequence[SourceSet], sources: int) -> Floats:
    chosen = np.zeros((len(choices), sources))
    for row, source_set in zip(chosen, choices, strict=True):
        row[list(source_set)] = 1
    return chosen


def rank_source_sets(
    choices: Sequence[SourceSet], scores: Mapping[SourceSet, float], sources: int, prior: SearchPrior
) -> list[SourceSet]:
    """Returns the sets of sources that have not been tried, the most promising first."""
    left = [each for each in choices if each not in scores]
    if not left or not (scores or prior.past):
        return left
    own = TrainingData(prior.parameters, source_features(list(scores), sources), np.array(list(scores.values())))
    return [left[at] for at in prior.rank(len(scores), [own], source_features(left, sources))]


class Explorer:
    """Chooses which sources to watch, and shares the evaluations among a `MarkingSearch` for each set of them."""

    def __init__(
        self, scorer: Scorer, choices: ControlOptions, tops: Mapping[Source, int], past: Sequence[Instance], seed: int
    ) -> None:
        self.scorer, self.choices, self.tops, self.past, self.seed = scorer, choices, tops, past, seed
        self.scenario, self.sources = scorer.plant.scenario, list(tops)
        self.decisions = Decisions(self.scenario, [lever_of(self.scenario, name) for name in choices.levers or ()])
        self.prior = SearchPrior(choices.surrogate, surrogates.parameters_of(self.scenario))
        self.pool = source_sets(len(self.sources), choices.sensors, np.random.default_rng([seed, 0]))
        self.spaces: dict[SourceSet, PolicySpace] = {}
        self.searches: dict[SourceSet, MarkingSearch] = {}

    def space(self, source_set: SourceSet) -> PolicySpace:
        if source_set not in self.spaces:
            sensors = sensors_for(self.scenario, [self.sources[at] for at in source_set], self.tops)
            self.spaces[source_set] = PolicySpace(sensors, self.decisions, self.choices.markings)
        return self.spaces[source_set]

    def search(self, source_set: SourceSet) -> MarkingSearch:
        if source_set not in self.searches:
            space = self.space(source_set)
            earlier = list(filter(None, (surrogates.marking_data(instance, space) for instance in self.past)))
            prior = self.prior._replace(past=[data for data, _ in earlier], starts=[best for _, best in earlier])
            self.searches[source_set] = MarkingSearch(space, self.scorer, prior, [self.seed, 1, *source_set])
        return self.searches[source_set]

    def guided_search(self, evaluations: int, run_tasks: _Runner) -> list[ScoredPolicy]:
        covering = min(math.ceil(len(self.sources) / self.choices.sensors), len(self.pool))
        task_size = int(np.clip(_BREADTH * evaluations / max(covering, _FIRST_SETS), _MIN_TASK, _MAX_TASK))
        affordable = max(int(_BREADTH * evaluations / task_size), 1 if self.past else covering)
        names = list(map(str, self.sources))
        prior = self.prior._replace(past=[surrogates.source_data(each, names) for each in self.past])
        trials, exhausted = list[ScoredPolicy](), set[SourceSet]()  # sets of sources with nothing left to try
        while (remaining := evaluations - len(trials)) > 0:
            scores = {source_set: search.best[0].score for source_set, search in self.searches.items()}
            chosen = sorted((each for each in scores if each not in exhausted), key=scores.__getitem__)[:_BEST_SETS]
            if (room := affordable - len(scores)) > 0 or not chosen:
                count = _ROUND_SETS if scores or self.past else max(_FIRST_SETS, covering)
                new = rank_source_sets(self.pool, scores, len(self.sources), prior)
                chosen = new[: max(min(count, room), 1)] or chosen
            if not chosen:
                break
            share = min(_MAX_TASK, math.ceil(remaining / len(chosen))) if chosen[0] in scores else task_size
            before = {source_set: len(self.search(source_set).trials) for source_set in chosen}
            trials += run_tasks(partial(self.searches[source_set].run, share) for source_set in chosen)
            exhausted |= {each for each in chosen if len(self.searches[each].trials) < before[each] + share}
        return trials

    def random_search(self, evaluations: int, run_tasks: _Runner) -> list[ScoredPolicy]:
        """Simulates random sources, markings and decisions, drawn in the same way as the guided search's first ones."""
        picks = np.random.default_rng([self.seed, 2]).integers(len(self.pool), size=evaluations).tolist()

        def simulate(first: int, spaces: list[PolicySpace]) -> list[ScoredPolicy]:
            random = np.random.default_rng([self.seed, 3, first])
            candidates = ((space, space.draw(random)) for space in spaces)
            return [ScoredPolicy(self.scorer.score(space.policy(each)), space, each) for space, each in candidates]

        parts = ((first, picks[first : first + _MAX_TASK]) for first in range(0, evaluations, _MAX_TASK))
        return run_tasks(partial(simulate, first, [self.space(self.pool[at]) for at in some]) for first, some in parts)
