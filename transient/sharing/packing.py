"""A document as one word that is safe in an address: v1.BASE64URL(zlib(JSON)).end

The closing mark shows a word that was cut short, and keeps mail and chat from trimming a last '-' or '_'.
"""

import base64
import json
import re
import zlib
from typing import Any

from transient.errors import InputError
from transient.scenario.storage import read_document

VERSION = "1"
# Punctuation after the end belongs to the sentence that the link stood in.
_WORD = re.compile(r"v\d+\.([\w-]+)\.end[.,;:!?)\]>'\"]*", re.ASCII)
_BEGINNING = re.compile(r"(v(\d+(\.[\w-]*(\.(en?)?)?)?)?)?(\.\.\.|…)?", re.ASCII)


def as_json(document: Any) -> bytes:
    return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode()


def pack(document: Any) -> str:
    body = base64.urlsafe_b64encode(zlib.compress(as_json(document), 9)).decode().rstrip("=")
    return f"v{VERSION}.{body}.end"


def unpack(word: str, source: str, most_bytes: int) -> Any:
    """Never inflates more than `most_bytes`. The caller adds the remedy to an error."""
    word = "".join(word.split())  # mail breaks long lines
    if (version := re.match(r"v(\d{1,9})\.", word)) and version[1] != VERSION:
        raise InputError(f"{source} is of version {version[1]}, but this Transient reads {VERSION}. Upgrade Transient.")
    if not (whole := _WORD.fullmatch(word)):
        raise InputError(f"{source} was cut short." if _BEGINNING.fullmatch(word) else f"{source} is damaged.")
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.urlsafe_b64decode(whole[1] + "=="), most_bytes + 1)
    except (ValueError, zlib.error):
        raise InputError(f"{source} is damaged.") from None
    if len(content) > most_bytes:
        raise InputError(f"{source} unpacks to more than the limit of {most_bytes / 1e6:g} MB.")
    if not inflater.eof or inflater.unused_data or not content.strip():
        raise InputError(f"{source} is damaged.")
    return read_document(content, source)[0]
