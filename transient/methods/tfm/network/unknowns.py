"""What is fitted for each station: its constants with their first guesses, and the terms that it may have."""

import math
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from transient._util.arrays import Floats, Records
from transient.methods.tfm.free_run_fit import LeastSquaresFit, linearise
from transient.methods.tfm.network.layout import Equations, NetworkLayout
from transient.results.model_records import Monomial
from transient.results.station_records import STATION_CONSTANTS, STATION_SIGNALS
from transient.scenario.network import network_of

ELIMINATIONS = 3
STIFFNESS = 300  # the penalty on moving the other unknowns when a term is dropped
_STATE = ("queue", "spread")  # most signals may act differently according to these
_LINEAR_ONLY = ("backlog", "certainty", "variety", "mix_2")
_EXTRA: list[Monomial] = [
    *(("backlog", each) for each in ("spread", "recent_load", "past_load")),
    *(("use", each) for each in ("use", "load", "recent_load", "start_up", "machines")),
    *(("start_up", each) for each in ("load", "recent_load", "start_up")),
]


class Unknowns(NamedTuple):
    """What is fitted for one station. A constant is fitted as the logarithm of its ratio to a first guess."""

    guesses: dict[str, float]
    constants: tuple[str, ...]
    terms: tuple[Monomial, ...]
    values: Floats  # of the constants, and then of the terms

    def equations(self) -> Equations:
        ratios = np.exp(np.clip(self.values[: len(self.constants)], -12, 12)).tolist()
        fitted = {name: self.guesses[name] * ratio for name, ratio in zip(self.constants, ratios, strict=True)}
        return Equations(self.guesses | fitted, self.terms, self.values[len(self.constants) :])

    def with_terms(self, terms: Iterable[Monomial]) -> "Unknowns":
        terms, known = tuple(terms), dict(zip(self.terms, self.values[len(self.constants) :], strict=True))
        values = np.append(self.values[: len(self.constants)], [known.get(term, 0.0) for term in terms])
        return self._replace(terms=terms, values=values)


def first_guess(layout: NetworkLayout, index: int, settling: float) -> Unknowns:
    """Returns a station's unknowns, with only the constant term. Its queue settles in about the time `settling`."""
    place = layout.factory.stations[index]
    network, steps = network_of(layout.factory), layout.empty.steps[layout.empty.steps["station"] == index]
    time = float(network.mean_time[network.station == index].mean())
    memories = max(settling, 4 * layout.interval) * np.array([1 / 60, 1 / 12, 1 / 4, 1 / 6, 1 / 5, 1.5, 1 / 4, 1 / 3])
    scv = max(layout.variability[index], 0)
    is_fed = bool(np.isin(layout.empty.ways["target"], np.flatnonzero(layout.empty.steps["station"] == index)).any())
    guesses = dict(zip(STATION_CONSTANTS, memories.tolist(), strict=False)) | {
        "overtime": 1e-9 * time if place.pauses else time * (1 + min(scv, 4)) / 2,
        "arrival_variability": 0.3 if is_fed else 0.1,
        "inheritance": 0.6 if is_fed else 0.9,
        "service_variability": 1.0,
        "settling": 0.5,
        "lingering": 1.0,
        "draining": 1.5,
        "few_jobs": (2 + scv) / 3,
        "stretch": 1.0 if place.largest_batch == 1 else 1.2,
        "stranded": 0.8,
        "speed": 1.0,
        "setup_share": 1.0,
        "setup_saving": 1.0 if "least_setup" in place.discipline else 0.03,
    }
    has_setups = bool(steps["setup"].any())
    rough = place.maintenance or any(x.overlaps or x.time_per_piece for x in network.steps if x.station == place.name)
    used = {
        "overtime": not place.pauses,
        "stranded": steps["stranded"].any(),
        "speed": bool(rough),
        "setup_share": has_setups,
        "setup_saving": has_setups,
    }
    names = [name for name in STATION_CONSTANTS if used.get(name, True)]
    if math.isinf(place.most_machines):
        names = [name for name in names if name in ("stretch", "stranded")]
    return Unknowns(guesses, tuple(names), ((),), np.zeros(len(names) + 1))


def candidate_terms(degree: int, inputs: Records) -> list[Monomial]:
    """Returns the terms up to a degree, without the signals that never change in a station's inputs."""
    unused = {name for name in ("mix_1", "mix_2") if np.ptp(inputs[name]) < 1e-3}
    # With one product, variety follows from the station's own pace, so its slopes alone would mislead the fit.
    unused |= {"variety"} if "mix_1" in unused else set()
    names = [name for name in STATION_SIGNALS if name not in unused]
    terms: list[Monomial] = [(), ("use",), ("queue",), ("spread",), ("certainty",)]
    terms += [(name,) for name in names if degree]
    for count in range(1, degree):
        states = combinations_with_replacement(_STATE, count)
        terms += [(*state, name) for state in states for name in names if name not in _LINEAR_ONLY]
        terms += _EXTRA
    return list(dict.fromkeys(tuple(sorted(each, key=list(STATION_SIGNALS).index)) for each in terms))


def significant(unknowns: Unknowns, fit: LeastSquaresFit, significance: float) -> Unknowns:
    """Drops a station's insignificant terms, the weaker half of them at a time. The constant term stays."""
    kept, protected = np.arange(len(fit.parameters)), len(unknowns.constants) + 1
    for _ in range(ELIMINATIONS):
        p_values = linearise(fit, kept).pvalues[protected:]
        kept = np.delete(kept, protected + np.argsort(-p_values)[: math.ceil((p_values > significance).sum() / 2)])
    terms = tuple(unknowns.terms[index - protected + 1] for index in kept[protected - 1 :])
    # The other unknowns make up for the dropped ones, but only by small moves, because the slopes hold only nearby.
    slopes = fit.slopes * ((1 + fit.residuals**2) ** -0.25)[:, None]
    lost = slopes @ fit.parameters - slopes[:, kept] @ fit.parameters[kept]
    matrix = slopes[:, kept].T @ slopes[:, kept] + STIFFNESS * np.eye(len(kept))
    return unknowns._replace(
        terms=terms, values=fit.parameters[kept] + np.linalg.solve(matrix, slopes[:, kept].T @ lost)
    )
