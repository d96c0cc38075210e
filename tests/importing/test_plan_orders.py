"""Lists of orders and of lots, as planning systems export them."""

import pytest

from tests.importing.test_plan_times import case
from tests.importing.test_plans import factory, read  # noqa: F401

# ruff: noqa: F811

STARTED = factory("Frame", start="2027-01-04")


def test_demand_is_due_on_the_finish_date_and_overdue_orders_at_once(read):
    chair, round_table, _ = case(read, "erp-orders.csv", "furniture.yaml", demand=True).products
    assert chair.demand.orders == ((0, 25), (96, 40), (264, 10), (264, 10), (384, 10), (432, 10))
    assert round_table.demand.orders == ((48, 20), (264, 20), (552, 20))
    assert "Overdue, and so due at once: 25 jobs before the scenario's start, 2027-01-04, in row 13" in read.said
    assert "'Confirmed quantity (GMEIN)' adds up to 33, and is not taken off" in read.said


def test_releases_are_on_the_start_date_and_past_ones_are_named(read):
    chair = case(read, "erp-orders.csv", "furniture.yaml").products[0]
    assert chair.releases.orders == ((0, 40), (72, 10), (168, 10), (216, 10), (336, 10))
    assert "Left out: 45 jobs before the scenario's start, 2027-01-04, in rows 2 and 13" in read.said


@pytest.mark.parametrize(
    "headings",
    [
        "WO,Item,Qty,Start,End",
        "Job no,Part,Quantity,Planned start,Planned completion",
        "Auftrag,Material,Menge,Eckstarttermin,Eckendtermin",
        "ORDERNO,ITEMCODE,ORDERQTY,RELEASEDATE,DUEDATE",
        "Order,Product,Units,Launch,Promised",
        "Customer,Product,Qty,Start date,Finish date",
        "Customer,Product,Qty,From,To",
    ],
)
def test_an_order_is_released_at_its_start_and_due_at_its_end(read, headings):
    text = (
        f"{headings}\nA,Frame,5,2027-01-04,2027-01-12\nB,Frame,3,2027-01-05,2027-01-08\nC,Frame,2,2027-01-06,2027-01-20"
    )
    assert read(text, STARTED).product().releases.orders == ((0, 5), (1, 3), (2, 2))
    assert read(text, STARTED, demand=True).product().demand.orders == ((4, 3), (8, 5), (16, 2))


def test_orders_with_no_numbers_and_no_dates_are_due_at_their_end_too(read):
    for text in (
        "Product,Start,Qty,End\nFrame,2027-01-04,5,2027-01-12\nFrame,2027-01-06,3,2027-01-08\n"
        "Frame,2027-01-13,0,2027-01-20",
        "Order,Qty,Start,Finish\nA,5,0,8\nB,3,2,4",
    ):
        assert read(text, STARTED, demand=True).product().demand.orders == ((4, 3), (8, 5))


def test_an_order_may_have_its_start_and_end_in_one_cell(read):
    text = "Order,Window,Qty\nA,4-12 Jan 2027,5\nB,5-8 Jan 2027,3"
    assert read(text, STARTED).product().releases.orders == ((0, 5), (1, 3))
    assert read(text, STARTED, demand=True).product().demand.orders == ((4, 3), (8, 5))


def test_what_is_planned_and_still_open_goes_before_what_is_done(read):
    text = "Order,Actual finish,Planned finish,Order qty,Delivered qty,Open qty\nA,2027-01-05,2027-01-06,9,4,5"
    assert read(text, STARTED, demand=True).product().demand.orders == ((2, 5),)
    assert "The values are those of 'Open qty'" in read.said


def test_a_list_that_is_all_overdue_is_all_due_at_once(read):
    scenario = read("Order,Due,Qty\nA,2026-11-02,5\nB,2026-11-09,3", STARTED, demand=True)
    assert (scenario.product().demand.orders, scenario.horizon) == (((0, 3), (0, 5)), STARTED.horizon)


def test_headings_may_be_run_together(read):
    assert case(read, "run-together-headings.csv", "one.yaml").product().releases.orders == ((0, 10), (9, 20), (11, 30))
    text = "ordernumber,quantityordered,priceeach,orderlinenumber,sales,orderdate,qtr_id,month_id,year_id,productline\n"
    text += "10107,30,95.7,2,2871,1/14/2027 0:00,1,1,2027,Frame\n10121,34,81.35,5,2765.9,1/5/2027 0:00,1,1,2027,Frame"
    assert read(text, STARTED).product().releases.orders == ((1, 34), (10, 30))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Lot,Item,Date,Priority\nA,Frame,2027-01-04,3\nB,Frame,2027-01-04,1\nC,Frame,2027-01-06,1\nEnd of list", {}),
        ("Lot ID;Release\n1001;04.01.2027\n1002;04.01.2027\n1003;06.01.2027", {}),
        ("Product,Start date,Customer no\nFrame,4 Jan 2027,17\nFrame,4 Jan 2027,18\nFrame,6 Jan 2027,17", {}),
        ("Serial number,Release day\nS1,0\nS2,0\nS3,2", {}),
        ("Date\n2027-01-04\n2027-01-04\n2027-01-06", {"layout": "orders"}),
        ("Lot,Date,Weight\nA,2027-01-04,70\nB,2027-01-04,80\nC,2027-01-06,90\nTotal,,240", {"columns": "none"}),
    ],
)
def test_a_lot_with_no_quantity_is_one_job(read, text, options):
    assert read(text, STARTED, **options).product().releases.orders == ((0, 1), (0, 1), (2, 1))
    assert "Each row is read as one job" in read.said
