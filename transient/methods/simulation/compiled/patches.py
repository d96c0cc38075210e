"""Gives each replication its own rates, times and dated orders, without building a state for it.

A factor on a rate or a time changes a few numbers of the state in a simple way: most are proportional to it, some are
sums of which one term is, and a lognormal time's parameter moves by its logarithm. Those numbers are found by building
the state with one factor changed. The kernel then overwrites them at the start of each replication.
"""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from transient._util.arrays import Floats, Integers, Records
from transient._util.errors import InputError
from transient.methods.simulation.compiled.build import FIRST_SPARES, build_state
from transient.methods.simulation.compiled.records import DATED_ORDER, NONE
from transient.methods.simulation.compiled.state import SimState
from transient.methods.simulation.compiled.streams import LOGNORMAL
from transient.methods.simulation.runs import Runs
from transient.scenario.products import Product
from transient.scenario.schema import Scenario
from transient.scenario.timetable import demand_breakpoints
from transient.scenario.uncertainty import Uncertainty

_PROBE = 0.5
_LEAST_FACTOR = 1e-200  # the kernel divides by a rate
_CLOSE = 1e-9
_PATCHED = ("streams", "tables", "segments", "steps", "lot_steps", "timetable")  # of the state


def _arrays(state: SimState) -> list[Records]:
    """In a fab's private copy, the lots' steps are the steps themselves."""
    own = state._replace(lot_steps=state.lot_steps[:0]) if state.uses.fab else state
    return [*(getattr(own, name) for name in _PATCHED), state.fab.pairs]


def _first_words(state: SimState) -> list[int]:
    """A place is the position of a word of 8 bytes, with `_arrays` one after another and then `Deliveries.jobs`."""
    return [0, *accumulate(each.nbytes // 8 for each in _arrays(state))]


def _places_of(state: SimState, name: str, field: str) -> Integers:
    """Returns the place of a field in each record of one array."""
    return _places(getattr(state, name), field, _first_words(state)[_PATCHED.index(name)])


def _places(array: Records, field: str, first: int) -> Integers:
    offset = array.dtype.fields[field][1] if array.dtype.fields else 0
    return np.asarray(first + (np.arange(len(array), dtype=np.int64) * array.itemsize + offset) // 8)


def _patched(state: SimState, runs: Runs, places: Integers, values: Integers) -> tuple[SimState, Runs]:
    """Moves the arrays of a private state that may change into one block, in which the kernel can write any word."""
    arrays, firsts = [*_arrays(state), runs.deliveries.jobs], _first_words(state)
    words = np.concatenate([np.frombuffer(each.tobytes(), dtype=np.int64) for each in arrays])
    *own, pairs, jobs = (np.ndarray(x.shape, x.dtype, words, 8 * at) for x, at in zip(arrays, firsts, strict=True))
    moved = dict(zip(_PATCHED, own, strict=True))
    moved |= {"lot_steps": moved["steps"]} if state.uses.fab else {}
    moved |= {"words": words, "patch_places": places, "patch_values": values}
    state = state._replace(fab=state.fab._replace(pairs=pairs))._replace(**moved)  # type: ignore[arg-type]
    return state, runs._replace(deliveries=runs.deliveries._replace(jobs=jobs))


def _columns(array: Records) -> Iterator[tuple[str, Records]]:
    return ((name, array[name] if name else array) for name in array.dtype.names or ("",))


def _split(state: SimState) -> tuple[Integers, Floats, list[Records]]:
    """Returns the places and the values of the numbers that can be patched, and all else that a kernel reads."""
    places, numbers, rest = [], [], []
    for array, first in zip(_arrays(state), _first_words(state), strict=False):
        for name, column in _columns(array):
            if column.dtype == float:
                places.append(_places(array, name, first))
                numbers.append(column)
            else:
                rest.append(column)
    others = {**state._asdict(), **{f"fab {name}": array for name, array in state.fab._asdict().items()}}
    skipped = {*_PATCHED, "uses", "fab", "fab pairs", "wheel"}  # the wheel's size affects only the speed
    rest += [array for name, array in others.items() if name not in skipped]
    return np.concatenate(places), np.concatenate(numbers), rest


class _Effect(NamedTuple):
    """What one factor does to the numbers that change. All but the slopes are positions among those."""

    proportional: Integers
    logarithmic: Integers
    linear: Integers
    slopes: Floats


class _Scaling(NamedTuple):
    """The numbers of a state that depend on some factors."""

    places: Integers
    numbers: Floats  # if every factor is 1
    effects: list[_Effect]  # [factor]

    @classmethod
    def of(cls, state: SimState, build: Callable[[Floats], SimState], count: int) -> Self | None:
        """`build` gives the state for `count` factors. Returns None if they change it in any other way."""
        places, numbers, rest = _split(state)

        def numbers_at(factors: Floats) -> Floats | None:
            _, found, others = _split(build(factors))
            return found if found.shape == numbers.shape and all(map(np.array_equal, rest, others)) else None

        is_logarithm = np.isin(places, _places_of(state, "streams", "a")[state.streams["family"] == LOGNORMAL])
        changes = []
        for factors in np.where(np.eye(count), _PROBE, 1.0):
            if (probe := numbers_at(factors)) is None:
                return None
            at = np.flatnonzero(~np.isclose(probe, numbers, rtol=1e-12, atol=0))
            changes.append((at, probe[at]))
        used = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(at for at, _ in changes)]))
        effects = []
        for at, probe in changes:
            own, by_logarithm = np.searchsorted(used, at), is_logarithm[at]
            in_proportion = np.isclose(probe, _PROBE * numbers[at], rtol=_CLOSE, atol=0) & ~by_logarithm
            linear, slopes = ~(in_proportion | by_logarithm), (probe - numbers[at]) / (_PROBE - 1)
            effects.append(_Effect(own[in_proportion], own[by_logarithm], own[linear], slopes[linear]))
        scaling = cls(places[used], numbers[used], effects)
        # Other factors, all at once, show whether those rules hold.
        factors, expected = np.linspace(math.sqrt(0.5), math.sqrt(0.9), count), numbers.copy()
        expected[used], found = scaling.values(factors[None])[0], numbers_at(factors)
        return scaling if found is not None and np.allclose(found, expected, rtol=_CLOSE, atol=1e-13) else None

    def values(self, factors: Floats) -> Floats:
        """[replication, place], for factors[replication, factor]."""
        values = np.tile(self.numbers, (len(factors), 1))
        for effect, column in zip(self.effects, np.maximum(factors, _LEAST_FACTOR).T[..., None], strict=True):
            values[:, effect.proportional] *= column
            values[:, effect.logarithmic] += np.log(column)
            values[:, effect.linear] += effect.slopes * (column - 1)
        return values


class Patcher:
    """Patches the states of a scenario as it is `written`. `given` makes the same scenario with other factors."""

    def __init__(
        self, uncertainty: Uncertainty, written: Scenario, given: Callable[[Floats], Scenario], follow: bool
    ) -> None:
        self.uncertainty, self.written, self.given, self.follow = uncertainty, written, given, follow
        self._scalings: dict[int, _Scaling | None] = {}  # by the spare machines, which move the streams
        self.size = 0  # the most numbers in the patch of one replication

    @classmethod
    def of(
        cls, uncertainty: Uncertainty, written: Scenario, given: Callable[[Floats], Scenario], follow: bool
    ) -> Self | None:
        """Returns None if the factors change more than a patch can."""
        patcher = cls(uncertainty, written, given, follow)
        if (scaling := patcher._scaling(FIRST_SPARES)) is None:
            return None
        schedules = (x for each in written.products for x in (each.releases, each.demand) if x)
        varying = (each for at, each in enumerate(written.products) if uncertainty.demand_varies(at))
        patcher.size = len(scaling.places) + sum(len(each.orders) for each in schedules)
        patcher.size += sum(demand_breakpoints(each, written).shape[1] for each in varying)
        return patcher

    def _scaling(self, spares: int) -> _Scaling | None:
        def build(factors: Floats) -> SimState:
            # Dated orders are rounded, so they have a rule of their own.
            scenario = self.given(factors)
            products = tuple(map(_with_orders_of, scenario.products, self.written.products))
            return build_state(scenario.model_copy(update={"products": products}), self.follow, spares)

        if spares not in self._scalings:
            try:
                state = build_state(self.written, self.follow, spares)
                self._scalings[spares] = _Scaling.of(state, build, len(self.uncertainty.paths))
            except InputError:  # the factors that are tried here may be outside their own ranges
                self._scalings[spares] = None
        return self._scalings[spares]

    def apply(self, factors: Floats, state: SimState, runs: Runs, spares: int) -> tuple[SimState, Runs]:
        """Returns a private state and its runs, with a patch for each row of factors."""
        scaling = self._scaling(spares)
        assert scaling is not None
        parts = [(scaling.places, scaling.values(factors).view(np.int64))]
        parts += [*self._dated_orders(factors, state), *self._due_jobs(factors, state, runs)]
        places, values = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
        return _patched(state, runs, places, values)

    def _dated_orders(self, factors: Floats, state: SimState) -> Iterator[tuple[Integers, Integers]]:
        entries = state.timetable
        for index in np.unique(entries["of"][is_order := entries["kind"] == DATED_ORDER]).tolist():
            due_of = int(state.products["demand_for"][index])
            place = ("products", index, "releases") if due_of == NONE else ("products", due_of, "demand")
            if self.uncertainty.columns(*place, "orders"):
                own = is_order & (entries["of"] == index)
                totals = self.uncertainty.whole_orders(factors, entries["count"][own].cumsum(), *place, "orders")
                yield _places_of(state, "timetable", "count")[own], np.diff(totals, prepend=0).astype(np.int64)

    def _due_jobs(self, factors: Floats, state: SimState, runs: Runs) -> Iterator[tuple[Integers, Integers]]:
        log = runs.deliveries
        for product, (first, end) in enumerate(pairwise([0, *(log.lasts + 1).tolist()])):
            if self.uncertainty.demand_varies(product):
                jobs = self.uncertainty.demand(
                    factors, self.written, product, log.times[first:end], log.jobs[first:end]
                )
                yield _first_words(state)[-1] + np.arange(first, end), jobs.view(np.int64)


def _with_orders_of(product: Product, other: Product) -> Product:
    releases = product.releases.model_copy(update={"orders": other.releases.orders})
    demand = product.demand and other.demand and product.demand.model_copy(update={"orders": other.demand.orders})
    return product.model_copy(update={"releases": releases, "demand": demand})
