import pytest

from transient.methods.options import RunOptions
from transient.methods.steady import registry


@pytest.fixture(scope="session")
def settle():
    """Finds a steady state without issuing its warnings. A simulation is as short as its precision allows."""

    def settle(scenario, method="simulation", shape=None, **options):
        options = {"precision": 0.02} | options if method == "simulation" else options
        return registry.run_steady_method(scenario, method, RunOptions(**options), shape)

    return settle
