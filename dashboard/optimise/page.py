"""The Optimise page: the release plan of the least expected cost, for a demand."""

from functools import partial

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.progress import progress
from dashboard.components.save_button import save_button
from dashboard.frame.header import about, header
from dashboard.frame.search_notices import found_chart, headline, tell_of_ending
from dashboard.jobs.searching import searcher
from dashboard.optimise.answer import OTHERS_CHART, PLAN_CHART, find, fits
from dashboard.optimise.limits import closing_key, limits
from dashboard.sharing.findings import PLAN, FoundPlan
from dashboard.tables.tables import draft_table
from dashboard.work import tidings, workspace
from dashboard.work.drafts import COSTS, DUE
from dashboard.work.workspace import Workspace
from transient import examples, wording
from transient.errors import InputError
from transient.files import file_stem
from transient.planning.optimiser.choices import Choices, late_for_free, refusal
from transient.scenario import storage
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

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
                markup.notice(str(error))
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
        markup.say(f"First give the factory {' and '.join(lacking)}.", "sentence")
    elif refused := refusal(scenario):
        markup.notice(refused, "warning")
    else:
        markup.say("Check the costs, set any limits, and press Find the best plan.", "sentence")
    if not lacking and (free := late_for_free(scenario)):
        advice = "Give it a cost, or set an on-time chance, or the cheapest plan will release none."
        markup.notice(f"Lateness of {wording.listed(free)} costs nothing. {advice}", "warning")
    draft_table(work, COSTS, "Demand and costs")
    markup.say(RATIOS, "aside")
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


def _result(work: Workspace, found: FoundPlan, choices: Choices | None, with_costs: bool) -> None:
    usable = fits(found, work.scenario)
    with st.container():  # so that the table of costs below keeps its place, and its focus, when a notice comes
        headline(found, work.scenario, usable, choices, FIND)
        if usable and found.stopped:
            markup.notice(f"A full search may find a much cheaper plan. Press {FIND} to run one.", "warning")
        if usable and work.scenario not in (found.before, found.after):
            changed = "You have changed the releases since. “Current plan” is the one from before."
            markup.notice(f"{changed} Adopting this plan replaces your new releases.", "warning")
    st.html(markup.table(*found.table, "numbers plans"))
    with st.container(horizontal=True, vertical_alignment="center"):
        adopted = work.scenario == found.after
        label = "This is your plan now" if adopted else "Adopt this plan"
        st.button(label, type="primary", disabled=adopted or not usable, on_click=_adopt, args=(work, found))
        name = f"{file_stem(found.after.name)}-best.yaml"
        save_button("save-best", "Save it as a file", name, partial(storage.to_yaml, found.after))
        st.button("Compare before and after", on_click=_compare, args=(work, found.before, found.after))
    if found.emptying:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            markup.notice(found.emptying, "news")
            st.button("Keep that WIP", disabled=not usable, on_click=_keep_closing_wip, args=(work,))
    if found.periods_note:
        markup.say(found.periods_note, "aside")
    st.header("Jobs to release in each period", anchor=False)
    st.html(markup.table(*found.periods, "numbers"))
    found_chart(found, PLAN_CHART, f"The plan against the demand. {found.summary}")
    st.header("How far to trust it", anchor=False)
    markup.say(found.trust)
    st.html(markup.bullets(found.notes))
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
        tidings.tell([str(error)], "warning")
    widgets.go_to("Compare")


def _adopt(work: Workspace, found: FoundPlan) -> None:
    if not fits(found, work.scenario):  # an edit has arrived together with the click, and the page will say so
        return
    work.change(found.after)
    widgets.select("drawn", "")
    work.tell("These releases are from the Optimise page. Undo brings back yours.")
    widgets.go_to("Plan")
