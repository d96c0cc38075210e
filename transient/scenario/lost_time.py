"""The time that planned maintenance takes from the machines, and the time that a job needs with no waiting."""

from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Integers
from transient._util.wording import Clock
from transient.scenario.maintenance import Maintenance
from transient.scenario.network import Network
from transient.scenario.repeating import Repeating, as_number
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

_SAMPLED_MACHINES = 32
_SAMPLED_DUES = 840  # a multiple of all numbers up to 8, so that it holds whole rounds of the usual calendars


class MaintenanceLosses(NamedTuple):
    """Long-run means. Each array has a value for each station."""

    by_calendar: Floats  # the share of a machine's time on shift that it takes
    per_piece: Floats  # the time that it takes for each piece that is worked
    machines_left: Floats  # the share of the machines that `by_calendar` leaves, since a breakdown also pauses it


def maintenance_losses(scenario: Scenario) -> MaintenanceLosses:
    by_calendar, per_piece = np.zeros((2, len(scenario.stations)))
    left = by_calendar + 1
    for at, station in enumerate(scenario.stations):
        for plan in station.maintenance:
            if plan.by_pieces:
                per_piece[at] += plan.time.mean / plan.period
            else:
                by_calendar[at] += _share_of_shifts(plan, station, scenario)
        if by_calendar[at]:
            left[at] = max(1 - by_calendar[at] / up_at_stops(station), 0)
    return MaintenanceLosses(by_calendar, per_piece, left)


def _share_of_shifts(plan: Maintenance, station: Station, clock: Clock) -> float:
    """Returns the share of the time on shift that it takes. What falls between two shifts costs nothing."""
    profile, length = station.profile(clock), plan.time.mean
    if not isinstance(profile, Repeating) or length >= plan.period:
        return length / plan.period
    times, counts = np.array([(time, as_number(count)) for time, count in profile.pattern]).T
    every, lost, whole = profile.repeat_every, 0.0, 0.0
    if counts.min() == counts.max():
        return length / plan.period
    edges, machines = np.append(times, every), int(counts.max())
    for machine in np.linspace(0, machines - 1, min(machines, _SAMPLED_MACHINES)).round().astype(int).tolist():
        on_shift = counts > machine
        starts = (plan.first_due(machine, int(station.most_machines)) + plan.period * np.arange(_SAMPLED_DUES)) % every
        if station.pauses:  # it waits for the job that is paused on the machine, and so for the next shift
            period, opens = edges.searchsorted(starts, side="right") - 1, times[on_shift]
            starts = np.where(on_shift[period], starts, np.append(opens, opens[0] + every)[opens.searchsorted(starts)])
        so_far = np.append(0, np.cumsum(on_shift * np.diff(edges)))
        before, after = (
            x // every * so_far[-1] + np.interp(x % every, edges, so_far) for x in (starts, starts + length)
        )
        lost, whole = lost + float(np.mean(after - before)) / plan.period, whole + so_far[-1] / every
    return lost / whole


def up_at_stops(station: Station) -> float:
    """Returns the share of the time that a machine is up during setups and maintenance."""
    return 1.0 if station.fails_only_at_work else station.availability


def machine_time(network: Network, step: Integers, jobs: Floats, pieces: Floats) -> Floats:
    """Returns the mean time for which so many jobs, with so many pieces in all, keep machines in full batches."""
    _, time, per_piece = network.mean_parts[step].T
    found = jobs * time / network.largest_batch[step] + pieces * per_piece
    if any(each.overlaps for each in network.steps):
        parts = ((each.interval or 0, each.interval_per_piece or 0) for each in network.steps)
        interval, piece_interval = np.array(list(parts), dtype=float)[step].T
        intervals = jobs * interval / network.largest_batch[step] + pieces * piece_interval
        found = np.where(intervals > 0, np.minimum(found, intervals), found)
    return np.asarray(found)


def raw_process_times(network: Network) -> Floats:
    """[product]: the mean time of a job that ends up done, with its moves but with no waiting or setup."""
    good = network.visits * network.yields
    moves = np.bincount(network.product, network.visits * _good_moves(network), len(network.products))
    times = np.bincount(network.product, good * (network.mean_time + network.mean_overlap), len(network.products))
    yields = network.yields[network.first_step[:-1]]
    return np.asarray(np.divide(times + moves, yields, out=np.zeros(len(yields)), where=yields > 0))


def _good_moves(network: Network) -> Floats:
    """[step]: the mean time of the move from there, in which a job that is later scrapped counts as 0."""
    found = np.zeros(len(network.steps))
    for step, rows in enumerate(network.move_rows if network.moves else ()):
        for (target, chance), row in zip(network.branches[step], rows, strict=True):
            if row is not None and (time := network.moves[row].time):
                found[step] += chance * time.mean * network.yields[target]
    return found
