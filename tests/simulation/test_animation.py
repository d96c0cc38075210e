"""The frames of an animation."""

import numpy as np

import transient
from tests.shops import constant, machine, values
from transient.methods.simulation.rules import DOWN, WORKING
from transient.methods.simulation.trace import animation_engine, record_animation


def test_a_batch_that_is_caught_by_a_breakdown():
    # Three of five jobs start at once, are held from hour 1 to 3, and end at 4. The other two then meet the next stop.
    failures = {"uptime": constant(1), "repair": constant(2)}
    oven = machine(constant(2), waiting=5, horizon=24, batch={"max": 3}, breakdowns=failures)
    animation = record_animation(animation_engine(oven, 1), 0)
    frames = np.searchsorted(animation.times, [0.5, 2, 3.5, 5, 6.5])
    oven = animation.stations[0, frames]
    assert oven["jobs"][:, 0].tolist() == [3, 3, 3, 0, 2]
    assert oven["activity"][:, 0].tolist() == [WORKING, DOWN, WORKING, DOWN, WORKING]
    assert oven["machines"][:, DOWN].tolist() == [0, 1, 0, 1, 0]
    assert oven["waiting"].tolist() == [2, 2, 2, 2, 0]
    assert animation.output[frames].tolist() == [0, 0, 0, 3, 3]


def test_the_runs_that_are_watched_are_those_of_the_forecast():
    scenario = transient.load(transient.example("bike-frames").to_dict() | {"step": 7})
    animations = [record_animation(animation_engine(scenario, 5), replication) for replication in range(3)]
    weekly = np.mean([animation.wip.sum(axis=0)[::240] for animation in animations], axis=0)
    assert np.allclose(weekly, values(transient.predict(scenario, replications=3, seed=5), "wip"))
    assert all(
        (animation.stations["waiting"] + animation.stations["jobs"].sum(axis=2) == animation.wip).all()
        for animation in animations
    )
