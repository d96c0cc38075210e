"""The bundled scenarios, and where their models are."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from transient._util.errors import InputError, suggest
from transient.scenario.schema import Scenario
from transient.scenario.storage import from_bytes

NAMES = (
    "bike-frames",
    "two-shifts",
    "pump-shop",
    "valve-shop",
    "three-station-line",
    "flow-shop",
    "job-shop",
    "wafer-fab",
    "board-line",
    "lead-time-study",
    "make-to-stock",
    "three-routes",
)
# A model takes a fixed product mix, and the flow shop and the job shop are about a mix that shifts.
WITH_MODELS = ("bike-frames", "three-station-line", "wafer-fab", "board-line")


@cache
def example(name: str = NAMES[0]) -> Scenario:
    """A bundled scenario, such as bike-frames or two-shifts. An unknown name gets the list of them."""
    if name not in NAMES:
        raise InputError(f"'{name}' is not an example. {suggest(str(name), NAMES)}")
    return from_bytes(files(__name__).joinpath(f"{name}.yaml").read_bytes(), name)


def model_file(name: str, form: str) -> Path:
    return Path(__file__).parent / "models" / f"{name}-{form}.json"
