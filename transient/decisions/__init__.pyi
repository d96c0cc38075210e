from .designs import (
    changeable_crews as changeable_crews,
    changeable_stations as changeable_stations,
    why_unchangeable as why_unchangeable,
)
from .promise import (
    PromiseOptions as PromiseOptions,
    find_promise as find_promise,
    forecast_orders as forecast_orders,
)
from .sizing import (
    MAX_SIZED_STATIONS as MAX_SIZED_STATIONS,
    SizingOptions as SizingOptions,
    search_machines as search_machines,
)
