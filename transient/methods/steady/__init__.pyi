from .level import LevelScenario, NoSteadyState, has_buffers, level_scenario, load_notes, require_stable
from .registry import (
    FORMULAS,
    SIMULATED_LOADS,
    STEADY_METHODS,
    LoadPoint,
    load_curve,
    missing_loads_note,
    run_steady_method,
)
from .shapes import DEFAULT_SHAPE, SHAPES

__all__ = [
    "DEFAULT_SHAPE",
    "FORMULAS",
    "SHAPES",
    "SIMULATED_LOADS",
    "STEADY_METHODS",
    "LevelScenario",
    "LoadPoint",
    "NoSteadyState",
    "has_buffers",
    "level_scenario",
    "load_curve",
    "load_notes",
    "missing_loads_note",
    "require_stable",
    "run_steady_method",
]
