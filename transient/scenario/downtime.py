"""Machines that are out of service between two times. They are kept apart from the shifts, and apply to any."""

from typing import Annotated, Any, Final, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, TypeAdapter, ValidationError

from transient.scenario.fields import FAIL_FAST, NotNegative, PositiveCount, refuse
from transient.scenario.profiles import Points, changes_only, value_at
from transient.scenario.repeating import require_length

ALL: Final = "all"
Outage = tuple[float, float, int | Literal["all"]]  # from, to, and the machines that are out
_COUNT: TypeAdapter[int] = TypeAdapter(PositiveCount)


def _machines_out(given: Any) -> int | str:
    if isinstance(given, str) and given.strip().lower() == ALL:
        return ALL
    try:
        return _COUNT.validate_python(given)
    except ValidationError:
        raise ValueError(f"must say how many machines are out: 1 or more, or '{ALL}'.") from None


def _as_rows(given: Any) -> Any:
    example = f"such as [276, 278, 1] or [276, 278, {ALL}]"
    if not isinstance(given, list | tuple):
        raise ValueError(f"must be a list of [from, to, machines out], {example}.")
    for index, row in enumerate(given):
        if not isinstance(row, list | tuple) or len(row) != 3:
            refuse({(index,): f"must be [from, to, machines out] inside the list, {example}."})
    return given


def _sorted(outages: tuple[Outage, ...]) -> tuple[Outage, ...]:
    """So that a scenario is the same in whatever order they were entered."""
    for index, (start, end, _) in enumerate(outages):
        require_length(start, end, index)
    return tuple(sorted(outages, key=lambda each: (*each[:2], str(each[2]))))


_Out = Annotated[int | Literal["all"], BeforeValidator(_machines_out)]
Downtime = Annotated[
    tuple[tuple[NotNegative, NotNegative, _Out], ...], FAIL_FAST, BeforeValidator(_as_rows), AfterValidator(_sorted)
]


def less_downtime(counts: Points, downtime: tuple[Outage, ...], largest_shift: float) -> Points:
    """Outages that overlap add up. A smaller shift has machines to spare, and those go first."""
    if not downtime:
        return counts
    times = np.union1d([time for time, _ in counts], [time for each in downtime for time in each[:2]])
    changes = np.zeros((2, len(times)))  # in the machines that are out, and in the closures that are under way
    for start, end, out in downtime:
        changes[int(out == ALL), times.searchsorted([start, end])] += np.array([1, -1]) * (1 if out == ALL else out)
    missing, closed = changes.cumsum(axis=1)
    on_shift = value_at(counts, times)
    left = np.where(closed > 0, 0, np.maximum(np.maximum(on_shift, largest_shift) - missing, 0))
    return changes_only(list(zip(times.tolist(), np.minimum(on_shift, left).tolist(), strict=True)))
