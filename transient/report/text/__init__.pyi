from .capacity import by_hours, hours_of, limit_clause, load_clause, machine_range
from .comparison import COMPARISON_LEGEND, comparison_accuracy, comparison_sentences, conclusion
from .forecast import Headline, forecast_accuracy, forecast_headlines, peak_wip
from .methods import SCORE_LEGEND, methods_verdict, score_table
from .model import (
    EquationBlock,
    model_facts,
    model_headline,
    residual_facts,
    signal_blocks,
    spread_blocks,
    stage_blocks,
)
from .policy import SOURCE_MEANINGS, policy_sentences, policy_table, source_label
from .steady_state import (
    accuracy_sentence,
    combined_frame,
    design_table,
    load_table,
    method_table,
    queue_sentence,
    quote_table,
    station_table,
    steady_summary,
)

__all__ = [
    "COMPARISON_LEGEND",
    "SCORE_LEGEND",
    "SOURCE_MEANINGS",
    "EquationBlock",
    "Headline",
    "accuracy_sentence",
    "by_hours",
    "combined_frame",
    "comparison_accuracy",
    "comparison_sentences",
    "conclusion",
    "design_table",
    "forecast_accuracy",
    "forecast_headlines",
    "hours_of",
    "limit_clause",
    "load_clause",
    "load_table",
    "machine_range",
    "method_table",
    "methods_verdict",
    "model_facts",
    "model_headline",
    "peak_wip",
    "policy_sentences",
    "policy_table",
    "queue_sentence",
    "quote_table",
    "residual_facts",
    "score_table",
    "signal_blocks",
    "source_label",
    "spread_blocks",
    "stage_blocks",
    "station_table",
    "steady_summary",
]
