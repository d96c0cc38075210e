"""What the browser keeps of a visitor's work, as entries that are packed like a link."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple, Self, TypeVar

from pydantic import BaseModel, model_validator

from dashboard.state import drafts, workspace
from dashboard.state.drafts import BRANCHES, DATED, DUE, ORDERS, PRODUCTS, SETTINGS, STATIONS, Draft, RowIds, is_route
from dashboard.state.workspace import Answer, Workspace
from transient._util import files
from transient._util.errors import InputError
from transient.io import links
from transient.io.links import View
from transient.io.scenario_sets import Kept
from transient.results.model import Model
from transient.scenario.control import NO_CONTROL, Control
from transient.scenario.fields import Part
from transient.scenario.repeating import Machines, Rate
from transient.scenario.schema import Scenario
from transient.scenario.storage import validated

# MERGED stored
# (the main part)

WORK, UNDO = "work", "undo"  # each tab has its own
# All of a browser's tabs share these. Each is small, so that a tab overwrites only what it has changed.
LATEST, PINNED = "latest", "pinned"  # the work of the tab that last changed its scenario; the baseline's id
KEPT, MODEL, ANSWER = "kept:", "model:", "answer:"  # followed by an id
RUNNING = "running"  # each tab has its own: the searches that are under way
# A tab has its own of these too, and a new tab starts from the last that any tab wrote.
FIELDS = "search:fields"  # the choices for the searches
FOUND = "search:found:"  # an answer, followed by its search's name
SOURCE = "The work that this browser kept"
Stored = TypeVar("Stored", bound=BaseModel)


class Tables(BaseModel):
    """The Factory page's tables, while they have mistakes and so say more than the scenario does."""

    tables: dict[str, tuple[dict[str, str], ...]]
    rates: dict[str, Rate]
    machines: dict[str, Machines] = {}
    demands: dict[str, Rate] = {}
    control: Control = NO_CONTROL
    valid: dict[str, tuple[dict[str, str], ...]] | None = None  # the same tables without their unfinished edits
    # The first release stored these in place of `valid`.
    product_ids: tuple[str, ...] = ()
    station_ids: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for tables in (self.tables, self.valid or self.tables):
            if not (
                {SETTINGS, STATIONS, PRODUCTS} <= set(tables)
                and len(tables[SETTINGS]) == 1
                and all(_needed_cells(name) <= set(row) for name, rows in tables.items() for row in rows)
            ):
                raise ValueError("is incomplete.")
        return self

    @property
    def draft(self) -> Draft:
        return Draft(self.tables, self.rates, self.machines, self.demands, self.control)


def _needed_cells(table: str) -> set[str]:
    if table.startswith(BRANCHES):
        return {"id", "from", "to", "chance"}
    if table.startswith(DATED):
        return {"id", "from", "to", "machines", "kind"}
    if table.startswith((ORDERS, DUE)):
        return {"id", "time", "count"}
    return {"id", "station"} if is_route(table) else {"id"}


class Work(Part):
    view: View
    opening: str  # a digest of the scenario that the server was started with
    edited: bool = False
    unfinished: Tables | None = None
    hidden: frozenset[str] = frozenset()


def pack(part: BaseModel) -> str:
    return links.pack(part.model_dump(mode="json", exclude_defaults=True))


def unpack_undo_step(word: str) -> Scenario | View:
    """A step at which a link replaced the methods or the seed has those too."""
    document = links.unpack(word, SOURCE, files.MAX_FILE_BYTES)
    if isinstance(document, dict) and "scenario" in document:
        return validated(View, document, SOURCE)
    return validated(Scenario, document, SOURCE)


def unpack(kind: type[Stored], word: str) -> Stored:
    return validated(kind, links.unpack(word, SOURCE, files.MAX_FILE_BYTES), SOURCE)


# MERGED restoring
# A visitor's work, put together again from what their browser kept.


class Restored(NamedTuple):
    work: Workspace
    models: list[Model]
    news: list[str]
    problems: list[str]


def restore(entries: Mapping[str, str]) -> Restored:
    """An entry that cannot be read is reported, and costs none of the others."""
    found = Restored(Workspace(workspace.opening()), [], [], [])
    work = found.work
    for key, word in sorted(entries.items()):
        with _reported(found):
            if key.startswith(KEPT):
                work.kept.add(unpack(Kept, word), key.removeprefix(KEPT))
            elif key.startswith(MODEL):
                found.models.append(unpack(Model, word))
            elif key.startswith(ANSWER):
                work.answers[key.removeprefix(ANSWER)] = unpack(Answer, word)
    work.kept.pinned = entries[PINNED] if entries.get(PINNED) in work.kept.entries else None
    with _reported(found):
        if steps := [unpack_undo_step(word) for word in entries.get(UNDO, "").split()]:
            for step in reversed(steps):
                view, scenario = (step, step.scenario) if isinstance(step, View) else (None, step)
                work.open(scenario, edited=scenario != workspace.opening())
                work.state = work.state._replace(view=view)
            work.earlier.popleft()
    with _reported(found):
        if last := entries.get(WORK) or entries.get(LATEST):
            _resume(found, unpack(Work, last), same_tab=WORK in entries)
    return found


@contextmanager
def _reported(found: Restored) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        found.problems.append(str(error))


def _drafts(tables: Tables, scenario: Scenario) -> tuple[Draft, Draft]:
    """As it was typed, and without its unfinished edits."""
    typed = tables.draft
    if tables.valid is not None:
        return typed, replace(typed, tables=tables.valid)
    # The first release stored only the scenario, and had the exceptions to a station's shifts inside its machines.
    stations = zip((each.name for each in scenario.stations), tables.station_ids or typed.station_ids, strict=False)
    products = zip((each.name for each in scenario.products), tables.product_ids, strict=False)
    steps = {key: [row["id"] for row in typed.rows(key)] for key in typed.product_ids}
    valid = drafts.from_scenario(scenario, RowIds(typed.rows(SETTINGS)[0]["id"], dict(stations), dict(products), steps))
    dated = {table: rows for table, rows in valid.tables.items() if table.startswith(DATED)}
    usual = {key: drafts.usual_machines(each) for key, each in typed.machines.items()}
    typed = replace(typed, tables={**typed.tables, **dated}, machines=usual)
    return typed, replace(valid, rates=typed.rates, machines=usual, demands=typed.demands)


def _resume(found: Restored, last: Work, same_tab: bool) -> None:
    work, opening = found.work, workspace.opening()
    work.kept.hidden = set(last.hidden)
    work.methods, work.seed = last.view.methods, last.view.seed
    work.resume(last.view.scenario, last.edited)
    if (tables := last.unfinished) is not None:
        work.resume_draft(*_drafts(tables, work.scenario))
    work.restored_revision = work.revision
    if same_tab or work.scenario == opening:
        return
    if last.opening == workspace.opening_digest():
        found.news.append("This is where you left off. Undo goes back to the scenario that the dashboard starts with.")
    else:  # the dashboard was started with another file, which is then what its owner wants to see
        found.news.extend(work.open_keeping(opening))
