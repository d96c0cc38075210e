"""The Orders page on hand-worked stories. Each piece takes one hour on one machine, so every finish can be counted."""

import json
import re
import threading
import time

import pytest
from streamlit.testing.v1 import AppTest

import transient
from dashboard.pages.orders import edits
from dashboard.pages.orders.changes import Effect
from dashboard.state.workspace import Workspace
from dashboard.tasks import background, orders as order_tasks
from tests.dashboard.test_every_page import APP, components, figures, text, waiting
from transient.decisions import forecast_orders
from transient.methods import RunOptions
from transient.report.charts import order_steps_figure, orders_figure, to_plotly

# In this order they finish at hours 4, 6 and 9, so only 010 is late.
BOOK = [("007", 4, 8), ("010", 2, 3), ("9", 3, 20)]
MONDAY = {"start": "2027-03-01 06:00"}


def book(orders=BOOK, time=1, station=None, **settings):
    route = [{"station": "Mill", "time_per_piece": time}]
    rows = [
        each if isinstance(each, dict) else dict(zip(("id", "quantity", "due"), each, strict=True)) for each in orders
    ]
    factory = {"stations": [{"name": "Mill"} | (station or {})], "products": [{"name": "Pin", "route": route}]}
    listed = {"work_orders": [{"product": "Pin"} | each for each in rows]}
    return transient.load({"version": 1, "time_unit": "h", "horizon": 48} | factory | listed | settings)


class OrdersPage:
    def __init__(self, scenario):
        self.app, self.work, self.sent = AppTest.from_file(str(APP), default_timeout=600), Workspace(scenario), 0
        self.app.session_state.workspace = self.work
        self.settle()

    def settle(self):
        while True:
            self.app.session_state.destination = "Orders"
            assert not self.app.run().exception
            if not waiting(self.app):
                return
            while background.busy_visitors():
                time.sleep(0.02)

    def send(self, action, **edit):
        """Does what the table does in the browser."""
        self.sent += 1
        self.app.session_state["orders"] = {"edits": [{"id": self.sent, "action": action, **edit}]}
        self.settle()

    def write(self, order, column, typed):
        self.send("write", row=order, column=column, text=typed)

    def press(self, label, **fields):
        for name, typed in fields.items():
            next(each for each in self.app.text_input if each.label.startswith(name)).set_value(typed)
        next(each for each in self.app.button if each.label == label).click()
        self.settle()

    @property
    def table(self):
        return components(self.app)["order_table"]

    def column(self, key):
        return [row["cells"].get(key) for row in self.table["rows"]]

    @property
    def words(self):
        return re.sub("<[^>]*>", "", text(self.app))


def test_the_orders_at_risk_come_first_and_sort_and_filter():
    page = OrdersPage(book())
    assert "1 of 3 orders is expected to be late" in page.words
    assert [page.column(key) for key in ("id", "finish", "on_time", "waits_at")] == [
        ["010", "007", "9"],
        ["6", "4", "9"],
        ["0%", "100%", "100%"],
        ["Mill, 4 hours", "", "Mill, 6 hours"],
    ]
    for view, ids in [
        ({"sort": "id"}, ["007", "9", "010"]),
        ({"sort": "quantity", "descending": True}, ["007", "9", "010"]),
        ({"sort": "finish"}, ["9", "010", "007"]),
        ({"search": "MILL 0"}, ["010"]),
        ({"search": "", "show": "at-risk"}, ["010"]),
    ]:
        page.send("view", **view)
        assert page.column("id") == ids == figures(page.app)[0]["layout"]["yaxis"]["ticktext"]
    page.send("view", search="nothing")
    assert (page.table["rows"], page.table["count"]) == ([], "No order matches.")


def test_a_change_shows_who_gains_and_loses_and_can_be_undone(monkeypatch):
    page = OrdersPage(book([("007", 4, 5), *BOOK[1:]]))
    page.write("010", "priority", "1")
    assert "1 order gains (010 from 0% to 100%), and 1 order loses (007 from 100% to 0%)." in page.words
    assert (page.column("id"), page.column("finish"), page.table["unsorted"]) == (
        ["010", "007", "9"],
        ["2", "6", "9"],
        True,
    )
    page.send("view", show="changed")
    assert page.column("on_time") == ["100% → 0%", "0% → 100%"]
    page.send("view", show="all")

    page.write("9", "release", "10")
    assert "With 9 changed, none gains, and 1 order loses (9 is 4 hours later)." in page.words
    page.app.checkbox[0].check()
    page.settle()
    assert "With 010 and 9 changed, 1 order gains" in page.words

    monkeypatch.setattr(order_tasks, "forecast_orders", lambda *_: 1 / 0)  # the earlier forecasts are remembered
    page.press("Undo")
    page.press("Undo")
    assert dict(zip(page.column("id"), page.column("finish"), strict=True)) == {"007": "4", "010": "6", "9": "9"}
    assert "gains" not in page.words


def test_edits_on_another_page_count_as_one_change():
    page = OrdersPage(book())
    for hours in (5, 0.5):
        page.work.change(book(time=hours))
    page.settle()
    assert "1 order gains (010 from 0% to 100%), and none loses." in page.words
    assert not page.app.checkbox


def test_an_open_order_ends_at_its_likely_finish_and_works_only_on_shift():
    shifts = {"machines": {"shifts": {"Mon-Fri 06:00-14:00": 1}}, "at_shift_end": "pause"}
    random = {"dist": "gamma", "mean": 1, "cv": 0.5}
    page = OrdersPage(book([("a", 8, 90), ("b", 1, 90)], random, shifts, start="2027-03-05 06:00", horizon=400))
    page.send("open", row="b")
    start, end = re.search(r"1\. Mill.*?(\w{3} \d+ Mar [\d:]{5})(\w{3} \d+ Mar [\d:]{5})", page.words).groups()
    assert end == page.column("finish")[page.column("id").index("b")]
    assert all(each[:3] in ("Fri", "Mon") and "06:00" <= each[-5:] <= "14:00" for each in (start, end))


def test_orders_with_no_due_date_get_no_words_about_being_on_time():
    page = OrdersPage(book([{"id": "a"}, {"id": "b"}], {"dist": "exponential", "mean": 1}))
    assert "A bar runs from the release to the likely finish." in page.words
    assert "on time" not in page.words


def test_a_promised_date_becomes_the_due_date():
    page = OrdersPage(book(**MONDAY))
    page.press("Promise a date")
    page.press("Find the date", Quantity="5", Release="2 Mar")
    page.press("Add it with this due date")
    assert (page.column("due")[0], page.column("on_time")[0]) == ("Tue 2 Mar 05:00", "100%")


def test_an_order_that_the_change_cannot_touch_has_the_same_finishes():
    scenario = book(
        [(name, 3, 3 * number) for number, name in enumerate("abcd", 1)], {"dist": "exponential", "mean": 1}
    )
    changed = edits.with_field(scenario, "c", "quantity", "6")
    effect = Effect(*(forecast_orders(each, RunOptions(replications=300)) for each in (scenario, changed)))
    assert effect.delay[:2].tolist() == [0, 0]
    assert effect.delay[2:] == pytest.approx([3, 3], rel=0.15)
    assert (effect.score < 0).tolist() == [False, False, True, True]


def test_both_forecasts_have_as_many_replications(monkeypatch):
    def by_size(scenario, options):
        usual = 10 * len(scenario.work_orders)
        return forecast_orders(scenario, RunOptions(replications=options.replications or usual, seed=options.seed))

    monkeypatch.setattr(order_tasks, "forecast_orders", by_size)
    page = OrdersPage(book())
    page.send("remove", row="9")
    effect = page.app.session_state["order-view"].results.effect
    assert (effect.before.replications, effect.after.replications) == (20, 20)


@pytest.mark.parametrize(
    ("column", "typed", "message"),
    [
        ("quantity", "0", "Quantity must be above 0"),
        ("quantity", "", "Quantity is empty"),
        ("quantity", "nan", "Quantity must be a finite number"),
        ("priority", "1.5", "Priority must be a whole number"),
        ("release", "2027-02-01", "Release is before the start"),
        ("due", "03/04/2027", "Due must be a date with the year first"),
        *(
            ("due", typed, "Due must be a date such as 1 Mar, 2027-03-01")
            for typed in ("Friday", "Thu 5 Mar", "30 Feb", "5 Mrz", "12", "12.03", "12.03.", "12/03")
        ),
        ("due", "2027-02-30", "Due is not a real date"),
    ],
)
def test_a_mistake_is_named(column, typed, message):
    with pytest.raises(transient.InputError, match=f"^{message}"):
        edits.with_field(book(**MONDAY), "9", column, typed)


def test_a_mistake_stays_beside_its_field_and_changes_nothing():
    page = OrdersPage(book())
    page.write("9", "quantity", "many")
    assert [page.table["mistake"][key] for key in ("row", "column", "text")] == ["9", "quantity", "many"]
    assert (page.work.scenario, list(page.work.earlier)) == (book(), [])
    page.write("9", "quantity", "3")
    assert (page.table["mistake"], list(page.work.earlier)) == (None, [])


@pytest.mark.parametrize(
    ("column", "typed", "hours", "shown"),
    [
        ("due", "2027-03-02", 42, "2027-03-02"),
        ("due", "2027-03-02 14:00", 32, "2027-03-02 14:00"),
        ("due", "2027-02-26", -54, "2027-02-26"),
        ("due", "Tue 2 Mar", 42, "2027-03-02"),
        ("due", "26 feb", -54, "2027-02-26"),
        ("due", "2 Mar 2028 14:00", 32 + 366 * 24, "2028-03-02 14:00"),
        ("due", "1 Dec 06:00", 275 * 24, "2027-12-01 06:00"),
        ("release", "1 Mar", 0, ""),
        ("due", " ", None, ""),
        ("release", "2027-03-02", 18, "2027-03-02"),
        ("release", "2027-03-01", 0, ""),
        ("release", "2 days", 48, "2027-03-03 06:00"),
    ],
)
def test_dates_read_back_as_they_are_typed(column, typed, hours, shown):
    scenario = edits.with_field(book(**MONDAY), "9", column, typed)
    assert getattr(scenario.work_orders[2], column) == hours
    assert edits.typed_text(scenario.work_orders[2], column, scenario) == shown


def test_removing_an_order_frees_those_that_waited_for_it():
    page = OrdersPage(book([*BOOK[:1], {"id": "next", "after": ["007"]}]))
    page.send("remove", row="007")
    assert "007 no longer holds back next" in page.words
    assert page.column("finish") == ["1"]
    page.send("remove", row="007")
    page.send("remove", row="next")
    assert "no work orders yet" in page.words


def test_an_unfinished_order_has_no_date_in_the_table_or_the_charts():
    page = OrdersPage(book(station={"machines": [[0, 1], [5, 0]], "at_shift_end": "pause"}))
    assert dict(zip(page.column("id"), page.column("finish"), strict=True)) == {
        "007": "4",
        "010": "unfinished",
        "9": "unfinished",
    }
    drawn = {trace["name"]: trace for trace in figures(page.app)[0]["data"]}
    assert (drawn["Unfinished"]["y"], drawn["On time"]["x"]) == ([0, 0, None, 1, 1, None], [0, 4, None])
    page.send("open", row="010")
    assert "Likely finish: unfinished" in page.words
    assert "In work" not in [trace["name"] for trace in figures(page.app)[0]["data"]]


def test_the_charts_draw_an_order_in_time_and_keep_its_name_as_text():
    forecast = forecast_orders(book([BOOK[0], ("<b>$x$", 2, 3)], **MONDAY), RunOptions(replications=2))
    steps, bars = order_steps_figure(forecast, "<b>$x$"), orders_figure(forecast)
    hours = {each["name"]: [x[11:16] for x in each["x"] if x] for each in steps["data"] + bars["data"][1:-1]}
    assert hours == {
        "Waiting": ["06:00", "10:00"],
        "In work": ["10:00", "12:00"],
        "Due": ["09:00", "09:00"],
        "Likely late": ["06:00", "12:00"],
        "On time": ["06:00", "10:00"],
    }
    assert "<b>$x$" not in json.dumps([steps, bars], allow_nan=False)
    assert len(to_plotly(bars).layout.annotations) == len(to_plotly(steps).data) - 1 == 2


def test_a_promise_names_the_orders_at_risk_and_adds_the_order():
    page = OrdersPage(book())
    page.press("Promise a date")
    page.press("Find the date", Quantity="5", Service="150")
    assert "Service level must be from" in page.words
    page.press("Find the date", Quantity="5", Priority="1", Service="90")
    assert "Promise 5 pieces of Pin by hour 5, at a service level of 90%. It puts 1 order at risk: 007." in page.words
    page.write("9", "quantity", "4")
    assert "The scenario has changed since you asked" in page.words
    page.press("Find the date")
    page.press("Add it with this due date")
    order = page.work.scenario.work_orders[-1]
    assert (order.id, order.quantity, order.priority, order.due) == ("10", 5, 1, 5)
    assert (page.column("id")[0], page.column("on_time")[0]) == ("10", "100%")


def test_with_no_orders_the_page_leads_to_a_first_order_or_the_example():
    page = OrdersPage(book([]))
    page.press("Add an order")
    page.press("Add", Order="0042", Quantity="3", Due="2")
    assert (page.column("id"), page.column("on_time")) == (["0042"], ["0%"])
    page.press("Add an order")
    assert page.app.text_input[0].value == "0043"
    page.press("Add", Order="0042")
    assert "is the id of another order" in page.words
    page.press("Close")
    page.press("Undo")
    page.press("Open the example")
    assert page.table["count"] == "1 to 50 of 150 orders"
    assert 3 <= sum(row["marks"]["on_time"] != "" for row in page.table["rows"]) <= 15
    seen = page.column("id")
    for number in (1, 2):
        page.send("view", page=number)
        seen += page.column("id")
    assert sorted(seen) == [each.id for each in transient.example("order-book").work_orders]


def test_a_slow_factory_shows_its_first_replications_until_the_rest_are_done(monkeypatch):
    may_finish = threading.Event()

    def held_back(scenario, options):
        assert options.replications or may_finish.wait(600)
        return forecast_orders(scenario, options)

    monkeypatch.setattr(order_tasks, "_SLOW_EVENTS", 0)
    monkeypatch.setattr(order_tasks, "forecast_orders", held_back)
    with monkeypatch.context() as patched:
        patched.setattr(OrdersPage, "settle", lambda _: None)
        page = OrdersPage(book())
    while True:
        page.app.session_state.destination = "Orders"
        assert not page.app.run().exception
        if "expected to be late" in page.words:
            break
    assert "The figures are from 10 replications" in components(page.app)["progress"]["detail"]
    assert page.column("finish") == ["6", "4", "9"]
    may_finish.set()
    page.settle()
    assert "10 replications" not in page.words


def test_the_steps_of_a_long_route_fit_on_one_screen():
    scenario = book(products=[{"name": "Pin", "route": [{"station": "Mill", "time": 0.01}] * 400}])
    figure = order_steps_figure(forecast_orders(scenario, RunOptions(replications=2)), "007")
    assert figure["layout"]["height"] < 720
    assert figure["layout"]["yaxis"]["ticktext"][:2] == ["1. Mill", "26. Mill"]
    assert len(set(next(each for each in figure["data"] if each["name"] == "In work")["y"]) - {None}) == 400
