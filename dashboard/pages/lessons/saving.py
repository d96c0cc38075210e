"""Saves a lesson as one live file. Every setting of its controls is simulated first, so the file needs no server."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import streamlit as st

from dashboard.pages.lessons.content import PRECISION, Results, accuracy_note, filled, lesson_chart
from dashboard.pages.lessons.lesson import Lesson, compute_figures
from dashboard.pages.lessons.pictures import embed_pictures
from dashboard.tasks.background import BackgroundTask, requested_tasks
from dashboard.tasks.models import model_store
from dashboard.widgets import markup
from dashboard.widgets.components import progress, save_button
from transient import Comparison, Model, Scenario, io
from transient.decisions.compare import run_comparison
from transient.methods import DEFAULT_SEED, Progress, RunOptions, run_method
from transient.methods.tfm import can_forecast, find_model

_TASK = "lesson-file"
_WAITING = "Press Reveal for the answer."
_PLAIN_REPORT = "For a plain report of its plan, press Open in Plan, and then Share."
_Saved = tuple[str, list[str]]
_STREAMLIT_ONLY = re.compile(r"\$[^$\n]+\$|:[a-z-]+\[|:material/|(?<!\S):[a-z_]+:(?!\S)")


def save_panel(name: str, lesson: Lesson, settings: dict[str, str]) -> None:
    scenario = drawn_scenario(lesson, settings)
    model, question = model_store().find(scenario), (lesson, settings)

    def make(task: BackgroundTask[_Saved]) -> _Saved:
        return lesson_file(lesson, settings, model, task.options(DEFAULT_SEED))

    def start() -> None:
        requested_tasks().ask(_TASK, question, make)

    with st.container(width=420):
        if cause := io.live_refusal(scenario, model):
            markup.notice(f"This lesson cannot be saved as a file. {cause} {_PLAIN_REPORT}", "warning")
            return
        markup.aside("One file holds this lesson, and a plan that students can redraw. It needs no server.")
        requested_tasks().cancel_unless(_TASK, question)
        if _TASK not in requested_tasks():
            first = "" if model else "This factory has no model yet, so one is fitted first, in a minute or two. "
            markup.aside(f"{first}Every setting of the controls is then simulated.")
            st.button("Make the file", type="primary", on_click=start)
            return
        task = requested_tasks().ask(_TASK, question, make)
        if task.error:
            markup.notice(f"This lesson cannot be saved as a file. {task.failure} {_PLAIN_REPORT}", "warning")
        elif task.result is None:
            progress(task.progress.activity, task.progress.share, task.progress.detail, key="lesson-file-progress")
            st.button("Cancel", on_click=requested_tasks().cancel, args=(_TASK,))
        else:
            text, notes = task.result
            save_button("lesson-file", "Save lesson", f"{name}.html", lambda: text)
            markup.warn(notes)


def drawn_scenario(lesson: Lesson, settings: Mapping[str, str]) -> Scenario:
    """Returns the scenario that students redraw: that of the first case, as for Open in Plan."""
    return next(iter(lesson.scenarios(settings).values()))


def lesson_file(lesson: Lesson, start: dict[str, str], model: Model | None, options: RunOptions) -> _Saved:
    """Returns the file, which opens at these settings, and a note on each thing that it cannot do.

    Only the factory of these settings is fitted, because each other factory would take a fit of its own.
    """
    model = io.live_model(drawn_scenario(lesson, start), model, options).model
    texts, every, steps = _Texts(lesson.folder), lesson.every_setting(), []
    for done, settings in enumerate(every):
        if options.report:
            options.report(Progress("Simulating", done / len(every), f"setting {done + 1} of {len(every)}"))
        scenario = drawn_scenario(lesson, settings)
        fitted = model if can_forecast(model, scenario) else find_model(scenario)
        steps.append(_step(lesson, settings, fitted, texts, replace(options, precision=PRECISION, report=None)))
    data = {
        "controls": [(each.label, list(each.options)) for each in lesson.heading.controls.values()],
        "choices": [each.text for each in lesson.heading.choices],
        "start": list(start.values()),
        "steps": steps,
        "pictures": list(texts.pictures),
    }
    notes = list(texts.problems)
    if fixed := sum("plan" not in step for step in steps):
        notes.append(
            f"With {fixed} of the {len(steps)} settings, the question and its answer work, but the plan cannot be "
            "redrawn, because the file has no model for them."
        )
    if misses := sum(bool(step["plan"]["views"][0]["miss"]) for step in steps if "plan" in step):
        notes.append(
            f"With {misses} of the {len(steps)} settings, the file warns that its model is only a rough guide."
        )
    text = io.live_file("live_lesson", lesson.title, data)
    return text, [*notes, *io.size_warnings(text)]


def _step(
    lesson: Lesson, settings: dict[str, str], model: Model | None, texts: "_Texts", options: RunOptions
) -> dict[str, Any]:
    """Returns all that the file shows for one setting of the controls."""
    scenarios = lesson.scenarios(settings)
    comparison, results = _results(lesson, scenarios, options)
    figures = compute_figures(list(results.values()))
    waiting, label = lesson_chart(lesson, scenarios, {}, _WAITING)
    step = {
        "options": list(settings.values()),
        "question": texts.html(filled(lesson.question, settings)),
        "reveal": texts.html(filled(lesson.reveal, settings, figures)),
        "right": lesson.right_choice(figures),
        "accuracy": accuracy_note(comparison, results),
        "label": label,
        "waiting": waiting,
        "figure": lesson_chart(lesson, scenarios, results, "")[0],
    }
    (case, scenario), *_ = scenarios.items()
    if model is None:
        return step | {"refusal": io.live_refusal(scenario) or "They make another factory, which has no model."}
    try:
        live = io.live_model(scenario, model)
    except io.NoLiveFileError as cause:
        return step | {"refusal": str(cause)}
    # A comparison may have put its cases on another time axis.
    simulated = comparison.forecasts.get(case) if comparison else None
    if simulated is None or simulated.scenario != scenario:
        simulated = run_method(scenario, "simulation", options)
    differ = any(each != scenario for each in scenarios.values())
    return step | {"plan": io.live_data(live, simulated), "case": case if differ else ""}


def _results(
    lesson: Lesson, scenarios: Mapping[str, Scenario], options: RunOptions
) -> tuple[Comparison | None, Results]:
    """Gives the same numbers as the page, which has the same seed and precision."""
    cases = lesson.heading.cases
    simulated = {case.name: scenarios[case.name] for case in cases if case.method == "simulation"}
    comparison = run_comparison(simulated, options, lambda *_: None) if simulated else None
    results: Results = {}
    for case in cases:
        if comparison and case.name in simulated:
            results[case.name] = comparison.outcomes[case.name]
        else:
            results[case.name] = run_method(scenarios[case.name], case.method, RunOptions(cancel=options.cancel))
    return comparison, results


class _Texts:
    """Turns Markdown into HTML. It keeps each picture once, however many settings show it."""

    def __init__(self, folder: Path) -> None:
        from markdown_it import MarkdownIt  # only a saved lesson needs it

        self.folder, self.markdown = folder, MarkdownIt("js-default")  # HTML in the text stays text, as on the page
        usual = self.markdown.validateLink
        self.markdown.validateLink = lambda url: url.startswith("data:image/") or usual(url)  # type: ignore[method-assign]
        self.pictures: dict[str, int] = {}
        self.problems: dict[str, None] = {}

    def html(self, text: str) -> dict[str, Any]:
        """Returns the HTML, and a sentence on each thing that it cannot show."""
        embedded, problems = embed_pictures(text, self.folder)
        if _STREAMLIT_ONLY.search(text):
            problems.append("This file shows formulas, colours and icons in a lesson's text as they were typed.")
        blocks = self.markdown.parse(embedded)
        for image in (each for block in blocks for each in block.children or () if each.type == "image"):
            if (address := str(image.attrs.pop("src"))).startswith("data:"):
                image.attrs["data-picture"] = self.pictures.setdefault(address, len(self.pictures))
            else:
                problems.append(f"The picture at {address[:80]} is left out, because this file uses no network.")
        self.problems |= dict.fromkeys(problems)
        return {"html": self.markdown.renderer.render(blocks, self.markdown.options, {}), "problems": problems}
