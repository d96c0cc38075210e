"""Gives the steps of the products their needs, from the bills of materials."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from graphlib import TopologicalSorter

from transient._util.wording import listed
from transient.io.shop.bills import Bill, BillLine, read_bills
from transient.io.shop.cells import NameIndex, bare_number
from transient.io.shop.orders import OrderRow
from transient.io.shop.products import Catalogue
from transient.io.tables.sheet import fold, list_quoted, quoted
from transient.scenario.parts import BoughtPart
from transient.scenario.products import Step
from transient.scenario.work_orders import rings


def add_needs(
    catalogue: Catalogue, orders: Sequence[OrderRow], start: datetime, parts: Sequence[BoughtPart]
) -> list[BillLine]:
    """Returns the lines of the bills. The products that the scenario already had keep their needs."""
    structure = _Structure(catalogue, read_bills(catalogue.reading, orders, start), parts)
    structure.refuse_rings()
    structure.explode_phantoms()
    for name in structure.bills:
        structure.attach(name)
    structure.explain()
    return [each for lines in structure.lines.values() for each in lines]


class _Structure:
    """The bills under one name for each item: that of its product if it has a routing, or else its first spelling."""

    def __init__(self, catalogue: Catalogue, bills: Sequence[Bill], parts: Sequence[BoughtPart]) -> None:
        self.catalogue, self.reading = catalogue, catalogue.reading
        cards = self.reading.lines("stock")  # Business Central's list of items links each to its routing and its bill
        self._routings = {fold(each.text("part")): each.text("routing") for each in cards}
        self._others = NameIndex((each.name, each.name) for each in parts)
        self._names: dict[str, str] = {}
        users = defaultdict(list)
        for card in (each for each in cards if each.text("bill")):
            users[fold(card.text("bill"))].append(card.name("part"))
        self.bills: dict[str, Bill] = {}
        for bill in bills:
            for parent in users.get(fold(bill.parent)) or catalogue.users_of(bill.parent) or [bill.parent]:
                if self.bills.setdefault(self._item(parent, is_parent=True), bill) is not bill:
                    for each in bill.lines:
                        each.line.leave_out("their parent already has a bill under another name", bill.parent)
        self.lines = {
            name: [each._replace(component=self._item(each.component)) for each in bill.lines if each.component]
            for name, bill in self.bills.items()
        }
        self._used = {each.component for lines in self.lines.values() for each in lines}
        supplied = (each.text("part") for each in self.reading.lines("receipts"))
        self._supplied = NameIndex((name, name) for name in (*supplied, *(each.name for each in parts)))
        self._exploded: dict[str, Counter[str]] = {}
        self._phantoms: dict[str, None] = {}

    def _item(self, name: str, is_parent: bool = False) -> str:
        if (key := fold(name)) not in self._names:
            found = self.catalogue.made(name, self._routings.get(key, "")) or next(iter(self._others.find(name)), name)
            self._names[key] = found
            if is_parent and found == name:
                self._others.add(name, name)
        return self._names[key]

    def refuse_rings(self) -> None:
        """Takes out the lines of each ring, so that the other rows can still be checked."""
        for ring in list(rings({name: [each.component for each in lines] for name, lines in self.lines.items()})):
            links = [(name, each) for name in ring for each in self.lines[name] if each.component in ring]
            cause = listed([f"{quoted(name)} needs {quoted(each.component)}" for name, each in links], 8)
            remedy = "Remove one of these rows." if links[1:] else "Correct the row, or remove it."
            for name, each in links:
                self.lines[name].remove(each)
                each.line.refuse(f"The bill of materials has a ring: {cause}. {remedy}")

    def explode_phantoms(self) -> None:
        graph = {name: [each.component for each in lines] for name, lines in self.lines.items()}
        passed = {each.component for lines in self.lines.values() for each in lines if self._is_phantom(each)}
        for name in (each for each in TopologicalSorter(graph).static_order() if each in passed):
            self._exploded[name] = Counter()
            for line in self.lines[name]:
                self._exploded[name].update(self._pieces(line))
        for name, bill in self.bills.items():
            if name not in self.catalogue.products and name not in passed:
                self._leave_out(bill, name in self._used)

    def _leave_out(self, bill: Bill, is_bought: bool) -> None:
        catalogue = self.catalogue
        for line in (each.line for each in bill.lines):
            if is_bought:
                line.leave_out("their parent has receipts and no routing, and so is bought")
            elif bill.is_kit or catalogue.existing_names or not self.reading.has("routings"):
                line.leave_out("their parent has no routing, and no product needs it")
            else:
                nearest = self.reading.nearest(bill.parent, catalogue.routings.by_product.names)
                remedy = f"{nearest}Correct it, add its routing, or remove the row."
                line.refuse(f"The parent {quoted(bill.parent)} has no routing, and is no component. {remedy}")

    def _is_phantom(self, line: BillLine) -> bool:
        if (name := line.component) not in self.bills:
            return False
        is_passed = name not in self.catalogue.products and not self._supplied.find(name)
        return is_passed or line.is_phantom or self.bills[name].is_kit

    def _pieces(self, line: BillLine) -> Mapping[str, float]:
        if not self._is_phantom(line):
            return {line.component: line.pieces}
        self._phantoms[line.component] = None
        return {name: pieces * line.pieces for name, pieces in self._exploded[line.component].items()}

    def attach(self, name: str) -> None:
        catalogue, lines = self.catalogue, self.lines[name]
        family = catalogue.routes_of(name)
        positions = [self._positions(line, family) for line in lines]
        for index, product in enumerate(map(catalogue.products.__getitem__, family)):
            needs: dict[int, Counter[str]] = defaultdict(Counter)
            for line, found in zip(lines, positions, strict=True):
                if (position := found[index]) is not None:
                    needs[position].update(self._pieces(line))
            route = tuple(
                _with_needs(step, needs[at]) if at in needs else step for at, step in enumerate(product.route)
            )
            catalogue.products[product.name] = product.model_copy(update={"route": route})
        seen = Counter((each.component, tuple(found)) for each, found in zip(lines, positions, strict=True))
        for line, found in zip(lines, positions, strict=True):
            if family and seen[line.component, tuple(found)] > 1:
                line.line.remark("repeated-lines", "Lines of one parent that have the same component are added up.")

    def _positions(self, bill_line: BillLine, family: Sequence[str]) -> list[int | None]:
        """Returns the step that takes the line in each route of its parent, or None if that step is behind it."""
        catalogue, line = self.catalogue, bill_line.line
        operation, link = line.text("operation"), line.text("link")
        if not operation and not link and family:
            self.reading.notes.note("first-operation", "A component with no operation is taken at the first one.")
        found = [
            catalogue.step_of(line, operation, name) if operation else catalogue.linked(link, name) for name in family
        ]
        if None not in found or not (operation or link) or bare_number(operation) == "0":
            return [each or 0 for each in found]
        if operation and self.reading.has("routings") and set(found) == {None}:
            catalogue.refuse_operation(line, operation, family[0])
            return found
        for at, name in enumerate(family):
            numbers = bare_number(operation), bare_number(catalogue.products[name].route[0].name or "")
            is_done = (
                not self.reading.has("routings")
                and all(map(str.isdecimal, numbers))
                and int(numbers[0]) < int(numbers[1])
            )
            if found[at] is None and is_done:
                line.remark("operation-done", "An order whose operations begin after this one has its parts already.")
            elif found[at] is None:
                line.remark("operation-missing", "A route that lacks this operation takes the parts at its first one.")
                found[at] = 0
        return found

    def explain(self) -> None:
        if self._phantoms:
            text = "These are phantoms or have no routing, so their parents take their components"
            self.reading.notes.note("phantoms", f"{text}: {list_quoted(self._phantoms, 10)}.")


def _with_needs(step: Step, needs: Mapping[str, float]) -> Step:
    within = {name: min(max(float(f"{pieces:.12g}"), 1e-12), 1e12) for name, pieces in needs.items()}
    return Step.model_validate({**dict(step), "needs": within})
