"""Work orders in words: how many will be late, which are at risk, and the date to promise for a new one."""

import math
from collections import Counter
from datetime import datetime
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Floats, Integers
from transient._util.wording import DAY, SECONDS, Clock
from transient.methods.options import ORDER_REPLICATIONS
from transient.report.text.uncertainty import allowance_sentence
from transient.results.orders import OrderForecast, Promise, met_due_dates
from transient.scenario.schema import Scenario
from transient.scenario.weeks import day_label

AT_RISK = 0.95  # an order with a lower chance of being on time is at risk
LIKELY_LATE = 0.5  # an order with a lower chance of being on time is likely to be late
_LEGEND = (
    "The likely finish is the median, and 19 replications in 20 finish by the late finish. A date with no hour means "
    "the end of that day. The last column has the station at which the order waits longest{}."
)
_FEWEST_FOR_RANGE = 10  # replications. The range of fewer is far too narrow
_NAMED = 3  # orders in a sentence
_Table = tuple[list[str], list[list[str]]]  # headings and rows


class _LongClock(NamedTuple):
    """A clock whose horizon reaches a distant time, so that the time's label has its year."""

    time_unit: str
    start: datetime | None
    horizon: float


def due_text(time: float | None, clock: Clock) -> str:
    """Labels a due time, or returns "" for none. Midnight is given as the day that it ends, with no hour."""
    if time is None or not math.isfinite(time):
        return ""
    if not wording.is_dated(abs(time), clock):
        return wording.number(time, 4)
    clock = _LongClock(clock.time_unit, clock.start, max(clock.horizon, abs(time)))
    label = wording.time_label(time, clock)
    if ":" in label and not label.endswith((" 00:00", " 00:00:00")):
        return label
    return day_label(time - DAY / 2 / SECONDS[clock.time_unit], clock)


def finish_text(time: float, clock: Clock) -> str:
    return due_text(time, clock) or "unfinished"


def chance_text(chance: float) -> str:
    """Gives whole per cent, or "" for an unknown chance. It says 0% or 100% only if that is exact."""
    if math.isnan(chance):
        return ""
    return "<1%" if 0 < chance < 0.01 else ">99%" if 0.99 < chance < 1 else f"{chance:.0%}"


def late_count_text(chances: Floats) -> str:
    """Gives the expected number of late orders, from their chances of being on time. Only none at all reads as 0."""
    late = float(np.nansum(1 - chances))
    return wording.number(wording.jobs(late)) if late >= 0.01 else wording.number(late, 1)


def orders_sentence(orders: OrderForecast) -> str:
    """Says how many orders will be late, which are most at risk, and where they wait."""
    ranked = orders.riskiest_first
    at_risk = ranked[orders.on_time[ranked] < AT_RISK]
    parts = [lateness_sentence(orders), _riskiest(orders, at_risk), _waits(orders, at_risk), _unfinished(orders)]
    return " ".join(filter(None, parts))


def lateness_sentence(orders: OrderForecast) -> str:
    """Says how many orders will be late, and how much that varies. With no due dates, it says when all are done."""
    scenario, judged, has_due = orders.scenario, np.isfinite(orders.on_time), np.isfinite(orders.due)
    if not has_due.any():
        last = float(np.quantile(orders.finishes.max(axis=1), 0.5, method="inverted_cdf"))
        done = f" The last is likely to finish by {_deadline(last, scenario)}." if math.isfinite(last) else ""
        return f"No order has a due date.{done}"
    if not (count := int(judged.sum())):
        return "It is unknown whether any order is on time."
    which = " that can be judged" if count < has_due.sum() else " with a due date" * (count < len(has_due))
    whole = wording.counted(count, "order") + which
    if count == 1:
        only = int(judged.argmax())
        chance = chance_text(orders.on_time[only])
        return f"The chance that {scenario.work_orders[only].id} is on time is {chance}."
    if (shown := late_count_text(orders.on_time)) == "0":
        return f"All {whole} are on time in every replication."
    text = f"{shown} of {whole} {'is' if shown == '1' else 'are'} expected to be late"
    counts = count - met_due_dates(scenario, orders.finishes)[:, judged].sum(axis=1)
    low, high = np.quantile(counts, [0.05, 0.95], method="inverted_cdf").tolist()
    text += f" (90% range: {low:,} to {high:,})" if low < high and len(counts) >= _FEWEST_FOR_RANGE else ""
    overdue = int((orders.due < 0).sum())
    which = "it is" if high == overdue == 1 else f"{overdue:,} of them {'is' if overdue == 1 else 'are'}"
    return f"{text}, and {which} overdue already." if overdue else f"{text}."


def _riskiest(orders: OrderForecast, at_risk: Integers) -> str:
    """An order that is overdue already is no news, so it is not named."""
    named = at_risk[orders.due[at_risk] >= 0][:_NAMED]
    if not len(named) or np.isfinite(orders.on_time).sum() == 1:
        return ""
    ids = wording.listed([orders.scenario.work_orders[at].id for at in named])
    chances = [chance_text(orders.on_time[at]) for at in named]
    if set(chances) == {"0%"}:
        odds = "no chance"
    else:
        odds = f"a chance of {chances[0]}" if len(set(chances)) == 1 else f"chances of {wording.listed(chances)}"
    return f"Most at risk {'is' if len(named) == 1 else 'are'} {ids}, with {odds} of being on time."


def order_legend(scenario: Scenario) -> str:
    return _LEGEND.format(", or the part for which it does" * _has_assemblies(scenario))


def waits_heading(scenario: Scenario) -> str:
    return "Waits" if _has_assemblies(scenario) else "Waits at"


def _has_assemblies(scenario: Scenario) -> bool:
    return any(product.is_assembly for product in scenario.products)


def wait_places(orders: OrderForecast) -> list[str]:
    """Returns what stands under `waits_heading` for each order, or "" if it never waits."""
    return _wait_phrases(orders) if _has_assemblies(orders.scenario) else orders.longest_waits[0]


def _wait_phrases(orders: OrderForecast) -> list[str]:
    """Such as 'at Mill' or 'for Wheel'."""
    places = zip(orders.longest_waits[0], orders.waits_for_part, strict=True)
    return [name and f"{'for' if is_part else 'at'} {name}" for name, is_part in places]


def _waits(orders: OrderForecast, at_risk: Integers) -> str:
    phrases = _wait_phrases(orders)
    chosen = at_risk.tolist() or range(len(phrases))
    if not (places := Counter(phrases[at] for at in chosen if phrases[at])):
        return ""
    ((place, count),), total = places.most_common(1), len(chosen)
    whole = wording.counted(total, "order") + " at risk" * bool(len(at_risk))
    if count == total:
        subject = f"The {whole.removeprefix('1 ')} {'waits' if total == 1 else 'wait'}"
    else:
        subject = f"Of the {whole}, {count:,} {'waits' if count == 1 else 'wait'}"
    return f"{subject} longest {place}."


def _unfinished(orders: OrderForecast) -> str:
    if not (count := int((orders.finished < 1).sum())):
        return ""
    end = _deadline(orders.stopped_at, orders.scenario)
    return f"{wording.counted(count, 'order')} may not finish by {end}, when the simulation stops."


def _deadline(time: float, clock: Clock) -> str:
    """Such as 'Fri 8 Jan 14:00', 'the end of Fri 8 Jan' or 'hour 110'."""
    label = due_text(time, clock)
    if not wording.is_dated(abs(time), clock):
        return f"{wording.UNIT_NAMES[clock.time_unit]} {label}"
    return label if ":" in label else f"the end of {label}"


def orders_accuracy(orders: OrderForecast) -> str:
    """Says in one line how far to trust the orders' figures."""
    return f"{_sampling_accuracy(orders)} {allowance_sentence(orders.scenario)}".strip()


def _sampling_accuracy(orders: OrderForecast) -> str:
    runs = f"{wording.counted(orders.replications, 'replication')}, seed {orders.seed}"
    if orders.replications == 1:
        return f"{runs}: one alone says nothing about chances or ranges."
    if (orders.finishes == orders.finishes[0]).all():
        return f"{runs}: all gave the same finishes, so they say nothing of rarer events."
    rough = f" {note}" if (note := few_replications_note(orders)) else ""
    if not np.isfinite(orders.due).any():
        return f"{runs}.{rough}"
    # Wilson's interval is widest for a chance of a half.
    points = wording.counted(100 * 0.98 / math.sqrt(orders.replications + 1.96**2), "percentage point", 2)
    return f"{runs}: each chance of being on time is within ±{points}, with 95% confidence.{rough}"


def few_replications_note(orders: OrderForecast) -> str:
    """Says how few replications a 95th percentile rests on. It is empty if they are enough, or all alike."""
    if orders.replications >= ORDER_REPLICATIONS or (orders.finishes == orders.finishes[0]).all():
        return ""
    latest = orders.replications // 20 + 1
    basis = f"the latest {latest}" if latest > 1 else "the latest one"
    return f"The late finishes are rough: each rests on {basis} of only {orders.replications} replications."


def order_rows(orders: OrderForecast, most: int | None = None, product: str = "") -> _Table:
    """Returns the headings, and a row for each of the first `most` orders. Those at risk come first."""
    scenario, places = orders.scenario, wait_places(orders)
    unit = "" if scenario.start else f" ({wording.UNIT_NAMES[scenario.time_unit]})"
    times = (f"{name}{unit}" for name in ("Due", "Likely finish", "Late finish"))
    chosen = [at for at in orders.riskiest_first.tolist() if product in ("", scenario.work_orders[at].product)]
    rows = []
    for at in chosen[:most]:
        order = scenario.work_orders[at]
        finishes = (finish_text(each[at], scenario) for each in (orders.finish_p50, orders.finish_p95))
        given = order.id, order.product, wording.number(order.quantity, 6), due_text(order.due, scenario) or "-"
        rows.append([*given, *finishes, chance_text(orders.on_time[at]) or "-", places[at] or "-"])
    return ["Order", "Product", "Quantity", *times, "On time", waits_heading(scenario)], rows


def promise_sentence(promise: Promise) -> str:
    """Says which date can be promised, and which orders that puts at risk."""
    scenario, order = promise.scenario, promise.order
    what = f"{wording.counted(order.quantity, 'piece', 6)} of {order.product}"
    date = _deadline(promised_time(promise), scenario)
    text = f"Promise {what} by {date}, at a service level of {100 * promise.service_level:.6g}%."
    if (likely := promise.after.finish_p50[-1]) < promise.time:
        text += f" The order is likely to finish by {_deadline(likely, scenario)}."
    if not np.isfinite(promise.after.due[:-1]).any():
        return text
    if not len(losing := promise.changes.put_at_risk):
        return f"{text} It puts no other order at risk.{_further_delays(promise)}"
    change = chance_change(promise.changes.on_time_before[losing[0]], promise.after.on_time[losing[0]])
    text += f" It puts {wording.counted(len(losing), 'order')} at risk: {wording.listed(promise.at_risk)}."
    return f"{text} The chance that {promise.at_risk[0]} is on time falls {change}.{_further_delays(promise)}"


def chance_change(before: float, after: float) -> str:
    """An order has no chance to show if it may be unfinished when the simulation stops, and is due after that."""
    return f"from {chance_text(before)} to {chance_text(after) or 'an unknown chance'}"


def _further_delays(promise: Promise) -> str:
    """An order that is late anyway has no chance to lose, so its delay is told apart."""
    changes = promise.changes
    late_anyway = (changes.on_time_before < LIKELY_LATE) & ~changes.clear
    delayed = np.flatnonzero(late_anyway & changes.moved & (changes.mean_delay > 0))
    if not (ids := [promise.scenario.work_orders[at].id for at in delayed[np.argsort(-changes.mean_delay[delayed])]]):
        return ""
    return f" It delays {wording.listed(ids)}, which {'is' if len(ids) == 1 else 'are'} likely to be late anyway."


def promised_time(promise: Promise) -> float:
    """Rounds the time up to what its label shows. Rounding down would promise a time that is met less often."""
    time, clock = promise.time, promise.scenario
    if wording.is_dated(time, clock):
        return 60 * math.ceil(time * SECONDS[clock.time_unit] / 60 - 1e-6) / SECONDS[clock.time_unit]
    scale: float = 10 ** max(3 - math.floor(math.log10(time or 1)), 0)
    return math.ceil(time * scale - 1e-6) / scale


def promise_rows(promise: Promise, most: int | None = None) -> _Table:
    """Returns the headings, and a row for each order that the promise puts at risk. The largest loss comes first."""
    scenario, changes, rows = promise.scenario, promise.changes, []
    for at in changes.put_at_risk[:most].tolist():
        order, delay = scenario.work_orders[at], changes.delay[at]
        chances = map(chance_text, (changes.on_time_before[at], promise.after.on_time[at]))
        rows.append([order.id, order.product, due_text(order.due, scenario), *chances, wording.number(delay)])
    unit = wording.UNIT_NAMES[scenario.time_unit]
    due = "Due" if scenario.start else f"Due ({unit})"
    return ["Order", "Product", due, "On time before", "On time after", f"Delay ({unit}s)"], rows
