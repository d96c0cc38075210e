"""Which row of a log holds its headings, and which column has which role."""

import re
from itertools import islice
from typing import NamedTuple

from transient import wording
from transient.errors import InputError
from transient.importing.headings import NO_COLUMN, distinct, folded, letters, position_of, words
from transient.importing.logs.choices import LogChoices
from transient.importing.notes import Note, Unclear, quoted
from transient.importing.numerals import is_number
from transient.importing.plans.labels import UNITS
from transient.importing.rows import Sheet
from transient.importing.sheets import open_sheet
from transient.importing.stamps import CLOCK, is_stamp

MOST_BYTES = 500_000_000
SEARCHED_ROWS = 50
# The likeliest first. A heading matches if, but for the words in _FILLER, it is one of these.
_SPELLINGS = {
    "case": "case caseconcept trace job lot serial workorder productionorder wo order batch auftrag auftrags",
    "activity": "activity concept operation op step task processstep process event vorgang vorgangs arbeitsgang",
    "resource": "resource orgresource machine equipment eqp tool maschine ressource",
    "station": (
        "station workstation workcenter workcentre toolgroup machinegroup resourcegroup resourcegrp eqpgroup "
        "arbeitsplatz"
    ),
    "product": "product caseproduct part item sku article material productfamily family model artikel produkt",
    "start": "actualstart iststart start started begin began from in trackin movein clockin beginn",
    "end": (
        "actualend actualfinish istende end ended complete completed completion finish finished stop to out trackout "
        "moveout clockout ende"
    ),
    "released": "released release",
    "outcome": "outcome",
}
_FILLER = {
    "id",
    "no",
    "nr",
    "num",
    "number",
    "name",
    "desc",
    "description",
    "code",
    "type",
    "key",
    "at",
    "on",
    "utc",
    "ts",
}
_OF_TIMES = {"time", "timestamp", "stamp", "date", "datetime", *UNITS}
TIMED = ("start", "end", "released")


class Columns(NamedTuple):
    sheet: Sheet
    header: int  # its place among the sheet's rows
    headings: list[str]
    roles: dict[str, int]
    clocks: dict[str, int]  # the time of day, for a role whose own column has only the date
    days: dict[str, int]  # the date, for a role whose own column has only the time of day
    notes: list[Note]

    @property
    def in_words(self) -> str:
        return _in_words(self.headings, self.roles, self.clocks | self.days)

    def place(self, role: str, row: int) -> str:
        return f"{self.sheet.source}, row {row}, column {quoted(self.headings[self.roles[role]])}"


def _rank(role: str, heading: str) -> int | None:
    spare = _FILLER | (_OF_TIMES if role in TIMED else set())
    core = "".join(word for word in words(heading) if word not in spare)
    endings = "|".join(
        ("id", "no", "nummer", "name", *(("time", "timestamp", "date", "zeit", "datum") if role in TIMED else ()))
    )
    spellings = _SPELLINGS[role].split()
    return next((at for at, each in enumerate(spellings) if re.fullmatch(f"{each}({endings})?", core)), None)


def find_columns(content: bytes, source: str, choices: LogChoices) -> Columns:
    """Roles may be missing. `require_roles` refuses that, once a user has had the chance to give them."""
    sheet = open_sheet(content, source, MOST_BYTES, choices.sheet, choices.encoding)
    rows = [[" ".join(cell.split()) for cell in cells] for _, cells in islice(sheet.rows(), SEARCHED_ROWS)]
    if not rows:
        raise InputError(f"{source}: the file is empty.")

    def merit(index: int) -> tuple[int, int, int]:
        known = sum(any(_rank(role, cell) is not None for cell in rows[index][:200]) for role in _SPELLINGS)
        all_text = not any(is_number(cell) or is_stamp(cell) for cell in rows[index])
        return known * all_text, sum(map(bool, rows[index])) * all_text, -index

    header = max(range(len(rows)), key=merit)
    headings = distinct([text or f"Column {letters(at)}" for at, text in enumerate(rows[header])])
    samples = [
        next((row[at] for row in rows[header + 1 :] if at < len(row) and row[at]), "") for at in range(len(headings))
    ]
    named = {
        role: position_of(name, headings, source) for role, name in choices.columns.items() if folded(name) != NO_COLUMN
    }
    roles, clocks, days = dict(named), dict[str, int](), dict[str, int]()
    for role in _SPELLINGS:
        # Step 10 is another activity for each product, so a description says more.
        ranked = sorted(
            (rank, role == "activity" and is_number(samples[at]), at)
            for at, each in enumerate(headings)
            if (rank := _rank(role, each)) is not None
        )
        free = [at for *_, at in ranked if at not in roles.values()]
        free.sort(key=lambda at: role == "case" and not samples[at])
        if role in TIMED:
            free.sort(key=lambda at: not is_stamp(samples[at]))
        if free and role not in choices.columns:
            roles[role] = free.pop(0)
        if role in TIMED and role in roles and _is_a_day(samples[roles[role]]):
            clocks.update((role, at) for at in free[::-1] if re.fullmatch(f"{CLOCK}|[0-9]{{6}}", samples[at]))
        elif role in TIMED and role in roles and re.fullmatch(CLOCK, samples[roles[role]]):
            days.update((role, at) for at in free[::-1] if _is_a_day(samples[at]))
    dated = [at for at, text in enumerate(samples) if is_stamp(text) and at not in (*roles.values(), *days.values())]
    # One date may serve both the start and the end.
    shared = [roles["start"]] if "start" in clocks else [days["start"]] if "start" in days else dated
    if len(shared) > 1:
        shared = [at for at in shared if words(headings[at]) in (["date"], ["datum"], ["day"])]
    for role in ("start", "end") if len(shared) == 1 and _is_a_day(samples[shared[0]]) else ():
        if role in roles and re.fullmatch(CLOCK, samples[roles[role]]):
            days.setdefault(role, shared[0])
    dated = [at for at in dated if at not in days.values()]
    missing = [role for role in ("start", "end") if role not in roles and role not in choices.columns]
    if len(dated) == len(missing):  # such as a bare 'Timestamp' beside 'Start'
        roles |= dict(zip(missing, dated, strict=True))
    notes = [*sheet.notes, Note(_in_words(headings, roles, clocks | days), "Flags such as --product name others.")]
    notes += [Note(f"Left out: {wording.counted(header, 'row')} above the headings.")] * bool(header)
    return Columns(sheet, header, headings, roles, clocks, days, notes)


def _is_a_day(text: str) -> bool:
    return is_stamp(text) and not re.search("[1-9].?:|:.?[1-9]|[0-9]{12}", text)


def _in_words(headings: list[str], roles: dict[str, int], paired: dict[str, int]) -> str:
    used = ", ".join(
        f"{role} {quoted(headings[at])}" + (f" with {quoted(headings[paired[role]])}" if role in paired else "")
        for role, at in roles.items()
    )
    others = [quoted(each) for at, each in enumerate(headings) if at not in (*roles.values(), *paired.values())]
    return f"Columns: {used}." + f" Not used: {wording.listed(others, 8)}." * bool(others)


def require_roles(columns: Columns) -> None:
    missing = [role for role in ("case", "start", "end") if role not in columns.roles]
    missing += [] if {"activity", "resource", "station"} & set(columns.roles) else ["activity"]
    if missing:
        among = wording.listed(list(map(quoted, columns.headings)), 14)
        cause = f"no column was found for the {wording.listed(missing, 4)} among {among}."
        cause += " Each row needs both its start and its end." * (("start" in missing) != ("end" in missing))
        flags = wording.listed([f"--{role}" for role in missing], 4)
        raise Unclear(f"{columns.sheet.source}: {cause}", "columns", f"Give {flags}.")
    if columns.roles["start"] == columns.roles["end"]:
        raise InputError(f"{columns.sheet.source}: the start and the end are the same column. Each row needs both.")
