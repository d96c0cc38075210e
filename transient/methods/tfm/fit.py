"""Chooses the structure of a factory's model, and fits it."""

from dataclasses import replace

from threadpoolctl import threadpool_limits

from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.methods import support
from transient.methods.features import why_no_network
from transient.methods.options import RunOptions
from transient.methods.parallel import connect_cluster
from transient.methods.simulation.deadlock import DeadlockError
from transient.methods.tfm import storage
from transient.methods.tfm.network.fit import NetworkFit
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.procedure import FitProcedure
from transient.methods.tfm.section_fit import SectionFit
from transient.methods.tfm.sections import decompose
from transient.results.model import Model
from transient.scenario.capacity import check
from transient.scenario.fingerprint import is_line, with_usual_machines, without_plan
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario

NOMINAL_FACTOR = 4  # a factory with no bottleneck is given a capacity of this many times its plan's peak
NOMINAL_LOADS = (0.0, 0.5)


def fit_and_cache(scenario: Scenario, settings: FitOptions, options: RunOptions) -> tuple[Model, list[Diagnostic]]:
    """Returns a new model, and a warning if it should have been cached and could not be.

    Only a fit with automatic options is cached. Otherwise a rough trial would be used for later forecasts.
    """
    model = fit_model(scenario, settings, options)
    return model, storage.cache_model(model) if settings.automatic else []


def fit_model(scenario: Scenario, settings: FitOptions, options: RunOptions) -> Model:
    factory = without_plan(scenario)
    if scenario.work_orders:  # their sizes decide the times, so a model of the factory without them would mislead
        support.require_supported(scenario, "tfm")
    support.require_supported(factory, "tfm")
    if is_network := settings.conserving and settings.by_station is not False and not why_no_network(factory):
        factory = with_usual_machines(factory, scenario)
    else:
        _require_one_flow(factory, settings)
    mix = settings.shares(scenario)
    if settings.capacity is None and not check(factory).load_per_job(mix).any():
        capacity = _nominal_capacity(scenario, mix)
        settings = replace(settings, capacity=capacity, loads=settings.loads or NOMINAL_LOADS)
    layout = decompose(factory, mix, False if is_network else settings.by_station, settings.capacity)
    try:
        # The matrices are small, so the threads of the BLAS library would only compete with those of the fit.
        with threadpool_limits(1), connect_cluster(options.scheduler) as cluster:
            given = layout, settings, replace(options, scheduler=cluster), cluster
            fit: FitProcedure = NetworkFit(*given, scenario) if is_network else SectionFit(*given)
            return fit.model()
    except DeadlockError as error:
        raise DeadlockError(f"tfm cannot fit a factory that deadlocks, as it did on a training plan. {error}") from None


def _require_one_flow(factory: Scenario, settings: FitOptions) -> None:
    """Refuses what a model cannot do if it is not a network."""
    kind = "A model of the whole factory" if settings.conserving else "The polynomial form"
    if causes := list(support.describe(factory, support.CHANGING_PLAN)):
        raise InputError(f"{kind} cannot take {', or '.join(causes)}. Fit the conserving form by station, which can.")
    if settings.by_station and not is_line(factory):
        which = f"of a factory that {why_no_network(factory)}" if settings.conserving else "in the polynomial form"
        raise InputError(
            f"A model by station {which} needs a line, in which every product visits the same stations once each and "
            "in the same order, with no branch, buffer or unlimited machines, no move time and no interval. Fit one "
            "model of the whole factory instead."
        )


def _nominal_capacity(scenario: Scenario, mix: Floats) -> float:
    """Returns a capacity for a factory with only unlimited machines. It just sets the scale of the training plans."""
    network = network_of(scenario)
    times = network.mean_time + network.mean_overlap + network.mean_move
    processing = mix @ [network.visits[route] @ times[route] for route in network.routes]
    return max(NOMINAL_FACTOR * float(check(scenario).rates.sum(axis=0).max()), 10 / float(processing))
