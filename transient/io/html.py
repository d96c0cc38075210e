"""Reports: each is one HTML file that contains all that it needs, and so opens offline."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from transient._util import wording
from transient._util.files import file_stem
from transient.io.packing import packed_plotly
from transient.methods import registry
from transient.report.charts.comparison import comparison_figure
from transient.report.charts.forecast import forecast_figure
from transient.report.charts.log_import import fits_figure, log_figure
from transient.report.charts.orders import orders_figure
from transient.report.charts.style import Spec, colour, scenario_look
from transient.report.text import comparison as comparison_text, orders as order_text, people_and_parts, provenance
from transient.report.text.capacity import machine_range
from transient.report.text.changes import changes
from transient.report.text.forecast import forecast_accuracy, forecast_headlines, forecast_sentence
from transient.report.text.time_limits import LIMITS_NOTE, limits_sentence, limits_table
from transient.report.text.uncertainty import spread_sentence
from transient.report.text.weekly import week_table
from transient.results.comparison import Comparison
from transient.results.forecast import Forecast
from transient.results.log_import import IN_SAMPLE, LogImport
from transient.results.orders import OrderForecast
from transient.results.people_and_parts import main_product
from transient.scenario.capacity import check
from transient.scenario.schema import Scenario
from transient.scenario.storage import to_yaml

_TEMPLATES = Environment(
    loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_MAX_PRODUCTS = 12  # that get charts of their own
_MAX_BARS = 25  # orders in the chart


def forecast_report(forecast: Forecast) -> str:
    scenario = forecast.scenario
    names = [each.name for each in scenario.products if ("cycle_time", each.name, "") in forecast.curves]
    products = names if 1 < len(names) <= _MAX_PRODUCTS else []
    main = main_product(scenario)
    return _render(
        "forecast.html",
        scenario.name,
        [(name or "All products", forecast_figure(forecast, name)) for name in dict.fromkeys((main, "", *products))],
        description=scenario.description,
        sentence=forecast_sentence(forecast, main),
        spread=spread_sentence(forecast),
        headline=forecast_headlines(forecast, main),
        components_note=people_and_parts.components_note(scenario, main),
        trust=forecast_accuracy(forecast),
        simulated=forecast.replications is not None,
        warnings=forecast.warnings,
        assumptions=[registry.METHODS[forecast.method].assumes, *provenance.assumptions(scenario)],
        stations=_station_rows(scenario),
        orders=forecast.order_forecast and _order_section(forecast.order_forecast),
        weeks=week_table(forecast, main),
        main=main,
        has_crews=bool(scenario.crews),
        plan=provenance.whole_plan(scenario),
        split=people_and_parts.split_table(forecast),
        limits=(limits_sentence(forecast), limits_table(forecast), LIMITS_NOTE),
        crews=people_and_parts.crew_table(forecast),
        parts=people_and_parts.parts_table(forecast),
        parts_note=people_and_parts.PARTS_NOTE,
        made_with=provenance.run_details(forecast),
        files=[_scenario_file(scenario.name, scenario)],
    )


def comparison_report(comparison: Comparison) -> str:
    baseline = comparison.outcomes[comparison.baseline]
    products = comparison.products if len(comparison.products) <= _MAX_PRODUCTS else []
    views = {name: comparison.of_product(name) for name in ("", *products)}
    return _render(
        "comparison.html",
        f"{baseline.scenario.name}: {len(comparison.outcomes)} scenarios compared",
        [(name or "All products", comparison_figure(each)) for name, each in views.items()],
        views=[
            (
                name,
                comparison_text.conclusion(each).text,
                Markup(comparison_table(each)),
                comparison_text.comparison_sentences(each),
            )
            for name, each in views.items()
        ],
        changes=Markup(changes_list(comparison.scenarios)),
        key=comparison_text.COMPARISON_LEGEND,
        trust=comparison_text.comparison_accuracy(comparison),
        warnings=comparison.warnings,
        assumptions=provenance.assumptions(baseline.scenario),
        made_with=provenance.run_details(baseline.forecast),
        files=[_scenario_file(name, outcome.scenario) for name, outcome in comparison.outcomes.items()],
    )


def log_report(imported: LogImport) -> str:
    scenario = imported.scenario
    fits = [(f"Times of {name}", fits_figure(each, scenario)) for name, each in imported.pages_of_fits().items()]
    return _render(
        "log.html",
        scenario.name,
        [("WIP and output", log_figure(imported.forecast, imported.log_curves)), *fits],
        description=scenario.description,
        sentence=imported.summary(),
        checks=[check.as_text() for check in imported.checks()],
        trust=IN_SAMPLE,
        warnings=[note.message for note in imported.diagnostics if note.is_warning],
        assumptions=[note.message for note in imported.diagnostics if not note.is_warning],
        stations=_station_rows(scenario),
        made_with=provenance.run_details(imported.forecast),
        files=[_scenario_file(scenario.name, scenario)],
    )


def comparison_table(comparison: Comparison, keys: Sequence[str] = ()) -> str:
    """Returns HTML for the report and the Compare page. By default it has a table for each kind of measure."""
    if not keys:
        return "".join(comparison_table(comparison, each) for each in comparison_text.tables(comparison))
    winners = comparison_text.conclusion(comparison).marks
    rows = []
    for index, (name, outcome) in enumerate(comparison.outcomes.items()):
        rgb, _, glyph = scenario_look(index)
        rows.append((name, colour(rgb), glyph, winners.get(name), comparison_text.cells(outcome, keys)))
    return _TEMPLATES.get_template("table.html").render(headings=comparison_text.headings(comparison, keys), rows=rows)


def changes_list(scenarios: dict[str, Scenario]) -> str:
    """Lists how each of the other scenarios differs from the first."""
    (_, baseline), *others = scenarios.items()
    rows = [(name, changes(baseline, each)) for name, each in others]
    return _TEMPLATES.get_template("changes.html").render(rows=rows)


def _order_section(orders: OrderForecast) -> dict[str, Any]:
    headings, rows = order_text.order_rows(orders)
    return {
        "sentence": order_text.orders_sentence(orders),
        "figure": orders_figure(orders, orders.riskiest_first[:_MAX_BARS]),
        "drawn": f"The {_MAX_BARS} orders that are most at risk" if rows[_MAX_BARS:] else "The orders",
        "note": f"{order_text.order_legend(orders.scenario)} {order_text.orders_accuracy(orders)}",
        "headings": headings,
        "rows": rows,
    }


def _station_rows(scenario: Scenario) -> list[tuple[str, str, str, str]]:
    """Any crews are among them."""
    loads, rows = check(scenario).resources, []
    for at in loads.busiest_first:
        count = machine_range(scenario.stations[at] if at < len(scenario.stations) else scenario.crews[loads.crew[at]])
        shares = wording.load_percent(loads.mean_load[at]), wording.load_percent(loads.peak_load[at])
        rows.append((loads.labels[at], count, *shares))
    return rows


def _scenario_file(name: str, scenario: Scenario) -> dict[str, str]:
    text = to_yaml(scenario)
    return {"name": name, "file": f"{file_stem(name)}.yaml", "text": text, "data": b64encode(text.encode()).decode()}


def _render(template: str, title: str, figures: list[tuple[str, Spec]], **parts: Any) -> str:
    return render_file(template, title, figures=figures, picture=file_stem(title), **parts)


def render_file(template: str, title: str, **parts: Any) -> str:
    """Fills in a template that extends file.html."""
    return _TEMPLATES.get_template(template).render(title=title, plotly=Markup(packed_plotly()), **parts)
