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
    raise InputError(f"{owner} has no {key.metric} for {scope}. to_frame() shows what it has.")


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
