import pandas as pd
import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, SIMULATED, stroke
from dashboard.sharing import stored
from tests.browser.actions import (
    downloaded,
    go_to,
    keep,
    open_at,
    press,
    reload_once_stored,
    saved,
    saved_rate,
    type_in,
    upload,
)
from tests.shops import exponential, machine, values

QUEUE = machine(exponential(1), rate=0.5, horizon=20)


def act(page, name, action):
    page.get_by_role("listitem", name=name, exact=True).get_by_role("button", name=action).click()


@pytest.mark.slow
def test_keep_change_compare_and_hand_the_set_on(visit, server):
    page = open_at(visit, server, QUEUE)
    press(page, "Keep")
    keep(page, "<b>x</b>")
    page.keyboard.press("Escape")
    stroke(page, 0.3, 0.5, 0.8)
    page.wait_for_selector(CURVES)
    busier = saved(page)
    page.wait_for_selector(SIMULATED)
    exact = pytest.approx(values(transient.predict(QUEUE), "wip"), abs=0.05)
    assert page.locator(CURVES).evaluate("c => c.data.find(t => t.name === 'Baseline').y") == exact

    go_to(page, "Compare")
    keep(page, "More")
    type_in(page, "Name of More", "*x*")
    act(page, "<b>x</b>", "Duplicate")
    type_in(page, "Name of <b>x</b> (2)", "=1+1")
    expect(page.locator(".comparison tbody th")).to_contain_text(["<b>x</b> (baseline)", "*x*", "=1+1"])
    expect(page.locator(".legendtext")).to_have_text(["<b>x</b> (baseline)", "*x*", "=1+1"])
    expect(page.locator(".comparison tbody tr").last).to_contain_text("no difference")
    expect(page.locator(".changes")).to_contain_text("0.5 → 1.2 per hour")
    page.wait_for_selector(SIMULATED)
    expected = transient.compare({"<b>x</b>": QUEUE, "*x*": busier, "'=1+1": QUEUE}).to_frame()
    pd.testing.assert_frame_equal(pd.read_csv(downloaded(page, "CSV").path()), expected, check_dtype=False)

    act(page, "=1+1", "Delete")
    act(page, "*x*", "Baseline")
    expect(page.locator(".comparison tbody th")).to_contain_text(["*x* (baseline)", "<b>x</b>"])
    content = downloaded(page, "Save set").path().read_bytes()
    act(page, "<b>x</b>", "Open")
    assert saved_rate(page) == ((0, 0.5),)

    other = visit()
    press(other, "Open file")
    upload(other, content)
    expect(other.locator(".comparison tbody th")).to_contain_text(["*x* (baseline)", "<b>x</b>"])
    press(other, "Forget")
    press(other, "Forget all my work")
    expect(other.get_by_role("heading", level=1)).to_have_text("Bike frame shop")
    reload_once_stored(other, lambda entries: not any(key.startswith(stored.KEPT) for key in entries))
    expect(other.get_by_text("Keep the current scenario under a name")).to_be_visible()
