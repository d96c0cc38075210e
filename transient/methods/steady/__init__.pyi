from .level import (
    LevelScenario as LevelScenario,
    NoSteadyState as NoSteadyState,
    has_buffers as has_buffers,
    level_scenario as level_scenario,
    load_notes as load_notes,
    require_stable as require_stable,
)
from .registry import (
    FORMULAS as FORMULAS,
    SIMULATED_LOADS as SIMULATED_LOADS,
    STEADY_METHODS as STEADY_METHODS,
    LoadPoint as LoadPoint,
    load_curve as load_curve,
    missing_loads_note as missing_loads_note,
    run_steady_method as run_steady_method,
)
from .shapes import DEFAULT_SHAPE as DEFAULT_SHAPE, SHAPES as SHAPES
