"""Logs with a row for each event, such as start and complete, paired into rows with a start and an end."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Flags, Floats, Integers
from transient._util.diagnostics import Diagnostic
from transient.io.tables.notes import quoted
from transient.io.tables.sheet import words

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
MOST_COMPARED = 50  # of the starts that are open at once for one case and step


class Pairs(NamedTuple):
    """Each spell of work, by the positions of its two events. -1 stands for an event that the log lacks."""

    opening: Integers
    closing: Integers
    resumed: Flags  # it goes on with work that was suspended


def transition(text: str) -> int:
    """Such as START for 'start', 'Track In' and 'JOB_STARTED'."""
    plain = "".join(each for each in unicodedata.normalize("NFKD", text) if not unicodedata.combining(each))
    return _KINDS.get("".join(word for word in words(plain) if word not in _SUBJECTS), UNKNOWN)


def transitions(codes: Integers, names: Sequence[str], numbers: Integers) -> tuple[Integers, list[Diagnostic]]:
    """Of each row. One with none is complete, as in XES."""
    known = [*map(transition, names), COMPLETE]
    kinds, notes = np.array(known)[codes], []
    for kind, why in ((OTHER, "that neither start nor end work"), (UNKNOWN, "with an unknown word")):
        if (found := kinds == kind).any():
            listed = wording.listed([quoted(name) for name, each in zip(names, known, strict=False) if each == kind])
            text = f"Left out: {_rows(found, numbers, f'{why} ({listed})')}."
            advice = "If it starts or ends work, replace it with start or complete." * (kind == UNKNOWN)
            notes.append(Diagnostic("TODO", "warning" if kind == UNKNOWN else "note", text, advice))
    if (empty := codes < 0).any():
        notes.append(Diagnostic.note("TODO", f"Read as complete: {_rows(empty, numbers, 'with an empty lifecycle')}."))
    if (aborted := kinds == ABORT).any():
        notes.append(
            Diagnostic.note(
                "TODO", f"The time until work is aborted counts as processing: {_rows(aborted, numbers, 'in all')}."
            )
        )
    if (kinds == SUSPEND).any():
        notes.append(
            Diagnostic.note("TODO", "The time for which work is suspended counts as waiting, and not as processing.")
        )
    return kinds, notes


def _rows(found: Flags, numbers: Integers, which: str) -> str:
    return f"{wording.counted(int(found.sum()), 'row')} {which}, starting at row {numbers[found][0]}"


def pair(kinds: Integers, times: Floats, codes: Mapping[str, Integers], used: Flags) -> Pairs:
    """Events belong together if they have the same case and step, and then by their instance and their resource."""
    step = next(role for role in ("activity", "station", "resource") if role in codes and codes[role].max() >= 0)
    work = _combined(codes, ("case", step))
    hints = [codes[role].tolist() for role in ("instance", "resource", "station") if role in codes and role != step]
    order = np.lexsort((kinds, times, work))
    events = _Events(kinds.tolist(), times.tolist(), hints)
    spells = [
        spell
        for _, together in groupby(order[used[order]].tolist(), work.tolist().__getitem__)
        for spell in events.spells(together)
    ]
    table = np.array(spells, dtype=np.int64).reshape(-1, 3)
    table = table[np.argsort(np.where(table[:, 0] < 0, table[:, 1], table[:, 0]))]
    return Pairs(table[:, 0], table[:, 1], table[:, 2] > 0)


def _combined(codes: Mapping[str, Integers], roles: Sequence[str]) -> Integers:
    return np.asarray(pd.DataFrame({role: codes[role] for role in roles}).groupby(list(roles)).ngroup())


class _Events(NamedTuple):
    kinds: list[int]
    times: list[float]
    hints: list[list[int]]

    def spells(self, events: Iterator[int]) -> Iterator[tuple[int, int, bool]]:
        """From the events of one case at one step, in order of time."""
        running: list[tuple[int, bool]] = []  # each opening event, and whether it resumed
        spare: list[tuple[int, bool]] = []  # each closing event that found nothing running, and whether it was a pause
        paused = 0
        for event in events:
            kind = self.kinds[event]
            if kind < START and running:
                opening, resumed = running.pop(self._match(event, running))
                paused += kind == SUSPEND
                yield opening, event, resumed
            elif kind < START:
                spare.append((event, paused > 0))
                paused = max(paused - (kind != SUSPEND), 0)
            elif spare and self.times[spare[-1][0]] == self.times[event]:  # it took no time
                closing, resumed = spare.pop()
                paused += self.kinds[closing] == SUSPEND and not resumed
                yield event, closing, resumed
            elif kind == START or paused or not running:
                running.append((event, paused > 0))
                paused = max(paused - 1, 0)
        yield from ((opening, -1, resumed) for opening, resumed in running)
        yield from ((-1, event, False) for event, pause in spare if not pause and self.kinds[event] != ABORT)

    def _match(self, event: int, running: list[tuple[int, bool]]) -> int:
        """The latest that fits best, so that a start which was never closed spoils no later pair."""
        if len(running) == 1:
            return 0
        latest = range(max(len(running) - MOST_COMPARED, 0), len(running))
        return max(latest, key=lambda at: ([hint[running[at][0]] == hint[event] for hint in self.hints], at))
