"""The rules of assembly: when there are enough pieces, and what a pulled job takes over from the job that pulls it.

Parts are given out at the end of the instant, to the jobs in order of priority and then of arrival. A job that is short
of a part keeps all later jobs from taking that part. So only the first job at each step has to be looked at.
"""

import math
from typing import NamedTuple

from transient._util.jit import inlined
from transient.methods.simulation import rules
from transient.scenario import routing
from transient.scenario.bill_of_materials import InitialPull, Pull
from transient.scenario.network import Network, network_of
from transient.scenario.schema import Scenario

HALF = 0.5 + 1e-9  # added to round a count of jobs, so that noise cannot decide a tie
_ROUNDING = 1e-9  # a stock that is short by less than this share of a need is enough
_DRIFT = 1e-10  # and of the pieces used so far, because fractions that are taken from a large stock are each rounded
_STREAM_BITS, _ODD_FACTOR = 2**62 - 1, 0x2545F4914F6CDD1D


class Parent(NamedTuple):
    """What a pulled job reads about the job that pulls it."""

    pieces: float
    priority: int
    due: float
    stream: int  # 0 unless it belongs to a work order, or is pulled for one


def initial_pull(scenario: Scenario, pull: InitialPull) -> tuple[Pull, Parent]:
    """Returns a pull of the initial WIP as that of one job of one piece."""
    orders = network_of(scenario).orders
    parent = Parent(1.0, 0, rules.time_until_due(scenario.products[pull.parent]), 0)
    if pull.order >= 0:
        stream = rules.order_stream(scenario.work_orders[pull.order])
        parent = Parent(1.0, int(orders.priority[pull.order]), float(orders.due[pull.order]), stream)
    return Pull(pull.product, pull.pieces), parent


def pull_stream(network: Network, pull: Pull, step: int = -1) -> int:
    """Identifies a pull by its product's name, and by its place in the route if it is made on arrival at a step."""
    position = step if step < 0 else step - int(network.first_step[network.product[step]])
    return rules.stream_id("pull", network.products[pull.product].name, position) >> 2


def step_bits(network: Network) -> list[tuple[int, int]]:
    """Returns the bit that a job gets when it takes each step's parts, and the bits of a job that starts at the step.

    Only rework can bring a job back to a step, so any other route has no bits.
    """
    found = []
    for product in network.products:
        earlier, repeats = 0, product.is_assembly and routing.has_rework(product)
        for step in product.route:
            bit = (earlier + 1) * bool(repeats and step.needs)
            found.append((bit, earlier))
            earlier += bit
    return found


def pulls_part_lots(network: Network) -> bool:
    """Whether some pulled job has fewer pieces than its product's lot size."""
    return any(not math.isclose(pieces, network.products[product].pieces) for product, pieces in network.pulled_sizes)


@inlined
def is_enough(stock: float, needed: float, used: float) -> bool:
    return stock + used * _DRIFT >= needed * (1 - _ROUNDING)


@inlined
def taken_jobs(output: int, made: float, used: float, initial_stock: float, lot_size: float) -> float:
    """Returns how much of a product's output assemblies have taken, in jobs. They take its initial stock first.

    Pulled jobs may be small. So the pieces that are left never count as more jobs than they would fill.
    """
    taken = min(used - initial_stock, made)
    return output - (made - taken) / max(made / output, lot_size) if output and taken > 0 else 0.0


@inlined
def pulled_priority(own: int, parent: Parent) -> int:
    """A work order's components are at least as urgent as it is."""
    return max(own, parent.priority) if parent.stream else own


@inlined
def pulled_stream(parent: Parent, pull: int, number: int) -> int:
    """Identifies the random numbers of a job that is pulled for a work order. See `rules.lot_stream`."""
    return (((parent.stream * _ODD_FACTOR) ^ pull) + number) & _STREAM_BITS if parent.stream else 0
