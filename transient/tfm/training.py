"""Training data, as the fit of one section takes it."""

from typing import NamedTuple

import numpy as np

from transient.analytic.initial import initial_wip
from transient.arrays import Floats
from transient.tfm.design import Episode
from transient.tfm.layout import Section, starting_state
from transient.tfm.observing import Response


class Example(NamedTuple):
    """One episode, as one section saw it. `arrived` is at the marks, and the rest at the observed times."""

    marks: Floats
    arrived: Floats
    start: Floats
    times: Floats
    output: Floats
    wip: Floats
    wip_noise: Floats  # variances of the means
    made_noise: Floats
    looseness: float


class Scales(NamedTuple):
    interval: float
    period: float
    capacity: float  # of the whole factory, of which loads are shares
    typical_wip: float
    typical_variance: float


def example(index: int, section: Section, episode: Episode, seen: Response, marks: Floats, detail: Floats) -> Example:
    """The section's input is the simulation's, with what happens between observations filled in from `detail`."""
    times, arrived = seen.times, seen.output[index - 1] if index else seen.released
    corrected = detail + np.interp(marks, times, arrived - np.interp(times, marks, detail))
    return Example(
        marks=marks,
        arrived=np.maximum.accumulate(corrected),
        start=starting_state(section, initial_wip(seen.scenario)),
        times=times,
        output=seen.output[index],
        wip=seen.wip[index],
        wip_noise=seen.wip_variance[index] / seen.replications,
        made_noise=seen.made_variance[index] / seen.replications,
        looseness=episode.looseness,
    )
