"""What a user may decide about a fit. Whatever is left as None is chosen automatically."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import InputError, is_within, suggest
from transient.methods.tfm.design import CONSERVING_LOADS, PAPER_LOADS
from transient.results.model_records import MOST_FACTORS, MOST_LAGS, Form
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

ENGINES = ("simulation", "simpy")
MOST_LEVELS = 8  # every order of them is tried
MOST_LOAD = 5
MOST_ARMA_ORDER = 5
_POSITIVE = (Real, 1e-15, 1e15)
_RANGES: dict[str, tuple[type, float, float]] = {
    "capacity": _POSITIVE,
    "transient_period": _POSITIVE,
    "interval": _POSITIVE,
    "effort": (Real, 0.001, 1000),
    "replications": (Integral, 2, 10**8),
    "precision": (Real, 0.0001, 0.5),
    "degree": (Integral, 1, MOST_FACTORS),
    "lags": (Integral, 1, MOST_LAGS),
    "significance": (Real, 1e-12, 1),
}


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """`transient.fit` describes each."""

    form: str = "conserving"
    engine: str = "simulation"
    by_station: bool | None = None
    mix: Mapping[str, float] | None = None
    capacity: float | None = None
    loads: Sequence[float] | None = None
    transient_period: float | None = None
    interval: float | None = None
    effort: float | None = None
    replications: int | None = None
    precision: float | None = None
    degree: int | None = None
    lags: int | None = None
    arma: Sequence[int] | None = None
    significance: float | None = None

    def __post_init__(self) -> None:
        for name, known in (("form", get_args(Form)), ("engine", ENGINES)):
            if (value := getattr(self, name)) not in known:
                raise InputError(f"{name} cannot be '{value}'. {suggest(str(value), known)}")
        for name, limits in _RANGES.items():
            if getattr(self, name) is not None:
                _require(name, getattr(self, name), *limits)
        if self.by_station not in (None, True, False):
            raise InputError(f"by_station must be True or False, not {self.by_station!r}.")
        if len(amounts := self._given("effort", "replications", "precision")) > 1:
            raise InputError(f"{' and '.join(amounts)} each say how much to simulate. Give one of them.")
        if self.conserving and (misplaced := self._given("lags", "arma")):
            raise InputError(f"{misplaced[0]} belongs to the polynomial form. Leave it out, or choose that form.")
        if self.arma is not None:
            _require_list("arma", self.arma, range(2, 3), "two orders, AR and MA", Integral, MOST_ARMA_ORDER)
        if self.loads is not None:
            counts, wanted = range(2, 3), "the lowest and the highest load, such as 0.3 and 1.2"
            if not self.conserving:
                counts, wanted = range(2, MOST_LEVELS + 1), f"{wanted}, or up to {MOST_LEVELS} levels"
            _require_list("loads", self.loads, counts, wanted, Real, MOST_LOAD)
            if max(self.loads) - min(self.loads) < 0.05:
                raise InputError("loads must span at least 0.05, or the model cannot learn what a change does.")

    @property
    def conserving(self) -> bool:
        return self.form == "conserving"

    @property
    def trained_loads(self) -> tuple[float, ...]:
        usual = CONSERVING_LOADS if self.conserving else PAPER_LOADS
        return usual if self.loads is None else tuple(self.loads)

    @property
    def automatic(self) -> bool:
        return self.engine == ENGINES[0] and self._given(*(each.name for each in fields(self))) == ["form", "engine"]

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def shares(self, scenario: Scenario) -> Floats:
        """Each product's share of the releases: as chosen, or else as over the scenario's whole plan."""
        if self.mix is None:
            return check(scenario).mix
        if not isinstance(self.mix, Mapping):
            raise InputError("mix must give a share for each product by name, such as {'Shaft': 2, 'Gear': 1}.")
        for name, share in self.mix.items():
            _require(f"The share of {scenario.product(str(name)).name} in mix", share, Real, 0, 1e15)
        shares = np.array([self.mix.get(product.name, 0) for product in scenario.products], dtype=float)
        if not shares.any():
            raise InputError("mix gives no product a share above 0. Give at least one.")
        return np.asarray(shares / shares.sum())


def _require(name: str, value: Any, kind: type, least: float, most: float) -> None:
    if not is_within(value, least, most, whole=kind is Integral):
        whole = "a whole number" if kind is Integral else "a number"
        span = "above 0" if math.isclose(least, _POSITIVE[1]) else f"from {least:g} to {most:g}"
        raise InputError(f"{name} must be {whole} {span}, not {value!r}.")


def _require_list(name: str, values: Any, counts: range, wanted: str, kind: type, most: float) -> None:
    if not isinstance(values, list | tuple | np.ndarray) or len(values) not in counts:
        raise InputError(f"{name} must give {wanted}, not {values!r}.")
    for value in values:
        _require(f"Each of {name}", value, kind, 0, most)
