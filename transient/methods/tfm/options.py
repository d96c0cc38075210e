"""The options of a fit. Whatever is left as None is chosen automatically."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, get_args

import numpy as np

from transient._util.arrays import Floats
from transient._util.options import Option, OptionError, Options, Range
from transient.methods.tfm.design import CONSERVING_LOADS, PAPER_LOADS
from transient.results.model_records import MAX_FACTORS, MAX_LAGS, Form
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario

_MAX_LEVELS = 8  # the design tries every order of them
_SIGNIFICANCE = 0.05
_QUICK_EFFORT = 0.05
_LOADS, _ARMA_ORDERS = Range(0, 5), Range(0, 5)
_POSITIVE, _SHARES = Range(1e-15, 1e15, "above 0"), Range(0, 1e15, "of 0 or more")


@dataclass(frozen=True, kw_only=True)
class FitOptions(Options):
    form: Annotated[
        str, Option("Form of the equations. The polynomial form is Yang and Liu's.", choices=get_args(Form))
    ] = "conserving"
    engine: Annotated[str, Option("Simulator that makes the training data.", choices=("simulation", "simpy"))] = (
        "simulation"
    )
    by_station: Annotated[
        bool | None,
        Option(
            "Whether each station gets its own equations, or the whole factory one set. By station, the conserving "
            "form takes any product mix, shifts and dated orders, and that is the default unless the factory has "
            "buffers or is very large. A whole model is quicker to fit, but takes only release rates at one mix.",
            flag="--by-station/--whole",
            label="Structure",
        ),
    ] = None
    mix: Annotated[
        Mapping[str, float] | None,
        Option(
            "Each product's share of the releases, by name. By default the shares are those of the scenario's plan. A "
            "model that takes any mix is trained around this one.",
            metavar="PRODUCT=SHARE",
            syntax="a product and its share, such as Shaft=0.6",
        ),
    ] = None
    capacity: Annotated[
        float | None, Option("Capacity in jobs per time unit, in place of the bottleneck's.", within=_POSITIVE)
    ] = None
    loads: Annotated[
        Sequence[float] | None,
        Option(
            "Lowest and highest release rate to train on, as shares of capacity. The polynomial form also takes up "
            f"to {_MAX_LEVELS} levels.",
            metavar="LOW,HIGH",
            syntax="numbers with commas between them, such as 0.3,1.2",
        ),
    ] = None
    transient_period: Annotated[
        float | None, Option("Length of time that scales the training plans.", within=_POSITIVE)
    ] = None
    interval: Annotated[float | None, Option("Time step of the equations.", within=_POSITIVE)] = None
    effort: Annotated[
        float | None,
        Option("How much to simulate, as a multiple of the usual amount.", within=Range(0.001, 1000), label="Effort"),
    ] = None
    replications: Annotated[
        int | None,
        Option("Number of replications of each training plan, in place of an effort.", within=Range(2, 10**8)),
    ] = None
    precision: Annotated[
        float | None,
        Option("Relative standard error of mean WIP to reach, in place of an effort.", within=Range(0.0001, 0.5)),
    ] = None
    degree: Annotated[int | None, Option("Highest degree of a term.", within=Range(1, MAX_FACTORS))] = None
    lags: Annotated[
        int | None, Option("Number of time steps that the polynomial form looks back.", within=Range(1, MAX_LAGS))
    ] = None
    arma: Annotated[
        Sequence[int] | None,
        Option(
            "AR and MA orders of the noise, in the polynomial form.",
            metavar="AR,MA",
            syntax="numbers with commas between them, such as 1,1",
        ),
    ] = None
    significance: Annotated[
        float | None,
        Option("Terms with a larger p-value than this are dropped.", within=Range(1e-12, 1, "above 0 and at most 1")),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.by_station not in (None, True, False):
            raise OptionError(f"by_station must be True or False, not {self.by_station!r}.")
        if len(amounts := self._given("effort", "replications", "precision")) > 1:
            raise OptionError(f"{' and '.join(amounts)} each say how much to simulate. Give one of them.")
        if self.conserving and (misplaced := self._given("lags", "arma")):
            raise OptionError(f"{misplaced[0]} belongs to the polynomial form. Leave it out, or choose that form.")
        if self.arma is not None:
            _require_list("arma", self.arma, 2, "two orders, AR and MA", _ARMA_ORDERS, whole=True)
        if self.loads is not None:
            longest, wanted = 2, "the lowest and the highest load, such as 0.3 and 1.2"
            if not self.conserving:
                longest, wanted = _MAX_LEVELS, f"{wanted}, or up to {_MAX_LEVELS} levels"
            _require_list("loads", self.loads, longest, wanted, _LOADS)
            if max(self.loads) - min(self.loads) < 0.05:
                raise OptionError("loads must span at least 0.05, or the model cannot learn what a change does.")

    @property
    def conserving(self) -> bool:
        return self.form == "conserving"

    @property
    def trained_loads(self) -> tuple[float, ...]:
        default = CONSERVING_LOADS if self.conserving else PAPER_LOADS
        return default if self.loads is None else tuple(self.loads)

    @property
    def is_quick(self) -> bool:
        """Whether the training data will be too noisy to repay a thorough search."""
        return (self.effort or 1) < _QUICK_EFFORT

    @property
    def max_p_value(self) -> float:
        return self.significance or _SIGNIFICANCE

    @property
    def automatic(self) -> bool:
        """Whether nothing was chosen but the form."""
        chosen = self._given(*(each.name for each in self.declarations()))
        return self.engine == "simulation" and chosen == ["form", "engine"]

    def _given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    def shares(self, scenario: Scenario) -> Floats:
        """Returns each product's share of the releases: as chosen, or else as over the scenario's whole plan."""
        if self.mix is None:
            return check(scenario).mix
        if not isinstance(self.mix, Mapping):
            raise OptionError("mix must give a share for each product by name, such as {'Shaft': 2, 'Gear': 1}.")
        for name, share in self.mix.items():
            _SHARES.require(f"The share of {scenario.product(str(name)).name} in mix", share)
        shares = np.array([self.mix.get(product.name, 0) for product in scenario.products], dtype=float)
        if not shares.any():
            raise OptionError("mix gives no product a share above 0. Give at least one.")
        return np.asarray(shares / shares.sum())


def _require_list(name: str, values: Any, longest: int, wanted: str, within: Range, whole: bool = False) -> None:
    if not isinstance(values, list | tuple | np.ndarray) or not 2 <= len(values) <= longest:
        raise OptionError(f"{name} must give {wanted}, not {values!r}.")
    for value in values:
        within.require(f"Each of {name}", value, whole)
