"""Generates training cases from chains of random blocks, each fed with the departures of the one before.

In a factory a block is fed departures, which bunch in ways that independent or simply autocorrelated gaps do not. So
the blocks are trained on departures too.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy.special import gammaincc, ndtri

from tools.training import traces
from transient._util.arrays import Floats
from transient.methods.steady import formulas, times
from transient.methods.steady.formulas import DISCIPLINES
from transient.methods.steady.limits import AUTOCORRELATIONS, HIGHEST_LOAD, MAX_HELD, ROUTING_AUTOCORRELATIONS
from transient.methods.steady.times import SCORES, WEIGHTS, TimeDistribution, times_of
from transient.scenario import distributions
from transient.scenario.distributions import MAX_UNIFORM_CV, Distribution

# How often each family of distributions is drawn, for processing times and for the gaps between releases.
PROCESSING = {"gamma": 25, "lognormal": 25, "weibull": 20, "hyperexponential": 12, "exponential": 9, "uniform": 4}
PROCESSING["constant"] = 5
RELEASES = {"gamma": 45, "lognormal": 8, "weibull": 22, "hyperexponential": 5, "exponential": 14, "constant": 6}
DEFAULT_CV, MAX_CV = 2.1, 3.0
MAX_PHASE_TYPE_SCV = 15.0
JOBS, JOBS_IN_HEAVY_TRAFFIC = 200_000, 1_200_000
MIN_RELAXATIONS = 120  # relaxation times in a trace; with fewer, the mean wait would be biased by over 1%
Columns = dict[str, Floats]
Rows = defaultdict[str, list[dict[str, float | Floats]]]  # by block


def _from_families(families: dict[str, int], random: np.random.Generator) -> TimeDistribution:
    """Draws a distribution from one of the scenario format's families, in proportion to its weight."""
    weights = np.array(list(families.values()))
    family = str(random.choice(list(families), p=weights / weights.sum()))
    widest = MAX_CV if random.random() < 0.15 else DEFAULT_CV
    ends = {"hyperexponential": (1.01, widest), "uniform": (0.03, MAX_UNIFORM_CV)}.get(family, (0.03, widest))
    cv = None if family in ("constant", "exponential") else random.uniform(*ends)
    return times_of(Distribution.model_validate({"dist": family, "mean": 1, "cv": cv}))


def phase_type(random: np.random.Generator, most_scv: float = MAX_PHASE_TYPE_SCV) -> TimeDistribution:
    """Draws a mixture of up to five Erlang distributions of up to 1,000 phases, which can approximate any shape."""
    while True:
        count = random.integers(1, 6)
        chances = random.dirichlet(np.full(count, 0.7))
        phases = np.floor(np.exp(random.uniform(0, math.log(random.choice([3, 20, 1000])), count)))
        means = np.exp(random.normal(0, random.uniform(0.1, 1.6), count)) / chances ** random.uniform(0, 0.7)
        means /= chances @ means
        if chances.min() > 0.002 and chances @ (means**2 * (1 + 1 / phases)) - 1 <= most_scv:
            break
    grid = np.geomspace(1e-5 * means.min(), (means * (1 + 9 / np.sqrt(phases) + 30 / phases)).max(), 1500)
    survival = chances @ gammaincc(phases[:, None], grid * (phases / means)[:, None])
    table = np.interp(SCORES, np.maximum.accumulate(-ndtri(np.clip(survival, 1e-16, 1 - 1e-15))), grid)
    shape = table / float(table @ WEIGHTS)
    return TimeDistribution(shape, 1, float((shape - 1) ** 2 @ WEIGHTS))


def _add_autocorrelation(time: TimeDistribution, random: np.random.Generator) -> TimeDistribution:
    lowest, highest = distributions.autocorrelation_range(time.shape)
    low, high = AUTOCORRELATIONS
    return time.with_autocorrelation(random.uniform(max(lowest, low), min(highest, high)))


@dataclass
class Chain:
    """One trace that passes through blocks, and records a training case at each."""

    random: np.random.Generator
    rows: Rows
    heavy: bool
    gaps: Floats = field(init=False)
    descriptors: Floats = field(init=False)

    @property
    def jobs(self) -> int:
        return JOBS_IN_HEAVY_TRAFFIC if self.heavy else JOBS

    def start(self, source: TimeDistribution) -> None:
        self.gaps, self.descriptors = traces.draw(source, self.jobs, self.random), source.descriptors

    def continue_with(self, gaps: Floats) -> None:
        self.gaps = gaps[: self.jobs] / gaps[: self.jobs].mean()
        self.descriptors = traces.measure_descriptors(self.gaps)

    def record(self, block: str, out: Floats, **columns: float | Floats) -> None:
        measured = traces.measure_descriptors(out)
        self.rows[block].append({"arrivals": self.descriptors, "departures": measured, "jobs": len(out), **columns})
        if len(out) > 1.3 * self.jobs:
            self.continue_with(out)
        elif len(out) > 0.4 * self.jobs:  # a shorter output is not used, and the chain keeps its last trace
            self.gaps, self.descriptors = out, measured

    def load(self) -> float:
        if self.heavy and self.random.random() < 0.6:
            return 1 - math.exp(self.random.uniform(math.log(1 - HIGHEST_LOAD), math.log(0.2)))
        return 0.02 + 0.9 * self.random.beta(1.7, 1.15)

    def station(
        self, service: TimeDistribution, load: float, machines: int, discipline: str, lengths: bool = False
    ) -> None:
        variability = self.descriptors[times.DISPERSION][-1] + service.descriptors[times.DISPERSION][-1]
        load = min(load, max(1 - math.sqrt(MIN_RELAXATIONS * variability / len(self.gaps)), 0.3))
        work = traces.draw(service, len(self.gaps), self.random) * (load * machines)
        served = traces.serve(self.gaps, work, machines, discipline, self.random)
        self.record(
            "station",
            traces.gaps_between(served.departures, len(work)),
            service=service.descriptors,
            load=served.work.mean() / machines,
            machines=machines,
            discipline=DISCIPLINES.index(discipline),
            size_factor=formulas.size_factors(service, load, discipline) @ WEIGHTS,
            waits=traces.measure_waits(served),
            **({"lengths": traces.measure_lengths(served)} if lengths else {}),
        )

    def delay(self, service: TimeDistribution) -> None:
        held = math.exp(self.random.uniform(math.log(0.05), math.log(MAX_HELD)))
        moments = np.cumsum(self.gaps) + traces.draw(service, len(self.gaps), self.random) * held
        self.record("delay", traces.gaps_between(moments, len(moments)), service=service.descriptors, held=held)

    def split(self) -> None:
        share = self.random.uniform(0.03, 0.99)
        lowest, highest = ROUTING_AUTOCORRELATIONS
        lowest = max(-min(share / (1 - share), (1 - share) / share), lowest)
        autocorrelation = self.random.uniform(lowest, highest) if self.random.random() < 0.55 else 0.0
        out = traces.split(self.gaps, share, autocorrelation, self.random)
        self.record("split", out, share=share, autocorrelation=autocorrelation)

    def merge(self, other: "Chain") -> None:
        share = self.random.uniform(0.02, 0.5)
        self.record("merge", traces.merge(self.gaps, other.gaps, share), joining=other.descriptors, share=share)

    def batch(self) -> None:
        size = round(math.exp(self.random.uniform(math.log(1.6), math.log(20.4))))
        self.record("batch", traces.batch(self.gaps, size), size=size)
        if self.random.random() < 0.5 and size * (1 + self.descriptors[times.DISPERSION].max()) < 40:
            self.continue_with(traces.unbatch(self.gaps[: self.jobs // size], size))


def block_cases(seed: np.random.SeedSequence, chains: int) -> Columns:
    """Generates cases for the Gaussian processes of slqna."""
    random, rows, last = np.random.Generator(np.random.SFC64(seed)), Rows(list), None
    for _ in range(chains):
        chain = Chain(random, rows, heavy=random.random() < 0.09)
        _run_blocks(chain, last)
        last = chain
    return _columns(rows)


def _run_blocks(chain: Chain, other: Chain | None) -> None:
    random = chain.random
    autocorrelated, plain, balanced = random.random(3) < (0.4, 0.25, 0.12)

    def draw_time(families: dict[str, int], may_correlate: bool) -> TimeDistribution:
        mixed = families is PROCESSING and random.random() < 0.15
        drawn = phase_type(random, MAX_CV**2) if mixed else _from_families(families, random)
        return _add_autocorrelation(drawn, random) if may_correlate and drawn.scv and random.random() < 0.75 else drawn

    def station() -> tuple[TimeDistribution, float, int, str]:
        discipline = "fcfs" if plain else str(random.choice(DISCIPLINES, p=(0.2, 0.16, 0.16, 0.24, 0.24)))
        machines = 1 if plain or random.random() < 0.33 else round(math.exp(random.uniform(0.41, 2.35)))
        service = draw_time(PROCESSING, autocorrelated and discipline not in ("spt", "lpt"))
        return service, chain.load(), machines, discipline if service.scv or discipline[-2:] != "pt" else "fcfs"

    chain.start(draw_time(RELEASES, autocorrelated))
    repeated = station()
    for _ in range(random.integers(2, 9)):
        kind = 0 if plain or balanced else random.choice(5, p=(0.72, 0.07, 0.08, 0.08, 0.05))
        if kind == 0:
            chain.station(*(repeated if balanced else station()))
        elif kind == 1:
            chain.delay(draw_time(PROCESSING, False))
        elif kind == 2:
            chain.split()
        elif kind == 3 and other:
            chain.merge(other)
        else:
            chain.batch()


def line_cases(seed: np.random.SeedSequence, chains: int) -> Columns:
    """Generates cases for the neural networks: single machines in arrival order, with independent times."""
    random, rows = np.random.Generator(np.random.SFC64(seed)), Rows(list)

    def draw_time(families: dict[str, int]) -> TimeDistribution:
        return phase_type(random) if random.random() < 0.5 else _from_families(families, random)

    for _ in range(chains):
        chain = Chain(random, rows, heavy=random.random() < 0.12)
        chain.start(draw_time(RELEASES))
        repeated = (draw_time(PROCESSING), chain.load()) if random.random() < 0.1 else None
        for position in range(random.integers(5, 11) if repeated else random.choice([1, 2, 2, 3, 4, 6, 8])):
            service, load = repeated if repeated and random.random() < 0.8 else (draw_time(PROCESSING), chain.load())
            chain.station(service, load, 1, "fcfs", lengths=True)
            rows["station"][-1]["position"] = position
    return _columns(rows)


def _columns(rows: Rows) -> Columns:
    return {
        f"{block}.{column}": np.array([case[column] for case in cases], dtype=float)
        for block, cases in rows.items()
        for column in cases[0]
    }
