from .deadlock import DeadlockError
from .engines import check_size_limits, replication_size
from .policy_tables import policy_warnings
from .trace import Animation, animation_engine, event_log, record_animation

__all__ = [
    "Animation",
    "DeadlockError",
    "animation_engine",
    "check_size_limits",
    "event_log",
    "policy_warnings",
    "record_animation",
    "replication_size",
]
