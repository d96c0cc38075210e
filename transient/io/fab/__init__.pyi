from .build import build_fab as build_fab
from .folder import is_fab as is_fab, uploaded_folder as uploaded_folder
from .options import FabImportOptions as FabImportOptions
