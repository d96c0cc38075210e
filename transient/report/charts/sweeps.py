"""Charts of a sweep and of a sensitivity analysis: a line with a fan, heat maps, and a tornado."""

import math

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.errors import is_number
from transient.report.charts import style
from transient.report.charts.style import BLUE, GREY, ORANGE, RED, Rgb, Spec, colour, escape, json_numbers
from transient.report.text import sweeps as text
from transient.report.text.comparison import measure_heading
from transient.results.comparison import NOISE, SAME
from transient.results.measures import ALL_MEASURES
from transient.results.sensitivity import InputEffect, Sensitivity, Side
from transient.results.sweep import Axis, Sweep
from transient.scenario.changes import as_factor

MAX_BARS = 15
_MAX_LABELLED_CELLS, _MAX_TICKS = 12, 12  # the cells are those along one side
_MARGIN = {"l": 84, "r": 110, "t": 36, "b": 56, "autoexpand": False}
_PLOT, _GAP, _BAR = 250, 100, 34  # heights in pixels
_SCALE = ((255, 249, 230), (250, 200, 110), (232, 112, 60))  # from low to high; black text reads on all of it
_FAN = ((86, 180, 233), BLUE, (160, 95, 215), RED, ORANGE)


def sweep_figure(sweep: Sweep, key: str) -> Spec:
    scale = 100 if key in ALL_MEASURES and ALL_MEASURES[key].is_share else 1
    numbers = scale * np.array([(each.value, each.low, each.high) for each in sweep.figures(key)]).T
    return _line_and_fan(sweep, key, *numbers) if len(sweep.axes) == 1 else _heat_maps(sweep, key, numbers[0])


def _hover(sweep: Sweep, key: str, index: int) -> str:
    point = sweep.points[index]
    figure = text.figure_text(key, point) + text.margin_text(key, point.figures[key])
    return f"{escape(text.point_label(sweep, point))}<br>{measure_heading(key, sweep.scenario)}: {figure}"


def _title(axis: Axis, letters: int = 60) -> str:
    return escape(style.shorten(axis.label, letters, ()))


def _ticks(axis: Axis, most: int = _MAX_TICKS) -> Spec:
    """Labels the positions 0, 1, 2 and so on with the values of an input."""
    shown = range(0, len(axis.values), math.ceil(len(axis.values) / most))
    values = (axis.values[at] for at in shown)
    labels = (wording.number(each, 4) if is_number(each) else text.value_label(each) for each in values)
    return {"tickvals": list(shown), "ticktext": [escape(style.shorten(each, 14, ())) for each in labels]}


def _positions(axis: Axis) -> tuple[Floats, Spec, bool]:
    """Returns where each value stands, the settings of their axis, and whether they are amounts."""
    if all(map(is_number, axis.values)):
        whole = all(isinstance(each, int) for each in axis.values) and len(axis.values) <= _MAX_TICKS
        return np.array(axis.values, dtype=float), {"tickvals": list(axis.values)} if whole else {}, True
    if None not in (factors := list(map(as_factor, axis.values))):
        return np.array(factors, dtype=float), {"tickprefix": "x"}, True
    return np.arange(len(axis.values), dtype=float), _ticks(axis) | {"range": [-0.5, len(axis.values) - 0.5]}, False


def _line_and_fan(sweep: Sweep, key: str, value: Floats, low: Floats, high: Floats) -> Spec:
    (axis,), inner = sweep.axes, 2 * _PLOT + _GAP
    x, ticks, are_amounts = _positions(axis)
    order = np.argsort(x)
    hover = {"hovertext": [_hover(sweep, key, at) for at in order], "hoverinfo": "text", "showlegend": False}
    line = style.line(x[order], value[order], "Mean", BLUE, "solid", 2.5) | hover | {"marker": {"size": 8}}
    data = [style.interval(x[order], low[order], high[order], "95% interval"), line | {"mode": "lines+markers"}]
    if not are_amounts:  # nothing lies between two words
        margins = {"type": "data", "array": json_numbers(high - value), "color": colour(BLUE)}
        data = [line | {"mode": "markers", "error_y": margins}]
    notes = [style.heading(measure_heading(key, sweep.scenario), 1), style.heading("WIP over time", _PLOT / inner)]
    for at in np.flatnonzero(~np.isfinite(value)).tolist():
        place = {"x": x[at], "xref": "x", "y": 1 - _PLOT / inner / 2, "yref": "paper", "textangle": -90}
        words = {"text": text.figure_text(key, sweep.points[at]), "font": {"color": colour(RED), "size": 13}}
        notes.append(place | words | {"showarrow": False})
    if are_amounts and np.ptp(x):  # a point with no value must be in view too
        ticks |= {"range": [x.min() - np.ptp(x) / 25, x.max() + np.ptp(x) / 25]}
    fan = _fan(sweep, order)
    layout = style.layout(
        inner + _MARGIN["t"] + _MARGIN["b"],
        margin=_MARGIN,
        hovermode="closest",
        showlegend=True,
        legend={"x": 1.01, "y": _PLOT / inner, "yanchor": "top", "font": {"size": 12}},
        annotations=notes,
        xaxis=style.axis(_title(axis), anchor="y", showline=True) | ticks,
        yaxis=style.axis("", domain=[1 - _PLOT / inner, 1], rangemode="tozero"),
        xaxis2=fan["layout"]["xaxis"] | {"anchor": "y2"},
        yaxis2=style.axis("Jobs", domain=[0, _PLOT / inner], anchor="x2", rangemode="tozero", hoverformat=",.4~r"),
    )
    return {"data": [*data, *(each | {"xaxis": "x2", "yaxis": "y2"} for each in fan["data"])], "layout": layout}


def _fan(sweep: Sweep, order: Integers) -> Spec:
    curves = [(point.values[0], point.wip) for point in (sweep.points[at] for at in order) if point.wip]
    data, axis = [], style.time_axis(sweep.scenario)
    for at, (value, (times, wip)) in enumerate(curves):
        name = escape(style.shorten(wording.number(value, 4) if is_number(value) else text.value_label(value), 14, ()))
        data.append(style.line(times, wip, name, _blend(_FAN, at / max(len(curves) - 1, 1)), "solid", 2))
    axis["range"] = [0, max((float(times[-1]) for _, (times, _) in curves), default=sweep.scenario.horizon)]
    return style.with_dates({"data": data, "layout": {"xaxis": axis}}, sweep.scenario)


def _blend(colours: tuple[Rgb, ...], share: float) -> Rgb:
    red, green, blue = (np.interp(share, np.linspace(0, 1, len(colours)), each) for each in np.transpose(colours))
    return round(red), round(green), round(blue)


def _heat_maps(sweep: Sweep, key: str, values: Floats) -> Spec:
    """The first input runs across. With three, the one with the fewest values has a map for each, on one scale."""
    axes, indices = list(sweep.axes), np.arange(len(values)).reshape([len(each.values) for each in sweep.axes])
    titles = [measure_heading(key, sweep.scenario)]
    if len(axes) == 3:
        apart = min((2, 1, 0), key=lambda at: len(axes[at].values))
        indices, third = np.moveaxis(indices, apart, 0), axes.pop(apart)
        titles = [f"{titles[0]}. {_title(third, 40)}: {escape(text.value_label(each))}" for each in third.values]
    (across, up), maps = axes, indices.reshape(-1, *indices.shape[-2:])
    height = int(np.clip(34 * len(up.values), 130, 380 if len(maps) == 1 else _PLOT))
    inner, margin = len(maps) * (height + _GAP) - _GAP, _MARGIN | {"l": 110, "r": 90}
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    colours = [[at / (len(_SCALE) - 1), colour(rgb)] for at, rgb in enumerate(_SCALE)]
    bar = {"lenmode": "pixels", "len": height, "thickness": 12, "y": 1, "yanchor": "top", "ypad": 0, "outlinewidth": 0}
    scale = {"colorscale": colours, "cmin": finite.min(), "cmax": finite.max(), "colorbar": bar}
    layout = style.layout(inner + margin["t"] + margin["b"], margin=margin, showlegend=False, coloraxis=scale)
    data: list[Spec] = []
    layout["annotations"] = []
    for at, (title, cells) in enumerate(zip(titles, maps, strict=True)):
        n, top = str(at + 1) if at else "", 1 - at * (height + _GAP) / inner
        fixed = {"showgrid": False, "fixedrange": True}
        layout[f"xaxis{n}"] = style.axis(_title(across), anchor=f"y{n}", **fixed, **_ticks(across))
        place = {"anchor": f"x{n}", "domain": [max(top - height / inner, 0), top]}
        layout[f"yaxis{n}"] = style.axis(_title(up, height // 7), **place, **fixed, **_ticks(up, height // 20))
        layout[f"xaxis{n}"]["range"], layout[f"yaxis{n}"]["range"] = ([-0.5, len(x.values) - 0.5] for x in axes)
        layout["annotations"].append(style.heading(title, top))
        data += [each | {"xaxis": f"x{n}", "yaxis": f"y{n}"} for each in _heat_map(sweep, key, values, cells.T)]
    return {"data": data, "layout": layout}


def _heat_map(sweep: Sweep, key: str, values: Floats, cells: Integers) -> list[Spec]:
    """`cells` has the position of each point by row and column. A point with no value is crossed."""
    known, rows = np.isfinite(values[cells]), cells.tolist()
    heat: Spec = {"type": "heatmap", "z": json_numbers(values[cells]), "coloraxis": "coloraxis", "xgap": 1, "ygap": 1}
    heat |= {"hovertext": [[_hover(sweep, key, at) for at in row] for row in rows], "hoverinfo": "text"}
    if max(cells.shape) <= _MAX_LABELLED_CELLS:
        labels = [[wording.number(values[at]) if np.isfinite(values[at]) else "" for at in row] for row in rows]
        heat |= {"text": labels, "texttemplate": "%{text}", "textfont": {"size": 12, "color": "black"}}
    y, x = np.nonzero(~known)
    crosses: Spec = {"type": "scatter", "mode": "markers", "x": x.tolist(), "y": y.tolist(), "hoverinfo": "text"}
    crosses |= {"hovertext": [_hover(sweep, key, at) for at in cells[~known].tolist()]}
    crosses |= {"marker": {"symbol": "x", "size": 10, "color": colour(RED)}}
    if cells.shape[1] <= _MAX_LABELLED_CELLS // 2:
        words = [text.figure_text(key, sweep.points[at]) for at in cells[~known].tolist()]
        crosses |= {"mode": "text", "text": words, "textfont": {"size": 12, "color": colour(RED)}}
    return [heat] if known.all() else [heat, crosses]


def tornado_figure(result: Sensitivity) -> Spec:
    effects, key = result.confirmed[:MAX_BARS], result.measure
    scale = 100 if ALL_MEASURES[key].is_share else 1
    base, names, data = scale * result.base.value, [each.label for each in effects], list[Spec]()
    for is_up, (name, rgb) in enumerate((("Input lowered", BLUE), ("Input raised", ORANGE))):
        sides = [each.sides[is_up] for each in effects]
        lengths, margins = scale * np.array([each.difference for each in sides], dtype=float).reshape(-1, 2).T
        hover = [_bar_hover(result, *each, bool(is_up)) for each in zip(effects, sides, strict=True)]
        quiet = np.array([each.difference.verdict == NOISE for each in sides], dtype=bool)
        for shown, look in (
            (~quiet, {"name": name}),
            (quiet, {"name": "Within noise", "legendgroup": "noise", "legendrank": 1001}),
        ):
            bars: Spec = {"type": "bar", "orientation": "h", "base": base, "width": 0.38, "hoverinfo": "text"}
            bars |= {"y": (np.flatnonzero(shown) + 0.4 * is_up - 0.2).tolist(), "x": json_numbers(lengths[shown])}
            bars["error_x"] = {"array": json_numbers(margins[shown]), "thickness": 1, "width": 2, "color": colour(GREY)}
            bars |= {"hovertext": np.array(hover, dtype=object)[shown].tolist()}
            in_legend = shown is not quiet or not any(each.get("legendgroup") for each in data)
            if shown.any():
                fill = colour(GREY, 0.45) if shown is quiet else colour(rgb)
                data.append(bars | look | {"marker": {"color": fill}, "showlegend": in_legend})
    labels = ["<br>".join(map(escape, lines)) for lines in map(style.wrap_names(names, 34).__getitem__, names)]
    ticks = {"tickvals": list(range(len(names))), "ticktext": labels, "tickfont": {"size": 13}}
    layout = style.layout(
        max(len(names), 3) * _BAR + 100,
        margin={"l": 70, "r": 16, "t": 84, "b": 16},
        barmode="overlay",
        hovermode="closest",
        showlegend=True,
        legend=style.LEGEND | {"x": 0, "xanchor": "left", "y": 1, "yref": "container", "yanchor": "top"},
        shapes=[style.vertical_line(base, GREY)],
        annotations=[note for at, each in enumerate(effects) for note in _bar_note(result, each, at)],
        xaxis=style.axis(measure_heading(key, result.scenario), showline=True, side="top"),
        yaxis=style.axis("", range=[len(names) - 0.5, -0.5], fixedrange=True, automargin=True, showgrid=False, **ticks),
    )
    return {"data": data, "layout": layout}


def _bar_hover(result: Sensitivity, effect: InputEffect, side: Side, is_up: bool) -> str:
    outcome = text.side_text(result.measure, side) + text.margin_text(result.measure, side.difference) * side.is_clear
    return f"{escape(effect.label)}, {text.move_text(result, side, is_up)}: {outcome}"


def _bar_note(result: Sensitivity, effect: InputEffect, at: int) -> list[Spec]:
    """Says why a row has a bar too short to see, or none."""
    notes = [effect.verdict] * (effect.verdict in (NOISE, SAME))
    for name, side in zip(("lowered", "raised"), effect.sides, strict=True):
        notes += [f"{name}: {text.side_text(result.measure, side)}"] * (not math.isfinite(side.value))
    place = {"x": 1, "xref": "paper", "xanchor": "right", "y": at, "yref": "y", "showarrow": False}
    return [place | {"text": "; ".join(notes), "font": {"size": 12, "color": colour(GREY)}}] if notes else []
