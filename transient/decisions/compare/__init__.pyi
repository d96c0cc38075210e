from .run import early_warnings, run_comparison

__all__ = ["early_warnings", "run_comparison"]
