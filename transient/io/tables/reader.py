"""Delimited text and workbooks alike, as rows of text."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.io.tables.notes import Unclear, quoted
from transient.io.tables.sheet import Reading, Row, Sheet

DELIMITERS = "\t;|,"  # the first wins a tie, since the last is also a decimal mark
SAMPLED_ROWS = 200
_USUAL = Reading()
_WEB_PAGE = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?(<(!doctype html|html|table|\?mso-application|Workbook)\b|MIME-Version)", re.I
)


def open_sheet(
    content: bytes, source: str, most_bytes: int, sheet: str | None, encoding: str | None, how: Reading = _USUAL
) -> Sheet:
    if len(content) > most_bytes:
        raise InputError(f"{source}: the file is over the limit of {most_bytes // 10**6} MB. Use a smaller one.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from transient.io.tables.workbooks import open_workbook  # openpyxl is slow to import

        if encoding is not None:
            cause = f"{source}: a workbook has no encoding to choose."
            raise Unclear(cause, "no encoding", "Leave out --encoding.")
        return open_workbook(content, source, most_bytes, sheet, how)
    if sheet is not None:
        raise InputError(f"{source}: this is text, not a workbook, so it has no sheet {quoted(sheet)}. Leave it out.")
    encoding, notes = _encoding(content, source, encoding)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")

    sample = list(islice(lines(), SAMPLED_ROWS))
    if any("\0" in line for line in sample):
        raise InputError(f"{source}: this is neither text nor a workbook. Save it as .xlsx or CSV.")
    if _WEB_PAGE.match("".join(sample)):  # some systems export these under the name .xls
        raise InputError(
            f"{source}: this is HTML or XML. Open it in a spreadsheet program, and save it as .xlsx or CSV."
        )
    declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0]) if sample else None
    delimiter = declared[1] if declared else _delimiter(sample)
    return Sheet(source, lambda: islice(_rows(lines(), delimiter, source), bool(declared), None), delimiter, notes)


def _encoding(content: bytes, source: str, given: str | None) -> tuple[str, tuple[Diagnostic, ...]]:
    advice = "Give its code page, such as --encoding cp1250, or save it as UTF-8."
    encoding = files.encoding_of(content)
    try:
        if given is not None and codecs.lookup(given).name != "utf-8":
            encoding = given
        content.decode(encoding)
        return encoding, ()
    except LookupError:
        raise Unclear(f"{quoted(encoding)} is not a known encoding.", "encoding", advice) from None
    except UnicodeError:
        if given is None and encoding == "utf-8-sig" and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", content):
            return "cp1252", (
                Diagnostic.note("TODO", "The file is not UTF-8, so it is read as Western European (cp1252).", advice),
            )
        raise Unclear(f"{source}: this is not {given or 'UTF-8'} text.", "encoding", advice) from None


def _delimiter(sample: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""

    def agreeing(delimiter: str) -> int:
        try:
            widths = Counter(len(cells) for cells in csv.reader(sample, delimiter=delimiter) if len(cells) > 1)
        except csv.Error:
            return 0
        # Commas must do clearly better, because decimal commas, too, come at one to a line.
        return max(widths.values(), default=0) * (3 if delimiter == "," else 4)

    best = max(DELIMITERS, key=agreeing)
    # A heading with no comma, over numbers with one, is a single column with decimal commas.
    filled = [line.strip() for line in sample if line.strip()]
    single = filled and "," not in filled[0] and all(re.fullmatch(r"[\d.]+(,\d+)?", line) for line in filled[1:])
    return "\t" if single else best


def _rows(lines: io.TextIOWrapper, delimiter: str, source: str) -> Iterator[Row]:
    number = 0
    try:
        for number, cells in enumerate(csv.reader(_closed(lines), delimiter=delimiter, skipinitialspace=True), 1):
            if cells and _END in cells[-1]:
                if cells != [_END]:
                    raise csv.Error
            elif "".join(cells).strip():
                yield number, cells
    except csv.Error:
        raise InputError(f"{source}, near row {number}: a quotation mark is never closed. Add or remove one.") from None


_END = "\0end"


def _closed(lines: io.TextIOWrapper) -> Iterator[str]:
    """With a last line that an open quotation swallows, as it would all the rows before it."""
    yield from lines
    yield _END
