"""A shop's bills of materials, stock and receipts. Every work centre works round the clock, from Monday 4 January."""

import io
from datetime import date

import openpyxl
import pytest

import transient
from tests.importing.shop_files import finishes, quietly, said, shop, written
from transient import InputError
from transient.io.shop import shop_template

CENTRES = "Work centre,Machines,Hours a day,Days a week\nWeld,1,24,7\nPaint,1,24,7\nFit,1,24,7\nPack,1,24,7"
ROUTINGS = """Part,Op,Work centre,Setup (h),Run (h/pc)
Bike,10,Fit,0,1
Bike,20,Pack,0,0.5
Frame,10,Weld,3,2
Frame,20,Paint,0,1"""
BILL = "Parent,Component,Qty per,Operation\nBike,Frame,1,10\nBike,Wheel,2,10\nBike,Box,1,20\nFrame,Tube,3,"
WHEELS = "Parent,Component,Qty per\nBike,Wheel,2"
STOCK = "Part,On hand\nWheel,100\nBox,100\nTube,100"
RECEIPTS = "Part,Quantity,Receipt date\nWheel,50,2027-01-11"
HEAD = "Job,Part,Qty,Due,Next operation\n"
ORDERS = HEAD + "A,Bike,4,2027-01-08,"
NEEDS = {"Bike": [{"Frame": 1, "Wheel": 2}, {"Box": 1}], "Frame": [{"Tube": 3}, {}]}
AT_FIRST = {"Bike": [{"Frame": 1, "Wheel": 2}, {}], "Frame": [{"Tube": 3}, {}]}


def bikes(folder, *tables, orders=ORDERS, routings=ROUTINGS, **options):
    return shop(folder, CENTRES, routings, orders, *tables, **options)


def needs(imported):
    return {each.name: [dict(step.needs) for step in each.route] for each in imported.scenario.products}


def parts(imported):
    return {each.name: (each.initial_stock, *each.receipts) for each in imported.scenario.parts}


def refusal(folder, *tables, **options):
    with pytest.raises(InputError) as caught:
        bikes(folder, *tables, **options)
    return str(caught.value)


def test_a_component_with_no_orders_is_pulled_as_one_job(tmp_path):
    imported = bikes(tmp_path, BILL, STOCK)
    assert needs(imported) == NEEDS
    assert "Frame" in said(imported, "supply-pulled")
    assert "Frame (1,000)" in said(imported, "supply-lot")
    assert finishes(imported.scenario) == {"A": (3 + 8) + 4 + 4 + 2}


def test_a_components_own_orders_supply_it_and_it_is_not_made_twice(tmp_path):
    imported = bikes(tmp_path, BILL, STOCK, orders=ORDERS + "\nF,Frame,4,2027-01-07,20")
    assert not imported.scenario.product("Frame").releases.pulled
    assert finishes(imported.scenario) == {"A": 4 + 4 + 2, "F": 4}


def test_an_order_is_added_for_what_stock_and_own_orders_leave_short(tmp_path):
    imported = bikes(tmp_path, BILL, STOCK + "\nFrame,1", orders=ORDERS + "\nF,Frame,1,2027-01-07,20")
    assert "Frame for A (2)" in said(imported, "supply-added")
    assert finishes(imported.scenario) == {"A": 9 + 6, "F": 1, "Frame for A": 3 + 4 + 2}


def test_a_component_whose_stock_covers_the_orders_is_not_made(tmp_path):
    imported = bikes(tmp_path, BILL, STOCK + "\nFrame,4")
    assert not imported.scenario.product("Frame").releases.pulled
    assert finishes(imported.scenario) == {"A": 6}


def test_an_order_that_is_past_a_step_does_not_need_its_parts(tmp_path):
    imported = bikes(tmp_path, BILL, "Part,On hand\nWheel,0\nBox,4\nTube,0", orders=HEAD + "A,Bike,4,2027-01-08,20")
    assert not said(imported, "supply-short")
    assert finishes(imported.scenario) == {"A": 2}


def test_pieces_that_are_through_an_operation_have_their_parts_and_reach_the_assembly(tmp_path):
    operations = "Order,Operation,Confirmed yield\nA,10,1\nA,20,0\nF,10,2\nF,20,0"
    stock = "Part,On hand\nWheel,6\nBox,4\nTube,3"
    imported = bikes(tmp_path, BILL, stock, operations, orders="Job,Part,Qty\nA,Bike,4\nF,Frame,3")
    assert not said(imported, "supply-short") + said(imported, "supply-added")
    assert finishes(imported.scenario) == pytest.approx({"A": 6 + 3 + 2, "F": 3 + 2 + 1, "F (1 ahead)": 2})


def test_an_assembly_starts_at_a_receipt_and_the_horizon_reaches_it(tmp_path):
    receipts = "Part,Quantity,Receipt date\nWheel,5,2027-06-07"
    imported = bikes(tmp_path, BILL, "Part,On hand\nWheel,3\nBox,4\nTube,12", receipts)
    assert finishes(imported.scenario) == {"A": 22 * 168 + 6}
    assert imported.scenario.horizon > 22 * 168 + 6


def test_with_no_stock_table_bought_parts_never_run_out(tmp_path):
    imported = bikes(tmp_path, BILL)
    assert "Wheel, Box and Tube" in said(imported, "supply-plenty")
    assert finishes(imported.scenario) == {"A": 21}


def test_with_receipts_alone_the_stock_is_what_they_leave_short(tmp_path):
    imported = bikes(tmp_path, BILL, "Part,Quantity,Receipt date\nWheel,5,2027-01-11")
    assert (parts(imported)["Wheel"], "Wheel" in said(imported, "supply-receipts")) == ((3, (168, 5)), True)


def test_stock_beside_each_line_of_a_bill_counts_once(tmp_path):
    assert parts(bikes(tmp_path, "Parent,Component,Qty per,On hand\nBike,Wheel,2,5\nFrame,Wheel,1,5")) == {
        "Wheel": (5,)
    }


def test_a_part_that_never_comes_is_named_with_its_orders(tmp_path):
    imported = bikes(tmp_path, BILL, "Part,On hand\nWheel,9\nBox,9\nTube,0", orders=ORDERS + "\nB,Bike,1,2027-01-09,")
    assert "Wheel is 1 short for 1 order (B)" in said(imported, "supply-short")
    assert "Tube is 15 short for 2 orders (A and B)" in said(imported, "supply-short")


@pytest.mark.parametrize(
    ("right", "wrong", "row", "question"),
    [
        ("Wheel", "Wheal", 3, "Is it the same as 'Wheel'? "),
        ("Frame,1", "Frme,1", 2, "Is it the same as 'Frame'? "),
        ("Box", "Saddle", 4, ""),
    ],
)
def test_an_unknown_component_that_an_order_needs_is_refused(tmp_path, right, wrong, row, question):
    text = refusal(tmp_path, BILL.replace(right, wrong), STOCK)
    cause = f"The component '{wrong.partition(',')[0]}' has no routing, and is in neither the stock nor the receipts."
    assert f"4.csv, row {row}: {cause} {question}Correct the name" in text


def test_the_stock_may_leave_out_a_part_that_the_orders_have_already_taken(tmp_path):
    imported = bikes(tmp_path, BILL, "Part,On hand\nBox,4", orders=HEAD + "A,Bike,4,2027-01-08,20")
    assert "Wheel and Tube" in said(imported, "supply-unlisted")


def test_a_likely_misspelling_that_stops_no_order_is_pointed_out(tmp_path):
    imported = bikes(tmp_path, BILL.replace("Frame,1", "Frme,1"))
    assert "row 2: 'Frme' has no routing, so it is taken for a bought part. Is it the same as 'Frame'?" in said(
        imported, "part-misspelt"
    )
    imported = bikes(tmp_path, BILL, STOCK.replace("Wheel", "Wheal") + "\nWheel 26,1", RECEIPTS)
    assert said(imported, "part-misspelt").endswith(
        "row 2: No product needs 'Wheal', so it is left out. Did you mean 'Wheel'?"
    )
    assert "Wheel" in said(imported, "supply-awaited")
    assert "row 5 ('Wheel 26')" in said(imported, "lines-left-out")


def test_stock_without_a_bill_and_supply_without_dates_are_explained(tmp_path):
    assert "no bill of materials" in said(bikes(tmp_path, STOCK), "lines-left-out")
    imported = bikes(tmp_path, WHEELS, "Part,On hand,Lead time (days)\nWheel,2,5\nWheel,3,5")
    assert "'Lead time (days)'. Only receipts add to the stock." in said(imported, "unused-may-matter")
    assert "row 3 ('Wheel')" in said(imported, "stock-added")


def test_a_file_without_rows_or_without_a_column_is_named(tmp_path):
    assert "4.csv is left out" in said(bikes(tmp_path, "Parent,Component,Qty per"), "sheet-left-out")
    assert "a column seems to be missing, because it has only 'Parent' and" in refusal(
        tmp_path, "Parent,Qty per\nBike,1"
    )


def test_saps_item_numbers_the_lines_of_a_bill(tmp_path):
    imported = bikes(tmp_path, "Item,Material,Component,Quantity\n0010,Bike,Wheel,2")
    assert (needs(imported)["Bike"][0], said(imported, "several-columns")) == ({"Wheel": 2}, "")


@pytest.mark.parametrize(
    "bill",
    [
        "Assembly,Child,Quantity\nBike,Frame,1\nBike,Wheel,2\nFrame,Tube,3",
        "Product,Part,Qty\nBike,Frame,1\n,Wheel,2\nFrame,Tube,3",
        "Parent item;Item;Qty/Assy\nbike;FRAME;1\nBike;Wheel;1,5\nBike;Wheel;0,5\nFrame;Tube;3",
        "Parent part,Component part,Usage,Scrap %\nBike,Frame,1,\nBike,Wheel,1.6,25\nFrame,Tube,3,0",
        "Level,Part,Qty\n0,Bike,1\n1,Frame,1\n2,Tube,3\n1,Wheel,2\n0,Frame,\n1,Tube,3",
        "Level,Item,Part number,Qty\n1,1,Bike,1\n1.1,2,Frame,1\n1.1.1,3,Tube,3\n1.2,4,Wheel,2",
        "Parent,Component,Qty\nBike,Frame,1\nBike,Set,2\nSet,Pair,0.5\nPair,Wheel,2\nFrame,Tube,3",
        "Material,Explosion level,Item Number,Component number,Comp. Qty (CUn),Component unit\n"
        "Bike,.1,0010,Frame,1,EA\nBike,.1,0020,Set,2,EA\nBike,..2,0010,Wheel,2,EA\nFrame,.1,0010,Tube,3,EA",
        "MATNR,STLAL,BMENG,POSNR,IDNRK,MENGE,MEINS\nBike,1,10,10,Frame,10,ST\nBike,1,10,20,Wheel,20,ST\n"
        "Bike,2,10,10,Wheel,30,ST\nFrame,1,1,10,Tube,3,ST",
        "Production BOM No.,Line No.,Type,No.,Description,Quantity per,Unit of Measure Code,Scrap %,Ending Date\n"
        "Bike,1,Item,Frame,x,1,PCS,0,\nBike,2,Item,Wheel,x,2,PCS,0,\nBike,3,Item,Old,x,2,PCS,0,2026-12-31\n"
        "Frame,1,Item,Tube,x,3,PCS,0,",
        "Product,Reference,Quantity,BoM Type,BoM Lines/Component,BoM Lines/Quantity\n"
        "[B1] Bike,,2,Manufacture this product,[F1] Frame,2\n,,,,Wheel,4\n"
        "[F1] Frame,,1,Manufacture this product,Tube,3",
        "ID,Item,Quantity,Is Default,Item Code (Items),Item Name (Items),Qty (Items)\nBOM-Bike-001,Bike,1,0,Wheel,w,9\n"
        "BOM-Bike-002,Bike,1,1,Frame,f,1\n,,,,Wheel,w,2\nBOM-Frame-001,Frame,5,1,Tube,t,15",
        "PartMtl_PartNum,PartMtl_RevisionNum,PartMtl_MtlSeq,PartMtl_MtlPartNum,PartMtl_QtyPer,PartMtl_RelatedOperation\n"
        "Bike,A,10,Frame,1,10\nBike,A,20,Wheel,2,0\nFrame,A,10,Tube,3,10",
    ],
)
def test_bills_as_people_and_systems_write_them(tmp_path, bill):
    assert needs(bikes(tmp_path, bill)) == AT_FIRST


def test_the_components_of_each_order_are_one_bill(tmp_path):
    bill = "JobMtl_JobNum,JobMtl_PartNum,JobMtl_QtyPer,JobMtl_RelatedOperation\nA,Box,1,20\nB,Box,1,20\nZ,Nut,1,20"
    imported = bikes(tmp_path, bill, orders=ORDERS + "\nB,Bike,2,2027-01-08,")
    assert needs(imported)["Bike"] == [{}, {"Box": 1}]
    totals = "Order,Material,Requirement quantity\nA,Box,4\nA,Wheel,8"
    assert needs(bikes(tmp_path, totals))["Bike"] == [{"Box": 1, "Wheel": 2}, {}]


def test_a_phantom_with_a_routing_is_passed_through_at_its_own_operation(tmp_path):
    bill = "Parent,Component,Qty per,Op,Phantom\nBike,Frame,2,20,yes\nFrame,Tube,3,10,"
    assert needs(bikes(tmp_path, bill))["Bike"] == [{}, {"Tube": 6}]


def test_business_central_links_items_routings_and_operations_by_codes(tmp_path):
    routings = "Routing No.,Operation No.,Work Center No.,Run Time (h),Routing Link Code\n"
    routings += "R1,10,Fit,1,\nR1,20,Pack,1,100\nR2,10,Weld,2,"
    bill = "Production BOM No.,Type,No.,Quantity per,Routing Link Code\nB1,Item,0020,1,100\nB2,Item,0030,3,"
    items = "No.,Description,Inventory,Routing No.,Production BOM No.\n"
    items += "0010,Bike,0,R1,B1\n0020,Frame,1,R2,B2\n0030,Tube,50,,"
    orders = "Status,No.,Source No.,Routing No.,Quantity,Due Date\nReleased,A,0010,R1,4,2027-01-08"
    imported = bikes(tmp_path, bill, items, routings=routings, orders=orders)
    assert needs(imported) == {"0010": [{}, {"0020": 1}], "0020": [{"0030": 3}]}
    assert parts(imported) == {"0030": (50,)}
    assert finishes(imported.scenario) == {"A": 8 + 4}


def test_odoo_has_operations_and_components_side_by_side(tmp_path):
    both = """Product,Operations/Operation,Operations/Work Center,Operations/Manual Duration,BoM Lines/Component,\
BoM Lines/Quantity,BoM Lines/Consumed in Operation
Bike,Fit it,Fit,60,Box,1,Pack it
,Pack it,Pack,30,Frame,1,
,,,,Wheel,2,Fit it
Frame,Weld it,Weld,120,Tube,3,
,Paint it,Paint,60,,,"""
    assert needs(bikes(tmp_path, routings=both)) == NEEDS


def test_a_routing_that_is_named_by_its_bill_is_not_a_bill(tmp_path):
    routings = (
        "Operation,Work Center,Bill of Material,Manual Duration\nFit it,Fit,[B1] Bike,60\nWeld it,Weld,[F1] Frame,60"
    )
    imported = bikes(tmp_path, "Parent,Component,Qty\nBike,Frame,1", routings=routings)
    assert needs(imported) == {"Bike": [{"Frame": 1}], "Frame": [{}]}


@pytest.mark.parametrize(
    "stock",
    [
        "Item,Stock\nWheel,7",
        "Part,Qty\nWheel,7",
        "Component,Available\nWheel,7",
        "Code,Qty\nWheel,7",
        "Part number,Location,Quantity\nWheel,A1,9\nWheel,B1,-2\nNut,A1,oops",
        "Material,Plant,Storage Location,Base Unit of Measure,Unrestricted,Blocked\n"
        "Wheel,1,1,EA,8,5\nWheel,1,2,EA,1-,0",
        "Product,Location,Lot/Serial Number,Quantity,Reserved Quantity\n[W1] Wheel,WH/Stock,,7,2",
        "Internal Reference,Name,Quantity On Hand,Forecasted Quantity\nWheel,A wheel,7,9",
        "ID,Item Code,Warehouse,Actual Qty,Ordered Qty,Projected Qty\nx1,Wheel,Stores,7,5,12",
        "PartWhse_PartNum,PartWhse_WarehouseCode,PartWhse_OnHandQty\nWheel,Main,7",
        "Component,Qty on hand,Date\nWheel,7,2027-01-03",
    ],
)
def test_stock_as_people_and_systems_write_it(tmp_path, stock):
    assert parts(bikes(tmp_path, WHEELS, stock))["Wheel"] == (7,)


@pytest.mark.parametrize(
    "receipts",
    [
        RECEIPTS,
        "Part number,Quantity due,Due in\nWheel,50,2027-01-11",
        "Part,Qty,Due date\nWheel,50,2027-01-11",
        "Component,Line,Item,Date,Qty\nWheel,1,10,2027-01-11,50",
        "Item,Date,Quantity\nWheel,2027-01-11,50",
        "Order,Part,Qty,Due\n7,Wheel,50,2027-01-11",
        "PO,Supplier,Item,Ordered,Received,ETA,Status\n1,S,Wheel,80,30,2027-01-11,Open\n2,S,Wheel,9,0,2027-01-12,Closed",
        "Purchasing Document,Item,Material,Document Date,Delivery Date,Order Quantity,"
        "Still to be delivered (qty),"
        "Deletion Indicator\n45,10,Wheel,01.12.2026,11.01.2027,80,50,\n45,20,Wheel,13.12.2026,11.01.2027,80,80,L",
        "Document No.,Buy-from Vendor No.,Type,No.,Quantity,Outstanding Quantity,Expected Receipt Date\n"
        "1,V,Item,Wheel,80,50,2027-01-11",
        "Order Reference,Vendor,Order Lines/Product,Order Lines/Quantity,Order Lines/Received Qty,Expected Arrival\n"
        "P1,V,Nut,5,0,2027-01-11\n,,Wheel,80,30,",
        "ID,Supplier,Status,Date,Item Code (Items),Quantity (Items),Received Qty (Items),Required By (Items)\n"
        "P1,V,To Receive and Bill,2026-12-01,Wheel,80,30,2027-01-11\nP2,V,Cancelled,2026-12-01,Nut,1,0,2027-01-11\n"
        ",,,,Wheel,5,0,2027-01-11",
        "PORel_PONum,PODetail_PartNum,PORel_XRelQty,PORel_ReceivedQty,PORel_DueDate,PORel_OpenRelease\n"
        "1,Wheel,80,30,2027-01-11,True\n2,Wheel,80,0,2027-01-11,False",
    ],
)
def test_receipts_as_people_and_systems_write_them_are_not_work_orders(tmp_path, receipts):
    imported = bikes(tmp_path, BILL, STOCK, receipts)
    assert parts(imported)["Wheel"] == (100, (168, 50))
    assert [each.id for each in imported.scenario.work_orders] == ["A"]


@pytest.mark.parametrize(
    "table",
    [
        "Part,On hand,Receipt date,Receipt qty\nWheel,7,2027-01-05,5\nWheel,7,2027-01-06,6\nBox,1,,",
        "Part,Type,Qty,Date\nWheel,Stock,7,\nWheel,PO,5,2027-01-05\nWheel,PO,6,2027-01-06\nBox,Stock,1,",
    ],
)
def test_stock_and_receipts_in_one_table(tmp_path, table):
    assert parts(bikes(tmp_path, WHEELS + "\nBike,Box,1", table)) == {"Wheel": (7, (24, 5), (48, 6)), "Box": (1,)}


@pytest.mark.parametrize("extra", ["PO number", "Vendor", "Parent", "Level", "On hand", "Assembly", "Crew"])
@pytest.mark.parametrize("order", ["Job", "Order", "No."])
def test_work_orders_stay_work_orders_with_a_column_of_another_kind(tmp_path, order, extra):
    imported = bikes(tmp_path, orders=f"{order},Part,Qty,Due,{extra}\nA,Bike,4,2027-01-08,1\nB,Frame,4,2027-01-08,2")
    assert [each.id for each in imported.scenario.work_orders] == ["A", "B"]


def test_doubtful_stock_and_receipts_are_named(tmp_path):
    receipts = "Part,Quantity,Receipt date,Unit\nWheel,5,2026-12-20,pcs\nFrame,5,2027-01-05,pcs\nTube,5,2027-01-05,m"
    imported = bikes(tmp_path, BILL, "Part,On hand,Unit\nWheel,-3,EA\nTube,1,kg\nBox,4,", receipts)
    assert parts(imported)["Wheel"] == (0, (0, 5))
    assert "Wheel (-3)" in said(imported, "negative-stock")
    assert "row 2: An overdue" in said(imported, "receipt-overdue")
    assert "row 3 ('Frame')" in said(imported, "lines-left-out")
    assert said(imported, "mixed-units").count("(") == 1


def test_one_message_has_every_bad_row(tmp_path):
    bill = BILL + "\nBkie,Nut,1,\nBike,Nut,1,30\nBike,Nut,lots,\nBike,Nut,-1,\nBike,,1,\nBike,Nut,,\nFrame,Bike,1,"
    text = refusal(tmp_path, bill, STOCK + "\nBox,many", RECEIPTS + "\nBox,1,soon\nBox,,2027-01-05")
    assert text.startswith("11 rows cannot be used")
    for words in (
        "4.csv, row 2: The bill of materials has a ring: 'Bike' needs 'Frame' and 'Frame' needs 'Bike'.",
        "row 6: The parent 'Bkie' has no routing, and is no component. Did you mean 'Bike'?",
        "row 7: '30' is not an operation of 'Bike'. Choose from: 10, 20.",
        "5.csv, row 5: The cell under 'On hand' is 'many'.",
        "6.csv, row 3: Under 'Receipt date'",
    ):
        assert words in text


def test_a_bill_without_quantities_or_without_its_top_is_refused(tmp_path):
    assert "no column is known as the quantity per" in refusal(tmp_path, "Parent,Component\nBike,Wheel")
    assert "Put a row of level 0" in refusal(tmp_path, "Level,Component,Qty\n1,Frame,1\n2,Tube,3\n1,Wheel,2")


def test_columns_with_unknown_headings_can_be_named(tmp_path):
    columns = {"parent": "Top", "component": "Below", "quantity_per": "Takes", "part": "Thing", "on_hand": "Have"}
    imported = bikes(tmp_path, "Top,Below,Takes\nBike,Wheel,2", "Thing,Have\nWheel,8", columns=columns)
    assert parts(imported) == {"Wheel": (8,)}


def test_stock_that_is_just_enough_for_a_rounded_quantity(tmp_path):
    bill = "Parent,Component,Qty,Base qty\nBike,Wheel,2,3"
    imported = bikes(tmp_path, bill, "Part,On hand\nWheel,2", orders=HEAD + "A,Bike,3,2027-01-08,")
    assert not said(imported, "supply-short")
    assert finishes(imported.scenario) == {"A": 4.5}


def test_a_deep_bill_of_phantoms(tmp_path):
    rows = "".join(f"\nP{at},P{at + 1},1" for at in range(2000))
    assert needs(bikes(tmp_path, f"Parent,Component,Qty\nBike,P0,2{rows}"))["Bike"][0] == {"P2000": 2}


def test_the_templates_optional_sheets_can_be_filled_in(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(shop_template(date(2027, 1, 4))))
    rows = ["Shaft", "Bar", 0.5, "10"], ["Bar", 120], ["Bar", 9, "2027-01-05"], ["Team", 2, "", "Lathe; Mill"]
    for name, row in zip(book.sheetnames[3:], rows, strict=True):
        assert "optional" in name
        book[name].append(row)
    book.save(tmp_path / "shop.xlsx")
    imported = quietly(transient.import_shop, tmp_path / "shop.xlsx", start="2027-01-04")
    assert parts(imported) == {"Bar": (120, (24, 9))}
    assert imported.summary().startswith("4 stations, 2 products, 1 crew, 1 bought part and 4 open orders")


def rolled(folder, scenario, *tables, now="2027-01-07"):
    return quietly(transient.import_orders, written(folder, tables), scenario, now=now)


def test_rolling_forward_moves_receipts_and_says_that_the_stock_is_old(tmp_path):
    old = bikes(tmp_path, BILL, STOCK, RECEIPTS + "\nWheel,5,2027-01-05").scenario
    kept = rolled(tmp_path, old, ORDERS)
    assert parts(kept)["Wheel"] == (105, (96, 50))
    assert said(kept, "stock-kept")
    counted = rolled(tmp_path, old, ORDERS, "Part,On hand\nWheel,8\nBox,4\nFrame,4")
    assert parts(counted) == {"Wheel": (8, (96, 50)), "Box": (4,), "Tube": (0,)}
    assert not said(counted, "stock-kept")
    assert finishes(counted.scenario) == {"A": 6}
    assert parts(rolled(tmp_path, old, ORDERS, STOCK, "Order,Part,Qty,Due\n7,Wheel,9,2027-01-08"))["Wheel"] == (
        100,
        (24, 9),
    )


def test_a_receipt_that_is_still_open_has_not_also_gone_into_the_stock(tmp_path):
    old = bikes(tmp_path, BILL, STOCK, RECEIPTS + "\nWheel,5,2027-01-05\nWheel,7,2027-01-06\nWheel,9,2027-01-07")
    today = rolled(tmp_path, old.scenario, ORDERS, RECEIPTS + "\nWheel,7,2027-01-06\nWheel,9,2027-01-07")
    assert parts(today)["Wheel"] == (105, (0, 7), (0, 9), (96, 50))


def test_rolling_forward_decides_again_what_is_pulled(tmp_path):
    old = bikes(tmp_path, BILL, STOCK).scenario
    own = rolled(tmp_path, old, ORDERS + "\nF,Frame,1,2027-01-07,20").scenario
    assert finishes(own) == {"A": 12 + 6, "F": 1, "Frame for A": 3 + 6 + 3}
    again = rolled(tmp_path, own, ORDERS, now="2027-01-08")
    assert finishes(again.scenario) == {"A": 21}
    assert "1 order (F)" in said(again, "orders-gone")


def test_the_same_tables_again_change_nothing(tmp_path):
    tables = CENTRES, ROUTINGS, ORDERS + "\nF,Frame,1,2027-01-07,20", BILL, STOCK, RECEIPTS
    old = shop(tmp_path, *tables).scenario
    assert rolled(tmp_path, old, *tables, now="2027-01-04").scenario == old


@pytest.mark.parametrize(
    ("stock", "remedy"),
    [
        (STOCK + "\nFrame,4", "for Frame. Add a work order for it, let it be pulled, or lower"),
        (STOCK.replace("Wheel,100", "Wheel,8"), "for Wheel. Add a receipt of it, or lower"),
        (STOCK.replace("Tube,100", "Tube,12"), "for Frame. Check what holds up its own jobs, or lower"),
    ],
)
def test_a_promise_that_lacks_a_component_says_how_to_supply_it(tmp_path, stock, remedy):
    with pytest.raises(InputError, match=remedy):
        quietly(transient.promise, bikes(tmp_path, BILL, stock).scenario, product="Bike", replications=2)
