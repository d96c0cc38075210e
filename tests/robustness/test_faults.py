"""Disks fill up, and caches rot."""

import errno
import importlib.util
import os
import stat
from pathlib import Path

import pytest

import transient
from transient._util import files


def fail(*arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("stage", ["fsync", "replace"])
def test_a_write_that_fails_leaves_the_old_file_and_no_other(tmp_path, monkeypatch, stage):
    (path := tmp_path / "shop.yaml").write_text("kept")
    monkeypatch.setattr(os, stage, fail)
    with pytest.raises(transient.InputError, match=r"shop.yaml: cannot be written \(No space left"):
        transient.save(transient.example(), path)
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "kept")]


@pytest.mark.skipif(os.name != "posix", reason="Windows cannot replace an open file.")
def test_a_reader_never_sees_half_a_file_and_its_permissions_stay(tmp_path):
    (path := tmp_path / "shop.yaml").write_text("old")
    path.chmod(0o600)
    with path.open() as reader:
        files.write_text(path, "new and longer")
        assert (reader.read(), path.read_text()) == ("old", "new and longer")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


@pytest.fixture
def start(tmp_path):
    """Calls a small kernel as a new process would. Gives its answer, and whether it had to be compiled."""

    def start(factor=3):
        path = tmp_path / "small.py"
        path.write_text(f"from transient._util.jit import kernel\n@kernel\ndef scaled(x):\n    return {factor} * x\n")
        spec = importlib.util.spec_from_file_location("small", path)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.scaled(14), bool(module.scaled.compilations), tmp_path / "__pycache__"

    return start


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"ELF", b"ELG"),  # inside the machine code, where unpickling notices nothing
    ],
)
def test_a_damaged_kernel_is_compiled_again(start, damage):
    answer, compiled, folder = start()
    assert (answer, compiled, start()[:2]) == (42, True, (42, False))
    (cached,) = Path(folder).glob("small.*.kernel")
    cached.write_bytes(damage(cached.read_bytes()))
    assert [start()[:2], start()[:2]] == [(42, True), (42, False)]


def test_a_changed_kernel_is_compiled_again(start):
    assert [start()[:2], start(100)[:2]] == [(42, True), (1400, True)]


def test_a_kernel_runs_where_it_cannot_be_cached(start, monkeypatch):
    monkeypatch.setattr(os, "fsync", fail)
    assert [start()[:2], start()[:2]] == [(42, True), (42, True)]
