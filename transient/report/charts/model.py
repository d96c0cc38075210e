"""Charts of a fitted model: its validation, its training, its residuals and its steady state."""

from collections.abc import Sequence

import numpy as np

from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES
from transient.report.charts import style
from transient.report.charts.style import BLUE, GREY, METHOD_LOOKS, ORANGE, Spec, colour, escape, json_numbers, line
from transient.report.text.model import describe_error
from transient.results.model import Model
from transient.results.model_records import Residuals, ValidationRun
from transient.scenario.profiles import value_at

_MODEL = METHOD_LOOKS["tfm"]
_MARGIN = {"l": 64, "r": 12, "t": 58, "b": 48, "autoexpand": False}
_LEGEND = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"}


def validation_figure(model: Model) -> Spec:
    """Plots the WIP of the model and of the simulation on each validation plan."""
    panels = [
        (f"<b>{escape(trial.name)}</b><br>{describe_error(trial).capitalize()}", "WIP (jobs)", _wip_traces(trial))
        for trial in model.validation
    ]
    return _stack(model, panels, height=150, gap=100, shared_time=False)


def training_figure(model: Model, trial: ValidationRun) -> Spec:
    """Plots one training plan: the rates in and out, WIP, and the error of the model's free run."""
    starts = np.array([*(time for time, _ in trial.rate), trial.horizon])
    name = "Releases by rate" if model.network else "Releases"  # a network's plans may have dated orders too
    releases = line(starts, value_at(trial.rate, starts), name, ORANGE, "dot", 2)
    releases["line"]["shape"] = "hv"
    times, errors = trial.times, np.subtract(trial.predicted, trial.simulated)
    middles = (times[1:] + times[:-1]) / 2
    rates = [*_paired_traces(middles, np.array(trial.output_rate), trial.predicted_rate), releases]
    error = line(times, errors, "Error", GREY, "solid", 1.5) | {"showlegend": False}
    panels = [
        ("<b>Releases and output</b>", f"Jobs per {UNIT_NAMES[model.factory.time_unit]}", rates),
        ("<b>WIP</b>", "Jobs", _wip_traces(trial)),
        ("<b>Model minus simulation</b>", "Jobs", [error]),
    ]
    return _stack(model, panels, height=120, gap=52, shared_time=True)


def _wip_traces(trial: ValidationRun) -> list[Spec]:
    return _paired_traces(trial.times, np.array(trial.simulated), np.array(trial.predicted))


def _paired_traces(times: Floats, simulated: Floats, predicted: Floats) -> list[Spec]:
    wide = line(times, simulated, "Simulated", BLUE, "solid", 6) | {"opacity": 0.35}
    return [wide, line(times, predicted, "Model", *_MODEL, 2)]


def _stack(
    model: Model, panels: Sequence[tuple[str, str, list[Spec]]], height: int, gap: int, shared_time: bool
) -> Spec:
    """Stacks panels, each given as its title, the label of its y axis, and its traces."""
    inner = len(panels) * (height + gap) - gap
    top = _MARGIN["t"] + (0 if shared_time else 20)
    legend = _LEGEND | {"y": 1 + (top - 30) / inner}
    layout = style.layout(inner + top + _MARGIN["b"], margin=_MARGIN | {"t": top}, legend=legend, annotations=[])
    data: list[Spec] = []
    for index, (title, measure, traces) in enumerate(panels):
        n, ceiling = str(index + 1) if index else "", 1 - index * (height + gap) / inner
        titled = not shared_time or index == len(panels) - 1
        time = f"Time ({UNIT_NAMES[model.factory.time_unit]}s)" if titled else ""
        link = {"matches": "x"} if shared_time and n else {}
        layout[f"xaxis{n}"] = style.axis(time, anchor=f"y{n}", showline=True, **link)
        place = {"domain": [max(ceiling - height / inner, 0), ceiling], "anchor": f"x{n}"}
        layout[f"yaxis{n}"] = style.axis(measure, rangemode="tozero", fixedrange=True, hoverformat=",.4~r", **place)
        heading = style.label(title, 0, ceiling, xanchor="left", yanchor="bottom", align="left")
        layout["annotations"].append(heading | {"font": {"size": 14}})
        for trace in traces:
            placed = {"xaxis": f"x{n}", "yaxis": f"y{n}", "legendgroup": trace["name"], "showlegend": not index}
            data.append(placed | trace)
    return {"data": data, "layout": layout | {"hovermode": "x unified"}}


def autocorrelation_figure(residuals: Residuals) -> Spec:
    values = np.array(residuals.autocorrelation)
    bars = {"type": "bar", "x": list(range(1, len(values) + 1)), "y": json_numbers(values)}
    look = {"marker": {"color": colour(_MODEL.rgb)}, "hovertemplate": "Lag %{x}: %{y:.2f}<extra></extra>"}
    x_axis = style.axis("Lag (observations)", fixedrange=True)
    y_axis = style.axis("Autocorrelation", range=[-1, 1], fixedrange=True, zeroline=True)
    return {"data": [bars | look], "layout": style.layout(200, margin=_MARGIN | {"t": 10}, xaxis=x_axis, yaxis=y_axis)}


def steady_state_figure(models: Sequence[Model]) -> Spec:
    """Plots steady-state throughput against WIP, for models of one factory."""
    data = []
    for model in models:
        loads, wip = np.reshape(model.steady_state, (-1, 2)).T
        look = _MODEL if model.form == "conserving" else (_MODEL.rgb, "dot")
        data.append(line(wip, loads * model.capacity, model.form.capitalize(), *look, 2.5) | {"showlegend": True})
        data[-1]["hovertemplate"] = "%{y:,.4~r} at a WIP of %{x:,.3~r}"
    # A network may have been fitted at other machines than the model beside it.
    capacity, unit = max(each.capacity for each in models), UNIT_NAMES[models[0].factory.time_unit]
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": capacity, "y1": capacity}
    named = {"label": {"text": "Capacity", "textposition": "start", "yanchor": "bottom"}}
    layout = style.layout(
        340,
        margin=_MARGIN | {"t": 34},
        legend=_LEGEND,
        xaxis=style.axis("WIP (jobs)", rangemode="tozero", showline=True),
        yaxis=style.axis(f"Throughput (jobs per {unit})", range=[0, 1.12 * capacity], fixedrange=True),
        shapes=[across | named | {"line": {"color": colour(GREY), "dash": "dot", "width": 2}}],
    )
    return {"data": data, "layout": layout}
