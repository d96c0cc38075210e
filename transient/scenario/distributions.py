"""Random durations: a family with a mean and a coefficient of variation (cv), three estimates, or observed values."""

import math
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from transient._util.arrays import Floats
from transient.scenario.fields import AnyCase, Autocorrelation, NotNegative, Part, Positive, Problems, refuse

# MERGED copula
# Autocorrelated times: a normal score that remembers its last value is mapped through the quantiles of the times.
#
# The score follows z' = memory * z + sqrt(1 - memory^2) * noise, so each time keeps its own distribution.

WIDEST_SCORE = 8.0
MOST_MEMORY = 0.95  # nearer to 1 or -1, a run would be too short to forget its start
TERMS = 24  # of the Hermite series
FINE = 4097  # scores in the tables that the engines sample from


@cache
def scores(count: int) -> Floats:
    return np.linspace(-WIDEST_SCORE, WIDEST_SCORE, count)


@cache
def score_weights(count: int) -> Floats:
    density = np.exp(-(scores(count) ** 2) / 2)
    return np.asarray(density / density.sum())


def quantile_table_copula(family: str, parameters: tuple[float, ...], count: int) -> Floats:
    """The times at `scores(count)`, given `Distribution.parameters`."""
    from scipy import special  # slow to import, and few scenarios need it

    z = scores(count)
    below, above = special.ndtr(z), special.ndtr(-z)
    hazard = -special.log_ndtr(-z)
    match family, parameters:
        case "exponential", (mean,):
            table = mean * hazard
        case "gamma", (shape, scale):
            lower, upper = special.gammaincinv(shape, below[z < 0]), special.gammainccinv(shape, above[z >= 0])
            table = scale * np.concatenate([lower, upper])
        case "lognormal", (centre, spread):
            table = np.exp(centre + spread * z)
        case "uniform", (low, high):
            table = low + (high - low) * below
        case "triangular", (low, mode, high):
            rising = low + np.sqrt(below * (high - low) * (mode - low))
            table = np.where(rising < mode, rising, high - np.sqrt(above * (high - low) * (high - mode)))
        case "weibull", (shape, scale):
            table = scale * hazard ** (1 / shape)
        case "hyperexponential", (chance, quick, slow):
            times = np.geomspace(1e-16 * quick, 40 * slow, 8 * count)
            ended = -chance * np.expm1(-times / quick) - (1 - chance) * np.expm1(-times / slow)
            left = chance * np.exp(-times / quick) + (1 - chance) * np.exp(-times / slow)
            hazards = np.where(ended < 0.5, -np.log1p(-np.minimum(ended, 0.5)), -np.log(left))
            table = np.interp(hazard, hazards, times)
        case "constant" | "empirical" | "trace", _:  # equally likely values
            table = np.sort(parameters)[np.minimum((below * len(parameters)).astype(int), len(parameters) - 1)]
        case _:
            raise NotImplementedError(family)
    return np.asarray(table)


@cache
def _hermite(count: int) -> Floats:
    """[term, score]: the orthonormal polynomials from degree 1 on, times the scores' weights."""
    polynomials = np.polynomial.hermite_e.hermevander(scores(count), TERMS).T
    norms = np.sqrt([float(math.factorial(degree)) for degree in range(TERMS + 1)])
    return np.asarray(polynomials / norms[:, None] * score_weights(count))[1:]


def series(table: Floats) -> Floats:
    """Hermite coefficients of the standardised times. Products of two such series give correlations."""
    weights = score_weights(len(table))
    centred = table - table @ weights
    spread = math.sqrt(centred**2 @ weights)
    return _hermite(len(table)) @ centred / spread if table[-1] > table[0] else np.zeros(TERMS)


def correlation(products: Floats, memory: float | Floats) -> Floats:
    """Between two times whose scores are correlated by `memory`, from the products of their `series`."""
    return np.asarray(np.polynomial.polynomial.polyval(memory, np.append(0, products)))


def reach(table: Floats) -> tuple[float, float]:
    """The lowest and highest lag-1 autocorrelation that these times can have."""
    low, high = correlation(series(table) ** 2, np.array([-MOST_MEMORY, MOST_MEMORY]))
    return float(low), float(high)


def memory_for(table: Floats, autocorrelation: float) -> float:
    """The memory of the scores that gives the times this lag-1 autocorrelation, which must be within `reach`."""
    if not autocorrelation:
        return 0.0
    memories = np.linspace(-MOST_MEMORY, MOST_MEMORY, 951)
    return float(np.interp(autocorrelation, np.maximum.accumulate(correlation(series(table) ** 2, memories)), memories))


def covering_scores(table: Floats) -> Floats:
    """The quantiles of the score of the gap that covers a given moment, since long gaps are likelier to."""
    from scipy.special import ndtri

    mass = table * score_weights(len(table))
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.asarray(np.interp(scores(len(table)), ndtri(np.clip(below, 1e-300, 1 - 1e-16)), scores(len(table))))


# MERGED distributions
# (the main part)

Family = Literal[
    "constant",
    "exponential",
    "gamma",
    "lognormal",
    "uniform",
    "triangular",
    "weibull",
    "hyperexponential",
    "empirical",
    "trace",
]
FAMILIES: tuple[Family, ...] = get_args(Family)
OBSERVED = ("empirical", "trace")  # given by their values, which are drawn at random or replayed in order
ESTIMATES = ("min", "mode", "max")  # of a triangular time
FIXED_CV = {"constant": 0.0, "exponential": 1.0}
MIN_CV, MAX_CV = 0.001, 50.0
MAX_UNIFORM_CV = 1 / math.sqrt(3)  # any wider and the lower end would be negative
MOST_VALUES = 10_000


def _as_list(given: Any) -> Any:
    """A form gives the values as one text. A comma with no space after it may be a decimal mark, so it splits none."""
    if isinstance(given, str):
        return re.sub(r";|,\s", " ", given).split()
    return given.tolist() if isinstance(given, np.ndarray) else given


def _mean_of(values: Any) -> float:
    return math.fsum(map(float, values)) / len(values)


class Distribution(Part):
    dist: Annotated[Family, AnyCase]
    values: Annotated[tuple[NotNegative, ...], BeforeValidator(_as_list), Field(max_length=MOST_VALUES)] = ()
    min: NotNegative | None = None
    mode: NotNegative | None = None
    max: NotNegative | None = None
    mean: Positive
    cv: NotNegative | None = None
    autocorrelation: Autocorrelation = None

    @model_validator(mode="before")
    @classmethod
    def _with_implied_mean(cls, given: Any) -> Any:
        if isinstance(given, str | Real):
            return {"dist": "constant", "mean": given}
        if not isinstance(given, Mapping) or given.get("mean") not in (None, ""):
            return given
        if (family := str(given.get("dist")).strip().lower()) not in (*OBSERVED, "triangular"):
            return given
        try:
            mean = _mean_of(_as_list(given["values"]) if family in OBSERVED else [given[name] for name in ESTIMATES])
        except (ArithmeticError, LookupError, TypeError, ValueError):
            mean = math.nan
        return {**given, "mean": mean if 0 < mean < math.inf else 1}  # bad values are refused as such, further on

    @model_serializer(mode="wrap")
    def _without_implied_mean(self, fields_of: SerializerFunctionWrapHandler, asked: SerializationInfo) -> Any:
        """Or it would rescale the values of someone who edits them in the saved file."""
        fields = fields_of(self)
        if self.dist == "triangular" or (asked.exclude_defaults and self.implies_mean):
            fields.pop("mean", None)
        return fields

    @property
    def implies_mean(self) -> bool:
        return bool(self.values) and self.mean == _mean_of(self.values)

    @field_validator("cv")
    @classmethod
    def _implied_is_none(cls, cv: float | None, so_far: ValidationInfo) -> float | None:
        """So that a scenario is the same whether or not it spells out what its family implies."""
        return None if cv == FIXED_CV.get(so_far.data.get("dist", "")) else cv

    @model_validator(mode="after")
    def _cv_suits_family(self) -> Self:
        if self.dist in OBSERVED and not any(self.values):
            refuse({("values",): "needs the observed times, at least one of them above 0, such as [4, 4.5, 12]."})
        if self.dist not in OBSERVED and self.values:
            refuse({("values",): f"are for empirical times, not {self.dist} ones. Remove them, or choose empirical."})
        if problems := dict(self._estimate_problems()):
            refuse(problems)
        if self.dist == "trace" and self.autocorrelation:
            refuse({("autocorrelation",): "follows from the order of a trace's values. Leave it out."})
        if problem := _cv_problem(self.dist, self.cv):
            refuse({("cv",): problem})
        if self.autocorrelation and (problem := autocorrelation_problem(self, self.autocorrelation, "times")):
            refuse({("autocorrelation",): problem})
        return self

    def _estimate_problems(self) -> Problems:
        given = {name: getattr(self, name) for name in ESTIMATES}
        if self.dist != "triangular":
            remedy = "Remove it, or choose triangular."
            extra = (name for name, value in given.items() if value is not None)
            yield from (((name,), f"is for triangular times, not {self.dist} ones. {remedy}") for name in extra)
        elif missing := [name for name, value in given.items() if value is None]:
            remedy = "Give the shortest, the most likely and the longest time."
            yield from (((name,), f"is needed for triangular times. {remedy}") for name in missing)
        elif given["max"] - given["min"] <= given["max"] * 1e-9:
            yield ("max",), f"must be above the shortest time, {self.min:g}. For no variation, choose constant."
        elif not given["min"] <= given["mode"] <= given["max"]:
            yield ("mode",), f"is {self.mode:g}, but must be from {self.min:g} to {self.max:g}."
        elif not math.isclose(self.mean, _mean_of(given.values())):
            yield ("mean",), "follows from min, mode and max. Leave it out."

    @property
    def scv(self) -> float:
        """The squared coefficient of variation."""
        if self.values:
            return float(np.var(np.array(self.values) / _mean_of(self.values)))
        if self.dist == "triangular":
            return float(np.var(np.array(self.parameters()) / self.mean)) / 4
        return FIXED_CV.get(self.dist, self.cv or 0.0) ** 2

    def parameters(self) -> tuple[float, ...]:
        """The family's own parameters, which both engines sample from."""
        mean, cv = self.mean, self.cv or 0.0
        match self.dist:
            case "constant" | "exponential":
                return (mean,)
            case "gamma":  # shape, scale
                return (1 / cv**2, mean * cv**2)
            case "lognormal":  # mean and standard deviation of the logarithm
                variance = math.log1p(cv**2)
                return (math.log(mean) - variance / 2, math.sqrt(variance))
            case "uniform":  # ends
                reach = min(cv / MAX_UNIFORM_CV, 1)
                return (mean * (1 - reach), mean * (1 + reach))
            case "triangular":
                return tuple(getattr(self, name) for name in ESTIMATES)
            case "weibull":  # shape, scale
                shape = _weibull_shape(cv)
                return (shape, mean / math.gamma(1 + 1 / shape))
            case "hyperexponential":  # chance of the first phase, and the two phases' means
                chance = (1 + math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
                return (chance, mean / (2 * chance), mean / (2 * (1 - chance)))
            case "empirical" | "trace":  # its times
                return tuple((np.array(self.values) / (_mean_of(self.values) / mean)).tolist())


@lru_cache(maxsize=256)
def quantile_table(given: Distribution) -> Floats:
    return quantile_table_copula(given.dist, given.parameters(), FINE)


def autocorrelation_problem(given: Distribution, autocorrelation: float, noun: str) -> str | None:
    if given.scv < MIN_CV**2 / 2:
        return f"has no meaning for {noun} that never vary. Remove it, or give them a cv."
    lowest, highest = (math.trunc(100 * end) / 100 for end in reach(quantile_table(given)))
    if not lowest <= autocorrelation <= highest:
        return f"is {autocorrelation:g}, which {noun} of this shape cannot have. Choose from {lowest:g} to {highest:g}."
    return None


def _cv_problem(family: str, cv: float | None) -> str | None:
    if family in (*OBSERVED, "triangular"):
        if cv is not None:
            return f"follows from the values of {family} times. Leave it out."
    elif family in FIXED_CV:
        if cv is not None and cv != FIXED_CV[family]:
            return f"is always {FIXED_CV[family]:g} for {family} times. Leave it out, or choose gamma or lognormal."
    elif cv is None:
        return f"is needed for {family} times. Give the standard deviation divided by the mean, such as 0.5."
    elif not MIN_CV <= cv <= MAX_CV:
        return f"must be from {MIN_CV:g} to {MAX_CV:g}, not {cv:g}. For no variation, choose constant."
    elif family == "uniform" and cv > MAX_UNIFORM_CV + 1e-12:
        return f"must be at most 0.577 for uniform times, not {cv:g}: some would be negative. Try gamma."
    elif family == "hyperexponential" and cv <= 1:
        return f"must be above 1 for hyperexponential times, not {cv:g}. Try gamma."
    return None


def _weibull_shape(cv: float) -> float:
    from scipy.optimize import brentq  # slow to import, and few scenarios need it

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cv**2)

    return float(brentq(excess, 0.05, 1e4))
