from functools import partial

import pytest
from hypothesis import settings

import transient

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["simulation", "simpy"])
def engine(request):
    return request.param


@pytest.fixture
def simulate(engine):
    """`predict` on each engine in turn."""
    return partial(transient.predict, method=engine, progress=False)
