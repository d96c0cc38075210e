from .fit import fit_and_cache
from .options import FitOptions
from .storage import find_model

__all__ = ["FitOptions", "find_model", "fit_and_cache"]
