"""Importing an event log: its columns, the factory that they give, and how well that repeats the log."""

from contextlib import suppress
from dataclasses import replace

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.chart import chart
from dashboard.components.progress import progress
from dashboard.importing import common, log_use
from dashboard.jobs.background import Job
from dashboard.jobs.visitors import LONG_WAIT, per_visitor
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.importing.headings import NO_COLUMN
from transient.importing.logs.charts import fits_figure, log_figure
from transient.importing.logs.choices import DURATION_UNITS, USUAL_RARE, LogChoices
from transient.importing.logs.columns import Columns, find_columns
from transient.importing.logs.result import IN_SAMPLE, LogImport
from transient.running.options import Progress
from transient.scenario.repeating import as_count
from transient.summaries.shift_words import hours_of
from transient.wording import UNIT_NAMES

ABOUT = (
    "Upload an export from the shop-floor system: a table, a workbook or an XES file. Each row needs a case, an "
    "activity or a resource, and its times. Those can be a start and an end, one of them with a duration, separate "
    "rows for start and complete, or an end alone. You will see how well the factory built from it repeats the log, "
    "before you use it. The Watch page saves a log to try this with."
)
KINDS = (*common.TABLE_KINDS, "xes", "gz")
# In the order in which they are shown, three to a row.
TIPS = {
    "case": "The job, lot or order that moves through the shop.",
    "activity": "The operation that was done.",
    "resource": "The machine that did it.",
    "station": "The group of machines, such as a work centre.",
    "product": "What the case is. Each product gets its own route.",
    "outcome": "Says done or scrap.",
    "start": "When the work began. With none and no duration, it is estimated from the ends.",
    "end": "When the work ended.",
    "released": "When the case came to the shop floor.",
    "duration": "How long the work took, if the log lacks its start or its end.",
    "lifecycle": "Says start or complete, if each of those has a row of its own.",
    "timestamp": "The time of such a row.",
}
MOST_MEGABYTES = 200
MOST_BYTES = MOST_MEGABYTES * 10**6  # also of a .gz file, once it is unpacked


class Building(Job):
    def __init__(self, key: object, columns: Columns, choices: LogChoices) -> None:
        self.key, self.columns, self.choices = key, columns, choices
        self.progress = Progress("Starting", 0, "")
        self.outcome: LogImport | InputError | None = None
        super().__init__()

    def work(self) -> None:
        if failure := self.failure_of(self._build):
            self.outcome = InputError(failure)

    def _build(self) -> None:
        from transient.importing.logs.building import build  # scipy's optimisers would slow the dashboard's start

        try:
            self.outcome = build(self.columns, self.choices, self.options(lambda now: setattr(self, "progress", now)))
        except InputError as error:
            self.outcome = error


class Site:
    """Where a visitor's one log is being built."""

    def __init__(self) -> None:
        self.job: Building | None = None

    def building(self, key: object, columns: Columns, choices: LogChoices) -> Building:
        if self.job is None or self.job.key != key:
            self.clear()
            self.job = Building(key, columns, choices)
        return self.job

    def clear(self) -> None:
        if self.job is not None:
            self.job.cancel()
        self.job = None


@per_visitor(Site.clear, LONG_WAIT)
def _site() -> Site:
    return Site()


def log_panel(work: Workspace) -> None:
    controls, preview = st.columns((2, 3), gap="medium")
    outcome: LogImport | InputError | None = None
    with controls:
        st.header("Import an event log", anchor=False)
        file = st.file_uploader("A log", KINDS, key="log", max_upload_size=MOST_MEGABYTES, label_visibility="collapsed")
        job = None
        try:
            job = file and _start(file.getvalue(), file.name, f"log-{file.file_id}")
            outcome = job.outcome if job else None
        except InputError as error:
            outcome = error
    with preview:
        buttons, ready = st.container(horizontal=True, horizontal_alignment="right"), False
        if isinstance(outcome, InputError):
            common.refuse(outcome)
        elif outcome is not None:
            ready = log_use.choose_use(outcome)
            _check(outcome)
        elif job:
            progress(job.progress.activity, job.progress.share, "")
        else:
            markup.say(ABOUT, "aside")
        buttons.button("Cancel", on_click=_close)
        buttons.button("Use this factory", type="primary", disabled=not ready, on_click=_adopt, args=(work, outcome))
    if isinstance(outcome, LogImport):
        _details(outcome)


def _start(content: bytes, source: str, scope: str) -> Building:
    picking, modelling, written = st.container(), st.container(), st.container()
    with written:
        choices = LogChoices(sheet=st.session_state.get(f"{scope}-sheet") or None, **common.spelling(scope))
    found_key = scope, choices.sheet, choices.encoding
    if st.session_state.get("log-found", (None,))[0] != found_key:  # the page reruns often, and a log can be large
        st.session_state["log-found"] = found_key, find_columns(content, source, choices, MOST_BYTES), {}
    _, found, by_roles = st.session_state["log-found"]
    with written:
        common.choose_sheet(scope, found.sheet.names)
    with picking:
        choices = replace(choices, columns=_roles(str(found_key), found))
    with modelling:
        choices = _modelling(scope, choices)
    if (roles := tuple(choices.columns.items())) and roles not in by_roles:
        by_roles[roles] = find_columns(content, source, choices, MOST_BYTES)
    found = by_roles.get(roles, found)
    if "duration" in found.roles:
        with picking:
            units = {key: f"{name.capitalize()}s" for key, name in DURATION_UNITS.items()}
            choices = replace(choices, duration_unit=common.optional("Durations are in", f"{scope}-duration", units))
    return _site().building((scope, choices), found, choices)


def _roles(scope: str, found: Columns) -> dict[str, str]:
    """Nothing if they are as detected, and else all of them, so that no change moves another."""
    st.html("<b>Columns</b>")
    columns, options = st.columns(3, gap="xsmall"), [NO_COLUMN, *found.headings]
    detected = {role: options[found.roles.get(role, -1) + 1] for role in TIPS}
    chosen = {
        role: columns[index % 3].selectbox(
            role.capitalize(), options, options.index(detected[role]), key=f"{scope}-{role}", help=tip
        )
        for index, (role, tip) in enumerate(TIPS.items())
    }
    return {} if chosen == detected else chosen


def _modelling(scope: str, choices: LogChoices) -> LogChoices:
    left, middle, right = st.columns(3, gap="xsmall")
    with left:
        unit = common.optional(
            "Time unit", f"{scope}-unit", {key: f"{name.capitalize()}s" for key, name in UNIT_NAMES.items()}
        )
    with middle:
        repeats = common.optional("A repeated step is", f"{scope}-repeats", {"merge": "One visit", "keep": "Rework"})
    tip = "Products and steps with fewer cases are grouped."
    rare = right.number_input("Rare below", value=USUAL_RARE, key=f"{scope}-rare", help=tip)
    shifts = st.checkbox("Find each station's shifts", True, key=f"{scope}-shifts")
    delays = st.checkbox("Add delays for the waiting that queues do not explain", True, key=f"{scope}-delays")
    widgets.require_within("Rare below", rare, 0, 10**6)
    return replace(choices, time_unit=unit, repeats=repeats, rare=rare, delays=delays, shifts=shifts)


def _check(imported: LogImport) -> None:
    for note in imported.remarks:
        if note.warning:  # before the check, which cannot show that starts were estimated or rows dropped
            markup.notice(note.text, "warning")
    markup.say(imported.summary(), "sentence")
    cards = (
        f"<div>{markup.tag('dt', label)}<dd>{markup.tag('b', model)}{markup.tag('span', log)}</dd></div>"
        for label, model, log in (each.in_words() for each in imported.checks())
    )
    st.html(f'<dl class="figures">{"".join(cards)}</dl>')
    markup.say(IN_SAMPLE, "aside")
    chart(
        "log-check",
        log_figure(imported.forecast, imported.log_curves),
        "The log's WIP and output over the simulation's",
    )


def _details(imported: LogImport) -> None:
    notes, stations = st.columns((3, 2), gap="medium")
    with notes:
        st.header("What was merged, dropped or assumed", anchor=False)
        common.tell(note for note in imported.remarks if not note.warning)
    with stations:
        st.header("Stations", anchor=False)
        scenario = imported.scenario
        rows = [[each.name, str(as_count(each.most_machines)), hours_of(scenario, each)] for each in scenario.stations]
        st.html(markup.table(["Station", "Machines", "Shifts"], rows, "numbers"))
    st.header("Fitted times", anchor=False)
    pages = imported.pages_of_fits()
    with st.container(width=340):
        page = widgets.choose("Times of", "times-of", list(pages), str) if len(pages) > 1 else next(iter(pages))
    markup.say(
        "The last bar also holds the longest 1%. Waiting is as seen when a machine was free, before sizing.", "aside"
    )
    chart("log-fits", fits_figure(pages[page], imported.scenario), "Each fitted time against its histogram")


def _close() -> None:
    _site().clear()
    st.session_state.pop("log-found", None)
    common.close()


def _adopt(work: Workspace, imported: LogImport) -> None:
    with suppress(InputError):  # a wrong date has arrived together with the click, and the panel will say so
        log_use.adopt(work, imported)
        _close()
