"""The table of work orders. It is sorted, filtered and cut into pages here, and edited in web/order_table.js."""

import re
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from dashboard.pages.orders import edits
from dashboard.pages.orders.changes import Effect, length_text
from dashboard.state.columns import Edit
from dashboard.state.workspace import Workspace
from dashboard.widgets.components import mount_editable
from transient import InputError, Scenario
from transient._util import DAY, SECONDS, UNIT_NAMES, counted, listed, time_label
from transient.report.charts import MAX_ORDER_BARS
from transient.report.text import AT_RISK, LIKELY_LATE, chance_text, due_text, finish_text, wait_places, waits_heading
from transient.results import OrderForecast
from transient.scenario import WorkOrder, network_of

PAGE_ROWS = MAX_ORDER_BARS  # the chart shows the same orders


class OrderColumn(NamedTuple):
    title: str
    width: float  # in rem
    style: str = ""
    help: str = ""


_COLUMNS = {
    "id": OrderColumn("Order", 6.4, help="Press an order's number to see its steps."),
    "product": OrderColumn("Product", 6),
    "quantity": OrderColumn("Quantity", 5.4, "number", "In pieces."),
    "release": OrderColumn("Release", 8, help="When it may start."),
    "due": OrderColumn("Due", 8, help="A date with no hour means the end of that day."),
    "priority": OrderColumn("Priority", 4.8, "number", "A higher one goes first. If it is empty, it is the product's."),
    "finish": OrderColumn("Likely finish", 8.2, "result", "Half of the replications finish by then."),
    "range": OrderColumn("Range", 11.6, "result", "Nine replications in ten finish within it."),
    "on_time": OrderColumn("On time", 6.8, "result number", "The chance that it is finished by its due date."),
    "waits_at": OrderColumn(
        "Waits at", 9.2, "result", "Its longest wait, and how long that is for one job, on average."
    ),
}
_MAX_LETTERS = 18  # of an id or a product; a longer one is whole in its tooltip
_TIMES = ("release", "due", "finish", "range")


@dataclass
class TableView:
    """What a visitor has chosen to see of one scenario's orders."""

    document: object
    search: str = ""
    show: str = "all"
    sort: str = "on_time"
    descending: bool = False
    page: int = 0
    opened: str = ""
    listed: list[str] = field(default_factory=list)  # the ids of the rows on all pages, as they were last shown
    held: list[str] = field(default_factory=list)  # after an edit, the rows keep these places until they are sorted
    mistake: dict[str, Any] = field(default_factory=dict)  # the last text that was refused, and why
    arranged: int = 0  # counts the requests to arrange the rows
    results: "OrderResults | None" = None  # the latest, which stay on the page while the next are simulated
    seen: deque[Scenario] = field(default_factory=lambda: deque(maxlen=200))  # the latest that the page has shown

    def put_first(self, order: str) -> None:
        self.held, self.page, self.arranged = [order, *self.listed], 0, self.arranged + 1


class OrderResults(NamedTuple):
    forecast: OrderForecast
    effect: Effect | None  # of the last change
    sentence: str


def table_view(work: Workspace) -> TableView:
    document = work.state.document, work.scenario.start, work.scenario.time_unit
    view: TableView | None = st.session_state.get("order-view")
    if view is None or view.document != document:
        view = st.session_state["order-view"] = TableView(document)
    return view


class _Orders:
    """The scenario's orders beside the latest results, which may be of an earlier list."""

    def __init__(self, scenario: Scenario, results: OrderResults | None) -> None:
        self.scenario, self.orders, self.table = scenario, scenario.work_orders, network_of(scenario).orders
        self.forecast = results.forecast if results else None
        self.effect = results.effect if results else None
        known = self.forecast.scenario.work_orders if self.forecast else ()
        places = {order.id: at for at, order in enumerate(known)}
        self.places = np.array([places.get(order.id, -1) for order in self.orders])
        self.wait_places = [*(wait_places(self.forecast) if self.forecast else ()), ""]  # by place in the results
        self.waits_at = [self.wait_places[at] for at in self.places.tolist()]
        self.score = self._lined_up(self.effect.score if self.effect else None)

    def _lined_up(self, values: Any) -> Any:
        return np.full(len(self.orders), np.nan) if values is None else np.append(values, np.nan)[self.places]

    def result(self, name: str) -> Any:
        return self._lined_up(getattr(self.forecast, name, None))

    def filters(self) -> dict[str, tuple[str, Any]]:
        """Returns each filter's label, and whether each order passes it."""
        return {
            "all": ("All orders", np.ones(len(self.orders), bool)),
            "at-risk": ("At risk", self.result("on_time") < AT_RISK),
            "changed": ("Gain or lose", np.abs(self.score) > 0),
            "on-floor": ("On the floor", self.table.on_floor),
            "not-released": ("Not yet released", ~self.table.on_floor),
            "unfinished": ("May not finish", self.result("finished") < 1),
        }

    def arranged(self, view: TableView) -> list[str]:
        """Returns the ids that pass the view's filter and search, in its order. Unknown values go last."""
        key = self._sort_key(view.sort)
        ranked = np.argsort(-key if view.descending else key, kind="stable")
        positions = ranked[self.filters()[view.show][1][ranked]].tolist()
        for word in view.search.casefold().split():
            texts = ((at, f"{self.orders[at].id} {self.orders[at].product} {self.waits_at[at]}") for at in positions)
            positions = [at for at, text in texts if word in text.casefold()]
        return [self.orders[at].id for at in positions]

    def _sort_key(self, column: str) -> Any:
        if column in edits.EDITABLE:
            values = getattr(self.table, column)
            return np.where(np.isfinite(values), values, np.nan)
        if column in ("finish", "range"):
            return self.result("finish_p50" if column == "finish" else "finish_p95")
        if column == "on_time":
            return self._lined_up(np.argsort(self.forecast.riskiest_first) if self.forecast else None)
        texts = self.waits_at if column == "waits_at" else [getattr(order, column) for order in self.orders]
        padded = [re.sub("[0-9]+", lambda digits: digits[0].zfill(20), text.casefold()) for text in texts]
        return np.where(list(map(bool, texts)), np.unique(padded, return_inverse=True)[1], np.nan)

    def row(self, at: int) -> dict[str, Any]:
        order, scenario = self.orders[at], self.scenario
        typed = {name: edits.typed_text(order, name, scenario) for name in edits.EDITABLE}
        cells = {"id": order.id, "product": order.product} | typed | {"due": due_text(order.due, scenario)}
        cells["release"] = time_label(order.release, scenario).removesuffix(" 00:00") if order.release else ""
        placeholders = {"release": self._ready(order), "due": "none", "priority": str(self.table.priority[at])}
        results, marks = self._result_cells(int(self.places[at]))
        row = {"id": order.id, "cells": cells | results, "typed": typed, "placeholders": placeholders, "marks": marks}
        return row | {"locked": ["release"] * (order.at_step is not None)}

    def _ready(self, order: WorkOrder) -> str:
        if order.at_step is None:
            return f"after {listed(order.after)}" if order.after else "at the start"
        product = self.scenario.product(order.product)
        return f"now at {product.route[order.first_position(product) or 0].station}"

    def _result_cells(self, at: int) -> tuple[dict[str, str], dict[str, str]]:
        if (forecast := self.forecast) is None or at < 0:
            return {}, {}
        scenario, chance, place = self.scenario, forecast.on_time[at], self.wait_places[at]
        cells = {
            "finish": finish_text(forecast.finish_p50[at], scenario),
            "range": _range_text(forecast.finish_p05[at], forecast.finish_p95[at], scenario),
            "on_time": chance_text(chance) or "unknown" * (forecast.scenario.work_orders[at].due is not None),
            "waits_at": place and f"{place}, {length_text(forecast.longest_waits[1][at], scenario)}",
        }
        marks = {"on_time": "late" if chance < LIKELY_LATE else "risk" if chance < AT_RISK else ""}
        if self.effect and (score := self.effect.score[at]):
            marks["finish"] = "gains" if score > 0 else "loses"
            if self.effect.changes.clear[at]:
                cells["on_time"] = f"{chance_text(self.effect.changes.on_time_before[at])} → {cells['on_time']}"
        return cells, marks


def _range_text(low: float, high: float, scenario: Scenario) -> str:
    """Leaves out what is the same at both ends, and the hours of a range of several days."""
    if np.isnan(low):
        return ""
    first, last = finish_text(low, scenario), finish_text(high, scenario)
    days = [re.sub(r" \d\d:[\d:]+$", "", each) for each in (first, last)]
    if days[0] == days[1] and first != last and last != days[1]:
        last = last.removeprefix(f"{days[1]} ")
    elif days[0] != days[1] and scenario.horizon * SECONDS[scenario.time_unit] > 7 * DAY:
        first, last = days
    return first if first == last else f"{first} to {last}"


def _columns(scenario: Scenario) -> list[dict[str, Any]]:
    unit, columns = "" if scenario.start else f" ({UNIT_NAMES[scenario.time_unit]})", []
    for key, column in _COLUMNS.items():
        lengths = [len(getattr(each, key)) for each in scenario.work_orders] if key in ("id", "product") else [0]
        letters = sorted(lengths)[int(0.95 * len(lengths))]  # a few long names must not push the results out of view
        width = max(column.width, 1.2 + 0.52 * min(letters, _MAX_LETTERS))
        title = waits_heading(scenario) if key == "waits_at" else column.title + unit * (key in _TIMES)
        columns.append(
            column._asdict() | {"key": key, "title": title, "width": width, "editable": key in edits.EDITABLE}
        )
    return columns


def show_table(work: Workspace, view: TableView, outdated: bool) -> list[str]:
    """Returns the ids of the orders on the page that is shown."""
    scenario, orders = work.scenario, _Orders(work.scenario, view.results)
    positions = {order.id: at for at, order in enumerate(scenario.work_orders)}
    fresh = orders.arranged(view)
    view.listed = [each for each in dict.fromkeys([*view.held, *fresh]) if each in positions]
    pages = max(-(-len(view.listed) // PAGE_ROWS), 1)
    view.page = min(max(view.page, 0), pages - 1)
    shown = view.listed[(first := view.page * PAGE_ROWS) : first + PAGE_ROWS]
    count = f"{first + 1:,} to {first + len(shown):,} of " * (pages > 1) + counted(len(view.listed), "order")
    data = {
        "columns": _columns(scenario),
        "rows": [orders.row(positions[each]) for each in shown],
        "filters": [
            (key, f"{label} ({passes.sum():,})")
            for key, (label, passes) in orders.filters().items()
            if passes.any() or key == view.show
        ],
        "count": count if shown else "No order matches.",
        "pages": pages,
        "unsorted": view.listed != fresh,
        "outdated": outdated,
        "mistake": view.mistake if view.mistake.get("revision") == work.revision else None,
        "opened": view.opened if view.opened in positions else "",
    }
    data |= {name: getattr(view, name) for name in ("search", "show", "sort", "descending", "page", "arranged")}
    mount_editable("order_table", "orders", data, lambda edit: apply(work, edit), ("field_table", "order_table"))
    return shown


def apply(work: Workspace, edit: Edit) -> None:
    view, order = table_view(work), edit.get("row", "")
    match edit["action"]:
        case "view":
            for name in edit.keys() & {"search", "show", "sort", "descending"}:
                setattr(view, name, edit[name])
            view.page, view.arranged = edit.get("page", 0), view.arranged + 1
            view.held = view.held if "page" in edit else []
        case "open":
            view.opened = "" if view.opened == order else order
        case _ if all(each.id != order for each in work.scenario.work_orders):  # a second click on Remove
            pass
        case "write":
            view.held, view.mistake = list(dict.fromkeys([*view.held, *view.listed])), {}
            try:
                work.change(edits.with_field(work.scenario, order, edit["column"], edit["text"]))
            except InputError as error:
                view.mistake = {**edit, "message": f"{error} The order is as it was.", "revision": work.revision}
        case "remove":
            view.held = list(dict.fromkeys([*view.held, *view.listed]))
            scenario, waiting = edits.without_order(work.scenario, order)
            work.change(scenario)
            if waiting:
                work.notify(f"{order} no longer holds back {listed(waiting)}. Undo brings it back.")
