"""A scenario's uncertain inputs: what each factor applies to, and the scenario that holds for given factors."""

import weakref
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic, Location
from transient._util.errors import InputError
from transient.scenario import timetable, variants
from transient.scenario.distributions import Distribution
from transient.scenario.fields import FrozenMapping
from transient.scenario.paths import Match
from transient.scenario.profiles import integral
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario
from transient.scenario.what_if import factors_at

LEFT_OUT = "uncertain-left-out"  # the code of the warning that a result does not allow for the factors
Kind = Literal["plan", "time", "cost", "other"]
KINDS: tuple[Kind, ...] = get_args(Kind)


def _kind(match: Match) -> Kind:
    if match.place[-1] in ("rate", "orders"):
        return "plan"
    if isinstance(match.value, Distribution) or (isinstance(match.owner, Distribution) and match.place[-1] == "mean"):
        return "time"
    return "cost" if "costs" in match.place or match.place[-1] in ("cost", "late_cost") else "other"


def _is_zero(match: Match) -> bool:
    if match.place[-1] == "rate":
        return not any(values_in(match.value))
    return not any(amount for _, amount in match.value) if isinstance(match.value, tuple) else match.value == 0


class Uncertainty:
    """Arrays of factors have a column for each path, in the order of the scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self.factors, self.paths = scenario.uncertain, list(scenario.uncertain)
        self.as_written = variants.without_what_if(scenario)
        self._columns: dict[Location, list[int]] = {}
        self.kinds: list[Kind] = []
        self.moves_jobs: list[bool] = []  # whether it can change the work in the factory, if no policy watches stock
        self.idle: list[str] = []  # the paths whose values are all 0
        for column, path in enumerate(self.paths):
            matches = variants.factor_matches(self.as_written, path)
            kinds = set(map(_kind, matches))
            self.kinds.append(kinds.pop() if len(kinds) == 1 else "other")
            is_demand = all(each.place[0] == "products" and each.place[2] == "demand" for each in matches)
            self.moves_jobs.append(self.kinds[-1] != "cost" and not is_demand)
            self.idle += [path] * all(map(_is_zero, matches))
            for match in matches:
                self._columns.setdefault(match.place, []).append(column)

    @cached_property
    def at_means(self) -> Scenario:
        """The scenario with each factor at its mean."""
        return self.given(self.means[0])

    @property
    def means(self) -> Floats:
        """[1, path]"""
        return np.array([[each.mean for each in self.factors.values()]])

    def columns(self, *place: str | int) -> list[int]:
        """Returns the factors that apply to the value at this place."""
        return self._columns.get(place, [])

    def factor_on(self, factors: Floats, *place: str | int) -> Floats:
        """[row]: the product of the factors that apply to the value at this place."""
        return np.asarray(factors[:, self.columns(*place)].prod(axis=1))

    def whole_orders(self, factors: Floats, totals: Floats, *place: str | int) -> Floats:
        """[row, time]: the running totals of the dated orders at this place, rounded as `given` rounds them."""
        scaled = np.tile(totals, (len(factors), 1))
        for column in self.columns(*place):
            scaled = np.floor(scaled * factors[:, [column]] + 0.5)
        return scaled

    def demand(self, factors: Floats, written: Scenario, product: int, times: Floats, jobs: Floats) -> Floats:
        """[row, time]: the cumulative demand that is not random, which is `jobs` at these times in `written`."""
        demand, place = written.products[product].demand, ("products", product, "demand")
        has_rate = demand is not None and not demand.is_random
        by_rate = integral(timetable.points_of(demand.rate, written), times) if demand and has_rate else 0 * times
        ordered = self.whole_orders(factors, (jobs - by_rate).round(), *place, "orders")
        return np.asarray(ordered + self.factor_on(factors, *place, "rate")[:, None] * by_rate)

    def demand_varies(self, product: int) -> bool:
        return any(self.columns("products", product, "demand", field) for field in ("rate", "orders"))

    def paths_of(self, *kinds: Kind) -> list[str]:
        return [path for path, kind in zip(self.paths, self.kinds, strict=True) if kind in kinds]

    def at_scores(self, scores: Floats) -> Floats:
        """Turns standard normal scores [row, path] into factors."""
        return np.column_stack([factors_at(x, scores[:, at]) for at, x in enumerate(self.factors.values())])

    def given(self, factors: Iterable[float]) -> Scenario:
        """Returns the scenario that holds for one factor of each path. Nothing in it is uncertain."""
        chosen = {path: float(factor) for path, factor in zip(self.paths, factors, strict=True) if factor != 1}
        try:
            return variants.with_factors(self.as_written, chosen)
        except InputError as error:
            raise InputError(f"The uncertain inputs can make the scenario invalid. {error} Narrow them.") from None


_UNCERTAINTIES: dict[int, Uncertainty] = {}  # keyed on identity, because hashing a scenario reads all its routes


def uncertainty_of(scenario: Scenario) -> Uncertainty:
    """The scenario must have uncertain inputs. The result is kept for as long as the scenario is."""
    assert scenario.uncertain
    if id(scenario) not in _UNCERTAINTIES:
        _UNCERTAINTIES[id(scenario)] = Uncertainty(scenario)
        weakref.finalize(scenario, _UNCERTAINTIES.pop, id(scenario), None)
    return _UNCERTAINTIES[id(scenario)]


def at_means(scenario: Scenario) -> Scenario:
    """Returns the scenario with each factor at its mean. It has the mean releases, demand and prices."""
    return uncertainty_of(scenario).at_means if scenario.uncertain else scenario


def with_uncertain_paths(scenario: Scenario, paths: Iterable[str]) -> Scenario:
    """Returns the scenario with only these of its uncertain inputs."""
    kept = {path: scenario.uncertain[path] for path in paths}
    return scenario if kept == scenario.uncertain else scenario.model_copy(update={"uncertain": FrozenMapping(kept)})


def left_out(paths: Iterable[str], subject: str, advice: str = "") -> Iterator[Diagnostic]:
    """Warns that a result takes these uncertain inputs as the scenario gives them, if there are any."""
    if names := list(paths):
        text = f"{subject} leaves out the uncertainty of {wording.listed(names)}, and takes the values as written."
        yield Diagnostic.warning(LEFT_OUT, text, advice)
