"""The flow of jobs between stations, in Graphviz's language."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from transient import wording
from transient.charts.style import shortened
from transient.scenario import routing
from transient.scenario.capacity import FULL_LOAD, Capacity
from transient.scenario.products import Product
from transient.scenario.repeating import UNLIMITED, Repeating, as_count
from transient.scenario.stations import Station
from transient.summaries.capacity_words import machine_range

MOST_STATIONS, BUSIEST = 25, 8  # past the first, only the busiest are drawn: a whole fab is a tangle
MOST_ACROSS = 7  # more stations would be too small side by side, so they run down the page, in brief
_SCRAP = 'scrap [label="Scrap", shape=oval, fillcolor="#e6e8eb", color="#d53e4f", margin=0.02]'


def shown_stations(capacity: Capacity) -> list[int]:
    count = len(capacity.scenario.stations)
    busiest = capacity.busiest_first[: count if count <= MOST_STATIONS else BUSIEST]
    return sorted(busiest.tolist())


def flow_diagram(capacity: Capacity) -> str:
    """An arrow's width follows the jobs that take it. A dashed one passes through stations that are not drawn."""
    scenario = capacity.scenario
    shown = shown_stations(capacity)
    nodes = {scenario.stations[index].name: f"s{index}" for index in shown}
    flows: dict[tuple[str, str, bool], float] = defaultdict(float)
    for product, rate in zip(scenario.products, capacity.mean_rates, strict=True):
        for way, share in _arrows(product, nodes):
            flows[way] += rate * share
    widest = max(flows.values()) or 1
    across = len(shown) <= MOST_ACROSS
    lines = [
        f'rankdir={"LR" if across else "TB"}; bgcolor="transparent"; nodesep=0.3; ranksep={0.3 if across else 0.22}',
        f"node [height={0.5 if across else 0.25}, margin=0.05]",
        'node [shape=box, style="rounded,filled", fontname="Helvetica", fontsize=15, fontcolor="#1c2430"]',
        'edge [color="#858c96", arrowsize=0.7]',
        'released [label="Released", shape=oval, fillcolor="#fbe5c4", color="#d97d00", margin=0.02]',
        'done [label="Done", shape=oval, fillcolor="#e6e8eb", color="#858c96", margin=0.02]',
        *([_SCRAP] if any(target == "scrap" for _, target, _ in flows) else []),
        *(f"s{index} [{_look(scenario.stations[index], capacity.peak_load[index], across)}]" for index in shown),
        *(
            f"{source} -> {target} [penwidth={1 + 2 * flow / widest:.2f}, style={'dashed' if indirect else 'solid'}]"
            for (source, target, indirect), flow in flows.items()
        ),
    ]
    return "digraph {\n" + "\n".join(lines) + "\n}"


def _arrows(product: Product, nodes: Mapping[str, str]) -> Iterator[tuple[tuple[str, str, bool], float]]:
    """Each is (source, target, whether it passes a station that is not drawn), with its uses by one released job."""
    places = {position: nodes[step.station] for position, step in enumerate(product.route) if step.station in nodes}
    ends = places | {routing.DONE: "done", routing.SCRAP: "scrap"}
    ways, visits = routing.branches(product.route), routing.flow(product).visits
    sources = [(node, {to: visits[at] * chance for to, chance in ways[at]}) for at, node in places.items()]
    for source, moving in [("released", {0: 1.0}), *sources]:
        for passed in range(2 * len(ways) + 1):  # what still loops among the hidden stations by then is left out
            onward: dict[int, float] = defaultdict(float)
            for position, share in moving.items():
                if position in ends:
                    yield (source, ends[position], passed > 0), share
                elif share > 1e-4:
                    for target, chance in ways[position]:
                        onward[target] += share * chance
            if not (moving := onward):
                break


def _look(station: Station, load: float, in_full: bool) -> str:
    overloaded = load > FULL_LOAD
    lines = [shortened(station.name, 24)]
    if isinstance(station.machines, Repeating):
        lines += [f"{as_count(station.most_machines)} in shifts"]
    elif station.machines not in (1, UNLIMITED):
        lines += [f"{machine_range(station)} machines"]
    lines += [f"buffer of {station.buffer}"] if station.buffer is not None else []
    lines += [f"batch of {station.largest_batch}"] if station.largest_batch > 1 else []
    lines += [f"{100 * station.availability:.3g}% uptime"] if station.breakdowns else []
    if load == math.inf:
        lines += ["no machine"]
    elif station.machines == UNLIMITED:
        lines += ["pure delay"]
    else:
        lines += [f"{'overload' if overloaded else 'peak'} {wording.percent(load)}"]
    if not in_full:
        lines = [lines[0], lines[-1]] if len(lines[0]) > 10 else [f"{lines[0]}: {lines[-1]}"]
    colours = (
        'fillcolor="#fadfe2", color="#d53e4f", penwidth=3' if overloaded else 'fillcolor="#dcecf9", color="#1f86d4"'
    )
    return 'label="' + r"\n".join(map(_escaped, lines)) + f'", {colours}'


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
