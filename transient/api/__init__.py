"""The public functions. Each checks its arguments, shows progress and issues the warnings."""

from transient._util.errors import ForecastWarning as ForecastWarning, InputError as InputError
from transient._util.version import __version__ as __version__
from transient.api.decisions import compare as compare, find_policy as find_policy, optimize as optimize
from transient.api.forecasts import (
    SteadyOptions as SteadyOptions,
    check as check,
    fewest_machines as fewest_machines,
    fit as fit,
    predict as predict,
    steady_state as steady_state,
)
from transient.api.imports import event_log as event_log, import_log as import_log, import_plan as import_plan
from transient.examples import example as example
from transient.methods.tfm.storage import load_model as load_model
from transient.results.best_plan import BestPlan as BestPlan
from transient.results.best_policy import BestPolicy as BestPolicy
from transient.results.comparison import Comparison as Comparison
from transient.results.forecast import Forecast as Forecast
from transient.results.log_import import LogImport as LogImport
from transient.results.model import Model as Model
from transient.results.sizing import Sizing as Sizing
from transient.results.steady_state import SteadyState as SteadyState
from transient.scenario.capacity import Capacity as Capacity
from transient.scenario.schema import Scenario as Scenario
from transient.scenario.storage import load as load, save as save
