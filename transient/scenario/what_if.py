"""The schema of uncertain inputs, and of the capacity options that an optimiser may choose."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

from transient._util.arrays import Floats
from transient.scenario import fields
from transient.scenario.distributions import Distribution, quantiles_at
from transient.scenario.fields import FrozenMapping, Label, Name, NotNegative, Part, Text, invalid, refuse

MAX_OPTIONS, MAX_UNCERTAIN, MAX_CHANGES = 40, 40, 200
FACTOR_SCORE = 5.0  # no factor is further out than this standard normal score: one in 3.5 million would be
_MAX_DEPTH = 8
_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d{1,2})?")
_COST_HELP = "What it costs in all, if it is chosen."
_FROM_HELP = "From this time, its counts hold at all hours. With no times, they hold during the usual shifts."


def _stored(value: Any, depth: int = 0) -> Any:
    """Returns an immutable value that is the same whether it came from Python or from a file, which has only text."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if depth > _MAX_DEPTH:
        raise ValueError("is nested too deeply. Check the brackets.")
    if isinstance(value, Part):
        value = value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, Mapping):
        return FrozenMapping({str(key): _stored(each, depth + 1) for key, each in value.items()})
    if isinstance(value, list | tuple):
        return tuple(_stored(each, depth + 1) for each in value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        value = float(value)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if value is None or isinstance(value, int | float | str):
        return {"true": True, "false": False}.get(value, value) if isinstance(value, str) else value
    raise ValueError(f"must be a value as in a scenario file, not a {type(value).__name__}.")


def plain(value: Any) -> Any:
    """Returns a stored value as lists and dicts."""
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple) else value


def _as_changes(given: Any) -> Any:
    if not isinstance(given, Mapping) or not 0 < len(given) <= MAX_CHANGES:
        raise ValueError(
            f"must give a value for each of 1 to {MAX_CHANGES} paths, such as {{stations.Weld.machines: 4}}."
        )
    return given


_Value = Annotated[Any, AfterValidator(_stored)]
_Changes = Annotated[
    Mapping[Text, _Value], BeforeValidator(_as_changes), AfterValidator(FrozenMapping), PlainSerializer(plain)
]


class CapacityOption(Part):
    """Changes that can be bought for a price. No forecast includes them until they are chosen."""

    model_config = ConfigDict(serialize_by_alias=True)

    name: Annotated[Name, Label("Name", width=2.5)]
    cost: Annotated[NotNegative, Label("Cost", _COST_HELP)] = 0.0
    changes: _Changes
    start: Annotated[NotNegative | None, Field(alias="from"), Label("From", _FROM_HELP, "the start")] = None
    end: Annotated[NotNegative | None, Field(alias="to"), Label("To", placeholder="the end")] = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.end is not None and self.end <= (self.start or 0):
            remedy = "The end is not included, so one whole day ends at the start of the next."
            refuse(invalid("end-before-start", f"must be after the option starts. {remedy}", "to"))
        return self

    @property
    def is_dated(self) -> bool:
        return self.start is not None or self.end is not None


def _as_factors(given: Any) -> Any:
    if given is not None and (not isinstance(given, Mapping) or len(given) > MAX_UNCERTAIN):
        example = "{products.*.releases.rate: {dist: lognormal, mean: 1, cv: 0.15}}"
        raise ValueError(f"must give a factor for each of up to {MAX_UNCERTAIN} paths, such as {example}.")
    return given or {}


def _check_factor(factor: Distribution) -> Distribution:
    if factor.autocorrelation:
        refuse(invalid("impossible-autocorrelation", "has no meaning for a factor. Remove it.", "autocorrelation"))
    if factor.dist == "trace":
        refuse(invalid("not-for-family", "cannot be a trace, because a factor has no order. Choose empirical.", "dist"))
    return factor


def factors_at(factor: Distribution, scores: Floats) -> Floats:
    """Returns the factor's values at these standard normal scores."""
    return quantiles_at(factor.dist, factor.parameters(), np.clip(scores, -FACTOR_SCORE, FACTOR_SCORE))


_Factor = Annotated[Distribution, AfterValidator(_check_factor)]
Uncertain = Annotated[Mapping[Text, _Factor], BeforeValidator(_as_factors), *fields.FROZEN]
NO_UNCERTAINTY = FrozenMapping[str, Distribution]({})
