"""Forecasts a scenario's work orders, and finds the date that can be promised for a new one."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, NamedTuple

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.options import Option, OptionError, Options, Range, require_choice
from transient.methods import support
from transient.methods.fab_warnings import fab_warnings
from transient.methods.options import ORDER_REPLICATIONS, Progress, RunOptions
from transient.methods.plan_warnings import crew_and_part_warnings
from transient.methods.simulation import engines
from transient.results.orders import OrderForecast, Promise
from transient.results.steady_state import DEFAULT_SERVICE_LEVEL, HIGHEST_SERVICE_LEVEL, LOWEST_SERVICE_LEVEL
from transient.scenario.fields import LARGEST
from transient.scenario.network import network_of
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario
from transient.scenario.validation import ScenarioError

ENGINES = ("simulation", "simpy")
REPLICATIONS_HELP = "Number of replications. By default it is 1,000, 200 for a large order book, and fewer for a fab."
_MOST_REPLICATIONS, _USUAL_EVENTS = 1000, 1e7  # by default; the second is a second or two of work
_ABOUT_CURVES = {"unfinished", "miscounted-lateness", "due-between-points"}  # warnings that do not concern orders
_MAX_TRIALS = 12  # of due dates
_CLOSE_ENOUGH = 0.002  # as a share of the lead time, and of the replications


@dataclass(frozen=True, kw_only=True)
class PromiseOptions(Options):
    """The new order, and how sure its date must be."""

    product: Annotated[
        str | None,
        Option("Name of the product. It is needed if there are several that are not just pulled.", metavar="NAME"),
    ] = None
    quantity: Annotated[
        float,
        Option("Number of pieces.", Range(1 / LARGEST, LARGEST, "above 0"), subject="The quantity", label="Quantity"),
    ] = 1.0
    release: Annotated[
        float | date | str | None,
        Option(
            "When the order is released: a time, or a date such as 2027-01-11. By default it is released at the start.",
            metavar="TIME",
        ),
    ] = None
    priority: Annotated[
        int | None,
        Option(
            "Priority of the order. A higher one goes first. By default it is the product's.",
            Range(-(10**6), 10**6),
            subject="The priority",
            label="Priority",
            placeholder="the product's",
        ),
    ] = None
    service_level: Annotated[
        float,
        Option(
            "Chance that the order is finished by the promised date.",
            Range(LOWEST_SERVICE_LEVEL, HIGHEST_SERVICE_LEVEL, advice="Write 0.95 for 95%."),
            subject="The service level",
            label="Service level",
        ),
    ] = DEFAULT_SERVICE_LEVEL


def default_replications(scenario: Scenario, method: str = "simulation") -> int:
    """Returns a round number, which a small change of the orders seldom alters."""
    cost = engines.replication_cost(_without_points(scenario), method)
    usual = min(max(int(_USUAL_EVENTS / cost) // 200 * 200, ORDER_REPLICATIONS), _MOST_REPLICATIONS)
    return max(min(usual, int(engines.engine_named(method).default_work / cost)), 2)


def forecast_orders(scenario: Scenario, options: RunOptions, method: str = "simulation") -> OrderForecast:
    """Simulates the work orders. It gives what a forecast with this seed gives, and saves the time for the curves."""
    from transient.methods.simulation import runner  # scipy is slow to import

    require_choice("The method", method, ENGINES)
    if not scenario.work_orders:
        return OrderForecast.of_no_orders(scenario, options.chosen_seed)
    report = options.report
    options = replace(
        options,
        replications=options.replications or default_replications(scenario, method),
        precision=None,
        report=report and (lambda so_far: report(so_far._replace(detail=so_far.detail.split(", ")[0], forecast=None))),
    )
    forecast = runner.simulate(engines.engine_named(method), _without_points(scenario), options, split_spread=False)
    assert forecast.order_forecast is not None
    warnings = [each for each in forecast.diagnostics if each.code not in _ABOUT_CURVES]
    of_plan = (*crew_and_part_warnings(scenario), *fab_warnings(scenario))
    causes = (each for each in of_plan if each.code != "after-horizon")
    diagnostics = (*support.assumptions(scenario, method), *causes, *warnings)
    return replace(forecast.order_forecast, scenario=scenario, diagnostics=diagnostics)


def _without_points(scenario: Scenario) -> Scenario:
    return scenario.model_copy(update={"step": scenario.horizon})


class _Trial(NamedTuple):
    due: float
    needed: float  # the time by which the order is finished at the service level, if it has this due date
    forecast: OrderForecast


def find_promise(scenario: Scenario, order: PromiseOptions, options: RunOptions, name: str = "new") -> Promise:
    """All the simulations have the same seed, so the other orders change only because of the new one."""
    with_order = _with_new_order(scenario, order, name)
    new, report, runs = with_order.work_orders[-1], options.report, 0
    count = options.replications or default_replications(with_order)
    # The jobs that the order pulls have its due date too.
    position = [each.name for each in scenario.products].index(new.product)
    products = {position, *(at for at, _ in network_of(scenario).bill.pulled_by({(position, new.quantity): 1}))}
    visited = {step.station for at in products for step in scenario.products[at].route}
    date_matters = any(each.uses_due_dates and each.name in visited for each in scenario.stations)

    def simulate(changed: Scenario) -> OrderForecast:
        nonlocal runs
        done, runs = runs, runs + 1

        def show(so_far: Progress) -> None:
            share = (done + so_far.share) / (2 + _MAX_TRIALS if date_matters else 3)
            assert report is not None
            report(Progress("Finding the date", share, f"simulation {done + 1}"))

        return forecast_orders(changed, replace(options, replications=count, report=report and show))

    def try_due(due: float) -> _Trial:
        orders = (*scenario.work_orders, new.model_copy(update={"due": due}))
        forecast = simulate(with_order.model_copy(update={"work_orders": orders}))
        return _Trial(due, _time_needed(forecast, order.service_level), forecast)

    before, first = simulate(scenario), try_due(new.release)
    found = _search(try_due, first, order.service_level) if date_matters else try_due(first.needed)
    diagnostics = list(found.forecast.diagnostics)
    if new.id != name:
        message = f"Another order has the id '{name}', so the new one is '{new.id}'."
        diagnostics.append(Diagnostic.warning("id-taken", message))
    if count < (least := math.ceil(order.service_level / (1 - order.service_level) - 1e-9)):
        message = f"{wording.counted(count, 'replication')} cannot show a service level of "
        message += f"{wording.percent(order.service_level)}, so the date may be too early."
        diagnostics.append(Diagnostic.warning("few-replications", message, f"Use at least {least:,}."))
    return Promise(
        time=found.due,
        service_level=order.service_level,
        before=before,
        after=found.forecast,
        diagnostics=tuple(diagnostics),
    )


def _end_product(scenario: Scenario) -> str | None:
    """Returns the only product that is not just pulled, if there is one."""
    first, *others = {each.name for each in scenario.products} - set(only_pulled(scenario))
    return None if others else first


def _with_new_order(scenario: Scenario, order: PromiseOptions, wanted: str) -> Scenario:
    taken = {each.id for each in scenario.work_orders}
    names = [wanted, *(f"{wanted} {number}" for number in range(2, len(taken) + 2))]
    name = next(each for each in names if each not in taken)
    fields = {
        "id": name,
        "product": scenario.product(order.product or _end_product(scenario)).name,
        "quantity": order.quantity,
    }
    fields |= {"release": 0 if order.release is None else order.release, "priority": order.priority}
    try:
        return scenario.with_work_orders([*scenario.work_orders, fields])
    except ScenarioError as error:
        raise OptionError(f"The {error.problems[0].place[-1]} {error.problems[0].message}") from None


def _time_needed(forecast: OrderForecast, service_level: float) -> float:
    """A further replication is done by the k-th of n finishes with a chance of k / (n + 1)."""
    finishes = np.sort(forecast.finishes[:, -1])
    needed = float(finishes[min(math.ceil(service_level * (len(finishes) + 1) - 1e-9), len(finishes)) - 1])
    if math.isinf(needed):
        cause, word = forecast.longest_waits[0][-1], "for" if forecast.waits_for_part[-1] else "at"
        remedy = _remedy(forecast.scenario, cause) if word == "for" else "Lengthen the horizon"
        raise InputError(
            f"No date can be promised: in {wording.percent(1 - forecast.finished[-1])} of the replications the order "
            f"is unfinished when the simulation stops {wording.moment(forecast.stopped_at, forecast.scenario)}. "
            + (f"It waits longest {word} {cause}. " * bool(cause))
            + f"{remedy}, or lower the quantity."
        )
    return needed


def _remedy(scenario: Scenario, item: str) -> str:
    if any(each.name == item for each in scenario.parts):
        return "Add a receipt of it"
    if scenario.product(item).releases.pulled:
        return "Check what holds up its own jobs"
    return "Add a work order for it, let it be pulled"


def _search(try_due: Callable[[float], _Trial], first: _Trial, service_level: float) -> _Trial:
    """Finds a due date that the order only just meets, where the date itself decides its place in the queues.

    A later date makes the order wait longer. So the search moves to the time that the last date needed, in growing
    steps, until a date is met. It then narrows the gap between that date and the last one that was missed.
    """
    release, missed, trials = first.due, first, 1
    while (met := try_due(missed.needed + (missed.needed - missed.due) * (2 ** (trials // 2) - 1))).needed > met.due:
        missed, trials = met, trials + 1
    for _ in range(trials + 1, _MAX_TRIALS):
        tolerance = _CLOSE_ENOUGH * (met.due - release)
        is_tight = met.forecast.on_time[-1] <= service_level + 2 * _CLOSE_ENOUGH or met.due - met.needed <= tolerance
        if is_tight or met.due - missed.due <= tolerance:
            break
        # The time that is needed is itself a date that is met, as a rule. Far from the answer, halving is quicker.
        middle = (missed.due + met.due) / 2
        trial = try_due(met.needed if missed.due < met.needed < middle else max(middle, min(missed.needed, met.needed)))
        missed, met = (missed, trial) if trial.needed <= trial.due else (trial, met)
    return met
