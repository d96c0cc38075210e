"""The table of commands, and the one that serves the dashboard."""

from pathlib import Path
from typing import Annotated

import typer

from transient import examples
from transient._util.version import __version__
from transient.cli import decisions, forecasts, imports
from transient.cli.common import ScenarioArgument, open_scenario

app = typer.Typer(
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


@app.command()
def dashboard(
    scenario: ScenarioArgument = examples.NAMES[0],
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Port to listen on. By default it is the first free from 8501.")
    ] = None,
    host: Annotated[str, typer.Option(help="Address to listen on. There is no login.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    lessons: Annotated[Path | None, typer.Option(help="Folder of your own lessons, for the Lessons page.")] = None,
) -> None:
    """Draw a release plan in the browser."""
    opened = open_scenario(scenario)
    from dashboard.server import serve  # Streamlit is slow to import, and the other commands do without it

    serve(opened, host, port, open_browser=not no_browser, lessons=lessons)


app.command()(forecasts.check)
app.command()(forecasts.run)
app.command()(imports.import_plan)
app.command()(imports.import_log)
app.command()(imports.export_log)
app.command()(decisions.compare)
app.command()(decisions.optimize)
app.command()(decisions.steady)
app.command()(decisions.control)
app.command()(forecasts.share)
app.command()(forecasts.report)
app.command()(forecasts.methods)
app.command()(forecasts.fit)
