"""The chart of a live file: the curves of the plan as it was sent, under those that the browser computes."""

from transient.report.charts import style
from transient.report.charts.forecast import CurveTraces
from transient.report.charts.panels import SHORT_PLOT, Panel, metric_panel, model_traces, stack
from transient.report.charts.style import GREY, Spec
from transient.results.forecast import Forecast

_METRICS = ("wip", "throughput", "output", "cycle_time")
_LEFT_MARGIN = 76  # no names of stations stand there, so a phone has more room to draw in


def live_figure(simulated: Forecast, modelled: Forecast, product: str = "") -> Spec:
    """The model's own curve of the sent plan lets a reader tell the effect of a change from the model's error."""
    scenario = simulated.scenario
    scope = style.scope(product, (each.name for each in scenario.products))

    def panel(metric: str) -> Panel:
        sent = [
            *CurveTraces(simulated, product).mean(metric, "As sent, simulated"),
            *CurveTraces(modelled, product).line(metric, "As sent, model", "2px,3px", 2, GREY),
        ]
        *beside, own = model_traces(metric, product)
        # A band would hide the sent curves. These are named only once, so that each legend fits on a phone.
        beside = [each for each in beside if each["meta"]["curve"] != "band"]
        compared = [*sent, own | {"name": "As drawn, model"}]
        traces = [*beside, *(each if metric == "wip" else each | {"showlegend": False} for each in compared)]
        return metric_panel(scenario, metric, traces, scope)._replace(
            height=SHORT_PLOT + 20 * (metric == "wip"), note=""
        )

    figure = stack(scenario, [panel(metric) for metric in _METRICS])
    figure["layout"]["margin"]["l"] = _LEFT_MARGIN
    return figure
