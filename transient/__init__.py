"""If I release work into my factory like this, what happens to WIP, output and cycle time?

The names below are the whole public API. The modules behind them may change in any release.
"""

from transient.api.comparing import compare
from transient.api.controlling import find_policy
from transient.api.fitting import fit
from transient.api.importing import event_log, import_log, import_plan
from transient.api.optimising import optimize
from transient.api.predicting import predict
from transient.api.settling import fewest_machines, steady_state
from transient.control.result import BestPolicy
from transient.errors import ForecastWarning, InputError
from transient.examples import example
from transient.forecast import Forecast
from transient.importing.logs.result import LogImport
from transient.planning.comparison import Comparison
from transient.planning.optimiser.result import BestPlan
from transient.scenario.capacity import Capacity, check
from transient.scenario.schema import Scenario
from transient.scenario.storage import load, save
from transient.steady.designs import Sizing
from transient.steady.result import SteadyState
from transient.tfm.model import Model
from transient.tfm.storage import load_model
from transient.version import __version__ as __version__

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
