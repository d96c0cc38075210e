"""A log's file as a sheet of rows, whether it is text, a workbook or XES, and packed with gzip or not."""

import gzip
import io
import re
import zlib
from typing import BinaryIO, cast

from transient import files
from transient.errors import InputError
from transient.importing.logs.choices import LogChoices
from transient.importing.logs.xes import CHUNK, open_xes
from transient.importing.notes import quoted
from transient.importing.rows import Sheet
from transient.importing.sheets import open_sheet


def open_log(content: bytes, source: str, most_bytes: int, choices: LogChoices) -> Sheet:
    packed = content.startswith(b"\x1f\x8b")

    def stream() -> BinaryIO:
        return cast(BinaryIO, gzip.GzipFile(fileobj=io.BytesIO(content))) if packed else io.BytesIO(content)

    if len(content) > most_bytes:
        raise InputError(f"{source}: the file is over the limit of {most_bytes // 10**6} MB. Export a shorter period.")
    if packed:
        _require_whole(stream(), source, most_bytes)
    head = stream().read(CHUNK)
    text, name = head.decode(files.encoding_of(head), "replace").lstrip(), source.lower().removesuffix(".gz")
    is_xml = text.startswith("<?xml") and not name.endswith((".xls", "ods"))  # spreadsheets may be XML too
    if is_xml or (text.startswith("<") and (name.endswith(".xes") or re.search(r"<(\w+:)?log[\s>]", text))):
        if choices.sheet is not None:
            raise InputError(f"{source}: an XES log has no sheet {quoted(choices.sheet)}. Leave it out.")
        return open_xes(stream, source, choices.encoding)
    return open_sheet(stream().read() if packed else content, source, most_bytes, choices.sheet, choices.encoding)


def _require_whole(stream: BinaryIO, source: str, most_bytes: int) -> None:
    """Unpacks without keeping anything, so that a small file cannot fill the memory."""
    try:
        while stream.read(CHUNK):
            if stream.tell() > most_bytes:
                raise InputError(f"{source}: unpacks to over {most_bytes // 10**6} MB. Export a shorter period.")
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{source}: this .gz file is damaged or cut short. Copy it or export it again.") from None
