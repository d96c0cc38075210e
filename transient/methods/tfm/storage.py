"""Reads model files, and keeps the cache in which a model is found by its factory's fingerprint."""

import os
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path

from transient import examples
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods.features import why_no_network
from transient.methods.tfm.trained_range import knows_machines
from transient.results.model import Model, belongs_to
from transient.scenario.fingerprint import factory_fingerprint, with_usual_machines, without_plan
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


def _cache_file(model: Model) -> Path:
    """A factory can have several networks, each for other machines. Their names start alike."""
    if model.network:
        return cache_folder() / f"{factory_fingerprint(model.factory, machines=False)}-{model.fingerprint}-v2.model"
    return _one_flow_file(model.fingerprint, model.form)


def _one_flow_file(factory: str, form: str) -> Path:
    return cache_folder() / f"{factory}-{form}-v1.model"


def cache_model(model: Model) -> list[Diagnostic]:
    """Puts a model in the cache. Returns a warning if that failed."""
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        files.write_checksummed(_cache_file(model), model.to_json().encode())
    except (OSError, InputError):
        message = f"The model could not be cached in {cache_folder()}. Set TRANSIENT_CACHE to a writable folder."
        return [Diagnostic.warning("not-cached", message)]
    return []


def can_forecast(model: Model, scenario: Scenario) -> bool:
    """Returns whether the model is of this factory, takes its plan, and was trained on its machines."""
    if not belongs_to(model, scenario):
        return False
    return knows_machines(model, scenario) if model.network else not any(x.has_orders for x in scenario.products)


def find_model(scenario: Scenario, form: str = "conserving") -> Model | None:
    """Returns this factory's cached model, or else the one bundled with an example of the same factory.

    Of several networks, it takes the one whose usual machines are nearest to the scenario's.
    """
    factory, as_network = (
        factory_fingerprint(scenario, machines=False),
        form == "conserving" and not why_no_network(scenario),
    )
    cached = [_one_flow_file(factory_fingerprint(scenario), form)]
    if as_network:
        cached = sorted(cache_folder().glob(f"{factory}-*-v2.model"))
    bundled = [examples.model_file(name, form) for name, each in _example_fingerprints().items() if each == factory]
    found = []
    for content in [*map(files.read_checksummed, cached), *(files.read_bytes(x) for x in bundled if x.exists())]:
        with suppress(InputError):  # a damaged entry is ignored, since the model can be fitted again
            if content and (model := _parse_cached(content)).form == form and can_forecast(model, scenario):
                found.append(model)
    return min(found, key=partial(_machines_apart, scenario)) if found[1:] else next(iter(found), None)


def _machines_apart(scenario: Scenario, model: Model) -> float:
    usual = with_usual_machines(without_plan(scenario), scenario).stations
    pairs = ((a.most_machines, b.most_machines) for a, b in zip(usual, model.factory.stations, strict=True))
    return sum(abs(a - b) for a, b in pairs if a != b)


@lru_cache(maxsize=32)
def _parse_cached(content: bytes) -> Model:
    return from_bytes(content, "The cached model")


@lru_cache(maxsize=1)
def _example_fingerprints() -> dict[str, str]:
    return {name: factory_fingerprint(examples.example(name), machines=False) for name in examples.WITH_MODELS}
