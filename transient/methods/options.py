"""What every run shares: its options, the limit on its work, and the report of its progress."""

import math
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from threading import Event
from typing import TYPE_CHECKING, Annotated, NamedTuple, NoReturn

from tqdm import tqdm

from transient._util.errors import InputError
from transient._util.options import POSITIVE, Option, OptionError, Options, Range
from transient.results.forecast import Forecast

if TYPE_CHECKING:
    from transient.results.model import Model

DEFAULT_SEED = 1
MIN_REPLICATIONS = 30  # fewer can agree by chance, and so seem precise
ORDER_REPLICATIONS = 200  # a precise WIP can come sooner, but the 95th percentile of an order's finish needs this many

# Only the owner of the machine can change the limit on work. A scenario or a link cannot.
_LIMIT_VARIABLE = "TRANSIENT_WORK_LIMIT"  # multiplies the limit below, and the limits on one replication
_MAX_TOTAL_EVENTS = 2e11  # in all the replications of one result: about two hours on two cores
HOW_TO_RAISE_LIMIT = f"The machine's owner can raise the limit, as with {_LIMIT_VARIABLE}=10 for ten times the work."

# The effort of a search for a plan or a policy.
SearchEffort = Annotated[
    float,
    Option(
        "How much to simulate, as a multiple of the usual amount, which takes about a minute on two cores.",
        within=Range(0.01, 100, advice="The usual effort is 1."),
        subject="The effort",
        label="Effort",
    ),
]


class Progress(NamedTuple):
    activity: str
    share: float  # an estimate, from 0 to 1
    detail: str
    # Builds the result so far, where there is one. It can be called only during the report.
    forecast: Callable[[], Forecast] | None = None


@dataclass(frozen=True, kw_only=True)
class RunOptions(Options):
    """How much a method simulates and where, how it reports progress, and how it is cancelled."""

    replications: Annotated[
        int | None, Option("Stop simulating after this many replications.", within=Range(1, 10**12))
    ] = None
    precision: Annotated[
        float | None,
        Option(
            "Stop simulating when the 95% interval of mean WIP is within this share of it. With neither a precision "
            "nor a number of replications, a simulation stops at 0.01 or after about ten seconds of work.",
            within=Range(POSITIVE.least, math.nextafter(1, 0), "between 0 and 1", "Write 0.01 for 1%."),
        ),
    ] = None
    seed: Annotated[
        int | None,
        Option(
            f"Seed of the random numbers, which is {DEFAULT_SEED} by default. A seed gives the same results on any "
            "number of workers, and gives two plans common random numbers.",
            within=Range(0, 2**64 - 1),
        ),
    ] = None
    workers: Annotated[
        int | None, Option("Number of threads. By default there is one for each core.", within=Range(1, 1024))
    ] = None
    scheduler: Annotated[
        object,
        Option(
            "Simulate on the Dask cluster at this address, such as tcp://127.0.0.1:8786. The results are the same.",
            in_python="It may also be a `distributed.Client`.",
            metavar="ADDRESS",
        ),
    ] = None
    follow: Annotated[bool, Option("Simulate past the horizon to finish the last cycle times.")] = True
    settled: Annotated[
        bool, Option("Start from the steady state at the plan's mean rate, in place of the initial WIP.")
    ] = False
    model: "Model | None" = None
    at_once: bool = False  # whether onbtm should be a little rougher, if it then need not wait for its kernel
    report: Callable[[Progress], None] | None = None
    cancel: Event = field(default_factory=Event)
    executor: Executor | None = None  # a pool to share; without one, a run makes its own

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workers is not None and self.scheduler is not None:
            raise OptionError("workers and scheduler each say where to simulate. Give one of them, not both.")
        if self.precision is not None and self.replications is not None:
            raise OptionError("replications and precision each say when to stop. Give one of them, not both.")

    @property
    def chosen_seed(self) -> int:
        return DEFAULT_SEED if self.seed is None else int(self.seed)


def work_limit_factor() -> float:
    """Returns the factor by which the environment multiplies the limits on simulated work."""
    given = os.environ.get(_LIMIT_VARIABLE, "").strip() or "1"
    try:
        multiple = float(given)
    except ValueError:
        multiple = math.nan
    if not 0 < multiple < math.inf:
        raise InputError(f"{_LIMIT_VARIABLE} must be a multiple of the usual limit, such as 10 or 0.1, not '{given}'.")
    return multiple


def check_total_work(events: float) -> None:
    """Raises `InputError` if the events of all the replications that a run needs are over the limit."""
    if events > (limit := _MAX_TOTAL_EVENTS * work_limit_factor()):
        raise InputError(
            f"This would take about {events:.2g} simulated events in all; the limit is {limit:.2g}. Ask for fewer "
            f"replications, or a rougher precision. {HOW_TO_RAISE_LIMIT}"
        )


@contextmanager
def progress_bar(enabled: bool = True) -> Iterator[Callable[[Progress], None]]:
    """Yields a function that shows progress on standard error, once the run has taken long enough to need a bar."""
    with ExitStack() as stack:
        # The bar is made at the first report, because making it takes a tenth of the time of an instant forecast.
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
