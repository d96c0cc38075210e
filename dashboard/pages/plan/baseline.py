"""The pinned baseline, as a ghost behind the Plan page's curves."""

from typing import NamedTuple

from dashboard.state.workspace import Workspace
from dashboard.tasks.simulation import SimulationRun, simulator
from transient._util import wording
from transient.report.text import forecast
from transient.results.forecast import Forecast, Key
from transient.scenario.schema import Scenario


class Ghost(NamedTuple):
    forecast: Forecast | None = None
    note: str = ""
    pending: bool = False


def shown_baseline(work: Workspace) -> Scenario | None:
    """The baseline, unless it is the current scenario, or could not share its time axis."""
    pinned = work.kept.baseline
    if pinned is None or pinned.scenario.time_unit != work.scenario.time_unit or pinned.scenario == work.scenario:
        return None
    return pinned.scenario


def ghost_of(work: Workspace, current: SimulationRun, product: str) -> Ghost:
    pinned = work.kept.baseline
    if pinned is None or pinned.scenario.time_unit != work.scenario.time_unit:
        simulator().release("baseline")
        unit = pinned and wording.UNIT_NAMES[pinned.scenario.time_unit]
        return Ghost(note=f"The baseline, {pinned.name}, is in {unit}s, so it is not drawn." if pinned else "")
    run = simulator().run_for(pinned.scenario, work.seed, "baseline")
    if run is current:
        return Ghost(note=f"This is the baseline, {pinned.name}. Change the plan, and it stays behind in grey.")
    if current.began:
        run.begin()
    status = run.status
    if status.forecast is None:
        doing = f"cannot be simulated. {status.failure}" if status.failure else "is being simulated."
        return Ghost(note=f"The baseline, {pinned.name}, {doing}", pending=not status.finished)
    if Key("wip", product) not in status.forecast.curves:
        return Ghost(note=f"The baseline, {pinned.name}, has no {product}.")
    peak = forecast.peak_wip(status.forecast, product)
    return Ghost(
        status.forecast, f"The baseline, {pinned.name}, peaks at {peak.value} {peak.detail}.", not status.finished
    )
