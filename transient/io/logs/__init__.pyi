from .build import build_from_log as build_from_log
from .columns import Columns as Columns, find_columns as find_columns
from .options import (
    DEFAULT_RARE as DEFAULT_RARE,
    LogImportOptions as LogImportOptions,
)
