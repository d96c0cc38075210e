"""Forecasts a visitor's work orders in the background, as they are now and as they were before a change."""

from dataclasses import replace
from functools import partial

from dashboard.tasks.background import BackgroundTask, Tasks, per_visitor
from transient import Scenario
from transient.decisions import forecast_orders
from transient.methods import RunOptions
from transient.results import OrderForecast

_REMEMBERED = 4  # forecasts, so that a few steps of Undo and Redo need no simulation
_OrderTask = BackgroundTask[OrderForecast]

_tasks = per_visitor(partial(Tasks, _REMEMBERED), Tasks.cancel_all)


def start_orders(scenario: Scenario, earlier: Scenario | None, seed: int) -> tuple[_OrderTask, _OrderTask | None]:
    """Returns the tasks of both scenarios, and starts them if need be. The earlier one waits for the other's result.

    They have the same seed and as many replications, so that their orders differ only because of the change.
    """
    tasks = _tasks()
    # A change or an Undo moves a scenario from one name to the other, so both let go before either asks.
    tasks.cancel_unless("now", (scenario, seed))
    tasks.cancel_unless("earlier", (earlier, seed))
    now = tasks.run("now", scenario, partial(forecast_orders, scenario), seed)
    if earlier is not None and now.result is not None:
        before, count = tasks.run("earlier", earlier, partial(forecast_orders, earlier), seed), now.result.replications
        if before.result and before.result.replications != count:  # the usual number depends on the size of the book
            return now, tasks.run("matched", (earlier, count), partial(_forecast, earlier, count), seed)
        tasks.cancel("matched")
        return now, before
    tasks.cancel("matched")
    return now, None


def _forecast(scenario: Scenario, replications: int, options: RunOptions) -> OrderForecast:
    return forecast_orders(scenario, replace(options, replications=replications))


def stop_orders() -> None:
    _tasks().cancel_all()
