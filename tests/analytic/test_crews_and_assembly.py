"""The station chains with crews and with assembly."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import error, exponential, order_book, product, shop, step, values
from tools.random_shops import assembly_shop, crew_shop

DAYS = {"repeat_every": 24, "pattern": [[0, 0], [6, 2], [14, 0]]}


def pulled(name, *route, **fields):
    return {"name": name, "route": list(route), "releases": {"pulled": True}, **fields}


def last(forecast, metric, **scope):
    return values(forecast, metric, **scope)[-1]


def assert_conserved(forecast):
    wip, released, output, scrap = (values(forecast, name) for name in ("wip", "released", "output", "scrap"))
    assert_allclose(wip - wip[0], released - released[0] - output - scrap, atol=1e-6)


@pytest.mark.parametrize("machines", [5, "unlimited"])
def test_machines_with_a_crew_of_two_are_an_mm2_queue(run, machines):
    job = product("Job", step("M", exponential(1)), rate=1.6)
    scenario = shop(job, horizon=2000, every=50, crews={"Pair": 2}, M={"machines": machines, "crew": "Pair"})
    forecast = run(scenario, "markov")
    assert last(forecast, "wip") == pytest.approx(2 * 0.8 / (1 - 0.8**2), rel=0.002)
    assert last(forecast, "crew_utilization", station="Pair") == pytest.approx(0.8, rel=0.002)
    assert any("wait for people" in text and "at M" in text for text in forecast.assumptions)


def test_stations_that_share_one_person_are_one_mm1_queue(run):
    jobs = [product(name, step(name, exponential(1)), rate=0.2) for name in "ABCD"]
    scenario = shop(*jobs, horizon=3000, every=50, crews={"Ann": 1}, **{name: {"crew": "Ann"} for name in "ABCD"})
    assert last(run(scenario, "markov"), "wip") == pytest.approx(0.8 / 0.2, rel=0.01)


def test_three_people_do_one_task_for_two_at_a_time(run):
    job = product("Job", step("M", exponential(1), people=2), rate=0.7)
    scenario = shop(job, horizon=1000, every=50, crews={"Three": 3}, M={"machines": 4, "crew": "Three"})
    assert last(run(scenario, "markov"), "wip") == pytest.approx(0.7 / 0.3, rel=0.02)


@pytest.mark.parametrize("load", [0.2, 0.5, 0.8, 0.9])
def test_two_exponential_branches_join_after_nelson_and_tantawis_time(run, load):
    kit = product("Kit", step("Join", 1e-3, needs={"X": 1, "Y": 1}), rate=load)
    scenario = shop(kit, *(pulled(name, step(name, exponential(1))) for name in "XY"), horizon=3000, every=50)
    assert last(run(scenario, "markov"), "wip", product="Kit") / load == pytest.approx(
        (12 - load) / 8 / (1 - load), rel=0.03
    )


def test_a_part_that_runs_out_stops_the_output_until_its_receipt(run):
    job = product("Job", step("M", 0.1, needs={"Bolt": 2}), rate=1, cv=0)
    parts = [{"name": "Bolt", "initial_stock": 40, "receipts": [[50, 200]]}]
    forecast = run(shop(job, horizon=80, parts=parts), "markov")
    assert_allclose(values(forecast, "output")[[10, 30, 49, 70]], [10, 20, 20, 70], atol=0.2)
    assert values(forecast, "wip", station="M")[49] == pytest.approx(29, abs=0.1)
    assert_allclose(values(forecast, "parts", product="Bolt")[[0, 10, 30, 70]], [40, 20, 0, 100], atol=0.1)
    assert_conserved(forecast)


@pytest.mark.parametrize(
    ("needs", "fields"),
    [({"Bolt": 1}, {"parts": [{"name": "Bolt"}]}), ({}, {"crews": {"Nobody": 0}, "M": {"crew": "Nobody"}})],
)
def test_jobs_pile_up_for_a_part_or_a_crew_that_never_comes(run, needs, fields):
    scenario = shop(product("Job", step("M", 1, waiting=3, needs=needs), rate=0.5), horizon=40, **fields)
    assert_allclose(values(run(scenario, "markov"), "wip"), 3 + 0.5 * scenario.times, atol=1e-6)


def test_machines_work_only_in_their_crews_shift(run):
    job = product("Job", step("M", 0.1), rate=1)
    forecast = run(shop(job, horizon=48, crews={"Days": DAYS}, M={"machines": "unlimited", "crew": "Days"}), "markov")
    assert_allclose(values(forecast, "wip")[[5, 13, 29]], [5, 0.1, 15], atol=0.05)
    assert np.isnan(values(forecast, "crew_utilization", station="Days")[20])


def test_a_work_order_pulls_its_components_in_lots(run):
    products = {
        "Bike": {"route": [step("Join", 1, needs={"Wheel": 2})]},
        "Wheel": {"route": [step("Lace", 2)], "releases": {"pulled": True}, "lot_size": 4},
    }
    forecast = run(order_book(("1", "Bike", {"quantity": 10, "release": 5}), products=products, horizon=40), "markov")
    assert_allclose(values(forecast, "released", product="Wheel")[[4, 5, -1]], [0, 5, 5])
    assert values(forecast, "wip", product="Bike")[6] == pytest.approx(1, abs=0.05)
    assert last(forecast, "output", product="Bike") == pytest.approx(1, abs=0.001)
    assert_conserved(forecast)


@pytest.mark.parametrize(
    ("make", "count", "usual", "most"), [(crew_shop, 20, 0.1, 0.45), (assembly_shop, 7, 0.07, 0.12)]
)
def test_random_shops_are_as_near_to_simulation_as_measured(run, make, count, usual, most):
    errors = []
    for scenario in map(make, range(2000, 2000 + count)):
        forecast, simulated = run(scenario, "markov"), run(scenario, "simulation", precision=0.06, follow=False)
        errors.append(error(values(forecast, "wip"), values(simulated, "wip")))
        assert_conserved(forecast)
    assert np.median(errors) < usual
    assert max(errors) < most


@pytest.mark.parametrize("method", ["onbtm", "rwbtm", "mva", "psa"])
def test_the_other_approximations_refuse_both_by_name(run, method):
    job = product("Job", step("M", 1, needs={"Bolt": 1}), rate=0.5)
    scenario = shop(job, horizon=10, crews={"Ann": 1}, parts=[{"name": "Bolt"}], M={"crew": "Ann"})
    with pytest.raises(transient.InputError, match=r"crew at M.*parts.*Job.*Use simulation or markov"):
        run(scenario, method)
