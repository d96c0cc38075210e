from .best_policy import MAX_INSTANCES, Experience
from .comparison import Outcome
from .forecast import Key
from .log_import import IN_SAMPLE, PlanAhead, default_start, plan_from_log_end
from .measures import DEMAND_MET, MEASURES, mean_cycle_time, time_split
from .model_records import ConservingStage, Form
from .steady_state import HIGHEST_SERVICE_LEVEL

__all__ = [
    "DEMAND_MET",
    "HIGHEST_SERVICE_LEVEL",
    "IN_SAMPLE",
    "MAX_INSTANCES",
    "MEASURES",
    "ConservingStage",
    "Experience",
    "Form",
    "Key",
    "Outcome",
    "PlanAhead",
    "default_start",
    "mean_cycle_time",
    "plan_from_log_end",
    "time_split",
]
