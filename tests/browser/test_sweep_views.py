import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser.actions import downloaded, go_to, open_at, pick, press, reload_once_stored, saved, type_in
from tests.shops import exponential, machine

QUEUE = machine(exponential(1), rate=0.8, horizon=50)


@pytest.mark.slow
def test_sweep_open_a_point_reload_and_find_what_matters(visit, server):
    page = open_at(visit, server, QUEUE)
    go_to(page, "Compare")
    page.get_by_text("Sweep inputs", exact=True).click()
    pick(page, "And vary", "Machines at M")
    type_in(page, "Values of input 2", "1, 2")
    press(page, "Sweep")
    expect(page.locator(".transient-chart .heatmap-label")).to_have_count(10)
    table = pd.read_csv(downloaded(page, "Save as CSV").path())
    assert table.groupby(["products.Job.releases.rate", "stations.M.machines"]).ngroups == 10

    pick(page, "Machines at M", "2")
    pick(page, "Release rate", "x1", exact=True)
    expect(page.get_by_role("combobox", name="Release rate")).to_have_value("x1")
    press(page, "Open as the current plan")
    expect(page.get_by_role("button", name="This is the current plan")).to_be_visible()
    assert saved(page) == QUEUE.with_machines(2)
    press(page, "Undo")
    expect(page.get_by_role("button", name="Open as the current plan")).to_be_enabled()

    page.get_by_text("What matters most", exact=True).click()
    press(page, "Find what matters most")
    expect(page.get_by_text("“Release rate”")).to_be_visible()
    reload_once_stored(page, lambda entries: entries.get("search:found:sensitivity"))
    expect(page.locator(".transient-chart .bars").first).to_be_visible()
    page.get_by_text("Sweep inputs", exact=True).click()
    expect(page.locator(".transient-chart .heatmap-label")).to_have_count(10)
    assert saved(page) == QUEUE
