"""Numbers, times and lists as a planner would say them."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Protocol

UNIT_NAMES = {"s": "second", "min": "minute", "h": "hour", "day": "day", "week": "week"}
SECONDS = {"week": 604_800, "day": 86_400, "h": 3600, "min": 60, "s": 1}
DAY, WEEK = SECONDS["day"], SECONDS["week"]
# Spelt out, so that they do not follow the machine's language.
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


class Clock(Protocol):
    """What a scenario says about time."""

    @property
    def time_unit(self) -> str: ...
    @property
    def start(self) -> datetime | None: ...
    @property
    def horizon(self) -> float: ...


def number(value: float, digits: int = 3) -> str:
    """Rounds to significant digits, but never the whole part, and writes no exponent."""
    if not math.isfinite(value):
        return "unknown"
    if value == 0:
        return "0"
    decimals = min(max(0, digits - 1 - math.floor(math.log10(abs(value)))), 9)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    """A share in per cent. A load of 100.4% is an overload, so it never rounds to 100%."""
    digits = 2
    while abs(share - 1) > 1e-6 and number(100 * share, digits) == "100":
        digits += 1
    return f"{number(100 * share, digits)}%"


def load_percent(share: float) -> str:
    return percent(share) if math.isfinite(share) else "no machine"


def counted(count: float, noun: str, digits: int = 3) -> str:
    text = number(count, digits)
    return f"{text} {noun}{'' if text == '1' else 's'}"


def jobs(count: float) -> float:
    """Rounds to whole jobs, unless there are so few that the fraction matters."""
    return round(float(count), 0 if count >= 10 else 1 if count >= 1 else 2)


def duration(length: float, unit: str) -> str:
    return counted(length, UNIT_NAMES[unit])


def is_dated(time: float, clock: Clock) -> bool:
    """Whether a time is shown as a date. One that is too far ahead for the calendar is not."""
    return clock.start is not None and time * SECONDS[clock.time_unit] < 1000 * 365 * SECONDS["day"]


def time_label(time: float, clock: Clock, digits: int = 4) -> str:
    """A time in a table: its number, or with a start date such as 'Mon 4 Jan 06:00'."""
    if clock.start is None or not is_dated(time, clock):
        return number(time, digits)
    seconds = SECONDS[clock.time_unit]
    grain = 1 if clock.horizon * seconds < 6 * SECONDS["h"] else 60
    date = clock.start + timedelta(seconds=round(time * seconds / grain) * grain)
    words = [WEEKDAYS[date.weekday()], str(date.day), MONTHS[date.month - 1]]
    if clock.horizon * seconds > 300 * SECONDS["day"]:
        words.append(str(date.year))
    if seconds < SECONDS["day"] or date.hour or date.minute:
        words.append(f"{date:%H:%M}" if grain > 1 else f"{date:%H:%M:%S}")
    return " ".join(words)


def instant(time: float, clock: Clock) -> str:
    """Such as 'day 20' or 'Mon 4 Jan'."""
    return ("" if is_dated(time, clock) else f"{UNIT_NAMES[clock.time_unit]} ") + time_label(time, clock)


def moment(time: float, clock: Clock) -> str:
    """Such as 'on day 20', 'at minute 350' or 'on Mon 4 Jan'."""
    preposition = "on" if is_dated(time, clock) else {"day": "on", "week": "in"}.get(clock.time_unit, "at")
    return f"{preposition} {instant(time, clock)}"


def span(start: float, end: float, clock: Clock) -> str:
    return f"from {instant(start, clock)} to {time_label(end, clock)}"


def spans(stretches: Sequence[Sequence[float]], clock: Clock) -> str:
    """Such as 'from day 2 to 5 and from day 8 to 9', or '4 times, first from day 2 to 5'."""
    texts = [span(start, end, clock) for start, end in stretches[:2]]
    return f"{len(stretches)} times, first {texts[0]}" if len(stretches) > 2 else " and ".join(texts)


def point_ranges(ends: Sequence[Sequence[float]], clock: Clock) -> str:
    """Like `spans`, for ranges of reported points. A range of one point is given as a moment."""
    if len(ends) <= 2:
        return " and ".join(span(start, end, clock) if start < end else moment(start, clock) for start, end in ends)
    return f"{len(ends)} times, first {point_ranges(ends[:1], clock)}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """Such as 'Cut, Weld and Paint', or 'Cut, Weld, Paint and 9 more'."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
