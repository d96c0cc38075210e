"""The difference equations, compiled. Amounts are jobs per interval. See docs/background/fitted-models.md."""

import math
from typing import NamedTuple

from transient._util.arrays import Floats, Positions
from transient._util.jit import inlined, kernel

DEFAULT_LOAD = 0.7  # signals are centred on it, so that each coefficient means something alone
TINY = 1e-60  # keeps the amounts in a drained factory above subnormal numbers, which are several times slower


class Polynomial(NamedTuple):
    factors: Positions  # [term, factor]
    weights: Floats


class QueueConstants(NamedTuple):
    capacity: float
    ceiling: float
    typical: float
    highest_load: float
    passes: int
    ahead: int
    pile_rates: Floats
    # The share of the gap that each lag closes in an interval.
    delay: float
    recent_load: float
    past_load: float
    recent_use: float
    growth: float
    slow_growth: float
    start_up: float
    initial: float
    variability: float
    settling: float
    few: float
    stranded: float


@inlined
def _value(polynomial: Polynomial, signals: Floats) -> float:
    total, factors = 0.0, polynomial.factors
    for term in range(len(factors)):
        total += (
            polynomial.weights[term] * signals[factors[term, 0]] * signals[factors[term, 1]] * signals[factors[term, 2]]
        )
    return total


@kernel
def run_queue(
    c: QueueConstants, logit: Polynomial, jobs: Floats, inflow: Floats, outflow: Floats, signals: Floats
) -> None:
    """Runs the conserving form from the state in `jobs`, which it overwrites.

    If `signals` has one row, this is a free run. If it has a row for each interval, the bottleneck does the work that
    `outflow` gives, and the signals that result are stored.
    """
    forced, passes, first_pass, after_passes = len(signals) > 1, c.passes, c.ahead, c.ahead + c.passes
    end = len(c.pile_rates)
    queue = _total(jobs, first_pass, after_passes)
    piled, at_start = _total(jobs, end, 2 * end), _total(jobs, 0, 2 * end)
    initial = at_start / (at_start + c.typical)
    upstream = (_total(jobs, 0, first_pass) + _total(jobs, end, end + first_pass + 1)) / (at_start + c.typical)
    held = c.stranded * queue / (c.stranded + queue + TINY)
    for slot in range(first_pass, after_passes):
        jobs[slot] *= 1 - held / (queue + TINY)
    queue -= held
    variance = recent_load = past_load = recent_use = leaving = 0.0
    recent_queue, past_queue, start_up = queue, queue, 1.0

    for k in range(len(inflow)):
        arriving = _delayed(c, jobs, 0, first_pass, inflow[k] + TINY, piled)
        arriving += _from_pile(c, jobs, first_pass, arriving) if piled else 0.0
        caught = (c.stranded - held) * arriving / (c.stranded + arriving + TINY)
        held += caught
        half = (arriving - caught) / 2  # an interval's arrivals are there for half of it
        jobs[first_pass] += half
        queue += half
        q, load = max(queue, 0.0) + 1e-9 * c.typical, arriving / c.capacity
        spread = (variance + c.few**2 / 20) / (variance + (q + c.few) ** 2)
        now = signals[k * forced]
        now[0], now[1] = 1, c.few / (q + c.few)
        now[2], now[3] = (q - c.typical) / (q + c.typical), q / (q + 8 * c.typical)
        now[4], now[5] = 2 * spread - 1, math.log(spread + 0.01)
        now[6] = min(load, c.highest_load) - DEFAULT_LOAD
        now[7] = min(recent_load, c.highest_load) - DEFAULT_LOAD
        now[8] = min(past_load, c.highest_load) - DEFAULT_LOAD
        now[9] = recent_use - DEFAULT_LOAD
        now[10] = (q - recent_queue) / (q + recent_queue + c.few)
        now[11] = (q - past_queue) / (q + past_queue + c.few)
        now[12], now[13], now[14], now[15] = start_up, passes * jobs[after_passes - 1] / q - 1, initial, upstream
        work = outflow[k] if forced else c.capacity * q / (q + c.typical * math.exp(-_value(logit, now)))

        # The passes share the bottleneck in proportion to their queues.
        share, moving = min(passes * work / q, 1.0), half
        for slot in range(first_pass, after_passes):
            joining = _from_pile(c, jobs, slot, moving) if piled and slot > first_pass else 0.0
            served = share * jobs[slot]
            jobs[slot] += moving + joining - served
            moving, queue = served, queue + joining
        queue += half - moving
        leaving += _delayed(c, jobs, after_passes, end, moving, piled)
        piled = _total(jobs, end, 2 * end) if piled else 0.0
        outflow[k] = min(leaving, c.ceiling)
        leaving -= outflow[k]

        variance += c.variability * (arriving + work)
        variance /= 1 + c.settling * max(c.capacity - work, 0.0) / math.sqrt(variance + 1e-9)
        recent_load += c.recent_load * (load - recent_load)
        past_load += c.past_load * (recent_load - past_load)
        recent_use += c.recent_use * (work / c.capacity - recent_use)
        recent_queue += c.growth * (q - recent_queue)
        past_queue += c.slow_growth * (q - past_queue)
        start_up, initial, upstream = _fade(start_up, c.start_up), _fade(initial, c.initial), _fade(upstream, c.initial)


@inlined
def _total(jobs: Floats, first: int, stop: int) -> float:
    total = 0.0
    for slot in range(first, stop):
        total += jobs[slot]
    return total


@inlined
def _from_pile(c: QueueConstants, jobs: Floats, slot: int, passing: float) -> float:
    """Takes initial WIP from a slot's pile, with the capacity that the passing jobs leave free."""
    pile = len(c.pile_rates) + slot
    taken = min(jobs[pile], max(c.pile_rates[slot] - passing, 0.0))
    jobs[pile] -= taken
    return float(taken)


@inlined
def _delayed(c: QueueConstants, jobs: Floats, first: int, stop: int, moving: float, piled: float) -> float:
    """Feeds a series of lags, and returns what comes out of the last."""
    for slot in range(first, stop):
        jobs[slot] += moving + (_from_pile(c, jobs, slot, moving) if piled else 0.0)
        moving = c.delay * jobs[slot]
        jobs[slot] -= moving
    return moving


@inlined
def _fade(value: float, share: float) -> float:
    return value * (1 - share) if value > TINY else 0.0


@kernel
def run_polynomials(wip: Polynomial, output: Polynomial, inflow: Floats, result: Floats, signals: Floats) -> None:
    """Runs the polynomial form, in scaled units. `signals` holds 1, and then WIP, output and input at each lag."""
    for k in range(len(inflow)):
        signals[3] = inflow[k]
        result[k], made = _value(wip, signals), _value(output, signals)
        for older in range(len(signals) - 1, 3, -1):
            signals[older] = signals[older - 3]
        signals[1], signals[2] = result[k], made


@inlined
def _rate(logarithm: Polynomial, signals: Floats) -> float:
    return math.exp(min(_value(logarithm, signals), 50.0))  # the limit keeps the variance finite in any stored model


@kernel
def run_spread(
    rates: tuple[Polynomial, Polynomial, Polynomial],
    capacity: float,
    typical: float,
    flows: Floats,
    variance: Floats,
    now: Floats,
) -> None:
    """Computes the variance of WIP at the end of each interval. `flows` has inflow, outflow, WIP and idleness."""
    gain, idle_loss, output_loss = rates
    v = 0.0
    for k in range(len(variance)):
        x, d, m = flows[0, k], flows[1, k], flows[2, k]
        now[0], now[1] = 1, (m - typical) / (m + typical)
        now[2], now[3] = 2 * x / (x + capacity) - 0.8, 2 * d / (d + capacity) - 0.8
        now[4] = 2 * v / (v + (m + 1) ** 2) - 1
        v += (x + d) * _rate(gain, now)
        idle = flows[3, k] * _rate(idle_loss, now) / (math.sqrt(v) + 1)
        v /= 1 + idle + d * _rate(output_loss, now) / (m + 1)
        variance[k] = v
