"""The compare command: several scenarios against a baseline."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from transient import files
from transient.cli import printing
from transient.cli.common import Precision, Replications, Seed, Workers, open_any, require_usable, stoppable, warn
from transient.cli.writing import write_workbook
from transient.errors import InputError
from transient.planning import comparing, findings
from transient.planning.sets import ScenarioSet, unused_name
from transient.running.options import Options
from transient.running.progress import progress_bar
from transient.scenario.schema import Scenario
from transient.sharing import export


def compare(
    sources: Annotated[
        list[str], typer.Argument(metavar="SCENARIO...", help="Two or more files or examples, or a saved set.")
    ],
    baseline: Annotated[
        str | None, typer.Option(help="A name or a file. By default a set's own baseline, or else the first.")
    ] = None,
    replications: Replications = None,
    precision: Precision = None,
    seed: Seed = None,
    workers: Workers = None,
    out: Annotated[
        Path | None, typer.Option(help="Write the table (.csv), a workbook (.xlsx) or a report (.html).")
    ] = None,
) -> None:
    """Compare scenarios on common random numbers, and say which differences are more than noise."""
    scenarios, pinned = _named(sources, baseline)
    for source in sources:
        require_usable(out, source, "CSV", "XLSX", "HTML")
    if len(scenarios) < 2:
        raise InputError(f"{sources[0]}: a comparison takes two scenarios or more. Add another file.")
    with stoppable(", ".join(sources)), progress_bar() as report:
        options = Options(replications=replications, precision=precision, seed=seed, workers=workers)
        comparison = comparing.run(comparing.baseline_first(scenarios, pinned), options, lambda now, _: report(now))
    warn(comparison.warnings)
    if out is None:
        printing.print_comparison(comparison)
        return
    from transient.sharing.report import comparison_report
    from transient.sharing.workbook import comparison_workbook

    if out.suffix.lower() == ".html":
        files.write_text(out, comparison_report(comparison))
    elif out.suffix.lower() == ".xlsx":
        write_workbook(
            out, lambda: comparison_workbook(comparison), lambda path: export.write_csv(comparison.to_frame(), path)
        )
    else:
        warn(export.write_csv(comparison.to_frame(), out))
    print(f"Wrote {out}. {findings.trust(comparison)}", file=sys.stderr)


def _named(sources: list[str], baseline: str | None) -> tuple[dict[str, Scenario], str | None]:
    """A scenario goes by its own name, or by its file's where copies of one file all have the same."""
    opened = [(source, open_any(source)) for source in sources]
    uses = Counter(each.name for _, each in opened if isinstance(each, Scenario))
    named: dict[str, Scenario] = {}
    firsts: dict[Path, str] = {}  # each file's own baseline
    pinned = None
    for source, each in opened:
        if isinstance(each, ScenarioSet):
            entries = [(kept.name, kept.scenario, kept.name == each.baseline) for kept in each.scenarios]
        else:
            entries = [(each.name if uses[each.name] == 1 else source, each, False)]
        for wanted, scenario, is_baseline in entries:
            named[name := unused_name(wanted, named)] = scenario
            firsts.setdefault(Path(source), name)
            if is_baseline:
                firsts[Path(source)], pinned = name, pinned or name
    if baseline is None or baseline in named:
        return named, baseline or pinned
    return named, firsts.get(Path(baseline), baseline)
