"""Charts that compare an event log with the scenario that was built from it."""

from collections.abc import Mapping, Sequence

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats
from transient.report.charts import style
from transient.report.charts.forecast import CurveTraces
from transient.report.charts.panels import PLOT, SHORT_PLOT, Panel, stack
from transient.report.charts.style import BLUE, GREY, ORANGE, Spec, colour, escape, json_numbers, line, shorten
from transient.results.forecast import Forecast
from transient.results.log_import import Fit, NamedFit, cdf
from transient.scenario.distributions import Distribution
from transient.scenario.schema import Scenario

_COLUMNS = 3  # histograms in a row
_HEIGHT, _HEADING, _AXIS = 95, 50, 34  # pixels for a histogram, above it and below it
_LOG = (ORANGE, "solid", 2)


def log_figure(forecast: Forecast, log: Mapping[str, Floats]) -> Spec:
    times, draw = forecast.times, CurveTraces(forecast)
    wip = [draw.percentile_band(), *draw.line("wip", "Simulated", "dash", 2.5), line(times, log["wip"], "Log", *_LOG)]
    released = line(times, log["released"], "Released", GREY, "dot", 2)
    output = [released, *draw.line("output", "Simulated", "dash", 2.5), line(times, log["output"], "Log", *_LOG)]
    jobs = style.axis("Jobs")
    panels = [Panel("WIP", jobs, wip, PLOT - 15), Panel("Cumulative output", jobs, output, SHORT_PLOT)]
    return stack(forecast.scenario, panels)


def describe_distribution(distribution: Distribution) -> str:
    cv = "" if distribution.dist in ("constant", "exponential") else f", cv {wording.number(distribution.scv**0.5, 2)}"
    return f"{distribution.dist}, mean {wording.number(distribution.mean)}{cv}"


def fits_figure(fits: Sequence[NamedFit], scenario: Scenario) -> Spec:
    """Draws a histogram for each fit, with a line for the count that its distribution expects in each bar."""
    rows = -(-len(fits) // _COLUMNS)
    inner = rows * (_HEIGHT + _HEADING + _AXIS) - _HEADING - _AXIS
    margin = {"l": 50, "r": 10, "t": _HEADING + 30, "b": _AXIS, "autoexpand": False}
    layout = style.layout(inner + _HEADING + 30 + _AXIS, margin=margin, annotations=[], bargap=0.05, font={"size": 12})
    layout["legend"] = {"orientation": "h", "x": 0, "y": 1 + _HEADING / inner, "yanchor": "bottom"}
    data: list[Spec] = []
    titles = [step if station else f"Waiting before {step}" for _, step, station, _ in fits]
    for index, (*_, fit) in enumerate(fits):
        n, (row, column) = str(index + 1) if index else "", divmod(index, _COLUMNS)
        left, top = column / _COLUMNS + 0.02 * column, 1 - row * (_HEIGHT + _HEADING + _AXIS) / inner
        ticks = {"nticks": 5, "ticksuffix": f" {scenario.time_unit}", "showticksuffix": "last"}
        across, up = [left, left + 0.29], [max(top - _HEIGHT / inner, 0), top]
        layout[f"xaxis{n}"] = style.axis("", anchor=f"y{n}", domain=across, showline=True, showgrid=False, **ticks)
        layout[f"yaxis{n}"] = style.axis("", anchor=f"x{n}", domain=up, nticks=3, fixedrange=True)
        name = escape(shorten(titles[index], 40, titles))
        title = f"<b>{name}</b><br>{len(fit.times):,} seen; {describe_distribution(fit.distribution)}"
        label = style.label(title, left, top, xanchor="left", yanchor="bottom", align="left")
        layout["annotations"].append(label | {"font": {"size": 12}})
        in_legend = {trace["name"] for trace in data}
        for trace in _histogram(fit):
            legend = {"legendgroup": trace["name"], "showlegend": trace["name"] not in in_legend}
            data.append(trace | {"xaxis": f"x{n}", "yaxis": f"y{n}"} | legend)
    return {"data": data, "layout": layout}


def _histogram(fit: Fit) -> list[Spec]:
    """The last bar also holds the longest 1%, which would otherwise squeeze all other times into the first bar."""
    times = fit.times
    top = 1.001 * max(float(np.quantile(times, 0.99, method="higher")), 1.3 * fit.distribution.mean)
    edges = np.linspace(0, top, int(np.clip(2 * np.sqrt(len(times)), 8, 30)) + 1)
    middles, seen = (edges[1:] + edges[:-1]) / 2, np.histogram(np.minimum(times, top), edges)[0]
    marker = {"color": colour(ORANGE, 0.55)}
    traces = [{"type": "bar", "name": "Log", "x": json_numbers(middles), "y": seen.tolist(), "marker": marker}]
    for name, distribution, look in (
        ("Fit", fit.distribution, (BLUE, "solid", 2)),
        ("Best family, refused", fit.best_family, (GREY, "dot", 2)),
    ):
        if distribution is not None:
            expected = len(times) * np.diff(cdf(distribution, edges[1:-1]), prepend=0, append=1)
            traces.append(line(middles, expected, name, *look))
    return traces
