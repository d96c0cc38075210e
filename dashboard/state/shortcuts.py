"""Edits that change several tables of a draft at once, so that a crew or a component takes few clicks."""

from collections.abc import Collection

from dashboard.state.drafts import CREWS, NEEDS, PARTS, PRODUCTS, PULLED, SETUP_CREW, STATIONS, WORK_CREW, Draft, Row
from dashboard.state.edits import with_new_row
from transient import InputError


def stations_of(draft: Draft, crew: str, task: str) -> list[str]:
    """Returns the row ids of the stations at which the crew has this task."""
    return [row["id"] for row in draft.rows(STATIONS) if row.get(task) == crew]


def with_stations_of(draft: Draft, crew: str, task: str, chosen: Collection[str]) -> Draft:
    """Gives the crew a task at just these stations. Setups come and go with the work, unless another crew has them."""

    def changed(row: Row) -> Row:
        if (row.get(task) == crew) == (row["id"] in chosen):
            return row
        with_setups = task == WORK_CREW and row.get(SETUP_CREW, "") in ("", row.get(WORK_CREW, ""))
        return {**row, **dict.fromkeys([task, *[SETUP_CREW] * with_setups], crew if row["id"] in chosen else "")}

    return draft.with_rows(STATIONS, [changed(row) for row in draft.rows(STATIONS)])


def with_new_crew(draft: Draft, stations: Collection[str] = ()) -> Draft:
    """Adds a crew of one person, for the work at these stations."""
    draft = with_new_row(draft, CREWS)
    return with_stations_of(draft, draft.ids(CREWS)[-1], WORK_CREW, stations)


def with_new_need(draft: Draft, product: str, listing: str, name: str, pieces: str, step: str) -> Draft:
    """Adds a bought part or a pulled product, which this product needs."""
    if not (name := name.strip()):
        raise InputError("Give the new part or component a name first.")
    if name in draft.names(PRODUCTS, PARTS).values():
        raise InputError(f"There is a part or product named {name} already. Press Add need, and choose it.")
    draft = with_new_row(draft, listing, {"name": name} | ({PULLED: "true"} if listing == PRODUCTS else {}))
    need = {"step": step, "item": draft.ids(listing)[-1], "pieces": pieces.strip() or "1"}
    return with_new_row(draft, NEEDS + product, need)
