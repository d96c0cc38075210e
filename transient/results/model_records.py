"""The parts of a stored model. Whatever passes these checks is safe to hand to the kernels."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from typing import Annotated, Literal, NamedTuple, NoReturn, Self

import numpy as np
from pydantic import Field, model_validator

from transient._util.arrays import Floats, Positions
from transient._util.errors import suggest
from transient.scenario.fields import LARGEST, NotNegative, Number, Part, Positive, Text, invalid, refuse
from transient.scenario.profiles import Profile, integral

MAX_FACTORS = 3  # signals in one term
MAX_LAGS = 3
NOTABLE_ERROR = 0.05  # a larger error in WIP on a simulated plan gets a warning

Form = Literal["conserving", "polynomial"]
Real = Annotated[Number, Field(ge=-LARGEST)]
Monomial = tuple[str, ...]  # a product of signals; the empty one is the constant term


class Symbol(NamedTuple):
    latex: str
    meaning: str
    definition: str = ""


# The named quantities in a model's equations. Each table is in the order that its kernel uses.
QUEUE_SIGNALS = {
    "emptiness": Symbol("e", "how near the queue is to empty", r"\frac{n}{q+n}"),
    "queue": Symbol("w", "the queue, relative to a typical one", r"\frac{q-Q}{q+Q}"),
    "backlog": Symbol("b", "the queue, relative to a very long one", r"\frac{q}{q+8Q}"),
    "spread": Symbol("c", "how much the queue differs between replications", r"2\,\frac{v+n^2/20}{v+(q+n)^2}-1"),
    "log_spread": Symbol(r"\ell", "the same, on a log scale", r"\ln\left(\frac{c+1}{2}+0.01\right)"),
    "load": Symbol(r"\rho", "the load now", r"\frac{a}{\mu}-0.7"),
    "recent_load": Symbol(r"\rho_1", "the recent load", r"L_{\tau_1}\,\rho"),
    "past_load": Symbol(r"\rho_2", "the load before that", r"L_{\tau_2}\,\rho_1"),
    "recent_use": Symbol("u", "how busy the bottleneck has been", r"L_{\tau_3}\,\frac{g}{\mu}-0.7"),
    "growth": Symbol("r_1", "the queue's recent growth", r"\frac{q-L_{\tau_4}q}{q+L_{\tau_4}q+n}"),
    "slow_growth": Symbol("r_2", "its growth over a long time", r"\frac{q-L_{\tau_5}q}{q+L_{\tau_5}q+n}"),
    "start_up": Symbol("s", "the start, when all machines are up", r"\exp(-t/\tau_6)"),
    "last_pass": Symbol("p", "the queue's share on its last pass", r"\frac{V q_V}{q}-1"),
    "initial": Symbol("i", "the initial WIP, fading", r"\frac{m_0}{m_0+Q}\exp(-t/\tau_7)"),
    "upstream": Symbol("j", "its part upstream of the bottleneck", r"\frac{m_0^{\text{up}}}{m_0+Q}\exp(-t/\tau_7)"),
}
QUEUE_CONSTANTS = {
    "delay": Symbol("D", "time spent outside the bottleneck's queue"),
    "recent_load_time": Symbol(r"\tau_1", "memory of the recent load"),
    "past_load_time": Symbol(r"\tau_2", "memory of the load before that"),
    "recent_use_time": Symbol(r"\tau_3", "memory of the bottleneck's use"),
    "growth_time": Symbol(r"\tau_4", "short memory of the queue"),
    "slow_growth_time": Symbol(r"\tau_5", "long memory of the queue"),
    "start_up_time": Symbol(r"\tau_6", "length of the start"),
    "initial_time": Symbol(r"\tau_7", "memory of the initial WIP"),
    "variability": Symbol(r"\alpha", "variance that each job adds"),
    "settling": Symbol(r"\kappa", "variance that idleness removes"),
    "few_jobs": Symbol("n", "a short queue"),
    "stranded_jobs": Symbol("S", "jobs held back in unfilled batches"),
}
TIME_CONSTANTS = 8  # this many of the constants, from the first on, are times

POLYNOMIAL_SIGNALS = {
    f"{name}_{lag}": Symbol(rf"\tilde {letter}_{{k-{lag}}}", f"{meaning}, {lag} back")
    for lag in range(1, MAX_LAGS + 1)
    for name, letter, meaning in (("wip", "m", "WIP"), ("output", "d", "output rate"), ("input", "x", "release rate"))
}

SPREAD_SIGNALS = {
    "wip": Symbol("w", "WIP, relative to typical WIP", r"\frac{m-Q}{m+Q}"),
    "load": Symbol(r"\rho", "the load", r"\frac{2x}{x+\mu}-0.8"),
    "use": Symbol("u", "the output, relative to capacity", r"\frac{2d}{d+\mu}-0.8"),
    "spread": Symbol("c", "variance, relative to WIP", r"\frac{2\sigma^2}{\sigma^2+(m+1)^2}-1"),
}


class Coefficient(Part):
    value: Real
    standard_error: NotNegative


class Term(Coefficient):
    signals: Annotated[Monomial, Field(max_length=MAX_FACTORS)]


Terms = Annotated[tuple[Term, ...], Field(min_length=1, max_length=500)]


def factor_positions(products: Sequence[Monomial], table: Mapping[str, Symbol]) -> Positions:
    """Returns [term, factor]: the position of each factor among a kernel's signals, of which the first is always 1."""
    return _positions(tuple(products), tuple(table))


@lru_cache(maxsize=256)
def _positions(products: tuple[Monomial, ...], names: tuple[str, ...]) -> Positions:
    position = {name: index + 1 for index, name in enumerate(names)}
    rows = [[position[name] for name in each] + [0] * (MAX_FACTORS - len(each)) for each in products]
    return np.array(rows, dtype=np.uint8)


def powers_in(signals: Monomial) -> list[tuple[str, int]]:
    return [(name, len(list(same))) for name, same in groupby(signals)]


def as_arrays(terms: Terms, table: Mapping[str, Symbol]) -> tuple[Positions, Floats]:
    return factor_positions([term.signals for term in terms], table), np.array([term.value for term in terms])


def refuse_damaged(field: str, problem: str) -> NoReturn:
    refuse(invalid("damaged-model", problem, field))


def require_known(table: Mapping[str, Symbol], **equations: Terms) -> None:
    for field, terms in equations.items():
        for name in (name for term in terms for name in term.signals if name not in table):
            refuse_damaged(field, f"has the unknown signal '{name[:40]}'. {suggest(name[:40], table)}")


class Residuals(Part):
    """Diagnostics of one equation's residuals on its training data, after the ARMA filter if it has one."""

    autocorrelation: tuple[Real, ...]  # from lag 1
    ljung_box_p: NotNegative
    skewness: Real
    kurtosis: NotNegative
    ar: tuple[Real, ...] = ()
    ma: tuple[Real, ...] = ()


class ConservingStage(Part):
    """The equations of one section, in the conserving form."""

    form: Literal["conserving"]
    typical_wip: Positive
    highest_load: Positive  # in training; the load signals go no higher
    constants: dict[str, Coefficient]
    terms: Terms
    residuals: Residuals

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        require_known(QUEUE_SIGNALS, terms=self.terms)
        if set(self.constants) != set(QUEUE_CONSTANTS) or min(each.value for each in self.constants.values()) < 0:
            refuse_damaged("constants", f"must give a value of 0 or more for each of {', '.join(QUEUE_CONSTANTS)}.")
        return self


class PolynomialStage(Part):
    """The equations of one section, in the polynomial form. WIP is relative to typical WIP, and rates to capacity."""

    form: Literal["polynomial"]
    typical_wip: Positive
    wip: Terms
    output: Terms
    wip_residuals: Residuals
    output_residuals: Residuals

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        require_known(POLYNOMIAL_SIGNALS, wip=self.wip, output=self.output)
        return self


Stage = Annotated[ConservingStage | PolynomialStage, Field(discriminator="form")]


class VarianceEquation(Part):
    """The equation for the variance of total WIP: the logarithms of its three rates."""

    typical_wip: Positive
    gain: Terms
    idle_loss: Terms
    output_loss: Terms

    @model_validator(mode="after")
    def _check_signals(self) -> Self:
        require_known(SPREAD_SIGNALS, gain=self.gain, idle_loss=self.idle_loss, output_loss=self.output_loss)
        return self


class TrainedRange(Part):
    """The range of the training data."""

    lowest_load: NotNegative
    highest_load: Positive
    most_wip: NotNegative
    most_initial_wip: NotNegative


class ValidationRun(Part):
    """A simulated plan and the model's free run of it, at evenly spaced times."""

    name: Text
    horizon: Positive
    rate: Profile
    replications: Annotated[int, Field(ge=1)]
    simulated: Annotated[tuple[Real, ...], Field(min_length=2)]  # mean WIP
    predicted: tuple[Real, ...]
    output_rate: tuple[Real, ...]  # simulated, over each step
    predicted_output_rate: tuple[Real, ...] = ()  # stored only if scrap or backlog means that WIP does not determine it
    noise: NotNegative  # the error that a perfect model would show against so few replications

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if not len(self.predicted) == len(self.simulated) == len(self.output_rate) + 1:
            refuse_damaged("simulated", "must have as many values as predicted, and one more than output_rate.")
        if len(self.predicted_output_rate) not in (0, len(self.output_rate)):
            refuse_damaged("predicted_output_rate", "must have as many values as output_rate.")
        return self

    @property
    def times(self) -> Floats:
        return np.linspace(0, self.horizon, len(self.simulated))

    @property
    def starts_empty(self) -> bool:
        return not self.simulated[0]

    @property
    def error(self) -> float:
        """The mean absolute error of WIP as a share of mean WIP."""
        return float(np.abs(np.subtract(self.predicted, self.simulated)).sum() / (sum(self.simulated) or 1))

    @property
    def predicted_rate(self) -> Floats:
        if self.predicted_output_rate:
            return np.array(self.predicted_output_rate)
        return np.diff(integral(self.rate, self.times) - self.predicted) / np.diff(self.times)
