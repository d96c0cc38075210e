"""The comparison of methods, on curves whose errors can be worked out by hand."""

import numpy as np
import pytest

from tests.shops import exponential, machine
from transient.methods import scoring
from transient.methods.options import RunOptions
from transient.methods.scoring import Attempt
from transient.report.charts.comparison import methods_figure
from transient.report.charts.forecast import forecast_figure
from transient.report.charts.style import METHOD_LOOKS
from transient.report.text import methods
from transient.results.forecast import Curve, Forecast, Key

SHOP = machine(exponential(1), rate=0.5, horizon=3)


def attempt_with(method, wip, half_width=np.nan):
    wip = np.array(wip, dtype=float)
    curve = Curve(wip, wip - half_width, wip + half_width)
    curves = {Key(metric): curve for metric in scoring.WHOLE_FACTORY.metrics} | {Key("wip", station="M"): curve}
    forecast = Forecast(scenario=SHOP, method=method, times=SHOP.times, curves=curves, replications=100)
    return Attempt(method, forecast, 0.002)


def score(half_width, **curves):
    return scoring.score_methods(
        attempt_with("simulation", [10] * 4, half_width), [attempt_with(*each) for each in curves.items()]
    )


def test_methods_are_ranked_by_their_error_with_gaps_last():
    rows = score(0.1, psa=[10, 10, np.nan, 10], mva=[5, 5, 5, 5], onbtm=[12, 8, 10, 10], markov=[10, 10, 10, 10.8])
    assert [(row.method, row.errors["wip"]) for row in rows[1:]] == [
        ("markov", pytest.approx(0.02)),
        ("onbtm", 0.1),
        ("mva", 0.5),
        ("psa", 0),
    ]
    assert rows[0].errors["wip"] == pytest.approx(0.1 / 1.96 * 0.7979 / 10, rel=4e-5)
    assert methods.methods_verdict(rows) == (
        "For WIP, trust markov: it is 2% off. onbtm gives only the rough shape. mva would mislead. "
        "psa has no answer for part of the plan."
    )
    assert methods.score_table(rows)[1][-1][-2:] == ["2 ms", "It has no WIP at 1 point, which its errors leave out."]


@pytest.mark.parametrize(
    ("half_width", "curves", "words"),
    [
        (
            0.1,
            {"onbtm": [8] * 4},
            "Trust only the simulation here: the closest of these is onbtm, whose WIP is 20% off",
        ),
        (0.4, {"markov": [10.1] * 4}, "about the simulation's own noise"),
        (1.0, {"markov": [10.6] * 4}, "too much to tell"),
        (1.0, {"mva": [5] * 4}, "Trust only the simulation"),
        (np.nan, {"markov": [10] * 4}, "One replication"),
        (0.1, {"psa": [10, np.nan, 10, 10]}, "no other method here answers for the whole plan"),
    ],
)
def test_the_verdict_claims_no_more_than_the_simulation_shows(half_width, curves, words):
    assert words in methods.methods_verdict(score(half_width, **curves))


def test_the_verdict_reports_poor_cycle_times_and_misplaced_jobs():
    best, other = attempt_with("markov", [10.2] * 4), attempt_with("mva", [10.3] * 4)
    best.forecast.curves[Key("cycle_time")] = Curve.without_interval(np.full(4, 11.0))
    other.forecast.curves[Key("wip", station="M")] = Curve.without_interval(np.full(4, 5.0))
    verdict = methods.methods_verdict(scoring.score_methods(attempt_with("simulation", [10] * 4, 0.1), [best, other]))
    assert verdict.endswith("Its cycle times are 10% off. mva is close in total, but not by station.")


def test_a_refusal_becomes_a_row():
    refused = scoring.try_method(SHOP.with_releases(2), "psa", RunOptions())
    _, row = scoring.score_methods(attempt_with("simulation", [10] * 4, 0.1), [refused])
    assert "no steady state" in row.note
    assert row.diagnostic.code == "refused"


def test_the_chart_draws_each_error_and_a_method_keeps_its_colour():
    simulated, markov = (
        scoring.run_timed(SHOP, *each).forecast
        for each in (("simulation", RunOptions(replications=20)), ("markov", RunOptions()))
    )
    curve, gap = (
        each for each in methods_figure(simulated, [markov], Key("wip"), SHOP)["data"] if each["name"] == "markov"
    )
    assert gap["y"] == pytest.approx(markov.curve("wip").value - simulated.curve("wip").value, abs=1e-5)
    on_plan_page = [*forecast_figure(markov)["data"], *forecast_figure(simulated, preview=markov)["data"]]
    assert {each["line"]["color"] for each in on_plan_page if "(markov)" in each["name"]} == {curve["line"]["color"]}


def test_no_two_approximations_share_a_colour_or_a_dash():
    for part in zip(*(METHOD_LOOKS[name] for name in ("simulation", *scoring.APPROXIMATIONS)), strict=True):
        assert len(set(part)) == len(part)
