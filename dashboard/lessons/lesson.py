"""A lesson's file: Markdown under a YAML heading. docs/reference/lessons.md is its reference."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from dashboard.lessons import figures
from dashboard.lessons.variants import changed
from transient import examples, files, scoring
from transient.errors import InputError, suggest
from transient.scenario import storage
from transient.scenario.fields import Location, Name, Number, Part, Versioned, refuse
from transient.scenario.schema import Scenario, naming_problems

LIBRARY = Path(__file__).with_name("library")
METHODS = ("simulation", *(name for name in scoring.APPROXIMATIONS if name != "tfm"))  # those that need no fit
_LAYOUT = re.compile(r"\s*?---[ \t]*\n(?P<head>.*?)\n---[ \t]*\n(?P<body>.*)", re.DOTALL)
_BODY = re.compile(
    r"\s*#\s+(?P<title>[^\n]+)\n(?P<question>.*?)^##\s+Reveal\s*$(?P<reveal>.*)", re.DOTALL | re.M | re.I
)
_PLACEHOLDER = re.compile(r"\{\{\s*([^{}]*?)\s*\}\}")
Settings = Mapping[str, str]  # the option of each control


class Control(Part):
    label: Name
    options: Annotated[dict[Name, dict[str, Any]], Field(min_length=2, max_length=8)]  # the changes that each makes
    start: Name | None = None

    @model_validator(mode="after")
    def _starts_at_an_option(self) -> Self:
        if self.start not in (None, *self.options):
            refuse({("start",): f"is not one of the options. {suggest(str(self.start), self.options)}"})
        return self


class Case(Part):
    name: Name
    method: Name = "simulation"
    changes: dict[str, Any] = Field(default_factory=dict)


class Choice(Part):
    text: Name
    below: Number | None = None


class Heading(Versioned):
    scenario: Name
    controls: Annotated[dict[str, Control], Field(min_length=1, max_length=2)]
    cases: Annotated[tuple[Case, ...], Field(min_length=1, max_length=2)] = (Case(name="Simulation"),)
    answer: Name
    choices: Annotated[tuple[Choice, ...], Field(min_length=2, max_length=8)]

    @property
    def figure_names(self) -> tuple[str, ...]:
        """Only simulation gives a time to recover."""
        first, last = (case.method == "simulation" for case in (self.cases[0], self.cases[-1]))
        lacking = {"time_to_recover": not first, "second.time_to_recover": not last}
        lacking["ratio.time_to_recover"] = not (first and last)
        return tuple(name for name in figures.NAMES + figures.OF_TWO * (len(self.cases) - 1) if not lacking.get(name))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems: dict[Location, str] = dict(naming_problems(("cases",), self.cases, "case"))
        for index, case in enumerate(self.cases):
            if case.method not in METHODS:
                problems["cases", index, "method"] = f"cannot be '{case.method}'. {suggest(case.method, METHODS)}"
        if self.answer not in self.figure_names:
            problems["answer",] = f"'{self.answer}' is not a figure here. {suggest(self.answer, self.figure_names)}"
        limits = [math.inf if each.below is None else each.below for each in self.choices]
        if limits[-1] != math.inf or any(later <= earlier for earlier, later in pairwise(limits)):
            problems["choices",] = "need a rising 'below' on each but the last, which takes the rest."
        if len({each.text for each in self.choices}) < len(self.choices):
            problems["choices",] = "repeat a text. Give each its own."
        if problems:
            refuse(problems)
        return self


@dataclass(frozen=True)
class Lesson:
    source: str
    heading: Heading
    scenario: Scenario
    title: str
    question: str
    reveal: str

    @property
    def folder(self) -> Path:
        return Path(self.source).parent

    def settings(self, moved: Settings) -> dict[str, str]:
        """Every control's option. One that the lesson no longer has gives way to the control's start."""
        return {
            name: moved[name] if moved.get(name) in each.options else each.start or next(iter(each.options))
            for name, each in self.heading.controls.items()
        }

    def scenarios(self, settings: Settings) -> dict[str, Scenario]:
        """By case. A case's changes come after the controls'."""
        moves = [control.options[settings[name]] for name, control in self.heading.controls.items()]
        where = f"{self.source}, with {' and '.join(settings.values())}"
        return {case.name: changed(self.scenario, [*moves, case.changes], where) for case in self.heading.cases}

    def right_choice(self, found: Mapping[str, float]) -> str | None:
        if math.isnan(value := found[self.heading.answer]):
            return None
        return next(each.text for each in self.heading.choices if each.below is None or value < each.below)


def filled(text: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: values[match[1]], text)


def read(path: Path) -> Lesson:
    source = str(path)
    text = re.sub(r"\r\n?", "\n", files.decode(files.read_bytes(path), source))
    if not (parts := _LAYOUT.fullmatch(text)):
        raise InputError(f"{source}: a lesson starts with its settings, between two lines of '---'. Add them.")
    if not (body := _BODY.fullmatch(parts["body"])):
        raise InputError(
            f"{source}: the text needs a '# Title', the question, and then '## Reveal'. Add what is missing."
        )
    # Blank lines stand in for what comes before, so that an error gives the file's own line.
    padded = "\n" * text.count("\n", 0, parts.start("head")) + parts["head"]
    document, lines = storage.read_document(padded.encode(), source)
    heading = storage.validated(Heading, document, source, lines)
    named = heading.scenario
    try:
        scenario = examples.example(named) if named in examples.NAMES else storage.load(path.parent / named)
    except InputError as error:
        raise InputError(f"{source}: scenario: {error}") from None
    lesson = Lesson(source, heading, scenario, *(body[part].strip() for part in ("title", "question", "reveal")))
    _require_known(lesson.question, heading.controls, f"{source}: the question can quote only controls, and")
    _require_known(lesson.reveal, [*heading.controls, *heading.figure_names], f"{source}: in the reveal,")
    _require_runnable(lesson)
    return lesson


def _require_runnable(lesson: Lesson) -> None:
    """With every setting of the controls: now, and not in front of a class."""
    from transient.simulation.limits import refuse_excess  # numba would slow the dashboard's start

    controls = lesson.heading.controls
    for options in product(*(each.options for each in controls.values())):
        scenarios = lesson.scenarios(dict(zip(controls, options, strict=True))).values()
        try:
            if len({each.time_unit for each in scenarios}) > 1:
                raise InputError("the cases differ in their time unit. Give them the same.")
            for each in scenarios:
                refuse_excess(each, follow=True)
        except InputError as error:
            raise InputError(f"{lesson.source}, with {' and '.join(options)}: {error}") from None


def _require_known(text: str, names: Iterable[str], where: str) -> None:
    for name in _PLACEHOLDER.findall(text):
        if name not in names:
            raise InputError(f"{where} '{name}' is not known. {suggest(name, names)}")


def lesson_files(folder: Path) -> dict[str, Path]:
    """By the name in their links, which leaves out the number that orders them."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give the folder that holds the lessons.")
    found: dict[str, Path] = {}
    paths = (each for each in folder.iterdir() if re.fullmatch(r"(?!\.|readme\.).*\.md", each.name, re.IGNORECASE))
    for path in sorted(paths, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(9), each.name)):
        name = files.file_stem(re.sub(r"^\d+[-_ ]+", "", path.stem))
        if name in found:
            raise InputError(f"{path}: would have the same link as {found[name].name}. Rename one.")
        found[name] = path
    if not found:
        raise InputError(f"{folder}: holds no lesson. Add a file that ends in .md.")
    return found
