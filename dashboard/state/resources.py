"""Converts a station's machines or a crew's people, with their dated changes, between a scenario and a draft."""

from collections.abc import Iterator
from typing import Any

from pydantic import TypeAdapter, ValidationError

from dashboard.state.cells import Lookup, from_cells
from dashboard.state.drafts import AT_WORK, MACHINES, OUT, Draft, Resource, Row, count_of, new_row, time_text
from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import (
    ROUND_THE_CLOCK,
    Crew,
    Machines,
    PositiveCount,
    Repeating,
    RepeatingMachines,
    Shifts,
    Station,
    as_time,
    invalid,
    largest_shift,
    map_counts,
)

_COUNT: TypeAdapter[int] = TypeAdapter(PositiveCount)


def without_exceptions(machines: Machines) -> Machines:
    """Returns the regular machines. Their exceptions have a table of their own."""
    if not isinstance(machines, Shifts | Repeating) or not machines.exceptions:
        return machines
    if isinstance(machines, Shifts) and list(machines.shifts) == [ROUND_THE_CLOCK]:
        return machines.shifts[ROUND_THE_CLOCK]
    return machines.model_copy(update={"exceptions": ()})


def dated_rows(part: Station | Crew, scenario: Scenario) -> tuple[Row, ...]:
    changes: list[Any] = [(*each, OUT) for each in part.downtime]
    changes += [(*each, AT_WORK) for each in getattr(count_of(part), "exceptions", ())]
    return tuple(
        new_row({"from": time_text(start, scenario), "to": time_text(end, scenario), "kind": kind, MACHINES: str(n)})
        for start, end, n, kind in sorted(changes, key=lambda each: each[:2])
    )


def resize_shift(had: float, largest: float, machines: float) -> float:
    """Returns a shift's count after the station's count changes. A shift with all the machines still has all."""
    return machines if had == largest else min(had, machines)


def parse_count(cell: str) -> int:
    """Returns the positive count in a cell, or 0 for any other text, which is left for the schema to check."""
    try:
        return _COUNT.validate_python(cell)
    except ValidationError:
        return 0


def fields_of(draft: Draft, of: Resource, row: Row, names: Lookup) -> dict[str, Any]:
    """A typed count replaces drawn machines, but keeps their shifts: one more lathe does not work at night."""
    drawn = of.drawn_in(draft).get(row["id"], 1)
    part: dict[str, Any] = {of.counted: drawn} | from_cells(of.part, row, names)
    if isinstance(drawn, RepeatingMachines | Shifts) and (typed := parse_count(row.get(of.counted, ""))):
        part[of.counted] = map_counts(drawn, lambda had: resize_shift(had, largest_shift(drawn), typed))
    part["downtime"], exceptions = (
        [[each["from"], each["to"], each[MACHINES]] for each in dated_changes(draft, of.dated + row["id"], at_work)]
        for at_work in (False, True)
    )
    if exceptions and isinstance(regular := part[of.counted], int | str):
        part[of.counted] = {"shifts": {ROUND_THE_CLOCK: regular}, "exceptions": exceptions}
    elif exceptions and not isinstance(regular, tuple):
        part[of.counted] = {**dict(regular), "exceptions": exceptions}
    return part


def dated_changes(draft: Draft, table: str, at_work: bool) -> list[Row]:
    """Returns the rows of the exceptions in a table of dated changes, or those of the downtime, sorted by time."""

    def start(row: Row) -> float:
        try:
            return float(as_time(row["from"], clock))
        except ValueError:  # the schema reports that mistake
            return 0.0

    clock = {key: text for key, text in draft.settings.items() if text.strip()}
    return sorted((row for row in draft.rows(table) if (row["kind"] == AT_WORK) == at_work), key=start)


def exception_mistakes(draft: Draft, of: Resource) -> Iterator[Diagnostic]:
    message = f"is for {of.listing} with shifts or one count. The {of.counted} here are drawn, so draw this change too."
    for part in draft.rows(of.listing):
        if isinstance(of.drawn_in(draft).get(part["id"]), tuple) and not part.get(of.counted, "").strip():
            for row in dated_changes(draft, table := of.dated + part["id"], at_work=True):
                yield invalid("needs-shifts", message, table, row["id"], "kind")
