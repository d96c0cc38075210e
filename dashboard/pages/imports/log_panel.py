"""The panel that imports an event log: its columns, the factory built from them, and how well that fits the log."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.pages.imports import common
from dashboard.state.workspace import Workspace
from dashboard.tasks.background import BackgroundTask, requested_tasks
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, progress
from transient import InputError, LogImport
from transient._util import UNIT_NAMES
from transient.io import DURATION_UNITS, NO_COLUMN
from transient.io.logs import DEFAULT_RARE, Columns, LogImportOptions, find_columns
from transient.report.charts import fits_figure, log_figure
from transient.report.text import hours_of
from transient.results import IN_SAMPLE, PlanAhead, default_start, plan_from_log_end
from transient.scenario import as_count

AHEAD, REPLAY = "Plan ahead from the log's end", "Replay the log"
USE, TASK = "log-use", "log"
REPLAYING = "The plan is the log's own orders, from its first day. Anything that you draw is added to them."
ABOUT = (
    "Upload an export from the shop-floor system: a table, a workbook or an XES file. Each row needs a case, an "
    "activity or a resource, and its times. Those can be a start and an end, one of them with a duration, separate "
    "rows for start and complete, or an end alone. You will see how well the factory built from it repeats the log, "
    "before you use it. The Watch page saves a log to try this with."
)
KINDS = (*common.TABLE_KINDS, "xes", "gz")
# The roles of the columns, in the order in which they are shown, three to a row.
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
MAX_MEGABYTES = 200
MAX_BYTES = MAX_MEGABYTES * 10**6  # also of a .gz file, once it is unpacked


def log_panel(work: Workspace) -> None:
    controls, preview = st.columns((2, 3), gap="medium")
    outcome: LogImport | InputError | None = None
    with controls:
        markup.heading("Import an event log")
        file = st.file_uploader("A log", KINDS, key="log", max_upload_size=MAX_MEGABYTES, label_visibility="collapsed")
        task = None
        try:
            task = file and _start_import(file.getvalue(), file.name, f"log-{file.file_id}")
            outcome = (task.result or task.error) if task else None
        except InputError as error:
            outcome = error
    with preview:
        buttons, ready = st.container(horizontal=True, horizontal_alignment="right"), False
        if isinstance(outcome, InputError):
            common.show_refusal(outcome)
        elif outcome is not None:
            ready = _choose_use(outcome)
            _show_check(outcome)
        elif task:
            progress(task.progress.activity, task.progress.share, "")
        else:
            markup.aside(ABOUT)
        buttons.button("Cancel", on_click=_close)
        buttons.button("Use this factory", type="primary", disabled=not ready, on_click=_adopt, args=(work, outcome))
    if isinstance(outcome, LogImport):
        _show_details(outcome)


def _start_import(content: bytes, source: str, scope: str) -> BackgroundTask[LogImport]:
    """Shows the options for this log, and returns the task that builds its factory."""
    column_box, model_box, format_box = st.container(), st.container(), st.container()
    with format_box:
        options = LogImportOptions(sheet=st.session_state.get(f"{scope}-sheet") or None, **common.format_options(scope))
    found_key = scope, options.sheet, options.encoding
    if st.session_state.get("log-found", (None,))[0] != found_key:  # the page reruns often, and a log can be large
        st.session_state["log-found"] = found_key, find_columns(content, source, options, MAX_BYTES), {}
    _, found, by_roles = st.session_state["log-found"]
    with format_box:
        common.choose_sheet(scope, found.sheet.names)
    with column_box:
        options = replace(options, columns=_choose_columns(str(found_key), found))
    with model_box:
        options = _model_options(scope, options)
    if (roles := tuple(options.columns.items())) and roles not in by_roles:
        by_roles[roles] = find_columns(content, source, options, MAX_BYTES)
    found = by_roles.get(roles, found)
    if "duration" in found.roles:
        unit = _choose_unit("Durations are in", f"{scope}-duration", DURATION_UNITS, column_box)
        options = replace(options, duration_unit=unit)
    return requested_tasks().ask(TASK, (scope, options), partial(_build, found, options))


def _build(columns: Columns, options: LogImportOptions, task: BackgroundTask[LogImport]) -> LogImport:
    from transient.io.logs import build_from_log  # scipy's optimisers would slow the dashboard's start

    return build_from_log(columns, options, task.options())


def _choose_columns(scope: str, found: Columns) -> dict[str, str]:
    """Returns no columns if they are as detected, and else all of them, so that one change moves no other."""
    st.html("<b>Columns</b>")
    columns, headings = st.columns(3, gap="xsmall"), [NO_COLUMN, *found.headings]
    detected = {role: headings[found.roles.get(role, -1) + 1] for role in TIPS}
    chosen = {
        role: columns[index % 3].selectbox(
            role.capitalize(), headings, headings.index(detected[role]), key=f"{scope}-{role}", help=tip
        )
        for index, (role, tip) in enumerate(TIPS.items())
    }
    return {} if chosen == detected else chosen


def _model_options(scope: str, options: LogImportOptions) -> LogImportOptions:
    left, middle, right = st.columns(3, gap="xsmall")
    unit = _choose_unit("Time unit", f"{scope}-unit", UNIT_NAMES, left)
    meanings = {"merge": "One visit", "keep": "Rework"}
    repeats = common.choose_or_detect("A repeated step is", f"{scope}-repeats", meanings, middle)
    tip = "Products and steps with fewer cases are grouped."
    rare = right.number_input("Rare below", value=DEFAULT_RARE, key=f"{scope}-rare", help=tip)
    shifts = st.checkbox("Find each station's shifts", True, key=f"{scope}-shifts")
    delays = st.checkbox("Add delays for the waiting that queues do not explain", True, key=f"{scope}-delays")
    fields.require_within("Rare below", rare, 0, 10**6)
    return replace(options, time_unit=unit, repeats=repeats, rare=rare, delays=delays, shifts=shifts)


def _choose_unit(label: str, key: str, units: Mapping[Any, str], place: DeltaGenerator) -> str | None:
    return common.choose_or_detect(label, key, {unit: f"{name.capitalize()}s" for unit, name in units.items()}, place)


def _show_check(imported: LogImport) -> None:
    # The warnings come first, because the check cannot show that starts were estimated or rows dropped.
    markup.warn(note.message for note in imported.diagnostics if note.is_warning)
    markup.paragraph(imported.summary(), "sentence")
    checks = (each.as_text() for each in imported.checks())
    st.html(markup.figure_cards((label, markup.tag("b", model), log) for label, model, log in checks))
    markup.aside(IN_SAMPLE)
    figure = log_figure(imported.forecast, imported.log_curves)
    chart("log-check", figure, "The log's WIP and output over the simulation's")


def _show_details(imported: LogImport) -> None:
    notes, stations = st.columns((3, 2), gap="medium")
    with notes:
        markup.heading("What was merged, dropped or assumed")
        common.show_notes([note for note in imported.diagnostics if not note.is_warning])
    with stations:
        markup.heading("Stations")
        scenario = imported.scenario
        rows = [[each.name, str(as_count(each.most_machines)), hours_of(scenario, each)] for each in scenario.stations]
        st.html(markup.table(["Station", "Machines", "Shifts"], rows, "numbers"))
    markup.heading("Fitted times")
    pages = imported.pages_of_fits()
    with st.container(width=340):
        page = fields.choose("Times of", "times-of", list(pages), str) if len(pages) > 1 else next(iter(pages))
    markup.aside("The last bar also holds the longest 1%. Waiting is as seen when a machine was free, before sizing.")
    chart("log-fits", fits_figure(pages[page], imported.scenario), "Each fitted time against its histogram")


def _choose_use(imported: LogImport) -> bool:
    """Shows the choice between planning ahead from the log's end and replaying it. Returns whether it is valid."""
    with st.container(horizontal=True, vertical_alignment="center"):
        use = st.radio("Use it to", [AHEAD, REPLAY], key=USE, horizontal=True, label_visibility="collapsed")
        if use == AHEAD and (default := default_start(imported.scenario)):
            shown = default.isoformat(" ", "minutes")
            st.text_input("The plan starts", shown, key=_start_key(imported), placeholder=shown, width=165)
    if use == REPLAY:
        markup.aside(REPLAYING)
        return True
    try:
        notes = _plan_ahead(imported).notes
    except InputError as error:
        markup.notice(str(error))
        return False
    markup.warn(note.message for note in notes if note.is_warning)
    markup.aside(" ".join(note.message for note in notes if not note.is_warning))
    return True


def _plan_ahead(imported: LogImport) -> PlanAhead:
    start = st.session_state.get(_start_key(imported), "").strip()
    return plan_from_log_end(imported.scenario, imported.log_end, start or None)


def _start_key(imported: LogImport) -> str:
    """A log that ends on another date gets a field of its own."""
    return f"log-start-{default_start(imported.scenario)}"


def _adopt(work: Workspace, imported: LogImport) -> None:
    with suppress(InputError):  # a wrong date has arrived together with the click, and the panel will say so
        scenario, does = imported.scenario, "replays your log"
        if st.session_state.get(USE, AHEAD) == AHEAD:
            scenario, does = _plan_ahead(imported).scenario, "plans ahead from the end of your log"
        work.open(scenario, edited=True)
        work.notify(f"This factory {does}. Undo brings back the one that you had.")
        _close()


def _close() -> None:
    requested_tasks().cancel(TASK)
    st.session_state.pop("log-found", None)
    common.close()
