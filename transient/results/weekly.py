"""A forecast by calendar week, read off its curves.

What is released exactly at the end of a week belongs to the next week, and what falls due then belongs to that week.
"""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats
from transient.results import measures
from transient.results.forecast import Forecast, Key
from transient.results.people_and_parts import components
from transient.scenario import timetable
from transient.scenario.network import network_of
from transient.scenario.weeks import week_edges


class Weeks(NamedTuple):
    edges: Floats
    figures: dict[str, Floats]  # [week]; it lacks what the scenario does not have, and NaN means unknown
    interpolated: bool  # a week ends between two reported points


def end_output(forecast: Forecast) -> Floats | None:
    """Returns the output of the products that no step needs, or None if those are all the products."""
    products, needed = forecast.scenario.products, set(components(forecast.scenario))
    keys = [Key("output", each.name) for each in products if each.name not in needed]
    if len(keys) == len(products) or not all(key in forecast.curves for key in keys):
        return None
    return np.asarray(np.sum([forecast.curves[key].value for key in keys], axis=0))


def by_week(forecast: Forecast, product: str = "", weeks: int = 1) -> Weeks:
    """Returns the figures of each week, or of each period of so many `weeks`."""
    scenario, times = forecast.scenario, forecast.times
    edges = week_edges(scenario, weeks)
    ends, slack = edges[1:-1], 1e-12 * scenario.horizon  # a reported time is rounded
    after = times.searchsorted(ends - slack)  # the point that ends the step in which each week ends
    evenly = np.minimum((ends - times[after - 1]) / np.diff(times)[after - 1], 1)
    chosen = [at for at, each in enumerate(scenario.products) if product in ("", each.name)]

    def curve(metric: str) -> Floats:
        found = forecast.curves.get(Key(metric, product))
        return np.zeros(len(times)) if found is None else found.value

    def at_ends(values: Floats, shares: Floats = evenly) -> Floats:
        """[week]: the value at its end, if these shares of a step's change have happened by then."""
        return np.append(values[after - 1] + shares * np.diff(values)[after - 1], values[-1])

    def in_weeks(cumulative: Floats, shares: Floats = evenly) -> Floats:
        return np.diff(at_ends(cumulative, shares), prepend=0)

    def as_planned(planned: Floats) -> Floats:
        """Splits each step as the plan does, given its total at the step's start, the week's end and the step's end."""
        first, middle, last = planned[chosen].sum(axis=0).reshape(3, -1)
        return np.asarray(np.divide(middle - first, last - first, out=evenly.copy(), where=last > first).clip(0, 1))

    entering = as_planned(timetable.cumulative_releases(scenario, np.r_[times[after - 1], ends - slack, times[after]]))
    wip, released = curve("wip"), curve("released")
    final_wip = np.maximum(at_ends(wip - released) + at_ends(released, entering), 0)
    area = np.append(0, np.cumsum(np.diff(times) * (wip[1:] + wip[:-1]) / 2))
    before = after - 1
    area_at_ends = np.append(area[before] + (ends - times[before]) * (wip[before] + at_ends(wip)[:-1]) / 2, area[-1])
    finished = end_output(forecast)
    figures = {
        "released": in_weeks(released, entering),
        "output": in_weeks(curve("output")),
        **({} if product or finished is None else {"end_output": in_weeks(finished)}),
        "scrap": in_weeks(curve("scrap")),
        "mean_wip": np.diff(area_at_ends, prepend=0) / np.diff(edges),
        "wip": final_wip,
        "backlog": at_ends(curve("backlog"), entering),
    }
    for name in ("scrap", "backlog"):
        if not (curve(name) > 0).any():
            del figures[name]
    if Key("parts", product) in forecast.curves:
        figures["parts"] = at_ends(curve("parts"))

    jobs, cycle_time = measures.good_releases(forecast, product), curve("cycle_time")
    every, known, total = (
        in_weeks(np.cumsum(each), entering)
        for each in (jobs, jobs * np.isfinite(cycle_time), jobs * np.nan_to_num(cycle_time))
    )
    # A mean without the unfinished jobs would be too low.
    figures["cycle_time"] = total / np.where((known > 1e-9) & (known >= measures.NEARLY_ALL * every), known, np.nan)
    if Key("missed", product) in forecast.curves:
        falling_due = as_planned(timetable.cumulative_demand(scenario, np.r_[times[before], ends, times[after]]))
        figures |= {metric: in_weeks(curve(metric), falling_due) for metric in ("demand", "missed")}
    if Key("cost", product) in forecast.curves:
        figures["cost"] = in_weeks(curve("cost"))
    if (orders := forecast.order_forecast) and measures.orders_due(scenario, product):
        counted = np.isin(network_of(scenario).orders.product, chosen) & (orders.due <= scenario.horizon + slack)
        week = ends.searchsorted(orders.due[counted] - slack)  # an overdue order is in the first
        figures["orders_due"] = np.bincount(week, minlength=len(edges) - 1).astype(float)
        figures["late_orders"] = np.bincount(week, 1 - orders.on_time[counted], len(edges) - 1).astype(float)
    return Weeks(edges, figures, bool((times[after] - ends > slack).any()))
