"""Maintenance in the time split, and the jobs that break a time limit, wherever results are shown."""

import io

import numpy as np
import pandas as pd
import pytest

import transient
from dashboard.pages import watch
from tests.shops import product, shop, step
from transient.cli import printing
from transient.cli.terminal import print_table
from transient.io import forecast_workbook
from transient.io.html import forecast_report
from transient.methods.simulation import animation_engine, record_animation
from transient.methods.simulation.limit_tally import LimitTally
from transient.methods.simulation.rules import MAINTENANCE
from transient.report.charts import comparison_figure, forecast_figure

# A job comes every 2 hours, takes 1 to clean and 2.5 to coat. So the k-th waits (k - 1) / 2 hours between the two.
COATING = {
    "version": 1,
    "name": "Coating",
    "time_unit": "h",
    "horizon": 40,
    "stations": [{"name": "Clean", "maintenance": [{"every": 20, "time": 2}]}, {"name": "Coat"}],
    "products": [
        {
            "name": "Panel",
            "releases": {"rate": 0, "orders": [[2 * at, 1] for at in range(8)]},
            "route": [
                {"station": "Clean", "time": 1, "time_limit": {"until": "coat", "within": 2.2}},
                {"station": "Coat", "name": "coat", "time": 2.5},
            ],
        }
    ],
}


@pytest.fixture(scope="module")
def coating():
    return transient.predict(transient.load(COATING), replications=2, progress=False)


def test_the_last_three_of_eight_jobs_break_the_limit(coating):
    (row,) = coating.time_limits().to_dict("records")
    names = {"product": "Panel", "from_step": "step 1", "to_step": "coat", "station": "Coat"}
    assert row | {"low": 0, "high": 0} == names | {
        "within": 2.2,
        "judged": 8,
        "share_broken": 3 / 8,
        "low": 0,
        "high": 0,
    }
    assert row["low"] < 3 / 8 < row["high"]
    assert coating.summary().endswith("38% of the jobs break the time limit from step 1 to coat.")


def test_maintenance_is_a_part_of_down_and_is_drawn_apart_from_it(coating):
    shares = coating.to_frame().dropna(subset="value").groupby(["station", "metric"])["value"].mean()
    assert shares["Clean", "share_maintenance"] == shares["Clean", "share_down"] == pytest.approx(2 / 40)
    assert ("Coat", "share_maintenance") not in shares
    bars = {each.name: each.x[0] for each in coating.plot_time_split().data if each.x[0]}
    assert bars == pytest.approx({"Working": 20, "Maintenance": 5, "Idle": 75})


def test_the_terminal_the_report_and_the_workbook_have_the_limits(coating, capsys):
    printing.print_forecast(coating)
    printed = " ".join(capsys.readouterr().out.split())
    assert "Time limits: 38% broken" in printed
    assert "Panel step 1 coat Coat 2.2 hours 8 38%" in printed
    assert "<td>Coat</td><td>2.2 hours</td><td>8</td><td>38%</td>" in forecast_report(coating)
    sheet = pd.read_excel(io.BytesIO(forecast_workbook([coating])), sheet_name="Time limits")
    assert sheet.loc[0, ["Within (hours)", "Jobs judged", "Broke it (0 to 1)"]].tolist() == [2.2, 8, 3 / 8]


def test_a_comparison_has_the_share_of_broken_limits(coating):
    plans = {"One": coating.scenario, "Two": coating.scenario.with_machines(2, "Coat")}
    table = transient.compare(plans, replications=2, progress=False).to_frame()
    assert table[table["measure"] == "limits_broken"]["value"].tolist() == [3 / 8, 0]


def test_an_approximation_says_that_it_counts_no_limits(coating):
    with pytest.warns(transient.ForecastWarning):
        forecast = transient.predict(coating.scenario, "markov")
    with pytest.raises(transient.InputError, match="Use simulation"):
        forecast.time_limits()


def test_a_large_factory_has_lines_for_its_largest_products_and_its_busiest_and_changed_stations():
    route = [step(f"S{at}", 0.1 + at / 100) for at in range(20)]
    products = [product(f"P{at}", *route, rate=0.1 * (at + 1), cv=0) for at in range(6)]
    scenario = shop(*products, horizon=50, S2={"downtime": [[5, 6, 1]]})
    figure = forecast_figure(transient.predict(scenario, replications=2, progress=False), station="S0")
    titles = [each["text"][3:-4] for each in figure["layout"]["annotations"]]
    lines = {
        title: {x["name"] for x in figure["data"] if x["yaxis"] == f"y{at if at > 1 else ''}"}
        for at, title in enumerate(titles, 1)
    }
    assert lines["Cycle time by product: the largest 5 of 6"] == {"P1", "P2", "P3", "P4", "P5"}
    assert lines["WIP at the busiest stations, and at 2 with changes"] == {"S19", "S18", "S17", "S0", "S2"}


def test_the_chosen_station_of_a_large_factory_has_its_baseline_behind_it():
    lot = product("Lot", *(step(f"S{at}", 0.1) for at in range(20)), rate=1, cv=0)
    scenarios = shop(lot, horizon=50), shop(lot, horizon=50, S9={"downtime": [[5, 15, 1]]})
    before, after = (transient.predict(each, replications=2, progress=False) for each in scenarios)
    lines = {each["name"]: each["y"] for each in forecast_figure(after, baseline=before, station="S9")["data"]}
    assert max(lines["Baseline: S9"]) <= 1 < 8 < max(lines["S9"])


@pytest.mark.parametrize(("stations", "mode"), [(20, "normal"), (5, "tozero")])
def test_only_a_large_factory_is_compared_on_an_axis_that_leaves_out_zero(stations, mode):
    route = [step(f"S{at}", 0.9, initial_wip=1) for at in range(stations)]
    plans = {name: shop(product("Lot", *route, rate=rate, cv=0), horizon=50) for name, rate in (("A", 1), ("B", 1.1))}
    figure = comparison_figure(transient.compare(plans, replications=2, progress=False))
    assert figure["layout"]["yaxis"]["rangemode"] == mode


def estimate(counts):
    scenario = transient.load(COATING)
    tally = LimitTally(scenario, counts[:1, None])
    tally.merge(LimitTally(scenario, counts[1:, None]))
    return tally.forecast(scenario, len(counts)).limits.row(0)


def test_the_interval_covers_the_true_share_when_jobs_break_a_limit_in_groups():
    random, hits, widths = np.random.default_rng(1), 0, []
    for _ in range(400):
        judged = random.poisson(200, 40)
        broken = random.binomial(judged, random.beta(2, 8, 40))  # each replication has its own chance, 0.2 on average
        _, _, low, high = estimate(np.column_stack([judged, broken]) * 1.0)
        hits += low <= 0.2 <= high
        widths.append(high - low)
    assert 0.92 <= hits / 400 <= 0.98
    assert np.mean(widths) == pytest.approx(2 * 2.02 * np.sqrt((16 / 1100 + 0.15 / 200) / 40), rel=0.05)


def test_a_limit_that_nothing_broke_still_has_an_interval_and_one_that_judged_nothing_has_no_share():
    judged, share, low, high = estimate(np.array([[10.0, 0]] * 100))
    assert (judged, share, low) == (10, 0, 0)
    assert high == pytest.approx(3.9 / 1000, rel=0.02)
    assert np.isnan(estimate(np.zeros((5, 2)))[1:]).all()


def test_a_factory_without_limits_says_so():
    forecast = transient.predict(transient.example("bike-frames"), replications=2, progress=False)
    with pytest.raises(transient.InputError, match="has no time limits"):
        forecast.time_limits()
    assert "limit" not in forecast.summary()
    assert not any(key.metric == "share_maintenance" for key in forecast.curves)


def test_the_watch_page_has_every_job_and_the_machines_in_maintenance():
    scenario = transient.example("sensor-fab")
    data = watch._frame_data(scenario, record_animation(animation_engine(scenario, 1), 0))
    stations = {each["name"]: each for each in data["stations"]}
    parts = ([x["waiting"], x.get("moving"), x.get("leaving"), *x["jobs"]] for x in stations.values())
    assert np.sum([counts for each in parts for counts in each if counts], axis=0).tolist() == data["wip"]
    assert any(stations["Clean"]["leaving"])
    assert any(stations["Litho"]["moving"])
    assert np.mean(np.array(stations["Litho"]["activity"]) == MAINTENANCE) == pytest.approx(4 / 168, rel=0.15)


def test_the_orders_say_how_few_replications_their_late_finishes_rest_on(command):
    assert "each rests on the latest 2 of only 30 replications" in command("orders order-book --replications 30")[1]
    assert "each rests on the latest one of only 5 replications" in command("run order-book --replications 5")[1]
    assert "rough" not in command("orders order-book --replications 200")[1]


def test_a_narrow_terminal_wraps_dates_and_keeps_order_numbers_whole(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    date = "Wed 10 Jan 10:21"
    print_table(["Order", "Due", "Likely finish", "Waits"], [["Init_HotLot_4_228", date, date, "Diffusion_FE_101"]])
    assert {"Init_HotLot_4_228", "Diffusion_FE_101", "10:21"} <= set(capsys.readouterr().out.split())
