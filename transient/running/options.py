"""How a method is asked to run, how it reports progress, and how it is stopped."""

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from numbers import Integral, Real
from threading import Event
from typing import TYPE_CHECKING, NamedTuple

from transient import wording
from transient.errors import InputError
from transient.forecast import Forecast
from transient.scenario.profiles import FOLLOWED_HORIZONS

if TYPE_CHECKING:
    from transient.tfm.model import Model

DEFAULT_SEED = 1
MIN_REPLICATIONS = 30  # fewer can agree by luck, and so pass for precise
MAX_UNFINISHED_SHARE = 0.01  # with more of a step's jobs still on the floor, its cycle time is left empty
UNFINISHED = "Cycle time is left empty"


def unfinished_warning(points: int, follow: bool) -> str:
    when = (
        f"{FOLLOWED_HORIZONS} horizons later, in a long queue, an unfilled batch or a closed station"
        if follow
        else "at the horizon"
    )
    return (
        f"{UNFINISHED} at {wording.counted(points, 'reported point')}: over "
        f"{MAX_UNFINISHED_SHARE:.0%} of the jobs that entered there were still on the floor {when}."
    )


class Progress(NamedTuple):
    activity: str
    share: float  # an estimate, from 0 to 1
    detail: str
    # The result so far, where there is one. It is built on demand, and only during the report.
    forecast: Callable[[], Forecast] | None = None


@dataclass(frozen=True, kw_only=True)
class Options:
    replications: int | None = None
    precision: float | None = None
    seed: int | None = None
    workers: int | None = None
    scheduler: object = None  # of a Dask cluster: its address, or a Client
    follow: bool = True
    settled: bool = False  # start from the steady state
    model: "Model | None" = None
    report: Callable[[Progress], None] | None = None
    cancel: Event = field(default_factory=Event)
    executor: Executor | None = None  # a pool to share; otherwise a run makes its own

    @property
    def chosen_seed(self) -> int:
        return DEFAULT_SEED if self.seed is None else int(self.seed)

    def __post_init__(self) -> None:
        for name, least, most in (("replications", 1, 10**12), ("workers", 1, 1024), ("seed", 0, 2**64 - 1)):
            value = getattr(self, name)
            whole = isinstance(value, Integral) and not isinstance(value, bool)
            if value is not None and not (whole and least <= value <= most):
                raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("workers and scheduler each say where to simulate. Give one of them, not both.")
        if self.precision is not None:
            if not isinstance(self.precision, Real) or not 0 < float(self.precision) < 1:
                raise InputError(f"precision must be between 0 and 1, such as 0.01 for 1%, not {self.precision!r}.")
            if self.replications is not None:
                raise InputError("replications and precision each say when to stop. Give one of them, not both.")
