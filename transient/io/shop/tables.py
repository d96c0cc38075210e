"""Finds the tables in a shop's files: what each holds, where its headings are, and the role of each column."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product, zip_longest

from transient._util.errors import InputError, suggest
from transient._util.wording import listed
from transient.io.shop import headings as vocabulary
from transient.io.shop.headings import ROLES, TIME_ROLES
from transient.io.shop.options import KINDS, ShopTableOptions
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

_HEADING_ROWS, _SAMPLE_ROWS, _MAX_COLUMNS = 30, 200, 500
# Of each group, a table needs one role.
_NEEDED = {
    "work_centres": (("work_centre",),),
    "routings": (("product", "routing"), ("work_centre",), ("run", "labor", "setup")),
    "orders": (("order",), ("product", "routing"), ("quantity", "remaining")),
    "operations": (("order",), ("operation", "work_centre", "sequence"), ("run", "labor", "setup", "done", "status")),
}
_LEAST_SCORE = 1.5  # so that a table needs two known headings
_OTHER_UNITS = {"%", "pc", "pcs", "pieces", "ea", "hh:mm"}


@dataclass(eq=False)
class ShopTable:
    sheet: ShopSheet
    kind: str
    headings: list[str]
    roles: dict[str, int]  # the column of each role; a reader removes a role that it has no use for
    rows: list[Row]
    ties: dict[str, list[int]]  # for a role, the other columns that fit it as well

    @property
    def is_odoo(self) -> bool:
        return vocabulary.is_odoo(self.headings)

    def heading(self, role: str) -> str:
        return self.headings[self.roles[role]]

    def cells(self, column: int, most: int | None = None) -> list[str]:
        """Returns the cells of a column that are not empty."""
        return [cells[column] for _, cells in self.rows[:most] if column < len(cells) and cells[column]]

    def place(self, row: int) -> str:
        return f"{self.sheet.label}, row {row}"

    def as_read(self) -> TableRead:
        unused = [each for at, each in enumerate(self.headings) if at not in self.roles.values() and self.cells(at)]
        columns = {role: self.heading(role) for role in sorted(self.roles, key=self.roles.__getitem__)}
        return TableRead(self.sheet.label, KINDS[self.kind], len(self.rows), columns, tuple(unused))


def find_tables(sheets: Sequence[ShopSheet], options: ShopTableOptions, notes: Notes) -> list[ShopTable]:
    """Returns the tables, each with the columns that it needs. The order of the files makes no difference."""
    names = {fold(name) for sheet in sheets for name in (sheet.name, sheet.label)}
    if unknown := next((name for name in options.kinds if fold(name) not in names), None):
        raise InputError(f"No file or sheet is named {quoted(unknown)}. {suggest(unknown, (s.name for s in sheets))}")
    tables = []
    for sheet in sheets:
        if _given_kind(sheet, options) == NO_COLUMN:
            continue
        notes += [each._replace(message=f"{sheet.label}: {each.message}") for each in sheet.notes]
        table = detect_table(sheet, options)
        if table is not None:
            tables.append(table)
        elif not sheet.in_workbook:
            raise _unknown_table(sheet)
        elif sheet.rows:
            text = f"{sheet.label} is left out, because it has no headings of work centres, routings or orders."
            notes.warn("sheet-left-out", text, "--kind says what it holds.")
    if not tables:
        raise _unknown_table(next((each for each in sheets if each.rows), sheets[0]))
    _require_given_columns(tables, options)
    for table in tables:
        _require_roles(table, options, notes)
        _drop_other_rows(table, notes)
        _take_row_of_units(table)
    return sorted(tables, key=lambda table: list(KINDS).index(table.kind))


def _unknown_table(sheet: ShopSheet) -> InputError:
    if not sheet.rows:
        return InputError(f"{sheet.label}: there is nothing in it.")
    widest = max((cells for _, cells in sheet.rows[:_HEADING_ROWS]), key=lambda cells: sum(map(bool, cells)))
    cause = f"{list_quoted(filter(None, widest), 5)} are not known as headings of work centres, routings or orders."
    advice = "Use the headings of the template, or name the columns, as in --column 'order=Job ref'."
    return NeedsOptionError(f"{sheet.label}: {cause}", "shop table", advice)


def _given_kind(sheet: ShopSheet, options: ShopTableOptions) -> str | None:
    names = fold(sheet.name), fold(sheet.label)
    return next((kind for name, kind in options.kinds.items() if fold(name) in names), None)


def detect_table(sheet: ShopSheet, options: ShopTableOptions) -> ShopTable | None:
    """Returns the sheet as the kind of table, and with the row of headings, that explain most of its columns."""
    given = _given_kind(sheet, options)
    best, highest = None, 0.0 if given else _LEAST_SCORE
    for at, (_, cells) in enumerate(sheet.rows[:_HEADING_ROWS]):
        if sum(map(is_number, cells)) > len(cells) / 2:
            continue
        joined = _joined_headings(sheet.rows[at - 1][1], cells) if at else None
        for kind, written in product([given] if given else KINDS, [joined, cells] if joined else [cells]):
            table = _as_table(sheet, at, written[:_MAX_COLUMNS], kind, options)
            if (score := _score(table) + 0.01 * bool(given) * sum(map(bool, cells))) > highest:
                best, highest = table, score
    return best


def _joined_headings(upper: list[str], lower: list[str]) -> list[str] | None:
    """Joins two rows of headings, such as 'Time (min)' over 'Setup' and 'Run', where other headings span both rows."""
    pairs = list(zip_longest(upper[:_MAX_COLUMNS], lower[:_MAX_COLUMNS], fillvalue=""))
    spanning = [above for above, below in pairs if above and below in ("", above)]
    if any(map(is_number, lower)) or not any(map(vocabulary.is_known, spanning[:3])):
        return None
    joined, group, is_new = [], "", False
    for above, below in pairs:
        if below in ("", above):
            joined.append(above)
            group = ""
            continue
        group = above or group
        spellings = [f"{group} {below}".strip(), f"{below} ({re.sub(r'[][()]', '', group)})"]
        known = next(filter(vocabulary.is_known, spellings), None)
        is_new |= bool(known) and not vocabulary.is_time_unit(below.strip("()[]"))
        joined.append(known or below)
        if not (known or any(map(str.isalpha, below))):  # the lower row has a date or a time, so it is no heading
            return None
    return joined if is_new else None


def _score(table: ShopTable) -> float:
    roles = set(table.roles)
    if values := vocabulary.standard_values(table.headings):
        roles |= {"run"} if "run" in ROLES[table.kind] else set()
    if not roles:
        return 0
    met = [not roles.isdisjoint(group) for group in _NEEDED[table.kind]]
    if table.kind == "operations" and not (met[0] and met[1]):
        return 0
    if table.kind == "operations" and {"product", "quantity"} <= roles and roles.isdisjoint(TIME_ROLES):
        ids = table.cells(table.roles["order"])
        if len(set(ids)) == len(ids) == len(table.rows):  # these are orders, each with its current operation
            return 0
    if table.kind == "work_centres" and len(roles) == 1:  # a heading such as 'Name' alone proves nothing
        surest = next(vocabulary.matching_columns("work_centre", ROLES[table.kind]["work_centre"], table.headings))
        return 2 * bool(surest and table.rows and not values) or 0.5
    if table.kind == "work_centres":  # it needs so little that being complete says less
        return len(roles) + 0.5 * all(met)
    return len(roles) + 2 * all(met) - 0.1 * met.count(False)


def _as_table(
    sheet: ShopSheet, heading_row: int, written: list[str], kind: str, options: ShopTableOptions
) -> ShopTable:
    headings = make_unique([each or f"Column {column_letters(at)}" for at, each in enumerate(written)])
    table = ShopTable(sheet, kind, headings, {}, sheet.rows[heading_row + 1 :], {})
    given = _given_columns(kind, options.columns)
    for role, name in given.items():
        if (column := _find_column(name, headings)) is not None:
            table.roles[role] = column
    settled = {role for role, name in given.items() if fold(name) == NO_COLUMN} | set(table.roles)
    known = vocabulary.ODOO_WORK_CENTRES if kind == "work_centres" and table.is_odoo else ROLES[kind]
    for role in (each for each in known if each not in settled):
        for columns in vocabulary.matching_columns(role, known[role], written):
            if free := [at for at in columns if at not in table.roles.values() and _suits(table, role, at)]:
                free.sort(key=lambda at: not table.cells(at, _SAMPLE_ROWS))
                table.roles[role], table.ties[role] = free[0], free[1:]
                break
    _pair_units(table, written, settled)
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


def _require_given_columns(tables: Sequence[ShopTable], options: ShopTableOptions) -> None:
    for name, heading in options.columns.items():
        kind, _, role = name.rpartition(".")
        headings = [h for each in tables if role in ROLES[each.kind] and kind in ("", each.kind) for h in each.headings]
        if fold(str(heading)) != NO_COLUMN and _find_column(str(heading), headings) is None:
            remedy = suggest(str(heading), headings) if headings else "No table has that role."
            raise InputError(f"There is no column {quoted(str(heading))} for {name}. {remedy}")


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
    for group in (*_NEEDED[table.kind], *runs):
        may_lack = group[0] == "quantity" or group in runs
        if table.roles.keys().isdisjoint(group) and not (may_lack and group[0] in given):
            what = ROLES[table.kind][group[0]].label.lower()
            cause = f"{label} seems to hold {KINDS[table.kind]}, but no column is known as the {what}."
            cause += f" It has {list_quoted(table.headings, 12)}."
            advice = f"Name it with --column {group[0]}=HEADING" + " (or none)" * may_lack
            raise NeedsOptionError(cause, "shop columns", f"{advice}, or say what the table holds with --kind.")
    for role, columns in table.ties.items():
        if others := [table.headings[at] for at in columns if at not in table.roles.values() and table.cells(at)]:
            what = ROLES[table.kind][role].label.lower()
            text = f"{label}: the {what} is taken from {quoted(table.heading(role))}, and not {list_quoted(others)}."
            notes.warn("several-columns", text, f"--column {role}=HEADING chooses.")


def _drop_other_rows(table: ShopTable, notes: Notes) -> None:
    """Leaves out totals, headings that are repeated for each page, and remarks under the table."""
    written = table.sheet.rows[-len(table.rows) - 1][1]
    key = min(table.roles[role] for role in _NEEDED[table.kind][0] if role in table.roles)
    names = [table.roles[role] for role in ("order", "product", "routing", "work_centre") if role in table.roles]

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
        if table.kind != "work_centres" or re.search(r"[:.]|\w+ \w+ \w+", min(filled)):  # a name alone is a work centre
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
