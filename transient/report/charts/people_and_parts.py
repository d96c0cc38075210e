"""The panels of a forecast's chart that show its crews' utilization and its parts' stock."""

import numpy as np

from transient._util.errors import InputError, suggest
from transient.report.charts import style
from transient.report.charts.panels import SHORT_PLOT, Panel
from transient.report.charts.style import GREY, METHOD_LOOKS, Rgb, Spec, line
from transient.results.forecast import Forecast, Key
from transient.results.people_and_parts import crew_utilization, part_stocks, parts_of

MAX_PART_PANELS, _MAX_CREW_PANELS = 3, 3
_HEIGHT = SHORT_PLOT - 30


def crew_panels(forecast: Forecast, baseline: Forecast | None) -> list[Panel]:
    """Draws the busiest crews."""
    crews = [each.name for each in forecast.scenario.crews]
    axis = style.axis("Busy", range=[0, 1.04], tickformat=".0%", hoverformat=".1%", dtick=0.5)
    if not (names := list(crew_utilization(forecast))):
        return [_empty_panel(forecast, "Utilization of crews", axis)] if crews else []
    panels = []
    for name in names[:_MAX_CREW_PANELS]:
        traces = _traces(forecast, baseline, Key("crew_utilization", "", name))
        panels.append(Panel(f"Crew utilization{style.scope(name, crews)}", axis, traces, _HEIGHT))
    return _with_remainder(panels, len(names), "crews")


def part_panels(forecast: Forecast, baseline: Forecast | None, product: str, part: str) -> list[Panel]:
    """Draws one part, or else those of the product that run short. Each has a panel, since their scales differ."""
    every, axis = parts_of(forecast.scenario), style.axis("Pieces")
    if part and part not in every:
        raise InputError(f"'{part}' is not a part. {suggest(part, every) if every else 'Leave it out.'}")
    if not (names := [name for name in part_stocks(forecast, "" if part else product) if part in ("", name)]):
        return [_empty_panel(forecast, "Stock of parts", axis)] if part or parts_of(forecast.scenario, product) else []
    panels = [
        Panel(f"Stock{style.scope(name, every)}", axis, _traces(forecast, baseline, Key("parts", name)), _HEIGHT)
        for name in names[:MAX_PART_PANELS]
    ]
    return _with_remainder(panels, len(names), "parts")


def _with_remainder(panels: list[Panel], count: int, noun: str) -> list[Panel]:
    """Says in the titles that there are more than those drawn."""
    if count == len(panels):
        return panels
    return [each._replace(title=f"{each.title} ({at} of {count:,} {noun})") for at, each in enumerate(panels, 1)]


def _traces(forecast: Forecast, baseline: Forecast | None, key: Key) -> list[Spec]:
    def mean(of: Forecast, name: str, rgb: Rgb, dash: str) -> Spec:
        return line(of.times, of.curves[key].value, name, rgb, dash, 2.5)

    behind = [mean(baseline, "Baseline", GREY, "solid")] if baseline and key in baseline.curves else []
    if forecast.replications is None:
        return [*behind, mean(forecast, f"Mean ({forecast.method})", *METHOD_LOOKS[forecast.method])]
    interval = style.interval(forecast.times, *forecast.curves[key][1:], "95% interval of the mean")
    return [*behind, interval, mean(forecast, "Mean", *METHOD_LOOKS[forecast.method])]


def _empty_panel(forecast: Forecast, title: str, axis: Spec) -> Panel:
    blank = line(forecast.times, np.full(len(forecast.times), np.nan), "", GREY, "solid", 0) | {"showlegend": False}
    note = "Nobody is on shift." if forecast.replications else "Only a simulation shows this."
    return Panel(title, axis | {"showticklabels": False, "showgrid": False}, [blank], _HEIGHT, note)
