from .deadlock import DeadlockError as DeadlockError
from .engines import (
    check_size_limits as check_size_limits,
    replication_cost as replication_cost,
    replication_size as replication_size,
)
from .policy_tables import policy_warnings as policy_warnings
from .trace import (
    Animation as Animation,
    animation_engine as animation_engine,
    event_log as event_log,
    order_replication as order_replication,
    record_animation as record_animation,
)
from .uncertain import drawn_factors as drawn_factors, drawn_scenario as drawn_scenario
