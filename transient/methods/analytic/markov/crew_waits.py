"""How long the machines of a station wait for people, while some number of them always have a job.

All requests to a crew wait equally long on average. A longer wait slows the machines, and so lowers the work that they
ask for, but it leaves fewer people idle. The wait is the one at which those two agree.
"""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.crew_corrections import WAIT
from transient.methods.analytic.markov.state import COUNTED_PEOPLE, ChainState
from transient.methods.analytic.network import TINY


@inlined
def _add_machines(chances: Floats, crew: Record, machines: float, asking: float, large: float) -> None:
    """Adds machines, of which `asking` want people on average, to the distribution of the people wanted."""
    count, team = int(min(math.ceil(machines - 1e-9), 2 * crew.people + 4)), int(crew.team)
    share = min(asking / max(count, 1), 1.0)
    for _ in range(count):
        for wanted in range(int(crew.people), -1, -1):
            chance = chances[wanted] * (1 - share)
            if wanted >= 1:
                chance += chances[wanted - 1] * share * (1 - large)
            if wanted >= team:
                chance += chances[wanted - team] * share * large
            chances[wanted] = chance


@outlined
def _surplus(state: ChainState, own: int, machines: float, wait: float, random: bool) -> float:
    """Returns the people who would be busy at this mean wait, less those that the tasks would then keep busy.

    The machines ask for people independently, or else evenly. `machines` of the task `own` always have a job.
    """
    crew, chances = state.crews[state.tasks[own].crew], state.chances
    counted = random and crew.people <= COUNTED_PEOPLE
    for wanted in range(int(crew.people) + 1 if counted else 0):
        chances[wanted] = wanted == 0
    needed = mean = variance = 0.0
    for index in range(crew.first_task, crew.end_task):
        task = state.tasks[index]
        station, count, rate, waiting = state.stations[task.station], task.machines, task.rate, task.requests * wait
        if task.is_repair:
            waiting = station.repair_time - task.held
            if task.station == state.tasks[own].station:  # a machine that works is not under repair
                count, rate = count - 1, rate * (1 - 1 / count)
        elif index == own:
            count, rate = machines, machines / (station.time + task.other_wait + waiting)
        else:
            rate = min(rate, count / (station.time + task.other_wait + waiting))
        asking, size = rate * (task.held + waiting), task.work / task.held
        needed, mean = needed + rate * task.work, mean + asking * size
        variance += asking * max(1 - asking / (count + TINY), 0.0) * size**2
        if counted and asking > 1e-9:
            _add_machines(chances, crew, count, asking, task.large)
    most = crew.people - crew.waste
    if counted:
        idle = 0.0
        for wanted in range(int(crew.people) + 1):
            idle += (most - wanted) * chances[wanted]
        return float(most - idle - needed)
    deviation = math.sqrt(variance) * random + 1e-12
    score = (most - mean) / deviation
    idle = deviation * (score * (1 + math.erf(score / math.sqrt(2))) / 2 + math.exp(-(score**2) / 2) / 2.5066283)
    return float(most - idle - needed)


@outlined
def _balanced_wait(state: ChainState, own: int, machines: float, random: bool) -> float:
    """Returns the mean wait at which the surplus is 0. The Illinois method finds it as a share of the time."""
    task = state.tasks[own]
    scale, tolerance = state.stations[task.station].time / task.requests, 1e-4 * task.work / task.requests
    scale *= max(machines * task.work / (state.stations[task.station].time * state.crews[task.crew].people), 1.0)
    tolerance /= scale
    low, high, below = 0.0, 0.9999, _surplus(state, own, machines, 0.0, random)
    if below > -tolerance:
        return 0.0
    above, share, side = _surplus(state, own, machines, 9999 * scale, random), high, 0
    for _ in range(40 if above > 0 else 0):
        share = (low * above - high * below) / (above - below)
        surplus = _surplus(state, own, machines, scale * share / (1 - share), random)
        if abs(surplus) < tolerance:
            break
        if surplus < 0:
            low, below, above, side = share, surplus, above / (1 + (side < 0)), -1
        else:
            high, above, below, side = share, surplus, below / (1 + (side > 0)), 1
    return float(scale * share / (1 - share))


@outlined
def _time_waiting(state: ChainState, own: int, machines: float) -> float:
    """Returns how long a job waits for a task's people. Machines with steady times fall into step, and wait less."""
    if own < 0 or state.tasks[own].requests < 1e-9:
        return 0.0
    task, wait = state.tasks[own], _balanced_wait(state, own, machines, True)
    least = _balanced_wait(state, own, machines, False) if wait > 0 else 0.0
    crew = state.crews[task.crew]
    factor = calibration.STEADY_WAIT + calibration.VARIABLE_WAIT * min(crew.scv, 2.0)
    factor *= (1 + calibration.TEAM_WAIT * task.large) / max(crew.people, 1.0) ** calibration.POOLING
    factor *= state.tasks[state.stations[task.station].work_task].factors[WAIT]
    return float(task.requests * (least + factor * max(wait - least, 0.0)))


@outlined
def pace(state: ChainState, station: Record, machines: float) -> float:
    """Returns how many machines are at work, if so many always have a job."""
    for_setups = _time_waiting(state, station.setup_task, machines)
    state.tasks[station.work_task].other_wait = for_setups
    for_work = _time_waiting(state, station.work_task, machines)
    if station.setup_task >= 0:
        state.tasks[station.setup_task].other_wait = for_work
    return float(machines * station.time / (station.time + for_setups + for_work))
