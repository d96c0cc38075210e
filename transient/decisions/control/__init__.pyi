from .options import COST, DEFAULT_THROUGHPUT_SHARE, ControlOptions, all_levers, all_sources, default_objective
from .run import search_policy
from .surrogates import plant_of

__all__ = [
    "COST",
    "DEFAULT_THROUGHPUT_SHARE",
    "ControlOptions",
    "all_levers",
    "all_sources",
    "default_objective",
    "plant_of",
    "search_policy",
]
