"""The two engines against each other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some
from numpy.testing import assert_allclose

import transient
from tests.shops import constant, product, rms_z, shop, standard_errors, step
from transient.scenario.distributions import FAMILIES
from transient.simulation.compiled import streams
from transient.simulation.simpy_streams import Streams


def compiled_draws(self, stream, family, parameters):
    """The kernel's random numbers, for the SimPy engine."""
    record = np.rec.array([(0, 0, FAMILIES.index(family), *(*parameters, 0, 0)[:3], stream)], dtype=streams.STREAM)[0]
    with np.errstate(over="ignore"):
        streams.restart(record, np.uint64(self.seed), self.replication)
    while True:
        with np.errstate(over="ignore"):
            duration = streams.draw(record)
        yield float(duration)


def times(*means):
    """Whole constant times make many events fall together; the others make them fall anywhere."""
    shapes = [("exponential", 1), ("gamma", 0.5), ("lognormal", 1), ("uniform", 0.3), ("weibull", 2)]
    random = [{"dist": dist, "mean": mean, "cv": cv} for dist, cv in shapes for mean in means]
    return some.sampled_from([constant(mean) for mean in means]) | some.sampled_from(random)


STATIONS = some.fixed_dictionaries(
    {"machines": some.integers(1, 3)},
    optional={
        "batch": some.fixed_dictionaries({"min": some.integers(1, 3), "max": some.integers(3, 4)}),
        "breakdowns": some.fixed_dictionaries({"uptime": times(3, 4), "repair": times(1, 2)}),
    },
)
ROUTES = some.lists(
    some.builds(step, some.sampled_from("ABC"), times(1, 2), some.integers(0, 4)), min_size=1, max_size=4
)
RATES = some.sampled_from([0, 0.4, [[0, 0], [3, 2], [6, 0]], [[0, 1], [5, 0], [9, 0.5]]])
PRODUCTS = some.lists(some.tuples(ROUTES, RATES, some.sampled_from([0, 0.5, 1, 2])), min_size=1, max_size=3)


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
@settings(max_examples=120)
@given(PRODUCTS, some.fixed_dictionaries(dict.fromkeys("ABC", STATIONS)), some.booleans())
def test_the_same_random_numbers_give_the_same_results(products, stations, follow):
    listed = [product(f"P{index}", *route, rate=rate, cv=cv) for index, (route, rate, cv) in enumerate(products)]
    scenario = shop(*listed, horizon=16, **stations)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Streams, "draws", compiled_draws)
        compiled, readable = (
            transient.predict(scenario, method, replications=2, follow=follow) for method in ("simulation", "simpy")
        )
    assert compiled.curves.keys() == readable.curves.keys()
    for key, curve in compiled.curves.items():
        assert_allclose(curve.value, readable.curves[key].value, atol=1e-9, err_msg=str(key))


@pytest.mark.filterwarnings("ignore::transient.ForecastWarning")
def test_their_own_random_numbers_give_results_within_noise():
    scenario = transient.load(transient.example("board-line").to_dict() | {"horizon": 48})
    compiled = transient.predict(scenario, replications=5000)
    readable = transient.predict(scenario, "simpy", replications=100, progress=False)
    for metric in ("wip", "output", "cycle_time"):
        truth = compiled.curve(metric)
        assert rms_z(readable.curve(metric), truth.value, standard_errors(truth)) < 2.2
