"""A visitor has curves while Plotly loads."""

from benchmarks.browser import CURVES


def test_the_lines_are_sketched_until_plotly_has_loaded(visit, server):
    page, held = visit("about:blank", ready="html"), []
    page.route("**/plotly.min.js", lambda route: held.append(route))
    page.goto(server.url)
    sketch = page.locator("body:not(.results-outdated) .chart-sketch")
    sketch.get_by_text("WIP (jobs)").wait_for()
    assert sketch.locator("path[stroke-width]").first.get_attribute("d").count("L") == 140  # a line for each step
    while not held:
        page.wait_for_timeout(50)
    held[0].continue_()
    page.wait_for_selector(CURVES)
    page.wait_for_selector(".chart-sketch", state="detached")
