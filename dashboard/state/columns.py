"""The columns of the Factory page's tables.

They come from the schema's fields and their `Label`s, so a new number, text, choice or distribution needs no code here.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from itertools import pairwise
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from dashboard.state import groups
from dashboard.state.drafts import (
    AT_WORK,
    BRANCHES,
    FIRST_TABLES,
    FOLLOWS,
    MACHINES,
    NEEDS,
    OUT,
    PARTS,
    PLACES,
    PRODUCTS,
    RECEIPTS,
    RESOURCES,
    REST,
    ROUTE,
    ROUTE_OF,
    STATIONS,
    STEP_LINKS,
    STEP_PARTS,
    STEP_TIMES,
    STEPS,
    TABLES,
    Draft,
    Row,
    kind_of,
    number_text,
    split_name,
)
from transient import Scenario
from transient._util import UNIT_NAMES
from transient.scenario import (
    ESTIMATES,
    BoughtPart,
    Changeover,
    Crew,
    Distribution,
    Label,
    Maintenance,
    Move,
    Part,
    Product,
    Station,
    Step,
    defining_fields,
    format_date,
)

Edit = dict[str, Any]

_RARE = ("values", *ESTIMATES)  # fields of a distribution that have a column only where a row needs them
PARAMETERS = ("mean", "cv", *_RARE)  # in the order of their columns
_TIES_HELP = "It decides between the jobs that the choices to its left rank the same."
# These fields have a table of their own, or cannot be given.
_WITHOUT_CELL: dict[type[Part], set[str]] = {
    Scenario: {"version", "crews", "stations", "moves", "products", "parts", "control", "work_orders"}
    | {"uncertain", "options"},
    Crew: {"downtime"},
    BoughtPart: {"receipts"},
    Station: {"downtime", "changeovers", "maintenance"}
    | {f"{time}.autocorrelation" for time in ("setup", "breakdowns.uptime", "breakdowns.repair")},
    **{part: {"time.autocorrelation"} for part in (Changeover, Maintenance, Move)},
    Product: {"route", "releases.orders", "demand.orders"},
    Step: {"next", "needs", "time_per_piece.autocorrelation", "setup.autocorrelation"},
}
# These fields name something that is in no one list of the scenario.
_REFERENCES = {"origin": PLACES, "destination": PLACES} | dict.fromkeys(STEP_LINKS, STEPS)
STEP_LABEL = "step-label"  # the key of the column that says which step a row is


@dataclass(frozen=True)
class Column:
    key: str
    title: str
    kind: Literal["text", "number", "choice", "fixed", "label"] = "number"  # the last two are read-only
    help: str = ""
    placeholder: str = ""
    choices: tuple[tuple[str, str], ...] = ()  # value and label
    width: float = 1  # relative to the other columns
    group: str = ""  # a heading over neighbouring columns


class CellField(NamedTuple):
    column: Column
    required: bool
    initial: str  # the choice that a new row starts with
    refers_to: str  # the table whose row ids the cell holds, if any
    switch: str = ""  # the key of a choice that, while it is empty, leaves out the optional part with this field
    default: str = ""
    list_key: str = ""  # for a later item in a list of choices: the key of the first


def columns(draft: Draft, table: str, only: str = "", wanted: Collection[str] = ()) -> list[Column]:
    """Returns the columns that the table shows. Those that few factories use are left out until a row needs them.

    `only` is the id of a row that is shown alone. `wanted` names parts of a step that are shown even if none has them.
    """
    every, rows = _all_columns(draft, table), [row for row in draft.rows(table) if only in ("", row["id"])]
    hidden = set()
    if only:  # the row needs no label
        hidden |= {column.key for column in every if column.kind == "label"}
    if kind_of(table) is TABLES[ROUTE]:
        left_out = set(STEP_PARTS) - {*step_parts(rows), *wanted}
        hidden |= {column.key for column in every if column.key.partition(".")[0] in left_out}
    for key in (column.key for column in every if column.key.endswith(".dist")):
        needed = {name for family in {row.get(key, "") for row in rows} for name in defining_fields(family)}
        hidden |= {key.removesuffix("dist") + name for name in _RARE if name not in needed}
    for before, field in pairwise(cell_fields(kind_of(table).part).values()):  # a list offers one more choice
        if field.list_key and not any(row.get(each.column.key) for row in rows for each in (before, field)):
            hidden.add(field.column.key)
    if len(draft.rows(table)) < 2 and not any(row.get(FOLLOWS) for row in rows):  # there is no other product to follow
        hidden.add(FOLLOWS)
    shown = [column for column in every if column.key not in hidden]
    return [_without_choice(column, only) if column.key == ROUTE_OF and only else column for column in shown]


def _without_choice(column: Column, value: str) -> Column:
    return replace(column, choices=tuple(each for each in column.choices if each[0] != value))


def step_parts(steps: Sequence[Row]) -> list[str]:
    """Returns those of `STEP_PARTS` that the steps use. Steps with no time of either kind need a time."""
    used = [part for part in STEP_PARTS if any(step.get(f"{part}.dist") for step in steps)]
    return used if any(step.get(key) for step in steps for key in STEP_TIMES) else ["time", *used]


def table_keys(table: str) -> list[str]:
    """Returns the keys of the fields that a table of a part has, without the column that only identifies its rows."""
    return list(own_fields(split_name(table)[0]))


def describe_cell(draft: Draft, table: str, key: str, text: str) -> tuple[str, str]:
    """Returns the full title of a cell's column, and the cell's text as it is shown."""
    every = _all_columns(draft, locate(table, key)[0])
    column = next((each for each in every if each.key == key), Column(key, key))
    return ": ".join(filter(None, (column.group, column.title))), dict(column.choices).get(text, text)


def locate(table: str, path: str) -> tuple[str, str]:
    """Returns the table and the column that show a field of this table's rows.

    The path may lead inside the field, or name a part with several columns, of which the first is returned.
    """
    if (part := kind_of(table).part) is None:
        return table, path
    key = next((key for key in cell_fields(part) if _is_within(path, key) or _is_within(key, path)), path)
    return _position(part, key)[0] + split_name(table)[1], key


def to_text(value: Any) -> str:
    match value:
        case str():
            return value
        case bool():
            return str(value).lower()
        case float() | int():
            return number_text(value)
        case datetime():
            return format_date(value)
        case (float(), *_):  # observed times
            return " ".join(map(number_text, value))
        case ((_, level),):  # a profile that never changes
            return to_text(level)
    return ""


@cache
def cell_fields(part: type[Part] | None) -> dict[str, CellField]:
    found = _read_fields(part, "", "", _WITHOUT_CELL.get(part, set())) if part else ()
    return {each.column.key: each for each in found}


def _read_fields(part: type[Part], prefix: str, group: str, skipped: set[str]) -> Iterator[CellField]:
    order = ("dist", *PARAMETERS) if part is Distribution else ()
    for name in dict.fromkeys([*order, *part.model_fields]):
        if (key := prefix + name) in skipped:
            continue
        info = part.model_fields[name]
        types = [each for each in _alternatives(info.annotation) if each is not NoneType]
        label = next((each for each in info.metadata if isinstance(each, Label)), None)
        if label is None and any(get_origin(each) not in (None, Literal) for each in types):
            raise TypeError(f"{part.__name__}.{name} does not fit in a cell, and so needs a table of its own.")
        label = label or Label(info.title or _capitalize(name), info.description or "", width=1.4)
        label = replace(label, refers_to=_REFERENCES.get(key, label.refers_to))
        if len(types) == 1 and isinstance(types[0], type) and issubclass(types[0], Part):
            first, *others = _read_fields(types[0], f"{key}.", label.title, skipped)
            if info.default is None and first.required and first.column.kind == "choice":  # it switches the part on
                column = replace(first.column, choices=(("", label.placeholder or "None"), *first.column.choices))
                first = first._replace(column=column, initial="")
                others = [each._replace(switch=each.switch or column.key) for each in others]
            yield from (first, *others)
        elif [get_origin(each) for each in types] == [Literal, tuple]:  # one choice, or a list of them in order
            yield from _read_list(_read_field(key, info, types[:1], label, group))
        else:
            yield _read_field(key, info, types, label, group if label.group is None else label.group)


def _read_list(first: CellField) -> Iterator[CellField]:
    """Yields a cell for each place in a list of choices. The default comes last anyway, so it is the empty choice."""
    yield first
    key, labels = first.column.key, dict(first.column.choices)
    choices = (("", labels.pop(first.initial)), *labels.items())
    for place in range(2, len(choices) + 1):
        title = "Ties broken by" if place == 2 else f"Ties broken by ({place - 1})"
        column = replace(first.column, key=f"{key}.{place}", title=title, help=_TIES_HELP, choices=choices)
        yield CellField(column, False, "", "", list_key=key)


def _read_field(key: str, info: FieldInfo, types: list[Any], label: Label, group: str) -> CellField:
    default = "" if info.is_required() else to_text(info.default)
    column, initial = Column(key, label.title, help=label.help, width=label.width, group=group), ""
    if label.refers_to or all(each is bool or get_origin(each) is Literal for each in types):
        given = (get_args(each) or (False, True) for each in types if not label.refers_to)
        names = {"false": "no", "true": "yes", **(label.choices or {})}
        choices = [(text, _capitalize(names.get(text, text))) for each in given for text in map(to_text, each)]
        empty = [("", _capitalize(label.placeholder or "None"))] if info.default is None else []
        column = replace(column, kind="choice", choices=(*empty, *choices))
        initial = "exponential" if key.endswith(".dist") else default
    elif all((get_origin(each) or each) in (str, datetime, tuple) for each in types):
        column = replace(column, kind="text", placeholder=label.placeholder)
    else:
        column = replace(column, placeholder=label.placeholder or default)
    return CellField(column, info.is_required(), initial, label.refers_to, default=default)


def _alternatives(annotation: Any) -> list[Any]:
    """Returns the members of a union, or else the one type, without `Annotated`."""
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [each for member in get_args(annotation) for each in _alternatives(member)]
    return [annotation]


def _capitalize(name: str) -> str:
    return name[:1].upper() + name[1:].replace("_", " ")


def _is_within(path: str, parent: str) -> bool:
    return f"{path}.".startswith(f"{parent}.")


def _position(part: type[Part], key: str) -> tuple[str, int]:
    """Returns the kind of table that shows a field, and the field's rank among its columns."""
    matches = [
        (len(parent), name, rank)
        for name, kind in TABLES.items()
        for rank, parent in enumerate(kind.keys)
        if kind.part is part and (parent == REST or _is_within(key, parent))
    ]
    return max(matches)[1:]


@cache
def own_fields(name: str) -> dict[str, CellField]:
    if (part := TABLES[name].part) is None:
        return {}
    fields = cell_fields(part)
    positions = {key: _position(part, key) for key in fields}
    return {key: fields[key] for key in sorted(fields, key=positions.__getitem__) if positions[key][0] == name}


def _fields_shown_in(name: str, part: type[Part]) -> list[CellField]:
    shown = list(own_fields(name).values())
    if name == FIRST_TABLES[part]:
        return shown
    # A further table of the same rows starts with the column that identifies them.
    first = _fields_shown_in(FIRST_TABLES[part], part)[0]
    label = replace(first.column, title=TABLES[FIRST_TABLES[part]].noun.capitalize(), kind="label")
    if part is Step:
        first = CellField(replace(label, key=STEP_LABEL, width=3), False, "", "")
    elif first.column.key == "name":
        first = first._replace(column=label)
    return [first, *shown]


def _all_columns(draft: Draft, table: str) -> list[Column]:
    (name, row), unit = split_name(table), UNIT_NAMES[draft.settings["time_unit"]]
    if part := TABLES[name].part:
        return [_column_in(draft, field, unit, row) for field in _fields_shown_in(name, part)]
    if name == BRANCHES:
        return _branch_columns(draft, row)
    if name == NEEDS:
        return _need_columns(draft, row)
    has_start = bool(draft.settings.get("start", "").strip())
    if of := RESOURCES.get(TABLES[name].listing):
        return _dated_columns(unit, has_start, of.counted.capitalize(), of.out)
    if name == RECEIPTS:
        return _amount_columns(unit, has_start, "Pieces", "its pieces come into stock")
    return _amount_columns(unit, has_start, "Jobs", "all of its jobs are released, or are due")


def _column_in(draft: Draft, field: CellField, unit: str, product: str) -> Column:
    """Returns the field's column with this draft's time unit, and with its rows to choose from."""
    column = field.column
    texts = {name: getattr(column, name).replace("{unit}", unit) for name in ("title", "help", "group")}
    choices = _choices(draft, field, product) if field.refers_to else ()
    return replace(column, choices=(*column.choices, *choices), **texts)


def _choices(draft: Draft, field: CellField, product: str) -> Sequence[tuple[str, str]]:
    if field.refers_to == STEPS:
        return step_choices(draft, product)
    if field.refers_to == PLACES:
        return [*((area, f"{area} (area)") for area in groups.areas(draft)), *draft.names(STATIONS).items()]
    left_out = draft.shared_routes if field.column.key == ROUTE_OF else {}
    return [each for each in draft.names(field.refers_to).items() if each[0] not in left_out]


def step_choices(draft: Draft, product: str) -> tuple[tuple[str, str], ...]:
    stations = {row["id"]: row.get("name", "") for row in draft.rows(STATIONS)}
    steps = []
    for number, step in enumerate(draft.rows(product), start=1):
        name = f" ({step['name']})" if step.get("name") else ""
        steps.append((step["id"], f"{number}. {stations.get(step.get('station', ''), '')}{name}"))
    return tuple(steps)


def _need_columns(draft: Draft, product: str) -> list[Column]:
    """The items are in the order of their names, so that one can be found among hundreds."""
    items = sorted(draft.names(PRODUCTS, PARTS).items(), key=lambda each: each[1].casefold())
    return [
        Column("step", "At step", "choice", choices=step_choices(draft, product), width=1.7),
        Column("item", "Part or product", "choice", choices=tuple(x for x in items if x[0] != product), width=2.3),
        Column("pieces", "Pieces", help="For each piece of the job."),
    ]


def _branch_columns(draft: Draft, product: str) -> list[Column]:
    steps = step_choices(draft, product)
    return [
        Column("from", "After step", "choice", choices=steps, width=2),
        Column("to", "Jobs go to", "choice", choices=(("scrap", "Scrap"), ("done", "Done"), *steps), width=2),
        Column("chance", "Chance", help="From 0 to 1, such as 0.1 for one job in ten."),
    ]


def _amount_columns(unit: str, has_start: bool, amount: str, event: str) -> list[Column]:
    if has_start:
        when = Column("time", "Date", "text", f"Such as 2027-01-04 06:00, or the {unit}s since the start.")
    else:
        when = Column("time", unit.capitalize(), help=f"The time at which {event}.")
    return [replace(when, width=2), Column("count", amount)]


def _dated_columns(unit: str, has_start: bool, counted: str, out: str) -> list[Column]:
    when, suffix = ("Such as 2027-01-04 06:00.", "") if has_start else (f"The {unit}s since time 0.", f" {unit}")
    kind = f"{counted} that are {out} miss their shifts. A count at work takes the place of the shifts."
    return [
        Column("from", f"From{suffix}", "text", when, width=2.2),
        Column("to", f"To{suffix}", "text", f"{when} The end is not included.", width=2.2),
        Column(MACHINES, counted, "text", f"A count, or 'all' for {out}.", width=1.3),
        Column("kind", "They are", "choice", kind, choices=((OUT, out.capitalize()), (AT_WORK, "At work")), width=2.3),
    ]
