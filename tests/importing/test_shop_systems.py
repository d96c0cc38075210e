"""The exports of several systems, each against times that were worked out by hand."""

import csv
import re
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

import transient
from tests.importing.shop_files import CENTRES, ORDERS, ROUTINGS, SHOP, SHOP_FILES, finishes, quietly, said, shop, times

EXPECTED = pd.read_csv(SHOP / "expected.csv", dtype={"id": str})
TEXTS = [path.read_text() for path in SHOP_FILES]


def test_the_sample_shop_finishes_as_calendar_arithmetic_says(command, engine):
    code, printed, notes = command(
        f"import-shop {' '.join(map(str, SHOP_FILES))} --start 2027-01-04 --cv 0 --out s.yaml"
    )
    assert (code, "6 open orders (1 on the floor)" in printed, "00081199" in notes) == (0, True, True)
    table = transient.predict(transient.load("s.yaml"), method=engine, replications=2, progress=False).orders()
    assert (
        table[["id", "quantity", "on_time"]].values.tolist() == EXPECTED[["id", "quantity", "on_time"]].values.tolist()
    )
    assert table["finish_mean"].tolist() == pytest.approx(EXPECTED["finish_hours"].tolist(), abs=1e-4)


def test_with_no_options_it_says_the_start_and_the_variability():
    with pytest.warns(transient.ForecastWarning, match=f"(?s)starts today, {date.today()}.*CV of 0.25"):
        scenario = transient.import_shop(SHOP_FILES).scenario
    assert {each.at_shift_end for each in scenario.stations} == {"pause"}
    assert scenario.products[0].route[0].time_per_piece.cv == 0.25


def with_dates(text, shape):
    return re.sub(r"\d\d\.\d\d\.\d{4}", lambda found: datetime.strptime(found[0], "%d.%m.%Y").strftime(shape), text)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(",", ".").replace(";", ","),
        lambda text: text.replace(";", "\t"),
        lambda text: "\n".join(f"|{line.replace(';', '|')}|\n{'-' * 40}" for line in text.splitlines()),
        lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2].replace("MIN", "min"),
        lambda text: "Export of 4 January\nPlant;1000\n\n" + text.replace("\n", "\n;;\n") + "\nPrinted by a user",
        lambda text: text + text.partition("\n")[0] + "\nTotal;;;3",
        lambda text: with_dates(text, "%m/%d/%Y 12:00:00 AM"),
        lambda text: with_dates(text, "%d-%b-%y"),
        lambda text: with_dates(text, "%Y%m%d"),
        lambda text: text.replace("07.01.2027", "46394").replace(";0020;REL", ";20;REL"),
    ],
)
def test_other_spellings_give_the_same_scenario(tmp_path, change):
    assert shop(tmp_path, *map(change, reversed(TEXTS))).scenario == shop(tmp_path, *TEXTS).scenario


def test_a_workbook_keeps_formatted_zeros_and_names_the_sheet_that_it_leaves_out(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for text in reversed(TEXTS):
        sheet = book.create_sheet()
        for row in csv.reader(text.splitlines(), delimiter=";"):
            sheet.append([int(cell) if cell.isdigit() else cell for cell in row])
            for cell, written in zip(sheet[sheet.max_row], row, strict=True):
                cell.number_format = "0" * len(written) if re.fullmatch(r"0\d+", written) else "General"
    book.save(tmp_path / "Imported shop.xlsx")
    imported = quietly(transient.import_shop, tmp_path / "Imported shop.xlsx", start="2027-01-04", cv=0)
    assert imported.scenario == shop(tmp_path, *TEXTS).scenario
    assert "sheet 'Sheet' is left out" in said(imported, "sheet-left-out")


def test_the_template_imports_as_it_is_and_is_never_overwritten(command):
    assert command("import-shop --template shop.xlsx")[0] == 0
    imported = quietly(transient.import_shop, "shop.xlsx")
    assert [each.id for each in imported.scenario.work_orders] == ["001041", "001042", "001043", "001044"]
    assert [each.unused for each in imported.tables] == [(), (), ()]
    assert "would overwrite" in command("import-shop --template shop.xlsx")[2]


SAP = "MATNR,VORNR,ARBPL,BMSCH,VGE01,VGW01,VGE02,VGW02\n000000000000004722,0010,Saw,100,MIN,30,H,5"
SAP_ORDERS = "Order,Material Number,Order quantity (GMEIN),Confirmed quantity (GMEIN)\n01,4722,50,10"


@pytest.mark.parametrize(
    ("routings", "setup", "run"),
    [
        (SAP, "VGW01", "VGW02"),
        (
            "Material,Activity,Work center,Base Quantity,Standard value 1 (VGE01),Unit,Standard value 2 (VGE02),Unit\n"
            "4722,0010,Saw,100,30,MIN,5,H",
            "Standard value 1",
            "Standard value 2",
        ),
    ],
)
def test_it_asks_which_standard_value_of_sap_is_the_setup(tmp_path, routings, setup, run):
    with pytest.raises(transient.InputError, match=f"which is the setup.*--column 'setup={setup}"):
        shop(tmp_path, CENTRES, routings, SAP_ORDERS)
    scenario = shop(tmp_path, CENTRES, routings, SAP_ORDERS, columns={"setup": setup, "run": run}).scenario
    assert (times(scenario.products[0]), scenario.work_orders[0].quantity) == ([("Saw", 30, 3)], 40)


def test_confirmed_yields_leave_each_operation_its_own_rest(tmp_path):
    routings = "Material,Operation,Work center,Machine (h),Labor (h)\nP,10,Saw,1,9\nP,20,Mill,2,9\nP,30,Saw,0,3"
    orders = "Order,Material,Order quantity (GMEIN)\n01,P,10\n02,P,5"
    confirmed = "Order,Activity,Confirmed yield (MEINH)\n01,0010,10\n01,0020,4\n01,0030,1\n02,0030,5"
    imported = shop(tmp_path, confirmed, CENTRES, routings, orders)
    assert [(each.quantity, each.at_step) for each in imported.scenario.work_orders] == [(9, "20")]
    assert finishes(imported.scenario) == pytest.approx({"01": 6 * 2 + 9 * 3})
    assert "02" in said(imported, "orders-closed")


def test_business_central(tmp_path):
    centres = "No.,Name,Capacity,Efficiency,Shop Calendar Code\n100,Assembly,2,50,1\n200,Packing,1,100,1"
    routings = (
        "Routing No.,Operation No.,Work Center No.,Setup Time,Run Time,Wait Time,Move Time,"
        "Setup Time Unit of Meas. Code,Run Time Unit of Meas. Code,Lot Size,Send-Ahead Quantity,Scrap Factor %\n"
        "R1,10,100,15,2,0,0,MINUTES,HOURS,20,5,0\nR1,20,200,0,10,0,0,MINUTES,MINUTES,0,0,10"
    )
    orders = (
        "Status,Prod. Order No.,Item No.,Routing No.,Quantity,Finished Quantity,Remaining Quantity,Starting Date,"
        "Due Date,Priority\nReleased,101,Bike,R1,10,4,6,1/5/2027,1/15/2027,1\n"
        "Firm Planned,102,Trike,R1,8,0,8,1/6/2027,1/20/2027,3\nFinished,103,Gone,R9,8,8,0,1/2/2027,1/3/2027,0"
    )
    imported = shop(tmp_path, orders, routings, centres)
    bike, trike = imported.scenario.products
    assert (bike.name, trike.name, bike.lot_size) == ("Bike", "Trike", 5)
    assert times(bike) == [("100", 30, 13.2), ("200", 0, 11)]
    assert [(o.quantity, o.release, o.due, o.priority) for o in imported.scenario.work_orders] == [
        (6, 24, 288, 3),
        (8, 48, 408, 1),
    ]
    assert dict(imported.scenario.stations[0].machines.shifts) == {"Mon-Fri 06:00-14:00": 2}
    assert "Mon-Fri 06:00-14:00" in said(imported, "assumed-calendar")
    assert "'Shop Calendar Code'" in said(imported, "unused-columns")
    assert "Priority 1 goes first" in said(imported, "priority-direction")
    waits = shop(tmp_path, orders, routings.replace("15,2,0,0", "15,2,3,1"), centres)
    assert waits.scenario.products[0].route[1].time.mean == 4
    assert "'Wait Time'" in said(waits, "borrowed-unit")


def test_odoo_has_pieces_at_once_and_times_in_minutes(tmp_path):
    centres = "Work Center,Code,Time Efficiency,Setup Time,Cleanup Time,Capacity\nOven,OV,100,20,10,4\nBench,B,50,0,0,1"
    routings = (
        "Bill of Material,Operation,Work Center,Sequence,Manual Duration\n"
        "Standard: [T1] Table,Sand,Bench,2,15\n,Bake,Oven,1,60"
    )
    orders = (
        "Reference,Product,Quantity To Produce,Quantity Produced,Scheduled Date,Deadline,State,Priority\n"
        "WH/MO/01,[T1] Table,5,0,2027-01-04 08:00:00,2027-01-05 17:00:00,Confirmed,Urgent\n"
        "WH/MO/02,[T1] Table,8,0,2027-01-06 00:00:00,,Draft,Normal\nWH/MO/03,[T1] Table,8,0,,,Cancelled,Normal"
    )
    scenario = shop(tmp_path, centres, routings, orders, shifts="Mon-Sun 00:00-24:00").scenario
    assert [each.machines for each in scenario.stations] == [1, 1]
    assert [(each.due, each.priority) for each in scenario.work_orders] == [(41, 2), (None, None)]
    assert finishes(scenario) == pytest.approx({"WH/MO/01": 8 + 0.5 + 2 + 2.5, "WH/MO/02": 48 + 0.5 + 2 + 4})


def test_erpnext_names_its_product_inside_the_bom(tmp_path):
    routings = (
        "BOM,Operation,Sequence ID,Workstation,time_in_mins,Batch Size,Completed Qty\n"
        "BOM-PUMP-1-001,Test,2,Rig,30,10,0\nBOM-PUMP-1-001,Turn,1,Lathe,12,1,0"
    )
    orders = (
        "Id,Status,Production Item,Produce Qty,Produced Qty,Planned Start Date,Planned End Date,"
        "Expected Delivery Date\n"
        "WO-1,Not Started,PUMP-1,20,5,2027-01-05,2027-01-06,2027-01-08\nWO-2,Stopped,PUMP-1,2,0,,,\n"
        "WO-3,Completed,PUMP-1,2,2,,,"
    )
    imported = shop(tmp_path, "Workstation Name,Job Capacity\nLathe,3\nRig,1", routings, orders)
    assert (imported.scenario.product().name, times(imported.scenario.product())) == (
        "PUMP-1",
        [("Lathe", 0, 12), ("Rig", 0, 3)],
    )
    assert [(each.quantity, each.due) for each in imported.scenario.work_orders] == [(15, 120), (2, None)]
    assert (imported.scenario.stations[0].most_machines, "WO-2" in said(imported, "orders-on-hold")) == (3, True)


EPICOR = (
    "JobOper_JobNum,JobOper_OprSeq,JobOper_EstSetHours,JobOper_EstProdHours,JobOper_RunQty,JobOper_QtyCompleted,"
    "JobOper_OpComplete,JobOper_ProdCrewSize,JobOpDtl_ResourceGrpID,JobAsmbl_PartNum,JobHead_DueDate,JobHead_ProdQty,"
    "JobHead_StartDate\n"
    "007,10,1,10,30,29,True,1,Saw,Pin,2027-01-15,30,2027-01-01\n007,20,0.5,5,30,0,False,2,Mill,Pin,2027-01-15,30,2027-01-01\n"
    "008,10,1,3.33,10,0,False,1,Saw,Pin,2027-01-20,10,2027-01-05\n008,20,0.5,1.67,10,0,False,2,Mill,Pin,2027-01-20,10,2027-01-05\n"
    "009,10,1,7,10,0,False,1,Mill,Pin,2027-01-20,10,2027-01-07\n010,10,1,7,10,10,True,1,Mill,Nut,2027-01-20,10,2027-01-01"
)


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_epicor_has_one_table_with_total_hours(tmp_path, case):
    imported = shop(tmp_path, case(EPICOR), shifts="daily 00:00-24:00")
    assert finishes(imported.scenario) == pytest.approx({"007": 5.5, "008": 24 + 6.5, "009": 72 + 8})
    assert [each.product for each in imported.scenario.work_orders] == [case("Pin")] * 2 + [f"{case('Pin')} (route 2)"]
    assert case("ProdCrewSize") in said(imported, "no-crew")
    assert "no table of work centres" in said(imported, "assumed-machines")


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Setup (min),Run (min/pc)", "30,3"),
        ("Setup hrs,Run hours per 100", "0.5,5"),
        ("Set-up time [h],Run time (h/1000 pcs)", "0.5,50"),
        ("Setup,Run,Unit", "30,3,min"),
        ("Setup,Unit,Run,Unit", "0.5,h,180,s"),
        ("Setup,Run,Run unit", "30 min,5,H/100"),
        ("Setup,Run", "0:30,3 min/pc"),
        ("Setup (min),Pieces per hour", "30,20"),
        ("Std setup min,Std run min,Per", "30,30,10"),
        ("Setup (min),Run (min/pc),Lot size", "30,3,50"),
        ("SetupMinutes,Cycle time (s)", "30,180"),
        ("Setup (min),Minutes per piece", "30,3"),
        ("Setup,Run\n,,,(h),(min)", "0.5,3"),
        ("Setup (min),Run (h/C)", "30,5"),
        ("Setup (min),Run (min/dozen)", "30,36"),
        ("Setup (min),Run (min for 100)", "30,300"),
        ("Setup (min),Run (100 pcs/h)", "30,0.2"),
        ("Setup time / min,Run time / min", "30,3"),
        ("Setup mins,Mins each", "30,3"),
        ("Setup (min),Teardown (min),Run (min/pc),Efficiency", "10,5,1.5,50%"),
        ("Time (min),\n,,,Setup,Run", "30,3"),
        ("Setup,,Run,\n,,,Time,Unit,Time,Unit", "0.5,h,3,min"),
    ],
)
def test_times_in_plain_words(tmp_path, headings, cells):
    scenario = shop(tmp_path, f"Part,Op,Machine,{headings}\nPin,10,Saw,{cells}", ORDERS).scenario
    assert times(scenario.product()) == [("Saw", 30, 3)]


@pytest.mark.parametrize("unit", ["h/M", "per hour", "kg/h", "pcs/shift"])
def test_a_time_per_something_unknown_is_not_taken_for_a_time_per_piece(tmp_path, unit):
    routings = f"Part,Work centre,Run ({unit})\nPin,Saw,50"
    with pytest.raises(transient.InputError, match="not a known number of pieces"):
        shop(tmp_path, routings, ORDERS, duration_unit="h")
    if unit == "h/M":
        assert times(shop(tmp_path, routings, ORDERS, run_per="thousand").scenario.product()) == [("Saw", 0, 3)]


@pytest.mark.parametrize("names", [("OP100", "OP20"), ("20A", "20"), ("20 Drill", "5 Cut")])
def test_operations_are_sorted_by_the_number_in_their_names(tmp_path, names):
    routings = "Part,Op,Work centre,Run (min/pc)\nPin,{},Mill,2\nPin,{},Saw,1".format(*names)
    assert times(shop(tmp_path, routings, ORDERS).scenario.product()) == [("Saw", 0, 1), ("Mill", 0, 2)]


def test_versions_of_a_routing_are_never_joined_or_borrowed(tmp_path):
    routings = "Part,Version,Operation,Work centre,Run (min/pc)\nPin,1,Cut,Saw,1\nPin,2,Cut,Saw,2\nNut,3,Cut,Saw,3"
    scenario = shop(tmp_path, routings, "Job,Part,Qty,Routing\nA,Pin,1,2").scenario
    assert times(scenario.product(scenario.work_orders[0].product)) == [("Saw", 0, 2)]
    with pytest.raises(transient.InputError, match="no routing '3' for 'Pin'"):
        shop(tmp_path, routings, "Job,Part,Qty,Routing\nA,Pin,1,3")
    with pytest.raises(transient.InputError, match="'10' is also in row 2"):
        shop(tmp_path, "Part,Seq,Work centre,Run (min/pc)\nPin,10,Saw,1\nPin,10,Saw,2", ORDERS)
    assert "done twice" in said(shop(tmp_path, routings.replace("Version", "Note"), ORDERS), "operation-repeated")


@pytest.mark.parametrize("second", [",R1", "Pin,"])
def test_one_of_a_routings_two_names_may_stand_only_in_its_first_row(tmp_path, second):
    routings = f"Part,Routing,Op,Work centre,Run (min/pc)\nPin,R1,10,Saw,1\n{second},20,Mill,2"
    assert times(shop(tmp_path, routings, ORDERS).scenario.product()) == [("Saw", 0, 1), ("Mill", 0, 2)]


def test_a_workbooks_percentages_and_merged_numbers_keep_their_values(tmp_path):
    book = openpyxl.Workbook()
    for row in [
        ("Part", "Work centre", "Run (min/pc)", "Scrap", "Efficiency"),
        ("Pin", "Saw", 1.125, 0.2, 2.5),
        ("Nut", "Saw", None, None, None),
    ]:
        book.active.append(row)
    book.active["D2"].number_format, book.active["E2"].number_format = "0%", "0.0%"
    for column in "CDE":
        book.active.merge_cells(f"{column}2:{column}3")
    book.save(tmp_path / "shop.xlsx")
    scenario = quietly(transient.import_shop, tmp_path / "shop.xlsx", cv=0).scenario
    assert [times(each) for each in scenario.products] == [[("Saw", 0, 0.54)]] * 2  # 1.125 * 1.2 / 2.5


def test_a_doubtful_capacity_and_an_unused_break_are_warned_of(tmp_path):
    imported = shop(tmp_path, "Work centre,Capacity,Break (min),Owner\nSaw,16,30,Al\nMill,2,30,Al", ROUTINGS, ORDERS)
    assert "The capacity of Saw is read as a number of machines" in said(imported, "assumed-capacity")
    assert "does not allow for 'Break (min)'. " in said(imported, "unused-may-matter")


@pytest.mark.parametrize(
    ("headings", "cells", "shifts"),
    [
        ("Hours/day,Days/week", "16,6", ["Mon-Sat 06:00-22:00"]),
        ("Shift start,Shift end", "10:00 PM,6:00 AM", ["Mon-Fri 22:00-06:00"]),
        ("Start,Hours per day,Days", "7.30,7.5,Mo-Do", ["Mon-Thu 07:30-15:00"]),
        ("Shifts,Hours per shift", "2,7", ["Mon-Fri 06:00-20:00"]),
        ("Shifts per day", "3", ["Mon-Fri 00:00-24:00"]),
        ("Shifts", "24/5", ["Mon-Fri 00:00-24:00"]),
        ("Hours per week", "40", ["Mon-Fri 06:00-14:00"]),
        ("Shift", "08:00-12:00; 13:00-17:00", ["Mon-Fri 08:00-12:00", "Mon-Fri 13:00-17:00"]),
        ("Shifts", "Mon-Fri 06:00-22:00; Sat 06:00-14:00", ["Mon-Fri 06:00-22:00", "Sat 06:00-14:00"]),
        ("Shift 1 start,Shift 1 end,Shift 2 start,Shift 2 end", "0600,1400,14,22", ["Mon-Fri 06:00-22:00"]),
    ],
)
def test_working_hours(tmp_path, headings, cells, shifts):
    centres = f"Work center,Machines,{headings}\nSaw,2,{cells}"
    scenario = shop(tmp_path, centres, "Part,Work center,Run (h)\nPin,saw,1", ORDERS).scenario
    assert dict(scenario.stations[0].machines.shifts) == dict.fromkeys(shifts, 2)
