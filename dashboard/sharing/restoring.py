"""A visitor's work, put together again from what their browser kept."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from dashboard.sharing import stored
from dashboard.work import workspace
from dashboard.work.answers import Answer
from dashboard.work.workspace import Workspace
from transient.errors import InputError
from transient.planning.sets import Kept
from transient.scenario.schema import Scenario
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
        if steps := [stored.unpack(Scenario, word) for word in entries.get(stored.UNDO, "").split()]:
            for scenario in reversed(steps):
                work.open(scenario, edited=scenario != workspace.opening())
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


def _resume(found: Restored, last: stored.Work, same_tab: bool) -> None:
    work, opening = found.work, workspace.opening()
    work.kept.hidden = set(last.hidden)
    work.methods, work.seed = last.view.methods, last.view.seed
    work.resume(last.view.scenario, last.edited)
    if (tables := last.unfinished) is not None:
        work.resume_draft(tables.draft, tables.product_ids, tables.station_ids or tables.draft.station_ids)
    work.restored_revision = work.revision
    if same_tab or work.scenario == opening:
        return
    if last.opening == workspace.opening_digest():
        found.news.append("This is where you left off. Undo goes back to the scenario that the dashboard starts with.")
    else:  # the dashboard was started with another file, which is then what its owner wants to see
        found.news.extend(work.open_keeping(opening))
