"""Finds each product's route in a log, and fits each step's time and any waiting that queues do not explain."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from transient._util.arrays import Flags, Floats, Integers
from transient.io.logs.machines import Machines
from transient.io.logs.options import CancelCheck
from transient.io.logs.visits import Visits, rows_by_code
from transient.io.tables.sheet import make_unique
from transient.results.log_import import Fit, cdf
from transient.scenario.distributions import MAX_UNIFORM_CV, MIN_CV, Distribution, Family
from transient.scenario.routing import DONE, EXITS, SCRAP

_OPEN = -3  # in place of a next step that the log does not reach
_MAX_STEPS = 1500
_EARLY = 1 / 3  # of the log: cases that join a route midway only in this first part are initial WIP
_MIN_LATER = 20  # cases after that, all at the first step, to show that joining midway is not usual
MIN_DELAY_SHARE = 0.02  # of the time that jobs spend at a station: less unexplained waiting than this is left out
_VALUE_BUDGET, _MAX_VALUES = 100_000, 100  # of empirical distributions: in a scenario, and in one
_MAX_FITTED = 1000  # times; a larger sample is replaced by evenly spaced quantiles
_MIN_TIMES = 8  # times, to tell one family from another
_NEGLIGIBLE_GAP = 0.02  # a Kolmogorov-Smirnov distance that is accepted, however large the sample
_CV_RANGES: dict[Family, tuple[float, float]] = {
    "gamma": (MIN_CV, 10),
    "lognormal": (MIN_CV, 10),
    "weibull": (0.01, 10),
    "hyperexponential": (1.01, 10),
}


class Route(NamedTuple):
    steps: Integers  # [visit]: its step. Steps are numbered along the likeliest path
    transitions: list[Counter[int]]  # [step]: how many visits went on to each step, to DONE or to SCRAP
    entries: Counter[int]
    initial: Counter[int]  # the initial WIP, by step
    initial_cases: Integers  # the cases that make up the initial WIP


class FittedStep(NamedTuple):
    station: int
    name: str
    time: Fit
    delay: Fit | None
    waited: int  # how many of its visits the delay comes before


def find_route(visits: pd.DataFrame, outcome: "pd.Series[str]", horizon: float) -> Route:
    first, last = visits["first"].to_numpy(), visits["last"].to_numpy()
    exits = outcome.loc[visits["case"][last]].map({"done": DONE, "scrap": SCRAP, "open": _OPEN}).to_numpy()

    def following(steps: Integers) -> Integers:
        targets = np.roll(steps, -1)
        targets[last] = exits
        return targets

    steps = _choose_steps(visits, following(visits["kind"].to_numpy()))
    steps = _renumber(steps, following(steps), first)
    targets = following(steps)
    transitions = _count_transitions(steps, targets)
    # Where only unfinished cases have been, the model still needs a way out.
    targets[(targets == _OPEN) & ~np.isin(steps, list(_steps_with_an_exit(transitions)))] = DONE
    midway, early = first & (steps > 0), visits["start"].to_numpy() < _EARLY * horizon
    initial_wip = midway & (early[midway].all() and (first & ~early).sum() >= _MIN_LATER)
    entries, initial = (Counter(steps[each].tolist()) for each in (first & ~initial_wip, initial_wip))
    return Route(steps, _count_transitions(steps, targets), entries, initial, visits["case"].to_numpy()[initial_wip])


def _choose_steps(visits: pd.DataFrame, next_kinds: Integers) -> Integers:
    """Returns the step of each visit, under the routing model with the best Bayesian information criterion.

    A job's next step may depend on its activity alone, as with rework. On a route that returns to a station, it may
    also depend on how often the job has been there, or on where it came from.
    """
    kinds = visits["kind"].to_numpy()
    turn = visits.groupby(["case", "kind"]).cumcount().to_numpy()
    origin = np.where(visits["first"], 0, np.roll(kinds, 1) + 1)
    models = [pd.factorize(kinds + (kinds.max() + 1) * each)[0] for each in (0, turn, origin)]
    known = next_kinds != _OPEN

    def cost(steps: Integers) -> float:
        if not known.any():
            return 0.0
        counts = pd.DataFrame({"from": steps[known], "to": next_kinds[known]}).value_counts()
        fit = float((counts * np.log(counts / counts.groupby("from").transform("sum"))).sum())
        # A step has a time of its own too.
        return -2 * fit + float(np.log(len(steps) + 1)) * (len(counts) + int(steps.max()))

    return np.asarray(min([models[0], *(each for each in models[1:] if each.max() < _MAX_STEPS)], key=cost))


def _count_transitions(steps: Integers, targets: Integers) -> list[Counter[int]]:
    transitions: list[Counter[int]] = [Counter() for _ in range(steps.max() + 1)]
    pairs, counts = np.unique(steps * (len(transitions) - _OPEN) + targets - _OPEN, return_counts=True)
    for pair, count in zip(pairs.tolist(), counts.tolist(), strict=True):
        step, target = divmod(pair, len(transitions) - _OPEN)
        if target:
            transitions[step][target + _OPEN] = count
    return transitions


def _renumber(steps: Integers, targets: Integers, first: Flags) -> Integers:
    transitions, order = _count_transitions(steps, targets), dict[int, int]()
    pending = [step for step, _ in reversed(Counter(steps[first].tolist()).most_common())]
    while pending:
        if (step := pending.pop()) >= 0 and step not in order:
            order[step] = len(order)
            pending += [target for target, _ in reversed(transitions[step].most_common())]
    return np.array([order[step] for step in range(len(transitions))])[steps]


def _steps_with_an_exit(transitions: list[Counter[int]]) -> set[int]:
    found = {DONE, SCRAP}
    while more := {step for step, targets in enumerate(transitions) if not found.isdisjoint(targets)} - found:
        found |= more
    return found


def add_waits(visits: Visits, machines: list[Machines], tick: float) -> pd.DataFrame:
    """Adds `waited` if the log shows a visit's wait, `queued`, and `unqueued`: the wait that queueing does not explain.

    A job that starts on a machine which was free has not been queueing, so all its wait had another cause. Time off
    shift does not count.
    """
    table = visits.table.assign(waited=visits.wait_known)
    queued = np.zeros(len(table), dtype=bool)
    for station, here in rows_by_code(table, "station").items():
        queued[here] = machines[station].full_before(table["start"].to_numpy()[here].round(9) - tick / 2)
    idle = table["sojourn"] - table["busy"] - table["off_before"] - table["off_within"]
    pauses = table["end"] - table["start"] - table["busy"] - table["off_within"]
    # Queueing cannot explain a pause within a visit either.
    unqueued = idle.mask(queued, pauses.where(pauses > tick / 2)).clip(lower=0).where(table["waited"])
    return table.assign(queued=queued & (idle > tick / 2), unqueued=unqueued.mask(unqueued < 1e-9, 0))


def fit_steps(
    table: pd.DataFrame, kinds: list[str], routes: list[Route], tick: float, delays: bool, check_cancelled: CancelCheck
) -> list[list[FittedStep]]:
    """Returns the steps of each product, in the order of its route. `kinds` names the kinds of step."""
    most = int(np.clip(_VALUE_BUDGET // sum(len(route.transitions) for route in routes), 5, _MAX_VALUES))
    usual_times: dict[int, Distribution] = {}
    usual_delays: dict[int, Distribution] = {}
    for station, here in _groups(table, "station"):
        usual_times[station] = fit_times(here["busy"].to_numpy(), tick, most).distribution
        unqueued = here["unqueued"].dropna().to_numpy()
        if delays and unqueued.sum() > max(MIN_DELAY_SHARE * here["sojourn"].mean(), tick / 2) * len(unqueued):
            usual_delays[station] = fit_times(unqueued, tick, most).distribution
    found = []
    for product, visits in _groups(table, "product"):
        steps = []
        for _, here in _groups(visits.assign(step=routes[product].steps), "step"):
            check_cancelled()
            station, unqueued = int(here["station"].iloc[0]), here["unqueued"].dropna().to_numpy()
            time, delay = fit_times(here["busy"].to_numpy(), tick, most, usual_times[station]), None
            if station in usual_delays and unqueued.any():
                delay = fit_times(unqueued, tick, most, usual_delays[station])
            name = kinds[here["kind"].iloc[0]]
            steps.append(FittedStep(station, name, time, delay, int(here["waited"].sum())))
        names = make_unique([*EXITS, *(step.name for step in steps)])[len(EXITS) :]
        found.append([step._replace(name=name) for step, name in zip(steps, names, strict=True)])
    return found


def _groups(table: pd.DataFrame, column: str) -> Iterator[tuple[int, pd.DataFrame]]:
    return ((code, table.iloc[here]) for code, here in sorted(rows_by_code(table, column).items()))


def round_significant(value: float, digits: int = 5) -> float:
    return float(f"{value:.{digits}g}")


def fit_times(times: Floats, tick: float, max_values: int, like: Distribution | None = None) -> Fit:
    """Returns the likeliest family, or the empirical distribution if none fits. `tick` is the clock's resolution.

    Every family's mean is held at the sample's, and its cv is found by maximum likelihood. Left free, a lognormal or
    Weibull mean can be off by several per cent, and near capacity that decides whether a queue grows. Too few times get
    the shape of `like`, with their own mean.
    """
    times = np.sort(times)
    mean = round_significant(max(float(times.mean()), 1e-9))
    if len(times) < _MIN_TIMES and like is not None:
        if like.values:
            return Fit(_empirical(np.sort(like.values) * mean / like.mean, min(max_values, 20)), times)
        return Fit(like.model_copy(update={"mean": mean}), times)
    jitter = 2.001 * tick if tick < mean / 20 else 0  # of a constant time, whose start and end are both rounded
    if times[-1] - times[0] <= jitter or times.std() < MIN_CV * mean:
        return Fit(Distribution(dist="constant", mean=mean), times)
    sample = times[((np.arange(size := min(len(times), _MAX_FITTED)) + 0.5) * len(times) / size).astype(int)]
    positive = np.maximum(sample, min(tick, mean) / 4)

    def deviance(distribution: Distribution) -> float:
        return -2 * float(_log_density(distribution, positive).sum())

    candidates = [Distribution(dist="exponential", mean=mean), *map(partial(_fit_cv, mean, deviance), _CV_RANGES)]
    if (reach := 1.001 * max(mean - times[0], times[-1] - mean) / mean) < 1.05:
        cv = max(math.floor(min(reach, 1) * MAX_UNIFORM_CV * 1e5) / 1e5, MIN_CV)
        candidates.append(Distribution(dist="uniform", mean=mean, cv=cv))
    # The Bayesian information criterion has a penalty for the cv, which the exponential does not have.
    best = min(candidates, key=lambda each: deviance(each) + math.log(size) * (each.cv is not None))
    # A time was rounded at both ends, so it may truly be up to a tick either way.
    above, below = (cdf(best, sample + side * min(tick, mean / 2)) for side in (1, -1))
    gap = max(float(np.max((np.arange(size) + 1) / size - above)), float(np.max(below - np.arange(size) / size)), 0)
    if gap > max(1.36 / math.sqrt(len(times)), _NEGLIGIBLE_GAP):
        return Fit(_empirical(times, max_values), times, best, gap)
    return Fit(best, times, None, gap)


def _fit_cv(mean: float, deviance: Callable[[Distribution], float], family: Family) -> Distribution:
    def with_cv(log_cv: float) -> Distribution:
        return Distribution.model_construct(dist=family, mean=mean, cv=math.exp(log_cv))

    low, high = np.log(_CV_RANGES[family])
    found = minimize_scalar(lambda log_cv: deviance(with_cv(log_cv)), bounds=(low, high), options={"xatol": 1e-3})
    return Distribution(dist=family, mean=mean, cv=round_significant(math.exp(found.x), 4))


def _empirical(times: Floats, max_values: int) -> Distribution:
    """Takes sorted times. Too many are replaced by the means of equally likely slices, which keeps their mean."""
    count = min(len(times), max_values)
    areas = np.interp(np.linspace(0, len(times), count + 1), np.arange(len(times) + 1), np.append(0, times.cumsum()))
    means = np.maximum(np.diff(areas) * count / len(times), 0)
    values = [round_significant(each, 4) for each in means.tolist()]
    return Distribution.model_validate({"dist": "empirical", "values": values})


def _log_density(distribution: Distribution, x: Floats) -> Floats:
    """scipy.stats has these too, but takes several times as long for a call, and a fit makes dozens."""
    match distribution.dist, distribution.parameters():
        case "exponential", (mean,):
            return -x / mean - math.log(mean)
        case "gamma", (shape, scale):
            return np.asarray((shape - 1) * np.log(x / scale) - x / scale - math.lgamma(shape) - math.log(scale))
        case "lognormal", (mu, sigma):
            return np.asarray(-(((np.log(x) - mu) / sigma) ** 2) / 2 - np.log(x * sigma * math.sqrt(2 * math.pi)))
        case "weibull", (shape, scale):
            power = shape * np.log(x / scale)
            return np.asarray(np.log(shape / x) + power - np.exp(np.minimum(power, 200)))
        case "uniform", (low, high):
            return np.where((low <= x) & (x <= high), -math.log(high - low), -np.inf)
        case "hyperexponential", (chance, first, second):
            phases = math.log(chance / first) - x / first, math.log((1 - chance) / second) - x / second
            return np.asarray(np.logaddexp(*phases))
    raise NotImplementedError(distribution.dist)
