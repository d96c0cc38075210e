"""Results for a spreadsheet, as an Excel workbook or a CSV file. In neither can a name become a formula."""

import io
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import chain
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from transient._util import files, wording
from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient._util.version import __version__
from transient.report.text import comparison as comparison_text, provenance
from transient.report.text.changes import changes
from transient.report.text.forecast import forecast_accuracy, forecast_headlines
from transient.report.text.orders import orders_accuracy, orders_sentence
from transient.report.text.people_and_parts import components_note
from transient.report.text.weekly import week_headings, week_note
from transient.results.comparison import Comparison
from transient.results.forecast import METRICS, Forecast, Key
from transient.results.measures import ALL_MEASURES
from transient.results.orders import OrderForecast, Promise
from transient.results.people_and_parts import crew_utilization, part_stocks
from transient.results.weekly import by_week
from transient.scenario import timetable
from transient.scenario.crews import Crew
from transient.scenario.network import network_of
from transient.scenario.profiles import Points, period_edges, value_at
from transient.scenario.repeating import as_count
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.storage import to_yaml
from transient.scenario.times import dates_at
from transient.scenario.weeks import has_weeks

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS, _MAX_COLUMNS = 1_048_576, 16_384  # Excel's limits
_LARGE_ROWS = 50_000  # a workbook with more is written through temporary files
_CURVES = (
    *("wip", "released", "output", "throughput", "cycle_time", "scrap", "backlog"),
    *("demand", "stock", "late", "missed", "on_time", "cost"),
)
_IF_ANY = ("scrap", "backlog")  # left out if they are 0 throughout
_FORMULA_STARTS = ("=", "+", "-", "@")
# For each column of the table of orders, a heading in which {} is the time unit, and what it means.
_ORDER_COLUMNS = {
    "id": ("Order", "The order's number"),
    "product": ("Product", "What it makes"),
    "quantity": ("Quantity (pieces)", "How much it makes"),
    "release": ("Release ({}s)", "Its planned release. All times count from the start"),
    "due": ("Due ({}s)", "When it is due. As a date, the end of a day is 23:59:59"),
    "finish_mean": ("Mean finish ({}s)", "It is empty if the order may be unfinished"),
    "finish_p05": ("Early finish ({}s)", "The 5th percentile"),
    "finish_p50": ("Likely finish ({}s)", "The median"),
    "finish_p95": ("Late finish ({}s)", "The 95th percentile"),
    "on_time": ("On time (0 to 1)", "The chance that it is finished by its due date"),
    "tardiness": ("Tardiness ({}s)", "Its mean time past the due date, where on time counts as 0"),
    "waits_at": ("Waits at", "The station at which it waits longest, or the part for which it does"),
    "wait": ("Wait ({}s)", "The mean of that wait, for one of its jobs"),
    "finished": ("Finished (0 to 1)", "The share of the replications in which it finished"),
    "priority": ("Priority", "A higher one goes first"),
    "promise": ("Promise ({}s)", "The time to promise for the new order"),
    "on_time_before": ("On time before (0 to 1)", "Its chance of being on time without the new order"),
    "gain": ("On time, less the baseline's", "The gain in its chance of being on time"),
    "delay": ("Likely finish, less the baseline's ({}s)", "The delay of its median finish"),
}
_KEY_NOTES = {
    "crew_utilization": ". The station column has the crew",
    "parts": ". The product column has the part",
    "share_maintenance": ". It is a part of down",
    "share_waiting_for_crew": ". It is a part of idle and down",
    "share_waiting_for_repair": ". It is the part of that which is down",
}
_ENDS = ("Low (95%)", "High (95%)")
_Row = Sequence[Any]


class _Sheet(NamedTuple):
    title: str
    rows: Iterable[_Row]  # the first is the heading
    widths: Sequence[int] = (16,)  # the last holds for the other columns
    large: bool = False


def forecast_workbook(forecasts: Sequence[Forecast]) -> bytes:
    """Takes forecasts of one scenario, by one method or several. The first gives the summary.

    Programs read these sheets, so their headings must stay as they are. The Key sheet explains them, with their units.
    """
    import pandas as pd

    first, scenario = forecasts[0], forecasts[0].scenario
    facts: list[_Row] = [("Scenario", scenario.name), ("What happens", first.summary())]
    facts += [(figure.label, f"{figure.value}, {figure.detail}") for figure in forecast_headlines(first)]
    facts += [("Components", note)] if (note := components_note(scenario)) else []
    facts += [("How far to trust it", forecast_accuracy(first)), *provenance.run_details(first).items()]
    facts += [("Assumption", text) for text in provenance.assumptions(scenario, first.warm_up is not None)]
    facts += [(f"Warning ({each.method})", text) for each in forecasts for text in each.warnings]
    facts += _week_facts(first)
    orders = first.order_forecast
    facts += [("Orders", orders_sentence(orders)), ("How far to trust them", orders_accuracy(orders))] if orders else []
    order_tables = [orders.to_frame()] if orders else []
    table = pd.concat([each.to_frame() for each in forecasts])
    return _workbook(
        _Sheet("Summary", facts, (22, 110)),
        _curves_sheet({each.method: each for each in forecasts}, with_units=False),
        _results_sheet(table),
        *_plan_sheets({scenario.name: scenario}, with_units=False),
        _scenario_sheet([scenario]),
        _key_sheet(table["metric"].unique(), scenario),
        *_week_sheets({each.method: each for each in forecasts}, "Method"),
        *_crew_and_part_sheets(first),
        *_limit_sheets({first.method: first}, "Method"),
        *map(_orders_sheet, order_tables),
        *(_order_key_sheet(each, scenario) for each in order_tables),
    )


def comparison_workbook(comparison: Comparison) -> bytes:
    scenarios = comparison.scenarios
    baseline, forecast = scenarios[comparison.baseline], comparison.forecasts[comparison.baseline]
    facts: list[_Row] = [
        ("Baseline", comparison.baseline),
        ("Which is best", comparison_text.conclusion(comparison).text),
        *(("Finding", each) for each in comparison_text.comparison_sentences(comparison)),
        ("How far to trust it", comparison_text.comparison_accuracy(comparison)),
        ("How to read it", comparison_text.COMPARISON_LEGEND),
        ("Time unit", wording.UNIT_NAMES[baseline.time_unit]),
        *provenance.run_details(forecast).items(),
        *(("Warning", text) for text in comparison.warnings),
        *_week_facts(forecast),
    ]
    changed = [(name, text) for name, scenario in scenarios.items() for text in changes(baseline, scenario)]
    return _workbook(
        _Sheet("Summary", facts, (22, 110)),
        _Sheet("Comparison", _measure_rows(comparison), (24, 18, 32, 16)),
        _Sheet("Changes", [("Scenario", "Change from the baseline"), *changed], (24, 110)),
        _curves_sheet(comparison.forecasts, with_units=True),
        _results_sheet(_with_labels(comparison.curves_frame(), baseline)),
        *_plan_sheets(scenarios, with_units=True),
        _scenario_sheet(scenarios.values()),
        *_week_sheets(comparison.forecasts, "Scenario"),
        *_limit_sheets(comparison.forecasts, "Scenario"),
        *_compared_orders(comparison),
    )


def orders_workbook(result: OrderForecast | Promise) -> bytes:
    """The table comes first, so that a program that reads only one sheet gets it."""
    orders = result.after if isinstance(result, Promise) else result
    facts: list[_Row] = [("Scenario", orders.scenario.name)]
    facts += [("What to promise", result.summary())] if isinstance(result, Promise) else []
    facts += [("What happens", orders_sentence(orders)), ("How far to trust it", orders_accuracy(orders))]
    facts += [("Version", f"Transient {__version__}"), *(("Warning", str(each)) for each in result.diagnostics)]
    table = result.to_frame()
    return _workbook(
        _orders_sheet(table), _Sheet("Summary", facts, (22, 110)), _order_key_sheet(table, orders.scenario)
    )


def _orders_sheet(table: "pd.DataFrame") -> _Sheet:
    return _Sheet("Orders", chain([list(table.columns)], table.itertuples(index=False)), (17,), len(table) > 20_000)


def _order_key_sheet(table: "pd.DataFrame", scenario: Scenario) -> _Sheet:
    unit = wording.UNIT_NAMES[scenario.time_unit]
    rows = [(name, heading.format(unit), text) for name, (heading, text) in _ORDER_COLUMNS.items() if name in table]
    return _Sheet("Orders key", [("In Orders", "Name", "Meaning"), *rows], (20, 26, 66))


def _compared_orders(comparison: Comparison) -> list[_Sheet]:
    """Lists each scenario's orders, with their gains and losses against the baseline."""
    import pandas as pd

    forecasts = {name: each.order_forecast for name, each in comparison.forecasts.items() if each.order_forecast}
    if not forecasts:
        return []
    tables = {name: orders.to_frame() for name, orders in forecasts.items()}
    if (baseline := forecasts.get(comparison.baseline)) is not None:
        for name in list(forecasts)[1:]:
            changed = forecasts[name].changes_from(baseline)
            tables[name] = tables[name].assign(gain=changed.gain, delay=changed.delay)
    table = pd.concat(tables, names=["scenario"]).reset_index(level=0)
    unit = wording.UNIT_NAMES[comparison.scenarios[comparison.baseline].time_unit]
    headings = {name: heading.format(unit) for name, (heading, _) in _ORDER_COLUMNS.items()}
    headings |= {f"{name}_date": f"{heading.partition(' (')[0]}, as a date" for name, heading in headings.items()}
    return [_orders_sheet(table.rename(columns=headings | {"scenario": "Scenario"}))]


def _results_sheet(table: "pd.DataFrame") -> _Sheet:
    if len(table) >= MAX_ROWS:
        raise InputError(f"The results have {len(table):,} rows, over Excel's limit. Use CSV, or a longer step.")
    rows = chain([list(table.columns)], table.itertuples(index=False))
    return _Sheet("Results", rows, (20,), len(table) > _LARGE_ROWS)


def _with_labels(table: "pd.DataFrame", scenario: Scenario) -> "pd.DataFrame":
    """Returns the results table with the names that the pages use, and with units."""
    unit = wording.UNIT_NAMES[scenario.time_unit]
    names, units = ({metric: each[part].format(unit) for metric, each in METRICS.items()} for part in (0, 1))
    table = table.assign(metric=table["metric"].map(names), unit=table["metric"].map(units))
    headings = {"time": f"Time ({unit}s)", "metric": "Measure"} | dict(zip(("low", "high"), _ENDS, strict=True))
    return table.rename(columns=lambda each: headings.get(each, each.capitalize()))


def _key_sheet(metrics: Iterable[str], scenario: Scenario) -> _Sheet:
    unit = wording.UNIT_NAMES[scenario.time_unit]
    meanings = {"time": ("Time from the start", "{}s"), **{each: METRICS[each] for each in metrics}}
    rows = [(name, text + _KEY_NOTES.get(name, ""), of.format(unit)) for name, (text, of) in meanings.items()]
    widths = (24, 76, 16) if _KEY_NOTES.keys() & meanings else (20, 36, 16)
    return _Sheet("Key", [("In Results", "Meaning", "Unit"), *rows], widths)


def _measure_rows(comparison: Comparison) -> Iterator[_Row]:
    """Yields the measures of all products together, and then of each. Shares are in per cent, as on the page."""
    against = ("Difference from the baseline", *(f"Difference, {each.lower()}" for each in _ENDS), "Verdict")
    yield ("Scenario", "Product", "Measure", "Value", *_ENDS, *against, "Best", "Note")
    for view in map(comparison.of_product, ("", *comparison.products)):
        keys = list(chain(*comparison_text.tables(view)))
        for name, outcome in view.outcomes.items():
            for key, heading in zip(keys, comparison_text.headings(view, keys), strict=True):
                values, verdict = outcome.numbers(key)
                scale = 100 if ALL_MEASURES[key].is_share else 1
                numbers = [scale * each if math.isfinite(each) else None for each in values]
                note = comparison_text.special_value(key, values[0])
                yield (name, view.product or "All products", heading, *numbers, verdict, outcome.marks.get(key), note)


def _curves_sheet(forecasts: Mapping[str, Forecast], with_units: bool) -> _Sheet:
    """Puts the total curves side by side, ready for a chart."""
    first = next(iter(forecasts.values()))
    unit = wording.UNIT_NAMES[first.scenario.time_unit]
    columns = _time_columns(first)
    for metric in _CURVES:
        label = "{} ({})".format(*METRICS[metric]).format(unit) if with_units else METRICS[metric][0]
        for name, forecast in forecasts.items():
            if Key(metric) in forecast.curves and (metric not in _IF_ANY or forecast.curve(metric).value.any()):
                columns[f"{label}: {name}" if len(forecasts) > 1 else label] = forecast.curve(metric).value
    return _Sheet("Curves", [list(columns), *zip(*columns.values(), strict=True)], (22,))


def _time_columns(forecast: Forecast) -> dict[str, Any]:
    scenario, times = forecast.scenario, forecast.times
    columns = {f"Time ({wording.UNIT_NAMES[scenario.time_unit]}s)": times}
    return columns | {"Date": _dates(scenario, times)} if scenario.start else columns


def _crew_and_part_sheets(forecast: Forecast) -> Iterator[_Sheet]:
    """Puts the crews' curves side by side with the busiest first, and the parts' with those that run short first."""
    crews = {name: forecast.curve("crew_utilization", station=name).value for name in crew_utilization(forecast)}
    for title, curves in {"Crew utilization": crews, "Parts in stock": part_stocks(forecast)}.items():
        if curves:
            headings, columns = zip(*_time_columns(forecast).items(), *curves.items(), strict=True)
            yield _Sheet(title, [headings, *zip(*columns, strict=True)], (18,))


def _limit_sheets(forecasts: Mapping[str, Forecast], kind: str) -> list[_Sheet]:
    tables = {name: each.time_limits() for name, each in forecasts.items() if each.limit_forecast}
    if not tables:
        return []
    within = f"Within ({wording.UNIT_NAMES[next(iter(forecasts.values())).scenario.time_unit]}s)"
    headings = [kind, "Product", "From step", "To step", "At station", within, "Jobs judged", "Broke it (0 to 1)"]
    rows = [(name, *row) for name, table in tables.items() for row in table.itertuples(index=False)]
    return [_Sheet("Time limits", [[*headings, *_ENDS], *rows], (18,))]


def _week_facts(forecast: Forecast) -> list[_Row]:
    return [("Weeks", week_note(by_week(forecast), forecast.scenario))] if has_weeks(forecast.scenario) else []


def _week_sheets(forecasts: Mapping[str, Forecast], kind: str) -> list[_Sheet]:
    """Has a row for each forecast and calendar week. A figure that a forecast lacks stays empty."""
    records: list[dict[str, Any]] = []
    for name, forecast in forecasts.items():
        if has_weeks(scenario := forecast.scenario):
            weeks = by_week(forecast)
            dates = _dates(scenario, weeks.edges)
            headings = [kind, "From", "To", *week_headings(weeks, scenario)]
            rows = zip(dates[:-1], dates[1:], *weeks.figures.values(), strict=True)
            records += [dict(zip(headings, (name, *row), strict=True)) for row in rows]
    headings = list(dict.fromkeys(chain(*records)))
    return [_Sheet("Weeks", [headings, *([*map(each.get, headings)] for each in records)], (18,))] if records else []


def _plan_sheets(scenarios: Mapping[str, Scenario], with_units: bool) -> list[_Sheet]:
    """Lists the releases, any machines and people whose number changes, and any receipts.

    An order has no length and no rate.
    """
    dated = ("From date", "To date") if any(each.start for each in scenarios.values()) else ()
    unit = wording.UNIT_NAMES[next(iter(scenarios.values())).time_unit]
    ends = (f"From ({unit}s)", f"To ({unit}s)") if with_units else ("From", "To")
    per = f"Jobs per {unit if with_units else 'time unit'}"
    releases: list[_Row] = [("Scenario", "Product", *ends, per, "Jobs", *dated)]
    machines: list[_Row] = [("Scenario", "Station", *ends, "Machines", *dated)]
    people: list[_Row] = [("Scenario", "Crew", *ends, "People", *dated)]
    receipts: list[_Row] = [("Scenario", "Part", f"Time ({unit}s)", "Pieces", *["Date"] * bool(dated))]
    for name, scenario in scenarios.items():
        rates = timetable.release_rates(scenario)
        edges = period_edges(rates, scenario.horizon)
        for product, profile, ordered in zip(scenario.products, rates, timetable.dated_releases(scenario), strict=True):
            spans = [(*span, rate, rate * (span[1] - span[0])) for *span, rate in _spans(profile, edges)]
            if (scenario.work_orders or product.releases.pulled) and not any(rate for _, rate in profile):
                spans = []  # the product is made to order, or for an assembly
            spans += [(time, time, None, count) for time, count in ordered]
            releases += [(name, product.name, *each, *_dates(scenario, each[:2])) for each in spans]
        machines += _shift_rows(name, scenario, scenario.stations)
        people += _shift_rows(name, scenario, scenario.crews)
        for item in network_of(scenario).bill.items:
            receipts += [(name, item.name, *each, *_dates(scenario, each[:1])) for each in item.receipts]
    tables = {"Plan": releases, "Shifts": machines, "Crew shifts": people, "Receipts": receipts}
    return [_Sheet(title, rows, (24, 18)) for title, rows in tables.items() if rows[1:] or rows is releases]


def _shift_rows(name: str, scenario: Scenario, resources: Iterable[Station | Crew]) -> Iterator[_Row]:
    for each in (each for each in resources if each.has_shifts):
        counts = timetable.machines_of(each, scenario)
        for *span, count in _spans(counts, period_edges([counts], scenario.horizon)):
            yield (name, each.name, *span, as_count(count), *_dates(scenario, span))


def _spans(profile: Points, edges: Floats) -> list[tuple[Any, ...]]:
    return list(zip(edges, edges[1:], value_at(profile, edges[:-1]), strict=False))


def _dates(scenario: Scenario, times: ArrayLike) -> list[datetime]:
    return list(dates_at(scenario, times).tolist()) if wording.is_dated(np.max(times), scenario) else []


def _scenario_sheet(scenarios: Iterable[Scenario]) -> _Sheet:
    text = "---\n".join(map(to_yaml, scenarios))
    return _Sheet("Scenario", [("The scenario file",), *((line,) for line in text.split("\n"))], (120,))


@contextmanager
def _temporary_file_errors() -> Iterator[None]:
    from xlsxwriter.exceptions import FileCreateError

    try:
        yield
    except (OSError, FileCreateError):
        raise InputError("The folder for temporary files cannot take so large a workbook. Use CSV.") from None


def _workbook(*sheets: _Sheet) -> bytes:
    import xlsxwriter

    file = io.BytesIO()
    # A cell in memory takes some 200 bytes, so the rows of a large workbook wait in temporary files.
    storage = "constant_memory" if any(each.large for each in sheets) else "in_memory"
    with _temporary_file_errors(), xlsxwriter.Workbook(file, {storage: True}) as book:
        heading, prose = (book.add_format({"text_wrap": True, "valign": "top", "bold": bold}) for bold in (True, False))
        date = book.add_format({"num_format": "yyyy-mm-dd hh:mm"})
        for title, rows, widths, _ in sheets:
            sheet = book.add_worksheet(title)
            for column, width in enumerate(widths):
                sheet.set_column(column, column if column < len(widths) - 1 else _MAX_COLUMNS - 1, width)
            sheet.freeze_panes(1, 0)
            for row, cells in enumerate(rows):
                if row >= MAX_ROWS or len(cells) > _MAX_COLUMNS:  # the writer would silently drop the rest
                    raise InputError(f"The {title} sheet is over Excel's limits. Use CSV.")
                text_format = heading if row == 0 else prose if title == "Summary" else None
                for column, cell in enumerate(cells):
                    if isinstance(cell, Real) and math.isfinite(cell):
                        sheet.write_number(row, column, cell)
                    elif isinstance(cell, Real) and math.isinf(cell):
                        sheet.write_string(row, column, "endless")
                    elif isinstance(cell, datetime) and cell == cell:
                        sheet.write_datetime(row, column, cell, date)
                    elif cell and cell == cell:  # NaN stays empty
                        sheet.write_string(row, column, str(cell), text_format)
    return file.getvalue()


def to_csv(table: "pd.DataFrame") -> tuple[str, list[str]]:
    """Returns the text, and the names that got an apostrophe so that a spreadsheet does not run them as formulas."""
    guarded: dict[str, str] = {}
    for column in table.select_dtypes(include=["object", "string"]):
        texts = dict.fromkeys(each for each in _distinct(table[column]) if isinstance(each, str))
        if risky := {name: f"'{name}" for name in texts if name.startswith(_FORMULA_STARTS)}:
            table = table.assign(**{str(column): table[column].replace(risky)})
        guarded |= risky
    return table.to_csv(index=False, lineterminator="\n"), list(guarded)


def _distinct(column: "pd.Series[Any]") -> Iterable[Any]:
    try:
        return list(column.unique())
    except TypeError:  # a sweep's values may be lists
        return column


def apostrophe_warning(file: str, guarded: list[str]) -> list[str]:
    message = f"{file} has an apostrophe before {wording.listed(guarded)}, so that spreadsheets keep it as text."
    return [message] if guarded else []


def write_csv(table: "pd.DataFrame", path: Path) -> list[str]:
    """Writes a table, and returns a warning if any name got an apostrophe."""
    text, guarded = to_csv(table)
    files.write_text(path, text)
    return apostrophe_warning(str(path), guarded)
