import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal

import transient
from tests.shops import exponential, machine, product, shop, step, values
from transient._util.errors import Cancelled
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.methods.simulation.compiled.engine import CompiledEngine

QUEUE = machine(exponential(1), rate=0.7, horizon=50, every=5)


@pytest.mark.parametrize("stop", [{"replications": 700}, {"precision": 0.03}])
def test_a_seed_gives_the_same_numbers_on_any_number_of_workers(stop):
    scenario = transient.example("board-line")
    one, two, five = (transient.predict(scenario, seed=7, workers=count, **stop).to_frame() for count in (1, 2, 5))
    assert_frame_equal(one, two, check_exact=True)
    assert_frame_equal(one, five, check_exact=True)


def test_another_seed_gives_other_numbers(simulate):
    first, again, other = (values(simulate(QUEUE, replications=20, seed=seed), "wip") for seed in (0, 0, 2**63))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_run_stops_at_the_precision_asked_for(simulate):
    forecast = simulate(QUEUE, precision=0.1)
    wip = forecast.curve("wip")
    assert forecast.precision == pytest.approx((wip.high - wip.value).sum() / wip.value.sum())
    assert forecast.precision <= 0.1


def test_a_default_run_says_when_its_work_ran_out(monkeypatch):
    monkeypatch.setattr(CompiledEngine, "default_work", 5000)
    with pytest.warns(transient.ForecastWarning, match="short of the usual 1%"):
        forecast = transient.predict(QUEUE)
    assert forecast.precision > 0.01
    assert [each.code for each in forecast.diagnostics] == ["low-precision"]


def test_one_replication_has_no_interval(simulate):
    forecast = simulate(QUEUE, replications=1)
    assert forecast.precision is None
    assert forecast.to_frame().query("metric == 'wip'")["low"].isna().all()


def test_two_plans_share_their_random_numbers_until_they_differ(simulate):
    level, surge = (simulate(each, replications=20) for each in (QUEUE, QUEUE.with_releases([[0, 0.7], [25, 0.9]])))
    assert_array_equal(values(level, "wip")[:6], values(surge, "wip")[:6])
    assert (values(surge, "released")[6:] > values(level, "released")[6:]).all()


def test_another_product_and_station_leave_the_random_numbers_alone(simulate):
    old, new = (product(name, step(f"{name} cell", exponential(1)), rate=0.7) for name in ("Old", "New"))
    alone, together = (simulate(shop(*each, horizon=30), replications=5) for each in ([old], [new, old]))
    assert_array_equal(values(alone, "wip"), values(together, "wip", product="Old"))


def test_a_run_reports_progress_and_can_be_cancelled(engine):
    cancel, seen = threading.Event(), []

    def report(progress):
        if progress.forecast:
            seen.append((int(progress.detail.split()[0].replace(",", "")), progress.forecast().replications))
        if len(seen) == 2:
            cancel.set()

    with pytest.raises(Cancelled):
        registry.run_method(QUEUE, engine, RunOptions(replications=10**9, report=report, cancel=cancel))
    assert [counted == built for counted, built in seen] == [True, True]
    assert seen[1] > seen[0]


def test_too_much_work_is_refused(simulate):
    with pytest.raises(transient.InputError, match="jobs; the limit is"):
        simulate(machine(1, rate=1e9, horizon=100))
