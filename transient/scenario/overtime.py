"""How much of a station's work is likely to run past the end of a shift, from the plan alone."""

import numpy as np

from transient.arrays import Floats
from transient.scenario import routing, timetable
from transient.scenario.offered import Offer
from transient.scenario.profiles import Points, integral, value_at
from transient.scenario.schema import Scenario

# Shares of the time on shift. They are spread evenly, but at no fixed distance that a pattern could match.
_STARTS = (np.arange(1, 378) * (np.sqrt(5) - 1) / 2) % 1
MOST_LEVELS, MOST_LENGTHS = 8, 16  # machines, and lengths of jobs, that stand for the others


def overtime_shares(scenario: Scenario, released: Floats, offer: Offer) -> Floats:
    """[station]. A job may start at any time on shift, but the first of an order starts as soon as it can."""
    shares = np.zeros(len(scenario.stations))
    shifted = {each.name: at for at, each in enumerate(scenario.stations) if each.has_shifts}
    if not shifted:
        return shares
    chances = offer.setup_chances()
    steps: dict[int, list[tuple[float, float]]] = {at: [] for at in shifted.values()}  # work, and length of a job
    orders: dict[int, list[tuple[float, float]]] = {at: [] for at in shifted.values()}  # time, and the same
    for index, product in enumerate(scenario.products):
        visits = released[index] * routing.flow(product).visits + np.cumsum([x.initial_wip for x in product.route])
        for position, step in enumerate(product.route):
            if (at := shifted.get(step.station)) is not None:
                station = scenario.stations[at]
                mean = step.time.mean + (station.setup.mean * chances[index, at] if station.setup else 0)
                # A shift is likelier to end during a long job than during a short one.
                steps[at].append((visits[position] * mean, mean + step.time.mean**2 * step.time.scv / mean))
                if position == 0:
                    orders[at] += [(time, mean) for time, _ in timetable.orders_of(product) if time < scenario.horizon]
    counts = timetable.machine_counts(scenario)
    for at in shifted.values():
        if work := sum(amount for amount, _ in steps[at]):
            shifts = _shifts(counts[at], scenario.horizon)
            of_orders = _of_orders(shifts[0], orders[at]) / work if shifts else 0
            shares[at] = max(_at_any_time(shifts, steps[at], scenario.horizon), of_orders)
    return shares


def _shifts(counts: Points, horizon: float) -> list[Points]:
    """For some machines, from the first to the last: 1 while it is on shift."""
    before = [count for time, count in counts if time < horizon]
    most = max((count for count in before if np.isfinite(count)), default=0) + np.isinf(before).any()
    numbers = np.linspace(1, most, int(min(most, MOST_LEVELS))).round()
    return [tuple((time, float(count >= number)) for time, count in counts) for number in numbers]


def _off_shift(shift: Points, starts: Floats, lengths: Floats) -> Floats:
    return np.asarray(lengths - (integral(shift, starts + lengths) - integral(shift, starts)))


def _at_any_time(shifts: list[Points], steps: list[tuple[float, float]], horizon: float) -> float:
    work, lengths = np.array(steps).T
    quantiles = (np.arange(MOST_LENGTHS) + 0.5) / MOST_LENGTHS
    lengths = np.quantile(lengths, quantiles, weights=work, method="inverted_cdf")[:, None]
    off = whole = 0.0
    for shift in shifts:
        times = np.array([*(time for time, _ in shift if time < horizon), horizon])
        so_far = integral(shift, times)
        starts = np.interp(_STARTS * so_far[-1], so_far, times)
        off += so_far[-1] * float(np.mean(_off_shift(shift, starts, lengths) / lengths))
        whole += so_far[-1]
    return off / whole if whole else 0.0


def _of_orders(shift: Points, orders: list[tuple[float, float]]) -> float:
    """The overtime of the jobs that are released during a shift. The others start as the next begins."""
    times, lengths = np.array(orders).reshape(-1, 2).T
    times, firsts = np.unique(times, return_index=True)
    return float(_off_shift(shift, times, lengths[firsts]) @ value_at(shift, times))
