"""Quotes run from a job's release. Holding jobs outside one machine moves its queue, and does not shorten it."""

import math

import numpy as np
import pandas as pd
import pytest

import transient
from tests.shops import exponential, line, product, shop, step
from transient.methods.steady import registry
from transient.report.text import steady_state

QUEUE = line(exponential(1), rate=0.75)  # its whole time is exponential, with a mean of 4
HOLDS = {  # each with the most jobs that it lets in
    "no buffer": (line(exponential(1), rate=0.75, A={"buffer": 0}), 1),
    "a small buffer": (line(exponential(1), rate=0.75, A={"buffer": 2}), 3),
    "a cap": (QUEUE.with_control({"wip_cap": 2}), 2),
    "a threshold": (QUEUE.with_control({"thresholds": {"A jobs": 4}}), 4),
    "a marking": (
        QUEUE.with_control({"sources": ["wip"], "markings": [{"when": [{"wip": "3.."}], "hold": ["releases"]}]}),
        3,
    ),
}


@pytest.mark.parametrize("hold", HOLDS)
def test_the_quote_is_that_of_the_whole_queue_and_the_cycle_time_that_of_the_jobs_inside(settle, hold):
    scenario, inside = HOLDS[hold]
    state = settle(scenario)
    assert [state.quote(x).value for x in (0.5, 0.95)] == pytest.approx(4 * np.log([2, 20]), rel=0.003)
    assert state.on_time(4) == pytest.approx(1 - 1 / math.e, abs=0.0005)
    assert state.figure("lead_time").value == pytest.approx(4, rel=0.002)
    assert state.figure("lead_time_p95", product="Job") == state.quote()
    assert state.figure("cycle_time").value == pytest.approx(4 * (1 - 0.75**inside), rel=0.0015)
    assert state.figure("cycle_time_p95").value < 0.7 * state.quote().value
    assert "of their release" in state.summary()


def test_products_under_a_cap_of_one_share_the_wait_of_pollaczek_and_khinchine(settle):
    short = product("Short", step("A", 0.25), step("B", 0.25), rate=0.5)
    long = product("Long", step("B", 2), rate=0.2)
    state = settle(shop(short, long, horizon=10).with_control({"wip_cap": 1}))
    wait = (0.5 * 0.5**2 + 0.2 * 2**2) / (2 * (1 - 0.65))
    for name, work in (("Short", 0.5), ("Long", 2)):
        assert state.figure("lead_time", product=name).value == pytest.approx(wait + work, rel=0.003)
        assert state.figure("cycle_time_p95", product=name).value == pytest.approx(work)


def test_a_product_that_nothing_holds_has_no_wait_outside_and_scrap_is_not_quoted(settle):
    held = product("Held", step("A", exponential(1), next={"scrap": 0.5, "done": 0.5}), rate=0.5)
    free = product("Free", step("B", exponential(1)), rate=0.5)
    state = settle(shop(held, free, horizon=10, A={"buffer": 0}))
    assert state.figure("lead_time", product="Free") == state.figure("cycle_time", product="Free")
    assert state.quote(product="Held").value == pytest.approx(2 * math.log(20), rel=0.005)


def test_the_precision_holds_for_the_lead_time_even_if_the_cycle_time_is_constant(settle):
    state = settle(line(0.9, A={"buffer": 0}), precision=0.01)
    value, low, high = state.figure("lead_time")
    assert state.precision == pytest.approx((high - low) / 2 / value)
    assert 0.002 < state.precision <= 0.01
    assert value == pytest.approx(0.9 + 0.81 / 0.2, rel=0.007)


def test_a_factory_that_holds_nothing_has_the_same_rows_as_the_formulas(settle):
    assert set(settle(QUEUE).figures) == set(settle(QUEUE, "qna").figures)


def test_tables_and_charts_keep_the_two_times_apart(settle):
    state = settle(HOLDS["no buffer"][0])
    medians = steady_state.distribution_frame(state).query("chance == 0.5 and product == '' and station == ''")
    assert dict(zip(medians.metric, medians.at_most, strict=True)) == pytest.approx(
        {"cycle_time": math.log(2), "lead_time": 4 * math.log(2)}, rel=0.003
    )
    headings, (row,) = steady_state.quote_table(state, 0.95)
    assert headings[:3] == ["Lead time (hours)", "Mean", "Mean cycle time"]
    assert [float(cell.split()[0]) for cell in row[1:3]] == pytest.approx([4, 1], rel=0.005)
    assert state.plot().layout.xaxis.title.text == "Lead time (hours)"


def test_the_command_quotes_the_wait_outside_at_every_load(command, monkeypatch):
    monkeypatch.setattr(registry, "SIMULATED_LOADS", (0.5,))
    transient.save(HOLDS["a cap"][0], "capped.yaml")
    code, out, _ = command("steady capped.yaml --precision 0.02 --against-load --out out.csv")
    assert code == 0
    assert pd.read_csv("out.csv").query("metric == 'lead_time'")["value"].tolist() == pytest.approx([4, 4], rel=0.002)
    half_loaded = next(row for row in out.splitlines() if row.startswith("50%")).split()
    assert [float(half_loaded[at]) for at in (2, 5)] == pytest.approx([2, 2 * math.log(20)], rel=0.005)
