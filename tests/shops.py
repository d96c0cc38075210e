"""Short ways to write the small factories that tests tell stories about."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

import transient

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


def constant(mean):
    return {"dist": "constant", "mean": mean}


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def step(station, time, waiting=0, **fields):
    time = time if isinstance(time, dict) else constant(time)
    return {"station": station, "time": time, "initial_wip": waiting, **fields}


def product(name, *route, rate=0, cv=1, orders=(), priority=0):
    releases = {"rate": rate, "cv": cv, "orders": list(orders)}
    return {"name": name, "priority": priority, "route": list(route), "releases": releases}


def priced(item, demand=0, due=(), **costs):
    return item | {"demand": {"rate": demand, "orders": list(due)}, "costs": costs}


def shop(*products, horizon, every=1, crews=None, parts=(), **stations):
    """Stations are those that the routes visit, with any fields that are given under their names.

    `crews` has each crew's people by name.
    """
    names = dict.fromkeys([each["station"] for item in products for each in item["route"]] + list(stations))
    listed = [{"name": name, **stations.get(name, {})} for name in names]
    settings = {"version": 1, "time_unit": "h", "horizon": horizon, "step": every}
    settings |= {"crews": [{"name": name, "people": people} for name, people in (crews or {}).items()], "parts": parts}
    return transient.load(settings | {"stations": listed, "products": list(products)})


def order_book(*orders, products, horizon=100, **stations):
    """Each order is an id, a product's name and its other fields. `products` has each product's fields by name."""
    listed = [{"name": name, **fields} for name, fields in products.items()]
    given = [{"id": name, "product": item, **fields} for name, item, fields in orders]
    return shop(*listed, horizon=horizon, **stations).with_work_orders(given)


def machine(time, *, horizon, every=1, rate=0, cv=1, waiting=0, orders=(), **fields):
    job = product("Job", step("M", time, waiting), rate=rate, cv=cv, orders=orders)
    return shop(job, horizon=horizon, every=every, M=fields)


def values(forecast, metric, **scope):
    return forecast.curve(metric, **scope).value


def standard_errors(curve):
    return (curve.high - curve.value) / 1.96


def rms_z(curve, truth, truth_error=0.0):
    """The root-mean-square gap in standard errors: about 1 when the curve is right."""
    errors = np.hypot(standard_errors(curve), truth_error)
    return float(np.sqrt(np.mean(((curve.value - truth)[errors > 1e-9] / errors[errors > 1e-9]) ** 2)))


def reference(name):
    return transient.load(CASES / f"{name}.yaml"), pd.read_csv(CASES / f"{name}.csv")


def mm1_distribution(scenario, size):
    """[point, jobs]: the exact distribution of WIP at one exponential machine, whose plan changes at reported times."""
    (job,) = scenario.products
    states, service = [np.eye(size)[job.initial_wip]], 1 / job.route[0].time.mean
    for start, length in zip(scenario.times, np.diff(scenario.times), strict=False):
        rate = next(rate for time, rate in reversed(job.releases.rate) if time <= start)
        states.append(states[-1] @ _transitions(rate, service, length, size))
    return np.array(states)


@cache
def _transitions(rate, service, length, size):
    generator = rate * np.eye(size, k=1) + service * np.eye(size, k=-1)
    return linalg.expm(length * (generator - np.diag(generator.sum(axis=1))))


def error(predicted, truth):
    """The mean absolute error, as a share of the mean."""
    return float(np.abs(np.asarray(predicted) - np.asarray(truth)).sum() / np.sum(truth))


def gamma(mean, cv, **fields):
    return {"dist": "gamma", "mean": mean, "cv": cv, **fields}


def line(*times, rate=1, cv=1, autocorrelation=0, horizon=100, **stations):
    """One product through stations A, B, C and so on. A time may come with its step's other fields."""
    steps = (each if isinstance(each, tuple) else (each, {}) for each in times)
    route = [step(name, time, name=name, **fields) for name, (time, fields) in zip("ABCDEFGHIJ", steps, strict=False)]
    job = product("Job", *route, rate=rate, cv=cv)
    job["releases"]["autocorrelation"] = autocorrelation
    return shop(job, horizon=horizon, **stations)
