"""What the commands share: opening a scenario, reporting errors, and checking the files to write."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import examples
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import ForecastWarning, InputError
from transient._util.options import OptionError
from transient.scenario import paths, storage
from transient.scenario.schema import Scenario

_KNOWN_SUFFIXES = {".csv", ".xlsx", ".xls", ".json", ".yaml", ".yml", ".html", ".htm", ".parquet", ".pdf", ".png"}
_FORMAT_SUFFIXES = {"YAML": [".yaml", ".yml"]}  # any other format has only its own name as a suffix
_SCENARIO_HELP = f"A YAML or JSON file, or the name of an example: {', '.join(examples.NAMES)}."
ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help=_SCENARIO_HELP)]
_SET_HELP = "Change a value of the scenario, as in stations.Weld.machines=4. x1.1 multiplies. It may be repeated."
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="PATH=VALUE", help=_SET_HELP)]


def means_example(source: str) -> bool:
    """A slightly misspelt name counts too, so that its refusal can suggest the example."""
    meant = get_close_matches(source, examples.NAMES, cutoff=0.85)
    return bool(meant) and not Path(source).suffix and not Path(source).is_file()


def open_scenario(source: str, settings: Iterable[str] | None = None) -> Scenario:
    opened = examples.example(source) if means_example(source) else storage.load(source)
    return with_settings(opened, settings, source)


def with_settings(scenario: Scenario, settings: Iterable[str] | None, source: str) -> Scenario:
    """Applies each --set. Only the result must be valid."""
    changes: dict[str, Any] = {}
    for setting in settings or ():
        path, text = split_setting(scenario, setting, "--set", "PATH=VALUE, such as stations.Weld.machines=4")
        if path in changes:
            raise InputError(f"--set gives {path} twice. Keep one.")
        changes[path] = storage.parse_value(text, f"--set {path}")
    with running(source):
        return scenario.with_changes(changes)


def split_setting(scenario: Scenario, setting: str, flag: str, syntax: str) -> tuple[str, str]:
    """Returns the path and the text after its equals sign. Both a name and a value may hold such signs too."""
    splits = [(setting[:at].strip(), setting[at + 1 :].strip()) for at, sign in enumerate(setting) if sign == "="]
    if not (splits := [each for each in splits if all(each)]):
        raise InputError(f"{flag} takes {syntax}, not '{setting[:200]}'.")
    return next((each for each in splits if paths.exists(scenario, each[0])), splits[0])


@contextmanager
def running(source: str = "") -> Iterator[None]:
    """Surrounds a command's work. It prints the warnings, names the source in a refusal, and reports Ctrl-C."""
    show_other_warning = warnings.showwarning

    def show_warning(message: Warning | str, category: type[Warning], *details: Any, **named: Any) -> None:
        if issubclass(category, ForecastWarning):
            warn([str(message)])
        else:
            show_other_warning(message, category, *details, **named)

    try:
        with warnings.catch_warnings(action="always", category=ForecastWarning):
            warnings.showwarning = show_warning
            yield
    except InputError as error:
        if source and not isinstance(error, OptionError):
            raise InputError(f"{source}: {error}") from None
        raise
    except KeyboardInterrupt:
        inform("Stopped. Nothing was written.")
        raise  # Typer ends quietly, with the exit code of an interrupt


def inform(text: str) -> None:
    """Prints on standard error, so that standard output holds only the result."""
    print(text, file=sys.stderr)


def warn(diagnostics: Iterable[Diagnostic | str]) -> None:
    for each in diagnostics:
        inform(f"Warning: {each}")


def check_output(out: Path | None, source: str, *formats: str, noun: str = "scenario", flag: str = "--out") -> None:
    """Refuses an output file that cannot be written, is the input, or has the suffix of another format."""
    if out is None:
        return
    files.require_writable(out)
    if out.exists() and Path(source).exists() and out.samefile(source):
        raise InputError(f"{out}: {flag} would overwrite the {noun}. Choose another name.")
    wanted = [suffix for name in formats for suffix in _FORMAT_SUFFIXES.get(name, [f".{name.lower()}"])]
    if out.suffix.lower() in _KNOWN_SUFFIXES - set(wanted):
        written, suffixes = " or ".join(formats), " or ".join(wanted)
        raise InputError(f"{out}: {flag} writes {written}, not {out.suffix}. End the name in {suffixes}.")


def require_distinct(outputs: Mapping[str, Path | None]) -> None:
    """Refuses two flags that name the same output file."""
    flags: dict[Path, str] = {}
    for flag, path in outputs.items():
        if path is not None and (first := flags.setdefault(path.resolve(), flag)) != flag:
            raise InputError(f"{path}: {first} and {flag} would write the same file. Give each its own.")


def save_scenario(scenario: Scenario, out: Path | None, what: str) -> None:
    """Without a file to write, it says how to save `what`."""
    if out is not None:
        storage.save(scenario, out)
    inform(f"Wrote {out}." if out else f"Nothing was written. --out FILE.yaml saves {what}.")
