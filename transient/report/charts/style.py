"""What all charts share: colours, traces, axes, and labels that are safe and short enough."""

import html
import re
import textwrap
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from transient._util.arrays import Floats, true_runs
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.scenario.schema import Scenario
from transient.scenario.times import dates_at

if TYPE_CHECKING:
    import plotly.graph_objects as go


Spec = dict[str, Any]  # a figure, a trace or a part of a layout, as Plotly takes it
Rgb = tuple[int, int, int]

# These mid-tones show on both light and dark backgrounds. Blue and orange differ for the common kinds of colour
# blindness, and no two curves of a panel differ by colour alone.
BLUE, ORANGE, GREY, RED = (31, 134, 212), (217, 125, 0), (133, 140, 150), (213, 62, 79)
GREEN, PURPLE, PINK, OLIVE, BROWN = (0, 158, 115), (160, 95, 215), (224, 88, 160), (158, 150, 16), (176, 112, 64)
# These are fixed, so that the plan editor can align its time axis with those of the charts.
LEFT_MARGIN, RIGHT_MARGIN = 104, 20
MARGIN = {"l": 70, "r": 16, "t": 34, "b": 50, "autoexpand": False}  # for a figure with one plot
LEGEND = {"x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom", "orientation": "h"}

NO_CYCLE_TIME = "No jobs are released, or too few finish."

_DAY = 1000 * SECONDS["day"]
_DATE_AXIS = {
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
_WORD = re.compile(r"\d+|[A-Z]?[a-z]+|[^\W\d_]+")


class MethodLook(NamedTuple):
    """How a method looks in every chart. Only simulation has a solid line."""

    rgb: Rgb
    dash: str  # as Plotly takes it


class ScenarioLook(NamedTuple):
    """Markers tell scenarios apart where colour cannot, because dashes mean an approximation."""

    rgb: Rgb
    symbol: str  # as Plotly names it
    glyph: str  # the symbol as a character


# A method over time may share its look with a steady-state one, since the two never meet in a chart.
METHOD_LOOKS = {
    **dict.fromkeys(["simulation", "simpy"], MethodLook(BLUE, "solid")),
    **dict.fromkeys(["tfm", "slqna"], MethodLook(PURPLE, "12px,5px")),
    **dict.fromkeys(["markov", "neural"], MethodLook(GREEN, "7px,4px")),
    **dict.fromkeys(["psa", "qna"], MethodLook(GREY, "2px,3px")),
    "onbtm": MethodLook(PINK, "10px,3px,2px,3px"),
    "rwbtm": MethodLook(BROWN, "8px,3px,2px,3px,2px,3px"),
    "mva": MethodLook(OLIVE, "4px,4px"),
}
_BASELINE = ScenarioLook(GREY, "", "")
SCENARIO_LOOKS = (
    ScenarioLook(BLUE, "circle", "●"),
    ScenarioLook(ORANGE, "square", "■"),
    ScenarioLook(GREEN, "triangle-up", "▲"),
    ScenarioLook(PURPLE, "diamond", "◆"),
    ScenarioLook(RED, "triangle-down", "▼"),
    ScenarioLook(OLIVE, "star", "★"),
    ScenarioLook(PINK, "cross", "✚"),
)


def scenario_look(position: int) -> ScenarioLook:
    """The baseline is at position 0."""
    return SCENARIO_LOOKS[(position - 1) % len(SCENARIO_LOOKS)] if position else _BASELINE


def to_plotly(figure: Spec) -> "go.Figure":
    """Returns a Plotly figure with a white background, because a notebook's own background is unknown."""
    from transient.report.charts.notebook import ExportableFigure  # Plotly is slow to import

    return ExportableFigure(figure | {"layout": figure["layout"] | {"template": "none", "paper_bgcolor": "white"}})


def colour(rgb: Rgb, opacity: float = 1) -> str:
    return f"rgba({rgb[0]},{rgb[1]},{rgb[2]},{opacity})"


def escape(text: str) -> str:
    """Escapes a user's text, in which Plotly would otherwise read tags, and formulas between dollar signs."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def scope(name: str, among: Iterable[str]) -> str:
    """Returns what follows a heading if its chart is of one product or station."""
    return f": {escape(shorten(name, 30, among))}" if name else ""


def name_ticks(names: Sequence[str], letters: int) -> Spec:
    """Returns the ticks of an axis of names. A long name takes two lines of small type."""
    lines = wrap_names(names, letters).values()
    ticks: Spec = {"tickvals": list(map(escape, names)), "ticktext": ["<br>".join(map(escape, each)) for each in lines]}
    return ticks | ({"tickfont": {"size": 11}} if max(map(len, names), default=0) > letters - 4 else {})


def stations_to_draw(scenario: Scenario, ranked: Collection[str], most: int) -> list[str]:
    """Returns all the ranked stations in the scenario's order if they fit, and otherwise the top of the ranking."""
    if len(ranked) > most:
        return list(ranked)[:most]
    return [station.name for station in scenario.stations if station.name in ranked]


def json_numbers(values: Floats) -> list[Any]:
    """Returns nested lists for JSON, with None for NaN and no more digits than a chart can show."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=1e-9)
    rounded = np.round(values, 6 - int(np.log10(largest))).astype(object)
    rounded[~np.isfinite(values)] = None
    return list(rounded.tolist())


def axis(title: str, **settings: Any) -> Spec:
    lines = {"gridcolor": colour(GREY, 0.2), "linecolor": colour(GREY, 0.6), "zeroline": False}
    lines |= {"spikecolor": colour(GREY), "spikethickness": 1, "spikedash": "solid"}
    caption = {"text": title, "standoff": 6, "font": {"size": 15}}
    digits = {"exponentformat": "none", "separatethousands": True}
    # Otherwise Plotly measures every label, which takes a third of its drawing time.
    unmeasured = {"automargin": False, "tickangle": 0, "ticklabeloverflow": "allow"}
    return {"title": caption} | lines | digits | unmeasured | settings


def time_axis(scenario: Scenario, titled: bool = True, **settings: Any) -> Spec:
    unit = UNIT_NAMES[scenario.time_unit]
    hover = {"text": unit.capitalize() + " %{x}"}
    title = f"Time ({unit}s)" if titled else ""
    return axis(title, range=[0, scenario.horizon], showline=True, unifiedhovertitle=hover, **settings)


def metric_axis(scenario: Scenario, metric: str, **settings: Any) -> Spec:
    """Returns the axis for one of a forecast's metrics, with its unit as the title."""
    if metric == "on_time":
        return axis("Chance", range=[0, 1.04], tickformat=".0%", hoverformat=".1%", dtick=0.25, **settings)
    unit = UNIT_NAMES[scenario.time_unit]
    titles = {"throughput": f"Jobs per {unit}", "cycle_time": f"{unit.capitalize()}s"}
    return axis((titles | {"utilization": "Share of time", "cost": "Cost"}).get(metric, "Jobs"), **settings)


def names_axis(names: Sequence[str]) -> Spec:
    """Returns the axis for one horizontal bar for each name, from the top down."""
    return axis("", type="category", autorange="reversed", fixedrange=True, automargin=True, **name_ticks(names, 22))


def layout(height: int, **settings: Any) -> Spec:
    clear = "rgba(0,0,0,0)"
    return {"height": height, "paper_bgcolor": clear, "plot_bgcolor": clear, "font": {"size": 14}} | settings


def line(times: Floats, values: Floats, name: str, rgb: Rgb, dash: str, width: float) -> Spec:
    known = np.pad(np.isfinite(values), 1)
    # A value between two gaps has no line through it, so it needs a marker.
    isolated = (known[1:-1] & ~known[:-2] & ~known[2:]).any()
    return {
        "type": "scatter",
        "mode": "lines+markers" if isolated else "lines",
        "name": name,
        "x": times.tolist(),
        "y": json_numbers(values),
        "line": {"color": colour(rgb), "dash": dash, "width": width},
        "marker": {"size": 4},
        "hoverlabel": {"namelength": -1},
    }


def method_line(method: str, x: Floats, y: Floats, name: str = "") -> Spec:
    """Draws a method's curve for a chart of several methods. Simulation's is the thickest."""
    return line(x, y, name or method, *METHOD_LOOKS[method], 3 if method == "simulation" else 2)


def steps(edges: Floats, values: Floats, name: str, rgb: Rgb, dash: str, width: float) -> Spec:
    """Each value holds from one edge to the next."""
    trace = line(edges, np.append(values, values[-1]), name, rgb, dash, width)
    trace["line"]["shape"] = "hv"
    return trace


def band(times: Floats, low: Floats, high: Floats, name: str, rgb: Rgb, opacity: float) -> Spec:
    """Draws one closed outline for each unbroken part, so that a gap in a curve is a gap in its band."""
    x: list[Any] = []
    y: list[Any] = []
    for first, after in true_runs(np.isfinite(high - low)):
        x += [*times[first:after].tolist(), *times[first:after][::-1].tolist(), None]
        y += [*json_numbers(np.concatenate([low[first:after], high[first:after][::-1]])), None]
    look = {"fill": "toself", "fillcolor": colour(rgb, opacity), "line": {"width": 0}, "hoverinfo": "skip"}
    return {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y} | look


def interval(times: Floats, low: Floats, high: Floats, name: str, rgb: Rgb = BLUE, opacity: float = 0.35) -> Spec:
    """Draws the confidence interval of a mean. It is left out of the legend."""
    return band(times, low, high, name, rgb, opacity) | {"showlegend": False}


def vertical_line(x: float, rgb: Rgb, **look: str) -> Spec:
    """Returns a shape that crosses the whole height of a figure."""
    place = {"x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "line": {"color": colour(rgb), "width": 2, **look}} | place


def heading(text: str, top: float) -> Spec:
    """Returns the title above a plot whose top is at this share of the figure's height."""
    return label(f"<b>{text}</b>", 0, top, xanchor="left", yanchor="bottom")


def label(text: str, x: float, y: float, **anchors: str) -> Spec:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "yshift": 4}
    return {"text": text, "showarrow": False, "font": {"size": 16}} | place | anchors


def with_dates(figure: Spec, scenario: Scenario) -> Spec:
    """Turns every x of a figure from a time into a date, if the scenario has a start date.

    Dates are given as text, because Plotly would shift numbers by the time zone.
    """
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
        layout[name] |= _DATE_AXIS | {"range": as_dates(layout[name]["range"])}
    return figure


def short_names(names: Iterable[str], letters: int) -> dict[str, str]:
    """Maps each name to a short one. Names that would become the same are left at their full length."""
    names = list(dict.fromkeys(names))
    uses = Counter(word for name in names for word in set(_WORD.findall(name)))
    short = {name: _without_common_words(name, letters, uses) for name in names}
    for group in _collisions(short):
        short |= _differing_parts(group, letters)
    while groups := _collisions(short):
        short |= {name: name for group in groups for name in group}
    return short


def shorten(name: str, letters: int, among: Iterable[str]) -> str:
    return name if len(name) <= letters else short_names([name, *among], letters)[name]


def wrap_names(names: Iterable[str], letters: int) -> dict[str, list[str]]:
    """Maps each name to one line of so many letters if that is enough, and otherwise to two."""
    return {name: _split(short, letters) for name, short in short_names(names, 2 * letters).items()}


def _split(name: str, letters: int) -> list[str]:
    lines = textwrap.wrap(name, letters, break_long_words=False) if len(name) > letters else [name]
    if 0 < len(lines) <= 2 and max(map(len, lines)) <= letters:
        return lines
    # Between words a line may run a little over, which reads better than a broken word.
    breaks = [word.start() for word in _WORD.finditer(name)]
    at = min(breaks, key=lambda at: abs(2 * at - len(name)), default=0)
    at = at if max(at, len(name) - at) <= letters + 3 else len(name) // 2
    return [name[:at].rstrip(), name[at:]]


def _without_common_words(name: str, letters: int, uses: Counter[str]) -> str:
    """Drops first the words that most other names have, and numbers last, since they often tell machines apart."""
    words = list(_WORD.finditer(name))
    marks, text = list(name), name
    for word in sorted(words, key=lambda word: (word[0].isdigit(), -uses[word[0]], -word.start()))[:-1]:
        if len(text) <= letters:
            break
        marks[word.start() : word.end()] = "…" * len(word[0])
        text = re.sub(r"[\W_]*…[\W_]*", "…", "".join(marks))
    return _without_middle(text, letters)


def _without_middle(name: str, letters: int) -> str:
    return name if len(name) <= letters else f"{name[: letters // 2]}…{name[-((letters - 1) // 2) :]}"


def _differing_parts(names: list[str], letters: int) -> dict[str, str]:
    """Keeps a little of the common beginning, and then each name from the first word that differs."""
    same = next(at for at, column in enumerate(zip_longest(*names)) if len(set(column)) > 1)
    starts = [word.start() for word in _WORD.finditer(names[0]) if same - letters // 4 <= word.start() <= same]
    start = max(starts, default=same)
    head = names[0][:start] if start <= letters // 3 else f"{names[0][: letters // 3]}…"
    return {name: head + _without_middle(name[start:], letters - len(head)) for name in names}


def _collisions(short: dict[str, str]) -> list[list[str]]:
    groups: dict[str, list[str]] = {}
    for name, text in short.items():
        groups.setdefault(text, []).append(name)
    return [names for names in groups.values() if len(names) > 1]
