"""A draft is a scenario as the Factory page's tables hold it: rows of text, kept whether or not they are valid.

A cell's key is its field's path within a part of the scenario, such as "breakdowns.repair.mean". Steps refer to
stations, and branches to steps, by row id, so that either can be renamed. Browsers store the keys of the cells, and
the names of the tables that hold rows, so neither may change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from secrets import token_hex
from typing import NamedTuple, Self

from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import NO_CONTROL, Control, Machines, Part, Product, Rate, Station, Step, WorkOrder

Row = Mapping[str, str]  # text by column key, and an "id"

SETTINGS, STATIONS, PRODUCTS = "settings", "stations", "products"
MORE_SETTINGS, COSTS = "more-settings", "costs"
# A table's name is one of these followed by a product's id.
ROUTE, STEP_AUTOCORRELATION, BRANCHES, ORDERS, DUE = "", "step-memory:", "branches:", "orders:", "due:"
DATED = "dated:"  # followed by a station's id: its downtime, and the exceptions to its shifts
CONTROL = "control"  # not a table: the Control page sets the policy, and only its mistakes show here
WORK_ORDERS = "work_orders"  # nor is this: the Orders page changes them

OUT, AT_WORK = "out", "work"  # the two kinds of dated change
RATE, DEMAND, MACHINES, FOLLOWS = "releases.rate", "demand.rate", "machines", "demand.follows"
# A route has the columns of those that it uses.
STEP_PARTS = {"time": "Processing time", "time_per_piece": "Time per piece", "setup": "Step setups"}
REST = "*"  # stands for the fields that no table names
STEP_TIMES = ("time.dist", "time_per_piece.dist")  # a step needs at least one of these
# The attributes of a draft that hold drawn profiles, each with its table and column.
DRAWN = {"rates": (PRODUCTS, RATE), "demands": (PRODUCTS, DEMAND), "machines": (STATIONS, MACHINES)}


class TableKind(NamedTuple):
    """A table's rows are either parts of the schema, whose fields give the columns, or items of a plain list.

    For a part, `keys` only arrange the columns. A field goes to the table with the longest key that begins its path.
    A part's first table holds the rows, and has the few columns that every factory needs. Each other table of a
    station, a product or a step is a section of its details, and they are shown in this order.
    """

    title: str
    part: type[Part] | None
    keys: tuple[str, ...]
    noun: str = ""  # for one of its rows, if rows can be added, moved and removed
    brief: str = ""  # replaces the title in the row of a closed station or product; {key} stands for that cell
    about: str = ""


_EXACT = "Exact {}, on top of its rate. Work orders are on the Orders page."
_MEMORY = "How much each {} resembles the one before"
TABLES = {
    SETTINGS: TableKind("Settings", Scenario, ("name", "start", "time_unit", "horizon")),
    MORE_SETTINGS: TableKind("More settings", Scenario, ("description", "step", REST)),
    STATIONS: TableKind("Stations", Station, ("name", MACHINES), "station"),
    "shift-end": TableKind("End of a shift", Station, ("at_shift_end",), brief="Pauses between shifts"),
    DATED: TableKind(
        "Downtime and dated changes", None, ("from", "to", MACHINES, "kind"), "dated change", "Dated changes"
    ),
    "discipline": TableKind("Discipline", Station, ("discipline",), brief="{discipline}"),
    "buffer": TableKind("Buffer", Station, ("buffer",), brief="Buffer of {buffer}"),
    "batch": TableKind("Batches", Station, ("batch",), brief="Batch of {batch.max}"),
    "setup": TableKind("Setup", Station, ("setup",)),
    "breakdowns": TableKind("Breakdowns", Station, ("breakdowns.uptime", "breakdowns.clock", "breakdowns")),
    "station-rest": TableKind("Other settings", Station, (REST,)),
    PRODUCTS: TableKind("Products", Product, ("name", RATE), "product"),
    ROUTE: TableKind("Route", Step, ("station", *STEP_PARTS, "initial_wip", "name"), "step"),
    BRANCHES: TableKind(
        "Branches, rework and scrap",
        None,
        ("from", "to", "chance"),
        "branch",
        "Branches",
        about="A job that takes no branch goes on to the following step.",
    ),
    STEP_AUTOCORRELATION: TableKind(
        "Autocorrelation and dispatch",
        Step,
        ("time.autocorrelation", "next_autocorrelation", "next_by"),
        about=_MEMORY.format("time or branch") + ", and where a policy may choose the branch.",
    ),
    "step-rest:": TableKind("Other settings of steps", Step, (REST,)),
    "lot-size": TableKind("Lot size", Product, ("lot_size",), brief="Lots of {lot_size}"),
    "due-after": TableKind("Due date", Product, ("due_after",), brief="Due after {due_after}"),
    "priority": TableKind("Priority", Product, ("priority",), brief="Priority {priority}"),
    "release-cv": TableKind("Release variability", Product, ("releases.cv",), brief="Release CV {releases.cv}"),
    "gap-memory": TableKind(
        "Release autocorrelation", Product, ("releases.autocorrelation",), about=_MEMORY.format("gap") + "."
    ),
    ORDERS: TableKind("Dated orders", None, ("time", "count"), "order", about=_EXACT.format("releases")),
    COSTS: TableKind(
        "Demand and costs", Product, (DEMAND, "costs", "demand"), about="With these, every plan has an expected cost."
    ),
    DUE: TableKind("Orders due", None, ("time", "count"), "due order", about=_EXACT.format("demand")),
    "product-rest": TableKind("Other settings", Product, (REST,)),
    CONTROL: TableKind("the control policy", None, ()),
    WORK_ORDERS: TableKind("the work orders", None, ()),
}
FIRST_TABLES = {kind.part: name for name, kind in reversed(TABLES.items()) if kind.part}


class HeldOrders(NamedTuple):
    """The work orders of the last valid scenario, with what is needed to follow the edits since."""

    orders: tuple[WorkOrder, ...] = ()
    # By an order's `product` and `at_step`: the row ids of that product and that step, if it has one.
    rows: Mapping[tuple[str, str | int | None], tuple[str, str]] = {}
    start: datetime | None = None
    time_unit: str = "h"


@dataclass(frozen=True)
class Draft:
    tables: Mapping[str, tuple[Row, ...]]
    # Drawn profiles, by row id. A number in the row's cell overrides one, and emptying the cell brings it back.
    rates: Mapping[str, Rate]
    machines: Mapping[str, Machines] = field(default_factory=dict)
    demands: Mapping[str, Rate] = field(default_factory=dict)
    control: Control = NO_CONTROL  # with row ids in place of names
    work_orders: HeldOrders = field(default_factory=HeldOrders)

    @property
    def settings(self) -> Row:
        return self.tables[SETTINGS][0]

    @property
    def product_ids(self) -> tuple[str, ...]:
        return tuple(row["id"] for row in self.tables[PRODUCTS])

    @property
    def station_ids(self) -> tuple[str, ...]:
        return tuple(row["id"] for row in self.tables[STATIONS])

    def rows(self, table: str) -> tuple[Row, ...]:
        return self.tables.get(owner(table), ())

    def with_rows(self, table: str, rows: Sequence[Row]) -> Self:
        return self.with_tables({owner(table): tuple(rows)})

    def with_tables(self, tables: Mapping[str, tuple[Row, ...]]) -> Self:
        return replace(self, tables={**self.tables, **tables})


class Cell(NamedTuple):
    """The place of a mistake in a draft. The row and the column are empty if the table as a whole is wrong."""

    table: str
    row: str = ""
    column: str = ""

    @classmethod
    def of(cls, mistake: Diagnostic) -> Self:
        return cls(*map(str, mistake.place))


class RowIds(NamedTuple):
    """The ids of the rows that a scenario's parts have in a draft."""

    settings: str = ""
    stations: Mapping[str, str] = {}  # by name
    products: Mapping[str, str] = {}  # by name
    steps: Mapping[str, Sequence[str]] = {}  # by their product's id

    @classmethod
    def of(cls, scenario: Scenario, draft: Draft) -> Self:
        """The draft must describe this scenario."""
        return cls(
            draft.settings["id"],
            dict(zip((each.name for each in scenario.stations), draft.station_ids, strict=True)),
            dict(zip((each.name for each in scenario.products), draft.product_ids, strict=True)),
            {key: [row["id"] for row in draft.rows(key)] for key in draft.product_ids},
        )


def split_name(table: str) -> tuple[str, str]:
    """Returns the table's key in `TABLES`, and the id of its station or product if it has one."""
    prefix, colon, row = table.partition(":")
    return (prefix + colon, row) if prefix + colon in TABLES else (ROUTE, table)


def kind_of(table: str) -> TableKind:
    return TABLES[split_name(table)[0]]


def owner(table: str) -> str:
    """Returns the table that holds the rows which this one shows."""
    name, row = split_name(table)
    return FIRST_TABLES[part] + row if (part := TABLES[name].part) else table


def table_title(table: str, *drafts: Draft) -> str:
    """Returns the table's name for a sentence. Its station or product is looked up in each draft in turn."""
    key = split_name(table)[1]
    rows = (row for draft in drafts if key for row in (*draft.rows(PRODUCTS), *draft.rows(STATIONS)))
    name = next((row["name"] for row in rows if row["id"] == key and row.get("name", "").strip()), "(no name)")
    return f"the {kind_of(table).title.lower()} of {name}" if key else kind_of(table).title


def new_id() -> str:
    return token_hex(6)


def new_row(cells: Mapping[str, str]) -> Row:
    return {**cells, "id": new_id()}


def number_text(value: float) -> str:
    """Returns the shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")
