import warnings

import pytest

import transient
from tests.shops import exponential, machine


@pytest.fixture(scope="session")
def quick_fit():
    def quick_fit(scenario, effort=0.02, **choices):
        with warnings.catch_warnings(action="ignore", category=transient.ForecastWarning):
            return transient.fit(scenario, effort=effort, progress=False, **choices)

    return quick_fit


@pytest.fixture(scope="session")
def mm1_model(quick_fit):
    return quick_fit(machine(exponential(1), horizon=1), effort=0.2)
