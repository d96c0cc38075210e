"""Small factories under a policy, whose results can be worked out by hand. They run on both engines."""

from threading import Event

import pytest

import transient
from tests.shops import constant, machine, product, shop, step, values
from transient.decisions.control.plant import Plant, policy_of
from transient.methods.simulation.deadlock import DeadlockError

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def run(simulate, scenario, control=None):
    return simulate(scenario.with_control(control), replications=2)


def counts(forecast, metric, **scope):
    return values(forecast, metric, **scope).tolist()


def test_held_releases_wait_in_order_and_are_no_wip(simulate):
    first, second = (product(name, step("M", 1), orders=[[at, 2]]) for name, at in (("Late", 0.5), ("Early", 0)))
    forecast = run(simulate, shop(first, second, horizon=4), {"wip_cap": 1})
    assert counts(forecast, "released", product="Early") == [1, 2, 2, 2, 2]
    assert counts(forecast, "released", product="Late") == [0, 0, 1, 2, 2]
    assert counts(forecast, "backlog") == [1, 2, 1, 0, 0]
    assert counts(forecast, "cycle_time")[:4] == [1, 1, 1, 1]


def test_initial_wip_above_the_cap_drains_first_and_jobs_under_it_share_a_batch(simulate):
    forecast = run(simulate, machine(1, horizon=3, waiting=4, orders=[[0, 5]], batch={"max": 4}), {"wip_cap": 3})
    assert counts(forecast, "output") == [0, 4, 7, 9]


def test_releases_are_held_while_a_queue_is_long_and_a_machine_is_down(simulate):
    """Cut is down from 2 to 5. Weld never starts, so its queue has its 4 jobs and then Cut's."""
    job = product("Job", step("Cut", 0.25), step("Weld", 1, 4), orders=[[at, 1] for at in range(7)])
    stations = {"Cut": {"breakdowns": {"uptime": constant(2), "repair": constant(3)}}, "Weld": {"machines": 0}}

    def released(length):
        marking = {"when": {"Weld queue": f"{length}+", "Cut state": "down"}, "hold": "releases"}
        control = {"sources": ["Weld queue", "Cut state"], "markings": [marking]}
        return counts(run(simulate, shop(job, horizon=6, **stations), control), "released")

    assert released(6) == [1, 2, 2, 2, 2, 6, 7]
    assert released(7) == [1, 2, 3, 4, 5, 6, 7]


def test_a_policy_that_waits_for_an_idle_machine_lets_in_one_job_at_a_time(simulate):
    control = {"sources": "M state", "markings": {"when": {"M state": "working"}, "hold": "releases"}}
    assert counts(run(simulate, machine(1, horizon=3, orders=[[0, 9]]), control), "wip") == [1, 1, 1, 1]


def test_a_station_starts_nothing_while_it_is_held(simulate):
    control = {"sources": "B jobs", "markings": {"when": {"B jobs": "1.."}, "hold": "A starts"}}
    forecast = run(simulate, shop(product("Job", step("A", 1, 2), step("B", 2)), horizon=6), control)
    assert counts(forecast, "output") == [0, 0, 0, 1, 1, 1, 2]


def forked(**stations):
    first = step("Split", 1, 4, next={"b": 0.5}, next_by="dispatch")
    return shop(product("Job", first, step("A", 3, next={"done": 1}), step("B", 3, name="b")), horizon=8, **stations)


def test_a_job_waits_on_its_machine_until_an_open_branch_has_room(simulate):
    control = {"markings": {"send_to": "A"}}
    forecast = run(simulate, forked(A={"buffer": 0}), control)
    assert counts(forecast, "wip", station="Split") == [4, 3, 3, 3, 2, 2, 2, 1, 1]
    assert counts(forecast, "share_blocked", station="Split")[1:5] == [0, 0, 1, 1]
    assert not any(counts(forecast, "wip", station="B"))


def test_with_no_policy_a_job_takes_whichever_branch_has_room(simulate):
    forecast = run(simulate, forked(A={"buffer": 0}, B={"buffer": 0}))
    assert counts(forecast, "output") == [0, 0, 0, 0, 1, 2, 2, 3, 4]


def test_a_ring_through_dispatch_is_a_deadlock(simulate):
    first = step("Split", 1, 4, next={"b": 0.5}, next_by="dispatch")
    route = first, step("A", 1, next={"back": 1}), step("B", 1, name="b"), step("Split", 1, name="back")
    with pytest.raises(DeadlockError, match="Deadlock at Split, A and B"):
        run(simulate, shop(product("Job", *route), horizon=9, **{x: {"buffer": 0} for x in ("Split", "A", "B")}))


def test_base_stock_replaces_what_an_exact_demand_takes(simulate):
    part = product("Part", step("M", 0.25), orders=[[0, 20]]) | {"demand": {"rate": 0.5, "orders": [[3, 2]]}}
    assert counts(run(simulate, shop(part, horizon=6), {"base_stock": 1}), "released") == [1, 1, 2, 4, 5, 5, 6]


def test_a_demand_follows_another_product_s_output(simulate):
    part = product("Part", step("Maker", 1, 1)) | {"demand": {"follows": "Order"}, "costs": {"stock": 1, "late": 10}}
    forecast = run(simulate, shop(product("Order", step("Customer", 2, 2)), part, horizon=4))
    assert counts(forecast, "demand", product="Part") == [0, 0, 1, 1, 2]
    assert counts(forecast, "cost") == [0, 1, 1, 1, 11]


def test_a_trace_is_replayed_in_order_and_starts_again(simulate):
    forecast = run(simulate, machine({"dist": "trace", "values": [3, 1, 2]}, horizon=10, waiting=5))
    assert counts(forecast, "output") == [0, 0, 0, 1, 2, 2, 3, 3, 3, 4, 5]
    assert "replays the trace at M" in forecast.warnings[0]


def test_a_policy_that_stops_the_factory_draws_a_warning(simulate):
    forecast = run(simulate, machine(1, horizon=8, orders=[[0, 9]], batch={"min": 4, "max": 4}), {"wip_cap": 3})
    assert any("In 2 of 2 replications, jobs waited" in text for text in forecast.warnings)


def test_a_policy_that_has_met_the_demand_draws_no_warning(simulate):
    part = product("Part", step("M", 1), orders=[[0, 20]]) | {"demand": {"orders": [[1, 2]]}}
    assert not run(simulate, shop(part, horizon=12), {"base_stock": 1}).warnings


def test_the_event_log_of_a_dispatched_run_has_whole_cases():
    log = transient.event_log(forked().with_control({"shortest_queue": True}))
    assert log.groupby("case")["station"].agg(list).tolist() == [*(["Split", end] for end in "ABA"), ["Split"]]


def test_the_search_counts_each_held_job_once_and_without_its_wait_outside():
    scenario = machine(1, orders=[[0, 10]], horizon=20)
    capped = scenario.with_control({"wip_cap": 1}).control
    sample = Plant(scenario, 1, Event()).sample(policy_of(scenario, capped), range(2))
    assert sample.finished.tolist() == [10, 10]
    assert sample.cycle_time == pytest.approx(1)
