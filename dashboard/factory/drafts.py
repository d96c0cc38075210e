"""A scenario as the Factory page's tables hold it: text in rows, which is kept whether or not it is valid.

A column's key is its field's path within a part of the scenario file, such as "breakdowns.repair.mean". Steps refer to
stations by row id, so a station can be renamed.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self
from uuid import uuid4

from dashboard.components.field_table import Row, number_text
from transient.scenario.distributions import FIXED_CV
from transient.scenario.problems import Problem, ScenarioError
from transient.scenario.profiles import Points
from transient.scenario.schema import FORMAT_VERSION, Scenario
from transient.scenario.storage import load

SETTINGS, STATIONS, PRODUCTS = "settings", "stations", "products"  # any other table is a route, under its product's id
RATE = "releases.rate"
_NEEDED = ("mean", "horizon", "station")  # sent even when empty, so that the message is at the field itself


class Mistake(NamedTuple):
    table: str
    row: str  # empty if the table as a whole is wrong
    column: str
    text: str


@dataclass(frozen=True)
class Draft:
    tables: Mapping[str, tuple[Row, ...]]
    # Each product's drawn plan. A number in its rate cell stands in for it, and emptying the cell brings it back.
    rates: Mapping[str, Points]

    @property
    def product_ids(self) -> tuple[str, ...]:
        return tuple(row["id"] for row in self.tables[PRODUCTS])

    def rows(self, table: str) -> tuple[Row, ...]:
        return self.tables.get(table, ())

    def with_rows(self, table: str, rows: list[Row]) -> Self:
        return replace(self, tables={**self.tables, table: tuple(rows)})

    def with_rate(self, product: str, rate: Points) -> Self:
        rows = [{**row, RATE: _rate_cell(rate)} if row["id"] == product else row for row in self.rows(PRODUCTS)]
        drawn = rate if len(rate) > 1 else ((0.0, 0.0),)
        return replace(self.with_rows(PRODUCTS, rows), rates={**self.rates, product: drawn})


def new_row(cells: Mapping[str, str]) -> Row:
    return {**cells, "id": uuid4().hex[:12]}


def from_scenario(scenario: Scenario) -> Draft:
    document = scenario.model_dump(exclude_none=True)
    del document["version"]
    stations = [new_row(dict(_cells(station))) for station in document.pop("stations")]
    station_ids = {row["name"]: row["id"] for row in stations}
    tables: dict[str, tuple[Row, ...]] = {STATIONS: tuple(stations), PRODUCTS: ()}
    rates = {}
    for product in document.pop("products"):
        route, rate = product.pop("route"), product["releases"].pop("rate")
        row = new_row(dict(_cells(product)) | {RATE: _rate_cell(rate)})
        tables[PRODUCTS] += (row,)
        tables[row["id"]] = tuple(new_row(dict(_cells(s | {"station": station_ids[s["station"]]}))) for s in route)
        if len(rate) > 1:
            rates[row["id"]] = rate
    return Draft(tables | {SETTINGS: (new_row(dict(_cells(document))),)}, rates)


def _cells(part: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for field, value in part.items():
        if isinstance(value, Mapping):
            yield from _cells(value, f"{prefix}{field}.")
        else:
            yield prefix + field, value if isinstance(value, str) else number_text(value)


def _rate_cell(rate: Points) -> str:
    return number_text(rate[0][1]) if len(rate) == 1 else ""


def unused(row: Row) -> list[str]:
    """The columns that this row's choices leave without a meaning. Their text is kept, but not sent."""
    fixed = [f"{key.removesuffix('dist')}cv" for key, text in row.items() if key.endswith(".dist") and text in FIXED_CV]
    if row.get("breakdowns.uptime.dist"):
        return fixed
    failure = [f"breakdowns.{part}.{field}" for part in ("uptime", "repair") for field in ("dist", "mean", "cv")]
    return fixed + failure[1:]


def to_scenario(draft: Draft) -> tuple[Scenario | None, tuple[Mistake, ...]]:
    stations = {row["id"]: row.get("name", "").strip() or row["id"] for row in draft.rows(STATIONS)}
    products = []
    for row in draft.rows(PRODUCTS):
        product: dict[str, Any] = {"name": "", "releases": {}} | _part(row)
        product["releases"].setdefault("rate", draft.rates.get(row["id"], 0))
        # A step whose station has been removed is left without one, rather than being given another.
        steps = [{**step, "station": stations.get(step["station"], "")} for step in draft.rows(row["id"])]
        products.append(product | {"route": [_part(step) for step in steps]})
    document = _part(draft.rows(SETTINGS)[0]) | {
        "version": FORMAT_VERSION,
        "stations": [{"name": ""} | _part(row) for row in draft.rows(STATIONS)],
        "products": products,
    }
    try:
        return load(document), ()
    except ScenarioError as error:
        return None, tuple(_place(problem, draft) for problem in error.problems)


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


def _place(problem: Problem, draft: Draft) -> Mistake:
    table, index, path = SETTINGS, 0, problem.location
    match problem.location:
        case ("products", int(product), "route"):
            return Mistake(draft.product_ids[product], "", "", f"The route {problem.text}")
        case ("stations" | "products" as name,):
            return Mistake(name, "", "", f"The list of {name} {problem.text}")
        case ("products", int(product), "route", int(index), *rest):
            table, path = draft.product_ids[product], tuple(rest)
        case ("stations" | "products" as table, int(index), *rest):
            path = tuple(rest)
    text = "is empty. Give it a value." if problem.text.startswith("is missing") else problem.text
    column = ".".join(step for step in path if isinstance(step, str))
    return Mistake(table, draft.rows(table)[index]["id"], column, text)
