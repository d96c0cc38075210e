"""Writes what was found in a log as a scenario, and sizes its delays by simulation."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from transient._util.arrays import Floats
from transient.io.logs.machines import Machines
from transient.io.logs.routes import MIN_DELAY_SHARE, FittedStep, Route, round_significant
from transient.io.tables.sheet import make_unique
from transient.methods import registry
from transient.methods.options import RunOptions
from transient.scenario import routing
from transient.scenario.distributions import Distribution
from transient.scenario.limits import MAX_PRODUCT_POINTS
from transient.scenario.profiles import overwrite
from transient.scenario.repeating import unroll
from transient.scenario.routing import DONE, SCRAP
from transient.scenario.schema import Scenario
from transient.scenario.storage import validate_document

WAITING, ENTRY = "Unexplained waiting", "Release"  # the names of the two stations that an import may add
MAX_ORDERS = 5000  # cases; more become a rate for each period
_MAX_PERIODS = 200
_DIGITS = 6  # of a routing probability
_ROUNDS = 2  # delays spread out the arrivals, which changes the queues in turn
_TOLERANCE = 0.05  # a station whose time in the model is this near to the log's keeps its delays as they were measured
_VISITS_PER_ROUND = 3e6
_DRAIN_HORIZONS = 3  # horizons to simulate, so that nearly every job is done


class Findings(NamedTuple):
    source: str
    settings: dict[str, Any]
    stations: list[str]
    machines: list[Machines]
    products: list[str]
    routes: list[Route]
    steps: list[list[FittedStep]]
    releases: list[Floats]  # by product, sorted
    waits_at_entry: bool


def make_scenario(found: Findings, scales: Floats) -> Scenario:
    """`scales` multiplies the delays before each station."""
    waiting, entry = make_unique([*found.stations, WAITING, ENTRY])[-2:]
    exact = sum(map(len, found.releases)) <= MAX_ORDERS
    products: list[dict[str, Any]] = [
        {
            "name": name,
            "route": _write_route(found, index, scales, waiting, entry),
            "releases": _as_orders(times) if exact else _as_rates(times, found.settings["horizon"]),
        }
        for index, (name, times) in enumerate(zip(found.products, found.releases, strict=True))
    ]
    visited = dict.fromkeys(step["station"] for product in products for step in product["route"])
    fields = {name: each.fields() for name, each in zip(found.stations, found.machines, strict=True)}
    stations = [
        {"name": name, **fields.get(name, {"machines": "unlimited"})}
        for name in sorted(visited, key=lambda name: name not in fields)
    ]
    document = {"version": 1, **found.settings, "stations": stations, "products": products}
    return validate_document(Scenario, document, found.source)


def _scale(distribution: Distribution, scale: float) -> dict[str, Any]:
    fields = distribution.model_dump(exclude_defaults=True)
    if distribution.values:
        return fields | {"values": [round_significant(each * scale, 4) for each in distribution.values]}
    return fields | {"mean": round_significant(distribution.mean * scale)}


def _write_route(found: Findings, product: int, scales: Floats, waiting: str, entry: str) -> list[dict[str, Any]]:
    route, steps = found.routes[product], found.steps[product]
    names = make_unique([*(step.name for step in steps), *(f"Before {step.name}" for step in steps), ENTRY])
    delayed = [step.delay is not None and scales[step.station] > 0 for step in steps]
    first_names = {at: names[at + len(steps) * delayed[at]] for at in range(len(steps))}  # a step's, or its delay's
    first_names |= {DONE: "done", SCRAP: "scrap"}
    listed: list[tuple[dict[str, Any], Counter[str]]] = []
    for at, step in enumerate(steps):
        if delayed[at] and step.delay is not None:
            delay = _scale(step.delay.distribution, scales[step.station])
            listed.append(({"station": waiting, "name": first_names[at], "time": delay}, Counter([step.name])))
        own = {"station": found.stations[step.station], "name": step.name, "time": step.time.distribution}
        onward = Counter({first_names[to]: count for to, count in route.transitions[at].items()})
        listed.append((own | {"initial_wip": route.initial[at]}, onward))
    entries = Counter({first_names[at] if found.waits_at_entry else names[at]: n for at, n in route.entries.items()})
    if len(entries) > 1:  # a route has one first step, so jobs that start at several need one more
        instant = {"dist": "constant", "mean": round_significant(found.settings["horizon"] * 1e-7, 1)}
        listed.insert(0, ({"station": entry, "name": names[-1], "time": instant}, entries))
    elif listed[0][0]["name"] not in entries:  # only jobs that come back to the first step wait for it
        listed.append(listed.pop(0))
    following = [*(step["name"] for step, _ in listed[1:]), "done"]
    return [step | {"next": _probabilities(counts, following[at])} for at, (step, counts) in enumerate(listed)]


def _probabilities(counts: Mapping[str, int], following: str) -> dict[str, float]:
    """They must add up to exactly 1, or the remainder would go to the following step."""
    total, likeliest = sum(counts.values()), max(counts, key=counts.__getitem__)
    chances = {name: round(count / total, _DIGITS) for name, count in counts.items()}
    chances[likeliest] = round(chances[likeliest] + 1 - sum(chances.values()), _DIGITS)
    return {name: chance for name, chance in chances.items() if name != following}


def _as_orders(times: Floats) -> dict[str, Any]:
    return {"orders": sorted(Counter(round_significant(time, 10) for time in times).items())}


def _as_rates(times: Floats, horizon: float) -> dict[str, Any]:
    """Returns a rate for each period, and the cv of the gaps once the changes of rate are taken out."""
    periods = int(np.clip(len(times) // 30, 1, _MAX_PERIODS))
    edges = np.array([round_significant(each, 8) for each in np.linspace(0, horizon, periods + 1)])
    counts = np.histogram(np.minimum(times, edges[-1]), edges)[0]
    gaps = np.diff(np.interp(times, edges, np.append(0, counts.cumsum())))
    cv = float(gaps.std() / gaps.mean()) if gaps.any() else 1.0
    rates = list(zip(edges.tolist(), map(round_significant, (counts / np.diff(edges)).tolist()), strict=False))
    return {"rate": rates, "cv": 1 if abs(cv - 1) < 0.05 else 0 if cv < 0.05 else min(round(cv, 2), 10)}


def mean_releases(times: Floats, span: float) -> dict[str, float]:
    """Returns a constant rate. Its cv is at most 1, since a log's bursts come from its own orders."""
    cv = min(_as_rates(times, span)["cv"], 1) if len(times) >= 30 else 1
    return {"rate": round_significant(len(times) / span), "cv": cv}


def measured_delays(found: Findings) -> Floats:
    """Returns the total delay before each station, before any scaling."""
    totals = np.zeros(len(found.stations))
    for step in (step for steps in found.steps for step in steps):
        totals[step.station] += step.waited * step.delay.distribution.mean if step.delay else 0
    return totals


def delay_scales(found: Findings, visits: pd.DataFrame, run: RunOptions) -> Floats:
    """Returns the factor on each station's delays with which jobs spend as long there as they did in the log.

    A job that waits overnight is also behind others, so the log alone cannot separate delay from queueing.
    """
    measured = measured_delays(found)
    counts = np.bincount(visits["station"], minlength=len(measured)).astype(float)
    sojourns = np.bincount(visits["station"], visits["sojourn"], len(measured)).astype(float)
    scales = (measured > 0).astype(float)
    for _ in range(_ROUNDS if scales.any() else 0):
        shortfall = sojourns - counts * _time_per_visit(found, make_scenario(found, scales), counts, run)
        close = np.abs(shortfall - measured) < _TOLERANCE * sojourns
        wanted = np.where(close, measured, shortfall * (shortfall > MIN_DELAY_SHARE * sojourns))
        scales = np.divide(wanted, measured, out=np.zeros(len(measured)), where=measured > 0)
    return scales


def _time_per_visit(found: Findings, scenario: Scenario, counts: Floats, run: RunOptions) -> Floats:
    expected = dict.fromkeys(found.stations, 0.0)
    for product, releases in zip(scenario.products, found.releases, strict=True):
        for step, visits in zip(product.route, routing.flow(product).visits * len(releases), strict=True):
            expected[step.station] = expected.get(step.station, 0) + visits
        rate = overwrite(unroll(product.releases.rate, 0), scenario.horizon, np.inf, 0)
        scenario = scenario.with_releases(rate, product.name)
    horizon = _DRAIN_HORIZONS * scenario.horizon
    spacing = horizon / min(1499, MAX_PRODUCT_POINTS // 10 // len(scenario.products))
    longer = scenario.model_copy(update={"horizon": horizon, "step": spacing})
    runs = replace(run, replications=int(np.clip(_VISITS_PER_ROUND / counts.sum(), 2, 200)), follow=False)
    forecast = registry.run_method(longer, "simulation", runs)
    spent = [
        np.trapezoid(forecast.curve("wip", station=name).value, forecast.times) if count else 0
        for name, count in zip(found.stations, counts, strict=True)
    ]
    return np.asarray(np.array(spent) / np.maximum([expected[name] for name in found.stations], np.maximum(counts, 1)))
