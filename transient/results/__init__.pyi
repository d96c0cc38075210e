from .best_policy import MAX_INSTANCES as MAX_INSTANCES, Experience as Experience
from .comparison import Estimate as Estimate, Outcome as Outcome
from .forecast import Key as Key
from .log_import import (
    IN_SAMPLE as IN_SAMPLE,
    PlanAhead as PlanAhead,
    default_start as default_start,
    plan_from_log_end as plan_from_log_end,
)
from .measures import (
    ALL_MEASURES as ALL_MEASURES,
    DEMAND_MET as DEMAND_MET,
    LATE_ORDERS as LATE_ORDERS,
    MEASURES as MEASURES,
    TIME_LIMITS as TIME_LIMITS,
    mean_cycle_time as mean_cycle_time,
    orders_due as orders_due,
    time_split as time_split,
    waiting_share as waiting_share,
)
from .model import with_names_of as with_names_of
from .model_records import ConservingStage as ConservingStage, Form as Form
from .orders import OrderForecast as OrderForecast, Promise as Promise
from .people_and_parts import (
    crew_utilization as crew_utilization,
    main_product as main_product,
    part_stocks as part_stocks,
    parts_of as parts_of,
)
from .sensitivity import InputEffect as InputEffect, Side as Side
from .shop_import import FINISHED_HEADINGS as FINISHED_HEADINGS
from .steady_state import HIGHEST_SERVICE_LEVEL as HIGHEST_SERVICE_LEVEL, LOWEST_SERVICE_LEVEL as LOWEST_SERVICE_LEVEL
from .sweep import Axis as Axis, SweepPoint as SweepPoint
from .time_limits import has_time_limits as has_time_limits
