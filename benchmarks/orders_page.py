"""How long a planner waits on the Orders page with 5,000 orders, in Chromium: python -m benchmarks.orders_page"""

import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

from playwright.sync_api import Page, expect

import transient
from benchmarks.browser import chromium, dashboard
from benchmarks.orders import ORDERS, large_book

ROUNDS = 5
ANSWER = ".orders-answer.finished"


def waits(page: Page, number: int) -> Iterator[tuple[str, float]]:
    """Yields the seconds from each action until the page shows its result."""
    search = page.get_by_label("Search the orders")

    def timed(action: Callable[[], object], shown: Callable[[], object]) -> float:
        page.wait_for_timeout(1000)
        began = time.perf_counter()
        action()
        shown()
        return time.perf_counter() - began

    def press(name: str) -> Callable[[], None]:
        return page.get_by_role("button", name=name, exact=True).click

    column = "Due" if number % 2 else "Quantity"
    yield "Sort", timed(press(column), page.locator("th[aria-sort]").filter(has_text=column).wait_for)
    yield "Next page", timed(press("Next"), page.get_by_text("51 to 100 of").wait_for)
    order = f"{1000 + 700 * number:06}"
    yield "Search", timed(partial(search.fill, order), page.get_by_text("1 order", exact=True).wait_for)
    yield "Open an order", timed(press(f"Open {order}"), page.get_by_text("In work", exact=True).wait_for)
    press("Close this order")()
    field = page.get_by_label(f"Priority of {order}")
    field.fill("1")
    began = time.perf_counter() + 1  # `timed` first waits a second
    yield "An edit, until it is taken", timed(partial(field.press, "Enter"), page.locator("table.outdated").wait_for)
    page.get_by_text(f"With {order} changed").wait_for()
    yield "An edit, until who gains and loses", time.perf_counter() - began
    yield "Undo", timed(press("Undo"), partial(page.locator(".orders-effect").wait_for, state="detached"))
    search.fill("")
    expect(page.get_by_role("button", name="Next", exact=True)).to_be_visible(timeout=60_000)


def main() -> None:
    found: dict[str, list[float]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        transient.save(large_book(ORDERS), path := Path(folder) / "book.yaml")
        with dashboard(str(path)) as server:
            page = browser.new_page(viewport={"width": 1280, "height": 720})
            page.set_default_timeout(120_000)
            began = time.perf_counter()
            page.goto(f"{server.url}/orders")
            for name, selector in (("The first rows", "button.order"), ("The first answer", ANSWER)):
                page.wait_for_selector(selector)
                found[name].append(time.perf_counter() - began)
            for number in range(ROUNDS):
                for name, seconds in waits(page, number):
                    found[name].append(seconds)
    for name, times in found.items():
        print(f"{name}: {median(times):.2f} s ({min(times):.2f} to {max(times):.2f})")


if __name__ == "__main__":
    main()
