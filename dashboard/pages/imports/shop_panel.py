"""The panels that import a shop or a fab, and a new export of orders, with the options that correct the reading."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain, compress
from typing import Any

import streamlit as st

from dashboard.pages.imports import common
from dashboard.state.workspace import Workspace
from dashboard.tasks.background import requested_tasks
from dashboard.widgets import markup
from dashboard.widgets.components import progress, save_button
from transient import InputError, Scenario, ShopImport
from transient._util import SECONDS, listed, number, time_label
from transient.io import NO_COLUMN
from transient.io.fab import FabImportOptions, build_fab, is_fab, uploaded_folder
from transient.io.shop import (
    DEFAULT_CV,
    DEFAULT_SHIFT,
    KINDS,
    MAX_BYTES,
    ROLES,
    BadRowsError,
    OrdersImportOptions,
    ShopImportOptions,
    ShopSheet,
    ShopTableOptions,
    build_shop,
    detect_tables,
    read_sheets,
    roll_forward,
    shop_template,
)
from transient.methods import RunOptions
from transient.report.text import due_text, hours_of
from transient.results import FINISHED_HEADINGS
from transient.scenario import CV_HELP, BoughtPart, Product, Station, Step, WorkOrder, as_count

ABOUT_SHOP = (
    "Upload the work centres, the routings and the open orders, as one workbook or as separate files. Bills of "
    "materials, stock, receipts and crews may come with them. The headings of "
    "SAP, Business Central, Odoo, ERPNext and Epicor are known, and so are plain ones such as Job, Part and Qty. You "
    "will see how they were read before anything changes. With no export at hand, fill in the template."
)
ABOUT_FAB = "For a wafer fab in the format of the SMT2020 testbed, upload all the files of its folder, or a zip of it."
ABOUT_ORDERS = (
    "Upload today's orders. They replace the scenario's own, and the start moves to today, while shifts keep their "
    "weekdays and downtime its dates. If the export has actual finish dates, you will see how those compare with the "
    "forecast. A list of operations may come with it, and so may today's stock and receipts, and the routings of new "
    "products."
)
TASK, SHEETS, MAX_ROWS = "shop-import", "shop-sheets", 100
_CHOICES = {
    "duration_unit": ("Durations are in", {"s": "Seconds", "min": "Minutes", "h": "Hours"}),
    "run_per": (
        "A run time is for",
        {"piece": "One piece", "hundred": "100 pieces", "thousand": "1,000 pieces", "order": "The whole order"},
    ),
    "priority": ("Priority", {"low-first": "1 goes first", "high-first": "The highest goes first"}),
}
_COMMONEST = (
    *("order", "product", "quantity", "due", "work_centre", "operation", "setup", "run", "machines", "hours"),
    *("parent", "component", "quantity_per", "part", "on_hand", "date", "crew", "headcount"),
)
_Import = Callable[[Sequence[ShopSheet], Any, RunOptions], ShopImport]
_Outcome = ShopImport | InputError | float | None  # the import, its refusal, the share that is done, or no files


def shop_panel(work: Workspace) -> None:
    controls, preview = st.columns((2, 3), gap="medium")
    with controls:
        with st.container(horizontal=True, vertical_alignment="center"):
            markup.heading("Import a shop")
            save_button("shop-template", "Template", "shop.xlsx", partial(shop_template, date.today()))
        uploads = _uploads("shop-tables", "1l", "zip")  # a fab's tool groups are in tool.txt.1l
        fab = is_fab(each.name for each in uploads)
        outcome = _fab_outcome(uploads) if fab else _shop_outcome(uploads)
    with preview:
        action, contents = ("Use this fab", _show_fab) if fab else ("Use this shop", _show_contents)
        _show(outcome, [ABOUT_SHOP, ABOUT_FAB], action, partial(_adopt, work), contents)


def _shop_outcome(uploads: list[Any]) -> _Outcome:
    left, middle, right = st.columns((3, 2, 5), gap="xsmall")
    given: dict[str, Any] = {
        "start": left.text_input("Start date", key="shop-start", placeholder=str(date.today())).strip() or None,
        "cv": middle.number_input("CV", value=None, key="shop-cv", placeholder=f"{DEFAULT_CV}", help=CV_HELP),
        "shifts": right.text_input("Shifts, if none are given", key="shop-shifts", placeholder=DEFAULT_SHIFT) or None,
    }
    return _outcome(uploads, partial(ShopImportOptions, **given), lambda *read: build_shop(*read[:2]), None, None)


def _fab_outcome(uploads: list[Any]) -> _Outcome:
    left, right = st.columns(2, gap="small", vertical_alignment="bottom")
    empty = right.checkbox("Start with an empty fab", key="fab-empty", help="Leaves out the lots of WIP.txt.")
    usual = number(FabImportOptions(empty=empty).horizon)
    days = left.number_input("Days to forecast", value=None, step=1, key="fab-days", placeholder=usual)
    try:
        options = FabImportOptions(days=days, empty=empty)
    except InputError as error:
        return error
    files, question = [(each.getvalue(), each.name) for each in uploads], tuple(each.file_id for each in uploads)
    task = requested_tasks().run(TASK, (question, options), lambda _: build_fab(uploaded_folder(files), options), None)
    return task.result or task.error or task.progress.share


def orders_panel(work: Workspace) -> None:
    controls, preview = st.columns((2, 3), gap="medium")
    scenario, seed = work.scenario, work.seed

    def roll(sheets: Sequence[ShopSheet], options: OrdersImportOptions, run: RunOptions) -> ShopImport:
        return roll_forward(sheets, scenario, options, replace(run, seed=seed))

    with controls:
        markup.heading("Import today's orders")
        uploads = _uploads("order-tables")
        left, right = st.columns(2, gap="xsmall")
        tip = "The start moves to this date. Empty the field to keep the start."
        given: dict[str, Any] = {
            "now": left.text_input("Date of the export", str(date.today()), key="orders-now", help=tip).strip() or None,
            "lot_size": right.number_input("Lot size", value=None, key="orders-lot", placeholder="the product's"),
        }
        outcome = _outcome(uploads, partial(OrdersImportOptions, **given), roll, (work.revision, seed), scenario)
    with preview:
        _show(outcome, [ABOUT_ORDERS], "Use these orders", partial(_apply, work), _show_contents)


def _uploads(key: str, *other_kinds: str) -> list[Any]:
    return st.file_uploader(
        "The tables",
        (*common.TABLE_KINDS, *other_kinds),
        accept_multiple_files=True,
        key=key,
        max_upload_size=MAX_BYTES // 10**6,
        label_visibility="collapsed",
    )


def _outcome(
    uploads: list[Any],
    make_options: Callable[..., ShopTableOptions],
    run: _Import,
    question: object,
    into: Scenario | None,
) -> _Outcome:
    """Shows the corrections, and returns what comes of them."""
    if not uploads:
        return None
    table_box, format_box = st.container(), st.container()
    with format_box:
        given = common.format_options("shop")
        columns = st.columns(len(_CHOICES), gap="xsmall")
        for column, (name, (label, choices)) in zip(columns, _CHOICES.items(), strict=True):
            given[name] = common.choose_or_detect(label, f"shop-{name}", choices, column)
    try:
        files = tuple(each.file_id for each in uploads), given["encoding"]
        if st.session_state.get(SHEETS, (None,))[0] != files:  # the page reruns often, and a workbook is slow to read
            sheets = read_sheets([(each.getvalue(), each.name) for each in uploads], given["encoding"])
            st.session_state[SHEETS] = files, sheets
        sheets = st.session_state[SHEETS][1]
        with table_box:
            options = make_options(**given, **_corrections(sheets, into))
    except InputError as error:
        return error
    task = requested_tasks().run(TASK, (files, options, question), partial(run, sheets, options), None)
    return task.result or task.error or task.progress.share


def _corrections(sheets: Sequence[ShopSheet], into: Scenario | None) -> dict[str, dict[str, str]]:
    """Shows what each table and column is taken for. A choice that is left empty shows what was detected."""
    filled = list({sheet.label: sheet for sheet in sheets if sheet.rows}.values())
    labels = {kind: name.capitalize() for kind, name in KINDS.items()} | {NO_COLUMN: "Leave it out"}
    kinds = {each.label: kind for each in filled if (kind := st.session_state.get(f"shop-kind-{each.label}"))}
    plain = detect_tables(filled, ShopTableOptions(kinds=kinds), into)
    headings: dict[str, list[str]] = {}
    for table in (each for found in plain for each in found if each.rows):
        headings[table.kind] = list(dict.fromkeys([*headings.get(table.kind, []), *table.headings]))
    for index, sheet in enumerate(filled):
        if not index % 3:
            places = st.columns(3, gap="xsmall")
        shown = labels[plain[index][0].kind] if plain[index] else "Choose"
        name, key = markup.escape_markdown(sheet.name), f"shop-kind-{sheet.label}"
        places[index % 3].selectbox(name, list(labels), None, labels.__getitem__, key, placeholder=shown)
    chosen = ((kind, role, st.session_state.get(f"shop-{kind}.{role}")) for kind in headings for role in ROLES[kind])
    columns = {f"{kind}.{role}": name for kind, role, name in chosen if name in (NO_COLUMN, *headings[kind])}
    tables = list(chain(*detect_tables(filled, ShopTableOptions(kinds=kinds, columns=columns), into)))
    for kind in (each for each in KINDS if each in headings):
        found = {role: each.heading(role) for each in tables if each.kind == kind for role in each.roles}
        with st.expander(f"Columns of the {KINDS[kind]}"):
            for index, role in enumerate(sorted(ROLES[kind], key=lambda role: role not in _COMMONEST)):
                if not index % 2:
                    pair = st.columns(2, gap="xsmall")
                choices, key = [*headings[kind], NO_COLUMN], f"shop-{kind}.{role}"
                shown = found.get(role, NO_COLUMN)
                pair[index % 2].selectbox(ROLES[kind][role].label, choices, None, key=key, placeholder=shown)
    return {"kinds": kinds, "columns": columns}


def _show(
    outcome: _Outcome,
    about: Sequence[str],
    action: str,
    use: Callable[[ShopImport], None],
    contents: Callable[[ShopImport], None],
) -> None:
    with st.container(horizontal=True, horizontal_alignment="right"):
        st.button("Cancel", on_click=_close)
        st.button(action, type="primary", disabled=not isinstance(outcome, ShopImport), on_click=use, args=(outcome,))
    if outcome is None:
        for text in about:
            markup.aside(text)
    elif isinstance(outcome, BadRowsError):
        markup.notice(f"{outcome.heading} Correct the file, or choose other columns.")
        st.html(markup.bullets(outcome.lines))
    elif isinstance(outcome, InputError):
        common.show_refusal(outcome)
    elif isinstance(outcome, ShopImport):
        markup.paragraph(outcome.summary(), "sentence")
        common.show_notes(outcome.diagnostics)
        if outcome.finished:
            _table("Finished since", FINISHED_HEADINGS, outcome.finished, lambda each: each.as_text())
        contents(outcome)
    else:
        progress("Reading the tables", outcome, "")


def _table(title: str, headings: Sequence[str], items: Sequence[Any], cells: Callable[[Any], Sequence[str]]) -> None:
    markup.heading(title, f"The first {MAX_ROWS} of {len(items):,}." * (len(items) > MAX_ROWS))
    rows = [cells(each) for each in items[:MAX_ROWS]]
    used = [any(row[at] for row in rows) for at in range(len(headings))]
    st.html(markup.table(list(compress(headings, used)), [list(compress(row, used)) for row in rows], "numbers"))


def _show_contents(imported: ShopImport) -> None:
    scenario = imported.scenario
    if scenario.work_orders:
        headings = ["Order", "Product", "Pieces left", "Release or next step", "Due"]
        _table("Open orders", headings, scenario.work_orders, partial(_order_cells, scenario))
    _table(
        "Stations",
        ["Station", "Machines", "Shifts", "Crew"],
        scenario.stations,
        lambda each: [each.name, str(as_count(each.most_machines)), hours_of(scenario, each), _crews_at(each)],
    )
    if scenario.crews:
        _table(
            "Crews",
            ["Crew", "People", "Shifts"],
            scenario.crews,
            lambda each: [each.name, str(each.most_people), hours_of(scenario, each)],
        )
    needed = {name for each in scenario.products for step in each.route for name in step.needs}
    if items := [*(each for each in scenario.products if each.name in needed), *scenario.parts]:
        ordered = {each.product for each in scenario.work_orders}
        _table(
            "Components",
            ["Component", "Comes from", "In stock", "Receipts"],
            items,
            partial(_item_cells, scenario, ordered),
        )
    if any(each.kind not in (KINDS["orders"], KINDS["stock"], KINDS["receipts"]) for each in imported.tables):
        minutes = SECONDS[scenario.time_unit] / 60
        _table(
            "Routes",
            ["Product", "Step", "Station", "Setup (min)", "Each piece (min)", "Each job (min)", "People", "Needs"],
            [(each.name, step) for each in scenario.products for step in each.route],
            lambda row: [
                *(row[0], row[1].name or "", row[1].station),
                *(number(t.mean * minutes) if t else "" for t in (row[1].setup, row[1].time_per_piece, row[1].time)),
                _people(row[1]),
                ", ".join(f"{number(pieces)} \N{MULTIPLICATION SIGN} {name}" for name, pieces in row[1].needs.items()),
            ],
        )


def _show_fab(imported: ShopImport) -> None:
    scenario = imported.scenario
    in_fab = Counter(each.product for each in scenario.work_orders)
    _table(
        "Products",
        ["Stream of lots", "Priority", "Pieces in a lot", "Steps", "Route of", "Lots in the fab"],
        scenario.products,
        lambda each: [
            *(each.name, str(each.priority), number(each.pieces, 6), f"{len(each.route):,}", each.route_of or ""),
            f"{in_fab[each.name]:,}" if in_fab else "",
        ],
    )
    _table("Files", ["File", "Holds", "Rows"], imported.tables, lambda each: [each.name, each.kind, f"{each.rows:,}"])


def _crews_at(station: Station) -> str:
    return ", ".join(dict.fromkeys(name for _, name in station.crew or () if name))


def _people(step: Step) -> str:
    if step.attended < 1:
        return f"{step.people} for {step.attended:.0%}" if step.attended else "nobody"
    return str(step.people) * (step.people > 1)


def _item_cells(scenario: Scenario, ordered: set[str], item: Product | BoughtPart) -> list[str]:
    if isinstance(item, Product):
        source = (
            "Pulled by its parents" if item.releases.pulled else "Its own orders" if item.name in ordered else "Stock"
        )
        return [item.name, source, number(item.initial_stock, 7), ""]
    receipts = [f"{number(pieces, 7)} on {time_label(time, scenario)}" for time, pieces in item.receipts]
    return [item.name, "Bought", number(item.initial_stock, 7), listed(receipts, 2)]


def _order_cells(scenario: Scenario, order: WorkOrder) -> list[str]:
    place = time_label(order.release, scenario) if order.at_step is None else f"Step {order.at_step}"
    return [order.id, order.product, number(order.quantity, 6), place, due_text(order.due, scenario)]


def _adopt(work: Workspace, imported: ShopImport) -> None:
    work.open(imported.scenario, edited=True)
    work.notify(f"Imported {imported.summary()} Undo brings back the factory that you had.")
    _close()


def _apply(work: Workspace, imported: ShopImport) -> None:
    work.change(imported.scenario)
    work.notify(f"Imported the orders. The scenario now has {imported.summary()} Undo takes it back.")
    _close()


def _close() -> None:
    requested_tasks().cancel(TASK)
    st.session_state.pop(SHEETS, None)
    common.close()
