"""How an import reports what it assumed, and how it refuses a file that it cannot read without help."""

from collections.abc import Iterable

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError


class Notes(list[Diagnostic]):
    """Collects the diagnostics of an import, in the order in which they are shown."""

    def note(self, code: str, message: str, advice: str = "") -> None:
        self.append(Diagnostic.note(code, message, advice))

    def warn(self, code: str, message: str, advice: str = "") -> None:
        self.append(Diagnostic.warning(code, message, advice))


class NeedsOptionError(InputError):
    """The file can be read once the user has set `option`. `advice` says how to do that with flags."""

    def __init__(self, cause: str, option: str, advice: str) -> None:
        super().__init__(f"{cause} {advice}")
        self.cause, self.option, self.advice = cause, option, advice


def quoted(text: str) -> str:
    return f"'{text if len(text) <= 60 else text[:59] + '…'}'"


def list_quoted(texts: Iterable[str], most: int = 3) -> str:
    return wording.listed(list(map(quoted, texts)), most)
