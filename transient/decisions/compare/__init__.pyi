from .run import early_warnings as early_warnings, run_comparison as run_comparison
