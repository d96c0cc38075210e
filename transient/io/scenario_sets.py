"""A set of named scenarios as one file, version 1. docs/reference/formats.md is its reference."""

from collections.abc import Container
from itertools import chain, count
from typing import Annotated, Self

from pydantic import Field, model_validator

from transient._util.errors import InputError, suggest
from transient.scenario import storage
from transient.scenario.fields import LONGEST_NAME, Name, Part, Versioned, invalid, refuse_any
from transient.scenario.schema import Scenario, name_problems

MAX_SCENARIOS = 50


class NamedScenario(Part):
    name: Name
    scenario: Scenario


class ScenarioSet(Versioned):
    baseline: Name | None = None
    scenarios: Annotated[tuple[NamedScenario, ...], Field(max_length=MAX_SCENARIOS)]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        problems = list(name_problems(self.scenarios, "scenario", "scenarios"))
        names = [each.name for each in self.scenarios]
        if names and self.baseline not in (None, *names):
            message = f"'{self.baseline}' is not in the set. {suggest(str(self.baseline), names)}"
            problems.append(invalid("unknown-baseline", message, "baseline"))
        refuse_any(problems)
        return self

    def to_yaml(self) -> str:
        entries = [{"name": each.name, "scenario": storage.yaml_document(each.scenario)} for each in self.scenarios]
        text = storage.dump(self.model_dump(exclude={"scenarios"}, exclude_none=True) | {"scenarios": entries})
        if len(text) > storage.MAX_VALUES:  # a shorter text cannot be over any limit
            try:
                storage.read_document(text.encode(), "The set")
            except InputError:
                remedy = "Remove some of them, or save each as a file of its own."
                raise InputError(f"These scenarios are too large for one file that can be opened. {remedy}") from None
        return text


def read_scenario_or_set(content: bytes, source: str) -> Scenario | ScenarioSet:
    """Reads a file that holds either one scenario or a set."""
    document, lines = storage.read_document(content, source)
    if storage.is_set(document):
        return storage.validate_document(ScenarioSet, document, source, lines)
    return storage.validate_document(Scenario, document, source, lines)


def unused_name(wanted: str, taken: Container[str]) -> str:
    numbered = (f"{wanted[: LONGEST_NAME - 8]} ({number})" for number in count(2))
    return next(name for name in chain([wanted], numbered) if name not in taken)
