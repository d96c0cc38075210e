"""Reads the operations of a routing or of an order, and turns them into the steps of a route."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from transient.io.shop.cells import Line, NameIndex, Reading, bare_number, fill_down
from transient.io.shop.headings import is_version
from transient.io.shop.options import RUN_PER
from transient.io.shop.tables import NO, YES
from transient.io.shop.work_centres import MOST_PEOPLE, WorkCentre, WorkCentres, read_efficiency
from transient.io.tables.sheet import fold, is_number, is_percentage, make_unique, parse_number, quoted
from transient.scenario.distributions import Distribution
from transient.scenario.products import Step

WAITING = "Wait and move"  # the name of a station with unlimited machines
_NUMBERED = re.compile(r"(op|oper|operation|step|seq)?[ .#_-]*(?P<number>[0-9]{1,9})(?P<rest>[a-z]?|[ :-]+[^0-9].*)")
_UNNUMBERED = (math.inf, "")
_NO_TIME = 1 / 3600  # a step must take some time


class Operation(NamedTuple):
    """Its times are in hours, and allow for efficiency."""

    name: str
    station: str
    setup: float
    per_piece: float
    per_order: float  # run time that does not depend on the quantity
    waiting: float
    send_ahead: float
    people: int = 1
    attended: float = 1
    link: str = ""  # by which a bill of materials may name it


class Routing(NamedTuple):
    product: str
    number: str
    operations: tuple[Operation, ...]

    @property
    def name(self) -> str:
        return self.product or self.number

    @property
    def lot_size(self) -> float | None:
        return min((each.send_ahead for each in self.operations[:-1] if each.send_ahead), default=None)


class Routings:
    """The routings, found by their product or their own number."""

    def __init__(self, reading: Reading, centres: WorkCentres) -> None:
        groups: dict[tuple[str, ...], list[Line]] = {}
        above: tuple[str, ...] = ()
        for line in fill_down(reading.lines("routings"), ("product", "routing")):
            if line.table.twin and not any(map(line.text, ("work_centre", "run", "labor", "setup"))):
                continue  # it has only a component
            names = fold(line.name("product")), fold(line.name("routing"))
            if not any(names):
                line.name("product" if "product" in line.table.roles else "routing", needed=True)
            # One of the two names may stand only in the first row of its routing.
            if not (above and any(names) and all(new in ("", old) for new, old in zip(names, above, strict=True))):
                above = names
            groups.setdefault(above, []).append(line)
        self.all = [
            Routing(lines[0].name("product"), lines[0].name("routing"), read_operations(lines, centres))
            for lines in groups.values()
        ]
        self._has_versions = any(
            each.kind == "routings" and "routing" in each.roles and is_version(each.heading("routing"))
            for each in reading.tables
        )
        self.by_product = NameIndex((each.name, at) for at, each in enumerate(self.all))
        self._by_number = NameIndex((each.number, at) for at, each in enumerate(self.all))

    def find(self, product: str, number: str) -> list[int]:
        """Returns the positions of the routings that an order can mean."""
        of_product = self.by_product.find(product) if product else []
        if not number or not self._by_number.names:
            return of_product or self.by_product.find(number)
        numbered = self._by_number.find(number)
        own = [at for at in of_product if at in numbered]
        return own if own or self._has_versions else numbered  # version 2 of another product is of no use


def in_sequence(lines: Sequence[Line]) -> list[tuple[str, Line]]:
    """Returns the rows of one routing or order in the order of their numbers, each with a name of its own."""

    sequence, numbers = (_numbers([line.text(role) for line in lines]) for role in ("sequence", "operation"))
    names = [line.name("operation") or line.name("sequence") or line.name("work_centre") for line in lines]
    keys = list(zip(sequence, numbers, strict=True))
    first: dict[tuple[str, tuple[float, str]], Line] = {}
    for line, name, (place, number) in zip(lines, names, keys, strict=True):
        other = first.setdefault((bare_number(name), place), line)
        if other is not line and (is_number(line.text("operation")) or (place, number) != (_UNNUMBERED, _UNNUMBERED)):
            remedy = "Give each operation its own number, and keep one of several alternatives or versions."
            line.refuse(f"Operation {quoted(name)} is also in row {other.row}. {remedy}")
        elif other is not line and line.text("operation"):
            text = "An operation that a routing names twice is done twice. Keep only one version of each routing."
            line.reading.notes.warn("operation-repeated", text)
        if not line.text("operation") and any(is_number(each.text("operation")) for each in lines):
            line.name("operation", needed=True)
    order = sorted(range(len(lines)), key=keys.__getitem__)
    return list(zip(make_unique([names[at] for at in order]), [lines[at] for at in order], strict=True))


def _numbers(texts: Sequence[str]) -> list[tuple[float, str]]:
    """Returns keys that sort 10 and 20, OP10 and OP20, or 20 and 20A. Other names keep the order of their rows."""
    if all(map(is_number, texts)):
        return [(parse_number(each, ".") or parse_number(each, ",") or 0, "") for each in texts]
    parts = [found for each in texts if (found := _NUMBERED.fullmatch(fold(each)))]
    if len(parts) < len(texts):
        return [_UNNUMBERED] * len(texts)
    return [(float(each["number"]), each["rest"]) for each in parts]


def read_operations(lines: Sequence[Line], centres: WorkCentres, quantity: float = 0) -> tuple[Operation, ...]:
    """Reads the rows of a routing, or with a quantity those of an order."""
    operations, started = [], 1.0
    for name, line in reversed(in_sequence(lines)):
        centre, notes = centres.find(line), line.reading.notes
        unit = centre.unit if centre else "h"
        if scrap := read_scrap(line):
            started *= 1 + scrap  # earlier operations also work on the pieces that are lost here
            notes.note("scrap", "Scrap adds its share to the run time of its operation and of those before it.")
        run, pieces = _run_time(line, unit, bool(quantity))
        setup = line.hours("setup", unit)[0] + line.hours("cleanup", unit)[0]
        waiting = line.hours("wait", unit)[0] + line.hours("move", unit)[0]
        efficiency = read_efficiency(line) or (centre.efficiency if centre else 1)
        if centre is None:
            operations.append(Operation(name, "", 0, 1, 0, 0, 0))
            continue
        if efficiency != 1:
            whose = "operation" if line.text("efficiency") else "work centre"
            notes.note("efficiency", f"Setup and run times are divided by the efficiency of their {whose}.")
        if centre.setup:
            notes.note("centre-setup", "A work centre's own setup and cleanup times are added to each setup there.")
        people, attended, longer = _labour(line, centre, centres, run / (pieces or quantity or 1), quantity)
        setup, run = (setup + centre.setup) / efficiency, run * longer * started / efficiency
        pieces = pieces * centre.pieces_at_once or quantity
        times = (run / pieces, 0.0) if pieces else (0.0, run)
        operation = Operation(name, centre.station.name, setup, *times, waiting, line.number("send_ahead") or 0)
        operations.append(operation._replace(people=people, attended=attended, link=fold(line.text("link"))))
        if not (setup or run):
            text = "An operation that has no time is kept, and takes one second once its work centre is free."
            notes.warn("no-time", text)
    return tuple(reversed(operations))


def read_scrap(line: Line) -> float:
    value = line.number("scrap") or 0
    if 0 < value < 1 and not is_percentage(line.text("scrap")):
        line.reading.notes.warn("small-scrap", "A scrap below 1 is read as under 1%. For 5%, write 5 and not 0.05.")
    if value >= 100:
        line.refuse_cell("scrap", ". Write a percentage below 100.")
    return value / 100 if value < 100 else 0


def _run_time(line: Line, unit: str | None, of_order: bool) -> tuple[float, float]:
    """Returns the run time, and the pieces that it is for, which are 0 for a whole order."""
    role, notes, table = "run", line.reading.notes, line.table
    hours, pieces = line.hours(role, unit)
    if not hours and line.text("labor"):
        hours, pieces = line.hours(role := "labor", unit)
    if not hours:
        line.note_empty("run", "the operation has no run time")
        return 0, 1
    if "labor" in table.roles and "run" in table.roles:
        text = f"{quoted(table.heading('labor'))} is the run time only where {quoted(table.heading('run'))} has none."
        notes.note("labor-time", text)
    if given := line.reading.options.run_per:
        return hours, RUN_PER[given]
    heading = fold(table.heading(role))
    if pieces is None and of_order and heading.replace("_", " ") in ("time in mins", "operation time"):
        pieces = 0  # ERPNext has already multiplied it by the order's quantity
    if pieces is None and "base_quantity" in table.roles:
        line.note_empty("base_quantity", "the run time is for one piece")
        pieces, what = line.number("base_quantity") or 1, f"the pieces under {quoted(table.heading('base_quantity'))}"
    else:
        if pieces is None and any(word in heading for word in ("lot", "batch")):
            pieces = 0
        what = "the whole order" if pieces == 0 else "one piece" if pieces in (None, 1) else f"{pieces:g} pieces"
        if "base_quantity" in table.roles:
            what += f", whatever {quoted(table.heading('base_quantity'))} says"
    say = notes.warn if pieces is None and of_order else notes.note
    say("run-per", f"The time under {quoted(table.heading(role))} is for {what}.", "If not, give --run-per.")
    return hours, 1 if pieces is None else pieces


def _labour(
    line: Line, centre: WorkCentre, centres: WorkCentres, run: float, quantity: float
) -> tuple[int, float, float]:
    """Returns the people that an operation needs, their share of its run, and a factor for the run of one piece."""
    own = centres.lines.get(centre.station.name, line)
    sized, shared = (line if line.text(role) else own for role in ("people", "attended"))
    if not (crew := centre.station.crew and centre.station.crew.work):
        for given, role in ((sized, "people"), (shared, "attended")):
            if given.text(role) not in ("", "0"):
                centres.without_crew.setdefault(given.table.heading(role), {})[centre.station.name] = None
        return 1, 1, 1
    size, share = sized.number("people"), _attended(shared)
    if size and size > MOST_PEOPLE:
        sized.refuse_cell("people", f". Write a number of people up to {MOST_PEOPLE:,}.")
        return 1, 1, 1
    people, most, longer = math.ceil(size or 1), centres.most_people.get(crew, math.inf), 1.0
    if not line.text("attended") and line.text("labor") and line.hours("run", centre.unit)[0]:
        hours, pieces = line.hours("labor", centre.unit)
        if pieces is None or line.reading.options.run_per:  # it is then for as many pieces as the run time is
            ratio = hours / line.hours("run", centre.unit)[0]
        else:
            ratio = hours / (pieces or quantity or 1) / run
        people = people if size else int(max(min(math.ceil(round(ratio, 2)), most, MOST_PEOPLE), 1))
        share, heading = min(ratio / people, 1), quoted(line.table.heading("labor"))
        text = (
            f"At a work centre with a crew, {heading} is the time of all its people together, at the start of the run."
        )
        line.reading.notes.note("labor-share", text)
        if round(ratio, 2) > people:
            longer = ratio / people
            line.remark(
                "labor-over-run", "The people need longer than the machine, so the run takes as long as they do."
            )
    elif share is None:
        share = 1 if size is None else size / people  # half a person tends two machines
    if share and people > most > 0:
        cause = f"It needs {people} people at once, but the crew {quoted(crew)} has at most {most:g}."
        sized.refuse(f"{cause} Lower the number, or give the crew more people.")
    return people, float(f"{share:.12g}"), longer


def _attended(line: Line) -> float | None:
    if not (text := fold(line.text("attended"))) or text in YES | NO:
        return float(text in YES) if text else None
    value = line.number("attended") or 0
    is_percent = is_percentage(line.text("attended")) or value >= 2
    if value > (100 if is_percent else 1):
        line.refuse_cell("attended", ". Write a share from 0 to 1, a percentage up to 100%, or yes or no.")
    return min(value / 100 if is_percent else value, 1)


def steps_of(operations: Sequence[Operation], centres: WorkCentres, cv: float) -> tuple[Step, ...]:
    """Returns a step for each operation, and another for the waiting and moving after it."""
    steps = []
    for each in operations:
        steps.append(_step(each, math.isinf(centres.by_name[each.station].station.most_machines), cv))
        if each.waiting:
            steps.append(Step(station=WAITING, name=f"after {each.name}", time=_time(each.waiting, 0)))
    return tuple(steps)


@lru_cache(maxsize=4096)
def _step(operation: Operation, unlimited: bool, cv: float) -> Step:
    setup, fixed = operation.setup, operation.per_order
    if unlimited or not (fixed or operation.per_piece):  # a setup needs a machine, and work that follows it
        setup, fixed = 0, fixed + setup or (0 if operation.per_piece else _NO_TIME)
    time, per_piece, setup_time = (_time(each, cv) for each in (fixed, operation.per_piece, setup))
    return Step(
        station=operation.station,
        name=operation.name,
        time=time,
        time_per_piece=per_piece,
        setup=setup_time,
        people=operation.people,
        attended=operation.attended,
    )


@lru_cache(maxsize=4096)
def _time(hours: float, cv: float) -> Distribution | None:
    if not hours:
        return None
    mean = min(max(float(f"{hours:.12g}"), 1e-12), 1e12)
    return Distribution(dist="lognormal", mean=mean, cv=cv) if cv else Distribution(dist="constant", mean=mean)
