"""Properties that every approximation must have."""

from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose

import transient
from tests.shops import constant, error, exponential, line, machine, order_book, product, reference, shop, step, values
from transient.examples import NAMES
from transient.methods.features import FEATURES
from transient.methods.options import RunOptions
from transient.methods.support import SUPPORT
from transient.scenario.network import network_of

STEPPED = {"markov": "markov.method", "onbtm": "onbtm", "rwbtm": "rwbtm", "mva": "basic_closed"}
ALL = [*STEPPED, "psa"]


def plain(time=None, **fields):
    return machine(time or exponential(1), **{"rate": 0.5, "horizon": 100} | fields)


def failing(uptime, repair):
    return plain(breakdowns={"uptime": uptime, "repair": exponential(repair)})


ONE_STEP = {"Job": {"route": [step("M", 1)]}}
CREWED = shop(
    product("Job", step("M", exponential(1), people=2), rate=0.2),
    horizon=20,
    crews={"Team": [[0, 3], [10, 1]]},
    M={"crew": "Team"},
)
ASSEMBLED = shop(product("Job", step("M", 1, needs={"Bolt": 1}), rate=0.2), horizon=20, parts=[{"name": "Bolt"}])
PULLED = shop(
    product("Kit", step("A", 1, needs={"Job": 1}), step("B", 1, needs={"Job": 1}), rate=0.2),
    {"name": "Job", "route": [step("M", 1, next={"scrap": 0.1})], "releases": {"pulled": True}},
    horizon=20,
)
FAB = shop(
    product(
        "Job",
        step("M", 1, name="a", family="A", setup=1, time_limit={"until": "b", "within": 2}),
        step("M", 1, name="b", family="B", same_machine_as="a"),
        rate=0.2,
    ),
    horizon=20,
    M={"machines": 2, "maintenance": [{"every": 10, "time": 1}], "changeovers": [{"family": "A", "least_run": 2}]},
)
WITH_FEATURE = {
    **dict.fromkeys(("crews", "teams", "crew shifts"), CREWED),
    **dict.fromkeys(("late pulls", "shared parts"), PULLED),
    "assembly": ASSEMBLED,
    "general times": plain(constant(1)),
    "highly variable times": plain({"dist": "gamma", "mean": 1, "cv": 3}),
    "bursty releases": plain(cv=3),
    "overloads": shop(product("Job", step("A", exponential(0.1)), step("M", exponential(1)), rate=2), horizon=100),
    "unequal times": shop(product("Job", step("M", exponential(1)), step("M", exponential(2)), rate=0.1), horizon=100),
    "paced releases": plain(cv=0),
    "breakdowns": failing(exponential(50), 1),
    "long repairs": failing(exponential(500), 50),
    "dispatch to buffers": shop(
        product(
            "Job",
            step("M", exponential(1), next={"a": 0.5, "b": 0.5}, next_by="dispatch"),
            *(step(name.upper(), exponential(1), name=name, next={"done": 1}) for name in "ab"),
            rate=0.5,
        ),
        horizon=100,
        A={"buffer": 1},
    ),
    "batches": plain(batch={"min": 2, "max": 4}),
    "overtaking": plain(machines=2),
    "many products": shop(*(product(name, step("M", exponential(1)), rate=0.1) for name in "XYZ"), horizon=100),
    "initial wip": plain(waiting=5),
    "shifts": plain(machines=[[0, 1], [50, 2]]),
    "busy clock": plain(breakdowns={"uptime": exponential(50), "repair": exponential(1), "clock": "busy"}),
    "routing": shop(product("Job", step("M", exponential(1), name="m", next={"m": 0.2}), rate=0.5), horizon=100),
    "buffers": plain(buffer=3),
    "priorities": shop(product("Job", step("M", 1), priority=1), product("Other", step("M", 1)), horizon=100),
    "disciplines": plain(discipline="spt"),
    "traces": plain({"dist": "trace", "values": [0.5, 1.5]}),
    "correlated releases": line(exponential(0.5), autocorrelation=0.3),
    "correlated times": plain(exponential(1) | {"autocorrelation": 0.3}),
    "correlated routing": line((exponential(0.5), {"next": {"scrap": 0.2}, "next_autocorrelation": 0.3})),
    "setups": shop(*(product(name, step("M", 1), rate=0.1) for name in "XY"), horizon=100, M={"setup": constant(1)}),
    "step setups": shop(product("Job", step("M", 1, setup=1), rate=0.5), horizon=100),
    "batches by piece": shop(
        product("Job", step("M", 1, time_per_piece=1), rate=0.1), horizon=9, M={"batch": {"max": 2}}
    ),
    "pauses": plain(machines=[[0, 1], [50, 0], [60, 1]], at_shift_end="pause"),
    "orders as releases": order_book(("1", "Job", {}), products=ONE_STEP),
    "orders as wip": order_book(("1", "Job", {"at_step": 1}), products=ONE_STEP),
    **dict.fromkeys(("maintenance", "changeovers", "least runs", "same machine", "time limits"), FAB),
    "close intervals": shop(product("Job", step("M", exponential(1), interval=0.8), rate=0.5), horizon=20),
    "moves to buffers": transient.load(
        shop(product("Job", step("A", 1), step("M", 1), rate=0.5), horizon=20, M={"buffer": 2}).to_dict()
        | {"moves": [{"time": 1}]}
    ),
    "unranked disciplines": plain(discipline="edd"),
    "ranked due dates": order_book(("1", "Job", {"due": 5}), products=ONE_STEP, M={"discipline": "edd"}),
    "lots": order_book(("1", "Job", {"quantity": 2, "lot_size": 1}), products=ONE_STEP),
    "after": order_book(("1", "Job", {}), ("Job", "Job", {"after": "1"}), products=ONE_STEP),
}


def takes(method, name):
    return not any(FEATURES[feature](transient.example(name)) for feature in SUPPORT[method].refuses)


@pytest.mark.parametrize(("method", "name"), [(each, name) for each in ALL for name in NAMES if takes(each, name)])
def test_jobs_are_conserved_in_total_and_by_product(run, method, name):
    scenario = transient.example(name)
    forecast, names = run(scenario, method, follow=False), [each.name for each in scenario.products]
    wip = values(forecast, "wip")
    entered = network_of(scenario).initial_wip.sum() + values(forecast, "released")
    left = values(forecast, "output") + values(forecast, "scrap")
    assert_allclose(wip + left, np.where(np.isnan(wip), np.nan, entered), atol=1e-6)
    assert_allclose(sum(values(forecast, "wip", product=each) for each in names), wip, atol=1e-6)
    assert_allclose(sum(values(forecast, "wip", station=each.name) for each in scenario.stations), wip, atol=1e-6)
    assert method == "psa" or (np.diff(values(forecast, "output")) >= 0).all()


@pytest.mark.parametrize(
    "name", ["line3_fast_sine", "line3_backlog", "flowshop2", "tandem5", "single_h2", "fab9_stairs"]
)
@pytest.mark.parametrize("method", STEPPED)
def test_halving_the_time_step_changes_little(method, name):
    predict, (scenario, _) = import_module(f"transient.methods.analytic.{STEPPED[method]}").predict, reference(name)
    usual, refined = (values(predict(scenario, RunOptions(follow=False), refinement), "wip") for refinement in (1, 2))
    assert 0 < error(usual, refined) < (0.006 if name == "single_h2" else 0.0008)


@pytest.mark.parametrize("method", ALL)
def test_an_empty_plan_and_an_unused_station_stay_empty(run, method):
    forecast = run(shop(product("Job", step("M", exponential(1))), horizon=10, Spare={"machines": 2}), method)
    assert not values(forecast, "wip").any()
    assert not values(forecast, "wip", station="Spare").any()
    assert forecast.warnings == ()


@pytest.mark.parametrize("method", STEPPED)
def test_an_overloaded_station_works_at_its_capacity(run, method):
    breakdowns = {"uptime": exponential(3), "repair": exponential(1)}
    scenario = machine(2, rate=20, horizon=50, machines=2, batch={"max": 4}, breakdowns=breakdowns)
    assert values(run(scenario, method), "throughput")[-1] == pytest.approx(2 * 4 * 0.75 / 2, rel=0.002)


@pytest.mark.parametrize("method", STEPPED)
def test_a_rate_that_changes_after_the_horizon_holds_from_then(run, method):
    # The last jobs return to A, and there meet what was released after the horizon.
    route = step("A", exponential(0.4)), step("B", exponential(3)), step("A", exponential(0.4))
    calm, flooded = (
        values(
            run(shop(product("Job", *route, rate=[[0, 1], [41, later]]), horizon=40, B={"machines": 50}), method),
            "cycle_time",
        )
        for later in (1, 4)
    )
    assert flooded[-1] != pytest.approx(calm[-1], rel=0.05)
    assert flooded[5] == pytest.approx(calm[5])


@pytest.mark.parametrize("method", ALL)
def test_a_plain_factory_has_no_assumption(run, method):
    assert run(plain(), method).assumptions == ()


@pytest.mark.parametrize(
    ("method", "feature"), [(method, each) for method in ALL for each in SUPPORT[method].approximates]
)
def test_each_assumption_is_a_warning_that_names_its_station_or_product(method, feature):
    with pytest.warns(transient.ForecastWarning) as caught:
        forecast = transient.predict(WITH_FEATURE[feature], method)
    texts = {f"{method} {SUPPORT[method].approximates[feature].format(name)}." for name in ("M", "Job", "X, Y and Z")}
    assert texts & set(forecast.assumptions) & {str(each.message) for each in caught}


def test_every_feature_is_named_by_some_method():
    named = {feature for each in SUPPORT.values() for feature in (*each.approximates, *each.refuses)}
    # Dispatch is chance, but for buffers and policies. The others are kinds of routing and of batches.
    assert FEATURES.keys() - named <= {"dispatch", "branches", "shares", "step batches", "shared batches"}


def test_markov_warns_of_the_fabs_batches_and_long_repairs_but_not_of_short_repairs(run):
    fab, tandem = (" ".join(run(reference(name)[0], "markov").assumptions) for name in ("fab9_sine", "tandem5"))
    assert "batches at S1 and S2" in fab
    assert "long repairs at S3 and S7" in fab
    assert "repairs" not in tandem
