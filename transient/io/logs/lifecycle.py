"""Pairs the events of a log that has separate rows for start and complete."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient.io.tables.sheet import Notes, list_quoted
from transient.io.tables.vocabulary import split_words, strip_accents

# Events at the same moment are taken in this order, so that work ends before the next begins.
SUSPEND, COMPLETE, ABORT, START, RESUME, OTHER, UNKNOWN = range(7)
_SPELLINGS = {
    START: (
        "start started starting begin began begun in on trackin movein clockin clockon checkin scanin login logon "
        "inprogress inprocess running beginn begonnen anfang gestartet anmeldung angemeldet debut inicio iniciado "
        "inizio"
    ),
    COMPLETE: (
        "complete completed completion end ended finish finished stop stopped done close closed out off trackout "
        "moveout clockout clockoff checkout scanout logout logoff ende beendet fertig abgeschlossen abmeldung "
        "abgemeldet fin termine terminado finalizado fine fim einde gereed"
    ),
    SUSPEND: "suspend suspended pause paused hold onhold interrupt interrupted unterbrechung unterbrochen pausa",
    RESUME: "resume resumed continue continued restart restarted unhold fortsetzung fortgesetzt weiter reprise",
    ABORT: "abort aborted ateabort piabort abortactivity abortcase cancel canceled cancelled abbruch abgebrochen",
    OTHER: (
        "schedule scheduled assign assigned reassign reassigned withdraw withdrawn autoskip manualskip skipped "
        "unknown queue queued waiting ready created planned arrive arrived release released geplant"
    ),
}
_KINDS = {word: kind for kind, spellings in _SPELLINGS.items() for word in spellings.split()}
_SUBJECTS = {"job", "lot", "op", "operation", "process", "processing", "step", "task", "activity", "work"}
_MAX_COMPARED = 50  # of the starts that are open at once for one case and step


def transition(text: str) -> int:
    """Returns the kind of event, such as START for 'start', 'Track In' and 'JOB_STARTED'."""
    return _KINDS.get("".join(word for word in split_words(strip_accents(text)) if word not in _SUBJECTS), UNKNOWN)


def transitions(codes: Integers, names: Sequence[str], numbers: Integers, notes: Notes) -> Integers:
    """Returns the kind of each row's event. An empty cell means complete, as in XES."""
    known = [*map(transition, names), COMPLETE]
    kinds = np.array(known)[codes]

    def describe(found: Flags, which: str) -> str:
        return f"{wording.counted(int(found.sum()), 'row')} {which}, starting at row {numbers[found][0]}"

    def left_out(kind: int, why: str) -> str:
        listed = list_quoted(name for name, each in zip(names, known, strict=False) if each == kind)
        return f"Left out: {describe(kinds == kind, f'{why} ({listed})')}."

    if OTHER in kinds:
        notes.note("other-events", left_out(OTHER, "that neither start nor end work"))
    if UNKNOWN in kinds:
        advice = "If it starts or ends work, replace it with start or complete."
        notes.warn("unknown-events", left_out(UNKNOWN, "with an unknown word"), advice)
    if (empty := codes < 0).any():
        notes.note("empty-lifecycle", f"Read as complete: {describe(empty, 'with an empty lifecycle')}.")
    if ABORT in kinds:
        text = f"The time until work is aborted counts as processing: {describe(kinds == ABORT, 'in all')}."
        notes.note("aborted-work", text)
    if SUSPEND in kinds:
        notes.note("suspended-work", "The time for which work is suspended counts as waiting, and not as processing.")
    return kinds


def pair_events(kinds: Integers, times: Floats, codes: Mapping[str, Integers], used: Flags) -> Integers:
    """Returns a row for each piece of work: its opening event, its closing event, and 1 if it resumes suspended work.

    A missing event is -1. Events are matched by case and step, and then by their instance and their resource.
    """
    if not used.any():
        return np.zeros((0, 3), dtype=np.int64)
    step = next(role for role in ("activity", "station", "resource") if role in codes and codes[role].max() >= 0)
    work = np.asarray(pd.DataFrame({"case": codes["case"], "step": codes[step]}).groupby(["case", "step"]).ngroup())
    keys = [codes[role].tolist() for role in ("instance", "resource", "station") if role in codes and role != step]
    order = np.lexsort((kinds, times, work))
    events = _Events(kinds.tolist(), times.tolist(), keys)
    groups = groupby(order[used[order]].tolist(), work.tolist().__getitem__)
    table = np.array([pair for _, group in groups for pair in events.pairs(group)], dtype=np.int64).reshape(-1, 3)
    return table[np.argsort(np.where(table[:, 0] < 0, table[:, 1], table[:, 0]))]


class _Events(NamedTuple):
    kinds: list[int]
    times: list[float]
    keys: list[list[int]]

    def pairs(self, events: Iterator[int]) -> Iterator[tuple[int, int, bool]]:
        """Pairs the events of one case at one step, which come in order of time."""
        running: list[tuple[int, bool]] = []  # each opening event, and whether it resumed
        unmatched: list[tuple[int, bool]] = []  # each closing event with nothing running, and whether work was paused
        paused = 0
        for event in events:
            kind = self.kinds[event]
            if kind < START and running:
                opening, resumed = running.pop(self._match(event, running))
                paused += kind == SUSPEND
                yield opening, event, resumed
            elif kind < START:
                unmatched.append((event, paused > 0))
                paused = max(paused - (kind != SUSPEND), 0)
            elif unmatched and self.times[unmatched[-1][0]] == self.times[event]:  # it took no time
                closing, resumed = unmatched.pop()
                paused += self.kinds[closing] == SUSPEND and not resumed
                yield event, closing, resumed
            elif kind == START or paused or not running:
                running.append((event, paused > 0))
                paused = max(paused - 1, 0)
        yield from ((opening, -1, resumed) for opening, resumed in running)
        yield from ((-1, event, False) for event, pause in unmatched if not pause and self.kinds[event] != ABORT)

    def _match(self, event: int, running: list[tuple[int, bool]]) -> int:
        """Picks the latest open start that fits best, so that a start which was never closed spoils no later pair."""
        if len(running) == 1:
            return 0
        latest = range(max(len(running) - _MAX_COMPARED, 0), len(running))
        return max(latest, key=lambda at: ([key[running[at][0]] == key[event] for key in self.keys], at))
