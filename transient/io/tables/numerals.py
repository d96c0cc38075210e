"""Numbers as people write them, with either decimal mark and any thousands separator."""

import re
from collections.abc import Callable, Iterable

from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.tables.notes import Unclear, quoted

MARKS = {"point": ".", "comma": ","}
_GAPS = " '’\u00a0\u202f\u2009"  # noqa: RUF001


class Stored(str):
    """A workbook's number, which has no decimal mark to be in doubt about."""


def _pattern(mark: str) -> re.Pattern[str]:
    between = f"[{_GAPS}{'.' if mark == ',' else ','}]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{between}[0-9]{{2}})*(?:{between}[0-9]{{3}})+"  # pairs, as in India
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?")


_PATTERNS = {mark: _pattern(mark) for mark in MARKS.values()}
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF0B, 0xFF1A)} | {0x2212: ord("-")}  # full-width digits and signs
_PLAIN = {mark: str.maketrans(mark, ".", _GAPS + ("." if mark == "," else ",")) for mark in MARKS.values()}


def number_in(text: str, mark: str) -> float | None:
    if isinstance(text, Stored):
        return float(text)
    text = text.strip() if text.isascii() else text.strip().translate(_NARROW)
    return float(text.translate(_PLAIN[mark])) if len(text) < 60 and _PATTERNS[mark].fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(number_in(text, mark) is not None for mark in _PATTERNS)


def decimal_mark(
    cells: Iterable[str], given: str | None, delimiter: str, place: Callable[[str], str]
) -> tuple[str, list[Diagnostic]]:
    """The mark by which all the cells are numbers. `place` says where a text stands in the file."""
    if given is not None:
        return MARKS[given], []
    proof: dict[str, str] = {}
    doubtful = ""
    for cell in cells:
        point, comma = (number_in(cell, mark) for mark in MARKS.values())
        if (point is None) != (comma is None):
            proof.setdefault("." if comma is None else ",", cell)
        elif point != comma:
            doubtful = doubtful or cell
    advice = "Give --decimal point or --decimal comma."
    if len(proof) > 1:
        clash = f"{quoted(proof[','])} has a decimal comma, but {quoted(proof['.'])} has a decimal point."
        raise InputError(f"{place(proof[','])}: {clash} Write them alike.")
    if proof or not doubtful:
        return next(iter(proof), "."), []
    # Spreadsheets put commas between cells where they write decimal points, and semicolons where they write commas.
    mark = "." if delimiter == "," else "," if delimiter == ";" and "," in doubtful else ""
    if not mark:
        small, large = sorted(number_in(doubtful, each) or 0 for each in _PATTERNS)
        cause = f"{quoted(doubtful)} could be about {small:.0f} or {large:.0f}, and no other number settles it."
        raise Unclear(f"{place(doubtful)}: {cause}", "decimal", advice)
    other = "comma" if mark == "." else "point"
    return mark, [
        Diagnostic.note(
            "TODO", f"{quoted(doubtful)} is read as {number_in(doubtful, mark):g}.", f"If not, give --decimal {other}."
        )
    ]
