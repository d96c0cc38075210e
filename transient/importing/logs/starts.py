"""The start or the end of a row that has only the other: from its duration, or else as an estimate."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from transient import wording
from transient.arrays import Flags, Floats, Integers
from transient.importing.notes import Note

ROUNDINGS = (3600, 900, 360, 300, 60, 36, 6, 3.6, 1, 0.6, 0.36, 0.1, 0.06, 0.01)  # of durations, in seconds
MOST_MOVED = 0.1  # of the median duration
EXACT = 0.002  # seconds, within which two times differ only by their last digits


def machine_role(codes: Mapping[str, Integers]) -> str:
    """The role that says best which machine did the work."""
    return next(role for role in ("resource", "station", "activity") if role in codes and codes[role].max() >= 0)


def ends_after(starts: Floats, seconds: Floats, codes: Mapping[str, Integers], unit: float) -> tuple[Floats, int]:
    """The ends, and how many were moved. `unit` is the seconds in one unit of the starts.

    A rounded duration makes work overlap the next on its machine, which would pass for a second machine. So an end
    moves to a start on the same machine, or of the same case, that is within the rounding.
    """
    ends, lengths = starts + seconds / unit, seconds[seconds > 0]
    if not len(lengths):
        return ends, 0
    rounding = next((each for each in ROUNDINGS if np.allclose(lengths / each, np.round(lengths / each), 0, 1e-6)), 0)
    reach = (min(rounding / 2, MOST_MOVED * float(np.median(lengths))) + EXACT) / unit
    rows = pd.DataFrame({"start": starts, "end": ends, "case": codes["case"], "machine": codes[machine_role(codes)]})
    by_end, by_start = rows[ends > starts].sort_values("end"), rows.dropna(subset="start").sort_values("start")
    moved = ends.copy()
    for key in ("case", "machine"):
        near = pd.merge_asof(
            by_end[["end", key]],
            by_start[["start", key]],
            left_on="end",
            right_on="start",
            by=key,
            direction="nearest",
        )["start"].to_numpy()
        fits = (np.abs(near - by_end["end"]) <= reach) & (near > by_end["start"])
        moved[by_end.index[fits]] = near[fits]
    return moved, int((np.abs(moved - ends) > EXACT / unit).sum())


def estimate_starts(times: Mapping[str, Floats], lacking: Flags, codes: Mapping[str, Integers]) -> tuple[Floats, Flags]:
    """All the starts, and which of them are guesses, since nothing shows when their case came.

    Work is taken to start as soon as both its case and its machine are free.
    """
    machine = codes[machine_role(codes)]
    step = codes.get("activity", codes.get("station", machine))
    rows = pd.DataFrame({"case": codes["case"], "machine": machine, "step": step, "end": times["end"]})
    rows["product"] = codes.get("product", 0)
    rows["released"] = times.get("released", np.nan)
    rows["machine"] = np.where(machine < 0, -2 - step, machine)  # rows with no machine share one for each step
    rows = rows.sort_values("end", kind="stable")
    end, by_case = rows["end"], rows.groupby("case")
    released = by_case["released"].transform("min")
    ready = by_case["end"].shift().fillna(released.where(released <= end))
    # Jobs that end together on a machine are one load, which starts when the last of them is there.
    load = [rows["machine"], end]
    free = end.groupby(rows["machine"]).shift().where(~rows.duplicated(["machine", "end"]))
    last_there = ready.where(ready < end).groupby(load).transform("max")
    length = end - pd.concat([ready, last_there, free.groupby(load).transform("max")], axis=1).max(axis=1)
    length = length.where(pd.Series(lacking), end - pd.Series(times["start"]))
    guessed = (ready.isna() & last_there.isna()) & lacking[rows.index]
    # The time since the machine's last job also holds its idle time, so it is cut to what is usual for the step.
    usual = pd.Series(np.nan, rows.index)
    for sample, keys in (
        (length[~guessed], ["step", "product"]),
        (length[~guessed], ["step"]),
        (length, ["step", "product"]),
        (length, ["step"]),
    ):
        by_step = sample.reindex(rows.index).groupby([rows[key] for key in keys])
        # A few rows, such as those of rework, say little about a step's other rows.
        enough = (by_step.transform("count") >= by_step.transform("size") / 20) | (sample is length)
        usual = usual.fillna(by_step.transform("quantile", 0.5, interpolation="lower").where(enough))
    usual = usual.fillna(length.median() if length.notna().any() else 0)
    length = length.mask(guessed, np.fmin(length, usual))
    starts = np.where(lacking, (end - length).sort_index().to_numpy(), times["start"])
    return starts, guessed.sort_index().to_numpy()


def about_estimates(lacking: Flags, guessed: Flags, numbers: Integers, role: str) -> list[Note]:
    which = "The log has no start times, so they are estimated"
    advice = "If it has more than the ends, name that column with --start, --duration or --lifecycle."
    if not lacking.all():
        count = wording.counted(int(lacking.sum()), "row")
        which, advice = (
            f"The start is missing, and is estimated, for {count}, starting at row {numbers[lacking][0]}",
            "",
        )
    text = (
        f"{which}. A step is taken to start when both its case's previous step and its {role}'s previous job have "
        f"ended. Any other waiting, such as for transport, then counts as processing."
    )
    if role != "resource":
        text += f" With no resources in the log, this takes each {role} for one machine."
    notes = [Note(text, advice, warning=True)]
    if guessed.any() and lacking.all():
        text = (
            f"Nothing shows when {wording.counted(int(guessed.sum()), 'case')} came, so the first step's time is "
            f"a guess: the time since the previous job there, but no more than the median. Check it."
        )
        notes.append(Note(text, "--released names a column of release times.", warning=True))
    return notes
