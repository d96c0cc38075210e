"""The Lessons page: a question, a prediction, and an answer that is computed as you watch."""

from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import quote

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.lessons.course import Course
from dashboard.lessons.lesson import Lesson, filled
from dashboard.lessons.pictures import show_text
from dashboard.lessons.reveal import reveal
from dashboard.sharing.panel import share_link
from dashboard.work import tidings, workspace
from dashboard.work.answers import Answer
from dashboard.work.workspace import Workspace
from transient.errors import suggest

COLUMNS = (1, 1.45)


def lessons_page() -> None:
    work = workspace.current()
    if "course" not in st.session_state:
        st.session_state.course = Course()
    course: Course = st.session_state.course
    with st.container():
        for problem in course.problems:
            markup.notice(f"A lesson could not be read. {problem}")
        if work.lesson and work.lesson not in course.lessons:
            markup.notice(f"There is no lesson '{work.lesson[:80]}' here. {suggest(work.lesson[:80], course.lessons)}")
    if work.lesson in course.lessons:
        _lesson(work, course)
    else:
        _contents(work, course)


def _contents(work: Workspace, course: Course) -> None:
    st.html(markup.tag("h1", "Lessons", "scenario-name"))
    markup.say("Each asks one question. Predict the answer, and then let the simulation settle it.", "aside")
    listed = st.container(key="lesson-list")
    for number, (name, lesson) in enumerate(course.lessons.items(), start=1):
        done = name in work.answers and work.answers[name].revealed_at is not None
        label = markup.literal(f"{number}. {lesson.title}{'  ✓' if done else ''}")
        listed.button(label, key=f"lesson-entry-{name}", on_click=setattr, args=(work, "lesson", name), width=560)


def _lesson(work: Workspace, course: Course) -> None:
    name, names = work.lesson, list(course.lessons)
    lesson, answer = course.lessons[name], work.answers.get(name, Answer())
    settings = lesson.settings(answer.settings)
    following = names[names.index(name) + 1 :]

    def change(**fields: Any) -> None:
        work.answers[name] = work.answers.get(name, Answer()).model_copy(update=fields)

    def open_plan() -> None:
        tidings.tell(work.open_keeping(next(iter(lesson.scenarios(settings).values()))))
        widgets.go_to("Plan")

    with st.container(horizontal=True, vertical_alignment="center", key="header"):
        st.html(markup.tag("h1", lesson.title, "scenario-name"))
        st.button("All lessons", on_click=setattr, args=(work, "lesson", ""))
        st.button(
            "Next lesson", on_click=setattr, args=(work, "lesson", "".join(following[:1])), disabled=not following
        )
        st.button("Open in Plan", on_click=open_plan)
        widgets.popover("Link", "lesson-link", lambda: _link(name))
    asking, showing = st.columns(COLUMNS, gap="large")
    with asking, st.container(key="question"):
        options = {control: markup.literal(option) for control, option in settings.items()}
        show_text(filled(lesson.question, options), lesson.folder)
        _controls(name, lesson, settings, change)
        _prediction(name, lesson, answer, change)
        if answer.revealed_at is None:
            st.button("Reveal", type="primary", on_click=change, kwargs={"revealed_at": settings})
        else:
            st.button("Predict again", on_click=change, kwargs={"revealed_at": None, "choice": None})
    with showing:
        reveal(name, lesson, settings, answer)


def _link(name: str) -> None:
    with st.container(width=420):
        share_link("lesson-address", f"lessons?lesson={quote(name)}")


def _controls(name: str, lesson: Lesson, settings: dict[str, str], change: Callable[..., None]) -> None:
    def move(control: str, option: str) -> None:
        change(settings=settings | {control: option})

    for control, spec in lesson.heading.controls.items():
        key = f"control-{name}-{control}"
        moved = widgets.bind(key, settings[control], partial(move, control))
        label, options = markup.literal(spec.label), list(spec.options)
        st.segmented_control(label, options, format_func=markup.literal, key=key, required=True, on_change=moved)


def _prediction(name: str, lesson: Lesson, answer: Answer, change: Callable[..., None]) -> None:
    key, choices = f"choice-{name}", [each.text for each in lesson.heading.choices]
    chosen = widgets.bind(key, answer.choice if answer.choice in choices else None, lambda text: change(choice=text))
    locked = answer.revealed_at is not None
    st.radio("Your prediction", choices, format_func=markup.literal, key=key, disabled=locked, on_change=chosen)
