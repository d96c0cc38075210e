"""The network drops, the page is reloaded and the server restarts. A proxy on loopback stands for the network."""

import socket
import threading
from contextlib import suppress
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

import transient
from benchmarks import browser as driving
from dashboard.state import stored
from tests.browser.actions import go_to, open_at, press, reload_once_stored, saved, type_in
from tests.shops import exponential, machine


class Proxy:
    def __init__(self, target):
        self.target, self.sockets = target, []  # with no target, the network is down
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                if self.target is None:
                    near.close()
                    continue
                far = socket.create_connection(("127.0.0.1", urlsplit(self.target).port))
                self.sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    @staticmethod
    def _pass_on(source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def cut(self):
        self.target = None
        while self.sockets:
            with suppress(OSError), self.sockets.pop() as each:
                each.shutdown(socket.SHUT_RDWR)


@pytest.fixture
def proxy(chromium, tmp_path):
    with driving.dashboard(folder=tmp_path) as server:
        proxy = Proxy(server.url)
        yield proxy
        proxy.cut()
        proxy.listener.close()


@pytest.fixture
def server(proxy):
    return proxy


def reconnect(page, proxy, target):
    with page.expect_websocket():
        proxy.cut()
        page.wait_for_timeout(5000)  # a busy server must notice the drop first, or it starts a new session
        proxy.target = target


@pytest.mark.slow
def test_a_search_outlasts_a_drop_and_a_reload_and_its_answer_a_restart(visit, proxy):
    page = open_at(visit, proxy, transient.example("valve-shop"))
    go_to(page, "Optimise")
    type_in(page, "Max rate: Ball valve", "15")
    page.get_by_text("Careful", exact=True).click()
    stop = page.get_by_role("button", name="Stop, and keep the best")
    page.get_by_role("button", name="Find the best plan").dblclick(delay=60)
    expect(page.get_by_text("Best so far")).to_be_visible()

    reconnect(page, proxy, proxy.target)
    expect(stop).to_be_enabled()
    reload_once_stored(page, lambda entries: entries.get(stored.RUNNING))
    expect(page.get_by_text("Best so far")).to_be_visible()
    stop.click()
    sentence = page.locator(".sentence.finished")
    expect(sentence).to_contain_text("stopped early")
    answer = sentence.inner_text()
    reload_once_stored(page, lambda entries: entries.get(stored.FOUND + stored.PLAN))
    expect(sentence).to_have_text(answer)

    press(page, "Find the best plan")
    page.wait_for_function("sessionStorage.getItem('transient:running')")
    with driving.dashboard() as restarted:
        reconnect(page, proxy, restarted.url)
        expect(page.get_by_text("The last search was stopped")).to_be_visible()
        expect(sentence).to_have_text(answer)
        expect(page.locator(".st-key-best-compared")).to_contain_text("Current plan")
        field = page.get_by_label("Max rate: Ball valve", exact=True)
        expect(field).to_have_value("15")
        expect(page.get_by_role("radio", name="Careful")).to_be_checked()
        type_in(page, "Max rate: Ball valve", "")
        expect(page.get_by_text("before you changed the question")).to_be_visible()
        press(page, "Adopt this plan")
        page.wait_for_selector(driving.CURVES)
        assert max(rate for _, rate in saved(page).product("Ball valve").releases.rate) <= 15
        proxy.cut()


@pytest.mark.slow
def test_a_fit_goes_on_through_a_drop_and_its_model_stays(visit, proxy):
    scenario = machine(exponential(1), rate=0.8, horizon=200, every=2)
    page = open_at(visit, proxy, scenario)
    go_to(page, "Fitted model")
    press(page, "Options")
    page.get_by_text("Quick", exact=True).click()
    page.keyboard.press("Escape")
    press(page, "Fit a model")
    expect(page.get_by_role("progressbar", name="Progress")).to_be_visible()
    reconnect(page, proxy, proxy.target)
    stored_model = "Object.keys(localStorage).some((key) => key.startsWith('transient:model:'))"
    page.wait_for_selector(".facts")
    page.wait_for_function(stored_model)
    reconnect(page, proxy, proxy.target)
    go_to(page, "Factory")
    assert saved(page) == scenario
    assert page.evaluate(stored_model)
