"""Prepares what the server's first scenario and the examples need. Other processes do the compiling."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from dashboard.tasks.forecasts import networks_loaded
from transient import Scenario, examples
from transient._util import Cancelled, jit
from transient.methods import RunOptions, simulation, tfm, try_method

# Streamlit's components import pandas, and onbtm gives the first preview.
_FIRST_PAGE = ("dashboard.navigation", "pandas", "dashboard.pages.plan.page", "transient.methods.analytic.onbtm")
_HEAD_START = 2.0  # seconds in which the first page has the processor to itself


@contextmanager
def compiling_ahead(opening: Scenario) -> Iterator[threading.Thread]:
    """Yields the thread that does it, which is not yet started."""
    stop = threading.Event()
    with jit.compiling_in_other_processes():
        try:
            yield threading.Thread(target=prepare, args=(opening, stop), name="transient-ahead", daemon=True)
        finally:
            stop.set()


def prepare(opening: Scenario, stop: threading.Event) -> None:
    """Runs each method once on each scenario, in the order in which a visitor is likely to need them."""

    def run(scenario: Scenario, method: str, replications: int | None = None) -> None:
        with suppress(Cancelled):
            if not stop.is_set():
                try_method(scenario, method, RunOptions(replications=replications, cancel=stop))

    for module in _FIRST_PAGE:
        import_module(module)
    line, book = examples.example("three-station-line"), examples.example("order-book")
    if tfm.find_model(opening) is None:
        run(line, "onbtm")
    stop.wait(_HEAD_START)
    beside = threading.Thread(target=run, args=(opening, "simulation", 1), daemon=True)
    beside.start()
    run(line, "simulation")  # a whole run, which needs the kernels that add up the replications of any factory
    run(examples.example(), "tfm")  # its model is a network
    networks_loaded.set()
    beside.join()
    run(book, "simulation", 1)  # work orders have a kernel of their own, and their page has no preview
    for scenario in map(examples.example, examples.NAMES):
        run(scenario, "markov")
        run(scenario, "onbtm")
        run(scenario, "simulation", 1)
    for scenario in (line, book, *map(examples.example, ("gearbox-plant", "sensor-fab"))):
        if not stop.is_set():
            simulation.record_animation(simulation.animation_engine(scenario, 1), 0)
