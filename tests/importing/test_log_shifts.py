"""Shifts, holidays and pauses are found in event logs, and none are made up."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import transient
from benchmarks.shift_logs import saving
from tests.importing.test_logs import MONDAY, imported, machines, times
from tests.shops import CASES, product, shop, step

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
DAYS = {"Mon-Fri 08:00-16:00": 1}


def on(shifts, **fields):
    return {"machines": {"shifts": shifts}, **fields}


def log_of(job, weeks=8, start="2027-01-06 05:00", **stations):
    fields = shop(job, horizon=168 * weeks, every=24, **stations).to_dict()
    return transient.event_log(transient.load(fields | {"start": start}), seed=3)


def shifts_in(found):
    limited = (each for each in found.scenario.stations if each.machines != "unlimited")
    return {each.name: dict(getattr(each.machines, "shifts", {})) for each in limited}


def line(rate, *means):
    return product("Job", *(step("ABC"[at], times("gamma", mean, 0.4)) for at, mean in enumerate(means)), rate=rate)


def by_day(count, weeks=8):
    """Orders on weekdays from 08:00 to 16:00, for a scenario that starts on a Monday."""
    random = np.random.default_rng(1)
    hours = (
        168 * random.integers(weeks, size=count) + 24 * random.integers(5, size=count) + random.uniform(8, 16, count)
    )
    return [[each, 1] for each in np.sort(hours).tolist()]


def test_a_second_saw_saves_what_it_does_in_the_factory_that_wrote_the_log():
    found, truth = imported(CASES / "shift-log.csv"), transient.load(CASES / "shift-log.yaml")
    week = "Mon-Fri 06:00-22:00"
    assert shifts_in(found) == {"saw": {week: 1}, "grinder": {week: 1}, "assembly": {week: 2}}
    assert f"Shifts at grinder, assembly and saw: {week}." in " ".join(found.notes)
    assert found.unexplained_share == 0
    true_saving = saving(truth.with_machines({"shifts": {week: 1}}, "saw"), "saw")[1]
    assert true_saving > 60
    assert saving(found.scenario, "saw")[1] == pytest.approx(true_saving, rel=0.04)


@pytest.mark.parametrize(
    ("shifts", "rate"),
    [
        ({"Mon-Fri 06:00-22:00": 2, "Sat 06:00-14:00": 1}, 1.6),
        ({"Mon-Fri 06:00-14:00": 3, "Mon-Fri 14:00-22:00": 1}, 1.6),
        ({"Sun-Thu 22:00-06:00": 1}, 0.4),
        ({"Mon-Fri 07:00-12:00": 1, "Mon-Fri 12:30-15:30": 1}, 0.4),
        ({"Mon-Thu 07:30-16:30": 1, "Fri 07:30-13:00": 1}, 0.4),
        ({"Mon-Fri 06:00-06:00": 1}, 1.2),
        ({"Mon-Sun 06:00-22:00": 3, "Mon-Sun 22:00-06:00": 1}, 4),
    ],
    ids=["saturday", "two counts", "nights", "lunch", "short friday", "three shifts", "never closed"],
)
def test_a_calendar_comes_back_from_its_log(shifts, rate):
    found = imported(log_of(line(rate, 0.5), A=on(shifts)), time_unit="min")
    assert shifts_in(found) == {"A": shifts}
    assert found.scenario.product().route[0].time.mean == pytest.approx(30, rel=0.03)


def test_each_station_has_its_own_calendar():
    late = {"Mon-Fri 14:00-22:00": 1}
    found = imported(log_of(line(0.3, 0.6, 0.3, 0.7), A=on(DAYS), C=on(late)))
    assert shifts_in(found) == {"A": DAYS, "B": {}, "C": late}


@pytest.mark.parametrize("left_out", [[], ["released"]], ids=str)
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"batch": {"min": 3, "max": 4}},
        {"breakdowns": {"uptime": {"dist": "exponential", "mean": 50}, "repair": {"dist": "exponential", "mean": 4}}},
    ],
    ids=["plain", "batches", "breakdowns"],
)
def test_orders_that_come_by_day_are_no_shifts(fields, left_out):
    job = line(0, 0.2, 0.5) | {"releases": {"orders": by_day(300)}}
    assert shifts_in(imported(log_of(job, start="2027-01-04", B=fields).drop(columns=left_out))) == {"A": {}, "B": {}}


@pytest.mark.parametrize("between", [step("Van", times("lognormal", 5, 0.2)), step("Van", 20)], ids=["5 h", "20 h"])
def test_a_transport_after_a_shift_is_no_shift(between):
    job = product("Job", step("A", times("gamma", 0.5, 0.4)), between, step("B", 0.2), rate=0.4)
    log = log_of(job, A=on(DAYS), Van={"machines": "unlimited"})
    assert shifts_in(imported(log[log["station"] != "Van"])) == {"A": DAYS, "B": {}}


@pytest.mark.parametrize("hours", [1.5, 8, 24])
def test_constant_times_leave_gaps_between_starts_that_are_no_shifts(hours):
    log = log_of(product("Job", step("A", hours), orders=[[0, 1000]]))
    found = imported(log, time_unit="h")
    assert (shifts_in(found), found.scenario.product().route[0].time.mean) == ({"A": {}}, hours)


def test_a_station_with_few_visits_has_the_shifts_of_the_others():
    route = step("A", times("gamma", 0.5, 0.4), next={"done": 0.93}), step("B", 0.5)
    log = log_of(product("Job", step("Dock", 0.01), *route, rate=0.4), A=on(DAYS), B=on(DAYS))
    assert (log["station"] == "B").sum() < 50
    assert shifts_in(imported(log)) == {"Dock": {}, "A": DAYS, "B": DAYS}


def test_a_holiday_is_downtime_and_leaves_its_weekday_alone():
    closed = on(DAYS, downtime=[["2027-01-13", "2027-01-15", "all"]])
    fields = shop(line(0.4, 0.5, 0.4), horizon=168 * 4).to_dict()
    fields |= {"start": "2027-01-04", "stations": [{"name": name, **closed} for name in "AB"]}
    found = imported(transient.event_log(transient.load(fields)))
    assert shifts_in(found) == {"A": DAYS, "B": DAYS}
    assert [each.downtime for each in found.scenario.stations] == [((9 * 24, 11 * 24, "all"),)] * 2
    assert "holidays" in " ".join(found.notes)
    assert not any(each.downtime for each in found.plan_ahead().stations)


def test_a_long_shutdown_does_not_hide_the_weeks_around_it():
    closed = on(DAYS, downtime=[[168 * 2, 168 * 6, "all"]])
    found = imported(log_of(line(0.2, 0.5, 0.4), start="2027-01-04", A=closed, B=closed))
    assert shifts_in(found) == {"A": DAYS, "B": DAYS}
    assert found.scenario.stations[0].downtime == ((168 * 2, 168 * 5 + 120, "all"),)


def test_a_coarse_clock_makes_no_shifts_between_its_ticks():
    log = log_of(line(0.1, 1.5, 2), weeks=12, A=on(DAYS), B=on(DAYS))
    hourly = log.assign(start=log["start"].dt.floor("h"), end=log["end"].dt.floor("h"))
    daily = log.assign(start=log["start"].dt.floor("D"), end=log["end"].dt.ceil("D"))
    assert shifts_in(imported(hourly)) == {"A": DAYS, "B": DAYS}
    assert "No shifts are looked for in a log with no times of day" in " ".join(imported(daily).notes)


def pausing_log(lengths):
    """One machine with a backlog, which stops at 16:00 and goes on at 08:00 on the next weekday."""

    def date(worked):
        days, hours = np.divmod(worked, 8)
        return MONDAY + pd.to_timedelta(168 * (days // 5) + 24 * (days % 5) + 8 + hours, "h").round("s")

    ends = lengths.cumsum()
    return pd.DataFrame({"case": range(len(ends)), "station": "A", "start": date(ends - lengths), "end": date(ends)})


@pytest.mark.parametrize("mean", [1, 3, 11])
def test_work_that_pauses_overnight_has_the_nights_left_out(mean):
    lengths = np.random.default_rng(5).gamma(9, mean / 9, 150)
    found = imported(pausing_log(lengths), time_unit="h")
    assert shifts_in(found) == {"A": DAYS}
    assert found.scenario.product().route[0].time.mean == pytest.approx(lengths.mean(), rel=1e-4)
    assert "Work pauses off shift at A" in " ".join(found.notes)
    assert found.scenario.stations[0].at_shift_end == "pause"
    assert imported(pausing_log(lengths), time_unit="h", shifts=False).scenario.product().route[0].time.mean > 3 * mean


@pytest.mark.parametrize("mean", [3, 14])
def test_work_that_runs_on_after_the_shift_keeps_its_whole_time(mean):
    log = log_of(line(0.2 / mean, mean), weeks=40, A=on(DAYS))
    found = imported(log, time_unit="h")
    assert [text[:13] for text in shifts_in(found)["A"]] == ["Mon-Fri 08:00"]
    whole = (log["end"] - log["start"]).mean() / pd.Timedelta("1h")
    assert found.scenario.product().route[0].time.mean == pytest.approx(whole, rel=1e-4)
    assert found.scenario.stations[0].at_shift_end == "finish"


def test_a_replayed_log_with_pauses_gains_no_capacity():
    log = pausing_log(np.random.default_rng(5).gamma(100, 0.03, 150)).assign(released=MONDAY + pd.Timedelta("8h"))
    replayed = transient.event_log(imported(log, time_unit="h").scenario)
    half = log["end"][74]
    assert (replayed["end"] <= half).sum() == pytest.approx(75, abs=3)  # finishing after the shift would give about 85


def test_a_few_bookings_at_midnight_are_no_shift():
    log = log_of(line(0.4, 0.5), A=on(DAYS)).drop(columns="released")
    slips = log.index % 25 == 0
    early = log["start"] - log["start"].dt.normalize()
    log.loc[slips, ["start", "end"]] = log.loc[slips, ["start", "end"]].sub(early[slips], axis=0)
    found = imported(log)
    assert shifts_in(found) == {"A": DAYS}
    assert "Some work started outside the shifts: 4" in " ".join(found.notes)


def test_twelve_machines_are_one_station():
    found = imported(CASES / "twelve-machines.csv")
    assert list(machines(found.scenario)) == ["CNC"]
    assert found.checks()[-1].gap == pytest.approx(0, abs=0.001)


@pytest.mark.parametrize("left_out", [[], ["activity"]], ids=str)
@pytest.mark.parametrize(("count", "activities"), [(12, 2), (11, 15), (60, 3)])
def test_any_number_of_machines_that_share_their_work_are_one_station(count, activities, left_out):
    job = product("Job", step("Mill", times("gamma", 1, 0.4)), step("Drill", times("gamma", 1, 0.4)), rate=0.9 * count)
    log = transient.event_log(shop(job, horizon=40, Mill={"machines": count}, Drill={"machines": count}))
    log["activity"] += " " + (log["case"] % activities).astype(str)
    found = imported(log.drop(columns=["station", *left_out]), delays=False)
    assert machines(found.scenario) | {"Release": 0} == {"Release": 0, "Mill": count, "Drill": count}


def test_planning_ahead_starts_with_the_open_cases_at_their_next_steps():
    log = log_of(line(0.45, 0.3, 0.7, 0.8), A=on(DAYS), B=on(DAYS), C=on(DAYS))
    visits = log["station"].value_counts()
    found = imported(log)
    ahead = found.plan_ahead()
    job = ahead.product()
    assert [each.initial_wip for each in job.route] == [0, visits["A"] - visits["B"], visits["B"] - visits["C"]]
    assert job.initial_wip > 50
    assert pd.Timedelta(0) <= ahead.start - log["end"].max() < pd.Timedelta("2h")
    assert job.releases.orders == ()
    assert job.releases.rate[0][1] == pytest.approx(visits["A"] / found.scenario.horizon, rel=1e-4)
    drawn = transient.predict(ahead.with_releases(43 / ahead.horizon), replications=400, progress=False)
    assert drawn.curve("released").value[-1] == pytest.approx(43, abs=0.35)


def test_open_cases_are_shared_out_where_the_route_branches():
    job = product(
        "Job", step("A", 0.1, next={"c": 0.25}), step("B", 2, next={"done": 1}), step("C", 6, name="c"), rate=1
    )
    log = transient.event_log(shop(job, horizon=400))
    ahead = imported(log, delays=False).plan_ahead()
    still_open = log["case"].nunique() - (log["outcome"] == "done").sum()
    waiting = {each.station: each.initial_wip for each in ahead.product().route}
    assert (sum(waiting.values()), waiting["A"], ahead.start) == (still_open, 0, None)
    assert waiting["C"] == pytest.approx(still_open / 4, abs=1)


def test_a_new_start_keeps_the_weekdays_and_finished_cases_leave_no_wip():
    found = imported(CASES / "shift-log.csv")
    with pytest.warns(transient.ForecastWarning, match="empty factory, because every case in the log is finished"):
        ahead = found.plan_ahead("2027-03-06")  # a Saturday
    assert (ahead.start, sum(each.initial_wip for each in ahead.products)) == (datetime(2027, 3, 6), 0)
    first = transient.event_log(ahead)["start"].min()
    assert first == pd.Timestamp("2027-03-08 06:00")
    with pytest.raises(transient.InputError, match="start of the plan must be a date with the year first"):
        found.plan_ahead("6 March")


def test_the_command_plans_ahead_and_can_leave_the_shifts_out(command, tmp_path):
    (tmp_path / "log.csv").write_bytes((CASES / "shift-log.csv").read_bytes())
    code, _, err = command("import-log log.csv --ahead-from 2027-03-06 --out a.yaml")
    ahead = transient.load(tmp_path / "a.yaml")
    assert (code, ahead.start, ahead.stations[0].has_shifts) == (0, datetime(2027, 3, 6), True)
    assert ("empty factory" in err, any(each.has_orders for each in ahead.products)) == (True, False)
    assert command("import-log log.csv --no-shifts --out b.yaml")[0] == 0
    replay = transient.load(tmp_path / "b.yaml")
    assert (any(each.has_shifts for each in replay.stations), replay.products[0].has_orders) == (False, True)
    code, _, err = command("import-log log.csv --ahead-from soon --out c.yaml")
    assert (code, "year first" in err, (tmp_path / "c.yaml").exists()) == (2, True, False)
