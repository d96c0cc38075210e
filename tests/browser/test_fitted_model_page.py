import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import SIMULATED
from tests.browser.actions import go_to, open_example, press, upload
from tests.shops import exponential, product, shop, step
from transient.scenario.storage import to_yaml

OVEN = "**Oven** <b>$x$"
SHOP = shop(product("Job", step(OVEN, exponential(1)), rate=0.8), horizon=200, every=2)


@pytest.mark.slow
def test_an_example_previews_with_its_model_and_shows_both_forms(page):
    open_example(page, "wafer-fab")
    expect(page.locator(".trust")).to_contain_text("The preview is tfm")
    go_to(page, "Fitted model")
    for title in ("Conserving form", "Polynomial form", "Validation", "Training", "Steady state", "Residuals"):
        expect(page.get_by_role("heading", name=title, exact=True)).to_be_visible()
    expect(page.locator(".transient-chart .main-svg:first-child")).to_have_count(8)
    expect(page.get_by_test_id("stDataFrame")).to_have_count(2)
    page.get_by_text("What the symbols mean").click()
    expect(page.locator(".katex-display").filter(has_text="a short queue")).to_be_visible()
    expect(page.locator(".katex-error")).to_have_count(0)


@pytest.mark.slow
def test_a_new_factory_is_fitted_after_a_cancel_and_then_compared_with_its_model(page):
    press(page, "Open file")
    upload(page, to_yaml(SHOP).encode())
    expect(page.locator(".sentence")).to_contain_text(OVEN)  # the opening example may preview with markov too
    expect(page.locator(".trust")).to_contain_text("The preview is markov")
    page.keyboard.press("Escape")
    page.wait_for_selector(SIMULATED)
    go_to(page, "Fitted model")
    press(page, "Fit a model")
    expect(page.get_by_role("progressbar", name="Progress")).to_be_visible()
    press(page, "Cancel")
    expect(page.get_by_text("The fit was cancelled.")).to_be_visible()

    press(page, "Options")
    page.get_by_text("Quick", exact=True).click()
    page.keyboard.press("Escape")
    press(page, "Fit a model")
    page.wait_for_selector(".facts")
    expect(page.locator(".facts").first).to_contain_text(f"1 job per hour, at {OVEN}")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save model").first.click()
    expected = transient.predict(SHOP, "tfm", model=download.value.path()).curve("wip").value

    go_to(page, "Methods")
    page.wait_for_selector(".verdict.finished")
    page.wait_for_function("document.querySelector('.transient-chart').data?.some(t => t.name == 'tfm')")
    drawn = page.locator(".transient-chart").evaluate("chart => chart.data.find(t => t.name == 'tfm').y")
    assert abs(expected - drawn).max() < 1e-3
