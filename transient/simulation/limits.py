"""How large one replication may be."""

from transient.errors import InputError
from transient.running.limits import RAISING, work_multiple
from transient.scenario.schema import Scenario
from transient.simulation.engines import size

MAX_JOBS = 2e8  # at worst all are on the floor at once
MAX_EVENTS = 2e9
COUNTABLE_JOBS = 2e9  # the compiled engine numbers them in 32 bits
MAX_MACHINES = 200_000


def refuse_excess(scenario: Scenario, follow: bool) -> None:
    (jobs, events, machines), multiple = size(scenario, follow), work_multiple()
    remedy = (
        "Check the horizon, releases and breakdowns against the time unit, and any rework. Or count in larger lots."
    )
    for amount, limit, what, advice in (
        (jobs, COUNTABLE_JOBS, "jobs", remedy),
        (jobs, MAX_JOBS * multiple, "jobs", f"{remedy} {RAISING}"),
        (events, MAX_EVENTS * multiple, "events", f"{remedy} {RAISING}"),
        (machines, MAX_MACHINES, "machines", "Give the stations fewer machines."),
    ):
        if amount > limit:
            raise InputError(f"One replication could take {amount:.3g} {what}; the limit is {limit:,.0f}. {advice}")
