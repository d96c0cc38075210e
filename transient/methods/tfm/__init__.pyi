from .fit import fit_and_cache as fit_and_cache
from .options import FitOptions as FitOptions
from .storage import find_model as find_model
