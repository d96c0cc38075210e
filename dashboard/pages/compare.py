"""The Compare page: overlays the kept scenarios, and says which differences are more than noise. See also `sweeps`."""

from collections.abc import Iterable
from contextlib import suppress
from importlib.resources import files

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.pages.sweeps import sensitivity_view, sweep_view
from dashboard.state import workspace
from dashboard.state.kept import CURRENT
from dashboard.state.workspace import Workspace
from dashboard.tasks.forecasts import comparison_status, comparisons
from dashboard.tasks.models import model_store
from dashboard.tasks.searches import search_manager
from dashboard.widgets import fields, markup, share
from dashboard.widgets.components import chart, progress, save_button
from dashboard.widgets.header import header, kept_list, subtitle
from dashboard.widgets.share import downloads
from transient import Comparison, InputError, Scenario
from transient._util import UNIT_NAMES, file_stem, listed
from transient.decisions.compare import early_warnings
from transient.io import changes_list, comparison_report, comparison_table, comparison_workbook
from transient.report.charts import SCENARIO_LOOKS, comparison_figure
from transient.report.text import COMPARISON_LEGEND, comparison_accuracy, comparison_sentences, conclusion

ABOUT = "Every scenario gets the same random numbers, so a difference comes from what you changed."
FIRST_STEPS = (
    "Keep the current scenario under a name.",
    "Change its releases on the Plan page, or its machines on the Factory page.",
    "Come back here to see both, and keep the new one too if you like it.",
)
COLUMNS = (2.6, 1)
VIEW = "compare-view"
_VIEWS = _KEPT, _SWEEP, _ = "Kept scenarios", "Sweep inputs", "What matters most"
MAX_COMPARED = 1 + len(SCENARIO_LOOKS)
STYLE = files("transient.io").joinpath("templates", "comparison.css").read_text(encoding="utf-8")


def compare_page() -> None:
    work = workspace.current()
    header(work, keeping=False)
    subtitle(work, ABOUT)
    st.html(f"<style>{STYLE}</style>")
    results, side = st.columns(COLUMNS, gap="medium")
    with results:
        field = fields.stored_field(VIEW, str, _VIEWS)
        st.session_state.setdefault(VIEW, _KEPT)
        view = st.segmented_control("View", _VIEWS, required=True, label_visibility="collapsed", **field)
    if view == _KEPT:
        _kept_view(work, results, side)
        return
    comparisons().cancel_all()
    with results:
        (sweep_view if view == _SWEEP else sensitivity_view)(work, side)


def _kept_view(work: Workspace, results: DeltaGenerator, side: DeltaGenerator) -> None:
    with side:
        kept_list(work, "kept-compared", comparing=True)
        with st.container(horizontal=True, gap="xsmall"):
            name = f"{file_stem(work.scenario.name)}-set.yaml"
            save_button("save-set", "Save set", name, lambda: work.kept.to_set().to_yaml(), bool(work.kept.entries))
            fields.popover("Forget", "forgetting", _offer_to_forget)
        markup.aside("Your work stays in this browser only. Open file opens a saved set.")
    scenarios, left_out = scenarios_to_compare(work)
    with results:
        with st.container():
            markup.warn(left_out)
        if len(scenarios) < 2:
            comparisons().cancel_all()
            _nothing_to_compare(work)
            return
        status = comparison_status(scenarios, work.seed)
        state, choice = st.columns(COLUMNS)
        with state:
            if status.failure:
                markup.notice(f"These cannot be compared. {status.failure}")
            elif not status.finished:
                progress("Simulating…", status.share, f"{status.progress} so far." if status.progress else "Starting.")
            elif status.comparison:
                st.html(markup.status("Simulated", comparison_accuracy(status.comparison), 1, "finished"))
        if status.comparison:
            with choice:
                product = _choose_product(status.comparison)
            _show_results(status.comparison.of_product(product))
        elif not status.failure:
            with suppress(InputError):  # the comparison itself is about to give the reason
                _show_warnings(early_warnings(scenarios))
    if status.comparison:
        with side:
            _downloads_and_changes(status.comparison, status.finished)


def _offer_to_forget() -> None:
    def forget() -> None:
        st.session_state.workspace = Workspace(workspace.initial_scenario())
        st.session_state.forgetting = False
        model_store().stop()
        model_store().fitted = {}
        search_manager().clear()
        fields.forget_values()

    with st.container(width=320):
        markup.paragraph(
            "For a computer that others use. This deletes your scenarios, models and answers, with no undo. "
            "Close any other tabs of Transient too."
        )
        st.button("Forget all my work", on_click=forget)


def scenarios_to_compare(work: Workspace) -> tuple[dict[str, Scenario], list[str]]:
    """Returns the ticked scenarios, the baseline first, and the reasons why any of them are left out."""
    kept = work.kept
    shown = sorted((key for key in kept.entries if key not in kept.hidden), key=lambda key: key != kept.pinned)
    ticked = {kept.entries[key].name: kept.entries[key].scenario for key in shown}
    if CURRENT not in kept.hidden and not kept.holds(work.scenario):
        ticked[kept.unused_name("Current scenario")] = work.scenario
    if not ticked:
        return {}, []
    (baseline, first), *_ = ticked.items()
    usable = [name for name, each in ticked.items() if each.time_unit == first.time_unit]
    left_out, unit = [], UNIT_NAMES[first.time_unit]
    if others := [name for name in ticked if name not in usable]:
        left_out.append(f"Left out: {listed(others)}. Only scenarios in {unit}s can be compared with {baseline}.")
    if surplus := usable[MAX_COMPARED:]:
        left_out.append(f"Left out: {listed(surplus)}. At most {MAX_COMPARED} fit, so untick some.")
    return {name: ticked[name] for name in usable[:MAX_COMPARED]}, left_out


def _nothing_to_compare(work: Workspace) -> None:
    if len(work.kept.entries) > 1:
        markup.paragraph("Tick two scenarios or more to compare them.", "sentence")
        return
    markup.paragraph("A comparison takes two scenarios.", "sentence")
    st.html(f"<ol>{''.join(markup.tag('li', step) for step in FIRST_STEPS[len(work.kept.entries) :])}</ol>")
    markup.paragraph(f"To try many values of an input at once, choose “{_SWEEP}” above. That needs no kept scenario.")


def _show_warnings(warnings: Iterable[str]) -> None:
    with st.container(key="comparison-warnings"):
        markup.warn(warnings)


def _choose_product(comparison: Comparison) -> str:
    shared = comparison.products
    every = dict.fromkeys(each.name for outcome in comparison.outcomes.values() for each in outcome.scenario.products)
    product = share.choose_product(shared) if shared else ""
    if len(every) > 1 and (others := [name for name in every if name not in shared]):
        markup.aside(f"Only in the totals, since not every scenario has them: {listed(others)}.")
    return product


def _show_results(comparison: Comparison) -> None:
    findings = comparison_sentences(comparison)
    markup.paragraph(conclusion(comparison).text, "sentence conclusion")
    _show_warnings(comparison.warnings)
    st.html(comparison_table(comparison))
    paragraphs = "".join(markup.tag("p", text, "finding") for text in findings)
    st.html(paragraphs + markup.tag("p", COMPARISON_LEGEND, "aside"))
    figure = comparison_figure(comparison)
    figure["layout"]["uirevision"] = str([list(comparison.outcomes), figure["layout"]["xaxis"]["range"]])
    chart("comparison", figure, f"The scenarios overlaid. {' '.join(findings)}")


def _downloads_and_changes(comparison: Comparison, finished: bool) -> None:
    markup.heading("Save the comparison")
    downloads(
        "comparison",
        f"{file_stem(comparison.outcomes[comparison.baseline].scenario.name)}-comparison",
        ready=finished,
        report=lambda: comparison_report(comparison),
        workbook=lambda: comparison_workbook(comparison),
        table=comparison.to_frame,
    )
    markup.heading("What differs")
    st.html(changes_list({name: outcome.scenario for name, outcome in comparison.outcomes.items()}))
