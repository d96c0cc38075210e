"""One product's steps, and the counts of the ways between them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient.arrays import Flags, Integers
from transient.scenario.routing import DONE, SCRAP

OPEN = -3  # in place of a next step that the log does not reach
MOST_STEPS = 1500
EARLY = 1 / 3  # of the log: cases that join a route midway only then were on the floor from the start
FEWEST_LATER = 20  # cases after that, all at the first step, to show that joining midway is not usual


class Route(NamedTuple):
    steps: Integers  # [visit]: numbered along the likeliest way
    ways: list[Counter[int]]  # [step]: to a step, DONE or SCRAP
    entries: Counter[int]
    initial: Counter[int]  # the cases that were on the floor at the start, by step
    was_there: Integers  # those cases


def find_route(visits: pd.DataFrame, outcome: "pd.Series[str]", horizon: float) -> Route:
    first, last = visits["first"].to_numpy(), visits["last"].to_numpy()
    exits = outcome.loc[visits["case"][last]].map({"done": DONE, "scrap": SCRAP, "open": OPEN}).to_numpy()

    def following(steps: Integers) -> Integers:
        targets = np.roll(steps, -1)
        targets[last] = exits
        return targets

    steps = _best_steps(visits, following(visits["kind"].to_numpy()))
    steps = _in_order(steps, following(steps), first)
    targets = following(steps)
    ways = _ways(steps, targets)
    # Where only unfinished cases have been, the model still needs a way out.
    targets[(targets == OPEN) & ~np.isin(steps, list(_with_a_way_out(ways)))] = DONE
    midway, began = first & (steps > 0), visits["start"].to_numpy()
    early = began < EARLY * horizon
    there = midway & (early[midway].all() and (first & ~early).sum() >= FEWEST_LATER)
    entries, initial = (Counter(steps[each].tolist()) for each in (first & ~there, there))
    return Route(steps, _ways(steps, targets), entries, initial, visits["case"].to_numpy()[there])


def _best_steps(visits: pd.DataFrame, next_kinds: Integers) -> Integers:
    """A job's next step may depend on its activity alone, as with rework; or on how often it has been there, or on
    where it came from, as on a route that returns to a station. The Bayesian information criterion decides.
    """
    kinds = visits["kind"].to_numpy()
    turn = visits.groupby(["case", "kind"]).cumcount().to_numpy()
    origin = np.where(visits["first"], 0, np.roll(kinds, 1) + 1)
    options = [pd.factorize(kinds + (kinds.max() + 1) * each)[0] for each in (0, turn, origin)]
    known = next_kinds != OPEN

    def cost(steps: Integers) -> float:
        if not known.any():
            return 0.0
        counts = pd.DataFrame({"from": steps[known], "to": next_kinds[known]}).value_counts()
        fit = float((counts * np.log(counts / counts.groupby("from").transform("sum"))).sum())
        # A step has a time of its own too.
        return -2 * fit + float(np.log(len(steps) + 1)) * (len(counts) + int(steps.max()))

    return np.asarray(min([options[0], *(each for each in options[1:] if each.max() < MOST_STEPS)], key=cost))


def _ways(steps: Integers, targets: Integers) -> list[Counter[int]]:
    ways: list[Counter[int]] = [Counter() for _ in range(steps.max() + 1)]
    pairs, counts = np.unique(steps * (len(ways) - OPEN) + targets - OPEN, return_counts=True)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        step, target = divmod(pair, len(ways) - OPEN)
        if target:
            ways[step][target + OPEN] = count
    return ways


def _in_order(steps: Integers, targets: Integers, first: Flags) -> Integers:
    ways, order = _ways(steps, targets), dict[int, int]()
    pending = [step for step, _ in reversed(Counter(steps[first].tolist()).most_common())]
    while pending:
        if (step := pending.pop()) >= 0 and step not in order:
            order[step] = len(order)
            pending += [target for target, _ in reversed(ways[step].most_common())]
    return np.array([order[step] for step in range(len(ways))])[steps]


def _with_a_way_out(ways: list[Counter[int]]) -> set[int]:
    found = {DONE, SCRAP}
    while more := {step for step, targets in enumerate(ways) if step not in found and not found.isdisjoint(targets)}:
        found |= more
    return found
