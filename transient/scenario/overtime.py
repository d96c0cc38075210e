"""Estimates how much of each station's and crew's work is done after a shift has ended."""

import numpy as np

from transient._util.arrays import Floats
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.order_work import order_work, plain_releases, setup_moments
from transient.scenario.profiles import Points, integral, value_at
from transient.scenario.schema import Scenario
from transient.scenario.workload import Workload

# Start times for estimating overtime, as shares of the time on shift. The golden ratio spreads them evenly, but at no
# fixed distance that a shift pattern could match.
_STARTS = (np.arange(1, 378) * (np.sqrt(5) - 1) / 2) % 1
_SAMPLED_MACHINES, _SAMPLED_LENGTHS = 8, 16  # a sample of this many machines, and job lengths, stands for all


def overtime_shares(scenario: Scenario, workload: Workload) -> Floats:
    """[station], and then [crew]: the share of its work that is likely to be done after a shift has ended.

    It is 0 if work pauses. A job may start at any time on shift, but an order's first job starts as soon as it can.
    """
    shares = np.append(np.zeros(len(scenario.stations)), _crew_shares(scenario, workload) if scenario.crews else [])
    shifted = [at for at, each in enumerate(scenario.stations) if each.has_shifts and not each.pauses]
    if not shifted:
        return shares
    parts = zip(_plain_jobs(scenario, workload), _order_jobs(scenario), strict=True)
    jobs, firsts = (np.hstack(each) for each in parts)
    counts = timetable.machine_counts(scenario)
    for at in shifted:
        (work, lengths), (times, first_lengths) = (each[1:, each[0] == at] for each in (jobs, firsts))
        if work.any():
            shifts = _machine_shifts(counts[at], scenario.horizon)
            of_orders = _overtime_of_orders(shifts[0], times, first_lengths) / work.sum() if shifts else 0
            shares[at] = max(_share_with_random_starts(shifts, work, lengths, scenario.horizon), of_orders)
    return shares


def _crew_shares(scenario: Scenario, workload: Workload) -> list[float]:
    from transient.scenario.crew_hours import PlannedSteps

    network, shares = network_of(scenario), []
    steps, setup = PlannedSteps.of(scenario, workload.step_setup_chances(network)), setup_moments(network)
    tasks = (
        ("work", steps.work * steps.attended * steps.people, steps.length * steps.attended * (1 + steps.scv)),
        ("setup", steps.setups * setup[0], setup[0] * (1 + setup[1])),
    )
    work, lengths = (np.concatenate([task[column] for task in tasks]) for column in (1, 2))
    names = np.array([[getattr(each.crew, task, None) for each in scenario.stations] for task, _, _ in tasks])
    for crew, counts in zip(scenario.crews, timetable.people_counts(scenario), strict=True):
        own = (names == crew.name)[:, network.station].ravel() & (work > 0)
        finished = own & np.tile(np.array([not crew.pauses_at(each) for each in scenario.stations])[network.station], 2)
        share = 0.0
        if crew.has_shifts and finished.any():
            shifts = _machine_shifts(counts, scenario.horizon)
            share = _share_with_random_starts(shifts, work[finished], lengths[finished], scenario.horizon)
            share *= work[finished].sum() / work[own].sum()
        shares.append(share)
    return shares


def _plain_jobs(scenario: Scenario, workload: Workload) -> tuple[Floats, Floats]:
    """Returns the rows station, work and job length for the steps, and station, time and length for dated orders."""
    network = network_of(scenario)
    mean = network.mean_time + setup_moments(network)[0] * workload.step_setup_chances(network)
    visits = plain_releases(scenario)[network.product] * network.visits
    firsts = []
    for product, route in zip(scenario.products, network.routes, strict=True):
        visits[route] += np.cumsum([step.initial_wip for step in product.route])
        times = (time for time, _ in timetable.orders_of(product) if time < scenario.horizon)
        firsts += [(network.station[route.start], time, mean[route.start]) for time in times]
    # A shift is likelier to end during a long job than during a short one.
    lengths = mean + network.mean_time**2 * [time.scv for time in network.times] / mean
    return np.array([network.station, visits * mean, lengths]), np.array(firsts).reshape(-1, 3).T


def _order_jobs(scenario: Scenario) -> tuple[Floats, Floats]:
    """Returns the same for the operations of work orders."""
    network, work = network_of(scenario), order_work(scenario, with_pulled=True)
    batch = network.largest_batch[work.step]
    mean, start = work.machine_time / work.jobs * np.minimum(batch, np.maximum(work.jobs, 1)), work.start[work.order]
    lengths = mean * (1 + np.array([time.scv for time in network.times])[work.step])
    shown = start < scenario.horizon
    first = shown & (work.step == np.append(network.orders.first_step, -1)[work.order])
    jobs, firsts = np.array([work.station, work.machine_time, lengths]), np.array([work.station, start, mean])
    return jobs[:, shown], firsts[:, first]


def _machine_shifts(counts: Points, horizon: float) -> list[Points]:
    """Returns a profile for each of a sample of the machines, which is 1 while that machine is on shift."""
    before = [count for time, count in counts if time < horizon]
    most = max((count for count in before if np.isfinite(count)), default=0) + np.isinf(before).any()
    numbers = np.linspace(1, most, int(min(most, _SAMPLED_MACHINES))).round()
    return [tuple((time, float(count >= number)) for time, count in counts) for number in numbers]


def _time_off_shift(shift: Points, starts: Floats, lengths: Floats) -> Floats:
    return np.asarray(lengths - (integral(shift, starts + lengths) - integral(shift, starts)))


def _share_with_random_starts(shifts: list[Points], work: Floats, lengths: Floats, horizon: float) -> float:
    quantiles = (np.arange(_SAMPLED_LENGTHS) + 0.5) / _SAMPLED_LENGTHS
    lengths = np.quantile(lengths, quantiles, weights=work, method="inverted_cdf")[:, None]
    off = whole = 0.0
    for shift in shifts:
        times = np.array([*(time for time, _ in shift if time < horizon), horizon])
        so_far = integral(shift, times)
        starts = np.interp(_STARTS * so_far[-1], so_far, times)
        off += so_far[-1] * float(np.mean(_time_off_shift(shift, starts, lengths) / lengths))
        whole += so_far[-1]
    return off / whole if whole else 0.0


def _overtime_of_orders(shift: Points, times: Floats, lengths: Floats) -> float:
    """Counts only the jobs that are released during a shift. The others start when the next shift begins."""
    times, firsts = np.unique(times, return_index=True)
    return float(_time_off_shift(shift, times, lengths[firsts]) @ value_at(shift, times))
