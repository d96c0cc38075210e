"""A busy server can replace a run by the next before the browser has drawn it. No field may lose its value by that."""

from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from benchmarks.browser import CURVES
from tests.browser.actions import go_to, open_at, open_example, press, type_in
from tests.shops import exponential, line

ABOUT = {
    "Optimise": "What should you release",
    "Lead time": "where does the factory settle",
    "Control": "A policy reacts",
}
GATE = """
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", (event) => {
      if (!window.held) return;
      event.stopImmediatePropagation();
      const { data } = event;
      const pass = () => this.dispatchEvent(new MessageEvent("message", { data }));
      held.push({ text: new TextDecoder().decode(data), pass });
    });
  }
};
"""


@contextmanager
def hold_messages(page):
    """Holds back the server's messages until the block ends. Yields a function that waits for a label among them."""
    page.evaluate("window.held = []")
    count = "([label, times]) => held.filter((each) => each.text.includes(label)).length >= times"
    yield lambda label, times: page.wait_for_function(count, arg=[label, times])
    page.evaluate("const all = held; held = null; all.forEach((each) => each.pass())")


def install_gate(page):
    page.add_init_script(GATE)
    page.reload()
    page.wait_for_selector(CURVES)
    return page


def show_machines_twice(page, service_level):
    with hold_messages(page) as sent:
        page.get_by_role("radio", name="Machines needed").click()
        sent("Try other disciplines", 1)
        type_in(page, "Share of jobs within the quote (%)", service_level)
        sent("Try other disciplines", 2)


@pytest.mark.slow
def test_fields_keep_their_defaults_and_their_last_values(visit, server):
    page = install_gate(open_at(visit, server, line(exponential(1), rate=2.3)))
    go_to(page, "Lead time")
    expect(page.get_by_role("button", name="Find the machines needed")).to_be_visible()
    show_machines_twice(page, "90")
    expect(page.get_by_role("checkbox", name="Try other disciplines")).to_be_checked()
    type_in(page, "Lead time (hours)", "3.8")
    press(page, "Find")
    expect(page.locator(".sentence.finished")).to_contain_text("(now 1)")

    page.get_by_role("radio", name="Quote").click()
    expect(page.get_by_label("Lead time (hours)", exact=True)).to_be_hidden()
    show_machines_twice(page, "95")
    expect(page.get_by_label("Lead time (hours)", exact=True)).to_have_value("3.8")


@pytest.mark.slow
def test_fields_keep_their_values_while_another_page_is_shown(page):
    open_example(page, "valve-shop")
    typed = {
        "Optimise": ("Max WIP", "70"),
        "Lead time": ("Share of jobs within the quote (%)", "80"),
        "Control": ("Sensors", "3"),
    }
    for title, (label, text) in typed.items():
        go_to(page, title)
        expect(page.get_by_text(ABOUT[title])).to_be_visible()
        type_in(page, label, text)
    for title, (label, text) in typed.items():
        go_to(page, title)
        expect(page.get_by_text(ABOUT[title])).to_be_visible()
        expect(page.get_by_label(label, exact=True)).to_have_value(text)
