"""The flow of jobs between stations, and of parts into their assemblies, as a diagram in Graphviz's language."""

import math
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from itertools import pairwise
from typing import NamedTuple
from zlib import crc32

import numpy as np

from transient import Capacity, Scenario
from transient._util import listed, number, percent
from transient.report.charts import shorten, wrap_names
from transient.report.text import machine_range
from transient.scenario import (
    BOUGHT,
    DONE,
    FULL_LOAD,
    SCRAP,
    UNLIMITED,
    Network,
    Repeating,
    Shifts,
    Station,
    as_count,
    network_of,
)

_MAX_IN_A_ROW = 4
_FEW_ARROWS = 40  # up to this many, all are drawn
_ARROWS_PER_BOX = 2
_MAIN_SHARE = 0.1  # an arrow into or out of the factory is always drawn if it carries this share of the jobs
_NEGLIGIBLE, _MAX_PASSES = 1e-4, 50  # fewer jobs, and those that loop more often, are left out of the widths
START, ENDS = "released", ("done", "scrap")
_MAX_STATIONS, _BUSIEST = 25, 12  # with more than the first number, only the busiest stations are drawn
_MAX_ACROSS, _MAX_LETTERS = 7, 100  # more stations, or longer labels, would be too small side by side
_NAME_LETTERS = 20  # in each of a name's two lines
_COLOURS = 'fillcolor="#dcecf9", color="#1f86d4"'
_OVERLOADED_COLOURS = 'fillcolor="#fadfe2", color="#d53e4f", penwidth=3'
_GREEN = 'color="#2a9461"'
_PARTS_BOX = f'shape=note, style=filled, fillcolor="#dff2e8", {_GREEN}'
_MAX_LABELLED = 8  # with more arrows of components, none has a label
_MAX_ITEMS = 4  # named in one label
_SCRAP = 'scrap [label="Scrap", shape=oval, fillcolor="#e6e8eb", color="#d53e4f", margin=0.02]'


class Arrow(NamedTuple):
    source: str
    target: str
    indirect: bool  # it passes a station that is not drawn


class DrawnNeed(NamedTuple):
    item: int
    box: str  # the step's station, or else the next that is drawn on its route
    indirect: bool
    pieces: float


class Diagram(NamedTuple):
    source: str
    title: str
    note: str  # what it leaves out


def flow_diagram(capacity: Capacity) -> Diagram:
    """An arrow's width follows the jobs that take it. A dashed one passes through stations that are not drawn.

    A station's box has the id "open-stations-N", with its position from 0, so that a click on it can open it. A
    finished component goes to the step that needs it.
    """
    scenario = capacity.scenario
    delays = _delays_left_out(scenario)
    ranked = [index for index in capacity.busiest_first.tolist() if scenario.stations[index].name not in delays]
    shown = sorted(ranked if len(ranked) <= _MAX_STATIONS else ranked[:_BUSIEST])
    stations = {f"s{index}": (scenario.stations[index], capacity.peak_load[index]) for index in shown}
    some_hidden = len(shown) < len(ranked)
    nodes = {station.name: box for box, (station, _) in stations.items()}
    network = network_of(scenario)
    needs = _drawn_needs(network, nodes)
    flows, components = _flows(capacity, nodes, needs, some_hidden)
    arrows = _main_arrows(flows)
    bought = {box: own for box in stations if (own := [x for x in needs[BOUGHT] if x.box == box and not x.indirect])}
    names = wrap_names(nodes, _NAME_LETTERS)
    labels = {box: [*names[each.name], *_label_lines(each, load)] for box, (each, load) in stations.items()}
    crew_loads = {box: _crew_overload(capacity, each) for box, (each, _) in stations.items()}
    for box, (_, load) in stations.items():
        if crew_loads[box] and load <= FULL_LOAD:
            labels[box].append(f"crew overload {percent(crew_loads[box])}")
    across = len(shown) <= _MAX_ACROSS and sum(max(map(len, each)) for each in labels.values()) <= _MAX_LETTERS
    if len(shown) > _MAX_ACROSS:  # further boxes for the parts would crowd the diagram
        for box, (each, _) in stations.items():
            taken = [f"takes {line}" for line in _item_lines(network, bought.pop(box, []), 1, "bought parts")]
            labels[box] = [*_short_label(names[each.name], labels[box][-1]), *_crew_lines(each)[:1], *taken]
    if across:
        layout, starts = ["rankdir=LR; ranksep=0.3"], {each: f"{each.source} -> {each.target} [" for each in arrows}
    else:
        layout, starts = _vertical_layout(list(stations), arrows)
    drawn = [arrow for arrow in arrows if arrow in components]
    for arrow in drawn:
        label = _escaped(_item_lines(network, components[arrow], _MAX_ITEMS, "components"))
        starts[arrow] += f"{_GREEN}, " + f'label="{label}", ' * (len(drawn) <= _MAX_LABELLED)
    widest = max(flows.values()) or 1
    lines = [
        f'bgcolor="transparent"; nodesep=0.3; node [height={0.5 if across else 0.25}, margin=0.05]',
        'node [shape=box, style="rounded,filled", fontname="Helvetica", fontsize=15, fontcolor="#1c2430"]',
        'edge [color="#858c96", arrowsize=0.7, fontname="Helvetica", fontsize=15, fontcolor="#2a9461"]',
        'released [label="Released", shape=oval, fillcolor="#fbe5c4", color="#d97d00", margin=0.02]',
        'done [label="Done", shape=oval, fillcolor="#e6e8eb", color="#858c96", margin=0.02]',
        *([_SCRAP] if any(each.target == "scrap" for each in arrows) else []),
        *(
            f'{box} [{_box_attributes(labels[box], max(load, crew_loads[box]))}, id="open-stations-{box[1:]}"]'
            for box, (_, load) in stations.items()
        ),
        *layout,
        *(
            f"{start}penwidth={1 + 2 * flows[arrow] / widest:.2f}, style={'dashed' if arrow.indirect else 'solid'}]"
            for arrow, start in starts.items()
        ),
        *(_parts_box(network, box, own) for box, own in bought.items()),
    ]
    notes = ["A dashed arrow passes through stations that are not drawn."] * some_hidden
    notes += ["A green arrow brings parts to the step that needs them."] * bool(drawn or bought)
    if len(arrows) < len(flows):
        kept, moves = sum(flows[each] for each in arrows), sum(flows.values())
        carried = f", which carry {percent(kept / moves)} of the moves" if moves else ""
        notes.append(f"These are the main {len(arrows)} of {len(flows)} arrows{carried}.")
    if delays:
        notes.append(f"Pure delays are not drawn: {listed(delays)}.")
    title = "Flow" + f": the busiest {len(shown)} of {len(scenario.stations)} stations" * some_hidden
    # Under the same name, the browser would spend up to a second in matching the old arrows' shapes to the new ones.
    body = "\n".join(lines)
    return Diagram(f"digraph flow{crc32(body.encode())} {{\n{body}\n}}", title, " ".join(notes))


def _flows(
    capacity: Capacity, boxes: Mapping[str, str], needs: Mapping[int, list[DrawnNeed]], some_hidden: bool
) -> tuple[dict[Arrow, float], dict[Arrow, list[DrawnNeed]]]:
    """Returns the jobs that take each arrow, and the needs that the arrows of finished components meet."""
    network, horizon = network_of(capacity.scenario), capacity.scenario.horizon
    orders = network_of(capacity.plan).orders
    on_floor = np.bincount(orders.product, orders.lots * orders.on_floor, len(network.routes))
    planned = np.maximum(capacity.mean_rates * horizon - on_floor, 0)  # the mean rates count those lots too
    flows: dict[Arrow, float] = defaultdict(float)
    components: dict[Arrow, list[DrawnNeed]] = defaultdict(list)
    for product, (route, count) in enumerate(zip(network.routes, (planned + capacity.pulled).tolist(), strict=True)):
        taken = needs.get(product, [])
        onward = [*taken, *[None] * (not taken or _is_sold(capacity, product))]
        for (source, target, indirect), jobs in _arrows(network, route, boxes, count):
            for need in (ways := onward if target == "done" else [None]):
                passes = some_hidden and (indirect or bool(need and need.indirect))
                flows[arrow := Arrow(source, need.box if need else target, passes)] += jobs / len(ways)
                if need:
                    components[arrow].append(need)
    return flows, components


def _drawn_needs(network: Network, boxes: Mapping[str, str]) -> dict[int, list[DrawnNeed]]:
    """Returns the needs by the product that they are of, or by `BOUGHT`."""
    found, bill = defaultdict(list), network.bill
    for route in network.routes if bill.needs else ():
        box = "done"
        for step in reversed(range(route.start, route.stop)):
            box = boxes.get(station := network.steps[step].station, box)
            for item, pieces in bill.needs.get(step, ()):
                found[bill.items[item].product].append(DrawnNeed(item, box, station not in boxes, pieces))
    return found


def _is_sold(capacity: Capacity, position: int) -> bool:
    """Whether some jobs of a component leave the factory, as spare parts do."""
    product = capacity.scenario.products[position]
    return bool(product.demand or (product.releases.pulled and capacity.mean_rates[position]))


def _item_lines(network: Network, needs: Iterable[DrawnNeed], most: int, kind: str) -> list[str]:
    """Returns lines such as "2 x Wheel", or a count if there are too many. Pieces that vary by step are left out."""
    pieces: dict[str, set[float]] = defaultdict(set)
    for each in needs:
        pieces[network.bill.items[each.item].name].add(each.pieces)
    if len(pieces) > most:
        return [f"{len(pieces):,} {kind}"]
    return [
        f"{number(min(counts))} \N{MULTIPLICATION SIGN} " * (len(counts) == 1) + shorten(name, _NAME_LETTERS, pieces)
        for name, counts in pieces.items()
    ]


def _parts_box(network: Network, box: str, needs: list[DrawnNeed]) -> str:
    """Returns the bought parts that a station takes, as a box with an arrow. A click opens the first of them."""
    position = needs[0].item - len(network.bill.item_of)
    label = _escaped(_item_lines(network, needs, _MAX_ITEMS, "bought parts"))
    return f'p{box} [label="{label}", {_PARTS_BOX}, id="open-parts-{position}-{box}"]\np{box} -> {box} [{_GREEN}]'


def _delays_left_out(scenario: Scenario) -> list[str]:
    """In a large factory, a delay that comes between many steps would hide which station feeds which."""
    delays = [station.name for station in scenario.stations if station.machines == UNLIMITED]
    if not delays or len(delays) == len(scenario.stations) or len(scenario.stations) <= _MAX_ACROSS:
        return []
    visits = (Counter(step.station for step in product.route) for product in scenario.products)
    return delays if any(each[name] > 1 for each in visits for name in delays) else []


def _main_arrows(flows: Mapping[Arrow, float]) -> list[Arrow]:
    """Returns the arrows to draw, the heaviest first. Every box keeps its heaviest arrow in and out."""
    ranked = sorted(flows, key=lambda arrow: -flows[arrow])
    if len(ranked) <= _FEW_ARROWS:
        return ranked
    onward = [arrow for arrow in reversed(ranked) if arrow.source != arrow.target]
    ways_in, ways_out = {each.target: each for each in onward}, {each.source: each for each in onward}
    kept = {*ways_in.values(), *ways_out.values()}
    least = _MAIN_SHARE * sum(flow for arrow, flow in flows.items() if arrow.source == START)
    kept.update(each for each in ranked if (each.source == START or each.target in ENDS) and flows[each] > least)
    kept.update(_joining_arrows(ranked, kept))
    room = _ARROWS_PER_BOX * len(ways_in) - len(kept)
    kept.update([arrow for arrow in ranked if arrow not in kept][: max(room, 0)])
    return [arrow for arrow in ranked if arrow in kept]


def _joining_arrows(ranked: list[Arrow], kept: Container[Arrow]) -> list[Arrow]:
    """Returns arrows that lead from the release to every box, using those that are kept where it can.

    A job may pass only once from one group of stations to the next, but without that arrow they would look unrelated.
    """
    reached, found, preferred = {START}, [], sorted(ranked, key=lambda arrow: arrow not in kept)
    while arrow := next((each for each in preferred if each.source in reached and each.target not in reached), None):
        reached.add(arrow.target)
        found.append(arrow)
    return found


def _arrange_in_rows(boxes: list[str], arrows: list[Arrow]) -> list[list[str]]:
    """Returns rows of boxes from the top down, so that the heavier arrows, which come first, point down."""
    before: dict[str, set[str]] = {box: set() for box in boxes}  # all boxes that lead to it, by any path
    for source, target, _ in arrows:
        if source in before and target in before and target != source and target not in before[source]:
            for box in boxes:
                if box == target or target in before[box]:
                    before[box] |= {source, *before[source]}
    rows: dict[int, list[str]] = defaultdict(list)
    row_of: dict[str, int] = {}
    for box in TopologicalSorter({box: sorted(earlier) for box, earlier in before.items()}).static_order():
        row = max((row_of[each] + 1 for each in before[box]), default=0)
        while len(rows[row]) == _MAX_IN_A_ROW:
            row += 1
        rows[row].append(box)
        row_of[box] = row
    return [rows[row] for row in sorted(rows)]


def _fold_line(rows: list[list[str]]) -> list[list[str]]:
    """Folds a line of single boxes back and forth across the page. Each row is listed from left to right."""
    line = [box for (box,) in rows]
    parts = [line[first : first + _MAX_IN_A_ROW] for first in range(0, len(line), _MAX_IN_A_ROW)]
    return [part[::-1] if number % 2 else part for number, part in enumerate(parts)]


def _vertical_layout(boxes: list[str], arrows: list[Arrow]) -> tuple[list[str], dict[Arrow, str]]:
    """Returns the Graphviz lines that put the boxes in rows, and the start of each arrow's line."""
    rows = _arrange_in_rows(boxes, arrows)
    is_line = all(len(row) == 1 for row in rows)
    ends = [end for end in ENDS if end == "done" or any(each.target == end for each in arrows)]
    rows = _fold_line([[START], *rows, *([end] for end in ends)]) if is_line else [[START], *rows, ends]
    # Graphviz lays an arrow from left to right or downwards, so these pairs hold the rows in their places.
    links = [pair for row in rows for pair in pairwise(row)] if is_line else []
    for row_number, (upper, lower) in enumerate(pairwise(rows)):
        side = -1 if is_line and row_number % 2 == 0 else 0
        links.append((upper[side], lower[side]))
    order = [box for row in rows for box in row]
    pairs = {each: tuple(sorted(each[:2], key=order.index)) for each in arrows}
    lines = ["ranksep=0.22", *(f"{{rank=same; {'; '.join(row)}}}" for row in rows)]
    invisible = [pair for pair in links if pair not in pairs.values()]
    lines += [f"{first} -> {second} [style=invis, weight={int(is_line)}]" for first, second in invisible]
    return lines, {
        arrow: f"{first} -> {second} [dir={'forward' if first == arrow.source else 'back'}, "
        + "constraint=false, " * (is_line and (first, second) not in links)
        for arrow, (first, second) in pairs.items()
    }


def _short_label(name: list[str], load: str) -> list[str]:
    return [*name, load] if len(name) > 1 or len(name[0]) > 10 else [f"{name[0]}: {load}"]


def _arrows(network: Network, route: slice, boxes: Mapping[str, str], released: float) -> Iterator[tuple[Arrow, float]]:
    """Yields the arrows of one product, each with its uses by the released jobs and by those on the floor at time 0."""
    steps, branches = range(route.start, route.stop), network.branches
    drawn = {step: boxes[station] for step in steps if (station := network.steps[step].station) in boxes}
    ends = drawn | {DONE: "done", SCRAP: "scrap"}
    visits = _visits_of_initial_wip(network, steps)
    sources = [(box, released * network.visits[at] + visits[at], dict(branches[at])) for at, box in drawn.items()]
    for source, jobs, first in [(START, released, {route.start: 1.0}), *sources]:
        for passed, moving in enumerate(_moves(network, steps, first, ends)):
            yield from (
                (Arrow(source, ends[at], passed > 0), jobs * share) for at, share in moving.items() if at in ends
            )


def _visits_of_initial_wip(network: Network, steps: range) -> dict[int, float]:
    """Each pass takes the jobs to the end of the route, apart from those that are sent back."""
    visits, waiting = dict.fromkeys(steps, 0.0), {step: float(network.initial_wip[step]) for step in steps}
    for _ in range(_MAX_PASSES):
        if sum(waiting.values()) < _NEGLIGIBLE:
            break
        for step in steps:
            jobs, waiting[step] = waiting[step], 0.0
            visits[step] += jobs
            for target, chance in network.branches[step] if jobs else ():
                if target in waiting:
                    waiting[target] += jobs * chance
    return visits


def _moves(
    network: Network, steps: range, moving: Mapping[int, float], stops: Container[int]
) -> Iterator[Mapping[int, float]]:
    """Yields where jobs are after each move, until they have left the route or reached a stop."""
    for _ in range(2 * len(steps) + 1):  # jobs that still loop by then are left out
        yield moving
        onward: dict[int, float] = defaultdict(float)
        for position, share in moving.items():
            if position in steps and position not in stops and share > _NEGLIGIBLE:
                for target, chance in network.branches[position]:
                    onward[target] += share * chance
        if not (moving := onward):
            break


def _crew_lines(station: Station) -> list[str]:
    """Names each of a station's crews once, with its first task."""
    tasks: dict[str, str] = {}
    for task, name in station.crew or ():
        if name:
            tasks.setdefault(name, "crew" if task == "work" else f"{task}s")
    return [f"{task}: {shorten(name, _NAME_LETTERS, tasks)}" for name, task in tasks.items()]


def _crew_overload(capacity: Capacity, station: Station) -> float:
    """Returns the peak load of the station's busiest crew if that is overloaded, and otherwise 0."""
    scenario, names = capacity.scenario, {name for _, name in station.crew or ()}
    loads = zip(scenario.crews, capacity.resources.peak_load[len(scenario.stations) :].tolist(), strict=False)
    return max((load for crew, load in loads if crew.name in names and FULL_LOAD < load < math.inf), default=0.0)


def _label_lines(station: Station, load: float) -> list[str]:
    """Returns the lines under a station's name. The load comes last."""
    lines = []
    if isinstance(station.machines, Shifts | Repeating):
        lines += [f"{as_count(station.most_machines)} in shifts"]
    elif station.machines not in (1, UNLIMITED):
        lines += [f"{machine_range(station)} machines"]
    lines += [f"buffer of {station.buffer}"] if station.buffer is not None else []
    lines += [f"batch of {station.largest_batch}"] if station.largest_batch > 1 else []
    lines += [f"{100 * station.availability:.3g}% uptime"] if station.breakdowns else []
    lines += ["planned stops"] if station.maintenance else []
    lines += _crew_lines(station)
    if load == math.inf:
        lines += ["no machine"]
    elif station.machines == UNLIMITED:
        lines += ["pure delay"]
    else:
        lines += [f"{'overload' if load > FULL_LOAD else 'peak'} {percent(load)}"]
    return lines


def _escaped(lines: list[str]) -> str:
    return r"\n".join(line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)


def _box_attributes(lines: list[str], load: float) -> str:
    return f'label="{_escaped(lines)}", {_OVERLOADED_COLOURS if load > FULL_LOAD else _COLOURS}'
