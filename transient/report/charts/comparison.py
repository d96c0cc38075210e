"""The scenarios of a comparison, drawn over each other."""

from collections.abc import Sequence

import numpy as np

from transient.report.charts import style
from transient.report.charts.palette import scenario_look
from transient.report.charts.panels import (
    ABOVE,
    SHORT_PLOT,
    Panel,
    metric_panel,
    order_markers,
    rate_line,
    release_markers,
    stack,
    total_rate_line,
)
from transient.report.charts.style import Spec, escape, shorten
from transient.results.comparison import Comparison
from transient.results.forecast import Curve


def comparison_figure(comparison: Comparison, first: str = "baseline") -> Spec:
    """`first` is what the legend calls the first scenario."""
    outcomes, forecasts = list(comparison.outcomes.values()), list(comparison.forecasts.values())
    scenario, product = forecasts[0].scenario, comparison.product
    times, scope = scenario.times, style.scope(product, (each.name for each in scenario.products))
    names = [f"{comparison.baseline} ({first})", *list(comparison.outcomes)[1:]]
    labels = [escape(shorten(name, 44, names)) for name in names]
    widths = [3.5] + [2.2] * len(names[1:])

    def overlay(curves: Sequence[Curve], in_legend: bool = False) -> list[Spec]:
        bands, lines = [], []
        for index, (value, low, high) in enumerate(curves):
            rgb, symbol, _ = scenario_look(index)
            bands.append(style.band(times, low, high, "", rgb, 0.25) | _legend(index))
            lines.append(
                style.line(times, value, labels[index], rgb, "solid", widths[index]) | _legend(index, in_legend)
            )
            if index:
                lines[-1] |= {
                    "mode": "lines+markers",
                    "marker": {"symbol": symbol, "size": 8, "maxdisplayed": 7 + index},
                }
        return bands + lines

    def panel(metric: str) -> Panel:
        traces = overlay([each.curve(metric, product=product) for each in forecasts], in_legend=metric == "wip")
        return metric_panel(scenario, metric, traces, scope)

    def releases(index: int) -> list[Spec]:
        own, label, rgb, width = forecasts[index].scenario, labels[index], scenario_look(index).rgb, widths[index]
        if not product:
            return [total_rate_line(own, label, rgb, width), *release_markers(own, rgb)]
        schedule = own.product(product).releases
        return [rate_line(schedule, own, label, rgb, width), *order_markers(schedule.orders, own.horizon, rgb)]

    plans = [trace | _legend(index) for index in range(len(names)) for trace in releases(index)]
    gaps = overlay([outcome.wip_difference or Curve.without_interval(np.zeros(len(times))) for outcome in outcomes])
    priced = [metric for metric in ("on_time", "cost") if metric in outcomes[0].figures]
    losses = [
        metric
        for metric in ("backlog", "scrap")
        if any(each.curve(metric, product=product).value.any() for each in forecasts)
    ]
    panels = [
        panel("wip"),
        Panel(f"Releases{scope}", style.metric_axis(scenario, "throughput"), plans, SHORT_PLOT),
        Panel(f"WIP, less the {first}{' plan' * (first != 'baseline')}'s{scope}", style.axis("Jobs"), gaps),
        *map(panel, ("throughput", "output", "cycle_time", *priced, *losses)),
    ]
    figure = stack(scenario, panels, top=28)
    for index, trace in enumerate(figure["data"]):
        trace |= {"legend": "legend", "uid": f"t{index}"}
    # One legend serves every panel, and makes room for itself above the first heading.
    layout = figure["layout"]
    layout["legend"] |= {"x": 0, "xanchor": "left", "y": 1 + ABOVE / layout["height"], "traceorder": "normal"}
    layout["margin"]["autoexpand"] = True
    return figure


def _legend(index: int, shown: bool = False) -> Spec:
    """Groups a scenario's traces, so that one click in the legend hides them all."""
    return {"legendgroup": str(index), "showlegend": shown}
