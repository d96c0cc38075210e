"""An engine that runs on a cluster's workers."""

from __future__ import annotations

import pickle
from functools import lru_cache
from typing import TYPE_CHECKING

from transient.scenario.schema import Scenario
from transient.simulation.runs import Runs

if TYPE_CHECKING:
    from transient.simulation.engines import Engine


class RemoteEngine:
    """Stands in for an engine, which each worker builds for itself when it first needs it."""

    def __init__(self, engine_type: type[Engine], scenario: Scenario, seed: int, follow: bool) -> None:
        self.recipe = pickle.dumps((engine_type, scenario, seed, follow))  # once, and not again for every task

    @property
    def scenario(self) -> Scenario:
        return _built(self.recipe).scenario

    def run(self, replications: range) -> Runs:
        return _built(self.recipe).run(replications)

    def stop(self) -> None:
        """Tasks are short, so those that have begun are left to end."""


@lru_cache(maxsize=16)
def _built(recipe: bytes) -> Engine:
    engine_type, *arguments = pickle.loads(recipe)
    engine: Engine = engine_type(*arguments)
    return engine
