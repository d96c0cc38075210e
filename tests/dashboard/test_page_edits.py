"""The pages' own buttons and fields: what they keep, what they remove and what they refuse."""

import pytest

from tests.dashboard.test_every_page import text
from tests.dashboard.test_stored_answers import OVERLOADED, SEARCHES, Tab, searched, short_runs as short_runs, suffix
from tests.dashboard.test_unfinished_edits import write
from tests.shops import product, shop, step


@pytest.mark.parametrize(
    "page", ["Lead time", *(pytest.param(each, marks=pytest.mark.slow) for each in ("Optimise", "Control"))]
)
def test_an_adopted_answer_leaves_other_edits_as_they_were_typed(page):
    tab, (scenario, *_, adopt) = searched(page), SEARCHES[page]
    write(tab.work, "buffer", 0, "buffer", "many")
    unfinished = tab.work.state.unfinished
    assert tab.run().press(adopt).work.scenario != scenario
    assert tab.work.state.unfinished == unfinished == f"Buffer of {scenario.stations[0].name} (“many”)"


@pytest.mark.parametrize(
    ("page", "label", "value", "refusal"),
    [
        ("Control", "Sensors", 0, "Sensors must be from 1 to"),
        ("Control", "Most markings", 1, "must be from 2 to 12, not 1"),
        ("Lead time", "Share of jobs within the quote (%)", 100.0, "must be from 50 to"),
        ("Fitted model", "Seed", -1, "under Options must be from 0 to"),
    ],
)
def test_a_number_out_of_range_stays_in_its_field_and_is_refused(page, label, value, refusal):
    tab = Tab(page, address=suffix(OVERLOADED)).set(label, value).run()
    assert tab.widget(label).value == value
    assert refusal in text(tab.app)


def test_orders_are_removed_at_once_and_one_undo_brings_them_back():
    products = [product(name, step("M", 1), rate=0.1) for name in "AB"]
    for each, orders in zip(products, ([[1, 5], [2, 5]], [[3, 4]]), strict=True):
        each["releases"]["orders"] = orders
    scenario = shop(*products, horizon=10)
    tab = Tab("Factory", address=suffix(scenario))
    for button, left in (("Remove all 2", [0, 1]), ("Remove every product's (3)", [0, 0])):
        products = tab.press(button).work.scenario.products
        assert [len(each.releases.orders) for each in products] == left
        assert [each.releases.rate for each in products] == [((0, 0.1),)] * 2
        tab.work.undo()
        assert tab.run().work.scenario == scenario
