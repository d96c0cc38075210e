"""Plan tables in the shapes that planning systems and pivot tables give them."""

from datetime import timedelta
from pathlib import Path

import pytest

import transient
from tests.importing.test_plans import DAYS, factory, read, workbook  # noqa: F401
from transient.scenario.timetable import machine_counts

# ruff: noqa: F811

BOTH = factory("Frame", "Fork")
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def long(heading, frame, fork):
    rows = [f"{name},{time},7" for name, times in (("Frame", frame), ("Fork", fork)) for time in times]
    return "\n".join([f"Product,{heading},Qty", *rows])


@pytest.mark.parametrize(
    ("text", "horizon", "fork_starts"),
    [
        (long("Month", MONTHS, MONTHS), 365, 0),
        (long("Month", MONTHS, MONTHS[9:]), 365, 273),
        (long("Month", MONTHS[10:], MONTHS[:2]), 120, 61),
        (long("Week", [51, 52, 1, 2], [51, 52, 1, 2]), 28, 0),
        (long("Week", [51, 52, 53, 1, 2], [2]), 35, 28),
        (long("Week", range(2, 53), range(1, 53)), 364, 0),
        (long("Week", [50, 51, 2], [2, 1, 52]), 35, 14),
        (long("Week", [1, 2], [50, 51]), 357, 343),
        (long("Week", sorted(range(1, 53), key=str), [1]), 364, 0),
    ],
    ids=range(9),
)
def test_each_product_of_a_long_table_counts_its_own_years(read, text, horizon, fork_starts):
    scenario = read(text, BOTH)
    assert scenario.horizon == horizon
    assert next(time for time, rate in scenario.product("Fork").releases.rate if rate) == fork_starts


WEEKLY = {
    "serials by week": "Week start,Frame\n46391,7\n46398,14",
    "serials across": "Product,46391,46398\nFrame,7,14",
    "short years": "Week,Frame\n2701,7\n2702,14",
    "year dot week": "Week,Frame\n2027.01,7\n2027.02,14",
    "days after months": "Product,Jan-04,Jan-11\nFrame,7,14",
    "week commencing": "When,Frame\nw/c 4 Jan 2027,7\nw/c 11 Jan 2027,14",
    "particulars above": "Plant,1000\nPlanner,J. Doe\n\nProduct,W1,W2\nFrame,7,14",
    "year to date": "Product,W1,W2,YTD\nFrame,7,14,21",
    "weekdays": "Product,2027-01-04,2027-01-11,2027-01-19\n,Mon,Mon,Tue\nFrame,7,16,16",
    "merged cells": workbook(["Year", "Item", "Week", "Qty"], [2027, "Frame", 1, 7], [None, None, 2, 14]),
    "units in headings": "Week,Frame (pcs),Fork qty\n1,7,0\n2,14,0",
    "full-width digits": "Week,Frame\n1,\uff17\n2,\uff11\uff14",
    "money beside pieces": "Item,Week,Pieces,Value\nFrame,1,7,700\nFrame,2,14,1400",
}


@pytest.mark.parametrize("name", WEEKLY)
def test_other_spellings_of_a_weekly_plan(read, name):
    scenario = read(WEEKLY[name], factory("Frame", "Fork", start="2027-01-04"))
    assert scenario.product("Frame").releases.rate == ((0, 1), (7, 2))


@pytest.mark.parametrize(
    ("text", "options", "start", "horizon"),
    [
        ("Product,202652,202653,202701\nFrame,7,7,7", {}, "2026-12-21", 21),
        ("Period,Frame\n202612,7\n202701,7", {}, "2026-12-01", 62),
        ("Period,Frame\n202701,7\n202702,7", {"period": "week"}, "2027-01-04", 14),
        ("Product,Dec 26,Jan 27\nFrame,7,7", {}, "2026-12-01", 62),
        ("From,To,Frame\n2027-01-04,2027-01-10,7\n2027-01-11,2027-01-31,7", {}, "2027-01-04", 28),
        ("From,To,Frame\n2027-01-04,2027-01-11,7\n2027-01-11,2027-02-01,7", {}, "2027-01-04", 28),
    ],
)
def test_the_span_of_a_table(read, text, options, start, horizon):
    scenario = read(text, **options)
    assert (str(scenario.start.date()), scenario.horizon) == (start, horizon)


def test_orders_keep_their_time_of_day_and_are_due_when_needed(read):
    text = "PO,Item,Order date,Need by,Time,Qty\n1,Frame,2026-12-01,2027-01-04,00:00,5\n"
    text += "2,Frame,2026-12-02,2027-01-05,12:00,3"
    scenario = read(text, demand=True)
    assert (scenario.start, scenario.product().demand.orders) == (DAYS[0], ((0, 5), (1.5, 3)))


@pytest.mark.parametrize(
    ("heading", "said"),
    [("Rate per day", "not as a rate"), ("Qty (000s)", "not as thousands"), ("Weight", "those of 'Weight'")],
)
def test_values_that_may_be_no_quantities_are_pointed_out(read, heading, said):
    read(f"Item,Week,{heading}\nFrame,1,7\nFrame,2,7")
    assert said in read.said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Period,Frame\n202701,7\n202702,7", "'202701' could be a week or a month"),
        ("Order no,Qty,Price\nA,1,9\nB,2,8", "no column of times"),
        ("Lot,Date,Size\nA,2027-01-04,10 pcs", "'10 pcs' is not a number"),
        ("Date,Remark\n2027-01-04,rush\n2027-01-05,late", "no column of quantities"),
        ("Item,Week,Qty\nFrame,1,7\n,2,7\nFrame,3,7\nFrame,4,7", "its quantity has no product"),
    ],
)
def test_what_would_be_a_guess_is_refused(read, text, message):
    with pytest.raises(transient.InputError, match=message):
        read(text)


def test_weeks_that_end_on_a_friday_leave_the_shifts_on_their_weekdays(tmp_path):
    shop = transient.load(Path(__file__).parents[1] / "cases" / "plans" / "weekday-shop.yaml")
    (table := tmp_path / "weeks.csv").write_text("Week ending,Shaft,Gear\n2027-01-08,50,60\n2027-01-15,50,60\n")
    with pytest.warns(transient.ForecastWarning):
        imported = transient.import_plan(table, shop)
    starts = [imported.start + timedelta(hours=time) for time, count in machine_counts(imported)[0][:11] if count]
    assert f"{imported.start:%a}" == "Sat"
    assert [f"{each:%a %H}" for each in starts] == ["Mon 06", "Tue 06", "Wed 06", "Thu 06", "Fri 06"]
    fields = shop.to_dict()
    fields["stations"][0]["downtime"] = [[30, 32, 1]]
    with pytest.warns(transient.ForecastWarning, match="at Saw had no dates"):
        transient.import_plan(table, transient.load(fields))
