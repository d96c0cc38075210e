"""How often the curves are redrawn during a drag on the Plan page: python -m benchmarks.dragging [SCENARIO]"""

import statistics
import sys
import time
from itertools import pairwise

from playwright.sync_api import Page

from benchmarks.browser import SIMULATED, chromium, dashboard, editor_point

SECONDS = 5
# A frame counts only if the curves in it differ from those in the frame before.
_COUNTER = """() => {
  const layer = document.querySelector(".model-curves");
  let last = layer.innerHTML;
  window.redrawn = [];
  requestAnimationFrame(function look() {
    const now = layer.innerHTML;
    if (now !== last) redrawn.push(performance.now());
    last = now;
    requestAnimationFrame(look);
  });
}"""


def time_drag(page: Page) -> str:
    """Drags up and down across the editor. Each move of the mouse waits until the page has taken the last."""
    (left, low), (right, high) = editor_point(page, 0.05, 0.3), editor_point(page, 0.95, 0.9)
    page.evaluate(_COUNTER)
    page.mouse.move(left, low)
    page.mouse.down()
    began = time.perf_counter()
    while (passed := time.perf_counter() - began) < SECONDS:
        height = 1 - abs(2 * (passed % 1) - 1)
        page.mouse.move(left + (right - left) * passed / SECONDS, low + (high - low) * height)
    times = page.evaluate("redrawn")
    page.mouse.up()
    gaps = [later - earlier for earlier, later in pairwise(times)]
    return (
        f"{len(times) / SECONDS:.0f} frames a second with new curves; "
        f"between them, median {statistics.median(gaps):.0f} ms, longest {max(gaps):.0f} ms"
    )


def main() -> None:
    with chromium() as browser, dashboard(*sys.argv[1:]) as server:
        page = browser.new_page(viewport={"width": 1280, "height": 720})
        page.set_default_timeout(120_000)
        page.goto(server.url)
        page.wait_for_selector(SIMULATED)
        print(f"A drag of {SECONDS} s: {time_drag(page)}")


if __name__ == "__main__":
    main()
