"""The Optimise page: the releases and the capacity options with the least expected cost."""

from collections.abc import Sequence
from functools import partial
from threading import Event

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

import transient
from dashboard.pages import optimise_options
from dashboard.state import workspace
from dashboard.state.drafts import COSTS, DUE, ORDER_COSTS
from dashboard.state.stored import PLAN, Extras, FoundPlan
from dashboard.state.workspace import Workspace
from dashboard.widgets import fields, markup
from dashboard.widgets.components import save_button
from dashboard.widgets.fields import OptionForm
from dashboard.widgets.header import header, subtitle
from dashboard.widgets.search_panel import IncompleteForm, SearchPanel, show_stored_chart
from dashboard.widgets.tables import draft_table
from transient import InputError, Scenario
from transient._util import file_stem, listed
from transient.decisions.optimize import (
    ByProduct,
    OptimizeOptions,
    products_without_late_cost,
    why_not_optimizable,
    why_releases_stay,
)
from transient.methods import RunOptions
from transient.report.charts import best_plan_figure, comparison_figure
from transient.report.text import option_basis
from transient.scenario import (
    counted_plan,
    has_costs,
    has_demand,
    has_job_costs,
    has_order_costs,
    network_of,
    only_pulled,
    to_yaml,
)

_ABOUT = "What should you release to meet the demand, at the least cost of WIP, stock and lateness?"
_ABOUT_OPTIONS = "Which capacity should you buy, and what is each option worth?"
_ABOUT_COSTS = (
    "Only the ratios of the costs matter. If lateness costs 9 times as much as stock, and there is capacity to spare, "
    "the best plan is on time about 9 times in 10."
)
_MADE_TO_ORDER = (
    "Every product here is made to work orders, so there is no release rate to choose.",
    "On the Orders page you can change an order's release or priority, and see who gains and who loses. Or offer "
    "overtime, a shift or a machine here, and see which is worth its price.",
)
_ORDERS_ON_THE_FLOOR = (
    "The jobs on the floor are work orders, and the optimiser cannot plan a product that has any.",
    "Give those jobs as initial WIP instead, or draw other releases on the Plan page and compare the plans.",
)
_FIND = "Find the best plan"
_EFFORTS = {"Quick": 0.15, "Usual": 1.0, "Careful": 4.0}
_MAX_PRODUCTS = 3  # with more, the products share one field for each limit
_PLAN_CHART, _COMPARISON_CHART = "best-plan", "best-compared"


def optimise_page() -> None:
    work, panel = workspace.current(), SearchPanel(PLAN, FoundPlan, _FIND, "Stop, and keep the best")
    scenario, found = work.scenario, panel.answer
    header(work)
    subtitle(work, _ABOUT_OPTIONS if scenario.options else _ABOUT)
    ready = bool(scenario.options) or not why_not_optimizable(scenario)
    answered = found is not None and not found.stopped and _is_current(found, scenario)
    main, side = st.columns((2.7, 1), gap="medium")
    with side, st.container(gap="xsmall"):
        panel.controls(
            st.container(),
            partial(_form, scenario, disabled=panel.running or not ready),
            partial(_search, scenario),
            scenario,
            work.seed,
            keeps_best=True,
            pressed=st.session_state.pop("search-again", False),
            type="secondary" if answered else "primary",
            disabled=not ready,
        )
    with main:
        with st.container():
            panel.show_status("There is no plan. ")
        if panel.running:
            return
        if found and (ready or found.after == scenario) and found.before.name == scenario.name:
            _show_answer(work, panel, found, with_costs=True)
            return
        _show_inputs(work)  # these come before an answer that is for another factory
        if found:
            markup.heading("The last answer")
            _show_answer(work, panel, found, with_costs=False)


def _form(scenario: Scenario, disabled: bool) -> OptimizeOptions:
    form, scope = OptionForm(OptimizeOptions, "limit", scenario, disabled), _scope(scenario)
    keep = bool(scenario.options and why_releases_stay(scenario))
    if scenario.options and not keep:
        keep = form.field("keep_releases", f"keep-{scope}", label="Keep my releases")
    names = [each.name for each in scenario.products if each.demand]
    limits: dict[str, dict[str, float]] = {"max_rate": {}, "max_change": {}}
    for name in () if keep else names if 1 < len(names) <= _MAX_PRODUCTS else [""]:
        for place, option, key in zip(_two_columns(), limits, ("rate", "change"), strict=True):
            label = f"{form.label(option)}: {markup.escape_markdown(name)}" if name else form.label(option)
            if (value := form.field(option, f"{key}-{name}-{scope}", place=place, label=label)) is not None:
                limits[option][name] = value
    left, right = _two_columns()
    form.field("max_wip", f"wip-{scope}", place=left)
    percent = form.field("service_level", f"service-{scope}", place=right) if names or not keep else None
    if not keep:
        left, right = _two_columns()
        form.field("period", f"period-{scope}", place=left)
        form.field("frozen", f"frozen-{scope}", place=right)
        form.field("keep_closing_wip", f"closing-{scope}")
    note = "Quick takes less, and Careful a few minutes. Shifts take longer."
    effort = form.field("effort", choices=list(_EFFORTS), default="Usual", note=note, horizontal=True)
    if not keep:
        form.remaining_fields()
    if percent is not None and not 1 < percent <= 99.9:
        raise InputError(
            f"The on-time chance is in percent, above 1 and up to 99.9, not {percent:g}. Write 95 for 95%."
        )
    options = form.options(
        max_rate=_by_product(limits["max_rate"]),
        max_change=_by_product(limits["max_change"]),
        service_level=percent and min(percent / 100, 0.999),
        effort=_EFFORTS[effort],
        keep_releases=keep,
    )
    if refused := why_not_optimizable(scenario, options):
        raise IncompleteForm(refused)
    return options


def _scope(scenario: Scenario) -> str:
    """An adopted plan keeps its limits, and another factory does not."""
    names = (each.name for each in scenario.products if each.demand)
    return fields.stable_digest(scenario.name, scenario.time_unit, *names)


def _by_product(limits: dict[str, float]) -> ByProduct:
    """The field that all products share has an empty name."""
    return limits.get("", limits or None)


def _two_columns() -> Sequence[DeltaGenerator]:
    """They are aligned at the bottom, so that their fields stay level when a label wraps."""
    return st.columns(2, gap="xsmall", vertical_alignment="bottom")


def _search(scenario: Scenario, options: OptimizeOptions, run: RunOptions, stop: Event) -> FoundPlan:
    from transient.decisions.optimize import optimize_plan  # scipy would slow the dashboard's start

    best = optimize_plan(scenario, options, run, stop)
    plan, compared = best_plan_figure(best.forecast), comparison_figure(best.comparison, "chosen")
    return FoundPlan(
        version=1,
        before=scenario,
        after=best.scenario,
        question=repr(options),
        summary=best.summary(),
        warnings=best.warnings,
        table=best.table(),
        extras=Extras(figures={_PLAN_CHART: plan, _COMPARISON_CHART: compared}),
        frozen=options.frozen > 0 or best.kept_releases,
        stopped=best.stopped,
        emptying=best.emptying,
        periods_note=best.periods_note,
        periods=best.periods(),
        trust=best.basis(),
        notes=best.notes,
        bought=best.chosen,
        options=best.option_table(),
        options_note=option_basis(best) if best.worth else "",
    )


def _is_current(found: FoundPlan, scenario: Scenario) -> bool:
    """Whether the answer still holds for this scenario. Only the releases that it replaces may differ."""
    if scenario in (found.before, found.after):
        return True
    if found.frozen:  # the plan contains the frozen releases, and would undo a change to them
        return False

    def without_planned_releases(each: Scenario) -> object:
        products = [
            one.model_copy(update={"releases": one.releases.at_rate(0)}) if one.demand else one for one in each.products
        ]
        return each.model_copy(update={"products": products})

    return without_planned_releases(found.before) == without_planned_releases(scenario)


def _show_inputs(work: Workspace) -> None:
    scenario = work.scenario
    if scenario.options:
        _introduce_options(scenario)
        optimise_options.show_options(work)
        _show_costs(work)
        return
    ordered = {each.product for each in scenario.work_orders}
    if ordered and len(ordered) + len(only_pulled(scenario)) == len(scenario.products) and not has_demand(scenario):
        cause, remedy = _MADE_TO_ORDER if counted_plan(scenario).work_orders else _ORDERS_ON_THE_FLOOR
        markup.paragraph(cause, "sentence")
        markup.paragraph(remedy)
        with st.container(horizontal=True):
            st.button("Go to Orders", type="primary", on_click=fields.go_to, args=("Orders",))
            optimise_options.add_button(work)
            _example_button(work)
        return
    missing = [what for what, has in (("a demand", has_demand), ("costs", has_costs)) if not has(scenario)]
    if missing:
        markup.paragraph(f"First give the factory {' and '.join(missing)}.", "sentence")
    elif refused := why_not_optimizable(scenario):
        markup.notice(refused, "warning")
    else:
        markup.paragraph("Check the costs, set any limits, and press Find the best plan.", "sentence")
    if not missing and (free := products_without_late_cost(scenario)):
        advice = "Give it a cost, or set an on-time chance, or the cheapest plan will release none."
        markup.notice(f"Lateness of {listed(free)} costs nothing. {advice}", "warning")
    draft_table(work, COSTS, "Demand and costs")
    markup.aside(_ABOUT_COSTS)
    with st.container(horizontal=True):
        _input_buttons(work)
        if missing:
            _example_button(work)


def _introduce_options(scenario: Scenario) -> None:
    if not has_costs(scenario):
        what = "late orders" if scenario.work_orders else "WIP or lateness"
        markup.paragraph(f"First give {what} a cost, so that an option can pay for itself.", "sentence")
        return
    markup.paragraph(f"Check the options and the costs, set any limits, and press {_FIND}.", "sentence")
    if has_demand(scenario) and (cause := why_releases_stay(scenario)):
        markup.notice(f"Only the options are chosen, and your releases stay. {cause}", "news")


def _show_costs(work: Workspace) -> None:
    scenario = work.scenario
    if scenario.work_orders and (scenario.options or has_order_costs(scenario)):
        markup.heading("Cost of a late order")
        draft_table(work, ORDER_COSTS, "Cost of a late order")
    if has_job_costs(scenario) or has_demand(scenario) or not scenario.work_orders:
        markup.heading("Demand and costs")
        draft_table(work, COSTS, "Demand and costs")
        with st.container(horizontal=True):
            _input_buttons(work)
    elif not scenario.options:
        optimise_options.add_button(work)


def _input_buttons(work: Workspace) -> None:
    st.button("Draw the demand", on_click=_draw_demand, args=(work,))
    if not has_demand(work.scenario):
        st.button("Take the releases as the demand", on_click=_releases_as_demand, args=(work,))
    if not work.scenario.options:  # otherwise it stands under their list
        optimise_options.add_button(work)


def _example_button(work: Workspace) -> None:
    st.button("Open an example", on_click=work.open, args=(transient.example("valve-shop"),))


def _draw_demand(work: Workspace) -> None:
    if fields.get_choice("product") not in work.state.product_ids:
        fields.set_choice("product", work.state.product_ids[0])
    fields.set_choice("drawn", DUE + fields.get_choice("product"))
    fields.go_to("Plan")


def _releases_as_demand(work: Workspace) -> None:
    document = work.scenario.to_dict()
    # The optimiser cannot plan a product that has work orders, or that assemblies take.
    left_out = {each.product for each in work.scenario.work_orders} | network_of(work.scenario).bill.item_index.keys()
    for product in (each for each in document["products"] if each["name"] not in left_out):
        releases = product.get("releases", {})
        product["demand"] = {"rate": 0} | {key: each for key, each in releases.items() if key in ("rate", "orders")}
    work.change(transient.load(document))


def _show_answer(work: Workspace, panel: SearchPanel[FoundPlan], found: FoundPlan, with_costs: bool) -> None:
    current = _is_current(found, work.scenario)
    with st.container():  # so that the table of costs below keeps its place, and its focus, when a notice comes
        panel.show_summary(found, work.scenario, current)
        if current and found.stopped:
            markup.notice(f"A full search may find a much cheaper plan. Press {_FIND} to run one.", "warning")
        if current and work.scenario not in (found.before, found.after):
            changed = "You have changed the releases since. “Current plan” is the one from before."
            markup.notice(f"{changed} Adopting this plan replaces your new releases.", "warning")
    if found.options[1]:
        st.html(markup.table(*found.options, "numbers"))
        markup.aside(found.options_note)
    st.html(markup.table(*found.table, "numbers plans"))
    with st.container(horizontal=True, vertical_alignment="center"):
        adopted = work.scenario == found.after
        label = "This is your plan now" if adopted else "Adopt this plan"
        st.button(label, type="primary", disabled=adopted or not current, on_click=_adopt, args=(work, found))
        name = f"{file_stem(found.after.name)}-best.yaml"
        save_button("save-best", "Save it as a file", name, partial(to_yaml, found.after))
        st.button("Compare before and after", on_click=_compare, args=(work, found.before, found.after))
    if found.emptying:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            markup.notice(found.emptying, "news")
            st.button("Keep that WIP", disabled=not current, on_click=_keep_closing_wip, args=(work,))
    if found.periods_note:
        markup.aside(found.periods_note)
    if with_costs:
        optimise_options.show_options(work)
    if found.periods[1]:
        markup.heading("Jobs to release in each period")
        st.html(markup.table(*found.periods, "numbers"))
    show_stored_chart(found, _PLAN_CHART, f"The plan against the demand. {found.summary}")
    markup.heading("How far to trust it")
    markup.paragraph(found.trust)
    st.html(markup.bullets(found.notes))
    if with_costs:
        _show_costs(work)
    markup.heading("Beside the other plans")
    show_stored_chart(found, _COMPARISON_CHART, "The plans overlaid")


def _keep_closing_wip(work: Workspace) -> None:
    """The search starts once the page has read the other limits, which may have just been typed."""
    st.session_state[f"limit-closing-{_scope(work.scenario)}"] = st.session_state["search-again"] = True


def _compare(work: Workspace, before: Scenario, after: Scenario) -> None:
    try:
        for name, scenario in (("Before optimising", before), ("Optimised plan", after)):
            if not work.kept.holds(scenario):
                work.kept.keep(work.kept.unused_name(name), scenario)
    except InputError as error:
        workspace.notify([str(error)], "warning")
    fields.go_to("Compare")


def _adopt(work: Workspace, found: FoundPlan) -> None:
    if not _is_current(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.change(found.after)
    fields.set_choice("drawn", "")
    if found.bought:
        work.notify(f"This plan is from the Optimise page, with {listed(found.bought, 8)}. Undo brings back yours.")
    else:
        work.notify("These releases are from the Optimise page. Undo brings back yours.")
    fields.go_to("Plan")
