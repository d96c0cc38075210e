"""The Lessons page: asks a question, takes a prediction, and then simulates the answer."""

import re
from base64 import b64encode
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import streamlit as st

from dashboard.pages.lessons.lesson import Lesson, LessonLibrary, compute_figures, fill_in, format_figure
from dashboard.state import workspace
from dashboard.state.workspace import Answer, Workspace
from dashboard.tasks.forecasts import ComparisonStatus, comparison_status, instant_result
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, mount, progress
from dashboard.widgets.markup import escape_markdown
from dashboard.widgets.share import share_link
from transient import Forecast, InputError, Scenario
from transient._util import suggest
from transient.methods import DEFAULT_SEED
from transient.report.charts import cases_split_figure, lesson_figure, tardiness_figure
from transient.report.text import comparison_accuracy
from transient.results import Outcome

_PRECISION = 0.03  # enough for a chart, in a ninth of the default time
_WAITING = "The answer is simulated when you press Reveal."
_COLUMNS = (1, 1.45)
_Results = dict[str, Outcome | Forecast]  # by case

_MAX_MEGABYTES = 5  # of a picture
_PICTURE_KINDS = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".gif": "gif", ".webp": "webp", ".svg": "svg+xml"}
_CODE = r"(?P<ticks>`+).*?(?P=ticks)"
_IMAGE = r"!\[(?P<alt>[^\[\]]*)\](?:\((?P<target>(?:[^()\n]|\([^()\n]*\))*)\)|\[(?P<label>[^\[\]]*)\])?"
_CODE_OR_IMAGE = re.compile(f"{_CODE}|{_IMAGE}", re.DOTALL)
_DEFINITION = re.compile(r"^ {0,3}\[([^\[\]]+)\]:(.+)$", re.MULTILINE)
_TITLE = re.compile(r"""\s("[^"]*"|'[^']*')$""")
_EXTERNAL = re.compile(r"(https?:|data:|//)", re.IGNORECASE)  # left to the browser


def lessons_page() -> None:
    work = workspace.current()
    if "library" not in st.session_state:
        st.session_state.library = LessonLibrary()
    library: LessonLibrary = st.session_state.library
    with st.container():
        for problem in library.problems:
            markup.notice(f"A lesson could not be read. {problem}")
        if work.lesson and work.lesson not in library.lessons:
            markup.notice(f"There is no lesson '{work.lesson[:80]}' here. {suggest(work.lesson[:80], library.lessons)}")
    if work.lesson in library.lessons:
        _show_lesson(work, library)
    else:
        _show_contents(work, library)


def _show_contents(work: Workspace, library: LessonLibrary) -> None:
    st.html(markup.tag("h1", "Lessons", "scenario-name"))
    markup.aside("Each asks one question. Predict the answer, and then let the simulation settle it.")
    listed = st.container(key="lesson-list")
    for number, (name, lesson) in enumerate(library.lessons.items(), start=1):
        done = name in work.answers and work.answers[name].revealed_at is not None
        label = escape_markdown(f"{number}. {lesson.title}{'  ✓' if done else ''}")
        listed.button(label, key=f"lesson-entry-{name}", on_click=setattr, args=(work, "lesson", name), width=560)


def _show_lesson(work: Workspace, library: LessonLibrary) -> None:
    name, names = work.lesson, list(library.lessons)
    lesson, answer = library.lessons[name], work.answers.get(name, Answer())
    settings = lesson.settings(answer.settings)
    following = next(iter(names[names.index(name) + 1 :]), "")

    def change(**changes: Any) -> None:
        work.answers[name] = work.answers.get(name, Answer()).model_copy(update=changes)

    def open_plan() -> None:
        workspace.notify(work.open_keeping(next(iter(lesson.scenarios(settings).values()))))
        fields.go_to("Plan")

    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        st.html(markup.tag("h1", lesson.title, "scenario-name"))
        st.button("All lessons", on_click=setattr, args=(work, "lesson", ""))
        st.button("Next lesson", on_click=setattr, args=(work, "lesson", following), disabled=not following)
        st.button("Open in Plan", on_click=open_plan)
        fields.popover("Link", "lesson-link", lambda: _link(name))
    left, right = st.columns(_COLUMNS, gap="large")
    with left, st.container(key="question"):
        options = {control: escape_markdown(option) for control, option in settings.items()}
        _show_text(fill_in(lesson.question, options), lesson.folder)
        _show_controls(name, lesson, settings, change)
        _show_prediction(name, lesson, answer, change)
        if answer.revealed_at is None:
            st.button("Reveal", type="primary", on_click=change, kwargs={"revealed_at": settings})
        else:
            st.button("Predict again", on_click=change, kwargs={"revealed_at": None, "choice": None})
    with right:
        _show_answer(name, lesson, settings, answer)


def _link(name: str) -> None:
    with st.container(width=420):
        share_link("lesson-address", f"lessons?lesson={quote(name)}")


def _show_controls(name: str, lesson: Lesson, settings: dict[str, str], change: Callable[..., None]) -> None:
    def move(control: str, option: str) -> None:
        change(settings=settings | {control: option})

    for control, spec in lesson.heading.controls.items():
        key = f"control-{name}-{control}"
        moved = fields.bind(key, settings[control], partial(move, control))
        label, options = escape_markdown(spec.label), list(spec.options)
        st.segmented_control(label, options, format_func=escape_markdown, key=key, required=True, on_change=moved)


def _show_prediction(name: str, lesson: Lesson, answer: Answer, change: Callable[..., None]) -> None:
    key, choices = f"choice-{name}", [each.text for each in lesson.heading.choices]
    chosen = fields.bind(key, answer.choice if answer.choice in choices else None, lambda text: change(choice=text))
    locked = answer.revealed_at is not None
    st.radio("Your prediction", choices, format_func=escape_markdown, key=key, disabled=locked, on_change=chosen)


def _show_answer(name: str, lesson: Lesson, settings: dict[str, str], answer: Answer) -> None:
    scenarios, revealed = _scenarios(lesson, settings), answer.revealed_at is not None
    status, results = _results(lesson, scenarios) if revealed else (ComparisonStatus(), {})
    forecasts = {case: each.forecast if isinstance(each, Outcome) else each for case, each in results.items()}
    draw, shown = (tardiness_figure, "Tardiness") if lesson.is_about_orders else (lesson_figure, "Releases and WIP")
    if lesson.is_about_crews:
        draw, shown = cases_split_figure, "Where the machines' time goes"
    figure = draw(scenarios, forecasts, "" if revealed else _WAITING)
    chart(f"lesson-chart-{name}", figure, f"{shown}. {lesson.title}")
    if revealed:
        mount("bring_into_view", f"revealed-{name}", {}, styles=())
    with st.container(key="verdict"):
        if status.failure:
            markup.notice(f"This lesson cannot be computed. {status.failure}")
        elif status.finished:
            _explain(lesson, settings, answer, compute_figures(list(results.values())))
        elif revealed:
            progress("Simulating…", status.share, f"{status.progress} so far." if status.progress else "Starting.")
    if status.finished and not status.failure:
        notes = [comparison_accuracy(status.comparison), *status.comparison.warnings] if status.comparison else []
        notes += [text for each in results.values() if isinstance(each, Forecast) for text in each.assumptions]
        markup.aside(" ".join(notes))


def _scenarios(lesson: Lesson, settings: dict[str, str]) -> dict[str, Scenario]:
    """Returns the lesson's scenarios. They are cached, because the page reruns often while it simulates."""
    if st.session_state.get("lesson-inputs") != (lesson.source, settings):
        st.session_state["lesson-inputs"] = lesson.source, settings
        st.session_state["lesson-scenarios"] = lesson.scenarios(settings)
    scenarios: dict[str, Scenario] = st.session_state["lesson-scenarios"]
    return scenarios


def _results(lesson: Lesson, scenarios: Mapping[str, Scenario]) -> tuple[ComparisonStatus, _Results]:
    cases = lesson.heading.cases
    simulated = {case.name: scenarios[case.name] for case in cases if case.method == "simulation"}
    status = comparison_status(simulated, DEFAULT_SEED, _PRECISION) if simulated else ComparisonStatus(finished=True)
    results: _Results = {}
    for case in cases:
        if case.method != "simulation":
            attempt = instant_result(scenarios[case.name], case.method)
            assert attempt is not None
            if attempt.forecast is None:
                return ComparisonStatus(failure=attempt.refusal), {}
            results[case.name] = attempt.forecast
        elif status.comparison is not None:
            results[case.name] = status.comparison.outcomes[case.name]
    return status, results


def _explain(lesson: Lesson, settings: dict[str, str], answer: Answer, found: dict[str, float]) -> None:
    right = lesson.right_choice(found)
    if right is None:
        verdict = "These settings give no answer to the question."
    elif answer.revealed_at != settings:
        verdict = f"With these settings: {right}."
    elif answer.choice is None:
        verdict = f"The answer: {right}."
    else:
        verdict = f"Right: {right}." if answer.choice == right else f"Not quite. The answer: {right}."
    markup.paragraph(verdict, "sentence lesson-verdict")
    values = {name: format_figure(name, value) for name, value in found.items()}
    values |= {control: escape_markdown(each) for control, each in settings.items()}
    _show_text(fill_in(lesson.reveal, values), lesson.folder)


def _show_text(text: str, folder: Path) -> None:
    """The pictures are embedded, because the server serves no files from a lesson's folder."""
    text, problems = embed_pictures(text, folder)
    st.markdown(text)
    markup.warn(problems)


def embed_pictures(text: str, folder: Path) -> tuple[str, list[str]]:
    """Returns the Markdown, and the reason for each picture that is left out. The rest of the lesson still shows."""
    problems = []
    defined = {label.casefold(): target for label, target in _DEFINITION.findall(text)}

    def embed(found: re.Match[str]) -> str:
        if found["ticks"]:
            return found[0]
        if not (target := found["target"] or defined.get((found["label"] or found["alt"]).casefold())):
            return found[0]
        title = "".join(f" {each}" for each in _TITLE.findall(target.strip()))
        address = _TITLE.sub("", target.strip()).strip().removeprefix("<").removesuffix(">")
        if _EXTERNAL.match(address):
            return found[0]
        name = unquote(re.sub(r"\\([!-/:-@\[-`{-~])", r"\1", address)).replace("\\", "/")
        try:
            return f"![{found['alt']}]({_data_address(folder, name)}{title})"
        except InputError as error:
            problems.append(f"The picture '{name[:80]}' {error}")
            return found["alt"]

    return _CODE_OR_IMAGE.sub(embed, text), problems


def _data_address(folder: Path, name: str) -> str:
    if (kind := _PICTURE_KINDS.get(Path(name).suffix.lower())) is None:
        raise InputError("is of a kind that cannot be shown. Save it as PNG, JPEG, GIF, WebP or SVG.")
    try:
        path = (folder / name).resolve()
        if not path.is_relative_to(folder.resolve()):
            raise InputError("is outside the lesson's folder. Put it beside the lesson's file.")
        if not path.is_file():
            raise InputError("is not in the lesson's folder. Check its name, with its capital letters.")
        if path.stat().st_size > _MAX_MEGABYTES * 1e6:
            raise InputError(f"is over {_MAX_MEGABYTES} MB. Make it smaller.")
        return f"data:image/{kind};base64,{b64encode(path.read_bytes()).decode()}"
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError):
        raise InputError("cannot be read. Check its name, and who may read it.") from None
