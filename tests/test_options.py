"""An option's declaration, its place in a function's signature, its docstring and its flag all agree."""

import inspect
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated

import pytest
import typer.main
from typer.testing import CliRunner

import transient
from transient._util.options import Option, Options, Range
from transient.api.forecasts import MethodOptions
from transient.api.steady import SizingOptions, SteadyOptions
from transient.cli.commands import app
from transient.cli.flags import with_flags
from transient.decisions.control.options import ControlOptions
from transient.decisions.optimize.options import OptimizeOptions
from transient.io.fab.options import FabImportOptions
from transient.io.logs.options import LogImportOptions
from transient.io.plans.options import PlanImportOptions
from transient.io.shop.options import OrdersImportOptions, ShopImportOptions
from transient.methods.options import RunOptions
from transient.methods.tfm.options import FitOptions

# Each function takes all the options of these classes.
CLASSES = {
    "predict": (MethodOptions, RunOptions),
    "fit": (FitOptions,),
    "optimize": (OptimizeOptions,),
    "find_policy": (ControlOptions,),
    "steady_state": (SteadyOptions,),
    "fewest_machines": (SizingOptions,),
    "import_plan": (PlanImportOptions,),
    "import_log": (LogImportOptions,),
    "import_shop": (ShopImportOptions,),
    "import_orders": (OrdersImportOptions,),
    "import_fab": (FabImportOptions,),
}
# These also take one name in place of a list.
WIDER_IN_PYTHON = {("import_plan", "columns"), ("import_plan", "products")}


@pytest.mark.parametrize("name", CLASSES)
def test_a_signature_has_each_declared_option_with_its_type_and_default(name):
    parameters = inspect.signature(getattr(transient, name)).parameters
    for options in CLASSES[name]:
        for each in options.declarations():
            parameter = parameters[each.name]
            assert (None if parameter.default is parameter.empty else parameter.default) == each.default
            declared = options.__dataclass_fields__[each.name].type.__origin__
            if (name, each.name) in WIDER_IN_PYTHON:
                declared |= str
            assert parameter.annotation in (declared, declared | None)


@pytest.mark.parametrize("name", [*CLASSES, "check", "compare", "event_log"])
def test_a_docstring_describes_every_parameter_in_order(name):
    function = getattr(transient, name)
    section = inspect.getdoc(function).partition("Parameters\n----------\n")[2].partition("\n\nReturns\n")[0]
    assert re.findall(r"^(\w+) : .+\n    \S", section, re.MULTILINE) == list(inspect.signature(function).parameters)


def test_every_flag_has_a_help_text_that_is_written_as_sentences():
    for command in typer.main.get_command(app).commands.values():
        for flag in command.params:
            assert re.fullmatch(r"[A-Z].{15,}\.(  \[default: .+\])?", flag.help), (command.name, flag.name)


@dataclass(frozen=True, kw_only=True)
class Sample(Options):
    count: Annotated[int, Option("Number of things.", within=Range(1, 5))] = 2
    side: Annotated[str | None, Option("Side to take.", choices=("left", "right"), subject="The side")] = None
    tidy: Annotated[bool, Option("Tidy up.")] = True
    names: Annotated[Sequence[str], Option("Names to take.", flag="--name")] = ()
    orders: Annotated[Sequence[int] | None, Option("Orders.", syntax="whole numbers")] = None
    rate: Annotated[float | Mapping[str, float] | None, Option("Rate.", within=Range(0), syntax="a rate")] = None


def run_sample(line):
    sample, received = typer.Typer(rich_markup_mode=None), []

    @sample.command()
    @with_flags(*Sample.declarations())
    def command(**options):
        received.append(Sample(**options))

    return CliRunner().invoke(sample, line, catch_exceptions=False).output, received


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", Sample()),
        ("--count 3 --side left --no-tidy", Sample(count=3, side="left", tidy=False)),
        ("--name a --name b --orders 1,0", Sample(names=["a", "b"], orders=[1, 0])),
        ("--rate 0", Sample(rate=0.0)),
        ("--rate 'A = 1' --rate B=C=2", Sample(rate={"A": 1, "B=C": 2})),
    ],
)
def test_flags_give_the_values_that_python_takes(line, expected):
    assert run_sample(line)[1] == [expected]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--count 6", "count must be a whole number from 1 to 5, not 6."),
        ("--side rigth", "The side cannot be 'rigth'. Did you mean 'right'?"),
        ("--side lft", "The side cannot be 'lft'. Choose from: left, right."),
        ("--orders 1.5", "--orders takes whole numbers, not '1.5'."),
        ("--rate A=x", "--rate takes a rate, not 'A=x'."),
        ("--rate A=-1", "rate must be a number of 0 or more, not -1.0."),
        ("--rate A=1 --rate A=2", "--rate gives A twice."),
        ("--rate 1 --rate A=2", "but not both"),
    ],
)
def test_a_bad_value_is_refused_by_its_declaration(line, message):
    with pytest.raises(transient.InputError, match=re.escape(message)):
        run_sample(line)


def test_the_help_gives_the_range_and_the_default_and_negates_a_switch_that_is_on():
    text = " ".join(run_sample("--help")[0].split())
    assert "Number of things. It must be from 1 to 5. [default: 2]" in text
    assert "--no-tidy Do not tidy up." in text


def test_a_refusal_names_the_scenario_only_if_the_mistake_is_not_in_an_option(command):
    assert command("optimize bike-frames --effort 0")[2].startswith("Error: The effort must be")
    assert command("run bike-frames --model none.json")[2].startswith("Error: none.json: cannot be read")
    assert command("optimize bike-frames")[2].startswith("Error: bike-frames: No product has a demand")


def test_the_commands_load_without_docstrings_or_slow_libraries():
    program = """import sys, typer, transient.cli.commands as table
list(typer.main.get_command(table.app).commands.values())
print(*sys.modules)"""
    loaded = subprocess.run([sys.executable, "-OO", "-B", "-c", program], capture_output=True, text=True).stdout.split()
    assert "transient.api" in loaded
    assert {"numba", "scipy", "pandas", "sklearn", "statsmodels", "streamlit"}.isdisjoint(loaded)
