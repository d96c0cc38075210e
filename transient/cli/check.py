"""The command that checks a scenario. It has a module of its own, so that it loads no method."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from transient import api, io
from transient._util.arrays import Floats
from transient._util.wording import (
    SECONDS,
    UNIT_NAMES,
    WEEK,
    counted,
    instant,
    listed,
    load_percent,
    number,
    time_label,
)
from transient.cli import common
from transient.cli.common import ScenarioArgument, Settings
from transient.cli.terminal import MAX_ROWS, fits_terminal, print_lines, print_remainder, print_table
from transient.report.text.capacity import limit_clause, load_clause
from transient.scenario.capacity import FULL_LOAD, Capacity
from transient.scenario.loads import Loads
from transient.scenario.schema import Scenario
from transient.scenario.station_losses import has_losses, station_losses
from transient.scenario.weeks import has_weeks, week_labels

_STRIP_WIDTH = 40
_WEEKLY_COLUMNS, _MAX_WEEKS = 4, 110  # stations in one table, and the most weeks that are listed unasked
_WORK_ORDERS = (
    "A work order's work is spread from its release to its due date, as evenly as the other orders allow.\n"
    "So an overload makes some order late, unless a job that is finished after its shift makes up for it.\n"
    "Orders can be late without one: the orders command says which."
)
_MAX_LOSSES = 10
_FAMILIES = (
    "These setups are an estimate for this plan. A busier station may need more or fewer,\n"
    "so the other loads count the setups that it would make with a long queue."
)
_INITIAL_WIP = (
    "The loads leave out {} on the floor, as they do other initial WIP. Such a job\n"
    "is an earlier release of its product's rate. The orders command says which are late."
)


def check(
    scenario: ScenarioArgument,
    out: Annotated[
        Path | None, typer.Option(help="Write each station's and crew's load in each period as CSV.")
    ] = None,
    weekly: Annotated[
        bool, typer.Option("--weekly", help="Give the load in hours for every station, crew and week.")
    ] = False,
    settings: Settings = None,
) -> None:
    opened = common.open_scenario(scenario, settings)
    common.check_output(out, scenario, "CSV")
    with common.running():
        capacity = api.check(opened)
        in_weeks = out is None and (weekly or _lists_weeks(opened))
        stations = capacity.resources.busiest_first[: None if weekly else _WEEKLY_COLUMNS].tolist()
        tables = list(_weekly_tables(capacity.resources, stations)) if in_weeks else []
        if tables and not weekly and has_losses(capacity):
            tables = [_shortened(*tables[0])]
    if out is not None:
        common.warn(io.write_csv(capacity.by_week() if weekly else capacity.to_frame(), out))
        return
    _print_capacity(capacity)
    for headings, rows in tables:
        print_table(headings, rows)
    if tables:
        others = f" --weekly gives every station{' and crew' * bool(opened.crews)}."
        others *= sum(len(headings) - 1 for headings, _ in tables) < len(capacity.resources.labels)
        print_lines("", f"Hours of load / hours available, by week; ! is over.{others}")


def _lists_weeks(scenario: Scenario) -> bool:
    return has_weeks(scenario) and scenario.horizon * SECONDS[scenario.time_unit] <= _MAX_WEEKS * WEEK


def _weekly_tables(capacity: Loads, stations: list[int]) -> Iterator[tuple[list[str], list[list[str]]]]:
    """Yields the headings and rows of tables with a few stations or crews each."""
    scenario, (edges, load, available) = capacity.scenario, capacity.weekly_hours
    numbers = [str(week) for week in range(1, len(edges))]
    labels, later = week_labels(edges, scenario) if scenario.start else numbers, capacity.hours_after_horizon
    for first in range(0, len(stations), _WEEKLY_COLUMNS):
        shown = stations[first : first + _WEEKLY_COLUMNS]
        rows = [
            [label, *(_hours_cell(load[at, week], available[at, week]) for at in shown)]
            for week, label in enumerate(labels)
            if week + 1 < len(labels) or not week or load[:, week].any() or available[:, week].any()
        ]
        rows.append(["All weeks", *(_hours_cell(load[at].sum(), available[at].sum()) for at in shown)])
        rows += [["Due later", *(_hours(later[at]) for at in shown)]] * bool(later[shown].any())
        yield ["Week", *(capacity.labels[at] for at in shown)], rows


def _shortened(headings: list[str], rows: list[list[str]]) -> tuple[list[str], list[list[str]]]:
    """Leaves out the middle of each run of equal weeks, and the stations that do not fit."""
    kept = []
    for cells, group in groupby(rows, lambda row: row[1:]):
        run = list(group)
        kept += [run[0], ["...", *("" for _ in cells)], run[-1]] if len(run) > 3 else run
    while len(headings) > 2 and not fits_terminal(headings, kept):
        headings, kept = headings[:-1], [row[:-1] for row in kept]
    return headings, kept


def _hours(hours: float) -> str:
    return number(round(hours, 1), 3) if np.isfinite(hours) else "unlimited"


def _hours_cell(load: float, available: float) -> str:
    return f"{'! ' * bool(load > FULL_LOAD * available)}{_hours(load)} / {_hours(available)}"


def _print_capacity(capacity: Capacity) -> None:
    scenario, resources, row = capacity.scenario, capacity.resources, capacity.bottleneck_row
    first_column = "Station or crew" if scenario.crews else "Station"
    percent = _crewed_percent if scenario.crews or has_losses(capacity) else load_percent
    unit = UNIT_NAMES[scenario.time_unit]
    limit = limit_clause(capacity, 4) if capacity.bottleneck else "no limit"
    mean_rate = (capacity.released - capacity.pulled).sum() / scenario.horizon
    print_lines(
        scenario.name,
        f"{load_clause(capacity)}.",
        "",
        f"Bottleneck: {'none' if row is None else resources.labels[row]}",
    )
    if not capacity.plan.work_orders:  # their jobs differ in size, so a rate of jobs says little
        mean = f"{counted(mean_rate, 'job', 4)} per {unit}"
        print_lines(f"Largest sustainable release rate: {limit}", f"Mean release rate of the plan: {mean}")
    rows = []
    for at in resources.busiest_first[:MAX_ROWS]:
        loads = percent(resources.mean_load[at]), percent(resources.peak_load[at])
        rows.append([resources.labels[at], *loads, _load_strip(capacity.edges, resources.load[at])])
    over_time = f"Load, {instant(0, scenario)} to {time_label(scenario.horizon, scenario, 6)}"
    over_time += "\n(tenths of capacity; ! is over)"
    print_table([first_column, "Mean\nload", "Peak\nload", over_time], rows, text_columns=(0, 3))
    print_remainder(len(resources.labels), "row" if scenario.crews else "station")
    if scenario.start and not _lists_weeks(scenario):
        _, load, available = resources.hours(np.array([0, scenario.horizon]))
        shown = resources.busiest_first[:MAX_ROWS]
        rows = [[resources.labels[at], _hours(load[at, 0]), _hours(available[at, 0])] for at in shown]
        print_table([first_column, "Hours of load", "Hours available"], rows)
    if has_losses(capacity):
        _print_losses(capacity)
    if capacity.has_patterns:
        print_lines("", f"A {first_column.lower()} with a shift pattern is judged over each whole repeat of it.")
    if any(each.has_shifts for each in scenario.crews):
        print_lines("A station's hours count only while its crew is on shift, or while it runs on unattended.")
    if any(product.has_orders for product in scenario.products):
        print_lines("", "An order's work counts as spread until the station's next orders, of any product.")
        if mixing := [each.name for each in scenario.stations if each.setup and each.discipline != "fcfs"]:
            print_lines(
                f"Setups are counted by order. The discipline at {listed(mixing)} may mix orders, and add more."
            )
    if capacity.plan.work_orders:
        print_lines("", _WORK_ORDERS)
    if wip := len(scenario.work_orders) - len(capacity.plan.work_orders):
        print_lines("", _INITIAL_WIP.format(counted(wip, "work order")))
    if capacity.overloads:
        rows = [
            [*(time_label(time, scenario, 6) for time in each[:2]), percent(each.peak_load), listed(each.labels)]
            for each in capacity.overloads[:MAX_ROWS]
        ]
        ends = ["From", "To"] if scenario.start else [f"From {unit}", f"To {unit}"]
        print_table([*ends, "Peak load", "Over capacity"], rows, text_columns=(3,))
        print_remainder(len(capacity.overloads), "overloaded period")
    if capacity.run_outs:
        _print_run_outs(capacity)


def _print_losses(capacity: Capacity) -> None:
    maintenance, setups, load = station_losses(capacity)
    stations = [at for at in np.argsort(-load, kind="stable").tolist() if maintenance[at] or setups[at]]
    columns = {"Time in\nmaintenance": maintenance} if maintenance.any() else {}
    columns |= {"Time in setups\nby family": setups, "Mean load with\nthose setups": load} if setups.any() else {}
    rows = [[capacity.labels[at], *(_crewed_percent(x[at]) for x in columns.values())] for at in stations[:_MAX_LOSSES]]
    if rows:
        print_table(["Station", *columns], rows)
    if stations[_MAX_LOSSES:]:
        print_lines(f"... and {counted(len(stations) - _MAX_LOSSES, 'more station')} with a lower load.")
    if setups.any():
        print_lines("", _FAMILIES)


def _crewed_percent(load: float) -> str:
    return load_percent(load) if np.isfinite(load) else "cannot work"


def _print_run_outs(capacity: Capacity) -> None:
    scenario, found = capacity.scenario, capacity.run_outs
    rows = [
        [name, instant(start, scenario), instant(end, scenario) if np.isfinite(end) else "not in this plan"]
        for name, start, end in found[:MAX_ROWS]
    ]
    print_table(["Part", "Runs out", "Available again"], rows, text_columns=(0, 1, 2))
    if later := list(dict.fromkeys(each.name for each in found[MAX_ROWS:])):
        print_lines(f"... and then {listed(later)}.")
    print_lines("", "A part counts as taken when the job that needs it is released, so its stock may last longer.")


def _load_strip(edges: Floats, load: Floats) -> str:
    """Returns a character for each equal slice of the horizon, showing the highest load in it."""
    cuts = np.linspace(0, edges[-1], _STRIP_WIDTH + 1)
    slack = edges[-1] * 1e-9
    firsts, afters = np.searchsorted(edges, cuts[:-1] + slack) - 1, np.searchsorted(edges, cuts[1:] - slack)
    peaks = (load[first:after].max() for first, after in zip(firsts, afters, strict=True))
    return "".join("!" if peak > FULL_LOAD else str(min(int(10 * peak + 1e-9), 9)) for peak in peaks)
