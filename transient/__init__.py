"""If I release work into my factory like this, what happens to WIP, output and lead time?

The names below are the whole public API. The modules behind them may change in any release.
"""

from transient.control.result import BestPolicy
from transient.controlling import find_policy
from transient.errors import ForecastWarning, InputError
from transient.examples import example
from transient.forecast import Forecast
from transient.importing.logs.result import LogImport
from transient.imports import event_log, import_log, import_plan
from transient.modelling import fit
from transient.planning.comparing import compare
from transient.planning.comparison import Comparison
from transient.planning.optimiser.result import BestPlan
from transient.planning.optimising import optimize
from transient.prediction import predict
from transient.scenario.capacity import Capacity, check
from transient.scenario.schema import Scenario
from transient.scenario.storage import load, save
from transient.settling import fewest_machines, steady_state
from transient.steady.designs import Sizing
from transient.steady.result import SteadyState
from transient.tfm.model import Model
from transient.tfm.storage import load_model

__version__ = "0.1.0"
__all__ = [
    "BestPlan",
    "BestPolicy",
    "Capacity",
    "Comparison",
    "Forecast",
    "ForecastWarning",
    "InputError",
    "LogImport",
    "Model",
    "Scenario",
    "Sizing",
    "SteadyState",
    "check",
    "compare",
    "event_log",
    "example",
    "fewest_machines",
    "find_policy",
    "fit",
    "import_log",
    "import_plan",
    "load",
    "load_model",
    "optimize",
    "predict",
    "save",
    "steady_state",
]
