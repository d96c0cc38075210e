"""`import_plan`, `import_log` and `event_log`: the library's ways from and to a planner's own files."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import ForecastWarning, InputError
from transient.methods.options import RunOptions, progress_bar
from transient.results.log_import import LogImport
from transient.scenario.schema import Scenario, require_scenario

if TYPE_CHECKING:
    import pandas as pd

    Table = str | os.PathLike[str] | pd.DataFrame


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
    """A copy of a scenario with its releases, or its demand, from a table: delimited text, a workbook or a DataFrame.

    The options are the flags of `transient import-plan`. How the table was read is one `ForecastWarning`.
    """
    from transient.io.plans.options import PlanImportOptions, advice_for_python
    from transient.io.plans.read import import_table, open_table

    require_scenario(into, "import_plan")
    choices = PlanImportOptions(
        demand=demand,
        values=values,
        layout=layout,
        pacing=pacing,
        period=period,
        time_column=time_column,
        product_column=product_column,
        columns=[columns] if isinstance(columns, str) else columns,
        products=[products] if isinstance(products, str) else products,
        match=match or {},
        keep_horizon=keep_horizon,
        include_hidden=include_hidden,
        decimal=decimal,
        dates=dates,
        sheet=sheet,
        encoding=encoding,
    )
    with advice_for_python():
        imported = import_table(open_table(*_content(table, files.MAX_FILE_BYTES), into, choices), into, choices)
    _warn(imported.notes)
    return imported.scenario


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
    progress: bool = True,
) -> LogImport:
    """Build a scenario from an event log, and check it against that log.

    log: a DataFrame, or the path of delimited text, a workbook or an XES file, which may be packed with gzip.
    columns: headings by role, such as {"case": "Lot", "product": "none"}, where they are not to be detected.
    The other options are the flags of `transient import-log`. Dropped rows and estimated starts are a
    `ForecastWarning`, and the result's `notes` say all that was merged or assumed.
    """
    from transient.io.logs.build import build
    from transient.io.logs.columns import MOST_BYTES, find_columns
    from transient.io.logs.options import LogImportOptions

    choices = LogImportOptions(
        columns=columns or {},
        time_unit=time_unit,
        duration_unit=duration_unit,
        repeats=repeats,
        rare=rare,
        delays=delays,
        shifts=shifts,
        decimal=decimal,
        dates=dates,
        sheet=sheet,
        encoding=encoding,
    )
    with progress_bar(progress) as report:
        options = RunOptions(seed=seed, workers=workers, report=report)
        imported = build(find_columns(*_content(log, MOST_BYTES), choices), choices, options)
    _warn(note for note in imported.remarks if note.is_warning)
    return imported


def event_log(scenario: Scenario, *, seed: int | None = None) -> "pd.DataFrame":
    """One replication up to the horizon, with a row for each step that a job finished. `import_log` reads it."""
    from transient.methods.simulation import trace

    require_scenario(scenario, "event_log")
    return trace.event_log(scenario, RunOptions(seed=seed).chosen_seed)


def _content(table: Any, most_bytes: int) -> tuple[bytes, str]:
    import pandas as pd

    if isinstance(table, pd.DataFrame):
        return table.to_csv(
            index=any(table.index.names) or not pd.api.types.is_integer_dtype(table.index)
        ).encode(), "Table"
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"A table is a path or a DataFrame, not a {type(table).__name__}.")
    return files.read_bytes(Path(table), most_bytes), os.fspath(table)


def _warn(notes: Iterable[Diagnostic]) -> None:
    if text := "\n".join(map(str, notes)):
        warnings.warn(text, ForecastWarning, stacklevel=3)
