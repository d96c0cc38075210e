"""A command imports only what it uses, since imports are most of the wait for a quick one."""

import subprocess
import sys

import pytest

from dashboard.navigation import GROUPS
from transient.cli import terminal

SLOW = {"pandas", "scipy.stats", "scipy.optimize", "plotly", "sklearn", "statsmodels", "simpy", "joblib", "dask"}
SLOW |= {"streamlit", "pyarrow", "openpyxl", "jinja2"}
SOLVING = {"numba", "scipy", "tqdm", "transient.methods.registry", "transient.decisions"}


def loaded_by(program):
    """The modules that a new process holds when it ends."""
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    done = subprocess.run([sys.executable, "-c", report + program], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("line", "unused"),
    [
        ("--help", {*SOLVING, "numpy", "pydantic", "rich"}),
        ("check bike-frames", {*SOLVING, "rich.console", "transient.results"}),
        ("run bike-frames --replications 2", {"transient.decisions", "transient.methods.analytic"}),
        ("run bike-frames --method markov", {"transient.decisions", "transient.methods.simulation.compiled"}),
    ],
)
def test_a_command_leaves_out_what_it_does_not_use(line, unused, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    loaded = loaded_by(f"from transient.cli import main; sys.argv[1:] = {line.split()}; main()")
    assert "transient.cli.commands" in loaded
    assert loaded & (SLOW | unused) == set()


@pytest.mark.parametrize("columns", [1, 2, 8, 9, 12])
@pytest.mark.parametrize("text_columns", [(), (0,), (0, 1)])
@pytest.mark.parametrize("terminal_width", [30, 200])
def test_a_table_looks_the_same_with_and_without_rich(columns, text_columns, terminal_width, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(terminal_width))
    headings = (["Station", "Mean\nload", "", "On\ntime\n(%)"] * 3)[:columns]
    rows = [[cell] * columns for cell in ("溶接", "[b]é :x:", "", "1,234.5")]
    terminal.print_table(headings, rows, text_columns)
    plain = capsys.readouterr().out
    terminal._print_wrapped(headings, rows, text_columns)
    assert plain == "\n" + capsys.readouterr().out


def test_the_first_page_loads_no_other_page():
    loaded = loaded_by("import dashboard.server, dashboard.navigation, dashboard.pages.plan.page")
    pages = {f"dashboard.pages.{page.function.partition(':')[0]}" for group in GROUPS.values() for page in group}
    assert loaded & pages == {"dashboard.pages.plan.page"}
    assert loaded & (SLOW - {"streamlit", "plotly"}) == set()  # Streamlit itself imports Plotly
