"""Work orders, lots, due-date disciplines and pauses, in stories that are worked by hand. Both engines tell each."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import transient
from tests.shops import exponential, gamma, machine, order_book, step, values

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
DAY_SHIFT = {"shifts": {"Mon-Fri 06:00-14:00": 1}}


@pytest.fixture
def finishes(simulate):
    def finishes(scenario):
        table = simulate(scenario, replications=2).orders()
        return dict(zip(table["id"], table["finish_mean"].round(9), strict=True))

    return finishes


def by_piece(station, each, **fields):
    return {"station": station, "time_per_piece": each, **fields}


def four_jobs(discipline):
    """Each takes an hour at M, and then its own time elsewhere. Their work left is 1, 9, 4 and 20, and their setups."""
    rest = {"A": 0, "B": 8, "C": 3, "D": 19}
    setups = {"A": 0.02, "B": 0.03, "C": 0.04, "D": 0.01}
    products = {x: {"route": [step("M", 1, setup=setups[x]), *[step(x, rest[x])] * bool(rest[x])]} for x in rest}
    due = {"A": 13, "B": 16, "C": 10, "D": 29}
    return order_book(*((x, x, {"due": due[x]}) for x in rest), products=products, M={"discipline": discipline})


@pytest.mark.parametrize(
    ("discipline", "expected"),
    [
        ("fcfs", "ABCD"),
        ("edd", "CABD"),  # 10, 13, 16, 29
        ("least_slack", "CBDA"),  # 6, 7, 9, 12
        ("critical_ratio", "DBCA"),  # 1.45, 1.78, 2.5 and 13 at first
        ("least_setup", "DABC"),
    ],
)
def test_each_discipline_orders_four_jobs_in_its_own_way(simulate, discipline, expected):
    forecast = simulate(four_jobs(discipline), replications=2)
    assert "".join(sorted("ABCD", key=lambda name: forecast.order_steps(name)["start"][0])) == expected


def test_the_critical_ratio_is_judged_when_the_machine_chooses(finishes):
    # At hour 0 the long job is more critical, with 30 / 10 against 12 / 2. At hour 10 it has 2, and the short one 1.
    products = {"Part": {"route": [by_piece("M", 1)]}}
    waiting = ("long", "Part", {"quantity": 10, "due": 30}), ("short", "Part", {"quantity": 2, "due": 12})
    first = ("first", "Part", {"quantity": 10, "priority": 1})
    scenario = order_book(*waiting, first, products=products, M={"discipline": "critical_ratio"})
    assert finishes(scenario) == {"first": 10, "short": 12, "long": 22}


@pytest.mark.parametrize("discipline", ["edd", "critical_ratio", "least_slack"])
def test_priority_goes_first_and_a_job_with_no_due_date_last(finishes, discipline):
    orders = [("none", {}), ("far", {"due": 90}), ("overdue", {"due": -5}), ("hot", {"priority": 1}), ("also none", {})]
    products = {"Part": {"route": [step("M", 1)]}}
    scenario = order_book(
        *((x, "Part", fields) for x, fields in orders), products=products, M={"discipline": discipline}
    )
    assert finishes(scenario) == {"hot": 1, "overdue": 2, "far": 3, "none": 4, "also none": 5}


def test_a_list_of_disciplines_breaks_ties_in_its_order(finishes):
    products = {name: {"route": [step("M", 1)]} for name in ("Red", "Blue")}
    orders = [
        ("r9", "Red", {"due": 9}),
        ("b2", "Blue", {"due": 2}),
        ("r1", "Red", {"due": 1}),
        ("r5", "Red", {"due": 5}),
    ]
    scenario = order_book(*orders, products=products, M={"discipline": ["least_setup", "edd"], "setup": 10})
    assert finishes(scenario) == {"r1": 1, "r5": 2, "r9": 3, "b2": 14}


def test_after_fcfs_a_discipline_orders_the_jobs_that_arrive_together(finishes):
    orders = [("a", {"due": 9}), ("b", {"due": 8}), ("later", {"due": 1, "release": 0.5})]
    products = {"Part": {"route": [step("M", 1)]}}
    scenario = order_book(*((x, "Part", y) for x, y in orders), products=products, M={"discipline": ["fcfs", "edd"]})
    assert finishes(scenario) == {"b": 1, "a": 2, "later": 3}


def test_a_job_with_no_order_falls_due_after_its_release(finishes):
    stock = {"route": [step("M", 4)], "due_after": 5, "releases": {"orders": [[0, 1], [3, 1]]}}  # due at 5 and at 8
    orders = ("before", "Part", {"due": 7.5}), ("after", "Part", {"due": 8.5})
    scenario = order_book(
        *orders, products={"Stock": stock, "Part": {"route": [step("M", 1)]}}, M={"discipline": "edd"}
    )
    assert finishes(scenario) == {"before": 5, "after": 10}


def test_100_pieces_in_lots_of_40_overlap_on_two_stations(simulate):
    # Saw ends its lots at 4, 8 and 10. Mill takes them from 4 to 12, to 20 and to 24. In one lot it would be 10 + 20.
    products = {"Shaft": {"lot_size": 40, "route": [by_piece("Saw", 0.1), by_piece("Mill", 0.2)]}}
    forecast = simulate(order_book(("W", "Shaft", {"quantity": 100}), products=products), replications=2)
    assert forecast.orders().loc[0, ["finish_mean", "waits_at"]].tolist() == [pytest.approx(24), "Mill"]
    steps = forecast.order_steps("W")
    assert_allclose(steps[["arrival", "start", "end", "wait"]], [[0, 0, 10, (4 + 8) / 3], [4, 4, 24, (4 + 10) / 3]])
    assert values(forecast, "output")[[11, 12, 20, 24]].tolist() == [0, 1, 2, 3]
    whole = order_book(("W", "Shaft", {"quantity": 100, "lot_size": 100}), products=products)
    assert simulate(whole, replications=2).orders()["finish_mean"][0] == pytest.approx(30)


def test_a_job_with_no_order_has_the_products_lot_size(simulate):
    shaft = {"lot_size": 40, "route": [by_piece("M", 0.1, time=1)], "releases": {"orders": [[0, 1]]}}
    assert values(simulate(order_book(products={"Shaft": shaft}), replications=2), "cycle_time")[0] == pytest.approx(5)


def test_a_steps_setup_comes_once_for_the_lots_of_an_order_and_again_for_the_next(finishes):
    products = {"Shaft": {"lot_size": 10, "route": [by_piece("M", 0.1, setup=2)]}}
    orders = ("A", "Shaft", {"quantity": 30}), ("B", "Shaft", {"quantity": 10})
    assert finishes(order_book(*orders, products=products, M={"setup": 50})) == {"A": 2 + 3, "B": 5 + 2 + 1}


def test_a_steps_setup_comes_again_after_any_other_job(finishes):
    products = {"Shaft": {"lot_size": 1, "route": [step("M", 1, setup=2)]}, "Pin": {"route": [step("M", 1)]}}
    orders = ("A", "Shaft", {"quantity": 2}), ("B", "Pin", {"release": 1, "priority": 1})
    assert finishes(order_book(*orders, products=products, M={"setup": 5})) == {"B": 3 + 5 + 1, "A": 9 + 2 + 1}


def test_a_batch_takes_the_time_per_piece_for_all_its_pieces(finishes):
    products = {"Shaft": {"route": [by_piece("Oven", 0.1, time=3)]}}
    orders = ("A", "Shaft", {"quantity": 10}), ("B", "Shaft", {"quantity": 30})
    assert finishes(order_book(*orders, products=products, Oven={"batch": {"max": 2}})) == {"A": 7, "B": 7}


@pytest.mark.parametrize(("rule", "release", "end"), [("pause", 0, 58), ("finish", 0, 26), ("pause", 109, 225)])
def test_a_20_hour_job_on_eight_hour_shifts(finishes, rule, release, end):
    # From Monday it takes 8, 8 and 4 hours. From Friday 13:00 it takes 1, 8, 8 and 3, and ends on Wednesday at 09:00.
    station = {"machines": DAY_SHIFT, "at_shift_end": rule}
    order = "W", "Part", {"release": release}
    assert finishes(order_book(order, products={"Part": {"route": [step("M", 20)]}}, M=station)) == {"W": end}


def test_paused_work_is_wip_on_a_machine_that_is_off_shift(simulate):
    forecast = simulate(
        machine(20, orders=[[0, 1]], horizon=72, machines=DAY_SHIFT, at_shift_end="pause"), replications=2
    )
    assert values(forecast, "wip")[[20, 57, 58]].tolist() == [1, 1, 0]
    assert np.nansum(values(forecast, "share_working", station="M")) == pytest.approx(20)
    assert values(forecast, "share_off_shift", station="M")[15:31].tolist() == [1] * 16
    assert not forecast.warnings


def test_paused_work_stays_on_its_machine_and_work_that_ends_with_the_shift_is_done(finishes):
    # The second machine works from 6 to 14 only. Its job waits for it, though the first is free from hour 8.
    machines = {"repeat_every": 24, "pattern": [[0, 1], [6, 2], [14, 1]]}
    products = {"Part": {"route": [by_piece("M", 1)]}}
    for pieces, end in ((8, 14), (9, 31)):
        orders = ("A", "Part", {"quantity": 8}), ("B", "Part", {"quantity": pieces})
        found = finishes(order_book(*orders, products=products, M={"machines": machines, "at_shift_end": "pause"}))
        assert found == {"A": 8, "B": end}


@pytest.mark.parametrize(("clock", "end"), [("calendar", 34), ("busy", 36)])
def test_a_pause_and_a_breakdown(finishes, clock, end):
    # A setup and 10 hours of work start at 6. By the calendar the machine is down from 9 to 10 and in the night, and
    # by its own clock from 32 to 35, after 9 hours of work.
    uptime = {"dist": "trace", "values": [9, 5, 1000]} if clock == "calendar" else 9
    station = {
        "machines": DAY_SHIFT,
        "at_shift_end": "pause",
        "breakdowns": {"uptime": uptime, "repair": 1 if clock == "calendar" else 3, "clock": clock},
    }
    products = {"Part": {"route": [step("M", 10, setup=1)]}}
    assert finishes(order_book(("W", "Part", {}), products=products, M=station)) == {"W": end}


@pytest.mark.parametrize("at_step", [3, "paint"])
def test_an_order_that_starts_at_step_3_is_initial_wip(simulate, at_step):
    route = [step("Cut", 1), step("Weld", 2), step("Paint", 4, name="paint"), step("Pack", 8)]
    order = "W", "Frame", {"quantity": 2, "lot_size": 1, "at_step": at_step, "due": -8}
    forecast = simulate(order_book(order, products={"Frame": {"route": route}}), replications=2)
    assert forecast.orders().loc[0, ["finish_mean", "on_time", "tardiness"]].tolist() == [20, 0, 28]
    assert forecast.order_steps("W")["step"].tolist() == [3, 4]
    assert values(forecast, "wip", station="Paint")[0] == 2
    assert not values(forecast, "released").any()


def test_an_order_is_released_after_all_those_before_it_and_not_before_its_own_date(finishes):
    products = {name: {"route": [step(name, time)]} for name, time in (("Short", 2), ("Long", 7), ("Join", 1))}
    orders = [
        ("both", "Join", {"after": ["a", "b"]}),
        ("a", "Short", {}),
        ("b", "Long", {}),
        ("dated", "Join", {"after": "a", "release": 20}),
        ("with both", "Join", {"release": 7}),  # it is released in the same instant, and is later in the file
    ]
    assert finishes(order_book(*orders, products=products)) == {"a": 2, "b": 7, "both": 8, "with both": 9, "dated": 21}


def test_an_order_is_finished_by_scrap_too_and_is_on_time_at_its_due_time(simulate):
    products = {"Part": {"lot_size": 1, "route": [step("M", 0.1, next={"scrap": 1})]}}
    table = simulate(order_book(("W", "Part", {"quantity": 3, "due": 0.3}), products=products), replications=2).orders()
    assert table.loc[0, ["on_time", "tardiness"]].tolist() == [1, 0]


def test_an_order_that_is_unfinished_has_no_finish(simulate):
    products = {"Part": {"lot_size": 1, "route": [step("A", 1), step("Closed", 1)]}, "Slow": {"route": [step("B", 30)]}}
    orders = [
        ("stuck", "Part", {"quantity": 9, "due": 5}),
        ("due later", "Part", {"due": 500}),
        ("slow", "Slow", {"due": 35}),  # it finishes after the horizon, but before the simulation stops
        ("behind", "Slow", {"after": "stuck"}),
    ]
    forecast = simulate(
        order_book(*orders, products=products, horizon=10, Closed={"machines": [[0, 1], [5, 0]]}), replications=2
    )
    table = forecast.orders().set_index("id")
    unfinished = table.loc[["stuck", "due later", "behind"]]
    assert unfinished[["finish_mean", "finish_p05", "finish_p50", "finish_p95", "tardiness"]].isna().all(axis=None)
    assert_allclose(table["on_time"], [0, np.nan, 1, np.nan])
    assert table["waits_at"].tolist() == ["Closed", "Closed", "", ""]
    assert table.loc["slow", "finish_mean"] == 30
    assert np.isnan(forecast.order_steps("stuck")["end"][1])
    assert any("Orders stuck, due later and behind were still unfinished in all" in each for each in forecast.warnings)


def test_an_order_that_is_released_after_the_simulation_stops_is_named(simulate):
    scenario = order_book(("W", "Part", {"release": 41}), products={"Part": {"route": [step("M", 1)]}}, horizon=10)
    forecast = simulate(scenario, replications=2)
    assert forecast.orders()["finished"][0] == 0
    assert any("Order W was not yet released when the simulation stopped at hour 40" in x for x in forecast.warnings)


def test_blocking_and_backlog_are_waits_for_the_full_station(simulate):
    orders = [(name, "Part", {}) for name in "ab"]
    for route, wait in (([step("A", 1), step("B", 10)], 9), ([step("B", 10)], 10)):
        scenario = order_book(*orders, products={"Part": {"route": route}}, B={"buffer": 0})
        assert simulate(scenario, replications=2).orders().loc[1, ["waits_at", "wait"]].tolist() == ["B", wait]


def test_a_log_names_the_orders_that_the_horizon_cuts_off():
    scenario = order_book(("a", "Part", {}), ("b", "Part", {}), products={"Part": {"route": [step("M", 60)]}})
    with pytest.warns(transient.ForecastWarning, match="lacks the last steps of b\\."):
        assert transient.event_log(scenario)["order"].tolist() == ["a"]


def test_the_kth_order_on_one_exponential_machine_finishes_as_an_erlang_time(simulate, engine):
    count = 40_000 if engine == "simulation" else 1500
    orders = [(f"W{k}", "Part", {"due": 2.4 * k}) for k in range(1, 6)]
    scenario = order_book(*orders, products={"Part": {"route": [step("M", exponential(2))]}}, every=100)
    table, erlang = simulate(scenario, replications=count).orders(), stats.gamma(np.arange(1, 6), scale=2)
    for share, column in ((0.05, "finish_p05"), (0.5, "finish_p50"), (0.95, "finish_p95")):
        assert_allclose(erlang.cdf(table[column]), share, atol=3.5 * np.sqrt(share * (1 - share) / count))
    assert_allclose(table["on_time"], erlang.cdf(table["due"]), atol=3.5 * 0.5 / np.sqrt(count))
    assert_allclose(table["finish_mean"], erlang.mean(), rtol=3.5 / np.sqrt(count))
    assert table["tardiness"][0] == pytest.approx(2 * np.exp(-1.2), abs=3.5 * 1.5 / np.sqrt(count))


def test_the_time_per_piece_is_one_draw_for_the_whole_job(simulate):
    products = {"Part": {"route": [by_piece("M", gamma(0.1, 0.5))]}}
    scenario = order_book(("W", "Part", {"quantity": 100}), products=products, every=100)
    found = simulate(scenario, replications=600).order_forecast.finishes
    assert (found.mean(), found.std()) == (pytest.approx(10, rel=0.07), pytest.approx(5, rel=0.12))


def test_a_job_that_is_reworked_gets_new_times_and_a_new_chance(simulate):
    # A geometric number of exponential times is exponential.
    products = {"Part": {"route": [step("M", exponential(1), name="again", next={"again": 0.5})]}}
    found = simulate(order_book(("W", "Part", {}), products=products, every=100), replications=800).order_forecast
    assert stats.kstest(found.finishes[:, 0], stats.expon(scale=2).cdf).pvalue > 0.01


def test_an_order_keeps_its_own_times_when_another_is_added_before_it(simulate):
    products = {"Part": {"route": [step("M", exponential(1))]}}
    alone, both = (
        simulate(order_book(*orders, products=products), replications=5).order_forecast.finishes
        for orders in ([("old", "Part", {})], [("new", "Part", {}), ("old", "Part", {})])
    )
    assert_allclose(both[:, 1] - both[:, 0], alone[:, 0])


def test_in_random_order_each_job_that_ties_is_as_likely_to_be_next(simulate):
    orders = [(name, "Part", {"due": due}) for name, due in (("a", 5), ("b", 5), ("late", 6), ("c", 5))]
    scenario = order_book(
        *orders, products={"Part": {"route": [step("M", 1)]}}, every=100, M={"discipline": ["edd", "random"]}
    )
    found = simulate(scenario, replications=3000).order_forecast.finishes
    assert (found[:, 2] == 4).all()
    assert_allclose([(found[:, [0, 1, 3]] == place).mean(axis=0) for place in (1, 2, 3)], 1 / 3, atol=0.035)


def test_the_table_does_not_depend_on_the_workers_and_needs_a_simulation_of_orders():
    scenario = order_book(("W", "Part", {"due": 2}), products={"Part": {"route": [step("M", exponential(1))]}})
    one, three = (transient.predict(scenario, replications=3000, workers=count).orders() for count in (1, 3))
    assert one.equals(three)
    assert transient.predict(scenario, progress=False).replications >= 200
    with pytest.raises(transient.InputError, match="has no work orders"):
        transient.predict(machine(1, horizon=5), replications=2).orders()
