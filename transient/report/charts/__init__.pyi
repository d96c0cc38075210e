from .comparison import (
    CURVE_TITLES as CURVE_TITLES,
    comparison_figure as comparison_figure,
    methods_figure as methods_figure,
)
from .forecast import (
    forecast_figure as forecast_figure,
    lesson_figure as lesson_figure,
    schedule_figure as schedule_figure,
    standalone_figure as standalone_figure,
)
from .log_import import fits_figure as fits_figure, log_figure as log_figure
from .model import (
    autocorrelation_figure as autocorrelation_figure,
    steady_state_figure as steady_state_figure,
    training_figure as training_figure,
    validation_figure as validation_figure,
)
from .orders import (
    MAX_ORDER_BARS as MAX_ORDER_BARS,
    order_steps_figure as order_steps_figure,
    orders_figure as orders_figure,
    tardiness_figure as tardiness_figure,
)
from .panels import model_traces as model_traces
from .people_and_parts import MAX_PART_PANELS as MAX_PART_PANELS
from .searches import best_plan_figure as best_plan_figure, convergence_figure as convergence_figure
from .stations import (
    MAX_LOAD_BARS as MAX_LOAD_BARS,
    MAX_SPLIT_BARS as MAX_SPLIT_BARS,
    cases_split_figure as cases_split_figure,
    load_figure as load_figure,
    split_figure as split_figure,
    split_over_time as split_over_time,
)
from .steady_state import (
    distribution_figure as distribution_figure,
    lead_time_by_load_figure as lead_time_by_load_figure,
    queue_figure as queue_figure,
    settled_start_figure as settled_start_figure,
)
from .style import (
    LEFT_MARGIN as LEFT_MARGIN,
    METHOD_LOOKS as METHOD_LOOKS,
    RIGHT_MARGIN as RIGHT_MARGIN,
    SCENARIO_LOOKS as SCENARIO_LOOKS,
    Spec as Spec,
    colour as colour,
    json_numbers as json_numbers,
    shorten as shorten,
    to_plotly as to_plotly,
    wrap_names as wrap_names,
)
from .sweeps import sweep_figure as sweep_figure, tornado_figure as tornado_figure
