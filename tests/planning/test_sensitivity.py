"""What matters most: known answers, counts, noise, and the screening of a large factory."""

import math

import pandas as pd
import pytest

import transient
from tests.shops import exponential, machine, product, shop, step
from transient.decisions.sweeps import inputs_of, tornado
from transient.results.measures import time_average

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
LINE = shop(product("Job", *map(step, "ABC", map(exponential, (0.5, 0.9, 0.6))), rate=1), horizon=300)


def sensitivity(scenario, *arguments, **options):
    return transient.sensitivity(scenario, *arguments, progress=False, **options)


@pytest.mark.parametrize(("method", "options"), [("simulation", {"replications": 100}), ("markov", {})])
def test_the_bottlenecks_time_and_the_release_rate_come_first(method, options):
    result = sensitivity(LINE, method=method, **options)
    table = result.to_frame()
    assert list(table)[:4] == ["path", "down", "up", "base"]
    first = [each for each in table.path if not each.endswith("machines")][:2]
    assert set(first) == {"products.Job.route.2.time.mean", "products.Job.releases.rate"}
    assert result.summary().split("“")[1].startswith("Release rate")


def test_with_unlimited_machines_wip_is_in_proportion_to_rate_and_time_and_cv_is_noise():
    delay = machine({"dist": "gamma", "mean": 2, "cv": 0.5}, rate=5, horizon=400, every=2).with_machines("unlimited")
    result = sensitivity(delay, change=0.2, replications=30)
    table = result.to_frame()
    for row in table[:2].itertuples():
        assert (row.down, row.base, row.up) == pytest.approx((8, 10, 12), rel=0.02)
    assert [each.rpartition(".")[2] for each in table.path[2:]] == ["cv", "cv"]
    assert list(table.verdict) == ["more than noise"] * 2 + ["within noise"] * 2
    assert "2 of the 4 inputs is within noise" in result.summary()
    grey = [each for each in result.plot().data if each.name == "Within noise"]
    assert sorted(round(y) for each in grey for y in each.y) == [2, 2, 3, 3]


def test_each_row_is_what_predict_gives_for_its_path():
    result = sensitivity(LINE, replications=10, seed=4)
    for effect in result.effects:
        forecast = transient.predict(LINE.with_changes({effect.path: effect.up.given}), replications=10, seed=4)
        assert effect.up.value == pytest.approx(time_average(forecast, forecast.curve("wip").value), rel=1e-9)


def test_counts_move_by_one_keep_their_shifts_and_never_fall_below_one():
    shifts = {"repeat_every": 24, "pattern": [[0, 3], [8, 1], [16, 0]]}
    result = sensitivity(LINE.with_machines(shifts, "A"), method="markov")
    effects = {each.path: each for each in result.effects}
    moved = [LINE.with_machines(side.given, "A") for side in effects["stations.A.machines"].sides]
    assert [[count for _, count in each.stations[0].machines.pattern] for each in moved] == [[2, 1, 0], [4, 2, 0]]
    single = effects["stations.B.machines"]
    assert (single.down.given, single.down.value, single.up.given) == (None, result.base.value, 2)


@pytest.mark.parametrize(
    ("name", "endings"),
    [
        ("bike-frames", ["machines", "repair.mean", "uptime.mean", "time.mean", "time.cv", "releases.cv", "rate"]),
        ("pump-shop", ["releases.orders", "setup.mean"]),
        ("gearbox-plant", ["people"]),
        ("order-book", ["work_orders.*.quantity", "time_per_piece.mean"]),
        ("sensor-fab", ["moves.1.time.mean", "changeovers.1.time.mean", "every", "*.releases.rate"]),
    ],
)
def test_every_kind_of_input_is_listed_under_its_own_name(name, endings):
    inputs = inputs_of(transient.example(name))
    assert [end for end in endings if not any(each.path.endswith(end) for each in inputs)] == []
    assert len({each.label for each in inputs}) == len(inputs)


def test_a_move_that_the_scenario_cannot_take_is_named_and_the_rest_go_on():
    widest = machine({"dist": "uniform", "mean": 1, "cv": 0.57}, rate=0.5, horizon=20)
    result = sensitivity(widest, replications=5)
    row = result.to_frame().set_index("path").loc["products.Job.route.1.time.cv"]
    assert (math.isnan(row.up), math.isnan(row.down)) == (True, False)
    assert any(each.startswith("With “Variability of time at M” raised") for each in result.warnings)


def test_a_cost_that_rises_both_ways_ranks_by_its_rise():
    demand = {"products.Job.demand": {"rate": 5}, "products.Job.costs": {"stock": 1, "late": 1}}
    paced = machine(0.01, rate=5, horizon=100).with_changes(demand | {"products.Job.releases.cv": 0})
    first, second, *_ = sensitivity(paced, "cost", replications=30).effects
    assert {first.path, second.path} == {"products.Job.releases.rate", "products.Job.demand.rate"}
    assert first.size == pytest.approx(0.5 * 100**2 / 2, rel=0.05)


def test_a_large_factory_is_screened_and_its_leaders_are_simulated():
    means = [0.95 if at == 120 else 0.2 + at % 5 / 10 for at in range(160)]
    steps = (step(f"S{at}", exponential(mean), 1) for at, mean in enumerate(means))
    result = sensitivity(shop(product("Job", *steps, rate=1), horizon=1000, every=100), replications=3)
    table = result.to_frame()
    assert table.method.value_counts().to_dict() == {"screening": 462, "simulation": tornado.LEADERS}
    leaders = {"products.Job.releases.rate", "products.Job.route.121.time.mean", "stations.S120.machines"}
    assert set(table.path[:3]) == leaders
    assert set(table.method[:3]) == {"simulation"}
    assert table.down.notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["job-shop", "order-book", "sensor-fab"])
def test_the_screen_finds_the_leaders_of_a_full_analysis(name, monkeypatch):
    full = sensitivity(transient.example(name), replications=8).effects
    monkeypatch.setattr(tornado, "MAX_UNSCREENED", 30)
    screened = sensitivity(transient.example(name), replications=8)
    assert len(screened.confirmed) < len(full)
    assert screened.confirmed[:4] == list(full[:4])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"measure": "meanwip"}, "Did you mean 'mean_wip'"),
        ({"measure": "cost"}, "This scenario has no cost"),
        ({"change": 10}, "Write 0.1 for 10%"),
        ({"change": 0}, "between 0 and 1"),
        ({"method": "tfm"}, "a new model for nearly every input"),
        ({"replications": 10**10}, "would take roughly"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(transient.InputError, match=message):
        sensitivity(LINE, **options)


def test_the_command_writes_the_same_table(command):
    transient.save(LINE, "line.yaml")
    flags = "--measure cycle_time --change 0.05 --replications 5"
    assert command(f"sensitivity line.yaml {flags} --out out.csv")[0] == 0
    pd.testing.assert_frame_equal(
        pd.read_csv("out.csv"), sensitivity(LINE, "cycle_time", 0.05, replications=5).to_frame()
    )
    assert "already 1" in command(f"sensitivity line.yaml {flags}")[1]
