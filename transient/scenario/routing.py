"""Where jobs go along a route, and how often they visit each of its steps."""

import math
import weakref
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import suggest
from transient.scenario.fields import Problems, invalid
from transient.scenario.products import ROUNDING, Product, Step

DONE, SCRAP = -1, -2  # destinations that are not steps
EXITS = {"done": DONE, "scrap": SCRAP}
MAX_SKIPPED = 50  # steps in a row that have a share, since each is a branch of all those before it
MAX_VISITS = 1e9  # by one job to one step


class Branch(NamedTuple):
    target: int  # a position in the route, DONE or SCRAP
    chance: float


def has_branches(route: Sequence[Step]) -> bool:
    """Returns whether some step names where its jobs go next, or is visited by only a share of them."""
    return any(step.next or step.share < 1 for step in route)


def branches(route: Sequence[Step]) -> list[list[Branch]]:
    """Returns each step's possible destinations, in an order that does not depend on the order in the file."""
    places = {step.name: position for position, step in enumerate(route)} | EXITS
    found, samples = [], any(step.share < 1 for step in route)
    for position, step in enumerate(route):
        chances = {places[name]: chance for name, chance in step.next.items() if chance > 0}
        if (left := 1 - sum(chances.values())) > ROUNDING:
            following = position + 1 if position + 1 < len(route) else DONE
            chances[following] = chances.get(following, 0) + left
        chances = _past_skipped_steps(route, chances) if samples else chances
        total = sum(sorted(chances.values()))
        found.append([Branch(target, chance / total) for target, chance in sorted(chances.items())])
    return found


def _past_skipped_steps(route: Sequence[Step], chances: dict[int, float]) -> dict[int, float]:
    """A job that is sent to a step visits it by its share, and otherwise is sent to the step after it."""
    found: dict[int, float] = {}
    for target, chance in sorted(chances.items()):
        while chance > 0:
            share = route[target].share if target >= 0 else 1.0
            if share:
                found[target] = found.get(target, 0) + chance * share
            target, chance = target + 1 if target + 1 < len(route) else DONE, chance * (1 - share)
    return found


def is_straight(product: Product) -> bool:
    """Returns whether every job takes every step, once and in order, and is then done."""
    if not has_branches(product.route):
        return True
    targets = [[branch.target for branch in each] for each in branches(product.route)]
    return targets == [*([position] for position in range(1, len(product.route))), [DONE]]


def has_scrap(product: Product) -> bool:
    return any(step.next.get("scrap") for step in product.route)


def has_rework(product: Product) -> bool:
    """Returns whether a job may be sent back in its route, and so may come to a step twice."""
    places = {step.name: position for position, step in enumerate(product.route)}
    moves = ((at, name) for at, step in enumerate(product.route) for name, chance in step.next.items() if chance)
    return any(places.get(name, math.inf) <= at for at, name in moves)


def chance_of_reaching(product: Product, position: int) -> tuple[float, bool]:
    """Returns the chance that a released job comes to a step, and whether every job that ends up done has passed it."""
    if not has_branches(product.route):
        return 1.0, True
    by_step = [tuple(options) for options in branches(product.route)]
    by_step[position] = (Branch(SCRAP, 1.0),)  # so that no job gets past it
    reached = _reachable(_successors(by_step), [0])
    return float(solve_flow(tuple(by_step)).visits[position]), position in reached and DONE not in reached


class Flow(NamedTuple):
    visits: Floats  # [step]: the mean number of visits by one released job
    yields: Floats  # [step]: the chance that a job which waits for it ends up done
    steps_left: Floats  # [step]: the mean number of steps that such a job still takes, including this one

    def processing(self, route: Sequence[Step], pieces: float = 1) -> float:
        """Returns the mean time on machines of a released job that ends up done."""
        times = np.array([step.time_for(pieces).mean for step in route])
        return float((self.visits * self.yields) @ times / self.yields[0]) if self.yields[0] else 0.0


_FLOWS: dict[int, Flow] = {}  # keyed on identity, because hashing a product reads its whole route


def flow(product: Product) -> Flow:
    """Returns the flow, which is kept for as long as the product is. Do not change its arrays."""
    if id(product) not in _FLOWS:
        if has_branches(product.route):
            _FLOWS[id(product)] = solve_flow(tuple(map(tuple, branches(product.route))))
        else:
            ones = np.ones(len(product.route))
            _FLOWS[id(product)] = Flow(ones, ones, np.arange(len(ones), 0.0, -1))
        weakref.finalize(product, _FLOWS.pop, id(product), None)
    return _FLOWS[id(product)]


def traffic_matrix(by_step: Sequence[Sequence[Branch]]) -> Any:
    """Returns the identity less the chances of going from each step to each other, as a sparse matrix."""
    from scipy import sparse  # slow to import, and a straight route does not need it

    entries = [(position, position, 1.0) for position in range(len(by_step))]
    entries += [
        (at, target, -chance) for at, options in enumerate(by_step) for target, chance in options if target >= 0
    ]
    sources, targets, values = map(np.array, zip(*entries, strict=True))
    return sparse.csc_array((values, (sources, targets)), shape=(len(by_step), len(by_step)))


def still_to_come(product: Product, amounts: Floats) -> Floats:
    """[step]: the mean sum of an amount for each step, over the steps that a job there still takes, with that one."""
    if not has_branches(product.route):
        return np.cumsum(amounts[::-1], axis=0)[::-1]
    from scipy.sparse.linalg import splu

    return np.maximum(splu(traffic_matrix(branches(product.route))).solve(amounts), 0)


@lru_cache(maxsize=256)
def solve_flow(by_step: tuple[tuple[Branch, ...], ...]) -> Flow:
    """Solves the traffic equations of a route, given the branches of each step."""
    from scipy.sparse.linalg import splu

    first = np.zeros(len(by_step))
    first[0] = 1
    done = np.array([sum(chance for target, chance in options if target == DONE) for options in by_step], dtype=float)
    matrix = traffic_matrix(by_step)
    system = splu(matrix)
    reached = np.isin(np.arange(len(by_step)), list(_reachable(_successors(by_step), [0])))
    visits = splu(matrix.T.tocsc()).solve(first) * reached
    return Flow(np.maximum(visits, 0), np.clip(system.solve(done), 0, 1), system.solve(np.ones(len(by_step))))


def unreachable_steps(product: Product, initial_wip: Floats) -> list[int]:
    """Returns the steps that no job reaches, from its release or from where the initial WIP of each step waits."""
    starts = [0, *np.flatnonzero(initial_wip).tolist()]
    return sorted(set(range(len(product.route))) - _reachable(_successors(branches(product.route)), starts))


def _successors(by_step: Sequence[Sequence[Branch]]) -> dict[int, list[int]]:
    return {position: [branch.target for branch in options] for position, options in enumerate(by_step)}


def _reachable(links: dict[int, list[int]], starts: Iterable[int]) -> set[int]:
    seen, frontier = set(starts), list(starts)
    while frontier:
        fresh = set(links.get(frontier.pop(), ())) - seen
        seen |= fresh
        frontier += fresh
    return seen


def step_label(route: Sequence[Step], position: int) -> str:
    name = route[position].name
    return f"'{name}'" if name else f"step {position + 1} at {route[position].station}"


def route_problems(route: Sequence[Step]) -> Problems:
    """Yields the problems of a route's branches, placed relative to the route."""
    if not any(step.next or step.share < 1 or step.next_autocorrelation or step.dispatches for step in route):
        return
    if unknown := list(_unknown_destinations(route)) or list(_share_problems(route)):
        yield from unknown
        return
    by_step = branches(route)
    yield from _autocorrelation_problems(route, by_step)
    yield from _dispatch_problems(route, by_step)
    predecessors: dict[int, list[int]] = {}
    for position, targets in _successors(by_step).items():
        for target in targets:
            predecessors.setdefault(target, []).append(position)
    if trapped := sorted(set(range(len(route))) - _reachable(predecessors, [DONE, SCRAP])):
        names = wording.listed([step_label(route, position) for position in trapped])
        message = f"leaves no way out: jobs would go round {names} for ever. Give done, scrap or a later step a chance."
        yield invalid("endless-loop", message, trapped[-1], "next")
    elif _is_endless(by_step):
        last = max(at for at, options in enumerate(by_step) if any(0 <= each.target <= at for each in options))
        message = f"sends a job round over {MAX_VISITS:,.0f} times. Give the way out a larger chance."
        yield invalid("endless-loop", message, last, "next")


def _share_problems(route: Sequence[Step]) -> Problems:
    places, in_a_row = {step.name: position for position, step in enumerate(route)}, 0
    if route[0].share < 1:
        message = "must be 1 at the first step, where every job is released. Put a step before it, or use two products."
        yield invalid("impossible-share", message, 0, "share")
    for position, step in enumerate(route):
        in_a_row = (in_a_row + 1) * (step.share < 1)
        if in_a_row == MAX_SKIPPED + 1:
            message = f"lets a job skip over {MAX_SKIPPED} steps in a row. Give the jobs that do so their own product."
            yield invalid("impossible-share", message, position, "share")
        if step.dispatches or step.next_autocorrelation:
            targets = [places[name] for name in step.next if name in places]
            targets += [position + 1] * (1 - sum(step.next.values()) > ROUNDING and position + 1 < len(route))
            how = "by dispatch" if step.dispatches else "in streaks"
            message = f"must be 1, because {step_label(route, position)} sends jobs here {how}. Use its chances."
            yield from (invalid("impossible-share", message, at, "share") for at in targets if route[at].share < 1)


def _autocorrelation_problems(route: Sequence[Step], by_step: Sequence[Sequence[Branch]]) -> Problems:
    for position, (step, options) in enumerate(zip(route, by_step, strict=True)):
        given, rarest = step.next_autocorrelation, min(option.chance for option in options)
        if given and len(options) == 1:
            message = "needs a choice of branches. Add a branch, or remove it."
            yield invalid("needs-branches", message, position, "next_autocorrelation")
        elif given and given < (lowest := -rarest / (1 - rarest)) - ROUNDING:
            cause = f"is {given:g}, but with these chances it cannot be below {math.ceil(lowest * 1000) / 1000:g}."
            yield invalid("impossible-autocorrelation", f"{cause} Raise it.", position, "next_autocorrelation")


def _dispatch_problems(route: Sequence[Step], by_step: Sequence[Sequence[Branch]]) -> Problems:
    for position, (step, options) in enumerate(zip(route, by_step, strict=True)):
        if step.dispatches and (len(options) == 1 or any(option.target < 0 for option in options)):
            remedy = "Give chances to two or more steps, and leave none for done or scrap."
            message = f"is dispatch, which needs a choice of steps in next. {remedy}"
            yield invalid("needs-branches", message, position, "next_by")
        elif step.dispatches and step.next_autocorrelation:
            message = "is for branches that are taken by chance, not by dispatch. Remove it."
            yield invalid("impossible-autocorrelation", message, position, "next_autocorrelation")


def _is_endless(by_step: Sequence[Sequence[Branch]]) -> bool:
    try:
        steps_left = solve_flow(tuple(map(tuple, by_step))).steps_left
    except RuntimeError:  # the way out is lost in rounding
        return True
    return not ((steps_left > 0.5) & (steps_left < MAX_VISITS)).all()


def _unknown_destinations(route: Sequence[Step]) -> Problems:
    names = dict.fromkeys(step.name for step in route if step.name)
    stations = {step.station for step in route}
    wrong = ((at, name) for at, step in enumerate(route) for name in step.next if (name in names) == (name in EXITS))
    for count, (position, name) in enumerate(wrong):
        if name in names:
            code, message = "ambiguous-destination", "is both a way out and the name of a step. Rename that step."
        elif name in stations:
            code = "station-as-destination"
            message = f"is a station, not a step. Add 'name: {name}' to the step that jobs should go to."
        else:  # each search reads every name
            code = "unknown-name"
            message = f"is not a step of this route. {suggest(name, [*EXITS, *names]) if count < 10 else ''}"
        yield invalid(code, message, position, "next", name)
