"""What every answer that the browser stores has: its scenario, its question, and its packed entry."""

from contextlib import suppress
from functools import cached_property

from transient import InputError, Scenario
from transient._util import MAX_FILE_BYTES
from transient.io import pack_document, unpack_document
from transient.scenario import Versioned

SOURCE = "The work that this browser kept"
LONGEST_ENTRY = 400_000  # characters, of the five million or so that a browser stores


class StoredAnswer(Versioned):
    before: Scenario  # the scenario that was asked about
    question: str  # the options, to tell whether they have changed
    warnings: tuple[str, ...]

    @cached_property
    def entry(self) -> str:
        """The packed entry for the browser. It is empty if the answer is too large even without any extras."""
        for left_out in (set(), {"extras"}):
            packed = pack_document(self.model_dump(mode="json", exclude_defaults=True, exclude=left_out))
            if len(packed) <= LONGEST_ENTRY:
                with suppress(InputError):  # it has too many values to be read again
                    unpack_document(packed, SOURCE, MAX_FILE_BYTES)
                    return packed
        return ""
