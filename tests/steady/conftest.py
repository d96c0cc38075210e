import pytest

from transient.running.options import Options
from transient.steady import methods


@pytest.fixture(scope="session")
def settle():
    """A steady state whose warnings are kept, not raised. A simulation is as short as its intervals allow."""

    def settle(scenario, method="simulation", shape=None, **options):
        options = {"precision": 0.02} | options if method == "simulation" else options
        return methods.run(scenario, method, Options(**options), shape)

    return settle
