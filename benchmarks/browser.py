"""Starts a real dashboard and drives it in Chromium, for the benchmarks and the browser tests."""

import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Browser, Page, sync_playwright

CURRENT = "body:not(.results-outdated)"
CURVES = f"{CURRENT} .transient-chart[data-revision]"
SIMULATED = f"{CURRENT} .status.finished"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


class Server(NamedTuple):
    url: str
    process: subprocess.Popen[str]


def find_chromium() -> str | None:
    """Prefers the headless shell, which loads a page in two thirds of the time."""
    names = (os.environ.get("CHROMIUM", "chromium-headless-shell"), "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)


@contextmanager
def dashboard(*arguments: str, folder: Path | None = None, env: Mapping[str, str] | None = None) -> Iterator[Server]:
    # Two dashboards that start together would both find the first of the usual ports free.
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "transient", "dashboard", "--no-browser", "--port", str(port), *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, cwd=folder, env={**os.environ, **(env or {})}
    ) as process:
        try:
            assert process.stdout is not None
            announcement = process.stdout.readline()
            if "http://" not in announcement:
                raise RuntimeError(f"The dashboard did not start: {announcement!r}")
            url = next(word for word in announcement.split() if word.startswith("http://"))
            _await_health(url)
            yield Server(url, process)
        finally:
            process.kill()


def _await_health(url: str) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(600):
        try:
            direct.open(f"{url}/_stcore/health", timeout=30).close()
            return
        except OSError:
            time.sleep(0.05)
    raise RuntimeError(f"The dashboard at {url} did not answer.")


def editor_point(page: Page, time_share: float, height_share: float) -> tuple[float, float]:
    """Returns the pixel in the editor at these shares of its time axis and of its rate axis."""
    surface = page.get_by_label("Release plan editor")
    # In one call, because the drawing is replaced at every change.
    box, axis = surface.evaluate("s => [s, s.querySelector('.plan-area')].map(e => e.getBoundingClientRect().toJSON())")
    bottom, top = axis["bottom"], box["y"] + 16
    return axis["x"] + time_share * axis["width"], bottom - height_share * (bottom - top)


def stroke(page: Page, start: float, end: float, height: float, *, lift: bool = True) -> None:
    first, last = editor_point(page, start, height), editor_point(page, end, height)
    page.mouse.move(*first)
    page.mouse.down()
    page.mouse.move(*last, steps=4)
    if lift:
        page.mouse.up()
