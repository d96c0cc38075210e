"""Simulates the factory under a policy, and scores the policy."""

import math
import pickle
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from threading import Event
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import Cancelled
from transient.decisions.control.options import COST
from transient.methods.options import RunOptions
from transient.methods.parallel import Cluster, Result, run_one
from transient.methods.plan_warnings import MAX_UNFINISHED_SHARE
from transient.methods.simulation import engines
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.simulation.costs import total_cost
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.simulation.policy_tables import PolicyTable, tabulate_rule
from transient.methods.simulation.rules import WarmUpScenario
from transient.methods.simulation.runs import Runs, product_wip
from transient.scenario.control import Control
from transient.scenario.policy import manufactured_products, rules_of
from transient.scenario.pricing import Pricing, has_order_costs
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario

_PENALTY = 70  # an exponent, with which a throughput 1% too low doubles the score
_MARGIN, _MIN_FOR_MARGIN = 1.5, 4  # standard errors above the minimum throughput, and the runs needed for that
Policy = Sequence[PolicyTable]


class PolicySample(NamedTuple):
    """Each field has a value for each replication. Products that represent customers count only in the cost.

    Those that are only pulled count in the cost and the WIP, or making components would pass for throughput.
    """

    cost: Floats
    throughput: Floats
    time_spent: Floats  # by the jobs that entered before the horizon, and were done
    finished: Floats
    unfinished: Floats  # the mean over a block of replications, repeated for each
    wip: Floats
    backlog: Floats

    @property
    def cycle_time(self) -> float:
        """The mean cycle time, which is infinite if too many jobs never finished."""
        finished = self.finished.sum()
        known = finished and self.unfinished.sum() <= MAX_UNFINISHED_SHARE * finished
        return float(self.time_spent.sum() / finished) if known else math.inf

    def measures(self) -> dict[str, Floats]:
        """Cycle time is a ratio, so it gets linearised values with the same mean and standard error.

        Running sums would give the same interval, but could not pair two policies replication by replication.
        """
        values = {"cost": self.cost, "throughput": self.throughput, "wip": self.wip, "backlog": self.backlog}
        if math.isfinite(mean := self.cycle_time):
            values["cycle_time"] = mean + (self.time_spent - mean * self.finished) / self.finished.mean()
        return values


def policy_of(scenario: Scenario, control: Control) -> Policy:
    return [tabulate_rule(rule) for rule in rules_of(scenario.model_copy(update={"control": control}))]


class Plant:
    def __init__(
        self, scenario: Scenario, seed: int, cancel: Event, objective: str | None = None, cluster: Cluster | None = None
    ) -> None:
        """If an objective is given, only what that objective needs is measured."""
        stocks = tuple(f"{each.name} stock" for each in scenario.products if each.demand)
        points = [0.0, scenario.horizon] if objective not in (None, COST) else scenario.times.tolist()
        placeholder = Control.model_construct(wip_cap=1, sources=stocks)  # lays the engine out for any policy
        run = WarmUpScenario.of(scenario, 0.0, points, pooled=True, control=placeholder)
        run = run.model_copy(update={"start": scenario.start})  # shifts need it to find their weekdays
        engines.check_size_limits(run, follow := objective != COST or has_order_costs(scenario))
        self.scenario, self.cancel, self.made = scenario, cancel, manufactured_products(scenario)
        pulled = only_pulled(scenario)
        self.own = [at for at in self.made if scenario.products[at].name not in pulled]
        self.pricing = Pricing.of(scenario) if objective in (None, COST) else None
        self.engine = (
            _ClusterPlant((scenario, seed, objective), cluster, cancel)
            if cluster
            else CompiledEngine(run, seed, follow)
        )
        self.work = engines.replication_cost(run)
        self.block = next(engines.blocks(CompiledEngine, run, 0, None))

    def runs(self, policy: Policy, replications: range) -> Runs | None:
        """Returns None if any replication deadlocks."""
        if self.cancel.is_set():
            raise Cancelled
        if isinstance(self.engine, _ClusterPlant):
            return self.engine.call(Plant.runs, policy, replications)
        try:
            return self.engine.run(replications, policy)
        except DeadlockError:
            return None

    def sample(self, policy: Policy, replications: range) -> PolicySample | None:
        if isinstance(self.engine, _ClusterPlant):
            return self.engine.call(Plant.sample, policy, replications)
        parts = []
        for first in range(0, len(replications), len(self.block)):
            if (runs := self.runs(policy, replications[first : first + len(self.block)])) is None:
                return None
            parts.append(self._figures(runs))
        return PolicySample(*map(np.concatenate, zip(*parts, strict=True)))

    def _figures(self, runs: Runs) -> PolicySample:
        wip, own = product_wip(runs), self.own
        # The third cohort is left out, because it has the same jobs again, timed from their release.
        finished = runs.finished[:, own, :2].sum(axis=(1, 2))
        unfinished = runs.released[:, own, -1].sum() - finished.sum() - runs.scrapped[own].sum()
        return PolicySample(
            cost=total_cost(self.scenario, runs, self.pricing) if self.pricing else np.zeros(len(finished)),
            throughput=runs.output[:, own, -1].sum(axis=1) / self.scenario.horizon,
            time_spent=runs.cycle_time[:, own, :2].sum(axis=(1, 2)),
            finished=finished,
            unfinished=np.full(len(finished), unfinished / len(finished)),
            wip=wip[:, self.made, 1:].sum(axis=1).mean(axis=1),
            backlog=runs.backlog[:, own, 1:].sum(axis=1).mean(axis=1),
        )


class _ClusterPlant:
    """Stands for a plant's engine on a cluster. Each worker builds its own plant when it first needs it."""

    def __init__(self, arguments: tuple[Scenario, int, str | None], cluster: Cluster, cancel: Event) -> None:
        self.pickled, self.stopped = pickle.dumps(arguments), False
        self.options = RunOptions(scheduler=cluster, cancel=cancel)

    def call(self, method: Callable[[Plant, Policy, range], Result], policy: Policy, replications: range) -> Result:
        if self.stopped:
            raise Cancelled
        return run_one(partial(_call_on_worker, self.pickled, method, policy, replications), self.options)

    def stop(self) -> None:
        self.stopped = True


def _call_on_worker(
    pickled: bytes, method: Callable[[Plant, Policy, range], Result], policy: Policy, replications: range
) -> Result:
    return method(_build_plant(pickled), policy, replications)


@lru_cache(maxsize=4)
def _build_plant(pickled: bytes) -> Plant:
    scenario, seed, objective = pickle.loads(pickled)
    return Plant(scenario, seed, Event(), objective)


class Scorer(NamedTuple):
    """Scores policies on the same replications, and so on common random numbers. Lower is better."""

    plant: Plant
    replications: range
    objective: str
    min_throughput: float | None
    throughput_noise: Floats | float = 0.0  # control variate: each run's uncontrolled throughput minus its mean

    def score(self, policy: Policy) -> float:
        if (sample := self.plant.sample(policy, self.replications)) is None:
            return math.inf
        value = float(sample.cost.mean()) if self.objective == COST else sample.cycle_time
        if self.min_throughput is None:
            return value
        throughput = sample.throughput - self.throughput_noise
        count = len(throughput)
        margin = _MARGIN * throughput.std(ddof=1) / math.sqrt(count) if count >= _MIN_FOR_MARGIN else 0.0
        if (lower_bound := float(throughput.mean() - margin)) <= 0:
            return math.inf
        return value * math.exp(min(_PENALTY * max(math.log(self.min_throughput / lower_bound), 0), 600))
