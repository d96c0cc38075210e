"""Reads lessons. A lesson is a Markdown file under a YAML heading, as docs/reference/lessons.md describes."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from transient import Forecast, InputError, Scenario, example, load
from transient._util import Diagnostic, decode, file_stem, number, read_bytes, suggest
from transient.examples import NAMES
from transient.methods import APPROXIMATIONS
from transient.methods.simulation import check_size_limits
from transient.results import (
    MEASURES,
    Outcome,
    crew_utilization,
    mean_cycle_time,
    orders_due,
    time_split,
    waiting_share,
)
from transient.scenario import (
    Name,
    Number,
    Part,
    Versioned,
    check,
    invalid,
    name_problems,
    read_document,
    refuse,
    refuse_any,
    validate_document,
)

_ORDER_FIGURES = ("late_orders", "tardiness", "worst_tardiness")
_CREW_FIGURES = ("crew_utilization", "waiting_for_people")
FIGURE_NAMES = (*MEASURES, "final_wip", "peak_time", "peak_lag", *_ORDER_FIGURES, *_CREW_FIGURES)
_SIMULATED = ("time_to_recover", *_ORDER_FIGURES, *_CREW_FIGURES)  # no other method gives these
LIBRARY = Path(__file__).with_name("library")
METHODS = ("simulation", *(name for name in APPROXIMATIONS if name != "tfm"))  # the methods that need no fit
_LAYOUT = re.compile(r"\s*?---[ \t]*\n(?P<head>.*?)\n---[ \t]*\n(?P<body>.*)", re.DOTALL)
_BODY = re.compile(
    r"\s*#\s+(?P<title>[^\n]+)\n(?P<question>.*?)^##\s+Reveal\s*$(?P<reveal>.*)", re.DOTALL | re.M | re.I
)
_PLACEHOLDER = re.compile(r"\{\{\s*([^{}]*?)\s*\}\}")
_Settings = Mapping[str, str]  # the option of each control


class LessonControl(Part):
    label: Name
    options: Annotated[dict[Name, dict[str, Any]], Field(min_length=2, max_length=8)]  # the changes that each makes
    start: Name | None = None

    @model_validator(mode="after")
    def _starts_at_an_option(self) -> Self:
        if self.start not in (None, *self.options):
            message = f"is not one of the options. {suggest(str(self.start), self.options)}"
            refuse(invalid("unknown-option", message, "start"))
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
    controls: Annotated[dict[str, LessonControl], Field(min_length=1, max_length=2)]
    cases: Annotated[tuple[Case, ...], Field(min_length=1, max_length=2)] = (Case(name="Simulation"),)
    answer: Name
    choices: Annotated[tuple[Choice, ...], Field(min_length=2, max_length=8)]

    @property
    def figure_names(self) -> tuple[str, ...]:
        """The figures that these cases have."""
        first, *others = (
            [name for name in FIGURE_NAMES if case.method == "simulation" or name not in _SIMULATED]
            for case in self.cases
        )
        second = [name for names in others for name in names]
        return (*first, *(f"second.{name}" for name in second), *(f"ratio.{name}" for name in second if name in first))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        refuse_any(self._problems())
        return self

    def _problems(self) -> Iterator[Diagnostic]:
        yield from name_problems(self.cases, "case", "cases")
        for index, case in enumerate(self.cases):
            if case.method not in METHODS:
                message = f"cannot be '{case.method}'. {suggest(case.method, METHODS)}"
                yield invalid("unknown-method", message, "cases", index, "method")
        if self.answer not in self.figure_names:
            message = f"'{self.answer}' is not a figure here. {suggest(self.answer, self.figure_names)}"
            yield invalid("unknown-figure", message, "answer")
        limits = [math.inf if each.below is None else each.below for each in self.choices]
        if limits[-1] != math.inf or any(later <= earlier for earlier, later in pairwise(limits)):
            yield invalid("not-rising", "need a rising 'below' on each but the last, which takes the rest.", "choices")
        if len({each.text for each in self.choices}) < len(self.choices):
            yield invalid("duplicate-text", "repeat a text. Give each its own.", "choices")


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

    @property
    def is_about_orders(self) -> bool:
        return self._uses(_ORDER_FIGURES)

    @property
    def is_about_crews(self) -> bool:
        return self._uses(_CREW_FIGURES)

    def _uses(self, figures: Sequence[str]) -> bool:
        """Whether it asks for or quotes one of these figures."""
        names = [self.heading.answer, *_PLACEHOLDER.findall(self.reveal)]
        return any(name.rpartition(".")[2] in figures for name in names if name not in self.heading.controls)

    def settings(self, moved: _Settings) -> dict[str, str]:
        """Returns the option of every control. A control whose chosen option is gone returns to its start."""
        return {
            name: moved[name] if moved.get(name) in each.options else each.start or next(iter(each.options))
            for name, each in self.heading.controls.items()
        }

    def every_setting(self) -> list[dict[str, str]]:
        controls = self.heading.controls
        return [dict(zip(controls, each, strict=True)) for each in product(*(x.options for x in controls.values()))]

    def scenarios(self, settings: _Settings) -> dict[str, Scenario]:
        """Returns the scenario of each case. A case's changes are applied after those of the controls."""
        changes = [control.options[settings[name]] for name, control in self.heading.controls.items()]
        where = f"{self.source}, with {' and '.join(settings.values())}"
        return {
            case.name: _apply_changes(self.scenario, [*changes, case.changes], where) for case in self.heading.cases
        }

    def right_choice(self, found: Mapping[str, float]) -> str | None:
        if math.isnan(value := found[self.heading.answer]):
            return None
        return next(each.text for each in self.heading.choices if each.below is None or value < each.below)


class LessonLibrary:
    """The lessons on offer: a teacher's own, and then the bundled ones.

    They are read again for each visitor, so that a teacher sees an edit by reloading the page.
    """

    own_folder: ClassVar[Path | None] = None

    def __init__(self) -> None:
        self.lessons: dict[str, Lesson] = {}
        self.problems: list[str] = []
        for folder in filter(None, (self.own_folder, LIBRARY)):
            try:
                paths = _lesson_files(folder)
            except InputError as error:
                self.problems.append(str(error))
                continue
            for name, path in paths.items():
                try:
                    self.lessons.setdefault(name, read(path))
                except InputError as error:
                    self.problems.append(str(error))


def _lesson_files(folder: Path) -> dict[str, Path]:
    """Returns each lesson's file by the name in its link, which leaves out the number that orders the files."""
    if not folder.is_dir():
        raise InputError(f"{folder}: is not a folder. Give the folder that holds the lessons.")
    found: dict[str, Path] = {}
    paths = (each for each in folder.iterdir() if re.fullmatch(r"(?!\.|readme\.).*\.md", each.name, re.IGNORECASE))
    for path in sorted(paths, key=lambda each: re.sub(r"\d+", lambda digits: digits[0].zfill(9), each.name)):
        name = file_stem(re.sub(r"^\d+[-_ ]+", "", path.stem))
        if name in found:
            raise InputError(f"{path}: would have the same link as {found[name].name}. Rename one.")
        found[name] = path
    if not found:
        raise InputError(f"{folder}: holds no lesson. Add a file that ends in .md.")
    return found


def read(path: Path) -> Lesson:
    source = str(path)
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path), source))
    if not (parts := _LAYOUT.fullmatch(text)):
        raise InputError(f"{source}: a lesson starts with its settings, between two lines of '---'. Add them.")
    if not (body := _BODY.fullmatch(parts["body"])):
        raise InputError(
            f"{source}: the text needs a '# Title', the question, and then '## Reveal'. Add what is missing."
        )
    # Blank lines replace the text before the heading, so that an error gives the file's own line.
    padded = "\n" * text.count("\n", 0, parts.start("head")) + parts["head"]
    document, lines = read_document(padded.encode(), source)
    heading = validate_document(Heading, document, source, lines)
    named = heading.scenario
    try:
        scenario = example(named) if named in NAMES else load(path.parent / named)
    except InputError as error:
        raise InputError(f"{source}: scenario: {error}") from None
    lesson = Lesson(source, heading, scenario, *(body[part].strip() for part in ("title", "question", "reveal")))
    _require_known(lesson.question, heading.controls, f"{source}: the question can quote only controls, and")
    _require_known(lesson.reveal, [*heading.controls, *heading.figure_names], f"{source}: in the reveal,")
    _require_runnable(lesson)
    return lesson


def _require_runnable(lesson: Lesson) -> None:
    """Checks every setting of the controls, so that a lesson cannot fail in front of a class."""
    for settings in lesson.every_setting():
        scenarios = lesson.scenarios(settings).values()
        try:
            if len({each.time_unit for each in scenarios}) > 1:
                raise InputError("the cases differ in their time unit. Give them the same.")
            for each in scenarios:
                check_size_limits(each, follow=True)
                if lesson.is_about_orders and not orders_due(each):
                    raise InputError("late orders and tardiness need a work order with a due date. Add one.")
                if lesson.is_about_crews and not any(station.crew for station in each.stations):
                    raise InputError("the figures of crews need a station with a crew. Give one a crew.")
        except InputError as error:
            raise InputError(f"{lesson.source}, with {' and '.join(settings.values())}: {error}") from None


def _require_known(text: str, names: Iterable[str], where: str) -> None:
    for name in _PLACEHOLDER.findall(text):
        if name not in names:
            raise InputError(f"{where} '{name}' is not known. {suggest(name, names)}")


def _apply_changes(scenario: Scenario, changes: Iterable[Mapping[str, Any]], source: str) -> Scenario:
    """Returns the scenario with some fields changed, each named by a path such as stations.Press.machines.

    A value replaces that of the field, and {times: K} scales a number or a profile's rates.
    """
    document = scenario.model_dump(mode="json", exclude_none=True)
    for path, value in (item for each in changes for item in each.items()):
        try:
            *parents, last = path.split(".")
            node = document
            for part in parents:
                node = node[_find_key(node, part)]
            scaling = isinstance(value, Mapping) and set(value) == {"times"}
            key = _find_key(node, last, existing=scaling)
            node[key] = _scale(node[key], value["times"]) if scaling else deepcopy(value)
        except InputError as error:
            raise InputError(f"{source}: {path}: {error}") from None
    return validate_document(Scenario, document, source)


def _find_key(node: Any, part: str, existing: bool = True) -> Any:
    """Returns the key or index for one part of a path. An item of a list has its name, or its position from 1."""
    if isinstance(node, dict):
        if existing and part not in node:
            raise InputError(f"'{part}' is not a field there. {suggest(part, node)}")
        return part
    if not isinstance(node, list):
        raise InputError(f"'{part}' follows a field that has no parts. Remove it.")
    known = {str(index + 1): index for index in range(len(node))}
    named = {each["name"]: index for index, each in enumerate(node) if isinstance(each, dict) and "name" in each}
    if part not in known | named:
        raise InputError(f"'{part}' is not in that list. {suggest(part, named | known)}")
    return (known | named)[part]


def _scale(value: Any, factor: Any) -> Any:
    try:
        if isinstance(value, dict) and "pattern" in value:
            return value | {part: _scale(value[part], factor) for part in ("pattern", "exceptions")}
        if isinstance(value, list):
            return [[*times, float(rate) * float(factor)] for *times, rate in value]
        return float(value) * float(factor)
    except (TypeError, ValueError):
        raise InputError("'times' takes a plain number, and scales only a number or a profile.") from None


def compute_figures(results: Sequence[Outcome | Forecast]) -> dict[str, float]:
    """Returns the figures that a lesson can ask for and quote.

    Those of the first case have plain names. A second case adds second.NAME and ratio.NAME.
    """
    first, *others = map(_case_figures, results)
    found = dict(first)
    for second in others:
        found |= {f"second.{name}": value for name, value in second.items()}
        found |= {
            f"ratio.{name}": first[name] / value if value else math.nan
            for name, value in second.items()
            if name in first
        }
    return found


def _case_figures(result: Outcome | Forecast) -> dict[str, float]:
    forecast = result.forecast if isinstance(result, Outcome) else result
    times = forecast.times
    wip = np.nan_to_num(forecast.curve("wip").value, nan=math.inf)  # an overload has no steady state
    capacity = check(forecast.scenario)
    busiest = int(capacity.rates.sum(axis=0).argmax())
    peak_time = float(times[wip.argmax()])
    recovery = result.figures.get("time_to_recover") if isinstance(result, Outcome) else None
    return {
        **_order_figures(forecast),
        **_crew_figures(forecast),
        "peak_wip": float(wip.max()),
        "mean_wip": float(np.trapezoid(wip, times) / times[-1]),
        "output": float(forecast.curve("output").value[-1]),
        "cycle_time": mean_cycle_time(forecast)[0],
        "time_to_recover": recovery.value if recovery else math.nan,
        "final_wip": float(wip[-1]),
        "peak_time": peak_time,
        "peak_lag": peak_time - float(capacity.edges[busiest : busiest + 2].mean()),
    }


def _order_figures(forecast: Forecast) -> dict[str, float]:
    """Tardiness is unknown if an order was ever unfinished."""
    if (orders := forecast.order_forecast) is None or not (has_due := np.isfinite(orders.due)).any():
        return {}
    tardiness = orders.tardiness[has_due]
    found = (1 - orders.on_time[has_due]).sum(), tardiness.mean(), tardiness.max()
    return dict(zip(_ORDER_FIGURES, map(float, found), strict=True))


def _crew_figures(forecast: Forecast) -> dict[str, float]:
    """They are in per cent, of the busiest crew and of the station that waits longest for people."""
    if not forecast.scenario.crews:
        return {}
    shares = crew_utilization(forecast).values(), map(waiting_share, time_split(forecast).values())
    highest = (round(100 * max(each, default=math.nan), 1) for each in shares)
    return dict(zip(_CREW_FIGURES, highest, strict=True))


def format_figure(name: str, value: float) -> str:
    if math.isinf(value):
        return "too many" if name.endswith("time_to_recover") else "endless"
    return number(value, 3 if name in ("peak_time", "peak_lag", "ratio.output") else 2)


def fill_in(text: str, values: Mapping[str, str]) -> str:
    return _PLACEHOLDER.sub(lambda match: values[match[1]], text)
