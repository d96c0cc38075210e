"""The scenario that the Factory page's tables describe, or their mistakes, each at its field."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from dashboard.state.drafts import (
    AT_WORK,
    BRANCHES,
    BREAKDOWNS,
    CONTROL,
    COSTS,
    DATED,
    DEMAND,
    DUE,
    FOLLOWS,
    GAP_MEMORY,
    MACHINES,
    ORDERS,
    PRODUCTS,
    RATE,
    SETTINGS,
    STATIONS,
    STEP_MEMORY,
    Draft,
    Row,
    unused,
)
from transient._util.diagnostics import Diagnostic
from transient.scenario import times
from transient.scenario.fields import PositiveCount
from transient.scenario.repeating import RepeatingMachines, Shifts, largest_shift, recounted
from transient.scenario.routing import EXITS
from transient.scenario.schema import FORMAT_VERSION, Scenario
from transient.scenario.shifts import ROUND_THE_CLOCK
from transient.scenario.storage import load
from transient.scenario.validation import ScenarioError

_NEEDED = ("mean", "horizon", "station")  # sent even when empty, so that the message is at the field itself
_COUNT: TypeAdapter[int] = TypeAdapter(PositiveCount)
_GONE = "(removed)"
_EMPTY = "is empty. Give it a value."


class Mistake(NamedTuple):
    table: str
    row: str  # empty if the table as a whole is wrong
    column: str
    text: str


def to_scenario(draft: Draft) -> tuple[Scenario | None, tuple[Mistake, ...]]:
    stations, products = (
        {row["id"]: row.get("name", "").strip() or row["id"] for row in draft.rows(table)}
        for table in (STATIONS, PRODUCTS)
    )
    # The control and a demand that follows take a name's new spelling, and lose one that is removed.
    rows = [
        {**row, FOLLOWS: products.get(row[FOLLOWS], _GONE)} if row.get(FOLLOWS) else row for row in draft.rows(PRODUCTS)
    ]
    document = _part(draft.rows(SETTINGS)[0]) | {
        "version": FORMAT_VERSION,
        "stations": [_station(draft, row) for row in draft.rows(STATIONS)],
        "products": [_product(draft, row, stations) for row in rows],
        CONTROL: draft.control.renamed(
            lambda row: stations.get(row, _GONE), lambda row: products.get(row, _GONE)
        ).model_dump(),
    }
    loose = tuple(mistake for product in draft.product_ids for mistake in _loose_branches(draft, product))
    loose += tuple(mistake for row in draft.rows(STATIONS) for mistake in _loose_exceptions(draft, row))
    try:
        scenario = load(document)
    except ScenarioError as error:
        return None, (*loose, *(_place(problem, draft) for problem in error.problems))
    return None if loose else scenario, loose


def _station(draft: Draft, row: Row) -> dict[str, Any]:
    """A count replaces drawn machines, but keeps their shifts: one more lathe does not work the nights."""
    drawn = draft.machines.get(row["id"], 1)
    station: dict[str, Any] = {"name": "", MACHINES: drawn} | _part(row)
    if isinstance(drawn, RepeatingMachines | Shifts) and (count := count_in(row.get(MACHINES, ""))):
        station[MACHINES] = recounted(drawn, lambda had: resized(had, largest_shift(drawn), count))
    station["downtime"], exceptions = (
        [[each["from"], each["to"], each[MACHINES]] for each in _dated(draft, row["id"], at_work)]
        for at_work in (False, True)
    )
    if exceptions and isinstance(usual := station[MACHINES], int | str):
        station[MACHINES] = {"shifts": {ROUND_THE_CLOCK: usual}, "exceptions": exceptions}
    elif exceptions and not isinstance(usual, tuple):
        station[MACHINES] = {**dict(usual), "exceptions": exceptions}
    return station


def resized(had: float, largest: float, count: float) -> float:
    """A shift that had all the machines still does, and any other has no more than before."""
    return count if had == largest else min(had, count)


def count_in(cell: str) -> int:
    """0 for anything else, which the scenario then takes or refuses as it stands."""
    try:
        return _COUNT.validate_python(cell)
    except ValidationError:
        return 0


def _dated(draft: Draft, station: str, at_work: bool) -> list[Row]:
    """A station's exceptions or its downtime, in order of time, whatever their order in the table."""

    def start(row: Row) -> float:
        try:
            return float(times.as_time(row["from"], clock))
        except ValueError:  # the scenario names that mistake
            return 0.0

    clock = {key: text for key, text in draft.rows(SETTINGS)[0].items() if text.strip()}
    return sorted((row for row in draft.rows(DATED + station) if (row["kind"] == AT_WORK) == at_work), key=start)


def _loose_exceptions(draft: Draft, station: Row) -> Iterator[Mistake]:
    if isinstance(draft.machines.get(station["id"]), tuple) and not station.get(MACHINES, "").strip():
        text = "is for stations with shifts or one count. The machines here are drawn, so draw this change too."
        yield from (Mistake(DATED + station["id"], x["id"], "kind", text) for x in _dated(draft, station["id"], True))


def _product(draft: Draft, row: Row, stations: Mapping[str, str]) -> dict[str, Any]:
    key = row["id"]
    product: dict[str, Any] = {"name": "", "releases": {}} | _part(row)
    product["releases"].setdefault("rate", draft.rates.get(key, 0))
    product["releases"]["orders"] = [[order["time"], order["count"]] for order in draft.rows(ORDERS + key)]
    due = [[order["time"], order["count"]] for order in draft.rows(DUE + key)]
    if due or key in draft.demands or "demand" in product:
        product["demand"] = {"rate": draft.demands.get(key, 0), "orders": due} | product.get("demand", {})
    # A step whose station has been removed is left without one, rather than being given another.
    steps = {step["id"]: _part({**step, "station": stations.get(step["station"], "")}) for step in draft.rows(key)}
    names = _destination_names(draft, key)
    for branch in draft.rows(BRANCHES + key):
        if branch["from"] in steps and branch["to"] in names:
            steps[branch["from"]].setdefault("next", {}).setdefault(names[branch["to"]], branch["chance"])
            steps.get(branch["to"], {})["name"] = names[branch["to"]]
    return product | {"route": list(steps.values())}


def _destination_names(draft: Draft, product: str) -> dict[str, str]:
    """By row id. A file can send jobs only to a named step, so one without a name is given its number."""
    names = {step["id"]: step.get("name", "").strip() for step in draft.rows(product)}
    taken = set(names.values())
    for number, (key, name) in enumerate(names.items(), start=1):
        spellings = (f"step {number}" + "'" * marks for marks in count())
        names[key] = name or next(each for each in spellings if each not in taken)
    return names | {name: name for name in EXITS}


def _loose_branches(draft: Draft, product: str) -> Iterator[Mistake]:
    """Those that a file has no way to write, so that loading it cannot find them."""
    table, steps, seen = BRANCHES + product, {step["id"] for step in draft.rows(product)}, set()
    for branch in draft.rows(table):
        way = branch["from"], branch["to"]
        if way[0] not in steps:
            yield Mistake(table, branch["id"], "from", "is empty. Choose a step, or remove the branch.")
        elif way[1] not in steps and way[1] not in EXITS:
            yield Mistake(table, branch["id"], "to", "is empty. Choose where jobs go, or remove the branch.")
        elif way in seen:
            yield Mistake(table, branch["id"], "to", "is the same as in a row above. Add up their chances in one row.")
        seen.add(way)


def _part(row: Row) -> dict[str, Any]:
    part: dict[str, Any] = {}
    skipped = {"id", *unused(row)}
    for key, text in row.items():
        *parents, field = key.split(".")
        if key not in skipped and (text.strip() or field in _NEEDED):
            place = part
            for parent in parents:
                place = place.setdefault(parent, {})
            place[field] = text
    return part


def _place(problem: Diagnostic, draft: Draft) -> Mistake:
    text = _EMPTY if problem.message.startswith("is missing") else problem.message
    table, index, path = SETTINGS, 0, problem.place
    match problem.place:
        case ("control", *_):
            cause = (
                "names a station or product that was removed. Undo brings it back."
                if _GONE in text
                else f"no longer fits: {text}"
            )
            return Mistake(CONTROL, "", "", f"The control policy {cause}")
        case ("products", int(product), "route"):
            return Mistake(draft.product_ids[product], "", "", f"The route {problem.message}")
        case ("stations" | "products" as name,):
            return Mistake(name, "", "", f"The list of {name} {problem.message}")
        case ("products", int(product), "route", int(index), "next", *rest):
            return _at_branch(draft, draft.product_ids[product], index, rest[0] if rest else None, text)
        case ("products", int(product), "route", int(index), *rest):
            table, path = draft.product_ids[product], tuple(rest)
        case ("products", int(product), schedule, "orders", int(index), int(place)):
            table = (ORDERS if schedule == "releases" else DUE) + draft.product_ids[product]
            path = (("time", "count")[place],)
        case ("stations", int(station), "downtime", int(index), *rest):
            return _at_dated(draft, draft.station_ids[station], False, index, rest, text)
        case ("stations", int(station), "machines", "exceptions", int(index), *rest):
            return _at_dated(draft, draft.station_ids[station], True, index, rest, text)
        case ("stations", int(station), "machines", "shifts", *_):
            table, index, path = STATIONS, station, (MACHINES,)
        case ("stations" | "products" as table, int(index), *rest):
            path = tuple(rest)
            table = (
                {"breakdowns": BREAKDOWNS, "costs": COSTS, "demand": COSTS}.get(str(path[0]), table) if path else table
            )
    column = ".".join(step for step in path if isinstance(step, str))
    column = next((profile for profile in (RATE, DEMAND, MACHINES) if column.startswith(profile)), column)
    if column.endswith(("autocorrelation", "next_by")):
        table = GAP_MEMORY if table == PRODUCTS else STEP_MEMORY + table
    return Mistake(table, draft.rows(table)[index]["id"], column, text)


def _at_dated(draft: Draft, station: str, at_work: bool, index: int, rest: Sequence[object], text: str) -> Mistake:
    column = dict[object, str](enumerate(("from", "to", MACHINES)))[rest[0]] if rest else MACHINES
    if text.startswith("must end"):
        column, text = "to", "must be after From. One whole day ends at the start of the next."
    elif text.startswith("starts before"):
        column, text = "from", "is within another time with a count at work. Give each time one count."
    return Mistake(DATED + station, _dated(draft, station, at_work)[index]["id"], column, text)


def _at_branch(draft: Draft, product: str, position: int, name: object, text: str) -> Mistake:
    table, source = BRANCHES + product, draft.rows(product)[position]["id"]
    if name is None:
        return Mistake(table, "", "", f"Step {position + 1} {text}")
    names = _destination_names(draft, product)
    row = next(each for each in draft.rows(table) if each["from"] == source and names.get(each["to"]) == name)
    return Mistake(table, row["id"], "to" if text.startswith("is both") else "chance", text)
