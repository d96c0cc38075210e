from .options import PlanImportOptions as PlanImportOptions
from .read import (
    HiddenCellsError as HiddenCellsError,
    ImportedPlan as ImportedPlan,
    PlanTable as PlanTable,
    guess_products as guess_products,
    import_table as import_table,
    open_plan as open_plan,
    read_headings as read_headings,
    read_table as read_table,
)
from .template import plan_template as plan_template
