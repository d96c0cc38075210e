"""Fits Yang and Liu's polynomials to one section, and chooses among them by free run."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from transient._util.arrays import Floats
from transient._util.errors import InputError
from transient.methods.tfm import regression
from transient.methods.tfm.design import PERIODS_PER_LEVEL, paper_levels
from transient.methods.tfm.experiment import Report, Scales, SectionData
from transient.methods.tfm.free_run import grid_until, section_output
from transient.methods.tfm.options import FitOptions
from transient.methods.tfm.regression import EliminationStep
from transient.methods.tfm.sections import Section
from transient.methods.tfm.validation import SETTLING_LOAD, settled_level
from transient.results.model_records import MAX_FACTORS, POLYNOMIAL_SIGNALS, Monomial, PolynomialStage, factor_positions

HOLD = 30  # transient periods for which the stability check holds a load


def fit_polynomials(
    section: Section, data: Sequence[SectionData], scales: Scales, settings: FitOptions, report: Report
) -> PolynomialStage:
    """Regresses on the first episode, and returns the stable candidate whose free runs of all episodes are best."""
    estimation, lags = data[0], settings.lags or 1
    per_interval = section.capacity * scales.interval
    wip = estimation.wip / scales.typical_wip
    made = np.diff(estimation.output, prepend=0) / per_interval
    # The input that acts over an interval is known at its start, so it has the same lag as the WIP there.
    series = np.column_stack([wip[:-1], made[:-1], np.diff(estimation.arrived) / per_interval])
    lagged = [np.pad(series, ((lag, 0), (0, 0)))[: len(series)] for lag in range(lags)]
    signals = np.column_stack([np.ones(len(series)), *lagged])
    orders = regression.ARMA_ORDERS if settings.arma is None else [(settings.arma[0], settings.arma[1])]

    scored = []
    degrees = [settings.degree] if settings.degree else range(1, MAX_FACTORS + 1)
    families = dict.fromkeys(_terms(degree, lags, linear) for degree in degrees for linear in (True, False))
    for done, terms in enumerate(families):
        report(done / len(families))
        values = signals[:, factor_positions(terms, POLYNOMIAL_SIGNALS)].prod(axis=2)
        paths = (regression.eliminations(each[1:], values, orders) for each in (wip, made))
        for pair in zip(*(_significant_steps(path, settings.max_p_value) for path in paths), strict=False):
            stage = _stage(scales.typical_wip, terms, pair)
            scored.append((_free_run_error(stage, section, data), stage, pair))
    levels = paper_levels(settings.trained_loads)
    for error, stage, pair in sorted(scored, key=lambda each: each[0]):
        if np.isfinite(error) and _is_stable(stage, section, scales, levels):
            of_wip, of_output = (regression.diagnose(each.fit.resid, each.noise) for each in pair)
            return stage.model_copy(update={"wip_residuals": of_wip, "output_residuals": of_output})
    raise InputError(
        "No polynomial was stable: each ran away, or never settled, at loads that it was trained on. "
        "Use the conserving form, or try another degree or a longer interval."
    )


def _terms(degree: int, lags: int, linear_output: bool) -> tuple[Monomial, ...]:
    """Returns the products of the signals of each lag, as in the paper.

    If `linear_output`, output is left out of the products. It is the noisiest signal, and its powers tend to diverge.
    """
    by_lag = [list(POLYNOMIAL_SIGNALS)[3 * lag : 3 * lag + 3] for lag in range(lags)]
    terms: list[Monomial] = [()]
    for size, names in product(range(1, degree + 1), by_lag):
        terms += combinations_with_replacement(names[::2] if linear_output and size > 1 else names, size)
    return tuple(terms)


def _significant_steps(path: Iterator[EliminationStep], significance: float) -> list[EliminationStep]:
    """Returns the first regression with no insignificant term, and those after it, which are often more stable."""
    steps = list(path)
    first = next((index for index, step in enumerate(steps) if step.weakest <= significance), len(steps) - 1)
    return steps[first:]


def _stage(typical_wip: float, terms: Sequence[Monomial], pair: Sequence[EliminationStep]) -> PolynomialStage:
    """Builds a stage from the regressions of WIP and of output. Its residuals are diagnosed only if it is chosen."""
    wip, output = (
        regression.as_terms([terms[column] for column in each.columns], each.fit.params, np.nan_to_num(each.fit.bse))
        for each in pair
    )
    return PolynomialStage.model_construct(form="polynomial", typical_wip=typical_wip, wip=wip, output=output)


def _free_run_error(stage: PolynomialStage, section: Section, data: Sequence[SectionData]) -> float:
    errors = []
    for each in data:
        output = section_output(stage, section, float(each.grid[1]), each.arrived, each.start)
        if len(output) < len(each.grid):
            return float("inf")
        errors.append(np.abs(np.interp(each.times, each.grid, output) - each.output).sum() / each.wip.sum())
    return float(np.mean(errors))


def _is_stable(stage: PolynomialStage, section: Section, scales: Scales, levels: Sequence[float]) -> bool:
    """Returns whether flows stay feasible from empty through each pair of levels, and WIP settles at moderate loads."""
    period = len(grid_until(scales.period, scales.interval))
    for first, second in permutations(levels, 2):
        settles = second <= SETTLING_LOAD
        lengths = [PERIODS_PER_LEVEL * period, (HOLD if settles else PERIODS_PER_LEVEL) * period]
        arrived: Floats = np.append(0, np.repeat([first, second], lengths).cumsum()) * scales.capacity * scales.interval
        output = section_output(stage, section, scales.interval, arrived, np.zeros(2))
        if len(output) < len(arrived) or (settles and not settled_level(arrived - output)):
            return False
    return True
