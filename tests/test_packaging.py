import subprocess
import sys
import zipfile

from tests.shops import ROOT


def test_a_wheel_carries_the_theme_the_examples_and_the_browser_files(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
        packed = set(wheel.namelist())
    sources = [path for package in ("transient", "dashboard") for path in (ROOT / package).rglob("*")]
    wanted = [
        path
        for path in sources
        if path.suffix in (".py", ".yaml", ".json", ".js", ".css", ".svg", ".md", ".html", ".npz")
    ]
    assert {path.relative_to(ROOT).as_posix() for path in wanted} <= packed

    program = "from dashboard import server; print(server.HERE.parent, server.settings()['browser.gatherUsageStats'])"
    printed = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True).stdout
    assert printed.strip() == f"{tmp_path.resolve()} False"
