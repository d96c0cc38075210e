"""How much a link may set going unasked. Anyone can write one, and opening it must never tie up the server."""

from transient.scenario.schema import Scenario

# Each is well above a whole wafer fab's, and keeps every method to seconds.
MOST_EVENTS, MOST_JOBS, MOST_MACHINES = 5e7, 5e5, 5_000
MOST_STATIONS, MOST_STEPS, MOST_PERIODS, MOST_VALUES = 500, 5_000, 5_000, 500_000


def excess(scenario: Scenario) -> str:
    """What makes a scenario too heavy to start by itself, or nothing."""
    from transient.simulation.engines import size  # numba would slow the dashboard's start

    jobs, events, machines = size(scenario, follow=True)
    periods = sum(len(product.releases.rate) for product in scenario.products)
    curves = len(scenario.stations) + len(scenario.products)
    amounts = (
        (jobs, MOST_JOBS, "jobs in each replication"),
        (events, MOST_EVENTS, "events in each replication"),
        (machines, MOST_MACHINES, "machines"),
        (curves, MOST_STATIONS, "stations and products"),
        (sum(len(product.route) for product in scenario.products), MOST_STEPS, "steps"),
        (periods, MOST_PERIODS, "periods in its plan"),
        (curves * (periods + len(scenario.times)), MOST_VALUES, "points on its curves"),
    )
    return next(
        (f"{amount:,.0f} {what}, where {most:,.0f} start unasked" for amount, most, what in amounts if amount > most),
        "",
    )
