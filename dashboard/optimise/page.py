"""The Optimise page: the release plan of the least expected cost, for a demand."""

from functools import partial

import streamlit as st

from dashboard.components import markup, widgets
from dashboard.components.chart import chart
from dashboard.components.progress import progress
from dashboard.components.save_button import save_button
from dashboard.frame.header import about, header
from dashboard.jobs.searching import Searching, searcher
from dashboard.optimise.limits import closing_key, limits
from dashboard.tables.tables import draft_table
from dashboard.work import tidings, workspace
from dashboard.work.drafts import COSTS, DUE
from dashboard.work.workspace import Workspace
from transient import examples, wording
from transient.errors import InputError
from transient.files import file_stem
from transient.planning.charts import comparison_figure
from transient.planning.optimiser.charts import best_plan_figure
from transient.planning.optimiser.choices import Choices, late_for_free, refusal
from transient.planning.optimiser.result import BestPlan
from transient.scenario import storage
from transient.scenario.pricing import has_costs, has_demand
from transient.scenario.schema import Scenario

ABOUT = "What should you release to meet the demand, at the least cost of WIP, stock and lateness?"
RATIOS = (
    "Only the ratios of the costs matter. If lateness costs 9 times as much as stock, and there is capacity to spare, "
    "the best plan is on time about 9 times in 10."
)
COLUMNS = (2.7, 1)


def optimise_page() -> None:
    work, job = workspace.current(), searcher().job
    header(work)
    about(work, ABOUT)
    running = job is not None and job.running
    ready = not refusal(work.scenario)
    results, side = st.columns(COLUMNS, gap="medium")
    with side, st.container(gap="xsmall"):
        start, choices = st.container(), None
        try:
            choices = limits(work, disabled=running or not ready)
        except InputError as error:
            with start:
                markup.notice(str(error))
        if job is not None and running:
            start.button("Stop, and keep the best", on_click=job.stop.set, disabled=job.stop.is_set(), width="stretch")
        else:
            found = job is not None and job.best is not None and not job.best.stopped and _fits(job, work.scenario)
            asked = start.button(
                "Find the best plan",
                type="secondary" if found else "primary",
                disabled=not (ready and choices),
                width="stretch",
            )
            if (st.session_state.pop("search-again", False) or asked) and choices:
                searcher().start(work.scenario, choices, work.seed)
                st.rerun()
    with results:
        if job is not None and running:
            activity, share, detail, _ = job.progress
            progress(
                activity, share, f"{detail.capitalize()}. " * bool(detail) + "You can use the other pages meanwhile."
            )
        elif job is not None and job.best is not None and _fits(job, work.scenario):
            _result(work, job, job.best, choices)
        else:
            if job is not None and job.failure and (job.scenario, job.choices) == (work.scenario, choices):
                markup.notice(f"There is no plan. {job.failure}")
            elif job is not None and job.best is not None and job.scenario.name == work.scenario.name:
                markup.notice("The scenario has changed since the last search.", "news")
            _inputs(work)


def _fits(job: Searching, scenario: Scenario) -> bool:
    """Whether its plan is still one for this scenario: only the releases that it replaces may differ."""
    if job.choices.frozen:  # its plan holds some of the releases, and would undo a change to them
        return job.best is not None and scenario in (job.scenario, job.best.scenario)

    def unplanned(each: Scenario) -> object:
        products = [
            one.model_copy(update={"releases": one.releases.at_rate(0)}) if one.demand else one for one in each.products
        ]
        return each.model_copy(update={"products": products})

    return unplanned(job.scenario) == unplanned(scenario)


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
    work.open(storage.load(fields), edited=True)


def _result(work: Workspace, job: Searching, best: BestPlan, choices: Choices | None) -> None:
    markup.say(best.summary(), "sentence")
    if best.stopped:
        markup.notice("A full search may find a much cheaper plan. Press Find the best plan to run one.", "warning")
    if choices != job.choices:
        markup.notice("This result is from before you changed the limits. Find the best plan again.", "news")
    if work.scenario not in (job.scenario, best.scenario):
        markup.notice("You have changed the releases since. “Current plan” is the one from before.", "news")
    for text in best.warnings:
        markup.notice(text, "warning")
    st.html(markup.table(*best.table(), "numbers plans"))
    with st.container(horizontal=True, vertical_alignment="center"):
        adopted = work.scenario == best.scenario
        label = "This is your plan now" if adopted else "Adopt this plan"
        st.button(label, type="primary", disabled=adopted, on_click=_adopt, args=(work, best))
        name = f"{file_stem(best.scenario.name)}-best.yaml"
        save_button("save-best", "Save it as a file", name, partial(storage.to_yaml, best.scenario))
        st.button("Compare before and after", on_click=_compare, args=(work, job.scenario, best.scenario))
    if best.emptying:
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            markup.notice(best.emptying, "news")
            st.button("Keep that WIP", on_click=_keep_closing_wip, args=(work,))
    if best.periods_note:
        markup.say(best.periods_note, "aside")
    st.header("Jobs to release in each period", anchor=False)
    st.html(markup.table(*best.periods(), "numbers"))
    chart("best-plan", best_plan_figure(best.forecast), f"The plan against the demand. {best.summary()}")
    st.header("How far to trust it", anchor=False)
    markup.say(best.trust())
    st.html(markup.bullets(best.notes))
    st.header("Demand and costs", anchor=False)
    draft_table(work, COSTS, "Demand and costs")
    st.button("Draw the demand", on_click=_draw_demand, args=(work,))
    st.header("Beside the other plans", anchor=False)
    chart("best-compared", comparison_figure(best.comparison, "chosen"), "The plans overlaid")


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


def _adopt(work: Workspace, best: BestPlan) -> None:
    work.open(best.scenario, edited=True)
    widgets.select("drawn", "")
    tidings.tell_for_now("These releases are from the Optimise page. Undo brings back yours.")
    widgets.go_to("Plan")
