import pytest
from playwright.sync_api import expect

from tests.browser.actions import downloaded, go_to, open_at, press, saved, type_in
from tests.shops import exponential, line


def show(page, view):
    page.get_by_role("radio", name=view).click()


@pytest.mark.slow
def test_a_quote_follows_the_share_of_jobs_and_every_view_draws(visit, server):
    page = open_at(visit, server, line(exponential(0.5)))
    go_to(page, "Lead time")
    expect(page.locator(".sentence.finished")).to_contain_text("95% of jobs are done within 3 hours")
    type_in(page, "Share of jobs within the quote (%)", "80")
    expect(page.locator(".transient-chart")).to_contain_text("80% within 1.61 hours")
    for method in ("simulation", "slqna", "neural", "qna"):
        expect(page.get_by_role("cell", name=method, exact=True)).to_be_visible()
    assert "neural,cycle_time,Job," in downloaded(page, "Save as CSV").path().read_text()
    show(page, "Queues")
    expect(page.get_by_text("It is empty for 50% of the time")).to_be_visible()
    show(page, "Other loads")
    expect(page.get_by_role("columnheader", name="80% quote")).to_be_visible()
    show(page, "Start settled")
    expect(page.locator(".transient-chart")).to_contain_text("From settled")


@pytest.mark.slow
def test_an_overloaded_factory_leads_to_the_machines_that_it_needs(visit, server):
    page = open_at(visit, server, line(exponential(1), rate=2.3))
    go_to(page, "Lead time")
    expect(page.get_by_role("alert")).to_contain_text("100% or more at A (230%)")
    press(page, "Find the machines needed")
    type_in(page, "Lead time (hours)", "3.8")
    press(page, "Find")
    expect(page.locator(".sentence.finished")).to_contain_text("takes 4 machines (now 1)")
    press(page, "Use these machines")
    expect(page.get_by_role("button", name="Your factory is like this now")).to_be_disabled()
    assert saved(page).stations[0].machines == 4
