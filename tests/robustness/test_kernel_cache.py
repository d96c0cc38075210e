"""A kernel on disk is used only while all that it was built from is unchanged."""

import importlib
import os
import subprocess
import sys

import numpy as np
import psutil
import pytest

import transient
from tests.shops import CASES
from transient._util import files, jit
from transient._util.jit import kernels
from transient.methods import RunOptions, run_method
from transient.methods.analytic import onbtm
from transient.methods.tfm import kernels as tfm_kernels

SOURCES = {
    "facts": """
from typing import NamedTuple
import numpy as np
RATE = 3
ORDER = ("a", "b")
TABLE = np.array([10.0, 20.0])
SHAPE = np.dtype("i2")
UNUSED = 1
class Pair(NamedTuple):
    first: float
    second: float
""",
    "helpers": """
import facts
from facts import ORDER, SHAPE
from transient._util.jit import inlined, outlined
PLACE = ORDER.index("b")
@inlined
def looked_up(extra=0):
    return facts.TABLE[PLACE] + extra + SHAPE.type(300)
@outlined
def scaled(x):
    return facts.RATE * x + looked_up()
def uncalled():
    return 5
""",
    "entry": """
import helpers
from transient._util.jit import kernel
@kernel
def answer(pair):
    return helpers.scaled(pair.first)
@kernel
def other(pair):
    return helpers.looked_up() + pair.second
""",
}
USUAL = 3 * 2 + 20 + 300


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the modules afresh, with one text replaced in them."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in SOURCES:
            sys.modules.pop(name, None)

    def start(old="", new=""):
        assert any(old in text for text in SOURCES.values())
        for name, text in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("entry")

    yield start
    forget()


def called(kernel):
    """Returns its answer, and whether it had to be compiled."""
    return kernel(sys.modules["facts"].Pair(first=2.0, second=7.0)), bool(kernel.compilations)


@pytest.mark.parametrize(
    ("old", "new", "answer"),
    [
        ("RATE = 3", "RATE = 4", USUAL + 2),
        ('("a", "b")', '("b", "a")', USUAL - 10),
        ("20.0]", "21.0]", USUAL + 1),
        ('"i2"', '"u1"', USUAL - 256),
        ("extra=0", "extra=5", USUAL + 5),
        ("RATE * x", "RATE + x", USUAL - 1),
        ("first: float\n    second: float", "second: float\n    first: float", USUAL),
        ("@outlined", "@inlined", USUAL),
    ],
)
def test_a_change_in_another_module_is_compiled(start, old, new, answer):
    assert called(start().answer) == (USUAL, True)
    assert [called(start(old, new).answer), called(start(old, new).answer)] == [(answer, True), (answer, False)]


@pytest.mark.parametrize(
    ("old", "new"), [("UNUSED = 1", "UNUSED = 2"), ("return 5", "return 6"), ("@outlined", "# A comment.\n\n@outlined")]
)
def test_a_change_that_the_kernel_does_not_use_costs_no_compilation(start, old, new):
    assert [called(start().answer), called(start(old, new).answer)] == [(USUAL, True), (USUAL, False)]


def test_kernels_that_share_a_helper_are_both_kept(start):
    for compiled in (True, False):
        entry = start()
        assert [called(entry.answer), called(entry.other)] == [(USUAL, compiled), (327, compiled)]


def test_a_setting_of_the_compiler_counts(start, monkeypatch):
    called(start().answer)
    monkeypatch.setenv("NUMBA_ENABLE_AVX", "1")
    assert called(start().answer) == (USUAL, True)


def test_a_constant_that_a_program_changes_for_a_while_spoils_no_later_start(start):
    entry = start()
    entry.helpers.PLACE = 0
    called(entry.answer)
    entry.helpers.PLACE = 1
    called(entry.other)
    assert [called(start().other)[0], called(start().answer)[0]] == [327, USUAL]


def test_the_engine_s_key_is_the_same_in_every_process_until_a_discipline_moves():
    program = """
import sys
from transient.scenario import stations
stations.DISCIPLINES = (*stations.DISCIPLINES[:3], *sys.argv[1:], *stations.DISCIPLINES[3:])
from transient._util.jit.cache import label_of
from transient.methods.simulation.compiled.kernel import run_block
print(label_of(run_block, ()))"""

    def key(hash_seed, *added):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-c", program, *added], env=environment)

    assert key("1") == key("2") != key("1", "edd")


def test_a_read_only_install_keeps_its_kernels_in_the_user_s_cache(start, tmp_path):
    (tmp_path / "__pycache__").mkdir(mode=0o555)
    assert [called(start().answer), called(start().answer)] == [(USUAL, True), (USUAL, False)]
    assert len(list(files.user_cache().rglob("entry.answer.*.kernel"))) == 1
    assert list(tmp_path.rglob("*.kernel")) == []


@pytest.fixture
def never_here(monkeypatch):
    monkeypatch.setattr(kernels, "_compile", lambda *_: pytest.fail("It compiled in this process."))


def test_another_process_compiles_and_the_kernel_is_kept(start, never_here):
    heard, entry = [], start()
    with jit.compiling_in_other_processes(), jit.announcing(lambda module: heard.append(module)):
        assert [called(entry.answer), called(entry.other)] == [(USUAL, True), (327, True)]
    assert called(start().answer) == (USUAL, False)
    assert (heard, jit.is_compiling()) == (["entry", "entry"], False)


def test_a_worker_that_has_ended_is_replaced(start, never_here):
    entry, before = start(), set(psutil.Process().children())
    with jit.compiling_in_other_processes():
        called(entry.answer)
        (worker,) = set(psutil.Process().children()) - before
        worker.kill()
        assert called(entry.other) == (327, True)
    assert set(psutil.Process().children()) <= before


def test_source_that_has_changed_on_disk_is_not_taken_for_the_running_code(start, tmp_path):
    entry = start()
    (tmp_path / "facts.py").write_text(SOURCES["facts"].replace("RATE = 3", "RATE = 400"))
    with jit.compiling_in_other_processes():
        assert called(entry.answer) == (USUAL, True)


def test_a_first_preview_by_onbtm_needs_no_kernel_and_is_nearly_the_same(monkeypatch):
    expected = run_method(transient.example(), "onbtm", RunOptions())
    monkeypatch.setattr(onbtm._advance, "_ready", {})
    monkeypatch.setattr(onbtm._advance, "_load_or_compile", None)
    first = run_method(transient.example(), "onbtm", RunOptions(at_once=True))
    assert first.curve("wip").value == pytest.approx(expected.curve("wip").value, rel=0.03)
    assert first.warnings == expected.warnings


def test_a_first_preview_by_a_whole_model_needs_no_kernel(monkeypatch):
    def preview():
        model = transient.load_model(CASES / "fab9-conserving-v1.json")
        return transient.predict(transient.load(CASES / "fab9_sine.yaml"), "tfm", model=model).curve("wip").value

    expected = preview()
    for each in (tfm_kernels.run_queue, tfm_kernels.run_spread):
        monkeypatch.setattr(each, "_ready", {})
        monkeypatch.setattr(each, "_load_or_compile", None)
    assert jit.without_waiting(preview) == pytest.approx(expected, rel=1e-9)


@jit.kernel
def reciprocal(number, values):
    return 1 / number


@pytest.mark.parametrize(("number", "size", "answer"), [(0.0, 1, np.inf), (2, 10**6, 0.5)])
def test_work_that_plain_python_cannot_do_at_once_waits_for_the_kernel(number, size, answer):
    loaded = len(reciprocal._ready)
    assert jit.without_waiting(lambda: reciprocal(number, np.zeros(size))) == answer
    assert len(reciprocal._ready) == loaded + 1


def test_a_command_says_once_what_it_is_compiling(tmp_path):
    command = [sys.executable, "-m", "transient", "run", "three-station-line", "--method", "tfm"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (subprocess.run(command, env=environment, capture_output=True, text=True, check=True) for _ in "ab")
    notice = "Compiling the equations of fitted models. This takes some seconds, and only the first time.\n"
    assert (cold.stdout, cold.stderr) == (warm.stdout, notice + warm.stderr)
