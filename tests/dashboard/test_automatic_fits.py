"""A factory that has stopped changing is fitted unasked. The fit here is a stand-in that ends when a test says so."""

import threading
import time
from queue import Queue
from types import SimpleNamespace

import pytest
from streamlit.testing.v1 import AppTest

import transient
from dashboard.state.workspace import Workspace
from dashboard.tasks import automatic_fits, background, idle
from dashboard.tasks.automatic_fits import SharedFits
from dashboard.tasks.background import BackgroundTask
from dashboard.tasks.idle import IdleTask
from dashboard.tasks.models import ModelStore, model_store
from dashboard.tasks.run_limit import PAGE_RUNS
from dashboard.tasks.simulation import simulator
from tests.dashboard.test_every_page import APP, components, text
from tests.shops import exponential, product, shop, step
from transient import InputError
from transient._util import percent
from transient.methods import Progress, tfm
from transient.methods.parallel import run_in_order
from transient.scenario import factory_fingerprint


def oven(time=1, rate=0.5, name="Oven", **station):
    return shop(product("Job", step(name, exponential(time)), rate=rate), horizon=20, every=2, **{name: station})


def until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.fixture(autouse=True)
def idle_server(monkeypatch):
    """Other tests may have left work running, which these would wait for."""
    monkeypatch.setattr(background, "_RUNNING", set())
    monkeypatch.setattr(idle, "_CHECK_INTERVAL", 0.005)
    yield
    background.stop_all()


@pytest.fixture
def fits(monkeypatch):
    """Lists the scenarios of the fits that have `started`. Each ends with the next error or model in `ends`."""
    fits = SimpleNamespace(started=[], ends=Queue(), shared=SharedFits())

    def fit(scenario, settings, options):
        fits.started.append(scenario)
        while fits.ends.empty() and not options.cancel.wait(0.005):
            options.report(Progress("Fitting", 0.4, "simulating"))
        if options.cancel.is_set():
            raise idle.Cancelled
        if isinstance(end := fits.ends.get(), Exception):
            raise end
        made = {"form": settings.form, "fingerprint": factory_fingerprint(scenario), "network": ()}
        return end or SimpleNamespace(**made), []

    monkeypatch.setenv("TRANSIENT_AUTO_FIT", "1")
    monkeypatch.setattr(automatic_fits, "QUIET_SECONDS", 0)
    monkeypatch.setattr(tfm, "fit_and_cache", fit)
    monkeypatch.setattr(ModelStore.__init__, "__defaults__", (fits.shared,))
    return fits


def visitor_with(scenario):
    store = ModelStore()
    store.follow(scenario)
    return store


def finish(fits, store, end=None):
    fits.ends.put(end)
    store.automatic.task.thread.join(120)


def test_a_factory_that_keeps_changing_is_not_fitted(fits, monkeypatch):
    monkeypatch.setattr(automatic_fits, "QUIET_SECONDS", 1000)
    store = visitor_with(oven(1))
    first = store.automatic
    monkeypatch.setattr(first.task, "give_way", pytest.fail)
    store.follow(oven(2))
    first.task.thread.join(120)
    assert first.task.cancelled.is_set()
    assert fits.started == []


def test_a_change_of_plan_keeps_the_fit_and_a_change_of_factory_cancels_it(fits):
    store = visitor_with(oven())
    first = store.automatic
    until(lambda: fits.started)
    store.follow(oven(rate=0.9))
    assert store.automatic is first
    assert first.task.running
    store.follow(oven(2))
    until(lambda: len(fits.started) == 2)
    finish(fits, store)
    assert fits.started == [oven(), oven(2)]
    assert store.find(oven(2, rate=0.1)) is store.automatic.task.result is not None
    assert store.find(oven()) is None


def test_other_machines_keep_a_fit_only_within_the_range_that_its_model_will_have(fits):
    store = visitor_with(oven())
    first = store.automatic
    for station in ({"machines": 2}, {"machines": [[0, 1], [5, 0], [9, 2]]}, {"downtime": [[3, 4, 1]]}):
        store.follow(oven(**station))
        assert store.automatic is visitor_with(oven(**station)).automatic is first
    store.follow(oven(machines=3))
    assert store.automatic.target.scenario == oven(machines=3)


def test_with_buffers_any_other_machines_need_another_fit(fits):
    assert visitor_with(oven(buffer=4)).automatic is not visitor_with(oven(buffer=4, machines=2)).automatic


def test_a_model_serves_other_machines_until_they_leave_its_range(fits):
    fields = transient.example("bike-frames").to_dict()
    most = tfm.find_model(transient.load(fields)).network[0].most_machines
    for machines, needs_fit in ((most, False), (most + 1, True)):
        fields["stations"][0]["machines"] = machines
        assert (visitor_with(transient.load(fields)).automatic is not None) == needs_fit


def test_a_requested_fit_of_a_plan_with_shifts_leaves_out_the_polynomial_form(fits):
    store, scenario = ModelStore(), oven(machines=[[0, 1], [5, 0], [9, 1]])
    fits.ends.put(None)
    store.fit(scenario, tfm.FitOptions(), 1)
    store.requested.task.thread.join(120)
    assert store.problems(scenario) == {"conserving": ""}


def test_visitors_share_a_fit_and_other_factories_wait_in_line(fits):
    ann, bob, cy, dee = map(visitor_with, (oven(), oven(name="Kiln"), oven(2), oven(3)))
    until(lambda: fits.started)
    ann.stop()
    assert bob.automatic.task.running
    for store, started in ((bob, [oven()]), (cy, [oven(), oven(2)]), (dee, [oven(), oven(2), oven(3)])):
        until(lambda store=store: store.automatic.task.progress.share)
        assert fits.started == started
        finish(fits, store)
    ann.follow(oven())
    assert ann.find(oven()) is bob.find(oven()) is not None


def test_a_failed_fit_is_not_repeated_and_its_cause_shows_no_other_visitors_names(fits):
    ann = visitor_with(oven(name="Secret"))
    finish(fits, ann, InputError("Secret deadlocks."))
    ann.stop()
    ann.follow(oven(name="Secret"))
    bob = visitor_with(oven())
    assert not bob.automatic.task.running
    assert len(fits.started) == 1
    assert "Secret deadlocks." in ann.problems(oven(name="Secret", rate=0.7))["conserving"]
    assert "gave no model. Press" in bob.problems(oven())["conserving"]


def test_a_cancelled_fit_does_not_start_again(fits):
    store = visitor_with(oven())
    store.cancel()
    store.follow(oven(2))
    store.follow(oven(rate=0.9, machines=2))
    assert store.automatic is None
    assert store.was_cancelled(oven())


def test_a_requested_fit_replaces_the_visitors_automatic_one_and_holds_up_the_others(fits):
    ann = visitor_with(oven())
    automatic = ann.automatic
    until(lambda: fits.started)
    ann.fit(oven(), tfm.FitOptions(), 1)
    ann.follow(oven())
    bob = visitor_with(oven(2))
    automatic.task.thread.join(120)
    until(lambda: ann.requested.task.progress.share)
    assert (ann.automatic, bob.automatic.began) == (None, False)
    ann.cancel()
    until(lambda: bob.automatic.began)


def test_no_fit_starts_with_a_model_a_refusal_a_very_large_factory_or_the_switch_off(fits, monkeypatch):
    long = shop(product("Job", *(step(f"Tool {at}", 1) for at in range(41)), rate=0.1), horizon=20)
    useless = oven(buffer=4, downtime=[[3, 4, 1]]), oven(machines=[[0, "unlimited"], [15, 2]])
    for scenario in (transient.example("three-station-line"), transient.example("gearbox-plant"), long, *useless):
        assert visitor_with(scenario).automatic is None
    monkeypatch.setenv("TRANSIENT_AUTO_FIT", "0")
    assert visitor_with(oven()).automatic is None


def test_a_mistaken_switch_stops_the_server_from_starting(command, monkeypatch):
    monkeypatch.setenv("TRANSIENT_AUTO_FIT", "never")
    code, _, err = command("dashboard --no-browser")
    assert code
    assert "TRANSIENT_AUTO_FIT must be 0" in err


def test_idle_work_uses_one_thread_and_pauses_for_a_task_and_for_a_page(monkeypatch):
    steps, looks, done = [], [], threading.Event()

    def work(task):
        endless = iter(lambda: lambda: steps.append(threading.current_thread()), None)
        for _ in run_in_order(endless, task.options()):
            time.sleep(0.001)

    def steps_over(count):
        before, seen = len(steps), len(looks)
        until(lambda: len(looks) >= seen + count)
        return len(steps) - before

    monkeypatch.setattr(idle, "busy_visitors", lambda: looks.append(1) or background.busy_visitors())
    task = IdleTask(work, 600)
    assert steps_over(10) >= 8
    assert background.busy_visitors() == 0
    other = BackgroundTask(lambda _: done.wait(120))
    assert steps_over(10) <= 1  # a step may have been about to begin
    done.set()
    other.thread.join(120)
    with PAGE_RUNS.turn():
        assert steps_over(10) <= 1
    assert steps_over(10) >= 8
    assert set(steps) == {task.thread}


def test_idle_work_is_stopped_when_it_has_had_its_time():
    def work(task):
        while True:
            task.give_way()

    task = IdleTask(work, 0.06)
    task.thread.join(120)
    assert task.failure == "It was stopped after 0.001 minutes of work."


@pytest.mark.parametrize(("error", "said"), [(0.012, "The fitted model is ready. In"), (0.2, "it is only rough")])
def test_the_pages_follow_a_fit_that_began_on_another_page(fits, monkeypatch, error, said):
    scenario = transient.example("three-station-line")
    model = tfm.find_model(scenario).model_copy(update={"validation_error": error})
    monkeypatch.setattr(tfm, "find_model", lambda *_: None)
    monkeypatch.setattr("dashboard.tasks.models.find_model", lambda *_: None)
    app = AppTest.from_file(str(APP), default_timeout=600)
    app.session_state.workspace = Workspace(scenario)
    app.session_state.workspace.seed = 78  # so that no other test shares its simulation

    def show(page):
        app.session_state.destination = page
        assert not app.run().exception
        return text(app)

    show("Factory")
    store = app.session_state.visitor.held[model_store].holder
    until(lambda: store.automatic.task.progress.share)
    for page in ("Fitted model", "Plan"):
        show(page)
        assert components(app)["progress"]["share"] == 0.4
    simulations = app.session_state.visitor.held[simulator].holder
    simulations.stop()  # or the fit would wait for the plan's simulation
    finish(fits, store, model)
    shown = show("Plan")
    simulations.stop()
    assert said in shown
    assert f"was off by {percent(error)}." in shown
    assert "progress" not in components(app)
    assert store.find(scenario) is model
