import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES
from tests.browser.actions import downloaded, go_to, pick, press, saved, type_in
from tests.importing.fab_files import SMALL_FAB


def test_a_pasted_table_is_previewed_and_asks_before_it_guesses(page):
    press(page, "Import table")
    cells = page.get_by_label("Or paste cells")
    cells.fill("Date\tframe\n01/02/2027\t140\n08/02/2027\t70")
    cells.press("Control+Enter")
    expect(page.get_by_text("could be 1 February 2027 or 2 January 2027")).to_be_visible()
    expect(page.get_by_role("button", name="Apply")).to_be_disabled()
    pick(page, "Dates", "Day first")
    expect(page.get_by_text("Releases in 2 periods").first).to_be_visible()
    press(page, "Apply")
    page.wait_for_selector(CURVES)
    scenario = saved(page)
    assert (scenario.product().releases.rate, scenario.horizon) == (((0, 20), (7, 10)), 14)


@pytest.mark.slow
def test_a_watched_run_is_saved_as_a_log_and_comes_back_as_a_factory(page):
    go_to(page, "Watch")
    log = downloaded(page, "Save as event log").path().read_bytes()
    go_to(page, "Factory")
    press(page, "Import log")
    expect(page.get_by_text("Upload an export")).to_be_visible()
    page.locator("input[type=file]").last.set_input_files({"name": "run.csv", "mimeType": "text/csv", "buffer": log})
    expect(page.get_by_text("These figures are in-sample")).to_be_visible()
    press(page, "Use this factory")
    expect(page.get_by_role("heading", level=1)).to_have_text("run")
    machines = {each.name: each.machines for each in saved(page).stations}
    assert machines.items() >= {(each.name, each.machines) for each in transient.example("bike-frames").stations}


@pytest.mark.slow
def test_an_import_keeps_a_mistyped_cell_and_the_edits_beside_it(page):
    go_to(page, "Factory")
    type_in(page, "Machines of station 2", "five")
    type_in(page, "Name of station 3", "Straighten")
    go_to(page, "Plan")
    press(page, "Import table")
    cells = page.get_by_label("Or paste cells")
    cells.fill("Date\tframe\n2027-02-01\t140\n2027-02-08\t70")
    cells.press("Control+Enter")
    expect(page.get_by_text("Releases in 2 periods").first).to_be_visible()
    press(page, "Apply")
    page.wait_for_selector(CURVES)
    go_to(page, "Factory")
    expect(page.get_by_label("Machines of station 2")).to_have_value("five")
    type_in(page, "Machines of station 2", "5")
    scenario = saved(page)
    assert (scenario.stations[1].machines, scenario.stations[2].name, scenario.horizon) == (5, "Straighten", 14)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_a_shop_is_imported_with_a_correction_and_rolled_forward(page):
    def send(**texts):
        files = [
            {"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()} for name, text in texts.items()
        ]
        page.locator("input[type=file]").last.set_input_files(files)

    go_to(page, "Orders")
    press(page, "Import shop")
    assert transient.import_shop(downloaded(page, "Template").path()).scenario.work_orders
    type_in(page, "Start date", "2027-01-04")
    send(steps="Part,Op,Work centre,Run (min/pc)\nPin,10,Saw,6", jobs="Job,Part,Lot\n01,Pin,10\n02,Pin,5")
    expect(page.get_by_text("no column is known as the quantity")).to_be_visible()
    page.get_by_text("Columns of the orders").click()
    pick(page, "Quantity", "Lot", exact=True)
    expect(page.get_by_text("2 open orders")).to_be_visible()
    expect(page.get_by_role("columnheader", name="(min)")).to_have_text(["Each piece (min)"])  # no empty columns
    press(page, "Use this shop")
    press(page, "Import orders")
    type_in(page, "Date of the export", "2027-01-11")
    send(today="Job,Part,Qty,Actual finish date\n01,Pin,10,2027-01-06\n02,Pin,5,")
    expect(page.get_by_text("2 days later than forecast")).to_be_visible()
    press(page, "Use these orders")
    expect(page.get_by_text("Undo takes it back")).to_be_visible()
    scenario = saved(page)
    assert (scenario.start.day, [(each.id, each.quantity) for each in scenario.work_orders]) == (11, [("02", 5)])


@pytest.mark.slow
def test_a_shop_is_imported_with_its_parts_and_people(page):
    texts = {
        "steps": "Part,Op,Work centre,Run (min/pc),Labour (min/pc)\nBike,10,Fit,30,60\nFrame,10,Weld,20,5",
        "jobs": "Job,Part,Qty,Due\n01,Bike,10,2027-01-15",
        "structure": "Parent,Component,Takes\nBike,Frame,1\nBike,00417,2",
        "held": "Part,On hand\n00417,8",
        "open": "Order,Part,Qty,Due\n7,00417,50,2027-01-11",
        "teams": "Crew,People,Work centres\nFitters,2,Fit; Weld",
    }
    go_to(page, "Factory")
    press(page, "Import shop")
    expect(page.get_by_text("Import a shop")).to_be_visible()  # the page behind it has a start date too
    type_in(page, "Start date", "2027-01-04")
    files = [{"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()} for name, text in texts.items()]
    page.locator("input[type=file]").last.set_input_files(files)
    expect(page.get_by_text("no column is known as the quantity per")).to_be_visible()
    page.get_by_text("Columns of the bills of materials").click()
    pick(page, "Quantity per", "Takes", exact=True)
    expect(page.get_by_text("1 crew, 1 bought part and 1 open order")).to_be_visible()
    expect(page.get_by_role("cell", name="Pulled by its parents")).to_be_visible()
    press(page, "Use this shop")
    scenario = saved(page)
    assert (scenario.parts[0].name, scenario.parts[0].receipts, scenario.crews[0].name) == (
        "00417",
        ((168, 50),),
        "Fitters",
    )


@pytest.mark.slow
def test_a_fab_is_imported_from_its_files(page):
    go_to(page, "Factory")
    press(page, "Import shop")
    expect(page.get_by_text("Import a shop")).to_be_visible()
    upload = page.locator("input[type=file]").last
    upload.set_input_files([path for path in SMALL_FAB.iterdir() if path.name != "WIP.txt"])
    expect(page.get_by_text("WIP.txt is missing")).to_be_visible()
    page.get_by_text("Start with an empty fab", exact=True).click()
    type_in(page, "Days to forecast", "45")
    expect(page.get_by_text("runs for 45 days")).to_be_visible()
    expect(page.get_by_text("Columns of part.txt that are not used: PARTGRP.")).to_be_visible()
    press(page, "Use this fab")
    expect(page.get_by_text("Undo brings back")).to_be_visible()
    expected = transient.import_fab(SMALL_FAB, days=45, empty=True).scenario
    assert saved(page).to_dict() == expected.to_dict() | {"name": "Imported fab"}
