"""Numbers, times and lists as a planner would say them."""

import math
from collections.abc import Sequence

UNIT_NAMES = {"s": "second", "min": "minute", "h": "hour", "day": "day", "week": "week"}


def number(value: float, digits: int = 3) -> str:
    """A value to so many significant digits, with no exponent and with its whole part intact."""
    if not math.isfinite(value):
        return "unknown"
    if value == 0:
        return "0"
    decimals = min(max(0, digits - 1 - math.floor(math.log10(abs(value)))), 9)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    """A share in per cent. A load of 100.4% is an overload, so it never rounds to 100%."""
    near_one = 1e-6 < abs(share - 1) < 0.005
    return f"{number(100 * share, 6 if near_one else 2)}%"


def counted(count: float, noun: str, digits: int = 3) -> str:
    text = number(count, digits)
    return f"{text} {noun}{'' if text == '1' else 's'}"


def jobs(count: float) -> float:
    """Whole jobs, unless there are so few that the fraction matters."""
    return round(float(count), 0 if count >= 10 else 1 if count >= 1 else 2)


def duration(length: float, unit: str) -> str:
    return counted(length, UNIT_NAMES[unit])


def moment(time: float, unit: str) -> str:
    """Such as 'on day 20' or 'at minute 350'."""
    preposition = {"day": "on", "week": "in"}.get(unit, "at")
    return f"{preposition} {UNIT_NAMES[unit]} {number(time, 4)}"


def span(start: float, end: float, unit: str) -> str:
    return f"from {UNIT_NAMES[unit]} {number(start, 4)} to {number(end, 4)}"


def spans(stretches: Sequence[Sequence[float]], unit: str) -> str:
    """Such as 'from day 2 to 5 and from day 8 to 9', or '4 times, first from day 2 to 5'."""
    texts = [span(start, end, unit) for start, end in stretches[:2]]
    return f"{len(stretches)} times, first {texts[0]}" if len(stretches) > 2 else " and ".join(texts)


def listed(names: Sequence[str], most: int = 3) -> str:
    """Such as 'Cut, Weld and Paint', or 'Cut, Weld, Paint and 9 more'."""
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
