"""Times as planners write them: ranges, week endings, dates with no year, and times in several cells."""

import csv
import io
from datetime import datetime

import pandas as pd
import pytest

import transient
from tests.importing.test_plans import factory, read  # noqa: F401
from tests.shops import ROOT
from transient.scenario import timetable

# ruff: noqa: F811

CASES = ROOT / "tests" / "cases" / "plans"
STARTED = factory("Frame", start="2026-12-28")
# Three weeks from Monday 28 December 2026.
WEEKS = {
    "iso ranges": ("Week", "2026-12-28 - 2027-01-03", "2027-01-04 - 2027-01-10", "2027-01-11 - 2027-01-17"),
    "ranges with a slash": ("", "2026-12-28/2027-01-03", "2027-01-04/2027-01-10", "2027-01-11/2027-01-17"),
    "shared ends": ("When", "2026-12-28 to 2027-01-04", "2027-01-04 to 2027-01-11", "2027-01-11 to 2027-01-18"),
    "german ranges": ("Zeitraum", "28.12.-03.01.2027", "04.-10.01.2027", "11.01.2027 bis 17.01.2027"),
    "british ranges": ("Period", "28 Dec \u2013 3 Jan 2027", "4-10 Jan 2027", "11th to 17th January 2027"),
    "american ranges": ("Dates", "Dec 28, 2026 - Jan 3, 2027", "Jan 4-10, 2027", "Jan 11 - Jan 17, 2027"),
    "short years in ranges": ("Dates", "12/28/26-1/3/27", "1/4/27-1/10/27", "1/11/27-1/17/27"),
    "ranges with no year": ("Week", "28 Dec - 3 Jan", "4-10 Jan", "Jan 11-17"),
    "numeric ranges with no year": ("Week", "28/12 - 3/1", "4/1 - 10/1", "11/1 - 17/1"),
    "day first with no year": ("Date", "28/12", "04/01", "11/01"),
    "month first with no year": ("Week of", "12/28", "1/4", "1/11"),
    "dashes with no year": ("Week", "12-28", "01-04", "01-11"),
    "dots with no year": ("Datum", "28.12.", "04.01.", "11.01."),
    "bare dots with no year": ("Datum", "28.12", "04.01", "11.01"),
    "weekdays with no year": ("Date", "Mon 28/12", "Mon 4/1", "Mon 11/1"),
    "names with no year": ("Date", "28-Dec", "4-Jan", "11-Jan"),
    "endings in the cells": ("Week", "W/E 03/01/2027", "w/e 10/01/2027", "WE 17/01/2027"),
    "endings with no year": ("", "Week ending 3 Jan", "Week ending 10 Jan", "Week ending 17 Jan"),
    "a week over its date": ("Week", "Week 53\n28 Dec", "Week 1\n4 Jan", "Week 2\n11 Jan"),
    "a week with its range": ("KW", "KW 53 (28.12.-03.01.)", "KW 1 (04.01.-10.01.)", "KW 2 (11.01.-17.01.)"),
    "a date over its week": ("", "2026-12-28\nW53", "2027-01-04\nW1", "2027-01-11\nW2"),
    "short years and weeks": ("Week", "26-53", "27-01", "27-02"),
} | {
    f"headed {heading!r}": (heading, "2027-01-03", "2027-01-10", "2027-01-17")
    for heading in ("W/E", "WE", "w.e.", "W/E date", "Wk end", "Week\nended", "WEEKENDING", "WEEK_END_DATE", "EOW",
                    "W/End", "Period end", "End date", "Woche bis", "Week to", "Ending")
}  # fmt: skip


def saved(rows, delimiter=",", encoding="utf-8"):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8"), (";", "cp1252"), ("\t", "utf-16")])
@pytest.mark.parametrize("name", WEEKS)
def test_three_weeks_down_and_across(read, name, delimiter, encoding):
    across = [WEEKS[name], ("Frame", 7, 14, 21)]
    for rows in (zip(*across, strict=True), across):
        scenario = read(saved(rows, delimiter, encoding), STARTED)
        assert (scenario.product().releases.rate, scenario.horizon) == (((0, 1), (7, 2), (14, 3)), 21)


@pytest.mark.parametrize(
    "text",
    [
        "Month,Week,Frame\nDec,53,7\nJan,1,14\n,2,21\nTotal,56,42",
        "Year,Month,Week,Frame\n2026,12,53,7\n2027,1,1,14\n2027,1,2,21",
        "Quarter,Month,Week,Frame\nQ4,Dec 2026,W53,7\nQ1,Jan 2027,W1,14\nQ1,Jan 2027,W2,21",
        "Year,Month,Day,Frame\n2026,12,28,7\n2027,1,4,14\n2027,1,11,21",
        "Month,Day,Frame\nDecember,28,7\nJanuary,4,14\n,11,21",
        ",Dec,Jan,\nProduct,W53,W1,W2\nFrame,7,14,21",
        "Month,Dec,Jan,\nWeek,53,1,2\nFrame,7,14,21",
        ",December 2026,January 2027,\nProduct,53,1,2\nFrame,7,14,21",
        ",2026,2027,\nProduct,W53,W1,W2\nFrame,7,14,21",
        ",Week ending\nProduct,2027-01-03,2027-01-10,2027-01-17\nFrame,7,14,21",
        "Product,2026-12-28,,2027-01-04,,2027-01-11,\n,Plan,Actual,Plan,Actual,Plan,Actual\nFrame,7,5,14,9,21,",
        ",W53,,W1,,W2,\nProduct,Ist,Soll,Ist,Soll,Ist,Soll\nFrame,1,7,2,14,3,21",
        "Product,Min,Max,W53,W1,W2,Average,Std dev,Stock\nFrame,1,99,7,14,21,14,7,500",
        "Item,Week,Production\nFrame,53,7\nFrame,1,14\nFrame,2,21",
        "Min,Max,Week,Frame\n1,99,53,7\n1,99,1,14\n1,99,2,21",
        "Week,Frame\n53,7\n1,14\n2,21\nMinimum,7\nMax.,21\nTotal,42",
        "Product,W53,W1,W2\nFrame,7,14,21\nMin,1,1,1\nMax,50,50,50",
        '"Week\nno.","Frame\n(units per week)"\n53,7\n1,14\n2,21',
        '"Part\r\nnumber","Week\r\nstarting","Quan-\r\ntity",Price\nFrame,2026-12-28,7,1\nFrame,2027-01-04,14,1\n'
        "Frame,2027-01-11,21,1",
        "PRODUCTCODE,WEEKNO,UNITPRICE,PLANQTY\nFrame,53,9,7\nFrame,1,9,14\nFrame,2,9,21",
    ],
)
def test_the_same_weeks_in_other_shapes(read, text):
    scenario = read(text, STARTED)
    assert (scenario.product().releases.rate, scenario.horizon) == (((0, 1), (7, 2), (14, 3)), 21)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Jan,Feb,Nov,Dec,Total\n2026,,,30,62,92\n2027,93,,,,93\nTotal,93,,30,62,185",
        "Sales by year\nProdukt;Jahr;Januar;November;Dezember\nFrame;2026;;30;62\n;2027;93;;",
        "Year,1,2,3,4,5,6,7,8,9,10,11,12\n2027,93,,,,,,,,,,,\n2026,,,,,,,,,,,30,62",
        "Jan,Nov,Dec,Year\n,30,62,2026.0\n93,,,2027.0",
        "Month,2026,2027\nJan,,93\nNov,30,\nDec,62,\nTotal,92,93",
        ",2026,,2027\nProduct,Nov,Dec,Jan\nFrame,30,62,93",
        "Month,Sales\n26-11,30\n26-12,62\n27-01,93",
        "Month,Sales\n11/26,30\n12/26,62\n01/27,93",
        "Monat;Menge\n11.26;30\n12.26;62\n01.27;93",
        "Product,11/26,12/26,1/27\nFrame,30,62,93",
        "Product,Nov 2026,Dec 2026,Q4 2026,Jan 2027\nFrame,30,62,92,93",
        "Month end,Frame\n2026-11-30,30\n2026-12-31,62\n2027-01-31,93",
        "Period,Frame\n1-30 Nov 2026,30\n1-31 Dec 2026,62\n1-31 Jan 2027,93",
    ],
)
def test_three_months_across_a_new_year(read, text):
    scenario = read(text)
    assert (scenario.start, scenario.horizon) == (datetime(2026, 11, 1), 92)
    assert scenario.product().releases.rate == ((0, 1), (30, 2), (61, 3))


@pytest.mark.parametrize(
    ("text", "rate", "horizon"),
    [
        ("Date,Qty\n2027-01-04,7\n2027-01-11,7\n2027-01-25,14", ((0, 1), (14, 0), (21, 2)), 28),
        ("Date,Qty\n2027-01-04,7\n2027-01-18,7\n2027-01-25,7", ((0, 1), (7, 0), (14, 1)), 28),
        ("Week,Qty\n2027-01-04,7\n2027-01-18,7\n2027-02-08,7", ((0, 1), (7, 0), (14, 1), (21, 0), (35, 1)), 42),
        ("W/E,Qty\n2027-01-10,7\n2027-01-17,7\n2027-01-31,14", ((0, 1), (14, 0), (21, 2)), 28),
        ("Product,4 Jan,11 Jan,25 Jan\nFrame,7,7,14", ((0, 1), (14, 0), (21, 2)), 28),
        ("Date,Qty\n2027-01-04,14\n2027-01-18,14\n2027-02-15,28", ((0, 1), (28, 0), (42, 2)), 56),
        ("Month,Qty\n2027-01-01,31\n2027-02-01,28\n2027-04-01,60", ((0, 1), (59, 0), (90, 2)), 120),
        ("Month,Qty\n2027-01-01,31\n2027-03-01,31\n2027-06-01,0", ((0, 1), (31, 0), (59, 1), (90, 0)), 181),
        ("Date,Qty\n2027-01-04,1\n2027-01-05,1\n2027-01-06,1\n2027-01-08,2", ((0, 1), (3, 0), (4, 2)), 5),
        ("Week,Qty\n1,7\n3,7\n6,14", ((0, 1), (7, 0), (14, 1), (21, 0), (35, 2)), 42),
        ("Day,Qty\n0,7\n7,7\n21,14", ((0, 1), (14, 0), (21, 2)), 28),
        ("Period,Qty\n1,1\n2,1\n4,2", ((0, 1), (2, 0), (3, 2)), 4),
    ],
)
def test_nothing_falls_in_a_missing_period(read, text, rate, horizon):
    scenario = read(text)
    assert (scenario.product().releases.rate, scenario.horizon) == (rate, horizon)
    assert "Nothing falls in a gap" in read.said


@pytest.mark.parametrize(
    ("text", "options", "rate", "horizon"),
    [
        (
            "Date,Qty\n2027-01-04,7\n2027-01-11,7\n2027-01-18,56\n2027-02-15,56\n2027-03-15,56",
            {},
            ((0, 1), (14, 2)),
            98,
        ),
        ("Date,Qty\n2027-01-04,1\n2027-01-11,2\n2027-01-25,3", {"values": "rate"}, ((0, 1), (7, 2), (21, 3)), 35),
        ("Period end,Qty\n2027-01-31,28\n2027-02-28,28\n2027-04-04,70", {}, ((0, 1), (56, 2)), 91),
        ("Week,Qty\n2027-01-04,7\n2027-01-11,8\n2027-01-19,6\n2027-01-25,6", {}, ((0, 1),), 27),
        ("Date,Qty\n28 Feb,1\n29 Feb,2\n1 Mar,3", {}, ((0, 1), (1, 2), (2, 3)), 3),
        ("Date,Qty\n19/2,7\n26/2,7\n4/3,14", {}, ((0, 1), (14, 2)), 21),
        ("Date,Qty\n1/2,1\n2/2,2", {"dates": "dmy"}, ((0, 1), (1, 2)), 2),
        ("Week,Qty\n4-8 Jan 2027,5\n11-15 Jan 2027,10", {}, ((0, 1), (5, 0), (7, 2)), 12),
        ("Month,Week,Qty\nJan,1,7\nJan,2,7\nFeb,1,14\nFeb,2,14", {}, ((0, 1), (14, 2)), 28),
    ],
)
def test_periods_of_other_lengths(read, text, options, rate, horizon):
    scenario = read(text, **options)
    assert (scenario.product().releases.rate, scenario.horizon) == (rate, horizon)


@pytest.mark.parametrize(("frequency", "first", "days"), [("W", 4, 7), ("W-FRI", 2, 7), ("D", 4, 1)])
def test_a_period_index(frequency, first, days):
    table = pd.DataFrame({"Frame": [days, 2 * days]}, index=pd.period_range("2027-01-04", periods=2, freq=frequency))
    for each in (table, table.T, table.rename_axis("Week").reset_index()):
        with pytest.warns(transient.ForecastWarning):
            scenario = transient.import_plan(each, factory("Frame"))
        assert (scenario.start, scenario.horizon) == (datetime(2027, 1, first), 2 * days)
        assert scenario.product().releases.rate == ((0, 1), (days, 2))


def test_a_date_that_stands_once_over_its_rows_holds_for_all(read):
    text = "Date,Item,Qty\n2027-01-04,Frame,7\n,Fork,7\n2027-01-11,Frame,14\n,Fork,28"
    scenario = read(text, factory("Frame", "Fork"))
    assert [each.releases.rate for each in scenario.products] == [((0, 1), (7, 2)), ((0, 1), (7, 4))]


def test_products_may_stand_under_each_date(read):
    scenario = read(",2027-01-04,,2027-01-11,\n,Frame,Fork,Frame,Fork\nPlan,7,7,14,28", factory("Frame", "Fork"))
    assert [each.releases.rate for each in scenario.products] == [((0, 1), (7, 2)), ((0, 1), (7, 4))]


def case(read, name, into, **options):
    return read((CASES / name).read_bytes(), transient.load(CASES / into), **options)


SHAFTS = [40, 55, 62, 0, 48, 71, 35, 50]


@pytest.mark.parametrize(
    ("name", "into", "edges", "jobs"),
    [
        ("week-end-heading.xlsx", "weekday-shop.yaml", range(0, 1345, 168), SHAFTS),
        ("missing-week.xlsx", "weekday-shop.yaml", range(0, 1345, 168), SHAFTS),
        ("month-and-week.xlsx", "weekday-shop.yaml", range(0, 1345, 168), SHAFTS),
        ("min-max.csv", "one.yaml", [0, 7, 14, 21], [10, 20, 30]),
        ("year-month.csv", "one.yaml", [0, 30, 61, 92], [10, 20, 30]),
        ("year-by-month.csv", "one.yaml", [0, 31, 59, 365, 396, 730], [1, 2, 75, 2, 77]),
    ],
)
def test_the_jobs_of_each_period_in_planners_files(read, name, into, edges, jobs):
    scenario = case(read, name, into)
    planned = timetable.cumulative_releases(scenario, list(edges))[0]
    assert (planned[1:] - planned[:-1], scenario.horizon) == (pytest.approx(jobs), edges[-1])
    assert scenario.start in (None, datetime(2027, 1, 4), datetime(2026, 1, 1))
