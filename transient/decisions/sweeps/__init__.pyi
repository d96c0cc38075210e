from .grid import MAX_INPUTS as MAX_INPUTS, SweepGrid as SweepGrid, parse_values as parse_values, run_sweep as run_sweep
from .inputs import (
    Input as Input,
    inputs_of as inputs_of,
    label_of as label_of,
    suggested_values as suggested_values,
    values_help as values_help,
)
from .points import affordable_replications as affordable_replications, measures_by as measures_by
from .tornado import SensitivityOptions as SensitivityOptions, run_sensitivity as run_sensitivity
