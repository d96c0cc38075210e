"""Warnings about families, maintenance, moves and time limits: those that hold up jobs, and those that do nothing."""

import math
from collections.abc import Iterator
from itertools import compress
from operator import attrgetter

import numpy as np

from transient._util import wording
from transient._util.arrays import Flags
from transient._util.diagnostics import Diagnostic
from transient.scenario import routing, timetable
from transient.scenario.changeovers import Changeovers
from transient.scenario.family_setups import Families, families_of
from transient.scenario.lost_time import maintenance_losses
from transient.scenario.network import Network, network_of
from transient.scenario.order_work import order_work
from transient.scenario.profiles import EXTRA_HORIZONS
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

_ROUNDING = 1e-9


def fab_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    network = network_of(scenario)
    if families := families_of(network):
        if families.least_run.max() > 1:
            yield from _least_run_warnings(scenario, families)
        yield from _free_families(network, families)
    if any(each.maintenance for each in scenario.stations):
        yield from _maintenance_warnings(scenario)
    if scenario.moves:
        yield from _unused_moves(network)
    if any(map(attrgetter("time_limit"), network.steps)):
        yield from _short_limits(scenario, network)
    if any(map(attrgetter("same_machine_as"), network.steps)):
        yield from _lost_machines(scenario, network)
    if any(map(attrgetter("interval"), network.steps)):
        yield from _long_intervals(scenario)


def _labels(network: Network, families: Families, chosen: Flags) -> str:
    pairs = (
        (families.names[at], network.stations[families.station[at]].name) for at in np.flatnonzero(chosen).tolist()
    )
    return wording.listed([f"{family} at {station}" for family, station in pairs])


def _least_run_warnings(scenario: Scenario, families: Families) -> Iterator[Diagnostic]:
    network, has_run, end = network_of(scenario), families.least_run > 1, scenario.horizon * (1 + EXTRA_HORIZONS)
    plain = scenario.model_copy(update={"work_orders": ()})
    released = timetable.cumulative_releases(plain, [(scenario.horizon + end) / 2, end])[network.product]
    members, visits = np.arange(len(families.step)), (released * network.visits[:, None])[families.step]
    earlier, total = families.by_family(members, visits).T
    endless, lowest = total > earlier * (1 + _ROUNDING), np.full(len(total), np.inf)
    np.minimum.at(lowest, families.family, np.where(visits[:, 1] > 0, families.priority, np.inf))
    if (has_run & ~endless).any():  # only then do the work orders and the initial WIP matter
        waiting = (np.cumsum([step.initial_wip for step in each.route]) for each in scenario.products)
        total += families.by_family(members, (np.concatenate(list(waiting)) * network.visits)[families.step])
        if orders := order_work(scenario, with_pulled=True).in_families:
            total += families.by_family(orders.member, orders.jobs[:, 0])
            np.minimum.at(lowest, families.family[orders.member], orders.priority)
    waits = has_run & (total > 0) & (families.at_station((total > 0) * 1.0) > 1)
    ending = waits & ~endless
    if (short := ending & (total < families.least_run - 0.5)).any():
        yield Diagnostic.warning(
            "unfinished-run",
            f"The plan has too few jobs for one least run of {_labels(network, families, short)}. A machine that "
            "starts such a run waits for ever, and takes no other family. Shorten the least run, or release more.",
        )
    machines = np.array([each.most_machines for each in scenario.stations])[families.station]
    if (risky := ending & (families.at_station(ending * 1.0) >= machines) & ~short).any():
        yield Diagnostic.warning(
            "unfinished-run",
            f"The jobs of {_labels(network, families, risky)} come to an end. If a least run is not complete by then, "
            "its machine takes no other family, which may strand jobs.",
        )
    # One family more than the machines can keep them all in least runs, and then a further family is never chosen.
    crowded = waits & families.grouped & (families.at_station((total > 0) * 1.0) >= machines + 2)
    if names := [
        network.stations[at].name for at in np.unique(families.station[crowded]) if _times_differ(network, at)
    ]:
        yield Diagnostic.warning(
            "idle-in-run",
            f"At {wording.listed(names)}, a machine takes the shortest setup even for one job, and then stands idle "
            "until its least run is complete. Families with longer setups may never get a turn. The loads leave that "
            "out, so simulate the plan, or remove the least runs.",
        )
    at_station = np.full(len(scenario.stations), np.inf)
    np.minimum.at(at_station, families.station, lowest)
    if (urgent := waits & (lowest > at_station[families.station])).any():
        yield Diagnostic.warning(
            "idle-in-run",
            f"All jobs of {_labels(network, families, urgent)} go ahead of others by priority. So one job starts a "
            "least run, and its machine stands idle until the rest come. The loads leave that time out, and only "
            "simulation shows it.",
        )


def _times_differ(network: Network, at: int) -> bool:
    station = network.stations[at]
    table, steps = Changeovers(station.changeovers, station.setup), compress(network.steps, network.station == at)
    times = [*table.pairs.values(), *(table.usual_time(step.family, step.setup) for step in steps if step.family)]
    return len({each.mean if each else 0 for each in times}) > 1


def _free_families(network: Network, families: Families) -> Iterator[Diagnostic]:
    """A family that has a row of its own is meant to take no time."""
    listed = {(at, row.family) for at, station in enumerate(network.stations) for row in station.changeovers}
    timed = {(at, step.family) for at, step in zip(network.station.tolist(), network.steps, strict=True) if step.setup}
    free = [
        bool(name) and (at, name) not in listed and (at, name) not in timed and not network.stations[at].setup
        for at, name in zip(families.station.tolist(), families.names, strict=True)
    ]
    if any(free):
        yield Diagnostic.warning(
            "unused-family",
            f"No setup time is given for the famil{'ies' if sum(free) > 1 else 'y'} "
            f"{_labels(network, families, np.array(free))}, so such a change takes no time. Give the step a setup, or "
            "the station a changeover.",
        )


def _maintenance_warnings(scenario: Scenario) -> Iterator[Diagnostic]:
    pairs = list(zip(scenario.stations, maintenance_losses(scenario).machines_left.tolist(), strict=True))
    if names := [each.name for each, left in pairs if left <= _ROUNDING]:
        yield Diagnostic.warning(
            "endless-maintenance",
            f"Maintenance takes all the time that the machines have at {wording.listed(names)}, so jobs are stranded "
            "there. Make it shorter or less frequent.",
        )
    if names := [each.name for each, left in pairs if left < 1 and _first_by_calendar(each) > scenario.horizon]:
        yield Diagnostic.warning(
            "after-horizon",
            f"The maintenance by calendar at {wording.listed(names)} first falls due after the horizon. The loads "
            "still allow for its usual share of the time.",
        )


def _first_by_calendar(station: Station) -> float:
    return min(x.first_due(0, int(max(station.most_machines, 1))) for x in station.maintenance if not x.by_pieces)


def _unused_moves(network: Network) -> Iterator[Diagnostic]:
    """A table of all pairs has many rows that no route uses, so it warns only if no row is used."""
    if any(each.time for each in network.moves) and not network.mean_move.any():
        yield Diagnostic.warning("unused-move", "No route goes between the places of any move, so moves take no time.")


def _lost_machines(scenario: Scenario, network: Network) -> Iterator[Diagnostic]:
    """A pattern of shifts is listed only so far, so its machines are lost only if no shift after the plan has them."""

    def loses_one(station: Station) -> bool:
        counts = timetable.machines_of(station, scenario)
        within = [count for time, count in counts if time < scenario.horizon]
        return max(within) > max(count for _, count in counts[len(within) - 1 :])

    returned_to = dict.fromkeys(network.station[list(network.same_machine)].tolist())
    if names := [network.stations[at].name for at in returned_to if loses_one(network.stations[at])]:
        yield Diagnostic.warning(
            "lost-machine",
            f"A machine at {wording.listed(names)} stops for good, so the jobs that must return to it are stranded. "
            "Give its downtime an end, or let the step use any machine.",
        )


def _long_intervals(scenario: Scenario) -> Iterator[Diagnostic]:
    places = [
        f"{routing.step_label(product.route, position)} of {product.name}"
        for product in scenario.products
        for position, step in enumerate(product.route if product.route_of is None else ())
        if step.interval and step.time and not (step.time.scv or step.time_per_piece) and step.interval > step.time.mean
    ]
    if places:
        yield Diagnostic.warning(
            "unused-interval",
            f"The interval of {wording.listed(places)} is longer than the processing time, so it has no effect. The "
            "machine is free when the job is done. Check the unit of the interval.",
        )


def _short_limits(scenario: Scenario, network: Network) -> Iterator[Diagnostic]:
    """A limit on a shared route is told once."""
    found: dict[int, str] = {}
    for first, until, within in network.time_limits:
        owner = int(network.owner_step[first])
        if owner not in found and within * (1 + _ROUNDING) < (least := _least_time(network, first, until)) < math.inf:
            product, start = network.products[at := network.product[first]], int(network.first_step[at])
            after, before = (routing.step_label(product.route, each - start) for each in (first, until))
            limit, needed = (wording.duration(each, scenario.time_unit) for each in (within, least))
            found[owner] = (
                f"The time limit of {product.name} from {after} to {before} is {limit}, but the steps and moves "
                f"between them take {needed} on average with no waiting. Many jobs will break it."
            )
    if found:
        others = f" The same holds for {wording.counted(len(found) - 1, 'other limit')}." * (len(found) > 1)
        yield Diagnostic.warning("short-time-limit", next(iter(found.values())) + others)


def _least_time(network: Network, first: int, until: int) -> float:
    """Returns the mean time by the quickest way from the end of one step to the start of a later one."""
    reached, pieces = {first: 0.0}, network.products[network.product[first]].pieces
    for step in range(first, until):
        time = reached.get(step, math.inf)
        time += network.steps[step].time_for(pieces * network.smallest_batch[step]).mean if step > first else 0
        for (target, _), row in zip(network.branches[step], network.move_rows[step], strict=True):
            move = None if row is None else network.moves[row].time
            reached[target] = min(reached.get(target, math.inf), time + (move.mean if move else 0))
    return reached.get(until, math.inf)
