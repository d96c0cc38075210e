"""No sentence that can reach a page or a report has a programmer's words in it."""

import ast
import re

import pytest

import transient
from tests.shops import ROOT, exponential, priced, product, shop, step
from transient.report.text.changes import changes

CODE = re.compile(r"\w\(\)|\b[a-z]+_[a-z_]+\b|\b[a-z]{2,}\.[a-z]{2,}\b|\w: \{[a-z]+:|\b(NaN|inf|DataFrame|dict)\b")
COMMAND = re.compile(r"(?<![\w-])--[a-z]|\btransient (check|compare|control|fit|optimize|report|run|steady)\b")
DECLARATION = re.compile(r"[A-Z][\w.]+:( [a-z_]+)+$")  # of the fields that a method supports
FILE_NAME = re.compile(r"\.(csv|html|json|md|ods|txt|xes|xlsx?|yaml|gz)\b")
# Only a programmer, or someone at the command line or editing a file by hand, meets these.
NOT_ON_PAGES = (
    "transient/api/",
    "transient/cli/",
    "transient/scenario/validation.py",  # spells the lines that a file lacks
    "transient/report/text/equations.py",  # LaTeX
    "transient/results/model_records.py",  # the fields of a damaged model's file
    "dashboard/server.py",
    "dashboard/widgets/components.py",  # JavaScript
)
IMPORTS = ("transient/io/tables/", "transient/io/plans/", "transient/io/logs/", "transient/io/shop/")
FOR_PROGRAMMERS = (
    "ExtraTreesRegressor()",
    "Make one with transient.load",
    "load takes a path",
    "must be True or False",
    "repeat_every and pattern",  # of a file that was edited by hand
    "In a scenario file, that is",  # advice
    "is not a dashboard's address",
    "If the table is all of it, remove",  # advice, which the import panel leaves out
)


def sentences(path):
    """Every text of three words or more in the code, but for docstrings and markup."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    skipped = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        text = node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else ""
        if id(node) not in skipped and re.search(r"[a-z,] \S+ [a-z]", text) and not text.startswith(("<", "(?")):
            yield node.lineno, text


def test_no_sentence_in_the_code_names_a_field_a_function_or_a_command():
    found = []
    for path in (path for package in ("transient", "dashboard") for path in (ROOT / package).rglob("*.py")):
        name = path.relative_to(ROOT).as_posix()
        for line, text in () if name.startswith(NOT_ON_PAGES) else sentences(path):
            # An import's advice names flags, and its panel has controls in place of that advice.
            commands = COMMAND.search(text) and not name.startswith(IMPORTS)
            if name.endswith("support.py") and DECLARATION.match(text):
                continue
            if (CODE.search(FILE_NAME.sub("", text)) or commands) and not any(x in text for x in FOR_PROGRAMMERS):
                found.append(f"{name}:{line}: {text}")
    assert not found, "\n".join(found)


def pair(**rare):
    route = [step("Saw", exponential(1), name="saw"), step("Mill", exponential(1), **rare.pop("second", {}))]
    return shop(priced(product("Job", *route, rate=0.3), 0.2, late=1), horizon=20, **rare)


@pytest.mark.parametrize(
    "control",
    [
        {"wip_cap": 3},
        {"base_stock": 3},
        {"thresholds": {"Mill queue": 2}},
        {"sources": ["wip"], "markings": [{"when": {"wip": "3.."}, "hold": ["releases"]}]},
    ],
)
def test_a_policy_is_refused_in_plain_words(control):
    with pytest.raises(transient.InputError, match="cannot take the control policy") as refusal:
        transient.predict(pair().with_control(control), "psa")
    assert not CODE.search(str(refusal.value))


def test_what_differs_is_told_in_the_words_of_the_pages():
    second = {"next": {"saw": 0.2}, "next_autocorrelation": 0.5}
    assert changes(pair(), pair(second=second, Saw={"discipline": "spt", "batch": {"max": 2}})) == [
        "Saw, batch: none → smallest 1, largest 2",
        "Saw, discipline: first come, first served → shortest time first",
        "Job, step 2 at Mill, branches: none → saw 0.2",
        "Job, step 2 at Mill, autocorrelation of branches: none → 0.5",
    ]


def test_a_quote_for_a_product_that_is_never_made_gives_the_cause():
    idle = shop(product("Job", step("M", exponential(1)), rate=0.5), product("Spare", step("M", 1)), horizon=20)
    with pytest.raises(transient.InputError, match="No job of Spare is released and done"):
        transient.fewest_machines(idle, 5, product="Spare", progress=False)
