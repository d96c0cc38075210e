"""Where the steady state's load is not that of `check`, both are given, with the cause."""

import pytest

import transient
from tests.shops import constant, exponential, line, machine, product, shop, step
from transient.methods.steady.level import level_scenario


def two_products(time, first, second):
    """50 jobs in 100 hours. One at a time, half of them need a setup of an hour."""
    plans = zip(("Chair", "Table"), (first, second), strict=True)
    return shop(*(product(name, step("Saw", time), **x) for name, x in plans), horizon=100, Saw={"setup": constant(1)})


def in_lots(time):
    return two_products(time, {"orders": [[0, 12], [50, 13]]}, {"orders": [[0, 13], [50, 12]]})


def explanation(scenario, load):
    return f"mean load of {transient.check(scenario).mean_load[0]:.0%} at Saw ({load} here)"


@pytest.mark.parametrize("ask", [transient.steady_state, lambda plan: transient.predict(plan, settled=True)])
def test_a_refusal_gives_the_load_of_the_plan_as_it_is(ask):
    scenario = in_lots(1.6)
    assert 0.8 < transient.check(scenario).mean_load[0] < 0.85
    with pytest.raises(transient.InputError, match=r"at Saw \(105%\).*more setups") as refusal:
        ask(scenario)
    assert explanation(scenario, "105%") in str(refusal.value)


@pytest.mark.parametrize(
    "scenario", [in_lots(1), two_products(1, {"rate": [[0, 0.5], [50, 0]]}, {"rate": [[0, 0], [50, 0.5]]})]
)
def test_an_answer_warns_of_it_too(settle, scenario):
    assert any(explanation(scenario, "75%") in x and "more setups" in x for x in settle(scenario, "qna").warnings)


@pytest.mark.parametrize(
    ("machines", "horizon"),
    [
        ({"repeat_every": 10, "pattern": [[0, 1]], "exceptions": [[0, 50, 0]]}, 100),
        ({"repeat_every": 20, "pattern": [[0, 0], [5, 2], [15, 0]]}, 6.67),
    ],
)
def test_machines_that_differ_over_the_horizon_are_named_as_the_cause(machines, horizon):
    note = level_scenario(machine(1, horizon=horizon, rate=0.4, machines=machines)).diagnostics[-1].message
    assert "80% at M (40% here)" in note
    assert "whole repeats" in note
    assert "setups" not in note


def test_equal_loads_need_no_warning():
    assert level_scenario(line(exponential(0.5))).diagnostics == ()
    assert level_scenario(two_products(1, {"rate": 0.25}, {"rate": 0.25})).diagnostics == ()
