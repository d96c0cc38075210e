"""The main journey in Firefox."""

import os

import pytest

import transient
from benchmarks.browser import CURVES, SIMULATED, dashboard
from dashboard.state import stored
from tests.browser.firefox import ESCAPE, find_firefox, firefox
from tests.shops import exponential, machine, values
from transient.io import links

QUEUE = machine(exponential(1), rate=0.5, horizon=20)


@pytest.fixture
def browser(tmp_path):
    if find_firefox() is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Firefox is not on the path, and FIREFOX is not set.")
    with firefox(tmp_path) as browser:
        yield browser


@pytest.fixture
def server(browser, tmp_path_factory):
    with dashboard(folder=tmp_path_factory.mktemp("elsewhere")) as server:
        yield server


def simulated_wip(page):
    page.box(SIMULATED)
    return page.wait_until(f"shown('{CURVES}')?.data.find((trace) => trace.name === 'Mean')?.y")


def true_wip(scenario):
    return pytest.approx(values(transient.predict(scenario), "wip"), abs=1e-5)


def keep(page, name):
    page.type_in("Name to keep it under", name)
    page.box(f'input[aria-label="Name of {name}"]')


@pytest.mark.slow
def test_draw_simulate_edit_keep_compare_share_and_reload(browser, server):
    assert browser.name == "firefox"
    page = browser.visit(links.link(links.View(scenario=QUEUE), server.url))
    assert simulated_wip(page) == true_wip(QUEUE)
    page.click("button", "Keep")
    keep(page, "Calm")
    page.press(ESCAPE)
    area = page.box(".plan-area")  # as high as the rate of 0.5
    page.drag(*((area["x"] + share * area["width"], area["y"] - 1.4 * area["height"]) for share in (0.31, 0.4, 0.49)))
    page.box("p.sentence", "M is overloaded")

    page.click("a", "Factory")
    page.type_in("Machines of station 1", "2")
    page.box(".st-key-flow svg", "2 machines")

    page.click("a", "Compare")
    keep(page, "Busy")
    page.box(".changes", "M, machines: 1 → 2")
    page.box(SIMULATED)
    page.box(".legendtext", "Busy")
    page.box(".comparison td.higher")

    page.click("a", "Plan")
    page.box(CURVES)
    drawn = simulated_wip(page)
    page.click("button", "Share")
    page.click("button", "Copy link")
    page.box("button", "Copied")
    address = page.evaluate("shown('input[aria-label=Link]').value")
    shared = links.read_link(address.partition("s=")[2]).scenario
    assert shared.stations[0].most_machines == 2
    assert [time for time, _ in shared.products[0].releases.rate] == [0, 6, 10]
    assert drawn == true_wip(shared)

    page.wait_until(f"Object.keys(localStorage).some((key) => key.startsWith('transient:{stored.KEPT}'))")
    page.reload()
    assert simulated_wip(page) == drawn
    page.click("a", "Compare")
    page.box(".comparison tbody", "Calm")
    page.box(".comparison tbody", "Busy")
    assert simulated_wip(browser.visit(address)) == drawn
    assert not browser.script_errors


def test_a_live_file_is_redrawn(browser, tmp_path):
    shop = transient.example("bike-frames")
    transient.save_report(shop, tmp_path / "live.html", live=True, replications=200)
    page = browser.visit((tmp_path / "live.html").as_uri())
    page.box(CURVES)
    area = page.box(".plan-area")
    page.drag(*((area["x"] + share * area["width"], area["bottom"]) for share in (0.21, 0.3, 0.39)))
    drawn = page.wait_until(
        """shown('[data-revision="2"]')?.data.find((trace) => trace.name === 'As drawn, model').y"""
    )
    paused = transient.predict(shop.with_releases([[0, 20], [14, 0], [28, 20]]), "tfm")
    assert drawn == pytest.approx(values(paused, "wip"), abs=1e-6)
    assert not browser.script_errors
