"""The mean loads of the crews in a level scenario."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Flags, Floats
from transient.scenario.schema import Scenario
from transient.scenario.workload import Workload


class CrewLoads(NamedTuple):
    """Each array has a row for each crew."""

    work: Floats  # the mean number of people that the jobs keep busy
    loads: Floats
    fixed: Floats  # the part of the load that repairs take, whatever is released
    stations: Flags  # [crew, station]: where it has tasks

    @property
    def limits(self) -> Floats:
        """The loads, but 0 for a crew that only does such repairs. Waiting machines do not fail, so it keeps up."""
        return np.where(self.work > 0, self.loads, 0.0)


def crew_loads(level: Scenario, workload: Workload) -> CrewLoads:
    """A crew's load is that of the hours in which it is busiest, if its stations are open at different hours."""
    if not (count := len(level.crews)):
        return CrewLoads(np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((0, len(level.stations)), dtype=bool))
    from transient.scenario.crew_work import crew_work

    crews, shares = crew_work(level, workload), np.diff(workload.edges) / level.horizon
    work, repairs, people = (rows @ shares for rows in (crews.job_work(workload), crews.repairs, crews.people))
    with np.errstate(divide="ignore", invalid="ignore"):
        loads, fixed = (np.where(each > 0, each / people, 0.0) for each in (work + repairs, repairs))
    owners = np.array([duty.crew for duty in crews.duties])
    rows = [int(np.where(owners == crew, loads, -1).argmax()) for crew in range(count)]
    return CrewLoads(work[:count], loads[rows], fixed[rows], np.array([duty.stations for duty in crews.duties[:count]]))
