"""The commands that read a planner's own files, and the one that writes an event log."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util import files
from transient._util.diagnostics import Diagnostic
from transient._util.options import Declaration, Option
from transient._util.wording import counted
from transient.api.imports import read_log, read_plan
from transient.cli import common, printing, writing
from transient.cli.common import ScenarioArgument
from transient.cli.flags import SCHEDULER, SEED, WORKERS, with_flags
from transient.io import spreadsheets
from transient.io.logs.options import ROLE_MEANINGS, LogImportOptions
from transient.io.plans.options import PlanImportOptions
from transient.methods.options import RunOptions, progress_bar
from transient.results.log_import import plan_from_log_end, read_start

_Out = Annotated[Path | None, typer.Option(help="Write the scenario. Without this flag, only say what was understood.")]
# The option `columns` has a flag for each role.
_ROLE_FLAGS = [
    Declaration(role, (str,), None, Option(f"Column that gives {meaning}.", metavar="COLUMN"))
    for role, meaning in ROLE_MEANINGS.items()
]
_LOG_FLAGS = [each for each in LogImportOptions.declarations() if each.name != "columns"]
_REPLAY_NOTE = Diagnostic.note(
    "replays-log", "The scenario replays the log's own orders.", "--ahead plans from the log's end instead."
)


@with_flags(*PlanImportOptions.declarations())
def import_plan(
    table: Annotated[Path, typer.Argument(metavar="TABLE", help="A .csv, .tsv, .txt, .xlsx, .xls or .ods file.")],
    into: Annotated[str, typer.Option(metavar="SCENARIO", help="File or example of the factory that the plan is for.")],
    out: _Out = None,
    **options: Any,
) -> None:
    scenario = common.open_scenario(into)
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


@with_flags(SEED, SCHEDULER)
def export_log(
    scenario: ScenarioArgument, out: Annotated[Path, typer.Option(help="Write this CSV file.")], **options: Any
) -> None:
    opened = common.open_scenario(scenario)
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
