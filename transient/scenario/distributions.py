"""Random durations: a family with a mean and a coefficient of variation (cv), three estimates, or observed values.

Autocorrelated times use a Gaussian copula. A normal score follows z' = memory * z + sqrt(1 - memory^2) * noise, and
is mapped through the quantiles of the times, so that each time keeps its own distribution.
"""

import math
import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
import pydantic

from transient._util.arrays import Floats
from transient.scenario import fields
from transient.scenario.fields import AnyCase, Autocorrelation, Label, NotNegative, Part, Positive, invalid, refuse

_Parametric = Literal[
    "constant", "exponential", "gamma", "lognormal", "uniform", "triangular", "weibull", "hyperexponential"
]
Family = Literal[_Parametric, "empirical", "trace"]
FAMILIES: tuple[Family, ...] = get_args(Family)
OBSERVED = ("empirical", "trace")  # given by their values, which are drawn at random or replayed in order
ESTIMATES = ("min", "mode", "max")  # of a triangular time
FIXED_CV = {"constant": 0.0, "exponential": 1.0}
MIN_CV, MAX_CV = 0.001, 50.0
MAX_UNIFORM_CV = 1 / math.sqrt(3)  # any wider and the lower end would be negative
MAX_VALUES = 10_000

WIDEST_SCORE = 8.0
_MAX_MEMORY = 0.95  # nearer to 1 or -1, a run would be too short to become independent of its start
_HERMITE_TERMS = 24
TABLE_SIZE = 4097  # the number of scores in the tables that the engines sample from

CV_HELP = "Coefficient of variation: the standard deviation divided by the mean."
AUTOCORRELATION_HELP = (
    "Above 0, a long {} tends to follow a long one, which lengthens queues. Below 0, long and short alternate."
)
_FAMILY_HELP = (
    "How the time varies. Constant never does, and exponential does a lot. For anything between, take lognormal or "
    "gamma with a CV, or triangular with three estimates. Hyperexponential is burstier still. Empirical and trace use "
    "times that you measured."
)
_VALUES_HELP = (
    "Times with spaces between them: equally likely, or for a trace replayed in order. Leave the mean empty, or give "
    "one to rescale them to it."
)
_UNIT_HELP = "A time may have a unit of its own, such as 20 min or 1.5 h."
_ESTIMATE_HELP = "In {unit}s. " + _UNIT_HELP
_SURE_SPREAD = 5  # standard deviations. Hardly any time is further below its mean


def _as_list(given: Any) -> Any:
    """Splits values that are given as one text. A comma without a space after it may be a decimal mark, and stays."""
    if isinstance(given, str):
        return re.sub(r";|,\s", " ", given).split()
    return given.tolist() if isinstance(given, np.ndarray) else given


def _mean_of(values: Any) -> float:
    return math.fsum(map(float, values)) / len(values)


class Distribution(Part):
    dist: Annotated[Family, AnyCase, Label("Distribution", _FAMILY_HELP, width=2.1)]
    values: Annotated[
        tuple[NotNegative, ...],
        pydantic.BeforeValidator(_as_list),
        pydantic.Field(max_length=MAX_VALUES),
        Label("Values", _VALUES_HELP, width=1.4),
    ] = ()
    min: Annotated[NotNegative | None, Label("Shortest", _ESTIMATE_HELP, width=1.1)] = None
    mode: Annotated[NotNegative | None, Label("Likeliest", _ESTIMATE_HELP, width=1.1)] = None
    max: Annotated[NotNegative | None, Label("Longest", _ESTIMATE_HELP, width=1.1)] = None
    mean: Annotated[Positive, Label("Mean ({unit}s)", _UNIT_HELP, width=1.35)]
    cv: Annotated[NotNegative | None, Label("CV", CV_HELP, width=0.8)] = None
    autocorrelation: Annotated[
        Autocorrelation, Label("Processing times", AUTOCORRELATION_HELP.format("time"), "0", width=1.5, group="")
    ] = None

    @pydantic.model_validator(mode="before")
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

    @pydantic.model_serializer(mode="wrap")
    def _without_implied_mean(self, dump: Callable[[Self], Any], options: pydantic.SerializationInfo) -> Any:
        """A mean in the saved file would rescale the values when someone edits them there."""
        dumped = dump(self)
        if self.dist == "triangular" or (options.exclude_defaults and self.implies_mean):
            dumped.pop("mean", None)
        return dumped

    @property
    def implies_mean(self) -> bool:
        return bool(self.values) and self.mean == _mean_of(self.values)

    @pydantic.field_validator("cv")
    @classmethod
    def _implied_is_none(cls, cv: float | None, so_far: pydantic.ValidationInfo) -> float | None:
        """Drops a cv that the family implies, so that scenarios are equal with it and without it."""
        return None if cv == FIXED_CV.get(so_far.data.get("dist", "")) else cv

    @pydantic.model_validator(mode="after")
    def _check_fields_suit_family(self) -> Self:
        if self.dist in OBSERVED and not any(self.values):
            message = "needs the observed times, at least one of them above 0, such as [4, 4.5, 12]."
            refuse(invalid("needed-by-family", message, "values"))
        if self.dist not in OBSERVED and self.values:
            message = f"are for empirical times, not {self.dist} ones. Remove them, or choose empirical."
            refuse(invalid("not-for-family", message, "values"))
        fields.refuse_any(self._estimate_problems())
        if self.dist == "trace" and self.autocorrelation:
            message = "follows from the order of a trace's values. Leave it out."
            refuse(invalid("not-for-family", message, "autocorrelation"))
        if problem := _cv_problem(self.dist, self.cv):
            refuse(invalid("wrong-cv", problem, "cv"))
        if self.autocorrelation:
            require_possible_autocorrelation(self, self.autocorrelation, "times")
        return self

    def _estimate_problems(self) -> fields.Problems:
        given = {name: getattr(self, name) for name in ESTIMATES}
        if self.dist != "triangular":
            message = f"is for triangular times, not {self.dist} ones. Remove it, or choose triangular."
            yield from (invalid("not-for-family", message, name) for name in given if given[name] is not None)
        elif missing := [name for name, value in given.items() if value is None]:
            message = "is needed for triangular times. Give the shortest, the most likely and the longest time."
            yield from (invalid("needed-by-family", message, name) for name in missing)
        elif given["max"] - given["min"] <= given["max"] * 1e-9:
            message = f"must be above the shortest time, {self.min:g}. For no variation, choose constant."
            yield invalid("out-of-order", message, "max")
        elif not given["min"] <= given["mode"] <= given["max"]:
            yield invalid("out-of-order", f"is {self.mode:g}, but must be from {self.min:g} to {self.max:g}.", "mode")
        elif not math.isclose(self.mean, _mean_of(given.values())):
            yield invalid("not-for-family", "follows from min, mode and max. Leave it out.", "mean")

    @property
    def scv(self) -> float:
        """The squared coefficient of variation."""
        if self.values:
            return float(np.var(np.array(self.values) / _mean_of(self.values)))
        if self.dist == "triangular":
            return float(np.var(np.array(self.parameters()) / self.mean)) / 4
        return FIXED_CV.get(self.dist, self.cv or 0.0) ** 2

    def parameters(self) -> tuple[float, ...]:
        """Returns the family's own parameters, which both engines sample from."""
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
                half_width = min(cv / MAX_UNIFORM_CV, 1)
                return (mean * (1 - half_width), mean * (1 + half_width))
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


def _zero_is_none(given: Any) -> Any:
    return None if isinstance(given, str | Real) and str(given).strip() in ("0", "0.0") else given


TimeOrNone = Annotated[Distribution | None, pydantic.BeforeValidator(_zero_is_none)]


def refuse_autocorrelation(**times: Distribution | None) -> None:
    """Fails validation if one of these fields has an autocorrelation."""
    for name, given in times.items():
        if given and given.autocorrelation:
            message = "is for a step's time and for releases only. Remove it."
            refuse(invalid("impossible-autocorrelation", message, name, "autocorrelation"))


def scaled(given: Distribution, factor: float) -> Distribution:
    estimates = {name: getattr(given, name) * factor for name in ESTIMATES if given.dist == "triangular"}
    return given.model_copy(update={"mean": given.mean * factor} | estimates)


def sum_of(first: Distribution, second: Distribution) -> Distribution:
    """Returns a gamma or constant time with the mean and variance of the sum of two independent times."""
    return _with_moments(first.mean + second.mean, first.scv * first.mean**2 + second.scv * second.mean**2)


def capped(given: Distribution, most: float) -> Distribution:
    """Returns a time with the mean and variance that `given` has when it is cut off at `most`."""
    spread = given.mean * math.sqrt(given.scv) * (math.sqrt(3) if given.dist == "uniform" else _SURE_SPREAD)
    if not given.values and given.mean - spread >= most:  # the table is slow, and most intervals are well below
        return _with_moments(most, 0.0)
    times = np.array(given.parameters()) if given.values or not spread else quantile_table(given)
    if times.max() <= most:
        return given
    weights = None if given.values or not spread else score_weights(len(times))
    mean = float(np.average(kept := np.minimum(times, most), weights=weights))
    return _with_moments(mean, float(np.average((kept - mean) ** 2, weights=weights)))


def _with_moments(mean: float, variance: float) -> Distribution:
    if (cv := math.sqrt(variance) / mean) < MIN_CV:
        return Distribution.model_construct(dist="constant", mean=mean)
    return Distribution.model_construct(dist="gamma", mean=mean, cv=cv)


def defining_fields(family: str) -> tuple[str, ...]:
    """Returns the fields that a user gives for a distribution of this family."""
    if family == "triangular":
        return ESTIMATES
    return ("mean", "values") if family in OBSERVED else ("mean",) if family in FIXED_CV else ("mean", "cv")


def require_possible_autocorrelation(given: Distribution, autocorrelation: float, noun: str) -> None:
    if given.scv < MIN_CV**2 / 2:
        message = f"has no meaning for {noun} that never vary. Remove it, or give them a cv."
        refuse(invalid("impossible-autocorrelation", message, "autocorrelation"))
    lowest, highest = (math.trunc(100 * end) / 100 for end in autocorrelation_range(quantile_table(given)))
    if not lowest <= autocorrelation <= highest:
        remedy = f"Choose from {lowest:g} to {highest:g}."
        message = f"is {autocorrelation:g}, which {noun} of this shape cannot have. {remedy}"
        refuse(invalid("impossible-autocorrelation", message, "autocorrelation"))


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


@lru_cache(maxsize=256)
def quantile_table(given: Distribution) -> Floats:
    return family_quantiles(given.dist, given.parameters(), TABLE_SIZE)


@cache
def normal_scores(count: int) -> Floats:
    """Returns evenly spaced standard normal scores. A quantile table has one time for each."""
    return np.linspace(-WIDEST_SCORE, WIDEST_SCORE, count)


@cache
def score_weights(count: int) -> Floats:
    density = np.exp(-(normal_scores(count) ** 2) / 2)
    return np.asarray(density / density.sum())


def family_quantiles(family: str, parameters: tuple[float, ...], count: int) -> Floats:
    """Returns the times at `count` normal scores. The parameters are those of `Distribution.parameters`."""
    return quantiles_at(family, parameters, normal_scores(count), 8 * count)


def quantiles_at(family: str, parameters: tuple[float, ...], z: Floats, fineness: int = TABLE_SIZE) -> Floats:
    """Returns the times at any normal scores. A family with no formula for them uses `fineness` points."""
    from scipy import special  # slow to import, and few scenarios need it

    below, above = special.ndtr(z), special.ndtr(-z)
    hazard = -special.log_ndtr(-z)
    match family, parameters:
        case "exponential", (mean,):
            table = mean * hazard
        case "gamma", (shape, scale):
            table, low = np.empty(len(z)), z < 0
            table[low], table[~low] = special.gammaincinv(shape, below[low]), special.gammainccinv(shape, above[~low])
            table *= scale
        case "lognormal", (log_mean, log_sd):
            table = np.exp(log_mean + log_sd * z)
        case "uniform", (low, high):
            table = low + (high - low) * below
        case "triangular", (low, mode, high):
            rising = low + np.sqrt(below * (high - low) * (mode - low))
            table = np.where(rising < mode, rising, high - np.sqrt(above * (high - low) * (high - mode)))
        case "weibull", (shape, scale):
            table = scale * hazard ** (1 / shape)
        case "hyperexponential", (chance, quick, slow):
            times = np.geomspace(1e-16 * quick, 40 * slow, fineness)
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
    polynomials = np.polynomial.hermite_e.hermevander(normal_scores(count), _HERMITE_TERMS).T
    norms = np.sqrt([float(math.factorial(degree)) for degree in range(_HERMITE_TERMS + 1)])
    return np.asarray(polynomials / norms[:, None] * score_weights(count))[1:]


def hermite_coefficients(table: Floats) -> Floats:
    """Returns the Hermite coefficients of the standardised times. Products of two such series give correlations."""
    weights = score_weights(len(table))
    centred = table - table @ weights
    spread = math.sqrt(centred**2 @ weights)
    return _hermite(len(table)) @ centred / spread if table[-1] > table[0] else np.zeros(_HERMITE_TERMS)


def correlation(products: Floats, memory: float | Floats) -> Floats:
    """Returns two times' correlation, from the products of their Hermite coefficients and their scores' correlation."""
    return np.asarray(np.polynomial.polynomial.polyval(memory, np.append(0, products)))


def autocorrelation_range(table: Floats) -> tuple[float, float]:
    """Returns the lowest and highest lag-1 autocorrelation that these times can have."""
    low, high = correlation(hermite_coefficients(table) ** 2, np.array([-_MAX_MEMORY, _MAX_MEMORY]))
    return float(low), float(high)


def memory_for(table: Floats, autocorrelation: float) -> float:
    """Returns the correlation of the scores that gives the times this lag-1 autocorrelation. It must be possible."""
    if not autocorrelation:
        return 0.0
    memories = np.linspace(-_MAX_MEMORY, _MAX_MEMORY, 951)
    reached = np.maximum.accumulate(correlation(hermite_coefficients(table) ** 2, memories))
    return float(np.interp(autocorrelation, reached, memories))


def length_biased_scores(table: Floats) -> Floats:
    """Returns the quantiles of the score of the gap that covers a given moment. Long gaps are likelier to cover it."""
    from scipy.special import ndtri

    scores, mass = normal_scores(len(table)), table * score_weights(len(table))
    below = (np.cumsum(mass) - mass / 2) / mass.sum()
    return np.asarray(np.interp(scores, ndtri(np.clip(below, 1e-300, 1 - 1e-16)), scores))
