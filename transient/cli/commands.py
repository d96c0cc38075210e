"""The table of commands. A command's module is imported only when that command is asked for."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup

from transient._util.version import __version__


class _Entry(NamedTuple):
    module: str  # in this package; it has a function with the command's name
    summary: str
    details: str = ""


_COMMANDS = {
    "dashboard": _Entry("serving", "Draw a release plan in the browser."),
    "check": _Entry("check", "Check a scenario, and show its load on each station."),
    "run": _Entry("forecasts", "Forecast a scenario."),
    "orders": _Entry("orders", "Forecast when each work order finishes, and its chance of being on time."),
    "promise": _Entry("orders", "Find the date to promise for a new order, and the orders that it puts at risk."),
    "import-shop": _Entry(
        "imports",
        "Build a scenario from an ERP's work centres, routings and open orders.",
        "Bills of materials, stock, receipts and crews may come with them. The tables are known by their headings. It"
        " says how it read them, and what it assumed.",
    ),
    "import-orders": _Entry(
        "imports",
        "Replace a scenario's work orders with a new export, and move its start to that day.",
        "Orders that have finished since are compared with their forecast, if the export has their dates.",
    ),
    "import-fab": _Entry(
        "imports",
        "Build a scenario from a wafer fab's files, in the format of the SMT2020 testbed.",
        "Each stream of lots becomes a product, and each tool group a station. It lists every column that it does not"
        " use.",
    ),
    "import-plan": _Entry(
        "imports",
        "Put a spreadsheet's releases or demand into a scenario.",
        "Time may run down or across, as numbers, dates, months or weeks. Whatever is left out is worked out from the"
        " file.",
    ),
    "import-log": _Entry(
        "imports",
        "Build a scenario from an event log, and check it against that log.",
        "A row needs a case, an activity or a resource, and its times. Those are two of a start, an end and a "
        "duration; or a timestamp with a lifecycle, such as start or complete; or an end alone. A COLUMN is a "
        "heading, a number or 'none'. Columns that are not named are detected.",
    ),
    "export-log": _Entry("imports", "Simulate one replication, and write it as an event log that import-log reads."),
    "compare": _Entry(
        "decisions", "Compare scenarios on common random numbers, and say which differences are more than noise."
    ),
    "sweep": _Entry(
        "sweeps",
        "Forecast every combination of the values of one to three inputs, on common random numbers.",
        "Each point is what 'run' gives with the same options. There may be 2,500 points at most.",
    ),
    "sensitivity": _Entry(
        "sweeps",
        "Find what matters most, by moving every time, count, rate and variability down and up.",
        "By default each move gets 1,000 replications, or fewer if that would take over a minute. In a large factory "
        "a queue formula screens the inputs first.",
    ),
    "optimize": _Entry(
        "decisions",
        "Find the releases and the capacity options with the least expected cost.",
        "It takes under a minute for most factories. Ctrl-C ends the search, and keeps the best plan so far.",
    ),
    "steady": _Entry(
        "decisions",
        "Find where a factory settles at its plan's mean rate, and quote a lead time.",
        "With --lead-time, find the fewest machines and people that meet it. --station, --crew and "
        "--keep-disciplines are for that search.",
    ),
    "control": _Entry(
        "decisions",
        "Search for a control policy: what to watch, and when to hold releases or where to send jobs.",
        "It takes about a minute on two cores.",
    ),
    "share": _Entry(
        "forecasts",
        "Print a link that opens a scenario in a dashboard. The link holds it all, so the server stores nothing.",
    ),
    "report": _Entry(
        "forecasts", "Write a report: one HTML file with interactive charts, which opens offline in any browser."
    ),
    "methods": _Entry("forecasts", "Compare the methods with simulation, and say which to trust."),
    "fit": _Entry(
        "forecasts",
        "Fit a model that forecasts any plan for this factory at once.",
        "Whatever is left out is chosen automatically. A model with nothing chosen but its seed is cached, so that "
        "'run --method tfm' finds it without --model.",
    ),
}


class _LoadedCommands(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        module, summary, details = _COMMANDS[name]
        function = getattr(import_module(f"transient.cli.{module}"), name.replace("-", "_"))
        alone = typer.Typer(add_completion=False, rich_markup_mode=None)
        alone.command(name, help=f"{summary}\n\n{details}".strip())(function)
        return typer.main.get_command(alone)

    def __iter__(self) -> Iterator[str]:
        return iter(_COMMANDS)

    def __len__(self) -> int:
        return len(_COMMANDS)


class _Group(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        settings["commands"] = _LoadedCommands()
        super().__init__(**settings)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Lists the commands from the table, because Typer would load each one for its summary."""
        summaries = [TyperCommand(name, help=each.summary) for name, each in _COMMANDS.items()]
        TyperGroup(commands=summaries).format_commands(ctx, formatter)


app = typer.Typer(
    cls=_Group,
    help="Forecast WIP, output and cycle time under a release plan.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"transient {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Holds the flags that come before a command."""
