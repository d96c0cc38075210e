"""What a planner does in the browser, and what they can see there."""

from contextlib import suppress

from playwright.sync_api import TimeoutError as TimedOut, expect

import transient
from benchmarks.browser import CURVES
from transient.io import links

# The dashboard simulates at a low priority, so it is slow beside other tests' fits. Only a failure waits this long.
PATIENCE_MS = 240_000
expect.set_options(timeout=PATIENCE_MS)
MENUS = dict.fromkeys(["Lessons", "Watch"], "Teach") | dict.fromkeys(
    ["Methods", "Fitted model", "Control"], "Go deeper"
)


def open_at(visit, server, scenario, **how):
    return visit(links.link(links.View(scenario=scenario), server.url), **how)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def go_to(page, title):
    if title in MENUS:
        page.get_by_role("button", name=MENUS[title]).click()
    page.get_by_role("menuitem" if title in MENUS else "link", name=title, exact=True).click()


def type_in(page, label, text):
    field = page.get_by_label(label, exact=True).and_(page.locator("input, textarea"))  # its table may have that label
    field.fill(text)
    field.press("Enter")


def pick(page, label, option, exact=False):
    box = page.get_by_role("combobox", name=label, exact=exact)
    box.click()
    # A scroll closes the list. The one that brought the box into view can end late, as while an expander opens.
    for _ in range(PATIENCE_MS // 2000):
        if box.get_attribute("aria-expanded") != "true":
            box.press("ArrowDown")
        with suppress(TimedOut):
            return page.get_by_role("option", name=option, exact=exact).click(timeout=2000)
    raise AssertionError(f"{label} never offered {option}.")


def open_station(page, number, name, section=None):
    """Opens a station on the Factory page, and adds a section that it does not use yet."""
    press(page, f"Open station {number}")
    expect(page.get_by_role("heading", name=name, exact=True)).to_be_visible()
    if section:
        press(page, section)


def open_example(page, name):
    title = transient.example(name).name
    press(page, "Examples")
    page.get_by_role("menuitem", name=title).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(title)


def upload(page, content):
    expect(page.locator("input[type=file]")).to_have_count(1)  # a used one stays until the page has finished its run
    page.locator("input[type=file]").set_input_files({"name": "shop.yaml", "mimeType": "text/yaml", "buffer": content})


def saved(page):
    return transient.load(downloaded(page, "Save file").path())


def saved_rate(page, product=None):
    page.wait_for_selector(CURVES)
    return saved(page).product(product).releases.rate


def drawn_wip(page):
    page.wait_for_selector(CURVES)
    return page.locator(CURVES).evaluate("chart => chart.data.find(t => t.name.startsWith('Mean')).y")


def keep(page, name):
    """Keeps the scenario under a name. The Compare page or the Keep panel must be open."""
    type_in(page, "Name to keep it under", name)
    expect(page.get_by_role("listitem", name=name, exact=True)).to_be_visible()


def downloaded(page, button):
    with page.expect_download() as download:
        press(page, button)
    return download.value


def reload_once_stored(page, holds):
    """Reloads once the entries pass `holds`. A change is stored up to a tenth of a second after it is shown."""
    for _ in range(600):
        entries = page.evaluate("({...localStorage, ...sessionStorage})")
        if holds({key.removeprefix("transient:"): word for key, word in entries.items()}):
            return page.reload()
        page.wait_for_timeout(100)
    raise AssertionError("The browser never stored the change.")
