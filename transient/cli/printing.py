"""Lays out each result for a terminal. The sentences come from `report.text`."""

from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES, counted, instant, listed, load_percent, number, percent, time_label
from transient.methods import scoring
from transient.report.charts.log_import import describe_distribution
from transient.report.text import comparison as comparison_text, methods, policy, steady_state
from transient.report.text.capacity import limit_clause, load_clause, machine_range
from transient.report.text.changes import changes
from transient.report.text.forecast import forecast_accuracy, forecast_headlines
from transient.report.text.model import model_facts
from transient.results import measures
from transient.results.best_plan import BestPlan
from transient.results.best_policy import BestPolicy
from transient.results.comparison import Comparison
from transient.results.forecast import TIME_SPLIT, Forecast, Key
from transient.results.log_import import IN_SAMPLE, LogImport
from transient.results.model import Model
from transient.results.steady_state import SteadyState
from transient.scenario.capacity import FULL_LOAD, Capacity
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.io.plans.read import ImportedPlan

_MAX_ROWS = 20
_MAX_STATIONS = 8
_STRIP_WIDTH = 40


def _console() -> Console:
    # Markup is off, so that brackets and colons in a name stay text.
    return Console(markup=False, emoji=False, highlight=False)


def _print(*lines: str) -> None:
    _console().print("\n".join(lines), soft_wrap=True)


def _print_table(headings: list[str], rows: list[list[str]], text_columns: tuple[int, ...] = (0,)) -> None:
    """Text is aligned to the left, and numbers to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=len(headings) > 8)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="left" if index in text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    _print("")
    _console().print(table)


def print_forecast(forecast: Forecast) -> None:
    scenario, times = forecast.scenario, forecast.times
    unit = UNIT_NAMES[scenario.time_unit]
    _print(f"{scenario.name}, by {forecast.method}", forecast_accuracy(forecast), "", forecast.summary(), "")
    _print(*(f"{each.label + ':':17}{each.value}, {each.detail}" for each in forecast_headlines(forecast)))

    columns = {
        "wip": "WIP",
        "wip_p05": "WIP\np05",
        "wip_p95": "WIP\np95",
        "released": "Released",
        "output": "Output",
        "scrap": "Scrap",
        "backlog": "Backlog",
        "demand": "Demand",
        "missed": "Demand\nmet\n(%)",
        "on_time": "On\ntime\n(%)",
        "cycle_time": f"Cycle\ntime\n({unit}s)",
        "cycle_time_p95": "Cycle\ntime\np95",
    }
    curves = {metric: forecast.curves[Key(metric)].value for metric in columns if Key(metric) in forecast.curves}
    if "on_time" in curves:
        curves["on_time"] = 100 * curves["on_time"]
        met = measures.fill_rate(curves["missed"], curves["demand"])
        curves["missed"] = np.where(curves["demand"] > 0, 100 * met, np.nan)
    shown = {columns[key]: values for key, values in curves.items() if key not in ("scrap", "backlog") or values.any()}
    when = "Date" if scenario.start else unit.capitalize()
    points = np.unique(np.linspace(0, len(times) - 1, 11).round().astype(int)).tolist()
    rows = [[time_label(times[at], scenario, 6), *(_cell(values[at]) for values in shown.values())] for at in points]
    _print_table([when, *shown], rows, text_columns=())

    if fullest := list(measures.station_wip(forecast).items())[:_MAX_STATIONS]:
        rows = [[name, _peak(wip), time_label(times[wip.argmax()], scenario, 6)] for name, wip in fullest]
        _print_table(["Fullest stations", "Peak WIP", when], rows)

    if split := list(measures.time_split(forecast).items())[:_MAX_STATIONS]:
        rows = [[name, *(percent(round(share, 4)) for share in shares.values())] for name, shares in split]
        _print_table(["Busiest stations", *TIME_SPLIT.values()], rows)


def print_model(model: Model, scenario: Scenario) -> None:
    _print(f"{scenario.name}, in the {model.form} form", "")
    _print(*(f"{name + ':':18}{text}" for name, text in model_facts(model, scenario).items()))
    rows = [[trial.name, percent(trial.error), percent(trial.noise)] for trial in model.validation]
    _print_table(["Against fresh simulation", "WIP is off by", "Noise alone gives"], rows)


def print_scores(scenario: Scenario, scope: scoring.Scope, rows: list[scoring.MethodScore]) -> None:
    _print(", ".join(filter(None, [scenario.name, *scope])), methods.methods_verdict(rows))
    headings, cells = methods.score_table(rows)
    _print_table([each.replace(" error", "\nerror") for each in headings[:-1]], [row[:-1] for row in cells])
    _print("", *(f"{row.method}: {row.note}" for row in rows if row.note), "", methods.SCORE_LEGEND)


def print_comparison(comparison: Comparison) -> None:
    (baseline, first), *others = comparison.outcomes.items()
    keys = list(chain(*comparison_text.tables(comparison)))
    headings = comparison_text.headings(comparison, keys)
    _print(comparison_text.comparison_accuracy(comparison))
    for (name, outcome), sentence in zip(others, comparison_text.comparison_sentences(comparison), strict=True):
        changed = changes(first.scenario, outcome.scenario) or ["Its inputs are the baseline's."]
        _print("", sentence, "", *(f"- {line}" for line in changed[:_MAX_ROWS]))
        if len(changed) > _MAX_ROWS:
            _print(f"... and {len(changed) - _MAX_ROWS:,} more. --out FILE.html or FILE.xlsx lists them all.")
        pairs = zip(headings, comparison_text.cells(first, keys), comparison_text.cells(outcome, keys), strict=True)
        rows = [[heading, old.value, new.value, new.change, new.interval] for heading, old, new in pairs]
        _print_table(["", baseline, name, "Difference", "95% interval"], rows)
    _print("", comparison_text.conclusion(comparison).text, "", comparison_text.DIFFERENCES)


def print_best_plan(best: BestPlan) -> None:
    _print(best.scenario.name, best.summary(), best.basis())
    headings, rows = best.table()
    _print_table([each.replace(" ", "\n") for each in headings[:6]], [row[:6] for row in rows])
    _print_table([headings[0], *headings[6:]], [[row[0], *row[6:]] for row in rows], text_columns=(0, 4))
    headings, rows = best.periods()
    _print_table(headings[: _MAX_STATIONS + 1], [row[: _MAX_STATIONS + 1] for row in rows[: 2 * _MAX_ROWS]])
    if len(rows) > 2 * _MAX_ROWS or len(headings) > _MAX_STATIONS + 1:
        _print("... and more, which --out saves.")
    emptying = best.emptying and f"{best.emptying} --keep-closing-wip prevents that."
    _print("", *filter(None, [emptying, best.periods_note and f"{best.periods_note} See --period.", *best.notes]))


def print_plan(imported: "ImportedPlan") -> None:
    _print(imported.summary)
    headings, rows, more = imported.rows(_MAX_ROWS)
    _print_table(headings[: _MAX_STATIONS + 1], [row[: _MAX_STATIONS + 1] for row in rows])
    if more:
        _print(f"... and {counted(more, 'more row')}.")


def print_log_import(imported: LogImport) -> None:
    scenario = imported.scenario
    size = f"{counted(len(scenario.stations), 'station')} and {counted(len(scenario.products), 'product')}"
    _print(f"{scenario.name}: {size}. {scenario.description}")
    machines = {station.name: machine_range(station) for station in scenario.stations}
    fits = sorted((each for each in imported.fits if each.station), key=lambda each: -len(each.fit.times))
    rows = [
        [product, step, machines[station], f"{len(fit.times):,}", describe_distribution(fit.distribution)]
        for product, step, station, fit in fits[:_MAX_ROWS]
    ]
    headings = ["Product", "Commonest steps", "Machines", "Visits", f"Time ({UNIT_NAMES[scenario.time_unit]}s)"]
    _print_table(headings, rows, text_columns=(0, 1, 4))
    rows = [[each.label, number(each.log), number(each.model), f"{each.gap:+z.1%}"] for each in imported.checks()]
    _print_table(["", "Log", "Simulated", "Gap"], rows)
    _print("", imported.summary(), IN_SAMPLE, "--report FILE.html draws both, and each fit against its histogram.")


def _peak(wip: Floats) -> str:
    return "endless" if np.isnan(wip).any() else number(wip.max())


def _cell(value: float) -> str:
    return number(round(value, 6)) if np.isfinite(value) else "-"


def print_capacity(capacity: Capacity) -> None:
    scenario = capacity.scenario
    unit = UNIT_NAMES[scenario.time_unit]
    limit = limit_clause(capacity, 4) if capacity.bottleneck else "no limit"
    mean_rate = capacity.released.sum() / scenario.horizon
    _print(
        scenario.name,
        f"{load_clause(capacity)}.",
        "",
        f"Bottleneck: {capacity.bottleneck or 'none'}",
        f"Largest sustainable release rate: {limit}",
        f"Mean release rate of the plan: {counted(mean_rate, 'job', 4)} per {unit}",
    )
    rows = []
    for at in capacity.busiest_first[:_MAX_ROWS]:
        loads = load_percent(capacity.mean_load[at]), load_percent(capacity.peak_load[at])
        rows.append([scenario.stations[at].name, *loads, _load_strip(capacity.edges, capacity.load[at])])
    over_time = f"Load, {instant(0, scenario)} to {time_label(scenario.horizon, scenario, 6)}"
    over_time += "\n(tenths of capacity; ! is over)"
    _print_table(["Station", "Mean\nload", "Peak\nload", over_time], rows, text_columns=(0, 3))
    _print_remainder(len(capacity.busiest_first), "station")
    if capacity.has_patterns:
        _print("", "A station with a shift pattern is judged over each whole repeat of it.")
    if any(product.has_orders for product in scenario.products):
        _print("", "An order's work counts as spread until the station's next orders, of any product.")
        if mixing := [each.name for each in scenario.stations if each.setup and each.discipline != "fcfs"]:
            _print(f"Setups are counted by order. The discipline at {listed(mixing)} may mix orders, and add more.")
    if capacity.overloads:
        rows = [
            [*(time_label(time, scenario, 6) for time in each[:2]), load_percent(each.peak_load), listed(each.stations)]
            for each in capacity.overloads[:_MAX_ROWS]
        ]
        ends = ["From", "To"] if scenario.start else [f"From {unit}", f"To {unit}"]
        _print_table([*ends, "Peak load", "Over capacity"], rows, text_columns=(3,))
        _print_remainder(len(capacity.overloads), "overloaded period")


def print_steady(state: SteadyState, sentence: str, service_level: float) -> None:
    _print(f"{state.scenario.name}, settled, by {state.method}", steady_state.accuracy_sentence(state), "", sentence)
    tables = {"row": steady_state.quote_table(state, service_level), "station": steady_state.station_table(state)}
    for noun, (headings, rows) in tables.items():
        _print_table(headings, rows[:_MAX_ROWS])
        _print_remainder(len(rows), noun)


def print_policy(found: BestPolicy) -> None:
    _print(f"{found.scenario.name}: a control policy", "", found.summary(), "", *found.rules)
    headings, rows = policy.policy_table(found.scenario)
    if rows:
        _print_table(headings, rows, text_columns=tuple(range(len(headings))))
    headings, rows = found.table()
    _print_table(headings, [[cell.replace(" ± ", "±") for cell in row] for row in rows])  # or figures would wrap
    _print("", found.basis())


def print_with_notes(table: steady_state.TextTable, notes: list[str], text_columns: tuple[int, ...] = (0,)) -> None:
    _print_table(*table, text_columns=text_columns)
    if notes:
        _print("", *notes)


def _load_strip(edges: Floats, load: Floats) -> str:
    """Returns a character for each equal slice of the horizon, showing the highest load in it."""
    cuts = np.linspace(0, edges[-1], _STRIP_WIDTH + 1)
    slack = edges[-1] * 1e-9
    firsts, afters = np.searchsorted(edges, cuts[:-1] + slack) - 1, np.searchsorted(edges, cuts[1:] - slack)
    peaks = (load[first:after].max() for first, after in zip(firsts, afters, strict=True))
    return "".join("!" if peak > FULL_LOAD else str(min(int(10 * peak + 1e-9), 9)) for peak in peaks)


def _print_remainder(count: int, noun: str) -> None:
    if count > _MAX_ROWS:
        _print(f"... and {counted(count - _MAX_ROWS, f'more {noun}')}. --out FILE.csv writes them all.")
