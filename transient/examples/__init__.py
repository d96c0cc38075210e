"""The bundled scenarios, and the paths of their fitted models."""

from functools import cache
from pathlib import Path

from transient._util.errors import InputError, suggest
from transient.scenario.schema import Scenario
from transient.scenario.storage import from_bytes

NAMES = (
    "bike-frames",
    "order-book",
    "gearbox-plant",
    "two-shifts",
    "pump-shop",
    "valve-shop",
    "three-station-line",
    "flow-shop",
    "job-shop",
    "wafer-fab",
    "sensor-fab",
    "board-line",
    "lead-time-study",
    "make-to-stock",
    "three-routes",
)
WITH_POLYNOMIALS = ("bike-frames", "three-station-line", "wafer-fab", "board-line")
WITH_MODELS = (*WITH_POLYNOMIALS, "two-shifts", "flow-shop", "job-shop", "valve-shop")


@cache
def example(name: str = NAMES[0]) -> Scenario:
    """Return one of the bundled scenarios.

    Parameters
    ----------
    name : str, default "bike-frames"
        One of bike-frames, order-book, gearbox-plant, two-shifts, pump-shop, valve-shop, three-station-line,
        flow-shop, job-shop, wafer-fab, sensor-fab, board-line, lead-time-study, make-to-stock and three-routes.

    Returns
    -------
    Scenario

    Examples
    --------
    >>> transient.example("bike-frames").name
    'Bike frame shop'
    """
    if name not in NAMES:
        raise InputError(f"'{name}' is not an example. {suggest(str(name), NAMES)}")
    return from_bytes(Path(__file__).with_name(f"{name}.yaml").read_bytes(), name)


def model_file(name: str, form: str) -> Path:
    return Path(__file__).parent / "models" / f"{name}-{form}.json"
