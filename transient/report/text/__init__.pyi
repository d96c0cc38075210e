from .capacity import (
    bottleneck_sentence as bottleneck_sentence,
    by_hours as by_hours,
    hours_of as hours_of,
    limit_clause as limit_clause,
    load_clause as load_clause,
    machine_range as machine_range,
    run_out_sentence as run_out_sentence,
)
from .comparison import (
    COMPARISON_LEGEND as COMPARISON_LEGEND,
    comparison_accuracy as comparison_accuracy,
    comparison_sentences as comparison_sentences,
    conclusion as conclusion,
)
from .equations import (
    EquationBlock as EquationBlock,
    signal_blocks as signal_blocks,
    spread_blocks as spread_blocks,
    stage_blocks as stage_blocks,
)
from .forecast import (
    Headline as Headline,
    forecast_accuracy as forecast_accuracy,
    forecast_headlines as forecast_headlines,
    forecast_sentence as forecast_sentence,
    peak_wip as peak_wip,
)
from .methods import SCORE_LEGEND as SCORE_LEGEND, methods_verdict as methods_verdict, score_table as score_table
from .model import (
    model_facts as model_facts,
    model_headline as model_headline,
    residual_facts as residual_facts,
    station_sentence as station_sentence,
    training_label as training_label,
    training_note as training_note,
)
from .orders import (
    AT_RISK as AT_RISK,
    LIKELY_LATE as LIKELY_LATE,
    chance_change as chance_change,
    chance_text as chance_text,
    due_text as due_text,
    finish_text as finish_text,
    late_count_text as late_count_text,
    lateness_sentence as lateness_sentence,
    order_rows as order_rows,
    orders_accuracy as orders_accuracy,
    orders_sentence as orders_sentence,
    promise_rows as promise_rows,
    promise_sentence as promise_sentence,
    promised_time as promised_time,
    wait_places as wait_places,
    waits_heading as waits_heading,
)
from .people_and_parts import PARTS_NOTE as PARTS_NOTE, components_note as components_note
from .policy import (
    SOURCE_MEANINGS as SOURCE_MEANINGS,
    policy_sentences as policy_sentences,
    policy_table as policy_table,
    source_label as source_label,
)
from .searches import option_basis as option_basis, option_effect as option_effect
from .steady_state import (
    accuracy_sentence as accuracy_sentence,
    combined_frame as combined_frame,
    design_table as design_table,
    load_table as load_table,
    method_table as method_table,
    queue_sentence as queue_sentence,
    quote_table as quote_table,
    station_loads as station_loads,
    station_table as station_table,
    steady_summary as steady_summary,
)
from .sweeps import (
    point_table as point_table,
    sensitivity_basis as sensitivity_basis,
    sensitivity_table as sensitivity_table,
    sweep_accuracy as sweep_accuracy,
    value_label as value_label,
)
from .time_limits import LIMITS_NOTE as LIMITS_NOTE, limits_sentence as limits_sentence, limits_table as limits_table
from .uncertainty import (
    drawn_sentence as drawn_sentence,
    factor_range as factor_range,
    input_names as input_names,
    spread_sentence as spread_sentence,
    usual_inputs as usual_inputs,
)
from .weekly import week_table as week_table
