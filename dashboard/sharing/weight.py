"""How much a link may set going unasked. Anyone can write one, and opening it must never tie up the server."""

from transient.scenario import timetable
from transient.scenario.schema import Scenario


def excess(scenario: Scenario) -> str:
    """What makes a scenario too heavy to start by itself, or nothing. A whole wafer fab is well within each limit."""
    from transient.simulation.engines import size  # numba would slow the dashboard's start

    jobs, events, machines = size(scenario, follow=True)
    products, points = len(scenario.products), len(scenario.times)
    curves = len(scenario.stations) + products
    periods = sum(map(len, (*timetable.release_rates(scenario), *timetable.machine_counts(scenario))))
    periods += sum(len(each.releases.orders) for each in scenario.products)
    for amount, most, what in (
        (jobs, 500_000, "jobs in a replication"),
        (events, 50_000_000, "events in a replication"),
        (machines, 5_000, "machines"),
        (curves, 500, "stations and products"),
        (sum(len(each.route) for each in scenario.products), 5_000, "steps"),
        (periods, 20_000, "periods in its plan"),
        (products * points, 10_000, "reported points over all its products"),  # each has a histogram of cycle times
        (curves * (periods + points), 500_000, "points on its curves"),
    ):
        if amount > most:
            return f"it has up to {amount:,.0f} {what}, and a link starts at most {most:,} unasked"
    return ""
