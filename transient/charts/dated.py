"""Time axes in real dates, for a scenario with a start."""

from typing import Any

import numpy as np

from transient.charts.style import Spec
from transient.scenario.dates import dates_at
from transient.scenario.schema import Scenario
from transient.wording import SECONDS

_DAY = 1000 * SECONDS["day"]
_AXIS = {
    "type": "date",
    "title": {"text": ""},
    "nticks": 9,
    "unifiedhovertitle": {"text": "%{x|%a %-d %b %Y, %H:%M}"},
    "tickformatstops": [
        {"dtickrange": [None, 59_999], "value": "%H:%M:%S\n%a %-d %b"},
        {"dtickrange": [60_000, _DAY - 1], "value": "%H:%M\n%a %-d %b"},
        {"dtickrange": [_DAY, 6 * _DAY], "value": "%a %-d\n%b"},
        {"dtickrange": [7 * _DAY, 27 * _DAY], "value": "%-d %b\nW%V"},  # the week number also puts them on Mondays
        {"dtickrange": [28 * _DAY, None], "value": "%b\n%Y"},
    ],
}


def dated(figure: Spec, scenario: Scenario) -> Spec:
    """For a figure whose every x is a time. Dates go as text, because Plotly would shift numbers by the time zone."""
    if scenario.start is None:
        return figure

    def as_dates(times: list[Any]) -> list[Any]:
        texts = np.datetime_as_string(dates_at(scenario, [time or 0 for time in times])).tolist()
        return [None if time is None else text for time, text in zip(times, texts, strict=True)]

    layout = figure["layout"]
    for trace in figure["data"]:
        trace["x"] = as_dates(trace["x"])
    for shape in layout.get("shapes", ()):
        shape["x0"], shape["x1"] = as_dates([shape["x0"], shape["x1"]])
    for name in (name for name in layout if name.startswith("xaxis")):
        layout[name] |= _AXIS | {"range": as_dates(layout[name]["range"])}
    return figure
