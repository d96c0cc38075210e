"""`import_plan`, `import_log` and `event_log`: reading and writing a planner's own tables."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import ForecastWarning, InputError
from transient.api.docstrings import document_options
from transient.io.logs.options import LogImportOptions
from transient.io.plans.options import PlanImportOptions, advice_for_python
from transient.methods.options import RunOptions, progress_bar
from transient.methods.parallel import connected, run_one
from transient.results.log_import import LogImport
from transient.scenario.schema import Scenario, require_scenario

if TYPE_CHECKING:
    import pandas as pd

    from transient.io.plans.read import ImportedPlan

    Table = str | os.PathLike[str] | pd.DataFrame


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
        A row for each step that a job finished.

    Examples
    --------
    >>> log = transient.event_log(transient.example("bike-frames"))
    >>> log.to_csv("log.csv", index=False)
    """
    from transient.methods.simulation import trace  # only this function needs the engine

    require_scenario(scenario, "event_log")
    run = RunOptions(seed=seed, scheduler=scheduler)
    return run_one(partial(trace.event_log, scenario, run.chosen_seed), run)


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
