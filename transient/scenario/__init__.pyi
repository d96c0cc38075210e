from .bill_of_materials import BOUGHT as BOUGHT, BillOfMaterials as BillOfMaterials
from .capacity import FULL_LOAD as FULL_LOAD, check as check
from .carrying import Renaming as Renaming, carry_what_if as carry_what_if
from .changeovers import Changeover as Changeover
from .changes import as_addition as as_addition
from .control import NO_CONTROL as NO_CONTROL, Control as Control, Source as Source
from .crews import Crew as Crew
from .definition import FORMAT_VERSION as FORMAT_VERSION
from .distributions import (
    CV_HELP as CV_HELP,
    ESTIMATES as ESTIMATES,
    OBSERVED as OBSERVED,
    Distribution as Distribution,
    defining_fields as defining_fields,
)
from .fields import (
    LARGEST as LARGEST,
    Label as Label,
    Name as Name,
    Number as Number,
    Part as Part,
    PositiveCount as PositiveCount,
    Versioned as Versioned,
    invalid as invalid,
    refuse as refuse,
    refuse_any as refuse_any,
)
from .fingerprint import (
    factory_fingerprint as factory_fingerprint,
    is_line as is_line,
    visited_stations as visited_stations,
    with_usual_machines as with_usual_machines,
    without_plan as without_plan,
)
from .floor_orders import counted_plan as counted_plan
from .maintenance import Maintenance as Maintenance
from .moves import Move as Move
from .network import Network as Network, network_of as network_of
from .parts import BoughtPart as BoughtPart
from .paths import (
    Match as Match,
    PathError as PathError,
    all_values as all_values,
    find as find,
    name_in_path as name_in_path,
    names_in_path as names_in_path,
)
from .periods import (
    default_period as default_period,
    period_label as period_label,
    period_lengths as period_lengths,
    period_name as period_name,
)
from .pricing import (
    has_costs as has_costs,
    has_demand as has_demand,
    has_job_costs as has_job_costs,
    has_order_costs as has_order_costs,
)
from .products import NO_DEMAND as NO_DEMAND, Product as Product, Step as Step
from .profiles import (
    EXTRA_HORIZONS as EXTRA_HORIZONS,
    Points as Points,
    drop_repeats as drop_repeats,
    grid as grid,
    integral as integral,
    overwrite as overwrite,
    overwrite_spans as overwrite_spans,
    period_edges as period_edges,
    value_at as value_at,
)
from .pulls import only_pulled as only_pulled
from .repeating import (
    MAX_MACHINES as MAX_MACHINES,
    UNLIMITED as UNLIMITED,
    MachineProfile as MachineProfile,
    Machines as Machines,
    Rate as Rate,
    Repeating as Repeating,
    RepeatingMachines as RepeatingMachines,
    Shifts as Shifts,
    as_count as as_count,
    as_number as as_number,
    largest_shift as largest_shift,
    map_counts as map_counts,
    values_in as values_in,
)
from .routing import DONE as DONE, EXITS as EXITS, SCRAP as SCRAP, has_branches as has_branches
from .schema import GivenProfile as GivenProfile, name_problems as name_problems
from .shifts import (
    ROUND_THE_CLOCK as ROUND_THE_CLOCK,
    Shift as Shift,
    from_week as from_week,
    parse_shift as parse_shift,
    to_week as to_week,
)
from .stations import ALL as ALL, Outage as Outage, Station as Station, StationCrews as StationCrews
from .storage import (
    from_bytes as from_bytes,
    load as load,
    read_document as read_document,
    to_yaml as to_yaml,
    validate_document as validate_document,
)
from .times import (
    as_time as as_time,
    exact_date as exact_date,
    format_date as format_date,
    parse_date as parse_date,
    week_second as week_second,
)
from .timetable import (
    dated_releases as dated_releases,
    machine_counts as machine_counts,
    machines_of as machines_of,
    merge_orders as merge_orders,
    orders_of as orders_of,
    people_counts as people_counts,
    points_of as points_of,
    release_rates as release_rates,
)
from .validation import ScenarioError as ScenarioError
from .variants import with_options as with_options, without_what_if as without_what_if
from .weekdays import as_shifts as as_shifts, on_same_weekdays as on_same_weekdays
from .what_if import CapacityOption as CapacityOption
from .work_orders import WorkOrder as WorkOrder
from .workload import repeat_lengths as repeat_lengths
