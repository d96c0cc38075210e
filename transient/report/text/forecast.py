"""A forecast in words: its headline figures, one summary sentence, and how far to trust it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient.report.text.capacity import load_clause, run_out_sentence
from transient.report.text.orders import late_count_text, lateness_sentence
from transient.report.text.time_limits import interval_text, share_text
from transient.results import measures
from transient.results.forecast import Forecast, Key
from transient.results.people_and_parts import components
from transient.results.time_limits import has_time_limits
from transient.results.weekly import end_output
from transient.results.wip_trend import LARGE_CHANGE, WipCurve
from transient.scenario.capacity import Capacity, check
from transient.scenario.pricing import COST_PARTS, FURTHER_PARTS, has_job_costs


class Headline(NamedTuple):
    label: str
    value: str
    detail: str


def forecast_headlines(forecast: Forecast, product: str = "") -> list[Headline]:
    wip, output, released = (forecast.curve(metric, product=product).value for metric in ("wip", "output", "released"))
    if np.isnan(wip).any():
        return [Headline("Peak WIP", "endless", "a full station has no steady state"), _cycle_time(forecast, product)]
    about = "~" if forecast.replications and released[-1] else ""  # a simulated mean is not exactly the plan's total
    scrap = measures.peak_jobs(forecast, "scrap", product)
    scrapped = f", {wording.number(scrap)} scrapped" if scrap else ""
    made = f"{about}{_count(released[-1])} released{scrapped}"
    if not product and (finished := end_output(forecast)) is not None:
        made = f"including {wording.counted(wording.jobs(finished[-1]), 'end product')}{scrapped}"
    return [
        *_late_orders(forecast, product),
        *_cost_and_service(forecast, product),
        peak_wip(forecast, product),
        Headline("Average WIP", _jobs(float(measures.time_average(forecast, wip))), f"{_count(wip[-1])} at the end"),
        Headline("Output", _jobs(output[-1]), made),
        _cycle_time(forecast, product),
        *_broken_limits(forecast, product),
    ]


def peak_wip(forecast: Forecast, product: str = "") -> Headline:
    wip = forecast.curve("wip", product=product).value
    return Headline("Peak WIP", _jobs(wip.max()), _when(forecast, int(wip.argmax())))


def format_share(share: float) -> str:
    """Formats a share of the demand or of the time. It is never rounded up to 100%."""
    return wording.percent(round(share, 3) if share < 0.9995 else share)


def _late_orders(forecast: Forecast, product: str) -> Iterator[Headline]:
    if (orders := forecast.order_forecast) is None or not measures.orders_due(forecast.scenario, product):
        return
    chosen = np.array([product in ("", each.product) for each in orders.scenario.work_orders]) & np.isfinite(orders.due)
    if unknown := int(np.isnan(orders.tardiness[chosen]).sum()):
        detail = f"{unknown:,} may be unfinished"
    else:
        detail = f"mean tardiness {wording.duration(orders.tardiness[chosen].mean(), orders.scenario.time_unit)}"
    judged = int(np.isfinite(orders.on_time[chosen]).sum())
    value = f"{late_count_text(orders.on_time[chosen])} of {judged:,}" if judged else "unknown"
    yield Headline(measures.LATE_ORDERS, value, detail)


def _broken_limits(forecast: Forecast, product: str) -> Iterator[Headline]:
    if forecast.limit_forecast and has_time_limits(forecast.scenario, product):
        judged, share, low, high = forecast.limit_forecast.total(product)
        if not judged:
            yield Headline(measures.TIME_LIMITS, "unknown", "no job reaches the end of one")
        else:
            detail = f"likely {interval_text(low, high)}" if np.isfinite(low) else "in one replication"
            yield Headline(measures.TIME_LIMITS, f"{share_text(share)} broken", detail)


def _cost_and_service(forecast: Forecast, product: str) -> Iterator[Headline]:
    if Key("cost", product) in forecast.curves:
        cost, _, high = (float(each[-1]) for each in forecast.curve("cost", product=product))
        further = {part: name for part, name in FURTHER_PARTS.items() if Key(part, product) in forecast.curves}
        names = (COST_PARTS if has_job_costs(forecast.scenario) or not further else {}) | further
        amounts = {name: forecast.curves[Key(part, product)].value[-1] for part, name in names.items()}
        parts = (f"{name} {wording.number(amount)}" for name, amount in amounts.items())
        margin = f"±{wording.number(high - cost, 2)}; " if high > cost * (1 + 1e-7) else ""
        yield Headline("Expected cost", wording.number(cost), margin + ", ".join(parts))
    if Key("on_time", product) in forecast.curves:
        yield _demand_met(forecast, product)
        chances = forecast.curve("on_time", product=product).value
        worst = f"{wording.percent(round(chances.min(), 3))} {_when(forecast, int(chances.argmin()))}"
        share = format_share(float(measures.on_time_share(forecast, chances, product)))
        detail = f"lowest chance {worst}" if chances.min() < 1 else "nothing is late at any reported point"
        yield Headline("On time", f"{share} of the time", detail)


def _demand_met(forecast: Forecast, product: str) -> Headline:
    (missed, _, high), demand = forecast.curve("missed", product=product), forecast.curve("demand", product=product)
    if not (due := demand.value[-1]):
        return Headline(measures.DEMAND_MET, "none due", "nothing falls due before the horizon")
    late = wording.number(round(missed[-1], 6), 2)
    late += f" ±{wording.number(margin, 2)}" if (margin := round(high[-1] - missed[-1], 6)) > 0 else ""
    share = format_share(float(measures.fill_rate(missed, demand.value)[-1]))
    return Headline(measures.DEMAND_MET, f"{share} by its due date", f"{late} of {_jobs(due)} late")


def _cycle_time(forecast: Forecast, product: str) -> Headline:
    mean, share = measures.mean_cycle_time(forecast, product)
    if not share:
        released = forecast.curve("released", product=product).value.any()
        return Headline("Mean cycle time", "unknown", "too few jobs finish" if released else "nothing is released")
    if share < measures.NEARLY_ALL:  # without the unfinished jobs, the mean is too low
        detail = f"known for only {wording.percent(share)} of the jobs"
    else:
        detail = f"highest {wording.number(np.nanmax(forecast.curve('cycle_time', product=product).value))}"
    return Headline("Mean cycle time", wording.duration(mean, forecast.scenario.time_unit), detail)


def forecast_accuracy(forecast: Forecast) -> str:
    """Says in one line how far to trust a forecast."""
    if forecast.validation_error is not None:
        return (
            f"Against fresh simulation of other plans, this model's WIP was off by "
            f"{wording.percent(forecast.validation_error)}. Its cycle times are rougher."
        )
    if forecast.replications is None:
        return f"{forecast.method} is {forecast.about}: check what matters by simulation."
    runs = f"{wording.counted(forecast.replications, 'replication')}, seed {forecast.seed}"
    runs += "" if forecast.warm_up is None else ", starting settled"
    if forecast.precision is None:
        return f"{runs}: one alone says nothing about precision."
    if forecast.precision == 0:
        return f"{runs}: all gave the same WIP, so they say nothing of rarer events."
    return f"{runs}: mean WIP is within ±{wording.percent(forecast.precision)}, with 95% confidence."


def forecast_sentence(forecast: Forecast, product: str = "") -> str:
    """Says what is overloaded, what WIP does, what runs out, whether there is a backlog, and how the orders fare.

    `product` is the one whose figures stand beside it. With components, the WIP is that product's, because the total
    counts an assembly's components too.
    """
    if product and not components(forecast.scenario):
        return f"All products: {forecast_sentence(forecast)}"
    capacity = check(forecast.scenario)
    wip = _wip_clause(forecast, capacity, product)
    main = f"{load_clause(capacity)}; {wip.replace('WIP', f'WIP of {product}', 1) if product else wip}."
    orders = [lateness_sentence(forecast.order_forecast)] if forecast.order_forecast else []
    orders = [f"In all, {each}" if each[0].isdigit() else each for each in orders]  # or two numbers would meet
    return " ".join(
        filter(None, [main, run_out_sentence(capacity), *map(str, measures.backlog_warnings(forecast)), *orders])
    )


def _wip_clause(forecast: Forecast, capacity: Capacity, product: str) -> str:
    """Describes how WIP develops. If noise leaves the trend uncertain, it gives only figures."""
    wip, overloads = WipCurve(forecast, product=product), capacity.overloads
    if np.isnan(wip.mean).any():
        return "WIP has no steady state then"
    if not wording.jobs(wip.mean.max()):
        empty = not (product or capacity.released.any())
        return "the factory stays empty" if empty else "WIP is near 0 at every reported time"
    onset, peak, opening = wip.onset(overloads), wip.highest(), "WIP"
    initial, final = _count(wip.mean[0]), _count(wip.mean[-1])
    if peak < onset and wip.is_above(wip.highest(onset), onset):
        opening = f"WIP starts at {initial}," if peak == 0 else f"WIP reaches {_value_and_time(wip, peak)},"
        peak = wip.highest(onset)

    ends_overloaded = bool(overloads) and overloads[-1].end == forecast.scenario.horizon
    peaks = f"{opening} peaks{'' if opening == 'WIP' else ' again'} at {_value_and_time(wip, peak)}"
    if (trend := WipCurve.trend(forecast, product)).cycle:
        return _cyclic_wip_clause(wip, trend, capacity, peaks)
    if not wip.is_above(peak, wip.last):
        if peak > wip.tail and (wip.is_above(wip.last, wip.tail) or (ends_overloaded and peak == wip.last)):
            return f"{opening} climbs to {final} at the end{' and is still rising' if _is_still_rising(wip) else ''}"
        if not overloads and wip.settled:
            return f"WIP {_dip_clause(wip)}{_settling_clause(wip)}"

    trough = wip.lowest(peak)
    rebounds = wip.is_above(wip.last, trough, LARGE_CHANGE)
    rebound = f"{_value_and_time(wip, trough)} and ends at {final}"
    if opening == "WIP" and onset == 0 and wip.is_above(0, trough) and not wip.is_above(peak, 0):
        return f"WIP falls from {initial} to {rebound if rebounds else f'{final} at the end'}"
    if rebounds:
        return f"{peaks}, falls to {rebound}"
    if not (wip.precise and 0 < onset < peak < wip.last):
        return f"{peaks} and ends at {final}"
    if (recovered := wip.recovery_from_surge(wip.mean, onset)) is not None:
        again = _second_peak_clause(wip, peak, recovered) if capacity.run_outs else ""
        return f"{peaks}{again} and is back to normal {_when(forecast, recovered)}"
    if wip.settled and wip.is_above(peak, wip.last, LARGE_CHANGE):
        return f"{peaks} and {_settling_clause(wip)}"
    return f"{peaks} and is still {final} at the end"


def _second_peak_clause(wip: WipCurve, peak: int, recovered: int) -> str:
    """Without it, the wait for a part would read as a slow recovery from the first peak."""
    between = wip.mean[peak : recovered + 1]
    top = int((between - np.minimum.accumulate(between)).argmax())
    rises = wip.is_above(peak + top, peak + int(between[: top + 1].argmin()), LARGE_CHANGE)
    return f" and at {_value_and_time(wip, peak + top)}," if rises else ""


def _cyclic_wip_clause(wip: WipCurve, trend: WipCurve, capacity: Capacity, peaks: str) -> str:
    """The peak is that of the reported curve. What follows it is judged by the average over whole cycles."""
    assert trend.cycle
    forecast, onset = wip.forecast, trend.onset(capacity.overloads)
    peak, last_cycle = trend.highest(onset), trend.cycle.last(wip.mean)
    low, high, final = _count(last_cycle.min()), _count(last_cycle.max()), _count(wip.mean[-1])
    settles = f"settles {f'into a cycle between {low} and {high}' if low != high else f'near {low}'}"
    two_cycles_ago = forecast.scenario.horizon - 2 * trend.cycle.length
    settled = trend.settled and all(end <= two_cycles_ago for _, _, end in capacity.run_outs)  # a shortage is no cycle
    oscillates, ends = settled and low != high, f"ends at {final}"
    if not trend.is_above(peak, trend.last):
        if peak > trend.tail and trend.is_above(trend.last, trend.tail):
            return f"{peaks} and {'is still rising' if _is_still_rising(trend) else ends}"
        last_peak = wip.highest(wip.last + 1 - len(last_cycle))
        if not capacity.overloads and settled and not wip.is_above(wip.highest(), last_peak):
            return f"WIP {settles}"
    if not onset and not wip.is_above(wip.highest(), 0) and last_cycle.max() < (1 - LARGE_CHANGE) * wip.mean[0]:
        return f"WIP falls from {_count(wip.mean[0])} " + (f"and {settles}" if oscillates else f"to {final} at the end")
    trough = trend.lowest(peak)
    if trend.is_above(trend.last, trough, LARGE_CHANGE) and trend.is_above(peak, trough, LARGE_CHANGE):
        when = wording.instant(forecast.times[trough], forecast.scenario)
        return f"{peaks}, falls to a mean of {_count(trend.mean[trough])} around {when} and {ends}"
    if trend.precise and 0 < onset < peak and (recovered := trend.recovery_from_surge(wip.mean, onset)) is not None:
        return f"{peaks} and is back to normal {_when(forecast, recovered)}"
    return f"{peaks} and {settles if oscillates else ends}"


def _is_still_rising(wip: WipCurve) -> bool:
    """Whether WIP rises over the second half of the tail by at least a quarter of its rise over the first half."""
    middle = (wip.tail + wip.last) // 2
    return bool(wip.mean[wip.last] - wip.mean[middle] > max(0.25 * (wip.mean[middle] - wip.mean[wip.tail]), 0))


def _settling_clause(wip: WipCurve) -> str:
    return f"settles near {_count(wip.mean[wip.tail :].mean())}"


def _dip_clause(wip: WipCurve) -> str:
    deepest = int((np.maximum.accumulate(wip.mean) - wip.mean).argmax())
    before = int(wip.mean[: deepest + 1].argmax())
    return f"dips to {_value_and_time(wip, deepest)} and " if wip.is_above(before, deepest, LARGE_CHANGE) else ""


def _value_and_time(wip: WipCurve, point: int) -> str:
    return f"{_count(wip.mean[point])} {_when(wip.forecast, point)}"


def _when(forecast: Forecast, point: int) -> str:
    return wording.moment(forecast.times[point], forecast.scenario)


def _count(jobs: float) -> str:
    return wording.number(wording.jobs(jobs))


def _jobs(jobs: float) -> str:
    return wording.counted(wording.jobs(jobs), "job")
