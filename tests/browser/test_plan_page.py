import signal
import sys

import pytest
from playwright.sync_api import expect

import transient
from benchmarks.browser import CURVES, SIMULATED, dashboard, editor_point, stroke
from tests.browser.actions import drawn_wip, go_to, open_example, pick, press, saved, saved_rate, type_in
from transient.examples import NAMES

OPENING = ((0, 20), (14, 29), (28, 20))


def test_a_stroke_changes_the_curves_and_the_simulation_follows(page):
    expect(page.get_by_role("heading", level=1)).to_have_text("Bike frame shop")
    before = drawn_wip(page)
    stroke(page, 0.62, 0.78, 33 / 36, lift=False)
    expect(page.locator(".figures")).to_have_css("opacity", "0.25")  # the old results are dimmed
    page.mouse.up()
    assert max(drawn_wip(page)) > 1.5 * max(before)
    expect(page.locator(".sentence")).to_contain_text("from day 14 to 28 and from day 42 to 56")

    page.wait_for_selector(SIMULATED)
    scenario = saved(page)
    assert scenario.products[0].releases.rate == (*OPENING, (42, 33), (56, 20))
    assert drawn_wip(page) == pytest.approx(transient.predict(scenario, progress=False).curve("wip").value, abs=1e-3)

    press(page, "Undo")
    assert saved_rate(page) == OPENING


# The highest point of the moving WIP curve, in jobs. The curve is the last shape in the first panel.
MOVING_PEAK = """(chart) => {
  const panel = chart.parentElement.querySelector(".model-curves > svg");
  if (!panel?.checkVisibility()) return null;
  const [low, high] = chart.layout.yaxis.range;
  return high - ((high - low) * panel.lastChild.getBBox().y) / panel.height.baseVal.value;
}"""


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="Windows cannot pause a process.")
@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_the_models_curves_follow_the_mouse_while_the_server_says_nothing(page, server):
    chart, note = page.locator(".st-key-forecast .transient-chart"), page.locator(".st-key-forecast .model-note")

    def expect_peak(*changes):
        plan = transient.example().with_releases((*OPENING, *changes))
        peak = transient.predict(plan, "tfm").curve("wip").value.max()
        page.wait_for_function(f"c => Math.abs(({MOVING_PEAK})(c) / {peak} - 1) < 0.002", arg=chart.element_handle())

    server.process.send_signal(signal.SIGSTOP)
    try:
        stroke(page, 0.62, 0.78, 30 / 36, lift=False)
        expect_peak((42, 30), (56, 20))
        expect(note).to_contain_text("The dashed curves are the fitted model's")
        expect(chart.locator(".trace").first).to_have_css("opacity", "0.2")
        expect(note.locator(".model-warning")).to_have_count(0)
        page.mouse.move(*editor_point(page, 0.78, 1))
        expect_peak((42, 30), (49, 36), (56, 20))
        expect(note).to_contain_text("Releases are above the model's range from day 49 to 56")
        page.mouse.up()
        stroke(page, 0.85, 0.85, 30 / 36)  # it builds on the first, which the server has not seen
        expect_peak((42, 30), (49, 36), (56, 30), (63, 20))
        moving = chart.evaluate(MOVING_PEAK)
    finally:
        server.process.send_signal(signal.SIGCONT)
    assert max(drawn_wip(page)) == pytest.approx(moving, rel=0.05)
    expect(note).to_be_hidden()
    assert chart.evaluate(MOVING_PEAK) is None

    scale = chart.evaluate("chart => chart.layout.yaxis.range[1]")
    stroke(page, 0.05, 0.95, 1, lift=False)
    page.wait_for_function(f"chart => chart.layout.yaxis.range[1] > 2 * {scale}", arg=chart.element_handle())
    page.keyboard.press("Escape")
    page.wait_for_function(f"chart => chart.layout.yaxis.range[1] < 1.5 * {scale}", arg=chart.element_handle())
    expect(note).to_be_hidden()


@pytest.mark.slow
def test_quick_strokes_all_count_and_zoom_survives_them(page):
    chart = page.locator(".transient-chart").first
    (left, _), (right, _) = editor_point(page, 0.2, 0), editor_point(page, 0.7, 0)
    middle = chart.bounding_box()["y"] + 120
    page.mouse.move(left, middle)
    page.mouse.down()
    page.mouse.move(right, middle, steps=5)
    page.mouse.up()
    expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()

    for place in (0.1, 0.5, 0.9):  # the editor now shows days 14 to 49
        stroke(page, place, place, 0.5)
    assert saved_rate(page) == ((0, 20), (14, 18), (21, 29), (28, 18), (35, 20), (42, 18), (49, 20))
    assert chart.evaluate("chart => chart.layout.xaxis4.range") == pytest.approx([14, 49], abs=0.2)
    press(page, "Reset zoom")
    expect(page.get_by_role("button", name="Reset zoom")).to_be_hidden()


def test_a_finger_draws(visit):
    page = visit(has_touch=True, color_scheme="dark")
    touch = page.context.new_cdp_session(page)
    for kind, place in (("touchStart", 0.55), ("touchMove", 0.65), ("touchMove", 0.85)):
        x, y = editor_point(page, place, 0.25)
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    assert saved_rate(page) == (*OPENING, (35, 9), (63, 20))
    expect(page.get_by_test_id("stApp")).to_have_css("background-color", "rgb(18, 22, 29)")


@pytest.mark.slow
def test_keys_shapes_and_exact_values(page):
    editor = page.get_by_label("Release plan editor")
    for key in ("Home", "PageUp", "ArrowDown", "Shift+ArrowRight", "End", "Delete"):
        editor.press(key)
    assert saved_rate(page) == ((0, 24.5), (14, 29), (28, 20), (63, 0))

    pick(page, "Period length", "14 days")
    press(page, "Shapes")
    page.get_by_text("Ramp", exact=True).click()
    page.get_by_label("First rate").fill("-1")
    press(page, "Apply shape")
    expect(page.get_by_text("No rate or time can be negative")).to_be_visible()
    page.get_by_label("First rate").fill("0")
    page.get_by_label("Last rate").fill("20")
    press(page, "Apply shape")
    expect(page.locator(".sentence")).to_contain_text("No station is overloaded")
    assert saved_rate(page) == ((0, 2), (14, 6), (28, 10), (42, 14), (56, 18))

    press(page, "Exact values")
    type_in(page, "Jobs in period in row 2", "lots")
    expect(page.get_by_role("alert").filter(has_text="must be a plain number")).to_be_visible()
    type_in(page, "Jobs in period in row 2", "420")
    expect(page.get_by_label("Jobs per day in row 2")).to_have_value("30")
    expect(page.locator(".sentence")).to_contain_text("Weld is overloaded from day 14 to 28")


@pytest.mark.slow
def test_each_product_has_its_own_plan_and_each_visitor_their_own_work(visit):
    page, original = visit(), transient.example("flow-shop")
    open_example(page, "flow-shop")
    pick(page, "Draw releases, demand or machines", "Releases: Gear")
    expect(page.get_by_text("Releases: Gear")).to_be_visible()
    stroke(page, 0.01, 0.99, 0)
    assert saved_rate(page, "Gear") == ((0, 0),)
    assert saved(page).product("Shaft") == original.product("Shaft")
    assert saved(visit()) == transient.example()


@pytest.mark.slow
def test_the_editor_and_the_wip_chart_fit_a_projector_in_every_example(page):
    for name in reversed(NAMES):
        open_example(page, name)
        page.wait_for_selector(CURVES)
        # In one call, because a refresh replaces the labels. Dates need no title.
        top, bottom = page.locator(CURVES).evaluate(
            """chart => {
              const { top, bottom } = [...chart.querySelectorAll(".xtitle, .xtick")].at(-1).getBoundingClientRect();
              return [top, bottom];
            }"""
        )
        assert page.get_by_label("Release plan editor").bounding_box()["y"] < top < bottom < 720


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.slow
def test_it_opens_the_scenario_given_and_stops_in_the_middle_of_a_simulation(chromium):
    with dashboard("wafer-fab") as server, chromium.new_page() as page:
        assert server.url.startswith("http://127.0.0.1:")
        page.goto(server.url)
        expect(page.get_by_role("heading", level=1)).to_have_text("Small wafer fab")
        expect(page.locator(".figures:not(.preview)")).to_be_visible()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(60) == 0


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="Windows cannot pause a process.")
def test_a_refresh_does_not_undo_a_move_to_another_page_on_a_slow_server(page, server):
    stroke(page, 0.1, 0.9, 0.63)
    page.wait_for_selector(CURVES)  # the simulation now has the page refreshing
    server.process.send_signal(signal.SIGSTOP)
    try:
        go_to(page, "Factory")
        page.wait_for_timeout(3000)
    finally:
        server.process.send_signal(signal.SIGCONT)
    expect(page.get_by_text("The bottleneck is Weld")).to_be_visible()
    page.wait_for_timeout(1000)
    assert "/factory" in page.url
