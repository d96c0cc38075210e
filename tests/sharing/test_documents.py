"""Reports, workbooks and CSV files, read back by other libraries."""

import base64
import io
import re
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest

import transient
from tests.shops import ROOT, exponential, priced, product, shop, step
from transient.io import spreadsheets
from transient.io.html import comparison_report, forecast_report
from transient.io.spreadsheets import comparison_workbook, forecast_workbook
from transient.results.forecast import METRICS
from transient.scenario import storage

NAMES = ["<b>x</b>", "*x*", "=1+1", "</script><img src=x>", "https://example.org", "{=A1}"]
FIELDS = shop(*(product(name, step(name, exponential(1)), rate=0.5) for name in NAMES), horizon=5).to_dict()
SCENARIO = transient.load(FIELDS | {"name": NAMES[3], "description": NAMES[0]})


@pytest.fixture(scope="module")
def forecast():
    return transient.predict(SCENARIO, replications=50, seed=9)


@pytest.fixture(scope="module")
def comparison():
    scenarios = {name: SCENARIO.with_releases(0.1 * (index + 1), name) for index, name in enumerate(NAMES)}
    return transient.compare(scenarios, replications=50, seed=9)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        if self.cdata_elem not in ("script", "style"):
            self.texts.append(text.strip())


def test_a_report_has_its_figures_seed_version_and_scenario(forecast):
    page = Page(forecast_report(forecast))
    for text in (forecast.summary(), "Peak WIP", "Assumptions", "9", f"Transient {transient.__version__}"):
        assert text in page.texts
    (address,) = (each["href"] for tag, each in page.tags if tag == "a")
    assert storage.from_bytes(base64.b64decode(address.partition(",")[2]), "report") == SCENARIO


def test_a_report_folds_away_all_but_the_busiest_of_many_stations():
    line = shop(product("Job", *(step(f"S{n}", n / 40) for n in range(1, 31)), rate=1), horizon=50)
    load = forecast_report(transient.predict(line, replications=2)).split("Load on the stations")[-1]
    shown, folded = (re.findall(r"<td>S(\d+)</td>", part) for part in load.split("</details>")[0].split("<details>"))
    assert [*map(int, shown + folded)] == list(range(30, 0, -1))
    assert len(shown) == 12


def test_a_report_needs_nothing_else_and_keeps_names_as_text(forecast, comparison):
    for page in (Page(forecast_report(forecast)), Page(comparison_report(comparison))):
        assert set(NAMES) <= set(page.texts)
        assert "x" not in page.texts
        assert [tag for tag, _ in page.tags if tag in ("script", "img")] == ["script", "script"]
        addresses = [value for _, each in page.tags for key, value in each.items() if key in ("src", "href")]
        assert all(address.startswith("data:") for address in addresses)


def test_a_workbook_has_the_results_table(forecast):
    sheets = pd.read_excel(io.BytesIO(forecast_workbook([forecast])), sheet_name=None)
    results = sheets["Results"].fillna({"product": "", "station": ""})
    pd.testing.assert_frame_equal(results, forecast.to_frame(), check_dtype=False)
    key = sheets["Key"].set_index("In Results")
    assert set(key.index) == {"time", *results.metric}
    assert list(key.loc["throughput"]) == ["Output rate", "jobs per hour"]
    assert list(sheets["Curves"]["WIP"]) == pytest.approx(forecast.curve("wip").value)
    assert list(sheets["Plan"]) == ["Scenario", "Product", "From", "To", "Jobs per time unit", "Jobs"]
    assert list(sheets["Plan"]["Jobs"]) == [2.5] * len(NAMES)
    assert storage.from_bytes("\n".join(sheets["Scenario"].iloc[:, 0].fillna("")).encode(), "sheet") == SCENARIO


def test_every_metric_of_the_reference_has_a_plain_name():
    rows = (ROOT / "docs/reference/results.md").read_text(encoding="utf-8").split("## ")[1].splitlines()
    metrics = {name for row in rows if row.startswith("| `") for name in re.findall(r"`(\w+)`", row.split("|")[1])}
    assert metrics == METRICS.keys()


def test_a_comparison_s_workbook_has_units_and_words_for_what_is_no_number():
    calm = shop(priced(product("Job", step("M", 1), rate=0.5, cv=0), 0.25, late=1), horizon=40)
    comparison = transient.compare({"Calm": calm, "Flood": calm.with_releases(2)}, replications=40)
    sheets = pd.read_excel(io.BytesIO(comparison_workbook(comparison)), sheet_name=None, dtype=object)
    figures = sheets["Comparison"].set_index(["Scenario", "Measure"])
    assert figures.loc[("Flood", "Time to recover (hours)"), "Note"] == "not by the end"
    assert pd.isna(figures.loc[("Flood", "Time to recover (hours)"), "Value"])
    assert figures.loc[("Calm", "Mean cycle time (hours)"), ["Value", "Best"]].tolist() == [pytest.approx(1), "best"]
    met = comparison.to_frame().set_index(["scenario", "measure"]).value["Calm", "fill_rate"]
    assert figures.loc[("Calm", "Demand met (% by its due date)"), "Value"] == pytest.approx(100 * met)
    results, curves = sheets["Results"], comparison.curves_frame()
    assert list(results["Value"]) == pytest.approx(list(curves.value), nan_ok=True)
    named = set(zip(curves.metric, results["Measure"], results["Unit"], strict=True))
    assert {("throughput", "Output rate", "jobs per hour"), ("cycle_time", "Cycle time", "hours")} <= named
    del sheets["Scenario"]  # the file, as it is
    texts = {str(cell) for sheet in sheets.values() for cell in (*sheet, *sheet.fillna("").to_numpy().ravel())}
    assert not [text for text in texts if re.search(r"_|\b(inf|nan)\b", text)]


def test_a_comparison_s_report_and_workbook_have_each_product(comparison):
    assert {f"Results for {name}" for name in NAMES} <= set(Page(comparison_report(comparison)).texts)
    sheet = pd.read_excel(io.BytesIO(comparison_workbook(comparison)), sheet_name="Comparison")
    output = sheet[sheet["Measure"] == "Output (jobs)"].set_index(["Scenario", "Product"])["Value"]
    for name, forecast in comparison.forecasts.items():
        expected = [forecast.curve("output", product=each).value[-1] for each in ("", *NAMES)]
        assert list(output[name][["All products", *NAMES]]) == pytest.approx(expected)


def test_names_stay_text_in_a_workbook(forecast, comparison):
    for content in (forecast_workbook([forecast]), comparison_workbook(comparison)):
        cells = [cell for sheet in openpyxl.load_workbook(io.BytesIO(content)) for row in sheet.rows for cell in row]
        assert set(NAMES) <= {cell.value for cell in cells}
        assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None), ("n", None)}


def test_no_cell_of_a_csv_file_starts_a_formula(comparison):
    text, guarded = spreadsheets.to_csv(comparison.curves_frame())
    assert guarded == ["=1+1"]
    assert "'=1+1,simulation" in text
    assert not re.search(r'(^|,)"?=', text, re.MULTILINE)
