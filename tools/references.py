"""Simulated WIP of seeded factories, kept in the user's cache because it takes far longer than any approximation."""

import hashlib
import json

import numpy as np
from platformdirs import user_cache_path

import transient
from transient import methods
from transient.arrays import Floats
from transient.running.options import Options


def simulated_wip(scenario: transient.Scenario, precision: float) -> Floats:
    """[station, point]"""
    key = hashlib.sha256(json.dumps([scenario.to_dict(), precision], sort_keys=True).encode()).hexdigest()[:24]
    path = user_cache_path("transient") / "references" / f"{key}.npy"
    if not path.exists():
        forecast = methods.run(scenario, "simulation", Options(precision=precision, follow=False, workers=1))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, [forecast.curve("wip", station=station.name).value for station in scenario.stations])
    return np.asarray(np.load(path), dtype=float)
