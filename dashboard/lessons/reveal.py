"""A lesson's answer, computed live."""

from collections.abc import Mapping

import streamlit as st

from dashboard.components import markup
from dashboard.components.chart import chart
from dashboard.components.mounting import mount
from dashboard.components.progress import progress
from dashboard.jobs.comparisons import Status, comparer
from dashboard.jobs.trials import trials
from dashboard.lessons import figures
from dashboard.lessons.lesson import Lesson, filled
from dashboard.lessons.pictures import show_text
from dashboard.work.answers import Answer
from transient.charts.lesson import lesson_figure
from transient.forecast import Forecast
from transient.planning import findings
from transient.planning.comparison import Outcome
from transient.running.options import DEFAULT_SEED
from transient.scenario.schema import Scenario

PRECISION = 0.03  # enough for a picture, in a ninth of the usual time
WAITING = "The answer is simulated when you press Reveal."


def reveal(name: str, lesson: Lesson, settings: dict[str, str], answer: Answer) -> None:
    scenarios = _scenarios(lesson, settings)
    status, results = Status(), dict[str, Outcome | Forecast]()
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
        notes = [findings.trust(status.comparison), *status.comparison.warnings] if status.comparison else []
        notes += [text for each in results.values() if isinstance(each, Forecast) for text in each.assumptions]
        markup.say(" ".join(notes), "aside")


def _scenarios(lesson: Lesson, settings: dict[str, str]) -> dict[str, Scenario]:
    """The same objects from one run of the page to the next, which is how a trial knows its scenario."""
    if st.session_state.get("lesson-inputs") != (lesson.source, settings):
        st.session_state["lesson-inputs"] = lesson.source, settings
        st.session_state["lesson-scenarios"] = lesson.scenarios(settings)
    scenarios: dict[str, Scenario] = st.session_state["lesson-scenarios"]
    return scenarios


def _results(lesson: Lesson, scenarios: Mapping[str, Scenario]) -> tuple[Status, dict[str, Outcome | Forecast]]:
    cases = lesson.heading.cases
    simulated = {case.name: scenarios[case.name] for case in cases if case.method == "simulation"}
    status = comparer().status_of(simulated, DEFAULT_SEED, PRECISION) if simulated else Status(finished=True)
    results: dict[str, Outcome | Forecast] = {}
    for case in cases:
        if case.method != "simulation":
            attempt = trials().of(scenarios[case.name], case.method).wait(None)
            assert attempt is not None
            if attempt.forecast is None:
                return Status(failure=attempt.refusal), {}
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
