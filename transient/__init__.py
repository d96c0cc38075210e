"""If I release work into my factory like this, what happens to WIP, output and cycle time?

The names below are the whole public API. The modules behind them may change in any release.
"""

# ruff: noqa: F405
__all__ = [
    "BestPlan",
    "BestPolicy",
    "Capacity",
    "Comparison",
    "Forecast",
    "ForecastWarning",
    "InputError",
    "LogImport",
    "Model",
    "Promise",
    "Scenario",
    "Sensitivity",
    "ShopImport",
    "Sizing",
    "SteadyState",
    "Sweep",
    "check",
    "compare",
    "event_log",
    "example",
    "fewest_machines",
    "find_policy",
    "fit",
    "import_fab",
    "import_log",
    "import_orders",
    "import_plan",
    "import_shop",
    "load",
    "load_model",
    "optimize",
    "predict",
    "promise",
    "save",
    "save_report",
    "sensitivity",
    "steady_state",
    "sweep",
]

# They are imported at the first use of one, so that the command line is ready for Ctrl-C before the slow imports.
TYPE_CHECKING = False  # even typing is slow to import
if TYPE_CHECKING:
    from transient.api import *  # noqa: F403
    from transient.api import __version__ as __version__
else:

    def __getattr__(name: str) -> object:
        import importlib.util

        if name in __all__ or name == "__version__":
            return globals().setdefault(name, getattr(importlib.import_module("transient.api"), name))
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f"transient.{name}"):
            return importlib.import_module(f"transient.{name}")
        raise AttributeError(f"module 'transient' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "__version__"})
