"""A link that carries a scenario, the chosen methods and the seed. docs/reference/formats.md is its reference.

A document is packed into a token that is safe in a URL: v1.BASE64URL(zlib(JSON)).end. The ending shows whether a token
was cut short, and keeps mail and chat programs from trimming a last '-' or '_'.
"""

import base64
import json
import re
import zlib
from collections.abc import Iterable
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from transient._util.errors import InputError, suggest
from transient.methods import scoring
from transient.methods.options import DEFAULT_SEED
from transient.scenario.fields import Name, Part, Whole
from transient.scenario.schema import Scenario
from transient.scenario.storage import read_document, validate_document

_VERSION = "1"
_MAX_QUERY_LENGTH = 4_000  # characters; servers and proxies refuse a request of 8 KB or so, and never see a fragment
_MAX_LENGTH = 100_000
_MAX_BYTES = 1_000_000  # unpacked
MAX_SEED = 10**15  # a browser's numbers are exact up to here
_SOURCE = "The link"
# Punctuation after the end belongs to the sentence that the link stood in.
_TOKEN = re.compile(r"v\d+\.([\w-]+)\.end[.,;:!?)\]>'\"]*", re.ASCII)
_TRUNCATED_TOKEN = re.compile(r"(v(\d+(\.[\w-]*(\.(en?)?)?)?)?)?(\.\.\.|…)?", re.ASCII)


def _as_json(document: Any) -> bytes:
    return json.dumps(document, ensure_ascii=False, separators=(",", ":")).encode()


def pack_document(document: Any) -> str:
    body = base64.urlsafe_b64encode(zlib.compress(_as_json(document), 9)).decode().rstrip("=")
    return f"v{_VERSION}.{body}.end"


def unpack_document(token: str, source: str, most_bytes: int) -> Any:
    """Never decompresses more than `most_bytes`. The caller adds its own advice to an error."""
    token = "".join(token.split())  # mail breaks long lines
    if (version := re.match(r"v(\d{1,9})\.", token)) and version[1] != _VERSION:
        raise InputError(
            f"{source} is of version {version[1]}, but this Transient reads {_VERSION}. Upgrade Transient."
        )
    if not (match := _TOKEN.fullmatch(token)):
        raise InputError(f"{source} was cut short." if _TRUNCATED_TOKEN.fullmatch(token) else f"{source} is damaged.")
    inflater = zlib.decompressobj()
    try:
        content = inflater.decompress(base64.urlsafe_b64decode(match[1] + "=="), most_bytes + 1)
    except (ValueError, zlib.error):
        raise InputError(f"{source} is damaged.") from None
    if len(content) > most_bytes:
        raise InputError(f"{source} unpacks to more than the limit of {most_bytes / 1e6:g} MB.")
    if not inflater.eof or inflater.unused_data or not content.strip():
        raise InputError(f"{source} is damaged.")
    return read_document(content, source)[0]


def _check_methods(names: Iterable[str]) -> tuple[str, ...]:
    wanted = set(names) - {"simulation"}  # which is always shown
    if unknown := sorted(wanted - set(scoring.APPROXIMATIONS)):
        raise ValueError(f"'{unknown[0]}' is not on the Methods page. {suggest(unknown[0], scoring.APPROXIMATIONS)}")
    return tuple(name for name in scoring.APPROXIMATIONS if name in wanted)


class View(Part):
    """Everything that determines the curves on a page."""

    scenario: Scenario
    methods: Annotated[tuple[Name, ...], AfterValidator(_check_methods)] = scoring.DEFAULT_METHODS
    seed: Annotated[Whole, Field(ge=0, le=MAX_SEED)] = DEFAULT_SEED

    def to_dict(self) -> dict[str, object]:
        return {"scenario": self.scenario.to_dict(), "methods": self.methods, "seed": self.seed}


def link_suffix(view: View) -> str:
    """Returns the part of a link that follows the page's address."""
    document = view.to_dict()
    token = pack_document(document)
    if len(token) > _MAX_LENGTH or len(_as_json(document)) > _MAX_BYTES:
        raise InputError(
            f"This scenario is too large for a link, which holds {_MAX_LENGTH:,} characters and unpacks to "
            f"{_MAX_BYTES / 1e6:g} MB at most. Send its file instead."
        )
    return f"{'?' if len(token) <= _MAX_QUERY_LENGTH else '#'}s={token}"


def link(view: View, base_url: str, page: str = "") -> str:
    try:
        parts = urlsplit(base_url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or any(letter in "?#" or letter.isspace() for letter in base_url):
        raise InputError(f"'{base_url}' is not a dashboard's address. Give one such as http://planning.example:8501.")
    return f"{base_url.rstrip('/')}/{page}{link_suffix(view)}"


def read_link(token: str) -> View:
    """Reads the value of a link's `s`. Anyone may have written it, so it is checked like a file."""
    try:
        if len(token) > 2 * _MAX_LENGTH:  # with room for the line breaks that mail adds
            raise InputError(f"{_SOURCE} is longer than the limit of {_MAX_LENGTH:,} characters.")
        document = unpack_document(token, _SOURCE, _MAX_BYTES)
    except InputError as error:
        raise InputError(f"{error} Copy the whole link again, or ask for the scenario's file.") from None
    return validate_document(View, document, _SOURCE)
