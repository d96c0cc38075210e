"""A scenario as the Factory page's tables hold it: text in rows, which is kept whether or not it is valid.

A column's key is its field's path within a part of the scenario file, such as "breakdowns.repair.mean". Steps refer to
stations, and branches to steps, by row id, so that either can be renamed.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from secrets import token_hex
from typing import Any, NamedTuple, Self

from transient.scenario import times
from transient.scenario.control import NO_CONTROL, Control
from transient.scenario.distributions import ESTIMATES, FIXED_CV, OBSERVED, Distribution
from transient.scenario.products import Product
from transient.scenario.repeating import Machines, Rate, Repeating, Shifts
from transient.scenario.schema import Scenario
from transient.scenario.shifts import ROUND_THE_CLOCK
from transient.scenario.stations import Station

Row = Mapping[str, str]  # text by column key, and an "id"


def number_text(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


SETTINGS, STATIONS, PRODUCTS = "settings", "stations", "products"
BREAKDOWNS = "breakdowns"  # more columns of the stations' rows
COSTS, GAP_MEMORY = "costs", "gap-memory"  # more columns of the products' rows
# These are followed by a product's id. Its route is under the id alone.
BRANCHES, ORDERS, DUE = "branches:", "orders:", "due:"
STEP_MEMORY = "step-memory:"  # more columns of its route's rows
DATED = "dated:"  # followed by a station's id: its downtime, and the exceptions to its shifts
OUT, AT_WORK = "out", "work"  # the two kinds of those
CONTROL = "control"  # no table: the Control page sets it, and only its mistakes show here
FOLLOWS = "demand.follows"
RATE, DEMAND, MACHINES = "releases.rate", "demand.rate", "machines"
DRAWN = {"rates": (PRODUCTS, RATE), "demands": (PRODUCTS, DEMAND), "machines": (STATIONS, MACHINES)}  # and their cells
_FIELDS = ("mean", "cv", "values", *ESTIMATES)  # of a distribution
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


def owner(table: str) -> str:
    """The table whose rows this one shows."""
    return _ROWS_OF.get(table, table).removeprefix(STEP_MEMORY)


def is_list(table: str) -> bool:
    """Whether nothing else refers to its rows."""
    return table.startswith((BRANCHES, ORDERS, DUE, DATED))


def is_route(table: str) -> bool:
    return owner(table) == table and table not in (SETTINGS, STATIONS, PRODUCTS) and not is_list(table)


def new_row(cells: Mapping[str, str]) -> Row:
    return {**cells, "id": _new_id()}


def _new_id() -> str:
    return token_hex(6)


class RowIds(NamedTuple):
    """The rows that a scenario's parts have in a draft."""

    settings: str = ""
    stations: Mapping[str, str] = {}  # by name
    products: Mapping[str, str] = {}
    steps: Mapping[str, Sequence[str]] = {}  # by their product's id

    @classmethod
    def of(cls, scenario: Scenario, draft: Draft) -> Self:
        """The draft must be that of the scenario."""
        return cls(
            draft.rows(SETTINGS)[0]["id"],
            dict(zip((each.name for each in scenario.stations), draft.station_ids, strict=True)),
            dict(zip((each.name for each in scenario.products), draft.product_ids, strict=True)),
            {key: [row["id"] for row in draft.rows(key)] for key in draft.product_ids},
        )


def from_scenario(scenario: Scenario, known: RowIds | None = None) -> Draft:
    """Parts that are not `known` get new rows."""
    known = known or RowIds()
    station_ids = {each.name: known.stations.get(each.name) or _new_id() for each in scenario.stations}
    product_ids = {each.name: known.products.get(each.name) or _new_id() for each in scenario.products}
    settings = _row(scenario, known.settings or _new_id(), "version", "stations", "products", CONTROL)
    tables: dict[str, tuple[Row, ...]] = {SETTINGS: (settings,)}
    stations, products, machines = [], [], dict[str, Machines]()
    rates, demands = dict[str, Rate](), dict[str, Rate]()
    for station, key in zip(scenario.stations, station_ids.values(), strict=True):
        usual = usual_machines(station.machines)
        cell = str(usual) if isinstance(usual, int | str) else ""
        stations.append(_row(station, key, MACHINES, "downtime") | {MACHINES: cell})
        machines |= {} if cell else {key: usual}
        tables[DATED + key] = _dated_rows(station, scenario)
    for product, key in zip(scenario.products, product_ids.values(), strict=True):
        products.append(row := _row(product, key, "route", "releases", "demand") | _plan_cells(product))
        rates |= {} if row[RATE] else {key: product.releases.rate}
        demands |= {key: product.demand.rate} if product.demand and not row[DEMAND] else {}
        if product.demand and product.demand.follows:
            row[FOLLOWS] = product_ids[product.demand.follows]
        tables[key], tables[BRANCHES + key] = _route_rows(product, known.steps.get(key, ()), station_ids)
        for prefix, schedule in ((ORDERS, product.releases), (DUE, product.demand)):
            orders = schedule.orders if schedule else ()
            tables[prefix + key] = tuple(
                new_row({"time": time_cell(time, scenario), "count": str(count)}) for time, count in orders
            )
    control = scenario.control.renamed(station_ids.__getitem__, product_ids.__getitem__)
    return Draft(tables | {STATIONS: tuple(stations), PRODUCTS: tuple(products)}, rates, machines, demands, control)


def _route_rows(
    product: Product, known: Sequence[str], station_ids: Mapping[str, str]
) -> tuple[tuple[Row, ...], tuple[Row, ...]]:
    """Its steps, and its branches."""
    keys = known if len(known) == len(product.route) else [_new_id() for _ in product.route]
    route = list(zip(keys, product.route, strict=True))
    named = {step.name: key for key, step in route}
    return (
        tuple(_row(step, key, "next") | {"station": station_ids[step.station]} for key, step in route),
        tuple(
            new_row({"from": key, "to": named.get(name, name), "chance": number_text(chance)})
            for key, step in route
            for name, chance in step.next.items()
        ),
    )


def usual_machines(machines: Machines) -> Machines:
    """Without their exceptions, which have a table of their own."""
    if not isinstance(machines, Shifts | Repeating) or not machines.exceptions:
        return machines
    if isinstance(machines, Shifts) and list(machines.shifts) == [ROUND_THE_CLOCK]:
        return machines.shifts[ROUND_THE_CLOCK]
    return machines.model_copy(update={"exceptions": ()})


def _dated_rows(station: Station, scenario: Scenario) -> tuple[Row, ...]:
    changes: list[Any] = [(*each, OUT) for each in station.downtime]
    changes += [(*each, AT_WORK) for each in getattr(station.machines, "exceptions", ())]
    return tuple(
        new_row(
            {"from": time_cell(start, scenario), "to": time_cell(end, scenario), "kind": kind, MACHINES: str(count)}
        )
        for start, end, count, kind in sorted(changes, key=lambda each: each[:2])
    )


def time_cell(time: float, scenario: Scenario) -> str:
    return times.exact_date(time, scenario) or number_text(time)


def _row(part: Any, key: str, *left_out: str) -> dict[str, str]:
    return dict(_cells(part.model_dump(exclude_none=True, exclude=set(left_out))), id=key)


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


def unused(row: Row) -> list[str]:
    """The columns that this row's choices leave without a meaning. Their text is kept, but not sent."""
    families = {key.removesuffix("dist"): text for key, text in row.items() if key.endswith(".dist")}
    keys = [path + name for path, family in families.items() for name in _FIELDS if name not in fields_of(family)]
    keys += [f"{path}autocorrelation" for path, family in families.items() if family in ("constant", "trace")]
    if not row.get("breakdowns.uptime.dist"):
        keys += ["breakdowns.clock", "breakdowns.repair.dist"]
        keys += [f"breakdowns.{part}.{name}" for part in ("uptime", "repair") for name in _FIELDS]
    if not row.get("setup.dist"):
        keys += [f"setup.{name}" for name in _FIELDS]
    return keys


def fields_of(family: str) -> tuple[str, ...]:
    """Those that a distribution of this family is given by."""
    if family == "triangular":
        return ESTIMATES
    return ("mean", "values") if family in OBSERVED else ("mean",) if family in FIXED_CV else ("mean", "cv")
