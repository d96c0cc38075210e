"""The panel that imports a plan table: the file, how it was understood, and the options that change that."""

import hashlib
from dataclasses import replace
from functools import partial

import streamlit as st

from dashboard.pages.imports import common
from dashboard.state.drafts import DUE
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup
from dashboard.widgets.components import chart, save_button
from transient import InputError, Scenario
from transient._util import MAX_FILE_BYTES, file_stem
from transient.io import NO_COLUMN
from transient.io.plans import (
    HiddenCellsError,
    ImportedPlan,
    PlanImportOptions,
    PlanTable,
    guess_products,
    import_table,
    open_plan,
    plan_template,
    read_headings,
    read_table,
)
from transient.report.charts import schedule_figure
from transient.scenario import default_period, grid, release_rates

ABOUT = (
    "Time may run down or across, as numbers, dates, months or weeks, with a column or a row for each product. A list "
    "of orders will do too. Nothing changes until you apply it."
)
KINDS = ("Releases", "Demand")
MAX_ROWS, MAX_MATCHED = 200, 40
LEFT_OUT, INCLUDE_HIDDEN = "(leave out)", "Include hidden rows and columns"


def plan_panel(work: Workspace) -> None:
    controls, preview = st.columns((2, 3), gap="medium")
    with controls:
        markup.heading("Import a plan table")
        with st.container(horizontal=True, vertical_alignment="center"):
            kind = st.segmented_control(
                "The table is of", KINDS, default=KINDS[0], required=True, label_visibility="collapsed"
            )
            demand, name = kind == "Demand", f"{file_stem(work.scenario.name)}-plan.xlsx"
            save_button("template", "Template", name, partial(_template, work.scenario, demand))
        content, source = _source()
    imported, refusal = None, None
    if content is not None:
        try:
            with controls:
                imported = _read(content, source, work.scenario, demand)
        except InputError as error:
            refusal = error
    with preview:
        with st.container(horizontal=True, horizontal_alignment="right"):
            st.button("Cancel", on_click=common.close)
            st.button("Apply", type="primary", disabled=imported is None, on_click=_apply, args=(work, imported))
        if isinstance(refusal, HiddenCellsError):
            advice = f" Tick “{INCLUDE_HIDDEN}” to read them." * refusal.hidden
            common.show_refusal(refusal.refusal, refusal.more + advice)
        elif refusal is not None:
            common.show_refusal(refusal)
        elif imported is None:
            markup.aside(ABOUT)
        else:
            _show_preview(imported)


def _template(scenario: Scenario, demand: bool) -> bytes:
    length = default_period(scenario, release_rates(scenario))
    return plan_template(scenario, grid(0, scenario.horizon, length), demand)


def _source() -> tuple[bytes | None, str]:
    kinds, most = common.TABLE_KINDS, MAX_FILE_BYTES // 10**6
    file = st.file_uploader("A table", kinds, key="plan-table", max_upload_size=most, label_visibility="collapsed")
    if file is not None:
        return file.getvalue(), file.name
    text = st.text_area("Or paste cells from a spreadsheet, and press Ctrl+Enter", key="plan-pasted", height=90)
    return text.encode(errors="replace") if text.strip() else None, "The pasted table"


def _read(content: bytes, source: str, scenario: Scenario, demand: bool) -> ImportedPlan:
    """Reads the table step by step. Each control is shown before the step that can fail without it."""
    scope = f"plan-{hashlib.sha256(content).hexdigest()[:12]}"
    meaning_box, column_box, format_box = st.container(), st.container(), st.container()
    with meaning_box:
        options = _meaning_options(scope, demand)
    with format_box:
        options = replace(options, sheet=st.session_state.get(f"{scope}-sheet") or None, **common.format_options(scope))
        sheet = open_plan(content, source, options)
        common.choose_sheet(scope, sheet.names)
    if sheet.hidden and meaning_box.checkbox(INCLUDE_HIDDEN, key=f"{scope}-hidden"):
        options = replace(options, include_hidden=True)
        sheet = open_plan(content, source, options)
    scope += f"-{options.sheet}-{options.encoding}-{options.include_hidden}"
    with column_box:
        options = _choose_columns(scope, read_headings(sheet, scenario, options), options)
        table = read_table(sheet, scenario, options)
        options = _match_products(scope, table, scenario, options)
    return import_table(table, scenario, options)


def _meaning_options(scope: str, demand: bool) -> PlanImportOptions:
    row, length = st.columns((3, 2), gap="xsmall")
    kinds = {"periods": "A quantity per period", "rate": "A rate per time unit", "orders": "An order"}
    kind = common.choose_or_detect("Each row is", f"{scope}-kind", kinds, row)
    period = length.text_input("Period length", key=f"{scope}-period", placeholder="as the table has it")
    with st.container(horizontal=True):
        tip = "A firm 100 a week, rather than 100 on average at random."
        even = not demand and kind != "orders" and st.checkbox("Release evenly", key=f"{scope}-even", help=tip)
        keep = st.checkbox("Keep the horizon", key=f"{scope}-keep")
    return PlanImportOptions(
        demand=demand,
        values="rate" if kind == "rate" else "quantity",
        layout="periods" if kind == "rate" else kind,
        pacing="even" if even else None,
        period=period.strip() or None,
        keep_horizon=keep,
    )


def _choose_columns(scope: str, headings: list[str], options: PlanImportOptions) -> PlanImportOptions:
    names = {heading: heading for heading in headings} | {NO_COLUMN: "None"}
    st.html("<b>Columns</b>")
    left, middle, right = st.columns(3, gap="xsmall")
    time = common.choose_or_detect("Times", f"{scope}-time", names, left)
    product = common.choose_or_detect("Product names", f"{scope}-product", names, middle)
    labels = names | {NO_COLUMN: "One job for each row"}
    values = right.multiselect(
        "Values", list(labels), format_func=labels.__getitem__, key=f"{scope}-values", placeholder=common.AUTOMATIC
    )
    return replace(options, time_column=time, product_column=product, columns=values)


def _match_products(scope: str, table: PlanTable, scenario: Scenario, options: PlanImportOptions) -> PlanImportOptions:
    guesses = guess_products(table, scenario, options)
    products = [*(each.name for each in scenario.products), ""]
    st.html("<b>Products</b>")
    unknown = sum(guess is None for guess in guesses.values())
    skip = unknown > 1 and st.checkbox("Leave out whatever has no product", key=f"{scope}-skip")
    match = {name: "" for name, guess in guesses.items() if guess is None and skip}
    columns = st.columns(2, gap="xsmall")
    shown = sorted(guesses, key=lambda name: guesses[name] is not None)[:MAX_MATCHED]
    for index, name in enumerate(name for name in guesses if name in shown):
        guess = guesses[name]
        chosen = columns[index % 2].selectbox(
            markup.escape_markdown(f"“{name}” is"),
            products,
            None if guess is None else products.index(guess),
            format_func=lambda each: each or LEFT_OUT,
            key=f"{scope}-match-{name}-{guess}",
            placeholder=LEFT_OUT if skip else "Choose",
        )
        match |= {} if chosen is None or chosen == guess else {name: chosen}
    return replace(options, match=match)


def _show_preview(imported: ImportedPlan) -> None:
    markup.paragraph(imported.summary, "sentence")
    common.show_notes(imported.notes)
    figure = schedule_figure(imported.scenario, imported.products, imported.demand, imported.orders)
    chart("imported-plan", figure, imported.summary)
    headings, rows, more = imported.rows(MAX_ROWS)
    st.html(markup.table([headings[0], *(f"{name} (jobs)" for name in headings[1:])], rows, "numbers"))
    if more:
        markup.aside(f"And {more:,} more rows.")


def _apply(work: Workspace, imported: ImportedPlan) -> None:
    work.change(imported.scenario)
    row = work.row_of(imported.products[0])
    fields.set_choice("product", row)
    fields.set_choice("drawn", DUE * imported.demand + row)
    work.notify(f"Imported. {imported.summary} Undo takes it back.")
    common.close()
