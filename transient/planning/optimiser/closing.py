"""The WIP that the last period's demand would need, if it went on."""

import numpy as np

from transient.arrays import Floats
from transient.planning.optimiser import baselines, trials
from transient.planning.optimiser.space import Space
from transient.running.options import Options
from transient.scenario.capacity import check
from transient.scenario.profiles import value_at
from transient.scenario.repeating import Repeating, as_count
from transient.scenario.schema import Scenario
from transient.scenario.timetable import points_of

MOST_LOAD = 0.95  # a demand beyond capacity would need endless WIP


def needed_wip(space: Space, replications: int, options: Options) -> Floats:
    """[product]: at the end of a whole horizon of releases at that rate, with the last period's machines."""
    scenario, rates = space.scenario, baselines.as_demanded(space)[:, -1]
    fields = scenario.to_dict()
    for station, written in zip(scenario.stations, fields["stations"], strict=True):
        written.pop("downtime", None)
        if isinstance(machines := station.profile(scenario), Repeating):
            written["machines"]["exceptions"] = []
        elif isinstance(machines, tuple):
            counts = points_of(machines, scenario)
            last = float(value_at(counts, np.nextafter(scenario.horizon, 0)))
            written["machines"] = as_count(last or max(count for _, count in counts))
    for step in (step for product in fields["products"] for step in product["route"]):
        step.pop("initial_wip", None)

    def steady(share: float) -> Scenario:
        for at, rate in zip(space.products, rates.tolist(), strict=True):
            fields["products"][at]["releases"] = scenario.products[at].releases.at_rate(rate * share)
        return Scenario.model_validate(fields)

    load = float(check(steady(1)).mean_load.max())
    (trial,) = trials.simulate([steady(MOST_LOAD / max(load, MOST_LOAD))], range(replications), options)
    needed = np.zeros(len(scenario.products))
    if trial is not None:
        needed[space.products] = trial.wip[space.products, -1]
    return needed
