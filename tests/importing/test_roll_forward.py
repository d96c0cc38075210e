"""A new export in an old scenario."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import transient
from tests.importing.shop_files import CENTRES, ROUTINGS, SHOP_FILES, finishes, quietly, said, shop, times, written
from tests.shops import ROOT
from transient.scenario import machines_of, points_of, value_at

PLANS = ROOT / "tests" / "cases" / "plans"


def roll(folder, scenario, *texts, **options):
    return quietly(transient.import_orders, written(folder, texts), scenario, progress=False, **options)


def test_the_same_export_changes_nothing():
    scenario = quietly(transient.import_shop, SHOP_FILES, start="2027-01-04").scenario
    assert quietly(transient.import_orders, SHOP_FILES[2], scenario).scenario == scenario
    assert quietly(transient.import_orders, SHOP_FILES, scenario, now="2027-01-04").scenario == scenario


@pytest.mark.parametrize("hours", [54, 7 * 24, -30])
def test_everything_dated_keeps_its_date(tmp_path, hours):
    machines = [
        {"shifts": {"Mon-Fri 06:00-14:00": 2}, "exceptions": [[10, 20, 1], [40, 300, 3]]},
        {"repeat_every": 168, "pattern": [[0, 1], [120, 0]], "exceptions": [[200, 210, 2]]},
        {"repeat_every": 192, "pattern": [[0, 1], [96, 0]]},
        [[0, 1], [30, 2], [250, 3]],
    ]
    stations = [
        {"name": f"S{at}", "machines": each, "downtime": [[1, 2, 1], [50, 400, 1]]} for at, each in enumerate(machines)
    ]
    plan = {"rate": [[0, 0.1], [200, 0.2]], "orders": [[5, 1], [220, 4]]}
    pin = {"name": "Pin", "route": [{"station": "S0", "time_per_piece": 1}], "releases": plan, "demand": plan}
    old = transient.load(
        {"version": 1, "time_unit": "h", "start": "2027-01-04", "horizon": 500, "stations": stations, "products": [pin]}
    )
    rolled = roll(tmp_path, old, "Job,Part,Qty\nA,Pin,1", now=old.start + timedelta(hours=hours))
    new, grid = rolled.scenario, np.arange(max(hours, 0), 900) + 0.5
    for before, after in zip(old.stations, new.stations, strict=True):
        assert (value_at(machines_of(before, old), grid) == value_at(machines_of(after, new), grid - hours)).all()
    for schedule in (new.product().releases, new.product().demand):
        assert value_at(points_of(schedule.rate, new), [199 - hours, 200 - hours]).tolist() == [0.1, 0.2]
        assert schedule.orders[-1] == (220 - hours, 4)
    assert ("1 dated order in the demand for Pin" in said(rolled, "now-past")) == (hours > 0)
    assert "come on top" in said(rolled, "releases-kept")


def test_finished_orders_are_compared_with_the_old_forecast(tmp_path):
    orders = "Job,Part,Qty,Start\nA,Pin,10,2027-01-04\nB,Pin,10,2027-01-05\n" + "".join(
        f"{n},Pin,1,2027-01-07\n" for n in "CDE"
    )
    old = shop(tmp_path, CENTRES, ROUTINGS, orders).scenario  # A ends at 06:00 on the 4th, and B on the 5th
    today = (
        "Job,Part,Qty,Status,Actual finish date\nA,Pin,10,closed,2027-01-04\nB,Pin,10,closed,2027-01-08\n"
        "C,Pin,1,closed,\nE,Pin,1,open,\nF,Pin,1,open,\nZ,Gone,1,closed,2026-12-01"
    )
    rolled = roll(tmp_path, old, today, now="2027-01-11")
    assert [(each.id, each.p50, each.days_later, each.in_range) for each in rolled.finished] == [
        ("A", datetime(2027, 1, 4, 6), 0, True),
        ("B", datetime(2027, 1, 5, 6), 3, False),
    ]
    assert "1 ended within the forecast's 90% range. On average the finish was 1.5 days later" in rolled.summary()
    for code, order in {"finished-undated": "(C)", "orders-gone": "(D)", "orders-new": "(F)"}.items():
        assert order in said(rolled, code)


def test_an_order_keeps_what_the_export_has_no_column_for(tmp_path):
    orders = "Job,Part,Qty,Priority,Next op,After\n01,Pin,10,urgent,20,\n02,Pin,10,,,01"
    old = shop(tmp_path, CENTRES, ROUTINGS, orders).scenario
    kept = roll(tmp_path, old, "Job,Part,Qty\n1,Pin,10\n2,Pin,10").scenario.work_orders
    assert [(each.priority, each.at_step, each.after) for each in kept] == [(2, "20", ()), (None, None, ("1",))]
    replaced = roll(tmp_path, old, "Job,Part,Qty,Priority,Next op,After\n02,Pin,10,,,01").scenario.work_orders
    assert [(each.id, each.priority, each.after) for each in replaced] == [("02", None, ())]


def test_progress_is_counted_from_the_whole_route_each_time(tmp_path):
    orders, done = "Job,Part,Qty\nA,Pin,10", "Job,Op,Qty done\nA,10,{}"
    old = shop(tmp_path, CENTRES, ROUTINGS, orders, done.format(5)).scenario
    assert finishes(roll(tmp_path, old, orders, done.format(8)).scenario) == pytest.approx({"A": 1 + 0.2 + 2 + 2})
    assert [each.name for each in roll(tmp_path, old, orders, done.format(10)).scenario.products] == ["Pin"]


def test_a_new_product_needs_its_routing_and_takes_the_scenarios_unit(tmp_path):
    old, orders = transient.example("bike-frames"), "Job,Part,Qty,Due\nA,Pin,10,2027-01-08"
    with pytest.raises(transient.InputError, match="row 2: 'Pin' is not a product of the scenario"):
        roll(tmp_path, old, orders)
    new = roll(tmp_path, old, orders, "Part,Op,Work centre,Run (h/pc)\nPin,10,weld,12", now="2027-01-04").scenario
    assert (times(new.product("Pin")), new.stations, new.work_orders[0].due) == ([("Weld", 0, 30)], old.stations, 5)


def test_in_a_scenario_that_counts_jobs_each_piece_is_one(command):
    code, _, notes = command(f"import-orders {PLANS / 'erp-orders.csv'} --into {PLANS / 'furniture.yaml'} --out s.yaml")
    orders = transient.load("s.yaml").work_orders
    assert (code, len(orders), orders[0].quantity, orders[0].due, orders[0].lot_size) == (0, 11, 12, 72, 1)
    assert all(words in notes for words in ("each piece is one job", "1000012", "'Material description'"))


def test_an_order_keeps_its_dates_if_the_export_has_none(tmp_path):
    old = shop(tmp_path, CENTRES, ROUTINGS, "Job,Part,Qty,Start,Due\nA,Pin,10,2027-01-11,2027-01-12").scenario
    for now, release, due in [("2027-01-06 09:30", 110.5, 158.5), ("2027-01-14", 0, -24)]:
        old = roll(tmp_path, old, "Job,Part,Qty\nA,Pin,10", now=now).scenario
        assert (old.work_orders[0].release, old.work_orders[0].due) == (release, due)


def test_a_predecessor_that_left_the_export_stays_finished(tmp_path):
    old = shop(tmp_path, CENTRES, ROUTINGS, "Job,Part,Qty,After\nA,Pin,10,\nB,Pin,10,A").scenario
    for now in ("2027-01-05", "2027-01-06"):
        rolled = roll(tmp_path, old, "Job,Part,Qty,After\nB,Pin,10,A", now=now)
        old = rolled.scenario
        assert finishes(old) == {"B": pytest.approx(6)}
        assert "count as finished: 'A'" in said(rolled, "predecessors-gone")
    with pytest.raises(transient.InputError, match="'Z', which is not an order"):
        roll(tmp_path, old, "Job,Part,Qty,After\nC,Pin,10,Z")


def fab(**station):
    route = [{"station": "Etch", "name": name, "time_per_piece": 2, "interval_per_piece": 1} for name in ("10", "20")]
    products = [{"name": "Lot", "route": route}, {"name": "Hot", "route_of": "Lot"}]
    fields = {"stations": [{"name": "Etch", **station}], "products": products, "moves": [{"time": 1}]}
    return transient.load({"version": 1, "time_unit": "h", "start": "2027-01-04", "horizon": 500} | fields)


@pytest.mark.parametrize(
    ("plan", "machines", "first", "warned"),
    [
        ({"every": 100, "first": 60}, 1, 12, False),
        ({"every": 30, "first": 20, "staggered": False}, 2, 2, False),
        ({"every": 24}, 2, None, False),
        ({"every": 100}, 2, None, True),
        ({"every_pieces": 100}, 1, None, True),
    ],
)
def test_maintenance_keeps_its_dates_or_a_warning_says_that_it_cannot(tmp_path, plan, machines, first, warned):
    old = fab(machines=machines, maintenance=[plan | {"time": 1}])
    rolled = roll(tmp_path, old, "Job,Part,Qty\nA,Hot,1", now="2027-01-06")
    assert rolled.scenario.stations[0].maintenance[0].first == first
    assert any(each.code == "maintenance-restarted" for each in rolled.diagnostics) == warned
    assert (rolled.scenario.moves, rolled.scenario.products) == (old.moves, old.products)


def test_a_partly_done_order_on_a_shared_route_keeps_its_true_work(tmp_path):
    progress = "Job,Operation,Work centre,Qty complete\nA,10,Etch,6\nA,20,Etch,0"
    new = roll(tmp_path, fab(), "Job,Part,Qty\nA,Hot,10", progress).scenario
    step = new.product(new.work_orders[0].product).route[0]
    assert (step.time_per_piece.mean, step.interval_per_piece) == pytest.approx((0.8, 0.4))


def test_the_horizon_allows_for_moves_but_for_no_missed_shift_where_there_are_none(tmp_path):
    fields = fab().to_dict() | {"horizon": 1, "stations": [{"name": "A"}, {"name": "B"}], "moves": [{"time": 2}]}
    fields["products"][0]["route"] = [{"station": "AB"[at % 2], "time": 1} for at in range(100)]
    new = roll(tmp_path, transient.load(fields), "Job,Part,Qty\nA,Hot,1").scenario
    assert new.horizon == 4 * 168  # 300 hours, half as much again, and a week


def test_options_keep_their_dates_and_what_names_a_finished_order_is_removed(tmp_path):
    more, off = {"stations.Saw.machines": 2}, {"dist": "lognormal", "mean": 1, "cv": 0.1}
    pin = {"name": "Pin", "route": [{"station": "Saw", "time_per_piece": 1}]}
    fields = {"version": 1, "time_unit": "h", "start": "2027-01-04", "horizon": 500, "stations": [{"name": "Saw"}]}
    fields |= {"products": [pin], "work_orders": [{"id": "Old", "product": "Pin"}]}
    fields["options"] = [
        {"name": x, "changes": more, "from": at, "to": at + 8} for x, at in (("Mon", 16), ("Sat", 120))
    ]
    fields["uncertain"] = {"work_orders.*.quantity": off, "work_orders.Old.quantity": off}
    rolled = roll(tmp_path, transient.load(fields), "Job,Part,Qty\nA,Pin,1", now="2027-01-06")
    assert [(each.name, each.start, each.end) for each in rolled.scenario.options] == [("Sat", 72, 80)]
    assert list(rolled.scenario.uncertain) == ["work_orders.*.quantity"]
    removed = " ".join(str(each) for each in rolled.diagnostics if each.code == "what-if-removed")
    assert "The option Mon is removed, because it ends before the new start." in removed
    assert "'work_orders.Old.quantity' matches nothing" in removed
