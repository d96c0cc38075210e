from .browser import clock_data as clock_data, model_data as model_data, plan_data as plan_data
from .coverage import needs_network as needs_network, will_forecast as will_forecast
from .fit import fit_and_cache as fit_and_cache
from .options import FitOptions as FitOptions
from .storage import can_forecast as can_forecast, find_model as find_model
