"""Warns about effects of a valid policy that its author probably does not intend."""

from collections.abc import Iterator

import numpy as np

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient.methods.simulation.compiled.layout import Sensor, possible_states, tabulated
from transient.scenario import policy
from transient.scenario.control import RELEASES
from transient.scenario.schema import Scenario


def policy_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    rules = policy.rules_of(scenario)
    held = {gate.place for rule in rules for each in rule.outcomes for gate in each.shut if gate.kind == RELEASES}
    if names := [scenario.products[at].name for at in sorted(held - set(policy.own_products(scenario)))]:
        yield Diagnostic.warning(
            "holds-demand",
            f"The policy also holds {wording.listed(names)}, whose output is another product's demand, so it lowers "
            f"that demand and understates the cost. To hold one product alone, give its WIP a threshold.",
        )
    if markings := scenario.control.markings:
        table = tabulated(rules[-1])
        levels = [_possible_levels(scenario, sensor) for sensor in table.sensors[: table.markings.ndim]]
        reached = set(np.unique(table.markings[np.ix_(*levels)]).tolist())
        if unused := [each.name or str(at + 1) for at, each in enumerate(markings) if at not in reached]:
            yield Diagnostic.warning(
                "unused-marking",
                f"The policy's marking {wording.listed(unused)} never counts: its states cannot occur, or earlier "
                f"markings take them all.",
            )


def _possible_levels(scenario: Scenario, sensor: Sensor) -> list[bool]:
    """Returns whether each of a sensor's levels can occur."""
    source = sensor.source
    if sensor.peers or source.needs_demand:
        return [True] * len(sensor.readings)
    if source.kind == "state":
        return [each in possible_states(scenario, source.name) for each in sensor.readings]
    return [above > 0 for above in (*sensor.cuts, 1)]
