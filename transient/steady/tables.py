"""Steady states as tables, for the command line and the page alike."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from transient import wording
from transient.curves import Key
from transient.scenario.schema import Scenario
from transient.steady.designs import Sizing
from transient.steady.loading import AtLoad
from transient.steady.result import Figure, SteadyState
from transient.steady.words import level_words, quoted_time, usual_most, with_interval
from transient.wording import UNIT_NAMES

if TYPE_CHECKING:
    import pandas as pd

QUOTED_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.98, 0.99)
WRITTEN_LEVELS = np.append(np.arange(1, 100) / 100, [0.995, 0.999])
NOTHING = Figure(math.nan)


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]


def _cell(figure: Figure) -> str:
    return with_interval(figure) if math.isfinite(figure.value) else "none"


def _in_units(heading: str, scenario: Scenario) -> str:
    return f"{heading} ({UNIT_NAMES[scenario.time_unit]}s)"


def quoted_products(state: SteadyState) -> list[str]:
    return [key.product for key in state.figures if key.metric == "cycle_time" and key.product]


def quotes(state: SteadyState, service_level: float) -> Table:
    levels, products = sorted({*QUOTED_LEVELS, service_level}), quoted_products(state)
    means = {state._quoted: "Mean"}
    means.setdefault("cycle_time", "Mean cycle time")
    rows = [
        [name or "All", *(_cell(state.figure(metric, product=name)) for metric in means)]
        + [wording.number(state.quote(level, name).value) for level in levels]
        for name in (["", *products] if len(products) > 1 else products)
    ]
    heading = _in_units(quoted_time(state).capitalize(), state.scenario)
    return Table([heading, *means.values(), *map(level_words, levels)], rows)


def stations(state: SteadyState) -> Table:
    """The busiest first, without those that no job visits."""
    names = [key.station for key in state.figures if key.metric == "cycle_time" and key.station]
    loads = {name: state.figures.get(Key("load", station=name), Figure(0)).value for name in names}
    rows = []
    for name in sorted(names, key=lambda name: -loads[name]):
        figures = (_cell(state.figure(metric, station=name)) for metric in ("cycle_time", "wip"))
        rows.append([name, wording.percent(loads[name]) if loads[name] else "unlimited", *figures])
        if state.has_queue_lengths:
            rows[-1].append(f"{usual_most(state, name):,}")
    headings = ["Station", "Load", _in_units("Time per visit", state.scenario), "Mean WIP"]
    return Table(headings + ["WIP, 95% of the time"] * state.has_queue_lengths, rows)


def beside(states: Sequence[SteadyState], service_level: float, product: str) -> Table:
    def figures(state: SteadyState) -> list[Figure]:
        if Key("cycle_time", product) not in state.figures:
            return [NOTHING] * 2
        return [state.figure(state._quoted, product=product), state.quote(service_level, product)]

    truth = next((figures(each) for each in states if each.method == "simulation"), [NOTHING] * 2)
    rows = []
    for state in states:
        rows.append([state.method])
        for ours, theirs in zip(figures(state), truth, strict=True):
            error = ours.value / theirs.value - 1
            rows[-1] += [_cell(ours), f"{error:+.1%}" if state.method != "simulation" and math.isfinite(error) else ""]
    mean, quote = (_in_units(each, states[0].scenario) for each in ("Mean", f"{level_words(service_level)} quote"))
    return Table(["Method", mean, "Error", quote, "Error"], rows)


def by_load(scenario: Scenario, curve: Sequence[AtLoad], service_level: float, product: str) -> Table:
    rows = [
        [wording.percent(load), wording.percent(scale)]
        + [_cell(each) for each in (state.figure(state._quoted, product=product), state.quote(service_level, product))]
        for load, scale, state in curve
        if Key("cycle_time", product) in state.figures
    ]
    mean, quote = (_in_units(each, scenario) for each in ("Mean", f"{level_words(service_level)} quote"))
    return Table(["Highest load", "Of the plan", mean, quote], rows)


def tried(found: Sizing) -> Table:
    rows = [
        [
            f"{row['machines']:,}",
            row["design"],
            f"{_cell(Figure(row['predicted']))} by {row['guide']}",
            _cell(Figure(row["value"], row["low"], row["high"])),
            row["verdict"] + (", chosen" if found.met else ", nearest") * row["chosen"],
        ]
        for row in found.to_frame().to_dict("records")
    ]
    return Table(["Machines", "Where", "Predicted quote", _in_units("Simulated", found.scenario), "Verdict"], rows)


def joined(
    states: Sequence[SteadyState], table: Callable[[SteadyState], "pd.DataFrame"] = SteadyState.to_frame
) -> "pd.DataFrame":
    import pandas as pd

    return pd.concat(map(table, states), ignore_index=True)


def distributions(state: SteadyState) -> "pd.DataFrame":
    """Each row is the chance that a cycle time, a lead time or the WIP at a station, is at most a value."""
    import pandas as pd

    rows = [
        (*key, spread.quantile(level).value, level)
        for key, spread in state._spreads.items()
        for level in WRITTEN_LEVELS.tolist()
    ]
    for name, *_ in stations(state).rows if state.has_queue_lengths else ():
        rows += [("wip", "", name, *each) for each in enumerate(np.minimum(state.queue_lengths(name).cumsum(), 1))]
    return pd.DataFrame([(state.method, *row) for row in rows], columns=["method", *Key._fields, "at_most", "chance"])
