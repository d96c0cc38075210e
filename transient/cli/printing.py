"""Lays out each result for a terminal. The sentences come from `report.text`."""

from collections.abc import Collection
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from transient._util.arrays import Floats
from transient._util.wording import UNIT_NAMES, counted, number, percent, time_label
from transient.cli.terminal import MAX_ROWS, fits_terminal, print_lines, print_remainder, print_table
from transient.methods import scoring
from transient.report.charts.log_import import describe_distribution
from transient.report.text import comparison as comparison_text, methods, policy, steady_state
from transient.report.text.capacity import machine_range
from transient.report.text.changes import changes
from transient.report.text.forecast import forecast_accuracy, forecast_headlines, forecast_sentence
from transient.report.text.model import model_facts
from transient.report.text.orders import few_replications_note, order_rows
from transient.report.text.people_and_parts import components_note, crew_table, parts_table, split_table
from transient.report.text.searches import option_basis
from transient.report.text.time_limits import limits_table
from transient.report.text.uncertainty import spread_sentence
from transient.report.text.weekly import week_table
from transient.results import measures
from transient.results.best_plan import BestPlan
from transient.results.best_policy import BestPolicy
from transient.results.comparison import Comparison
from transient.results.forecast import Forecast, Key
from transient.results.log_import import IN_SAMPLE, LogImport
from transient.results.model import Model
from transient.results.orders import OrderForecast
from transient.results.people_and_parts import main_product
from transient.results.steady_state import SteadyState
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    from transient.io.plans.read import ImportedPlan

_MAX_STATIONS = 8


def print_forecast(forecast: Forecast) -> None:
    scenario, times = forecast.scenario, forecast.times
    unit, product = UNIT_NAMES[scenario.time_unit], main_product(scenario)
    sentence = forecast_sentence(forecast, product)
    print_lines(f"{scenario.name}, by {forecast.method}", forecast_accuracy(forecast), "", sentence, "")
    if spread := spread_sentence(forecast):
        print_lines(spread, "")
    if note := components_note(scenario, product):
        print_lines(note, "")
    headlines = forecast_headlines(forecast, product)
    print_lines(*(f"{each.label + ':':17}{each.value}, {each.detail}" for each in headlines))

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
    keys = (Key(metric, product) for metric in columns)
    curves = {key.metric: forecast.curves[key].value for key in keys if key in forecast.curves}
    if "on_time" in curves:
        curves["on_time"] = 100 * curves["on_time"]
        met = measures.fill_rate(curves["missed"], curves["demand"])
        curves["missed"] = np.where(curves["demand"] > 0, 100 * met, np.nan)
    shown = {columns[key]: values for key, values in curves.items() if key not in ("scrap", "backlog") or values.any()}
    when = "Date" if scenario.start else unit.capitalize()
    points = np.unique(np.linspace(0, len(times) - 1, 11).round().astype(int)).tolist()
    rows = [[time_label(times[at], scenario, 6), *(_cell(values[at]) for values in shown.values())] for at in points]
    print_table([when, *shown], rows, text_columns=())

    if weeks := week_table(forecast, product):
        print_table([each.replace(" ", "\n", 1).replace(" (", "\n(") for each in weeks.headings], weeks.rows)
        print_lines("", weeks.note)

    if orders := forecast.order_forecast:
        print_order_table(orders, _MAX_STATIONS)
        if (more := len(scenario.work_orders) - _MAX_STATIONS) > 0:
            print_lines(f"... and {counted(more, 'more order')}. 'transient orders' has them all.")
        if note := few_replications_note(orders):
            print_lines(note)

    if fullest := list(measures.station_wip(forecast).items())[:_MAX_STATIONS]:
        rows = [[name, _peak(wip), time_label(times[wip.argmax()], scenario, 6)] for name, wip in fullest]
        print_table(["Fullest stations", "Peak WIP", when], rows)

    headings, rows = split_table(forecast)
    if rows:
        titles = [each.replace(" ", "\n") if " for " in each else each for each in headings[1:]]
        rows = rows[:_MAX_STATIONS]
        unused = [at for at in range(1, len(headings)) if all(row[at] == "0%" for row in rows)]
        _print_fitted(["Busiest stations", *titles], rows, (0,), unused)

    headings, rows = limits_table(forecast)
    if rows:
        _print_fitted([each.replace(" ", "\n") for each in headings], rows[:_MAX_STATIONS], range(4), [3], [5], [4])
    if (more := len(rows) - _MAX_STATIONS) > 0:
        print_lines(f"... and {counted(more, 'more time limit')}. --out FILE.xlsx writes them all.")

    for noun, (headings, rows) in {"crew": crew_table(forecast), "part": parts_table(forecast)}.items():
        if rows:
            print_table([each.replace(" ", "\n", 1) for each in headings], rows[:_MAX_STATIONS])
        if (more := len(rows) - _MAX_STATIONS) > 0:
            print_lines(f"... and {counted(more, f'more {noun}')}. --out FILE.csv writes them all.")


def print_order_table(orders: OrderForecast, most: int = MAX_ROWS) -> None:
    headings, rows = order_rows(orders, most)
    _print_fitted([each.replace(" ", "\n") for each in headings], rows, (0, 1, 7), [1, 2])


def _print_fitted(headings: list[str], rows: list[list[str]], texts: Collection[int], *spare: list[int]) -> None:
    """Leaves out groups of spare columns, one after another, until each row can stay on one line."""
    kept = list(range(len(headings)))
    for group in (*spare, []):
        shown = [headings[at] for at in kept], [[row[at] for at in kept] for row in rows]
        if fits_terminal(*shown):
            break
        kept = [at for at in kept if at not in group]
    print_table(*shown, text_columns=tuple(place for place, at in enumerate(kept) if at in texts))


def print_model(model: Model, scenario: Scenario) -> None:
    print_lines(f"{scenario.name}, in the {model.form} form", "")
    print_lines(*(f"{name + ':':18}{text}" for name, text in model_facts(model, scenario).items()))
    rows = [[trial.name, percent(trial.error), percent(trial.noise)] for trial in model.validation]
    print_table(["Against fresh simulation", "WIP is off by", "Noise alone gives"], rows)


def print_scores(scenario: Scenario, scope: scoring.Scope, rows: list[scoring.MethodScore]) -> None:
    print_lines(", ".join(filter(None, [scenario.name, *scope])), methods.methods_verdict(rows))
    headings, cells = methods.score_table(rows)
    print_table([each.replace(" error", "\nerror") for each in headings[:-1]], [row[:-1] for row in cells])
    print_lines("", *(f"{row.method}: {row.note}" for row in rows if row.note), "", methods.SCORE_LEGEND)


def print_comparison(comparison: Comparison) -> None:
    (baseline, first), *others = comparison.outcomes.items()
    keys = list(chain(*comparison_text.tables(comparison)))
    headings = comparison_text.headings(comparison, keys)
    print_lines(comparison_text.comparison_accuracy(comparison))
    for (name, outcome), sentence in zip(others, comparison_text.comparison_sentences(comparison), strict=True):
        changed = changes(first.scenario, outcome.scenario) or ["Its inputs are the baseline's."]
        print_lines("", sentence, "", *(f"- {line}" for line in changed[:MAX_ROWS]))
        if len(changed) > MAX_ROWS:
            print_lines(f"... and {len(changed) - MAX_ROWS:,} more. --out FILE.html or FILE.xlsx lists them all.")
        pairs = zip(headings, comparison_text.cells(first, keys), comparison_text.cells(outcome, keys), strict=True)
        rows = [[heading, old.value, new.value, new.change, new.interval] for heading, old, new in pairs]
        print_table(["", baseline, name, "Difference", "95% interval"], rows)
    print_lines("", comparison_text.conclusion(comparison).text, "", comparison_text.DIFFERENCES)


def print_best_plan(best: BestPlan) -> None:
    print_lines(best.scenario.name, best.summary(), best.basis())
    if best.worth:
        print_table(*best.option_table(), text_columns=(0, 1, 5))
        print_lines("", option_basis(best))
    headings, rows = best.table()
    rest = 1 + max(at for at, each in enumerate(headings) if each.endswith(" cost"))
    print_table([each.replace(" ", "\n") for each in headings[:rest]], [row[:rest] for row in rows])
    limits = headings.index("Peak WIP") - rest + 2
    print_table([headings[0], *headings[rest:]], [[row[0], *row[rest:]] for row in rows], text_columns=(0, limits))
    headings, rows = best.periods()
    if rows:
        print_table(headings[: _MAX_STATIONS + 1], [row[: _MAX_STATIONS + 1] for row in rows[: 2 * MAX_ROWS]])
    if len(rows) > 2 * MAX_ROWS or len(headings) > _MAX_STATIONS + 1:
        print_lines("... and more, which --out saves.")
    emptying = best.emptying and f"{best.emptying} --keep-closing-wip prevents that."
    print_lines("", *filter(None, [emptying, best.periods_note and f"{best.periods_note} See --period.", *best.notes]))


def print_plan(imported: "ImportedPlan") -> None:
    print_lines(imported.summary)
    headings, rows, more = imported.rows(MAX_ROWS)
    print_table(headings[: _MAX_STATIONS + 1], [row[: _MAX_STATIONS + 1] for row in rows])
    if more:
        print_lines(f"... and {counted(more, 'more row')}.")


def print_log_import(imported: LogImport) -> None:
    scenario = imported.scenario
    size = f"{counted(len(scenario.stations), 'station')} and {counted(len(scenario.products), 'product')}"
    print_lines(f"{scenario.name}: {size}. {scenario.description}")
    machines = {station.name: machine_range(station) for station in scenario.stations}
    fits = sorted((each for each in imported.fits if each.station), key=lambda each: -len(each.fit.times))
    rows = [
        [product, step, machines[station], f"{len(fit.times):,}", describe_distribution(fit.distribution)]
        for product, step, station, fit in fits[:MAX_ROWS]
    ]
    headings = ["Product", "Commonest steps", "Machines", "Visits", f"Time ({UNIT_NAMES[scenario.time_unit]}s)"]
    print_table(headings, rows, text_columns=(0, 1, 4))
    rows = [[each.label, number(each.log), number(each.model), f"{each.gap:+z.1%}"] for each in imported.checks()]
    print_table(["", "Log", "Simulated", "Gap"], rows)
    print_lines("", imported.summary(), IN_SAMPLE, "--report FILE.html draws both, and each fit against its histogram.")


def _peak(wip: Floats) -> str:
    return "endless" if np.isnan(wip).any() else number(wip.max())


def _cell(value: float) -> str:
    return number(round(value, 6)) if np.isfinite(value) else "-"


def print_steady(state: SteadyState, sentence: str, service_level: float) -> None:
    print_lines(
        f"{state.scenario.name}, settled, by {state.method}", steady_state.accuracy_sentence(state), "", sentence
    )
    tables = {"row": steady_state.quote_table(state, service_level), "station": steady_state.station_table(state)}
    for noun, (headings, rows) in tables.items():
        print_table(headings, rows[:MAX_ROWS])
        print_remainder(len(rows), noun)


def print_policy(found: BestPolicy) -> None:
    print_lines(f"{found.scenario.name}: a control policy", "", found.summary(), "", *found.rules)
    headings, rows = policy.policy_table(found.scenario)
    if rows:
        print_table(headings, rows, text_columns=tuple(range(len(headings))))
    headings, rows = found.table()
    print_table(headings, [[cell.replace(" ± ", "±") for cell in row] for row in rows])  # or figures would wrap
    print_lines("", found.basis())


def print_with_notes(table: steady_state.TextTable, notes: list[str], text_columns: tuple[int, ...] = (0,)) -> None:
    print_table(*table, text_columns=text_columns)
    if notes:
        print_lines("", *notes)
