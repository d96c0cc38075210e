"""The flow of jobs between stations, in Graphviz's language."""

from collections import defaultdict
from itertools import pairwise

from transient import wording
from transient.charts.style import shortened
from transient.scenario.capacity import FULL_LOAD, Capacity
from transient.scenario.schema import Station

MOST_STATIONS, BUSIEST = 25, 8  # past the first, only the busiest are drawn: a whole fab is a tangle
MOST_ACROSS = 7  # more stations would be too small side by side, so they run down the page, in brief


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
        path = enumerate(["released", *(nodes.get(step.station) for step in product.route), "done"])
        for (before, source), (after, target) in pairwise((place, node) for place, node in path if node):
            flows[source, target, after - before > 1] += rate
    widest = max(flows.values()) or 1
    across = len(shown) <= MOST_ACROSS
    lines = [
        f'rankdir={"LR" if across else "TB"}; bgcolor="transparent"; nodesep=0.3; ranksep={0.3 if across else 0.22}',
        f"node [height={0.5 if across else 0.25}, margin=0.05]",
        'node [shape=box, style="rounded,filled", fontname="Helvetica", fontsize=15, fontcolor="#1c2430"]',
        'edge [color="#858c96", arrowsize=0.7]',
        'released [label="Released", shape=oval, fillcolor="#fbe5c4", color="#d97d00", margin=0.02]',
        'done [label="Done", shape=oval, fillcolor="#e6e8eb", color="#858c96", margin=0.02]',
        *(f"s{index} [{_look(scenario.stations[index], capacity.peak_load[index], across)}]" for index in shown),
        *(
            f"{source} -> {target} [penwidth={1 + 2 * flow / widest:.2f}, style={'dashed' if indirect else 'solid'}]"
            for (source, target, indirect), flow in flows.items()
        ),
    ]
    return "digraph {\n" + "\n".join(lines) + "\n}"


def _look(station: Station, load: float, in_full: bool) -> str:
    overloaded = load > FULL_LOAD
    lines = [shortened(station.name, 24)]
    lines += [wording.counted(station.machines, "machine")] if station.machines > 1 else []
    lines += [f"batch of {station.largest_batch}"] if station.largest_batch > 1 else []
    lines += [f"up {100 * station.availability:.3g}%"] if station.breakdowns else []
    lines += [f"{'overload' if overloaded else 'peak'} {wording.percent(load)}"]
    if not in_full:
        lines = [lines[0], lines[-1]] if len(lines[0]) > 10 else [f"{lines[0]}: {lines[-1]}"]
    colours = (
        'fillcolor="#fadfe2", color="#d53e4f", penwidth=3' if overloaded else 'fillcolor="#dcecf9", color="#1f86d4"'
    )
    return 'label="' + r"\n".join(map(_escaped, lines)) + f'", {colours}'


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")
