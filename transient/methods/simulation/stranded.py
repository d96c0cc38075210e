"""Warnings about the jobs that a simulation has left waiting for parts, for people or for the end of a least run."""

from collections.abc import Iterator

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags
from transient._util.diagnostics import Diagnostic
from transient.methods.simulation import rules
from transient.methods.simulation.tally import Tally
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station


def part_warnings(scenario: Scenario, tally: Tally) -> Iterator[Diagnostic]:
    """Warns of the jobs that still wait for parts when the simulation stops."""
    if not tally.stranded.any():
        return
    network, jobs = network_of(scenario), dict[tuple[int, int], float]()
    for step, item, count in zip(*network.need_places(), tally.stranded / tally.replications, strict=True):
        jobs[network.product[step], item] = jobs.get((network.product[step], item), 0) + count
    waits = [
        f"{wording.counted(max(wording.jobs(count), 0.1), 'job')} of {scenario.products[product].name} for "
        f"{network.bill.items[item].name}"
        for (product, item), count in sorted(jobs.items(), key=lambda each: -round(each[1], 9))
        if count
    ]
    yield Diagnostic.warning(
        "waiting-for-parts",
        f"Some jobs were still waiting for parts when the simulation stopped: on average {wording.listed(waits)}. "
        f"Check the stock and the supply of those parts, and that no full buffer or WIP cap keeps them out.",
    )


def crew_warnings(scenario: Scenario, tally: Tally) -> Iterator[Diagnostic]:
    """Warns of each crew whose people go for good, while jobs still wait for them at the horizon."""
    for crew, counts in zip(scenario.crews, timetable.people_counts(scenario), strict=True):
        gone, people = counts[-1]
        if people or not 0 < gone < scenario.horizon:
            continue
        waited = tally.spent[-1] - tally.spent[min(int(np.searchsorted(scenario.times, gone)), len(scenario.times) - 2)]
        places = [
            f"{wording.counted(max(wording.jobs(wip / tally.replications), 0.1), 'job')} at {station.name}"
            for station, wip, times in zip(scenario.stations, tally.sums["station_wip"][:, -1], waited, strict=True)
            if wip and _has_waited(station, crew.name, times > rules.instant(scenario) * tally.replications)
        ]
        if places:
            yield Diagnostic.warning(
                "missing-crew",
                f"Crew {crew.name} has no people from {wording.instant(gone, scenario)} on. That strands about "
                f"{wording.listed(places)} by the horizon.",
            )


def least_run_warnings(scenario: Scenario, tally: Tally) -> Iterator[Diagnostic]:
    if names := [each.name for each, count in zip(scenario.stations, tally.stalled_runs, strict=True) if count]:
        yield Diagnostic.warning(
            "stalled-run",
            f"In {tally.stalled_runs.max():,} of {wording.counted(tally.replications, 'replication')}, jobs waited at "
            f"{wording.listed(names)} all through the last quarter of the plan, while the machines there stood idle. A "
            f"machine waits until it can finish its least run, so shorten that run or release more of its family.",
        )


def _has_waited(station: Station, crew: str, activities: Flags) -> bool:
    if not (tasks := station.crew):
        return False
    for_work = activities[rules.WAITING_FOR_CREW] and crew in (tasks.work, tasks.setup)
    return bool(for_work or (activities[rules.WAITING_FOR_REPAIR] and crew == tasks.repair))
