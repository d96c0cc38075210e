"""A scenario's routes as flat arrays. Every method starts from these, so steps have the same numbers everywhere."""

import weakref
from functools import cached_property
from itertools import pairwise

import numpy as np

from transient._util.arrays import Floats, Integers
from transient.scenario import routing
from transient.scenario.schema import Scenario


class Network:
    """The steps of all routes are numbered in one sequence, product by product. Their branches are numbered likewise.

    The arrays are shared, so do not change them.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.stations, self.products = scenario.stations, scenario.products
        self.steps = tuple(step for product in self.products for step in product.route)
        self.station_index = {station.name: index for index, station in enumerate(self.stations)}
        lengths = [len(product.route) for product in self.products]
        self.first_step: Integers = np.cumsum([0, *lengths], dtype=np.int64)  # [product], then the number of steps
        # Each of these has a value for each step.
        self.product: Integers = np.repeat(np.arange(len(lengths), dtype=np.int64), lengths)
        self.station: Integers = np.array([self.station_index[step.station] for step in self.steps], dtype=np.int64)
        self.mean_time: Floats = np.array([step.time.mean for step in self.steps], dtype=float)
        self.initial_wip: Floats = np.array([step.initial_wip for step in self.steps], dtype=float)

    @cached_property
    def visits(self) -> Floats:
        """[step]: the mean number of visits by one released job."""
        return np.concatenate([routing.flow(product).visits for product in self.products])

    @cached_property
    def yields(self) -> Floats:
        """[step]: the chance that a job there ends up done, and not scrapped."""
        return np.concatenate([routing.flow(product).yields for product in self.products])

    @cached_property
    def branches(self) -> list[list[routing.Branch]]:
        """[step]: where a job can go next. A target is a step's number, `routing.DONE` or `routing.SCRAP`."""
        return [
            [routing.Branch(target + first * (target >= 0), chance) for target, chance in options]
            for product, first in zip(self.products, self.first_step.tolist(), strict=False)
            for options in routing.branches(product.route)
        ]

    @cached_property
    def routes(self) -> list[slice]:
        """[product]: its steps."""
        return [slice(*ends) for ends in pairwise(self.first_step.tolist())]

    def by_station(self, by_step: Floats) -> Floats:
        """[station]: the sum of a value over the steps there."""
        return np.asarray(np.bincount(self.station, by_step, len(self.stations)), dtype=float)

    def by_product_and_station(self, by_step: Floats) -> Floats:
        """[product, station]: the sum of a value over a product's steps at a station."""
        sums = np.zeros((len(self.products), len(self.stations)))
        np.add.at(sums, (self.product, self.station), by_step)
        return sums


_NETWORKS: dict[int, Network] = {}  # keyed on identity, because hashing a scenario reads all its routes


def network_of(scenario: Scenario) -> Network:
    """Returns the network, which is made once and kept for as long as the scenario is."""
    if id(scenario) not in _NETWORKS:
        _NETWORKS[id(scenario)] = Network(scenario)
        weakref.finalize(scenario, _NETWORKS.pop, id(scenario), None)
    return _NETWORKS[id(scenario)]
