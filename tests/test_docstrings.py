"""`help()` is a notebook's manual, so each public name describes itself, with an example that runs."""

import doctest
import inspect
import re
import shutil

import pytest

import transient
from tests.importing.fab_files import SMALL_FAB

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
PUBLIC = {name: getattr(transient, name) for name in transient.__all__}


def section(function, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(function), re.MULTILINE | re.DOTALL)
    assert found, f"{function.__qualname__} has no {title} section."
    return found[1]


@pytest.mark.parametrize("name", [name for name, each in PUBLIC.items() if not inspect.isclass(each)])
def test_a_function_lists_its_parameters_and_its_result(name):
    entries = re.findall(r"^(\w[\w, ]*?)(?: :.*)?$", section(PUBLIC[name], "Parameters"), re.MULTILINE)
    assert sorted(", ".join(entries).split(", ")) == sorted(inspect.signature(PUBLIC[name]).parameters)
    if inspect.signature(PUBLIC[name]).return_annotation is not None:
        assert section(PUBLIC[name], "Returns").strip()


@pytest.mark.parametrize("name", PUBLIC)
def test_its_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(SMALL_FAB, tmp_path / "tests" / "cases" / SMALL_FAB.name)
    monkeypatch.chdir(tmp_path)
    assert ">>>" in section(PUBLIC[name], "Examples")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for each in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"transient": transient}):
        runner.run(each)
    assert (runner.failures, runner.tries > 0) == (0, True)
