"""The one table of methods. A row here is offered by `predict` and by the command line."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from transient import wording
from transient.errors import InputError, suggest
from transient.forecast import Forecast
from transient.options import Options
from transient.scenario.capacity import check
from transient.scenario.fields import NOT_BUILT
from transient.scenario.schema import Scenario

# Each method is imported when it is first run, because numba takes longer to import than a scenario does to check.


def _simulate(engine: str, scenario: Scenario, options: Options) -> Forecast:
    from transient.simulation.engines import engine_named
    from transient.simulation.runner import simulate

    return simulate(engine_named(engine), scenario, options)


def _tfm(scenario: Scenario, options: Options) -> Forecast:
    from transient.tfm import forecasting

    return forecasting.predict(scenario, options)


def _onbtm(scenario: Scenario, options: Options) -> Forecast:
    from transient.analytic import onbtm

    return onbtm.predict(scenario, options)


class Method(NamedTuple):
    run: Callable[[Scenario, Options], Forecast]
    about: str
    takes: tuple[str, ...] = ()  # the options that it has a use for


_SIMULATING = ("replications", "precision", "seed", "workers")
METHODS = {
    "simulation": Method(partial(_simulate, "simulation"), "compiled simulation", _SIMULATING),
    "simpy": Method(partial(_simulate, "simpy"), "the same simulation, readable and slow", _SIMULATING),
    "tfm": Method(_tfm, "instant, from equations fitted to simulation", ("model", "seed", "workers")),
    "onbtm": Method(_onbtm, "an instant, rough approximation"),
}
_RESERVED = ("mva", "rwbtm", "markov")


def run(scenario: Scenario, name: str, options: Options) -> Forecast:
    """A forecast, whose warnings also name any input that had no effect, or whose effect is not shown."""
    if name in _RESERVED:
        raise InputError(f"The method '{name}' is {NOT_BUILT}. Choose from: {', '.join(METHODS)}.")
    if name not in METHODS:
        raise InputError(f"'{name}' is not a method. {suggest(str(name), METHODS)}")
    forecast = METHODS[name].run(scenario, options)
    return replace(forecast, warnings=(*_unused(scenario, name, options), *_unseen(forecast), *forecast.warnings))


def _unused(scenario: Scenario, name: str, options: Options) -> Iterator[str]:
    takes, method = METHODS[name].takes, name
    if "model" in takes and options.model is not None:  # its other options are for fitting one
        takes, method = ("model",), f"{name} with a given model"
    if idle := [each for each in (*_SIMULATING, "model") if getattr(options, each) is not None and each not in takes]:
        yield f"{method} has no use for {wording.listed(idle, most=5)}."
    if late := [product.name for product in scenario.products if product.releases.rate[-1][0] > scenario.horizon]:
        yield (
            f"The releases of {wording.listed(late)} change after the horizon. That is not shown, and bears only on "
            f"the last cycle times."
        )


def _unseen(forecast: Forecast) -> Iterator[str]:
    scenario, times = forecast.scenario, forecast.times
    for overload in check(scenario).overloads:
        if not ((overload.start < times) & (times <= overload.end)).any():
            yield (
                f"The overload {wording.span(overload.start, overload.end, scenario.time_unit)} falls between two "
                f"reported points, so the curves and figures may miss its peak. Use a shorter step."
            )
            return


def trust(forecast: Forecast) -> str:
    """How far to trust a forecast, in a line."""
    if forecast.validation_error is not None:
        return (
            f"Against fresh simulation of other plans, this model's WIP was off by "
            f"{wording.percent(forecast.validation_error)}. Its cycle times are rougher."
        )
    if forecast.replications is None:
        return f"{forecast.method} is {METHODS[forecast.method].about}: check what matters by simulation."
    runs = f"{wording.counted(forecast.replications, 'replication')}, seed {forecast.seed}"
    if forecast.precision is None:
        return f"{runs}: one run says nothing about precision."
    if forecast.precision == 0:
        return f"{runs}: all gave the same WIP, so they say nothing of rarer events."
    return f"{runs}: mean WIP is within ±{wording.percent(forecast.precision)}, with 95% confidence."
