from .promise import (
    PromiseOptions as PromiseOptions,
    find_promise as find_promise,
    forecast_orders as forecast_orders,
)
from .sizing import (
    MAX_SIZED_STATIONS as MAX_SIZED_STATIONS,
    SizingOptions as SizingOptions,
    changeable_stations as changeable_stations,
    search_machines as search_machines,
    why_unchangeable as why_unchangeable,
)
