import gc
import sys
from contextlib import nullcontext
from functools import partial

import pytest
from hypothesis import settings

import transient
from transient.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile("deep", settings.get_profile("seeded"), max_examples=3000)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries leave many objects, which the garbage collector would go through again and again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keeps the tests, and the servers that they start, away from the user's cached models."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRANSIENT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session", autouse=True)
def no_automatic_fits():
    """They would take the processor from other tests, and change a preview halfway through one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRANSIENT_AUTO_FIT", "0")
        yield


@pytest.fixture(autouse=True)
def no_stand_in_for_a_network():
    """A page in this process waits for a network's kernel, so that its preview does not depend on earlier tests."""
    if forecasts := sys.modules.get("dashboard.tasks.forecasts"):
        forecasts.networks_loaded.set()


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path_factory):
    """A model that one test fits must not answer for another's factory."""
    monkeypatch.setenv("TRANSIENT_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session", autouse=True)
def quiet_compiling():
    """A command that has to compile says so, which a test of its output must not depend on."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("transient.cli.waiting.explaining_waits", nullcontext)
        yield


@pytest.fixture(params=["simulation", "simpy"])
def engine(request):
    return request.param


@pytest.fixture
def simulate(engine):
    """`predict` on each engine in turn."""
    return partial(transient.predict, method=engine, progress=False)


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    def command(line):
        monkeypatch.setattr(sys, "argv", ["transient", *line.split()])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return command
