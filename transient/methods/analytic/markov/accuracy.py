"""How far off a forecast's WIP is likely to be, from the errors that were measured on factories like it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.state import ChainState
from transient.methods.analytic.markov.station_features import SUMMED
from transient.methods.features import changing_over
from transient.scenario.schema import Scenario

LEAST_ERROR = 0.004  # which no station explains
POWER = 1.5  # of the sum of the stations' errors: 1 if they never cancel, and 2 if they are independent
MOST_STATIONS = 10  # in the factories that the network has seen
IGNORED_SHARE = 0.1  # of the exposure, from which features that are left out always draw the warning
CAUSE_SHARE = 0.5  # of the largest station's error, from which another station is named too


class Description(NamedTuple):
    features: Floats  # [station, feature]
    exposure: Floats  # [station]: the standard deviation of its WIP, over the factory's WIP
    ignored: Floats  # [station]: its share of all the exposure, if it has a feature that the chains leave out


def describe(scenario: Scenario, floor: ChainState, station_wip: Floats) -> Description:
    """Each station as the chains saw it, with its part in the whole and what the chains leave out."""
    stations, wip = floor.stations, station_wip.mean(axis=1)
    deviation, total = stations["summed_deviation"] / scenario.horizon, wip.sum() + 1e-9
    averages = floor.features[:, SUMMED] / (stations["observed"][:, None] + 1e-300)
    sizes = [np.log((wip + 0.05) / (deviation + 0.3)), np.log(wip / total + 0.02), np.log(deviation + 0.3)]
    sizes += [2 * np.abs(np.diff(station_wip)).mean(axis=1) / (wip + 0.3), station_wip.std(axis=1) / (wip + 0.3)]
    left_out = _left_out(scenario)
    others = [[each.discipline != "fcfs", each.buffer is not None] for each in scenario.stations]
    own = np.column_stack([averages, *sizes, left_out, others])
    exposure = np.minimum(deviation, 2 * wip) / total  # a station that holds next to nothing has no error
    # An error also comes from the other stations, so each is given the factory's averages too.
    shares = (exposure + 1e-9) / (exposure + 1e-9).sum()
    factory = [*(0.7 * shares @ own), np.log(exposure.sum() + 1e-9), np.log(min(len(wip), MOST_STATIONS)) - 1, 1]
    return Description(np.hstack([own, np.tile(factory, (len(wip), 1))]), exposure, shares * left_out.any(axis=1))


def _left_out(scenario: Scenario) -> Floats:
    """[station, feature]: what moves WIP, but not in the chains."""
    changing = set(changing_over(scenario))
    position = {station.name: index for index, station in enumerate(scenario.stations)}
    by_steps = np.zeros((len(position), 5))
    for product in scenario.products:
        memory = abs(product.releases.autocorrelation or 0)
        chosen = {name for step in product.route if step.dispatches for name in step.next}
        for step in product.route:
            own = memory + abs(step.next_autocorrelation or 0), abs(step.time.autocorrelation or 0)
            found = [*(3 * each for each in own), step.time.dist == "trace", step.dispatches, step.name in chosen]
            np.maximum(by_steps[position[step.station]], found, out=by_steps[position[step.station]])
    by_station = [
        [each.discipline == "spt", each.discipline == "lpt", each.name in changing, each.fails_only_at_work]
        for each in scenario.stations
    ]
    return np.column_stack([by_steps, by_station]).astype(float)


def units_of(features: Floats, weights: Floats) -> Floats:
    """[station, unit]: the network's hidden layer. Its weights are [unit, feature], and then each unit's output."""
    sums = features @ weights[:, :-1].T
    return np.asarray(sums / np.sqrt(1 + sums**2))


def expected_errors(description: Description, weights: Floats) -> Floats:
    """[station]: what each adds to the relative error in total WIP."""
    return np.asarray(description.exposure * np.exp(units_of(description.features, weights) @ weights[:, -1]))


def in_all(by_station: Floats) -> float:
    return float(LEAST_ERROR + (by_station**POWER).sum() ** (1 / POWER))


def ignores_much(description: Description) -> bool:
    return bool(description.ignored.sum() > IGNORED_SHARE)


def warnings(scenario: Scenario, description: Description) -> Iterator[str]:
    weights = calibration.weights()
    by_station, (threshold, *ratios) = expected_errors(description, weights["errors"]), weights["warning"]
    expected = in_all(by_station)
    usual, most = np.multiply(ratios, expected * (expected > threshold))
    # The network has seen few factories with each feature that is left out, so it is not trusted to clear one.
    if ignores_much(description) and weights["ignored"][1] > most:
        (usual, most), by_station = weights["ignored"], description.ignored
    if not most:
        return
    order = np.argsort(-by_station)[:3]
    causes = [scenario.stations[at].name for at in order if by_station[at] >= CAUSE_SHARE * by_station[order[0]]]
    yield (
        f"markov's WIP may be off by up to {5 * np.ceil(20 * most):.0f}% here, mostly because of "
        f"{wording.listed(causes)}. In tests on factories like this one, 9 in 10 were within that, and half were "
        f"within {usual:.0%}. Simulate before you rely on it."
    )
