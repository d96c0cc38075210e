"""The sheet of text that every kind of file is read into: its cells, columns and numbers, and the notes about it."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, suggest

Row = tuple[int, list[str]]  # the row's number as a spreadsheet shows it, and its cells
Locate = Callable[[str], str]  # says where a text is in the file
NO_COLUMN = "none"  # given in place of a heading, for a role that no column has
RECALCULATE = (
    "Open the workbook in a spreadsheet program, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) "
    "and save it, or replace the formulas with their values."
)
MARKS = {"point": ".", "comma": ","}
_GROUP_SEPARATORS = " '’\u00a0\u202f\u2009"  # noqa: RUF001
# For full-width digits and signs, and the Unicode minus sign.
_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)} | {0x2212: ord("-")}
_PLAIN = {mark: str.maketrans(mark, ".", _GROUP_SEPARATORS + ("." if mark == "," else ",")) for mark in MARKS.values()}


class Notes(list[Diagnostic]):
    """Collects the diagnostics of an import, in the order in which they are shown."""

    def note(self, code: str, message: str, advice: str = "") -> None:
        self.append(Diagnostic.note(code, message, advice))

    def warn(self, code: str, message: str, advice: str = "") -> None:
        self.append(Diagnostic.warning(code, message, advice))

    def once_each(self) -> tuple[Diagnostic, ...]:
        return tuple(dict.fromkeys(self))


class NeedsOptionError(InputError):
    """The file can be read once the user has set `option`. `advice` says how to do that with flags."""

    def __init__(self, cause: str, option: str, advice: str) -> None:
        super().__init__(f"{cause} {advice}")
        self.cause, self.option, self.advice = cause, option, advice


def quoted(text: str) -> str:
    return f"'{text if len(text) <= 60 else text[:59] + '…'}'"


def list_quoted(texts: Iterable[str], most: int = 3) -> str:
    return wording.listed(list(map(quoted, texts)), most)


class StoredNumber(str):
    """The text of a workbook's numeric cell. It always has a decimal point."""


class StoredPercentage(StoredNumber):
    """A numeric cell that is shown as a percentage. Its text is the share, so 0.8 for 80%."""


class Uncalculated(str):
    """Stands for a formula that has no stored result."""


class UncalculatedError(InputError):
    """The import needs the value of a formula that has no stored result."""

    def __init__(self, source: str, row: int, column: int) -> None:
        place = f"{source}, row {row}, column {column_letters(column)}"
        super().__init__(f"{place}: its formula has no stored result. {RECALCULATE}")


class MergedCell(str):
    """An empty cell that is merged with another. `shown` is the text that they show together."""

    shown: str

    def __new__(cls, shown: str) -> Self:
        cell = super().__new__(cls)
        cell.shown = shown
        return cell


class Sheet(NamedTuple):
    source: str
    rows: Callable[[], Iterator[Row]]  # starts at the top at each call, and skips empty rows
    delimiter: str = ""
    notes: Sequence[Diagnostic] = ()
    names: tuple[str, ...] = ()  # of all the sheets in its workbook
    hidden: str = ""  # describes its hidden rows and columns, such as '2 hidden rows'
    hidden_names: tuple[str, ...] = ()  # of the hidden sheets in its workbook


class ReadOptions(NamedTuple):
    """How to read a workbook. The defaults suit a log, whose columns are chosen by their headings."""

    hidden_rows: bool = False
    hidden_columns: bool = True
    hidden_advice: str = "To read them too, unhide them and save the workbook."
    checks_formulas: bool = False  # the caller refuses the `Uncalculated` cells that it uses


def fold(name: str) -> str:
    """Returns the same text for spellings that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def column_letters(index: int) -> str:
    """Returns A for 0, and AA for 26. openpyxl has this too, but is too slow to import for a text file."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def make_unique(headings: Sequence[str]) -> list[str]:
    """Adds a number to each repeated name, as in 'Saw (2)'."""
    taken: dict[str, str] = {}
    for heading in headings:
        name, number = heading, 1
        while fold(name) in taken:
            number += 1
            name = f"{heading} ({number})"
        taken[fold(name)] = name
    return list(taken.values())


def column_index(name: str, headings: Sequence[str], source: str) -> int:
    """Finds a column by its heading, its number from 1, or a prefix that only one heading has."""
    known, wanted = [fold(each) for each in headings], fold(name)
    if wanted in known:
        return known.index(wanted)
    if wanted.isdecimal() and len(wanted) < 10 and 1 <= int(wanted) <= len(headings):
        return int(wanted) - 1
    if wanted and len(starting := [index for index, each in enumerate(known) if each.startswith(wanted)]) == 1:
        return starting[0]
    raise InputError(f"{source}: there is no column {quoted(name)}. {suggest(name, headings)}")


def _number_pattern(mark: str) -> re.Pattern[str]:
    between = f"[{_GROUP_SEPARATORS}{'.' if mark == ',' else ','}]"
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{between}[0-9]{{2}})*(?:{between}[0-9]{{3}})+"  # pairs, as in India
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?")


_PATTERNS = {mark: _number_pattern(mark) for mark in MARKS.values()}


def parse_number(text: str, mark: str) -> float | None:
    if isinstance(text, StoredNumber):
        return float(text)
    text = text.strip() if text.isascii() else text.strip().translate(_TO_ASCII)
    return float(text.translate(_PLAIN[mark])) if len(text) < 60 and _PATTERNS[mark].fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _PATTERNS)


def is_percentage(text: str) -> bool:
    return isinstance(text, StoredPercentage) or text.endswith("%")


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
