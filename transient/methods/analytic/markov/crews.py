"""How much of its crews a station gets, and what sharing them does to its queue.

A task is the work, the setups or the repairs of one station. While a station has k jobs on machines, it works as k
machines would that always had a job, if the crew's other tasks kept their pace as far as their turns allow. That is
Norton's theorem, which is exact for exponential times, and one person who attends whole jobs.

A crew that is busy passes the variability of all its work to the stations at which its backlog waits.
"""

import math

from transient._util.arrays import Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.crew_corrections import FIRST_WAIT, VARIABILITY
from transient.methods.analytic.markov.crew_waits import pace
from transient.methods.analytic.markov.state import COUNTED_PEOPLE, ChainState
from transient.methods.analytic.network import TINY

MAX_DOWN = 0.999
IN_STEP = 0.97  # just below 1, so that some variability is always left to scale


@inlined
def _waste(crew: Record, large: float, single_time: float, team_time: float) -> float:
    """Returns the people who stand idle while tasks wait, because the next task needs more. `large` is its chance.

    Each set of tasks that leaves no room for the next counts by its chance, and by the time until one of them ends.
    """
    if crew.team == 1 or crew.team > crew.people or large < 1e-9:
        return 0.0
    if crew.people > 2 * COUNTED_PEOPLE:
        return float(large * crew.team * (crew.team - 1) / (2 + 2 * large * (crew.team - 1)))
    total, waste = 1e-300, 0.0
    for teams in range(int(crew.people // crew.team) + 1):
        left, orders = int(crew.people - teams * crew.team), large**teams
        for singles in range(left + 1):
            if left - singles < crew.team:
                weight = orders * (large if singles < left else 1.0) / (singles / single_time + teams / team_time)
                total, waste = total + weight, waste + weight * (left - singles)
            orders *= (1 - large) * (teams + singles + 1) / (singles + 1)
    return waste / total


@inlined
def _measure(state: ChainState, task: Record) -> None:
    """Sets how often a task is being done now, and how many machines can ask for it at once."""
    station, crew = state.stations[task.station], state.crews[task.crew]
    if task.is_repair:
        task.machines = station.machines
        task.rate = station.machines * station.crew_down / station.repair_time
    else:
        task.machines = station.open * min(station.machines * (1 - station.down), station.top)
        task.rate = min(station.open * station.working / station.batch, task.machines) / station.time
    task.rate *= crew.people > 0


@outlined
def _average_tasks(state: ChainState) -> None:
    """Sets each task's averages over the mix of route steps that its station is serving."""
    for task in state.tasks:
        if not task.is_repair:
            task.requests = task.held = task.work = TINY
            task.square = task.length = task.ahead = task.entering = task.fed = 0.0
    for duty in state.duties:
        task, step = state.tasks[duty.task], state.steps[duty.step]
        share = step.flow / state.stations[step.station].flow
        task.requests += share * duty.requests
        task.held += share * duty.held
        task.work += share * duty.work
        scv = duty.scv * step.scv / (step.whole_scv + TINY) + duty.fixed_scv
        task.square += share * duty.work**2 * (1 + scv)
        # One very long task holds up a large crew less.
        scv = min(scv, scv ** (max(state.crews[task.crew].people, 1.0) ** -calibration.CREW_BYPASS))
        task.length += share * duty.held**2 / duty.requests * (1 + scv)
        task.ahead += share * duty.work * (duty.ahead - duty.work)
        task.entering += share * (1 - duty.fed) * duty.ahead**2
        task.fed += share * duty.fed


@outlined
def review_crews(state: ChainState) -> None:
    """Sets each crew's load, and the variability of its work that the stations' own queues do not account for."""
    _average_tasks(state)
    for crew in state.crews:
        requests = large = held = held_small = 0.0
        crew.busy = crew.repairing = crew.square = crew.length = crew.machines = 0.0
        for task in state.tasks[crew.first_task : crew.end_task]:
            _measure(state, task)
            crew.busy += task.rate * task.work
            crew.repairing += task.rate * task.work * task.is_repair
            crew.length += task.rate * task.length
            crew.square += task.rate * task.square
            crew.machines += task.machines * (not task.is_repair or not state.stations[task.station].crewed)
            task.large = min(max(task.work / task.held - 1, 0.0) / max(crew.team - 1, 1), 1.0)
            weight = (task.rate + TINY) * task.requests * (task.machines > 0)
            requests, large = requests + weight, large + weight * task.large
            held, held_small = held + task.rate * task.held, held_small + task.rate * task.held * (1 - task.large)
        crew.length /= held + TINY
        single_time = (held_small + TINY) / (max(requests - large, 0.0) + TINY)
        large, team_time = min(large / (requests + 1e-300), 1.0), (max(held - held_small, 0.0) + TINY) / (large + TINY)
        crew.waste = _waste(crew, large, single_time, team_time)
        crew.scv = max(crew.square * requests / (crew.busy**2 + 1e-200) - 1, 0.0)
        _balance_variability(state, crew)


@inlined
def _balance_variability(state: ChainState, crew: Record) -> None:
    """The work that waits for a crew does not depend on the order in which it serves its stations."""
    spare, least = max(crew.people - crew.waste - crew.busy, 0.0), 1e-3 * crew.people + TINY
    missing, takers, tightest, entry = 0.0, 1e-200, TINY, 0.0
    for task in state.tasks[crew.first_task : crew.end_task]:
        if not task.is_repair:  # the backlog waits where the shortest wait for people would fill the machines
            time = state.stations[task.station].time
            task.tight = task.rate * task.requests / max(task.machines - task.rate * time, 0.02 * task.machines + TINY)
            tightest = max(tightest, task.tight)
    for task in state.tasks[crew.first_task : crew.end_task]:
        task.tight = max(task.tight / tightest, 1e-3)
        entry = max(entry, task.tight * (1 - task.fed) * (not task.is_repair))
    for task in state.tasks[crew.first_task : crew.end_task]:
        station = state.stations[task.station]
        missing += task.rate * task.square
        if task.is_repair:
            own = state.tasks[max(station.work_task, 0)]
            if station.crewed and own.crew == task.crew:  # the station's chain has its own repairs already
                share = min(own.rate * own.work / (crew.busy - crew.repairing + 1e-9), 1.0)
                missing -= task.rate * task.square * share / station.lanes
            continue
        mixed = 1 + max(station.scv - station.own_scv, 0.0)
        arrivals = max(station.own_noise - station.own_scv * station.largest_batch, 0.0) / mixed
        weight = task.rate * (task.ahead + task.work**2 * mixed)
        missing += task.rate * (2 * task.ahead + (arrivals - 1) * task.entering)
        # What the station would gain if it never starved, relative to what the crew has to spare.
        gain = max(station.top_rate * station.open / station.time - task.rate, 0.0) * task.work
        gain = (gain + least) / (spare + least)
        task.bound, weight = min(gain, 1.0), weight / (mixed * max(gain, 1.0) ** 2)
        # Jobs that the same crew has just finished come in step with its turns.
        in_step = IN_STEP * task.fed * entry**2
        passed_on = 1 - task.tight**calibration.TIGHTNESS * (1 - in_step)
        task.kept = 1 - task.bound**calibration.PASSING_POWER * passed_on
        missing -= weight * (task.kept * station.own_noise + task.outages) / station.largest_batch
        takers += weight * task.kept
    crew.noise = missing / takers


@inlined
def share_variability(state: ChainState, station: Record, own: float) -> float:
    """Returns the scv of the work that reaches a station, with its part in that of its crew. It sets its lanes too."""
    task, station.own_noise = state.tasks[station.work_task], own
    crew, working = state.crews[task.crew], station.knee_rate / station.knee
    # A wait for tasks that are longer than its own acts as a breakdown, which lasts while the others keep all busy.
    others = min(max(crew.busy - task.rate * task.work, 0.0) / max(crew.people - crew.waste, 1.0), 0.9)
    length = max(crew.length - task.length / task.held, 0.0) / (max(crew.people, 1.0) * (1 - others) * station.time)
    task.outages = calibration.CREW_OUTAGES * max(1 - working, 0.0) * math.sqrt(working) * length
    task.outages /= max(station.load, 0.1) ** calibration.OUTAGE_POWER
    teams = max(crew.people * task.held / task.work, 1.0)
    station.lanes = station.servers * min(teams / station.servers, 1.0) ** task.bound
    added = task.bound**calibration.TAKING_POWER * crew.noise * station.largest_batch
    shared = min(max(task.kept * (own + added), own / 10), 10 * own + 20) + task.outages
    return float(shared * task.factors[VARIABILITY])


@outlined
def staff_station(state: ChainState, station: Record) -> None:
    """Sets the points of `at_work` for a station that is open."""
    task = state.tasks[station.work_task]
    crew = state.crews[task.crew]
    for other in state.tasks[crew.first_task : crew.end_task]:
        _measure(state, other)
    tended = crew.people * station.time / max(task.work, 1e-6 * station.time)
    likely = (station.mean + 2 * math.sqrt(station.variance)) / station.largest_batch
    station.top = min(station.machines, math.ceil(max(4 * tended + 4, likely)))
    station.servers = min(station.machines, max(tended, 1.0))
    station.top_rate = station.bend_rate = station.knee_rate = pace(state, station, station.top)
    station.knee = min(max(math.floor(station.top_rate + 1e-2), 1.0), station.top)
    station.bend = min(station.knee + 1 + station.knee // 4, station.top)
    if station.bend < station.top:
        station.bend_rate = pace(state, station, station.bend)
    if station.knee < station.top:
        station.knee_rate = pace(state, station, station.knee)
    station.one_rate = pace(state, station, 1.0) if station.knee > 1 else station.knee_rate
    # A job that finds the station empty comes at a random moment, and waits for the rest of the tasks under way.
    residual = (1 + min(crew.scv, 1.0)) / 2 * (1 - calibration.FOLLOWING * task.fed) * task.factors[FIRST_WAIT]
    station.first_rate = 1 / (1 + (1 / station.one_rate - 1) * residual)
    station.tended = station.top_rate / station.machines


@outlined
def delay_repairs(state: ChainState, index: int, tick: float) -> None:
    """Lengthens a station's repairs by their wait for a person, by Cobham's formula for the highest priority."""
    station = state.stations[index]
    task = state.tasks[station.repair_task]
    crew = state.crews[task.crew]
    if crew.people > 0:
        own = task.rate * task.work / station.machines
        working = state.tasks[max(station.work_task, 0)]
        if station.work_task >= 0 and working.crew == task.crew:
            own += working.rate * working.work / station.machines
        others = min(max(crew.busy - own, 0.0) / crew.people, 1.0)
        all_busy = others ** (math.sqrt(2 * crew.people + 2) - 1)
        all_busy *= min(max(crew.machines * crew.team - crew.people, 0.0) / max(crew.machines - 1, 1.0), 1.0) ** 0.5
        repairing = min(crew.repairing * (1 - 1 / max(crew.machines, 1.0)) / crew.people, 0.999)
        wait = all_busy * crew.square / (2 * crew.busy + TINY) / crew.people / (1 - repairing)
        wait = min(wait, crew.machines * max(crew.square / (crew.busy + TINY), task.held) / crew.people)
        wait *= calibration.REPAIR_WAIT
        station.repair_time += (task.held + wait - station.repair_time) / 2  # damped against oscillation
    failing, repaired = 1 / station.uptime, (crew.people > 0) / station.repair_time
    station.availability = station.uptime / (station.uptime + station.repair_time)
    station.switching = station.switching_factor * (failing + 1 / station.repair_time)
    station.crew_down = min((station.crew_down + tick * failing) / (1 + tick * (failing + repaired)), MAX_DOWN)
    station.repairing = crew.people > 0
