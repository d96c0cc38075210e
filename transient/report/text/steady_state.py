"""Sentences and tables for a steady state, shared by the command line and the dashboard."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient._util import wording
from transient.methods.steady.registry import LoadPoint
from transient.results.forecast import Key
from transient.results.sizing import Sizing
from transient.results.steady_state import Figure, SteadyState
from transient.scenario.pulls import only_pulled
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd

# Mean errors on factories that no model was trained on, from `python -m benchmarks.steady_accuracy`.
_DEFAULT_ERRORS = {
    "slqna": "On other factories its mean cycle time was off by 1% to 2%, and its 95% quote by about 3%",
    "neural": "On other lines its mean cycle time was off by about 1%, and its 95% quote by about 3%",
    "qna": "On other factories its mean cycle time was off by about 8%, and at times by 30% or more",
}
_TABLE_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.98, 0.99)
_CSV_LEVELS = np.append(np.arange(1, 100) / 100, [0.995, 0.999])
_MISSING = [Figure(math.nan)] * 2  # a mean and a quote


def with_interval(figure: Figure) -> str:
    """Formats a figure, such as '12.3' or '12.3 ± 0.1'."""
    half = (figure.high - figure.low) / 2
    return wording.number(figure.value) + (f" ± {wording.number(half, 1)}" if half > 1e-6 * figure.value else "")


def steady_summary(state: SteadyState, service_level: float, product: str = "") -> str:
    unit = state.scenario.time_unit
    wip, mean = (state.figure(metric, product=product).value for metric in ("wip", "cycle_time"))
    quote = wording.duration(state.quote(service_level, product).value, unit)
    total, means = state.figure(state.quoted_metric, product=product).value, wording.duration(mean, unit)
    if total - mean > 0.001 * total:
        quote += " of their release"
        means = f"{wording.duration(total, unit)}, of which {wording.duration(total - mean, unit)} is the wait outside"
    pulled = [] if product else only_pulled(state.scenario)
    return (
        f"{format_level(service_level)} of {quoted_jobs(state.scenario, product)} are done within {quote}. The mean is "
        f"{means}, and WIP settles at {wording.counted(wording.jobs(wip), 'job')}"
        f"{f', with those of {wording.listed(pulled)}' if pulled else ''}."
    )


def quoted_jobs(scenario: Scenario, product: str = "") -> str:
    """Names the jobs that a quote is for. Nobody is promised a pulled job, so a quote for all leaves those out."""
    if product or not (pulled := set(only_pulled(scenario))):
        return f"{product} jobs".lstrip()
    return f"{wording.listed([each.name for each in scenario.products if each.name not in pulled])} jobs"


def quoted_time_name(state: SteadyState) -> str:
    return state.quoted_metric.replace("_", " ")


def queue_sentence(state: SteadyState, station: str) -> str:
    empty, mean = state.queue_lengths(station)[0], state.figure("wip", station=station).value
    return (
        f"{station} holds {wording.counted(mean, 'job')} on average, and at most {_queue_p95(state, station):,} for "
        f"95% of the time. It is empty for {wording.percent(round(empty, 3))} of the time."
    )


def _queue_p95(state: SteadyState, station: str) -> int:
    return int(state.queue_lengths(station).cumsum().searchsorted(0.95))


def format_level(service_level: float) -> str:
    return f"{wording.number(100 * service_level, 4)}%"


def accuracy_sentence(state: SteadyState) -> str:
    if state.replications is None or state.precision is None or state.warm_up is None:
        return f"{state.method} is an approximation. {_DEFAULT_ERRORS[state.method]}: confirm a promise by simulation."
    warm_up = wording.duration(state.warm_up, state.scenario.time_unit)
    return (
        f"{wording.counted(state.replications, 'long run')}, seed {state.seed}, each after a warm-up of {warm_up}: the "
        f"mean {quoted_time_name(state)} is within ±{wording.percent(round(state.precision, 6))}, with 95% confidence."
    )


class TextTable(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def _cell(figure: Figure) -> str:
    return with_interval(figure) if math.isfinite(figure.value) else "none"


def _in_units(heading: str, scenario: Scenario) -> str:
    return f"{heading} ({wording.UNIT_NAMES[scenario.time_unit]}s)"


def quote_table(state: SteadyState, service_level: float) -> TextTable:
    levels = sorted({*_TABLE_LEVELS, service_level})
    products = [key.product for key in state.figures if key.metric == "cycle_time" and key.product]
    means = {state.quoted_metric: "Mean"}
    means.setdefault("cycle_time", "Mean cycle time")
    pulled = set(only_pulled(state.scenario))
    total = "All but pulled products" if pulled else "All"
    rows = [
        [name or total, *(_cell(state.figure(metric, product=name)) for metric in means)]
        + [wording.number(state.quote(level, name).value) for level in levels]
        for name in (["", *products] if len(set(products) - pulled) > 1 else products)
    ]
    heading = _in_units(quoted_time_name(state).capitalize(), state.scenario)
    return TextTable([heading, *means.values(), *map(format_level, levels)], rows)


def station_loads(state: SteadyState) -> dict[str, float]:
    """Returns the loads of the stations that jobs visit, the busiest first. Unlimited machines have a load of 0."""
    names = [key.station for key in state.figures if key.metric == "cycle_time" and key.station]
    loads = {name: state.figures.get(Key("load", station=name), Figure(0)).value for name in names}
    return dict(sorted(loads.items(), key=lambda each: -each[1]))


def station_table(state: SteadyState) -> TextTable:
    """Lists the stations that jobs visit, the busiest first, and then the crews."""
    rows = []
    for name in (loads := station_loads(state)):
        figures = (_cell(state.figure(metric, station=name)) for metric in ("cycle_time", "wip"))
        rows.append([name, wording.percent(loads[name]) if loads[name] else "unlimited", *figures])
        if state.has_queue_lengths:
            rows[-1].append(f"{_queue_p95(state, name):,}")
    headings = ["Station", "Load", _in_units("Time per visit", state.scenario), "Mean WIP"]
    headings += ["WIP, 95% of the time"] * state.has_queue_lengths
    for key, load in state.figures.items():
        if key.metric == "crew_load" and load.value:
            rows.append([f"{key.station} (crew)", wording.percent(load.value), *[""] * (len(headings) - 2)])
    return TextTable(headings, rows)


def _mean_and_quote(state: SteadyState, service_level: float, product: str) -> list[Figure]:
    if Key("cycle_time", product) not in state.figures:
        return _MISSING
    return [state.figure(state.quoted_metric, product=product), state.quote(service_level, product)]


def method_table(states: Sequence[SteadyState], service_level: float, product: str) -> TextTable:
    """Lists each method's mean and quote, with their errors against simulation."""
    figures = [(state.method, _mean_and_quote(state, service_level, product)) for state in states]
    simulated = next((each for method, each in figures if method == "simulation"), _MISSING)
    rows = []
    for method, own in figures:
        rows.append([method])
        for ours, theirs in zip(own, simulated, strict=True):
            error = ours.value / theirs.value - 1
            rows[-1] += [_cell(ours), f"{error:+.1%}" if method != "simulation" and math.isfinite(error) else ""]
    mean, quote = (_in_units(each, states[0].scenario) for each in ("Mean", f"{format_level(service_level)} quote"))
    return TextTable(["Method", mean, "Error", quote, "Error"], rows)


def load_table(scenario: Scenario, curve: Sequence[LoadPoint], service_level: float, product: str) -> TextTable:
    rows = [
        [wording.percent(load), wording.percent(scale), *map(_cell, _mean_and_quote(state, service_level, product))]
        for load, scale, state in curve
        if Key("cycle_time", product) in state.figures
    ]
    mean, quote = (_in_units(each, scenario) for each in ("Mean", f"{format_level(service_level)} quote"))
    return TextTable(["Highest load", "Of the plan", mean, quote], rows)


def design_table(sizing: Sizing) -> TextTable:
    """Lists the designs that a search for machines and people simulated."""
    counts = sizing.counts
    rows = [
        [
            " + ".join(f"{row[each]:,}" for each in counts),
            row["design"],
            f"{_cell(Figure(row['predicted']))} by {row['guide']}",
            _cell(Figure(row["value"], row["low"], row["high"])),
            row["verdict"] + (", chosen" if sizing.met else ", nearest") * row["chosen"],
        ]
        for row in sizing.to_frame().to_dict("records")
    ]
    counted = " + ".join(counts).capitalize()
    return TextTable([counted, "Where", "Predicted quote", _in_units("Simulated", sizing.scenario), "Verdict"], rows)


def combined_frame(
    states: Sequence[SteadyState], table: Callable[[SteadyState], "pd.DataFrame"] = SteadyState.to_frame
) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat(map(table, states), ignore_index=True)


def distribution_frame(state: SteadyState) -> "pd.DataFrame":
    """Each row is the probability that a cycle time, a lead time or a station's WIP is at most a value."""
    import pandas as pd

    rows = [
        (*key, cdf.quantile(level).value, level) for key, cdf in state.cdfs.items() for level in _CSV_LEVELS.tolist()
    ]
    for name in station_loads(state) if state.has_queue_lengths else ():
        rows += [("wip", "", name, *each) for each in enumerate(np.minimum(state.queue_lengths(name).cumsum(), 1))]
    return pd.DataFrame([(state.method, *row) for row in rows], columns=["method", *Key._fields, "at_most", "chance"])
