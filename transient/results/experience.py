"""The stored format of a policy search's experience. The names of the fields are part of that format."""

import math
from collections.abc import Sequence
from pathlib import Path
from string import hexdigits
from typing import Annotated, Self

from pydantic import Field, model_validator

from transient._util import files
from transient.scenario.control import Level, SourceText
from transient.scenario.fields import NotNegative, Number, Part, Text, Versioned
from transient.scenario.storage import parse_document, validate_document

MAX_INSTANCES = 20  # the latest are kept
MAX_DECISIONS = 12  # in one policy


class PastChoice(Part):
    """The best score that was reached with one set of sources."""

    sources: tuple[SourceText, ...]
    score: NotNegative | None  # None if it was infinite


class PastTrial(PastChoice):
    """One policy that was simulated, and its score."""

    cuts: tuple[tuple[Level, ...], ...]
    decisions: Annotated[tuple[Annotated[int, Field(ge=0, lt=2**62)], ...], Field(max_length=MAX_DECISIONS)]
    markings: str  # for each joint state, the index of its decision as a hexadecimal digit

    @property
    def shape(self) -> list[int]:
        return [len(each) + 1 for each in self.cuts]

    @model_validator(mode="after")
    def _check_consistent(self) -> Self:
        ascending = all(list(each) == sorted(set(each)) for each in self.cuts)
        sizes_match = len(self.cuts) == len(self.sources) and len(self.markings) == math.prod(self.shape)
        if not (ascending and sizes_match and set(self.markings) <= set(hexdigits[: len(self.decisions)])):
            raise ValueError("is damaged. Delete the file, and the search starts afresh.")
        return self


class Instance(Part):
    """One search. Instances of a plant have the same layout, and differ in numbers such as times, rates and costs."""

    plant: Text  # a digest of the layout, the objective and the levers
    parameters: tuple[Annotated[Number, Field(ge=-1000, le=1000)], ...]
    choices: tuple[PastChoice, ...]
    trials: tuple[PastTrial, ...]


class Experience(Versioned):
    instances: Annotated[tuple[Instance, ...], Field(max_length=MAX_INSTANCES)]


def read(path: Path) -> tuple[Instance, ...]:
    document, lines = parse_document(files.decode(files.read_bytes(path), str(path)), str(path))
    return validate_document(Experience, document, str(path), lines).instances


def write(path: Path, instances: Sequence[Instance]) -> None:
    files.write_text(path, Experience(version=1, instances=tuple(instances[-MAX_INSTANCES:])).model_dump_json())
