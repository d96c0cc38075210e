"""The curves of a result, and the keys that find them."""

from collections.abc import Collection
from typing import NamedTuple, NoReturn

import numpy as np

from transient.arrays import Floats
from transient.errors import InputError, suggest

# The metrics into which a station's time is split, and their names in a chart.
TIME_SPLIT = {
    "share_working": "Working",
    "share_setup": "Setup",
    "share_blocked": "Blocked",
    "share_down": "Down",
    "share_idle": "Idle",
    "share_off_shift": "Off shift",
}
# Every metric's name for a reader, and its unit, in which {} is the time unit.
METRICS = {
    "wip": ("WIP", "jobs"),
    "wip_sd": ("WIP, standard deviation", "jobs"),
    "wip_p05": ("WIP, 5th percentile", "jobs"),
    "wip_p95": ("WIP, 95th percentile", "jobs"),
    "released": ("Released", "jobs"),
    "output": ("Output", "jobs"),
    "scrap": ("Scrap", "jobs"),
    "backlog": ("Backlog", "jobs"),
    "throughput": ("Output rate", "jobs per {}"),
    "cycle_time": ("Cycle time", "{}s"),
    "cycle_time_p95": ("Cycle time, 95th percentile", "{}s"),
    "time_in_system": ("WIP over output rate", "{}s"),
    "utilization": ("Utilization", "0 to 1"),
    **{metric: (f"Share of time: {name.lower()}", "0 to 1") for metric, name in TIME_SPLIT.items()},
    "demand": ("Demand", "jobs"),
    "stock": ("Stock", "jobs"),
    "late": ("Late", "jobs"),
    "missed": ("Missed their due date so far", "jobs"),
    "on_time": ("Chance of being on time", "0 to 1"),
    "cost": ("Cost so far", "money"),
    "cost_wip": ("WIP cost so far", "money"),
    "cost_stock": ("Stock cost so far", "money"),
    "cost_late": ("Lateness cost so far", "money"),
}


class Key(NamedTuple):
    """Which curve. An empty product or station means the total over all."""

    metric: str
    product: str = ""
    station: str = ""


def refuse_missing(key: Key, present: Collection[Key], owner: str) -> NoReturn:
    for index, part in enumerate(key):
        if part and part not in (known := dict.fromkeys(each[index] for each in present if each[index])):
            remedy = suggest(part, known) if known else "Leave it out."
            raise InputError(f"{owner} has no {Key._fields[index]} '{part}'. {remedy}")
    scope = " at ".join(filter(None, [key.product, key.station])) or "the factory as a whole"
    name = METRICS[key.metric][0] if key.metric in METRICS else key.metric.replace("_", " ")
    name = name if name.startswith("WIP") else name.lower()
    raise InputError(f"{owner} has no {name} for {scope}. Its results table shows what it has.")


class Curve(NamedTuple):
    """A value at each reported time, with a 95% interval for the mean. NaN where there is none."""

    value: Floats
    low: Floats
    high: Floats

    @classmethod
    def bare(cls, value: Floats) -> "Curve":
        """A curve with no interval."""
        nothing = np.full(len(value), np.nan)
        return cls(np.asarray(value, dtype=float), nothing, nothing)
