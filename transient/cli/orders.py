"""The commands about work orders: orders and promise."""

from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient.cli import common, printing, writing
from transient.cli.common import ScenarioArgument, Settings
from transient.cli.flags import SCHEDULER, SEED, WORKERS, with_flags
from transient.cli.terminal import MAX_ROWS, print_lines, print_remainder, print_table
from transient.decisions.promise import ENGINES, REPLICATIONS_HELP, PromiseOptions, forecast_orders
from transient.methods.options import RunOptions, progress_bar
from transient.report.text.orders import order_legend, orders_accuracy, orders_sentence, promise_rows
from transient.results.orders import OrderForecast, Promise, require_work_orders

_Replications = Annotated[int | None, typer.Option(help=REPLICATIONS_HELP)]
_Out = Annotated[Path | None, typer.Option(help="Write a row for each order, as a table (.csv) or workbook (.xlsx).")]


@with_flags(SEED, WORKERS, SCHEDULER)
def orders(
    scenario: ScenarioArgument,
    method: Annotated[str, typer.Option(help="The engine that simulates.", metavar="|".join(ENGINES))] = ENGINES[0],
    replications: _Replications = None,
    out: _Out = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV", "XLSX")
    with common.running(scenario), progress_bar() as report:
        require_work_orders(opened)
        forecast = forecast_orders(opened, RunOptions(replications=replications, report=report, **options), method)
    common.warn(forecast.diagnostics)
    print_lines(opened.name, orders_accuracy(forecast), "", orders_sentence(forecast))
    if out is None:
        printing.print_order_table(forecast)
        print_remainder(len(opened.work_orders), "order")
        print_lines("", order_legend(opened))
    _write(forecast, out)


@with_flags(*PromiseOptions.declarations(), SEED, WORKERS, SCHEDULER)
def promise(
    scenario: ScenarioArgument,
    replications: _Replications = None,
    out: _Out = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV", "XLSX")
    with common.running(scenario):
        found = api.promise(opened, replications=replications, **options)
    print_lines(opened.name, orders_accuracy(found.after), "", found.summary())
    if found.at_risk and out is None:
        print_table(*promise_rows(found, MAX_ROWS), (0, 1))
        print_remainder(len(found.at_risk), "order")
    _write(found, out)


def _write(result: OrderForecast | Promise, out: Path | None) -> None:
    if out is not None:
        common.warn(writing.write_orders(result, out))
        common.inform(f"Wrote {out}.")
