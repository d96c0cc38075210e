from .capacity import FULL_LOAD, check
from .control import NO_CONTROL, Control, Source
from .definition import FORMAT_VERSION
from .distributions import CV_HELP, ESTIMATES, OBSERVED, Distribution, defining_fields
from .fields import LARGEST, Label, Name, Number, Part, PositiveCount, Versioned, invalid, refuse, refuse_any
from .fingerprint import factory_fingerprint, is_line, visited_stations, without_plan
from .network import Network, network_of
from .pricing import has_costs, has_demand
from .products import NO_DEMAND, Product, Step
from .profiles import (
    EXTRA_HORIZONS,
    Points,
    drop_repeats,
    grid,
    integral,
    overwrite,
    overwrite_spans,
    period_edges,
    value_at,
)
from .repeating import (
    MAX_MACHINES,
    UNLIMITED,
    MachineProfile,
    Machines,
    Rate,
    Repeating,
    RepeatingMachines,
    Shifts,
    as_count,
    as_number,
    largest_shift,
    map_counts,
)
from .routing import DONE, EXITS, SCRAP
from .schema import GivenProfile, name_problems
from .shifts import ROUND_THE_CLOCK, Shift, from_week, parse_shift, to_week
from .stations import ALL, Outage, Station
from .storage import from_bytes, load, read_document, to_yaml, validate_document
from .times import as_time, exact_date, format_date, parse_date
from .timetable import machine_counts, machines_of, merge_orders, orders_of, points_of, release_rates
from .validation import ScenarioError
from .weekdays import as_shifts, on_same_weekdays
from .workload import repeat_lengths

__all__ = [
    "ALL",
    "CV_HELP",
    "DONE",
    "ESTIMATES",
    "EXITS",
    "EXTRA_HORIZONS",
    "FORMAT_VERSION",
    "FULL_LOAD",
    "LARGEST",
    "MAX_MACHINES",
    "NO_CONTROL",
    "NO_DEMAND",
    "OBSERVED",
    "ROUND_THE_CLOCK",
    "SCRAP",
    "UNLIMITED",
    "Control",
    "Distribution",
    "GivenProfile",
    "Label",
    "MachineProfile",
    "Machines",
    "Name",
    "Network",
    "Number",
    "Outage",
    "Part",
    "Points",
    "PositiveCount",
    "Product",
    "Rate",
    "Repeating",
    "RepeatingMachines",
    "ScenarioError",
    "Shift",
    "Shifts",
    "Source",
    "Station",
    "Step",
    "Versioned",
    "as_count",
    "as_number",
    "as_shifts",
    "as_time",
    "check",
    "defining_fields",
    "drop_repeats",
    "exact_date",
    "factory_fingerprint",
    "format_date",
    "from_bytes",
    "from_week",
    "grid",
    "has_costs",
    "has_demand",
    "integral",
    "invalid",
    "is_line",
    "largest_shift",
    "load",
    "machine_counts",
    "machines_of",
    "map_counts",
    "merge_orders",
    "name_problems",
    "network_of",
    "on_same_weekdays",
    "orders_of",
    "overwrite",
    "overwrite_spans",
    "parse_date",
    "parse_shift",
    "period_edges",
    "points_of",
    "read_document",
    "refuse",
    "refuse_any",
    "release_rates",
    "repeat_lengths",
    "to_week",
    "to_yaml",
    "validate_document",
    "value_at",
    "visited_stations",
    "without_plan",
]
