import pytest

from transient.methods import registry
from transient.methods.options import RunOptions


@pytest.fixture
def run():
    """A method's forecast, with its warnings kept in it rather than raised."""
    return lambda scenario, method, **options: registry.run_method(scenario, method, RunOptions(**options))
