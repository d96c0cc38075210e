"""A forecast against its demand."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from transient.arrays import Floats
from transient.charts import style
from transient.charts.panels import PLOT, Panel
from transient.charts.style import BLUE, GREEN, GREY, RED, Spec, band, line
from transient.curves import Key
from transient.scenario.pricing import Pricing
from transient.scenario.products import NOTHING

if TYPE_CHECKING:
    from transient.forecast import Forecast

CHANCE_AXIS = style.axis("Chance", range=[0, 1.04], tickformat=".0%", hoverformat=".1%", dtick=0.25)


def _gaps(forecast: Forecast, product: str) -> tuple[Floats, Floats, Floats] | None:
    """Demand, stock and lateness. A method with no runs has only the gap between the demand and its mean output."""
    products = forecast.scenario.products
    chosen = [at for at, each in enumerate(products) if each.demand and product in ("", each.name)]
    if Key("late", product) in forecast.curves:
        demand, stock, late = (forecast.curves[Key(each, product)].value for each in ("demand", "stock", "late"))
        return demand, stock, late
    following = any((products[at].demand or NOTHING).follows for at in chosen)
    if not chosen or following or any(Key("output", products[at].name) not in forecast.curves for at in chosen):
        return None
    due = Pricing.of(forecast.scenario).due[chosen]
    ahead = np.array([forecast.curves[Key("output", products[at].name)].value for at in chosen]) - due
    return due.sum(axis=0), np.maximum(ahead, 0).sum(axis=0), np.maximum(-ahead, 0).sum(axis=0)


def on_cumulative(forecast: Forecast, product: str) -> list[Spec]:
    """The demand, with stock shaded above it and lateness below."""
    if (gaps := _gaps(forecast, product)) is None:
        return []
    times, (demand, stock, late) = forecast.times, gaps
    return [
        band(times, demand - late, demand, "Late", RED, 0.45),
        band(times, demand, demand + stock, "Stock", GREEN, 0.4),
        line(times, demand, "Demand", GREY, "solid", 1.5),
    ]


def demand_panels(forecast: Forecast, product: str, scope: str) -> list[Panel]:
    """The gaps on a scale of their own, since they are thin beside the totals; and the chance of being on time."""
    if (gaps := _gaps(forecast, product)) is None:
        return []
    times, (_, stock, late) = forecast.times, gaps
    simulated = Key("on_time", product) in forecast.curves
    areas = [
        line(times, values, name, rgb, dash if simulated else "7px,4px", 2)
        | {"fill": "tozeroy", "fillcolor": style.colour(rgb, 0.2)}
        for values, name, rgb, dash in ((late, "Late", RED, "dashdot"), (stock, "Stock", GREEN, "solid"))
    ]
    value, low, high = forecast.curves.get(Key("on_time", product), np.full((3, len(times)), np.nan))
    chances = [band(times, low, high, "95% interval", BLUE, 0.35) | {"showlegend": False}]
    chances.append(line(times, value, "Nothing is late", BLUE, "solid", 2.5))
    title = "Expected stock and lateness" if simulated else "Stock and lateness of the mean output"
    note = "" if simulated else "Only a simulation shows this."
    return [
        Panel(title + scope, style.axis("Jobs"), areas, PLOT - 45),
        Panel(f"Chance of being on time{scope}", CHANCE_AXIS, chances, PLOT - 45, note),
    ]
