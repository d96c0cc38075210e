"""What a visitor sees, and what the server prepares, before the kernels are compiled."""

import threading
import time

import pytest
from streamlit.testing.v1 import AppTest

import transient
from dashboard.state.workspace import Workspace
from dashboard.tasks import compile_ahead, forecasts
from tests.dashboard.test_every_page import APP, figures, has_curves, text
from transient._util.jit.kernels import Kernel
from transient._util.jit.marks import layout_of
from transient._util.jit.notices import compilation
from transient.methods import simulation
from transient.methods.analytic import onbtm
from transient.methods.simulation.compiled.engine import CompiledEngine
from transient.methods.tfm.network import flows


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_the_examples_need_no_kernel_that_is_not_prepared_ahead(monkeypatch):
    used, call = set(), Kernel.__call__

    def noted_call(kernel, *arguments):
        used.add((kernel, layout_of(arguments)))
        return call(kernel, *arguments)

    monkeypatch.setattr(Kernel, "__call__", noted_call)
    monkeypatch.setattr(compile_ahead, "_HEAD_START", 0)
    compile_ahead.prepare(transient.example(), threading.Event())
    prepared = used.copy()
    for name in transient.examples.NAMES:
        scenario = transient.example(name)
        transient.predict(scenario, precision=0.1, progress=False)
        simulation.record_animation(simulation.animation_engine(scenario, 1), 0)
        if name in transient.examples.WITH_MODELS:
            transient.predict(scenario, "tfm")
        if not scenario.control.in_force:
            transient.predict(scenario, "markov")
    transient.promise(transient.example("order-book"), "Gear", 10, replications=40, progress=False)
    transient.promise(transient.example(), "Frame", 10, replications=40, progress=False)
    assert prepared
    assert [kernel.__name__ for kernel, _ in used - prepared] == []


def test_onbtm_previews_with_no_kernel_until_the_network_is_loaded(monkeypatch):
    compiled, call = threading.Event(), Kernel._first_call

    def slow_call(kernel, layout):
        assert threading.current_thread() is not threading.main_thread()
        compiled.wait()
        return call(kernel, layout)

    for kernel in (onbtm._advance, flows.run_network):
        monkeypatch.setattr(kernel, "_ready", {})
    monkeypatch.setattr(Kernel, "_first_call", slow_call)
    forecasts.networks_loaded.clear()
    app = AppTest.from_file(str(APP), default_timeout=60)
    app.session_state.workspace = Workspace(transient.example())
    app.session_state.workspace.seed = 79  # so that no other test shares its simulation
    try:
        assert "The preview is" in text(app.run())
        assert "onbtm" in text(app)
        assert has_curves(figures(app)[0])
    finally:
        compiled.set()
    run_until(app, "plan-result finished")
    assert forecasts.networks_loaded.wait(120)


def run_until(app, words):
    for _ in range(6000):
        if words in text(app.run()):
            return
        assert not app.exception
        time.sleep(0.05)
    pytest.fail(words)


def test_a_policy_is_simulated_by_simpy_while_the_engine_compiles(monkeypatch):
    compiled, build = threading.Event(), CompiledEngine.__init__

    def slow_build(*arguments):
        with compilation(CompiledEngine.__module__):
            compiled.wait()
        build(*arguments)

    monkeypatch.setattr(CompiledEngine, "__init__", slow_build)
    app = AppTest.from_file(str(APP), default_timeout=600)
    app.session_state.workspace = Workspace(transient.example("valve-shop").with_control({"wip_cap": 31}))
    try:
        run_until(app, "Preview by simpy")
        assert "The fast simulation is being compiled" in text(app)
        assert has_curves(figures(app)[0])
    finally:
        compiled.set()
    run_until(app, "plan-result finished")
    assert "simpy" not in text(app)
