"""Checks that a scenario can take its uncertain inputs and its capacity options."""

from collections.abc import Mapping

import numpy as np

from transient._util.errors import InputError
from transient.scenario.definition import Definition
from transient.scenario.distributions import Distribution
from transient.scenario.fields import Problems, invalid
from transient.scenario.paths import PROFILES, Match, PathError, find
from transient.scenario.validation import ScenarioError
from transient.scenario.variants import factor_matches, with_factors, with_option, without_what_if
from transient.scenario.what_if import FACTOR_SCORE, factors_at

# All variants of a scenario share their reported times.
_FIXED = ("version", "horizon", "step", "uncertain", "options")


def what_if_problems(scenario: Definition) -> Problems:
    """Yields the problems of the uncertain inputs and the options. Each is tried on the scenario by itself."""
    if (base := without_what_if(scenario)) is scenario:
        return
    yield from _uncertain_problems(base, scenario.uncertain)
    for index, option in enumerate(scenario.options):
        try:
            for path in option.changes:
                _require_variable(path, "An option cannot change", *_FIXED, "time_unit", "start")
            with_option(base, option)
        except InputError as error:
            yield invalid("invalid-change", str(error), "options", index, "changes")


def _require_variable(path: str, problem: str, *fixed: str) -> None:
    if (field := path.partition(".")[0].strip()) in fixed:
        raise PathError(f"{problem} {field}.")


def _uncertain_problems(base: Definition, uncertain: Mapping[str, Distribution]) -> Problems:
    ends: dict[str, list[float]] = {}
    for path, factor in uncertain.items():
        try:
            _require_uncertain(base, path)
            ends[path] = factors_at(factor, np.array([-FACTOR_SCORE, FACTOR_SCORE])).tolist()
        except InputError as error:
            yield invalid("invalid-path", str(error), "uncertain", path)
    for side, word in enumerate(("low", "high") if ends else ()):
        factors = {path: each[side] for path, each in ends.items()}
        if together := _refusal(base, factors):
            alone = ((path, _refusal(base, {path: factor})) for path, factor in factors.items())
            path, cause = next(((path, cause) for path, cause in alone if cause), (next(iter(ends)), together))
            remedy = "Narrow the factor, or give it limits with a uniform or triangular distribution."
            message = f"can be as {word} as {factors[path]:.3g}, which the scenario cannot take. {cause} {remedy}"
            yield invalid("impossible-factor", message, "uncertain", path)


def _refusal(base: Definition, factors: Mapping[str, float]) -> str:
    try:
        with_factors(base, factors)
    except ScenarioError as error:
        return error.problems[0].message
    return ""


def _require_uncertain(base: Definition, path: str) -> None:
    _require_variable(path, "A factor cannot apply to", *_FIXED, "control")
    numbers = factor_matches(base, path)
    if not numbers and all(each.value is None for each in find(base, path)):
        raise PathError("cannot be uncertain, because the scenario gives it no value. Give it one, or remove this.")
    if not numbers or not all(map(_takes_any_factor, numbers)):
        raise PathError(
            "cannot be uncertain. A factor applies to a rate, a time, a quantity or a cost, not a count or a date."
        )


def _takes_any_factor(match: Match) -> bool:
    """All replications share their calendar, because the results are judged against it."""
    is_date = match.place[0] == "work_orders" and match.place[-1] in ("release", "due")
    if is_date or any(key in PROFILES for key in match.place[:-1]):
        return False
    return match.place[-1] in ("rate", "orders", "receipts", "cv") or isinstance(match.value, float | Distribution)
