"""Opens a file as a sheet of rows. Delimited text is read here, and workbooks are passed on."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain, islice

from transient._util import files
from transient._util.errors import InputError
from transient.io.tables.sheet import NeedsOptionError, Notes, ReadOptions, Row, Sheet, quoted

_DELIMITERS = "\t;|,"  # the first wins a tie, since the last is also a decimal mark
_SAMPLE_ROWS = 200
_DEFAULTS = ReadOptions()
_WEB_PAGE = re.compile(
    r"\s*(<\?xml[^>]*>\s*)?(<(!doctype html|html|table|\?mso-application|Workbook)\b|MIME-Version)", re.I
)
_END = "\0end"  # a line that is added to the text: if it ends up inside a cell, a quotation mark was never closed


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def open_sheet(
    content: bytes, source: str, max_bytes: int, sheet: str | None, encoding: str | None, how: ReadOptions = _DEFAULTS
) -> Sheet:
    if len(content) > max_bytes:
        raise InputError(f"{source}: the file is over the limit of {max_bytes // 10**6} MB. Use a smaller one.")
    if is_workbook(content):
        from transient.io.tables.workbooks import open_workbook  # openpyxl is slow to import

        if encoding is not None:
            cause = f"{source}: a workbook has no encoding to choose."
            raise NeedsOptionError(cause, "no encoding", "Leave out --encoding.")
        return open_workbook(content, source, max_bytes, sheet, how)
    if sheet is not None:
        raise InputError(f"{source}: this is text, not a workbook, so it has no sheet {quoted(sheet)}. Leave it out.")
    notes = Notes()
    encoding = find_encoding(content, content.decode, source, encoding, notes)

    def lines() -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")

    sample = list(islice(lines(), _SAMPLE_ROWS))
    if any("\0" in line for line in sample):
        raise InputError(f"{source}: this is neither text nor a workbook. Save it as .xlsx or CSV.")
    if _WEB_PAGE.match("".join(sample)):  # some systems export these under the name .xls
        raise InputError(
            f"{source}: this is HTML or XML. Open it in a spreadsheet program, and save it as .xlsx or CSV."
        )
    declared = re.fullmatch(r'"?sep=(.)"?\s*', sample[0]) if sample else None
    delimiter = declared[1] if declared else _find_delimiter(sample)
    return Sheet(source, lambda: islice(_text_rows(lines(), delimiter, source), bool(declared), None), delimiter, notes)


def find_encoding(head: bytes, decode: Callable[[str], object], source: str, given: str | None, notes: Notes) -> str:
    """Returns the encoding of a file that starts with `head`. `decode` tries one on the whole file, and may raise."""
    advice = "Give its code page, such as --encoding cp1250, or save it as UTF-8."
    encoding = files.encoding_of(head)
    try:
        if given is not None and codecs.lookup(given).name != "utf-8":
            encoding = given
        decode(encoding)
        return encoding
    except LookupError:
        cause = f"{quoted(given or '')} is not a known encoding."
    except UnicodeError:
        if given is None and encoding == "utf-8-sig":
            with suppress(UnicodeError):
                decode("cp1252")
                notes.note("encoding", "The file is not UTF-8, so it is read as Western European (cp1252).", advice)
                return "cp1252"
        cause = f"this is not {given or 'UTF-8'} text."
    raise NeedsOptionError(f"{source}: {cause}", "encoding", advice)


def _find_delimiter(sample: list[str]) -> str:
    """Returns the delimiter that splits the most lines into the same number of cells."""

    def score(delimiter: str) -> int:
        try:
            widths = Counter(len(cells) for cells in csv.reader(sample, delimiter=delimiter) if len(cells) > 1)
        except csv.Error:
            return 0
        # Commas must do clearly better, because a decimal comma also occurs once in each line.
        return max(widths.values(), default=0) * (3 if delimiter == "," else 4)

    best = max(_DELIMITERS, key=score)
    # A heading with no comma, over numbers with one, is a single column with decimal commas.
    filled = [line.strip() for line in sample if line.strip()]
    single = filled[1:] and "," not in filled[0] and all(re.fullmatch(r"[\d.]+(,\d+)?", line) for line in filled[1:])
    return "\t" if single else best


def _text_rows(lines: io.TextIOWrapper, delimiter: str, source: str) -> Iterator[Row]:
    number, reader = 0, csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(reader, 1):
            if cells and _END in cells[-1]:
                if cells != [_END]:
                    raise csv.Error
            elif "".join(cells).strip():
                yield number, cells
    except csv.Error:
        raise InputError(f"{source}, near row {number}: a quotation mark is never closed. Add or remove one.") from None
