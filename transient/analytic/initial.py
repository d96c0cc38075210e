"""A scenario's initial WIP as arrays."""

import numpy as np

from transient.arrays import Floats
from transient.scenario import routing
from transient.scenario.schema import Scenario


def initial_wip(scenario: Scenario) -> Floats:
    """[step]"""
    return np.array([step.initial_wip for product in scenario.products for step in product.route], dtype=float)


def initial_by_product(scenario: Scenario) -> Floats:
    return np.array([product.initial_wip for product in scenario.products], dtype=float)


def initial_station_wip(scenario: Scenario) -> Floats:
    wip = {station.name: 0.0 for station in scenario.stations}
    for product in scenario.products:
        for step in product.route:
            wip[step.station] += step.initial_wip
    return np.array(list(wip.values()))


def initial_output(scenario: Scenario) -> Floats:
    """[product]: the jobs that it comes to, after scrap."""
    products = scenario.products
    return np.array([routing.flow(each).yields @ [step.initial_wip for step in each.route] for each in products])
