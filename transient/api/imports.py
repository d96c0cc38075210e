"""The imports and `event_log`: reading and writing a planner's own tables."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import ForecastWarning, InputError, warn_caller
from transient.api.docstrings import document_options
from transient.io.fab.options import FabImportOptions
from transient.io.logs.options import LogImportOptions
from transient.io.plans.options import PlanImportOptions, advice_for_python
from transient.io.shop.options import OrdersImportOptions, ShopImportOptions
from transient.methods.options import RunOptions, progress_bar
from transient.methods.parallel import connected, run_one
from transient.results.log_import import LogImport
from transient.results.shop_import import ShopImport
from transient.scenario.schema import Scenario, require_scenario

if TYPE_CHECKING:
    import pandas as pd

    from transient.io.plans.read import ImportedPlan
    from transient.io.shop.sheets import ShopSheet

    Table = str | os.PathLike[str] | pd.DataFrame

_SHOP_ARGUMENTS = {"--column": "columns={'ROLE': 'HEADING'}", "--kind": "kinds={'NAME': 'KIND'}"}


@document_options(PlanImportOptions)
def import_plan(
    table: "Table",
    into: Scenario,
    *,
    demand: bool = False,
    values: str = "quantity",
    layout: str | None = None,
    pacing: str | None = None,
    period: str | None = None,
    time_column: str | None = None,
    product_column: str | None = None,
    columns: str | Sequence[str] = (),
    products: str | Sequence[str] = (),
    match: Mapping[str, str] | None = None,
    keep_horizon: bool = False,
    include_hidden: bool = False,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Scenario:
    """Put the releases or the demand of a table into a scenario.

    Time may run down or across, as numbers, dates, months or weeks. Whatever is left out is worked out from the table,
    and one `ForecastWarning` says how it was read.

    Parameters
    ----------
    table : path or DataFrame
        The table. A file may be delimited text or a workbook.
    into : Scenario
        The factory that the plan is for.

    Returns
    -------
    Scenario
        A copy of `into` with the table's plan.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"Week": [1, 2], "Frame": [140, 70]})
    >>> transient.import_plan(table, transient.example("bike-frames")).horizon
    14.0
    """
    require_scenario(into, "import_plan")
    columns, products = ([names] if isinstance(names, str) else names for names in (columns, products))
    options = PlanImportOptions.from_arguments(locals(), match=match or {}, values=values or "quantity")
    with advice_for_python():
        imported = read_plan(table, into, options)
    _warn_once(imported.notes)
    return imported.scenario


@document_options(LogImportOptions, RunOptions)
def import_log(
    log: "Table",
    *,
    columns: Mapping[str, str] | None = None,
    time_unit: str | None = None,
    duration_unit: str | None = None,
    repeats: str | None = None,
    rare: int = 10,
    delays: bool = True,
    shifts: bool = True,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> LogImport:
    """Build a scenario from an event log, and check it against that log.

    Dropped rows and estimated starts give a `ForecastWarning`. The result's `notes` say all that was merged or assumed.

    Parameters
    ----------
    log : path or DataFrame
        The log. A file may be delimited text, a workbook, or XES that may be packed with gzip.

    Returns
    -------
    LogImport
        The scenario, and how closely its simulation repeats the log.

    Examples
    --------
    >>> log = transient.event_log(transient.example("three-station-line"))
    >>> imported = transient.import_log(log, time_unit="min", delays=False, progress=False)
    >>> len(imported.scenario.stations)
    3
    """
    options = LogImportOptions.from_arguments(locals(), columns=columns or {})
    with progress_bar(progress) as report:
        imported = read_log(log, options, RunOptions.from_arguments(locals(), report=report))
    _warn_once(note for note in imported.diagnostics if note.is_warning)
    return imported


@document_options(ShopImportOptions)
def import_shop(
    tables: "Table | Sequence[Table]",
    *,
    start: str | date | None = None,
    cv: float | None = None,
    shifts: str | None = None,
    columns: Mapping[str, str] | None = None,
    kinds: Mapping[str, str] | None = None,
    duration_unit: str | None = None,
    run_per: str | None = None,
    priority: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
) -> ShopImport:
    """Build a scenario from an ERP's work centres, routings and open orders.

    Bills of materials, stock, receipts and crews may come with them.

    What was assumed gives a `ForecastWarning`. The result's `tables` and `notes` say how the tables were read.

    Parameters
    ----------
    tables : path, DataFrame, or a list of them
        One workbook, or the tables in any order. A file may be delimited text or a workbook.

    Returns
    -------
    ShopImport
        Its `scenario` is in hours.

    Examples
    --------
    >>> import pandas as pd
    >>> routings = pd.DataFrame({"Part": "Pin", "Op": [10, 20], "Work centre": ["Saw", "Mill"], "Run (min/pc)": [2, 6]})
    >>> orders = pd.DataFrame({"Job": ["0041"], "Part": "Pin", "Qty": 50, "Due": "2027-01-08"})
    >>> transient.import_shop([routings, orders], start="2027-01-04").scenario.work_orders[0].due
    120.0
    """
    options = ShopImportOptions.from_arguments(locals(), columns=columns or {}, kinds=kinds or {})
    with advice_for_python(_SHOP_ARGUMENTS):
        imported = read_shop(tables, options)
    _warn_once(note for note in imported.diagnostics if note.is_warning)
    return imported


@document_options(OrdersImportOptions, RunOptions)
def import_orders(
    tables: "Table | Sequence[Table]",
    into: Scenario,
    *,
    now: str | date | None = None,
    lot_size: float | None = None,
    columns: Mapping[str, str] | None = None,
    kinds: Mapping[str, str] | None = None,
    duration_unit: str | None = None,
    run_per: str | None = None,
    priority: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    encoding: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: object = None,
    progress: bool = True,
) -> ShopImport:
    """Replace a scenario's work orders with those of a new export, and move its start to that day.

    Shifts keep their weekdays, and downtime its dates. If the export says when some of the old orders finished, the old
    scenario is simulated to compare them with their forecast.

    Parameters
    ----------
    tables : path, DataFrame, or a list of them
        The orders. A list of their operations may come with them, and so may stock, receipts and new routings.
    into : Scenario
        The shop.

    Returns
    -------
    ShopImport
        Its `scenario` is a copy of `into` with the new orders, and `finished` has the comparison.

    Examples
    --------
    >>> import pandas as pd
    >>> orders = pd.DataFrame({"Order": ["0041"], "Product": "Frame", "Quantity": 20, "Due date": "2027-03-05"})
    >>> rolled = transient.import_orders(orders, transient.example("bike-frames"), now="2027-03-01")
    >>> rolled.scenario.work_orders[0].due
    5.0
    """
    require_scenario(into, "import_orders")
    options = OrdersImportOptions.from_arguments(locals(), columns=columns or {}, kinds=kinds or {})
    with progress_bar(progress) as report, advice_for_python(_SHOP_ARGUMENTS):
        imported = read_orders(tables, into, options, RunOptions.from_arguments(locals(), report=report))
    _warn_once(note for note in imported.diagnostics if note.is_warning)
    return imported


@document_options(FabImportOptions)
def import_fab(folder: str | os.PathLike[str], *, days: float | None = None, empty: bool = False) -> ShopImport:
    """Build a scenario from a wafer fab's files, in the format of the SMT2020 testbed.

    A value that is approximated gives a `ForecastWarning`. The result's `notes` list every column that is not used.

    Parameters
    ----------
    folder : path
        The folder of tab-separated files, or a zip of it.

    Returns
    -------
    ShopImport
        Its `scenario` is in days. Each stream of lots is a product, and each tool group a station.

    Examples
    --------
    >>> transient.import_fab("tests/cases/small-fab", days=60).scenario.products[1].route_of  # in a clone
    'Lot_A'
    """
    imported = read_fab(folder, FabImportOptions.from_arguments(locals()))
    _warn_once(note for note in imported.diagnostics if note.is_warning)
    return imported


@document_options(RunOptions)
def event_log(scenario: Scenario, *, seed: int | None = None, scheduler: object = None) -> "pd.DataFrame":
    """Simulate one replication up to the horizon, as an event log that `import_log` reads.

    Parameters
    ----------
    scenario : Scenario
        The factory and its plan.

    Returns
    -------
    DataFrame
        A row for each step that a job finished. It has the column ``order`` if there are work orders, and ``pieces``
        if there are orders or lot sizes.

    Examples
    --------
    >>> log = transient.event_log(transient.example("bike-frames"))
    >>> log.to_csv("log.csv", index=False)
    """
    from transient.methods.simulation import trace  # only this function needs the engine

    require_scenario(scenario, "event_log")
    run = RunOptions(seed=seed, scheduler=scheduler)
    log = run_one(partial(trace.event_log, scenario, run.chosen_seed), run)
    warn_caller(list(trace.cut_off_warnings(scenario, log)))
    return log


def read_plan(table: "Table", into: Scenario, options: PlanImportOptions) -> "ImportedPlan":
    """Does the work of `import_plan`. The result keeps the notes, which the command prints."""
    from transient.io.plans.read import import_table, open_table

    return import_table(open_table(*_content_and_name(table, files.MAX_FILE_BYTES), into, options), into, options)


def read_log(log: "Table", options: LogImportOptions, run: RunOptions) -> LogImport:
    """Does the work of `import_log`, and issues no warning."""
    from transient.io.logs.build import build_from_log
    from transient.io.logs.columns import MAX_LOG_BYTES, find_columns

    columns = find_columns(*_content_and_name(log, MAX_LOG_BYTES), options)
    with connected(run) as on_cluster:
        return build_from_log(columns, options, on_cluster)


def read_shop(tables: "Table | Sequence[Table]", options: ShopImportOptions) -> ShopImport:
    """Does the work of `import_shop`, and issues no warning."""
    from transient.io.shop.build import build_shop

    return build_shop(_shop_sheets(tables, options.encoding), options)


def read_orders(
    tables: "Table | Sequence[Table]", into: Scenario, options: OrdersImportOptions, run: RunOptions
) -> ShopImport:
    """Does the work of `import_orders`, and issues no warning."""
    from transient.io.shop.rolling import roll_forward

    sheets = _shop_sheets(tables, options.encoding)
    with connected(run) as on_cluster:
        return roll_forward(sheets, into, options, on_cluster)


def read_fab(folder: str | os.PathLike[str], options: FabImportOptions) -> ShopImport:
    """Does the work of `import_fab`, and issues no warning."""
    from transient.io.fab.build import build_fab
    from transient.io.fab.folder import open_folder

    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"import_fab takes the path of a folder, not a {type(folder).__name__}.")
    return build_fab(open_folder(Path(folder)), options)


def _shop_sheets(tables: "Table | Sequence[Table]", encoding: str | None) -> list["ShopSheet"]:
    from transient.io.shop.sheets import MAX_BYTES, read_sheets

    listed = list(tables) if isinstance(tables, list | tuple) else [cast("Table", tables)]
    if not listed:
        raise InputError("There is no table to import. Give at least one.")
    sources = [_content_and_name(each, MAX_BYTES) for each in listed]
    numbered = [(content, f"Table {at}" if name == "Table" else name) for at, (content, name) in enumerate(sources, 1)]
    return read_sheets(numbered, encoding)


def _content_and_name(table: "Table", max_bytes: int) -> tuple[bytes, str]:
    if isinstance(table, str | os.PathLike):
        return files.read_bytes(Path(table), max_bytes), os.fspath(table)
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        raise InputError(f"A table is a path or a DataFrame, not a {type(table).__name__}.")
    index_holds_data = any(table.index.names) or not pd.api.types.is_integer_dtype(table.index)
    return table.to_csv(index=index_holds_data).encode(), "Table"


def _warn_once(diagnostics: Iterable[Diagnostic]) -> None:
    """Issues them all as one warning, which points at the user's own line."""
    if text := "\n".join(map(str, diagnostics)):
        warnings.warn(text, ForecastWarning, stacklevel=3)
