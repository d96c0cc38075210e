"""Shows what the plan does to the factory: the preview at once, and then the simulation as its results come in.

The preview is the forecast of an instant method, which is chosen by its record against earlier simulations.
"""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

import streamlit as st

from dashboard.pages.plan.model_note import show_model_note
from dashboard.state.workspace import Workspace
from dashboard.tasks.forecasts import instant_result, is_loaded, onbtm_meanwhile, start_instant
from dashboard.tasks.models import model_store
from dashboard.tasks.simulation import SIMULATION, SimulationRun, SimulationStatus, simulator
from dashboard.tasks.stand_in import simpy_meanwhile
from dashboard.widgets import fields, markup, share, tables
from dashboard.widgets.components import chart, progress
from dashboard.widgets.markup import tag, with_tooltips
from dashboard.widgets.uncertainty import uncertainty_button
from transient import Forecast, Model, Scenario
from transient._util import UNIT_NAMES, counted, percent
from transient._util.jit import is_compiling, without_waiting
from transient.methods import (
    CLOSE_ERROR,
    METHODS,
    Attempt,
    curve_error,
    refusal,
    sampling_error,
)
from transient.methods.tfm import model_data, plan_data
from transient.report.charts import MAX_PART_PANELS, MAX_SPLIT_BARS, forecast_figure, split_figure, split_over_time
from transient.report.text import (
    LIMITS_NOTE,
    PARTS_NOTE,
    Headline,
    components_note,
    forecast_accuracy,
    forecast_headlines,
    forecast_sentence,
    limits_sentence,
    limits_table,
    peak_wip,
    policy_sentences,
    spread_sentence,
    week_table,
)
from transient.results import (
    DEMAND_MET,
    LATE_ORDERS,
    TIME_LIMITS,
    Key,
    has_time_limits,
    main_product,
    orders_due,
    part_stocks,
    parts_of,
    time_split,
)
from transient.scenario import factory_fingerprint, has_costs

COLUMNS = (3.4, 1)
_FIRST_CURVES_WAIT = 1.0  # seconds that a page with no preview waits for curves, so that its charts stay in place
_HIDDEN_ERROR = 1.0  # above this error the preview is not drawn, since it would flatten the simulation's curve
_MAX_LIMITS = 10  # rows in the table of time limits
_MAX_OPEN_NOTES = 2  # about the preview, once the simulation has finished
_LAST_CURVES = "last-curves"  # the key in the session state
_COMPILING = "The fast simulation is being compiled. This happens once for each kind of factory."

_FALLBACK = "onbtm"  # compiles in a second, is quick at any size, and refuses only crews, assembly, moves and intervals
_LONGEST_WAIT = 1.5  # seconds that a page waits for a better method than that
_INSTANT = 0.5  # seconds within which any method counts as quick
_LONG_ROUTES = 300  # steps in all, at which markov takes about as long as a page would wait


class TrackRecord(NamedTuple):
    """The error and run time of each method, measured against a factory's last finished simulation."""

    errors: Mapping[str, float] = {}
    seconds: Mapping[str, float] = {}
    noise: float = 0.0


class _Preview(NamedTuple):
    forecast: Forecast | None  # if any method has answered
    record: TrackRecord
    refusals: list[str]  # of the methods that would have come first
    pending: bool  # a method is still running, and may change the choice

    @property
    def error(self) -> float:
        """That of its method at the last simulation, or NaN."""
        return self.record.errors.get(self.forecast.method, math.nan) if self.forecast else math.nan

    @property
    def misses(self) -> Mapping[str, float]:
        """The error of each method if none of them is close, and otherwise nothing."""
        errors = self.record.errors
        return errors if not self.pending and min(errors.values(), default=0) > CLOSE_ERROR + self.record.noise else {}


class _Baseline(NamedTuple):
    """The forecast of the pinned baseline, which is drawn in grey behind the curves, and a note on it."""

    forecast: Forecast | None = None
    note: str = ""
    pending: bool = False


def show_results(work: Workspace, run: SimulationRun, station: str = "") -> None:
    """`station` is the one that is open in the editor, if any."""
    # Not an `st.fragment`: when a fragment's rerun meets the page's, Streamlit can drop the chart and its zoom.
    scenario, revision = work.scenario, work.revision
    controlled = bool(scenario.control.in_force)
    if controlled:
        run.wait_for_curves(_FIRST_CURVES_WAIT)
    status = run.status
    by_simpy = simpy_meanwhile(run, wanted=controlled and status.forecast is None and not status.finished)
    if status.deadlocked:  # a preview cannot show a deadlock, so its curves would mislead
        markup.notice(f"This plan has no forecast. {status.failure}")
        return
    if controlled and status.forecast is None and by_simpy is None:
        _await_curves(status, "A control policy has no instant preview.")
        return
    curves, side = st.columns(COLUMNS, gap="medium")
    with side:
        top, products = st.container(), [product.name for product in scenario.products]
        product = share.choose_product(products, main_product(scenario)) if len(products) > 1 else ""
        preview = None if controlled else _preview_of(scenario, product, status)
        previewed = preview.forecast if preview else None
        forecast = status.forecast or previewed or by_simpy
        if forecast is None:
            run.begin()
            with curves:
                _await_curves(status, "There is no preview yet.")
                _show_earlier_curves(work, status)
            return
        sentence = forecast_sentence(forecast, product)
        top.html(_status_bar(status, forecast))
        with top:
            uncertainty_button(work, stretch=True)
            if scenario.work_orders:
                st.button("See each work order", on_click=fields.go_to, args=("Orders",), width="stretch")
            changing = preview is not None and (show_model_note(scenario, preview.misses) or preview.pending)
        st.html(_key_figures(forecast, product))
        baseline = _baseline_of(work, run, product)
        with st.container():
            if note := components_note(scenario, product):
                markup.aside(note)
            if baseline.note:
                markup.paragraph(baseline.note, "aside baseline-note")
        st.html(_trust_note(status, preview) if preview else _policy_note(forecast, status.finished))
    with curves:
        badge = "" if status.forecast else tag("span", "Preview", "badge")
        st.html(f'<p class="sentence plan-result">{badge}{with_tooltips(sentence)}</p>')
        with st.container():  # always there, so that the charts keep their place
            if spread := spread_sentence(forecast):
                markup.paragraph(spread, "plan-result spread")
        if status.finished and preview and preview.error > _HIDDEN_ERROR:
            previewed = None
        charts = st.container()
        part = _choose_part(forecast, product)
        live = _live_data(scenario, product)
        figure = forecast_figure(
            forecast, product, previewed, baseline.forecast, part=part, station=station, live=bool(live)
        )
        figure["layout"]["uirevision"] = work.time_axis
        wait: int | None = 700 if status.forecast else 250 if run.began else 40
        if status.finished:
            wait = 1000 if changing or baseline.pending else None
        label = f"Forecast charts. {sentence}"
        st.session_state[_LAST_CURVES] = figure, revision
        with charts:
            chart("forecast", figure, label, revision=revision, refresh_ms=wait, on_refresh=run.begin, live=live)
        note = f" {PARTS_NOTE}" * bool(status.forecast and parts_of(scenario, product))
        note += " While you draw, the moving curves leave out the uncertain inputs." * bool(live and scenario.uncertain)
        markup.aside(f"Drag across a chart to zoom in. Shading marks the periods that are overloaded.{note}")
        _show_weeks(forecast, product)
        _show_time_split(status.forecast)
        _show_time_limits(forecast, product)


def _live_data(scenario: Scenario, product: str) -> dict[str, Any] | None:
    """Returns what the browser needs to run the factory's model during a stroke, if the model has these curves."""
    model = model_store().find(scenario)
    if model is None or not is_loaded(model) or refusal(scenario, "tfm"):
        return None
    equations = without_waiting(lambda: model_data(model, scenario))
    return {"model": equations, "plan": plan_data(scenario)} if equations["byProduct"] or not product else None


def _await_curves(status: SimulationStatus, reason: str) -> None:
    if status.failure:
        markup.notice(f"This plan cannot be simulated. {status.failure}")
    else:
        progress("Simulating", 0, reason, "first-curves")


def _show_earlier_curves(work: Workspace, status: SimulationStatus) -> None:
    """Keeps the last plan's charts on the page, faded, so that they keep their place and their zoom."""
    figure, revision = st.session_state.get(_LAST_CURVES, (None, None))
    if figure and figure["layout"]["uirevision"] == work.time_axis and revision != work.revision and not status.failure:
        with st.container():
            chart("forecast", figure, "The charts of the plan before the last change.", revision=revision)


def _choose_part(forecast: Forecast, product: str) -> str:
    """Offers a choice only if the chart has no room for all the parts. An empty name means the first of them."""
    if len(names := parts_of(forecast.scenario, product)) <= MAX_PART_PANELS:
        return ""
    ranked, first = list(part_stocks(forecast, product)) or names, f"The {MAX_PART_PANELS} parts most at risk"
    with st.container(width=340):
        return fields.choose("Stock of", "stock-of", ["", *ranked], lambda name: name or first)


def _baseline_of(work: Workspace, current: SimulationRun, product: str) -> _Baseline:
    pinned = work.kept.baseline
    if pinned is None or pinned.scenario.time_unit != work.scenario.time_unit:
        simulator().release("baseline")
        unit = pinned and UNIT_NAMES[pinned.scenario.time_unit]
        return _Baseline(note=f"The baseline, {pinned.name}, is in {unit}s, so it is not drawn." if pinned else "")
    run = simulator().run_for(pinned.scenario, work.seed, "baseline")
    if run is current:
        return _Baseline(note=f"This is the baseline, {pinned.name}. Change the plan, and it stays behind in grey.")
    if current.began:
        run.begin()
    status = run.status
    if status.forecast is None:
        doing = f"cannot be simulated. {status.failure}" if status.failure else "is being simulated."
        return _Baseline(note=f"The baseline, {pinned.name}, {doing}", pending=not status.finished)
    if Key("wip", product) not in status.forecast.curves:
        return _Baseline(note=f"The baseline, {pinned.name}, has no {product}.")
    peak = peak_wip(status.forecast, product)
    note = f"The baseline, {pinned.name}, peaks at {peak.value} {peak.detail}."
    return _Baseline(status.forecast, note, pending=not status.finished)


def _show_weeks(forecast: Forecast, product: str) -> None:
    with st.container():  # always there, so that the chart below keeps its place
        if weeks := week_table(forecast, product):
            source = "" if forecast.replications else f"This is the preview by {forecast.method}. "
            markup.heading("Week by week")
            st.html(markup.table(weeks.headings, weeks.rows, "numbers weeks plan-result"))
            markup.aside(f"For {product}. " * bool(product) + source + weeks.note)


def _show_time_split(simulated: Forecast | None) -> None:
    markup.heading("Where the machines' time goes")
    if simulated is None or not (split := time_split(simulated)):
        markup.aside("Unlimited machines have none to split." if simulated else "Only a simulation shows this.")
        return
    names = [name for name in tables.ordered_station_names(simulated.scenario) if name in split]
    whole = "All stations" if len(names) <= MAX_SPLIT_BARS else f"The {MAX_SPLIT_BARS} least idle stations"
    labels = {"": whole} | {name: f"{name}, over time" for name in names}
    with st.container(width=340):
        station = fields.choose("Time of", "time-of", list(labels), labels.__getitem__)
    figure = split_over_time(simulated, station) if station else split_figure(simulated)
    crews = any(station.crew for station in simulated.scenario.stations)
    label = f"The time spent working, in setup, blocked, down, {'waiting for people, ' * crews}idle and off shift"
    chart("time-split", figure, label)
    if crews:
        markup.aside("A machine waits for people when it has a job to start, or a fault, and its crew has nobody free.")


def _show_time_limits(forecast: Forecast, product: str) -> None:
    if not has_time_limits(forecast.scenario, product):
        return
    markup.heading("Time limits between steps")
    headings, rows = limits_table(forecast, product)
    if not rows:
        markup.aside("Only a simulation shows this.")
        return
    markup.paragraph(limits_sentence(forecast, product), "plan-result")
    st.html(markup.table(headings, rows[:_MAX_LIMITS], "numbers plan-result"))
    more = f"These are the worst {_MAX_LIMITS} of {len(rows):,}. The report and the workbook have them all. "
    markup.aside(more * (len(rows) > _MAX_LIMITS) + LIMITS_NOTE)


def _status_bar(status: SimulationStatus, forecast: Forecast) -> str:
    preview = f"Preview by {forecast.method}"
    if status.failure:
        title, detail = "Preview only", f"This plan cannot be simulated. {status.failure}"
    elif status.finished:
        title, detail = "Simulated", forecast_accuracy(forecast)
    elif status.forecast:
        title, detail = "Simulating…", f"{status.progress} so far."
    elif forecast.replications:
        title, detail = preview, f"It has {counted(forecast.replications, 'replication')} so far. {_COMPILING}"
    elif is_compiling(SIMULATION):
        title, detail = preview, _COMPILING
    else:
        title, detail = preview, "The simulation is starting."
    style = "failed" if status.failure else "finished" if status.finished else ""
    return markup.status(title, detail, status.share, f"plan-result {style}")


def _key_figures(forecast: Forecast, product: str) -> str:
    cards = []
    scenario, figures = forecast.scenario, forecast_headlines(forecast, product)
    if forecast.replications is None:  # so that the others keep their places when the simulation comes in
        demanded = any(each.demand and product in ("", each.name) for each in scenario.products)
        waiting = [LATE_ORDERS] * bool(orders_due(scenario, product))
        waiting += ["Expected cost"] * has_costs(scenario) + [DEMAND_MET, "On time"] * demanded
        figures = [*(Headline(label, "…", "comes with the simulation") for label in waiting), *figures]
        figures += [Headline(TIME_LIMITS, "…", "comes with the simulation")] * has_time_limits(scenario, product)
    for figure in figures:
        number, _, unit = figure.value.partition(" ")
        cards.append((figure.label, f"<div>{tag('b', number)} {escape(unit)}</div>", figure.detail))
    return markup.figure_cards(cards, "plan-result" if forecast.replications else "plan-result preview")


def candidates(scenario: Scenario, model: Model | None, product: str = "") -> list[str]:
    """Returns the methods that can preview, the most promising first.

    A fitted model that is not a network takes several products at one mix, and knows only their total.
    """
    if model and model.network:
        return ["tfm", "markov", _FALLBACK]
    if not model or product:
        return ["markov", _FALLBACK]
    return ["tfm", "markov", _FALLBACK] if len(scenario.products) == 1 else ["markov", "tfm", _FALLBACK]


def rank(names: Sequence[str], record: TrackRecord) -> list[str]:
    """Puts the method with the smallest error first, unless the gap is within noise or a far quicker one is close."""
    known = {name: record.errors[name] for name in names if name in record.errors}
    soon = max(_INSTANT, max(record.seconds.values(), default=0) / 3)
    quick = {name: error for name, error in known.items() if record.seconds[name] <= soon}
    choices = quick if min(quick.values(), default=1) <= CLOSE_ERROR else known
    least = min(choices.values(), default=0)
    # A method with no record, such as a model just fitted, keeps its place.
    return sorted(names, key=lambda name: name in known and choices.get(name, float("inf")) > least + record.noise)


def _preview_of(scenario: Scenario, product: str, status: SimulationStatus) -> _Preview:
    model = model_store().find(scenario)
    records: dict[str, TrackRecord] = st.session_state.setdefault("preview-records", {})
    factory, pending = factory_fingerprint(scenario), False
    if status.finished and status.forecast:
        results = [instant_result(scenario, name, model, 0.1) for name in candidates(scenario, model)]
        records[factory], pending = _measure(status.forecast, list(filter(None, results))), None in results
    record, refusals = records.get(factory, TrackRecord()), list[str]()
    if model and not is_loaded(model):
        if status.forecast or status.finished:  # any sooner, it would hold up the compiling of the simulation
            start_instant(scenario, "tfm", model)
        if not status.finished and (first := onbtm_meanwhile(scenario)) and first.forecast:
            return _Preview(first.forecast, record, refusals, True)
    for name in rank(candidates(scenario, model, product), record):
        result = _try_method(scenario, name, model)
        if result is not None and result.forecast is not None:
            return _Preview(result.forecast, record, refusals, pending)
        pending = pending or result is None
        if result:
            refusals.append(refusal(scenario, name) or f"{name} cannot take this plan. {result.refusal}")
    return _Preview(None, record, refusals, pending)


def _try_method(scenario: Scenario, name: str, model: Model | None) -> Attempt | None:
    if name != "markov":
        return instant_result(scenario, name, model, 0 if name == "tfm" and model and not is_loaded(model) else None)
    if sum(len(product.route) for product in scenario.products) > _LONG_ROUTES:
        quick = instant_result(scenario, _FALLBACK)  # first, so that it has the processor to itself
        return instant_result(scenario, name, wait=0 if quick and quick.forecast else _LONGEST_WAIT)
    if is_compiling():
        start_instant(scenario, _FALLBACK)  # so that it is ready if markov takes too long
    return instant_result(scenario, name, wait=_LONGEST_WAIT)


def _measure(simulated: Forecast, attempts: Sequence[Attempt]) -> TrackRecord:
    errors = {each.method: curve_error(each.forecast, simulated) for each in attempts if each.forecast}
    return TrackRecord(
        errors={name: error for name, error in errors.items() if error is not None},
        seconds={each.method: each.seconds or 0.0 for each in attempts},
        noise=sampling_error(simulated) or 0.0,
    )


def _trust_note(status: SimulationStatus, preview: _Preview) -> str:
    """Returns the HTML that says how far to trust the preview."""
    forecast, simulated = preview.forecast, status.forecast if status.finished else None
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if simulated else ())]
    if forecast is None:
        reasons = ["The preview is not ready yet."] if preview.pending else preview.refusals
        parts += [tag("p", text) for text in ("Only the simulation is drawn.", *reasons)]
        return _trust_box("How far to trust it", parts)
    method = METHODS[forecast.method]
    parts.append(f"<p>The preview is {markup.method_name(forecast.method)}: {method.about}.</p>")
    if not math.isnan(error := preview.error):
        when = "On this plan" if simulated else "At this factory's last simulation"
        parts.append(tag("p", f"{when} the preview's total WIP was off by {percent(error)} on average."))
    if forecast.validation_error is not None:
        parts.append(tag("p", forecast_accuracy(forecast)))
    notes = [tag("p", text) for text in (*forecast.assumptions, *preview.refusals)]
    if simulated and len(notes) > _MAX_OPEN_NOTES:  # a long list would seem to be about the simulation's figures
        notes = [f"<details>{tag('summary', 'What the preview leaves out')}{''.join(notes)}</details>"]
    parts += notes
    if not status.forecast:  # the other warnings are about the curves that are shown
        parts += [tag("p", text, "notice warning") for text in forecast.warnings if text not in forecast.assumptions]
    return _trust_box("How far to trust it", parts)


def _trust_box(title: str, parts: Sequence[str]) -> str:
    return f'<div class="trust plan-result">{tag("b", title)}{"".join(parts)}</div>'


def _policy_note(simulated: Forecast, finished: bool) -> str:
    """Returns the HTML that describes a control policy, which has no preview."""
    parts = [tag("p", text, "notice warning") for text in (simulated.warnings if finished else ())]
    parts += [tag("p", text) for text in policy_sentences(simulated.scenario)]
    parts.append(
        tag("p", "Only simulation can follow a policy, so there is no instant preview. The Control page changes it.")
    )
    return _trust_box("Under a control policy", parts)
