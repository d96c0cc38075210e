"""The commands that read a planner's own files, and the one that writes a log."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

import transient
from transient._util import files, wording
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient.cli import printing
from transient.cli.common import (
    ScenarioArgument,
    Seed,
    Workers,
    open_scenario,
    require_apart,
    require_usable,
    stoppable,
    warn,
    write_each,
)
from transient.io import workbook
from transient.methods.options import RunOptions, progress_bar

Out = Annotated[Path | None, typer.Option(help="Write the scenario. Without it, only say what was understood.")]
Decimal = Annotated[str | None, typer.Option(metavar="point|comma", help="The decimal mark.")]
Dates = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="The order of day, month and year.")]
SheetName = Annotated[str | None, typer.Option(help="Of a workbook. By default the first with a table.")]
Encoding = Annotated[str | None, typer.Option(help="Such as cp1250, for text that is neither Unicode nor cp1252.")]
Column = Annotated[str | None, typer.Option(metavar="COLUMN", help="Its heading or number, or none.")]
REPLAYS = Diagnostic.note(
    "TODO", "The scenario replays the log's own orders.", "--ahead plans from the log's end instead."
)


def import_plan(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A .csv, .tsv, .txt, .xlsx, .xls or .ods file.")],
    into: Annotated[str, typer.Option(metavar="SCENARIO", help="The factory: a file, or an example.")],
    out: Out = None,
    demand: Annotated[bool, typer.Option("--demand", help="The table is of demand, not of releases.")] = False,
    values: Annotated[str, typer.Option(metavar="quantity|rate", help="Per period, or per time unit.")] = "quantity",
    pacing: Annotated[str | None, typer.Option(metavar="even|random", help="Even makes the quantities firm.")] = None,
    layout: Annotated[str | None, typer.Option(metavar="periods|orders", help="What a row stands for.")] = None,
    period: Annotated[str | None, typer.Option(metavar="LENGTH", help="Of a period, such as day or '8 h'.")] = None,
    column: Annotated[list[str] | None, typer.Option(help="Of values, by heading or number. May be repeated.")] = None,
    product: Annotated[
        list[str] | None, typer.Option(help="For each --column in turn; or the only ones to take.")
    ] = None,
    match: Annotated[list[str] | None, typer.Option(metavar="NAME=PRODUCT", help="Or NAME= to leave it out.")] = None,
    time_column: Column = None,
    product_column: Column = None,
    keep_horizon: Annotated[bool, typer.Option("--keep-horizon", help="Rather than follow the table.")] = False,
    include_hidden: Annotated[bool, typer.Option("--include-hidden", help="Read hidden rows and columns.")] = False,
    decimal: Decimal = None,
    dates: Dates = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
) -> None:
    """Put a spreadsheet's releases or demand into a scenario.

    Time may run down or across, as numbers, dates, months or weeks. Whatever is left out is worked out from the file.
    """
    from transient.io.plans.options import PlanImportOptions
    from transient.io.plans.read import import_table, open_table

    scenario = open_scenario(into)
    require_usable(out, str(table), "YAML", "JSON", source="table")
    if wrong := next((pair for pair in match or () if "=" not in pair), None):
        raise InputError(f"--match takes a name from the table and a product, such as 'FR-100=Frame', not '{wrong}'.")
    choices = PlanImportOptions(
        demand=demand,
        values=values,
        layout=layout,
        pacing=pacing,
        period=period,
        time_column=time_column,
        product_column=product_column,
        columns=column or (),
        products=product or (),
        match={name: target for name, _, target in (pair.rpartition("=") for pair in match or ())},
        keep_horizon=keep_horizon,
        include_hidden=include_hidden,
        decimal=decimal,
        dates=dates,
        sheet=sheet,
        encoding=encoding,
    )
    imported = import_table(open_table(files.read_bytes(table), str(table), scenario, choices), scenario, choices)
    _tell(imported.notes)
    printing.print_plan(imported)
    _save(imported.scenario, out)


def import_log(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Delimited text, a workbook, or .xes or .xes.gz.")],
    out: Out = None,
    report: Annotated[Path | None, typer.Option(help="Write the check and the fits' histograms as HTML.")] = None,
    case: Column = None,
    activity: Column = None,
    resource: Column = None,
    station: Column = None,
    product: Column = None,
    start: Column = None,
    end: Column = None,
    released: Column = None,
    outcome: Column = None,
    duration: Column = None,
    lifecycle: Column = None,
    timestamp: Column = None,
    time_unit: Annotated[str | None, typer.Option(help="The scenario's, and that of times that are numbers.")] = None,
    duration_unit: Annotated[str | None, typer.Option(help="Of durations that are numbers, such as min.")] = None,
    repeats: Annotated[str | None, typer.Option(metavar="merge|keep", help="Rows that repeat a case's step.")] = None,
    rare: Annotated[int, typer.Option(help="Group the products and steps with fewer cases than this.")] = 10,
    no_delays: Annotated[bool, typer.Option("--no-delays", help="Leave out unexplained waiting.")] = False,
    no_shifts: Annotated[bool, typer.Option("--no-shifts", help="Have every station work round the clock.")] = False,
    ahead: Annotated[
        bool, typer.Option("--ahead", help="Plan ahead from the log's end, and do not replay it.")
    ] = False,
    ahead_from: Annotated[str | None, typer.Option(metavar="DATE", help="The same, starting on this date.")] = None,
    decimal: Decimal = None,
    dates: Dates = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    seed: Seed = None,
    workers: Workers = None,
) -> None:
    """Build a scenario from an event log, and check it against that log.

    A row needs a case, an activity or a resource, and its times. Those are two of a start, an end and a duration; or a
    timestamp with a lifecycle, such as start or complete; or an end alone. Columns that are not named are detected.
    """
    from transient.io.logs.build import build
    from transient.io.logs.columns import MOST_BYTES, find_columns
    from transient.io.logs.options import ROLES, LogImportOptions
    from transient.io.logs.plan_ahead import plan_ahead, read_start

    require_usable(out, str(log), "YAML", "JSON", source="log")
    require_usable(report, str(log), "HTML", source="log", flag="--report")
    require_apart({"--out": out, "--report": report})
    first_day = read_start(ahead_from)
    given = (case, activity, resource, station, product, start, end, released, outcome, duration, lifecycle, timestamp)
    columns = {role: heading for role, heading in zip(ROLES, given, strict=True) if heading is not None}
    choices = LogImportOptions(
        columns=columns,
        time_unit=time_unit,
        duration_unit=duration_unit,
        repeats=repeats,
        rare=rare,
        delays=not no_delays,
        shifts=not no_shifts,
        decimal=decimal,
        dates=dates,
        sheet=sheet,
        encoding=encoding,
    )
    with stoppable(""), progress_bar() as progress:
        options = RunOptions(seed=seed, workers=workers, report=progress)
        imported = build(find_columns(files.read_bytes(log, MOST_BYTES), str(log), choices), choices, options)
    _tell(imported.remarks)
    printing.print_log_import(imported)
    scenario, notes = imported.scenario, [REPLAYS]
    if ahead or first_day:
        scenario, notes = plan_ahead(scenario, imported.ending, first_day)
    _tell(notes)
    write_each(lambda: _report(imported, report), lambda: _save(scenario, out))


def export_log(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    seed: Seed = None,
) -> None:
    """Simulate one replication, and write it as an event log that import-log reads."""
    opened = open_scenario(scenario)
    require_usable(out, scenario, "CSV")
    with stoppable(scenario):
        log = transient.event_log(opened, seed=seed)
    warn(workbook.write_csv(log, out))
    print(
        f"Wrote {out}: {wording.counted(len(log), 'row')} of {wording.counted(log['case'].nunique(), 'case')}.",
        file=sys.stderr,
    )


def _tell(notes: Iterable[Diagnostic]) -> None:
    for note in notes:
        print(f"{'Warning' if note.is_warning else 'Note'}: {note}", file=sys.stderr)


def _report(imported: transient.LogImport, report: Path | None) -> None:
    if report is not None:
        from transient.io.html import log_report

        files.write_text(report, log_report(imported))
        print(f"Wrote {report}.", file=sys.stderr)


def _save(scenario: transient.Scenario, out: Path | None) -> None:
    if out is not None:
        transient.save(scenario, out)
    print(f"Wrote {out}." if out else "Nothing was written. --out FILE.yaml saves the scenario.", file=sys.stderr)
