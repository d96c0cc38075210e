from .options import PlanImportOptions
from .read import (
    HiddenCellsError,
    ImportedPlan,
    PlanTable,
    guess_products,
    import_table,
    open_plan,
    read_headings,
    read_table,
)
from .template import plan_template

__all__ = [
    "HiddenCellsError",
    "ImportedPlan",
    "PlanImportOptions",
    "PlanTable",
    "guess_products",
    "import_table",
    "open_plan",
    "plan_template",
    "read_headings",
    "read_table",
]
