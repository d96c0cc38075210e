from .arrays import Floats as Floats, Records as Records, true_runs as true_runs
from .diagnostics import Diagnostic as Diagnostic
from .errors import Cancelled as Cancelled, suggest as suggest
from .files import MAX_FILE_BYTES as MAX_FILE_BYTES, decode as decode, file_stem as file_stem, read_bytes as read_bytes
from .options import Declaration as Declaration, Options as Options
from .wording import (
    DAY as DAY,
    MONTHS as MONTHS,
    SECONDS as SECONDS,
    UNIT_NAMES as UNIT_NAMES,
    WEEK as WEEK,
    WEEKDAYS as WEEKDAYS,
    counted as counted,
    duration as duration,
    listed as listed,
    load_percent as load_percent,
    moment as moment,
    number as number,
    percent as percent,
    spans as spans,
    time_label as time_label,
)
