"""Forecasts a visitor's work orders in the background, as they are now and as they were before a change."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from dashboard.tasks.background import FIRST_WAIT, BackgroundTask, Tasks, page_tasks, per_visitor
from dashboard.tasks.simulation import simulator
from transient import Scenario
from transient.decisions import forecast_orders
from transient.methods import Progress, RunOptions
from transient.methods.simulation import order_replication, replication_cost
from transient.results import OrderForecast

_REMEMBERED = 4  # forecasts, so that a few steps of Undo and Redo need no simulation
_SLOW_EVENTS = 250_000  # in one replication; with more, a whole forecast takes over ten seconds
_FIRST_REPLICATIONS = 10  # are then shown while it runs

_tasks = per_visitor(partial(Tasks, _REMEMBERED), Tasks.cancel_all)


class OrdersStatus(NamedTuple):
    forecast: OrderForecast | None = None
    before: OrderForecast | None = None  # of the earlier scenario, unless that cannot be simulated
    progress: Progress | None = None  # while either is simulated
    failure: str = ""
    provisional: bool = False  # the forecast has only the first few replications


def orders_status(scenario: Scenario, earlier: Scenario | None, seed: int) -> OrdersStatus:
    """Simulates the scenario and then the earlier one, if need be.

    They have the same seed and as many replications, so that their orders differ only because of the change.
    """
    tasks = _tasks()
    # A change or an Undo moves a scenario from one name to the other, so both let go before either asks.
    tasks.cancel_unless("now", (scenario, seed))
    tasks.cancel_unless("earlier", (earlier, seed))
    task: BackgroundTask[OrderForecast] = tasks.ask("now", (scenario, seed), partial(_whole_forecast, scenario, seed))
    task.wait(FIRST_WAIT)
    if task.running and _is_slow(scenario):
        simulator().stop()  # the Plan page's runs would take most of the processor for minutes
    if first := task.partial_result:
        return OrdersStatus(first, None, task.progress, provisional=True)
    if (forecast := task.result) is None or earlier is None:
        tasks.cancel("matched")
        failure = task.failure
        return OrdersStatus(forecast, None, None if forecast or failure else task.progress, failure)
    task, count = tasks.run("earlier", earlier, partial(forecast_orders, earlier), seed), forecast.replications
    if (before := task.result) and before.replications != count:  # the usual number depends on the size of the book
        task = tasks.run("matched", (earlier, count), partial(_forecast, earlier, count), seed)
        before = task.result
    return OrdersStatus(forecast, before, None if before or task.error else task.progress)


def _is_slow(scenario: Scenario) -> bool:
    return replication_cost(scenario) > _SLOW_EVENTS


def _whole_forecast(scenario: Scenario, seed: int, task: BackgroundTask[OrderForecast]) -> OrderForecast:
    if _is_slow(scenario):
        first = _forecast(scenario, _FIRST_REPLICATIONS, task.options(seed))
        task.partial_result, task.progress = first, Progress("Starting", 0, "")
    return forecast_orders(scenario, task.options(seed))


def _forecast(scenario: Scenario, replications: int, options: RunOptions) -> OrderForecast:
    return forecast_orders(scenario, replace(options, replications=replications))


def likely_replication(forecast: OrderForecast, at: int) -> BackgroundTask[OrderForecast]:
    """Simulates again the replication in which the order at this position has its likely finish.

    The mean times of its steps would mislead, because the mean of a Friday and a Monday is a day with no shift.
    """
    finishes, scenario, seed = forecast.finishes[:, at], forecast.scenario, forecast.seed
    middle = int(np.argsort(finishes, kind="stable")[(len(finishes) - 1) // 2])
    return page_tasks().run(
        "order-steps", (scenario, middle), lambda _: order_replication(scenario, seed, middle), seed
    )


def stop_orders() -> None:
    _tasks().cancel_all()
