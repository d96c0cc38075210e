"""Work orders in summaries, comparisons, reports, workbooks, links and event logs, against hand-worked stories."""

import io
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

import transient
from dashboard.widgets.arrival import link_size_problem
from tests.sharing.test_documents import Page
from tests.shops import constant, exponential, order_book, product, shop, step
from transient.cli.printing import print_comparison, print_forecast
from transient.cli.writing import write_orders
from transient.io import links
from transient.io.html import comparison_report, forecast_report
from transient.io.scenario_sets import NamedScenario, ScenarioSet, read_scenario_or_set
from transient.io.spreadsheets import comparison_workbook, forecast_workbook, write_csv
from transient.report.text import orders as text, provenance
from transient.report.text.changes import changes
from transient.report.text.forecast import forecast_headlines
from transient.report.text.weekly import week_table
from transient.results.orders import Promise
from transient.scenario import storage

pytestmark = pytest.mark.filterwarnings("ignore::transient.ForecastWarning")


def order(name, quantity=1, due=None, **fields):
    return {"id": name, "product": "Pin", "quantity": quantity, "due": due, **fields}


def mill(*orders, horizon=20, start=None, time=None, **station):
    """One machine, which takes an hour for each piece of Pin or Nut."""
    per_piece = {"station": "Mill", "time_per_piece": time or constant(1)}
    factory = shop(product("Pin", per_piece), product("Nut", per_piece), horizon=horizon, Mill=station)
    return transient.load(factory.to_dict() | {"work_orders": list(orders), "start": start})


def simulated(scenario, replications=40):
    return transient.predict(scenario, replications=replications)


# In the file's sequence they finish at hours 5, 8, 10 and 11. By due date they finish at 10, 5, 2 and 11.
BOOK = order("007", 5, 9), order("=1+1", 3, 6), order("<b>C</b>", 2, 2, product="Nut"), order("D")


def test_the_sentence_and_the_rows_put_the_orders_at_risk_first():
    forecast = simulated(mill(*BOOK))
    assert text.orders_sentence(forecast.order_forecast) == (
        "2 of 3 orders with a due date are expected to be late. Most at risk are <b>C</b> and =1+1, with no chance of "
        "being on time. The 2 orders at risk wait longest at Mill."
    )
    assert forecast.summary().endswith("2 of 3 orders with a due date are expected to be late.")
    assert forecast_headlines(forecast)[0] == ("Late orders", "2 of 3", "mean tardiness 3.33 hours")
    assert forecast_headlines(forecast, "Nut")[0] == ("Late orders", "1 of 1", "mean tardiness 8 hours")
    assert text.order_rows(forecast.order_forecast)[1] == [
        ["<b>C</b>", "Nut", "2", "2", "10", "10", "0%", "Mill"],
        ["=1+1", "Pin", "3", "6", "8", "8", "0%", "Mill"],
        ["007", "Pin", "5", "9", "5", "5", "100%", "-"],
        ["D", "Pin", "1", "-", "11", "11", "-", "Mill"],
    ]


@pytest.mark.parametrize(
    ("orders", "sentence"),
    [
        ([order("A", 2)], "No order has a due date. The last is likely to finish by hour 2."),
        ([order("A", 2, 2)], "The chance that A is on time is 100%."),
        (
            [order("A", 2, 2), order("B", 1, 3)],
            "All 2 orders are on time in every replication. Of the 2 orders, 1 waits",
        ),
        ([order("A", 2, -8), order("B", 1, 3)], "1 of 2 orders is expected to be late, and it is overdue already."),
        ([order("A", 500, 900)], "It is unknown whether any order is on time. 1 order may not finish by hour 80,"),
        ([order("A", 1, 1), order("B", 1, 2), order("C", 500, 900)], "All 2 orders that can be judged are on time"),
    ],
)
def test_the_sentence_in_corner_cases(orders, sentence):
    assert text.orders_sentence(simulated(mill(*orders), 2).order_forecast).startswith(sentence)


def test_a_due_time_at_midnight_is_the_day_before():
    clock = mill(start="2027-01-04 06:00")
    labels = [text.due_text(time, clock) for time in (18, 20, -6, -8, -6 - 24 * 365, None, math.nan)]
    assert labels == ["Mon 4 Jan", "Tue 5 Jan 02:00", "Sun 3 Jan", "Sun 3 Jan 22:00", "Sat 3 Jan 2026", "", ""]
    in_days = transient.load(clock.to_dict() | {"time_unit": "day", "start": "2027-01-04"})
    assert [text.due_text(time, in_days) for time in (1, 1.5)] == ["Mon 4 Jan", "Tue 5 Jan 12:00"]
    assert [text.chance_text(each) for each in (0, 0.004, 0.5, 0.996, 1)] == ["0%", "<1%", "50%", ">99%", "100%"]


def promised(start=None):
    """A rush order of 3.001 hours goes first, so A ends at 5.001 and misses hour 4."""
    book = order("A", 2, 4, release=0.5), order("B", 1, 10, release=0.5)
    new = order("new", 3.001, 3.001, priority=1)
    before, after = (simulated(mill(*each, start=start)).order_forecast for each in (book, (*book, new)))
    return Promise(time=3.001, service_level=0.95, before=before, after=after)


def test_a_promise_is_rounded_up_and_names_what_it_puts_at_risk():
    promise = promised("2027-01-04")
    assert promise.summary() == (
        "Promise 3.001 pieces of Pin by Mon 4 Jan 03:01, at a service level of 95%. It puts 1 order at risk: A. "
        "The chance that A is on time falls from 100% to 0%."
    )
    assert text.promised_time(promise) == 181 / 60
    assert text.promised_time(promised()) == 3.001
    assert text.promise_rows(promise)[1] == [["A", "Pin", "Mon 4 Jan 04:00", "100%", "0%", "2.5"]]


def test_order_numbers_stay_text_in_csv_and_in_workbooks(tmp_path):
    forecast = simulated(mill(*BOOK, start="2027-01-04"))
    (warning,) = write_orders(forecast.order_forecast, tmp_path / "orders.csv")
    assert "apostrophe before =1+1" in warning
    assert pd.read_csv(tmp_path / "orders.csv", dtype=str)["id"].tolist() == ["007", "'=1+1", "<b>C</b>", "D"]
    assert write_orders(forecast.order_forecast, tmp_path / "orders.XLSX") == []
    for content in ((tmp_path / "orders.XLSX").read_bytes(), forecast_workbook([forecast])):
        book = openpyxl.load_workbook(io.BytesIO(content))
        assert [(cell.value, cell.data_type) for cell in book["Orders"]["A"][1:3]] == [("007", "s"), ("=1+1", "s")]
        sheets = pd.read_excel(io.BytesIO(content), sheet_name=None)
        assert sheets["Orders"]["finish_p50"].tolist() == [5, 8, 10, 11]
        assert sheets["Orders"]["finish_p50_date"][0] == pd.Timestamp("2027-01-04 05:00")
        assert set(sheets["Orders key"]["In Orders"]) == {each for each in sheets["Orders"] if "_date" not in each}
    assert sheets["Plan"][["Product", "Jobs"]].to_numpy().tolist() == [["Pin", 3], ["Nut", 1]]
    write_orders(promised(), tmp_path / "promise.xlsx")
    assert pd.read_excel(tmp_path / "promise.xlsx")["promise"].tolist()[-1] == 3.001


def test_the_terminal_and_the_report_have_the_orders(capsys):
    forecast = simulated(mill(*BOOK))
    print_forecast(forecast)
    assert ["007", "Pin", "5", "9", "5", "5", "100%", "-"] in map(str.split, capsys.readouterr().out.splitlines())
    page = Page(forecast_report(forecast))
    assert {"Work orders", "<b>C</b>", "007", text.orders_sentence(forecast.order_forecast)} <= set(page.texts)
    assert "C" not in page.texts


def test_weeks_count_the_orders_that_are_due_and_late():
    book = order("Old", 10, -5), order("Sunday", 160, "2027-01-10"), order("Next", 1, 200), order("Far", 1, 400)
    table = week_table(simulated(mill(*book, horizon=336, start="2027-01-04")))
    assert table.headings[-2:] == ["Orders due", "Orders late"]
    assert [row[-2:] for row in table.rows] == [["2", "2"], ["1", "0"]]
    assert "due after the horizon are in no week" in table.note


def test_a_comparison_has_late_orders_and_tardiness(capsys):
    comparison = transient.compare({"Now": mill(*BOOK), "By date": mill(*BOOK, discipline="edd")}, replications=40)
    table = comparison.to_frame().set_index(["scenario", "measure"])
    assert table.loc[("By date", "late_orders"), ["value", "difference", "verdict"]].tolist() == [1, -1, "lower"]
    assert table.loc[("By date", "tardiness"), ["value", "difference"]].tolist() == pytest.approx([1 / 3, -3])
    assert "the number of late orders is 1 lower; mean tardiness is 3 hours shorter" in comparison.summary()
    assert "time_to_recover" not in table.loc["Now"].index
    pins = comparison.of_product("Pin").outcomes
    assert [each.figures["tardiness"].value for each in pins.values()] == [1, 0.5]
    print_comparison(comparison)
    assert "Mean tardiness (hours)" in capsys.readouterr().out
    assert "Late orders" in Page(comparison_report(comparison)).texts
    sheet = pd.read_excel(io.BytesIO(comparison_workbook(comparison)), sheet_name="Orders", dtype={"Order": str})
    assert sheet["Order"][4] == "007"
    assert sheet["Likely finish, less the baseline's (hours)"][4:].tolist() == [5, -3, -8, 0]


def test_the_intervals_of_a_comparison_hold_the_exact_values_and_are_paired():
    """An exponential time of mean m is past 1 with chance exp(-1/m), and by m exp(-1/m) on average."""
    plans = {str(mean): mill(order("A", 1, 1), time=exponential(mean)) for mean in (1, 1.1)}
    old, new = transient.compare(plans, replications=4000).outcomes.values()
    for key, exact in (("late_orders", lambda m: math.exp(-1 / m)), ("tardiness", lambda m: m * math.exp(-1 / m))):
        assert abs(old.figures[key].value - exact(1)) < 1.5 * old.figures[key].margin
        assert abs(new.differences[key].value - exact(1.1) + exact(1)) < 1.5 * new.differences[key].margin
        assert 0 < new.differences[key].margin < old.figures[key].margin / 2


def test_an_unfinished_order_is_never_on_time_in_a_comparison():
    book = order("A", 2, 1), order("B", 2, 1000)
    stopped = mill(*book, machines=[[0, 1], [1, 0]])
    comparison = transient.compare({"Open": mill(*book), "Closed": stopped}, replications=40)
    closed = comparison.outcomes["Closed"]
    assert closed.figures["late_orders"].value == 2
    assert math.isnan(closed.figures["tardiness"].value)
    assert not closed.marks.keys() & {"late_orders", "tardiness"}
    assert "unknown-tardiness" in {each.code for each in comparison.diagnostics}


def test_orders_are_compared_only_where_all_have_due_dates():
    def compared(other):
        comparison = transient.compare({"Book": mill(*BOOK), "Other": other}, replications=2)
        return set(comparison.to_frame()["measure"]), {each.code for each in comparison.diagnostics}

    measures, codes = compared(mill(order("D")))
    assert "late_orders" not in measures
    assert "missing-orders" in codes
    measures, codes = compared(mill(*BOOK[:2]))
    assert "late_orders" in measures
    assert "orders-differ" in codes


def test_a_few_changed_orders_are_listed_one_by_one():
    before = mill(order("A", 5, "2027-01-08"), order("B"), order("C"), start="2027-01-04")
    orders = order("C", after=["A"], priority=2), order("A", 6, "2027-01-07 14:00"), order("D", 2, "2027-01-11")
    assert changes(
        before, mill(*orders, start="2027-01-04", discipline=["least_setup", "edd"], at_shift_end="pause")
    ) == [
        "Mill, discipline: first come, first served → least setup first, then earliest due date first",
        "Mill, at the end of a shift: finish → pause",
        "Work order B: removed (1 of Pin)",
        "Work order D: added (2 of Pin, due Mon 11 Jan)",
        "Work order A, quantity: 5 → 6",
        "Work order A, due date: Fri 8 Jan → Thu 7 Jan 14:00",
        "Work order C, priority: the product's → 2",
        "Work order C, wait for other orders: none → A",
        "Work orders: in another sequence, which settles ties",
    ]


def test_a_later_start_changes_no_order_that_keeps_its_dates():
    book = order("A", 5, "2027-01-20", release="2027-01-15"), order("B", 1, "2027-01-06")
    assert changes(mill(*book, start="2027-01-04"), mill(*book, start="2027-01-11")) == [
        "Start date: 2027-01-04 → 2027-01-11"
    ]


def large_book(count=5000, first=0, later=0):
    sizes = np.random.default_rng(1).integers(1, 200, (count, 2)).tolist()
    orders = (order(f"WO-{n:05}", size, 24 * days + later) for n, (size, days) in enumerate(sizes, first))
    return mill(*orders, horizon=2000)


def test_thousands_of_changed_orders_and_a_change_at_every_station_take_a_line_each():
    before = large_book()
    after = before.with_work_orders([dict(each) | {"due": each.due + 24} for each in before.work_orders[100:]])
    assert changes(before, after) == [
        "100 work orders removed: WO-00000, WO-00001, WO-00002 and 97 more",
        "4,900 work orders have another due date: WO-00100, WO-00101, WO-00102 and 4897 more",
    ]
    job = product("Job", *(step(name, 1) for name in "ABCDEF"))
    by_date = shop(job | {"lot_size": 4}, horizon=9, **{name: {"discipline": "edd"} for name in "ABCDE"})
    assert changes(shop(job, horizon=9), by_date) == [
        "5 stations (A, B, C and 2 more), discipline: first come, first served → earliest due date first",
        "Job, lot size: none → 4",
    ]


def test_the_assumptions_describe_the_new_fields():
    shifts = {"shifts": {"Mon-Fri 06:00-14:00": 1}}
    fields = mill(order("A", 100, at_step=1), order("B", 1, 9, after="A"), machines=shifts).to_dict()
    fields["stations"][0] |= {"at_shift_end": "pause", "discipline": ["least_setup", "edd"]}
    fields["products"][0] |= {"lot_size": 40, "due_after": 12}
    fields["products"][0]["route"][0]["setup"] = 0.5
    lines = provenance.assumptions(transient.load(fields))
    assert {
        "The factory starts with 3 jobs waiting.",
        "The plan has 2 work orders, in 4 jobs. Each is finished with its last job.",
        "Released only when other orders are finished: B.",
        "The lot size is 40 pieces for Pin.",
        "The processing times of Pin and Nut grow with the pieces in a job.",
        "From its release, a job that has no work order is due after 12 hours for Pin.",
        "Machines at Mill work in shifts, and pause their current job when a shift ends.",
        "The discipline at Mill is least setup first, then earliest due date first.",
    } <= set(lines)
    assert not [line for line in lines if "Poisson" in line or "finish their" in line]


def test_a_link_carries_5000_orders_and_a_larger_book_asks_first_or_is_refused():
    book = large_book()
    assert links.read_link(links.link_suffix(links.View(scenario=book)).partition("s=")[2]).scenario == book
    assert link_size_problem(book) == ""
    larger = large_book(20_000)
    assert "20,000 work orders" in link_size_problem(larger)
    with pytest.raises(transient.InputError, match=r"too large for a link.*Send its file"):
        links.link_suffix(links.View(scenario=larger))


def test_a_set_carries_orders_and_is_not_saved_if_it_could_not_be_opened(monkeypatch):
    entries = [NamedScenario(name=name, scenario=mill(*BOOK, start="2027-01-04")) for name in "ABC"]
    kept = ScenarioSet(version=1, scenarios=entries)
    assert read_scenario_or_set(kept.to_yaml().encode(), "set") == kept
    monkeypatch.setattr(storage, "MAX_VALUES", 100)
    with pytest.raises(transient.InputError, match="too large for one file"):
        kept.to_yaml()


def test_an_event_log_has_each_lot_s_order_and_pieces_and_still_imports(tmp_path):
    fields = mill(order("007", 100, lot_size=40), order("=B", 5), horizon=400, start="2027-01-04").to_dict()
    fields["products"][1]["releases"] = {"rate": [[0, 0], [150, 0.2]], "cv": 0}
    log = transient.event_log(transient.load(fields))
    assert log[["order", "pieces"]][:5].to_numpy().tolist() == [
        ["007", 40],
        ["007", 40],
        ["007", 20],
        ["=B", 5],
        ["", 1],
    ]
    assert "apostrophe before =B" in write_csv(log, tmp_path / "log.csv")[0]
    imported = transient.import_log(tmp_path / "log.csv", progress=False)
    assert {each.product: len(each.fit.times) for each in imported.fits if each.station} == {
        "Pin": 4,
        "Nut": len(log) - 4,
    }
    assert not {"order", "pieces"} & set(transient.event_log(transient.example("three-station-line")))


@pytest.mark.parametrize(("replications", "has_range"), [(5, False), (50, True)])
def test_a_few_replications_give_no_range_of_late_orders(replications, has_range):
    route = [{"station": "M", "time": {"dist": "exponential", "mean": 1}}]
    scenario = order_book(*((f"W{at}", "Job", {"due": at + 1}) for at in range(30)), products={"Job": {"route": route}})
    orders = transient.predict(scenario, replications=replications, progress=False).order_forecast
    assert ("90% range" in text.lateness_sentence(orders)) == has_range
