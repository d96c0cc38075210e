"""A visitor's work, put together again from what their browser kept."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from dashboard.sharing import stored
from dashboard.work import drafts, workspace
from dashboard.work.answers import Answer
from dashboard.work.drafts import DATED, SETTINGS, Draft, RowIds
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.planning.sets import Kept
from transient.scenario.schema import Scenario
from transient.sharing.links import View
from transient.tfm.model import Model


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
            if key.startswith(stored.KEPT):
                work.kept.add(stored.unpack(Kept, word), key.removeprefix(stored.KEPT))
            elif key.startswith(stored.MODEL):
                found.models.append(stored.unpack(Model, word))
            elif key.startswith(stored.ANSWER):
                work.answers[key.removeprefix(stored.ANSWER)] = stored.unpack(Answer, word)
    work.kept.pinned = entries[stored.PINNED] if entries.get(stored.PINNED) in work.kept.entries else None
    with _reported(found):
        if steps := [stored.unpack_undo_step(word) for word in entries.get(stored.UNDO, "").split()]:
            for step in reversed(steps):
                view, scenario = (step, step.scenario) if isinstance(step, View) else (None, step)
                work.open(scenario, edited=scenario != workspace.opening())
                work.state = work.state._replace(view=view)
            work.earlier.popleft()
    with _reported(found):
        if last := entries.get(stored.WORK) or entries.get(stored.LATEST):
            _resume(found, stored.unpack(stored.Work, last), same_tab=stored.WORK in entries)
    return found


@contextmanager
def _reported(found: Restored) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        found.problems.append(str(error))


def _drafts(tables: stored.Tables, scenario: Scenario) -> tuple[Draft, Draft]:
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


def _resume(found: Restored, last: stored.Work, same_tab: bool) -> None:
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
