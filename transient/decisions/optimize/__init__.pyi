from .options import ByProduct, OptimizeOptions, products_without_late_cost, why_not_optimizable
from .run import optimize_plan

__all__ = ["ByProduct", "OptimizeOptions", "optimize_plan", "products_without_late_cost", "why_not_optimizable"]
