"""The public names that are defined in the layers below."""

from transient._util.errors import ForecastWarning as ForecastWarning, InputError as InputError
from transient._util.version import __version__ as __version__
from transient.examples import example as example
from transient.methods.tfm.storage import load_model as load_model
from transient.results.best_plan import BestPlan as BestPlan
from transient.results.best_policy import BestPolicy as BestPolicy
from transient.results.comparison import Comparison as Comparison
from transient.results.forecast import Forecast as Forecast
from transient.results.log_import import LogImport as LogImport
from transient.results.model import Model as Model
from transient.results.orders import Promise as Promise
from transient.results.sensitivity import Sensitivity as Sensitivity
from transient.results.shop_import import ShopImport as ShopImport
from transient.results.sizing import Sizing as Sizing
from transient.results.steady_state import SteadyState as SteadyState
from transient.results.sweep import Sweep as Sweep
from transient.scenario.capacity import Capacity as Capacity
from transient.scenario.schema import Scenario as Scenario
from transient.scenario.storage import load as load, save as save
