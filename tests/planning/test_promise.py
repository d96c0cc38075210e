"""The date to promise for a new order, in Python and on the command line."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transient
from tests.shops import exponential, order_book, step
from tools import random_order_books
from transient.decisions import forecast_orders
from transient.methods import RunOptions

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
BY_THE_HOUR = {"Part": {"route": [{"station": "M", "time_per_piece": 1}]}}
TWO = ("0007", "Part", {"quantity": 4, "due": 5}), ("0008", "Part", {"quantity": 4, "due": 9})


def test_behind_two_exponential_orders_the_promise_is_a_percentile_of_an_erlang_time():
    scenario = order_book(
        ("A", "Part", {}), ("B", "Part", {}), products={"Part": {"route": [step("M", exponential(2))]}}
    )
    found = transient.promise(scenario, service_level=0.9, replications=20_000)
    assert stats.gamma(3, scale=2).cdf(found.time) == pytest.approx(0.9, abs=0.007)
    assert found.to_frame()["on_time"].iloc[-1] == pytest.approx(0.9, abs=1e-4)


def test_an_order_that_goes_last_puts_none_at_risk_and_one_with_priority_does():
    scenario = order_book(*TWO, products=BY_THE_HOUR)
    last, first = (transient.promise(scenario, "Part", 2, priority=priority) for priority in (None, 1))
    assert (last.time, last.at_risk, last.date) == (10, (), None)
    assert (first.time, first.at_risk) == (2, ("0007", "0008"))
    assert "It puts 2 orders at risk: 0007 and 0008." in first.summary()


def test_an_order_that_is_pushed_past_the_end_of_the_simulation_is_at_risk():
    scenario = order_book(("A", "Part", {"quantity": 390, "due": 450}), products=BY_THE_HOUR)
    found = transient.promise(scenario, "Part", 100, priority=1)
    assert found.at_risk == ("A",)
    assert "falls from 100% to an unknown chance" in found.summary()


def test_the_delay_of_an_order_that_is_late_anyway_is_told():
    scenario = order_book(("A", "Part", {"quantity": 10, "due": 5}), products=BY_THE_HOUR)
    assert (
        "It delays A, which is likely to be late anyway."
        in transient.promise(scenario, "Part", 9, priority=1).summary()
    )
    assert "delays" not in transient.promise(scenario, "Part", 9).summary()


def test_under_a_due_date_discipline_the_order_waits_with_the_date_that_is_promised():
    # Due at 6, it would go second and end at 10. Due at 10 it goes last and ends at 14, and that date holds.
    found = transient.promise(order_book(*TWO, products=BY_THE_HOUR, M={"discipline": "edd"}), "Part", 6)
    assert (found.time, found.at_risk) == (14, ())
    # A small order is done before any other is due, and goes first.
    found = transient.promise(order_book(*TWO, products=BY_THE_HOUR, M={"discipline": "edd"}), "Part", 1.5)
    assert (found.time, found.at_risk) == (1.5, ("0007", "0008"))


@pytest.mark.parametrize("discipline", ["fcfs", "edd", "critical_ratio"])
def test_promises_are_met_at_their_service_level_with_another_seed(discipline):
    met = []
    for seed in range(5):
        scenario = random_order_books.order_book(seed, 30, 4, 5, 3, discipline)
        found = transient.promise(scenario, "P0", 60, release=20 * seed, seed=seed)
        met.append(forecast_orders(found.scenario, RunOptions(seed=100 + seed)).on_time[-1])
    assert 0.935 < np.mean(met) < 0.965


def test_orders_that_share_no_station_with_the_new_one_keep_every_finish():
    products = {name: {"route": [step(name, exponential(1))]} for name in ("Old", "New")}
    found = transient.promise(order_book(("A", "Old", {"due": 1}), ("new", "Old", {}), products=products), "New")
    assert (found.after.finishes[:, :2] == found.before.finishes).all()
    assert found.to_frame()["id"].tolist() == ["A", "new", "new 2"]
    assert "Another order has the id 'new', so the new one is 'new 2'." in found.warnings


def test_the_quick_forecast_of_orders_is_that_of_predict():
    scenario = random_order_books.order_book(1, 30, 4, 5, 3)
    quick = forecast_orders(scenario, RunOptions(replications=50)).to_frame()
    pd.testing.assert_frame_equal(quick, transient.predict(scenario, replications=50).orders())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"product": "Prat"}, "'Prat' is not a product. Did you mean 'Part'"),
        ({"quantity": 0}, "The quantity must be a number above 0"),
        ({"service_level": 95}, "Write 0.95 for 95%"),
        ({"release": "2027-01-04"}, "The release is a date, but the scenario has no start date"),
        ({"release": -1}, "The release must be 0 or more"),
        ({"quantity": 500}, "No date can be promised: in 100% of the replications the order is unfinished"),
    ],
)
def test_what_cannot_be_promised_is_refused(options, message):
    with pytest.raises(transient.InputError, match=message):
        transient.promise(order_book(*TWO, products=BY_THE_HOUR), **options)


def test_too_few_replications_for_the_service_level_give_a_warning():
    with pytest.warns(transient.ForecastWarning, match="10 replications cannot show a service level of 95%.* 19"):
        transient.promise(order_book(*TWO, products=BY_THE_HOUR), replications=10)


@pytest.fixture
def dated(command):
    scenario = transient.load(order_book(*TWO, products=BY_THE_HOUR).to_dict() | {"start": "2027-01-04"})
    transient.save(scenario, "shop.yaml")
    return scenario


def test_the_orders_command_prints_and_writes_the_table(command, dated, engine):
    code, out, _ = command(f"orders shop.yaml --method {engine} --replications 3")
    assert (code, "All 2 orders are on time" in out, "Mon 4 Jan 08:00" in out) == (0, True, True)
    assert command(f"orders shop.yaml --method {engine} --replications 3 --out orders.csv")[0] == 0
    table = pd.read_csv("orders.csv", dtype={"id": str}, keep_default_na=False)
    expected = "id product quantity release due finish_mean finish_p05 finish_p50 finish_p95 on_time tardiness waits_at"
    assert table[expected.split()].values.tolist() == [
        ["0007", "Part", 4, 0, 5, 4, 4, 4, 4, 1, 0, ""],
        ["0008", "Part", 4, 0, 9, 8, 8, 8, 8, 1, 0, "M"],
    ]
    assert pd.Timestamp(table["finish_p50_date"][1]) == datetime(2027, 1, 4, 8)
    whole_day = dated.with_work_orders(
        [{"id": "A", "product": "Part", "due": "2027-01-08"}, {"id": "B", "product": "Part"}]
    )
    assert transient.predict(whole_day, replications=2).orders()["due_date"].dropna().tolist() == [
        datetime(2027, 1, 8, 23, 59, 59)
    ]


def test_the_promise_command_prints_and_writes_the_table(command, dated):
    code, out, _ = command("promise shop.yaml --product Part --quantity 2 --release 1 --priority 1")
    assert (code, "Promise 2 pieces of Part by Mon 4 Jan 06:00" in out, "0008" in out) == (0, True, True)
    assert command("promise shop.yaml --product Part --quantity 2 --release 2027-01-05 --out promise.csv")[0] == 0
    table = pd.read_csv("promise.csv", dtype={"id": str}).set_index("id")
    assert table.loc["new", ["promise", "due", "on_time"]].tolist() == [26, 26, 1]
    assert table["on_time_before"].fillna(-1).tolist() == [1, 1, -1]
    assert transient.promise(dated, "Part", 2, release="2027-01-05").date == datetime(2027, 1, 5, 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [("orders bike-frames", "has no work orders"), ("orders shop.yaml --method markov", "method cannot be 'markov'")],
)
def test_the_orders_command_refuses_what_it_cannot_forecast(command, dated, line, message):
    code, _, err = command(line)
    assert (code, message in err) == (2, True)
