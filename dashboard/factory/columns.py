"""The columns of the Factory page's tables."""

from dashboard.components.field_table import Column
from dashboard.factory.drafts import PRODUCTS, RATE, SETTINGS, STATIONS, Draft
from transient.scenario.distributions import FAMILIES
from transient.wording import UNIT_NAMES

_FAMILIES = tuple((family, family.capitalize()) for family in FAMILIES)
_CV = "Coefficient of variation: the standard deviation divided by the mean."


def columns(draft: Draft, table: str) -> list[Column]:
    unit = UNIT_NAMES[draft.rows(SETTINGS)[0]["time_unit"]]
    if table == SETTINGS:
        return _settings(unit)
    if table == STATIONS:
        return _stations(unit)
    return _products(unit) if table == PRODUCTS else _route(draft, unit)


def _settings(unit: str) -> list[Column]:
    units = tuple((key, f"{name.capitalize()}s") for key, name in UNIT_NAMES.items())
    return [
        Column("name", "Name", "text", width=2),
        Column("description", "Description", "text", width=5),
        Column("time_unit", "Time unit", "choice", "Of every time and rate.", choices=units, width=1.2),
        Column("horizon", f"Horizon ({unit}s)", help="How far ahead to forecast.", width=1.4),
        Column("step", f"Report every ({unit}s)", help="The spacing of points.", placeholder="automatic", width=1.7),
    ]


def _stations(unit: str) -> list[Column]:
    return [
        Column("name", "Name", "text", width=2),
        Column("machines", "Machines", help="Identical, and side by side.", placeholder="1"),
        Column("batch.min", "Smallest", help="A batch waits for this many jobs.", placeholder="1", group="Batch"),
        Column("batch.max", "Largest", help="Jobs that one machine takes at once.", placeholder="1", group="Batch"),
        *_distribution("breakdowns.uptime", "Time between breakdowns", unit, (("", "Never fails"),)),
        *_distribution("breakdowns.repair", "Repair time", unit),
    ]


def _products(unit: str) -> list[Column]:
    level = "A number here makes the plan level. Empty the field to get the drawn plan back."
    pacing = "0 is evenly paced, 1 is at random (Poisson), and more is in bursts."
    return [
        Column("name", "Name", "text", width=2),
        Column(RATE, f"Releases per {unit}", help=level, placeholder="as drawn", width=1.6),
        Column("releases.cv", "Release CV", help=pacing, placeholder="1"),
    ]


def _route(draft: Draft, unit: str) -> list[Column]:
    stations = tuple((row["id"], row.get("name") or "(no name)") for row in draft.rows(STATIONS))
    return [
        Column("station", "Station", "choice", choices=stations, width=2),
        *_distribution("time", "Processing time", unit),
        Column("initial_wip", "Initial WIP", help="Jobs waiting for this step at time 0.", placeholder="0"),
        Column("name", "Step name", "text", placeholder="optional", width=1.2),
    ]


def _distribution(path: str, group: str, unit: str, none: tuple[tuple[str, str], ...] = ()) -> list[Column]:
    return [
        Column(f"{path}.dist", "Distribution", "choice", choices=none + _FAMILIES, width=2.1, group=group),
        Column(f"{path}.mean", f"Mean ({unit}s)", width=1.35, group=group),
        Column(f"{path}.cv", "CV", help=_CV, width=0.8, group=group),
    ]
