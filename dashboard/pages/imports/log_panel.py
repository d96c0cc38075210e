"""Importing an event log: its columns, the factory that they give, and how well that repeats the log."""

from contextlib import suppress
from dataclasses import replace

import streamlit as st

from dashboard.pages.imports import common
from dashboard.state.workspace import Workspace
from dashboard.tasks.background import BackgroundTask
from dashboard.tasks.visitors import LONG_WAIT, per_visitor
from dashboard.widgets import fields, text
from dashboard.widgets.components import chart, progress
from transient._util.errors import InputError
from transient._util.wording import UNIT_NAMES
from transient.io.logs.columns import Columns, find_columns
from transient.io.logs.options import DURATION_UNITS, USUAL_RARE, LogImportOptions
from transient.io.logs.plan_ahead import Ahead, plan_ahead, usual_start
from transient.io.tables.sheet import NO_COLUMN
from transient.methods.options import Progress
from transient.report.charts.log_import import fits_figure, log_figure
from transient.report.text.shifts import hours_of
from transient.results.log_import import IN_SAMPLE, LogImport
from transient.scenario.repeating import as_count

# MERGED log_use
# The choice between planning ahead from a log's end and replaying the log.

AHEAD, REPLAY = "Plan ahead from the log's end", "Replay the log"
USE = "log-use"
REPLAYING = "The plan is the log's own orders, from its first day. Anything that you draw is added to them."


def choose_use(imported: LogImport) -> bool:
    """Returns whether the choice can be used."""
    with st.container(horizontal=True, vertical_alignment="center"):
        use = st.radio("Use it to", [AHEAD, REPLAY], key=USE, horizontal=True, label_visibility="collapsed")
        if use == AHEAD and (usual := usual_start(imported.scenario)):
            shown = usual.isoformat(" ", "minutes")
            st.text_input("The plan starts", shown, key=_start_key(imported), placeholder=shown, width=165)
    if use == REPLAY:
        text.say(REPLAYING, "aside")
        return True
    try:
        notes = _ahead(imported).notes
    except InputError as error:
        text.notice(str(error))
        return False
    for note in notes:
        if note.is_warning:
            text.notice(note.message, "warning")
    text.say(" ".join(note.message for note in notes if not note.is_warning), "aside")
    return True


def adopt(work: Workspace, imported: LogImport) -> None:
    """Raises `InputError`."""
    scenario, does = imported.scenario, "replays your log"
    if st.session_state.get(USE, AHEAD) == AHEAD:
        scenario, does = _ahead(imported).scenario, "plans ahead from the end of your log"
    work.open(scenario, edited=True)
    work.tell(f"This factory {does}. Undo brings back the one that you had.")


def _ahead(imported: LogImport) -> Ahead:
    start = st.session_state.get(_start_key(imported), "").strip()
    return plan_ahead(imported.scenario, imported.ending, start or None)


def _start_key(imported: LogImport) -> str:
    """Another log ends on another date, and gets its own field."""
    return f"log-start-{usual_start(imported.scenario)}"


# MERGED log_panel
# (the main part)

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


class Building(BackgroundTask):
    def __init__(self, key: object, columns: Columns, choices: LogImportOptions) -> None:
        self.key, self.columns, self.choices = key, columns, choices
        self.progress = Progress("Starting", 0, "")
        self.outcome: LogImport | InputError | None = None
        super().__init__()

    def work(self) -> None:
        if failure := self.failure_of(self._build):
            self.outcome = InputError(failure)

    def _build(self) -> None:
        from transient.io.logs.build import build  # scipy's optimisers would slow the dashboard's start

        try:
            self.outcome = build(self.columns, self.choices, self.options(lambda now: setattr(self, "progress", now)))
        except InputError as error:
            self.outcome = error


class Site:
    """Where a visitor's one log is being built."""

    def __init__(self) -> None:
        self.job: Building | None = None

    def building(self, key: object, columns: Columns, choices: LogImportOptions) -> Building:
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
            ready = choose_use(outcome)
            _check(outcome)
        elif job:
            progress(job.progress.activity, job.progress.share, "")
        else:
            text.say(ABOUT, "aside")
        buttons.button("Cancel", on_click=_close)
        buttons.button("Use this factory", type="primary", disabled=not ready, on_click=_adopt, args=(work, outcome))
    if isinstance(outcome, LogImport):
        _details(outcome)


def _start(content: bytes, source: str, scope: str) -> Building:
    picking, modelling, written = st.container(), st.container(), st.container()
    with written:
        choices = LogImportOptions(sheet=st.session_state.get(f"{scope}-sheet") or None, **common.spelling(scope))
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


def _modelling(scope: str, choices: LogImportOptions) -> LogImportOptions:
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
    fields.require_within("Rare below", rare, 0, 10**6)
    return replace(choices, time_unit=unit, repeats=repeats, rare=rare, delays=delays, shifts=shifts)


def _check(imported: LogImport) -> None:
    for note in imported.remarks:
        if note.is_warning:  # before the check, which cannot show that starts were estimated or rows dropped
            text.notice(note.message, "warning")
    text.say(imported.summary(), "sentence")
    cards = (
        f"<div>{text.tag('dt', label)}<dd>{text.tag('b', model)}{text.tag('span', log)}</dd></div>"
        for label, model, log in (each.in_words() for each in imported.checks())
    )
    st.html(f'<dl class="figures">{"".join(cards)}</dl>')
    text.say(IN_SAMPLE, "aside")
    chart(
        "log-check",
        log_figure(imported.forecast, imported.log_curves),
        "The log's WIP and output over the simulation's",
    )


def _details(imported: LogImport) -> None:
    notes, stations = st.columns((3, 2), gap="medium")
    with notes:
        st.header("What was merged, dropped or assumed", anchor=False)
        common.tell(note for note in imported.remarks if not note.is_warning)
    with stations:
        st.header("Stations", anchor=False)
        scenario = imported.scenario
        rows = [[each.name, str(as_count(each.most_machines)), hours_of(scenario, each)] for each in scenario.stations]
        st.html(text.table(["Station", "Machines", "Shifts"], rows, "numbers"))
    st.header("Fitted times", anchor=False)
    pages = imported.pages_of_fits()
    with st.container(width=340):
        page = fields.choose("Times of", "times-of", list(pages), str) if len(pages) > 1 else next(iter(pages))
    text.say(
        "The last bar also holds the longest 1%. Waiting is as seen when a machine was free, before sizing.", "aside"
    )
    chart("log-fits", fits_figure(pages[page], imported.scenario), "Each fitted time against its histogram")


def _close() -> None:
    _site().clear()
    st.session_state.pop("log-found", None)
    common.close()


def _adopt(work: Workspace, imported: LogImport) -> None:
    with suppress(InputError):  # a wrong date has arrived together with the click, and the panel will say so
        adopt(work, imported)
        _close()
