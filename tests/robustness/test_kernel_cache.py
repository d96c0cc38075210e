"""A kernel on disk is used only while all that it was built from is unchanged."""

import importlib
import os
import subprocess
import sys

import numba
import pytest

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
    return kernel(sys.modules["facts"].Pair(first=2.0, second=7.0)), bool(kernel.stats.cache_misses)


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
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert called(start().answer) == (USUAL, True)


def test_a_constant_that_a_program_changes_for_a_while_spoils_no_later_start(start):
    entry = start()
    entry.helpers.PLACE = 0
    called(entry.answer)
    entry.helpers.PLACE = 1
    called(entry.other)
    assert called(start().other) == (327, True)


def test_the_engine_s_key_is_the_same_in_every_process_until_a_discipline_moves():
    program = """
import sys
from transient.scenario import stations
stations.DISCIPLINES = (*stations.DISCIPLINES[:3], *sys.argv[1:], *stations.DISCIPLINES[3:])
from transient._util import jit
from transient.methods.simulation.compiled.kernel import run_block
print(jit._Dependencies(run_block, ((), ())).label)"""

    def key(hash_seed, *added):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return subprocess.check_output([sys.executable, "-c", program, *added], env=environment)

    assert key("1") == key("2") != key("1", "edd")
