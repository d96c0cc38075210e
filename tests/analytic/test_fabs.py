"""The approximations with maintenance, families, moves, intervals, shared routes and the batches of steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import error, exponential, machine, product, shop, step, values
from tools.random_fabs import small_fab
from transient.scenario.network import network_of

MARKOV_AND_SIMULATION = ("markov", {}), ("simulation", {"replications": 100})
DELAY = {"machines": "unlimited"}
ROUGH = ["onbtm", "rwbtm", "mva", "psa"]


def with_moves(scenario, *moves):
    return transient.load(scenario.to_dict() | {"moves": list(moves)})


def sharing(name, route_of, rate):
    return {"name": name, "route": [], "route_of": route_of, "releases": {"rate": rate}}


def test_a_moving_job_is_wip_where_it_goes_and_no_move_leads_out(run):
    route = step("A", exponential(1), next={"b": 0.5, "c": 0.25, "done": 0.25}), step("B", exponential(1), name="b")
    route += (step("C", exponential(1), name="c"),)
    plain = shop(product("Job", *route, rate=0.4), horizon=600, every=20)
    forecast = run(with_moves(plain, {"destination": "B", "time": 10}, {"time": exponential(4)}), "markov")
    # Each is an M/M/1 queue, with the jobs on their way to it by Little's law.
    expected = {"A": 0.4 / 0.6, "B": 0.2 / 0.8 + 0.2 * 10, "C": 0.3 / 0.7 + 0.3 * 4}
    assert {name: values(forecast, "wip", station=name)[-1] for name in "ABC"} == pytest.approx(expected, rel=0.005)
    assert values(forecast, "cycle_time")[-1] == pytest.approx(sum(expected.values()) / 0.4, rel=0.005)


def test_a_long_constant_move_lets_almost_nothing_out_early(run):
    plain = shop(product("Job", step("A", 0.1, 100), step("B", 0.1)), horizon=100, every=10, A=DELAY, B=DELAY)
    output = values(run(with_moves(plain, {"time": 50}), "markov"), "output")
    assert output[3] < 2
    assert output[5] == pytest.approx(50, abs=5)
    assert output[8] > 99


def test_a_move_in_a_rework_loop_counts_each_time_round(run):
    route = step("A", exponential(1), name="a"), step("B", exponential(1), next={"a": 0.5})
    plain = shop(product("Job", *route, rate=1), horizon=400, every=20, A=DELAY, B=DELAY)
    forecast = run(with_moves(plain, {"time": 2}), "markov")
    assert values(forecast, "wip")[-1] == pytest.approx(4 * 1 + 3 * 2, rel=0.002)


def test_an_interval_sets_the_capacity_and_the_whole_time_counts_in_wip(run):
    def forecast(rate):
        return run(shop(product("Job", step("M", 5, interval=1), rate=rate), horizon=400, every=20), "markov")

    assert values(forecast(2), "throughput")[-1] == pytest.approx(1, rel=0.002)
    # An M/D/1 queue for the interval, and then four hours more.
    assert values(forecast(0.5), "wip")[-1] == pytest.approx(0.75 + 0.5 * 4, rel=0.02)
    assert values(forecast(0.5), "utilization", station="M")[-1] == pytest.approx(0.5, rel=0.02)


FAILING = {"uptime": exponential(9), "repair": exponential(1)}


@pytest.mark.parametrize("method", ["markov", "onbtm"])
@pytest.mark.parametrize(
    ("fields", "share"),
    [
        ({"maintenance": [{"every": 20, "time": 3}, {"every": 40, "time": 2, "staggered": False}]}, 0.8),
        ({"maintenance": [{"every_pieces": 8, "time": 2}]}, 0.8),
        ({"maintenance": [{"every": 20, "time": 2}, {"every_pieces": 8, "time": 2}], "breakdowns": FAILING}, 0.64),
    ],
)
def test_maintenance_takes_its_share_of_the_capacity(run, method, fields, share):
    scenario = machine(1, rate=20, horizon=200, every=50, machines=3, **fields)
    assert values(run(scenario, method, follow=False), "throughput")[-1] == pytest.approx(3 * share, rel=0.002)


def test_maintenance_holds_no_job_where_other_machines_are_free(run):
    scenario = machine(exponential(1), rate=5, horizon=100, machines=30, maintenance=[{"every": 10, "time": 2}])
    assert values(run(scenario, "markov"), "wip")[-1] == pytest.approx(5, rel=0.01)


def test_long_maintenance_makes_the_queue_that_simulation_has(run):
    maintenance = [{"every": 100, "time": 15}]
    scenario = machine(0.5, rate=1.1, horizon=1000, every=2, maintenance=maintenance)
    ours, truth = (values(run(scenario, name, **more), "wip")[100:].mean() for name, more in MARKOV_AND_SIMULATION)
    assert ours == pytest.approx(truth, rel=0.2)
    assert values(run(scenario, "onbtm"), "wip")[-1] < 0.6 * truth  # which takes it as slower work


def test_maintenance_counts_at_a_station_whose_repairs_need_a_crew(run):
    fields = {"breakdowns": FAILING, "crew": {"repair": "Fitters"}, "maintenance": [{"every": 10, "time": 1}]}
    scenario = shop(product("Job", step("M", 1), rate=3), horizon=200, every=50, crews={"Fitters": 1}, M=fields)
    assert values(run(scenario, "markov", follow=False), "throughput")[-1] == pytest.approx(0.8, rel=0.005)


def two_families(rate, **fields):
    jobs = (product(name, step("M", exponential(1), family=name), rate=rate) for name in "XY")
    return shop(*jobs, horizon=600, every=100, M={"setup": 1, **fields})


def test_families_in_order_of_arrival_need_a_setup_every_other_job(run):
    forecast = run(two_families(1), "markov", follow=False)
    assert values(forecast, "throughput")[-1] == pytest.approx(1 / 1.5, rel=0.005)


def test_least_setup_saves_the_setups_in_a_surge_though_the_plan_is_mostly_quiet(run):
    scenario = two_families([[0, 0.05], [400, 0.7]], discipline="least_setup")
    ours, truth = (run(scenario, method, follow=False, **options) for method, options in MARKOV_AND_SIMULATION)
    assert values(ours, "throughput")[-1] == pytest.approx(values(truth, "throughput")[-1], rel=0.03)
    assert values(ours, "wip")[-1] == pytest.approx(values(truth, "wip")[-1], rel=0.15)


@pytest.mark.parametrize("method", ["markov", "onbtm"])
def test_a_step_with_a_smaller_batch_takes_more_of_the_machine(run, method):
    jobs = product("X", step("M", 1, batch={"max": 2}), rate=10), product("Y", step("M", 1), rate=10)
    forecast = run(shop(*jobs, horizon=100, every=20, M={"batch": {"max": 6}}), method, follow=False)
    if method == "markov":  # in order of arrival, so a job of each takes 1/2 + 1/6
        assert values(forecast, "throughput")[-1] == pytest.approx(3, rel=0.005)
    made = [values(forecast, "throughput", product=name)[-1] for name in "XY"]
    assert made[0] / 2 + made[1] / 6 == pytest.approx(1, rel=0.005)


def test_products_that_share_a_route_fill_their_batches_together(run):
    def wip(*products):
        return values(run(shop(*products, horizon=400, every=20, M={"batch": {"min": 4, "max": 4}}), "markov"), "wip")

    half = product("X", step("M", 1), rate=0.5)
    assert_allclose(wip(half, sharing("Y", "X", 0.5))[-1], wip(product("X", step("M", 1), rate=1))[-1], rtol=0.01)
    assert wip(half, half | {"name": "Y"})[-1] > wip(half, sharing("Y", "X", 0.5))[-1] + 1.4  # another part batch


@pytest.mark.parametrize("method", ["markov", *ROUGH])
def test_a_share_and_a_shared_route_are_the_same_as_branches_written_out(run, method):
    first, last = step("A", exponential(1)), step("C", exponential(1), name="c")
    short = product("X", first, step("B", exponential(2), share=0.25), last, rate=0.3), sharing("Y", "X", 0.2)
    route = first | {"next": {"c": 0.75}}, step("B", exponential(2)), last
    written = product("X", *route, rate=0.3), product("Y", *route, rate=0.2)
    assert_allclose(*(values(run(shop(*each, horizon=50), method), "wip") for each in (short, written)))


@pytest.mark.parametrize("method", ROUGH)
def test_the_rough_methods_refuse_moves_and_intervals(run, method):
    plain = shop(product("Job", step("A", 2, interval=1), step("B", 1), rate=0.1), horizon=9)
    with pytest.raises(transient.InputError, match=r"the time to move to B, or the intervals .* at A. Use .* markov"):
        run(with_moves(plain, {"time": 1}), method)


def test_work_orders_that_are_all_on_the_floor_are_initial_wip(run):
    def floor(waiting):
        return shop(product("Job", step("A", 1), step("B", exponential(1), waiting), rate=0.5), horizon=40)

    orders = [{"id": str(number), "product": "Job", "at_step": 2, "due": number} for number in range(8)]
    forecast, plain = run(floor(0).with_work_orders(orders), "markov"), run(floor(8), "markov")
    for metric in ("wip", "cycle_time"):
        assert_allclose(values(forecast, metric), values(plain, metric))
    assert forecast.assumptions == ("markov takes the work orders of Job as initial WIP, and gives no finish dates.",)


@pytest.mark.parametrize("seed", range(4))
def test_jobs_are_conserved_with_work_orders_for_a_shared_route(run, seed):
    orders = [{"id": "1", "product": "Other", "quantity": 300, "release": 50}]
    scenario = small_fab(seed).with_work_orders([*orders, {"id": "2", "product": "Other", "at_step": 2}])
    forecast = run(scenario, "markov", follow=False)
    entered = network_of(scenario).initial_wip.sum() + values(forecast, "released")
    assert_allclose(values(forecast, "wip") + values(forecast, "output"), entered, atol=1e-6)


def test_a_long_route_takes_long_ticks_and_keeps_its_steady_state(run):
    route = [step(f"S{number % 20}", exponential(0.04)) for number in range(400)]
    scenario = with_moves(shop(product("Job", *route, rate=1), horizon=3000, every=100), {"time": 0.01})
    # Twenty M/M/1 queues at a load of 80%, by Jackson's theorem.
    assert values(run(scenario, "markov", follow=False), "wip")[-1] == pytest.approx(20 * 4 + 399 * 0.01, rel=0.03)


@pytest.mark.parametrize(
    ("fields", "steps", "words"),
    [
        ({"maintenance": [{"every": 10, "time": 1}]}, 2, "up to 25% here"),
        ({"changeovers": [{"family": "F", "least_run": 3}]}, 2, "many times too low here, because of the least runs"),
        ({"maintenance": [{"every": 10, "time": 1}]}, 120, "On a test fab"),
    ],
)
def test_the_stated_error_is_that_of_similar_factories(run, fields, steps, words):
    route = [step("M", exponential(1 / steps), family="FG"[number % 2]) for number in range(steps)]
    forecast = run(shop(product("Job", *route, rate=0.3), horizon=50, M=fields), "markov")
    (stated,) = [each.message for each in forecast.diagnostics if each.code == "estimated-error"]
    assert words in stated


def test_a_fab_has_few_warnings_and_is_close_to_simulation(run):
    scenario = transient.example("sensor-fab")
    ours, truth = (run(scenario, method, **options) for method, options in MARKOV_AND_SIMULATION)
    assert len(ours.assumptions) <= 5
    assert all(word in " ".join(ours.assumptions) for word in ("maintenance", "families", "same machine", "limits"))
    assert error(values(ours, "wip"), values(truth, "wip")) < 0.25
    assert np.isfinite(values(ours, "cycle_time")[1:]).all()
