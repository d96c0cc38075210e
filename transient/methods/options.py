"""How a method is asked to run, how it reports progress, and how it is stopped."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from numbers import Integral, Real
from threading import Event
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from tqdm import tqdm

from transient._util.errors import InputError
from transient.results.forecast import Forecast

if TYPE_CHECKING:
    from transient.results.model import Model


# MERGED options
# (the main part)

DEFAULT_SEED = 1
MIN_REPLICATIONS = 30  # fewer can agree by luck, and so pass for precise


class Progress(NamedTuple):
    activity: str
    share: float  # an estimate, from 0 to 1
    detail: str
    # The result so far, where there is one. It is built on demand, and only during the report.
    forecast: Callable[[], Forecast] | None = None


@dataclass(frozen=True, kw_only=True)
class RunOptions:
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


# MERGED limits
# The limit on simulated work. It is the machine's owner's to change, and no scenario's or link's.

VARIABLE = "TRANSIENT_WORK_LIMIT"  # a multiple of this limit, and of those on one replication
MAX_TOTAL_EVENTS = 2e11  # in all the replications of one answer: some two hours on two cores
RAISING = f"The machine's owner can raise the limit, as with {VARIABLE}=10 for ten times the work."


def work_multiple() -> float:
    given = os.environ.get(VARIABLE, "").strip() or "1"
    try:
        multiple = float(given)
    except ValueError:
        multiple = math.nan
    if not 0 < multiple < math.inf:
        raise InputError(f"{VARIABLE} must be a multiple of the usual limit, such as 10 or 0.1, not '{given}'.")
    return multiple


def refuse_total(events: float) -> None:
    """`events` are those of all the replications that were asked for, or that a precision is seen to need."""
    if events > (limit := MAX_TOTAL_EVENTS * work_multiple()):
        raise InputError(
            f"This would take about {events:.2g} simulated events in all; the limit is {limit:.2g}. Ask for fewer "
            f"replications, or a rougher precision. {RAISING}"
        )


# MERGED progress
# A progress bar on standard error, for runs that take long enough to need one.


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Callable[[Progress], None]]:
    with ExitStack() as stack:
        # Made at the first report, because that takes a tenth of the time of an instant forecast.
        bar = cache(lambda: stack.enter_context(_new_bar(enabled)))

        def report(progress: Progress) -> None:
            bar().set_description_str(progress.activity, refresh=False)
            bar().set_postfix_str(progress.detail, refresh=False)
            bar().update(progress.share - bar().n)

        yield report


def _new_bar(enabled: bool) -> "tqdm[NoReturn]":
    # A log file or a saved notebook keeps every redraw, so they get few of them.
    terminal = sys.stderr is not None and sys.stderr.isatty()
    watched = terminal or "ipykernel" in sys.modules
    return tqdm(
        total=1.0,
        bar_format="{desc} {percentage:3.0f}% |{bar:24}| [{elapsed}{postfix}]",
        delay=1 if watched else 2,
        mininterval=0.2 if terminal else 2 if watched else 5,
        miniters=0,
        leave=False,
        disable=not enabled or sys.stderr is None,
    )
