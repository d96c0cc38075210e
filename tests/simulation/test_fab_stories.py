"""Families, maintenance, shares, intervals, moves, time limits and shared routes: stories worked out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import constant, exponential, machine, product, shop, step, values
from tests.simulation.test_crews import finishes, mean_of, one_job, run
from transient.methods.simulation import trace
from transient.methods.simulation.deadlock import DeadlockError


def with_moves(scenario, *moves):
    return transient.load(scenario.to_dict() | {"moves": list(moves)})


def hours_at(forecast, share, station):
    """The machine hours that a station has spent at something."""
    machines = next(each.most_machines for each in forecast.scenario.stations if each.name == station)
    return float(values(forecast, share, station=station)[1:] @ np.diff(forecast.times) * machines)


def paint(colour, *times, name=None, priority=0, **fields):
    route = step("Booth", 1, family=colour, **fields)
    return product(name or colour, route, orders=[[time, 1] for time in times], priority=priority)


def test_products_of_one_family_need_no_setup_between_them(engine):
    # Setup to red 0-2, red 2-3, the other red 3-4, setup to blue 4-7, blue 7-8.
    jobs = paint("red", 0), paint("red", 0, name="Also red"), paint("blue", 0)
    booth = {"changeovers": [{"family": "red", "time": 2}, {"family": "blue", "time": 3}]}
    forecast = run(shop(*jobs, horizon=10, Booth=booth), engine)
    assert [finishes(forecast, name) for name in ("red", "Also red", "blue")] == [[3], [4], [8]]
    assert hours_at(forecast, "share_setup", "Booth") == pytest.approx(5)


def test_the_setup_depends_on_the_pair_of_families(engine):
    # White has no row from nothing, so it starts at once. To black takes 1, and back to white takes 4.
    rows = [{"after": "white", "family": "black", "time": 1}, {"after": "black", "family": "white", "time": 4}]
    scenario = shop(paint("white", 0, 3), paint("black", 1), horizon=10, Booth={"changeovers": rows})
    assert finishes(run(scenario, engine)) == [1, 3, 8]


@pytest.mark.parametrize(
    ("own", "rows", "setup"),
    [
        (None, [], 4),
        (None, [{"family": "blue", "time": 3}], 3),
        (None, [{"family": "blue"}], 0),
        (2, [{"family": "blue", "time": 3}], 2),
        (2, [{"family": "blue", "time": 3}, {"family": "blue", "after": "red", "time": 1}], 1),
        (2, [{"family": "blue", "after": "red", "time": 0}], 0),
    ],
)
def test_the_pair_goes_before_the_step_the_family_and_the_station(engine, own, rows, setup):
    scenario = shop(paint("red", 0), paint("blue", 5, setup=own), horizon=12, Booth={"setup": 4, "changeovers": rows})
    assert finishes(run(scenario, engine)) == [5, 6 + setup]


def test_a_job_with_no_family_leaves_the_machine_set_up(engine):
    booth = {"changeovers": [{"family": "red", "time": 2}]}
    scenario = shop(paint("red", 0, 4), paint(None, 3, name="Primer"), horizon=10, Booth=booth)
    assert finishes(run(scenario, engine)) == [3, 4, 5]


def test_an_arriving_job_prefers_the_idle_machine_that_is_set_up_for_it(engine):
    # Machine 1 is red and machine 2 is blue from hour 3. Blue at hour 5 passes machine 1, and needs no setup.
    scenario = shop(paint("red", 0), paint("blue", 0, 5), horizon=10, Booth={"machines": 2, "setup": 2})
    assert finishes(run(scenario, engine), "blue") == [3, 6]
    assert trace.event_log(scenario, seed=1)["resource"].tolist() == ["Booth #1", "Booth #2", "Booth #2"]


def test_with_no_machine_set_up_it_prefers_the_shortest_setup(engine):
    rows = [{"after": "red", "family": "white", "time": 3}, {"after": "grey", "family": "white", "time": 1}]
    jobs = paint("red", 0), paint("grey", 0), paint("white", 2)
    assert finishes(run(shop(*jobs, horizon=8, Booth={"machines": 2, "changeovers": rows}), engine), "white") == [4]


def test_least_setup_stays_with_the_family_but_not_against_a_priority(engine):
    # Red 0-2 and 2-3 pass the blue that came first. The urgent blue at 3 takes the machine, and the last red waits.
    jobs = paint("red", 0, 1, 2), paint("blue", 0.5), paint("blue", 2.5, name="Urgent", priority=1)
    forecast = run(shop(*jobs, horizon=10, Booth={"setup": 1, "discipline": "least_setup"}), engine)
    assert [finishes(forecast, name) for name in ("red", "Urgent", "blue")] == [[2, 3, 8], [5], [6]]


def test_a_machine_waits_to_finish_its_least_run(engine):
    # Red 1-2, idle, red 4-5, and red 6-7 make the run. Only then comes the setup for blue, however urgent it is.
    rows = [{"family": "red", "time": 1, "least_run": 3}, {"family": "blue", "time": 1}]
    jobs = paint("red", 0, 4, 6, 7), paint("blue", 1, priority=1), paint(None, 2, name="Primer")
    forecast = run(shop(*jobs, horizon=12, Booth={"changeovers": rows}), engine)
    assert [finishes(forecast, name) for name in ("red", "blue", "Primer")] == [[2, 5, 7, 11], [9], [3]]


@pytest.mark.parametrize(("least_run", "stalls"), [(2, False), (3, True)])
def test_a_least_run_that_stops_a_station_for_good_is_named(engine, least_run, stalls):
    # The booth's first red job would have to come back a third time, but it needs a blue coat before that.
    coats = (step("Booth", 1, family=colour) for colour in ("red", "red", "blue", "red"))
    booth = {"changeovers": [{"family": "red", "time": 1, "least_run": least_run}]}
    forecast = run(shop(product("Door", *coats, orders=[[0, 1]]), horizon=12, Booth=booth), engine)
    assert any("jobs waited at Booth all through" in each for each in forecast.warnings) == stalls
    assert finishes(forecast) == ([] if stalls else [6])


def test_maintenance_waits_for_the_job_in_hand_and_keeps_its_calendar(engine):
    # Due at 4 it waits for the job 3-6, and takes 6-8. Due at 14 it waits for the job 11-14 no longer: 14-16.
    scenario = machine(3, waiting=5, horizon=20, maintenance=[{"every": 10, "first": 4, "time": 2}])
    forecast = run(scenario, engine)
    assert finishes(forecast) == [3, 6, 11, 14, 19]
    assert np.flatnonzero(values(forecast, "share_maintenance", station="M")[1:]).tolist() == [6, 7, 14, 15]
    assert hours_at(forecast, "share_down", "M") == pytest.approx(4)


def test_maintenance_by_pieces_carries_the_remainder_over(engine):
    # Jobs of 4 pieces pass 10 in the third job, and reach 20 in the fifth.
    job = product("Job", step("M", 1, 6)) | {"lot_size": 4}
    scenario = shop(job, horizon=12, M={"maintenance": [{"every_pieces": 10, "time": 2}]})
    assert finishes(run(scenario, engine)) == [1, 2, 3, 6, 7, 10]


def test_several_kinds_of_maintenance_add_up(engine):
    plans = [{"every": 20, "first": 1, "time": 2}, {"every": 20, "first": 2, "time": 3}]
    plans.append({"every_pieces": 9, "first_pieces": 1, "time": 1})
    assert finishes(run(machine(4, waiting=2, horizon=16, maintenance=plans), engine)) == [4, 14]


@pytest.mark.parametrize(("staggered", "machines"), [(True, [0, 0, 1, 0, 1, 0, 1, 0]), (False, [0] * 6 + [3, 0])])
def test_maintenance_is_staggered_across_a_station(engine, staggered, machines):
    scenario = machine(1, horizon=8, machines=3, maintenance=[{"every": 6, "time": 1, "staggered": staggered}])
    assert_allclose(values(run(scenario, engine), "share_maintenance", station="M")[1:] * 3, machines, atol=1e-8)


def test_a_breakdown_pauses_maintenance_and_the_end_of_a_shift_does_not(engine):
    plan = {"maintenance": [{"every": 50, "first": 0, "time": 4}]}
    fails = {"uptime": {"dist": "trace", "values": [1, 100]}, "repair": constant(2)}
    assert finishes(run(machine(1, waiting=1, horizon=9, breakdowns=fails, **plan), engine)) == [7]
    shifts = {"machines": [[0, 1], [1, 0], [5, 1]], "at_shift_end": "pause"}
    assert finishes(run(machine(1, waiting=1, horizon=9, **shifts, **plan), engine)) == [6]


def test_shares_of_breakdown_and_maintenance_are_those_of_their_own_clocks(engine):
    fails, plan = {"uptime": exponential(9), "repair": exponential(1)}, {"every": 20, "time": exponential(3)}
    scenario = machine(1, rate=1, horizon=2000, every=100, machines=3, breakdowns=fails, maintenance=[plan])
    forecast = run(scenario, engine, 200 if engine == "simulation" else 10)
    assert mean_of(forecast, "share_maintenance", "M", 2) == pytest.approx(3 / 20, rel=0.05)
    assert mean_of(forecast, "share_down", "M", 2) == pytest.approx(3 / 20 + 1 / 10, rel=0.05)


def test_only_a_share_of_the_jobs_visit_a_step(engine):
    # Of those who are measured, half are scrapped. So 15% are scrap, and the rest take 1 + 2 * 15/85 + 4 * 0.5 hours.
    route = step("Make", 1), step("Measure", 2, share=0.3, next={"scrap": 0.5}), step("Polish", 4, share=0.5)
    stations = {name: {"machines": "unlimited"} for name in ("Make", "Measure", "Polish")}
    forecast = run(shop(product("Job", *route, orders=[[0, 500]]), horizon=8, **stations), engine, 20)
    assert values(forecast, "wip", station="Measure")[1] == pytest.approx(150, rel=0.05)
    assert values(forecast, "scrap")[-1] == pytest.approx(75, rel=0.07)
    assert values(forecast, "cycle_time")[0] == pytest.approx(1 + 2 * 15 / 85 + 2, rel=0.02)


def test_a_machine_takes_the_next_job_before_the_last_has_left(engine):
    forecast = run(shop(product("Job", step("Tunnel", 5, 3, interval=2)), horizon=10), engine)
    assert finishes(forecast) == [5, 7, 9]
    assert values(forecast, "wip", station="Tunnel").tolist() == [3, 3, 3, 3, 3, 2, 2, 1, 1, 0, 0]
    assert hours_at(forecast, "share_working", "Tunnel") == pytest.approx(6)


def test_an_interval_per_piece_and_a_breakdown_that_spares_the_job_that_is_leaving(engine):
    # A lot of 4 takes 3 + 4 hours, and keeps the machine for 4. The machine is down from 5 to 7, under the second lot.
    lots = product("Job", step("Tunnel", 3, 2, time_per_piece=1, interval_per_piece=1)) | {"lot_size": 4}
    fails = {"uptime": {"dist": "trace", "values": [5, 100]}, "repair": constant(2)}
    assert finishes(run(shop(lots, horizon=14, Tunnel={"breakdowns": fails}), engine)) == [7, 13]


def test_an_interval_that_is_longer_than_the_job_changes_nothing(engine):
    assert finishes(run(shop(product("Job", step("M", 2, 2, interval=3)), horizon=5), engine)) == [2, 4]


def test_jobs_wait_for_a_machine_with_an_interval_as_in_an_md1_queue(engine):
    job = product("Job", step("M", 4, interval=1), rate=0.5)
    forecast = run(shop(job, horizon=500, every=10), engine, 1000 if engine == "simulation" else 30)
    assert values(forecast, "cycle_time")[3:].mean() == pytest.approx(4 + 0.5 / (2 * (1 - 0.5)), rel=0.01)


def test_a_moving_job_frees_its_machine_and_is_wip_where_it_goes(engine):
    scenario = with_moves(shop(product("Job", step("A", 1, 2), step("B", 1)), horizon=7), {"time": 3})
    forecast = run(scenario, engine)
    assert finishes(forecast) == [5, 6]
    assert values(forecast, "wip", station="B").tolist() == [0, 1, 2, 2, 2, 1, 0, 0]


def test_the_closest_row_gives_the_time_of_a_move(engine):
    # A to B within the hall 2, B to B 2, B to C by its own row 0, C to C no move, C to A from any to the hall 4.
    job = product("Job", *(step(name, 1) for name in "ABBCCA"), orders=[[0, 1]])
    moves = [{"time": 9}, {"destination": "Hall", "time": 4}, {"origin": "Hall", "destination": "Hall", "time": 2}]
    scenario = shop(job, horizon=20, A={"area": "Hall"}, B={"area": "Hall"})
    assert finishes(run(with_moves(scenario, *moves, {"origin": "B", "destination": "C"}), engine)) == [6 + 8]


def test_a_moving_job_holds_a_place_in_the_buffer(engine):
    # The second job is blocked on A until the first has arrived and started, at 4.
    scenario = shop(product("Job", step("A", 1, 2), step("B", 1)), horizon=9, B={"buffer": 1})
    forecast = run(with_moves(scenario, {"time": 3}), engine)
    assert finishes(forecast) == [5, 8]
    assert hours_at(forecast, "share_blocked", "A") == pytest.approx(2)


def test_a_move_is_no_part_of_an_orders_wait(engine):
    scenario = shop(product("Job", step("A", 1), step("B", 1)), one_job("Other", "A", 2), horizon=12)
    orders = run(with_moves(scenario, {"time": 6}).with_work_orders([{"id": "W", "product": "Job"}]), engine).orders()
    assert orders.loc[0, ["finish_mean", "waits_at"]].tolist() == [10, "A"]


@pytest.mark.parametrize(("same", "done"), [("first", [7, 4]), (None, [4, 5])])
def test_a_job_returns_to_its_machine_while_another_is_idle(engine, same, done):
    # Lot leaves machine 1 at hour 1, where Long then works until 6. A job that comes later may pass the waiting Lot.
    lot = product("Lot", step("M", 1, 1, name="first"), step("Oven", 2), step("M", 1, same_machine_as=same))
    jobs = lot, one_job("Long", "M", 5, at=1), product("Late", step("Oven 2", 3, 1), step("M", 1))
    forecast = run(shop(*jobs, horizon=8, M={"machines": 2}), engine)
    assert [*finishes(forecast, "Lot"), *finishes(forecast, "Late")] == done


def test_a_job_that_has_not_done_the_earlier_step_takes_any_machine(engine):
    lot = product("Lot", step("M", 1, name="first"), step("M", 3, 2, same_machine_as="first"))
    assert finishes(run(shop(lot, horizon=8, M={"machines": 2}), engine)) == [3, 3]


@pytest.mark.parametrize(("horizon", "judged", "broken"), [(20, 5, 2), (10, 5, 2), (9, 4, 1), (8, 3, 0)])
def test_the_share_of_jobs_that_break_a_time_limit(engine, horizon, judged, broken):
    # Job k leaves Clean at hour k, and starts Bake at 3k - 2: after 0, 2, 4, 6 and 8 hours. Just in time is in time.
    # A job that still waits at the horizon counts if it is already too late: the fourth after 8, the fifth after 9.
    route = step("Clean", 1, 5, time_limit={"until": "bake", "within": 4}), step("Oven", 3, name="bake")
    forecast = run(shop(product("Job", *route), horizon=horizon), engine)
    assert forecast.time_limits().loc[0, ["judged", "share_broken"]].tolist() == [judged, broken / judged]
    assert finishes(forecast) == [time for time in (4, 7, 10, 13, 16) if time <= horizon]


def test_a_time_limit_is_broken_as_often_as_a_wait_in_an_mm1_queue_is_longer(engine):
    route = step("Wash", 1, time_limit={"until": "coat", "within": 2}), step("M", exponential(1), name="coat")
    scenario = shop(product("Job", *route, rate=0.5), horizon=2000, every=100, Wash={"machines": "unlimited"})
    limits = run(scenario, engine, 500 if engine == "simulation" else 20).time_limits()
    assert limits["share_broken"][0] == pytest.approx(
        0.5 * np.exp(-0.5 * 2), rel=0.02 if engine == "simulation" else 0.1
    )


def shared(name, *orders, priority=0):
    return {"name": name, "route_of": "Lot", "priority": priority, "releases": {"orders": list(orders)}}


def with_products(scenario, *more):
    return transient.load(scenario.to_dict() | {"products": [*scenario.to_dict()["products"], *more]})


def test_products_that_share_a_route_share_a_batch(engine):
    # One Lot cannot start alone. At 2 two hot lots fill the batch before the second Lot, which waits for a partner.
    lot, oven = product("Lot", step("Oven", 3), orders=[[0, 1], [2, 1]]), {"batch": {"min": 2, "max": 3}}
    scenario = with_products(shop(lot, horizon=12, Oven=oven), shared("Hot", [2, 2], [7, 1], priority=1))
    forecast = run(scenario, engine)
    assert (finishes(forecast, "Lot"), finishes(forecast, "Hot")) == ([5, 10], [5, 5, 10])


def test_a_shared_route_does_not_bring_its_initial_wip(engine):
    forecast = run(with_products(shop(product("Lot", step("M", 1, 2)), horizon=5), shared("Hot", [0, 1])), engine)
    assert (finishes(forecast, "Lot"), finishes(forecast, "Hot")) == ([1, 2], [3])


def test_each_step_may_have_its_own_batch(engine):
    # Five of A go in twos, and the fifth is left. B's three go together.
    one, two = step("Oven", 1, 5, batch={"min": 2, "max": 2}), step("Oven", 1, 3)
    forecast = run(shop(product("A", one), product("B", two), horizon=5, Oven={"batch": {"max": 4}}), engine)
    assert (finishes(forecast, "A"), finishes(forecast, "B")) == ([1, 1, 2, 2], [3, 3, 3])


def test_a_buffer_that_fills_with_part_batches_of_steps_is_a_deadlock(engine):
    jobs = (product(x, step("Oven", 1, batch={"min": 2, "max": 2}), orders=[[at, 1]]) for at, x in enumerate("ABC"))
    with pytest.raises(DeadlockError, match="make no batch of 2"):
        run(shop(*jobs, horizon=5, Oven={"batch": {"max": 2}, "buffer": 2}), engine)


def test_a_log_and_an_animation_follow_a_job_after_its_machine_is_free():
    scenario = with_moves(shop(product("Job", step("A", 5, 2, interval=2), step("B", 1)), horizon=12), {"time": 2})
    log = trace.event_log(scenario, seed=1)
    assert log[["start (h)", "end (h)"]].to_numpy().tolist() == [[0, 5], [2, 7], [7, 8], [9, 10]]
    animation = trace.record_animation(trace.animation_engine(scenario, seed=1), 0)
    frames = animation.stations[:, np.searchsorted(animation.times, 6)]
    assert (frames["leaving"].tolist(), frames["moving"].tolist()) == ([1, 0], [0, 1])
