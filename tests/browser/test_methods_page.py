import numpy as np
import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, stroke
from tests.browser.actions import go_to, pick, press, upload
from tests.shops import error, exponential, machine, product, shop, step, values
from transient._util import wording
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.scenario.storage import to_yaml

MILL = "**Mill** <b>$x$"
SHOP = shop(
    product(
        "Shaft", step(MILL, exponential(0.5)), step("Grind", exponential(1)), rate=[[0, 0.3], [40, 0.9], [80, 0.3]]
    ),
    product("Gear", step(MILL, exponential(0.8)), rate=0.4),
    horizon=160,
    every=2,
)


def open_shop(page, scenario):
    press(page, "Open file")
    upload(page, to_yaml(scenario).encode())
    expect(page.get_by_role("heading", level=1)).to_have_text(scenario.name)
    page.keyboard.press("Escape")


def drawn_curves(page, heading):
    expect(page.locator(".transient-chart")).to_contain_text(heading)
    page.wait_for_selector(".verdict.finished")
    return dict(page.locator(".transient-chart").evaluate("c => c.data.filter(t => !t.yaxis).map(t => [t.name, t.y])"))


@pytest.mark.slow
def test_methods_are_overlaid_scored_and_judged(page):
    open_shop(page, SHOP)
    go_to(page, "Methods")
    expect(page.locator(".verdict.finished")).to_contain_text("trust markov")
    onbtm, simulated = registry.run_method(SHOP, "onbtm", RunOptions()), transient.predict(SHOP, progress=False)
    off = wording.percent(error(values(onbtm, "wip"), values(simulated, "wip")))
    expect(page.get_by_role("row", name="onbtm").get_by_role("cell").first).to_have_text(off)
    expect(page.get_by_role("row", name="tfm")).to_contain_text("has no model")

    page.get_by_text("psa: steady state").click()
    expect(page.get_by_role("row", name="psa")).to_contain_text("%")
    pick(page, "Results for", "Product: Gear")
    expect(page.locator(".transient-chart")).to_contain_text("WIP: Gear")
    pick(page, "Measure", "Cumulative output")
    curves = drawn_curves(page, "Cumulative output: Gear")
    assert np.allclose(curves["onbtm"], values(onbtm, "output", product="Gear"), atol=1e-3)
    pick(page, "Results for", f"Station: {MILL}")
    assert np.allclose(
        drawn_curves(page, f"WIP: {MILL}")["simulation"], values(simulated, "wip", station=MILL), atol=1e-3
    )

    box, span = page.locator(".transient-chart").bounding_box(), "chart => chart.layout.xaxis.range"
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 100, steps=4)
    page.mouse.up()
    page.wait_for_function("document.querySelector('.transient-chart').layout.xaxis.range[0] > 0")
    page.wait_for_timeout(500)  # or the end of the drag would count as a click
    page.mouse.dblclick(box["x"] + 300, box["y"] + 100)
    page.wait_for_function("document.querySelector('.transient-chart').layout.xaxis.range[0] == 0")
    assert page.locator(".transient-chart").evaluate(span) == [0, 160]


@pytest.mark.slow
def test_the_preview_remembers_its_error_and_warns_only_where_it_is_far_off(page):
    open_shop(page, SHOP)
    expect(page.locator(".trust")).to_contain_text("The preview is markov")
    expect(page.locator(".trust")).to_contain_text("On this plan the preview's total WIP was off by")
    expect(page.get_by_text("No instant method is close")).to_have_count(0)
    page.wait_for_selector(CURVES)
    page.evaluate(
        """() => new MutationObserver(() => {
            window.remembered ||= document.querySelector('.trust')?.textContent.includes("factory's last simulation")
        }).observe(document.body, {subtree: true, childList: true})"""
    )
    stroke(page, 0.2, 0.4, 0.2)
    page.wait_for_function("window.remembered")

    open_shop(page, machine(10, rate=3, horizon=100, every=2, batch={"max": 50}).model_copy(update={"name": "Oven"}))
    expect(page.get_by_text("No instant method is close")).to_be_visible()
