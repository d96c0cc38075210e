"""Live files and saved lessons, opened from the disk with the network off."""

import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, SIMULATED, editor_point, stroke
from tests.browser.actions import downloaded, open_at, press
from tests.sharing.test_live_files import SHOP, saved_lesson
from tests.shops import CASES, ROOT
from transient import io
from transient.io.live import station_work
from transient.io.packing import joined_modules
from transient.methods.tfm import find_model, plan_data
from transient.scenario import value_at

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
NAME = "</script><img src=x><b>$x$</b> {{ 7 * 7 }} ${1} é"
METRICS = ("wip", "throughput", "output", "cycle_time")


@pytest.fixture
def open_file(chromium, tmp_path):
    """A script error, anything on the console, or a request for anything but the file fails the test."""
    contexts, faults, path = [], [], tmp_path / "live.html"

    def open_file(text, ready=CURVES, **device):
        path.write_text(text, encoding="utf-8")
        contexts.append(chromium.new_context(**{"viewport": {"width": 1280, "height": 720}, "offline": True} | device))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: faults.append(message.text))
        page.on("request", lambda ask: ask.url.startswith((path.as_uri(), "data:", "blob:")) or faults.append(ask.url))
        page.goto(path.as_uri())
        page.wait_for_selector(ready)
        return page

    yield open_file
    for context in contexts:
        context.close()
    assert not faults


def live_file(scenario, model=None):
    return io.live_report(io.live_model(scenario, model), transient.predict(scenario, replications=20))


def curves(page, name="As drawn, model"):
    found = page.wait_for_selector(CURVES).evaluate(
        "(c, name) => c.data.filter(t => t.name === name).map(t => t.y)", name
    )
    return np.array(found, dtype=float)


def saved(page):
    return transient.load(downloaded(page, "Save scenario").path())


def assert_python_agrees(page, scenario, model=None, product=""):
    forecast = transient.predict(scenario, "tfm", model=model)
    expected = [forecast.curve(metric, product=product).value for metric in METRICS]
    np.testing.assert_allclose(curves(page), expected, rtol=1e-6, atol=1e-6)


def test_a_plan_is_redrawn_saved_and_taken_back(open_file):
    fields = SHOP.to_dict() | {"name": NAME, "description": NAME, "start": "2027-03-01"}
    fields["products"][0] |= {"name": NAME, "demand": {"rate": 19, "orders": [[9, 30]]}, "costs": {"late": 2}}
    sent = transient.load(fields)
    page = open_file(live_file(sent))
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    expect(page.get_by_text(f"Releases of {NAME} come")).to_be_visible()
    expect(page.get_by_text("validation error")).to_be_visible()
    expect(page.get_by_text("Capacity: 24")).to_be_visible()  # three welders, up 96% of the time, at 0.12 days a frame
    assert_python_agrees(page, sent)
    simulated = curves(page, "As sent, simulated")

    stroke(page, 0.55, 0.75, 1, lift=False)
    expect(page.locator(".model-curves path").last).to_be_visible()
    expect(page.get_by_text("Releases are above the model's range")).to_be_visible()
    page.mouse.up()
    changed = saved(page)
    rate = changed.products[0].releases.rate
    assert [time for time, _ in rate] == [0, 14, 28, 35, 56]
    assert changed == sent.with_releases(rate)
    assert_python_agrees(page, changed)
    np.testing.assert_array_equal(curves(page, "As sent, simulated"), simulated)

    press(page, "Back to the plan as sent")
    assert saved(page) == sent
    expect(page.locator(".model-warning")).to_have_count(0)
    press(page, "Undo")
    assert saved(page) == changed
    press(page, "Undo")
    assert_python_agrees(page, sent)
    expect(page.locator("img")).to_have_count(0)


def test_a_finger_redraws_the_plan_on_a_phone(open_file):
    page = open_file(live_file(SHOP), viewport={"width": 390, "height": 760}, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    page.get_by_label("Release plan editor").scroll_into_view_if_needed()
    finger, way = page.context.new_cdp_session(page), [editor_point(page, x, 0) for x in (0.52, 0.6, 0.68, 0.78)]
    for kind, points in [("touchStart", way[:1]), *(("touchMove", [each]) for each in way[1:]), ("touchEnd", [])]:
        finger.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y} for x, y in points]})
    expect(page.get_by_role("button", name="Undo")).to_be_enabled()
    assert saved(page).products[0].releases.rate == ((0, 20), (14, 29), (28, 20), (35, 0), (56, 20))


def test_one_product_is_redrawn_or_all_of_them_at_their_mix(open_file):
    model = transient.load_model(CASES / "two-products-conserving-v1.json")
    sent = transient.load(model.factory.to_dict() | {"horizon": 100}).with_releases(0.2, "P").with_releases(0.1, "Q")
    page = open_file(live_file(sent, model))
    expect(page.get_by_text("Machines cannot be redrawn")).to_be_visible()
    page.get_by_label("Draw", exact=True).select_option("Releases: all products")
    capacity = transient.check(sent)
    expect(page.get_by_text(f"Capacity at this mix: {capacity.max_rate:.3g}")).to_be_visible()
    stroke(page, 0.01, 0.99, 0.5)
    changed = saved(page)
    (((_, first),), ((_, second),)) = (each.releases.rate for each in changed.products)
    assert first == pytest.approx(2 * second)
    assert first > 0.2

    page.get_by_label("Draw", exact=True).select_option("Releases: Q")
    left = transient.check(changed).max_rate_of(1)[0]
    expect(page.get_by_text(f"Capacity left for this product: {left:.3g}")).to_be_visible()
    stroke(page, 0.01, 0.99, 0)
    assert saved(page) == changed.with_releases(0, "Q")
    assert_python_agrees(page, changed.with_releases(0, "Q"), model)


def test_redrawn_machines_keep_their_shifts_by_weekday_and_their_downtime(open_file):
    fields = SHOP.to_dict() | {"start": "2027-03-01"}
    fields["stations"][1] |= {"machines": {"shifts": {"Mon-Fri 00:00-24:00": 4}}, "downtime": [[7, 9, 1]]}
    fields["products"][0]["releases"]["orders"] = [[3, 12]]
    sent = transient.load(fields)
    model = find_model(SHOP)
    page = open_file(live_file(sent, model))
    expect(page.get_by_text("Mean capacity")).to_be_visible()
    page.get_by_label("Draw", exact=True).select_option("Machines: Weld")
    page.get_by_label("Period length").select_option("1 day")

    page.get_by_label("Drawing changes").select_option("Change only these dates")
    stroke(page, 8.2 / 70, 9.8 / 70, 2 / 6)
    expect(page.get_by_text("Weld still has its downtime there")).to_be_visible()
    fields["stations"][1]["machines"]["exceptions"] = [[8, 10, 2]]
    assert saved(page) == transient.load(fields)

    page.get_by_label("Drawing changes").select_option("Change every week")
    stroke(page, 19.2 / 70, 19.8 / 70, 1 / 6)  # a Saturday
    pattern = {"repeat_every": 7, "pattern": [[0, 4], [5, 1], [6, 0]], "exceptions": [[8, 10, 2]]}
    fields["stations"][1]["machines"] = pattern
    assert saved(page) == transient.load(fields)
    assert_python_agrees(page, transient.load(fields), model)


def test_a_product_s_own_curves_follow_another_product_s_releases(open_file):
    sent = transient.example("valve-shop")
    first, second = (each.name for each in sent.products[:2])
    page = open_file(live_file(sent))
    page.get_by_label("Results for").select_option(second)
    expect(page.get_by_text(f"cycle time of {second}.")).to_be_visible()
    assert_python_agrees(page, sent, product=second)
    before = curves(page)[0].sum()
    page.get_by_label("Draw", exact=True).select_option(f"Releases: {first}")
    stroke(page, 0.01, 0.99, 0)
    assert saved(page) == sent.with_releases(0, first)
    assert_python_agrees(page, sent.with_releases(0, first), product=second)
    assert curves(page)[0].sum() < before


def test_a_saved_lesson_takes_a_prediction_and_a_plan_of_one_s_own(open_file, tmp_path):
    page = open_file(saved_lesson(tmp_path)[0], "text=Press Reveal for the answer.")
    expect(page.get_by_text("With none, <img src=x> how high does WIP get?")).to_be_visible()
    expect(page.get_by_text("example.org/a.png is left out")).to_be_visible()
    expect(page.get_by_alt_text("A dot")).to_have_js_property("naturalWidth", 9)
    expect(page.get_by_label("Release plan editor")).to_have_count(0)
    page.get_by_label("</script> more").check()
    press(page, "Reveal")
    expect(page.get_by_text("Not quite. The answer: Under 50.")).to_be_visible()

    press(page, "<b>large</b>")
    expect(page.get_by_text("With these settings: </script> more.")).to_be_visible()
    expect(page.get_by_text(re.compile(r"It peaks at (8|9)\d jobs"))).to_be_visible()
    page.get_by_label("Release plan editor").scroll_into_view_if_needed()
    stroke(page, 0.21, 0.39, 0)
    drawn = SHOP.with_releases([[0, 20], [14, 0], [28, 20]])
    assert_python_agrees(page, drawn)

    press(page, "slower cutting")
    expect(page.get_by_text("With these settings, the plan cannot be redrawn.")).to_be_visible()
    press(page, "<b>large</b>")
    assert saved(page) == drawn


@pytest.mark.slow
def test_share_saves_a_live_file_whose_scenario_the_dashboard_opens(visit, server, open_file):
    dashboard = visit(ready=SIMULATED)
    press(dashboard, "Share")
    page = open_file(downloaded(dashboard, "Live file").path().read_text(encoding="utf-8"))
    stroke(page, 0.21, 0.39, 0)
    file = downloaded(page, "Save scenario")
    dashboard.keyboard.press("Escape")
    press(dashboard, "Open file")
    given = {"name": file.suggested_filename, "mimeType": "application/json", "buffer": file.path().read_bytes()}
    dashboard.locator("input[type=file]").set_input_files(given)
    expect(dashboard.get_by_text("1,120 jobs in all")).to_be_visible()

    refused = open_at(visit, server, transient.example("order-book"), ready="h1")
    press(refused, "Share")
    expect(refused.get_by_text(re.compile("There is no live file.*work orders.*plain report"))).to_be_visible()
    expect(refused.get_by_role("button", name="Live file")).to_be_disabled()


@pytest.mark.parametrize("name", ["two-shifts", "flow-shop", "valve-shop", "three-routes", "wafer-fab"])
def test_the_editor_s_lines_are_those_of_the_capacity_analysis(chromium, name):
    """These have no setups, with which the lines are only rough."""
    scenario = transient.example(name)
    capacity, script = transient.check(scenario), joined_modules(ROOT / "transient/io/templates/live_loads.js")
    lines = """(given) => {
      const loads = new module_live_loads.Loads(...JSON.parse(given));
      const releases = loads.plan.products.map((_, at) => loads.releaseLines(at).limit);
      return [...releases, ...loads.plan.stations.map((_, at) => loads.machineLines(at).limit)];
    }"""
    with chromium.new_page() as page:
        page.add_script_tag(content=script)
        found = page.evaluate(lines, json.dumps([plan_data(scenario), station_work(scenario)]))
    middles = (capacity.edges[:-1] + capacity.edges[1:]) / 2
    expected = [*map(capacity.max_rate_of, range(len(scenario.products))), *capacity.work]
    np.testing.assert_allclose([value_at(each, middles) for each in found], expected, rtol=1e-6, atol=1e-6)
