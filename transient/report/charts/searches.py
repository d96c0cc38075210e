"""Charts of the searches: the best release plan, and the convergence of a search for a policy."""

import numpy as np

from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.forecast import demand_panels, demand_traces
from transient.report.charts.panels import PLOT, Panel, order_markers, rate_line, stack
from transient.report.charts.style import BLUE, GREY, LEGEND, MARGIN, ORANGE, Spec, line
from transient.results.best_policy import BestPolicy
from transient.results.forecast import Forecast
from transient.scenario.products import Product, Schedule
from transient.scenario.schema import Scenario

_MAX_PRODUCTS = 6
_MAX_SCORE_RATIO = 3  # a multiple of the best score; early scores above it would flatten the rest of the chart


def best_plan_figure(forecast: Forecast) -> Spec:
    scenario, times = forecast.scenario, forecast.times
    planned = [each for each in scenario.products if each.demand]
    panels = [_release_panel(scenario, each) for each in planned[:_MAX_PRODUCTS]]
    totals = [*demand_traces(forecast, ""), line(times, forecast.curve("output").value, "Output", BLUE, "solid", 2.5)]
    low, high = (forecast.curve(each).value for each in ("wip_p05", "wip_p95"))
    wip = [style.band(times, low, high, "9 replications in 10", BLUE, 0.23)]
    wip.append(line(times, forecast.curve("wip").value, "Mean", BLUE, "solid", 2.5))
    panels += [
        *demand_panels(forecast, "", ""),
        Panel("WIP", style.axis("Jobs"), wip, PLOT - 45),
        Panel("Cumulative output", style.axis("Jobs"), totals),
    ]
    return stack(scenario, panels)


def _release_panel(scenario: Scenario, product: Product) -> Panel:
    def steps(schedule: Schedule, name: str, rgb: tuple[int, int, int], width: float) -> list[Spec]:
        trace = rate_line(schedule, scenario, name, rgb, width)
        return [trace, *order_markers(schedule.orders, scenario.horizon, rgb, f"{name} order")]

    assert product.demand is not None
    traces = [*steps(product.demand, "Demand", GREY, 1.5), *steps(product.releases, "Releases", ORANGE, 3)]
    traces[0] |= {"fill": "tozeroy", "fillcolor": style.colour(GREY, 0.2)}
    scope = style.scope(product.name, (each.name for each in scenario.products)) * (len(scenario.products) > 1)
    return Panel(f"Releases{scope}", style.axis(f"Jobs per {UNIT_NAMES[scenario.time_unit]}"), traces, PLOT - 45)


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
