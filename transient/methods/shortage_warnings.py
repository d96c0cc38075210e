"""Warnings about crews and parts: those that strand jobs, and those that have no effect."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags
from transient._util.diagnostics import Diagnostic
from transient.scenario import timetable
from transient.scenario.bill_of_materials import BOUGHT
from transient.scenario.crew_hours import repairs_by
from transient.scenario.network import network_of
from transient.scenario.order_work import setup_moments
from transient.scenario.profiles import Points
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.supply import Stranded, supply_of

_MAX_WARNINGS = 3  # about parts. The rest share one


def part_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    """Warns of each part or component of which too few pieces ever come."""
    bill = network_of(scenario).bill
    if not bill.needs:
        return
    supply = supply_of(scenario)
    short = supply.never_enough()
    alone = short if len(short) <= _MAX_WARNINGS else short[: _MAX_WARNINGS - 1]
    for item in alone:
        (needed, coming), (name, product, _, _) = supply.totals(item), bill.items[item]
        sources = "stock and receipts" if product == BOUGHT else "stock and releases"
        remedy = "Add a receipt." if product == BOUGHT else "Release more of it, or let it be pulled."
        if product != BOUGHT and scenario.products[product].releases.pulled:
            remedy = "Scrap less of it, or give it stock."
        given = f"only {wording.number(coming)}" if coming else "none"
        cause = f"The plan needs {wording.counted(needed, 'piece')} of {name}, but its {sources} give {given}."
        if strands := _strands(scenario, supply.stranded([item])):
            yield Diagnostic.warning("missing-part", f"{cause}{strands} {remedy}")
    if rest := short[len(alone) :]:
        names = wording.listed([bill.items[item].name for item in rest], 8)
        cause = f"The plan also needs more of {names} than will ever come."
        yield Diagnostic.warning("missing-part", cause + _strands(scenario, supply.stranded(rest)))


class _Task(NamedTuple):
    step: int
    people: int
    most: float  # the most people who are ever on shift with a machine of its station
    is_sure: bool  # whether every job needs it. A station's setup is needed only after another product


def crew_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    """Warns of each crew that can never do a task that the plan has for it."""
    network = network_of(scenario)
    machines = timetable.machine_counts(scenario) if scenario.crews else []
    for crew, people in zip(scenario.crews, timetable.people_counts(scenario), strict=True):
        nobody = not any(count for _, count in people)
        stuck = list(_impossible_tasks(scenario, crew.name, people, machines))
        repaired = [at for at, each in enumerate(scenario.stations) if nobody and repairs_by(each) == crew.name]
        if not (stuck or repaired):
            continue
        visited = supply_of(scenario).visited()
        products = np.count_nonzero(network.by_product_and_station(visited.astype(float)), axis=0)[network.station]
        stuck = [each for each in stuck if visited[each.step] and (each.is_sure or products[each.step] > 1)]
        steps = [each.step for each in stuck] or np.flatnonzero(visited & np.isin(network.station, repaired)).tolist()
        places = wording.listed(list(dict.fromkeys(network.steps[step].station for step in steps)))
        if not steps:
            continue
        if nobody:
            cause = f"has no people for its {'work' if stuck else 'repairs'} at {places}"
        elif task := next((each for each in stuck if each.most), None):
            product, station = network.products[network.product[task.step]].name, network.steps[task.step].station
            cause = f"never has more than {task.most:g} on shift at {station}, where {product} needs {task.people}"
        else:
            cause = f"is never on shift together with the machines at {places}"
        verb = "strands" if stuck and all(each.is_sure for each in stuck) else "may strand"
        strands = _strands(scenario, supply_of(scenario).stranded(steps=steps), verb)
        held_up = _held_up(scenario, steps, visited)
        yield Diagnostic.warning("missing-crew", f"Crew {crew.name} {cause}.{strands}{held_up}")


def _held_up(scenario: Scenario, steps: list[int], visited: Flags) -> str:
    """Returns a sentence, after a space, that names the other products which need the machines of these steps."""
    network = network_of(scenario)
    limited = np.isfinite([each.most_machines for each in scenario.stations])[network.station]
    sharing = visited & limited & np.isin(network.station, network.station[steps])
    others = np.setdiff1d(network.product[sharing], network.product[steps])
    names = wording.listed([network.products[at].name for at in others]) if others.size else ""
    return names and f" A job that waits for people keeps its machine, so jobs of {names} may be stranded too."


def _impossible_tasks(scenario: Scenario, crew: str, people: Points, machines: list[Points]) -> Iterator[_Task]:
    network = network_of(scenario)
    setups = setup_moments(network)[0]
    for at, station in enumerate(scenario.stations):
        if station.crew is None or crew not in (station.crew.work, station.crew.setup):
            continue
        most = timetable.most_people_with(machines[at], people)
        for number in np.flatnonzero(network.station == at).tolist():
            step = network.steps[number]
            if station.crew.work == crew and step.attended and most < step.people:
                yield _Task(number, step.people, most, True)
            elif station.crew.setup == crew and setups[number] and not most:
                yield _Task(number, 1, most, bool(step.setup or step.family))


def _strands(scenario: Scenario, stranded: Stranded, verb: str = "strands") -> str:
    """Returns a sentence, after a space, that names the jobs."""
    counts = [(round(jobs), each.name) for jobs, each in zip(stranded.jobs.tolist(), scenario.products, strict=True)]
    jobs = [
        f"{wording.counted(count, 'job')} of {name}"
        for count, name in sorted(counts, key=lambda each: -each[0])
        if count
    ]
    ids = [scenario.work_orders[at].id for at in stranded.orders]
    parts = [f"about {wording.listed(jobs)}"] * bool(jobs)
    parts += [f"the work order{'s' * (len(ids) > 1)} {wording.listed(ids, 5)}"] * bool(ids)
    return f" That {verb} {', and '.join(parts)}." if parts else ""


def unused_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    """Warns of the inputs about crews and parts that have no effect."""
    network, stations = network_of(scenario), scenario.stations
    named = {name for each in stations for _, name in each.crew or ()}
    tended = {each.name for each in stations if each.crew and each.crew.work}
    attending = (step.station for step in network.steps if step.attended != 1 or step.people != 1)
    needed = {name for step in network.steps for name in step.needs}
    if names := [each.name for each in scenario.crews if each.name not in named]:
        yield Diagnostic.warning(
            "unused-crew", f"No station uses the crew{'s' * (len(names) > 1)} {wording.listed(names)}."
        )
    if names := [name for name in dict.fromkeys(attending) if name not in tended]:
        cause = f"No crew does the work at {wording.listed(names)}"
        yield Diagnostic.warning(
            "unused-crew", f"{cause}, so the steps' attended shares and people have no effect there."
        )
    if names := [each.name for each in stations if each.crew and each.crew.repair and not each.breakdowns]:
        cause = f"There are no breakdowns at {wording.listed(names)}"
        yield Diagnostic.warning("unused-crew", f"{cause}, so the crew for repairs has no effect there.")
    if names := [each.name for each in stations if each.name in tended and _has_unused_queue(each)]:
        yield Diagnostic.warning(
            "unused-queue",
            f"The machines at {wording.listed(names)} are unlimited, so a job waits for people on a machine of its "
            "own. A discipline, buffer or batch has no effect on that wait. Give a count of machines instead.",
        )
    if names := [each.name for each in scenario.products if each.releases.pulled and each.name not in needed]:
        yield Diagnostic.warning(
            "unused-part", f"No step needs {wording.listed(names)}, so being pulled has no effect."
        )
    if names := [each.name for each in network.bill.items if each.name not in needed]:
        yield Diagnostic.warning("unused-part", f"No step needs {wording.listed(names)}, so that stock has no effect.")


def _has_unused_queue(station: Station) -> bool:
    has_rules = station.discipline != "fcfs" or station.buffer is not None or station.largest_batch > 1
    return has_rules and math.isinf(station.most_machines)
