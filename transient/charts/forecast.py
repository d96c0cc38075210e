"""A forecast as five panels on one time axis."""

from typing import NamedTuple

import numpy as np

from transient import methods, summary
from transient.arrays import Floats
from transient.charts import style
from transient.charts.style import BLUE, ORANGE, RED, Spec, band, colour, label, line, numbers, plain
from transient.forecast import Forecast, Key
from transient.scenario.capacity import check
from transient.wording import UNIT_NAMES

MOST_STATIONS = 16  # rows of the heat map
MOST_SHADED = 60  # overloads; more would be stripes too thin to read, and slow to draw
PLOT, ABOVE, BELOW = 175, 32, 52  # pixels: a panel's plot, its heading, and its time axis


class Panel(NamedTuple):
    title: str
    axis: Spec
    traces: list[Spec]
    height: int = PLOT
    note: str = ""  # why it is empty


def forecast_figure(forecast: Forecast, product: str = "", preview: Forecast | None = None, top: int = 0) -> Spec:
    """The total, or one product's curves. A preview is drawn beside the WIP, to show how far off it was."""
    forecast.curve("wip", product=product)  # refuses an unknown product
    unit = UNIT_NAMES[forecast.scenario.time_unit]
    curves = _Curves(forecast, product)
    wip = [*curves.run_band(), *curves.mean("wip", "Mean")]
    if preview is not None and preview is not forecast:
        look = methods.METHODS[preview.method].look
        wip.append(
            line(preview.times, preview.curve("wip", product=product).value, f"Preview ({preview.method})", *look, 2)
        )
    release_rate = np.diff(curves.value("released"), prepend=np.nan) / np.diff(forecast.times, prepend=np.nan)
    rates = [line(forecast.times, release_rate, "Releases", ORANGE, "dot", 2), *curves.mean("throughput", "Output")]
    totals = [line(forecast.times, curves.value("released"), "Releases", ORANGE, "dot", 2)]
    cycle_times = [
        *curves.line("cycle_time_p95", "95th percentile", "dashdot", 1.5),
        *curves.mean("cycle_time", "Mean"),
    ]
    scope = f": {plain(style.shortened(product, 24))}" if product else ""
    panels = [
        Panel(f"WIP{scope}", style.axis("Jobs"), wip, height=PLOT + 25),
        Panel(f"Output rate{scope}", style.axis(f"Jobs per {unit}"), rates),
        Panel(f"Cumulative output{scope}", style.axis("Jobs"), [*totals, *curves.mean("output", "Output")]),
        Panel(
            f"Cycle time, by time of release{scope}",
            style.axis(f"{unit.capitalize()}s"),
            cycle_times,
            note="" if np.isfinite(curves.value("cycle_time")).any() else "No jobs are released, or too few finish.",
        ),
        *_heat_map(forecast, product),
    ]
    return _stack(forecast, panels, top)


def standalone_figure(forecast: Forecast, product: str = "") -> Spec:
    """The same, under a title that says what it shows and how far to trust it."""
    figure = forecast_figure(forecast, product, top=64)
    figure["layout"]["title"] = {
        "text": f"{plain(forecast.scenario.name)}<br><sub>{plain(methods.trust(forecast))}</sub>",
        "x": 0,
        "xref": "paper",
        "y": 1 - 26 / figure["layout"]["height"],
    }
    figure["layout"] |= style.ON_PAPER
    return figure


class _Curves(NamedTuple):
    forecast: Forecast
    product: str

    @property
    def look(self) -> methods.Look:
        return methods.METHODS[self.forecast.method].look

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

    def run_band(self) -> list[Spec]:
        if Key("wip_p95", self.product) not in self.forecast.curves:
            return []
        times, low, high = self.forecast.times, self.value("wip_p05"), self.value("wip_p95")
        edges = [
            line(times, values, name, self.look.rgb, "solid", 0) | {"showlegend": False}
            for values, name in ((low, "5th percentile"), (high, "95th percentile"))
        ]
        return [band(times, low, high, "9 runs in 10", self.look.rgb, 0.23), *edges]


def _heat_map(forecast: Forecast, product: str) -> list[Panel]:
    wip = summary.station_wip(forecast)
    if not wip:
        return []
    fullest = list(wip)[:MOST_STATIONS]
    names = [station.name for station in forecast.scenario.stations if station.name in fullest]
    labels = [plain(name) for name in names]
    values = np.array([wip[name] for name in names])
    rgb = methods.METHODS[forecast.method].look.rgb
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
    ticks = {"tickvals": labels, "ticktext": [plain(style.shortened(name, 12)) for name in names]}
    axis = style.axis("", type="category", autorange="reversed", showgrid=False, **ticks)
    title = "WIP by station" + (", all products" if product else "")
    title += f" ({forecast.method})" if forecast.replications is None else ""
    title += f": the fullest {len(names)} of {len(wip)}" if len(names) < len(wip) else ""
    return [Panel(title, axis, [trace], height=max(24 * len(names), 96))]


def _stack(forecast: Forecast, panels: list[Panel], top: int) -> Spec:
    scenario = forecast.scenario
    inner = sum(panel.height for panel in panels) + (ABOVE + BELOW) * (len(panels) - 1)
    margin = {"l": style.LEFT_MARGIN, "r": style.RIGHT_MARGIN, "t": ABOVE + top, "b": BELOW, "autoexpand": False}
    layout = style.layout(inner + margin["t"] + BELOW, margin=margin, hovermode="x unified", annotations=[], shapes=[])
    overloads = check(scenario).overloads
    data: list[Spec] = []
    ceiling = 1.0
    for index, panel in enumerate(panels):
        n = str(index + 1) if index else ""
        floor = max(ceiling - panel.height / inner, 0)
        time_title = f"Time ({UNIT_NAMES[scenario.time_unit]}s)"
        layout[f"xaxis{n}"] = style.axis(time_title, anchor=f"y{n}", range=[0, scenario.horizon], showline=True)
        layout[f"xaxis{n}"]["unifiedhovertitle"] = {"text": UNIT_NAMES[scenario.time_unit].capitalize() + " %{x}"}
        layout[f"xaxis{n}"] |= {"matches": "x"} if index else {}
        placing = {"domain": [floor, ceiling], "anchor": f"x{n}", "fixedrange": True, "rangemode": "tozero"}
        layout[f"yaxis{n}"] = panel.axis | placing | {"hoverformat": ",.4~r"}
        corner = {"x": 1, "xanchor": "right", "y": ceiling, "yanchor": "bottom", "orientation": "h"}
        layout[f"legend{n}"] = corner | {"traceorder": "reversed"}
        layout["annotations"].append(label(f"<b>{panel.title}</b>", 0, ceiling, xanchor="left", yanchor="bottom"))
        if panel.note:
            layout["annotations"].append(label(panel.note, 0.5, (floor + ceiling) / 2))
        for trace in panel.traces:
            data.append({"showlegend": trace["type"] == "scatter"} | trace)
            data[-1] |= {"xaxis": f"x{n}", "yaxis": f"y{n}", "legend": f"legend{n}", "uid": _uid(index, trace["name"])}
            if trace["type"] == "heatmap":
                data[-1]["colorbar"] = corner | _COLOUR_BAR
        if panel.traces[0]["type"] == "scatter" and len(overloads) <= MOST_SHADED:
            place = {"xref": f"x{n}", "yref": "paper", "y0": floor, "y1": ceiling}
            layout["shapes"] += [_SHADE | place | {"x0": each.start, "x1": each.end} for each in overloads]
        ceiling = floor - (ABOVE + BELOW) / inner
    return {"data": data, "layout": layout}


def _uid(panel: int, name: str) -> str:
    """Lets Plotly keep a curve hidden across updates. It ends up in a CSS class, so letters and digits only."""
    return f"p{panel}{''.join(filter(str.isalnum, name))}"


_SHADE = {"type": "rect", "layer": "below", "fillcolor": colour(RED, 0.09), "line": {"width": 0}}
_COLOUR_BAR = {
    "lenmode": "pixels",
    "len": 220,
    "thickness": 8,
    "outlinewidth": 0,
    "ypad": 1,
    "nticks": 4,
    "ticksuffix": " jobs",
    "showticksuffix": "last",
}
