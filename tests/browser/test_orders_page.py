import re

import pandas as pd
import pytest
from playwright.sync_api import expect

import transient
from tests.browser.actions import downloaded, go_to, pick, press, saved, type_in


@pytest.mark.slow
def test_from_the_orders_at_risk_to_a_promise(page):
    go_to(page, "Orders")
    press(page, "Open the example")
    expect(page.locator(".orders-answer.finished")).to_contain_text("of 150 orders are expected to be late")
    expect(page.get_by_role("button", name="Go deeper")).to_be_in_viewport(ratio=1)
    opening = page.get_by_role("button", name=re.compile("^Open WO"))
    expect(opening.first).to_have_text("WO-4103")  # it is overdue

    type_in(page, "Priority of WO-4159", "1")
    expect(page.locator(".orders-effect")).to_contain_text(re.compile(r"WO-4159 from \d\d% to 100%.* lose"))
    expect(page.get_by_label("Priority of WO-4159")).to_be_focused()
    due = page.get_by_label("Due of WO-4164")
    expect(due).to_have_value("Wed 10 Mar")
    due.click()
    expect(due).to_have_value("2027-03-10")
    type_in(page, "Due of WO-4164", "soon")
    expect(page.get_by_role("alert").filter(has_text="Due must be a date")).to_be_visible()
    type_in(page, "Due of WO-4164", "2027-03-19")
    expect(page.locator(".orders-effect")).to_contain_text("With WO-4164 changed")
    press(page, "Undo")
    expect(due).to_have_value("Wed 10 Mar")

    type_in(page, "Search the orders", "gearbox")
    expect(opening).to_have_count(5)
    press(page, "Quantity")
    expect(page.get_by_role("columnheader", name="Quantity")).to_have_attribute("aria-sort", "ascending")
    press(page, "Open WO-4160")
    expect(page.get_by_role("img", name="The steps of WO-4160 in time.")).to_contain_text("1. Assemble")

    press(page, "Promise a date")
    pick(page, "Product", "Housing")
    page.get_by_label("Quantity", exact=True).fill("30")
    press(page, "Find the date")
    expect(page.locator(".promise")).to_contain_text(re.compile(r"Promise 30 pieces of Housing by .* orders at risk"))
    date = re.search("by (.*?), at", page.locator(".promise").inner_text())[1]
    press(page, "Add it with this due date")
    expect(page.get_by_label("Due of WO-4251")).to_have_value(date)
    expect(page.locator(".orders-effect")).to_contain_text("With WO-4251 added")

    table = pd.read_csv(downloaded(page, "Save as CSV").path()).set_index("id")
    assert (len(table), table.loc["WO-4159", "priority"]) == (151, 1)
    assert table.loc["WO-4251", "on_time"] >= 0.95
    assert saved(page).work_orders[:58] == transient.example("order-book").work_orders[:58]
