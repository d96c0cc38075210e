"""A draft is a scenario as the Factory page's tables hold it: rows of text, kept whether or not they are valid.

A cell's key is its field's path within a part of the scenario, such as "breakdowns.repair.mean". A cell refers to
a station, crew, product, part or step by its row id, so that each can be renamed. Browsers store the keys of the cells,
and the names of the tables that hold rows, so neither may change.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from secrets import token_hex
from typing import NamedTuple, Self

from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import (
    NO_CONTROL,
    BoughtPart,
    Changeover,
    Control,
    Crew,
    Machines,
    Maintenance,
    Move,
    Part,
    Product,
    Rate,
    Station,
    Step,
    WorkOrder,
    exact_date,
)

Row = Mapping[str, str]  # text by column key, and an "id"

SETTINGS, STATIONS, CREWS, PRODUCTS, PARTS = "settings", "stations", "crews", "products", "parts"
LISTS = (STATIONS, CREWS, PRODUCTS, PARTS)  # their rows have names, and can be opened
MORE_SETTINGS, COSTS, STATION_CREWS, PULLING, STOCK = "more-settings", "costs", "station-crews", "pulling", "stock"
STATION_COSTS, CREW_COSTS, ORDER_COSTS = "station-cost", "crew-cost", "order-cost"
# A table's name is one of these followed by a product's id.
ROUTE, STEP_AUTOCORRELATION, BRANCHES, ORDERS, DUE = "", "step-memory:", "branches:", "orders:", "due:"
NEEDS, STEP_PEOPLE, STEP_BATCH = "needs:", "step-people:", "step-batch:"
CHANGEOVERS, MAINTENANCE = "changeovers:", "maintenance:"  # followed by a station's id
MOVES, AREAS, SHARING = "moves", "areas", "sharing"
# Not tables, but what some cells refer to: a station by its id or an area by its name, and a step of the same route.
PLACES, STEPS = "places", "steps"
DATED = "dated:"  # followed by a station's id: its downtime, and the exceptions to its shifts
ABSENCES = "absences:"  # the same for a crew
RECEIPTS = "receipts:"  # followed by a part's id
CONTROL = "control"  # not a table: the Control page sets the policy, and only its mistakes show here
WORK_ORDERS = "work_orders"  # nor is this: the Orders page changes them

OUT, AT_WORK = "out", "work"  # the two kinds of dated change
RATE, DEMAND, MACHINES, FOLLOWS = "releases.rate", "demand.rate", "machines", "demand.follows"
PEOPLE, PULLED = "people", "releases.pulled"
AREA, FAMILY, ROUTE_OF = "area", "family", "route_of"
STEP_LINKS = SAME_MACHINE, UNTIL = "same_machine_as", "time_limit.until"  # a step's cells that name another step
WORK_CREW, SETUP_CREW = "crew.work", "crew.setup"
TASKS = {WORK_CREW: "work", SETUP_CREW: "setups", "crew.repair": "repairs"}  # a station's cells that name a crew
# A route has the columns of those that it uses.
STEP_PARTS = {"time": "Processing time", "time_per_piece": "Time per piece", "setup": "Step setups"}
REST = "*"  # stands for the fields that no table names
STEP_TIMES = ("time.dist", "time_per_piece.dist")  # a step needs at least one of these
# The attributes of a draft that hold drawn profiles, each with its table and column.
DRAWN = {
    "rates": (PRODUCTS, RATE),
    "demands": (PRODUCTS, DEMAND),
    MACHINES: (STATIONS, MACHINES),
    PEOPLE: (CREWS, PEOPLE),
}


class TableKind(NamedTuple):
    """A table's rows are either parts of the schema, whose fields give the columns, or items of a plain list.

    For a part, `keys` only arrange the columns. A field goes to the table with the longest key that begins its path.
    A part's first table holds the rows, and has the few columns that every factory needs. Each other table of a
    row in one of the `LISTS`, or of a step, is a section of its details, and they are shown in this order.
    """

    title: str
    part: type[Part] | None
    keys: tuple[str, ...]
    noun: str = ""  # for one of its rows, if rows can be added, moved and removed
    brief: str = ""  # replaces the title in the row of a closed station or product; {key} stands for that cell
    about: str = ""
    listing: str = PRODUCTS  # for a table whose name ends in a row id: the list that has that row
    rare: bool = False  # few factories need this section, so it is offered in a menu

    @property
    def is_plain_list(self) -> bool:
        """Whether its rows are items that nothing refers to."""
        return self.part in (None, Changeover, Maintenance, Move)


_EXACT = "Exact {}, on top of its rate. Work orders are on the Orders page."
_DATED_KEYS = ("from", "to", MACHINES, "kind")
_MEMORY = "How much each {} resembles the one before"
TABLES = {
    SETTINGS: TableKind("Settings", Scenario, ("name", "start", "time_unit", "horizon")),
    MORE_SETTINGS: TableKind("More settings", Scenario, ("description", "step", REST)),
    STATIONS: TableKind("Stations", Station, ("name", MACHINES), "station"),
    "shift-end": TableKind("End of a shift", Station, ("at_shift_end",), brief="Pauses between shifts"),
    DATED: TableKind(
        "Downtime and dated changes", None, _DATED_KEYS, "dated change", "Dated changes", listing=STATIONS
    ),
    STATION_CREWS: TableKind("Crew", Station, ("crew",), about="The people that its machines wait for."),
    "discipline": TableKind("Discipline", Station, ("discipline",), brief="{discipline}"),
    "buffer": TableKind("Buffer", Station, ("buffer",), brief="Buffer of {buffer}"),
    "batch": TableKind("Batches", Station, ("batch",), brief="Batch of {batch.max}"),
    "setup": TableKind("Setup", Station, ("setup",)),
    CHANGEOVERS: TableKind(
        "Changeovers",
        Changeover,
        (REST,),
        "changeover",
        about="The setup that a machine needs when it changes to another family of steps.",
        listing=STATIONS,
        rare=True,
    ),
    "breakdowns": TableKind("Breakdowns", Station, ("breakdowns.uptime", "breakdowns.clock", "breakdowns")),
    MAINTENANCE: TableKind(
        "Maintenance",
        Maintenance,
        (REST,),
        "maintenance",
        about="Planned stops of each machine. Give each kind either a time or a number of pieces.",
        listing=STATIONS,
        rare=True,
    ),
    AREAS: TableKind("Area and moves", Station, (AREA,), brief="Area: {area}", rare=True),
    STATION_COSTS: TableKind("Cost", Station, ("cost",), brief="Cost of {cost}", rare=True),
    "station-rest": TableKind("Other settings", Station, (REST,)),
    MOVES: TableKind("Moves", Move, (REST,), "move"),
    CREWS: TableKind("Crews", Crew, ("name", PEOPLE), "crew"),
    "crew-shift-end": TableKind("End of a shift", Crew, ("at_shift_end",), brief="{at_shift_end}"),
    ABSENCES: TableKind(
        "Absences and dated changes", None, _DATED_KEYS, "dated change", "Dated changes", listing=CREWS
    ),
    CREW_COSTS: TableKind("Cost", Crew, ("cost",), brief="Cost of {cost}"),
    "crew-rest": TableKind("Other settings", Crew, (REST,)),
    PRODUCTS: TableKind("Products", Product, ("name", RATE), "product"),
    ROUTE: TableKind("Route", Step, ("station", *STEP_PARTS, "initial_wip", "name"), "step"),
    SHARING: TableKind(
        "Shared route",
        Product,
        (ROUTE_OF,),
        brief="Shared route",
        about="A product can follow the route of another, so that the steps are written once.",
        rare=True,
    ),
    NEEDS: TableKind(
        "Needed parts",
        None,
        ("step", "item", "pieces"),
        "need",
        about="Assembly: a job waits at a step until all the components and bought parts for that step are in stock.",
    ),
    STEP_PEOPLE: TableKind(
        "Attended share and people",
        Step,
        ("attended", PEOPLE),
        about="For how much of a step, and how many at once. This counts where the station has a crew for its work.",
    ),
    BRANCHES: TableKind(
        "Branches, rework and scrap",
        None,
        ("from", "to", "chance"),
        "branch",
        "Branches",
        about="A job that takes no branch goes on to the following step.",
    ),
    "step-share:": TableKind(
        "Sampled steps", Step, ("share",), about="Steps that only some jobs visit, such as an inspection.", rare=True
    ),
    "step-family:": TableKind(
        "Setup families",
        Step,
        (FAMILY,),
        about="Steps of one family need no setup between them. Open a station to give the times of its changeovers.",
        rare=True,
    ),
    STEP_BATCH: TableKind(
        "Step batches", Step, ("batch",), about="A step can narrow the batch that its station takes.", rare=True
    ),
    "step-interval:": TableKind(
        "Intervals",
        Step,
        ("interval", "interval_per_piece"),
        about="For a machine that takes its next job before the last one has left, such as a conveyor oven.",
        rare=True,
    ),
    "step-machine:": TableKind(
        "Same machine",
        Step,
        (SAME_MACHINE,),
        about="A job can be made to return to the machine that did an earlier step at the same station.",
        rare=True,
    ),
    "step-limit:": TableKind(
        "Time limits",
        Step,
        ("time_limit",),
        about="The longest time from the end of a step to the start of a later one. Jobs that take longer are counted.",
        rare=True,
    ),
    STEP_AUTOCORRELATION: TableKind(
        "Autocorrelation and dispatch",
        Step,
        ("time.autocorrelation", "next_autocorrelation", "next_by"),
        about=_MEMORY.format("time or branch") + ", and where a policy may choose the branch.",
        rare=True,
    ),
    "step-rest:": TableKind("Other settings of steps", Step, (REST,)),
    PULLING: TableKind(
        "Pulled",
        Product,
        (PULLED,),
        about="A pulled product needs no plan: each release of a job that needs it releases what that job needs.",
    ),
    STOCK: TableKind("Initial stock", Product, ("initial_stock",), brief="Stock of {initial_stock}"),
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
    ORDER_COSTS: TableKind("Cost of a late order", Product, ("costs.late_order",)),
    DUE: TableKind("Orders due", None, ("time", "count"), "due order", about=_EXACT.format("demand")),
    "product-rest": TableKind("Other settings", Product, (REST,)),
    PARTS: TableKind("Bought parts", BoughtPart, ("name", "initial_stock"), "part"),
    RECEIPTS: TableKind(
        "Receipts", None, ("time", "count"), "receipt", about="Deliveries that add to its stock.", listing=PARTS
    ),
    "part-rest": TableKind("Other settings", BoughtPart, (REST,)),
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
    shared_routes: Mapping[str, str] = {}  # as a draft has them


class HeldWhatIf(NamedTuple):
    """The last valid scenario, if it has uncertain inputs or options, and the row ids of its parts."""

    scenario: Scenario
    ids: "RowIds"


@dataclass(frozen=True)
class Draft:
    tables: Mapping[str, tuple[Row, ...]]
    # Drawn profiles, by row id. A number in the row's cell overrides one, and emptying the cell brings it back.
    rates: Mapping[str, Rate]
    machines: Mapping[str, Machines] = field(default_factory=dict)
    demands: Mapping[str, Rate] = field(default_factory=dict)
    control: Control = NO_CONTROL  # with row ids in place of names
    work_orders: HeldOrders = field(default_factory=HeldOrders)
    people: Mapping[str, Machines] = field(default_factory=dict)  # drawn, as the machines are
    what_if: HeldWhatIf | None = None

    @property
    def settings(self) -> Row:
        return self.tables[SETTINGS][0]

    @property
    def product_ids(self) -> tuple[str, ...]:
        return self.ids(PRODUCTS)

    @property
    def station_ids(self) -> tuple[str, ...]:
        return self.ids(STATIONS)

    @property
    def shared_routes(self) -> dict[str, str]:
        """For each product that follows the route of another: that product. Both are row ids."""
        return {row["id"]: row[ROUTE_OF] for row in self.rows(PRODUCTS) if row.get(ROUTE_OF)}

    @property
    def own_routes(self) -> list[str]:
        """The row ids of the products whose tables of steps are used."""
        return [row["id"] for row in self.rows(PRODUCTS) if not row.get(ROUTE_OF)]

    def ids(self, table: str) -> tuple[str, ...]:
        return tuple(row["id"] for row in self.rows(table))

    def names(self, *listings: str) -> dict[str, str]:
        """Returns the names of the rows as a page shows them, by row id."""
        return {row["id"]: name_of(row) for listing in listings for row in self.rows(listing)}

    def rows(self, table: str) -> tuple[Row, ...]:
        return self.tables.get(owner(table), ())

    def with_rows(self, table: str, rows: Sequence[Row]) -> Self:
        return self.with_tables({owner(table): tuple(rows)})

    def with_tables(self, tables: Mapping[str, tuple[Row, ...]]) -> Self:
        return replace(self, tables={**self.tables, **tables})


class Resource(NamedTuple):
    """Stations or crews. Each has a count that can work in shifts, be drawn, and have dated changes."""

    listing: str  # the field of a scenario, and the table of a draft
    counted: str  # machines or people: both the field and the word
    dated: str  # the start of the name of its table of dated changes
    part: type[Station | Crew]
    time_out: str  # the word for its downtime
    out: str  # what those that miss their shifts are

    @property
    def noun(self) -> str:
        return TABLES[self.listing].noun

    def listed_in(self, scenario: Scenario) -> Sequence[Station | Crew]:
        return scenario.crews if self.listing == CREWS else scenario.stations

    def named(self, scenario: Scenario, name: str) -> Station | Crew | None:
        return next((each for each in self.listed_in(scenario) if each.name == name), None)

    def drawn_in(self, draft: Draft) -> Mapping[str, Machines]:
        return draft.people if self.listing == CREWS else draft.machines


STATION = Resource(STATIONS, MACHINES, DATED, Station, "downtime", "out of service")
CREW = Resource(CREWS, PEOPLE, ABSENCES, Crew, "absence", "absent")
RESOURCES = {STATIONS: STATION, CREWS: CREW}


def resource_of(part: Station | Crew) -> Resource:
    return CREW if isinstance(part, Crew) else STATION


def count_of(part: Station | Crew) -> Machines:
    return part.people if isinstance(part, Crew) else part.machines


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
    lists: Mapping[str, Mapping[str, str]] = {}  # for each of the `LISTS`, by name
    steps: Mapping[str, Sequence[str]] = {}  # by their product's id, whether the route is its own or shared

    @classmethod
    def of(cls, scenario: Scenario, draft: Draft) -> Self:
        """The draft must describe this scenario."""
        shared = draft.shared_routes
        return cls(
            draft.settings["id"],
            {key: dict(zip((x.name for x in getattr(scenario, key)), draft.ids(key), strict=True)) for key in LISTS},
            {key: draft.ids(shared.get(key, key)) for key in draft.product_ids},
        )


def split_name(table: str) -> tuple[str, str]:
    """Returns the table's key in `TABLES`, and the id of the row that it belongs to, if any."""
    prefix, colon, row = table.partition(":")
    return (prefix + colon, row) if prefix + colon in TABLES else (ROUTE, table)


def kind_of(table: str) -> TableKind:
    return TABLES[split_name(table)[0]]


def owner(table: str) -> str:
    """Returns the table that holds the rows which this one shows."""
    name, row = split_name(table)
    return FIRST_TABLES[part] + row if (part := TABLES[name].part) else table


def table_title(table: str, *drafts: Draft) -> str:
    """Returns the table's name for a sentence. The row that it belongs to is looked up in each draft in turn."""
    key = split_name(table)[1]
    rows = (row for draft in drafts if key for row in draft.rows(kind_of(table).listing))
    name = next((row["name"] for row in rows if row["id"] == key and row.get("name", "").strip()), "(no name)")
    return f"the {kind_of(table).title.lower()} of {name}" if key else kind_of(table).title


def name_of(row: Row) -> str:
    return row.get("name", "").strip() or "(no name)"


def new_id() -> str:
    return token_hex(6)


def new_row(cells: Mapping[str, str]) -> Row:
    return {**cells, "id": new_id()}


def number_text(value: float) -> str:
    """Returns the shortest text that reads back as the same number."""
    return repr(float(value)).removesuffix(".0")


def time_text(time: float, scenario: Scenario) -> str:
    return exact_date(time, scenario) or number_text(time)
