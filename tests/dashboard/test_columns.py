"""A field that is added to the schema gets a column on the Factory page, with no change to the dashboard."""

import ast
import shutil
import subprocess
import sys

import pytest

from tests.shops import ROOT

NEW_FIELDS = {
    "Station": [
        "power: Annotated[NotNegative, Label('Power', 'Used per {unit}.')] = 2.5",
        "shift_end: Literal['finish', 'pause_work'] = 'finish'",
        "warm_up: Distribution | None = None",
    ],
    "Step": ["tools: Count = Field(1, title='Tools needed', description='At once.')", "inspected: bool = False"],
    "Product": ["pallet_size: Count | None = None", "grade: Literal['a', 'b'] | None = None"],
}
START = """
import sys
import transient
transient.__path__.insert(0, sys.argv[1])
from dashboard.state.cells import unused_cells
from dashboard.state.columns import columns
from dashboard.state.conversion import from_scenario, to_scenario
from dashboard.state.edits import apply_edit
from dashboard.state.sections import sections, summaries
from transient.examples import example
from transient.scenario.stations import Station

draft = from_scenario(example("bike-frames"))
route = draft.product_ids[0]

def write(draft, table, column, *cells):
    edit = {"action": "write", "row": draft.rows(table)[0]["id"], "column": column, "values": [list(cells)]}
    return apply_edit(draft, table, edit)
"""
CHECKS = """
steps = "step-rest:" + route
shown = {table: {each.key: each for each in columns(draft, table)} for table in ("station-rest", "product-rest", steps)}
power, tools = shown["station-rest"]["power"], shown[steps]["tools"]
assert (power.title, power.kind, power.help, power.placeholder) == ("Power", "number", "Used per day.", "2.5")
assert (tools.title, tools.help, tools.placeholder) == ("Tools needed", "At once.", "1")
assert shown["product-rest"]["pallet_size"].title == "Pallet size"
assert shown["station-rest"]["shift_end"].choices == (("finish", "Finish"), ("pause_work", "Pause work"))
assert "warm_up.mean" in unused_cells(Station, draft.rows("stations")[0])
assert apply_edit(draft, "stations", {"action": "add"}).rows("stations")[-1]["shift_end"] == "finish"
assert {"product-rest", steps} <= set(sections("products", route))
assert summaries(draft, "stations")[draft.station_ids[0]] == ""

draft = write(draft, "station-rest", "power", "7", "Pause work", "Constant", "3")
draft = write(draft, "discipline", "discipline", "Oldest first")
draft = write(draft, "product-rest", "pallet_size", "40", "B")
draft = write(draft, steps, "tools", "2", "Yes")
assert summaries(draft, "stations")[draft.station_ids[0]] == "Oldest first · Other settings"
scenario = to_scenario(draft)[0]
station, product = scenario.stations[0], scenario.products[0]
assert (station.power, station.shift_end, station.warm_up.mean) == (7, "pause_work", 3)
assert (station.discipline, product.pallet_size, product.grade) == ("oldest_first", 40, "b")
assert (product.route[0].tools, product.route[0].inspected) == (2, True)

draft = write(from_scenario(scenario), "settings", "horizon", "99")
route = draft.product_ids[0]
assert to_scenario(draft)[0] == scenario.model_copy(update={"horizon": 99})
(mistake,) = to_scenario(write(draft, "step-rest:" + route, "tools", "many"))[1]
assert mistake.place == ("step-rest:" + route, draft.rows(route)[0]["id"], "tools")
"""


@pytest.fixture
def run_with_fields(tmp_path):
    """Runs code in a new process whose copy of `transient.scenario` has more fields and one more discipline."""

    def run(fields, code):
        shutil.copytree(ROOT / "transient/scenario", tmp_path / "scenario", ignore=shutil.ignore_patterns("*.pyc"))
        for path in (tmp_path / "scenario/stations.py", tmp_path / "scenario/products.py"):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            for node in tree.body:
                if isinstance(node, ast.ClassDef):
                    node.body += ast.parse("\n".join(fields.get(node.name, []))).body
                elif isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "Discipline":
                    node.value.slice.elts.append(ast.Constant("oldest_first"))
            path.write_text(ast.unparse(tree), encoding="utf-8")
        command = [sys.executable, "-c", START + code, str(tmp_path)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    return run


def test_a_new_field_or_discipline_has_a_column_and_survives_editing(run_with_fields):
    result = run_with_fields(NEW_FIELDS, CHECKS)
    assert result.returncode == 0, result.stderr


def test_a_new_field_that_fits_no_cell_is_an_error_and_is_not_silently_dropped(run_with_fields):
    result = run_with_fields({"Step": ["parts: Mapping[str, int] | None = None"]}, "")
    assert "Step.parts does not fit in a cell" in result.stderr
