import pytest
from playwright.sync_api import expect

from tests.browser.actions import go_to, press, saved, type_in
from tests.shops import CASES


@pytest.mark.slow
def test_a_log_shows_its_shifts_and_is_used_to_plan_ahead_or_replayed(page):
    for replay in (False, True):
        go_to(page, "Factory")
        press(page, "Import log")
        expect(page.get_by_text("Upload an export")).to_be_visible()
        page.locator("input[type=file]").last.set_input_files(CASES / "shift-log.csv")
        expect(page.get_by_role("cell", name="Mon\N{EN DASH}Fri 06:00\N{EN DASH}22:00")).to_have_count(3)
        expect(page.get_by_text("with an empty factory")).to_be_visible()
        if replay:
            page.get_by_text("Replay the log").click()
            expect(page.get_by_text("The plan is the log's own orders")).to_be_visible()
        else:
            type_in(page, "The plan starts", "2027-02-30")
            expect(page.get_by_role("alert").filter(has_text="The start of the plan")).to_be_visible()
            expect(page.get_by_role("button", name="Use this factory")).to_be_disabled()
            type_in(page, "The plan starts", "2027-06-07")
            expect(page.get_by_text("The plan starts on 2027-06-07")).to_be_visible()
        press(page, "Use this factory")
        expect(page.get_by_text("replays your log" if replay else "plans ahead from the end")).to_be_visible()
        scenario = saved(page)
        assert {each.has_orders for each in scenario.products} == {replay}
        assert (f"{scenario.start:%F}" == "2027-06-07") != replay
