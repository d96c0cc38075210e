"""The one type for all that is said about an input or a result: notes, warnings and errors."""

from typing import Literal, NamedTuple, Self

Location = tuple[str | int, ...]


class Diagnostic(NamedTuple):
    """Code looks at `code`, `severity` and `place`. The message is for people, and its wording may change."""

    code: str  # the kind, in lower case with hyphens, such as "hidden-rows"
    severity: Literal["note", "warning", "error"]
    message: str
    advice: str = ""  # it may name flags, so a page that has controls leaves it out
    place: Location = ()  # the path to a field or a cell, or empty for the whole input

    @classmethod
    def note(cls, code: str, message: str, advice: str = "") -> Self:
        """Says how the input was understood."""
        return cls(code, "note", message, advice)

    @classmethod
    def warning(cls, code: str, message: str, advice: str = "") -> Self:
        """Says that something was left out or approximated, or may have been misread."""
        return cls(code, "warning", message, advice)

    @classmethod
    def error(cls, code: str, message: str, place: Location = ()) -> Self:
        """Says why the input cannot be used."""
        return cls(code, "error", message, place=place)

    @property
    def is_warning(self) -> bool:
        return self.severity == "warning"

    def __str__(self) -> str:
        return f"{self.message} {self.advice}".strip()
