"""A scenario as the Factory page's tables hold it: text in rows, which is kept whether or not it is valid.

A column's key is its field's path within a part of the scenario file, such as "breakdowns.repair.mean". Steps refer to
stations, and branches to steps, by row id, so that either can be renamed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self
from uuid import uuid4

from dashboard.components.field_table import Row, number_text
from transient.scenario import dates
from transient.scenario.control import NO_CONTROL, Control
from transient.scenario.distributions import FIXED_CV, OBSERVED, Distribution
from transient.scenario.products import Product
from transient.scenario.repeating import Machines, Rate, Repeating
from transient.scenario.schema import Scenario

SETTINGS, STATIONS, PRODUCTS = "settings", "stations", "products"
BREAKDOWNS = "breakdowns"  # more columns of the stations' rows
COSTS, GAP_MEMORY = "costs", "gap-memory"  # more columns of the products' rows
# These are followed by a product's id. Its route is under the id alone.
BRANCHES, ORDERS, DUE = "branches:", "orders:", "due:"
STEP_MEMORY = "step-memory:"  # more columns of its route's rows
CONTROL = "control"  # no table: the Control page sets it, and only its mistakes show here
FOLLOWS = "demand.follows"
RATE, DEMAND, MACHINES = "releases.rate", "demand.rate", "machines"
_ROWS_OF = {BREAKDOWNS: STATIONS, COSTS: PRODUCTS, GAP_MEMORY: PRODUCTS}


@dataclass(frozen=True)
class Draft:
    tables: Mapping[str, tuple[Row, ...]]
    # What was drawn, by row. A number in the row's cell stands in for it, and emptying the cell brings it back.
    rates: Mapping[str, Rate]
    machines: Mapping[str, Machines] = field(default_factory=dict)
    demands: Mapping[str, Rate] = field(default_factory=dict)
    control: Control = NO_CONTROL  # with row ids for names

    @property
    def product_ids(self) -> tuple[str, ...]:
        return tuple(row["id"] for row in self.tables[PRODUCTS])

    @property
    def station_ids(self) -> tuple[str, ...]:
        return tuple(row["id"] for row in self.tables[STATIONS])

    def rows(self, table: str) -> tuple[Row, ...]:
        return self.tables.get(owner(table), ())

    def with_rows(self, table: str, rows: Sequence[Row]) -> Self:
        return replace(self, tables={**self.tables, owner(table): tuple(rows)})

    def with_rate(self, product: str, rate: Rate) -> Self:
        cell = _rate_cell(rate)
        rates = {**self.rates, product: ((0.0, 0.0),) if cell else rate}
        return replace(self._with_cell(PRODUCTS, product, RATE, cell), rates=rates)

    def with_demand(self, product: str, rate: Rate) -> Self:
        cell = _rate_cell(rate)
        drawn = {row: each for row, each in {**self.demands, product: rate}.items() if row != product or not cell}
        return replace(self._with_cell(PRODUCTS, product, DEMAND, cell), demands=drawn)

    def with_machines(self, station: str, machines: Machines) -> Self:
        cell = _machines_cell(machines)
        drawn = {row: each for row, each in {**self.machines, station: machines}.items() if row != station or not cell}
        return replace(self._with_cell(STATIONS, station, MACHINES, cell), machines=drawn)

    def with_control(self, scenario: Scenario, station_ids: Sequence[str], product_ids: Sequence[str]) -> Self:
        """That of the scenario, whose stations and products have these rows."""
        stations = dict(zip((each.name for each in scenario.stations), station_ids, strict=True))
        products = dict(zip((each.name for each in scenario.products), product_ids, strict=True))
        return replace(self, control=scenario.control.renamed(stations.__getitem__, products.__getitem__))

    def _with_cell(self, table: str, key: str, column: str, text: str) -> Self:
        return self.with_rows(table, [{**row, column: text} if row["id"] == key else row for row in self.rows(table)])


def owner(table: str) -> str:
    """The table whose rows this one shows."""
    return _ROWS_OF.get(table, table).removeprefix(STEP_MEMORY)


def is_route(table: str) -> bool:
    own_rows = owner(table) == table and table not in (SETTINGS, STATIONS, PRODUCTS)
    return own_rows and not table.startswith((BRANCHES, ORDERS, DUE))


def new_row(cells: Mapping[str, str]) -> Row:
    return {**cells, "id": uuid4().hex[:12]}


def from_scenario(scenario: Scenario) -> Draft:
    stations = [_row(each, MACHINES) | {MACHINES: _machines_cell(each.machines)} for each in scenario.stations]
    products = [_row(each, "route", "releases", "demand") | _plan_cells(each) for each in scenario.products]
    station_ids = {row["name"]: row["id"] for row in stations}
    tables: dict[str, tuple[Row, ...]] = {STATIONS: tuple(stations), PRODUCTS: tuple(products)}
    tables[SETTINGS] = (_row(scenario, "version", "stations", "products", CONTROL),)
    product_ids = {row["name"]: row["id"] for row in products}
    for row, product in zip(products, scenario.products, strict=True):
        if product.demand and product.demand.follows:
            row[FOLLOWS] = product_ids[product.demand.follows]
        steps = [_row(step, "next") | {"station": station_ids[step.station]} for step in product.route]
        step_ids = {step.get("name"): step["id"] for step in steps}
        tables[row["id"]] = tuple(steps)
        tables[BRANCHES + row["id"]] = tuple(
            new_row({"from": source["id"], "to": step_ids.get(name, name), "chance": number_text(chance)})
            for source, step in zip(steps, product.route, strict=True)
            for name, chance in step.next.items()
        )
        for prefix, schedule in ((ORDERS, product.releases), (DUE, product.demand)):
            orders = schedule.orders if schedule else ()
            tables[prefix + row["id"]] = tuple(
                new_row({"time": time_cell(time, scenario), "count": str(count)}) for time, count in orders
            )
    return Draft(
        tables,
        {row["id"]: each.releases.rate for row, each in zip(products, scenario.products, strict=True) if not row[RATE]},
        {row["id"]: each.machines for row, each in zip(stations, scenario.stations, strict=True) if not row[MACHINES]},
        {
            row["id"]: each.demand.rate
            for row, each in zip(products, scenario.products, strict=True)
            if each.demand and not row[DEMAND]
        },
    ).with_control(scenario, list(station_ids.values()), list(product_ids.values()))


def time_cell(time: float, scenario: Scenario) -> str:
    return dates.exact_date(time, scenario) or number_text(time)


def _row(part: Any, *left_out: str) -> dict[str, str]:
    return dict(new_row(dict(_cells(part.model_dump(exclude_none=True, exclude=set(left_out))))))


def _cells(part: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in part.items():
        if isinstance(value, Mapping):
            yield from _cells(value, f"{prefix}{name}.")
        elif name == "values":
            yield from [(prefix + name, " ".join(map(number_text, value)))] if value else ()
        elif name == "mean" and part["values"] and Distribution(**part).implies_mean:
            yield prefix + name, ""
        else:
            yield prefix + name, value if isinstance(value, str) else number_text(value)


def _plan_cells(product: Product) -> dict[str, str]:
    demand = _rate_cell(product.demand.rate) if product.demand else ""
    pacing = dict(_cells(product.releases.model_dump(exclude_none=True, exclude={"rate", "orders"}), "releases."))
    if product.demand and product.demand.cv is not None:
        pacing["demand.cv"] = number_text(product.demand.cv)
    return {RATE: _rate_cell(product.releases.rate), **pacing, DEMAND: demand}


def _rate_cell(rate: Rate) -> str:
    return "" if isinstance(rate, Repeating) or len(rate) > 1 else number_text(rate[0][1])


def _machines_cell(machines: Machines) -> str:
    return str(machines) if isinstance(machines, int | str) else ""


def unused(row: Row) -> list[str]:
    """The columns that this row's choices leave without a meaning. Their text is kept, but not sent."""
    families = {key.removesuffix("dist"): text for key, text in row.items() if key.endswith(".dist")}
    keys = [f"{path}cv" for path, family in families.items() if family in (*FIXED_CV, *OBSERVED)]
    keys += [f"{path}autocorrelation" for path, family in families.items() if family in ("constant", "trace")]
    keys += [f"{path}values" for path, family in families.items() if family not in OBSERVED]
    if not row.get("breakdowns.uptime.dist"):
        keys += ["breakdowns.uptime.mean", "breakdowns.uptime.cv", "breakdowns.uptime.values", "breakdowns.clock"]
        keys += [f"breakdowns.repair.{name}" for name in ("dist", "mean", "cv", "values")]
    if not row.get("setup.dist"):
        keys += ["setup.mean", "setup.cv", "setup.values"]
    return keys
