"""The convergence of a search for a policy."""

from typing import TYPE_CHECKING

import numpy as np

from transient.charts import style
from transient.charts.style import BLUE, GREY, LEGEND, MARGIN, Spec
from transient.control.choices import COST
from transient.wording import UNIT_NAMES

if TYPE_CHECKING:
    from transient.control.result import BestPolicy

WIDEST = 3  # times the best: early scores above this would flatten all else


def convergence_figure(found: "BestPolicy") -> Spec:
    table, data = found.convergence(), []
    for column, name, rgb, dash in (
        ("random", "Random search", GREY, "7px,4px"),
        ("search", "This search", BLUE, "solid"),
    ):
        best = table[column].to_numpy()
        changes = np.flatnonzero(np.append(True, best[1:] != best[:-1]))
        data.append(style.steps(np.append(changes + 1.0, len(best)), best[changes], name, rgb, dash, 2.5))
    scores = table[["search", "random"]].to_numpy()
    scores = scores[np.isfinite(scores)]
    low, high = (
        (scores.min(), min(scores.max(), WIDEST * max(scores.min(), table.iloc[-1, 1:].max() / 2)))
        if len(scores)
        else (0, 1)
    )
    margin = 0.06 * (high - low) or 0.05 * high or 1
    title = "Cost" if found.objective == COST else f"Cycle time ({UNIT_NAMES[found.scenario.time_unit]}s)"
    decades = [10**power for power in range(7)]
    across = style.axis("Candidates simulated", type="log", showline=True, tickvals=decades, hoverformat=",d")
    upward = style.axis(title, range=[float(low - margin), float(high + margin)], hoverformat=",.4~r")
    settings = {"margin": MARGIN | {"l": 84}, "hovermode": "closest", "legend": LEGEND, "showlegend": True}
    return {"data": data, "layout": style.layout(280, xaxis=across, yaxis=upward, **settings)}
