"""The bundled scenarios."""

from functools import cache
from importlib.resources import files

from transient.errors import InputError, suggest
from transient.scenario.schema import Scenario
from transient.scenario.storage import from_bytes

NAMES = ("bike-frames", "three-station-line", "flow-shop", "job-shop", "wafer-fab", "board-line")


@cache
def example(name: str = NAMES[0]) -> Scenario:
    """A bundled scenario: bike-frames, three-station-line, flow-shop, job-shop, wafer-fab or board-line."""
    if name not in NAMES:
        raise InputError(f"'{name}' is not an example. {suggest(str(name), NAMES)}")
    return from_bytes(files(__name__).joinpath(f"{name}.yaml").read_bytes(), name)
