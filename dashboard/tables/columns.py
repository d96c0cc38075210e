"""The columns of the Factory page's tables."""

from dashboard.components.field_table import Column
from dashboard.components.glossary import MEANINGS
from dashboard.work.drafts import (
    BRANCHES,
    BREAKDOWNS,
    COSTS,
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
)
from transient.scenario.distributions import FAMILIES, OBSERVED
from transient.scenario.stations import DISCIPLINE_NAMES
from transient.wording import UNIT_NAMES

_FAMILIES = tuple((family, family.capitalize()) for family in FAMILIES)
_CV = MEANINGS["cv"]
_SHAPE = (
    "How the time varies. Constant never does, and exponential does a lot. For anything between, take lognormal or "
    "gamma with a CV. Hyperexponential is burstier still. Empirical and trace use times that you measured."
)
_VALUES = (
    "Times with spaces between them: equally likely, or for a trace replayed in order. Leave the mean empty, or give "
    "one to rescale them to it."
)
_MEMORY = "Above 0, a long {} tends to follow a long one, which lengthens queues. Below 0, long and short alternate."
_DISCIPLINES = tuple((key, name.capitalize()) for key, name in DISCIPLINE_NAMES.items())
_NEXT_BY = (("chance", "By chance"), ("dispatch", "By dispatch"))
_CLOCKS = (("calendar", "All the time"), ("busy", "Only at work"))


def columns(draft: Draft, table: str) -> list[Column]:
    """Few tables have empirical times, so the column for their values is there only when it is needed."""
    empirical = {key for row in draft.rows(table) for key, text in row.items() if text in OBSERVED}
    return [
        column
        for column in _all_columns(draft, table)
        if not column.key.endswith(".values") or column.key.replace(".values", ".dist") in empirical
    ]


def _all_columns(draft: Draft, table: str) -> list[Column]:
    unit = UNIT_NAMES[draft.rows(SETTINGS)[0]["time_unit"]]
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
        return _orders(unit, dated=bool(draft.rows(SETTINGS)[0].get("start", "").strip()))
    return _products(unit) if table == PRODUCTS else _route(draft, unit)


def _settings(unit: str) -> list[Column]:
    units = tuple((key, f"{name.capitalize()}s") for key, name in UNIT_NAMES.items())
    start = "The date of time 0, such as 2027-01-04 or 2027-01-04 06:00. Drawn plans and shifts move with it."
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


def _distribution(path: str, group: str, unit: str, none: tuple[tuple[str, str], ...] = ()) -> list[Column]:
    return [
        Column(f"{path}.dist", "Distribution", "choice", _SHAPE, choices=none + _FAMILIES, width=2.1, group=group),
        Column(f"{path}.mean", f"Mean ({unit}s)", width=1.35, group=group),
        Column(f"{path}.cv", "CV", help=_CV, width=0.8, group=group),
        Column(f"{path}.values", "Values", "text", _VALUES, width=1.4, group=group),
    ]
