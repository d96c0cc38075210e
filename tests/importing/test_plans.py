"""Plan tables: every layout and spelling gives the plan that a person would read from it."""

import io
import warnings
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import transient
from tests.shops import product, shop, step
from transient.io.plans.template import plan_template
from transient.scenario import timetable


def factory(*names, **settings):
    products = (product(name, step("M", 0.001), rate=1) for name in names)
    return transient.load(shop(*products, horizon=50).to_dict() | {"time_unit": "day"} | settings)


ONE, TWO = factory("Frame"), factory("Frame", "Gabel für Räder")


@pytest.fixture
def read(tmp_path):
    """The scenario. What was said is in `read.said`."""

    def read(content, into=ONE, **options):
        (tmp_path / "plan.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True, action="always") as caught:
            scenario = transient.import_plan(tmp_path / "plan.csv", into, **options)
        read.said = " ".join(str(each.message) for each in caught)
        return scenario

    return read


def workbook(*rows, before=None):
    book = openpyxl.Workbook()
    if before:
        book.active.append([before])
    sheet = book.create_sheet("Plan") if before else book.active
    for row in rows:
        sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


CLEAN = "Date,Frame,Gabel für Räder\n2027-01-04,1400,3.5\n2027-01-11,700,0\n2027-01-18,2100,7\n"
GERMAN = (
    "Plan für Januar;;\n;;\nDatum;FRAME ;gabel  für "
    "räder\n04.01.2027;1.400;3,5\n;;\n11.01.2027;700;-\n18.01.2027;2.100;7\nSumme;4.200;10,5\n"
)
HEADINGS, DAYS = ["Date", "Frame", "Gabel für Räder"], [datetime(2027, 1, day) for day in (4, 11, 18)]
SAME_PLAN = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "german": GERMAN.encode("cp1252"),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "american": (
        'Exported,12/01/2026\n\nWeek of,Frame,Gabel für Räder,Total,Note\n1/4/27,"1,400",3.5,1403.5,rush\n'
        '1/11/27,700,,700,\n1/18/27,"2,100",7,2107,\n,4200,10.5,4210.5,\nSource: ERP\n'
    ),
    "month names": CLEAN.replace("2027-01-04", "Mon 4 Jan 2027")
    .replace("2027-01-11", '"January 11th, 2027"')
    .replace("2027-01-18", "18-Jan-27"),
    "spaces in thousands": CLEAN.replace("1400", "1\u00a0400").replace("2100", "2'100"),
    "iso weeks": CLEAN.replace("2027-01-04", "2027-W01")
    .replace("2027-01-11", "KW 2/2027")
    .replace("2027-01-18", "2027W03"),
    "year and week": "Year,Week,Frame,Gabel für Räder\n2027,1,1400,3.5\n2027,2,700,0\n2027,3,2100,7\n",
    "week ending": CLEAN.replace("Date", "Week ending")
    .replace("-04", "-10")
    .replace("-11", "-17")
    .replace("-18", "-24"),
    "serial dates": CLEAN.replace("2027-01-04", "46391").replace("2027-01-11", "46398").replace("2027-01-18", "46405"),
    "newest first": "\n".join([CLEAN.split("\n")[0], *CLEAN.split("\n")[:0:-1]]),
    "across": (
        "Plan\nPlant,Product,2027-01-04,2027-01-11,2027-01-18,Total\nA,Frame,1400,700,2100,4200\n"
        "A,Gabel für Räder,3.5,0,7,10.5\n,Total,1403.5,700,2107,4210.5\n"
    ),
    "long": (
        "Item,Week,Qty,Price\nframe,2027-W01,1400,9\nFrame,2027-W02,700,9\nFrame,2027-W03,2100,9\n"
        "Gabel für Räder,2027-W01,3.5,2\nGabel für Räder,2027-W03,7,2\n"
    ),
    "workbook": workbook(
        [], ["January"], HEADINGS, *zip(DAYS, (1400, 700, 2100), (3.5, None, 7), strict=True), before="Read me"
    ),
    "workbook across": workbook([None, *DAYS], ["Frame", 1400, 700, 2100], [HEADINGS[2], 3.5, 0, 7]),
}


@pytest.mark.parametrize("name", SAME_PLAN)
def test_a_file_as_people_save_it_gives_the_same_plan_as_a_clean_one(read, name):
    scenario = read(SAME_PLAN[name], TWO)
    assert [each.releases.rate for each in scenario.products] == [
        ((0, 200), (7, 100), (14, 300)),
        ((0, 0.5), (7, 0), (14, 1)),
    ]
    assert (scenario.horizon, scenario.start) == (21, DAYS[0])
    assert "total of" not in read.said


@pytest.mark.parametrize(
    ("text", "options", "rate", "horizon"),
    [
        ("Week,Qty\n1,70\n2,140", {}, ((0, 10), (7, 20)), 14),
        ("Week,Qty\n52,70\n1,140", {}, ((0, 10), (7, 20)), 14),
        ("Week,1,2\nFrame,70,140", {}, ((0, 10), (7, 20)), 14),
        ("W1,W2,W4\n70,140,7", {}, ((0, 10), (7, 20), (14, 0), (21, 1)), 28),
        ("Week,Qty\n1,50\n2,100", {"period": "5"}, ((0, 10), (5, 20)), 10),
        ("time,Frame\n0,50\n10,20\n30,60", {}, ((0, 5), (10, 1), (30, 3)), 50),
        ("time,Frame\n5,2\n10,3", {"values": "rate"}, ((0, 0), (5, 2), (10, 3)), 15),
        ("Hour,Frame\n0,6\n12,3", {}, ((0, 12), (0.5, 6)), 1),
        ("0,50\n10,20", {}, ((0, 5), (10, 2)), 20),
        ("Qty\n1,5\n2,5", {"period": "12 h"}, ((0, 3), (0.5, 5)), 1),
        ("Month,Sales\n2028-01,31\n2028-02,58", {}, ((0, 1), (31, 2)), 60),
        ("Month,Sales\nJan-27,31\nFeb-27,56", {}, ((0, 1), (31, 2)), 59),
        ("Monat;Menge\n01.2027;31\n02.2027;56,0", {}, ((0, 1), (31, 2)), 59),
        ("Month,Sales\nDecember,31\nJanuary,62", {}, ((0, 1), (31, 2)), 62),
        ("Date,Sales\n2027-01-01,31\n2027-02-01,56", {}, ((0, 1), (31, 2)), 59),
        ("Date,Sales\n2027-01-31,31\n2027-02-28,56", {}, ((0, 1), (31, 2)), 59),
        ("Quarter,Sales\nQ1 2027,90\nQ2 2027,182", {}, ((0, 1), (90, 2)), 181),
        ("Date,Qty\n2027-01-07,4\n2027-01-08,5\n2027-01-11,6\n2027-01-12,6", {}, ((0, 4), (1, 5), (2, 0), (4, 6)), 6),
        ("Date,Qty\n01/02/2027,1\n02/02/2027,2", {"dates": "dmy"}, ((0, 1), (1, 2)), 2),
        (
            "Week;Day;A;B\n1;4;1.500;9\n1;5;2.250;9",
            {"period": "day", "columns": "A", "decimal": "point"},
            ((0, 1.5), (1, 2.25)),
            2,
        ),
        ("Week,Qty\n1,70\n2,140", {"keep_horizon": True}, ((0, 10), (7, 20), (14, 0)), 50),
        ("Week,FR-1,FR-2,X\n1,7,14,1", {"match": {"fr-1": "frame", "FR-2": "Frame", "X": ""}}, ((0, 3),), 7),
    ],
)
def test_times_and_periods(read, text, options, rate, horizon):
    scenario = read(text, **options)
    assert (scenario.product().releases.rate, scenario.horizon) == (rate, horizon)


def test_part_numbers_are_names_and_not_times(read):
    parts = factory("4711", "4712")
    for text in (
        "Week,4711,4712\n1,7,14\n2,7,14",
        "Part/week,1,2\n4711,7,7\n4712,14,14",
        "Week,Part,Qty\n1,4711,7\n1,4712,14",
    ):
        assert [each.releases.rate for each in read(text, parts).products] == [((0, 1),), ((0, 2),)]


def test_dates_count_from_the_start_that_a_scenario_has(read):
    text = "Date,Qty\n2027-01-04,70\n2027-01-11,140"
    assert read(text, factory("Frame", start="2027-01-01")).product().releases.rate == ((0, 0), (3, 10), (10, 20))
    later = read(text, factory("Frame", start="2027-01-06"))
    assert (later.product().releases.rate, later.horizon) == (((0, 10), (5, 20)), 12)
    assert "Left out: 20 jobs before the scenario's start" in read.said
    assert read("Week,Qty\n2,70\n3,140", factory("Frame", start="2027-01-04")).product().releases.rate == (
        (0, 0),
        (7, 10),
        (14, 20),
    )


def test_a_list_of_orders_becomes_exact_releases(read):
    text = (
        "Order no,Customer,Product,Due "
        "date,Quantity\n17,X,Frame,2027-01-13,5\n18,Y,Frame,2027-01-04,30\n19,Y,Frame,2027-01-13,2\n"
    )
    scenario = read(text, TWO)
    assert scenario.products[0].releases.model_dump(exclude_none=True, exclude={"pulled"}) == {
        "rate": ((0, 0),),
        "orders": ((0, 30), (9, 2), (9, 5)),
        "cv": 1,
    }
    assert (scenario.products[1], scenario.horizon) == (TWO.products[1], 18)
    assert read("Date,Qty\n2027-01-04,3\n2027-01-06,1\n2027-01-13,2").product().releases.orders == (
        (0, 3),
        (2, 1),
        (9, 2),
    )
    due = read(text, TWO, demand=True).products[0]
    assert (due.demand.orders, due.releases) == (((0, 30), (9, 2), (9, 5)), TWO.products[0].releases)


def test_even_pacing_makes_the_quantities_firm(read):
    read(text := "Week,Qty\n1,100\n2,30")
    assert "--pacing even" in read.said
    released = transient.predict(read(text, pacing="even"), replications=20).curve("released")
    assert [each[[7, 14]].tolist() for each in released] == [[100, 130]] * 3


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Week,Qty\n1,70\n2,140\nTotal,300", "total of 'Qty' is 300, but its values add up to 210"),
        ("Week,Qty\n2027-W01,70\n2027-W01,7\n2027-W02,1", "They are added up"),
        ("Week,Qty\n1,70\n2,", "Read as 0: 1 empty cell, starting at row 3, column B"),
        ('Week,Qty\n1,"1,400"', "'1,400' is read as 1400"),
        ("Period,Qty\n1,7\n2,8", "read as days"),
        ("Week,Qty,Remark\n1,7,x", "Not used: 'Remark'"),
    ],
)
def test_what_is_assumed_is_said(read, text, said):
    read(text)
    assert said in read.said


def packed(name, content):
    with zipfile.ZipFile(archive := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return archive.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "Date,Qty\n01/02/2027,1\n08/02/2027,2",
            "row 2, column A: '01/02/2027' could be 1 February 2027 or 2 January 2027.* --dates dmy",
        ),
        ("Date,Qty\n13/02/2027,1\n02/20/2027,2", "row 3, column A: '02/20/2027' is not a date with the day first"),
        ("Week;Qty\n1;316.307", "row 2, column B: '316.307' could be about 316 or 316307.* --decimal"),
        ("Week;Qty\n1;1,5\n2;2.5", "has a decimal comma, but '2.5' has a decimal point"),
        ("Week,Qty\n1,10,5\n2,3", "row 2: has more cells than there are headings"),
        ("Week,Qty\n1,7\n2,n/a", "row 3, column B: 'n/a' is not a number"),
        ("Week,Qty\n1,7\n2,-3", "row 3, column B: '-3' must be from 0"),
        ("Date,Qty\n2027-02-23,7\n2027-02-30,3", "row 3, column A: '2027-02-30' is not a real date"),
        ("Week,Qty\n2027-W52,7\n2027-W53,3", "there is no '2027-W53' in 2027"),
        ("Week,Qty\n2027-W01,7\nJan 2027,3", "another kind of time"),
        ("Week,Qty\n1,7\n,3\n3,3", "row 3, column A: is empty"),
        ("Week,Qty\n1,7\n1,3", "'1' comes twice"),
        ("Week,Frame,Frme\n1,7,3", "'Frme' is not a product of the scenario. Did you mean 'Frame'"),
        ("Week,A,B\n1,7,3", "any of 'A' and 'B' could hold the quantities.* --column"),
        ("Qty\n7\n3", "no column of times.* --period"),
        ("Date,Qty\n2027-01-04,7", "only one period"),
        ("Order,Date,Qty\nA,2027-01-04,7.5", "row 2: an order is of whole jobs"),
        ("Just words\nand more", "no numbers"),
        ("", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "neither text nor"),
        (b"\xd0\xcf\x11\xe0", "damaged, or has a password"),
        (workbook(["Week", "Qty"], [1, 7], [2, "=B2*2"]), "row 3, column B: its formula has no stored result"),
        (workbook(["Week", "Qty"], [1, 7])[:900], "is damaged"),
        (packed("xl/a.xml", b" " * 50_000_000), "unpacks to over 40 MB"),
    ],
    ids=lambda each: each[:30] if isinstance(each, str) else "bytes",
)
def test_what_is_unclear_or_wrong_is_refused_with_its_place(read, content, message):
    with pytest.raises(transient.InputError, match=rf"plan\.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("name", ["bike-frames", "two-shifts", "pump-shop", "gearbox-plant"])
def test_the_template_imports_as_the_plan_that_it_was_made_from(read, name):
    scenario = transient.example(name)
    edges = np.linspace(0, scenario.horizon, 9)
    back = read(plan_template(scenario, edges.tolist(), demand=False), scenario)
    assert back.horizon == pytest.approx(scenario.horizon)
    assert timetable.cumulative_releases(back, edges - 1e-9) == pytest.approx(
        timetable.cumulative_releases(scenario, edges - 1e-9), abs=1e-4
    )


def test_a_table_is_for_the_end_product_unless_it_names_a_pulled_one(read):
    plant = transient.example("gearbox-plant")
    back = read("Day,Quantity\n0,70\n7,140\n", plant)
    assert timetable.cumulative_releases(back, 14) == pytest.approx([210, 210, 420])
    assert "Housing" not in read.said
    back = read("Day,Gear\n0,70\n7,140\n", plant)
    gearboxes = 7 * 17 + 7 * 26
    assert timetable.cumulative_releases(back, 14) == pytest.approx([gearboxes, gearboxes, 2 * gearboxes + 210])
    assert "releases of Gear come on top of the jobs that assemblies pull" in read.said


def test_a_first_start_keeps_a_crew_s_weekdays_and_tells_of_undated_receipts(read):
    people = {"repeat_every": 7, "pattern": [[0, 2], [5, 0]]}
    crews, parts = (
        [{"name": "Team", "people": people, "downtime": [[3, 4, 1]]}],
        [{"name": "Nut", "receipts": [[3, 9]]}],
    )
    back = read("Date,Frame\n2027-01-06,7\n2027-01-13,7\n", factory("Frame", crews=crews, parts=parts))
    assert timetable.people_counts(back)[0][:3] == ((0, 2), (3, 0), (5, 2))  # from a Wednesday
    assert "changes of people in Team had no dates" in read.said
    assert "receipts of Nut had no dates" in read.said


def test_a_data_frame_is_a_table():
    table = pd.DataFrame({"Frame": [7, 14]}, index=pd.date_range("2027-01-04", periods=2, freq="7D"))
    with pytest.warns(transient.ForecastWarning, match="The horizon follows the table"):
        assert transient.import_plan(table, ONE).product().releases.rate == ((0, 1), (7, 2))


def test_the_command_previews_writes_and_refuses(command, tmp_path):
    transient.save(TWO, tmp_path / "two.yaml")
    (tmp_path / "plan.csv").write_text("Week,Sales\n1,70\n2,140")
    code, _, err = command("import-plan plan.csv --into two.yaml --out new.yaml")
    assert (code, "Choose one with --product" in err, (tmp_path / "new.yaml").exists()) == (2, True, False)
    code, out, _ = command("import-plan plan.csv --into two.yaml --product frame --demand --out new.yaml")
    assert (code, out.split("\n")[0]) == (0, "Demand in 2 periods, from day 0 to 14: 210 of Frame.")
    assert transient.load(tmp_path / "new.yaml").products[0].demand.rate == ((0, 10), (7, 20))
