from playwright.sync_api import expect

from benchmarks.browser import stroke
from tests.browser.actions import go_to, open_at, pick, press, saved, type_in
from tests.shops import product, shop, step


def test_a_plain_line_gets_one_operator_and_an_assembly_and_then_a_second_person(visit, server):
    line = shop(product("Bike", step("Assemble", 1), step("Test", 0.5), rate=0.3), horizon=96, Weld={})
    page = open_at(visit, server, line)
    go_to(page, "Factory")
    page.get_by_role("button", name="Add a crew").click()
    for name in ("Assemble", "Test"):
        pick(page, "Work at", name, exact=True)
        expect(page.get_by_role("table", name="Crews")).to_contain_text(name)
    page.keyboard.press("Escape")
    type_in(page, "Name of crew 1", "Operator")
    expect(page.get_by_text("The bottleneck is")).to_contain_text("Operator")

    press(page, "Needed parts")
    page.get_by_label("Name of the new part").fill("Wheel")
    page.get_by_role("textbox", name="Pieces", exact=True).fill("2")
    press(page, "It is bought")
    type_in(page, "Initial stock of part 1", "100")
    page.get_by_label("Name of the new part").fill("Frame")
    press(page, "It is made here")
    expect(page.get_by_role("heading", name="Frame: route and details")).to_be_visible()
    page.get_by_label("Station of step 1").select_option(label="Weld")
    type_in(page, "Processing time: Mean (hours) of step 1", "2")
    expect(page.get_by_test_id("stGraphVizChart")).to_contain_text("1 \N{MULTIPLICATION SIGN} Frame")

    press(page, "Needed parts")
    press(page, "Add need")
    page.get_by_label("Part or product of need 1").select_option(label="Bike")
    expect(page.get_by_role("table", name="Needed parts").get_by_role("alert")).to_contain_text("makes a ring")
    press(page, "Remove: need 1")
    expect(page.get_by_role("alert")).to_have_count(0)

    go_to(page, "Plan")
    expect(page.locator(".bar strong")).to_have_text("Releases: Bike")  # although Frame was open
    pick(page, "Draw releases, machines or people", "People: Operator")
    expect(page.locator(".bar strong")).to_have_text("People: Operator")
    stroke(page, 0.51, 0.99, 2 / 3)
    expect(page.get_by_role("button", name="Redo")).to_be_disabled()
    found = saved(page)
    assert found.crews[0].people == ((0, 1), (48, 2))
    assert {each.name for each in found.stations if each.crew and each.crew.work == "Operator"} == {"Assemble", "Test"}
    assert found.product("Bike").route[0].needs == {"Wheel": 2, "Frame": 1}
    assert (found.product("Frame").releases.pulled, found.parts[0].initial_stock) == (True, 100)
