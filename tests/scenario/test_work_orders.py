"""How work orders and their fields are read, saved and refused."""

from datetime import date, datetime

import pytest

import transient
from transient.scenario import from_bytes, to_yaml

SHOP = """
version: 1
time_unit: h
start: 2027-01-04 06:00
horizon: 400
stations:
- {name: Mill, discipline: [least_setup, edd], at_shift_end: pause}
- {name: Wait, machines: unlimited}
products:
- name: Shaft
  lot_size: 40
  due_after: 5 days
  route:
  - {station: Mill, name: "0010", time_per_piece: 6 min, setup: 30 min}
  - {station: Mill, name: "1", time: 1}
  - {station: Wait, name: "20", time: 1}
work_orders:
"""


def read(*orders, shop=SHOP):
    return from_bytes((shop + "".join(f"- {{{each}}}\n" for each in orders)).encode(), "shop.yaml")


def test_times_have_units_and_orders_have_defaults():
    scenario = read("id: 0042, product: Shaft")
    (order,), (shaft,) = scenario.work_orders, scenario.products
    assert (order.id, order.quantity, order.release, order.due, order.priority) == ("0042", 1, 0, None, None)
    assert (shaft.due_after, shaft.route[0].time_per_piece.mean, shaft.route[0].setup.mean) == (120, 0.1, 0.5)
    assert from_bytes(to_yaml(scenario).encode(), "saved") == scenario
    assert "id: '0089'" in to_yaml(read("id: 0089, product: Shaft"))


@pytest.mark.parametrize(
    ("due", "hours"),
    [
        ("2027-01-05", 42),
        (date(2027, 1, 5), 42),
        ("2027-01-05 00:00", 18),
        (datetime(2027, 1, 5), 18),
        ("2027-01-02", -30),
        (-8, -8),
        ("-2 days", -48),
    ],
)
def test_a_due_date_with_no_hour_means_the_end_of_that_day(due, hours):
    (order,) = (
        read().with_work_orders([{"id": "A", "product": "Shaft", "due": due, "release": "2027-01-05"}]).work_orders
    )
    assert (order.due, order.release) == (hours, 18)


@pytest.mark.parametrize(("written", "position"), [("1", 0), ("'1'", 1), ("3", 2), ("'20'", 2), ("0010", 0)])
def test_at_step_is_a_position_if_it_is_a_number_and_a_name_if_it_is_text(written, position, tmp_path):
    scenario = read(f"id: A, product: Shaft, at_step: {written}")
    assert scenario.work_orders[0].first_position(scenario.products[0]) == position
    for name in ("saved.yaml", "saved.json"):
        transient.save(scenario, tmp_path / name)
        assert transient.load(tmp_path / name) == scenario


@pytest.mark.parametrize(
    ("fields", "lots"),
    [
        ("quantity: 100", (3, 40, 20)),
        ("quantity: 80", (2, 40, 40)),
        ("quantity: 7", (1, 7, 7)),
        ("quantity: 0.9, lot_size: 0.3", (3, 0.3, 0.3)),
    ],
)
def test_an_order_becomes_full_jobs_and_then_one_of_the_rest(fields, lots):
    scenario = read(f"id: A, product: Shaft, {fields}")
    assert scenario.work_orders[0].lots(scenario.products[0]) == pytest.approx(lots)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("id: B, product: Shat", "line 19: work_orders[B].product: 'Shat' is not a product. Did you mean 'Shaft'?"),
        ("id: A, product: Shaft", "work_orders[A].id: 'A' is the id of another order"),
        ("id: B, product: Shaft, quantity: 0", "work_orders[B].quantity: must be above 0"),
        ("id: B, product: Shaft, quantity: many", "work_orders[B].quantity: must be a plain number"),
        ("id: B, product: Shaft, quantity: 1e12", "makes 25,000,000,000 jobs"),
        ("id: B, product: Shaft, at_step: drill", "'drill' is not the name of a step of Shaft"),
        ("id: B, product: Shaft, at_step: 4", "is 4, but Shaft has 3 steps. Give a lower position."),
        ("id: B, product: Shaft, at_step: 20", "Put it in quotes to mean the step of that name."),
        ("id: B, product: Shaft, at_step: [1]", "must be the name of a step, or its position"),
        ("id: B, product: Shaft, at_step: 1, release: 5", "release: is for an order that is not released yet"),
        ("id: B, product: Shaft, at_step: 1, after: A", "after: is for an order that is not released yet"),
        ("id: B, product: Shaft, after: [A, C]", "after: names 'C', which no order has as its id"),
        ("id: B, product: Shaft, after: B", "makes a ring: this order waits for itself"),
        ("id: B, product: Shaft, release: 2027-01-01", "release: is before the start, 2027-01-04 06:00"),
        ("id: B, product: Shaft, due: 01/02/2027", "due: must be a date with the year first"),
    ],
)
def test_a_wrong_order_is_refused_by_name(order, message):
    with pytest.raises(transient.InputError) as refusal:
        read("id: A, product: Shaft", order)
    assert message in str(refusal.value)


def test_a_release_on_the_day_of_the_start_is_at_the_start():
    assert read("id: A, product: Shaft, release: 2027-01-04").work_orders[0].release == 0


def test_one_of_a_steps_two_times_may_be_0():
    assert read(shop=SHOP.replace("time_per_piece: 6 min", "time: 0, time_per_piece: 6 min")) == read()
    with pytest.raises(transient.InputError, match="must be above 0"):
        read(shop=SHOP.replace("time_per_piece: 6 min", "time: 0, time_per_piece: 0"))


def test_every_ring_is_named_and_an_order_that_only_follows_one_is_not():
    links = {"A": "C", "B": "A", "C": "B", "D": "A", "E": "F", "F": "E"}
    with pytest.raises(transient.InputError) as refusal:
        read(*(f"id: {name}, product: Shaft, after: {other}" for name, other in links.items()))
    first, second = str(refusal.value).splitlines()
    assert "A, B and C wait for each other" in first
    assert "E and F wait for each other" in second


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[least_setup, edd]", "[least_setup, ed]", "cannot be 'ed'. Did you mean 'edd'?"),
        ("[least_setup, edd]", "[edd, edd]", "has edd twice"),
        ("[least_setup, edd]", "[random, edd]", "Put random last."),
        ("[least_setup, edd]", "[]", "is empty"),
        ("time_per_piece: 6 min, ", "", "time: is missing"),
        ("6 min", "{dist: exponential, mean: 1, autocorrelation: 0.5}", "time_per_piece.autocorrelation: is for"),
        ('"20", time: 1', '"20", time: 1, setup: 1', "setup: cannot be at Wait, whose unlimited machines"),
    ],
)
def test_a_wrong_discipline_or_step_is_refused_by_name(old, new, message):
    with pytest.raises(transient.InputError) as refusal:
        read(shop=SHOP.replace(old, new))
    assert message in str(refusal.value)


@pytest.mark.parametrize("written", ["[SPT]", "[spt, fcfs]"])
def test_a_list_that_means_one_discipline_is_saved_as_that_discipline(written):
    assert read(shop=SHOP.replace("[least_setup, edd]", written)).to_dict()["stations"][0]["discipline"] == "spt"
