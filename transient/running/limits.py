"""The limit on simulated work. It is the machine's owner's to change, and no scenario's or link's."""

import math
import os

from transient.errors import InputError

VARIABLE = "TRANSIENT_WORK_LIMIT"  # a multiple of this limit, and of those on one replication
MAX_TOTAL_EVENTS = 2e11  # in all the replications of one answer: some two hours on two cores
RAISING = f"The machine's owner can raise the limit, as with {VARIABLE}=10 for ten times the work."


def work_multiple() -> float:
    given = os.environ.get(VARIABLE, "").strip() or "1"
    try:
        multiple = float(given)
    except ValueError:
        multiple = math.nan
    if not 0 < multiple < math.inf:
        raise InputError(f"{VARIABLE} must be a multiple of the usual limit, such as 10 or 0.1, not '{given}'.")
    return multiple


def refuse_total(events: float) -> None:
    """`events` are those of all the replications that were asked for, or that a precision is seen to need."""
    if events > (limit := MAX_TOTAL_EVENTS * work_multiple()):
        raise InputError(
            f"This would take about {events:.2g} simulated events in all; the limit is {limit:.2g}. Ask for fewer "
            f"replications, or a rougher precision. {RAISING}"
        )
