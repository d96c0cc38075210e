"""Starts and stops the dashboard's web server."""

import socket
import sys
import threading
import tomllib
import webbrowser
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

import streamlit as st
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from dashboard.pages.lessons.lesson import LessonLibrary
from dashboard.state.reruns import keep_waiting_values
from dashboard.state.workspace import Workspace
from dashboard.tasks import automatic_fits, background
from dashboard.tasks.compile_ahead import compiling_ahead
from dashboard.widgets.components import WEB_FILES
from transient import InputError, Scenario
from transient.methods import work_limit_factor

HERE = Path(__file__).resolve().parent
DEFAULT_PORTS = range(8501, 8601)
EVERY_ADDRESS = ("0.0.0.0", "::")
LOOPBACK = ("127.0.0.1", "localhost", "::1")


def serve(opening: Scenario, host: str, port: int | None, open_browser: bool, lessons: Path | None = None) -> None:
    """Serves the dashboard until it is interrupted. Every new visitor starts from the scenario `opening`."""
    work_limit_factor()  # report a bad setting to the server's owner, and not to each visitor
    automatic_fits.switched_on()
    LessonLibrary.own_folder = lessons
    if lessons is not None and (problems := LessonLibrary().problems):
        raise InputError("\n".join(problems))
    port = _free_port(host, port)
    shown_host = "localhost" if host in EVERY_ADDRESS else f"[{host}]" if ":" in host else host
    Workspace.initial = opening
    keep_waiting_values()

    @asynccontextmanager
    async def lifespan(app: st.App) -> AsyncIterator[None]:
        url = _address(shown_host, port)  # only now has Streamlit read its settings
        print(f"Transient is at {url} (Ctrl-C stops it).", flush=True)
        if host not in LOOPBACK:
            print(f"Warning: there is no login, so anyone who can reach {host} can use it.", file=sys.stderr)
        if host in EVERY_ADDRESS:
            print(f"Others can try {_address(socket.gethostname(), port)}, or this machine's IP address.", flush=True)
        ahead.start()  # while the browser is still starting
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        try:
            yield
        finally:
            background.stop_all()

    fixed = {"server.address": host, "server.port": port, "server.headless": True, "logger.hideWelcomeMessage": True}
    with suppress(KeyboardInterrupt), compiling_ahead(opening) as ahead:
        routes = [Route("/{base:path}web/{version}/{name}.js", _web_module)]
        st.App(HERE / "app" / "script.py", lifespan=lifespan, routes=routes).run(config=settings() | fixed)


def _web_module(request: Request) -> Response:
    path = WEB_FILES.get(f"{request.path_params['name']}.js")
    return Response(path.read_bytes(), media_type="text/javascript") if path else Response(status_code=404)


def _address(host: str, port: int) -> str:
    path = quote(st.get_option("server.baseUrlPath").strip("/"))
    return f"http://{host}:{port}/{path}".rstrip("/")


def settings() -> dict[str, Any]:
    """Returns the project's Streamlit settings, from an installed package or else from a clone."""
    path = next(path for folder in (HERE, HERE.parent) if (path := folder / ".streamlit" / "config.toml").is_file())
    return dict(_flatten(tomllib.loads(path.read_text(encoding="utf-8"))))


def _flatten(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield from _flatten(value, f"{prefix}{name}.") if isinstance(value, dict) else [(prefix + name, value)]


def _free_port(host: str, wanted: int | None) -> int:
    if not host.strip():  # a socket would take it to mean every address
        raise InputError("--host is empty. Give an address of this machine, or leave it out.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, 0), family=family).close()
    except (OSError, TypeError):
        raise InputError(f"--host {host} is not an address of this machine. Leave it out for 127.0.0.1.") from None
    for port in [wanted] if wanted else DEFAULT_PORTS:
        with suppress(OSError), socket.create_server((host, port), family=family):
            return port
    taken = f"Port {wanted} is" if wanted else f"Ports {DEFAULT_PORTS[0]} to {DEFAULT_PORTS[-1]} are"
    raise InputError(f"{taken} in use or reserved. Choose another with --port.")
