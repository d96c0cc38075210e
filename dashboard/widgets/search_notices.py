"""Shows what every page with a search says about its answer, or about a search that gave none."""

from dashboard.state.search_results import Finding
from dashboard.tasks.searches import searcher
from dashboard.widgets import text as markup
from dashboard.widgets.components import chart
from transient import Scenario


def tell_of_ending(name: str, question: object, button: str, failed: str = "") -> None:
    """Says why the last search has no answer. A failure or a requested stop is shown only for the same question."""
    if (ending := searcher().endings.get(name)) is None:
        return
    again = f"Press {button} to start again."
    if not (ending.failure or ending.requested):
        cause = "this tab was away for too long or the server was restarted"
        markup.notice(f"The last search was stopped, because {cause}. {again}", "warning")
    elif ending.question == question and ending.failure:
        markup.notice(failed + ending.failure)
    elif ending.question == question:
        markup.notice(f"You stopped the search before it finished. {again}", "news")


def headline(found: Finding, scenario: Scenario, fits: bool, question: object, button: str) -> None:
    """Shows the answer's sentence, and warns if it no longer answers what is on the page."""
    if not fits:
        cause = "The scenario has changed since the last search."
        if found.before.name != scenario.name:
            cause = f"This answer is for “{found.before.name}”."
        markup.notice(f"Out of date. {cause} The current scenario needs a new search.", "warning")
    markup.say(found.summary, "sentence finished" if fits else "aside")
    if fits and found.question != repr(question):
        markup.notice(f"This answer is from before you changed the question. Press {button} again.", "news")
    if not found.entry:
        markup.notice("This answer is too large for the browser to keep, so a reload would lose it.", "warning")
    for text in found.warnings:
        markup.notice(text, "warning")


def found_chart(found: Finding, key: str, label: str) -> None:
    if figure := found.extras.figures.get(key):
        chart(key, figure, label)
    else:
        markup.say("This chart was too large for the browser to keep. Search again to see it.", "aside")
