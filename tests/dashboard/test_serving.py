"""One server for many visitors: a fair pool of threads, and runs that they share."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
from streamlit.proto.WidgetStates_pb2 import WidgetState, WidgetStates
from streamlit.runtime.scriptrunner_utils import script_requests

from dashboard import server
from dashboard.state.reruns import keep_waiting_values
from dashboard.tasks import background, fair_pool
from dashboard.tasks.fair_pool import FairPool
from dashboard.tasks.run_limit import RunLimit
from dashboard.tasks.simulation import SharedRuns, Simulator
from tests.shops import exponential, machine

QUEUE = machine(exponential(1), rate=0.5, horizon=20)
ENDLESS = machine(exponential(1), rate=0.99, horizon=1e7, every=1e5)


def serving_order(monkeypatch, tasks):
    """Returns the order in which one thread serves (visitor, seconds) pairs that all wait at once, on a fake clock."""
    clock, order, gate = [0.0], [], threading.Event()
    monkeypatch.setattr(fair_pool, "monotonic", lambda: clock[0])

    def work(visitor, seconds):
        clock[0] += seconds
        order.append(visitor)

    pool = FairPool(1, 1)
    pool.share_of("first").submit(gate.wait)
    futures = [pool.share_of(visitor).submit(work, visitor, seconds) for visitor, seconds in tasks]
    gate.set()
    for future in futures:
        future.result(30)
    return "".join(order)


def test_a_long_queue_does_not_hold_up_another_visitor(monkeypatch):
    assert serving_order(monkeypatch, [("a", 1)] * 5 + [("b", 1)] * 2) == "ababaaa"


def test_time_is_shared_and_not_turns(monkeypatch):
    assert serving_order(monkeypatch, [("a", 3)] * 3 + [("b", 1)] * 6) == "abbbabbba"


def test_one_visitor_never_gets_every_thread():
    pool, gate, begun = FairPool(3, 2), threading.Event(), count()
    greedy = [pool.share_of("a").submit(lambda: (next(begun), gate.wait())) for _ in range(5)]
    assert pool.share_of("b").submit(lambda: "done").result(30) == "done"
    assert next(begun) <= 2
    gate.set()
    assert all(each.result(30) for each in greedy)


def test_a_failure_reaches_its_owner_and_the_thread_lives_on():
    share = FairPool(1, 1).share_of("a")
    with pytest.raises(ZeroDivisionError):
        share.submit(lambda: 1 / 0).result(30)
    assert share.submit(lambda: 2).result(30) == 2


def draw_page(limit, draw=lambda: "drawn"):
    with limit.turn():
        return draw()


def test_pages_are_drawn_two_at_a_time():
    limit, pair, drawing = RunLimit(2, 60), threading.Barrier(2), set()

    def draw():
        drawing.add(threading.get_ident())
        pair.wait(30)
        together = len(drawing)
        pair.wait(30)
        drawing.remove(threading.get_ident())
        return together

    with ThreadPoolExecutor(20) as visitors:
        pages = [visitors.submit(draw_page, limit, draw) for _ in range(20)]
        assert [page.result(30) for page in pages] == [2] * 20


def test_a_slow_page_does_not_hold_up_another():
    limit = RunLimit(1, 0.01)
    with ThreadPoolExecutor(1) as other, limit.turn():
        assert other.submit(draw_page, limit).result(30) == "drawn"


def test_a_page_that_fails_gives_up_its_turn():
    limit = RunLimit(1, 60)
    with pytest.raises(ZeroDivisionError):
        draw_page(limit, lambda: 1 / 0)
    with ThreadPoolExecutor(1) as other:
        assert other.submit(draw_page, limit).result(30) == "drawn"


def test_another_page_is_drawn_while_one_waits_for_its_work(monkeypatch):
    monkeypatch.setattr(background, "PAGE_RUNS", limit := RunLimit(1, 60))
    with limit.turn():
        assert background.BackgroundTask(lambda _: draw_page(limit)).wait(30) == "drawn"


def test_a_value_that_waits_for_its_run_survives_a_change_of_page(monkeypatch):
    # This makes pytest put Streamlit's own function back afterwards.
    monkeypatch.setattr(script_requests, "_coalesce_widget_states", script_requests._coalesce_widget_states)
    keep_waiting_values()
    requests = script_requests.ScriptRequests()
    for values in ({"share": 80, "seed": 1}, {"seed": 2}):
        states = WidgetStates(widgets=[WidgetState(id=name, int_value=value) for name, value in values.items()])
        requests.request_rerun(script_requests.RerunData(widget_states=states))
    merged = requests.on_scriptrunner_ready().rerun_data.widget_states
    assert {each.id: each.int_value for each in merged.widgets} == {"share": 80, "seed": 2}


def finish(run):
    run.begin()
    run.thread.join(120)
    assert run.status.finished
    return run


def test_visitors_share_a_run_by_scenario_and_seed():
    shared = SharedRuns(1e9)
    first, second = Simulator(shared), Simulator(shared)
    run = finish(first.run_for(QUEUE, 1))
    first.stop()
    assert second.run_for(machine(exponential(1), rate=0.5, horizon=20), 1) is run
    assert second.run_for(QUEUE, 2) is not run
    second.stop()


def test_a_run_goes_on_until_its_last_visitor_leaves():
    shared = SharedRuns(1e9)
    first, second = Simulator(shared), Simulator(shared)
    run = first.run_for(ENDLESS)
    assert second.run_for(ENDLESS) is run
    run.begin()
    first.stop()
    time.sleep(0.2)
    assert run.thread.is_alive()
    second.stop()
    run.thread.join(120)
    assert not run.thread.is_alive()
    assert not run.status.finished
    assert first.run_for(ENDLESS) is not run
    first.stop()


def test_the_least_recently_used_results_make_room():
    visitor = Simulator(SharedRuns(1e9))
    runs = [finish(visitor.run_for(QUEUE, seed)) for seed in (0, 1)]
    visitor.stop()
    visitor.shared.most_bytes = 1.2 * sum(visitor.shared._kept.values())  # room for two
    assert visitor.run_for(QUEUE, 0) is runs[0]
    finish(visitor.run_for(QUEUE, 2))
    visitor.stop()
    assert visitor.run_for(QUEUE, 0) is runs[0]
    assert visitor.run_for(QUEUE, 1) is not runs[1]
    visitor.stop()


def test_a_default_port_that_is_taken_is_skipped(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        with socket.create_server(("127.0.0.1", 0)) as probe:
            free = probe.getsockname()[1]
        monkeypatch.setattr(server, "DEFAULT_PORTS", [taken.getsockname()[1], free])
        assert server._free_port("127.0.0.1", None) == free
