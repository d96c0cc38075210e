"""Time zones, as offsets or as abbreviations. Only the differences between a file's zones matter."""

import re
from collections.abc import Callable, Sequence

from transient import wording
from transient.errors import InputError
from transient.importing.notes import Note, quoted

_OFFSET = r"[-+][0-9]{1,2}(?::?[0-9]{2})?"
_NAME = "Z|UT|[ECMP]T|[A-Z]{3,5}"
# Such as EST, +01:00, GMT+1, +0100 (CET) and +01:00[Europe/Berlin].
ZONE = rf"(?:{_NAME})?\s*{_OFFSET}(?:\s*(?:{_NAME}|\([^)]*\)|\[[^\]]*\]))?|{_NAME}|\((?:{_NAME})\)"

_EUROPE = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MET": 1, "MEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "TRT": 3}
_GERMAN_AND_FRENCH = {"WEZ": 0, "WESZ": 1, "MEZ": 1, "MESZ": 2, "OEZ": 2, "OESZ": 3, "HNEC": 1, "HAEC": 2}
# Hours ahead of UTC. An abbreviation with several meanings takes that of the region which the file's others are from.
_REGIONS: tuple[dict[str, float], ...] = (
    {"Z": 0, "UT": 0, "UTC": 0},
    {"NST": -3.5, "NDT": -2.5, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
    | {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9},
    {"BRT": -3, "BRST": -2, "ART": -3, "CLT": -4, "CLST": -3, "COT": -5, "PET": -5},
    {"GMT": 0, "BST": 1, **_EUROPE, **_GERMAN_AND_FRENCH},
    {"GMT": 0, "IST": 1},
    {"IST": 2, "IDT": 3},
    {"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3},
    {"AST": 3, "GST": 4},
    {"PKT": 5, "IST": 5.5, "BST": 6, "ICT": 7, "WIB": 7, "CST": 8, "HKT": 8, "SGT": 8, "MYT": 8, "PHT": 8}
    | {"JST": 9, "KST": 9},
    {"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
)


def moves(zones: Sequence[str], place: Callable[[str], str]) -> tuple[dict[str, float], list[Note]]:
    """The minutes to add to a time in each of a file's zones, which brings it to the first. "" is no zone."""
    given = [zone for zone in zones if zone]
    names = {zone.strip("()") for zone in given}
    meanings = {zone: _meanings(zone, names) for zone in given}
    unclear = [zone for zone in given if len(meanings[zone]) != 1]
    if unclear and len(names) > 1:
        zone = unclear[0]
        why = f"could be {' or '.join(map(_spelt, meanings[zone]))}" if meanings[zone] else "is not known"
        raise InputError(
            f"{place(zone)}: the time zone {quoted(zone)} {why}, and the file has other zones too. Replace it with "
            f"its offset from UTC, written like -06:00."
        )
    if unclear:
        text = f"{quoted(unclear[0])} is no clear time zone. It is the only one, so the times are read as they stand."
        return {}, [Note(text)]
    offsets = {zone: meanings[zone][0] for zone in given}
    notes = []
    if len(set(offsets.values())) > 1:
        named = [f"{zone} is {_spelt(offsets[zone])}" for zone in given if zone.strip("()").isalpha()]
        text = f"The times have several offsets from UTC. All are moved to that of the first, {quoted(given[0])}."
        notes.append(Note(text + f" {wording.listed(named, 8)}." * bool(named)))
    if given and "" in zones:
        notes.append(Note(f"Some times have no time zone. They are taken to be in {quoted(given[0])}."))
    return {zone: offsets[given[0]] - offset for zone, offset in offsets.items()}, notes


def _meanings(zone: str, names: set[str]) -> list[float]:
    """The offsets that it may stand for, in minutes."""
    if found := re.search(r"([-+])([0-9]{1,2}?):?([0-9]{2})?(?![0-9:])", zone):
        return [(60 * int(found[2]) + int(found[3] or 0)) * (-1 if found[1] == "-" else 1)]
    name = zone.strip("()")
    regions = [region for region in _REGIONS if name in region]
    shared = [region for region in regions if len(names & region.keys()) > 1]
    return sorted({60 * region[name] for region in shared or regions})


def _spelt(minutes: float) -> str:
    hours, rest = divmod(round(abs(minutes)), 60)
    return f"UTC{'-' if minutes < 0 else '+'}{hours:02}:{rest:02}"
