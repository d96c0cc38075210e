"""Which arrows a large flow diagram keeps, and the rows in which its boxes stand."""

from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

MOST_IN_A_ROW = 4
FEW_ARROWS = 40  # so many can always be followed
ARROWS_PER_BOX = 2
MAIN_SHARE = 0.1  # of the jobs released: a way into or out of the factory that is always drawn
START, ENDS = "released", ("done", "scrap")


class Arrow(NamedTuple):
    source: str
    target: str
    indirect: bool  # it passes a station that is not drawn


def main_arrows(flows: Mapping[Arrow, float]) -> list[Arrow]:
    """The heaviest first. Every box keeps its heaviest way in and its heaviest way out."""
    ranked = sorted(flows, key=lambda arrow: -flows[arrow])
    if len(ranked) <= FEW_ARROWS:
        return ranked
    onward = [arrow for arrow in reversed(ranked) if arrow.source != arrow.target]
    ways_in, ways_out = {each.target: each for each in onward}, {each.source: each for each in onward}
    kept = {*ways_in.values(), *ways_out.values()}
    least = MAIN_SHARE * sum(flow for arrow, flow in flows.items() if arrow.source == START)
    kept.update(each for each in ranked if (each.source == START or each.target in ENDS) and flows[each] > least)
    room = ARROWS_PER_BOX * len(ways_in) - len(kept)
    kept.update([arrow for arrow in ranked if arrow not in kept][: max(room, 0)])
    return [arrow for arrow in ranked if arrow in kept]


def rows_of(boxes: list[str], arrows: list[Arrow]) -> list[list[str]]:
    """From the top down, so that the heavier arrows, which come first, point down."""
    before: dict[str, set[str]] = {box: set() for box in boxes}  # all that lead to it, by any way
    for source, target, _ in arrows:
        if source in before and target in before and target != source and target not in before[source]:
            for box in boxes:
                if box == target or target in before[box]:
                    before[box] |= {source, *before[source]}
    rows: dict[int, list[str]] = defaultdict(list)
    row_of: dict[str, int] = {}
    for box in TopologicalSorter({box: sorted(earlier) for box, earlier in before.items()}).static_order():
        row = max((row_of[each] + 1 for each in before[box]), default=0)
        while len(rows[row]) == MOST_IN_A_ROW:
            row += 1
        rows[row].append(box)
        row_of[box] = row
    return [rows[row] for row in sorted(rows)]


def folded(rows: list[list[str]]) -> list[list[str]]:
    """A line of single boxes, to and fro across the page, each row from left to right."""
    line = [box for (box,) in rows]
    parts = [line[first : first + MOST_IN_A_ROW] for first in range(0, len(line), MOST_IN_A_ROW)]
    return [part[::-1] if number % 2 else part for number, part in enumerate(parts)]
