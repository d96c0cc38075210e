"""Ctrl-C and a lack of memory end a command with a sentence, not a traceback."""

import subprocess
import sys

import pytest

import transient

# Presses Ctrl-C when a module is first looked for. Like many libraries, it hides whatever goes wrong in an import.
PRESSING = """
import runpy, signal, sys
class Finder:
    def find_spec(self, name, *others):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except BaseException as error:
                raise ImportError("broken install") from error
sys.meta_path.insert(0, Finder())
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.argv = ["transient", "run", "bike-frames", "--replications", "2"]
"""
STARTS = ["from transient.cli import main; main()", "runpy.run_module('transient', run_name='__main__')"]


def ending(program):
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120)
    return done.returncode, done.stderr


@pytest.mark.parametrize("start", STARTS, ids=["script", "module"])
@pytest.mark.parametrize("module", ["numpy", "pydantic", "typer", "numba"])
def test_ctrl_c_in_an_import(start, module):
    assert ending(PRESSING.format(module=module) + start) == (130, "Stopped.\n")


def test_ctrl_c_that_falls_in_a_finaliser_is_not_lost():
    program = """
import signal, time
from transient.cli import commands, main
signal.signal(signal.SIGINT, signal.default_int_handler)
class Dying:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
def app():
    Dying()
    for _ in range(3000):
        time.sleep(0.01)
commands.app = app
main()"""
    assert ending(program) == (130, "Stopped.\n")


def test_the_library_s_names_are_all_there_before_their_first_use():
    program = """
import transient
assert set(transient.__all__) <= set(dir(transient)) and not hasattr(transient, "absent")
assert transient.examples.example is transient.example and transient.__version__
from transient import *
assert check(example()).overloads"""
    assert ending(program) == (0, "")


def exhausted(*arguments, **options):
    raise MemoryError


@pytest.mark.parametrize(
    "place", ["transient.methods.simulation.runner.Tally", "transient.cli.printing.print_forecast"]
)
def test_a_command_that_runs_out_of_memory_says_so(command, monkeypatch, place):
    monkeypatch.setattr(place, exhausted)
    code, _, error = command("run bike-frames --replications 2")
    assert (code, error.count("There is not enough memory"), "longer step" in error) == (2, 1, True)


def test_the_library_says_so_too_and_it_is_still_a_memory_error(monkeypatch):
    monkeypatch.setattr("transient.methods.simulation.compiled.engine.CompiledEngine.run", exhausted)
    scenario = transient.example()
    for work in (lambda: transient.predict(scenario), lambda: transient.compare({"a": scenario, "b": scenario})):
        with pytest.raises(MemoryError, match="not enough memory") as refusal:
            work()
        assert isinstance(refusal.value, transient.InputError)
