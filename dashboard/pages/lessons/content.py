"""What a lesson shows for one setting of its controls, on the page and in a saved file alike."""

from collections.abc import Mapping

from dashboard.pages.lessons.lesson import Lesson, fill_in, format_figure
from dashboard.widgets.markup import escape_markdown
from transient import Comparison, Forecast, Scenario
from transient.report.charts import Spec, cases_split_figure, lesson_figure, tardiness_figure
from transient.report.text import comparison_accuracy
from transient.results import Outcome

PRECISION = 0.03  # enough for a chart, in a ninth of the default time
Results = dict[str, Outcome | Forecast]  # by case


def filled(text: str, settings: Mapping[str, str], figures: Mapping[str, float] | None = None) -> str:
    """Returns the Markdown of the question or the reveal, with the options and the figures that it quotes."""
    values = {name: format_figure(name, value) for name, value in (figures or {}).items()}
    return fill_in(text, values | {control: escape_markdown(option) for control, option in settings.items()})


def lesson_chart(lesson: Lesson, scenarios: Mapping[str, Scenario], results: Results, note: str) -> tuple[Spec, str]:
    """Returns the figure, and its label for those who cannot see it."""
    forecasts = {case: each.forecast if isinstance(each, Outcome) else each for case, each in results.items()}
    draw, shown = (tardiness_figure, "Tardiness") if lesson.is_about_orders else (lesson_figure, "Releases and WIP")
    if lesson.is_about_crews:
        draw, shown = cases_split_figure, "Where the machines' time goes"
    return draw(scenarios, forecasts, note), f"{shown}. {lesson.title}"


def accuracy_note(comparison: Comparison | None, results: Results) -> str:
    notes = [comparison_accuracy(comparison), *comparison.warnings] if comparison else []
    notes += [text for each in results.values() if isinstance(each, Forecast) for text in each.assumptions]
    return " ".join(notes)
