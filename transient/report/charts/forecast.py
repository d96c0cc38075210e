"""A forecast as panels on one time axis."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.palette import METHOD_LOOKS, MethodLook
from transient.report.charts.panels import PLOT, Panel, stack
from transient.report.charts.style import BLUE, GREEN, GREY, ORANGE, RED, Spec, band, colour, line, numbers, plain
from transient.report.text import forecast as summary
from transient.results.forecast import Key
from transient.results.measures import station_wip
from transient.scenario.capacity import check
from transient.scenario.pricing import Pricing
from transient.scenario.products import NOTHING
from transient.scenario.schema import gates
from transient.scenario.timetable import ordered

if TYPE_CHECKING:
    from transient.results.forecast import Forecast


# MERGED demand
# A forecast against its demand.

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


# MERGED forecast
# (the main part)

MOST_STATIONS = 16  # rows of the heat map
MOST_BACKLOG = 5  # times the WIP; a larger one would flatten its curve, and so gets a panel of its own


def forecast_figure(
    forecast: Forecast,
    product: str = "",
    preview: Forecast | None = None,
    baseline: Forecast | None = None,
    top: int = 0,
) -> Spec:
    """The total, or one product's curves. A preview is drawn beside the WIP, and a baseline behind every curve."""
    forecast.curve("wip", product=product)  # refuses an unknown product
    unit = UNIT_NAMES[forecast.scenario.time_unit]
    curves = _Curves(forecast, product)
    wip, backlog = [*curves.run_band(), *curves.mean("wip", "Mean")], curves.loss("backlog", "Backlog outside")
    if not backlog or curves.value("backlog").max() <= MOST_BACKLOG * curves.value("wip").max():
        wip, backlog = wip + backlog, []
    if preview is not None and preview is not forecast:
        look = METHOD_LOOKS[preview.method]
        wip.append(
            line(preview.times, preview.curve("wip", product=product).value, f"Preview ({preview.method})", *look, 2)
        )
    rates = [curves.release_rate(), *curves.mean("throughput", "Output")]
    totals = on_cumulative(forecast, product)
    totals.append(line(forecast.times, curves.value("released"), "Releases", ORANGE, "dot", 2))
    cycle_times = [
        *curves.line("cycle_time_p95", "95th percentile", "dashdot", 1.5),
        *curves.mean("cycle_time", "Mean"),
    ]
    scope = style.scope(product, (each.name for each in forecast.scenario.products))
    totals += [*curves.loss("scrap", "Scrap"), *curves.mean("output", "Output")]
    for metric, traces in (("wip", wip), ("throughput", rates), ("output", totals), ("cycle_time", cycle_times)):
        if baseline is not None and Key(metric, product) in baseline.curves:
            traces.insert(
                0, line(baseline.times, baseline.curves[Key(metric, product)].value, "Baseline", GREY, "solid", 2.5)
            )
    panels = [
        Panel(f"WIP{scope}", style.axis("Jobs"), wip, height=PLOT + 25),
        *[Panel(f"Backlog outside{scope}", style.axis("Jobs"), backlog, PLOT - 45)] * len(backlog),
        Panel(f"Output rate{scope}", style.axis(f"Jobs per {unit}"), rates),
        Panel(f"Cumulative output{scope}", style.axis("Jobs"), totals),
        *demand_panels(forecast, product, scope),
        Panel(
            f"Cycle time, by time of release{scope}",
            style.axis(f"{unit.capitalize()}s"),
            cycle_times,
            note="" if np.isfinite(curves.value("cycle_time")).any() else style.NO_CYCLE_TIME,
        ),
        *_heat_map(forecast, product),
    ]
    return stack(forecast.scenario, panels, check(forecast.scenario).overloads, top)


def standalone_figure(forecast: Forecast, product: str = "") -> Spec:
    """The same, under a title that says what it shows and how far to trust it."""
    figure = forecast_figure(forecast, product, top=64)
    figure["layout"]["title"] = {
        "text": f"{plain(forecast.scenario.name)}<br><sub>{plain(summary.trust(forecast))}</sub>",
        "x": 0,
        "xref": "paper",
        "y": 1 - 26 / figure["layout"]["height"],
    }
    return figure


class _Curves(NamedTuple):
    forecast: Forecast
    product: str

    @property
    def look(self) -> MethodLook:
        return METHOD_LOOKS[self.forecast.method]

    def value(self, metric: str) -> Floats:
        return self.forecast.curves[Key(metric, self.product)].value

    def line(self, metric: str, name: str, dash: str, width: float) -> list[Spec]:
        if Key(metric, self.product) not in self.forecast.curves:
            return []
        return [line(self.forecast.times, self.value(metric), name, self.look.rgb, dash, width)]

    def mean(self, metric: str, name: str) -> list[Spec]:
        if self.forecast.replications is None:  # dashes mark an approximation wherever it appears
            return self.line(metric, f"{name} ({self.forecast.method})", self.look.dash, 2.5)
        _, low, high = self.forecast.curves[Key(metric, self.product)]
        interval = band(self.forecast.times, low, high, "95% interval of the mean", BLUE, 0.35) | {"showlegend": False}
        return [interval, *self.line(metric, name, "solid", 2.5)]

    def loss(self, metric: str, name: str) -> list[Spec]:
        if Key(metric, self.product) not in self.forecast.curves or not np.nan_to_num(self.value(metric)).any():
            return []
        return [line(self.forecast.times, self.value(metric), name, RED, "dashdot", 2)]

    def release_rate(self) -> Spec:
        """An order would be a spike that flattens all else. Behind a full buffer it enters bit by bit, and stays in."""
        scenario, times = self.forecast.scenario, self.forecast.times
        dated = [each for each in scenario.products if each.has_orders and self.product in ("", each.name)]
        dated = [] if gates(scenario) and self.forecast.replications else dated
        jobs = self.value("released") - sum(ordered(each, times) for each in dated)
        rate = np.maximum(np.diff(jobs, prepend=np.nan), 0) / np.diff(times, prepend=np.nan)
        return line(times, rate, "Releases, but for orders" if dated else "Releases", ORANGE, "dot", 2)

    def run_band(self) -> list[Spec]:
        if Key("wip_p95", self.product) not in self.forecast.curves:
            return []
        times, low, high = self.forecast.times, self.value("wip_p05"), self.value("wip_p95")
        edges = [
            line(times, values, name, self.look.rgb, "solid", 0) | {"showlegend": False}
            for values, name in ((low, "5th percentile"), (high, "95th percentile"))
        ]
        return [band(times, low, high, "9 replications in 10", self.look.rgb, 0.23), *edges]


def _heat_map(forecast: Forecast, product: str) -> list[Panel]:
    wip = station_wip(forecast)
    if not wip:
        return []
    names = style.stations_to_draw(forecast.scenario, wip, MOST_STATIONS)
    labels = [plain(name) for name in names]
    values = np.array([wip[name] for name in names])
    rgb = METHOD_LOOKS[forecast.method].rgb
    trace = {
        "type": "heatmap",
        "name": "WIP by station",
        "x": forecast.times.tolist(),
        "y": labels,
        "z": numbers(values),
        "zmin": 0,
        "zmax": float(np.nanmax(values)) or 1,
        "ygap": 2,
        "colorscale": [[0, colour(rgb, 0.04)], [0.25, colour(rgb, 0.42)], [1, colour(rgb)]],
        "hovertemplate": "%{y}: %{z:,.3~r} jobs<extra></extra>",
    }
    ticks = style.name_ticks(names, 16)  # the margin is that of the charts above
    axis = style.axis("", type="category", autorange="reversed", showgrid=False, **ticks)
    title = "WIP by station" + (", all products" if product else "")
    title += f" ({forecast.method})" if forecast.replications is None else ""
    title += f": the fullest {len(names)} of {len(wip)}" if len(names) < len(wip) else ""
    return [Panel(title, axis, [trace], height=max((30 if "tickfont" in ticks else 24) * len(names), 96))]
