"""The row for each calendar week, against hand-worked plans. 4 January 2027 is a Monday."""

import io
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import transient
from tests.shops import machine, priced, product, shop, step
from transient.cli.printing import print_forecast
from transient.io.html import forecast_report
from transient.io.spreadsheets import comparison_workbook, forecast_workbook
from transient.report.text.weekly import week_table
from transient.results.weekly import by_week


def dated(scenario, start="2027-01-04", method="simulation"):
    options = {"replications": 2} if method == "simulation" else {}
    return transient.predict(transient.load(scenario.to_dict() | {"start": start}), method, **options)


def two_batches(every=1):
    """Ten jobs of 20 hours come on the first Monday, and four on the second. They end at hours 20, 40, ..., 280."""
    return machine(20, horizon=504, every=every, orders=[[0, 10], [168, 4]])


def test_a_release_on_monday_at_midnight_belongs_to_the_week_that_starts():
    weeks = by_week(dated(two_batches()))
    assert list(weeks.figures) == ["released", "output", "mean_wip", "wip", "cycle_time"]
    assert not weeks.interpolated
    assert weeks.figures["released"].tolist() == [10, 4, 0]
    assert weeks.figures["output"].tolist() == [8, 6, 0]
    assert weeks.figures["wip"].tolist() == [2, 0, 0]
    assert weeks.figures["cycle_time"] == pytest.approx([110, 250 - 168, np.nan], nan_ok=True)
    hours_on_the_floor = [20 * 36 + 2 * 168, 12 + 32 + 4 * 82, 0]
    assert weeks.figures["mean_wip"] == pytest.approx(np.divide(hours_on_the_floor, 168), abs=0.02)


def test_between_points_releases_follow_the_plan_and_the_table_says_that_it_interpolates():
    forecast = dated(two_batches(every=10))
    weeks = by_week(forecast)
    assert weeks.figures["released"].tolist() == [10, 4, 0]
    assert weeks.figures["wip"].tolist() == [2, 0, 0]
    assert weeks.figures["cycle_time"][:2] == pytest.approx([110, 82])
    assert "which are 10 hours apart, so figures are interpolated" in week_table(forecast).note
    assert "interpolated" not in week_table(dated(two_batches())).note


def test_weeks_follow_the_calendar_and_not_the_start():
    level = machine(0.1, horizon=400, every=7, rate=2, cv=0)
    table = week_table(dated(level, "2027-01-06 06:00"))
    assert [row[0] for row in table.rows] == ["Wed 6 Jan (part)", "Mon 11 Jan", "Mon 18 Jan (part)"]
    assert [float(row[1]) for row in table.rows] == pytest.approx([2 * 114, 2 * 168, 2 * 118], abs=1)


def test_what_is_due_on_sunday_at_midnight_belongs_to_the_week_that_ends():
    job = priced(product("Job", step("M", 20), orders=[[0, 12]]), due=[[168, 10], [300, 2]], wip=1)
    forecast = dated(shop(job, product("Other", step("N", 1), orders=[[200, 3]]), horizon=336, every=4))
    figures = by_week(forecast, "Job").figures
    assert [figures[name].tolist() for name in ("released", "demand", "missed")] == [[12, 0], [10, 2], [2, 0]]
    assert figures["cost"].sum() == pytest.approx(forecast.curve("cost").value[-1])
    assert by_week(forecast).figures["released"].tolist() == [12, 3]


@pytest.mark.parametrize("method", ["simulation", "onbtm"])
def test_the_rows_balance_and_add_up_to_the_totals(method):
    scenario = transient.load(transient.example("pump-shop").to_dict() | {"step": 0.3})
    with pytest.warns() if method == "onbtm" else np.errstate():
        forecast = dated(scenario, "2027-03-03 06:00", method)
    figures = by_week(forecast).figures
    change = figures["released"] - figures["output"] - figures["scrap"]
    assert 11 + change.cumsum() == pytest.approx(figures["wip"], abs=1e-6)
    assert figures["output"].sum() == pytest.approx(forecast.curve("output").value[-1])


def test_a_short_or_undated_plan_has_no_weeks_and_a_long_one_has_several_in_a_row():
    assert week_table(transient.predict(two_batches(), replications=2)) is None
    assert week_table(dated(machine(1, horizon=48, rate=0.5), "2027-01-03")) is None
    forecast = dated(machine(1, horizon=156 * 168, every=168, rate=1 / 24, cv=0))
    table = week_table(forecast)
    assert (table.headings[0], len(table.rows), table.rows[1][:2]) == ("4 weeks from", 39, ["Mon 1 Feb 2027", "28"])
    assert len(pd.read_excel(io.BytesIO(forecast_workbook([forecast])), sheet_name="Weeks")) == 156


def test_the_terminal_the_report_and_the_workbooks_have_the_weeks(capsys):
    forecast = dated(two_batches())
    print_forecast(forecast)
    assert ["Mon", "11", "Jan", "4", "6"] in [line.split()[:5] for line in capsys.readouterr().out.splitlines()]
    assert "<td>Mon 11 Jan</td><td>4</td><td>6</td>" in forecast_report(forecast)
    row = pd.read_excel(io.BytesIO(forecast_workbook([forecast])), sheet_name="Weeks").iloc[1]
    assert row[["From", "To", "Output"]].tolist() == [datetime(2027, 1, 11), datetime(2027, 1, 18), 6]
    plans = {"One": forecast.scenario, "Two": forecast.scenario.with_machines(2)}
    sheet = pd.read_excel(io.BytesIO(comparison_workbook(transient.compare(plans, replications=2))), sheet_name="Weeks")
    assert sheet.groupby("Scenario")["Output"].agg(list).to_dict() == {"One": [8, 6, 0], "Two": [10, 4, 0]}
