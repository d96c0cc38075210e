from .arrays import Floats, Records, true_runs
from .diagnostics import Diagnostic
from .errors import Cancelled, suggest
from .files import MAX_FILE_BYTES, decode, file_stem, read_bytes
from .options import Declaration, Options
from .wording import (
    DAY,
    SECONDS,
    UNIT_NAMES,
    WEEK,
    WEEKDAYS,
    counted,
    duration,
    listed,
    load_percent,
    moment,
    number,
    percent,
    spans,
    time_label,
)

__all__ = [
    "DAY",
    "MAX_FILE_BYTES",
    "SECONDS",
    "UNIT_NAMES",
    "WEEK",
    "WEEKDAYS",
    "Cancelled",
    "Declaration",
    "Diagnostic",
    "Floats",
    "Options",
    "Records",
    "counted",
    "decode",
    "duration",
    "file_stem",
    "listed",
    "load_percent",
    "moment",
    "number",
    "percent",
    "read_bytes",
    "spans",
    "suggest",
    "time_label",
    "true_runs",
]
