"""The results and the options of the searches come back from the browser in a new session."""

import json
import time
from urllib.parse import parse_qsl, urlsplit

import pytest
from streamlit.testing.v1 import AppTest

from dashboard.state import answers, stored
from dashboard.state.stored import Extras, FoundMachines
from dashboard.state.workspace import Workspace
from dashboard.tasks import background
from dashboard.widgets import arrival, header, share
from dashboard.widgets.markup import with_tooltips
from tests.control.plants import make_to_stock
from tests.dashboard.test_every_page import APP, figures, text, waiting
from tests.shops import CASES, exponential, line, priced, product, shop, step
from transient.io import links
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.steady import long_runs

DELAY = shop(
    priced(product("Job", step("M", 10), rate=6, cv=0), [[0, 0], [10, 4], [20, 4]], wip=1, stock=1.5, late=10),
    horizon=30,
    M={"machines": "unlimited"},
)
OVERLOADED = line(exponential(1), rate=2.3)
TWO = shop(*(product(name, step("M", exponential(1)), rate=0.2) for name in ("A", "B & é=#?")), horizon=10)
# The scenario, the fields to fill in, and the buttons that search and adopt.
SEARCHES = {
    "Optimise": (DELAY, {"Max rate": 5.0, "Effort": "Quick"}, "Find the best plan", "Adopt this plan"),
    "Lead time": (OVERLOADED, {"View": "Machines needed", "Lead time (hours)": 3.8}, "Find", "Use these machines"),
    "Control": (make_to_stock(horizon=50, every=5), {"Sensors": 1, "Effort": 0.2}, "Search", "Apply this policy"),
}


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(CompiledEngine, "default_work", 1e5)
    monkeypatch.setattr(long_runs, "DEFAULT_EVENTS", 5e4)
    monkeypatch.setattr(arrival, "mount", lambda *given, **options: None)


class Tab:
    """A new session, which is greeted with these entries and this address."""

    def __init__(self, page, entries=None, address=""):
        self.app, self.page = AppTest.from_file(str(APP), default_timeout=600), page
        parts = urlsplit(address)
        chosen = dict(parse_qsl(parts.query) + parse_qsl(parts.fragment))
        hello = {"id": "1", "entries": entries or {}, "link": chosen.pop("s", None), "lesson": None, "chosen": chosen}
        self.app.session_state.greeting = {"hello": hello}
        self.run()

    def run(self):
        self.app.session_state.destination = self.page
        assert not self.app.run().exception
        return self

    def finish(self):
        while waiting(self.app):
            while background.busy_visitors():
                time.sleep(0.02)
            self.run()
        return self

    def widget(self, label):
        kinds = ("number_input", "radio", "selectbox", "button_group", "button")
        return next(each for kind in kinds for each in self.app.get(kind) if each.label == label)

    def set(self, label, value):
        self.widget(label).set_value(value)
        self.app.run()
        return self

    def press(self, label):
        self.widget(label).click()
        assert not self.app.run().exception
        return self

    @property
    def work(self):
        return self.app.session_state.workspace

    def _memory(self):
        return [data for each in self.app.get("bidi_component") if "group" in (data := json.loads(each.proto.json))]

    @property
    def entries(self):
        return {key: word for data in self._memory() for key, word in data["entries"].items()}

    @property
    def address(self):
        return next(data["address"] for data in self._memory() if "address" in data)


def suffix(scenario):
    return links.link_suffix(links.View(scenario=scenario, seed=78))  # these short runs suit no other test


def searched(page):
    scenario, typed, search, _ = SEARCHES[page]
    tab = Tab(page, address=suffix(scenario))
    for label, value in typed.items():
        tab.set(label, value)
    return tab.press(search).finish()


@pytest.mark.parametrize(
    "page", ["Lead time", *(pytest.param(each, marks=pytest.mark.slow) for each in ("Optimise", "Control"))]
)
def test_an_answer_comes_back_and_is_adopted_only_while_it_fits(page):
    scenario, typed, _, adopt = SEARCHES[page]
    first = searched(page)
    again = Tab(page, first.entries)
    assert (text(again.app), figures(again.app)) == (text(first.app), figures(first.app))
    assert {label: again.widget(label).value for label in typed} == typed
    assert "Out of date" not in text(again.app)

    # The edit and the click arrive together.
    (summary,) = (
        stored.unpack(kind, word).summary
        for name, kind in stored.KINDS.items()
        if (word := again.entries.get(stored.FOUND + name))
    )
    longer = scenario.model_copy(update={"horizon": 2 * scenario.horizon})
    again.work.open(longer, edited=True)
    again.press(adopt).run()
    for tab in (again, Tab(page, again.entries)):
        assert tab.work.scenario == longer
        assert "Out of date. The scenario has changed" in text(tab.app)
        assert with_tooltips(summary) in text(tab.app)
        assert tab.widget(adopt).disabled

    again.work.undo()
    assert again.run().press(adopt).work.scenario == first.press(adopt).work.scenario != scenario


def test_a_damaged_entry_does_not_affect_the_others_and_is_reported_once():
    entries = searched("Lead time").entries
    entries[stored.FOUND + stored.PLAN] = entries[stored.FOUND + stored.MACHINES][:-9] + ".end"
    entries[stored.FOUND + stored.POLICY] = links.pack_document({"version": 2})
    tab = Tab("Lead time", entries)
    assert "on the Optimise page could not be read" in text(tab.app)
    assert "Upgrade Transient" in text(tab.app)
    assert "takes 4 machines (now 1)" in text(tab.app)
    assert "could not be read" not in text(Tab("Lead time", entries | tab.entries).app)


def test_a_stored_choice_that_its_field_cannot_take_gives_way_to_the_usual_one():
    values = {"control-sensors": 2.5, "control-markings": "4", "control-surrogate": "gone", "workspace": 1}
    tab = Tab(
        "Control", {stored.FIELDS: links.pack_document({"version": 1, "values": values | {"control-effort": 4.0}})}
    )
    shown = [tab.widget(label).value for label in ("Sensors", "Most markings", "Surrogate", "Effort")]
    assert shown == [2, 4, "gaussian-process", 4.0]


def test_a_search_that_the_server_no_longer_has_is_said_to_be_stopped():
    tab = Tab("Optimise", {stored.RUNNING: "plan:unknown"}, suffix(DELAY))
    assert "The last search was stopped" in text(tab.app)
    assert tab.entries[stored.RUNNING] == ""


def test_a_large_answer_is_kept_without_its_charts_or_not_at_all(monkeypatch):
    def found():
        figure = {"data": [{"y": [index**0.5 for index in range(2000)]}], "layout": {"height": 1}}
        texts = {"question": "", "summary": "Found.", "warnings": (), "table": ([], [])}
        extras = Extras(figures={"chart": figure})
        return FoundMachines(version=1, before=OVERLOADED, after=OVERLOADED, met=True, extras=extras, **texts)

    assert stored.unpack(FoundMachines, found().entry) == found()
    monkeypatch.setattr(answers, "LONGEST_ENTRY", 2000)
    assert stored.unpack(FoundMachines, found().entry) == found().model_copy(update={"extras": Extras()})
    monkeypatch.setattr(answers, "LONGEST_ENTRY", 100)
    assert found().entry == ""


def test_the_entries_of_the_first_version_open_on_a_page_with_a_search():
    entries = dict(row.split(" ", 1) for row in (CASES / "browser-v1.txt").read_text().splitlines())
    tab = Tab("Control", entries)
    assert (tab.work.seed, "notice mistake" in text(tab.app)) == (4, False)


def test_a_link_carries_the_chosen_products_and_the_replication():
    name = TWO.products[1].name
    sender = Tab("Plan", address=suffix(TWO))
    assert sender.address == suffix(TWO)
    sender.app.session_state[share.REPLICATION_KEY] = 3
    sender.set("Results for", name).set("Draw releases, demand or machines", sender.work.row_of(name))
    assert sender.address.endswith(f"&{suffix(TWO)[1:]}")  # which is all that earlier versions read

    receiver = Tab("Plan", address=sender.address)
    assert receiver.widget("Results for").value == name
    assert receiver.widget("Draw releases, demand or machines").value == receiver.work.row_of(name)
    receiver.page = "Watch"
    shown = [json.loads(each.proto.json) for each in receiver.run().finish().app.get("bidi_component")]
    assert [data["number"] for data in shown if "number" in data] == [3]


def test_a_long_link_keeps_its_scenario_in_the_fragment():
    assert share.add_parameters("#s=v1.x.end", {"product": "A B"}) == "?product=A%20B#s=v1.x.end"


def test_a_link_says_what_it_cannot_choose():
    tab = Tab("Control", address=share.add_parameters(suffix(TWO), {"product": "C", "replication": "-1"}))
    assert "which this scenario does not have" in text(tab.app)
    assert "must be a whole number from 1" in text(tab.app)
    assert (tab.work.scenario, tab.address) == (TWO, suffix(TWO))


def test_the_suggested_name_keeps_a_scenario_once():
    work = Workspace(TWO)
    for name in ("Plan 1", "Plan 2"):
        header._apply_kept_edit(work, {"action": "keep", "name": name, "suggested": True})
    header._apply_kept_edit(work, {"action": "keep", "name": "Mine", "suggested": False})
    assert [each.name for each in work.kept.entries.values()] == ["Plan 1", "Mine"]
