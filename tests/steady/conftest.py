import pytest

from transient.methods.options import RunOptions
from transient.methods.steady import registry


@pytest.fixture(scope="session")
def settle():
    """A steady state whose warnings are kept, not raised. A simulation is as short as its intervals allow."""

    def settle(scenario, method="simulation", shape=None, **options):
        options = {"precision": 0.02} | options if method == "simulation" else options
        return registry.run(scenario, method, RunOptions(**options), shape)

    return settle
