"""What the browser keeps of a visitor's work, as entries that are packed like a link."""

from typing import Self, TypeVar

from pydantic import BaseModel, model_validator

from dashboard.work.drafts import BRANCHES, DATED, DUE, ORDERS, PRODUCTS, SETTINGS, STATIONS, Draft, is_route
from transient import files
from transient.scenario.control import NO_CONTROL, Control
from transient.scenario.fields import Part
from transient.scenario.repeating import Machines, Rate
from transient.scenario.schema import Scenario
from transient.scenario.storage import validated
from transient.sharing import packing
from transient.sharing.links import View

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
    return packing.pack(part.model_dump(mode="json", exclude_defaults=True))


def unpack_undo_step(word: str) -> Scenario | View:
    """A step at which a link replaced the methods or the seed has those too."""
    document = packing.unpack(word, SOURCE, files.MAX_FILE_BYTES)
    if isinstance(document, dict) and "scenario" in document:
        return validated(View, document, SOURCE)
    return validated(Scenario, document, SOURCE)


def unpack(kind: type[Stored], word: str) -> Stored:
    return validated(kind, packing.unpack(word, SOURCE, files.MAX_FILE_BYTES), SOURCE)
