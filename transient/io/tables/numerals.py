"""Reads numbers with either decimal mark and any thousands separator."""

import re
from collections.abc import Callable, Iterable

from transient._util.errors import InputError
from transient.io.tables.notes import NeedsOptionError, Notes, quoted

Locate = Callable[[str], str]  # says where a text stands in the file
MARKS = {"point": ".", "comma": ","}
_GROUP_SEPARATORS = " '’\u00a0\u202f\u2009"  # noqa: RUF001


class StoredNumber(str):
    """The text of a workbook's numeric cell. It always has a decimal point."""


def _pattern(mark: str) -> re.Pattern[str]:
    between = f"[{_GROUP_SEPARATORS}{'.' if mark == ',' else ','}]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{between}[0-9]{{2}})*(?:{between}[0-9]{{3}})+"  # pairs, as in India
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?")


_PATTERNS = {mark: _pattern(mark) for mark in MARKS.values()}
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)} | {0x2212: ord("-")}  # full-width digits and signs
_PLAIN = {mark: str.maketrans(mark, ".", _GROUP_SEPARATORS + ("." if mark == "," else ",")) for mark in MARKS.values()}


def parse_number(text: str, mark: str) -> float | None:
    if isinstance(text, StoredNumber):
        return float(text)
    text = text.strip() if text.isascii() else text.strip().translate(_NARROW)
    return float(text.translate(_PLAIN[mark])) if len(text) < 60 and _PATTERNS[mark].fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _PATTERNS)


def find_decimal_mark(cells: Iterable[str], given: str | None, delimiter: str, place: Locate, notes: Notes) -> str:
    """Returns the decimal mark with which all the cells are numbers."""
    if given is not None:
        return MARKS[given]
    proof: dict[str, str] = {}  # for each mark, a cell that is a number only with that mark
    ambiguous = ""
    for cell in cells:
        point, comma = (parse_number(cell, mark) for mark in MARKS.values())
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", cell)
        elif point != comma:
            ambiguous = ambiguous or cell
    if len(proof) > 1:
        clash = f"{quoted(proof[','])} has a decimal comma, but {quoted(proof['.'])} has a decimal point."
        raise InputError(f"{place(proof[','])}: {clash} Write them alike.")
    if proof or not ambiguous:
        return next(iter(proof), ".")
    # Spreadsheets put commas between cells where they write decimal points, and semicolons where they write commas.
    mark = "." if delimiter == "," else "," if delimiter == ";" and "," in ambiguous else ""
    if not mark:
        small, large = sorted(parse_number(ambiguous, each) or 0 for each in _PATTERNS)
        cause = f"{quoted(ambiguous)} could be about {small:.0f} or {large:.0f}, and no other number settles it."
        raise NeedsOptionError(f"{place(ambiguous)}: {cause}", "decimal", "Give --decimal point or --decimal comma.")
    advice = f"If not, give --decimal {'comma' if mark == '.' else 'point'}."
    notes.note("decimal-mark", f"{quoted(ambiguous)} is read as {parse_number(ambiguous, mark):g}.", advice)
    return mark
