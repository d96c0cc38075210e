"""Tells, before a fit, which scenarios its model will be able to forecast."""

import math

import numpy as np

from transient._util.arrays import Flags, Floats
from transient.methods import support
from transient.methods.features import why_no_network
from transient.scenario.fingerprint import factory_fingerprint, visited_stations, with_usual_machines, without_plan
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario

MORE_MACHINES = 1.3  # a station is trained on up to this many times its usual machines, and on at least one more


def needs_network(scenario: Scenario) -> bool:
    """Returns whether the plan has shifts, downtime or dated orders, which no other model takes."""
    return any(support.describe(scenario, support.CHANGING_PLAN))


def machines_to_train(scenario: Scenario) -> Floats:
    """[visited station]: the largest count that a network is trained on. It is infinite for an unlimited station."""
    usual = np.array([each.most_machines for each in with_usual_machines(without_plan(scenario), scenario).stations])
    planned = [max(values_in(each.machines) - {math.inf}, default=0) for each in visited_stations(scenario)]
    return np.asarray(np.max([usual + 1, np.ceil(MORE_MACHINES * usual), planned], axis=0))


def untrained_machines(most: float | None, counts: Floats) -> Flags:
    """Flags the counts outside a station's range. An unlimited station, with no `most`, can only open and close."""
    return (counts > 0) & np.isfinite(counts) if most is None or math.isinf(most) else counts > most


def will_forecast(fitted_to: Scenario, scenario: Scenario) -> bool:
    """Returns whether a default fit to one scenario gives a model that takes the machines and orders of another."""
    if factory_fingerprint(fitted_to, machines=False) != factory_fingerprint(scenario, machines=False):
        return False
    if why_no_network(scenario):
        return factory_fingerprint(fitted_to) == factory_fingerprint(scenario) and not needs_network(scenario)
    pairs = zip(machines_to_train(fitted_to), visited_stations(scenario), strict=True)
    return not any(untrained_machines(most, np.array([*values_in(each.machines)])).any() for most, each in pairs)
