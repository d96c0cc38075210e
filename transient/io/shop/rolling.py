"""Replaces a scenario's orders with today's export, and compares those that have finished with their forecast."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, time
from typing import Any

from transient._util.errors import InputError
from transient._util.wording import SECONDS, listed
from transient.decisions.promise import forecast_orders
from transient.io.shop.build import finish_import, place_orders, work_orders
from transient.io.shop.cells import NameIndex, Reading
from transient.io.shop.crews import read_crews
from transient.io.shop.horizon import ImportClock
from transient.io.shop.kinds import find_tables
from transient.io.shop.moving import with_start_moved
from transient.io.shop.options import KINDS, OrdersImportOptions, read_date
from transient.io.shop.orders import OrderRow, read_orders, some_orders
from transient.io.shop.products import Catalogue
from transient.io.shop.sheets import ShopSheet
from transient.io.shop.stock import Stock
from transient.io.shop.supply import is_added
from transient.io.shop.work_centres import WorkCentres
from transient.io.tables.sheet import Notes
from transient.methods.options import RunOptions
from transient.results.shop_import import FinishedOrder, ShopImport
from transient.scenario.carrying import carry_what_if
from transient.scenario.parts import BoughtPart
from transient.scenario.repeating import values_in
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at, format_date
from transient.scenario.variants import without_what_if
from transient.scenario.work_orders import WorkOrder


def roll_forward(
    sheets: Sequence[ShopSheet], scenario: Scenario, options: OrdersImportOptions, run: RunOptions
) -> ShopImport:
    notes = Notes()
    reading = Reading(find_tables(sheets, options, notes, scenario), options, notes)
    if not (reading.has("orders") or reading.has("operations", "product")):
        found = listed([f"{each.sheet.label} has {KINDS[each.kind]}" for each in reading.tables], 6)
        raise InputError(f"No table has orders: {found}. Add one with an order, a product and a quantity in each row.")
    start = read_date(options.now or scenario.start or "today", "The date of the export")
    assert start is not None
    _explain_start(scenario, ImportClock(start), options.now is not None, notes)
    moved = with_start_moved(without_what_if(scenario), start, notes, reading.has("stock"))
    clock = ImportClock(start, scenario.time_unit, scenario.horizon)
    centres, hour = WorkCentres(reading, None, moved.stations), SECONDS["h"] / SECONDS[scenario.time_unit]
    crews = read_crews(reading, centres, moved.crews)
    catalogue = Catalogue(reading, centres, _usual_cv(scenario), moved.products, hour)
    rows = read_orders(reading, [each.id for each in scenario.work_orders])
    earlier = _earlier_orders(rows, scenario.work_orders)
    _keep_dates(rows, earlier, scenario, clock, notes)
    products = {name: each.product for name, each in earlier.items()}
    placed, stock = place_orders(rows, catalogue, clock, products, moved.parts)
    orders = work_orders(placed, catalogue, clock)
    parts = [_less_overdue(old, new, stock) for old, new in zip(scenario.parts, moved.parts, strict=True)]
    orders = _with_earlier_settings(orders, list(placed), earlier, catalogue)
    orders = _with_lot_sizes(orders, scenario, catalogue, options.lot_size)
    _explain_changes(rows, earlier, scenario, catalogue)
    tending = {name for station in centres.lines for _, name in centres.by_name[station].station.crew or ()}
    crews = [*moved.crews, *(each for each in crews if each.name in tending)]
    document = dict(moved) | {"crews": crews, "parts": parts}
    imported = finish_import(document, rows, orders, catalogue, clock, stock)
    rolled, removed = carry_what_if(scenario, imported.scenario)
    notes += removed
    finished = _compare_with_forecast(rows, earlier, scenario, run, notes)
    return replace(imported, scenario=rolled, finished=finished, diagnostics=notes.once_each())


def _explain_start(scenario: Scenario, clock: ImportClock, given: bool, notes: Notes) -> None:
    date = format_date(clock.start)
    if not given and scenario.start:
        notes.note("start-kept", f"The start stays at {date}.", "--now moves it to the date of the export.")
    elif not given:
        notes.warn("assumed-start", f"The plan starts today, {date}.", "--now gives another date.")
    elif scenario.start and clock.start != scenario.start:
        say, way = (notes.note, "") if clock.start > scenario.start else (notes.warn, " back")
        text = f"The start moves{way} from {format_date(scenario.start)} to {date}."
        say("start-moved", f"{text} Shifts keep their weekdays, and downtime and other dated changes keep their dates.")


def _less_overdue(old: BoughtPart, moved: BoughtPart, stock: Stock) -> BoughtPart:
    """The receipts that were due have gone into the stock, but those that today's table still lists have not come."""
    listed_now, due_now = (
        sum(pieces for at, pieces in receipts if not at)
        for receipts in ((stock.receipts or {}).get(old.name, ()), moved.receipts)
    )
    pieces = max(moved.initial_stock - max(listed_now - due_now, 0), old.initial_stock)
    return moved.model_copy(update={"initial_stock": pieces})


def _usual_cv(scenario: Scenario) -> float:
    """Returns the commonest variability of the scenario's times, for the products that the tables add."""
    times = (step.time_per_piece or step.time for each in scenario.products for step in each.route)
    return float(Counter(round(each.scv**0.5, 3) for each in times if each).most_common(1)[0][0])


def _earlier_orders(rows: Sequence[OrderRow], orders: Sequence[WorkOrder]) -> dict[str, WorkOrder]:
    """Returns the scenario's orders by their numbers in the tables, which may have lost their leading zeros."""
    ids = {each.id for each in rows}
    same = {each.id: each for each in orders if each.id in ids}
    others = NameIndex((each.id, each) for each in orders if each.id not in ids)
    return same | {name: found[0] for name in ids - set(same) if len(found := others.find(name)) == 1}


def _keep_dates(
    rows: Sequence[OrderRow], earlier: Mapping[str, WorkOrder], scenario: Scenario, clock: ImportClock, notes: Notes
) -> None:
    """An order keeps a due date, or a release that is still to come, if the tables have no column for it."""
    for role in ("release", "due") if scenario.start else ():
        kept = []
        for row in (each for each in rows if each.id in earlier and not (each.closed or each.has_column(role))):
            if (old := getattr(earlier[row.id], role)) is not None:
                date: Any = dates_at(scenario, old).item()
                if isinstance(date, datetime) and (role == "due" or (old and date > clock.start)):
                    setattr(row, role, date)
                    kept.append(row.id)
        _note_kept(f"{role} date", kept, notes)


def _note_kept(what: str, ids: Sequence[str], notes: Notes) -> None:
    if ids:
        text = f"The tables have no column for the {what}, so it stays as it was for {some_orders(ids)}."
        notes.note("settings-kept", text)


def _with_earlier_settings(
    orders: Sequence[WorkOrder], rows: Sequence[OrderRow], earlier: Mapping[str, WorkOrder], catalogue: Catalogue
) -> list[WorkOrder]:
    """An order keeps what the tables have no column for, because a planner may have set it by hand."""
    open_ids = {earlier[each.id].id: each.id for each in orders if each.id in earlier}
    result, kept = [], dict[str, list[str]]()
    by_id = {row.id: row for row in rows}
    for order in orders:
        changes: dict[str, object] = {}
        if (old := earlier.get(order.id)) and (row := by_id.get(order.id)):
            changes = {name: getattr(old, name) for name in ("priority", "lot_size") if not row.has_column(name)}
            changes["late_cost"] = old.late_cost
            fits = old.first_position(catalogue.products[order.product]) is not None
            if (
                old.at_step
                and fits
                and not (row.has_column("next_operation") or row.progress or order.release or order.after)
            ):
                changes["at_step"] = old.at_step
            elif order.at_step is None and not row.has_column("after"):
                changes["after"] = tuple(open_ids[each] for each in old.after if each in open_ids)
        changes = {name: value for name, value in changes.items() if value not in (None, ())}
        for name in changes:
            kept.setdefault(name, []).append(order.id)
        result.append(order.model_copy(update=changes))
    words = {"priority": "priority", "lot_size": "lot size", "at_step": "place on the route", "after": "predecessors"}
    words["late_cost"] = "cost of lateness"
    for name, ids in kept.items():
        _note_kept(words[name], ids, catalogue.reading.notes)
    if "at_step" in kept:  # the note that they start from the first step is no longer true of them all
        catalogue.reading.notes[:] = [each for each in catalogue.reading.notes if each.code != "orders-unplaced"]
    return result


def _with_lot_sizes(
    orders: Sequence[WorkOrder], scenario: Scenario, catalogue: Catalogue, given: float | None
) -> list[WorkOrder]:
    """Without a time per piece or a lot size, an order of any quantity would take as long as one job does."""
    flat = {
        name
        for name, each in catalogue.products.items()
        if each.lot_size is None and not any(step.time_per_piece for step in each.route)
    }
    doubtful = [each for each in orders if each.product in flat and each.lot_size is None and each.quantity > 1]
    names, notes = listed(list(dict.fromkeys(each.product for each in doubtful))), catalogue.reading.notes
    counts_jobs = not any(step.time_per_piece for each in scenario.products for step in each.route)
    changed = {each.id for each in orders if each.lot_size is None} if given else set()
    counts_jobs &= not scenario.work_orders or any(each.lot_size == 1 for each in scenario.work_orders)
    if doubtful and not given and counts_jobs:
        text = f"The routes of {names} have times for a job and none for a piece, so each piece is one job."
        notes.warn("piece-is-job", text, "If a job has more pieces, give --lot-size.")
        changed = {each.id for each in doubtful}
    elif doubtful and not given:
        text = f"The routes of {names} have no time per piece, so an order takes the same time whatever its quantity."
        notes.warn("order-is-job", text, "If their times are for one piece, give --lot-size 1.")
    return [each.model_copy(update={"lot_size": float(given or 1)}) if each.id in changed else each for each in orders]


def _explain_changes(
    rows: Sequence[OrderRow], earlier: Mapping[str, WorkOrder], scenario: Scenario, catalogue: Catalogue
) -> None:
    notes, listed_again = catalogue.reading.notes, {each.id for each in earlier.values()}
    if gone := [each.id for each in scenario.work_orders if each.id not in listed_again and not is_added(each)]:
        notes.warn("orders-gone", f"No longer in the tables, and so removed: {some_orders(gone)}.")
    if scenario.work_orders and (new := [each.id for each in rows if not each.closed and each.id not in earlier]):
        notes.note("orders-new", f"New since the last import: {some_orders(new)}.")
    if added := [name for name in catalogue.from_routings if name in catalogue.products]:
        text = (
            f"Added from the tables, with a CV of {catalogue.cv:.3g} as most of the scenario has: {listed(added, 10)}."
        )
        notes.note(
            "products-added",
            text + " Their times allow for no efficiency." * (not catalogue.reading.has("work_centres")),
        )
    if any(map(catalogue.reading.has, ("routings", "work_centres"))) or catalogue.reading.has("operations", "run"):
        notes.note("factory-kept", "The scenario's own stations and routes stay as they are, whatever the tables say.")
    if any(map(catalogue.reading.has, ("materials", "crews"))):
        text = (
            "The scenario's own crews and bills of materials stay as they are. To change them, import the shop again."
        )
        notes.note("factory-kept", text)
    if any(each.name.endswith(" pieces)") for each in scenario.products) and not catalogue.reading.has("work_centres"):
        text = "With a new quantity, a load that is not full takes only its share of a full load's time."
        notes.warn("part-load", f"{text} Import the work centres together with the orders to avoid that.")
    if busy := [each.name for each in scenario.products if each.has_orders or any(values_in(each.releases.rate))]:
        text = f"The releases of {listed(busy)} stay, and come on top of the work orders."
        notes.warn("releases-kept", f"{text} Remove them if they stand for the same work.")


def _compare_with_forecast(
    rows: Sequence[OrderRow], earlier: Mapping[str, WorkOrder], scenario: Scenario, run: RunOptions, notes: Notes
) -> tuple[FinishedOrder, ...]:
    done = [each for each in rows if each.closed and not each.cancelled and each.id in earlier]
    if undated := [each.id for each in done if not (each.finished and scenario.start)]:
        text = f"Finished since, but with no actual finish date to compare with the forecast: {some_orders(undated)}."
        notes.note("finished-undated", text)
    if len(undated) == len(done):
        return ()
    try:
        forecast = forecast_orders(scenario, run)
    except InputError as error:  # today's orders are still of use
        notes.warn("no-forecast", f"The finished orders are not compared, because the old plan cannot be run. {error}")
        return ()
    positions = {each.id: at for at, each in enumerate(scenario.work_orders)}
    has_hours = any(each.finished and each.finished.time() != time() for each in done)
    found = []
    for row in done:
        if row.finished:
            at = positions[earlier[row.id].id]
            times = (forecast.finish_p05[at], forecast.finish_p50[at], forecast.finish_p95[at])
            dates: list[Any] = [dates_at(scenario, each).item() if each >= 0 else None for each in times]
            found.append(FinishedOrder(row.id, row.finished, has_hours, *dates))
    return tuple(found)
