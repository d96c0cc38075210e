"""A timing wheel, which holds the ends of jobs in the near future. It adds and removes one in constant time.

Time is cut into buckets, which are reused in a ring. Each has one bit that says whether it is taken, and holds one
event. An event whose bucket is taken, or too far ahead, is refused and goes into the calendar's tree. So the size of
the buckets affects only the speed, and never the order of events.
"""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Index, Records
from transient._util.jit import inlined, trailing_zeros

NOWHERE = np.uint32(2**32 - 1)  # in place of a bucket
_BUCKETS_PER_EVENT = 16  # so that about one event in 30 finds its bucket taken
_MAX_BUCKETS = 2**17  # more would not stay in the processor's cache
_ONE, _LAST_BIT, _WORD_SHIFT = np.uint64(1), np.uint64(63), np.uint64(6)
# `scale` is buckets per time unit, and `reach` how far ahead they go. The last three are the earliest event's.
_HEAD = np.dtype(
    [("scale", "f8"), ("reach", "f8"), ("events", "i8"), ("time", "f8"), ("bucket", "u4"), ("owner", "u4")]
)


class Wheel(NamedTuple):
    head: Records  # one record
    taken: Records  # [bucket // 64]
    owners: Records  # [bucket]


def empty_wheel(event_rate: float, machines: int) -> Wheel:
    """Returns a wheel that suits this many events per time unit, and reaches past the end of most jobs."""
    events_ahead = max(8 * machines, 400)
    buckets = min(1 << (_BUCKETS_PER_EVENT * events_ahead).bit_length(), _MAX_BUCKETS)
    head, scale = np.zeros(1, dtype=_HEAD), _BUCKETS_PER_EVENT * event_rate
    head["scale"], head["reach"] = scale, (buckets - 2) / scale
    return Wheel(head, np.zeros(buckets // 64, dtype=np.uint64), np.zeros(buckets, dtype=np.uint32))


@inlined
def clear(wheel: Wheel) -> None:
    wheel.head[0].events, wheel.head[0].time = 0, np.inf
    for word in range(len(wheel.taken)):
        wheel.taken[word] = 0


@inlined
def try_add(wheel: Wheel, owner: Index, time: float, now: float) -> Index:
    """Returns the event's bucket, or NOWHERE if it is refused."""
    head = wheel.head[0]
    if time - now >= head.reach:
        return NOWHERE
    bucket = np.uint64(np.int64(time * head.scale) & (len(wheel.owners) - 1))
    word, bit = bucket >> _WORD_SHIFT, _ONE << (bucket & _LAST_BIT)
    if wheel.taken[word] & bit:
        return NOWHERE
    wheel.taken[word] |= bit
    wheel.owners[bucket] = owner
    head.events += 1
    if time < head.time:
        head.time, head.bucket, head.owner = time, bucket, owner
    return np.uint32(bucket)


@inlined
def remove(wheel: Wheel, bucket: Index) -> bool:
    """Returns whether any event is left. If so, the caller must set `head.time` to the time of `head.owner`."""
    head, last_word = wheel.head[0], np.uint64(len(wheel.taken) - 1)
    wheel.taken[np.uint64(bucket) >> _WORD_SHIFT] ^= _ONE << (np.uint64(bucket) & _LAST_BIT)
    head.events -= 1
    if not head.events:
        head.time = np.inf
        return False
    start = np.uint64(head.bucket)
    word, shift = start >> _WORD_SHIFT, start & _LAST_BIT
    while True:  # 64 buckets at a time, from the one that was the earliest
        following = (word + _ONE) & last_word
        bits = wheel.taken[word] >> shift | (wheel.taken[following] << _ONE) << (_LAST_BIT - shift)
        if bits:
            break
        word = following
    head.bucket = ((word << _WORD_SHIFT) + shift + trailing_zeros(bits)) & np.uint64(len(wheel.owners) - 1)
    head.owner = wheel.owners[head.bucket]
    return True
