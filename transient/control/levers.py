"""What a search may control, and the decisions that it can take there."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from transient.arrays import Floats, Integers
from transient.scenario import policy
from transient.scenario.control import DISPATCH, Marking
from transient.scenario.policy import Gate
from transient.scenario.schema import Scenario
from transient.scenario.sources import Source

FEW_WAYS = 6  # up to so many, a decision may also be to avoid just one


class Lever(NamedTuple):
    name: str  # as a marking holds it, such as 'releases' or 'Saw dispatch'
    options: tuple[Marking, ...]
    openness: Floats  # [option, gate]: the share of the jobs that it lets through there


def lever_of(scenario: Scenario, name: str) -> Lever:
    """Its first option is to leave the factory alone."""
    station, kind = Source.of(name)
    if kind != DISPATCH:
        return Lever(name, (Marking(), Marking(hold=(name,))), np.array([[1.0], [0.0]]))
    ends = list(dict.fromkeys(end for fork in policy.forks(scenario) if fork.station == station for end in fork.ways))
    sizes = (1, len(ends) - 1) if 2 < len(ends) <= FEW_WAYS else (1,)
    choices = [(), *(some for size in sizes for some in combinations(ends, size))]
    shares = [[(end in (some or ends)) / len(some or ends) for end in ends] for some in choices]
    return Lever(name, tuple(Marking(send_to=some) for some in choices), np.array(shares))


class Decisions:
    """Every way to set the levers, each as one number."""

    def __init__(self, scenario: Scenario, levers: Sequence[Lever]) -> None:
        self.scenario, self.levers, self.forks = scenario, tuple(levers), policy.forks(scenario)
        self.sizes = tuple(len(lever.options) for lever in levers)
        self.count = math.prod(self.sizes)
        self._shut: dict[int, frozenset[Gate]] = {}

    def stride(self, lever: int) -> int:
        return math.prod(self.sizes[lever + 1 :])

    def options(self, decisions: Integers, lever: int) -> Integers:
        return decisions // self.stride(lever) % self.sizes[lever]

    def marking(self, decision: int) -> Marking:
        parts = [each.options[self.options(np.array(decision), at)] for at, each in enumerate(self.levers)]
        sent = dict.fromkeys(name for part in parts for name in part.send_to)
        return Marking(hold=tuple(name for part in parts for name in part.hold), send_to=tuple(sent))

    def shut(self, decision: int) -> frozenset[Gate]:
        if decision not in self._shut:
            self._shut[decision] = policy.gates_shut(self.scenario, self.marking(decision), self.forks)
        return self._shut[decision]

    def openness(self, decisions: Integers) -> Floats:
        """[..., gate]"""
        parts = [lever.openness[self.options(decisions, at)] for at, lever in enumerate(self.levers)]
        return np.concatenate(parts, axis=-1)
