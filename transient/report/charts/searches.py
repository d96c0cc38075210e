"""Charts of the searches: the best release plan, and the convergence of a search for a policy."""

import numpy as np

from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.forecast import CurveTraces, demand_panels, demand_traces
from transient.report.charts.panels import SHORT_PLOT, Panel, schedule_traces, stack
from transient.report.charts.style import BLUE, GREY, LEGEND, MARGIN, ORANGE, Spec
from transient.results.best_policy import BestPolicy
from transient.results.forecast import Forecast
from transient.scenario.products import Product, Schedule
from transient.scenario.schema import Scenario

_MAX_PRODUCTS = 6
_MAX_SCORE_RATIO = 3  # a multiple of the best score; early scores above it would flatten the rest of the chart


def best_plan_figure(forecast: Forecast) -> Spec:
    scenario, draw = forecast.scenario, CurveTraces(forecast)
    planned = [(each, each.demand) for each in scenario.products if each.demand]
    wip = [draw.percentile_band(), *draw.line("wip", "Mean", "solid", 2.5)]
    totals = [*demand_traces(forecast, ""), *draw.line("output", "Output", "solid", 2.5)]
    panels = [
        *(_release_panel(scenario, product, demand) for product, demand in planned[:_MAX_PRODUCTS]),
        *demand_panels(forecast, "", ""),
        Panel("WIP", style.axis("Jobs"), wip, SHORT_PLOT),
        Panel("Cumulative output", style.axis("Jobs"), totals),
    ]
    return stack(scenario, panels)


def _release_panel(scenario: Scenario, product: Product, demand: Schedule) -> Panel:
    traces = schedule_traces(demand, scenario, "Demand", GREY, 1.5, "Demand order")
    traces[0] |= {"fill": "tozeroy", "fillcolor": style.colour(GREY, 0.2)}
    traces += schedule_traces(product.releases, scenario, "Releases", ORANGE, 3, "Releases order")
    scope = style.scope(product.name, (each.name for each in scenario.products)) * (len(scenario.products) > 1)
    return Panel(f"Releases{scope}", style.metric_axis(scenario, "throughput"), traces, SHORT_PLOT)


def convergence_figure(result: BestPolicy) -> Spec:
    table, data = result.convergence(), []
    looks = {"random": ("Random search", GREY, "7px,4px"), "search": ("This search", BLUE, "solid")}
    for column, (name, rgb, dash) in looks.items():
        best = table[column].to_numpy()
        changes = np.flatnonzero(np.append(True, best[1:] != best[:-1]))
        data.append(style.steps(np.append(changes + 1.0, len(best)), best[changes], name, rgb, dash, 2.5))
    scores = table[["search", "random"]].to_numpy()
    scores = scores[np.isfinite(scores)]
    low, high = 0, 1
    if len(scores):
        low, high = scores.min(), min(scores.max(), _MAX_SCORE_RATIO * max(scores.min(), table.iloc[-1, 1:].max() / 2))
    margin = 0.06 * (high - low) or 0.05 * high or 1
    title = "Cost" if result.objective_measure == "cost" else f"Cycle time ({UNIT_NAMES[result.scenario.time_unit]}s)"
    decades = [10**power for power in range(7)]
    x_axis = style.axis("Candidates simulated", type="log", showline=True, tickvals=decades, hoverformat=",d")
    y_axis = style.axis(title, range=[float(low - margin), float(high + margin)], hoverformat=",.4~r")
    settings = {"margin": MARGIN | {"l": 84}, "hovermode": "closest", "legend": LEGEND, "showlegend": True}
    return {"data": data, "layout": style.layout(280, xaxis=x_axis, yaxis=y_axis, **settings)}
