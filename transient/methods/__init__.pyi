from .options import DEFAULT_SEED, Progress, RunOptions, work_limit_factor
from .parallel import available_cores
from .plan_warnings import overtime_warnings
from .registry import METHODS, run_method, scenario_warnings
from .scoring import (
    APPROXIMATIONS,
    CLOSE_ERROR,
    DEFAULT_METHODS,
    Attempt,
    MethodScore,
    Scope,
    curve_error,
    preload_method,
    run_timed,
    sampling_error,
    score_methods,
    try_method,
)
from .support import refusal

__all__ = [
    "APPROXIMATIONS",
    "CLOSE_ERROR",
    "DEFAULT_METHODS",
    "DEFAULT_SEED",
    "METHODS",
    "Attempt",
    "MethodScore",
    "Progress",
    "RunOptions",
    "Scope",
    "available_cores",
    "curve_error",
    "overtime_warnings",
    "preload_method",
    "refusal",
    "run_method",
    "run_timed",
    "sampling_error",
    "scenario_warnings",
    "score_methods",
    "try_method",
    "work_limit_factor",
]
