"""Makes variants of a scenario: with values changed by path, with options chosen, or with uncertain factors drawn."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError

from transient._util.errors import InputError
from transient.scenario import changes
from transient.scenario.changes import Edit, Factor
from transient.scenario.definition import Definition
from transient.scenario.paths import EXAMPLE, Match, PathError, find
from transient.scenario.products import Schedule
from transient.scenario.validation import ScenarioError
from transient.scenario.what_if import NO_UNCERTAINTY, CapacityOption, plain

Valid = TypeVar("Valid", bound=Definition)


def _validated(scenario: Valid, edits: Iterable[Edit], source: str) -> Valid:
    document = changes.edited(scenario, edits)
    try:
        return scenario.model_validate(document)
    except ValidationError as error:
        raise ScenarioError.from_validation(error, document, source) from None


def describe(given: Mapping[str, Any]) -> str:
    texts = [f"{path}={f'x{value:g}' if isinstance(value, Factor) else value!s:.60}" for path, value in given.items()]
    return ", ".join(texts[:3]) + ", ..." * (len(texts) > 3)


def with_changes(scenario: Valid, given: Mapping[str, Any]) -> Valid:
    """Only the result must be valid, so two changes may depend on each other. A later one sees the earlier ones."""
    if not isinstance(given, Mapping):
        raise InputError(f"Changes must give a value for each path, as in {{'{EXAMPLE}': 4}}.")
    pending: dict[str, Any] = {}
    edits: list[Edit] = []
    for path, value in given.items():
        try:
            more = changes.edits_for(scenario, path, value)
        except PathError:
            if not edits:
                raise
            more = None  # an earlier change may make what it names
        if more is None or _overlap(edits, more):
            scenario, pending, edits = _validated(scenario, edits, describe(pending)), {}, []
            more = changes.edits_for(scenario, path, value)
        pending[path] = value
        edits += more
    return _validated(scenario, edits, describe(pending)) if edits else scenario


def _overlap(edits: list[Edit], more: list[Edit]) -> bool:
    if not edits:
        return False
    earlier, later = ({place for place, _ in each} for each in (edits, more))
    pairs = ((earlier, later), (later, earlier))
    return any(
        place[:end] in others for places, others in pairs for place in places for end in range(1, len(place) + 1)
    )


def without_what_if(scenario: Valid) -> Valid:
    """Returns the scenario with no uncertain inputs and no options."""
    is_plain = not scenario.uncertain and not scenario.options
    return scenario if is_plain else scenario.model_copy(update={"uncertain": NO_UNCERTAINTY, "options": ()})


def with_factors(scenario: Valid, factors: Mapping[str, float]) -> Valid:
    """Returns the scenario that holds if its uncertain inputs have these factors. Nothing in it is uncertain."""
    result = base = without_what_if(scenario)
    given: dict[str, Factor] = {}
    for path, factor in factors.items():
        for each in _factor_paths(base, path):
            if each in given:
                result, given = with_changes(result, given), {}
            given[each] = Factor(factor)
    return with_changes(result, given)


def _factor_paths(scenario: Definition, path: str) -> list[str]:
    """One factor on the releases or the demand as a whole applies to both the rate and the dated orders."""
    may_be_whole = path.rpartition(".")[2].strip() in ("releases", "demand")
    is_whole = may_be_whole and any(isinstance(each.value, Schedule) for each in find(scenario, path))
    return [f"{path}.rate", f"{path}.orders"] if is_whole else [path]


def factor_matches(scenario: Definition, path: str) -> list[Match]:
    """Returns the values that a factor on this path multiplies."""
    found = (match for each in _factor_paths(scenario, path) for match in find(scenario, each))
    return [each for each in found if changes.can_multiply(each)]


def with_options(scenario: Valid, chosen: Iterable[CapacityOption]) -> Valid:
    """Makes the changes of these options, in the scenario's order, and takes them off its list of options."""
    names, result = {each.name for each in chosen}, without_what_if(scenario)
    for option in scenario.options:
        result = with_option(result, option) if option.name in names else result
    others = tuple(each for each in scenario.options if each.name not in names)
    return result.model_copy(update={"uncertain": scenario.uncertain, "options": others})


def with_option(scenario: Valid, option: CapacityOption) -> Valid:
    given = plain(option.changes)
    if not option.is_dated:
        return with_changes(scenario, given)
    for path, value in given.items():
        source, old = describe({path: value}), changes.require_profiles(scenario, path)
        new = find(_validated(scenario, changes.without_shifts(scenario, path, value), source), path)
        pairs = zip(old, new, strict=True)
        edits = [changes.for_a_time(scenario, x, y.value, option.start or 0.0, option.end) for x, y in pairs]
        scenario = _validated(scenario, edits, source)
    return scenario
