"""The Lessons page: asks a question, takes a prediction, and then simulates the answer."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import streamlit as st

from dashboard.pages.lessons.content import PRECISION, Results, accuracy_note, filled, lesson_chart
from dashboard.pages.lessons.lesson import Lesson, LessonLibrary, compute_figures
from dashboard.pages.lessons.pictures import embed_pictures
from dashboard.pages.lessons.saving import save_panel
from dashboard.state import workspace
from dashboard.state.workspace import Answer, Workspace
from dashboard.tasks.forecasts import ComparisonStatus, comparison_status, instant_result
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, mount, progress
from dashboard.widgets.markup import escape_markdown
from dashboard.widgets.share import share_link
from transient import Scenario
from transient._util import suggest
from transient.methods import DEFAULT_SEED

_WAITING = "The answer is simulated when you press Reveal."
_COLUMNS = (1, 1.45)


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
        fields.popover("Save", "lesson-saving", lambda: save_panel(name, lesson, settings))
    left, right = st.columns(_COLUMNS, gap="large")
    with left, st.container(key="question"):
        _show_text(filled(lesson.question, settings), lesson.folder)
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
    chart(f"lesson-chart-{name}", *lesson_chart(lesson, scenarios, results, "" if revealed else _WAITING))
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
        markup.aside(accuracy_note(status.comparison, results))


def _scenarios(lesson: Lesson, settings: dict[str, str]) -> dict[str, Scenario]:
    """Returns the lesson's scenarios. They are cached, because the page reruns often while it simulates."""
    if st.session_state.get("lesson-inputs") != (lesson.source, settings):
        st.session_state["lesson-inputs"] = lesson.source, settings
        st.session_state["lesson-scenarios"] = lesson.scenarios(settings)
    scenarios: dict[str, Scenario] = st.session_state["lesson-scenarios"]
    return scenarios


def _results(lesson: Lesson, scenarios: Mapping[str, Scenario]) -> tuple[ComparisonStatus, Results]:
    cases = lesson.heading.cases
    simulated = {case.name: scenarios[case.name] for case in cases if case.method == "simulation"}
    status = comparison_status(simulated, DEFAULT_SEED, PRECISION) if simulated else ComparisonStatus(finished=True)
    results: Results = {}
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
    _show_text(filled(lesson.reveal, settings, found), lesson.folder)


def _show_text(text: str, folder: Path) -> None:
    text, problems = embed_pictures(text, folder)
    st.markdown(text)
    markup.warn(problems)
