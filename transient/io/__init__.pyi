from .html import changes_list, comparison_report, comparison_table, forecast_report
from .links import MAX_SEED, View, link_suffix, pack_document, read_link, unpack_document
from .scenario_sets import MAX_SCENARIOS, NamedScenario, ScenarioSet, read_scenario_or_set, unused_name
from .spreadsheets import apostrophe_warning, comparison_workbook, forecast_workbook, to_csv
from .tables.sheet import NO_COLUMN, NeedsOptionError

__all__ = [
    "MAX_SCENARIOS",
    "MAX_SEED",
    "NO_COLUMN",
    "NamedScenario",
    "NeedsOptionError",
    "ScenarioSet",
    "View",
    "apostrophe_warning",
    "changes_list",
    "comparison_report",
    "comparison_table",
    "comparison_workbook",
    "forecast_report",
    "forecast_workbook",
    "link_suffix",
    "pack_document",
    "read_link",
    "read_scenario_or_set",
    "to_csv",
    "unpack_document",
    "unused_name",
]
