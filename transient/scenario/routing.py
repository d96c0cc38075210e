"""Where jobs go along a route, and how often they visit each of its steps."""

import math
import weakref
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Location
from transient._util.errors import suggest
from transient.scenario.products import ROUNDING, Product, Step

DONE, SCRAP = -1, -2  # destinations that are not steps
EXITS = {"done": DONE, "scrap": SCRAP}
MOST_VISITS = 1e9  # by one job to one step


class Branch(NamedTuple):
    target: int  # a position in the route, DONE or SCRAP
    chance: float


def branches(route: Sequence[Step]) -> list[list[Branch]]:
    """For each step, the destinations that have any chance, in an order that does not depend on the file's."""
    places = {step.name: position for position, step in enumerate(route)} | EXITS
    found = []
    for position, step in enumerate(route):
        chances = {places[name]: chance for name, chance in step.next.items() if chance > 0}
        if (left := 1 - sum(chances.values())) > ROUNDING:
            following = position + 1 if position + 1 < len(route) else DONE
            chances[following] = chances.get(following, 0) + left
        total = sum(sorted(chances.values()))
        found.append([Branch(target, chance / total) for target, chance in sorted(chances.items())])
    return found


def is_straight(product: Product) -> bool:
    """Whether every job takes every step, once and in order, and is then done."""
    if not any(step.next for step in product.route):
        return True
    targets = [[branch.target for branch in each] for each in branches(product.route)]
    return targets == [*([position] for position in range(1, len(product.route))), [DONE]]


def scraps(product: Product) -> bool:
    return any(step.next.get("scrap") for step in product.route)


class Flow(NamedTuple):
    visits: Floats  # [step]: by one released job, on average
    yields: Floats  # [step]: the chance that a job which waits for it ends up done
    steps_left: Floats  # [step]: that such a job has still to take, this one included

    def processing(self, route: Sequence[Step]) -> float:
        """The mean time on machines of a released job that ends up done."""
        times = np.array([step.time.mean for step in route])
        return float((self.visits * self.yields) @ times / self.yields[0]) if self.yields[0] else 0.0


_FLOWS: dict[int, Flow] = {}  # by a product's identity, for as long as it lives: hashing it would read its whole route


def flow(product: Product) -> Flow:
    """Its arrays are shared, and must not be changed."""
    if id(product) not in _FLOWS:
        _FLOWS[id(product)] = _flow(product)
        weakref.finalize(product, _FLOWS.pop, id(product), None)
    return _FLOWS[id(product)]


def _flow(product: Product) -> Flow:
    if not any(step.next for step in product.route):
        ones = np.ones(len(product.route))
        return Flow(ones, ones, np.arange(len(ones), 0.0, -1))
    return solved(tuple(map(tuple, branches(product.route))))


@lru_cache(maxsize=256)
def solved(ways: tuple[tuple[Branch, ...], ...]) -> Flow:
    from scipy import sparse  # slow to import, and a straight route does without it
    from scipy.sparse.linalg import splu

    entries = [(position, position, 1.0) for position in range(len(ways))]
    first, done = np.zeros((2, len(ways)))
    first[0] = 1
    for position, options in enumerate(ways):
        for target, chance in options:
            if target >= 0:
                entries.append((position, target, -chance))
            done[position] += chance * (target == DONE)
    sources, targets, values = map(np.array, zip(*entries, strict=True))
    staying = sparse.csc_array((values, (sources, targets)), shape=(len(ways), len(ways)))
    system = splu(staying)
    visits = splu(sparse.csc_array(staying.T)).solve(first) * np.isin(
        np.arange(len(ways)), list(_reached(_onward(ways), [0]))
    )
    return Flow(np.maximum(visits, 0), np.clip(system.solve(done), 0, 1), system.solve(np.ones(len(ways))))


def unreached(product: Product) -> list[int]:
    """The steps that no job gets to, from its release or from where the initial WIP waits."""
    starts = [0, *(position for position, step in enumerate(product.route) if step.initial_wip)]
    return sorted(set(range(len(product.route))) - _reached(_onward(branches(product.route)), starts))


def _onward(ways: Sequence[Sequence[Branch]]) -> dict[int, list[int]]:
    return {position: [branch.target for branch in options] for position, options in enumerate(ways)}


def _reached(links: dict[int, list[int]], starts: Iterable[int]) -> set[int]:
    seen, open_ends = set(starts), list(starts)
    while open_ends:
        fresh = set(links.get(open_ends.pop(), ())) - seen
        seen |= fresh
        open_ends += fresh
    return seen


def step_label(route: Sequence[Step], position: int) -> str:
    name = route[position].name
    return f"'{name}'" if name else f"step {position + 1} at {route[position].station}"


def route_problems(route: Sequence[Step]) -> Iterator[tuple[Location, str]]:
    """Each is placed at a field of one of the steps."""
    if not any(step.next or step.next_autocorrelation or step.dispatches for step in route):
        return
    if wrong := list(_unknown_destinations(route)):
        yield from wrong
        return
    ways = branches(route)
    yield from _impossible_runs(route, ways)
    yield from _impossible_dispatch(route, ways)
    backward: dict[int, list[int]] = {}
    for position, targets in _onward(ways).items():
        for target in targets:
            backward.setdefault(target, []).append(position)
    trapped = sorted(set(range(len(route))) - _reached(backward, [DONE, SCRAP]))
    if trapped:
        names = wording.listed([step_label(route, position) for position in trapped])
        remedy = "Give done, scrap or a later step a chance."
        yield (trapped[-1], "next"), f"leaves no way out: jobs would go round {names} for ever. {remedy}"
    elif _endless(ways):
        last = max(position for position, options in enumerate(ways) if _loops(position, options))
        yield (last, "next"), f"sends a job round over {MOST_VISITS:,.0f} times. Give the way out a larger chance."


def _impossible_runs(route: Sequence[Step], ways: Sequence[Sequence[Branch]]) -> Iterator[tuple[Location, str]]:
    for position, (step, options) in enumerate(zip(route, ways, strict=True)):
        given, rarest = step.next_autocorrelation, min(option.chance for option in options)
        if given and len(options) == 1:
            yield (position, "next_autocorrelation"), "needs a choice of ways. Add a branch, or remove it."
        elif given and given < (lowest := -rarest / (1 - rarest)) - ROUNDING:
            problem = f"is {given:g}, but with these chances it cannot be below {math.ceil(lowest * 1000) / 1000:g}."
            yield (position, "next_autocorrelation"), f"{problem} Raise it."


def _impossible_dispatch(route: Sequence[Step], ways: Sequence[Sequence[Branch]]) -> Iterator[tuple[Location, str]]:
    for position, (step, options) in enumerate(zip(route, ways, strict=True)):
        if step.dispatches and (len(options) == 1 or any(option.target < 0 for option in options)):
            remedy = "Give chances to two or more steps, and leave none for done or scrap."
            yield (position, "next_by"), f"is dispatch, which needs a choice of steps in next. {remedy}"
        elif step.dispatches and step.next_autocorrelation:
            yield (
                (position, "next_autocorrelation"),
                "is for ways that are taken by chance, not by dispatch. Remove it.",
            )


def _loops(position: int, options: Sequence[Branch]) -> bool:
    return any(0 <= branch.target <= position for branch in options)


def _endless(ways: Sequence[Sequence[Branch]]) -> bool:
    try:
        steps_left = solved(tuple(map(tuple, ways))).steps_left
    except RuntimeError:  # the way out is lost in rounding
        return True
    return not ((steps_left > 0.5) & (steps_left < MOST_VISITS)).all()


def _unknown_destinations(route: Sequence[Step]) -> Iterator[tuple[Location, str]]:
    names = dict.fromkeys(step.name for step in route if step.name)
    stations = {step.station for step in route}
    wrong = ((at, name) for at, step in enumerate(route) for name in step.next if (name in names) == (name in EXITS))
    for count, (position, name) in enumerate(wrong):
        if name in names:
            problem = "is both a way out and the name of a step. Rename that step."
        elif name in stations:
            problem = f"is a station, not a step. Add 'name: {name}' to the step that jobs should go to."
        else:  # each search reads every name
            problem = f"is not a step of this route. {suggest(name, [*EXITS, *names]) if count < 10 else ''}"
        yield (position, "next", name), problem
