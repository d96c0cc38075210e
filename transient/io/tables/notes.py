"""How an import refuses a file that it cannot read without help."""

from transient._util.errors import InputError


class Unclear(InputError):
    """The file can be read once the user has set `option`."""

    def __init__(self, cause: str, option: str, advice: str) -> None:
        super().__init__(f"{cause} {advice}")
        self.cause, self.option = cause, option


def quoted(text: str) -> str:
    return f"'{text if len(text) <= 60 else text[:59] + '…'}'"


def require_choice(option: str, given: str | None, choices: tuple[str, ...]) -> None:
    if given is not None and given not in choices:
        raise InputError(f"{option} cannot be {quoted(str(given))}. Choose from: {', '.join(choices)}.")
