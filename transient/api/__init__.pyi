from .decisions import compare as compare, find_policy as find_policy, optimize as optimize, promise as promise
from .exports import (
    BestPlan as BestPlan,
    BestPolicy as BestPolicy,
    Capacity as Capacity,
    Comparison as Comparison,
    Forecast as Forecast,
    ForecastWarning as ForecastWarning,
    InputError as InputError,
    LogImport as LogImport,
    Model as Model,
    Promise as Promise,
    Scenario as Scenario,
    Sensitivity as Sensitivity,
    ShopImport as ShopImport,
    Sizing as Sizing,
    SteadyState as SteadyState,
    Sweep as Sweep,
    __version__ as __version__,
    example as example,
    load as load,
    load_model as load_model,
    save as save,
)
from .forecasts import fit as fit, predict as predict
from .imports import (
    event_log as event_log,
    import_fab as import_fab,
    import_log as import_log,
    import_orders as import_orders,
    import_plan as import_plan,
    import_shop as import_shop,
)
from .loads import check as check
from .reports import save_report as save_report
from .steady import SteadyOptions as SteadyOptions, fewest_machines as fewest_machines, steady_state as steady_state
from .sweeps import sensitivity as sensitivity, sweep as sweep
