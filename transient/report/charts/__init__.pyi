from .comparison import CURVE_TITLES, comparison_figure, methods_figure
from .forecast import forecast_figure, lesson_figure, schedule_figure, standalone_figure
from .log_import import fits_figure, log_figure
from .model import autocorrelation_figure, steady_state_figure, training_figure, validation_figure
from .searches import best_plan_figure, convergence_figure
from .stations import MAX_LOAD_BARS, MAX_SPLIT_BARS, load_figure, split_figure, split_over_time
from .steady_state import distribution_figure, lead_time_by_load_figure, queue_figure, settled_start_figure
from .style import LEFT_MARGIN, METHOD_LOOKS, RIGHT_MARGIN, SCENARIO_LOOKS, Spec, colour, json_numbers, wrap_names
from .style import to_plotly as to_plotly

__all__ = [
    "CURVE_TITLES",
    "LEFT_MARGIN",
    "MAX_LOAD_BARS",
    "MAX_SPLIT_BARS",
    "METHOD_LOOKS",
    "RIGHT_MARGIN",
    "SCENARIO_LOOKS",
    "Spec",
    "autocorrelation_figure",
    "best_plan_figure",
    "colour",
    "comparison_figure",
    "convergence_figure",
    "distribution_figure",
    "fits_figure",
    "forecast_figure",
    "json_numbers",
    "lead_time_by_load_figure",
    "lesson_figure",
    "load_figure",
    "log_figure",
    "methods_figure",
    "queue_figure",
    "schedule_figure",
    "settled_start_figure",
    "split_figure",
    "split_over_time",
    "standalone_figure",
    "steady_state_figure",
    "training_figure",
    "validation_figure",
    "wrap_names",
]
