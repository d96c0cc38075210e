"""How often the curves are redrawn during a drag, on the Plan page and in a live file.

python -m benchmarks.dragging [SCENARIO]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from playwright.sync_api import Browser, Page

from benchmarks.browser import CURVES, SIMULATED, chromium, dashboard, editor_point

SWEEPS, MOVES = 10, 25  # up or down across the editor, and the moves of the mouse in each
# A frame counts only if the curves in it differ from those in the frame before.
_COUNTER = """() => {
  const [layer, times] = [document.querySelector(".model-curves"), []];
  let [last, down] = [layer.innerHTML, true];
  addEventListener("pointerup", () => (down = false), { once: true, capture: true });
  requestAnimationFrame(function look() {
    const now = layer.innerHTML;
    if (now !== last) times.push(performance.now());
    last = now;
    if (down) requestAnimationFrame(look);
  });
  window.redrawn = times;
}"""


def time_drag(page: Page) -> str:
    """Drags up and down across the editor. Each move of the mouse waits until the page has taken the last."""
    (left, low), (right, high) = editor_point(page, 0.05, 0.1), editor_point(page, 0.95, 0.95)
    page.evaluate(_COUNTER)
    page.mouse.move(left, low)
    began = time.perf_counter()
    page.mouse.down()
    for sweep in range(1, SWEEPS + 1):
        page.mouse.move(left + (right - left) * sweep / SWEEPS, high if sweep % 2 else low, steps=MOVES)
    seconds, times = time.perf_counter() - began, page.evaluate("redrawn")
    page.mouse.up()
    gaps = [later - earlier for earlier, later in pairwise(times)]
    return (
        f"{len(times) / seconds:.0f} frames a second with new curves, for {len(times)} of {SWEEPS * MOVES} moves; "
        f"between them, median {statistics.median(gaps):.0f} ms, longest {max(gaps):.0f} ms"
    )


def _new_page(browser: Browser) -> Page:
    page = browser.new_page(viewport={"width": 1280, "height": 720})
    page.set_default_timeout(120_000)
    return page


def time_live_file(browser: Browser, scenario: str) -> None:
    with tempfile.TemporaryDirectory() as folder, _new_page(browser) as page:
        path, asked = Path(folder) / "live.html", []
        subprocess.run([sys.executable, "-m", "transient", "report", scenario, "--live", "--out", path], check=True)
        page.on("request", lambda request: asked.append(request.url))
        began = time.perf_counter()
        page.goto(path.as_uri())
        page.wait_for_selector(CURVES)
        print(f"The live file has {path.stat().st_size / 1e6:.2f} MB, and opens in {time.perf_counter() - began:.1f} s")
        print(f"A drag in it: {time_drag(page)}")
        print(f"Requests for anything else: {sum(each != path.as_uri() for each in asked)}")


def main() -> None:
    with chromium() as browser:
        with dashboard(*sys.argv[1:]) as server, _new_page(browser) as page:
            page.goto(server.url)
            page.wait_for_selector(SIMULATED)
            print(f"A drag on the Plan page: {time_drag(page)}")
        time_live_file(browser, next(iter(sys.argv[1:]), "bike-frames"))


if __name__ == "__main__":
    main()
