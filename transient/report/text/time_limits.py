"""The limits on the time between two steps, in words and in a table."""

import math

from transient._util import wording
from transient.results.forecast import Forecast

LIMITS_NOTE = (
    "A limit runs from the end of one step to the start of a later one. A job is judged when it starts that step, or "
    "if it is already past the limit at the horizon. A job that breaks a limit carries on."
)
_NAMED = 3  # limits in the sentence


def share_text(share: float) -> str:
    return wording.percent(round(share, 5)) if math.isfinite(share) else "-"


def interval_text(low: float, high: float) -> str:
    if not math.isfinite(low):
        return "-"
    ends, digits = [share_text(low), share_text(high)], 3
    while ends[0] == ends[1] and digits < 6:
        ends, digits = [f"{wording.number(100 * each, digits)}%" for each in (low, high)], digits + 1
    return " to ".join(ends)


def _length_text(length: float, unit: str) -> str:
    """A limit of hours in a plan of days is given in hours."""
    smaller = [each for each in wording.SECONDS if wording.SECONDS[each] <= wording.SECONDS[unit]]
    lengths = ((length * wording.SECONDS[unit] / wording.SECONDS[each], each) for each in smaller)
    return wording.duration(*next((each for each in lengths if each[0] > 0.999), (length, unit)))


def limits_sentence(forecast: Forecast, product: str = "") -> str:
    """Gives the share of all the limits together, and the worst few. It is empty if the forecast has none."""
    if (found := forecast.limit_forecast) is None or not len(order := found.worst_first(product)):
        return ""
    judged, share, *_ = found.total(product)
    if not judged or not share:
        return "No job breaks a time limit." if judged else "No job reaches the end of a time limit."
    labels, shares = found.labels(), found.limits.share
    several = len({labels["product"][at] for at in order}) > 1
    places = [
        f"for {labels['product'][at]} " * several
        + f"from {labels['from_step'][at]} to {labels['to_step'][at]}"
        + f" ({share_text(shares[at])})" * (len(order) > 1)
        for at in order[:_NAMED]
        if shares[at] > 0
    ]
    if len(order) == 1:
        return f"{share_text(share)} of the jobs break the time limit {places[0]}."
    return f"Time limits are broken in {share_text(share)} of the cases, most often {wording.listed(places)}."


def limits_table(forecast: Forecast, product: str = "") -> tuple[list[str], list[list[str]]]:
    """Returns the headings, and a row for each limit, with the most often broken first."""
    headings = ["Product", "From step", "To step", "At station", "Within", "Jobs judged", "Broke it", "95% interval"]
    if (found := forecast.limit_forecast) is None:
        return headings, []
    labels, rows = list(zip(*found.labels().values(), strict=True)), []
    for at in found.worst_first(product):
        (*names, limit), (judged, share, low, high) = labels[at], found.limits.row(at)
        within, jobs = _length_text(limit, forecast.scenario.time_unit), wording.number(wording.jobs(judged))
        rows.append([*names, within, jobs, share_text(share), interval_text(low, high)])
    return headings, rows
