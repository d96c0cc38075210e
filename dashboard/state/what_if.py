"""Carries a scenario's uncertain inputs and options through the edits of its draft.

Their paths have names and positions, which an edit can change. So the draft holds the last valid scenario, with the row
ids of its parts.
"""

from dashboard.state.drafts import PRODUCTS, Draft, HeldWhatIf, RowIds
from transient import Scenario
from transient._util import Diagnostic
from transient.scenario import Renaming, carry_what_if


def hold(scenario: Scenario, draft: Draft) -> HeldWhatIf | None:
    """The draft's tables must describe this scenario."""
    return HeldWhatIf(scenario, RowIds.of(scenario, draft)) if scenario.uncertain or scenario.options else None


def carried(draft: Draft, factory: Scenario) -> tuple[Scenario, list[Diagnostic]]:
    """Returns the scenario that the draft's tables describe, with all that it holds and that still fits."""
    if draft.what_if is None:
        return factory, []
    (old, before), now = draft.what_if, RowIds.of(factory, draft)
    names = {}
    for listing, rows in before.lists.items():
        by_row = {row: name for name, row in now.lists[listing].items()}
        names[listing] = {name: by_row.get(row) for name, row in rows.items()}
    steps = {}
    for name, row in before.lists[PRODUCTS].items():
        positions = {step: at for at, step in enumerate(now.steps.get(row, ()))}
        steps[name] = [positions.get(step) for step in before.steps[row]]
    return carry_what_if(old, factory, Renaming(names, steps))


def describe_effects(draft: Draft, now: Scenario) -> list[str]:
    """Returns a notification for each uncertain input or option that the draft's edits have removed or put in doubt."""
    if draft.what_if is None:
        return []
    old = draft.what_if.scenario
    if (len(old.uncertain), len(old.options), old.start) == (len(now.uncertain), len(now.options), now.start):
        return []
    return [f"{each} Undo brings back what was there." for each in carried(draft, now)[1]]
