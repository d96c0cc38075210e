"""The search for the best plan, and whether its answer suits a scenario."""

from threading import Event

from dashboard.sharing.findings import Extras, FoundPlan
from transient.planning.charts import comparison_figure
from transient.planning.optimiser.charts import best_plan_figure
from transient.planning.optimiser.choices import Choices
from transient.running.options import Options
from transient.scenario.schema import Scenario

PLAN_CHART, OTHERS_CHART = "best-plan", "best-compared"


def find(scenario: Scenario, choices: Choices, options: Options, stop: Event) -> FoundPlan:
    from transient.planning.optimiser.course import optimise  # scipy would slow the dashboard's start

    best = optimise(scenario, choices, options, stop)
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
