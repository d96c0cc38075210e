"""The command that checks a scenario. It has a module of its own, so that it loads no method."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from transient import api, io
from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES, counted, instant, listed, load_percent, time_label
from transient.cli import common
from transient.cli.common import ScenarioArgument
from transient.cli.terminal import MAX_ROWS, print_lines, print_remainder, print_table
from transient.report.text.capacity import limit_clause, load_clause
from transient.scenario.capacity import FULL_LOAD, Capacity

_STRIP_WIDTH = 40


def check(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="Write each station's load in each period as CSV.")] = None,
) -> None:
    opened = common.open_scenario(scenario)
    common.check_output(out, scenario, "CSV")
    with common.running():
        capacity = api.check(opened)
    if out is None:
        _print_capacity(capacity)
    else:
        common.warn(io.write_csv(capacity.to_frame(), out))


def _print_capacity(capacity: Capacity) -> None:
    scenario = capacity.scenario
    unit = UNIT_NAMES[scenario.time_unit]
    limit = limit_clause(capacity, 4) if capacity.bottleneck else "no limit"
    mean_rate = capacity.released.sum() / scenario.horizon
    print_lines(
        scenario.name,
        f"{load_clause(capacity)}.",
        "",
        f"Bottleneck: {capacity.bottleneck or 'none'}",
        f"Largest sustainable release rate: {limit}",
        f"Mean release rate of the plan: {counted(mean_rate, 'job', 4)} per {unit}",
    )
    rows = []
    for at in capacity.busiest_first[:MAX_ROWS]:
        loads = load_percent(capacity.mean_load[at]), load_percent(capacity.peak_load[at])
        rows.append([scenario.stations[at].name, *loads, _load_strip(capacity.edges, capacity.load[at])])
    over_time = f"Load, {instant(0, scenario)} to {time_label(scenario.horizon, scenario, 6)}"
    over_time += "\n(tenths of capacity; ! is over)"
    print_table(["Station", "Mean\nload", "Peak\nload", over_time], rows, text_columns=(0, 3))
    print_remainder(len(capacity.busiest_first), "station")
    if capacity.has_patterns:
        print_lines("", "A station with a shift pattern is judged over each whole repeat of it.")
    if any(product.has_orders for product in scenario.products):
        print_lines("", "An order's work counts as spread until the station's next orders, of any product.")
        if mixing := [each.name for each in scenario.stations if each.setup and each.discipline != "fcfs"]:
            print_lines(
                f"Setups are counted by order. The discipline at {listed(mixing)} may mix orders, and add more."
            )
    if capacity.overloads:
        rows = [
            [*(time_label(time, scenario, 6) for time in each[:2]), load_percent(each.peak_load), listed(each.stations)]
            for each in capacity.overloads[:MAX_ROWS]
        ]
        ends = ["From", "To"] if scenario.start else [f"From {unit}", f"To {unit}"]
        print_table([*ends, "Peak load", "Over capacity"], rows, text_columns=(3,))
        print_remainder(len(capacity.overloads), "overloaded period")


def _load_strip(edges: Floats, load: Floats) -> str:
    """Returns a character for each equal slice of the horizon, showing the highest load in it."""
    cuts = np.linspace(0, edges[-1], _STRIP_WIDTH + 1)
    slack = edges[-1] * 1e-9
    firsts, afters = np.searchsorted(edges, cuts[:-1] + slack) - 1, np.searchsorted(edges, cuts[1:] - slack)
    peaks = (load[first:after].max() for first, after in zip(firsts, afters, strict=True))
    return "".join("!" if peak > FULL_LOAD else str(min(int(10 * peak + 1e-9), 9)) for peak in peaks)
