"""Which of a step's jobs have been at its station before, and how much more work they will bring there."""

import numpy as np

from transient.analytic.network import Network
from transient.arrays import Floats, Integers, Records
from transient.errors import InputError
from transient.scenario import routing
from transient.scenario.schema import Scenario

MOST_VISITING_STEPS = 3000  # at one station, in a route that is not straight: they take a dense matrix


def link_visits(scenario: Scenario, network: Network, steps: Records) -> None:
    steps["work_ahead"] = steps["time"]
    steps["last_visit"] = steps["loop_end"] = steps["loop_start"] = -1
    for product, first, after in zip(scenario.products, network.first_step, network.first_step[1:], strict=False):
        if routing.is_straight(product):
            _link_straight(steps, first, after)
        elif np.bincount(steps["station"][first:after]).max() <= MOST_VISITING_STEPS:
            _link_branching(steps[first:after], first, network)
        else:
            raise InputError(
                f"markov cannot take the route of {product.name}, which has branches and over "
                f"{MOST_VISITING_STEPS:,} steps at one station. Use onbtm or simulation."
            )


def _link_straight(steps: Records, first: int, after: int) -> None:
    visited: dict[int, int] = {}
    for step in range(first, after):
        steps["last_visit"][step] = visited.get(steps["station"][step], -1)
        visited[steps["station"][step]] = step
    for step in first + np.flatnonzero(steps["last_visit"][first:after] >= 0)[::-1]:
        steps["work_ahead"][steps["last_visit"][step]] += steps["work_ahead"][step]
        steps["returning"][step] = steps["echo"][step] = 1


def _moves(network: Network, first: int, after: int) -> tuple[Integers, Integers, Floats]:
    """Within one route: from which step, to which, and with what chance."""
    branches = slice(network.first_branch[first], network.first_branch[after])
    sources = np.repeat(np.arange(after - first), np.diff(network.first_branch[first : after + 1]))
    inside = network.target[branches] >= 0
    return sources[inside], network.target[branches][inside] - first, network.chance[branches][inside]


def _link_branching(steps: Records, first: int, network: Network) -> None:
    from scipy import sparse  # slow to import, and a straight route does without it
    from scipy.sparse.linalg import splu

    count, visits = len(steps), network.visits[first : first + len(steps)]
    sources, targets, chances = _moves(network, first, first + count)
    moves = sparse.csc_array((chances, (sources, targets)), shape=(count, count))
    system = splu(sparse.csc_array(sparse.eye_array(count) - moves))
    sent_back = visits[sources] * chances * (targets <= sources)
    order = np.argsort(steps["station"], kind="stable")
    for here in np.split(order, np.flatnonzero(np.diff(steps["station"][order])) + 1):
        columns = np.zeros((count, len(here)))
        columns[here, np.arange(len(here))] = 1
        own = system.solve(columns)[here]  # the visits to each of these steps, from each
        steps["work_ahead"][here] = own @ steps["time"][here]
        next_visit = np.eye(len(here)) - np.linalg.inv(own)  # the chance that a job's next visit here is that one
        shares = visits[here, None] * next_visit / np.maximum(visits[here], 1e-12)
        for column, step in enumerate(here):
            if (returning := shares[:, column].sum()) > 1e-9 and visits[step] > 0:
                last = here[shares[:, column].argmax()]
                steps["returning"][step], steps["last_visit"][step] = returning, first + last
                steps["echo"][step] = shares[:, column] @ next_visit[:, column]
                if last >= step:
                    loop = (sent_back * (sources >= last) * (targets <= step)).argmax()
                    steps["loop_end"][step], steps["loop_start"][step] = first + sources[loop], first + targets[loop]
