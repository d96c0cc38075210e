"""The Optimise page: the release plan of the least expected cost, for a demand."""

from collections.abc import Sequence
from functools import partial
from threading import Event
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dashboard.state import workspace
from dashboard.state.drafts import COSTS, DUE
from dashboard.state.search_results import PLAN, Extras, FoundPlan
from dashboard.state.workspace import Workspace
from dashboard.tasks.searches import searcher
from dashboard.widgets import fields as widgets
from dashboard.widgets import text
from dashboard.widgets.components import progress, save_button
from dashboard.widgets.fields import scope_of, stored_field
from dashboard.widgets.header import about, header
from dashboard.widgets.search_notices import found_chart, headline, tell_of_ending
from dashboard.widgets.tables import draft_table
from transient import examples
from transient._util import wording
from transient._util.errors import InputError
from transient._util.files import file_stem
from transient._util.wording import UNIT_NAMES
from transient.decisions.optimize.options import ByProduct, OptimizeOptions, late_for_free, refusal
from transient.methods.options import RunOptions
from transient.report.charts.comparison import comparison_figure
from transient.report.charts.searches import best_plan_figure
from transient.scenario import storage
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

# MERGED limits
# The fields for the optimiser's limits.

EFFORTS = {"Quick": 0.15, "Usual": 1.0, "Careful": 4.0}
MOST_PRODUCTS = 3  # that get limits of their own


def limits(work: Workspace, disabled: bool) -> OptimizeOptions:
    """Raises `InputError`."""
    scope, unit = _scope(work), UNIT_NAMES[work.scenario.time_unit]
    names = [each.name for each in work.scenario.products if each.demand]

    def number(place: Any, label: str, key: str, tip: str, empty: str = "no limit", whole: bool = False) -> Any:
        step, spelling = (1, "%d") if whole else (1.0, "%g")
        field = stored_field(f"limit-{key}-{scope}", int if whole else float)
        return place.number_input(
            label, value=None, step=step, format=spelling, help=tip, placeholder=empty, disabled=disabled, **field
        )

    rates: dict[str, dict[str, float]] = {"rate": {}, "change": {}}
    for name in names if 1 < len(names) <= MOST_PRODUCTS else [""]:
        tips = f"Jobs per {unit}, of {'this' if name else 'each'} product."
        for place, kind in zip(_pair(), rates, strict=True):
            label = f"Max {kind}" + f": {text.literal(name)}" * bool(name)
            tip = tips + " From one period to the next." * (kind == "change")
            if (value := number(place, label, f"{kind}-{name}", tip)) is not None:
                rates[kind][name] = value
    left, right = _pair()
    max_wip = number(
        left, "Max WIP", "wip", "A ceiling on mean WIP, at every date. A single replication can go above it."
    )
    tip = "Each product's least chance of having nothing late, at every date. It is not a share of the jobs."
    level = number(right, "On-time chance (%)", "service", tip)
    left, right = _pair()
    tip = "The plan has one rate for each period. By default they are those of the demand."
    period = number(left, f"Period ({unit}s)", "period", tip, "auto")
    frozen = number(right, "Frozen periods", "frozen", "So many first periods keep their releases.", "none", whole=True)
    tip = "End with the WIP that the last period's demand needs, rather than running the factory down."
    closing = st.checkbox("Keep closing WIP", help=tip, disabled=disabled, **stored_field(closing_key(work), bool))
    tip = "How much to simulate. Usual takes about a minute, Quick less, and Careful a few. Shifts take longer."
    field, usual = stored_field("limit-effort", str, EFFORTS), list(EFFORTS).index("Usual")
    effort = st.radio("Effort", list(EFFORTS), usual, horizontal=True, help=tip, disabled=disabled, **field)
    if level is not None and not 1 < level <= 99.9:
        raise InputError(f"The on-time chance is in percent, above 1 and up to 99.9, not {level:g}. Write 95 for 95%.")
    return OptimizeOptions(
        period=period,
        max_rate=_by_product(rates["rate"]),
        max_change=_by_product(rates["change"]),
        max_wip=max_wip,
        frozen=frozen or 0,
        service_level=level and min(level / 100, 0.999),
        keep_closing_wip=closing,
        effort=EFFORTS[effort],
    )


def closing_key(work: Workspace) -> str:
    return f"limit-closing-{_scope(work)}"


def _scope(work: Workspace) -> str:
    """An adopted plan keeps its limits, and another factory does not."""
    scenario = work.scenario
    return scope_of(scenario.name, scenario.time_unit, *(each.name for each in scenario.products if each.demand))


def _by_product(rates: dict[str, float]) -> ByProduct:
    return rates.get("", rates or None)


def _pair() -> Sequence[DeltaGenerator]:
    """Their fields stay level when a label wraps."""
    return st.columns(2, gap="xsmall", vertical_alignment="bottom")


# MERGED answer
# The search for the best plan, and whether its answer suits a scenario.

PLAN_CHART, OTHERS_CHART = "best-plan", "best-compared"


def find(scenario: Scenario, choices: OptimizeOptions, options: RunOptions, stop: Event) -> FoundPlan:
    from transient.decisions.optimize.run import optimize_plan  # scipy would slow the dashboard's start

    best = optimize_plan(scenario, choices, options, stop)
    figures = {PLAN_CHART: best_plan_figure(best.forecast), OTHERS_CHART: comparison_figure(best.comparison, "chosen")}
    return FoundPlan(
        version=1,
        before=scenario,
        after=best.scenario,
        question=repr(choices),
        summary=best.summary(),
        warnings=best.warnings,
        table=best.table(),
        extras=Extras(figures=figures),
        frozen=choices.frozen > 0,
        stopped=best.stopped,
        emptying=best.emptying,
        periods_note=best.periods_note,
        periods=best.periods(),
        trust=best.trust(),
        notes=best.notes,
    )


def fits(found: FoundPlan, scenario: Scenario) -> bool:
    """Whether its plan is still one for this scenario: only the releases that it replaces may differ."""
    if found.frozen:  # its plan holds some of the releases, and would undo a change to them
        return scenario in (found.before, found.after)

    def unplanned(each: Scenario) -> object:
        products = [
            one.model_copy(update={"releases": one.releases.at_rate(0)}) if one.demand else one for one in each.products
        ]
        return each.model_copy(update={"products": products})

    return unplanned(found.before) == unplanned(scenario)


# MERGED page
# (the main part)

ABOUT = "What should you release to meet the demand, at the least cost of WIP, stock and lateness?"
RATIOS = (
    "Only the ratios of the costs matter. If lateness costs 9 times as much as stock, and there is capacity to spare, "
    "the best plan is on time about 9 times in 10."
)
COLUMNS = (2.7, 1)
FIND = "Find the best plan"


def optimise_page() -> None:
    work, search = workspace.current(), searcher().running(PLAN)
    scenario, found = work.scenario, searcher().answer(PLAN, FoundPlan)
    header(work)
    about(work, ABOUT)
    ready = not refusal(scenario)
    results, side = st.columns(COLUMNS, gap="medium")
    with side, st.container(gap="xsmall"):
        start, choices = st.container(), None
        try:
            choices = limits(work, disabled=search is not None or not ready)
        except InputError as error:
            with start:
                text.notice(str(error))
        if search:
            stop = search.stop
            start.button("Stop, and keep the best", on_click=stop.set, disabled=stop.is_set(), width="stretch")
        else:
            done = found is not None and not found.stopped and fits(found, scenario)
            asked = start.button(
                FIND, type="secondary" if done else "primary", disabled=not (ready and choices), width="stretch"
            )
            if (st.session_state.pop("search-again", False) or asked) and choices:
                searcher().start(PLAN, (scenario, choices), partial(find, scenario, choices), work.seed)
                st.rerun()
    with results:
        if search:
            activity, share, detail, _ = search.progress
            progress(
                activity, share, f"{detail.capitalize()}. " * bool(detail) + "You can use the other pages meanwhile."
            )
            return
        with st.container():
            tell_of_ending(PLAN, (scenario, choices), FIND, "There is no plan. ")
        if found and ready and found.before.name == scenario.name:
            _result(work, found, choices, with_costs=True)
            return
        _inputs(work)  # which another factory needs first
        if found:
            st.header("The last answer", anchor=False)
            _result(work, found, choices, with_costs=False)


def _inputs(work: Workspace) -> None:
    scenario = work.scenario
    lacking = [what for what, has in (("a demand", has_demand), ("costs", has_costs)) if not has(scenario)]
    if lacking:
        text.say(f"First give the factory {' and '.join(lacking)}.", "sentence")
    elif refused := refusal(scenario):
        text.notice(refused, "warning")
    else:
        text.say("Check the costs, set any limits, and press Find the best plan.", "sentence")
    if not lacking and (free := late_for_free(scenario)):
        advice = "Give it a cost, or set an on-time chance, or the cheapest plan will release none."
        text.notice(f"Lateness of {wording.listed(free)} costs nothing. {advice}", "warning")
    draft_table(work, COSTS, "Demand and costs")
    text.say(RATIOS, "aside")
    with st.container(horizontal=True):
        st.button("Draw the demand", on_click=_draw_demand, args=(work,))
        if not has_demand(scenario):
            st.button("Take the releases as the demand", on_click=_releases_as_demand, args=(work,))
        if lacking:
            st.button("Open an example", on_click=work.open, args=(examples.example("valve-shop"),))


def _draw_demand(work: Workspace) -> None:
    if widgets.chosen("product") not in work.state.product_ids:
        widgets.select("product", work.state.product_ids[0])
    widgets.select("drawn", DUE + widgets.chosen("product"))
    widgets.go_to("Plan")


def _releases_as_demand(work: Workspace) -> None:
    fields = work.scenario.to_dict()
    for product in fields["products"]:
        product["demand"] = {"rate": 0} | {
            key: each for key, each in product.get("releases", {}).items() if key in ("rate", "orders")
        }
    work.change(storage.load(fields))


def _result(work: Workspace, found: FoundPlan, choices: OptimizeOptions | None, with_costs: bool) -> None:
    usable = fits(found, work.scenario)
    with st.container():  # so that the table of costs below keeps its place, and its focus, when a notice comes
        headline(found, work.scenario, usable, choices, FIND)
        if usable and found.stopped:
            text.notice(f"A full search may find a much cheaper plan. Press {FIND} to run one.", "warning")
        if usable and work.scenario not in (found.before, found.after):
            changed = "You have changed the releases since. “Current plan” is the one from before."
            text.notice(f"{changed} Adopting this plan replaces your new releases.", "warning")
    st.html(text.table(*found.table, "numbers plans"))
    with st.container(horizontal=True, vertical_alignment="center"):
        adopted = work.scenario == found.after
        label = "This is your plan now" if adopted else "Adopt this plan"
        st.button(label, type="primary", disabled=adopted or not usable, on_click=_adopt, args=(work, found))
        name = f"{file_stem(found.after.name)}-best.yaml"
        save_button("save-best", "Save it as a file", name, partial(storage.to_yaml, found.after))
        st.button("Compare before and after", on_click=_compare, args=(work, found.before, found.after))
    if found.emptying:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            text.notice(found.emptying, "news")
            st.button("Keep that WIP", disabled=not usable, on_click=_keep_closing_wip, args=(work,))
    if found.periods_note:
        text.say(found.periods_note, "aside")
    st.header("Jobs to release in each period", anchor=False)
    st.html(text.table(*found.periods, "numbers"))
    found_chart(found, PLAN_CHART, f"The plan against the demand. {found.summary}")
    st.header("How far to trust it", anchor=False)
    text.say(found.trust)
    st.html(text.bullets(found.notes))
    if with_costs:
        st.header("Demand and costs", anchor=False)
        draft_table(work, COSTS, "Demand and costs")
        st.button("Draw the demand", on_click=_draw_demand, args=(work,))
    st.header("Beside the other plans", anchor=False)
    found_chart(found, OTHERS_CHART, "The plans overlaid")


def _keep_closing_wip(work: Workspace) -> None:
    """The search starts once the page has read the other limits, which may have just been typed."""
    st.session_state[closing_key(work)] = st.session_state["search-again"] = True


def _compare(work: Workspace, before: Scenario, after: Scenario) -> None:
    try:
        for name, scenario in (("Before optimising", before), ("Optimised plan", after)):
            if not work.kept.holds(scenario):
                work.kept.keep(work.kept.unused(name), scenario)
    except InputError as error:
        workspace.tell([str(error)], "warning")
    widgets.go_to("Compare")


def _adopt(work: Workspace, found: FoundPlan) -> None:
    if not fits(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.change(found.after)
    widgets.select("drawn", "")
    work.tell("These releases are from the Optimise page. Undo brings back yours.")
    widgets.go_to("Plan")
