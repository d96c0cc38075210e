"""Every refusal of a plan table, with its advice followed in Python, on the command line and in the panel."""

import ast
import html
import sys
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from streamlit.testing.v1 import AppTest

import transient
from dashboard.state.workspace import Workspace
from tests.importing.test_plan_workbooks import changed, with_formulas
from tests.importing.test_plans import factory, workbook
from tests.shops import ROOT
from transient.cli import main
from transient.scenario import timetable

ONE, BOTH, STARTED = factory("Frame"), factory("Frame", "Fork"), factory("Frame", start="2027-06-07")
GOOD = "Week,Frame\n1,7\n2,14"


class Case(NamedTuple):
    """Once the advice is followed, by other options or an edit, the table has 21 Frames."""

    content: object
    said: str
    options: dict = {}  # noqa: RUF012
    edit: object = None  # the mended file, or a text in it and its replacement, or the mended scenario
    before: dict = {}  # noqa: RUF012
    into: object = ONE
    in_panel: object = True  # false if its controls cannot make this mistake; or the choices that it advises instead


def hide_a(sheet):
    sheet.column_dimensions["A"].hidden = True


def hide_sheet(sheet):
    sheet.parent.active = sheet.parent.create_sheet("Empty")
    sheet.sheet_state = "hidden"


REPEATED, TWO_COLUMNS = "Month,Frame\nJan,7\nJan,7\nFeb,7", "Item,Week,A,B\nFrame,1,7,1\nFrame,2,14,1"
ONLY_A = {"match": {"A": "Frame", "B": ""}}
CASES = [
    # The file
    Case("\n" * 2, "is empty", edit=GOOD),
    Case(b"\x89PNG\0\0", "Save it as .xlsx or CSV", edit=GOOD),
    Case(workbook(["Week", "Frame"])[:900], "Save it again", edit=workbook(["Week", "Frame"], [1, 21])),
    Case('Week,Frame\n1,"7\n2,14', "Add or remove one", edit=('"', "")),
    Case("Week,Frame,Ť\n1,21,x".encode("cp1250"), "not UTF-8", {"encoding": "cp1250"}),
    Case(GOOD, "not a known encoding", {"encoding": "cp1250"}, before={"encoding": "x"}, in_panel=False),
    Case(workbook(["Week", "Frame"], [1, 21]), "no encoding", {"encoding": None}, before={"encoding": "cp1250"}),
    Case(GOOD, "has no sheet", {"sheet": None}, before={"sheet": "A"}, in_panel=False),
    Case(changed(hide_sheet, ["Week", "Frame"], [1, 21]), "only hidden sheets", {"sheet": "Sheet"}),
    Case(changed(hide_a, ["Week", "Frame"], [1, 7], [2, 14]), "1 hidden column (A)", {"include_hidden": True}),
    Case(with_formulas(["Week", "Frame"], [1, "=3*7"]), "their values", edit=with_formulas(["Week", "Frame"], [1, 21])),
    Case(GOOD + "\n" + "," * 400_000 + "x", "Keep only the plan's", edit=GOOD),
    Case("Just words\nand more", "a quantity for each period", edit=GOOD),
    Case("Week,Frame\nTotal,21", "a quantity for each period", edit=GOOD),
    Case("Week,Frame\n1,6,5\n2,14,5", "with semicolons", edit="Week;Frame\n1;6,5\n2;14,5"),
    Case("Week,Frame\n1,7,7\n2,14,14", "give every column a heading", edit=("Frame", "Frame,Total")),
    # Numbers
    Case("Week;Frame\n1;21.000", "could be about", {"decimal": "point"}),
    Case("Week;Frame\n1;6,5\n2;14.5", "Write them alike", edit=("14.5", "14,5")),
    Case("Week;Frame\n1;6,5\n2;14,5", "with a decimal point", {"decimal": "comma"}, before={"decimal": "point"}),
    Case(GOOD + "\n3,#DIV/0!", "Write one, or 0", edit=("#DIV/0!", "0")),
    Case(GOOD + "\n3,-1", "must be from 0", edit=("-1", "0")),
    Case("Order,Date,Qty\nA,2027-01-04,6.5\nB,2027-01-11,14.5", "whole jobs", {"layout": "periods"}),
    # Times
    Case("Date,Frame\n01/02/2027,7\n08/02/2027,14", "could be 1 February", {"dates": "dmy"}),
    Case("Date,Frame\n1/2,7\n8/2,14", "'1/2' could be 1 February or 2 January,", {"dates": "dmy"}),
    Case("Date,Frame\n13/02/2027,7\n20/02/2027,14", "as was asked", {"dates": "dmy"}, before={"dates": "mdy"}),
    Case("Date,Frame\n13/02/2027,7\n02/20/2027,14", "dates alike", edit=("02/20/", "20/02/")),
    Case("Date,Frame\n2027-02-21,7\n2027-02-30,14", "Correct it", edit=("-30", "-28")),
    Case("Date,Frame\n21/2,7\n30/2,14", "'30/2' is not a real date", edit=("30", "28")),
    Case("Date,Frame\n22 Feb,7\n29 Feb,14", "Write the years", edit=("Feb", "Feb 2028"), into=STARTED),
    Case("Week,Frame\n2027-W52,7\n2027-W53,14", "Correct it", edit=("2027-W53", "2028-W01")),
    Case("Week,Frame\n2027-W01,7\nJan 2027,14", "Write them alike", edit=("Jan 2027", "2027-W02")),
    Case("Week,Frame\n1,7\n,7\n3,7", "Fill it in", edit=("\n,", "\n2,")),
    Case("Time,Frame\n-1,7\n1,14", "not a time of 0 or more", edit=("-1", "0")),
    Case("Year,Week,Frame\n27,1,7\n27,2,14", "Write it like 2027", edit=("27", "2027")),
    Case("Month,Week,Frame\nJan,1,7\nJan,2,7\nFbe,5,7", "Write it like Jan", edit=("Fbe", "Feb")),
    Case("Week,Frame\n10-4 Jan 2027,21", "ends before it starts", edit=("10-4", "4-10")),
    Case("When,Frame\n4-12 Jan 2027,7\n11-17 Jan 2027,14", "overlap", {"layout": "orders"}),
    Case("When,Frame\n4-12 Jan 2027,7\n11-17 Jan 2027,14", "overlap", edit=("12", "10")),
    Case("Period,Frame\n202701,7\n202702,14", "a week or a month", {"period": "week"}),
    Case("Period,Frame\n202701,7\n202702,14", "a week or a month", {"period": "month"}),
    Case("Frame\n7\n14", "no column of times", {"period": "day"}),
    Case("Frame,Slot\n14,5\n7,0", "no column of times", {"time_column": "Slot"}, before={"columns": ["Frame"]}),
    Case(GOOD, "cannot be 'soon'", {"period": "8 h"}, before={"period": "soon"}),
    Case("Date,Frame\n2027-01-04,21", "only one period", {"period": "week"}),
    Case("Date,Frame\n2027-01-04,7\n2027-01-06,14", "closer", {"period": "day"}, before={"period": "week"}),
    Case("Date,Frame\n2027-01-04,7\n2027-01-05,14", "closer", {"period": None}, before={"period": "week"}),
    Case("Month,Frame\n2027-01,7\n2027-02,14", "end of the calendar", {"period": None},
         before={"period": "99999 years"}, into=factory("Frame", start="2027-01-01")),
    Case("Month,Frame\n1,7\n2,7\n999999,7", "Correct the latest", edit=("999999", "3"), into=STARTED),
    *(
        Case(text, "comes twice", options)
        for text in (REPEATED, "Week,Frame\n1,7\n1,7\n2,7", "Product,W1,W1,W2\nFrame,7,7,7")
        for options in ({"period": "day"}, {"layout": "periods"}, {"layout": "orders"})
    ),
    Case(REPEATED, "comes twice", {"period": "day"}, before={"time_column": "Month"}),
    Case("Week,Frame\n1,1\n1,5\n2,2", "Keep one", edit=("1,5\n", ""), before={"values": "rate"}),
    Case("Date,Frame\n2027-01-04,7\n2027-01-11,14", "before the scenario's start", edit=ONE, into=STARTED),
    Case("Order,Date,Qty\nA,2027-01-04,21", "before the scenario's start", edit=ONE, into=STARTED),
    # Columns and products
    Case("Date,Remark\n2027-01-04,x" + "\n2027-01-05,x" * 20, "no column of quantities", {"columns": ["none"]}),
    Case("Date,Made\n2027-01-04,21\n2027-01-05,-\n2027-01-06,n\n2027-01-07,n", "no column of quantities",
         {"columns": ["Made"]}, edit=(",n", ",0")),
    Case(TWO_COLUMNS, "could hold the quantities", {"columns": ["A"]}),
    Case(TWO_COLUMNS, "could hold the quantities", {"columns": ["A"]}, before={"columns": ["A", "B"]}),
    Case(GOOD, "one column cannot", {"columns": ["Frame"]}, before={"time_column": "Week", "columns": ["Week"]}),
    Case(GOOD, "Did you mean 'Frame'", {"columns": ["Frame"]}, before={"columns": ["Frme"]}, in_panel=False),
    Case("Week,A,B\n1,21,3", "none is named after", {"columns": ["A"]}, in_panel=ONLY_A),
    Case("Week,A,B\n1,21,3", "none is named after", {"columns": ["A"], "products": ["Frame"]}, into=BOTH,
         in_panel=ONLY_A),
    Case("Week,Sales\n1,21", "could be for any of", {"products": ["Frame"]}, into=BOTH),
    Case("Year,Jan,Feb\n2027,7,14", "could be for any of", {"products": ["Frame"]}, into=BOTH),
    Case("Week,Frame,Frme\n1,7,14", "is not a product", {"match": {"Frme": "Frame"}}),
    Case("Item,Week,Qty\nFrame,1,21\nBell,1,5", "is not a product", {"match": {"Bell": ""}}),
    Case(GOOD, "everything", {"match": {"Frame": "Frame"}}, before={"match": {"Frame": ""}}),
    Case("Item,Week,Qty\nFrame,1,7\n,2,7\nFrame,3,7", "Fill it in", edit=("\n,", "\nFrame,")),
    Case(GOOD, "Did you mean 'Frame'", {"products": ["Frame"]}, before={"products": ["Frme"]}, in_panel=False),
    Case(GOOD + "\n", "to match", {"match": {"Frame": "Frame"}}, before={"match": {"Frme": "Frame"}}, in_panel=False),
    Case("Week,Frame,X\n1,21,1", "nothing for Fork", {"products": ["Frame"]}, before={"products": ["Frame", "Fork"]},
         into=BOTH, in_panel=False),
    # Options that do not go together
    Case(GOOD, "no pacing", {"pacing": None}, before={"layout": "orders", "pacing": "even"}, in_panel=False),
    Case(GOOD, "no pacing", {"demand": False}, before={"demand": True, "pacing": "even"}, in_panel=False),
    Case(GOOD, "not rates", {"values": None}, before={"layout": "orders", "values": "rate"}, in_panel=False),
]  # fmt: skip
FLAGS = {"columns": "--column", "products": "--product"}
CONTROLS = {
    "encoding": "Encoding",
    "sheet": "Sheet",
    "include_hidden": "Include hidden rows and columns",
    "decimal": "Decimal mark",
    "dates": "Dates",
    "layout": "Each row is",
    "values": "Each row is",
    "period": "Period length",
    "time_column": "Times",
    "columns": "Values",
    "products": "Products",
    "match": "Products",
}
each_case = pytest.mark.parametrize("case", CASES, ids=[each.said for each in CASES])


def attempts(case):
    """The file, scenario and options that are refused, and those that follow the advice."""
    content = mended = case.content.encode() if isinstance(case.content, str) else case.content
    if isinstance(case.edit, tuple):
        mended = case.content.replace(*case.edit).encode()
    elif isinstance(case.edit, str | bytes):
        mended = case.edit.encode() if isinstance(case.edit, str) else case.edit
    options = {name: value for name, value in (case.before | case.options).items() if value is not None}
    into = case.edit if isinstance(case.edit, transient.Scenario) else case.into
    return (content, case.into, case.before), (mended, into, options)


def frames(scenario):
    return float(timetable.cumulative_releases(scenario, scenario.horizon)[0])


def flag(name):
    return FLAGS.get(name, f"--{name.replace('_', '-')}")


def in_python(path, content, into, options):
    path.write_bytes(content)
    with warnings.catch_warnings(action="ignore", category=transient.ForecastWarning):
        return transient.import_plan(path, into, **options)


@each_case
def test_in_python(tmp_path, case):
    refused, advised = attempts(case)
    with pytest.raises(transient.InputError) as error:
        in_python(tmp_path / "plan", *refused)
    assert case.said in str(error.value)
    for name in case.options.keys() - case.before.keys():
        assert flag(name) in str(error.value)
        assert name not in FLAGS or f"{name}=" in str(error.value)
    assert frames(in_python(tmp_path / "plan", *advised)) == pytest.approx(21)


@each_case
def test_on_the_command_line(tmp_path, monkeypatch, capsys, case):
    def run(content, into, options):
        Path("plan").write_bytes(content)
        transient.save(into, "in.yaml")
        line = ["transient", "import-plan", "plan", "--into", "in.yaml", "--out", "out.yaml"]
        for name, value in options.items():
            if isinstance(value, bool):
                line += [flag(name)] * value
                continue
            pairs = map("=".join, value.items()) if isinstance(value, dict) else value
            line += [word for each in ([value] if isinstance(value, str) else pairs) for word in (flag(name), each)]
        monkeypatch.setattr(sys, "argv", line)
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, " ".join(capsys.readouterr().err.split())

    monkeypatch.chdir(tmp_path)
    refused, advised = attempts(case)
    code, said = run(*refused)
    assert (code, case.said in said, "In Python" in said, Path("out.yaml").exists()) == (2, True, False, False)
    assert (run(*advised)[0], frames(transient.load("out.yaml"))) == (0, pytest.approx(21))


def panel():
    import streamlit as st

    from dashboard.pages.imports.plan_panel import plan_panel

    plan_panel(st.session_state.workspace)


def choose(app, options):
    def control(kind, label):
        return next(each for each in getattr(app, kind) if label in each.label)

    for name, value in options.items():
        if name == "match":
            for given, product in value.items():
                control("selectbox", f"“{given}” is").set_value(product)
        elif name == "products":
            control("selectbox", "” is").set_value(value[0])
        else:
            kind = {"period": "text_input", "columns": "multiselect", "include_hidden": "checkbox"}
            control(kind.get(name, "selectbox"), CONTROLS[name]).set_value(value or "")
        app.run()


@pytest.mark.parametrize("case", [each for each in CASES if each.in_panel], ids=lambda each: each.said)
def test_in_the_panel(case):
    def opened(content, into, options):
        app = AppTest.from_function(panel, default_timeout=120)
        app.session_state.workspace = Workspace(into)
        app.run().file_uploader[0].upload("plan.csv", content).run()
        choose(app, options)
        return app

    def apply(app):
        return next(each for each in app.button if each.label == "Apply")

    case = case._replace(options=case.in_panel) if isinstance(case.in_panel, dict) else case
    refused, advised = attempts(case)
    app = opened(*refused)
    said = html.unescape(next(each.proto.body for each in app.get("html") if 'role="alert"' in each.proto.body))
    assert (case.said in said or case.into is STARTED, "--" in said, apply(app).disabled) == (True, False, True)
    assert all(f"“{CONTROLS[name]}”" in said for name in case.options)
    if case.edit is None:
        choose(app, case.options)
    else:
        app = opened(*advised)
    apply(app).click().run()
    assert (list(app.exception), frames(app.session_state.workspace.scenario)) == ([], pytest.approx(21))


def test_every_refusal_has_a_case(tmp_path):
    reached = set()
    for case in CASES:
        with pytest.raises(transient.InputError) as caught:
            in_python(tmp_path / "plan", *attempts(case)[0])
        reached |= {(Path(each.filename).name, each.lineno) for each in traceback.extract_tb(caught.tb)}
    refusals = {
        (path.name, node.lineno)
        for path in (ROOT / "transient" / "io" / "plans").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Raise) and node.exc
    }
    assert refusals
    assert refusals - reached == set()
