"""Programs and bookmarks that were made for a release keep working. test_released_files.py has the stored files."""

import dataclasses
import inspect

import pytest
import typer.main
import yaml

import transient
from dashboard.navigation import GROUPS
from tests.shops import CASES, ROOT
from transient.cli.commands import app
from transient.methods.registry import METHODS
from transient.methods.steady.registry import STEADY_METHODS

RELEASED = yaml.safe_load((CASES / "released-interface.yaml").read_text(encoding="utf-8"))


def assert_takes(function, released):
    """Arguments by position keep their order, all keep their defaults, and any new one is optional."""
    arguments = [
        "*" * (each.kind == each.KEYWORD_ONLY) + each.name + f"={each.default!r}" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    by_position = [each for each in released if not each.startswith("*")]
    assert arguments[: len(by_position)] == by_position
    assert set(released) <= set(arguments)
    assert all("=" in each for each in set(arguments) - set(released))


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_a_function(name):
    assert_takes(getattr(transient, name), RELEASED["functions"][name])


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_a_class(name):
    kind = getattr(transient, name)
    fields = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    assert RELEASED["classes"][name].keys() <= {*dir(kind), *fields, *getattr(kind, "model_fields", ())}
    for method, arguments in RELEASED["classes"][name].items():
        if arguments is not None:
            assert_takes(getattr(kind, method), arguments)


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_a_command(name):
    parameters = typer.main.get_command(app).commands[name].params
    flags = {flag for each in parameters for flag in (*each.opts, *each.secondary_opts) if flag.startswith("-")}
    arguments = [each.name.upper() for each in parameters if not each.opts[0].startswith("-")]
    assert arguments == [each for each in RELEASED["commands"][name] if not each.startswith("-")]
    assert set(RELEASED["commands"][name]) <= {*flags, *arguments}


def test_the_addresses_of_the_pages():
    assert set(RELEASED["pages"]) <= {page.path for group in GROUPS.values() for page in group}


def test_the_names_of_methods_and_examples():
    assert set(RELEASED["methods"]) <= METHODS.keys()
    assert set(RELEASED["steady_methods"]) <= STEADY_METHODS.keys()
    assert all(transient.example(name).stations for name in RELEASED["examples"])


def test_none_stands_for_the_default_kind_of_values_in_a_plan():
    table, shop = ROOT / "docs/tutorial/weeks.csv", transient.load(ROOT / "docs/tutorial/shop.yaml")
    assert transient.import_plan(table, shop, values=None) == transient.import_plan(table, shop, values="quantity")
