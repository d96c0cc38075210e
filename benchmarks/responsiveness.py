"""How long the dashboard makes a planner wait: python -m benchmarks.responsiveness [SCENARIO]"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Browser, Page

from benchmarks.browser import CURRENT, CURVES, SIMULATED, chromium, dashboard, stroke

STROKES = 20
# Timed in the page, from the pointer's event until the frame that shows the new plan's curves has been painted.
_STOPWATCH = """() => {
  const chart = document.querySelector(".transient-chart");
  window.lap = new Promise((resolve) => addEventListener("pointerup", ({ timeStamp }) => {
    const watch = new MutationObserver(() => {
      if (chart.dataset.revision === before) return;
      watch.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - timeStamp)));
    });
    const before = chart.dataset.revision;
    watch.observe(chart, { attributeFilter: ["data-revision"] });
  }, { once: true, capture: true }));
}"""


def time_start(browser: Browser, name: str, cache: Path, with_strokes: bool) -> None:
    def compiled() -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in cache.rglob("*.kernel")}

    page = browser.new_context(viewport={"width": 1280, "height": 720}).new_page()
    page.set_default_timeout(120_000)
    before, began = compiled(), time.perf_counter()
    with dashboard(*sys.argv[1:], env={"NUMBA_CACHE_DIR": str(cache)}) as server:
        page.goto(server.url)
        waits = []
        for selector in (CURVES, f"{CURRENT} .figures:not(.preview)", SIMULATED):
            page.wait_for_selector(selector)
            waits.append(time.perf_counter() - began)
        stages = "curves in {:.1f} s, simulated curves in {:.1f} s, finished in {:.1f} s".format(*waits)
        print(f"{name}: {stages}; kernels compiled: {len(compiled() - before)}")
        if with_strokes:
            time_strokes(page, "after the last simulation has finished", SIMULATED)
            time_strokes(page, "while the last simulation runs", f"{CURRENT} .figures:not(.preview)")
    page.close()


def time_strokes(page: Page, name: str, ready: str) -> None:
    laps = []
    for index in range(STROKES):
        page.wait_for_selector(ready)
        page.evaluate(_STOPWATCH)
        stroke(page, 0.25, 0.45, 0.6 + 0.015 * (7 * index % STROKES))  # a plan that recurs soon is not simulated again
        laps.append(page.evaluate("window.lap"))
    print(f"Pointer-up to new curves, {name}: median {statistics.median(laps):.0f} ms, longest {max(laps):.0f} ms")


def main() -> None:
    with chromium() as browser, tempfile.TemporaryDirectory() as cache:
        time_start(browser, "Very first start", Path(cache), with_strokes=False)
        time_start(browser, "Later start", Path(cache), with_strokes=True)


if __name__ == "__main__":
    main()
