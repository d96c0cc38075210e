"""How long a planner waits on the Factory page of a large factory, in Chromium: python -m benchmarks.factory_page FILE

The first station needs a plain count of machines, and the first product a route of its own.
"""

import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median

from playwright.sync_api import Page

from benchmarks.browser import chromium, dashboard

ROUNDS = 3
_IDLE = '[data-testid="stApp"][data-test-script-state="notRunning"]'
_STORED = "sessionStorage.getItem('transient:work')"


def waits(page: Page, number: int) -> Iterator[tuple[str, float]]:
    """Yields the seconds from each action until the page has been drawn again."""

    def timed(action: Callable[[], object], shown: Callable[[], object]) -> float:
        page.wait_for_timeout(1000)
        began = time.perf_counter()
        action()
        shown()
        page.wait_for_selector(_IDLE)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        return time.perf_counter() - began

    def edit(label: str, text: str) -> float:
        (field := page.locator(f'input[aria-label^="{label}"]').first).fill(text)
        stored = partial(page.wait_for_function, f"before => {_STORED} !== before", arg=page.evaluate(_STORED))
        return timed(partial(field.press, "Enter"), stored)

    opener = page.locator('button[aria-label^="Open station"]').nth(number)
    yield "Open a station", timed(opener.click, page.locator(".st-key-details-stations").wait_for)
    page.locator(".st-key-close-stations button").click()
    yield "Edit a station", edit("Machines of station", str(40 + number))
    yield "Edit a step", edit("Initial WIP of step", str(1 + number))
    yield "Reload", timed(page.reload, page.locator('table[aria-label="Route"] input').first.wait_for)


def main() -> None:
    found: dict[str, list[float]] = defaultdict(list)
    with chromium() as browser, dashboard(sys.argv[1]) as server:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(180_000)
        began = time.perf_counter()
        page.goto(f"{server.url}/factory")
        page.locator('table[aria-label="Route"] input').first.wait_for()
        found["The first visit"].append(time.perf_counter() - began)
        for number in range(ROUNDS):
            for name, seconds in waits(page, number):
                found[name].append(seconds)
        print(f"The browser keeps {len(page.evaluate(_STORED)):,} characters")
    for name, times in found.items():
        print(f"{name}: {median(times):.2f} s ({min(times):.2f} to {max(times):.2f})")


if __name__ == "__main__":
    main()
