"""Which sources to try next."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from transient.arrays import Floats
from transient.control import surrogates
from transient.control.markings import Guide
from transient.control.surrogates import Evidence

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


def next_choices(choices: Sequence[Choice], scores: Mapping[Choice, float], sources: int, guide: Guide) -> list[Choice]:
    """Those not yet tried, the most promising first."""
    left, (surrogate, parameters, past) = [each for each in choices if each not in scores], guide
    if not left or not (scores or past):
        return left
    own = Evidence(parameters, features(list(scores), sources), np.array(list(scores.values())))
    return [
        left[at] for at in surrogates.ranked(surrogate, len(scores), [*past, own], parameters, features(left, sources))
    ]
