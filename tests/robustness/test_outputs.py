"""A place that cannot be written is found before the work, and a result is not lost after it."""

import errno
import io
import os
import re
import tempfile
from pathlib import Path

import pandas as pd
import pytest

import transient
from tests.shops import exponential, product, shop, step
from transient._util import files
from transient.cli import forecasts, writing
from transient.io import spreadsheets

pytestmark = pytest.mark.skipif(os.name != "posix", reason="They use permission bits and links.")
QUICK = "run bike-frames --replications 3"
OUTPUTS = [
    "check bike-frames --out {}.csv",
    "run bike-frames --out {}.csv",
    "run bike-frames --out {}.xlsx",
    "report bike-frames --out {}.html",
    "compare bike-frames valve-shop --out {}.csv",
    "optimize valve-shop --out {}.yaml",
    "steady pump-shop --out {}.csv",
    "steady pump-shop --distributions {}.csv",
    "steady pump-shop --lead-time 9 --out {}.yaml",
    "control three-routes --out {}.yaml",
    "control three-routes --experience {}.json",
    "control three-routes --convergence {}.csv",
    "methods bike-frames --out {}.csv",
    "fit bike-frames --out {}.json",
    "export-log bike-frames --out {}.csv",
    "import-plan absent.csv --into bike-frames --out {}.yaml",
    "import-log absent.csv --out {}.yaml",
    "import-log absent.csv --report {}.html",
]


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(
        "transient.methods.simulation.compiled.engine.CompiledEngine._run_block",
        lambda *_: pytest.fail("It simulated."),
    )


@pytest.fixture
def spare(monkeypatch, tmp_path_factory):
    """In place of the system's folder for temporary files."""
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("spare")))
    return folder


def fill_disk(monkeypatch, *folders):
    replace = os.replace

    def unless_full(draft, target):
        if any(Path(target).is_relative_to(folder) for folder in folders):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", unless_full)


def kept_in(error):
    return [Path(each) for each in re.findall(r"not lost: it is in (\S+)\.$", error, re.MULTILINE)]


@pytest.mark.parametrize("line", OUTPUTS)
def test_a_read_only_file_or_folder_is_refused_before_the_work(command, no_work, line):
    (old := Path(line.format("old").split()[-1])).write_text("kept")
    old.chmod(0o444)
    Path("shut").mkdir(0o555)
    for name, words in (("old", "is read-only, and is left"), ("shut/new", "the folder shut is read-only")):
        code, _, error = command(line.format(name))
        assert (code, words in error) == (2, True)
    assert (old.read_text(), list(Path("shut").iterdir())) == ("kept", [])


@pytest.mark.parametrize(("target", "words"), [("absent/out.csv", "does not exist"), ("out.csv", "cannot be written")])
def test_a_link_that_leads_nowhere_is_refused_before_the_work(command, no_work, target, words):
    Path("out.csv").symlink_to(target)
    code, _, error = command(f"{QUICK} --out out.csv")
    assert (code, words in error) == (2, True)


def test_a_folder_that_refuses_files_despite_its_permissions_is_found_by_trial(command, no_work, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    code, _, error = command(f"{QUICK} --out out.csv")
    assert (code, "cannot be written (Read-only file system)" in error) == (2, True)


def test_the_library_leaves_a_read_only_file_too(tmp_path):
    (path := tmp_path / "shop.yaml").write_text("kept")
    path.chmod(0o444)
    with pytest.raises(transient.InputError, match="read-only"):
        transient.save(transient.example(), path)
    assert path.read_text() == "kept"


def test_two_outputs_are_not_one_file(command):
    code, _, error = command("import-log absent.csv --out both --report ./both")
    assert (code, "--out and --report would write the same file" in error) == (2, True)


@pytest.mark.parametrize("line", [QUICK, "compare bike-frames bike-frames --replications 3"])
def test_a_result_that_meets_a_full_disk_is_kept_elsewhere(command, monkeypatch, tmp_path, spare, line):
    command(f"{line} --out wanted.csv")
    fill_disk(monkeypatch, tmp_path)
    code, _, error = command(f"{line} --out out.csv")
    (kept,) = kept_in(error)
    assert (code, "No space left" in error, "Wrote" in error) == (2, True, False)
    assert (kept.is_relative_to(spare), kept.read_text()) == (True, Path("wanted.csv").read_text())
    assert [each.name for each in tmp_path.iterdir()] == ["wanted.csv"]


def test_with_every_disk_full_it_goes_to_standard_output(command, monkeypatch, tmp_path, spare):
    command(f"{QUICK} --out wanted.csv")
    fill_disk(monkeypatch, tmp_path, spare)
    code, printed, error = command(f"{QUICK} --out out.csv")
    assert (code, printed, "standard output" in error) == (2, Path("wanted.csv").read_text(), True)
    assert list(spare.iterdir()) == []


def test_one_output_that_fails_does_not_lose_the_next(monkeypatch, tmp_path, spare):
    (full := tmp_path / "full").mkdir()
    fill_disk(monkeypatch, full)
    paths = [full / "a.txt", tmp_path / "b.txt", full / "c.txt"]
    with pytest.raises(transient.InputError) as refusal:
        writing.write_each(*(lambda path=path: files.write_text(path, path.stem) for path in paths))
    assert [each.read_text() for each in (*kept_in(str(refusal.value)), paths[1])] == ["a", "c", "b"]


def test_a_result_too_large_for_a_workbook_is_kept_as_csv(command, monkeypatch):
    monkeypatch.setattr("transient.io.spreadsheets.MAX_ROWS", 100)
    command(f"{QUICK} --out out.csv")
    code, _, error = command(f"{QUICK} --out out.xlsx")
    assert (code, "Excel's limit" in error, kept_in(error)) == (2, True, [Path("out-2.csv")])
    assert Path("out-2.csv").read_text() == Path("out.csv").read_text()


def test_a_table_that_is_written_in_parts_is_the_whole_table(monkeypatch, tmp_path):
    products = (product(name, step("M", exponential(1)), rate=0.3) for name in ("=A", "B"))
    scenario = transient.load(shop(*products, horizon=30).to_dict() | {"start": "2027-01-04"})
    forecast = transient.predict(scenario, replications=3)
    monkeypatch.setattr(forecasts, "ROWS_AT_ONCE", 70)
    (warning,) = forecasts.write_results(forecast, tmp_path / "out.csv")
    assert (text := (tmp_path / "out.csv").read_text()) == spreadsheets.to_csv(forecast.to_frame())[0]
    assert (len(pd.read_csv(io.StringIO(text))), warning.count("=A")) == (31 * len(forecast.curves), 1)
