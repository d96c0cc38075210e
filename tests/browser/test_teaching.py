import re

import pytest
from playwright.sync_api import expect

from dashboard.state import stored
from dashboard.state.workspace import Answer
from tests.browser.actions import go_to, press, reload_once_stored, saved_rate
from tests.shops import constant, product, shop, step
from transient.io import links


@pytest.mark.slow
def test_a_lesson_from_its_link_to_the_plan_page(visit, server):
    page = visit(f"{server.url}/lessons?lesson=late-peak", "text=When does WIP peak?")
    verdict = page.locator(".lesson-verdict")
    page.get_by_text("At about the same time").click()
    expect(verdict).to_have_count(0)
    press(page, "Reveal")
    expect(verdict).to_have_text("Not quite. The answer: One or two weeks later.")
    expect(page.get_by_text(re.compile(r"^(9|9\.5|10|10\.5) days after the middle"))).to_be_visible()
    assert page.locator(".st-key-verdict").evaluate("part => part.getBoundingClientRect().bottom") < 720

    page.get_by_role("radio", name="12.5").click()
    expect(verdict).to_have_text("With these settings: A few days later.")
    key = f"{stored.ANSWER}late-peak"
    reload_once_stored(
        page, lambda entries: key in entries and "12.5" in stored.unpack(Answer, entries[key]).settings.values()
    )
    expect(verdict).to_have_text("With these settings: A few days later.")
    press(page, "Predict again")
    page.get_by_text("A few days later", exact=True).click()
    press(page, "Reveal")
    expect(verdict).to_have_text("Right: A few days later.")

    press(page, "Open in Plan")
    assert saved_rate(page)[:2] == ((0, 6), (12, 7))
    expect(page.get_by_text("Capacity: 12.5")).to_be_visible()
    go_to(page, "Lessons")
    press(page, "Next lesson")
    expect(page).to_have_url(f"{server.url}/lessons?lesson=nearly-full")


def test_one_run_plays_pauses_and_scrubs(visit, server):
    # Ten one-hour jobs, and a machine that is down from hour 4 to 6.
    failures = {"breakdowns": {"uptime": constant(4), "repair": constant(2)}}
    saw = shop(product("Job", step("<b>x</b>", 1, waiting=10)), horizon=24, **{"<b>x</b>": failures})
    page = visit(links.link(links.View(scenario=saw), server.url, "watch"), ".station")
    time = page.get_by_role("slider", name="Time")
    for frame, state in (("250", "7 waiting, 1 of 1 working"), ("500", "6 waiting, 0 of 1 working, 1 down")):
        time.fill(frame)
        expect(page.get_by_role("img", name=f"<b>x</b>: {state}", exact=True)).to_be_visible()
    expect(page.get_by_text("6 in this replication, 6 on average")).to_be_visible()
    expect(page.locator(".dots .dot")).to_have_count(6)

    expect(page.get_by_role("button", name="Teach: Watch")).to_be_visible()
    page.get_by_role("button", name="Play").click()
    expect(time).not_to_have_value("500")
    press(page, "Pause")
    paused = time.input_value()
    press(page, "Another replication")
    expect(page.get_by_text("replication 2", exact=True)).to_be_visible()
    expect(time).to_have_value(paused)


def test_watch_shows_who_waits_for_what(server, visit):
    # The wheels come at hour 6. One person then builds three bikes of 2 hours each, at two benches.
    crew, part = "<b>Hands</b>", "<i>Wheel</i>"
    bikes = product("Bike", step("Bench", 2, waiting=3, needs={part: 2}))
    parts, benches = [{"name": part, "receipts": [[6, 7]]}], {"machines": 2, "crew": crew}
    plant = shop(bikes, horizon=24, crews={crew: [[0, 1], [20, 0]]}, parts=parts, Bench=benches)
    page = visit(links.link(links.View(scenario=plant), server.url, "watch"), ".station")
    story = {
        "300": (f"3 waiting (3 short of parts, such as {part}), 0 of 2 working", "0 of 1 busy", "0 in stock", 3),
        "700": ("1 waiting, 1 of 2 working, 1 waiting for people", "1 of 1 busy", "1 in stock", 0),
        "2200": ("0 waiting, 0 of 2 working", "off shift", "1 in stock", 0),
    }
    for frame, (*states, hollow) in story.items():
        page.get_by_role("slider", name="Time").fill(frame)
        for name, state in zip(("Bench", crew, part), states, strict=True):
            expect(page.get_by_role("img", name=f"{name}: {state}", exact=True)).to_be_visible()
        expect(page.locator(".dots .short")).to_have_count(hollow)
