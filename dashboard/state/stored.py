"""The entries in which a browser stores a visitor's work, and how the work is restored from them.

Each entry is packed like a link.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Self, TypeVar

from pydantic import AfterValidator, BaseModel, Field, field_validator, model_validator

from dashboard.state import workspace
from dashboard.state.answers import SOURCE, StoredAnswer
from dashboard.state.conversion import from_scenario
from dashboard.state.drafts import DATED, PRODUCTS, SETTINGS, STATIONS, Draft, RowIds, kind_of
from dashboard.state.resources import without_exceptions
from dashboard.state.stored_sweeps import SENSITIVITY, SWEEP, FoundSensitivity, FoundSweep
from dashboard.state.workspace import Answer, Workspace
from transient import InputError, Model, Scenario
from transient._util import MAX_FILE_BYTES
from transient.io import NamedScenario, View, pack_document, unpack_document
from transient.report.charts import Spec
from transient.scenario import NO_CONTROL, Control, Machines, Part, Rate, Step, validate_document

WORK, UNDO = "work", "undo"  # each tab has its own
# All of a browser's tabs share these. Each is small, so that a tab overwrites only what it has changed.
LATEST, PINNED = "latest", "pinned"  # the work of the tab that last changed its scenario; the baseline's id
KEPT, MODEL, ANSWER = "kept:", "model:", "answer:"  # followed by an id
RUNNING = "running"  # each tab has its own: the searches that are under way
# A tab has its own of these too, and a new tab starts from the last that any tab wrote.
FIELDS = "search:fields"  # the options of the searches
FOUND = "search:found:"  # followed by the name of a search: its result
Table = tuple[list[str], list[list[str]]]  # headings and rows
Stored = TypeVar("Stored", bound=BaseModel)


class Tables(BaseModel):
    """A draft. It is stored only while it has mistakes, since otherwise the scenario holds all of it."""

    tables: dict[str, tuple[dict[str, str], ...]]
    rates: dict[str, Rate]
    machines: dict[str, Machines] = {}
    people: dict[str, Machines] = {}
    demands: dict[str, Rate] = {}
    control: Control = NO_CONTROL
    # The tables that have unfinished edits, without those. A large shop would not fit if all were stored twice.
    before: dict[str, tuple[dict[str, str], ...]] | None = None
    valid: dict[str, tuple[dict[str, str], ...]] | None = None  # an earlier release stored all tables that way
    # The first release stored these in place of either.
    product_ids: tuple[str, ...] = ()
    station_ids: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check_complete(self) -> Self:
        for tables in (self.tables, self.valid_tables or self.tables):
            if not (
                {SETTINGS, STATIONS, PRODUCTS} <= set(tables)
                and len(tables[SETTINGS]) == 1
                and all(_needed_cells(name) <= set(row) for name, rows in tables.items() for row in rows)
            ):
                raise ValueError("is incomplete.")
        return self

    @classmethod
    def of(cls, typed: Draft, valid: Draft) -> Self:
        changed = (table for table in {**valid.tables, **typed.tables} if typed.rows(table) != valid.rows(table))
        return cls.model_validate(vars(typed) | {"before": {table: valid.rows(table) for table in changed}})

    @property
    def valid_tables(self) -> dict[str, tuple[dict[str, str], ...]] | None:
        return self.valid if self.before is None else self.tables | self.before

    @property
    def draft(self) -> Draft:
        return Draft(self.tables, self.rates, self.machines, self.demands, self.control, people=self.people)


def _needed_cells(table: str) -> set[str]:
    if (kind := kind_of(table)).part is None:
        return {"id", *kind.keys}
    return {"id", "station"} if kind.part is Step else {"id"}


class Work(Part):
    view: View
    opening: str  # a digest of the scenario that the server was started with
    edited: bool = False
    unfinished: Tables | None = None
    hidden: frozenset[str] = frozenset()


def pack(part: BaseModel) -> str:
    return pack_document(part.model_dump(mode="json", exclude_defaults=True))


def _unpack_undo_step(packed: str) -> Scenario | View:
    """Returns a view for a step at which a link replaced the methods or the seed, and otherwise a scenario."""
    document = unpack_document(packed, SOURCE, MAX_FILE_BYTES)
    if isinstance(document, dict) and "scenario" in document:
        return validate_document(View, document, SOURCE)
    return validate_document(Scenario, document, SOURCE)


def unpack(kind: type[Stored], packed: str) -> Stored:
    return validate_document(kind, unpack_document(packed, SOURCE, MAX_FILE_BYTES), SOURCE)


class Restored(NamedTuple):
    work: Workspace
    models: list[Model]
    news: list[str]
    problems: list[str]


def restore(entries: Mapping[str, str]) -> Restored:
    """Restores the work. An entry that cannot be read is reported, and the others are still used."""
    found = Restored(Workspace(workspace.initial_scenario()), [], [], [])
    work = found.work
    for key, packed in sorted(entries.items()):
        with _collect_problem(found):
            if key.startswith(KEPT):
                work.kept.add(unpack(NamedScenario, packed), key.removeprefix(KEPT))
            elif key.startswith(MODEL):
                found.models.append(unpack(Model, packed))
            elif key.startswith(ANSWER):
                work.answers[key.removeprefix(ANSWER)] = unpack(Answer, packed)
    work.kept.pinned = entries[PINNED] if entries.get(PINNED) in work.kept.entries else None
    with _collect_problem(found):
        if steps := [_unpack_undo_step(packed) for packed in entries.get(UNDO, "").split()]:
            for step in reversed(steps):
                view, scenario = (step, step.scenario) if isinstance(step, View) else (None, step)
                work.open(scenario, edited=scenario != workspace.initial_scenario())
                work.state = work.state._replace(view=view)
            work.earlier.popleft()
    with _collect_problem(found):
        if last := entries.get(WORK) or entries.get(LATEST):
            _resume(found, unpack(Work, last), same_tab=WORK in entries)
    return found


@contextmanager
def _collect_problem(found: Restored) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        found.problems.append(str(error))


def _resume(found: Restored, last: Work, same_tab: bool) -> None:
    work, opening = found.work, workspace.initial_scenario()
    work.kept.hidden = set(last.hidden)
    work.methods, work.seed = last.view.methods, last.view.seed
    work.resume(last.view.scenario, last.edited)
    if (tables := last.unfinished) is not None:
        work.resume_draft(*_typed_and_valid(tables, work.scenario))
    work.restored_revision = work.revision
    if same_tab or work.scenario == opening:
        return
    if last.opening == workspace.initial_digest():
        found.news.append("This is where you left off. Undo goes back to the scenario that the dashboard starts with.")
    else:  # the dashboard was started with another file, which is then what its owner wants to see
        found.news.extend(work.open_keeping(opening))


def _typed_and_valid(tables: Tables, scenario: Scenario) -> tuple[Draft, Draft]:
    """Returns the draft as it was typed, and the draft without its unfinished edits."""
    typed = tables.draft
    if tables.valid_tables is not None:
        return typed, replace(typed, tables=tables.valid_tables)
    # The first release stored only the scenario, and had the exceptions to a station's shifts inside its machines.
    stations = zip((each.name for each in scenario.stations), tables.station_ids or typed.station_ids, strict=False)
    products = zip((each.name for each in scenario.products), tables.product_ids, strict=False)
    steps = {key: [row["id"] for row in typed.rows(key)] for key in typed.product_ids}
    lists = {STATIONS: dict(stations), PRODUCTS: dict(products)}
    valid = from_scenario(scenario, RowIds(typed.settings["id"], lists, steps))
    dated = {table: rows for table, rows in valid.tables.items() if table.startswith(DATED)}
    regular = {key: without_exceptions(each) for key, each in typed.machines.items()}
    typed = replace(typed.with_tables(dated), machines=regular)
    return typed, replace(valid, rates=typed.rates, machines=regular, demands=typed.demands)


def _require_chart(figure: Spec) -> Spec:
    layout = figure.get("layout")
    if not (isinstance(figure.get("data"), list) and isinstance(layout, dict) and "height" in layout):
        raise ValueError("is not a chart.")
    return figure


class Extras(Part):
    """The parts of a result that are left out when it is too large to store."""

    figures: dict[str, Annotated[dict[str, Any], AfterValidator(_require_chart)]] = Field(default_factory=dict)
    experience: str = ""  # what the searches for a policy have learned, packed


class SearchResult(StoredAnswer):
    after: Scenario  # the scenario with the result applied
    summary: str
    table: Table
    extras: Extras = Extras()


class FoundPlan(SearchResult):
    frozen: bool  # some of its releases are those of `before`
    stopped: bool
    emptying: str
    periods_note: str
    periods: Table
    trust: str
    notes: tuple[str, ...]
    bought: tuple[str, ...] = ()
    options: Table = Field(default_factory=lambda: ([], []))
    options_note: str = ""

    @field_validator("question")
    @classmethod
    def _with_later_options(cls, question: str) -> str:
        """An answer from before an option existed is one for its default."""
        return (
            question if "keep_releases=" in question else question.replace(" method=", " keep_releases=False, method=")
        )


class FoundMachines(SearchResult):
    met: bool


class FoundPolicy(SearchResult):
    cap: Control
    trust: str


PLAN, MACHINES, POLICY = "plan", "machines", "policy"
KINDS: dict[str, type[StoredAnswer]] = {PLAN: FoundPlan, MACHINES: FoundMachines, POLICY: FoundPolicy}
KINDS |= {SWEEP: FoundSweep, SENSITIVITY: FoundSensitivity}
