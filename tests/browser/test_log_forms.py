import gzip

import pytest
from playwright.sync_api import expect

from tests.browser.actions import go_to, pick, press, saved
from tests.shops import CASES


def upload_log(page, name, content):
    page.locator("input[type=file]").last.set_input_files({"name": name, "mimeType": "text/plain", "buffer": content})


@pytest.mark.slow
def test_the_log_panel_reads_xes_and_asks_for_the_unit_of_durations(page):
    go_to(page, "Factory")
    press(page, "Import log")
    expect(page.get_by_text("Upload an export")).to_be_visible()
    upload_log(page, "log.xes.gz", gzip.compress((CASES / "log.xes").read_bytes()))
    expect(page.get_by_text("Each XES event is a row")).to_be_visible()
    upload_log(page, "saw.csv", b"Job,Step,Start,Duration\n1,Saw,2027-01-04 08:00,90\n2,Saw,2027-01-04 11:00,90\n")
    expect(page.get_by_text("has no unit, nor has its heading")).to_be_visible()
    pick(page, "Durations are in", "Minutes")
    expect(page.get_by_text("These figures are in-sample")).to_be_visible()
    press(page, "Use this factory")
    expect(page.get_by_role("heading", level=1)).to_have_text("saw")
    assert saved(page).product().route[0].time.mean == 1.5
