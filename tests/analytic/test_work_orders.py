"""markov and onbtm take work orders as dated releases with their own work."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import error, exponential, gamma, machine, order_book, shop, step, values
from tools.random_job_shops import job_shop
from transient.methods.analytic import classes
from transient.scenario.network import network_of
from transient.scenario.order_work import order_work

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
both = pytest.mark.parametrize("method", ["markov", "onbtm"])
BY_PIECE = {"Part": {"route": [{"station": "M", "time_per_piece": exponential(0.01)}]}}


@both
def test_an_order_in_lots_is_a_dated_release_of_so_many_jobs(run, method):
    ordered = order_book(("1", "Part", {"quantity": 2000, "lot_size": 100, "release": 5}), products=BY_PIECE)
    dated = machine(exponential(1), orders=[[5, 20]], horizon=100)
    for metric in ("wip", "released", "cycle_time"):
        assert_allclose(values(run(ordered, method), metric), values(run(dated, method), metric), atol=0.01)


def test_each_order_takes_the_time_of_its_own_pieces(run):
    orders = ("large", "Part", {"quantity": 1000}), ("small", "Part", {"quantity": 10, "release": 150})
    forecast = run(order_book(*orders, products=BY_PIECE, horizon=200), "markov")
    assert_allclose(values(forecast, "wip", product="Part")[:150], np.exp(-np.arange(150) / 10), atol=0.01)
    assert values(forecast, "wip")[150:152] == pytest.approx([1, 0], abs=0.01)


@both
def test_a_paused_job_does_no_work_between_shifts(run, method):
    def wip(rule):
        station = {"machines": [[0, 1], [5, 0], [50, 1]], "at_shift_end": rule}
        return values(run(order_book(("1", "Part", {"quantity": 1000}), products=BY_PIECE, M=station), method), "wip")

    assert_allclose(wip("pause")[5:51], wip("pause")[5])
    assert wip("finish")[50] < 0.8 * wip("pause")[50]


def test_markov_finishes_a_long_steady_job_on_the_right_day(run):
    station = {"machines": {"shifts": {"Mon-Fri 06:00-14:00": 1}}, "at_shift_end": "pause"}
    scenario = order_book(("1", "Part", {}), products={"Part": {"route": [step("M", 20)]}}, M=station)
    wip = values(run(scenario, "markov"), "wip")
    assert wip[54] > 0.97  # on Wednesday morning, with four hours to go
    assert wip[62] < 0.1


@pytest.mark.parametrize(("rush", "discipline"), [({"priority": 1}, "fcfs"), ({"due": 20}, "edd")])
def test_markov_serves_an_urgent_order_first(run, rush, discipline):
    products = {name: {"route": [step("M", gamma(1, 0.5))], "lot_size": 1} for name in ("Usual", "Rush")}
    orders = ("1", "Usual", {"quantity": 40}), ("2", "Rush", {"quantity": 10, "release": 5, **rush})
    scenario = order_book(*orders, products=products, horizon=60, M={"discipline": discipline})
    ours, truth = (values(run(scenario, each), "wip", product="Rush") for each in ("markov", "simulation"))
    assert error(ours, truth) < 0.15


@both
def test_an_order_waits_for_those_before_it(run, method):
    route = [step("M", 2), step("N", 3)]
    orders = ("1", "Part", {"quantity": 3, "lot_size": 1}), ("2", "Part", {"after": "1"})
    released = values(run(order_book(*orders, products={"Part": {"route": route}}), method), "released")
    assert released[[10, 11]].tolist() == [3, 4]  # the last lot is done at 2 + 3 * 3


@both
@pytest.mark.parametrize("most_steps", [1500, 1])
def test_jobs_and_work_are_conserved_however_few_the_classes(run, monkeypatch, method, most_steps):
    monkeypatch.setattr(classes, "MAX_STEPS", most_steps)
    monkeypatch.setattr(classes, "MAX_RELEASE_TIMES", 10)
    scenario = job_shop(29).with_releases(0.01, "P0")
    network, forecast = network_of(scenario), run(scenario, method, follow=False)
    assert {key.product for key in forecast.curves} == {"", *(each.name for each in scenario.products)}
    for at, name in enumerate(each.name for each in scenario.products):
        wip, output, released = (values(forecast, each, product=name) for each in ("wip", "output", "released"))
        lots = network.orders.lots[network.orders.product == at].sum()
        assert (wip + output)[-1] == pytest.approx(lots + (name == "P0") * 0.01 * scenario.horizon)
        assert_allclose(wip + output, released + network.product_wip[at], atol=1e-6)
    assert ("in groups, each at its mean size" in " ".join(forecast.assumptions)) == (most_steps == 1)

    found, work = classes.job_classes(job_shop(29)), order_work(job_shop(29))
    routes = network_of(found.scenario)
    jobs = [
        np.cumsum(routes.initial_wip[route]) + sum(count for _, count in each.releases.orders)
        for each, route in zip(routes.products, routes.routes, strict=True)
    ]
    by_station = np.bincount(work.station, work.machine_time, len(scenario.stations))
    assert_allclose(routes.by_station(np.concatenate(jobs) * found.times.time), by_station)


@both
def test_orders_of_different_sizes_still_fill_a_batch_together(run, method):
    orders = ((str(at), "Part", {"quantity": 10 * at}) for at in range(1, 5))
    scenario = order_book(*orders, products=BY_PIECE, M={"batch": {"min": 4, "max": 4}})
    assert values(run(scenario, method), "output")[-1] == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(("method", "most"), [("markov", 0.08), ("onbtm", 0.16)])
def test_wip_is_near_that_of_simulation_on_the_example(run, method, most):
    scenario = transient.example("order-book")
    truth = values(transient.predict(scenario, replications=100), "wip")
    assert error(values(run(scenario, method), "wip"), truth) < most


@pytest.mark.parametrize("method", ["tfm", "rwbtm", "mva", "psa"])
def test_the_other_methods_refuse_them_by_name(method):
    with pytest.raises(transient.InputError, match=r"the work orders of Part\. Use simulation, markov or onbtm"):
        transient.predict(order_book(("1", "Part", {}), products=BY_PIECE), method)


def test_a_forecast_warns_of_orders_after_the_horizon_and_of_due_dates_that_no_station_uses(run):
    def warnings(release, discipline):
        products = {"Part": BY_PIECE["Part"] | {"due_after": 5}}
        scenario = order_book(("007", "Part", {"release": release}), products=products, M={"discipline": discipline})
        return {each.code: each.message for each in run(scenario, "onbtm").diagnostics}

    assert "work order 007 is released after the horizon" in warnings(101, "edd")["after-horizon"]
    assert "jobs of Part have no effect" in warnings(0, "spt")["unused-due-after"]
    assert not warnings(100, "edd").keys() & {"after-horizon", "unused-due-after"}


def test_markov_states_no_bound_where_part_batches_take_a_time_per_piece():
    route = [{"station": "Oven", "time_per_piece": {"dist": "exponential", "mean": 0.1}}]
    scenario = shop(
        {"name": "Pin", "lot_size": 10, "route": route, "releases": {"rate": 0.6}},
        horizon=50,
        Oven={"batch": {"max": 4}},
    )
    with pytest.warns(transient.ForecastWarning):
        (stated,) = [x for x in transient.predict(scenario, "markov").diagnostics if x.code == "estimated-error"]
    assert "several times too high" in stated.message
