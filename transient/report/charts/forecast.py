"""Charts of a forecast and of its release plan, as panels on one time axis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.report.charts import large, panels, style
from transient.report.charts.panels import SHORT_PLOT, Panel, metric_panel, stack
from transient.report.charts.people_and_parts import crew_panels, part_panels
from transient.report.charts.style import BLUE, GREEN, GREY, METHOD_LOOKS, ORANGE, RED, Rgb, Spec, colour, escape, line
from transient.report.text.forecast import forecast_accuracy
from transient.results.forecast import Forecast, Key
from transient.results.measures import station_wip
from transient.results.people_and_parts import components
from transient.scenario import timetable
from transient.scenario.capacity import check
from transient.scenario.pricing import Pricing
from transient.scenario.products import NO_DEMAND, Product
from transient.scenario.schema import Scenario, stations_with_backlog
from transient.scenario.uncertainty import at_means

_MAX_PRODUCTS = 8  # lines in the chart of a plan
_MAX_BACKLOG = 5  # times the WIP; a larger backlog would flatten the WIP curve, so it gets its own panel


def forecast_figure(
    forecast: Forecast,
    product: str = "",
    preview: Forecast | None = None,
    baseline: Forecast | None = None,
    top: int = 0,
    part: str = "",
    station: str = "",
    live: bool = False,
) -> Spec:
    """Draws the total, or one product's curves. A preview is drawn with the WIP, and a baseline behind every curve.

    Of a large factory only some stations are drawn, and a `station` is among them. Their panel is then the first.
    A `live` figure also has the empty traces that a browser fills from a fitted model.
    """
    forecast.curve("wip", product=product)  # refuses an unknown product
    scenario, draw = forecast.scenario, CurveTraces(forecast, product)
    scope = style.scope(product, (each.name for each in scenario.products))
    scope = scope or ", with components" * bool(components(scenario))

    def panel(metric: str, *traces: Spec) -> Panel:
        own = metric_panel(scenario, metric, list(traces), scope)
        behind = CurveTraces(baseline, product).line(metric, "Baseline", "solid", 2.5, GREY) if baseline else []
        ahead = panels.model_traces(metric, product) if live else []
        return large.with_close_axis(own._replace(traces=behind + own.traces + ahead), forecast, metric, product)

    wip, backlog = [*draw.percentiles(), *draw.mean("wip", "Mean")], draw.loss("backlog", "Backlog outside")
    if not backlog or draw.value("backlog").max() <= _MAX_BACKLOG * draw.value("wip").max():
        wip, backlog = wip + backlog, []
    if preview is not None and preview is not forecast:
        values = preview.curve("wip", product=product).value
        wip.append(line(preview.times, values, f"Preview ({preview.method})", *METHOD_LOOKS[preview.method], 2))
    cumulative = [*demand_traces(forecast, product), *draw.line("released", "Releases", "dot", 2, ORANGE)]
    percentile = draw.line("cycle_time_p95", "95th percentile", "dashdot", 1.5)
    stations = large.station_panels(forecast, station, baseline, live)
    rows = [
        *(stations if station else []),
        panel("wip", *wip),
        *[Panel(f"Backlog outside{scope}", style.axis("Jobs"), backlog, SHORT_PLOT)] * len(backlog),
        panel("throughput", *draw.release_rate(), *draw.mean("throughput", "Output")),
        panel("output", *cumulative, *draw.loss("scrap", "Scrap"), *draw.mean("output", "Output")),
        *demand_panels(forecast, product, scope),
        panel("cycle_time", *percentile, *draw.mean("cycle_time", "Mean")),
        *([] if product else large.product_panels(forecast, live)),
        *([] if station else stations),
        *_heat_map(forecast, product),
        *crew_panels(forecast, baseline),
        *part_panels(forecast, baseline, product, part),
    ]
    return stack(scenario, rows, check(scenario).overloads, top)


def standalone_figure(forecast: Forecast, product: str = "", part: str = "") -> Spec:
    """Draws `forecast_figure` under a title that names the scenario and says how far to trust the forecast."""
    figure = forecast_figure(forecast, product, top=64, part=part)
    title = f"{escape(forecast.scenario.name)}<br><sub>{escape(forecast_accuracy(forecast))}</sub>"
    figure["layout"]["title"] = {"text": title, "x": 0, "xref": "paper", "y": 1 - 26 / figure["layout"]["height"]}
    return figure


class CurveTraces(NamedTuple):
    """Draws the curves of one forecast and product. A curve that the forecast lacks gives no traces."""

    forecast: Forecast
    product: str = ""

    def has(self, metric: str) -> bool:
        return Key(metric, self.product) in self.forecast.curves

    def value(self, metric: str) -> Floats:
        return self.forecast.curves[Key(metric, self.product)].value

    def line(self, metric: str, name: str, dash: str, width: float, rgb: Rgb | None = None) -> list[Spec]:
        rgb = rgb or METHOD_LOOKS[self.forecast.method].rgb
        return [line(self.forecast.times, self.value(metric), name, rgb, dash, width)] if self.has(metric) else []

    def mean(self, metric: str, name: str) -> list[Spec]:
        method = self.forecast.method
        if self.forecast.replications is None:  # an approximation is always dashed
            return self.line(metric, f"{name} ({method})", METHOD_LOOKS[method].dash, 2.5)
        _, low, high = self.forecast.curves[Key(metric, self.product)]
        interval = style.interval(self.forecast.times, low, high, "95% interval of the mean")
        return [interval, *self.line(metric, name, "solid", 2.5)]

    def loss(self, metric: str, name: str) -> list[Spec]:
        """Draws scrap or backlog, if there is any."""
        occurs = self.has(metric) and np.nan_to_num(self.value(metric)).any()
        return self.line(metric, name, "dashdot", 2, RED) if occurs else []

    def release_rate(self) -> list[Spec]:
        """Leaves out orders, whose spikes would flatten all else, unless a full buffer lets them in slowly."""
        scenario, times = self.forecast.scenario, self.forecast.times
        shown = [each for each in at_means(scenario).products if self.product in ("", each.name)]
        named = any(self.product in ("", each.product) for each in scenario.work_orders)
        if any(each.releases.pulled for each in shown):  # an order for another product may pull them
            named = bool(scenario.work_orders) or any(each.has_orders for each in scenario.products)
        jobs, name = self.value("released"), "Releases, without orders"
        slowly = stations_with_backlog(scenario) and self.forecast.replications
        if slowly or not (named or any(each.has_orders for each in shown)):
            name = "Releases"
        elif named:  # `after` moves the releases of work orders, so they cannot be subtracted
            jobs = _released_by_rate(at_means(scenario), times)[
                [self.product in ("", each.name) for each in scenario.products]
            ]
            if not np.ptp(jobs := jobs.sum(axis=0)):
                return []
        else:
            jobs = jobs - sum(timetable.cumulative_orders(each, times) for each in shown if each.has_orders)
        rate = np.maximum(np.diff(jobs, prepend=np.nan), 0) / np.diff(times, prepend=np.nan)
        return [line(times, rate, name, ORANGE, "dot", 2)]

    def percentile_band(self) -> Spec:
        low, high, rgb = self.value("wip_p05"), self.value("wip_p95"), METHOD_LOOKS[self.forecast.method].rgb
        return style.band(self.forecast.times, low, high, "9 replications in 10", rgb, 0.23)

    def percentiles(self) -> list[Spec]:
        """Draws the band with invisible edges, which give its values in the hover label."""
        edges = self.line("wip_p05", "5th percentile", "solid", 0) + self.line("wip_p95", "95th percentile", "solid", 0)
        bands = [self.percentile_band(), *self.own_band()] if edges else []
        return [*bands, *(edge | {"showlegend": False} for edge in edges)]

    def own_band(self) -> list[Spec]:
        """Draws the band as it would be with nothing uncertain, if that is another."""
        if not self.has("wip_sd_inputs") or not np.nan_to_num(self.value("wip_sd_inputs")).any():
            return []
        low, high, rgb = self.value("wip_p05_own"), self.value("wip_p95_own"), METHOD_LOOKS[self.forecast.method].rgb
        edge = {"line": {"width": 1, "dash": "dot", "color": colour(rgb)}}
        return [style.band(self.forecast.times, low, high, "With exact inputs", rgb, 0.16) | edge]


def _released_by_rate(scenario: Scenario, times: Floats) -> Floats:
    """[product, time]: the jobs released so far, with those that they pull, if there were no orders."""
    products = tuple(
        each.model_copy(update={"releases": each.releases.model_copy(update={"orders": ()})})
        for each in scenario.products
    )
    return timetable.cumulative_releases(scenario.model_copy(update={"products": products, "work_orders": ()}), times)


def _heat_map(forecast: Forecast, product: str) -> list[Panel]:
    wip = station_wip(forecast)
    if not wip:
        return []
    names = style.stations_to_draw(forecast.scenario, wip, large.MAX_STATIONS)
    labels = [escape(name) for name in names]
    values = np.array([wip[name] for name in names])
    rgb = METHOD_LOOKS[forecast.method].rgb
    trace = {
        "type": "heatmap",
        "name": "WIP by station",
        "x": forecast.times.tolist(),
        "y": labels,
        "z": style.json_numbers(values),
        "zmin": 0,
        "zmax": float(np.nanmax(values)) or 1,
        "ygap": 2,
        "colorscale": [[0, colour(rgb, 0.04)], [0.25, colour(rgb, 0.42)], [1, colour(rgb)]],
        "hovertemplate": "%{y}: %{z:,.3~r} jobs<extra></extra>",
    }
    ticks = style.name_ticks(names, 16)  # 16 letters fit in the margin of the panels above
    axis = style.axis("", type="category", autorange="reversed", showgrid=False, **ticks)
    title = "WIP by station" + (", all products" if product else "")
    title += f" ({forecast.method})" if forecast.replications is None else ""
    title += f": the fullest {len(names)} of {len(wip)}" if len(names) < len(wip) else ""
    return [Panel(title, axis, [trace], height=max((30 if "tickfont" in ticks else 24) * len(names), 96))]


def _demand_curves(forecast: Forecast, product: str) -> tuple[Floats, Floats, Floats] | None:
    """Returns the demand, stock and late jobs. For an approximation, they come from its mean output."""
    products, value = forecast.scenario.products, CurveTraces(forecast, product).value
    chosen = [at for at, each in enumerate(products) if each.demand and product in ("", each.name)]
    if Key("late", product) in forecast.curves:
        return value("demand"), value("stock"), value("late")
    following = any((products[at].demand or NO_DEMAND).follows for at in chosen)
    if not chosen or following or any(Key("output", products[at].name) not in forecast.curves for at in chosen):
        return None
    due = Pricing.of(forecast.scenario).due[chosen]
    ahead = np.array([_net_output(forecast, products[at]) for at in chosen]) - due
    return due.sum(axis=0), np.maximum(ahead, 0).sum(axis=0), np.maximum(-ahead, 0).sum(axis=0)


def _net_output(forecast: Forecast, product: Product) -> Floats:
    """Returns the output less what assemblies took. They go before demand, and take any initial stock first."""
    output, stock = forecast.curve("output", product=product.name), forecast.curves.get(Key("parts", product.name))
    return output.value if stock is None else np.minimum(output.value, stock.value / product.pieces)


def demand_traces(forecast: Forecast, product: str) -> list[Spec]:
    """Draws the cumulative demand, with stock shaded above it and lateness below."""
    if (curves := _demand_curves(forecast, product)) is None:
        return []
    times, (demand, stock, late) = forecast.times, curves
    return [
        style.band(times, demand - late, demand, "Late", RED, 0.45),
        style.band(times, demand, demand + stock, "Stock", GREEN, 0.4),
        line(times, demand, "Demand", GREY, "solid", 1.5),
    ]


def demand_panels(forecast: Forecast, product: str, scope: str) -> list[Panel]:
    """Draws stock and lateness, which are too small to read beside the totals, and the chance of being on time."""
    if (curves := _demand_curves(forecast, product)) is None:
        return []
    times, (_, stock, late) = forecast.times, curves
    simulated = Key("on_time", product) in forecast.curves
    areas = [
        line(times, values, name, rgb, dash if simulated else "7px,4px", 2)
        | {"fill": "tozeroy", "fillcolor": colour(rgb, 0.2)}
        for values, name, rgb, dash in ((late, "Late", RED, "dashdot"), (stock, "Stock", GREEN, "solid"))
    ]
    value, low, high = forecast.curves.get(Key("on_time", product), np.full((3, len(times)), np.nan))
    chances = [
        style.interval(times, low, high, "95% interval"),
        line(times, value, "Nothing is late", BLUE, "solid", 2.5),
    ]
    title = "Expected stock and lateness" if simulated else "Stock and lateness of the mean output"
    note = "" if simulated else "Only a simulation shows this."
    return [
        Panel(title + scope, style.axis("Jobs"), areas, SHORT_PLOT),
        metric_panel(forecast.scenario, "on_time", chances, scope)._replace(height=SHORT_PLOT, note=note),
    ]


def schedule_figure(scenario: Scenario, products: Sequence[str], demand: bool, orders: bool) -> Spec:
    """Draws each product's rate of releases or demand, or its dated orders."""
    traces = []
    for index, name in enumerate(products[:_MAX_PRODUCTS]):
        product = scenario.product(name)
        schedule = product.demand if demand and product.demand else product.releases
        label, rgb = escape(style.shorten(name, 24, products)), style.scenario_look(index + 1).rgb
        if orders:
            times, counts = np.array(timetable.merge_orders(schedule.orders), dtype=float).reshape(-1, 2).T
            marks = {"mode": "markers", "marker": {"size": 9, "color": colour(rgb)}, "cliponaxis": False}
            trace = line(times, counts, label, rgb, "solid", 2.5) | marks
        else:
            trace = panels.rate_line(schedule, scenario, label, rgb, 2.5)
        traces.append(trace | {"uid": f"product{index}"})
    title = "Demand" if demand else "Releases"
    title += f": the first {_MAX_PRODUCTS} products" if len(products) > _MAX_PRODUCTS else ""
    axis = style.metric_axis(scenario, "released" if orders else "throughput")
    return stack(scenario, [Panel(title, axis, traces, 140)])


def lesson_figure(scenarios: Mapping[str, Scenario], forecasts: Mapping[str, Forecast], note: str) -> Spec:
    """Draws the WIP of a lesson's named cases above their plans. A second simulated case is grey, like a baseline."""
    first = next(iter(scenarios.values()))
    wip: list[Spec] = []
    simulated = [name for name, forecast in forecasts.items() if forecast.replications]
    for name, forecast in reversed(list(forecasts.items())):
        rgb, dash = METHOD_LOOKS[forecast.method]
        rgb = GREY if name in simulated[1:] else rgb
        value, low, high = forecast.curve("wip")
        wip.append(style.interval(forecast.times, low, high, f"{name} interval", rgb, 0.3))
        wip.append(line(forecast.times, value, escape(name), rgb, dash, 3))
    ends = np.array([0, first.horizon])
    blank = line(ends, np.full(2, np.nan), "", BLUE, "solid", 0) | {"showlegend": False}
    plans = _capacity_lines(scenarios, ends)
    for name, scenario in list(scenarios.items())[1:]:
        if [each.releases.rate for each in scenario.products] != [each.releases.rate for each in first.products]:
            plans.append(panels.total_rate_line(scenario, escape(name), GREY, 3))
        if timetable.dated_releases(scenario) != timetable.dated_releases(first):
            plans += [each | {"name": escape(name), "uid": "orders"} for each in panels.release_markers(scenario, GREY)]
    plans += [panels.total_rate_line(first, "Releases", ORANGE, 3), *panels.release_markers(first, ORANGE)]
    rows = [
        Panel("WIP", style.axis("Jobs", showticklabels=bool(wip), showgrid=bool(wip)), wip or [blank], 170, note),
        Panel("Releases", style.metric_axis(first, "throughput"), plans, 90),
    ]
    figure = stack(first, rows, check(first).overloads)
    figure["layout"]["margin"]["l"] = 64
    return figure


def _capacity_lines(scenarios: Mapping[str, Scenario], ends: Floats) -> list[Spec]:
    """Draws one line if the cases have the same capacity, and otherwise one for each, the second in grey."""
    rates = [check(each).max_rate for each in scenarios.values()]
    differ = not np.allclose(rates, rates[0], rtol=1e-6, atol=0)
    lines: list[Spec] = []
    for (name, scenario), rate, rgb in zip(scenarios.items(), rates, (RED, GREY) if differ else (RED,), strict=False):
        label = "Mean capacity" if any(each.has_shifts for each in scenario.stations) else "Capacity"
        label += f": {escape(style.shorten(name, 20, scenarios))}" * differ
        if np.isfinite(rate):
            dash = "7px,4px" if rgb == RED else "2px,3px"
            lines.append(line(ends, np.full(2, rate), label, rgb, dash, 1.5) | {"uid": f"capacity{len(lines)}"})
    return lines
