from .options import (
    ByProduct as ByProduct,
    OptimizeOptions as OptimizeOptions,
    products_without_late_cost as products_without_late_cost,
    why_not_optimizable as why_not_optimizable,
    why_releases_stay as why_releases_stay,
)
from .run import optimize_plan as optimize_plan
