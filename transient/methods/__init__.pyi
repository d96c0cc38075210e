from .features import why_no_network as why_no_network
from .options import (
    DEFAULT_SEED as DEFAULT_SEED,
    Progress as Progress,
    RunOptions as RunOptions,
    work_limit_factor as work_limit_factor,
)
from .parallel import available_cores as available_cores
from .plan_warnings import overtime_warnings as overtime_warnings
from .registry import METHODS as METHODS, run_method as run_method, scenario_warnings as scenario_warnings
from .scoring import (
    APPROXIMATIONS as APPROXIMATIONS,
    CLOSE_ERROR as CLOSE_ERROR,
    DEFAULT_METHODS as DEFAULT_METHODS,
    Attempt as Attempt,
    MethodScore as MethodScore,
    Scope as Scope,
    curve_error as curve_error,
    run_timed as run_timed,
    sampling_error as sampling_error,
    score_methods as score_methods,
    try_method as try_method,
)
from .support import refusal as refusal
