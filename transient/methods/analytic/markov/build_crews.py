"""Builds the crews' part of the state of the station chains, and finds when each station has the people to work."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Records
from transient.methods.analytic.classes import JobClasses
from transient.methods.analytic.markov import calibration, shop_records
from transient.methods.analytic.stepping import machines_in_use
from transient.scenario import timetable
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import setup_moments
from transient.scenario.profiles import Points, drop_repeats, value_at
from transient.scenario.schema import Scenario


class CrewDemand(NamedTuple):
    """What one job at a step asks of one crew. The arrays are by step."""

    requests: Floats
    held: Floats  # the time for which it holds people
    work: Floats  # the same, times the people


class CrewState(NamedTuple):
    crews: Records
    tasks: Records
    duties: Records
    machines: list[Points]  # [station]: those that are on shift while their people are
    pauses: list[bool]  # [station]: whether most of its work stops when it closes


def staffing(classes: JobClasses) -> CrewState:
    scenario, network = classes.scenario, network_of(classes.scenario)
    machines, pauses = machines_in_use(scenario), [each.pauses for each in scenario.stations]
    crews, people = np.zeros(len(scenario.crews), shop_records.CREW), timetable.people_counts(scenario)
    tasks: list[Records] = [np.zeros(0, shop_records.TASK)]
    duties: list[Records] = [np.zeros(0, shop_records.DUTY)]
    in_use = _steps_in_use(scenario) if scenario.crews else np.zeros(0)
    for index, crew in enumerate(scenario.crews):
        duty, team = _duty_of(classes, crew.name, in_use)
        steps = np.flatnonzero(duty.work)
        places, task = np.unique(network.station[steps], return_inverse=True)
        first = sum(map(len, tasks))
        duties.append(_build_duties(classes, duty)[steps])
        duties[-1]["task"] = first + task
        tasks += [np.zeros(len(places), shop_records.TASK), _repairs(scenario, crew.name)]
        tasks[-2]["station"], tasks[-2]["crew"], tasks[-1]["crew"], tasks[-2]["kept"] = places, index, index, 1
        bounds = first, sum(map(len, tasks)), people[index][0][1], team[steps].max(initial=1)
        crews[["first_task", "end_task", "people", "team"]][index] = bounds
        for at in places.tolist():
            station, here = scenario.stations[at], network.station == at
            machines[at] = _while_staffed(machines[at], people[index], team[here].max())
            if crew.has_shifts and not (station.pauses and station.has_shifts):
                pauses[at] = crew.pauses_at(station) and 2 * duty.held[here].sum() > classes.times.time[here].sum()
    for each in tasks:
        each["factors"] = each["bases"] = 1
    return CrewState(crews, np.concatenate(tasks), np.concatenate(duties), machines, pauses)


def _steps_in_use(scenario: Scenario) -> Floats:
    """[step]: 1 if its product has any jobs. A step that has none must not close its station for want of people."""
    network = network_of(scenario)
    jobs = timetable.cumulative_releases(scenario, [scenario.horizon])[:, 0] + network.product_wip
    return np.asarray(jobs[network.product] > 0, dtype=float)


def _duty_of(classes: JobClasses, crew: str, in_use: Floats) -> tuple[CrewDemand, Floats]:
    """Returns what the steps ask of a crew, and the people that each needs at once."""
    network, times = network_of(classes.scenario), classes.times
    named = [(each.crew.work, each.crew.setup) if each.crew else (None, None) for each in network.stations]
    works, sets_up = (np.array(named) == crew)[network.station].T * in_use
    attended, people = np.array([(step.attended, step.people) for step in network.steps]).T
    tending, setup = works * attended * times.work, sets_up * np.maximum(times.time - times.work, 0)
    setup *= setup > 1e-9 * times.time
    requests = np.where(tending > 0, 1, np.minimum(setup / np.maximum(setup_moments(network)[0], 1e-100), 1))
    return CrewDemand(requests, tending + setup, tending * people + setup), np.where(tending > 0, people, 1)


def _build_duties(classes: JobClasses, duty: CrewDemand) -> Records:
    """Returns a record for every step."""
    network, times = network_of(classes.scenario), classes.times
    duties = np.zeros(len(duty.work), shop_records.DUTY)
    duties["step"] = np.arange(len(duties))
    duties["requests"], duties["held"], duties["work"] = duty
    # The variance of a step's time is split between its processing and its setups.
    of_work = np.array([each.scv for each in network.times]) * times.work**2
    setup, square = times.time - times.work, np.maximum(duty.work, 1e-100) ** 2
    of_setups = np.maximum(times.scv * times.time**2 - of_work, 0)
    has_setup = np.array([bool(each.crew and each.crew.setup) for each in network.stations])[network.station]
    has_setup &= duty.held >= setup * (1 - 1e-9)
    tending = np.maximum(duty.work - setup * has_setup, 0)
    duties["scv"], duties["fixed_scv"] = of_work * (tending / times.work) ** 2 / square, of_setups * has_setup / square
    duties["ahead"], duties["fed"] = _follow_routes(network, duty.work)
    return duties


def _follow_routes(network: Network, work: Floats) -> tuple[Floats, Floats]:
    """[step]: the crew's work that a job there will soon need, and the share of its jobs that the crew has just had."""
    ahead, fed = work.copy(), np.zeros(len(work))
    passes = np.where(work > 0, 1, calibration.DETOUR)
    forward = [(step, *branch) for step, each in enumerate(network.branches) for branch in each if branch.target > step]
    for step, target, chance in reversed(forward):
        ahead[step] += chance * passes[target] * ahead[target]
    for step, target, chance in forward:
        share = chance * network.visits[step] / max(network.visits[target], 1e-12)
        fed[target] += share * (1 if work[step] else calibration.DETOUR * fed[step])
    return ahead, np.minimum(fed, 1)


def _repairs(scenario: Scenario, crew: str) -> Records:
    visited = set(network_of(scenario).station.tolist())
    found = [
        (at, each.breakdowns.repair)
        for at, each in enumerate(scenario.stations)
        if each.breakdowns and each.crew and each.crew.repair == crew and at in visited and each.most_machines
    ]
    tasks = np.zeros(len(found), shop_records.TASK)
    tasks["station"], tasks["is_repair"], tasks["requests"] = [at for at, _ in found], True, 1
    tasks["held"] = tasks["work"] = [repair.mean for _, repair in found]
    tasks["square"] = tasks["length"] = [repair.mean**2 * (1 + repair.scv) for _, repair in found]
    return tasks


def _while_staffed(machines: Points, people: Points, needed: float) -> Points:
    times = np.union1d([time for time, _ in machines], [time for time, _ in people])
    counts = np.where(value_at(people, times) >= needed, value_at(machines, times), 0.0)
    return drop_repeats(list(zip(times.tolist(), counts.tolist(), strict=True)))


def assign_tasks(scenario: Scenario, stations: Records, tasks: Records) -> None:
    """Gives each station its tasks. Of two for its jobs, the one for setups counts as the lesser."""
    stations[["work_task", "setup_task", "repair_task"]] = -1
    for index, task in enumerate(tasks):
        station, spec = stations[task["station"]], scenario.stations[task["station"]]
        if task["is_repair"]:
            assert spec.breakdowns is not None
            station["repair_task"], station["repair_time"], station["repairing"] = index, task["held"], True
            station["uptime"], station["crew_down"] = spec.breakdowns.uptime.mean, 1 - spec.availability
            station["switching_factor"] = station["switching"] / (1 / station["uptime"] + 1 / task["held"])
        elif station["work_task"] < 0:
            station["work_task"], station["crewed"] = index, True
            stations[["top", "bend", "knee", "top_rate", "bend_rate", "knee_rate", "one_rate", "first_rate"]][
                task["station"]
            ] = 1
        elif spec.crew and spec.crew.work == scenario.crews[task["crew"]].name:
            station["setup_task"], station["work_task"] = station["work_task"], index
        else:
            station["setup_task"] = index
