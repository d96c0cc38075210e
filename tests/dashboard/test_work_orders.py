"""Work orders stay whole, and follow their products, steps and dates, through all that the Factory page can do."""

import random
from datetime import timedelta

import pytest

import transient
from dashboard.state.conversion import from_scenario, to_scenario
from dashboard.state.drafts import Cell
from dashboard.state.workspace import Workspace
from tests.dashboard.test_unfinished_edits import act, reloaded, write

ROUTE = [
    {"station": "Saw", "name": "cut", "time": 0.5},
    {"station": "Mill", "name": "mill", "time_per_piece": 0.1, "setup": 1},
    {"station": "Saw", "time": 0.2, "time_per_piece": 0.01},
]
ORDERS = [
    {"id": "007", "product": "Shaft", "quantity": 100, "release": "2027-01-05", "due": "2027-01-15 14:00"},
    {"id": "B", "product": "Shaft", "quantity": 30, "at_step": "mill", "due": -8},
    {"id": "C", "product": "Shaft", "at_step": 3, "priority": 2, "lot_size": 5},
    {"id": "D", "product": "Gear", "release": "2027-01-20 08:00", "after": ["007"]},
]
SHOP = {
    "version": 1,
    "time_unit": "h",
    "start": "2027-01-04 06:00",
    "horizon": 672,
    "stations": [{"name": "Saw", "discipline": ["least_setup", "edd"], "at_shift_end": "pause"}, {"name": "Mill"}],
    "products": [{"name": name, "route": ROUTE, "lot_size": 40, "due_after": 120} for name in ("Shaft", "Gear", "Pin")],
    "work_orders": ORDERS,
}


@pytest.fixture
def work():
    return Workspace(transient.load(SHOP))


def each_order(work, field):
    return [getattr(order, field) for order in work.scenario.work_orders]


def test_the_tables_hold_orders_and_the_fields_that_go_with_them(work):
    assert to_scenario(from_scenario(work.scenario)) == (work.scenario, ())


def test_orders_follow_new_names_even_when_two_are_swapped(work):
    shaft = work.row_of("Shaft")
    write(work, "products", 0, "name", "Gear", " Shaft ")
    write(work, shaft, 1, "name", "2")
    assert each_order(work, "product") == ["Gear", "Gear", "Gear", "Shaft"]
    assert each_order(work, "at_step") == [None, "2", 3, None]
    write(work, shaft, 1, "name", "")
    assert each_order(work, "at_step") == [None, 2, 3, None]


def test_orders_stay_at_their_steps_when_the_route_changes(work):
    shaft = work.row_of("Shaft")
    act(work, shaft, "add")
    for row in (3, 2, 1):  # the new step is still unfinished
        act(work, shaft, "move", row, by=-1)
    assert each_order(work, "at_step") == [None, "mill", 3, None]
    write(work, shaft, 0, "time.mean", "1")
    write(work, shaft, 0, "time_per_piece.mean", "1")
    assert each_order(work, "at_step") == [None, "mill", 4, None]
    act(work, shaft, "remove", 1)
    act(work, shaft, "move", 2, by=-1)
    assert each_order(work, "at_step") == [None, "mill", 2, None]


@pytest.mark.parametrize(
    ("table", "row", "cause"),
    [
        ("products", 0, "Shaft is needed by 3 work orders: 007, B and C."),
        ("route", 1, "the step “mill” of Shaft is needed by 1 work order: B."),
        ("route", 2, "step 3 of Shaft is needed by 1 work order: C."),
    ],
)
def test_what_orders_need_cannot_be_removed(work, table, row, cause):
    state = work.state
    with pytest.raises(transient.InputError, match=f"Nothing was removed, because {cause}"):
        act(work, work.row_of("Shaft") if table == "route" else table, "remove", row)
    assert work.state == state
    act(work, "products", "remove", 2)
    assert (len(work.scenario.products), work.scenario.work_orders) == (2, state.scenario.work_orders)


def test_an_order_for_a_product_whose_removal_is_unfinished_keeps_it(work):
    write(work, "costs", 1, "demand.follows", "Pin")
    act(work, "products", "remove", 2)
    work.change(work.scenario.with_work_orders([*ORDERS, {"id": "E", "product": "Pin"}]))
    write(work, "costs", 1, "demand.follows", "")
    (mistake,) = work.state.mistakes
    assert Cell.of(mistake).table == "products"
    assert "Pin is needed by 1 work order: E." in mistake.message
    assert each_order(work, "product")[-1] == "Pin"


def test_a_new_start_keeps_the_dates_and_says_which_releases_are_past(work):
    write(work, "settings", 0, "start", "2027-01-11 06:00")
    assert each_order(work, "release") == [0, 0, 0, 9 * 24 + 2]
    assert each_order(work, "due") == [4 * 24 + 8, -8 - 168, None, None]
    assert "moved to the new start, 2027-01-11 06:00, for 1 work order: 007." in work.notifications[-1]
    work.undo()
    write(work, "settings", 0, "start", "2027-01-03 06:00")
    assert each_order(work, "release") == [18 + 24, 0, 0, 17 * 24 + 2]
    assert work.notifications == ["The work orders keep their dates."]


def test_a_new_time_unit_keeps_dates_and_converts_no_numbers(work):
    write(work, "settings", 0, "time_unit", "day")
    assert work.scenario.work_orders[0] == transient.load(SHOP | {"time_unit": "day"}).work_orders[0]
    assert each_order(work, "due")[1] == -1 / 3
    assert "what took 1 hour now takes 1 day" in work.notifications[0]
    orders = work.scenario.work_orders
    for column, text in (("start", ""), ("time_unit", "min"), ("start", "2030-06-01")):
        write(work, "settings", 0, column, text)
        assert work.scenario.work_orders == orders
        assert work.notifications[-1] == "The work orders' releases and due times keep their numbers."


def test_other_edits_leave_the_very_same_orders(work):
    """They are not read or copied again, which is what keeps an edit quick with thousands."""
    orders = work.scenario.work_orders
    write(work, "stations", 0, "machines", "3")
    write(work, "stations", 1, "name", "Router")
    work.set_releases("Gear", 0.1)
    assert all(now is before for now, before in zip(work.scenario.work_orders, orders, strict=True))


@pytest.mark.parametrize("seed", range(10))
def test_no_order_is_lost_or_misplaced_in_random_work(seed):
    """Each step is known by its own time, and each product by its priority, which no edit here changes."""
    rng = random.Random(seed)
    route = [{"station": "Saw", "time": time, "name": f"s{time}"} for time in (1, 2, 3)]
    products = [{"name": name, "route": route, "priority": at} for at, name in enumerate(("Shaft", "Gear"))]
    orders = [{"id": "A", "product": "Gear", "at_step": "s2", "due": 9}, {"id": "B", "product": "Shaft", "at_step": 3}]
    work = Workspace(transient.load(SHOP | {"products": products, "work_orders": orders}))

    def meaning(scenario):
        for order in scenario.work_orders:
            product = scenario.product(order.product)
            due = order.due is not None and scenario.start + timedelta(hours=order.due)
            yield order.id, product.priority, product.route[order.first_position(product)].time.mean, due

    def change_quantities():
        changed = [dict(each) | {"quantity": rng.randint(1, 9)} for each in work.scenario.work_orders]
        work.change(wanted := work.scenario.with_work_orders(changed))
        assert work.scenario.work_orders == wanted.work_orders

    expected = list(meaning(work.scenario))
    actions = [
        lambda: write(work, "products", rng.randrange(2), "name", rng.choice(["Shaft", "Gear", "Pin", ""])),
        lambda: write(work, product, rng.randrange(3), "name", rng.choice(["a", "b", "1", ""])),
        lambda: act(work, product, "move", rng.randrange(3), by=rng.choice([-1, 1])),
        lambda: act(work, "products", "move", 1, by=-1),
        lambda: act(work, product, "add"),
        lambda: write(work, "buffer", 0, "buffer", rng.choice(["x", "4"])),
        lambda: write(work, "settings", 0, "start", rng.choice(["2027-01-01", "2027-02-03 07:00", "soon"])),
        lambda: work.undo(),
        lambda: work.redo(),
        change_quantities,
    ]
    for _ in range(50):
        product = rng.choice(work.state.draft.product_ids)
        rng.choice(actions)()
        if rng.random() < 0.15:
            before, work = work.state, reloaded(work)
            assert (work.scenario, work.state.unfinished) == (before.scenario, before.unfinished)
        assert list(meaning(work.scenario)) == expected
        assert to_scenario(work.state.valid)[0] == work.scenario
