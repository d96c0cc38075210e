"""Turns a fab's streams of lots into products, and the lots that are in the fab into work orders."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from transient._util.wording import DAY
from transient.io.fab import columns
from transient.io.fab.lines import FabLine, FabReading, by_name
from transient.io.fab.routes import FabRoute, FabRoutes
from transient.io.fab.times import Fields, read_time, rounded
from transient.scenario.distributions import MIN_CV
from transient.scenario.profiles import EXTRA_HORIZONS

_FEW_REPEATS = 20  # a stream that repeats no more often than this keeps its exact dates
_MOST_DATES = 2000  # of one stream within the plan
_ENDLESS = 3650  # a stream that lasts for more days than this, and past the end of any run, is given no end


class Stream(NamedTuple):
    line: FabLine
    route: FabRoute
    product: Fields  # without its route


def _days(start: datetime, moment: datetime) -> float:
    return round((moment - start).total_seconds() / DAY, 6)


def _pieces(reading: FabReading, line: FabLine, route: FabRoute) -> float:
    """Returns the size of a lot, and tells its route."""
    if line["HOTLOT"].casefold() not in ("", "no"):
        reading.warn(line, "unused-value", "HOTLOT is not used, so only PRIOR puts these lots first.")
    route.lot_sizes[pieces := line.amount("PIECES", positive=True)] = None
    return pieces


def streams(
    reading: FabReading, lines: Sequence[FabLine], routes: FabRoutes, start: datetime, days: float
) -> Iterator[Stream]:
    for name, line in by_name(lines, "LOT").items():
        route, first = routes.of(line), line.date("START")
        product = {"name": name, "priority": line.priority(), "lot_size": _pieces(reading, line, route)}
        if line["DUE"] and line.date("DUE") < first:
            line.refuse("DUE is before START. Correct one of them. Dates have the month first.")
        due_after = _days(first, line.date("DUE")) if line["DUE"] else None
        releases = _releases(reading, line, _days(start, first), days)
        yield Stream(line, route, product | {"due_after": due_after, "releases": releases})


def _releases(reading: FabReading, line: FabLine, first: float, days: float) -> Fields:
    lots = line.count("LOTSPERRPT", 1)
    if re.fullmatch(r"[1-9]\d{0,2}\.000", line["RPT#"]):
        line.refuse(f"RPT# '{line['RPT#']}' may have a point between its thousands. Write it with no point.")
    repeats = line.count("RPT#") if line["RPT#"] else math.inf if line["REPEAT"] else 1
    if repeats == 1 and not line.amount("REPEAT", 0):
        return {"orders": [[first, lots]]}
    gap = read_time(reading, line, "RDIST", "REPEAT", "RUNITS", positive=True)
    if not lots or not repeats:
        return {"rate": 0}
    if (cv := gap.deviation / gap.mean * math.sqrt(lots)) < MIN_CV:  # this keeps the variance of a long count
        cv = 0
        dates = repeats if repeats <= _FEW_REPEATS else min(repeats, max(math.floor((days - first) / gap.mean) + 1, 1))
        if repeats <= _FEW_REPEATS or (lots > 1 and dates <= _MOST_DATES):
            if dates < repeats:
                message = (
                    "These lots are released on their dates to the end of the plan. For a longer one, import again."
                )
                reading.note(line, "dated-releases", message)
            return {"orders": [[round(first + at * gap.mean, 6), lots] for at in range(int(dates))]}
        message = "Lots are released at an even pace. The first comes at a random time within one gap after START."
        reading.note(line, "paced-releases", message)
    if lots > 1:
        reading.warn(line, "single-releases", "The lots of one repeat are released one by one, at the same mean rate.")
    elif cv and gap.dist == "uniform":
        reading.warn(line, "release-gaps", "The gaps between releases are gamma, with the same mean and variance.")
    rate, end = [[0, 0]] * (first > 0) + [[first, rounded(lots / gap.mean)]], first + repeats * gap.mean
    if end < max(_ENDLESS, days * (1 + EXTRA_HORIZONS)):
        rate.append([round(end, 6), 0])
        if cv:
            reading.note(line, "random-count", "The releases are random, so RPT# is only their mean count.")
    return {"rate": rate, "cv": rounded(cv, 5)}


def work_orders(reading: FabReading, found: list[Stream], routes: FabRoutes, start: datetime) -> Iterator[Fields]:
    """Yields an order for each lot in the fab. A part that has no stream gets a product, which is added to `found`."""
    of_part: dict[str, dict[int, Fields]] = {}  # the first product with each priority
    for stream in found:
        of_part.setdefault(stream.line["PART"], {}).setdefault(stream.product["priority"], stream.product)
    for index, (name, line) in enumerate(by_name(reading.lines(columns.WIP, "WIP.txt"), "LOT").items()):
        reading.origins["work_orders", index] = line
        route, priority = routes.of(line), line.priority()
        pieces = _pieces(reading, line, route)
        if line["PART"] not in of_part:
            found.append(Stream(line, route, {"name": line["PART"], "priority": priority, "lot_size": pieces}))
            of_part[line["PART"]] = {priority: found[-1].product}
            reading.note(line, "part-without-stream", "This part has no stream, so it is a product with no releases.")
        products = of_part[line["PART"]]
        product = products.get(priority) or next(iter(products.values()))
        order = {"id": name, "product": product["name"], "quantity": pieces} | _place(reading, line, route, start)
        if priority not in products:
            order["priority"] = priority
            message = (
                "No stream of this part has this PRIOR. The lot keeps it, and counts with the part's first stream."
            )
            reading.note(line, "own-priority", message)
        due = _days(start, line.date("DUE")) if line["DUE"] else None
        yield order | {"due": due, "lot_size": pieces if pieces > product["lot_size"] else None}


def _place(reading: FabReading, line: FabLine, route: FabRoute, start: datetime) -> Fields:
    position = route.position(line, "CURSTEP") if line["CURSTEP"] else 0
    began = _days(start, line.date("START")) if line["START"] else 0
    if began > 0 and not position:
        return {"release": began}
    if began:
        reading.warn(line, "lot-start", "START is not used: the lot waits at its step when the first stream starts.")
    return {"at_step": route.names[position]}
