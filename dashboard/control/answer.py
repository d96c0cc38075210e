"""The search for a policy, and whether its answer suits a scenario."""

from contextlib import suppress
from threading import Event

from dashboard.sharing import stored
from dashboard.sharing.findings import Extras, FoundPolicy
from transient.control.charts import convergence_figure
from transient.control.choices import Choices
from transient.errors import InputError
from transient.running.options import Options
from transient.scenario.schema import Scenario

CHART = "convergence"


def find(scenario: Scenario, choices: Choices, last: FoundPolicy | None, options: Options, _: Event) -> FoundPolicy:
    from transient.control import course, experience  # scikit-learn would slow the dashboard's start

    plant, past = experience.plant_of(scenario, choices.completed(scenario)), []
    if last and last.extras.experience:
        with suppress(InputError):  # the search then starts afresh, and its answer does not say that it has learned
            learned = stored.unpack(experience.Experience, last.extras.experience)
            past = [each for each in learned.instances if each.plant == plant]
    best = course.search(scenario, choices, options, past)
    learned = experience.Experience(version=1, instances=best.learned[-experience.MOST_INSTANCES :])
    return FoundPolicy(
        version=1,
        before=scenario,
        after=best.scenario,
        question=repr(choices),
        summary=best.summary(),
        warnings=best.warnings,
        table=best.table(),
        extras=Extras(figures={CHART: convergence_figure(best)}, experience=stored.pack(learned)),
        cap=best.capped.control,
        trust=best.trust(),
    )


def fits(found: FoundPolicy, scenario: Scenario) -> bool:
    """Only the control, which it replaces, may differ."""
    return found.before.with_control(None) == scenario.with_control(None)
