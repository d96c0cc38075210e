"""A link that carries a scenario, the chosen methods and the seed. docs/reference/formats.md is its reference."""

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
from transient.scenario.storage import read_document, validated

# MERGED packing
# A document as one word that is safe in an address: v1.BASE64URL(zlib(JSON)).end
#
# The closing mark shows a word that was cut short, and keeps mail and chat from trimming a last '-' or '_'.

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


# MERGED links
# (the main part)

LONGEST_QUERY = 4_000  # characters; servers and proxies refuse a request of 8 KB or so, and never see a fragment
LONGEST_LINK = 100_000
MOST_BYTES = 1_000_000  # unpacked
LARGEST_SEED = 10**15  # a browser's numbers are exact up to here
SOURCE = "The link"


def _chosen(names: Iterable[str]) -> tuple[str, ...]:
    wanted = set(names) - {"simulation"}  # which is always shown
    if unknown := sorted(wanted - set(scoring.APPROXIMATIONS)):
        raise ValueError(f"'{unknown[0]}' is not on the Methods page. {suggest(unknown[0], scoring.APPROXIMATIONS)}")
    return tuple(name for name in scoring.APPROXIMATIONS if name in wanted)


class View(Part):
    """All that decides the curves on a page."""

    scenario: Scenario
    methods: Annotated[tuple[Name, ...], AfterValidator(_chosen)] = scoring.USUAL
    seed: Annotated[Whole, Field(ge=0, le=LARGEST_SEED)] = DEFAULT_SEED

    def to_dict(self) -> dict[str, object]:
        return {"scenario": self.scenario.to_dict(), "methods": self.methods, "seed": self.seed}


def suffix(view: View) -> str:
    """What follows the page's address."""
    document = view.to_dict()
    word = pack(document)
    if len(word) > LONGEST_LINK or len(as_json(document)) > MOST_BYTES:
        raise InputError(
            f"This scenario is too large for a link, which holds {LONGEST_LINK:,} characters and unpacks to "
            f"{MOST_BYTES / 1e6:g} MB at most. Send its file instead."
        )
    return f"{'?' if len(word) <= LONGEST_QUERY else '#'}s={word}"


def link(view: View, base_url: str, page: str = "") -> str:
    try:
        parts = urlsplit(base_url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or any(letter in "?#" or letter.isspace() for letter in base_url):
        raise InputError(f"'{base_url}' is not a dashboard's address. Give one such as http://planning.example:8501.")
    return f"{base_url.rstrip('/')}/{page}{suffix(view)}"


def read(word: str) -> View:
    """From the value of a link's `s`, which anyone may have written."""
    try:
        if len(word) > 2 * LONGEST_LINK:  # with room for the line breaks that mail adds
            raise InputError(f"{SOURCE} is longer than the limit of {LONGEST_LINK:,} characters.")
        document = unpack(word, SOURCE, MOST_BYTES)
    except InputError as error:
        raise InputError(f"{error} Copy the whole link again, or ask for the scenario's file.") from None
    return validated(View, document, SOURCE)
