"""Logs that give their times in other ways than as a start and an end, and cells that hold no value."""

import io
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

import transient
from tests.importing.log_files import LENGTHS, LOG, assert_is_the_log, events, hours, read, said, warned
from tests.importing.test_logs import imported, machines, times
from tests.shops import CASES, machine, product, shop, step

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
STARTS, ENDS, SECONDS = LOG.drop(columns="End"), LOG.drop(columns="Start"), LENGTHS.dt.total_seconds().astype(int)


def bake(start, end):
    return f"Case,Activity,Start,End\nJ1,Bake,2027-03-14 {start},2027-03-14 {end}\n"


def test_a_change_to_summer_time_leaves_the_times_as_they_were():
    log = read((CASES / "zone-names.csv").read_bytes())
    assert hours(log) == [[0, 2], [24, 26], [47, 49]]
    assert "EST is UTC-05:00 and EDT is UTC-04:00" in said(log)


@pytest.mark.parametrize(
    ("winter", "summer"),
    [
        *(each.split("/") for each in ("CET/CEST", "MEZ/MESZ", "CST/CDT", "PST/PDT", "GMT/BST", "GMT/IST", "IST/IDT")),
        *(each.split("/") for each in ("AEST/AEDT", "NZST/NZDT", "EET/EEST", "AST/ADT", "UTC/CET", "(EST)/(EDT)")),
        ("GMT+1", "GMT+2"),
        ("+0930", "+1030"),
        ("-3:30", "-230"),
        ("+01:00[Europe/Berlin]", "+02:00[Europe/Berlin]"),
        ("-0600 CST", "EST"),
    ],
)
def test_zones_an_hour_apart(winter, summer):
    assert hours(read(bake(f"01:00:00 {winter}", f"04:00:00 {summer}"))) == [[0, 2]]
    assert hours(read(bake(f"11:00 AM {winter}", f"2:00 PM {summer}"))) == [[0, 2]]


def test_the_zone_may_come_before_the_year():
    text = "Case,Activity,Start,End\n1,A,Sun Mar 28 01:00:00 CET 2027,Sun Mar 28 04:00:00 CEST 2027"
    assert hours(read(text)) == [[0, 2]]


@pytest.mark.parametrize("zone", ["IST", "CST", "XYZT", "ET"])
def test_an_unclear_zone_is_noted_alone_and_refused_among_others(zone):
    log = read(bake(f"01:00 {zone}", f"04:00 {zone}"))
    assert (hours(log), f"'{zone}' is not a clear time zone" in said(log)) == ([[0, 3]], True)
    with pytest.raises(transient.InputError, match=f"row 2, column 'End': the time zone '{zone}'"):
        read(bake("01:00 UTC", f"04:00 {zone}"))


def test_a_time_with_no_zone_is_in_that_of_the_others():
    log = read(bake("01:00-05:00", "04:00"))
    assert (hours(log), "Some times have no time zone" in said(log)) == ([[0, 3]], True)


def test_the_weeks_of_a_plan_stay_whole_in_summer_time():
    weeks = ["2027-03-15 00:00 CET", "2027-03-22 00:00 CET", "2027-03-29 00:00 CEST"]
    assert transient.import_plan(pd.DataFrame({"Week": weeks, "Qty": 5}), machine(1, horizon=10)).horizon == 3 * 168


ERRORS = "#DIV/0! #N/A #NAME? #NULL! #NUM! #REF! #VALUE! #SPILL! #CALC! #WERT! #BEZUG! #NV #¡DIV/0! #¿NOMBRE? #N/D"
ERRORS += " #VALEUR! #ДЕЛ/0! #Н/Д #DZIEL/0! #GETTING_DATA #Error Err:502 #ERROR!"  # noqa: RUF001
FULL = LOG.assign(Cell=LOG["Operation"], Part="Hub", Released=LOG["Start"], Outcome="").rename(
    columns={"Cell": "Station"}
)


def with_cell(log, column, text, row=0):
    log = log.astype(object)
    log.loc[row, column] = text
    return log


@pytest.mark.parametrize("error", [*ERRORS.split(), "#####"])
def test_a_spreadsheet_error_is_no_case(error):
    log = read(with_cell(LOG, "Lot", error, 7))
    assert_is_the_log(log, LOG.drop(index=7))
    assert f"'{error}' in column 'Lot', row 9" in warned(log)


@pytest.mark.parametrize(
    ("table", "column"),
    [
        *((FULL, column) for column in FULL),
        (STARTS.assign(Duration=LENGTHS), "Duration"),
        (events(), "Lifecycle"),
        (events(), "Timestamp"),
        (ENDS.assign(Date=LOG["End"].dt.date, End=LOG["End"].dt.time), "End"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_spreadsheet_error_in_any_column_is_named_with_its_row(table, column):
    log = read(with_cell(table, column, "#REF!"))
    assert f"'#REF!' in column '{column}', row 2." in warned(log)
    assert "#REF!" not in [name for names in log.names.values() for name in names]
    assert len(log.rows) >= len(LOG) - 1


def test_a_name_may_start_as_an_error_does():
    assert read(LOG.replace({"L1": "#1", "L2": "#A2", "S1": "#3 saw!"})).names["resource"][0] == "#3 saw!"


def test_rows_under_an_error_do_not_join_the_case_above():
    merged = with_cell(LOG.assign(Lot=LOG["Lot"].mask(LOG["Lot"].duplicated())), "Lot", "#N/A", 4)
    assert_is_the_log(read(merged), LOG.drop(index=[4, 5]))


def split_stamp(table):
    stamps = table["Timestamp"].dt
    return table.drop(columns="Timestamp").assign(Date=stamps.date, Time=stamps.time)


def clock(seconds):
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


SAME_LOG = {
    "start and complete": events(),
    "newest first": events()[::-1],
    "all starts first": events().sort_values("Lifecycle", ascending=False),
    "all ends first": events(heading="Status").sort_values("Status"),
    "track in": events(start="Track In", complete="TRACK_OUT", heading="Transaction"),
    "event": events(start="JOB_STARTED", complete="JobFinished", heading="Event"),
    "event type": events(start="Begin", complete="End", heading="Event type").rename(columns={"Timestamp": "When"}),
    "german": events(start="Beginn", complete="Ende", heading="Meldung").rename(columns={"Timestamp": "Zeitstempel"}),
    "date and time": split_stamp(events()),
    "a due date too": events().assign(Due="2027-06-01"),
    "resource at the start": events().assign(Machine=lambda x: x["Machine"].where(x["Lifecycle"] == "start")),
    "scheduled too": pd.concat([events(), events(start="schedule", complete="assign")]),
    "seconds": STARTS.assign(**{"Duration (s)": SECONDS}),
    "minutes": STARTS.assign(Minutes=SECONDS / 60),
    "hours": STARTS.assign(ProcessingTimeHrs=SECONDS / 3600),
    "milliseconds": STARTS.assign(duration_ms=SECONDS * 1000),
    "clock": STARTS.assign(Dauer=SECONDS.map(clock)),
    "timedelta": STARTS.assign(Duration=LENGTHS),
    "unit in the text": STARTS.assign(**{"Run time": [f"{each // 60} min {each % 60} s" for each in SECONDS]}),
    "from the end": ENDS.assign(Duration=LENGTHS),
    "complete with a duration": events(LOG.assign(Duration=LENGTHS)).query("Lifecycle == 'complete'"),
    "a status and a due date": STARTS.assign(Duration=LENGTHS, Status="Complete", Due="2027-06-01 12:00"),
    "a date beside the timestamp": events().assign(Date=lambda x: x["Timestamp"].dt.date).iloc[:, ::-1],
    "an unknown heading for the end": LOG.rename(columns={"End": "Order finished"}).assign(Duration=1),
    "a duration to spare": LOG.assign(Duration=1),
}


@pytest.mark.parametrize("name", SAME_LOG)
def test_other_ways_to_give_the_times(name):
    log = read(SAME_LOG[name])
    assert_is_the_log(log)
    assert not warned(log)


@pytest.mark.parametrize("name", ["start and complete", "minutes", "from the end"])
def test_they_give_the_same_factory(name):
    found, truth = (imported(each).scenario for each in (SAME_LOG[name], LOG))
    assert (found.stations, found.products) == (truth.stations, truth.products)


@pytest.mark.parametrize("name", ["start and complete", "minutes", "from the end", "ends alone"])
@pytest.mark.parametrize(
    ("spelling", "separator", "decimal", "encoding"),
    [
        ("%d.%m.%Y %H:%M:%S", ";", ",", "cp1252"),
        ("%m/%d/%Y %I:%M:%S %p", "\t", ".", "utf-16"),
        ("%Y-%m-%dT%H:%M:%S+01:00", "|", ".", "utf-8-sig"),
        ("%Y%m%d%H%M%S", ",", ".", "utf-8"),
    ],
)
def test_they_read_the_same_however_they_were_saved(name, spelling, separator, decimal, encoding):
    table = SAME_LOG.get(name, ENDS)
    log = read(table.to_csv(sep=separator, decimal=decimal, date_format=spelling, index=False).encode(encoding))
    pd.testing.assert_frame_equal(log.rows, read(table).rows)
    assert "Säge" in log.names["activity"]


def test_a_duration_that_is_named_takes_the_place_of_the_end():
    assert_is_the_log(read(LOG.assign(End=LOG["Start"], Net=LENGTHS), columns={"duration": "Net"}))


def test_times_that_are_numbers_take_durations_in_their_own_unit_or_another():
    assert hours(read("Job,Step,Start (min),Duration\n1,A,0,90\n2,A,120,30")) == [[0, 1.5], [2, 2.5]]
    assert hours(read("Job,Step,Start (h),Duration (min)\n1,A,0,90\n2,A,2,30")) == [[0, 1.5], [2, 2.5]]
    assert hours(read("Job,Step,Event,Time (min)\n1,A,start,0\n1,A,end,90")) == [[0, 1.5]]


def event_table(*rows):
    """Each row is a case, a step, a machine, a transition and an hour."""
    lines = (f"{','.join(row.split()[:4])},2027-01-04 {row.split()[4]}:00" for row in rows)
    return "\n".join(["Case,Activity,Resource,Lifecycle,Timestamp", *lines])


@pytest.mark.parametrize(
    ("rows", "expected", "warning"),
    [
        (["start 1", "complete 2", "start 2", "complete 5"], [[0, 1], [1, 4]], ""),
        (["start 1", "complete 1", "start 2", "complete 5"], [[0, 0], [1, 4]], ""),
        (["start 1", "suspend 2", "resume 4", "complete 5"], [[0, 1], [3, 4]], ""),
        (["start 1", "suspend 2", "resume 2", "complete 5"], [[0, 1], [1, 4]], ""),
        (["start 1", "suspend 2", "complete 5"], [[0, 1]], ""),
        (["start 1", "suspend 2", "resume 5", "complete 5"], [[0, 1], [4, 4]], ""),
        (["start 1", "ate_abort 2", "start 3", "complete 5", "ate_abort 6"], [[0, 1], [2, 4]], ""),
        (["start 1", "start 3", "complete 4", "start 6", "complete 8"], [[0, 1], [3, 5]], "no end, starting at row 2"),
        (["start 1", "complete 2", "complete 5"], [[0, 1], [1, 4]], "is estimated, for 1 row, starting at row 4"),
        (["start 1", "lunch 2", "complete 5"], [[0, 4]], "an unknown word ('lunch'), starting at row 3"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_events_of_one_step(rows, expected, warning, order):
    log = read(event_table(*(f"J Saw S1 {row}" for row in rows[::order])))
    assert hours(log) == expected
    assert bool(warned(log)) == bool(warning)
    assert order < 0 or warning in warned(log)


def test_a_step_on_two_machines_at_once_is_paired_by_machine_or_by_instance():
    text = event_table("J Saw S1 start 1", "J Saw S2 start 2", "J Saw S1 complete 3", "J Saw S2 complete 7")
    assert hours(read(text)) == hours(read(text.replace("Resource", "concept:instance"))) == [[0, 2], [1, 6]]


def test_start_and_complete_rows_through_the_library():
    (saw,) = imported(CASES / "lifecycle.csv").scenario.product().route
    assert (saw.station, saw.time.mean) == ("Saw", 1)


def test_suspended_work_is_one_visit_although_other_jobs_come_in_between():
    rows = ["A Saw S start 1", "A Saw S suspend 2", "B Saw S start 2", "B Saw S complete 5"]
    rows += ["A Saw S resume 5", "A Saw S complete 7"]
    (saw,) = imported(pd.read_csv(io.StringIO(event_table(*rows))), delays=False).scenario.product().route
    assert (saw.time.mean, saw.next) == (3, {})


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((each, 1.5) for each in ("1:30", "01:30:00", "001:30", "1:30:00 AM", "1.5 h", "1,5 Std.", "90min", "1h30")),
        *((each, 1.5) for each in ("1h 30m", "1 hour and 30 minutes", "PT1H30M", "PT1.5H", "1899-12-30 01:30:00")),
        *((each, 26.5) for each in ("26:30", "26:30:00", "1 day, 2:30:00", "1 days 02:30:00", "1.02:30:00")),
        *((each, 26.5) for each in ("1:02:30:00", "P1DT2H30M", "1d 2h 30m", "1d 02:30", "1900-01-01 02:30:00")),
        ("1900-01-02", 48),
        ("1899/12/31 01:30:00", 1.5),
        ("12:30:00 AM", 0.5),
        ("30:36.0", 0.51),
    ],
)
def test_the_spellings_of_a_duration(text, expected):
    assert hours(read(f"Job;Step;Start;Duration\n1;A;2027-01-04 08:00;{text}")) == [[0, expected]]


def test_two_parts_are_hours_and_minutes_unless_the_unit_is_less():
    text = "Job,Step,Start,Duration\n1,A,2027-01-04 08:00,4:30"
    assert "'4:30' is read as hours and minutes" in said(read(text))
    assert hours(read(text, duration_unit="min")) == [[0, 0.075]]
    assert hours(read(text.replace("Duration", "Duration (mm:ss)"))) == [[0, 0.075]]
    assert hours(read(text.replace("Duration", "Duration (hh:mm)"))) == [[0, 4.5]]


def workbook(*rows, form=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in book.active["D"][1:] if form else ():
        cell.number_format = form
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("form", ["[h]:mm:ss", "[h]:mm", "h:mm", "[mm]:ss"])
def test_duration_cells_in_a_workbook(form):
    start = datetime(2027, 1, 4, 8)
    rows = [(job, "A", start + timedelta(days=2 * job), length / 24) for job, length in enumerate((1.5, 26, 24))]
    content = workbook(("Job", "Step", "Start", "Duration"), *rows, ("Total", None, None, 51.5 / 24), form=form)
    log = read(content, "log.xlsx")
    assert (hours(log), warned(log)) == ([[0, 1.5], [48, 74], [96, 120]], "")


def test_starts_and_ends_may_be_durations_since_the_log_began():
    rows = [(job, "A", timedelta(hours=20 * job), timedelta(hours=20 * job + 6)) for job in range(3)]
    headings = ("Job", "Step", "Start", "End")
    for content in (workbook(headings, *rows), pd.DataFrame(rows, columns=headings)):
        assert hours(read(content)) == [[0, 6], [20, 26], [40, 46]]
    one_day = read(workbook(headings, rows[0]))
    assert (hours(one_day), "on one day" in warned(one_day)) == ([[0, 6]], True)


@pytest.mark.parametrize("table", [STARTS, ENDS], ids=["start", "end"])
def test_rounded_durations_add_no_machine_and_no_waiting(table):
    found = imported(table.assign(Hours=(SECONDS / 3600).round(2)))
    assert machines(found.scenario) == {"Säge": 1, "Turn": 2}
    assert "within the rounding" in " ".join(found.notes)


def test_ends_alone_give_estimates_and_a_warning():
    with pytest.warns(transient.ForecastWarning, match="no start times, so they are estimated"):
        route = imported(CASES / "end-only.csv").scenario.product().route
    assert [(each.station, each.time.mean) for each in route] == [("Saw", 1), ("Mill", 2)]


@pytest.mark.parametrize("heading", ["End", "Timestamp", "Booked at"])
def test_a_due_date_is_not_taken_for_the_start(heading):
    log = read(ENDS.rename(columns={"End": heading}).assign(**{"Due date": "2027-06-01 12:00"}))
    assert hours(log) == hours(read(ENDS.rename(columns={"End": heading}).assign(Date=LOG["End"].dt.date)))
    assert hours(log) == hours(read(ENDS))


ROUTE = step("Cut", times("gamma", 1, 0.3)), step("Weld", times("gamma", 3, 0.5)), step("Oven", times("gamma", 3, 0.2))
SHOP = shop(
    product("Frame", *ROUTE, rate=0.75), horizon=2000, every=100, Weld={"machines": 3}, Oven={"batch": {"max": 4}}
)


def test_estimated_starts_are_the_true_ones_where_work_starts_as_soon_as_it_can():
    log = transient.event_log(SHOP, seed=1)
    assert np.array(hours(read(log.drop(columns="start (h)")))) == pytest.approx(np.array(hours(read(log))), abs=1e-5)


def test_with_no_releases_only_the_first_step_is_a_guess():
    found = imported(transient.event_log(SHOP, seed=1).drop(columns=["start (h)", "released (h)"]), delays=False)
    cut, *later = (each.time.mean for each in found.scenario.product().route)
    assert (cut, later) == (pytest.approx(1, rel=0.1), pytest.approx([3, 3], rel=0.012))
    assert machines(found.scenario) == machines(SHOP)
    assert "first step's time is a guess" in " ".join(found.notes)


def test_a_log_with_no_headings_keeps_its_first_row():
    columns = {"case": "1", "activity": "2", "resource": "3"}
    assert_is_the_log(read(LOG.to_csv(index=False, header=False), columns=columns))
