"""The commands about work orders: orders and promise."""

from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient.cli import common, printing, writing
from transient.cli.common import ScenarioArgument
from transient.cli.flags import SCHEDULER, SEED, WORKERS, with_flags
from transient.decisions.promise import ENGINES, REPLICATIONS_HELP, PromiseOptions, forecast_orders
from transient.methods.options import RunOptions, progress_bar
from transient.report.text.orders import orders_accuracy, orders_sentence
from transient.results.orders import require_work_orders

_Replications = Annotated[int | None, typer.Option(help=REPLICATIONS_HELP)]
_Out = Annotated[Path | None, typer.Option(help="Write a row for each order, as a table (.csv) or workbook (.xlsx).")]


@with_flags(SEED, WORKERS, SCHEDULER)
def orders(
    scenario: ScenarioArgument,
    method: Annotated[str, typer.Option(help="The engine that simulates.", metavar="|".join(ENGINES))] = ENGINES[0],
    replications: _Replications = None,
    out: _Out = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario)
    common.check_output(out, scenario, "CSV", "XLSX")
    with common.running(scenario), progress_bar() as report:
        require_work_orders(opened)
        forecast = forecast_orders(opened, RunOptions(replications=replications, report=report, **options), method)
    common.warn(forecast.diagnostics)
    print(orders_sentence(forecast))
    if out is None:
        printing.print_order_table(forecast)
        print(orders_accuracy(forecast))
    else:
        common.warn(writing.write_orders(forecast, out))
        common.inform(f"Wrote {out}. {orders_accuracy(forecast)}")


@with_flags(*PromiseOptions.declarations(), SEED, WORKERS, SCHEDULER)
def promise(scenario: ScenarioArgument, replications: _Replications = None, out: _Out = None, **options: Any) -> None:
    opened = common.open_scenario(scenario)
    common.check_output(out, scenario, "CSV", "XLSX")
    with common.running(scenario):
        found = api.promise(opened, replications=replications, **options)
    printing.print_promise(found)
    if out is not None:
        common.warn(writing.write_orders(found, out))
        common.inform(f"Wrote {out}.")
