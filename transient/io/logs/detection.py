"""Detects the role of each column of a log, from its heading and its first cells."""

import re
from collections.abc import Collection, Mapping, Sequence

from transient.io.logs import lifecycle
from transient.io.logs.options import TIME_ROLES
from transient.io.tables import durations
from transient.io.tables.sheet import is_number
from transient.io.tables.timestamps import TIME_OF_DAY, is_timestamp
from transient.io.tables.vocabulary import LENGTH_UNITS, split_words

MISSING = ("", "null", "nat", "nan", "n/a", "na", "none", "-")  # what a cell has in place of a time
NO_NAME = ("null", "nan", "n/a", "\\n", "-")  # in place of a name; 'NA' or 'None' may be a real name
# In every language most of a spreadsheet's errors look like #DIV/0! or #NAME?. These are the others, mostly for #N/A.
_UNMARKED = (
    "N/A NV N/D N/B N/V N/DISP I/T I/A YOK HIÁNYZIK NEDOSTUPNÝ NENÍ_K_DISPOZICI Н/Д Δ/Υ GETTING_DATA "  # noqa: RUF001
    "Error Fehler Erreur Deleted"
)
ERROR_VALUE = rf"(?i:'?#(?:[^\s#0-9][^#]{{0,28}}[!?]|{'|'.join(_UNMARKED.split())})|(?:Err|Fehler) ?: ?[57][0-9][0-9])"
# The likeliest first. A heading matches if, apart from the words in _FILLER, it is one of these.
_SPELLINGS = {
    "case": "case caseconcept trace job lot serial workorder productionorder wo order batch auftrag auftrags",
    "activity": "activity concept operation op step task processstep process event vorgang vorgangs arbeitsgang",
    "resource": "resource orgresource machine equipment eqp tool maschine ressource",
    "station": (
        "station workstation workcenter workcentre toolgroup machinegroup resourcegroup resourcegrp eqpgroup "
        "arbeitsplatz"
    ),
    "product": "product part item sku article material productfamily family model artikel produkt",
    "start": "actualstart iststart start started begin began from in trackin movein clockin beginn",
    "end": (
        "actualend actualfinish istende end ended complete completed completion finish finished stop to out trackout "
        "moveout clockout ende"
    ),
    "released": "released release",
    "outcome": "outcome",
    "duration": (
        "actualduration istdauer duration dur dauer duree durée duracion duración durata processing process proc run "
        "runtime machining machine operation service work working actual bearbeitungszeit bearbeitungsdauer laufzeit "
        "istzeit elapsed span spent taken length cycle"
    ),
    "lifecycle": "lifecycletransition lifecycle transition",
    "timestamp": "event occurred logged booking booked scan transaction zeitstempel zeitpunkt zeit uhrzeit datum fecha",
    "instance": "conceptinstance activityinstance",
}
_XES_HEADINGS = {"case": "case:concept:name", "activity": "concept:name", "timestamp": "time:timestamp"}
_FILLER = set("id no nr num number name desc description code type key at on utc ts".split())  # noqa: SIM905
_TIME_WORDS = {"time", "timestamp", "stamp", "date", "datetime", "period", *LENGTH_UNITS}
_DURATION_WORDS = {"time", "in", "total", "net", *LENGTH_UNITS}
_ONLY_WITH_A_TIME = {"process", "machine", "operation", "service", "work", "run", "actual", "length", "cycle"}
# A column of dates with such a word in its heading says nothing about when the work was done.
_OTHER_DATES = {"due", "deadline", "promised", "required", "delivery", "ship", "termin", "liefertermin"}
_OTHER_DATES |= {"order", "ordered", "created", "modified", "updated", "exported"}
_START_WORDS = {"start", "started", "begin", "beginn"}
_END_WORDS = {"end", "ended", "finish", "finished", "complete", "completed", "completion", "done", "closed"}


def _rank(role: str, heading: str) -> int | None:
    """Returns how well a heading fits a role, where less is better. None if it does not fit."""
    if heading == _XES_HEADINGS.get(role):
        return -1
    found = split_words(heading)
    if role in ("product", "released", "outcome") and found[:1] == ["case"]:  # an attribute of a trace
        found = found[1:]
    ignored = _TIME_WORDS if role in TIME_ROLES else _DURATION_WORDS if role == "duration" else set()
    core = "".join(word for word in found if word not in ignored and word not in _FILLER)
    spellings, timed = _SPELLINGS[role].split(), not ignored.isdisjoint(found)
    if role == "timestamp" and not core:  # such as 'Date' or 'Timestamp'
        return 0 if timed or "ts" in found else None
    if role == "duration" and not core:  # such as 'Minutes' or 'Time (h)'
        return len(spellings) if durations.unit_of(heading) and (len(found) > 1 or found[0][-1] in "sn") else None
    if (role == "duration" and core in _ONLY_WITH_A_TIME and not timed) or (role == "timestamp" and found == ["event"]):
        return None
    endings = "id|no|nummer|name" + "|time|timestamp|date|zeit|datum" * (role in TIME_ROLES)
    return next((at for at, each in enumerate(spellings) if re.fullmatch(f"{each}({endings})?", core)), None)


def is_known_heading(heading: str) -> bool:
    return any(_rank(role, heading) is not None for role in _SPELLINGS)


class Detection:
    """Fills `roles`, `clocks` and `days` with the indices of columns.

    `named` has the columns that the user gave. `settled` has their roles, and also the roles that get no column.
    """

    def __init__(
        self, headings: Sequence[str], rows: Sequence[Sequence[str]], named: Mapping[str, int], settled: Collection[str]
    ) -> None:
        self.headings, self.named, self.settled = headings, named, settled
        self.cells = [
            [row[at] for row in rows if at < len(row) and not _is_blank(row[at]) and row[at] != heading]
            for at, heading in enumerate(headings)
        ]
        self.samples = [next(iter(cells), "") for cells in self.cells]
        self.roles = dict(named)
        self.clocks: dict[str, int] = {}  # the time of day, for a role whose own column has only the date
        self.days: dict[str, int] = {}  # the date, for a role whose own column has only the time of day
        for role in ("start", "end", "released", "outcome"):
            self._find_by_heading(role)
        self._share_a_date()
        if not self._has("start", "end"):
            self._find_by_heading("lifecycle")
            self._find_lifecycle()
        for role in ("case", "activity", "resource", "station", "product"):
            self._find_by_heading(role)
        if not self._has("start", "end"):
            self._find_other_times()
        self._drop_redundant()

    def _has(self, *roles: str) -> bool:
        return all(role in self.roles for role in roles)

    def _needs_column(self, role: str) -> bool:
        return role not in self.roles and role not in self.settled

    def _free_columns(self) -> list[int]:
        taken = {*self.roles.values(), *self.days.values(), *self.clocks.values()}
        return [at for at in range(len(self.headings)) if at not in taken]

    def _find_by_heading(self, role: str) -> None:
        samples = self.samples
        # Step 10 is another activity for each product, so a description says more.
        ranked = sorted(
            (fit, role == "activity" and is_number(samples[at]), at)
            for at, each in enumerate(self.headings)
            if (fit := _rank(role, each)) is not None and at not in self.roles.values()
        )
        free = [at for *_, at in ranked]
        free.sort(key=lambda at: role == "case" and not samples[at])
        if role in TIME_ROLES:
            free.sort(key=lambda at: not is_timestamp(samples[at]))
        if role in ("duration", "timestamp"):
            free = [at for at in free if re.search(r"\d", "".join(self.cells[at])) and at in self._free_columns()]
        if role == "timestamp":  # one with a time of day is better than a date alone
            free.sort(key=lambda at: (not is_timestamp(samples[at]), self._has_only_days(at)))
        if free and self._needs_column(role):
            self.roles[role] = free.pop(0)
        if role in TIME_ROLES and role in self.roles and _is_a_day(samples[self.roles[role]]):
            pattern = f"{TIME_OF_DAY}|[0-9]{{6}}"
            self.clocks.update((role, at) for at in free[::-1] if re.fullmatch(pattern, samples[at]))
        elif role in TIME_ROLES and role in self.roles and re.fullmatch(TIME_OF_DAY, samples[self.roles[role]]):
            self.days.update((role, at) for at in free[::-1] if _is_a_day(samples[at]))

    def _has_only_days(self, at: int) -> bool:
        return all(map(_is_a_day, self.cells[at]))

    def _date_columns(self) -> list[int]:
        """Leaves out durations, which a spreadsheet may show as dates in 1900."""
        dated = [at for at in self._free_columns() if is_timestamp(self.samples[at])]
        return [at for at in dated if not durations.is_duration(self.samples[at])]

    def _share_a_date(self) -> None:
        """One date may serve both the start and the end."""
        roles, days = self.roles, self.days
        of_start = roles["start"] if "start" in self.clocks else days.get("start")
        shared = self._date_columns() if of_start is None else [of_start]
        if len(shared) > 1:
            shared = [at for at in shared if split_words(self.headings[at]) in (["date"], ["datum"], ["day"])]
        for role in ("start", "end") if len(shared) == 1 and _is_a_day(self.samples[shared[0]]) else ():
            if role in roles and re.fullmatch(TIME_OF_DAY, self.samples[roles[role]]):
                days.setdefault(role, shared[0])

    def _share_of(self, at: int, kind: int) -> float:
        return sum(lifecycle.transition(cell) == kind for cell in self.cells[at]) / max(len(self.cells[at]), 1)

    def _find_lifecycle(self) -> None:
        """Recognises a column such as 'Event' or 'Status' by the words in its cells."""
        for at in self._free_columns():
            if self._needs_column("lifecycle") and self.cells[at] and self._share_of(at, lifecycle.UNKNOWN) < 0.3:
                starts, ends = (self._share_of(at, kind) for kind in (lifecycle.START, lifecycle.COMPLETE))
                # Beside a start or an end, it is more likely the state of a step that has just one row.
                timed = self._has("start") or self._has("end")
                if min(starts, ends) >= 0.3 or (not timed and starts + ends >= 0.3):
                    self.roles["lifecycle"] = at

    def _find_other_times(self) -> None:
        """Finds the times of a log whose headings do not name both a start and an end."""
        self._find_by_heading("instance")
        paired = self._has("lifecycle") and self._share_of(self.roles["lifecycle"], lifecycle.START) > 0
        if not (paired or "lifecycle" in self.named or "duration" in self.named or "timestamp" in self.named):
            self._find_by_dates()
        if not (self._has("start") or self._has("end")) or (paired and not self._has("start", "end")):
            self._find_by_heading("timestamp")
            dated = [at for at in self._date_columns() if not _is_another_date(self.headings[at])]
            if len(dated) == 1 and not any(map(self._has, ("start", "end"))) and self._needs_column("timestamp"):
                self.roles["timestamp"] = dated[0]
        self._find_by_heading("duration")

    def _find_by_dates(self) -> None:
        """Columns of dates fill the roles that are left, such as a bare 'Timestamp' beside 'Start'."""
        missing = [role for role in ("start", "end") if self._needs_column(role)]
        known = [self.roles[role] for role in ("start", "end") if role in self.roles]
        dated = [at for at in self._date_columns() if all(self.cells[at] != self.cells[other] for other in known)]
        plain = [at for at in dated if _rank("timestamp", self.headings[at]) is not None]
        if plain or len(missing) == 1:
            dated = [at for at in dated if not _is_another_date(self.headings[at])]
        # A column with times of day is preferred to one with only dates.
        if any(":" in self.samples[at] and not self._has_only_days(at) for at in (*known, *dated)):
            dated = [at for at in dated if not self._has_only_days(at)]
        if len(missing) == 1 < len(dated):
            dated = [at for at in dated if at in plain]
        if len(dated) == len(missing):
            dated.sort(key=lambda at: _START_WORDS.isdisjoint(split_words(self.headings[at])))
            self.roles |= dict(zip(missing, dated, strict=True))

    def _drop_redundant(self) -> None:
        """Keeps only one source for each row's times, so that the note on the columns says which are used."""
        roles = self.roles
        if "duration" in self.named and self._has("start", "end"):  # what the user names comes before what is found
            self._drop(*[role for role in ("end", "start") if role not in self.named][:1])
        sides = [role for role in ("start", "end") if role in roles]
        if "timestamp" in roles and roles["timestamp"] in map(roles.get, sides):
            self._drop("timestamp")
        if self._has("lifecycle", "timestamp"):
            self._drop(*sides)
        elif len(sides) == 2:
            self._drop("timestamp", "duration", "lifecycle")
        elif "lifecycle" in roles and sides:
            self._rename(sides[0], "timestamp")
        elif "timestamp" in roles and sides == ["start"]:
            self._rename("timestamp", "end")
            self._drop("duration")
        elif "timestamp" in roles and sides:
            self._drop("timestamp")
        elif "timestamp" in roles and "duration" not in roles:
            self._rename("timestamp", "end")
        if "lifecycle" not in roles:
            self._drop("instance")

    def _drop(self, *roles: str) -> None:
        for role in roles:
            for places in (self.roles, self.clocks, self.days):
                places.pop(role, None)

    def _rename(self, role: str, other: str) -> None:
        for places in (self.roles, self.clocks, self.days):
            if role in places:
                places[other] = places.pop(role)


def _is_blank(text: str) -> bool:
    return text.lower() in MISSING or bool(re.fullmatch(ERROR_VALUE, text))


def _is_another_date(heading: str) -> bool:
    found = set(split_words(heading))
    return heading.startswith("case:") or bool(found & _OTHER_DATES and not found & (_START_WORDS | _END_WORDS))


def _is_a_day(text: str) -> bool:
    return is_timestamp(text) and not re.search("[1-9].?:|:.?[1-9]|[0-9]{12}", text)
