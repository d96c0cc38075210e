"""The commands that ask many what-ifs at once: sweep and sensitivity."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from transient import api
from transient._util.errors import InputError
from transient.api.forecasts import MethodOptions
from transient.cli import common, writing
from transient.cli.common import ScenarioArgument, Settings
from transient.cli.flags import RUN_LENGTH, SCHEDULER, SEED, WORKERS, with_flags
from transient.cli.terminal import MAX_ROWS, print_lines, print_remainder, print_table
from transient.decisions.sweeps.grid import parse_values
from transient.decisions.sweeps.tornado import SensitivityOptions
from transient.report.text import sweeps as text
from transient.results.sensitivity import Sensitivity
from transient.results.sweep import Sweep

_VARY_HELP = "An input and its values, as in stations.Weld.machines=3,4,5. x1.1 multiplies. Give it up to three times."
_Out = Annotated[Path | None, typer.Option(help="Write the table (.csv).")]
_PRINTED = ("peak_wip", "mean_wip", "output", "cycle_time", "cost", "fill_rate", "late_orders")


@with_flags(*MethodOptions.declarations(), *RUN_LENGTH, SEED, WORKERS, SCHEDULER)
def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[list[str], typer.Option(metavar="PATH=V1,V2,...", help=_VARY_HELP)],
    out: _Out = None,
    settings: Settings = None,
    **options: Any,
) -> None:
    opened, values = common.open_scenario(scenario, settings), dict[str, list[Any]]()
    common.check_output(out, scenario, "CSV")
    with common.running(scenario):
        for each in vary:
            path, given = common.split_setting(
                opened, each, "--vary", "PATH=V1,V2,..., as in stations.Weld.machines=3,4"
            )
            if path in values:
                raise InputError(f"--vary gives {path} twice. Put all its values in one list.")
            values[path] = parse_values(opened, path, given, f"--vary {path}")
        result = api.sweep(opened, values, **options)
    if out is not None:
        _write(result, out, text.sweep_accuracy(result))
        return
    print_lines(opened.name, text.sweep_accuracy(result), "", result.summary())
    headings, rows = text.sweep_table(result, [key for key in _PRINTED if key in result.measures], MAX_ROWS)
    print_table([each.replace(" (", "\n(") for each in headings], rows, text_columns=())
    print_remainder(len(result.points), "point")


@with_flags(*SensitivityOptions.declarations(), *RUN_LENGTH, SEED, WORKERS, SCHEDULER)
def sensitivity(scenario: ScenarioArgument, out: _Out = None, settings: Settings = None, **options: Any) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV")
    with common.running(scenario):
        result = api.sensitivity(opened, **options)
    if out is not None:
        _write(result, out, text.sensitivity_basis(result))
        return
    print_lines(opened.name, text.sensitivity_basis(result), "", result.summary())
    headings, rows = text.sensitivity_table(result, MAX_ROWS)
    # A terminal has no room for an input's name beside its path, which is what --set and --vary take.
    by_path = [[row[3], *row[1:3]] for row in (headings, *rows)]
    print_table(by_path[0], by_path[1:], text_columns=(0,))
    print_remainder(len(result.effects) - len(rows) + MAX_ROWS, "input")


def _write(result: Sweep | Sensitivity, out: Path, basis: str) -> None:
    from transient.io import spreadsheets  # pandas is slow to import

    write = partial(spreadsheets.write_csv, result.to_frame(), out)
    writing.write_each(lambda: common.warn(write()))
    print_lines(result.summary())
    common.inform(f"Wrote {out}. {basis}")
