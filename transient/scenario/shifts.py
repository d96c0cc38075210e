"""Shifts by weekday, such as "Mon-Fri 06:00-22:00": their text, and the week of counts that they make."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple

from transient._util.wording import DAY, WEEK, WEEKDAYS
from transient.scenario.fields import invalid, refuse
from transient.scenario.profiles import Points, drop_repeats

Week = Points  # with times in seconds since Monday 00:00
EXAMPLE = '"Mon-Fri 06:00-22:00"'
ROUND_THE_CLOCK = "Mon-Sun 00:00-24:00"
_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TO = r"\s*(?:[-\N{EN DASH}\N{EM DASH}]|\bto\b)\s*"
_CLOCK = r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?"
_SHIFT = re.compile(rf"(\D+?)\s*{_CLOCK}{_TO}{_CLOCK}")


class Shift(NamedTuple):
    days: tuple[int, ...]  # on which it starts, with 0 for Monday
    start: int  # in seconds since midnight
    length: int  # in seconds, and at most a day

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Start and end on each day, in seconds since Monday 00:00. Past Sunday it continues at the week's start."""
        whole = [(day * DAY + self.start, day * DAY + self.start + self.length) for day in self.days]
        return [(start, min(end, WEEK)) for start, end in whole] + [(0, end - WEEK) for _, end in whole if end > WEEK]

    def __str__(self) -> str:
        runs = groupby(enumerate(sorted(self.days)), lambda pair: pair[1] - pair[0])
        names = [[WEEKDAYS[day] for _, day in run] for _, run in runs]
        if len(names) > 1 and {0, 6} <= set(self.days):  # a working week may start on Sunday
            names = [names[-1] + names[0], *names[1:-1]]
        days = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else run[0] for run in names)
        end = self.start + self.length
        return f"{days} {_clock_text(self.start)}-{_clock_text(end if end <= DAY else end - DAY)}"


def _clock_text(seconds: int) -> str:
    return f"{seconds // 3600:02}:{seconds % 3600 // 60:02}" + f":{seconds % 60:02}" * bool(seconds % 60)


@lru_cache(maxsize=1024)
def parse_shift(text: str) -> Shift:
    """Reads a shift. If its end is not after its start, it ends on the next day."""
    if not (match := _SHIFT.fullmatch(text.strip().lower())):
        raise ValueError(f"is not a shift. Write its days and its hours on the 24-hour clock, such as {EXAMPLE}.")
    numbers = [int(each or 0) for each in match.groups()[1:]]
    start, end = (3600 * hours + 60 * minutes + seconds for hours, minutes, seconds in (numbers[:3], numbers[3:]))
    if start >= DAY or end > DAY:
        raise ValueError("has an hour that no day has. A night shift is written as 22:00-06:00.")
    return Shift(_days(match[1]), start, (end - start) % DAY or DAY)


def _days(text: str) -> tuple[int, ...]:
    if text == "daily":
        return tuple(range(7))
    days: set[int] = set()
    for part in re.split(r"[,\s]+", re.sub(_TO, "-", text).strip(", ")):
        first, dash, last = part.partition("-")
        start, end = _day(first), _day(last if dash else first)
        days.update((start + offset) % 7 for offset in range((end - start) % 7 + 1))
    return tuple(sorted(days))


def _day(word: str) -> int:
    for day, name in enumerate(_DAY_NAMES):
        if len(word) >= 3 and name.startswith(word):
            return day
    raise ValueError(f"has '{word[:20]}', which is not a day. Choose from: {', '.join(WEEKDAYS)}.")


def require_no_overlap(texts: Sequence[str]) -> None:
    """Refuses overlapping shifts, because it is not clear whether their counts should add up."""
    spans = []
    for text in texts:
        try:
            spans += [(start, end, text) for start, end in parse_shift(text).spans]
        except ValueError as error:
            refuse(invalid("malformed-shift", str(error), text))
    for (_, end, earlier), (start, _, later) in pairwise(sorted(spans)):
        if start < end:
            when = f"{WEEKDAYS[start // DAY]} at {_clock_text(start % DAY)}"
            remedy = "Give each hour once, with the whole count for that hour."
            refuse(invalid("overlap", f"overlaps '{earlier}' on {when}. {remedy}", later))


def to_week(counts: Mapping[str, float]) -> Week:
    """Returns the count over one week. The shifts must not overlap."""
    spans = [(start, end, count) for text, count in counts.items() for start, end in parse_shift(text).spans]
    points = {0: 0.0} | {end: 0.0 for _, end, _ in spans if end < WEEK} | {start: count for start, _, count in spans}
    return drop_repeats(sorted(points.items()))


def from_week(week: Sequence[tuple[float, float]]) -> dict[str, float]:
    """Returns the shifts that make this week. Times are rounded to seconds."""
    points = sorted({round(time): count for time, count in week if round(time) < WEEK}.items())
    changes = [point for at, point in enumerate(points) if point[1] != points[at - 1][1]]  # the week wraps round
    if not changes:
        return {ROUND_THE_CLOCK: points[0][1]}
    days: dict[tuple[int, int, float], list[int]] = {}
    for (start, count), (end, _) in zip(changes, [*changes[1:], (changes[0][0] + WEEK, 0)], strict=True):
        for first in range(start, end, DAY) if count else ():
            days.setdefault((first % DAY, min(end - first, DAY), count), []).append(first // DAY % 7)
    found = [(Shift(tuple(sorted(on)), start, length), count) for (start, length, count), on in days.items()]
    return {str(shift): count for shift, count in sorted(found, key=lambda each: (each[0].days[0], each[0].start))}
