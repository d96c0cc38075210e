"""How much of its crews a station gets, and what sharing them does to its queue.

A task is the work, the setups or the repairs of one station. While a station has k jobs on machines, it works as k
machines would that always had a job, if the crew's other tasks kept their pace as far as their turns allow. That is
Norton's theorem, which is exact for exponential times, and one person who attends whole jobs.

A crew that is busy passes the variability of all its work to the stations at which its backlog waits.
"""

import math

from transient._util.arrays import Floats, Record
from transient._util.jit import inlined, outlined
from transient.methods.analytic.markov import calibration
from transient.methods.analytic.markov.state import COUNTED_PEOPLE, ChainState
from transient.methods.analytic.network import TINY

MAX_DOWN = 0.999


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
        scv = min(scv, scv ** (state.tune[37] * max(state.crews[task.crew].people, 1.0) ** -state.tune[24])) if scv > 1 else scv
        task.length += share * duty.held**2 / duty.requests * (1 + scv)
        task.ahead += share * duty.work * (duty.ahead - duty.work)
        task.entering += share * (1 - duty.fed) * duty.ahead**2
        task.fed += share * duty.fed


@outlined
def review_crews(state: ChainState) -> None:
    """Sets each crew's load, and the variability of its work that the stations' own queues do not account for."""
    _average_tasks(state)
    for crew in state.crews:
        requests = large = held = held_small = crew.busy = crew.repairing = crew.square = crew.length = crew.machines = 0.0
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
        crew.waste = _waste(crew, large, single_time, team_time) * (1 + state.tune[23] * (1 - large))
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
        task.tight = task.tight / tightest + 1e-3
        entry = max(entry, min(task.tight, 1.0) * (1 - task.fed) * (not task.is_repair))
    for task in state.tasks[crew.first_task : crew.end_task]:
        station = state.stations[task.station]
        missing += task.rate * task.square
        if task.is_repair:
            continue
        mixed = 1 + max(station.scv - station.own_scv, 0.0)
        arrivals = max(station.own_noise - station.own_scv * station.largest_batch, 0.0) / mixed
        weight = task.rate * (task.ahead + task.work**2 * mixed)
        missing += task.rate * (2 * task.ahead + (arrivals - 1) * task.entering)
        # What the station would gain if it never starved, relative to what the crew has to spare.
        gain = (max(station.top_rate * station.open / station.time - task.rate, 0.0) * task.work + least) / (spare + least)
        task.bound, weight = min(gain, 1.0), weight / (mixed * max(gain, 1.0) ** state.tune[0])
        # Jobs that the same crew has just finished come in step with its turns.
        in_step = state.tune[1] * task.fed * entry ** state.tune[42]
        task.kept = 1 - task.bound ** state.tune[2] * (1 - task.tight ** state.tune[41] * (1 - in_step))
        missing -= weight * (task.kept * station.own_noise + state.tune[46] * task.outages) / station.largest_batch
        takers += weight * task.kept * (task.bound + 1e-9) ** state.tune[3]
    crew.noise, crew.entry = missing / takers, entry


@inlined
def shared_noise(state: ChainState, station: Record, own: float) -> float:
    """Returns the scv of the work that reaches a station, with its part in that of its crew."""
    station.own_noise = noise = own
    if station.work_task >= 0:
        task = state.tasks[station.work_task]
        # A wait for tasks that are longer than its own acts as a short breakdown.
        crew, waiting = state.crews[task.crew], 1 - station.knee_rate / station.knee
        longer = max(crew.length - state.tune[16] * task.length / task.held, 0.0) / station.time
        outages = state.tune[17] * waiting * (1 - waiting) ** state.tune[18] * longer / max(crew.people, 1.0) ** state.tune[19]
        outages *= (1 / max(station.load, 0.1)) ** state.tune[25] * station.knee ** state.tune[26]
        others = min(max(crew.busy - task.rate * task.work, 0.0) / max(crew.people - crew.waste, 1.0), 0.9)
        outages *= (1 - others) ** -state.tune[43] * (1 - state.tune[44] * task.fed * crew.entry)
        station.own_noise = own
        task.outages = outages
        size = max(crew.people * task.held / task.work, 1.0)
        station.lanes = station.servers * min(size / station.servers, 1.0) ** (task.bound ** state.tune[45])
        added = task.bound ** state.tune[4] * state.crews[task.crew].noise * station.largest_batch
        added *= max(crew.people, 1.0) ** state.tune[36]
        noise = min(max(task.kept * (own + added), own / 10), 10 * own + 20) + outages
    return float(noise)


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
    """Returns the mean wait at which the surplus is 0, by the Illinois method. It searches in the share spent waiting."""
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
    """Returns how long a job waits for the people of a task. Machines with steady times fall into step and wait less."""
    if own < 0 or state.tasks[own].requests < 1e-9:
        return 0.0
    task, wait = state.tasks[own], _balanced_wait(state, own, machines, True)
    least = _balanced_wait(state, own, machines, False) if wait > 0 else 0.0
    factor = state.tune[5] + state.tune[6] * min(state.crews[task.crew].scv, 2.0) ** state.tune[7]
    crew = state.crews[task.crew]
    longer = crew.busy * task.work / task.requests / (crew.square / (1 + crew.scv) + TINY)
    factor *= min(max(longer, 0.1), 10.0) ** state.tune[20] * (1 + state.tune[21] * task.large) * crew.people ** state.tune[22]
    return float(task.requests * (least + factor * max(wait - least, 0.0)))


@outlined
def _pace(state: ChainState, station: Record, machines: float) -> float:
    """Returns how many machines are at work, if so many always have a job."""
    for_setups = _time_waiting(state, station.setup_task, machines)
    state.tasks[station.work_task].other_wait = for_setups
    for_work = _time_waiting(state, station.work_task, machines)
    if station.setup_task >= 0:
        state.tasks[station.setup_task].other_wait = for_work
    return float(machines * station.time / (station.time + for_setups + for_work))


@outlined
def staff_station(state: ChainState, station: Record) -> None:
    """Sets the points of `state.at_work` for a station that is open."""
    task = state.tasks[station.work_task]
    crew = state.crews[task.crew]
    for other in state.tasks[crew.first_task : crew.end_task]:
        _measure(state, other)
    tended = crew.people * station.time / max(task.work, 1e-6 * station.time)
    likely = (station.mean + 2 * math.sqrt(station.variance)) / station.largest_batch
    station.top = min(station.machines, math.ceil(max(4 * tended + 4, likely)))
    station.servers = min(station.machines, max(tended, 1.0))
    station.top_rate = station.bend_rate = station.knee_rate = _pace(state, station, station.top)
    station.knee = min(max(math.floor(station.top_rate + 1e-2), 1.0), station.top)
    station.bend = min(station.knee + 1 + station.knee // 4, station.top)
    if station.bend < station.top:
        station.bend_rate = _pace(state, station, station.bend)
    if station.knee < station.top:
        station.knee_rate = _pace(state, station, station.knee)
    station.one_rate = _pace(state, station, 1.0) if station.knee > 1 else station.knee_rate
    # A job that finds the station empty comes at a random moment, and waits for the rest of the tasks under way.
    residual = state.tune[8] + state.tune[9] * min(crew.scv, 3.0)
    residual *= 1 - state.tune[27] * task.fed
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
        wait *= state.tune[28]
        station.repair_time += (task.held + wait - station.repair_time) / 2  # damped against oscillation
    failing, repaired = 1 / station.uptime, (crew.people > 0) / station.repair_time
    station.availability = station.uptime / (station.uptime + station.repair_time)
    station.switching = station.switching_factor * (failing + 1 / station.repair_time)
    station.crew_down = min((station.crew_down + tick * failing) / (1 + tick * (failing + repaired)), MAX_DOWN)
    station.repairing = crew.people > 0
