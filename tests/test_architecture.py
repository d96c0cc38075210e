import subprocess
import sys

from tests.shops import ROOT


def test_imports_run_one_way():
    """The layers are in pyproject.toml."""
    program = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    linted = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, encoding="utf-8")
    assert linted.returncode == 0, linted.stdout + linted.stderr
    assert "4 kept" in linted.stdout
