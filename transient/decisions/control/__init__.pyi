from .options import (
    COST as COST,
    DEFAULT_THROUGHPUT_SHARE as DEFAULT_THROUGHPUT_SHARE,
    ControlOptions as ControlOptions,
    all_levers as all_levers,
    all_sources as all_sources,
    default_objective as default_objective,
)
from .run import search_policy as search_policy
from .surrogates import plant_of as plant_of
