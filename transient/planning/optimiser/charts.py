"""The best plan against its demand."""

from transient.charts import style
from transient.charts.demand import demand_panels, on_cumulative
from transient.charts.panels import PLOT, Panel, stack
from transient.charts.plans import marks_of, rate_line
from transient.charts.style import BLUE, GREY, ORANGE, Spec, line
from transient.forecast import Forecast
from transient.scenario.products import Product, Schedule
from transient.scenario.schema import Scenario
from transient.wording import UNIT_NAMES

MOST_PRODUCTS = 6


def best_plan_figure(forecast: Forecast) -> Spec:
    scenario, times = forecast.scenario, forecast.times
    planned = [each for each in scenario.products if each.demand]
    panels = [_releases(scenario, each) for each in planned[:MOST_PRODUCTS]]
    totals = [*on_cumulative(forecast, ""), line(times, forecast.curve("output").value, "Output", BLUE, "solid", 2.5)]
    low, high = (forecast.curve(each).value for each in ("wip_p05", "wip_p95"))
    wip = [style.band(times, low, high, "9 replications in 10", BLUE, 0.23)]
    wip.append(line(times, forecast.curve("wip").value, "Mean", BLUE, "solid", 2.5))
    panels += [
        *demand_panels(forecast, "", ""),
        Panel("WIP", style.axis("Jobs"), wip, PLOT - 45),
        Panel("Cumulative output", style.axis("Jobs"), totals),
    ]
    return stack(scenario, panels)


def _releases(scenario: Scenario, product: Product) -> Panel:
    def steps(schedule: Schedule, name: str, rgb: tuple[int, int, int], width: float) -> list[Spec]:
        trace = rate_line(schedule, scenario, name, rgb, width)
        return [trace, *marks_of(schedule.orders, scenario.horizon, rgb, f"{name} order")]

    assert product.demand is not None
    traces = [*steps(product.demand, "Demand", GREY, 1.5), *steps(product.releases, "Releases", ORANGE, 3)]
    traces[0] |= {"fill": "tozeroy", "fillcolor": style.colour(GREY, 0.2)}
    scope = style.scope(product.name, (each.name for each in scenario.products)) * (len(scenario.products) > 1)
    return Panel(f"Releases{scope}", style.axis(f"Jobs per {UNIT_NAMES[scenario.time_unit]}"), traces, PLOT - 45)
