"""Shifts and plans, in the words of the pages and the reports."""

import pytest

import transient
from tests.shops import machine, priced, product, shop, step
from transient.io.html import forecast_report
from transient.report.text.capacity import hours_of
from transient.report.text.changes import changes
from transient.report.text.provenance import assumptions, whole_plan


def weekdays(start, end):
    points = [point for day in range(5) for point in ([24 * day + start, 1], [24 * day + end, 0])]
    return {"repeat_every": 168, "pattern": [[0, 0], *points]}


@pytest.mark.parametrize(
    ("machines", "start", "words"),
    [
        (2, None, "round the clock"),
        (weekdays(6, 14), None, "Mon-Fri 06:00-14:00"),
        (weekdays(22, 30.5), None, "Mon-Fri 22:00-06:30"),
        (weekdays(6, 14), "2027-01-07 02:00", "Thu-Mon 08:00-16:00"),  # a Thursday
        (weekdays(6, 14) | {"exceptions": [[6, 14, 0]]}, None, "Mon-Fri 06:00-14:00, with 1 dated change"),
        ({"repeat_every": 168, "pattern": [[0, 0], [6, 3], [126, 0]]}, None, "Mon-Fri 06:00-06:00"),
        (
            {"repeat_every": 24, "pattern": [[0, 1], [6, 3], [22, 1]]},
            None,
            "daily 06:00-22:00 (3 on), daily 22:00-06:00 (1 on)",
        ),
        ({"repeat_every": 50, "pattern": [[0, 1], [6, 0]]}, None, "a pattern that repeats every 50 hours"),
        ([[0, 1], [50, 2]], None, "1 to 2 machines, as drawn"),
    ],
)
def test_shifts_in_words(machines, start, words):
    scenario = transient.load(machine(1, horizon=336, machines=machines).to_dict() | {"start": start})
    assert hours_of(scenario, scenario.stations[0]).replace("\N{EN DASH}", "-") == words


def test_a_comparison_and_a_report_name_the_shifts():
    early, long = (machine(1, rate=0.1, horizon=1680, every=24, machines=weekdays(6, end)) for end in (14, 18))
    line = changes(early, long)[0].replace("\N{EN DASH}", "-")
    assert line == "Shifts at M: Mon-Fri 06:00-14:00 → Mon-Fri 06:00-18:00"
    report = forecast_report(transient.predict(long, replications=2))
    assert "Shifts at M: Mon\N{EN DASH}Fri 06:00\N{EN DASH}18:00." in report
    assert "<tr><td>168</td><td>16.8</td></tr>" in report


def test_a_report_says_whose_shifts_it_leaves_out():
    stations = {f"M{end}": {"machines": weekdays(1, end)} for end in range(2, 24)}
    job = product("Job", *(step(name, 1) for name in stations), rate=0.01)
    lines = assumptions(shop(job, horizon=168, **stations))
    assert sum(line.startswith("Shifts at") for line in lines) == 20
    assert any(line.startswith("The hours of M22 and M23 are not listed") for line in lines)


def test_a_weekly_plan_has_a_row_for_each_week_and_any_other_one_for_each_of_its_periods():
    job = priced(product("Job", step("M", 1), rate=[[0, 0.5], [336, 1]], orders=[[170, 10]]), 0.25)
    assert whole_plan(shop(job, horizon=504)) == (
        ["From hour", "Release", "Due"],
        [["0", "84", "42"], ["168", "94", "42"], ["336", "168", "42"]],
    )
    assert whole_plan(machine(1, rate=[[0, 1], [100, 2]], horizon=504))[1] == [["0", "100"], ["100", "808"]]


def test_an_imported_plan_says_that_it_ignores_the_shifts(tmp_path):
    (tmp_path / "plan.csv").write_text("Week,Job\n1,20\n2,30\n")
    with pytest.warns(transient.ForecastWarning, match="also while M is off. Jobs wait then, as WIP"):
        transient.import_plan(tmp_path / "plan.csv", machine(1, horizon=336, machines=weekdays(6, 14)))
