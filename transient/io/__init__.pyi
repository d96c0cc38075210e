from .html import (
    changes_list as changes_list,
    comparison_report as comparison_report,
    comparison_table as comparison_table,
    forecast_report as forecast_report,
)
from .links import (
    MAX_SEED as MAX_SEED,
    View as View,
    link_suffix as link_suffix,
    pack_document as pack_document,
    read_link as read_link,
    unpack_document as unpack_document,
)
from .live import (
    LiveModel as LiveModel,
    NoLiveFileError as NoLiveFileError,
    live_data as live_data,
    live_file as live_file,
    live_model as live_model,
    live_refusal as live_refusal,
    live_report as live_report,
    miss_warning as miss_warning,
    size_warnings as size_warnings,
)
from .scenario_sets import (
    MAX_SCENARIOS as MAX_SCENARIOS,
    NamedScenario as NamedScenario,
    ScenarioSet as ScenarioSet,
    read_scenario_or_set as read_scenario_or_set,
    unused_name as unused_name,
)
from .spreadsheets import (
    apostrophe_warning as apostrophe_warning,
    comparison_workbook as comparison_workbook,
    forecast_workbook as forecast_workbook,
    orders_workbook as orders_workbook,
    to_csv as to_csv,
    write_csv as write_csv,
)
from .tables.sheet import NO_COLUMN as NO_COLUMN, NeedsOptionError as NeedsOptionError
from .tables.vocabulary import DURATION_UNITS as DURATION_UNITS
