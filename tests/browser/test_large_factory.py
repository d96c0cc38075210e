import pytest
from playwright.sync_api import expect

from benchmarks.browser import SIMULATED
from tests.browser.actions import go_to, open_station, press, saved, type_in, upload
from tests.shops import product, shop, step
from transient.scenario.storage import to_yaml

# Each station is busier than the one before, except the last.
NAMES = [f"{('Etch', 'Litho', 'Wash')[number % 3]} {number}" for number in range(1, 31)]
STEPS = [step(name, 0.1 + position / 50 * (name != NAMES[-1])) for position, name in enumerate(NAMES)]
FAB = shop(product("Lot", *STEPS, rate=1), horizon=60, every=2)


@pytest.fixture
def fab(page):
    press(page, "Open file")
    upload(page, to_yaml(FAB).encode())
    expect(page.locator(".sentence")).to_contain_text("Wash 29")
    page.keyboard.press("Escape")
    return page


def paste(page, label, text):
    page.get_by_role("textbox", name=label, exact=True).evaluate(
        """(field, text) => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text", text);
          field.dispatchEvent(new ClipboardEvent("paste", { clipboardData }));
        }""",
        text,
    )


@pytest.mark.slow
def test_the_plan_page_puts_the_busiest_first(fab):
    fab.wait_for_selector(SIMULATED)
    fab.get_by_role("combobox", name="Draw releases").click()
    for position, title in enumerate(("Releases", "Demand", "Machines: Wash 29")):
        expect(fab.get_by_role("option").nth(position)).to_have_text(title)
    rows = fab.locator(".transient-chart").first.evaluate("chart => chart.data.find(t => t.type == 'heatmap').y")
    assert (len(rows), rows[0]) == (16, "Wash 29")


@pytest.mark.slow
def test_stations_are_sorted_searched_and_edited_in_place(fab):
    go_to(fab, "Factory")
    table = fab.get_by_role("table", name="Stations")
    names = table.get_by_label("Name of station")
    expect(names.first).to_have_value("Wash 29")
    type_in(fab, "Machines of station 29", "5")
    expect(fab.get_by_text("The bottleneck is Litho 28")).to_be_visible()
    expect(names.first).to_have_value("Wash 29")
    expect(fab.get_by_label("Machines of station 28")).to_be_focused()

    fab.get_by_label("Search Stations").fill("litho 2")
    expect(names).to_have_count(3)
    paste(fab, "Machines of station 25", "2\n3\n4")
    expect(fab.get_by_text("Nothing was pasted")).to_be_visible()
    paste(fab, "Machines of station 28", "2\n3\n4")
    expect(fab.get_by_label("Machines of station 22")).to_have_value("4")
    machines = {each.name: each.machines for each in saved(fab).stations if each.machines != 1}
    assert machines == {"Litho 22": 4, "Litho 25": 3, "Litho 28": 2, "Wash 29": 5}

    open_station(fab, 28, "Litho 28", "Buffer")
    paste(fab, "Buffer", "7\n8")
    expect(fab.get_by_text("there is room for 1 row")).to_be_visible()
    press(fab, "List all")
    fab.get_by_label("Search Buffer").fill("litho 2")  # this table has the file's order
    paste(fab, "Buffer of Litho 25", "7\n8")
    expect(table).to_contain_text("Buffer of 8")
    assert {each.name: each.buffer for each in saved(fab).stations if each.buffer} == {"Litho 25": 7, "Litho 28": 8}

    press(fab, "Add station")
    expect(names.last).to_have_value("Station 31")
    fab.get_by_label("Search Stations").fill("")
    fab.get_by_label("Order of Stations").select_option("file")
    expect(names.first).to_have_value("Litho 1")
    expect(fab.get_by_label("Move down: station 1", exact=True)).to_be_enabled()

    fab.get_by_label("Search Route").fill("wash 17")
    expect(fab.get_by_role("table", name="Route").get_by_role("rowheader")).to_have_text(["17"])
