import re

import pandas as pd
import pytest
import segno
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, SIMULATED, stroke
from dashboard.state import stored
from tests.browser.actions import (
    downloaded,
    drawn_wip,
    go_to,
    keep,
    pick,
    press,
    reload_once_stored,
    saved,
    saved_rate,
    type_in,
)
from tests.shops import exponential, machine, product, shop, step, values
from transient.io import links

QUEUE = machine(exponential(1), rate=0.5, horizon=20)
NAMES = ["<b>x</b>", "*x*", "=1+1"]


def link(server, scenario, page="", **view):
    return links.link(links.View(scenario=scenario, **view), server.url, page)


def test_a_copied_link_gives_another_visitor_the_same_plan_and_numbers(visit, server):
    page = visit(link(server, QUEUE, methods=["psa"]), permissions=["clipboard-read", "clipboard-write"])
    stroke(page, 0.3, 0.5, 0.8)
    page.wait_for_selector(CURVES)
    press(page, "Share")
    page.get_by_role("spinbutton", name="Seed").fill("7")
    page.keyboard.press("Enter")
    expect(page.locator(SIMULATED)).to_contain_text("seed 7")
    press(page, "Copy link")
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    address = page.evaluate("navigator.clipboard.readText()")
    press(page, "QR code")
    code = page.get_by_role("img", name="The link as a QR code")
    assert code.get_attribute("src") == segno.make_qr(address, error="l").png_data_uri(border=4)
    code.click()
    page.keyboard.press("Escape")

    other = visit(address, SIMULATED)
    assert saved(other) == saved(page) != QUEUE
    assert drawn_wip(other) == drawn_wip(page)
    assert drawn_wip(other) == pytest.approx(values(transient.predict(saved(page), seed=7), "wip"), abs=1e-5)
    assert other.locator(".figures").inner_text() == page.locator(".figures").inner_text()

    go_to(other, "Methods")
    expect(other.get_by_role("checkbox", name="psa")).to_be_checked()
    expect(other.get_by_role("checkbox", name="markov")).not_to_be_checked()
    expect(other).to_have_url(address.replace("/?", "/methods?"))


@pytest.mark.slow
def test_a_reload_keeps_the_work_and_no_other_visitor_sees_it(visit, server):
    page = visit(link(server, QUEUE))
    press(page, "Keep")
    keep(page, "Mine")
    page.keyboard.press("Escape")
    stroke(page, 0.3, 0.5, 0.8)
    drawn = saved_rate(page)
    go_to(page, "Factory")
    type_in(page, "Machines of station 1", "many")
    expect(page.get_by_text("1 field to put right")).to_be_visible()

    reload_once_stored(page, lambda entries: stored.unpack(stored.Work, entries[stored.WORK]).unfinished)
    expect(page.get_by_label("Machines of station 1", exact=True)).to_have_value("many")
    go_to(page, "Plan")
    assert saved_rate(page) == drawn
    expect(page.get_by_text("The baseline, Mine, peaks at")).to_be_visible()
    for _ in range(2):
        press(page, "Undo")
    assert saved_rate(page) == ((0, 0.5),)

    other = visit(f"{server.url}/compare", "text=A comparison takes two scenarios")
    expect(other.get_by_role("heading", level=1)).to_have_text("Bike frame shop")
    expect(other.get_by_role("listitem", name="Mine")).to_have_count(0)


@pytest.mark.slow
def test_an_idle_tab_does_not_undo_another_s_work_and_back_returns_to_a_link(visit, server):
    page = visit(link(server, QUEUE))
    idle = page.context.new_page()
    idle.goto(f"{server.url}/methods")
    idle.wait_for_selector(".transient-chart")
    page.bring_to_front()
    stroke(page, 0.3, 0.5, 0.8)
    drawn = saved_rate(page)
    idle.bring_to_front()
    idle.reload()
    idle.get_by_text("psa: steady state").click()
    idle.wait_for_function("document.querySelector('.transient-chart')?.data?.some(each => each.name === 'psa')")

    later = page.context.new_page()
    later.goto(server.url)
    expect(later.get_by_text("This is where you left off")).to_be_visible()
    assert saved_rate(later) == drawn
    later.goto(link(server, QUEUE.with_releases(0.25)))
    assert saved_rate(later) == ((0, 0.25),)
    later.go_back()
    assert saved_rate(later) == drawn


@pytest.mark.slow
def test_a_link_costs_no_work_and_a_bad_one_says_why(visit, server):
    page = visit(link(server, QUEUE))
    stroke(page, 0.3, 0.5, 0.8)
    page.wait_for_selector(CURVES)
    drawn = saved(page)

    page.goto(link(server, QUEUE)[:-30])
    expect(page.get_by_role("alert").filter(has_text="The link was cut short")).to_be_visible()
    assert saved(page) == drawn

    page.goto(link(server, QUEUE.with_releases(1e9)))
    expect(page.get_by_text("Nothing has been run")).to_be_visible()
    press(page, "Leave it")
    page.wait_for_selector(CURVES)
    assert saved(page) == drawn

    large = QUEUE.with_releases([[time / 50, (time * 0.618) % 1] for time in range(1000)])
    assert "#s=" in link(server, large)
    page.goto(link(server, large))
    expect(page.get_by_text("is under Keep, as “Earlier work”")).to_be_visible()
    assert saved(page) == large
    page.goto(
        link(server, large.with_releases([*large.products[0].releases.rate, (30, 0)]))
    )  # only the fragment differs
    expect(page.get_by_text("change after the horizon")).to_be_visible()
    press(page, "Keep")
    page.get_by_role("listitem", name="Earlier work").get_by_role("button", name="Open").click()
    expect(page.get_by_text("The current scenario is kept as “Earlier work”")).to_be_visible()


@pytest.mark.slow
def test_results_are_saved_and_the_report_opens_with_the_network_off(visit, server, chromium, tmp_path):
    parts = shop(*(product(name, step(name, exponential(1)), rate=0.5) for name in NAMES), horizon=10)
    scenario = transient.load(parts.to_dict() | {"name": NAMES[0]})
    forecast = transient.predict(scenario)
    page = visit(link(server, scenario), SIMULATED)
    press(page, "Share")
    assert set(pd.read_csv(downloaded(page, "CSV").path())["product"].dropna()) == {*NAMES[:2], "'=1+1"}
    curves = pd.read_excel(downloaded(page, "Excel").path(), sheet_name="Curves")
    assert list(curves["WIP"]) == pytest.approx(values(forecast, "wip"))
    assert downloaded(page, "PNG").path().read_bytes().startswith(b"\x89PNG")
    downloaded(page, "Report").save_as(tmp_path / "report.html")

    with chromium.new_context(offline=True) as context:
        report, faults = context.new_page(), []
        report.on(
            "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request)
        )
        report.on("console", lambda message: faults.append(message.text))
        report.on("pageerror", lambda error: faults.append(error))
        report.goto((tmp_path / "report.html").as_uri())
        expect(report.get_by_role("heading", level=1)).to_have_text(NAMES[0])
        chart = report.locator("#chart")
        mean = chart.evaluate("chart => chart.data.find(trace => trace.name === 'Mean').y")
        assert mean == pytest.approx(values(forecast, "wip"), abs=1e-5)
        report.get_by_label("Results for").select_option(label=NAMES[0])
        expect(chart).to_contain_text(f"WIP: {NAMES[0]}")
        chart.locator(".nsewdrag").first.hover()
        expect(report.locator(".hoverlayer")).to_contain_text("Mean")
        assert downloaded(report, "Save as PNG").path().read_bytes().startswith(b"\x89PNG")
        assert faults == []


@pytest.mark.slow
def test_a_link_and_a_reload_keep_the_product_and_the_replication(visit, server):
    scenario = shop(*(product(name, step("M", exponential(1)), rate=0.2) for name in ("A", "B & C")), horizon=10)
    page = visit(link(server, scenario), SIMULATED)
    pick(page, "Results for", "B & C")
    expect(page.locator(CURVES)).to_contain_text("WIP: B & C")
    go_to(page, "Watch")
    press(page, "Another replication")
    expect(page).to_have_url(re.compile("replication=2"))
    page.reload()
    press(page, "Share")
    other = visit(page.get_by_label("Link", exact=True).input_value(), "text=Another replication")
    assert downloaded(other, "Save as event log").suggested_filename.endswith("replication-2.csv")
    go_to(other, "Plan")
    expect(other.locator(CURVES)).to_contain_text("WIP: B & C")


@pytest.mark.slow
def test_a_double_click_counts_once_and_share_s_picture_is_of_the_scenario_alone(visit, server):
    page = visit(link(server, QUEUE, "factory"), "text=Add station")
    page.get_by_role("button", name="Add station").dblclick()
    expect(page.get_by_label("Machines of station 2", exact=True)).to_be_visible()
    press(page, "Undo")
    expect(page.get_by_label("Machines of station 2", exact=True)).to_have_count(0)
    go_to(page, "Compare")
    page.get_by_role("button", name="Keep", exact=True).dblclick()
    page.get_by_role("button", name="Duplicate").dblclick()
    keep(page, "Last")
    expect(page.get_by_role("list", name="Kept scenarios").get_by_role("listitem")).to_have_count(3)

    expect(page.locator(".transient-chart").first).to_contain_text("Last")
    page.evaluate("const draw = Plotly.toImage; Plotly.toImage = (x, y) => draw((window.pictured = x), y); 0")
    press(page, "Share")
    with page.expect_download() as download:
        press(page.get_by_test_id("stPopoverBody"), "PNG")
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    traces = page.evaluate("pictured.data")
    mean = next(trace["y"] for trace in traces if trace.get("name") == "Mean")
    assert mean == pytest.approx(values(transient.predict(QUEUE), "wip"), abs=1e-5)
    assert "Last" not in [trace.get("name") for trace in traces]
