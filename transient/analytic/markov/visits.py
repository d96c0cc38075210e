"""Which of a step's jobs have been at its station before, and how much more work they will bring there."""

import numpy as np

from transient.analytic.network import Network
from transient.arrays import Floats, Records
from transient.errors import InputError
from transient.scenario import routing
from transient.scenario.schema import Scenario

MOST_BRANCHING_STEPS = 3000  # in a route that is not straight, whose visits take a dense matrix


def link_visits(scenario: Scenario, network: Network, steps: Records) -> None:
    steps["work_ahead"] = steps["time"]
    steps["last_visit"] = steps["loop_end"] = steps["loop_start"] = -1
    for product, first, after in zip(scenario.products, network.first_step, network.first_step[1:], strict=False):
        if routing.is_straight(product):
            _link_straight(steps, first, after)
        elif after - first <= MOST_BRANCHING_STEPS:
            _link_branching(steps[first:after], first, _moves(network, first, after), network.visits[first:after])
        else:
            raise InputError(
                f"markov cannot take the route of {product.name}, which has next and over "
                f"{MOST_BRANCHING_STEPS:,} steps. Use onbtm or simulation."
            )


def _link_straight(steps: Records, first: int, after: int) -> None:
    visited: dict[int, int] = {}
    for step in range(first, after):
        steps["last_visit"][step] = visited.get(steps["station"][step], -1)
        visited[steps["station"][step]] = step
    for step in first + np.flatnonzero(steps["last_visit"][first:after] >= 0)[::-1]:
        steps["work_ahead"][steps["last_visit"][step]] += steps["work_ahead"][step]
        steps["returning"][step] = steps["echo"][step] = 1


def _moves(network: Network, first: int, after: int) -> Floats:
    """[from, to]: the chances within one route."""
    moves = np.zeros((after - first, after - first))
    for step in range(first, after):
        for branch in range(network.first_branch[step], network.first_branch[step + 1]):
            if network.target[branch] >= 0:
                moves[step - first, network.target[branch] - first] = network.chance[branch]
    return moves


def _link_branching(steps: Records, first: int, moves: Floats, visits: Floats) -> None:
    later_visits = np.linalg.inv(np.eye(len(steps)) - moves)
    sent_back = np.tril(visits[:, None] * moves)
    for station in np.unique(steps["station"]):
        here = np.flatnonzero(steps["station"] == station)
        own = later_visits[np.ix_(here, here)]
        steps["work_ahead"][here] = own @ steps["time"][here]
        next_visit = np.eye(len(here)) - np.linalg.inv(own)  # the chance that a job's next visit here is that one
        shares = visits[here, None] * next_visit / np.maximum(visits[here], 1e-12)
        for column, step in enumerate(here):
            if (returning := shares[:, column].sum()) > 1e-9 and visits[step] > 0:
                last = here[shares[:, column].argmax()]
                steps["returning"][step], steps["last_visit"][step] = returning, first + last
                steps["echo"][step] = shares[:, column] @ next_visit[:, column]
                if last >= step:
                    end, start = np.unravel_index(sent_back[last:, : step + 1].argmax(), (len(steps) - last, step + 1))
                    steps["loop_end"][step], steps["loop_start"][step] = first + last + end, first + start
