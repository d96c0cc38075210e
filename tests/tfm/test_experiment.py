"""Capacity analysis, the designed inputs, and the simulation of them."""

import numpy as np
import pytest

import transient
from tests.shops import exponential, machine, product, reference, shop, step
from transient.methods.options import RunOptions
from transient.methods.simulation.engines import engine_named
from transient.methods.tfm import design, experiment as experiment_module
from transient.methods.tfm.experiment import Experiment
from transient.methods.tfm.sections import DELAYS, decompose, starting_state
from transient.scenario.fingerprint import without_plan


def layout_of(scenario, by_station=None):
    return decompose(without_plan(scenario), transient.check(scenario).mix, by_station)


def experiment(scenario, engine="simulation"):
    return Experiment(layout_of(scenario), engine_named(engine), RunOptions())


def test_the_fab_is_one_section_with_two_passes_of_its_bottleneck():
    layout = layout_of(reference("fab9_stairs")[0])
    (fab,) = layout.sections
    assert layout.factory.stations[fab.bottleneck].name == "S4"
    # Two visits of 4 minutes; after the second, S8 and S9 each need 5 minutes a lot.
    assert (fab.capacity, fab.passes, fab.ceiling) == pytest.approx((1 / 8, 2, 1 / 5))
    waiting = np.zeros(13)
    waiting[[0, 1, 4, 12]] = 1, 2, 4, 8
    state = starting_state(fab, waiting)
    in_slots, in_piles = ({slot: jobs for slot, jobs in enumerate(half) if jobs} for half in state.reshape(2, -1))
    # Only the second step is at the bottleneck. The others are first, before the second pass, and last.
    assert (in_slots, in_piles) == ({1: 2}, {0: 1, fab.ahead + 1: 4, DELAYS + 1: 8})
    # They leave at the pace of S1's batches of 4 in 8 minutes, of S2's in 22 minutes, and of S9.
    assert fab.pile_rates[list(in_piles)] == pytest.approx([4 / 8, 4 / 22, 1 / 5])


@pytest.mark.parametrize(("second", "sections"), [(0.8, 1), (0.81, 2)])
def test_a_line_is_decomposed_when_no_one_bottleneck_dominates(second, sections):
    assert len(layout_of(shop(product("Job", step("A", 1), step("B", second)), horizon=1)).sections) == sections


def test_the_papers_design():
    levels, _ = design.paper_design(design.PAPER_LOADS, interval=0.01)
    assert sorted(levels.loads) == pytest.approx([0.5, 0.6125, 0.725, 0.8375, 0.95])
    # The middle level must have a neighbour, and none is over two places away.
    assert np.abs(np.diff(levels.loads)).min() == pytest.approx(0.225)
    assert (list(levels.lengths), levels.points) == ([2] * 5, 1000)


def test_the_conserving_design_visits_idleness_and_overload_and_can_be_narrowed():
    layout = layout_of(machine(1, horizon=1))
    for loads in (design.CONSERVING_LOADS, (0.3, 0.9), (0.2, 2)):
        seen = np.concatenate([each.loads for each in design.conserving_design(loads, layout, typical_wip=5)])
        assert (seen.min(), seen.max()) == pytest.approx(loads)


def test_the_transient_period_of_ample_machines():
    # With no queue, mean WIP rises as 1 - exp(-t / 5).
    pilot = experiment(machine(exponential(5), machines=400, horizon=1)).pilot(2e6, None, lambda share: None)
    assert pilot.period == pytest.approx(5 * np.log(10), rel=0.1)
    assert pilot.wip == pytest.approx([0.725 * 400], rel=0.005)


def test_the_two_stage_rule():
    # WIP is Poisson with mean 25, so a relative standard error of 0.4% takes (0.2 / 0.004)^2 runs.
    ample = machine(1, machines=200, rate=25, horizon=2)
    (seen,) = experiment(ample).observe([ample], 1, 1, 10_000, precision=0.004)
    assert seen.replications == pytest.approx(2500, rel=0.05)
    (capped,) = experiment(ample).observe([ample], 1, 1, 1000, precision=0.004)
    assert capped.replications == 1000


BREAKS = {"uptime": exponential(40), "repair": exponential(10)}
UNRELIABLE = machine(0.2, rate=2.5, cv=0, horizon=60, every=5, breakdowns=BREAKS)


def test_the_twin_has_the_factorys_breakdowns(engine):
    busy = machine(0.2, waiting=1000, horizon=60, every=5, breakdowns=BREAKS)
    twin = experiment_module.breakdown_twin(busy, layout_of(busy))
    worked = [engine_named(engine)(each, 1, False).run(range(5)).worked for each in (busy, twin)]
    assert worked[0] == pytest.approx(worked[1])
    assert worked[0][:, 0, -1].std() > 1


def test_control_variates_for_breakdowns_cut_the_noise_without_bias(monkeypatch):
    def means():
        return np.array([each.wip[0, 4:] for each in experiment(UNRELIABLE).observe([UNRELIABLE] * 150, 15, 1, 60)])

    monkeypatch.setattr("transient.methods.tfm.experiment.TWIN_SHARE", 2)
    corrected = means()
    monkeypatch.setattr(experiment_module, "breakdown_twin", lambda *_: None)
    plain = means()
    truth = transient.predict(UNRELIABLE, replications=100_000, progress=False).curve("wip").value[4:]
    assert corrected.var(axis=0).sum() < 0.5 * plain.var(axis=0).sum()
    assert corrected.mean() == pytest.approx(truth.mean(), rel=0.008)
