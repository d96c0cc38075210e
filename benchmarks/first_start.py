"""A new user's waits, against the first release: python -m benchmarks.first_start [--rounds N] [MEASURE ...]

Both versions are installed from wheels, with their bytecode. Each cold start has a fresh copy and an empty home folder.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.browser import CURRENT, CURVES, chromium, dashboard
from benchmarks.timing import ratio, seconds

ROOT = Path(__file__).parent.parent
RELEASED = "196e6f8"
WARM_REPEATS = 7  # a warm command is so short that one timing of it is mostly noise
LONGEST_WAIT = 600  # seconds
FIRST_CURVES = f"{CURRENT} .chart-sketch, {CURVES}"  # the lines are drawn before Plotly has loaded
SIMULATED_CURVES = f"{CURRENT} .figures:not(.preview, .rough)"  # the release marks a preview as rough
# The page notes when it has painted each selector. A question from outside would wait while the page is busy.
NOTE_TIMES = """selectors => {
  window.shownAt = selectors.map(() => 0);
  new MutationObserver(() => selectors.forEach((selector, at) => {
    if (shownAt[at] || !document.querySelector(selector)) return;
    requestAnimationFrame(() => setTimeout(() => { shownAt[at] ||= Date.now(); }));
  })).observe(document, { subtree: true, childList: true, attributes: true });
}"""


class FreshInstall(NamedTuple):
    folder: Path  # the working folder of its processes
    environment: dict[str, str]

    def run(self, *arguments: str) -> None:
        command, environment = [sys.executable, "-m", "transient", *arguments], os.environ | self.environment
        with tempfile.TemporaryFile() as output:  # a pipe would stay open until a background process ended
            if subprocess.run(command, cwd=self.folder, env=environment, stdout=output, stderr=output).returncode:
                output.seek(0)
                raise RuntimeError(output.read().decode(errors="replace"))


class Wait(NamedTuple):
    time: Callable[[FreshInstall], list[float]]
    aims: dict[str, float | None]  # for each of its times, the largest share of the released one
    repeats: int = 1  # in a round


def cold(arguments: str, install: FreshInstall) -> list[float]:
    return [seconds(partial(install.run, *arguments.split()))]


def warm(arguments: str, install: FreshInstall) -> list[float]:
    install.run(*arguments.split())
    return cold(arguments, install)


def cold_dashboard(install: FreshInstall) -> list[float]:
    with chromium() as browser:
        page = browser.new_context(viewport={"width": 1280, "height": 720}).new_page()
        page.set_default_timeout(1000 * LONGEST_WAIT)
        page.add_init_script(f"({NOTE_TIMES})({json.dumps([FIRST_CURVES, CURVES, SIMULATED_CURVES])})")
        began = time.time()
        with dashboard(folder=install.folder, env=install.environment) as server:
            page.goto(server.url)
            page.wait_for_function("shownAt.every(Boolean)", polling=500)
            return [each / 1000 - began for each in page.evaluate("shownAt")]


MEASURES = {
    "run": Wait(partial(cold, "run bike-frames"), {"Cold run": 0.4}),
    "markov": Wait(partial(cold, "run bike-frames --method markov"), {"Cold run by markov": 0.5}),
    "dashboard": Wait(
        cold_dashboard, {"Cold dashboard, to curves": 0.5, "To the full chart": None, "To simulated curves": 0.5}
    ),
    "help": Wait(partial(warm, "--help"), {"Warm --help": 0.6}, WARM_REPEATS),
    "check": Wait(partial(warm, "check bike-frames"), {"Warm check": 0.6}, WARM_REPEATS),
}


def released_tree(folder: Path) -> Path:
    archive = folder / "released.zip"
    subprocess.run(["git", "archive", "--output", archive, RELEASED], cwd=ROOT, check=True)
    shutil.unpack_archive(archive, folder / "source")
    return folder / "source"


def install_wheel(tree: Path, target: Path) -> Path:
    """The dependencies are those of this Python, for both versions."""
    with tempfile.TemporaryDirectory() as wheels:
        build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", wheels]
        subprocess.run(build, cwd=tree, check=True, capture_output=True)
        install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--compile", "--target", target]
        subprocess.run([*map(str, install), *Path(wheels).iterdir()], check=True, capture_output=True)
    return target


@contextmanager
def fresh_copy(installed: Path) -> Iterator[FreshInstall]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name).resolve()
        packages, home = shutil.copytree(installed, folder / "packages"), folder / "home"
        home.mkdir()
        try:
            yield FreshInstall(
                home, {"PYTHONPATH": str(packages), "HOME": str(home), "XDG_CACHE_HOME": str(home / ".cache")}
            )
        finally:
            await_leftovers(folder)


def await_leftovers(folder: Path) -> None:
    """A process that is still compiling would slow the next start. It is known by its working folder."""
    deadline = time.monotonic() + LONGEST_WAIT
    while left := [
        each.pid for each in psutil.process_iter(["cwd"]) if Path(each.info["cwd"] or "").is_relative_to(folder)
    ]:
        if time.monotonic() > deadline:
            raise RuntimeError(f"These processes have not ended: {left}")
        time.sleep(0.2)


def compare_waits(wait: Wait, versions: list[Path], rounds: int) -> None:
    laps: dict[Path, list[list[float]]] = {each: [] for each in versions}
    for _ in range(rounds * wait.repeats):
        for installed in versions:
            with fresh_copy(installed) as install:
                laps[installed].append(wait.time(install))
    for at, (name, aim) in enumerate(wait.aims.items()):
        before, now = ([lap[at] for lap in laps[each]] for each in versions)
        times = f"{statistics.median(now):.3g} s against {statistics.median(before):.3g} s"
        wanted = f"; the aim is at most {aim}" if aim else ""
        print(f"{name}: {times}, a ratio of {ratio(now, before)}{wanted}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=f"{', '.join(MEASURES)}; by default all")
    parser.add_argument("--rounds", type=int, default=3, help="a round of all the measures takes minutes")
    given = parser.parse_args()
    if given.rounds < 1 or not MEASURES.keys() >= set(given.measures):
        parser.error(f"Give one round or more, and measures from: {', '.join(MEASURES)}.")
    for name in ("NUMBA_CACHE_DIR", "TRANSIENT_CACHE", "PYTHONPYCACHEPREFIX"):  # each would outlast a fresh copy
        os.environ.pop(name, None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        versions = [install_wheel(released_tree(folder), folder / "released"), install_wheel(ROOT, folder / "current")]
        for measure in given.measures or MEASURES:
            compare_waits(MEASURES[measure], versions, given.rounds)


if __name__ == "__main__":
    main()
