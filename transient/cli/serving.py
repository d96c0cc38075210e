"""The command that serves the dashboard."""

from pathlib import Path
from typing import Annotated

import typer

from transient import examples
from transient.cli.common import ScenarioArgument, Settings, open_scenario


def dashboard(
    scenario: ScenarioArgument = examples.NAMES[0],
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Port to listen on. By default it is the first free from 8501.")
    ] = None,
    host: Annotated[str, typer.Option(help="Address to listen on. There is no login.")] = "127.0.0.1",
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    lessons: Annotated[Path | None, typer.Option(help="Folder of your own lessons, for the Lessons page.")] = None,
    settings: Settings = None,
) -> None:
    opened = open_scenario(scenario, settings)
    from dashboard.server import serve  # Streamlit is slow to import, so a refusal or --help comes first

    serve(opened, host, port, open_browser=not no_browser, lessons=lessons)
