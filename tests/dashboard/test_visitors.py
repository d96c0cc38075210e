"""Work in the background outlasts a lost connection and a reload, and stops once the tab has gone."""

import gc
import weakref
from threading import Event

import pytest
from streamlit.testing.v1 import AppTest

from dashboard.state.workspace import Workspace
from dashboard.tasks import background
from dashboard.tasks.background import LONG_WAIT, SHORT_WAIT, Held, Tasks, Visitor
from dashboard.tasks.searches import SearchEnd, SearchManager
from tests.shops import ROOT, exponential, machine
from transient import InputError
from transient._util.errors import Cancelled
from transient.methods.options import Progress


def script():
    from dashboard.tasks.searches import search_manager

    search_manager()


def until_stopped(options, stop):
    stop.wait(120)
    if options.cancel.is_set():
        raise Cancelled
    return "the best so far"


def test_only_an_unbroken_absence_stops_work_and_each_kind_has_its_own_wait():
    visitor, stopped = Visitor(), []
    visitor.held = {name: Held(name, stopped.append, wait) for name, wait in (("simulation", 10), ("search", 60))}
    for connected, now in ((False, 0), (False, 9), (True, 10), (False, 11), (False, 20)):
        visitor.check(connected, now)
    assert stopped == []
    visitor.check(False, 21)
    visitor.check(False, 70)
    assert stopped == ["simulation"]
    visitor.check(False, 71)
    assert stopped == ["simulation", "search"]


def test_a_visitor_who_has_gone_is_stopped_and_then_freed(monkeypatch):
    monkeypatch.setattr(background, "_VISITORS", {})
    app = AppTest.from_function(script).run(timeout=60)
    (held,) = app.session_state.visitor.held.values()
    held.holder.start("plan", "", until_stopped, 0)
    search, holder = held.holder.running("plan"), weakref.ref(held.holder)
    del held
    for now in (0, SHORT_WAIT, LONG_WAIT - 1):
        background.check_all(lambda _: False, now)
    assert holder().running("plan") is search
    background.check_all(lambda _: False, LONG_WAIT)
    search.thread.join(60)
    assert (holder().running("plan"), holder().endings) == (None, {"plan": SearchEnd("")})
    background.check_all(lambda _: False, 121)
    gc.collect()
    assert (holder(), background._VISITORS) == (None, {})


def test_nothing_is_held_in_a_cache_that_a_disconnect_clears():
    assert [path for path in (ROOT / "dashboard").rglob("*.py") if 'scope="session"' in path.read_text()] == []


@pytest.mark.parametrize("page", ["methods", "watch"])
def test_work_that_was_stopped_starts_again_for_a_visitor_who_returns(page):
    app = AppTest.from_string(f"from dashboard.pages.{page} import {page}_page; {page}_page()", default_timeout=240)
    app.session_state.workspace = Workspace(machine(exponential(1), rate=0.5, horizon=20))
    app.session_state.workspace.methods = ("psa",)
    held = app.run().session_state.visitor.held.values()
    (tasks,) = (each.holder for each in held if isinstance(each.holder, Tasks))
    (first,) = tasks._latest.values()
    tasks.cancel_all()
    assert not app.run().exception
    (again,) = tasks._latest.values()
    assert (first.cancelled.is_set(), again.cancelled.is_set()) == (True, False)
    for task in (first, again):
        task.thread.join(240)


def test_a_task_is_kept_until_its_question_changes():
    tasks = Tasks()
    first = tasks.ask("name", 1, lambda task: task.stop.wait(60))
    other = tasks.ask("other name", 2, lambda task: task.stop.wait(60))
    assert tasks.ask("name", 1, lambda _: "unused") is first
    assert tasks.ask("name", 2, lambda _: "second").wait(None) == "second"
    assert (first.running, other.running) == (False, True)
    tasks.cancel_all()


def test_only_the_latest_finished_results_are_remembered():
    tasks = Tasks(remembered=1)
    assert [tasks.ask("name", question, lambda _: "first").wait(None) for question in "abc"] == ["first"] * 3
    assert [tasks.ask("name", question, lambda _: "anew").wait(None) for question in "ba"] == ["first", "anew"]
    assert tasks.ask("name", "d", lambda _: 1 / 0).wait(None) is None
    assert [tasks.ask("name", question, lambda _: "anew").wait(None) for question in "ed"] == ["anew", "anew"]


def test_a_task_shows_its_partial_result_and_then_the_error_that_ended_it():
    refusal, published = InputError("Too large."), Event()

    def work(task):
        task.publish(Progress("Simulating", 0.5, "10 replications"), lambda: "so far")
        published.set()
        task.stop.wait(60)
        raise refusal

    task = Tasks().ask("name", None, work)
    published.wait(60)
    assert (task.partial_result, task.progress.share, task.running) == ("so far", 0.5, True)
    task.stop.set()
    assert task.wait(None) is None
    assert (task.error, task.failure, task.running) == (refusal, "Too large.", False)


def test_a_reloaded_tab_takes_its_search_over():
    old, new = SearchManager(), SearchManager()
    old.start("plan", "", until_stopped, 0)
    search = old.running("plan")
    new.resume("plan", old.token("plan"))
    old.leave()
    assert new.running("plan") is search
    search.stop.set()
    search.thread.join(60)
    assert (new.running("plan"), new.answer("plan", str)) == (None, "the best so far")


def test_an_answer_stays_when_the_next_search_fails_or_is_cancelled():
    manager, gate = SearchManager(), Event()
    for task in (lambda *_: gate.wait(60) and "found", lambda *_: gate.wait(60) / 0):
        gate.clear()
        manager.start("plan", "asked", task, 0)
        search = manager.running("plan")
        gate.set()
        search.thread.join(60)
    assert manager.running("plan") is None
    assert "ZeroDivisionError" in manager.endings["plan"].failure
    manager.start("plan", "again", until_stopped, 0)
    manager.cancel("plan")
    assert (manager.answer("plan", str), manager.endings["plan"]) == ("found", SearchEnd("again", requested=True))
