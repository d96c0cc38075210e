"""The search proper, over sources, markings and decisions, and a blind one to hold it against."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from transient.decisions.control.experience import Instance, parameters_of
from transient.decisions.control.markings import (
    Choice,
    MarkingSearch,
    ScoredPolicy,
    SearchPrior,
    choices_of,
    next_choices,
)
from transient.decisions.control.options import ControlOptions
from transient.decisions.control.plant import Scorer
from transient.decisions.control.space import Decisions, PolicySpace, lever_of, sensors_for
from transient.scenario.control import Source

# MERGED exploring
# (the main part)

LEAST_STINT, STINT = 6, 52  # evaluations in one task
FIRST_CHOICES, ROUND = 10, 4  # choices of sources before the first fit, and after each
BREADTH = 0.6  # the share of the evaluations that goes to new choices; the rest goes to the best so far
FAVOURITES = 4
Doing = Callable[
    [Iterable[Callable[[], list[ScoredPolicy]]]], list[ScoredPolicy]
]  # runs tasks on a pool, and joins their results


class Explorer:
    def __init__(
        self,
        scorer: Scorer,
        choices: ControlOptions,
        reaches: Mapping[Source, int],
        past: Sequence[Instance],
        seed: int,
    ) -> None:
        self.scorer, self.choices, self.reaches, self.past, self.seed = scorer, choices, reaches, past, seed
        self.scenario, self.sources = scorer.plant.scenario, list(reaches)
        self.decisions = Decisions(self.scenario, [lever_of(self.scenario, name) for name in choices.levers or ()])
        self.guide = SearchPrior(choices.surrogate, parameters_of(self.scenario))
        self.pool = choices_of(len(self.sources), choices.sensors, np.random.default_rng([seed, 0]))
        self.spaces: dict[Choice, PolicySpace] = {}
        self.searches: dict[Choice, MarkingSearch] = {}

    def space(self, choice: Choice) -> PolicySpace:
        if choice not in self.spaces:
            sensors = sensors_for(self.scenario, [self.sources[at] for at in choice], self.reaches)
            self.spaces[choice] = PolicySpace(sensors, self.decisions, self.choices.markings)
        return self.spaces[choice]

    def search(self, choice: Choice) -> MarkingSearch:
        if choice not in self.searches:
            space = self.space(choice)
            lessons = list(filter(None, (instance.on_markings(space) for instance in self.past)))
            guide = self.guide._replace(past=[evidence for evidence, _ in lessons])
            starts = [best for _, best in lessons]
            self.searches[choice] = MarkingSearch(space, self.scorer, guide, [self.seed, 1, *choice], starts)
        return self.searches[choice]

    def scores(self) -> dict[Choice, float]:
        return {choice: search.best[0].score for choice, search in self.searches.items()}

    def guided(self, evaluations: int, do: Doing) -> list[ScoredPolicy]:
        covering = min(math.ceil(len(self.sources) / self.choices.sensors), len(self.pool))
        stint = int(np.clip(BREADTH * evaluations / max(covering, FIRST_CHOICES), LEAST_STINT, STINT))
        affordable = max(int(BREADTH * evaluations / stint), 1 if self.past else covering)
        guide = self.guide._replace(past=[each.on_sources(list(map(str, self.sources))) for each in self.past])
        trials, spent = list[ScoredPolicy](), set[Choice]()  # those with nothing new left to try
        while (left_over := evaluations - len(trials)) > 0:
            scores, share = self.scores(), stint
            chosen = sorted((each for each in scores if each not in spent), key=scores.__getitem__)[:FAVOURITES]
            if (room := affordable - len(scores)) > 0 or not chosen:
                count = ROUND if scores or self.past else max(FIRST_CHOICES, covering)
                new = next_choices(self.pool, scores, len(self.sources), guide)
                chosen = new[: max(min(count, room), 1)] or chosen
            if not chosen:
                break
            if chosen[0] in scores:
                share = min(STINT, math.ceil(left_over / len(chosen)))
            before = {choice: len(self.search(choice).trials) for choice in chosen}
            trials += do(partial(self.searches[choice].run, share) for choice in chosen)
            spent |= {choice for choice in chosen if len(self.searches[choice].trials) < before[choice] + share}
        return trials

    def blind(self, evaluations: int, do: Doing) -> list[ScoredPolicy]:
        """Random sources, markings and decisions, drawn as the guided search draws its first."""
        picks = np.random.default_rng([self.seed, 2]).integers(len(self.pool), size=evaluations).tolist()

        def stint(first: int, spaces: list[PolicySpace]) -> list[ScoredPolicy]:
            random = np.random.default_rng([self.seed, 3, first])
            candidates = ((space, space.drawn(random)) for space in spaces)
            return [ScoredPolicy(self.scorer.score(space.policy(each)), space, each) for space, each in candidates]

        parts = ((first, picks[first : first + STINT]) for first in range(0, evaluations, STINT))
        return do(partial(stint, first, [self.space(self.pool[at]) for at in some]) for first, some in parts)
