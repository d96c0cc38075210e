"""Builds a scenario from a shop's tables. The steps that rolling forward shares with it are here too."""

from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import Any

from transient._util.errors import InputError
from transient._util.wording import DAY, SECONDS, listed
from transient.io.shop.cells import Reading
from transient.io.shop.crews import read_crews
from transient.io.shop.headings import may_be_supply, may_matter
from transient.io.shop.horizon import LATEST_DAYS, ImportClock, horizon_for
from transient.io.shop.kinds import find_tables
from transient.io.shop.needs import add_needs
from transient.io.shop.options import DEFAULT_CV, KINDS, ShopImportOptions, read_date
from transient.io.shop.orders import OrderRow, read_orders, some_orders
from transient.io.shop.products import Catalogue, Placed
from transient.io.shop.routings import WAITING
from transient.io.shop.sheets import ShopSheet
from transient.io.shop.stock import Stock, read_stock
from transient.io.shop.supply import plan_supply
from transient.io.shop.work_centres import WorkCentres
from transient.io.tables.sheet import Notes, list_quoted, quoted
from transient.methods.shortage_warnings import crew_warnings
from transient.results.shop_import import ShopImport, TableRead
from transient.scenario.crews import Crew
from transient.scenario.definition import FORMAT_VERSION
from transient.scenario.limits import LONGEST_DATED
from transient.scenario.parts import BoughtPart
from transient.scenario.repeating import UNLIMITED
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.storage import validate_document
from transient.scenario.times import format_date
from transient.scenario.work_orders import WorkOrder


def build_shop(sheets: Sequence[ShopSheet], options: ShopImportOptions) -> ShopImport:
    notes = Notes()
    reading = Reading(find_tables(sheets, options, notes), options, notes)
    if not (reading.has("routings") or reading.has("operations", "run", "labor", "setup")):
        found = listed([f"{each.sheet.label} has {KINDS[each.kind]}" for each in reading.tables], 6)
        raise InputError(
            f"No table has routings: {found}. Add one with a product, a work centre and a time in each row."
        )
    start = read_date(options.start or "today", "The start")
    assert start is not None
    clock, cv = ImportClock(start), DEFAULT_CV if options.cv is None else options.cv
    centres = WorkCentres(reading, options.shifts)
    crews = read_crews(reading, centres)
    catalogue = Catalogue(reading, centres, cv)
    rows = read_orders(reading)
    placed, stock = place_orders(rows, catalogue, clock, {}, ())
    catalogue.add_other_routings()
    if not catalogue.products:
        raise InputError("The tables have no routing and no open order, so there is nothing to import.")
    if options.start is None:
        notes.warn("assumed-start", f"The plan starts today, {format_date(start)}.", "--start gives another date.")
    _explain_variability(cv, options.cv is None, notes)
    orders = work_orders(placed, catalogue, clock)
    notes.note("stations", "Work pauses at the end of a shift, and each queue is first come, first served.")
    sheet = reading.tables[0].sheet
    name = PurePath(sheet.label.rpartition(", sheet ")[0]).stem.strip()[:100] if sheet.in_workbook else ""
    document = {"version": FORMAT_VERSION, "name": name or "Imported shop", "time_unit": "h", "start": start}
    return finish_import(document | {"crews": crews}, rows, orders, catalogue, clock, stock)


def _explain_variability(cv: float, assumed: bool, notes: Notes) -> None:
    if assumed:
        text = f"The tables give no variability, so setup and run times are assumed lognormal with a CV of {cv:g}."
        notes.warn("assumed-variability", text, "--cv changes that.")
    else:
        kind = f"lognormal, with a variability (CV) of {cv:g}" if cv else "constant, with no variability"
        notes.note("variability", f"Setup and run times are {kind}.")


def place_orders(
    rows: Sequence[OrderRow],
    catalogue: Catalogue,
    clock: ImportClock,
    earlier_products: Mapping[str, str],
    parts: Sequence[BoughtPart],
) -> tuple[dict[OrderRow, Placed], Stock]:
    """Returns the open orders and the stock. It raises if any row so far is bad."""
    placed = {}
    # The largest order gives the most exact time per piece, where only rounded totals are known.
    largest = sorted(
        (each for each in rows if not each.closed), key=lambda each: -each.quantity * bool(each.operations)
    )
    bills = []
    if catalogue.reading.has("materials"):
        for row in largest:  # an order may bring its product's route, or its name
            catalogue.product_of(row, earlier_products.get(row.id, ""))
        bills = add_needs(catalogue, rows, clock.start, parts)
    stock = read_stock(catalogue, clock, parts, bills)
    for row in largest:
        if row.release and (row.release - clock.start).days > LATEST_DAYS:
            row.first("release").refuse_cell("release", ", over ten years after the start. Correct it, or the start.")
        if found := catalogue.place(row, earlier_products.get(row.id, "")):
            placed[row], row.closed = found, not found.quantity
    catalogue.reading.require_good_rows()
    return {row: placed[row] for row in rows if not row.closed}, stock


def work_orders(placed: Mapping[OrderRow, Placed], catalogue: Catalogue, clock: ImportClock) -> list[WorkOrder]:
    notes, open_ids, orders = catalogue.reading.notes, {row.id for row in placed}, []
    merged = catalogue.finish(each.product for each in placed.values())
    said: dict[str, list[str]] = {"early": [], "unplaced": [], "late": [], "split": []}
    for row, (name, quantity, position, ahead) in placed.items():
        product = catalogue.products[merged.get(name, name)]
        release = max(clock.time_of(row.release), 0) if row.release else 0
        after = tuple(each for each in row.after if each in open_ids)
        is_begun = bool(position) or any(done for _, _, done in row.progress)
        if position is not None and (release or after):
            said["early"] += [row.id] * is_begun
            position, release, after = (position, 0, ()) if is_begun else (None, release, after)
        if position is None and row.release and row.release.date() < clock.start.date() and not row.progress:
            said["unplaced"].append(row.id)
        if row.due and row.due <= clock.start:
            said["late"].append(row.id)
        order = WorkOrder(
            id=row.id,
            product=product.name,
            quantity=float(f"{quantity:.12g}"),
            release=release,
            due=clock.time_of(row.due) if row.due else None,
            priority=row.priority,
            lot_size=row.lot_size,
            at_step=None if position is None else product.route[position].name or position + 1,
            after=after,
        )
        orders.append(order)
        said["split"] += [row.id] * bool(ahead)
        for at, pieces in ahead:
            step = product.route[at].name or at + 1
            changes = {"id": f"{row.id} ({at - (position or 0)} ahead)", "quantity": pieces, "at_step": step}
            orders.append(order.model_copy(update=changes))
    texts = {
        "early": "Already on the floor, so that a later start date or a predecessor does not hold it: {}.",
        "unplaced": "Released at the start, from the first step, because the start date has passed: {}.",
        "late": "Already past the due date at the start: {}.",
        "split": "For components, the pieces that are ahead of the rest of their order are an order of their own: {}.",
    }
    for kind, ids in said.items():
        if ids:
            (notes.warn if kind == "late" else notes.note)(f"orders-{kind}", texts[kind].format(some_orders(ids)))
    return orders


def finish_import(
    document: Mapping[str, Any],
    rows: Sequence[OrderRow],
    orders: Sequence[WorkOrder],
    catalogue: Catalogue,
    clock: ImportClock,
    stock: Stock,
) -> ShopImport:
    """Adds the stations that the products need, the parts and the horizon, and says what was left out."""
    stations: Sequence[Station] = document.get("stations", ())
    crews: Sequence[Crew] = document["crews"]
    lots = [name for name, each in catalogue.products.items() if each.lot_size and name not in catalogue.existing_names]
    supply = plan_supply(catalogue, orders, stock, document.get("parts", ()))
    notes, products = catalogue.reading.notes, list(catalogue.products.values())
    new = [each for each in products if each.name not in catalogue.existing_names]
    visited, known = {step.station for each in new for step in each.route}, {each.name for each in stations}
    added = [each.station for name, each in catalogue.centres.by_name.items() if name in visited or not known]
    added = [each for each in added if each.name not in known]
    catalogue.centres.explain({each.name for each in added} | {each.name for each in crews}, notes)
    if WAITING in visited:
        added += [Station(name=WAITING, machines=UNLIMITED)] * (WAITING not in catalogue.centres.by_name)
        notes.note("waiting", f"Wait and move times are steps at '{WAITING}'. They also pass outside working hours.")
    if lots:
        text = (
            f"The smallest send-ahead quantity is the lot size of {listed(lots)}, so lots move on alone at every step."
        )
        notes.note("send-ahead", text)
    catalogue.reading.explain_rows()
    if undated := [each.id for each in orders if each.due is None]:
        notes.warn("no-due-date", f"With no due date, and so never late: {some_orders(undated)}.")
    if closed := [each.id for each in rows if each.closed]:
        notes.note("orders-closed", f"Left out as closed, cancelled or complete: {some_orders(closed)}.")
    if ahead := [
        each for each in rows if each.closed_by_date and each.finished and each.finished.date() > clock.start.date()
    ]:
        heading = quoted(ahead[0].line.table.heading("finished"))
        text = f"{heading} is read as the actual finish, so it closes {some_orders([each.id for each in ahead])}."
        text += " These dates are after the start, and may be only planned."
        notes.warn("finished-ahead", text, "If they are, give --column finished=none.")
    if not orders:
        notes.warn("no-orders", "There is no open order in the tables.")
    stations, moves = [*stations, *added], document.get("moves", ())
    horizon = max(horizon_for(supply.schedule, products, stations, crews, moves, clock), clock.horizon)
    if horizon * SECONDS[clock.time_unit] > LONGEST_DATED:
        years = horizon * SECONDS[clock.time_unit] / (365 * DAY)
        raise InputError(
            f"These orders would take about {years:,.0f} years. Check the quantities and the units of time."
        )
    fields = {
        "horizon": horizon,
        "stations": stations,
        "products": products,
        "parts": supply.parts,
        "work_orders": supply.orders,
    }
    scenario = validate_document(Scenario, {**document, **fields}, "The imported shop")
    notes += crew_warnings(scenario) if crews else []
    tables = tuple(each.as_read() for each in catalogue.reading.tables)
    for each in (table for table in tables if table.unused):
        _explain_unused(each, stock, notes)
    return ShopImport(scenario, tables, notes.once_each())


def _explain_unused(table: TableRead, stock: Stock, notes: Notes) -> None:
    notes.note("unused-columns", f"{table.name}: not used: {list_quoted(table.unused, len(table.unused))}.")
    telling, remedy = list(filter(may_matter, table.unused)), "Check the working hours, the times and the quantities."
    if table.kind == KINDS["stock"]:
        telling = list(filter(may_be_supply, table.unused)) if stock.receipts is None else []
        remedy = "Only receipts add to the stock. Give each a row with its part, its quantity and its date."
    if telling:
        text = f"{table.name}: the forecast does not allow for {list_quoted(telling, 10)}."
        notes.warn("unused-may-matter", f"{text} {remedy}")
