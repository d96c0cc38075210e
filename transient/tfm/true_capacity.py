"""The capacity that a fit goes by, where the bottleneck analysis does not give it."""

from dataclasses import replace

import numpy as np

from transient.arrays import Floats
from transient.scenario import routing
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario
from transient.simulation.engines import Engine, work
from transient.simulation.limits import refuse_excess
from transient.tfm.design import episode
from transient.tfm.layout import Layout

EXCESS = 1.05  # enough to keep the factory full; more would crowd out the jobs that return to a station
ROUNDS, JOBS = 3, 3000
ROOMY = 4  # a factory with no bottleneck is given a capacity of this many times its plan's peak
ROOMY_LOADS = (0.0, 0.5)


def nominal(scenario: Scenario, mix: Floats) -> float:
    """For a factory whose machines are all unlimited. It only sets the scale of the training plans."""
    processing = mix @ [routing.flow(each).visits @ [s.time.mean for s in each.route] for each in scenario.products]
    return max(ROOMY * float(check(scenario).rates.sum(axis=0).max()), 10 / float(processing))


def when_blocked(layout: Layout, engine_type: type[Engine], allowance: float) -> float:
    """By simulation, since blocking takes a part of the capacity that no formula gives."""
    # In overload, a priority or a discipline would starve some jobs, and so change the mix.
    factory = layout.factory.model_copy(
        update={
            "products": tuple(each.model_copy(update={"priority": 0}) for each in layout.factory.products),
            "stations": tuple(each.model_copy(update={"discipline": "fcfs"}) for each in layout.factory.stations),
        }
    )
    length, share = JOBS / layout.capacity + 40 * layout.sections[0].processing, 1.0
    for _ in range(ROUNDS):
        plan = episode("Saturation", 1, EXCESS * share)._replace(points=4)
        scenario = plan.scenario(replace(layout, factory=factory), length)
        refuse_excess(scenario, follow=False)
        runs = engine_type(scenario, 0, False).run(
            range(10**12, 10**12 + max(round(allowance / ROUNDS / work(scenario)), 2))
        )
        left = (runs.output.sum(axis=1) + runs.scrap.sum(axis=1)).mean(axis=0)
        passing = (left[-1] - left[1]) / (0.75 * length * layout.capacity) - layout.exits.bypass * EXCESS * share
        share = float(np.clip(passing / (1 - layout.exits.bypass), 1e-3, 1))
    return share * layout.capacity
