from .sizing import MAX_SIZED_STATIONS, SizingOptions, changeable_stations, search_machines, why_unchangeable

__all__ = ["MAX_SIZED_STATIONS", "SizingOptions", "changeable_stations", "search_machines", "why_unchangeable"]
