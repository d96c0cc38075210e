"""Builds a scenario from a fab's files."""

from collections.abc import Iterator, Mapping, Sequence

from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.wording import counted
from transient.io.fab import columns, lots
from transient.io.fab.calendars import attach_calendars
from transient.io.fab.folder import Folder
from transient.io.fab.lines import FabReading
from transient.io.fab.options import FabImportOptions
from transient.io.fab.routes import FabRoute, FabRoutes, steps
from transient.io.fab.times import Fields
from transient.io.fab.tools import Tool, moves, read_tools, stations
from transient.results.shop_import import ShopImport
from transient.scenario.definition import FORMAT_VERSION
from transient.scenario.fields import LONGEST_NAME
from transient.scenario.products import MAX_STEPS
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document
from transient.scenario.validation import MAX_SHOWN, ScenarioError

_DAILY = 10, 200  # a plan of so many days is reported once a day, and any other at the automatic step


def build_fab(folder: Folder, options: FabImportOptions) -> ShopImport:
    reading, days = FabReading(folder), options.horizon
    tools, routes = read_tools(reading), FabRoutes(reading)
    orders = reading.lines(columns.STREAMS, "order.txt")
    first = reading.origins["start",] = min(orders, key=lambda line: line.date("START"))
    start = first.date("START")
    streams = list(lots.streams(reading, orders, routes, start, days))
    if not options.empty and folder.find("WIP.txt") is None:
        raise InputError("WIP.txt is missing. Add it, or choose to start with an empty fab.")
    work_orders = [] if options.empty else list(lots.work_orders(reading, streams, routes, start))
    products = list(_products(reading, streams, tools))
    for step in (step for product in products for step in product.get("route", ())):
        if tuple(step["batch"].values()) == tools[step["station"]].batch:
            del step["batch"]
    routes.note_unused()
    attach_calendars(reading, tools)
    document = {
        "version": FORMAT_VERSION,
        "name": "".join(filter(str.isprintable, folder.name)).strip()[:LONGEST_NAME] or "Imported fab",
        "description": f"A fab of {counted(sum(x.machines for x in tools.values()), 'machine')}. A job is one lot.",
        "time_unit": "day",
        "start": start,
        "horizon": days,
        "step": 1 if _DAILY[0] <= days <= _DAILY[1] else None,
        "stations": list(stations(reading, tools)),
        "moves": list(moves(reading, tools)),
        "products": products,
        "work_orders": work_orders,
    }
    return ShopImport(_validated(reading, document), tuple(reading.tables.values()), reading.diagnostics())


def _products(reading: FabReading, streams: Sequence[lots.Stream], tools: Mapping[str, Tool]) -> Iterator[Fields]:
    owners: dict[FabRoute, str] = {}
    count = 0
    for index, (line, route, product) in enumerate(streams):
        reading.origins["products", index] = line
        if (count := count + len(route.lines)) > MAX_STEPS:
            line.refuse(f"the streams up to here have {count:,} steps in all; the limit is {MAX_STEPS:,}. Merge some.")
        if route in owners:
            yield product | {"route_of": owners[route]}
        else:
            owners[route] = product["name"]
            reading.origins |= {("products", index, "route", at): each for at, each in enumerate(route.lines)}
            yield product | {"route": steps(reading, route, tools)}


def _validated(reading: FabReading, document: Fields) -> Scenario:
    """Whatever the scenario refuses is reported at the line that it came from."""

    def explain(problem: Diagnostic) -> str:
        place = problem.place
        known = next((place[:length] for length in range(len(place), 0, -1) if place[:length] in reading.origins), ())
        field = next((each for each in (*place[len(known) :], *place[::-1]) if isinstance(each, str)), "scenario")
        field = {"next": "rework", "id": "name"}.get(field, field).replace("_", " ")
        return f"{reading.origins.get(known, 'The fab')}: “{field}” {problem.message}"

    try:
        return validate_document(Scenario, document, "The fab")
    except ScenarioError as error:
        raise InputError("\n".join(dict.fromkeys(map(explain, error.problems[:MAX_SHOWN])))) from None
