"""The load on each station, as bars."""

import numpy as np

from transient.charts import style
from transient.charts.style import BLUE, GREY, ORANGE, Spec, colour, numbers, plain
from transient.scenario.capacity import Capacity

MOST_STATIONS = 20


def load_figure(capacity: Capacity) -> Spec:
    """Mean and peak load of the busiest stations, the busiest first."""
    shown = capacity.busiest_first[:MOST_STATIONS]
    names = [capacity.scenario.stations[index].name for index in shown]
    labels = [plain(name) for name in names]
    common = {"y": labels, "hovertemplate": "%{y}: %{x:.1f}%"}
    mean = {"type": "bar", "orientation": "h", "name": "Mean", "marker": {"color": colour(BLUE)}}
    peak = {"type": "scatter", "mode": "markers", "name": "Peak"}
    peak_look = {"marker": {"color": colour(ORANGE), "symbol": "diamond", "size": 12}}
    full = {"type": "line", "x0": 100, "x1": 100, "y0": 0, "y1": 1, "yref": "paper"}
    widest = max(110, 108 * float(capacity.peak_load.max(initial=0, where=np.isfinite(capacity.peak_load))))
    return {
        "data": [
            mean | common | {"x": numbers(100 * capacity.mean_load[shown])},
            peak | peak_look | common | {"x": numbers(100 * capacity.peak_load[shown])},
        ],
        "layout": style.layout(
            90 + 32 * len(names),
            margin={"l": 60, "r": style.RIGHT_MARGIN, "t": 34, "b": 50},
            xaxis=style.axis("Load (% of capacity)", range=[0, widest], fixedrange=True),
            yaxis=style.names_axis(names),
            legend=style.LEGEND,
            shapes=[full | {"line": {"color": colour(GREY), "dash": "dash", "width": 2}}],
        ),
    }
