"""Random durations, as a family with a mean and a coefficient of variation (cv)."""

import math
from typing import Annotated, Literal, Self, get_args

from pydantic import ValidationInfo, field_validator, model_validator

from transient.scenario.fields import AnyCase, NotNegative, Part, Positive, refuse

Family = Literal["constant", "exponential", "gamma", "lognormal", "uniform", "weibull", "hyperexponential"]
FAMILIES: tuple[Family, ...] = get_args(Family)
FIXED_CV = {"constant": 0.0, "exponential": 1.0}
MIN_CV, MAX_CV = 0.001, 50.0
MAX_UNIFORM_CV = 1 / math.sqrt(3)  # any wider and the lower end would be negative


class Distribution(Part):
    dist: Annotated[Family, AnyCase]
    mean: Positive
    cv: NotNegative | None = None

    @field_validator("cv")
    @classmethod
    def _implied_is_none(cls, cv: float | None, so_far: ValidationInfo) -> float | None:
        """So that a scenario is the same whether or not it spells out what its family implies."""
        return None if cv == FIXED_CV.get(so_far.data.get("dist", "")) else cv

    @model_validator(mode="after")
    def _cv_suits_family(self) -> Self:
        if problem := _cv_problem(self.dist, self.cv):
            refuse({("cv",): problem})
        return self

    @property
    def scv(self) -> float:
        """The squared coefficient of variation."""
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
            case "weibull":  # shape, scale
                shape = _weibull_shape(cv)
                return (shape, mean / math.gamma(1 + 1 / shape))
            case "hyperexponential":  # chance of the first phase, and the two phases' means
                chance = (1 + math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
                return (chance, mean / (2 * chance), mean / (2 * (1 - chance)))


def _cv_problem(family: str, cv: float | None) -> str | None:
    if family in FIXED_CV:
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
