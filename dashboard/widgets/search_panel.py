"""What the pages with a search share: its button, its progress, and the notices about its answer."""

from collections.abc import Callable
from functools import partial
from threading import Event
from typing import Any, Generic, TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state.answers import StoredAnswer
from dashboard.state.stored import SearchResult
from dashboard.tasks.searches import search_manager
from dashboard.widgets import components, markup
from transient import InputError, Scenario
from transient.methods import Progress, RunOptions

_Answer = TypeVar("_Answer", bound=StoredAnswer)
_Options = TypeVar("_Options")


class IncompleteForm(InputError):
    """A field that is needed is still empty. The page says so only when the button is pressed."""


class SearchPanel(Generic[_Answer]):
    """One page's search during one run of the page. Call `controls` before the methods that show its state."""

    def __init__(self, name: str, kind: type[_Answer], start_label: str, stop_label: str, noun: str = "search") -> None:
        self._noun = noun
        self._name, self._start_label, self._stop_label = name, start_label, stop_label
        self._task = search_manager().running(name)
        self.running = self._task is not None
        self.answer = search_manager().answer(name, kind)  # of the last search that had one
        self._options: object = None  # None if the fields cannot be used
        self._question: object = None

    def controls(
        self,
        place: DeltaGenerator,
        form: Callable[[], _Options],
        search: Callable[[_Options, RunOptions, Event], _Answer],
        scenario: Scenario,
        seed: int,
        *,
        keeps_best: bool = False,
        pressed: bool = False,
        **button: Any,
    ) -> None:
        """Draws the fields with `form`, and puts into `place` the button that starts or stops the search.

        A search that `keeps_best` still answers when it is stopped. `pressed` starts it without a click. Any other
        argument goes to Streamlit's start button.
        """
        options, mistake = None, None
        try:
            options = form()
        except InputError as error:
            mistake = error
        self._options, self._question = options, (scenario, options)
        blocked = mistake is not None and not isinstance(mistake, IncompleteForm)
        with place:
            if blocked:
                markup.notice(str(mistake))
            if self._task:
                stop = self._task.stop.set if keeps_best else partial(search_manager().cancel, self._name)
                st.button(self._stop_label, on_click=stop, disabled=self._task.stop.is_set(), width="stretch")
                return
            button = {"type": "primary"} | button | {"disabled": blocked or button.get("disabled", False)}
            pressed = st.button(self._start_label, width="stretch", **button) or pressed
            if pressed and options is not None:
                search_manager().start(self._name, self._question, partial(search, options), seed)
                st.rerun()
            if pressed and not blocked:
                markup.notice(str(mistake))

    def show_status(self, failure_prefix: str = "") -> None:
        """Shows the progress, or why the last search has no answer. Only an interruption outlasts its question."""
        if self._task:
            show_long_progress(self._task.progress)
            return
        if (ending := search_manager().endings.get(self._name)) is None:
            return
        again = f"Press {self._start_label} to start again."
        if not (ending.failure or ending.requested):
            cause = "this tab was away for too long or the server was restarted"
            markup.notice(f"The last {self._noun} was stopped, because {cause}. {again}", "warning")
        elif ending.question == self._question and ending.failure:
            markup.notice(failure_prefix + ending.failure)
        elif ending.question == self._question:
            markup.notice(f"You stopped the {self._noun} before it finished. {again}", "news")

    def show_summary(self, answer: SearchResult, scenario: Scenario, is_current: bool) -> None:
        self.show_sentence(answer, answer.summary, scenario, is_current)
        markup.warn(answer.warnings)

    def show_sentence(self, answer: StoredAnswer, sentence: str, scenario: Scenario, is_current: bool) -> None:
        """Shows the answer's sentence, and says if it no longer answers what is on the page."""
        if not is_current:
            cause = f"The scenario has changed since the last {self._noun}."
            if answer.before.name != scenario.name:
                cause = f"This answer is for “{answer.before.name}”."
            markup.notice(f"Out of date. {cause} The current scenario needs a new {self._noun}.", "warning")
        markup.paragraph(sentence, "sentence finished" if is_current else "aside")
        # The stored question is the repr of the options. The name of their class is no part of the stored format.
        if is_current and answer.question.partition("(")[2] != repr(self._options).partition("(")[2]:
            advice = f"Press {self._start_label} again."
            markup.notice(f"This answer is from before you changed the question. {advice}", "news")
        if not answer.entry:
            markup.notice("This answer is too large for the browser to keep, so a reload would lose it.", "warning")


def show_long_progress(progress: Progress, note: str = "") -> None:
    """Shows the progress of work that goes on during a visit to another page."""
    detail = progress.detail or "a very first run compiles the simulator, once"
    sentences = f"{detail[0].upper()}{detail[1:]}. You can use the other pages meanwhile. {note}"
    components.progress(progress.activity, progress.share, sentences.strip())


def show_stored_chart(answer: SearchResult, key: str, label: str) -> None:
    if figure := answer.extras.figures.get(key):
        components.chart(key, figure, label)
    else:
        markup.aside("This chart was too large for the browser to keep. Search again to see it.")
