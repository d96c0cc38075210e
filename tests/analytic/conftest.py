import pytest

from transient import methods
from transient.running.options import Options


@pytest.fixture
def run():
    """A method's forecast, with its warnings kept in it rather than raised."""
    return lambda scenario, method, **options: methods.run(scenario, method, Options(**options))
