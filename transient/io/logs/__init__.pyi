from .build import build_from_log
from .columns import Columns, find_columns
from .options import DEFAULT_RARE, DURATION_UNITS, LogImportOptions

__all__ = ["DEFAULT_RARE", "DURATION_UNITS", "Columns", "LogImportOptions", "build_from_log", "find_columns"]
