"""How many machines a station has, whether they take batches, and when they were all busy."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from transient._util.arrays import Flags, Floats
from transient.io.logs.calendars import Calendar

# MERGED machines
# (the main part)

BATCHED = 0.2  # of a station's visits that must share both their start and their end with another
STRAY = 0.05  # of the busy time: more jobs in hand for less than this are slips in the booking, not more machines
HANDED_OVER = 0.1  # of the starts that fill a station, which must come as another job ends, to show that it has a limit
SELDOM, FEWEST_VISITS = 0.01, 100  # of a station's visits that wait, and how many it takes to show that


class Machines(NamedTuple):
    machines: int
    most_at_once: int
    batch: tuple[int, int] | None
    times: Floats  # at which the number of busy machines changed
    busy: Floats  # [change]: that number from then on
    calendar: Calendar | None = None

    def fields(self) -> dict[str, Any]:
        return (self.calendar.fields() if self.calendar else {"machines": self.machines}) | (
            {"batch": {"min": self.batch[0], "max": self.batch[1]}} if self.batch else {}
        )

    def full_before(self, times: Floats) -> Flags:
        """Whether a job that started then had just been waiting for a machine."""
        on_shift = self.calendar.machines_at(times) if self.calendar else self.machines
        return np.asarray(np.append(0, self.busy)[np.searchsorted(self.times, times)] >= on_shift)


def _levels(pieces: pd.DataFrame) -> tuple[Floats, Floats, bool]:
    """When the count of jobs in hand changes, what it is from then on, and whether jobs queued behind its highest."""
    starts, ends = np.sort(pieces["start"].to_numpy().round(9)), np.sort(pieces["end"].to_numpy().round(9))
    times = np.union1d(starts, ends)
    level = np.searchsorted(starts, times, "right") - np.searchsorted(ends, times, "right")
    at_the_top = times[level == level.max()]
    return times, level.astype(float), np.isin(at_the_top, ends).sum() >= max(HANDED_OVER * len(at_the_top), 3)


def _one_at_a_time(pieces: pd.DataFrame) -> bool:
    """Whether no resource ever holds two of them at once."""
    ordered = pieces.sort_values(["resource", "start"] if "resource" in pieces else ["start"])
    same = ordered["resource"] == ordered["resource"].shift() if "resource" in pieces else True
    return not (same & (ordered["start"] < ordered["end"].shift() - 1e-9)).any()


def find_machines(pieces: pd.DataFrame, visits: pd.DataFrame, tick: float) -> Machines:
    """From one station's pieces of work, and those of its visits for which the log shows the wait."""
    keys = [each for each in ("resource", "start", "end") if each in pieces]
    loads = pieces.groupby(keys).size().reset_index(name="jobs")
    lengths = (loads["end"] - loads["start"]).to_numpy()
    shared = loads["jobs"][loads["jobs"] > 1].sum() / len(pieces)
    # Machines with a constant time, or on a coarse clock, also start and end together.
    varied = len(np.unique(lengths.round(9))) > min(20, len(lengths) / 3)
    batched = shared >= BATCHED and (varied or _one_at_a_time(loads))
    work = loads if batched else pieces
    times, level, has_ceiling = _levels(work)
    count = most = max(int(level.max()), 1)
    # Where jobs do not wait, a rare peak is no slip, and a named machine is there even if it was never needed at once.
    waits = visits["start"] - visits["ready"]
    if len(visits) >= FEWEST_VISITS and (waits.abs() > tick / 2).mean() < SELDOM:
        if "resource" in work and not has_ceiling and (waits <= tick / 2).all() and _one_at_a_time(work):
            count = max(count, work["resource"][work["resource"] >= 0].nunique())
    elif level.any() and not (has_ceiling or _one_at_a_time(work)):
        count = int(
            np.quantile(level[:-1], 1 - STRAY, method="inverted_cdf", weights=np.diff(times) * (level[:-1] > 0))
        )
    batch = (int(loads["jobs"].min()) if len(loads) >= 20 else 1, int(loads["jobs"].max())) if batched else None
    return Machines(count, most, batch, times, level)
