"""Orders, bad rows and large order books."""

import pytest

import transient
from tests.importing.shop_files import CENTRES, ORDERS, ROUTINGS, finishes, said, shop, times


def refusal(folder, *texts, **options):
    with pytest.raises(transient.InputError) as refused:
        shop(folder, *texts, **options)
    return str(refused.value).replace(f"{folder}/", "")


def test_every_bad_row_of_every_table_is_listed_with_a_remedy(tmp_path):
    orders = (
        "Order,Part,Qty,Due,Next op,After\n1,Pinn,5,,,\n2,Pin,0,,,\n2,Pin,many,,,\n4,Pin,5,2027-02-30,,\n5,Pin,5,,15,\n"
        "6,Pin,5,,,7\n7,Pin,5,,,6\n8,Pin,5,,,99\n,Pin,5,,,\n10,Pin,5,,,\n11,Pin,1,5,,,x\n12,Pin,-3,,,"
    )
    routings = ROUTINGS + "\nNut,10,Sow,1,1\nNut,10,Saw,soon,1"
    heading, *lines = refusal(tmp_path, CENTRES + "\nsaw,1,8,5\nOven,1.5,30,9", routings, orders).splitlines()
    assert heading == "15 rows cannot be used, so nothing was imported."
    for place, words in [
        ("1.csv, row 4", "also in row 2"),
        ("1.csv, row 5", "whole number of machines"),
        ("1.csv, row 5", "30 hours a day"),
        ("1.csv, row 5", "from 1 to 7"),
        ("2.csv, row 4", "'Sow' is not a work centre. Did you mean 'Saw'?"),
        ("2.csv, row 5", "'10' is also in row 4"),
        ("2.csv, row 5", "'soon'"),
        ("3.csv, row 2", "no routing for 'Pinn'. Did you mean 'Pin'?"),
        ("3.csv, row 3", "positive number"),
        ("3.csv, row 4", "also in row 3"),
        ("3.csv, row 4", "'many'"),
        ("3.csv, row 5", "not a real date"),
        ("3.csv, row 6", "Choose from: 10, 20."),
        ("3.csv, row 7", "ring"),
        ("3.csv, row 8", "ring"),
        ("3.csv, row 9", "'99', which is not an order"),
        ("3.csv, row 10", "is empty"),
        ("3.csv, row 12", "more cells"),
        ("3.csv, row 13", "'-3'"),
    ]:
        assert any(line.startswith(f"{place}:") and words in line for line in lines), (place, words)


def test_very_many_bad_rows_are_grouped_and_all_named(tmp_path):
    orders = "Job,Part,Qty\n" + "".join(f"J{number},Nut,1\n" for number in range(300))
    assert f"rows {', '.join(map(str, range(2, 301)))} and 301: There is no routing" in refusal(
        tmp_path, ROUTINGS, orders
    )


@pytest.mark.parametrize(
    ("texts", "message", "options"),
    [
        ((ROUTINGS.replace(" (min/pc)", ""), ORDERS), "has no unit.*--duration-unit", {"duration_unit": "min"}),
        ((ROUTINGS, ORDERS.replace("Qty", "Lot")), "as the quantity.*'Lot'", {"columns": {"quantity": "Lot"}}),
        ((ROUTINGS.replace("Run", "Takt"), ORDERS), "as the run time", {"columns": {"run": "Takt"}}),
        ((ROUTINGS, ORDERS.replace("2027-01-08", "08/01/2027")), "--dates dmy", {"dates": "dmy"}),
        ((ROUTINGS, ORDERS, "a,b\n1,2"), "'a' and 'b' are not known", {"kinds": {"3.csv": "none"}}),
        (
            (ROUTINGS, "a,b,c,Due\nA,Pin,10,2027-01-08"),
            "not known as headings",
            {"columns": {"order": "a", "orders.product": "b", "quantity": "c"}},
        ),
    ],
)
def test_what_is_unclear_is_asked_and_an_option_settles_it(tmp_path, texts, message, options):
    with pytest.raises(transient.InputError, match=message):
        shop(tmp_path, *texts)
    assert shop(tmp_path, *texts, **options).scenario == shop(tmp_path, ROUTINGS, ORDERS).scenario


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"qty": "Qty"}}, "role cannot be"),
        ({"columns": {"due": "Dew"}}, "no column 'Dew'"),
        ({"kinds": {"4.csv": "orders"}}, "No file or sheet"),
        ({"start": "4.1.2027"}, "year first"),
        ({"cv": -1}, "The CV must be"),
        ({"shifts": "early"}, "is not a shift"),
    ],
)
def test_a_bad_option_is_refused(tmp_path, options, message):
    assert message in refusal(tmp_path, ROUTINGS, ORDERS, **options)


def test_a_status_closes_an_order_only_if_it_says_so(tmp_path):
    statuses = ["REL PCNF PDLV", "Not finished", "Partially completed", "REL CNF", "CLSD", "Done", "Cancelled", "DLFL"]
    orders = "Order,Part,Qty,Status\n" + "".join(f"{at},Pin,1,{each}\n" for at, each in enumerate(statuses))
    imported = shop(tmp_path, ROUTINGS, orders)
    assert [each.id for each in imported.scenario.work_orders] == ["0", "1", "2"]
    assert "'Not finished' is not known" in said(imported, "unknown-status")
    assert "3, 4, 5, 6 and 7" in said(imported, "orders-closed")


@pytest.mark.parametrize(("priority", "first"), [(None, "B"), ("high-first", "C")])
def test_priority_1_goes_first_unless_it_is_said_otherwise(tmp_path, priority, first):
    orders = "Job,Part,Qty,Priority\nA,Pin,10,\nB,Pin,10,1\nC,Pin,10,2\nD,Pin,10,0"
    routings = ROUTINGS.replace("Saw,1,6", "Saw,0,0.06")  # they all wait for the mill, which A has taken
    ends = finishes(shop(tmp_path, CENTRES, routings, orders, priority=priority).scenario)
    assert min("BCD", key=ends.get) == first
    assert max("BCD", key=ends.get) == "D"


def test_predecessors_hold_an_order_until_those_that_are_open_have_finished(tmp_path):
    orders = "Job,Part,Qty,Status,Predecessors\n01,Pin,10,open,\n02,Pin,10,closed,\n03,Pin,10,open,1; 02"
    assert finishes(shop(tmp_path, CENTRES, ROUTINGS, orders).scenario) == pytest.approx({"01": 6, "03": 12})


def test_an_operation_number_stays_a_name_in_the_saved_file(tmp_path):
    routings = ROUTINGS.replace(",10,", ",0080,").replace(",20,", ",0090,") + "\nPin,1,Saw,0,0"
    scenario = shop(tmp_path, CENTRES, routings, "Job,Part,Qty,Next op\n089,Pin,10,80\n1e3,Pin,10,1").scenario
    transient.save(scenario, tmp_path / "shop.yaml")
    assert [(o.id, o.at_step) for o in transient.load(tmp_path / "shop.yaml").work_orders] == [
        ("089", "0080"),
        ("1e3", "1"),
    ]


def test_the_horizon_holds_a_long_backlog_and_a_chain_of_orders(tmp_path):
    orders = "Job,Part,Qty,Due,After\n" + "".join(
        f"J{n},Pin,400,2027-01-05,{f'J{n - 1}' * (n > 4)}\n" for n in range(9)
    )
    scenario = shop(tmp_path, ROUTINGS, orders, cv=0.25).scenario
    assert scenario.horizon / 2.5 < max(finishes(scenario).values()) < scenario.horizon


def test_products_share_equal_routings_when_a_scenario_could_not_hold_them(tmp_path, monkeypatch):
    monkeypatch.setattr("transient.io.shop.products.MAX_STEPS", 4)
    routings = "Part,Op,Work centre,Run (min/pc)\n" + "".join(
        f"{part},10,Saw,{minutes}\n{part},20,Mill,1\n" for part, minutes in zip("ABCD", "1213", strict=True)
    )
    imported = shop(tmp_path, routings, "Job,Part,Qty\n1,A,1\n2,B,1\n3,C,1")
    assert [each.product for each in imported.scenario.work_orders] == ["A and 1 more", "B", "A and 1 more"]
    assert times(imported.scenario.product("B")) == [("Saw", 0, 2), ("Mill", 0, 1)]
    assert "(D)" in said(imported, "routings-left-out")
    assert "3 different routings with 6 steps" in refusal(tmp_path, routings, "Job,Part,Qty\n1,A,1\n2,B,1\n3,D,1")


def test_what_an_empty_cell_or_another_spelling_is_taken_for_is_said(tmp_path):
    routings = "Material,Op,Work centre,Run (h),Base quantity\n0047,10,Saw,5,100\n0047,20,Mill,1,"
    imported = shop(tmp_path, routings, "Order,Material,Qty,Finished\n1,47,5,\n2,47,5,2027-01-01")
    assert (times(imported.scenario.product()), len(imported.scenario.work_orders)) == (
        [("Saw", 0, 3), ("Mill", 0, 60)],
        1,
    )
    assert "row 3: 'Base quantity' is empty, so the run time is for one piece" in said(imported, "empty-cells")
    assert "'47' is '0047'" in said(imported, "other-spelling")
    assert "1 order (1)" in said(imported, "no-due-date")


def test_an_empty_product_is_a_mistake_where_the_other_rows_repeat_theirs(tmp_path):
    assert "row 4: The cell under 'Part' is empty" in refusal(tmp_path, ROUTINGS + "\n,30,Saw,1,1", ORDERS)


def test_an_accent_matches_however_it_is_stored(tmp_path):
    routings = ROUTINGS.replace("Saw", "Sa\N{COMBINING DIAERESIS}ge").replace("Mill", "Säge")
    assert [each.name for each in shop(tmp_path, routings, ORDERS).scenario.stations] == ["Säge"]


@pytest.mark.parametrize(("heading", "cell"), [("% done", "50"), ("Completed (%)", "50"), ("Done", "50%")])
def test_a_percentage_done_is_not_taken_for_pieces(tmp_path, heading, cell):
    imported = shop(tmp_path, ROUTINGS, f"Job,Part,Qty,{heading}\nA,Pin,40,{cell}")
    assert imported.scenario.work_orders[0].quantity == 40
    assert heading in said(imported, "unused-may-matter")
    assert "as a percentage" in refusal(tmp_path, ROUTINGS, "Job,Part,Qty\nA,Pin,40%")


def test_what_databases_write_for_nothing_means_nothing(tmp_path):
    orders = "Job,Part,Qty,Due,Actual finish date,Current op\nA,Pin,5,1900-01-01,1900-01-01,0"
    orders += "\nB,Pin,5,\N{EM DASH},1970-01-01,"
    found = shop(tmp_path, ROUTINGS, orders).scenario.work_orders
    assert [(each.id, each.due, each.at_step) for each in found] == [("A", None, None), ("B", None, None)]


def test_a_numbered_status_and_an_excess_close_an_order(tmp_path):
    orders = "Job,Part,Qty,Remaining,Status\nA,Pin,5,5,90 - Closed\nB,Pin,5,-2,\nC,Pin,5,3,20 - Released"
    assert [(each.id, each.quantity) for each in shop(tmp_path, ROUTINGS, orders).scenario.work_orders] == [("C", 3)]


def test_a_finish_after_the_start_may_be_only_planned(tmp_path):
    orders = "Job,Part,Qty,Completion date\nA,Pin,5,2027-01-20\nB,Pin,5,2027-01-04"
    assert "closes 1 order (A)" in said(shop(tmp_path, ROUTINGS, orders), "finished-ahead")


def test_a_bad_time_of_day_or_a_doubtful_column_is_listed_with_the_other_bad_rows(tmp_path):
    message = refusal(tmp_path, ROUTINGS, "Job,Item,Material,Qty,Due\nA,Pin,Pin,5,2027-01-05 25:00\nB,2,Pin,5,")
    assert "row 2: Under 'Due'" in message
    assert "row 3: There is no routing for '2'" in message
    assert "taken from 'Item', and not 'Material'" in message
