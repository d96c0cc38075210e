"""Makes a command's flags from the declared options."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, get_args, get_origin

import typer

from transient._util.errors import InputError
from transient._util.options import Declaration
from transient.methods.options import RunOptions

SEED, WORKERS, SCHEDULER = RunOptions.declarations("seed", "workers", "scheduler")
RUN_LENGTH = RunOptions.declarations("replications", "precision")
_Command = Callable[..., None]


def with_flags(*declarations: Declaration) -> Callable[[_Command], _Command]:
    """Gives a command a flag for each option. Its `**options` receives those that were given, as Python takes them."""

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def parse_and_run(**arguments: Any) -> None:
            for each in declarations:
                if (given := arguments.pop(each.name)) is not None:
                    arguments[each.name] = _parse(each, given)
            command(**arguments)

        own = [each for each in inspect.signature(command).parameters.values() if each.kind != each.VAR_KEYWORD]
        # Typer reads the flags from the signature.
        parse_and_run.__signature__ = inspect.Signature([*own, *map(_parameter, declarations)])  # type: ignore[attr-defined]
        return parse_and_run

    return decorate


def flag_of(declaration: Declaration) -> str:
    """A switch for an option that is on by default starts with --no."""
    prefix = "--no-" if declaration.default is True else "--"
    return declaration.option.flag or prefix + declaration.name.replace("_", "-")


def _parameter(declaration: Declaration) -> inspect.Parameter:
    option, default, kind = declaration.option, declaration.default, _typer_type(declaration)
    text = declaration.description
    if default is True:
        text = f"Do not {text[0].lower()}{text[1:]}"
    flag, metavar = flag_of(declaration), option.metavar or "|".join(option.choices)
    if option.syntax:
        text += f" It takes {option.syntax}."
    if kind == list[str]:
        text += " It may be repeated."
        metavar = metavar or flag.removeprefix("--").upper()
    if default and kind is not bool:
        text += f"  [default: {default}]"
    annotation = Annotated[kind | None, typer.Option(flag, help=text, metavar=metavar or None)]  # type: ignore[valid-type]
    return inspect.Parameter(declaration.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _typer_type(declaration: Declaration) -> Any:
    """Names and pairs repeat the flag. Any other value that Typer has no type for arrives as one text."""
    kind = declaration.kinds[-1]
    if kind == Sequence[str] or get_origin(kind) is Mapping:
        return list[str]
    return kind if kind in (bool, int, float) else str


def _parse(declaration: Declaration, given: Any) -> Any:
    kind = declaration.kinds[-1]
    if declaration.default is True:
        return False
    if kind in (Sequence[int], Sequence[float]):
        return [_convert(declaration, get_args(kind)[0], part, given) for part in given.split(",")]
    if get_origin(kind) is Mapping:
        return _parse_pairs(declaration, given, get_args(kind)[1])
    return given


def _convert(declaration: Declaration, kind: type, part: str, text: str) -> Any:
    try:
        return kind(part)
    except ValueError:
        raise _wrong_syntax(declaration, text) from None


def _parse_pairs(declaration: Declaration, pairs: Iterable[str], kind: type) -> Any:
    """Reads each NAME=VALUE. If the option also takes one number for all names, that has no NAME=."""
    flag, takes_one_number = flag_of(declaration), float in declaration.kinds
    values: dict[str, Any] = {}
    for pair in pairs:
        name, equals, value = pair.rpartition("=")
        if not (equals or takes_one_number):
            raise _wrong_syntax(declaration, pair)
        if kind is float and (name := name.strip()) in values:
            raise InputError(f"{flag} gives {name or 'a number'} twice. Keep one.")
        values[name] = _convert(declaration, kind, value, pair)
    if takes_one_number and "" in values:
        if len(values) > 1:
            raise InputError(f"{flag} takes one number for every product, or one for each by name, but not both.")
        return values[""]
    return values


def _wrong_syntax(declaration: Declaration, text: str) -> InputError:
    return InputError(f"{flag_of(declaration)} takes {declaration.option.syntax}, not '{text}'.")
