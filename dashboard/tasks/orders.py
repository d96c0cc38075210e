"""Forecasts a visitor's work orders in the background, as they are now and as they were before a change."""

from functools import partial

from dashboard.tasks.background import BackgroundTask, Tasks, per_visitor
from transient import Scenario
from transient.decisions import forecast_orders
from transient.results import OrderForecast

_REMEMBERED = 4  # forecasts, so that a few steps of Undo and Redo need no simulation
_OrderTask = BackgroundTask[OrderForecast]

_tasks = per_visitor(partial(Tasks, _REMEMBERED), Tasks.cancel_all)


def start_orders(scenario: Scenario, earlier: Scenario | None, seed: int) -> tuple[_OrderTask, _OrderTask | None]:
    """Returns the tasks of both scenarios, and starts them if need be. One seed gives them common random numbers."""
    tasks = _tasks()
    # A change or an Undo moves a scenario from one name to the other, so both let go before either asks.
    tasks.cancel_unless("now", (scenario, seed))
    tasks.cancel_unless("earlier", (earlier, seed))
    now = tasks.run("now", scenario, partial(forecast_orders, scenario), seed)
    return now, earlier and tasks.run("earlier", earlier, partial(forecast_orders, earlier), seed)


def stop_orders() -> None:
    _tasks().cancel_all()
