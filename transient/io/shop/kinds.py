"""Finds the tables in a shop's files: what each holds, and where its headings are."""

import re
from collections.abc import Sequence
from itertools import product, zip_longest

from transient._util.errors import InputError, suggest
from transient.io.shop import headings as vocabulary
from transient.io.shop.cells import bare_number
from transient.io.shop.options import KINDS, ShopTableOptions
from transient.io.shop.roles import LINE_FIELD, LOCATION, PURCHASE, ROLES, TIME_ROLES
from transient.io.shop.sheets import ShopSheet
from transient.io.shop.tables import NEEDED, ShopTable, as_table, prepare, require_given_columns
from transient.io.tables.sheet import NO_COLUMN, NeedsOptionError, Notes, fold, is_number, list_quoted, quoted
from transient.io.tables.vocabulary import split_words
from transient.scenario.schema import Scenario

_HEADING_ROWS, _MAX_COLUMNS = 30, 500
_LEAST_SCORE = 1.5  # so that a table needs two known headings
# These compete by the columns that they explain. The other kinds share most headings with them, so each needs evidence.
_MAIN_KINDS = ("work_centres", "routings", "orders", "operations")
_NAMES = {
    "materials": r"\bbo ?ms?\b|\bbills?\b|structure|components|stückliste",
    "stock": "stock|inventory|on ?hand|bestand",
    "receipts": r"receipt|purchas|\bp ?os?\b|deliveries|inbound|incoming|supply|bestellung",
    "crews": "crew|labou?r|staff|people|operators|teams|workforce|personnel|employees|roster",
}
_OF_MACHINES = ("machines", "pieces_at_once", "efficiency", "setup")
_ANY_KIND = "work centres, routings, orders, materials or crews"


def find_tables(
    sheets: Sequence[ShopSheet], options: ShopTableOptions, notes: Notes, scenario: Scenario | None = None
) -> list[ShopTable]:
    """Returns the tables, each with the columns that it needs. The order of the files makes no difference."""
    names = {fold(name) for sheet in sheets for name in (sheet.name, sheet.label)}
    if unknown := next((name for name in options.kinds if fold(name) not in names), None):
        raise InputError(f"No file or sheet is named {quoted(unknown)}. {suggest(unknown, (s.name for s in sheets))}")
    tables = []
    for sheet, found in zip(sheets, detect_tables(sheets, options, scenario), strict=True):
        if _given_kind(sheet, options) == NO_COLUMN:
            continue
        notes += [each._replace(message=f"{sheet.label}: {each.message}") for each in sheet.notes]
        tables += [each for each in found if each.rows or each.kind in _MAIN_KINDS]  # as the template leaves them
        if not (found or sheet.in_workbook):
            raise _unknown_table(sheet)
        if not sheet.in_workbook and not found[0].rows and found[0].kind not in _MAIN_KINDS:
            notes.warn("sheet-left-out", f"{sheet.label} is left out, because it has headings but no rows.")
        if sheet.rows and not found:
            text = f"{sheet.label} is left out, because it has no headings of {_ANY_KIND}."
            notes.warn("sheet-left-out", text, "--kind says what it holds.")
    if not tables:
        raise _unknown_table(next((each for each in sheets if each.rows), sheets[0]))
    require_given_columns(tables, options)
    for table in tables:
        prepare(table, options, notes)
    return sorted(tables, key=lambda table: list(KINDS).index(table.kind))


def _unknown_table(sheet: ShopSheet) -> InputError:
    if not sheet.rows:
        return InputError(f"{sheet.label}: there is nothing in it.")
    widest = max((cells for _, cells in sheet.rows[:_HEADING_ROWS]), key=lambda cells: sum(map(bool, cells)))
    names = [each for each in widest if each and not vocabulary.is_known(each)]
    if len(names) == 1:
        cause = f"{quoted(names[0])} is not known as a heading of {_ANY_KIND}."
    elif names:
        cause = f"{list_quoted(names, 5)} are not known as headings of {_ANY_KIND}."
    else:
        cause = f"a column seems to be missing, because it has only {list_quoted(filter(None, widest), 5)}."
    advice = "Use the headings of the template, or name the columns, as in --column 'order=Job ref'."
    return NeedsOptionError(f"{sheet.label}: {cause}", "shop table", advice)


def _given_kind(sheet: ShopSheet, options: ShopTableOptions) -> str | None:
    names = fold(sheet.name), fold(sheet.label)
    return next((kind for name, kind in options.kinds.items() if fold(name) in names), None)


def detect_tables(
    sheets: Sequence[ShopSheet], options: ShopTableOptions, scenario: Scenario | None = None
) -> list[list[ShopTable]]:
    """Returns the tables of each sheet. Headings decide first, and then what the other tables and the scenario name."""
    found = [_detect(sheet, options) for sheet in sheets]
    tables = [table for each in found for table in each]

    def named(kinds: Sequence[str], *roles: str) -> set[str]:
        return {name for each in tables if each.kind in kinds for role in roles for name in _names_of(each, role)}

    made = named(("routings", "operations"), "product", "routing") | named(("materials",), "parent")
    needed = named(("materials",), "component")
    if scenario:
        made |= {bare_number(each.name) for each in scenario.products}
        needed |= {bare_number(each.name) for each in scenario.parts}
    # A second table of the same work centres, or of the crews that they name, is about their people.
    staffed = named(("work_centres", "routings"), "crew")
    for table in (each for each in tables if each.kind == "work_centres" and not _has_only_people(each)):
        staffed |= _names_of(table, "work_centre")
    for sheet, each in zip(sheets, found, strict=True):
        main = each[0] if each else None
        if _given_kind(sheet, options) or (main and main.kind not in _MAIN_KINDS):
            continue
        if main and _has_only_people(main) and _names_of(main, "work_centre") & staffed - _names_of(main, "crew"):
            each[0] = _best(sheet, ["crews"], options) or main
        elif supply := _as_supply(sheet, main, options, made, needed):
            each[:] = [supply]
    return found


def _detect(sheet: ShopSheet, options: ShopTableOptions) -> list[ShopTable]:
    if given := _given_kind(sheet, options):
        main = _best(sheet, [given], options, given=True) if given != NO_COLUMN else None
    else:
        main = _best(sheet, _MAIN_KINDS, options)
        others = ((_best(sheet, [kind], options), holds) for kind, holds in _EVIDENCE.items())
        main = next((table for table, holds in others if table and holds(table, main)), main)
    # Odoo and ERPNext export a product's operations and its components side by side.
    is_routing = main and main.kind == "routings" and main.is_complete
    bill = _best(sheet, ["materials"], options) if is_routing else None
    if main and bill and bill.is_complete and bill.is_sure("component") and bill.rows == main.rows:
        if bill.has_heading(LINE_FIELD) and not bill.is_sure("quantity_per", 2):
            return [main]
        for role in ("base_quantity", "scrap"):
            if role in main.roles and bill.roles.get(role) == main.roles[role]:
                del bill.roles[role]
        main.twin, bill.twin = bill, main
        return [main, bill]
    stock = _best(sheet, ["stock"], options) if main and main.kind == "materials" and main.is_complete else None
    if main and stock and stock.is_sure("on_hand", 2) and stock.rows == main.rows:  # it stands beside each component
        stock.roles, stock.ties = {"part": main.roles["component"], "on_hand": stock.roles["on_hand"]}, {}
        main.twin, stock.twin = stock, main
        return [main, stock]
    return [main] if main else []


def _best(sheet: ShopSheet, kinds: Sequence[str], options: ShopTableOptions, given: bool = False) -> ShopTable | None:
    """Returns the sheet as the kind of table, and with the row of headings, that explain most of its columns."""
    best, highest = None, 0.0 if given else _LEAST_SCORE
    for at, (_, cells) in enumerate(sheet.rows[:_HEADING_ROWS]):
        if sum(map(is_number, cells)) > len(cells) / 2:
            continue
        joined = _joined_headings(sheet.rows[at - 1][1], cells) if at else None
        if not (given or options.columns or joined or any(map(vocabulary.is_known, cells[:_MAX_COLUMNS]))):
            continue
        for kind, written in product(kinds, [joined, cells] if joined else [cells]):
            table = as_table(sheet, at, written[:_MAX_COLUMNS], kind, options)
            if (score := _score(table) + 0.01 * given * sum(map(bool, cells))) > highest:
                best, highest = table, score
    return best


def _is_named(table: ShopTable, kind: str = "") -> bool:
    """Whether the name of its file or sheet says that it is of its kind, or of another that is given."""
    return bool(re.search(_NAMES[kind or table.kind], " ".join(split_words(table.sheet.name))))


def _is_firm(main: ShopTable | None) -> bool:
    """Whether it has all that routings, operations or orders need, under headings that leave little doubt."""
    if main is None or main.kind == "work_centres":
        return False
    has_times = main.roles.keys() & TIME_ROLES or (main.kind != "orders" and vocabulary.standard_values(main.headings))
    if has_times and "work_centre" in main.roles and main.roles.keys() & {"product", "routing", "order"}:
        return True
    return main.is_complete and (main.is_sure("order") or bool(main.roles.keys() & {"due", "release", "status"}))


def _holds_materials(table: ShopTable, main: ShopTable | None) -> bool:
    is_per = table.is_sure("quantity_per", 2)
    if main and _is_firm(main):  # it may still be the components of each order
        repeats = len(main.names("order")) < len(main.rows)
        is_listed = (is_per and not table.has_heading(PURCHASE)) or (repeats and table.is_sure("component"))
        has_two = table.is_sure("component") or table.is_sure("quantity_per")
        return table.is_complete and is_listed and has_two and not main.roles.keys() & TIME_ROLES
    if table.is_sure("parent") and table.is_sure("component"):
        return True
    if not table.is_complete:
        return _is_named(table) and "component" in table.roles and bool(table.roles.keys() & {"parent", "level"})
    if table.is_sure("parent") or table.is_sure("quantity_per") or "level" in table.roles or _is_named(table):
        return True
    # Only two columns of items and a quantity are left to go by.
    is_supply = any(map(table.has_heading, (PURCHASE, LOCATION, ROLES["receipts"]["date"])))
    is_supply |= _is_named(table, "stock") or _is_named(table, "receipts")
    is_orders = main is not None and main.kind == "orders" and main.is_complete
    return not is_supply and (table.is_sure("component") or not is_orders)


def _holds_stock(table: ShopTable, main: ShopTable | None) -> bool:
    if _is_firm(main):
        return False
    if table.is_sure("on_hand", 2):
        return "part" in table.roles and (table.is_sure("part", 4) or not (main and "machines" in main.roles))
    is_due = "date" in table.roles and (table.is_sure("date", 3) or _is_named(table, "receipts"))
    is_due = is_due or ("date" in table.roles and 0 < len(table.cells(table.roles["date"])) < len(table.rows))
    is_stored = _is_named(table) or table.has_heading(LOCATION)
    return table.is_complete and is_stored and not is_due


def _holds_receipts(table: ShopTable, main: ShopTable | None) -> bool:
    if main and main.is_complete and main.kind != "work_centres":  # the products decide
        return False
    is_bought = _is_named(table) or table.has_heading(PURCHASE)
    return (
        is_bought
        and "part" in table.roles
        and bool(table.roles.keys() & {"quantity", "remaining"})
        and not _is_firm(main)
    )


def _holds_crews(table: ShopTable, main: ShopTable | None) -> bool:
    roles = table.roles
    if _is_firm(main) or not table.is_complete or not roles.keys() & {"headcount", "person", "work_centre"}:
        return False
    is_named = _is_named(table)
    if "work_centre" not in roles:
        return is_named or (table.is_sure("crew") and not (main and main.is_sure("work_centre", 2)))
    if main and any(main.roles[each] not in roles.values() for each in _OF_MACHINES if each in main.roles):
        return False
    if "crew" not in roles:
        return is_named and "person" in roles
    is_list = not vocabulary.fits(table.heading("work_centre"), ROLES["work_centres"]["work_centre"])
    return is_named or (roles["crew"] < roles["work_centre"] and (table.is_sure("crew") or is_list))


_EVIDENCE = {"materials": _holds_materials, "stock": _holds_stock, "receipts": _holds_receipts, "crews": _holds_crews}


def _as_supply(
    sheet: ShopSheet, main: ShopTable | None, options: ShopTableOptions, made: set[str], needed: set[str]
) -> ShopTable | None:
    """Purchase orders can have the very headings of work orders. Then it is their parts that are not made here."""
    if main and main.kind == "orders":
        number = fold(main.heading("order")) if "order" in main.roles else ""
        if "routing" in main.roles or re.match("job|wo|mo|prod|manuf", number):
            return None
    elif _is_firm(main) or (main and main.is_sure("work_centre", 2)):
        return None
    receipts = _best(sheet, ["receipts"], options)
    if receipts and receipts.is_complete:
        names = _names_of(receipts, "part")
        is_marked = names and (_is_named(receipts) or receipts.has_heading(PURCHASE))
        return (
            receipts if len(names & (needed - made)) > len(names & made) or (is_marked and not names & made) else None
        )
    stock = None if _is_firm(main) else _best(sheet, ["stock"], options)
    return stock if stock and stock.is_complete and (needed - made) & _names_of(stock, "part") else None


def _has_only_people(table: ShopTable) -> bool:
    if table.kind == "work_centres" and "machines" in table.roles:
        return vocabulary.fits(table.heading("machines"), ROLES["work_centres"]["headcount"])
    return table.kind == "work_centres" and bool(table.roles.keys() & {"crew", "headcount"})


def _names_of(table: ShopTable, role: str) -> set[str]:
    return set(map(bare_number, table.names(role)))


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
    met = [not roles.isdisjoint(group) for group in NEEDED[table.kind]]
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
