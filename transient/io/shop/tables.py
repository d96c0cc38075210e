"""One table of a shop: the role of each column, and the rows that count."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import filterfalse

from transient._util.errors import InputError, suggest
from transient._util.wording import listed
from transient.io.shop import headings as vocabulary
from transient.io.shop.options import KINDS, ShopTableOptions
from transient.io.shop.roles import LINE_FIELD, ODOO_WORK_CENTRES, ROLES, TIME_ROLES, Role
from transient.io.shop.sheets import ShopSheet
from transient.io.tables.sheet import (
    NO_COLUMN,
    NeedsOptionError,
    Notes,
    Row,
    column_letters,
    fold,
    is_number,
    is_percentage,
    list_quoted,
    make_unique,
    quoted,
)
from transient.io.tables.timestamps import is_timestamp
from transient.io.tables.vocabulary import is_total
from transient.results.shop_import import TableRead

_SAMPLE_ROWS = 200
# Of each group, a table needs one role.
NEEDED = {
    "work_centres": (("work_centre",),),
    "routings": (("product", "routing"), ("work_centre",), ("run", "labor", "setup")),
    "orders": (("order",), ("product", "routing"), ("quantity", "remaining")),
    "operations": (("order",), ("operation", "work_centre", "sequence"), ("run", "labor", "setup", "done", "status")),
    "materials": (("component",), ("parent", "level", "order"), ("quantity_per", "total_quantity")),
    "stock": (("part",), ("on_hand",)),
    "receipts": (("part",), ("quantity", "remaining"), ("date",)),
    "crews": (("crew", "work_centre"),),
}
YES, NO = {"true", "yes", "y", "x", "1", "ja", "wahr"}, {"false", "no", "n", "0", "nein", "falsch"}
_NAME_ROLES = ("order", "product", "routing", "work_centre", "parent", "component", "part")
_PLACES = re.compile(r"((no|number|#)\W*(of\W*)?)?(people|workers)\W*(\(.*\))?|operators\W*(\(.*\))?")
_OTHER_UNITS = {"%", "pc", "pcs", "pieces", "ea", "hh:mm"}


@dataclass(eq=False)
class ShopTable:
    sheet: ShopSheet
    kind: str
    headings: list[str]
    roles: dict[str, int]  # the column of each role; a reader removes a role that it has no use for
    rows: list[Row]
    ties: dict[str, list[int]]  # for a role, the other columns that fit it as well
    given: frozenset[str] = frozenset()  # the roles whose columns the user has named
    twin: "ShopTable | None" = None  # the same sheet as another kind, such as routings with their components

    @property
    def is_odoo(self) -> bool:
        return vocabulary.is_odoo(self.headings)

    @property
    def is_complete(self) -> bool:
        return all(self.roles.keys() & group for group in NEEDED[self.kind])

    def is_sure(self, role: str, patterns: int = 1) -> bool:
        """Whether it has the role, under one of the surest headings or because the user says so."""
        if role in self.given:
            return True
        return role in self.roles and vocabulary.fits(self.heading(role), ROLES[self.kind][role], patterns)

    def has_heading(self, role: Role) -> bool:
        return any(vocabulary.fits(each, role) for each in self.headings)

    def names(self, role: str) -> list[str]:
        """Returns the different cells of a role's column."""
        return list(dict.fromkeys(self.cells(self.roles[role]))) if role in self.roles else []

    def heading(self, role: str) -> str:
        return self.headings[self.roles[role]]

    def cells(self, column: int, most: int | None = None) -> list[str]:
        """Returns the cells of a column that are not empty."""
        return [cells[column] for _, cells in self.rows[:most] if column < len(cells) and cells[column]]

    def place(self, row: int) -> str:
        return f"{self.sheet.label}, row {row}"

    def as_read(self) -> TableRead:
        used = {*self.roles.values(), *(self.twin.roles.values() if self.twin else ())}
        unused = [each for at, each in enumerate(self.headings) if at not in used and self.cells(at)]
        columns = {role: self.heading(role) for role in sorted(self.roles, key=self.roles.__getitem__)}
        return TableRead(self.sheet.label, KINDS[self.kind], len(self.rows), columns, tuple(unused))


def as_table(sheet: ShopSheet, heading_row: int, written: list[str], kind: str, options: ShopTableOptions) -> ShopTable:
    headings = make_unique([each or f"Column {column_letters(at)}" for at, each in enumerate(written)])
    table = ShopTable(sheet, kind, headings, {}, sheet.rows[heading_row + 1 :], {})
    given = _given_columns(kind, options.columns)
    for role, name in given.items():
        if (column := _find_column(name, headings)) is not None:
            table.roles[role] = column
    table.given = frozenset(table.roles)
    settled = {role for role, name in given.items() if fold(name) == NO_COLUMN} | set(table.roles)
    known = ODOO_WORK_CENTRES if kind == "work_centres" and table.is_odoo else ROLES[kind]
    for role in (each for each in known if each not in settled):
        for columns in vocabulary.matching_columns(role, known[role], written):
            if free := [at for at in columns if at not in table.roles.values() and _suits(table, role, at)]:
                free.sort(key=lambda at: not table.cells(at, _SAMPLE_ROWS))
                table.roles[role], table.ties[role] = free[0], free[1:]
                break
    _pair_units(table, written, settled)
    # People with no machines and no crew are the places at which work is done.
    if kind == "work_centres" and {"machines", "crew", "headcount"} & {*table.roles, *settled} == {"headcount"}:
        is_places = "headcount" not in settled and _PLACES.fullmatch(fold(table.heading("headcount")))
        table.roles["machines" if is_places else "headcount"] = table.roles.pop("headcount")
    return table


def _given_columns(kind: str, columns: Mapping[str, str]) -> dict[str, str]:
    general = {role: str(name) for role, name in columns.items() if role in ROLES[kind]}
    return general | {role: str(columns[f"{kind}.{role}"]) for role in ROLES[kind] if f"{kind}.{role}" in columns}


def _find_column(name: str, headings: Sequence[str]) -> int | None:
    """Finds a column by its heading, which may be given without the brackets at its end."""
    for known in ([fold(each) for each in headings], [fold(each.partition("(")[0]) for each in headings]):
        if fold(name) in known:
            return known.index(fold(name))
    return None


def _suits(table: ShopTable, role: str, column: int) -> bool:
    """Looks at the cells where a heading has several meanings, as 'Machine' and 'Unit' have."""
    cells, heading = table.cells(column, _SAMPLE_ROWS), fold(table.headings[column])
    if (suits := _suits_people(table, role, heading, cells)) is not None:
        return suits
    if table.kind in ("materials", "stock", "receipts"):
        return _suits_materials(table, role, column, cells)
    if role in ("done", "confirmed", "remaining", "closed", "finished", "status") and (
        "%" in heading or any(map(is_percentage, cells))
    ):
        return False
    if role == "unit":
        return any(map(vocabulary.is_time_unit, cells))
    if role == "sequence":
        return bool(cells) and all(map(is_number, cells))
    if role == "work_centre" and heading == "machine" and table.kind != "work_centres":
        return not all(map(is_number, cells))
    if role == "run" and heading in ("machine", "process", "production"):
        return any(cell[0].isdigit() for cell in cells)
    if role in ("done", "confirmed") and heading in ("done", "completed", "confirmed", "delivered"):
        return any(map(is_number, cells))
    if role == "finished" and heading in ("finished", "completed", "closed"):
        return any(map(is_timestamp, cells))
    return True


def _suits_people(table: ShopTable, role: str, heading: str, cells: Sequence[str]) -> bool | None:
    """'Crew' and 'Labour' may stand over names, counts or times. Returns None for the roles of other things."""
    has_numbers = any(cell[0].isdigit() or is_number(cell) for cell in cells)
    if role in ("people", "headcount"):
        is_plain = heading in ("crew", "labor", "labour", "operator")
        return has_numbers if is_plain or table.kind == "work_centres" else True
    if role == "crew" and table.kind == "operations" and heading.startswith(("operator", "worker", "personnel")):
        return False  # it says who did the work
    if role == "crew" and table.kind == "crews" and heading == "name":  # with no count, it is a person's
        return "headcount" in table.roles
    if role == "crew" and table.kind != "crews":
        return bool(cells) and (not has_numbers or not heading.startswith(("labo", "operator")))
    if role == "work_centre" and table.kind == "crews" and heading.startswith("machine"):
        return not all(map(is_number, cells))
    return None


def _suits_materials(table: ShopTable, role: str, column: int, cells: Sequence[str]) -> bool:
    heading = table.headings[column]
    is_flag = bool(cells) and all(fold(each) in (YES | NO) - {"0", "1"} for each in cells)
    is_sure = vocabulary.fits(heading, ROLES[table.kind][role], 1)
    if role == "parent":  # beside a level, or beside SAP's 'Material' and 'Component', 'Item' numbers the lines
        is_sap = table.is_sure("component") and "material" in map(fold, table.headings)
        return not is_flag and (is_sure or not ("level" in table.roles or is_sap) or fold(heading)[:4] != "item")
    if role == "operation" and re.search(r"^operations/|\(operations\)$", fold(heading)):  # it only shares the row
        return False
    if role == "version" and 1 < len(set(cells)) == len(table.rows[:_SAMPLE_ROWS]):  # it numbers the lines
        return False
    if role in ("base_quantity", "version") and not is_sure:
        return table.has_heading(LINE_FIELD)
    if role in ("quantity", "remaining", "done"):
        return not (is_flag or "%" in heading or any(map(is_timestamp, filterfalse(is_number, cells[:5]))))
    return role not in ("closed", "open") or all(fold(each) in YES | NO | {"l"} for each in cells)


def _pair_units(table: ShopTable, written: Sequence[str], settled: set[str]) -> None:
    """Gives each time the column of units that has its number, as VGE01 has for VGW01, or else the next column."""
    if not (times := [role for role in TIME_ROLES if role in table.roles and f"{role}_unit" in ROLES[table.kind]]):
        return
    numbers = [[int(each) for each in re.findall("[0-9]{1,2}", heading)[:1]] for heading in written]
    taken = {at for role, at in table.roles.items() if role != "unit"}
    samples = {at: table.cells(at, _SAMPLE_ROWS) for at in range(len(written)) if at not in taken}
    free = [at for at, cells in samples.items() if 2 * sum(map(vocabulary.is_time_unit, cells)) > len(cells)]
    if free == [table.roles.get("unit")]:  # the only one is for all the times
        return
    for role in (each for each in times if f"{each}_unit" not in {*table.roles, *settled}):
        column = table.roles[role]
        fitting = [at for at in free if numbers[at] == numbers[column] and (numbers[at] or at == column + 1)]
        fitting += [at for at in free if at == column + 1 and not numbers[at]]
        if fitting:
            table.roles[f"{role}_unit"] = fitting[0]
            if table.roles.get("unit") == fitting[0]:
                del table.roles["unit"]


def require_given_columns(tables: Sequence[ShopTable], options: ShopTableOptions) -> None:
    for name, heading in options.columns.items():
        kind, _, role = name.rpartition(".")
        headings = [h for each in tables if role in ROLES[each.kind] and kind in ("", each.kind) for h in each.headings]
        if fold(str(heading)) != NO_COLUMN and _find_column(str(heading), headings) is None:
            remedy = suggest(str(heading), headings) if headings else "No table has that role."
            raise InputError(f"There is no column {quoted(str(heading))} for {name}. {remedy}")


def prepare(table: ShopTable, options: ShopTableOptions, notes: Notes) -> None:
    """Checks that the table has the columns that it needs, and leaves it with only the rows that count."""
    _require_roles(table, options, notes)
    _drop_other_rows(table, notes)
    _take_row_of_units(table)


def _require_roles(table: ShopTable, options: ShopTableOptions, notes: Notes) -> None:
    label, given = table.sheet.label, _given_columns(table.kind, options.columns)
    values = [table.headings[at] for at in vocabulary.standard_values(table.headings) if table.cells(at)]
    if values and "run" in ROLES[table.kind] and "run" not in {*table.roles, *given}:
        cause = f"{label}: each site chooses the meaning of {list_quoted(values, 6)}."
        question = "Say which is the setup and which the run time." if values[1:] else "Say whether it is the run time."
        example = f"--column 'setup={values[0]}' " * bool(values[1:]) + f"--column 'run={values[:2][-1]}'"
        raise NeedsOptionError(f"{cause} {question}", "shop columns", f"For example: {example}.")
    # A setup alone more likely means that the heading of the run time is not known.
    runs = [("run", "labor")] * ("setup" in table.roles and table.kind != "work_centres")
    for group in (*NEEDED[table.kind], *runs):
        may_lack = (table.kind, group[0]) == ("orders", "quantity") or group in runs
        if table.roles.keys().isdisjoint(group) and not (may_lack and group[0] in given):
            what = ROLES[table.kind][group[0]].label.lower()
            cause = f"{label} seems to hold {KINDS[table.kind]}, but no column is known as the {what}."
            cause += f" It has {list_quoted(table.headings, 12)}."
            advice = f"Name it with --column {group[0]}=HEADING" + " (or none)" * may_lack
            raise NeedsOptionError(cause, "shop columns", f"{advice}, or say what the table holds with --kind.")
    for role in (each for each in table.ties if each in table.roles):
        columns = table.ties[role]
        if others := [table.headings[at] for at in columns if at not in table.roles.values() and table.cells(at)]:
            what = ROLES[table.kind][role].label.lower()
            text = f"{label}: the {what} is taken from {quoted(table.heading(role))}, and not {list_quoted(others)}."
            notes.warn("several-columns", text, f"--column {role}=HEADING chooses.")


def _drop_other_rows(table: ShopTable, notes: Notes) -> None:
    """Leaves out totals, headings that are repeated for each page, and remarks under the table."""
    written = table.sheet.rows[-len(table.rows) - 1][1]
    key = min(table.roles[role] for role in NEEDED[table.kind][0] if role in table.roles)
    names = [table.roles[role] for role in _NAME_ROLES if role in table.roles]

    def is_other(cells: list[str]) -> bool:
        first = next(filter(None, cells))
        if cells == written or (not any(map(str.isdigit, first)) and is_total(first)) or first.strip("*") == "":
            return cells == written or not any(cells[at] not in ("", first) for at in names if at < len(cells))
        return False

    dropped = {number for number, cells in table.rows if is_other(cells)}
    for number, cells in reversed(table.rows if len(table.roles) > 1 else []):
        filled = set(filter(None, cells))
        if number not in dropped and (
            len(filled) > 1 or not (" " in min(filled) or key >= len(cells) or not cells[key])
        ):
            break
        may_be_name = table.kind not in ("routings", "orders", "operations")
        if not may_be_name or re.search(r"[:.]|\w+ \w+ \w+", min(filled)):
            dropped.add(number)
    if dropped:
        rows = listed(
            [
                f"row {number} ({quoted(next(filter(None, cells)))})"
                for number, cells in table.rows
                if number in dropped
            ],
            10,
        )
        notes.warn("rows-left-out", f"{table.sheet.label}: left out as totals, headings or remarks: {rows}.")
        table.rows = [row for row in table.rows if row[0] not in dropped]


def _take_row_of_units(table: ShopTable) -> None:
    """Adds a row of units under the headings, such as '(min)', to those headings."""
    cells = [cell.strip("()[]") for cell in table.rows[0][1]] if table.rows else []
    if cells and all(not cell or cell.lower() in _OTHER_UNITS or vocabulary.is_time_unit(cell) for cell in cells):
        for at, cell in enumerate(cells[: len(table.headings)]):
            table.headings[at] += f" ({cell})" * bool(cell)
        table.rows = table.rows[1:]
