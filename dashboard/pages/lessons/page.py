"""The Lessons page: a question, a prediction, and an answer that is computed as you watch."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from urllib.parse import quote

import streamlit as st

from dashboard.pages.lessons import lesson as figures
from dashboard.pages.lessons.lesson import Lesson, LessonLibrary, filled
from dashboard.pages.lessons.pictures import show_text
from dashboard.state import workspace
from dashboard.state.workspace import Answer, Workspace
from dashboard.tasks.comparisons import ComparisonStatus, comparer
from dashboard.tasks.instant import trials
from dashboard.widgets import fields as widgets
from dashboard.widgets import text as markup
from dashboard.widgets.components import chart, mount, progress
from dashboard.widgets.share import share_link
from transient._util.errors import suggest
from transient.methods.options import DEFAULT_SEED
from transient.report.charts.plan import lesson_figure
from transient.report.text import comparison
from transient.results.comparison import Outcome
from transient.results.forecast import Forecast
from transient.scenario.schema import Scenario

# MERGED reveal
# A lesson's answer, computed live.

PRECISION = 0.03  # enough for a picture, in a ninth of the usual time
WAITING = "The answer is simulated when you press Reveal."


def reveal(name: str, lesson: Lesson, settings: dict[str, str], answer: Answer) -> None:
    scenarios = _scenarios(lesson, settings)
    status, results = ComparisonStatus(), dict[str, Outcome | Forecast]()
    if answer.revealed_at is not None:
        status, results = _results(lesson, scenarios)
    forecasts = {case: each.forecast if isinstance(each, Outcome) else each for case, each in results.items()}
    figure = lesson_figure(scenarios, forecasts, WAITING if answer.revealed_at is None else "")
    chart(f"lesson-chart-{name}", figure, f"Releases and WIP. {lesson.title}")
    if answer.revealed_at is not None:
        mount("bring_into_view", f"revealed-{name}", {}, styles=())
    with st.container(key="verdict"):
        if status.failure:
            markup.notice(f"This lesson cannot be computed. {status.failure}")
        elif status.finished:
            _explain(lesson, settings, answer, figures.figures(list(results.values())))
        elif answer.revealed_at is not None:
            progress("Simulating…", status.share, f"{status.progress} so far." if status.progress else "Starting.")
    if status.finished and not status.failure:
        notes = [comparison.trust(status.comparison), *status.comparison.warnings] if status.comparison else []
        notes += [text for each in results.values() if isinstance(each, Forecast) for text in each.assumptions]
        markup.say(" ".join(notes), "aside")


def _scenarios(lesson: Lesson, settings: dict[str, str]) -> dict[str, Scenario]:
    """The same objects from one run of the page to the next, which is how a trial knows its scenario."""
    if st.session_state.get("lesson-inputs") != (lesson.source, settings):
        st.session_state["lesson-inputs"] = lesson.source, settings
        st.session_state["lesson-scenarios"] = lesson.scenarios(settings)
    scenarios: dict[str, Scenario] = st.session_state["lesson-scenarios"]
    return scenarios


def _results(
    lesson: Lesson, scenarios: Mapping[str, Scenario]
) -> tuple[ComparisonStatus, dict[str, Outcome | Forecast]]:
    cases = lesson.heading.cases
    simulated = {case.name: scenarios[case.name] for case in cases if case.method == "simulation"}
    status = comparer().status_of(simulated, DEFAULT_SEED, PRECISION) if simulated else ComparisonStatus(finished=True)
    results: dict[str, Outcome | Forecast] = {}
    for case in cases:
        if case.method != "simulation":
            attempt = trials().of(scenarios[case.name], case.method).wait(None)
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
    markup.say(verdict, "sentence lesson-verdict")
    values = {name: figures.text(name, value) for name, value in found.items()}
    values |= {control: markup.literal(each) for control, each in settings.items()}
    show_text(filled(lesson.reveal, values), lesson.folder)


# MERGED page
# (the main part)

COLUMNS = (1, 1.45)


def lessons_page() -> None:
    work = workspace.current()
    if "course" not in st.session_state:
        st.session_state.course = LessonLibrary()
    course: LessonLibrary = st.session_state.course
    with st.container():
        for problem in course.problems:
            markup.notice(f"A lesson could not be read. {problem}")
        if work.lesson and work.lesson not in course.lessons:
            markup.notice(f"There is no lesson '{work.lesson[:80]}' here. {suggest(work.lesson[:80], course.lessons)}")
    if work.lesson in course.lessons:
        _lesson(work, course)
    else:
        _contents(work, course)


def _contents(work: Workspace, course: LessonLibrary) -> None:
    st.html(markup.tag("h1", "Lessons", "scenario-name"))
    markup.say("Each asks one question. Predict the answer, and then let the simulation settle it.", "aside")
    listed = st.container(key="lesson-list")
    for number, (name, lesson) in enumerate(course.lessons.items(), start=1):
        done = name in work.answers and work.answers[name].revealed_at is not None
        label = markup.literal(f"{number}. {lesson.title}{'  ✓' if done else ''}")
        listed.button(label, key=f"lesson-entry-{name}", on_click=setattr, args=(work, "lesson", name), width=560)


def _lesson(work: Workspace, course: LessonLibrary) -> None:
    name, names = work.lesson, list(course.lessons)
    lesson, answer = course.lessons[name], work.answers.get(name, Answer())
    settings = lesson.settings(answer.settings)
    following = names[names.index(name) + 1 :]

    def change(**fields: Any) -> None:
        work.answers[name] = work.answers.get(name, Answer()).model_copy(update=fields)

    def open_plan() -> None:
        workspace.tell(work.open_keeping(next(iter(lesson.scenarios(settings).values()))))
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
