"""The calendar's tree: a tournament with one slot for each machine and each product's releases.

A slot holds its owner's next event that is not in the `wheel`. Rescheduling replays the matches on one path to the
root, in logarithmic time and with no branch to mispredict. The lower slot wins a tie.
"""

import numpy as np

from transient._util.arrays import Index, Records
from transient._util.jit import inlined

# A time is kept as its bit pattern. For floats that are not negative it sorts alike, and compares faster.
_NODE = np.dtype([("time", "i8"), ("slot", "i8")])
_ONE = np.uint64(1)


def empty_calendar(slots: int) -> Records:
    """Node 1 is the root, node n has the children 2n and 2n + 1, and the second half holds the slots."""
    return np.zeros(2 << (slots - 1).bit_length(), dtype=_NODE)


@inlined
def clear(calendar: Records) -> None:
    for node in calendar:
        node.time = np.float64(np.inf).view(np.int64)
        node.slot = 0


@inlined
def schedule(calendar: Records, slot: Index, time: float) -> None:
    """Replaces a slot's event. An infinite time means that it has no event."""
    index = np.uint64((len(calendar) >> 1) + slot)
    earliest, winner = np.float64(time).view(np.int64), np.int64(slot)
    while True:
        calendar[index].time = earliest
        calendar[index].slot = winner
        if index == _ONE:
            return
        rival = calendar[index ^ _ONE]
        # All ones if the rival wins. An odd index has its rival on the left, which also wins a tie.
        lost = (rival.time - earliest - np.int64(index & _ONE)) >> 63
        earliest ^= (earliest ^ rival.time) & lost
        winner ^= (winner ^ rival.slot) & lost
        index >>= _ONE


@inlined
def reschedule(calendar: Records, slot: Index, time: float) -> None:
    """Does the same, but is quicker if the time is likely to be unchanged."""
    if calendar[np.uint64((len(calendar) >> 1) + slot)].time != np.float64(time).view(np.int64):
        schedule(calendar, slot, time)


@inlined
def next_time(calendar: Records) -> float:
    return float(np.int64(calendar[1].time).view(np.float64))


@inlined
def next_slot(calendar: Records) -> Index:
    return np.uint32(calendar[1].slot)


@inlined
def second_time(calendar: Records, slot: Index) -> float:
    """Returns the time of the earliest event in any other slot."""
    index = np.uint64((len(calendar) >> 1) + slot)
    earliest = np.float64(np.inf).view(np.int64)
    while index > _ONE:
        earliest = min(earliest, calendar[index ^ _ONE].time)
        index >>= _ONE
    return float(np.int64(earliest).view(np.float64))
