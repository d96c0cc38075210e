"""Breakdowns, as a chain takes them: exponential uptimes and repairs that act as the real ones do."""

import numpy as np

from transient.analytic.markov import calibration
from transient.analytic.markov.layout import DOWN_POINTS, MOST_LAYERS, SCALE_RATIO, SCALES, Floor
from transient.analytic.markov.streams import at_scale
from transient.analytic.markov.tails import sample
from transient.arrays import Floats, Record
from transient.jit import inlined
from transient.scenario.stations import Breakdowns

LEAST_NOISE = 0.2  # in uptimes and repairs together, as a sum of squared cvs
FINE_POINTS = 8 * DOWN_POINTS


def switching_rate(breakdowns: Breakdowns) -> float:
    """Of failures and repairs together, so that a machine's time up has its true variance in the long run."""
    uptime, repair = breakdowns.uptime, breakdowns.repair
    return (1 / uptime.mean + 1 / repair.mean) * 2 / max(uptime.scv + repair.scv, LEAST_NOISE)


def uptime_scvs(breakdowns: Breakdowns) -> Floats:
    """[scale]: the index of dispersion of failures, counted over times from a ninth of a repair upwards."""
    if breakdowns.uptime.dist == "exponential":
        return np.ones(SCALES)
    values, chances = sample(breakdowns.uptime)
    lengths = breakdowns.repair.mean * SCALE_RATIO ** (np.arange(SCALES) - 2.0)
    lasting = -np.expm1(-values / lengths[:, None]) @ chances
    return np.asarray(np.maximum(2 / lasting - 1 - 2 * lengths / (values @ chances), 0))


def chances_of_being_down(breakdowns: Breakdowns, horizon: float) -> Floats:
    """[point], at even times up to the horizon. Machines start new, so their first failures come early or late."""
    uptime, repair = breakdowns.uptime, breakdowns.repair
    usual, spacing = repair.mean / (uptime.mean + repair.mean), horizon / FINE_POINTS
    if uptime.dist == "exponential" or breakdowns.clock == "busy" or repair.mean < spacing:
        return np.full(DOWN_POINTS, usual)
    # The renewal equation, by Fourier transforms. The damping keeps late cycles from wrapping round to the start.
    grid = np.arange(2 * FINE_POINTS)
    damping, transforms = np.exp(-5.0 * grid / FINE_POINTS), []
    for values, chances in (sample(uptime), sample(repair)):
        whole, part = np.divmod(np.minimum(values / spacing, len(grid)), 1)
        masses = np.bincount(
            np.append(whole, whole + 1).astype(int), np.append(chances * (1 - part), chances * part), len(grid)
        )
        transforms.append(np.fft.rfft(masses[: len(grid)] * damping))
    up, repaired = transforms
    down = (np.fft.irfft(up * (1 - repaired) / (1 - up * repaired)) / damping)[:FINE_POINTS].cumsum()
    # A chain's own machines start up too, which must not count twice.
    starting = -np.expm1(-(grid[:FINE_POINTS] + 1) * spacing * max(switching_rate(breakdowns), 1 / repair.mean))
    return np.asarray(np.clip((down / starting).reshape(DOWN_POINTS, -1).mean(axis=1), 1e-6, 0.98))


@inlined
def set_failures(floor: Floor, index: int) -> None:
    """Many machines become a few larger ones, with the same mean and variance of the number that are down."""
    station, point = floor.stations[index], floor.clock[0] / floor.clock[1] * DOWN_POINTS
    down = floor.down[index, int(point)] if point < DOWN_POINTS else 1 - station.availability
    groups = min(station.machines, MOST_LAYERS - 1)
    station.down, station.lost = down, 1 - down + station.machines * down / groups
    group_down = station.machines * down / (groups * station.lost)
    station.failure_rate, station.repair_rate = station.switching * group_down, station.switching * (1 - group_down)


@inlined
def set_haste(station: Record, uptime_scv: Floats) -> None:
    """The spread of uptimes counts only as far as the queue behind one repair lasts until the next."""
    spare = max(1 - station.load, 1e-3)
    lasting = calibration.FAILURE_MEMORY * station.load * (1 - station.load * station.availability) / spare**2
    position = min(max(np.log(lasting + 1e-9) / np.log(SCALE_RATIO) + 2, 0.0), SCALES - 1.0)
    felt = at_scale(uptime_scv, position)
    long_run = max(station.uptime_scv + station.repair_scv, LEAST_NOISE)
    station.haste = long_run / max(felt + station.felt_repair_scv, LEAST_NOISE)
