from playwright.sync_api import expect

from benchmarks.browser import CURVES, editor_point
from tests.browser.actions import open_at, saved_rate
from tests.shops import exponential, machine


def swipe(page, *places):
    touch = page.context.new_cdp_session(page)
    for number, (x, y) in enumerate(places):
        kind = "touchMove" if number else "touchStart"
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_link_on_a_phone_can_be_drawn_on_scrolled_and_left(visit, server):
    phone = {"viewport": {"width": 390, "height": 844}, "is_mobile": True, "has_touch": True}
    page = open_at(visit, server, machine(exponential(1), rate=0.5, horizon=20), **phone)
    editor, chart = (each.bounding_box() for each in (page.get_by_label("Release plan editor"), page.locator(CURVES)))
    assert 0 < chart["y"] - (editor["y"] + editor["height"]) < 100
    swipe(page, *(editor_point(page, share, 0) for share in (0.51, 0.7, 0.99)))
    assert saved_rate(page) == ((0, 0.5), (10, 0))
    x, y = editor_point(page, 0.2, 0.1)
    swipe(page, (x, y), (x, y - 40), (x, y - 90))
    page.wait_for_function("document.querySelector('[data-testid=stMain]').scrollTop > 0")
    assert saved_rate(page) == ((0, 0.5), (10, 0))

    page.get_by_test_id("stExpandSidebarButton").tap()
    page.get_by_role("link", name="Factory").tap()
    expect(page.get_by_text("The bottleneck is M")).to_be_visible()
    expect(page.get_by_role("link", name="Factory")).not_to_be_in_viewport()
