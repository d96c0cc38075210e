"""A link that carries a scenario, the chosen methods and the seed. docs/reference/formats.md is its reference."""

from collections.abc import Iterable
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from transient import scoring
from transient.errors import InputError, suggest
from transient.running.options import DEFAULT_SEED
from transient.scenario.fields import Name, Part, Whole
from transient.scenario.schema import Scenario
from transient.scenario.storage import validated
from transient.sharing import packing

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
    word = packing.pack(document)
    if len(word) > LONGEST_LINK or len(packing.as_json(document)) > MOST_BYTES:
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
        document = packing.unpack(word, SOURCE, MOST_BYTES)
    except InputError as error:
        raise InputError(f"{error} Copy the whole link again, or ask for the scenario's file.") from None
    return validated(View, document, SOURCE)
