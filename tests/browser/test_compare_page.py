import pandas as pd
import pytest
import yaml
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, SIMULATED, stroke
from dashboard.state import stored
from tests.browser.actions import (
    downloaded,
    go_to,
    keep,
    open_at,
    pick,
    press,
    reload_once_stored,
    saved,
    saved_rate,
    type_in,
    upload,
)
from tests.shops import exponential, machine, product, shop, step, values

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


def test_a_name_is_typed_key_by_key(page):
    press(page, "Keep")
    page.get_by_label("Name to keep it under").press_sequentially("Calm\n")
    name = page.get_by_label("Name of Calm", exact=True)
    name.press("End")
    name.press_sequentially("er\n")
    expect(page.get_by_role("listitem", name="Calmer", exact=True)).to_be_visible()


@pytest.mark.slow
def test_on_a_phone_one_product_is_compared_and_nothing_is_cut(visit, server):
    now = shop(*(product(name, step(f"{name} saw", exponential(1)), rate=0.7) for name in ("Oak", "Ash")), horizon=20)
    plans = {"As it is now": now, "A second saw for the oak, from the first day": now.with_machines(2, "Oak saw")}
    kept = [{"name": name, "scenario": each.to_dict()} for name, each in plans.items()]
    page = visit(f"{server.url}/compare", "text=A comparison takes two", viewport={"width": 390, "height": 844})
    press(page, "Open file")
    upload(page, yaml.safe_dump({"version": 1, "scenarios": kept}).encode())
    page.wait_for_selector(SIMULATED)
    expect(page.locator(".conclusion")).to_contain_text("from the first day is best")
    expect(page.locator(".comparison tbody th mark")).to_have_text(["best"])
    expect(page.locator(".finding")).to_contain_text("against As it is now: peak WIP is")
    assert page.locator(".comparison").evaluate("table => table.scrollWidth <= table.clientWidth")

    pick(page, "Results for", "Ash")
    expect(page.locator(".conclusion")).to_contain_text("For Ash: None is best")
    heading = page.locator(".annotation-text", has_text="WIP: Ash")
    expect(heading).to_be_visible()
    legend, plot = (page.locator(each).first.bounding_box() for each in (".infolayer .legend", ".nsewdrag"))
    assert plot["width"] > 250
    axis_title = page.locator(".ytitle").first.bounding_box()
    assert 0 <= axis_title["x"] < axis_title["x"] + axis_title["width"] <= plot["x"]
    assert 0 <= legend["x"] < legend["x"] + legend["width"] <= 390
    assert legend["y"] + legend["height"] <= heading.bounding_box()["y"]
