"""Reads model files, and keeps the cache in which a model is found by its factory's fingerprint."""

import os
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from transient import examples
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.results.model import FORMAT_VERSION, Model
from transient.scenario.fingerprint import factory_fingerprint
from transient.scenario.schema import Scenario
from transient.scenario.storage import parse_document, validate_document


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model that `transient fit` or `Model.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The model's JSON file.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If the file cannot be read, is not a model, or is damaged.

    Examples
    --------
    >>> line = transient.example("three-station-line")
    >>> transient.fit(line, effort=0.01, by_station=False, degree=1, progress=False).save("line.json")
    >>> transient.load_model("line.json").form
    'conserving'
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A model is read from a path, not from a {type(path).__name__}.")
    return from_bytes(files.read_bytes(Path(path)), os.fspath(path))


def from_bytes(content: bytes, source: str) -> Model:
    document, lines = parse_document(files.decode(content, source), source)
    if document is None:
        raise InputError(f"{source}: the file is empty. Fit a model, and save it.")
    return validate_document(Model, document, source, lines)


def cache_folder() -> Path:
    return files.user_cache() / "models"


def _cache_file(factory: str, form: str) -> Path:
    return cache_folder() / f"{factory}-{form}-v{FORMAT_VERSION}.model"


def cache_model(model: Model) -> list[Diagnostic]:
    """Puts a model in the cache. Returns a warning if that failed."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        files.write_checksummed(_cache_file(model.fingerprint, model.form), model.to_json().encode())
    except (OSError, InputError):
        message = f"The model could not be cached in {cache_folder()}. Set TRANSIENT_CACHE to a writable folder."
        return [Diagnostic.warning("not-cached", message)]
    return []


def find_model(scenario: Scenario, form: str = "conserving") -> Model | None:
    """Returns this factory's latest cached model, or else the one bundled with an example of the same factory."""
    factory = factory_fingerprint(scenario)
    bundled = [examples.model_file(name, form) for name, each in _example_fingerprints().items() if each == factory]
    for content in filter(None, [files.read_checksummed(_cache_file(factory, form)), *map(files.read_bytes, bundled)]):
        with suppress(InputError):  # a damaged entry is ignored, since the model can be fitted again
            if ((model := _parse_cached(content)).fingerprint, model.form) == (factory, form):
                return model
    return None


@lru_cache(maxsize=32)
def _parse_cached(content: bytes) -> Model:
    return from_bytes(content, "The cached model")


@lru_cache(maxsize=1)
def _example_fingerprints() -> dict[str, str]:
    return {name: factory_fingerprint(examples.example(name)) for name in examples.WITH_MODELS}
