"""The commands that read a planner's own files, and the one that writes an event log."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError
from transient._util.options import Declaration, Option
from transient._util.wording import counted
from transient.api.imports import read_fab, read_log, read_orders, read_plan, read_shop
from transient.cli import common, printing, writing
from transient.cli.common import ScenarioArgument, Settings
from transient.cli.flags import SCHEDULER, SEED, WORKERS, with_flags
from transient.cli.terminal import MAX_ROWS, print_lines, print_table
from transient.io import spreadsheets
from transient.io.fab.options import FabImportOptions
from transient.io.logs.options import ROLE_MEANINGS, LogImportOptions
from transient.io.plans.options import PlanImportOptions
from transient.io.shop.options import OrdersImportOptions, ShopImportOptions, ShopTableOptions
from transient.methods.options import RunOptions, progress_bar
from transient.results.log_import import plan_from_log_end, read_start
from transient.results.shop_import import FINISHED_HEADINGS, ShopImport

_Out = Annotated[Path | None, typer.Option(help="Write the scenario. Without this flag, only say what was understood.")]
# The option `columns` has a flag for each role.
_ROLE_FLAGS = [
    Declaration(role, (str,), None, Option(f"Column that gives {meaning}.", metavar="COLUMN"))
    for role, meaning in ROLE_MEANINGS.items()
]
_LOG_FLAGS = [each for each in LogImportOptions.declarations() if each.name != "columns"]
_SHOP_FLAGS = ShopTableOptions.declarations()
_REPLAY_NOTE = Diagnostic.note(
    "replays-log", "The scenario replays the log's own orders.", "--ahead plans from the log's end instead."
)


@with_flags(*PlanImportOptions.declarations())
def import_plan(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A .csv, .tsv, .txt, .xlsx, .xls or .ods file.")],
    into: Annotated[str, typer.Option(metavar="SCENARIO", help="File or example of the factory that the plan is for.")],
    out: _Out = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    scenario = common.open_scenario(into, settings)
    common.check_output(out, str(table), "YAML", "JSON", noun="table")
    imported = read_plan(table, scenario, PlanImportOptions(**options))
    _print_diagnostics(imported.notes)
    printing.print_plan(imported)
    common.save_scenario(imported.scenario, out, "the scenario")


@with_flags(*_ROLE_FLAGS, *_LOG_FLAGS, SEED, WORKERS, SCHEDULER)
def import_log(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="Delimited text, a workbook, or .xes or .xes.gz.")],
    out: _Out = None,
    report: Annotated[Path | None, typer.Option(help="Write the check and the fits' histograms as HTML.")] = None,
    ahead: Annotated[bool, typer.Option("--ahead", help="Plan ahead from the log's end; do not replay it.")] = False,
    ahead_from: Annotated[str | None, typer.Option(metavar="DATE", help="Plan ahead from this date.")] = None,
    **options: Any,
) -> None:
    common.check_output(out, str(log), "YAML", "JSON", noun="log")
    common.check_output(report, str(log), "HTML", noun="log", flag="--report")
    common.require_distinct({"--out": out, "--report": report})
    first_day = read_start(ahead_from)
    columns = {role: options[role] for role in ROLE_MEANINGS if role in options}
    with common.running(), progress_bar() as progress:
        run = RunOptions.from_arguments(options, report=progress)
        imported = read_log(log, LogImportOptions.from_arguments(options, columns=columns), run)
    _print_diagnostics(imported.diagnostics)
    printing.print_log_import(imported)
    scenario, notes = imported.scenario, [_REPLAY_NOTE]
    if ahead or first_day:
        scenario, notes = plan_from_log_end(scenario, imported.log_end, first_day)
    _print_diagnostics(notes)
    writing.write_each(
        lambda: _write_report(imported, report), lambda: common.save_scenario(scenario, out, "the scenario")
    )


@with_flags(*ShopImportOptions.declarations("start", "cv", "shifts"), *_SHOP_FLAGS)
def import_shop(
    tables: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE...", help="One workbook, or the tables in any order.")
    ] = None,
    out: _Out = None,
    template: Annotated[Path | None, typer.Option(help="Write a workbook to fill in, and import nothing.")] = None,
    **options: Any,
) -> None:
    if template is not None and (tables or out or options):
        raise InputError("--template only writes a workbook to fill in. Give it alone, and import that workbook next.")
    if template is not None:
        return _write_template(template)
    if not tables:
        raise InputError("Give the files to import. --template FILE.xlsx writes a workbook to fill in.")
    for table in tables:
        common.check_output(out, str(table), "YAML", "JSON", noun="table")
    return _print_and_save(read_shop(tables, ShopImportOptions(**options)), out)


@with_flags(*OrdersImportOptions.declarations("now", "lot_size"), *_SHOP_FLAGS, SEED, WORKERS, SCHEDULER)
def import_orders(
    tables: Annotated[
        list[Path],
        typer.Argument(metavar="TABLE...", help="The orders, and any operations, stock, receipts or new routings."),
    ],
    into: Annotated[str, typer.Option(metavar="SCENARIO", help="File or example of the shop that the orders are for.")],
    out: _Out = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    scenario = common.open_scenario(into, settings)
    for table in tables:
        common.check_output(out, str(table), "YAML", "JSON", noun="table")
    with common.running(), progress_bar() as progress:
        run = RunOptions.from_arguments(options, report=progress)
        imported = read_orders(tables, scenario, OrdersImportOptions.from_arguments(options), run)
    _print_and_save(imported, out)


@with_flags(*FabImportOptions.declarations())
def import_fab(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The folder of the fab's files, or a zip of it.")],
    out: _Out = None,
    **options: Any,
) -> None:
    common.check_output(out, str(folder), "YAML", "JSON", noun="fab")
    imported = read_fab(folder, FabImportOptions(**options))
    for table in imported.tables:
        common.check_output(out, str(folder / table.name), "YAML", "JSON", noun="table")
    print_lines(*map(str, imported.tables), "")
    _print_diagnostics(sorted(imported.diagnostics, key=lambda each: each.is_warning))
    print_lines("", imported.summary())
    common.save_scenario(imported.scenario, out, "the scenario")


def _write_template(path: Path) -> None:
    from transient.io.shop.template import shop_template

    common.check_output(path, "", "XLSX", flag="--template")
    if path.exists():  # it may be the one that the planner has filled in
        raise InputError(f"{path}: --template would overwrite this file. Choose another name.")
    files.write_bytes(path, shop_template(date.today()))
    print_lines(f"Wrote {path}. Replace its example with your own rows, and give it to import-shop.")


def _print_and_save(imported: ShopImport, out: Path | None) -> None:
    for table in imported.tables:
        print_lines(str(table))
        print_table(["Column", "Role"], [[heading, role] for role, heading in table.columns.items()], (0, 1))
        print_lines("")
    _print_diagnostics(sorted(imported.diagnostics, key=lambda each: each.is_warning))
    print_lines("", imported.summary())
    if finished := sorted(imported.finished, key=lambda each: -abs(each.days_later or 0)):
        print_table(list(FINISHED_HEADINGS), [each.as_text() for each in finished[:MAX_ROWS]], (0, 1, 2, 3))
        print_lines(*[f"... and {len(finished) - MAX_ROWS:,} more that were closer."] * (len(finished) > MAX_ROWS))
    common.save_scenario(imported.scenario, out, "the scenario")


@with_flags(SEED, SCHEDULER)
def export_log(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(help="Write this CSV file.")],
    settings: Settings = None,
    **options: Any,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV")
    with common.running(scenario):
        log = api.event_log(opened, **options)
    common.warn(spreadsheets.write_csv(log, out))
    common.inform(f"Wrote {out}: {counted(len(log), 'row')} of {counted(log['case'].nunique(), 'case')}.")


def _print_diagnostics(diagnostics: Iterable[Diagnostic]) -> None:
    for each in diagnostics:
        common.inform(f"{each.severity.capitalize()}: {each}")


def _write_report(imported: api.LogImport, path: Path | None) -> None:
    if path is not None:
        from transient.io.html import log_report

        files.write_text(path, log_report(imported))
        common.inform(f"Wrote {path}.")
