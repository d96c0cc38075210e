"""Work orders on the Plan and Watch pages, and in the report."""

import pytest
from playwright.sync_api import expect

from benchmarks.browser import SIMULATED
from tests.browser.actions import downloaded, go_to, open_at, press
from tests.sharing.test_orders import mill, order

pytestmark = pytest.mark.slow
# On one machine, A takes from Monday to Wednesday 10:00, and B is then done a day late.
DAYS = {"shifts": {"Mon-Fri 06:00-14:00": 1}}
BOOK = order("<b>A</b>", 20, "2027-01-06"), order("007", 2, "2027-01-05")


def shop(machines):
    return mill(*BOOK, horizon=240, start="2027-01-04", machines=machines, at_shift_end="pause")


def test_the_plan_page_and_the_report_have_late_orders_and_weeks(visit, server, tmp_path):
    page = open_at(visit, server, shop(DAYS), ready=SIMULATED)
    expect(page.locator(".figures")).to_contain_text("1 of 2")
    cells = page.locator(".weeks tbody tr").first.locator("td")
    assert [cells.all_inner_texts()[at] for at in (0, 1, 2, -2, -1)] == ["Mon 4 Jan", "2", "2", "2", "1"]
    press(page, "Share")
    downloaded(page, "Report").save_as(tmp_path / "report.html")
    page.keyboard.press("Escape")
    press(page, "See each work order")
    page.wait_for_url("**/orders*")
    report = page.context.new_page()
    report.goto((tmp_path / "report.html").as_uri())
    expect(report.locator("#orders-chart .ytick")).to_have_text(["007", "<b>A</b>"])


def test_watch_shows_the_order_on_a_machine_and_paused_work(visit, server):
    page = open_at(visit, server, shop(DAYS))
    go_to(page, "Watch")
    for hour, state, name in ((7, "working", "<b>A</b>"), (20, "paused", "<b>A</b>"), (59, "working", "007")):
        page.get_by_label("Time", exact=True).fill(str(10 * hour))
        expect(page.locator(f".machines .{state}")).to_have_text(name)


def test_watch_counts_the_paused_machines_of_a_large_station(visit, server):
    page = open_at(visit, server, shop({"shifts": {"Mon-Fri 06:00-14:00": 9}}))
    go_to(page, "Watch")
    page.get_by_label("Time", exact=True).fill("200")
    expect(page.locator(".counts")).to_have_text("0 of 9 working, 1 paused, 8 off shift")
