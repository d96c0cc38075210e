"""The columns of the Factory page's tables."""

from dataclasses import dataclass
from typing import Any, Literal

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
    OUT,
    PRODUCTS,
    RATE,
    SETTINGS,
    STATIONS,
    STEP_MEMORY,
    Draft,
    fields_of,
    is_route,
)
from dashboard.state.glossary import MEANINGS
from transient._util.wording import UNIT_NAMES
from transient.scenario.distributions import ESTIMATES, FAMILIES
from transient.scenario.stations import DISCIPLINE_NAMES

Edit = dict[str, Any]


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    kind: Literal["text", "number", "choice", "fixed", "label"] = "number"  # the last two are only shown
    help: str = ""
    placeholder: str = ""
    choices: tuple[tuple[str, str], ...] = ()  # value and label
    width: float = 1  # relative to the other columns
    group: str = ""  # a heading over neighbouring columns


_FAMILIES = tuple((family, family.capitalize()) for family in FAMILIES)
_CV = MEANINGS["cv"]
_SHAPE = (
    "How the time varies. Constant never does, and exponential does a lot. For anything between, take lognormal or "
    "gamma with a CV, or triangular with three estimates. Hyperexponential is burstier still. Empirical and trace use "
    "times that you measured."
)
_VALUES = (
    "Times with spaces between them: equally likely, or for a trace replayed in order. Leave the mean empty, or give "
    "one to rescale them to it."
)
_WITH_UNIT = "A time may have a unit of its own, such as 20 min or 1.5 h."
_MEMORY = "Above 0, a long {} tends to follow a long one, which lengthens queues. Below 0, long and short alternate."
_DISCIPLINES = tuple((key, name.capitalize()) for key, name in DISCIPLINE_NAMES.items())
_NEXT_BY = (("chance", "By chance"), ("dispatch", "By dispatch"))
_TIMES = ("time", "setup", "breakdowns.uptime", "breakdowns.repair")
_TITLES = {STATIONS: "Stations", BREAKDOWNS: "Breakdowns", PRODUCTS: "Products", SETTINGS: "Scenario"}
_TITLES |= {COSTS: "Demand and costs", GAP_MEMORY: "Autocorrelation", CONTROL: "the control policy"}
_PARTS = {"": "route", BRANCHES: "branches", ORDERS: "orders", DUE: "orders due", DATED: "dated changes"}
_CLOCKS = (("calendar", "All the time"), ("busy", "Only at work"))


def columns(draft: Draft, table: str) -> list[Column]:
    """Few tables have empirical or triangular times, so their columns are there only when they are needed."""
    chosen = {(key, text) for row in draft.rows(table) for key, text in row.items() if key.endswith(".dist")}
    needed = {key.removesuffix("dist") + name for key, family in chosen for name in fields_of(family)}
    rare = {f"{path}.{name}" for path in _TIMES for name in ("values", *ESTIMATES)} - needed
    return [column for column in _all_columns(draft, table) if column.key not in rare]


def table_title(table: str, *drafts: Draft) -> str:
    """As a sentence names it. Its station or product is looked for in each of the drafts."""
    if table in _TITLES or table.startswith(STEP_MEMORY):
        return _TITLES.get(table, "Autocorrelation and dispatch")
    prefix, colon, key = table.rpartition(":")
    rows = (row for draft in drafts for row in (*draft.rows(PRODUCTS), *draft.rows(STATIONS)))
    name = next((row["name"] for row in rows if row["id"] == key and row.get("name", "").strip()), "(no name)")
    return f"the {_PARTS[prefix + colon]} of {name}"


def column_title(draft: Draft, table: str, key: str, text: str) -> tuple[str, str]:
    """That of a cell of this table's rows, wherever it is shown; and the cell's text as it shows."""
    more = {STATIONS: [BREAKDOWNS], PRODUCTS: [COSTS, GAP_MEMORY]}.get(table, [STEP_MEMORY + table] * is_route(table))
    column = next(each for shown in (table, *more) for each in _all_columns(draft, shown) if each.key == key)
    return ": ".join(filter(None, (column.group, column.title))), dict(column.choices).get(text, text)


def _all_columns(draft: Draft, table: str) -> list[Column]:
    unit = UNIT_NAMES[draft.rows(SETTINGS)[0]["time_unit"]]
    dated = bool(draft.rows(SETTINGS)[0].get("start", "").strip())
    if table == SETTINGS:
        return _settings(unit)
    if table == STATIONS:
        return _stations(unit)
    if table == BREAKDOWNS:
        return _breakdowns(unit)
    if table == COSTS:
        return _costs(draft, unit)
    if table == GAP_MEMORY:
        gaps = Column("releases.autocorrelation", "Gaps between releases", help=_MEMORY.format("gap"), placeholder="0")
        return [Column("name", "Product", "label"), gaps]
    if table.startswith(STEP_MEMORY):
        return _step_memory(draft, unit)
    if table.startswith(BRANCHES):
        return _branches(draft, table.removeprefix(BRANCHES))
    if table.startswith((ORDERS, DUE)):
        return _orders(unit, dated)
    if table.startswith(DATED):
        return _dated(unit, dated)
    return _products(unit) if table == PRODUCTS else _route(draft, unit)


def _settings(unit: str) -> list[Column]:
    units = tuple((key, f"{name.capitalize()}s") for key, name in UNIT_NAMES.items())
    start = "The date of time 0, such as 2027-01-04 or 2027-01-04 06:00. Shifts keep their weekdays when it changes."
    return [
        Column("name", "Name", "text", width=2.5),
        Column("description", "Description", "text", width=3.5),
        Column("start", "Start date", "text", start, placeholder="none, or YYYY-MM-DD", width=1.9),
        Column("time_unit", "Time unit", "choice", "Of every time and rate.", choices=units, width=1.2),
        Column("horizon", f"Horizon ({unit}s)", help="How far ahead to forecast.", width=1.4),
        Column("step", f"Report every ({unit}s)", help="The spacing of points.", placeholder="automatic", width=1.7),
    ]


def _stations(unit: str) -> list[Column]:
    machines = "A count, or 'unlimited' for a pure delay. A station with shifts keeps them when its count changes."
    buffer = "Waiting places. A job that finds them full stays on its last machine, and blocks it."
    return [
        Column("name", "Name", "text", width=2.5),
        Column(MACHINES, "Machines", help=machines, placeholder="1", width=1.4),
        Column("buffer", "Buffer", help=buffer, placeholder="unlimited", width=1.25),
        Column(
            "discipline",
            "Discipline",
            "choice",
            "The order of its queue, within one priority.",
            choices=_DISCIPLINES,
            width=2.6,
        ),
        Column("batch.min", "Smallest", help="A batch waits for this many jobs.", placeholder="1", group="Batch"),
        Column("batch.max", "Largest", help="Jobs that one machine takes at once.", placeholder="1", group="Batch"),
        *_distribution("setup", "Setup for another product", unit, (("", "No setup"),)),
    ]


def _breakdowns(unit: str) -> list[Column]:
    between = "Time between breakdowns"
    clock = "Whether a machine wears while it is idle or off shift, too."
    return [
        Column("name", "Station", "label", width=2.5),
        *_distribution("breakdowns.uptime", between, unit, (("", "Never fails"),)),
        Column("breakdowns.clock", "Counted", "choice", clock, choices=_CLOCKS, width=1.8, group=between),
        *_distribution("breakdowns.repair", "Repair time", unit),
    ]


def _products(unit: str) -> list[Column]:
    level = "A number here makes the plan level. Empty the field to get the drawn plan back."
    pacing = "0 is evenly paced, 1 is at random (Poisson), and more is in bursts."
    return [
        Column("name", "Name", "text", width=1.6),
        Column(RATE, f"Releases per {unit}", help=level, placeholder="as drawn", width=1.4),
        Column("releases.cv", "Release CV", help=pacing, placeholder="1", width=1.15),
        Column(
            "priority",
            "Priority",
            help="A higher one goes first, and never interrupts a job.",
            width=1.1,
            placeholder="0",
        ),
    ]


def _costs(draft: Draft, unit: str) -> list[Column]:
    level = "A number here makes the demand level. Draw it on the Plan page; an empty field brings that back."
    group = f"Cost per job and {unit}"
    pacing = "Empty for an exact demand. 1 is at random (Poisson), and more is in bursts."
    others = (("", "Nothing"), *((row["id"], row.get("name") or "(no name)") for row in draft.rows(PRODUCTS)))
    follows = Column(
        FOLLOWS, "Demand follows", "choice", "Each job of it that is done makes one due.", choices=others, width=1.6
    )
    return [
        Column("name", "Product", "label", width=1.6),
        Column(DEMAND, f"Demand per {unit}", help=level, placeholder="none", width=1.6),
        Column("costs.wip", "WIP", help="Of a job on the floor.", placeholder="0", group=group),
        Column("costs.stock", "Stock", help="Of a job that is done before it is due.", placeholder="0", group=group),
        Column("costs.late", "Lateness", help="Of a job that is due and not done.", placeholder="0", group=group),
        Column("demand.cv", "Demand CV", help=pacing, placeholder="exact", width=1.2),
        *[follows] * (len(others) > 2 or any(row.get(FOLLOWS) for row in draft.rows(PRODUCTS))),
    ]


def _route(draft: Draft, unit: str) -> list[Column]:
    stations = tuple((row["id"], row.get("name") or "(no name)") for row in draft.rows(STATIONS))
    return [
        Column("station", "Station", "choice", choices=stations, width=2),
        *_distribution("time", "Processing time", unit),
        Column("initial_wip", "Initial WIP", help="Jobs waiting for this step at time 0.", placeholder="0"),
        Column("name", "Step name", "text", placeholder="optional", width=1.2),
    ]


def _step_memory(draft: Draft, unit: str) -> list[Column]:
    streaks = "Above 0, a job tends to go the way that the last one went, so that rework or scrap comes in streaks."
    choosing = "By dispatch, a job takes a way that has room, and a control policy can choose which."
    return [
        _route(draft, unit)[0],
        Column("time.autocorrelation", "Processing times", help=_MEMORY.format("time"), placeholder="0", width=1.5),
        Column("next_autocorrelation", "Branches", help=streaks, placeholder="0", width=1.5),
        Column("next_by", "Branch taken", "choice", choosing, choices=_NEXT_BY, width=1.5),
    ]


def _branches(draft: Draft, product: str) -> list[Column]:
    stations = {row["id"]: row.get("name", "") for row in draft.rows(STATIONS)}
    steps = tuple(
        (
            step["id"],
            f"{number}. {stations.get(step['station'], '')}" + (f" ({step['name']})" if step.get("name") else ""),
        )
        for number, step in enumerate(draft.rows(product), start=1)
    )
    return [
        Column("from", "After step", "choice", choices=steps, width=2),
        Column("to", "Jobs go to", "choice", choices=(("scrap", "Scrap"), ("done", "Done"), *steps), width=2),
        Column("chance", "Chance", help="From 0 to 1, such as 0.1 for one job in ten."),
    ]


def _orders(unit: str, dated: bool) -> list[Column]:
    when = Column(
        "time", unit.capitalize(), help="The time at which all of its jobs are released, or are due.", width=2
    )
    if dated:
        when = Column("time", "Date", "text", f"Such as 2027-01-04 06:00, or the {unit}s since the start.", width=2)
    return [when, Column("count", "Jobs")]


def _dated(unit: str, dated: bool) -> list[Column]:
    when = "Such as 2027-01-04 06:00." if dated else f"The {unit}s since time 0."
    kinds = ((OUT, "Out of service"), (AT_WORK, "At work"))
    kind = "Machines that are out of service miss their shifts. A count at work takes the place of the shifts."
    suffix = "" if dated else f" {unit}"
    return [
        Column("from", f"From{suffix}", "text", when, width=2.2),
        Column("to", f"To{suffix}", "text", f"{when} The end is not included.", width=2.2),
        Column(MACHINES, "Machines", "text", "A count, or 'all' for out of service.", width=1.3),
        Column("kind", "They are", "choice", kind, choices=kinds, width=2.3),
    ]


def _distribution(path: str, group: str, unit: str, none: tuple[tuple[str, str], ...] = ()) -> list[Column]:
    return [
        Column(f"{path}.dist", "Distribution", "choice", _SHAPE, choices=none + _FAMILIES, width=2.1, group=group),
        Column(f"{path}.mean", f"Mean ({unit}s)", help=_WITH_UNIT, width=1.35, group=group),
        Column(f"{path}.cv", "CV", help=_CV, width=0.8, group=group),
        Column(f"{path}.values", "Values", "text", _VALUES, width=1.4, group=group),
        *(
            Column(f"{path}.{name}", title, help=f"In {unit}s. {_WITH_UNIT}", width=1.1, group=group)
            for name, title in zip(ESTIMATES, ("Shortest", "Likeliest", "Longest"), strict=True)
        ),
    ]
