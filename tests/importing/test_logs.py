"""Event logs: known factories come back from theirs, and untidy ones are read as a person would."""

import heapq
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import transient
from tests.shops import constant, exponential, machine, product, shop, step, values
from transient.io.logs.routes import fit_times
from transient.scenario import routing

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
MONDAY = pd.Timestamp("2027-01-04")


def imported(log, **options):
    return transient.import_log(log, progress=False, **options)


def from_text(tmp_path, text, **options):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    return imported(tmp_path / "log.csv", **options)


def times(dist, mean, cv):
    return {"dist": dist, "mean": mean, "cv": cv}


def flows(item):
    """By the stations of a step and of the next, which does not depend on how steps are named or ordered."""
    places = [*(each.station for each in item.route), "scrap", "done"]
    return {
        (each.station, places[target]): chance
        for each, ways in zip(item.route, routing.branches(item.route), strict=True)
        for target, chance in ways
    }


def machines(scenario):
    return {each.name: each.machines for each in scenario.stations}


KNOWN = shop(
    product(
        "Frame",
        step("Cut", exponential(1)),
        step("Weld", times("gamma", 3, 0.5), name="weld"),
        step("Test", times("lognormal", 0.6, 0.8), next={"weld": 0.15, "scrap": 0.05}),
        rate=0.5,
    ),
    product(
        "Fork",
        step("Cut", times("uniform", 1.5, 0.3), next={"paint": 0.3}),
        step("Weld", times("weibull", 2, 0.4)),
        step("Paint", constant(2.5), name="paint"),
        rate=0.4,
    ),
    horizon=12_000,
    every=100,
    Cut={"machines": 2},
    Weld={"machines": 3},
    Paint={"machines": 2},
)


@pytest.mark.parametrize("left_out", [[], ["station", "released (h)"], ["station", "resource"]], ids=str)
def test_a_known_factory_comes_back_from_its_log(left_out):
    log = transient.event_log(KNOWN).drop(columns=left_out).replace({"weld": "Weld", "paint": "Paint"})
    found = imported(log)
    assert machines(found.scenario) == machines(KNOWN)
    assert found.unexplained_share == 0
    for truth in KNOWN.products:
        back = found.scenario.product(truth.name)
        assert flows(back) == pytest.approx(flows(truth), abs=0.005)
        for ours, theirs in zip(back.route, truth.route, strict=True):
            assert (ours.station, ours.time.dist) == (theirs.station, theirs.time.dist)
            assert ours.time.mean == pytest.approx(theirs.time.mean, rel=0.025)
    assert found.checks()[0].gap == pytest.approx(0, abs=0.001)
    assert "released (h)" in left_out or abs(found.checks()[-1].gap) < 0.1


def test_a_route_that_returns_to_its_stations_keeps_its_order_and_its_batches():
    route = [step("Oven", times("gamma", 4, 0.2)), step("Etch", 0.3), step("Oven", times("gamma", 2, 0.2))]
    route += [step("Etch", exponential(0.5)), step("Pack", 0.2)]
    fab = shop(product("Lot", *route, rate=0.4), horizon=8000, every=100, Oven={"batch": {"min": 2, "max": 4}})
    found = imported(transient.event_log(fab).drop(columns=["activity", "resource", "outcome"])).scenario
    assert [(each.station, each.next) for each in found.product().route] == [(each["station"], {}) for each in route]
    assert [each.time.mean for each in found.product().route] == pytest.approx([4, 0.3, 2, 0.5, 0.2], rel=0.03)
    assert found.stations == fab.stations


def test_rework_at_the_same_step_is_not_taken_for_a_second_booking():
    job = product("Job", step("M", exponential(1), name="m", next={"m": 0.25}), rate=0.6)
    log = transient.event_log(shop(job, horizon=8000, every=100))
    (kept,), (merged,) = (imported(log, repeats=each).scenario.product().route for each in (None, "merge"))
    assert (kept.next["m"], kept.time.mean) == pytest.approx((0.25, 1), abs=0.008)
    assert (merged.next, merged.time.mean) == ({}, pytest.approx(1 / 0.75, rel=0.004))


def test_jobs_in_process_at_either_end_of_the_log_make_no_false_routes():
    job = product("Job", step("A", exponential(0.5)), step("B", exponential(1), 15), step("C", 0.3), rate=1.2)
    log = transient.event_log(shop(job, horizon=1500, every=10)).drop(columns="outcome")
    found = imported(log)
    route = found.scenario.product().route
    assert [(each.station, each.initial_wip, each.next) for each in route] == [
        ("A", 0, {}),
        ("B", 15, {}),
        ("C", 0, {}),
    ]
    assert found.log_curves["wip"][-1] == log["case"].nunique() - (log["station"] == "C").sum() > 50


def line_log(count, transport):
    """Saw, then two lathes, from a recursion that owes nothing to the simulator."""
    random, rows, saw, lathes = np.random.default_rng(4), [], 0.0, [(0.0, "L1"), (0.0, "L2")]
    for case, arrival in enumerate(random.exponential(2, count).cumsum()):
        start = max(arrival, saw)
        saw = start + random.gamma(4, 0.2)
        free, lathe = heapq.heappop(lathes)
        turning = max(saw + transport, free)
        heapq.heappush(lathes, (end := turning + random.exponential(2.4), lathe))
        rows += [(case, "Saw", "S1", start, saw), (case, "Turn", lathe, turning, end)]
    log = pd.DataFrame(rows, columns=["Lot No.", "Operation", "Machine", "StartTime", "end_time"])
    dates = {name: (MONDAY + pd.to_timedelta(log[name], "h")).dt.round("s") for name in ("StartTime", "end_time")}
    return log.assign(**dates), float(
        log.groupby("Lot No.").apply(lambda x: x["end_time"].max() - x["StartTime"].min()).mean()
    )


def test_transport_becomes_a_delay_of_its_own_and_is_reported():
    log, cycle_time = line_log(3000, transport=5)
    found = imported(log)
    assert machines(found.scenario) == {"Saw": 1, "Turn": 2, "Unexplained waiting": "unlimited"}
    wait = found.scenario.product().route[1].time
    assert (wait.dist, wait.mean) == ("constant", pytest.approx(5, rel=1e-4))
    assert found.unexplained_share == pytest.approx(5 / cycle_time, rel=1e-4)
    assert "repeats the log well" in found.summary()
    assert found.scenario.start == MONDAY
    without = imported(log, delays=False)
    assert without.checks()[-1].gap < -0.4
    assert without.summary().endswith("is processing, and the rest is left to queues and shifts.")


def test_nights_and_weekends_are_shifts_or_else_waiting_that_queues_do_not_explain():
    days = [[24 * day + hour, count] for day in range(5) for hour, count in ((0, 0), (8, 1), (16, 0))]
    shifts = {"machines": {"repeat_every": 168, "pattern": days}}
    job = product("Job", step("A", exponential(0.8)), step("B", exponential(1)), rate=0.12)
    log = transient.event_log(shop(job, horizon=20_000, every=100, A=shifts, B=shifts))
    found, without = imported(log), imported(log, shifts=False)
    assert [each.machines.shifts for each in found.scenario.stations] == [{"Mon-Fri 08:00-16:00": 1}] * 2
    assert "count from a Monday" in " ".join(found.notes)
    assert (found.unexplained_share, machines(without.scenario)["A"]) == (0, 1)
    assert without.unexplained_share > 0.7
    assert max(abs(each.checks()[-1].gap) for each in (found, without)) < 0.1


STORY = """\
Shop floor export,,,,
Case,Activity,Start,End,Part
1,Mill,2027-01-04 08:00,2027-01-04 10:00,Hub
1,mill ,2027-01-04 09:30,2027-01-04 11:00,Hub
1,Mill,2027-01-04 12:00,2027-01-04 13:00,Hub
1,Pack,2027-01-04 13:00,2027-01-04 14:00,Hub
1,Shipped,2027-01-04 14:00,2027-01-04 14:00,Hub
,,,,
2,Mill,2027-01-05 08:00,2027-01-05 10:00,Hub
2,Pack,2027-01-05 10:00,2027-01-05 11:00,Hub
2,Pack,2027-01-05 10:00,2027-01-05 11:00,Hub
3,Mill,2027-01-05 12:00,2027-01-05 11:00,Hub
4,Mill,2027-01-05 12:00,,Hub
"""


def test_rows_are_merged_into_visits_and_everything_is_said(tmp_path):
    with pytest.warns(transient.ForecastWarning, match="Dropped: 1 row of 10 with no end, starting at row 13"):
        found = from_text(tmp_path, STORY, delays=False)
    hub = found.scenario.product("Hub")
    assert [(each.station, each.time.mean) for each in hub.route] == [("Mill", 3), ("Pack", 1)]  # 4 hours and 2
    assert (hub.releases.orders, found.scenario.horizon) == (((0, 1), (24, 1)), 27)
    assert found.log_mean_wip == pytest.approx((6 + 3) / 27)
    said = " ".join(found.notes)
    for part in (
        "Merged: 3 rows",
        "'mill' as 'Mill'",
        "'Shipped' never took any time",
        "end before the start",
        "above",
    ):
        assert part in said


def test_rare_products_and_stations_are_grouped_with_their_work():
    log, _ = line_log(400, transport=0)
    log["Part"] = [f"Special {case}" if case % 50 == 0 else "Hub" for case in log["Lot No."]]
    log.loc[[3, 5, 7], ["Operation", "Machine"]] = [["Hone", "H"], ["Lap", "P"], ["Bore", "B"]]
    found = imported(log).scenario
    assert {each.name: len(each.releases.orders) for each in found.products} == {"Hub": 392, "Other products": 8}
    assert flows(found.product("Hub"))["Saw", "Other stations"] == pytest.approx(3 / 392, abs=1e-6)
    assert len(imported(log, rare=0).scenario.products) == 9


@pytest.mark.parametrize(
    ("spelling", "separator", "encoding"),
    [
        ("%d.%m.%Y %H:%M:%S", ";", "cp1252"),
        ("%m/%d/%Y %I:%M:%S %p", "\t", "utf-16"),
        ("%Y-%m-%dT%H:%M:%S+01:00", "|", "utf-8-sig"),
        (None, None, None),
    ],
)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, spelling, separator, encoding):
    log = line_log(150, transport=0)[0].replace("Saw", "Säge")
    path = tmp_path / "Table.txt"
    if spelling is None:
        log.to_excel(path := tmp_path / "Table.xlsx", index=False)
    else:
        log[::-1].to_csv(path, sep=separator, date_format=spelling, encoding=encoding, index=False)
    assert imported(path).scenario == imported(log).scenario


def test_dates_and_times_may_have_columns_of_their_own(tmp_path):
    text = "Job,Station,Start date,Start time,End date,End time\n1,A,2027-01-04,23:00,2027-01-05,01:30\n"
    assert from_text(tmp_path, text).scenario.product().route[0].time.mean == 2.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STORY.replace("2027-01-04 09:30", "24:00.0"), r"row 4, column 'Start': '24:00.0' .* a spreadsheet .* cut off"),
        (STORY.replace("2027-01-05 10:00,Hub", "soon,Hub"), "row 9, column 'End': 'soon' is not a real date"),
        (STORY.replace("04 14:00,Hub\n,", "04 25:00,Hub\n,"), "row 7, column 'End': .* no real time of day"),
        (
            STORY.replace("2027-01-04", "04/01/2027").replace("2027-01-05", "05/01/2027"),
            "could be 4 January 2027 or 1 April",
        ),
        (STORY.replace("Case,", "Thing,"), "no column was found for the case among 'Thing'.* Give --case"),
        (STORY.replace("Start,End", "End,Start"), "end before the start.* too many"),
        (STORY.replace("1,Pack", '1,"Pack'), "a quotation mark is never closed"),
        (STORY.replace("1,Pack", "1,Pack, wrap"), "row 6: has more cells than there are headings"),
        ("case,activity,start,end\n1,A,2027-01-04,2027-01-04\n", "no processing times"),
        ("case,activity,start,end\n", "no rows below the headings"),
        ("", "is empty"),
    ],
)
def test_a_log_that_cannot_be_read_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(transient.InputError, match=rf"log\.csv.*{message}"):
        from_text(tmp_path, text)


@pytest.mark.parametrize(
    ("family", "source"),
    [
        ("gamma", stats.gamma(3)),
        ("lognormal", stats.lognorm(0.9)),
        ("weibull", stats.weibull_min(2.5)),
        ("exponential", stats.expon()),
    ],
)
def test_the_likeliest_family_is_found_with_its_cv(family, source):
    sample = source.rvs(5000, random_state=np.random.default_rng(1))
    fitted = fit_times(sample, 1e-9, 100).distribution
    assert (fitted.dist, fitted.mean) == (family, pytest.approx(sample.mean(), rel=1e-4))
    assert math.sqrt(fitted.scv) == pytest.approx(source.std() / source.mean(), rel=0.012)


def test_times_that_no_family_fits_are_empirical_and_keep_their_mean_and_spread():
    random = np.random.default_rng(2)
    sample = np.append(random.normal(2, 0.1, 700), random.normal(9, 0.5, 300))
    fitted = fit_times(sample, 1e-9, 100).distribution
    assert fitted.dist == "empirical"
    assert (fitted.mean, fitted.scv) == pytest.approx((sample.mean(), sample.var() / sample.mean() ** 2), rel=1e-4)


def test_empirical_times_are_equally_likely_and_follow_a_given_mean(simulate):
    time = {"dist": "empirical", "values": [1, 1, 2, 8], "mean": 6}  # twice as long
    done = values(simulate(machine(time, waiting=2000, horizon=16, machines="unlimited"), replications=4), "output")
    assert done[[1, 2, 3, 4, 15, 16]] / 2000 == pytest.approx([0, 0.5, 0.5, 0.75, 0.75, 1], abs=0.009)


def test_the_exported_log_lists_the_steps_of_a_run():
    job = product("=Job", step("A", 2), step("B", 3, 1), orders=[[1, 2]])
    log = transient.event_log(shop(job, horizon=9))
    assert log[["case", "resource", "start (h)", "end (h)", "outcome"]].to_numpy().tolist() == [
        [1, "A #1", 1, 3, ""],
        [2, "B #1", 0, 3, "done"],
        [3, "A #1", 3, 5, ""],
        [1, "B #1", 3, 6, "done"],
        [3, "B #1", 6, 9, "done"],
    ]
    assert log["released (h)"].fillna(-1).tolist() == [1, -1, 1, 1, 1]


def test_the_exported_run_is_the_first_of_a_forecast():
    scenario = transient.example("pump-shop")
    forecast, log = transient.predict(scenario, replications=1, seed=5), transient.event_log(scenario, seed=5)
    assert [(log["outcome"] == each).sum() for each in ("done", "scrap")] == [
        values(forecast, each)[-1] for each in ("output", "scrap")
    ]


def test_the_commands_go_from_a_scenario_to_a_log_and_back(command, tmp_path):
    transient.save(shop(product("=<b>x</b>", step("+A", exponential(1)), rate=0.5), horizon=500), tmp_path / "a.yaml")
    assert command("export-log a.yaml --out log.csv")[0] == 0
    assert ",'=<b>x</b>,'+A,'+A,'+A #1," in (tmp_path / "log.csv").read_text()
    code, out, err = command("import-log log.csv --out b.yaml --report b.html")
    assert (code, "in-sample" in out, "Note: Columns: case 'case'" in err) == (0, True, True)
    assert transient.load(tmp_path / "b.yaml").product("=<b>x</b>").route[0].station == "+A"
    assert "<b>x</b>" not in (tmp_path / "b.html").read_text()
    code, _, err = command("import-log log.csv --start nothing --out c.yaml")
    assert (code, "there is no column 'nothing'" in err, (tmp_path / "c.yaml").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        ({"dist": "empirical"}, "values.*needs the observed times"),
        ({"dist": "empirical", "values": [0, 0]}, "at least one of them above 0"),
        ({"dist": "empirical", "values": [1, -2]}, "values"),
        ({"dist": "empirical", "values": [1, 2], "cv": 0.3}, "cv.*follows from the values"),
        ({"dist": "exponential", "mean": 1, "values": [1, 2]}, "are for empirical times"),
    ],
)
def test_bad_empirical_times_are_refused_with_their_cause(time, cause):
    with pytest.raises(transient.InputError, match=cause):
        shop(product("Job", step("Mill", time), rate=1), horizon=10)
