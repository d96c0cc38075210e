"""How often an import finds the shifts of random factories: python -m benchmarks.shift_logs [FIRST_SEED] [COUNT]

Each factory is simulated to a log, which is imported. The what-if is one more machine at the busiest station.
"""

import sys
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import transient
from transient._util.arrays import Floats
from transient._util.wording import WEEK
from transient.scenario import shifts, timetable
from transient.scenario.profiles import value_at

# For each shift, whether it has all the machines or about half of them.
CALENDARS: list[dict[str, bool]] = [
    {"Mon-Fri 08:00-16:00": True},
    {"Mon-Fri 06:00-22:00": True},
    {"Mon-Fri 07:00-12:00": True, "Mon-Fri 12:30-15:30": True},
    {"Mon-Thu 07:30-16:30": True, "Fri 07:30-13:00": True},
    {"Mon-Fri 06:00-22:00": True, "Sat 06:00-14:00": False},
    {"Mon-Fri 06:00-14:00": True, "Mon-Fri 14:00-22:00": False},
    {"Sun-Thu 22:00-06:00": True},
    {"Mon-Fri 06:00-06:00": True},
    {"Mon-Sun 07:00-19:00": True},
]
KINDS = ("shifts", "mixed", "pausing", "round the clock", "round the clock, orders by day")
HOURS = np.arange(0, WEEK, 900) + 450.0
AGREEING = 0.95  # of the week, in which a calendar must have the right count
MIN_HELD = 5
NEAR, MATERIAL = 0.25, 0.1  # of the what-if's true saving; and of the cycle time, for a saving to be scored


class Case(NamedTuple):
    scenario: transient.Scenario
    log: pd.DataFrame
    busiest: str
    holiday: bool


def week_of(station: Any) -> Floats:
    """[quarter of an hour]: its machines."""
    if isinstance(station.machines, int):
        return np.full(len(HOURS), float(station.machines))
    return value_at(shifts.to_week(station.machines.shifts), HOURS)


def random_case(seed: int) -> Case:
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    weeks, size, per_week = int(random.integers(3, 13)), int(random.integers(2, 7)), float(random.uniform(25, 120))
    start = pd.Timestamp("2027-01-04") + pd.Timedelta(days=int(random.integers(7)))
    usual, holiday = CALENDARS[random.integers(len(CALENDARS))], kind == "shifts" and random.random() < 0.4
    day = 24 * (7 + (2 - start.day_of_week) % 7)  # the Wednesday of the second week
    loads = random.uniform(0.1, 0.7, size)
    loads[busiest := int(random.integers(size))] = random.uniform(0.75, 0.92)
    stations, route = [], []
    for at, load in enumerate(loads):
        count = int(random.integers(1, 4))
        station: dict[str, Any] = {"name": f"S{at + 1}", "machines": count}
        calendar = CALENDARS[random.integers(len(CALENDARS))] if kind == "mixed" else usual
        hours = 168.0 * count
        if kind in ("shifts", "pausing") or (kind == "mixed" and random.random() < 0.7):
            counts = {text: count if full or kind == "pausing" else -(-count // 2) for text, full in calendar.items()}
            station |= {"machines": {"shifts": counts}, "downtime": [[day, day + 24, "all"]] * holiday}
            hours = float(value_at(shifts.to_week(counts), HOURS).sum() / 4)
        elif random.random() < 0.3:
            mean_times = {"uptime": 60, "repair": 3}
            station["breakdowns"] = {key: {"dist": "exponential", "mean": mean} for key, mean in mean_times.items()}
        time = {"dist": "lognormal", "mean": load * hours / per_week, "cv": float(random.uniform(0.1, 1))}
        if at and random.random() < 0.15:
            transport = {"dist": "lognormal", "mean": float(random.uniform(0.5, 6)), "cv": 0.3}
            route.append({"station": "Transport", "time": transport})
        stations.append(station)
        route.append({"station": station["name"], "time": time})
    if any(step["station"] == "Transport" for step in route):
        stations.append({"name": "Transport", "machines": "unlimited"})
    times = random.uniform(0, 168 * weeks, round(per_week * weeks))
    if kind == KINDS[-1] or (kind != KINDS[-2] and random.random() < 0.5):  # on weekdays from 08:00 to 16:00
        days = [each for each in range(7 * weeks) if (each + start.day_of_week) % 7 < 5]
        times = 24 * random.choice(days, len(times)) + random.uniform(8, 16, len(times))
    job = {"name": "Job", "route": route, "releases": {"orders": [[each, 1] for each in np.sort(times).tolist()]}}
    settings = {"version": 1, "time_unit": "h", "start": f"{start:%F}", "horizon": 168 * weeks}
    scenario = transient.load(settings | {"stations": stations, "products": [job]})
    log = _pausing_log(scenario, seed) if kind == "pausing" else transient.event_log(scenario, seed=seed)
    log = log[log["station"] != "Transport"]
    dates = {name: log[name].dt.round("min" if seed % 2 else "s") for name in ("released", "start", "end")}
    log = log.assign(**dates).drop(columns=["released"] * (random.random() < 0.25))
    return Case(scenario, log, f"S{busiest + 1}", holiday)


def _pausing_log(scenario: transient.Scenario, seed: int) -> pd.DataFrame:
    """All stations stop together, so the factory is simulated on a clock that only counts the hours on shift."""
    points = np.array(timetable.machines_of(scenario.stations[0], scenario))
    worked = np.append(0, (np.diff(points[:, 0]) * (points[:-1, 1] > 0)).cumsum())
    fields: dict[str, Any] = scenario.to_dict() | {
        "start": None,
        "horizon": float(np.interp(scenario.horizon, points[:, 0], worked)),
    }
    for given, station in zip(fields["stations"], scenario.stations, strict=True):
        given["machines"] = "unlimited" if station.name == "Transport" else int(station.most_machines)
    released = np.array([time for time, _ in scenario.product().releases.orders])
    orders = np.interp(released, points[:, 0], worked) + 1e-7 * np.arange(1, len(released) + 1)
    fields["products"][0]["releases"] = {"orders": [[each, 1] for each in orders.tolist()]}
    log = transient.event_log(transient.load(fields), seed=seed)
    hours = {name: np.interp(log.pop(f"{name} (h)"), worked, points[:, 0]) for name in ("start", "end")}
    hours["released"] = released[np.searchsorted(orders, log.pop("released (h)") - 1e-8)]
    return log.assign(
        **{name: pd.Timestamp(str(scenario.start)) + pd.to_timedelta(each, "h") for name, each in hours.items()}
    )


def saving(scenario: transient.Scenario, name: str) -> tuple[float, float]:
    """The mean cycle time, and how much one more machine on every shift shortens it."""
    machines: Any = next(each.machines for each in scenario.stations if each.name == name)
    more = machines + 1 if isinstance(machines, int) else {"shifts": {key: n + 1 for key, n in machines.shifts.items()}}
    before, after = (mean_cycle_time(each) for each in (scenario, scenario.with_machines(more, name)))
    return before, before - after


def mean_cycle_time(scenario: transient.Scenario) -> float:
    """By Little's law, over a horizon that is long enough for every job to finish."""
    horizon = 2 * scenario.horizon
    longer = transient.load(scenario.to_dict() | {"horizon": horizon, "step": horizon / 2000})
    forecast = transient.predict(longer, replications=40, seed=1, workers=1, progress=False)
    return float(np.trapezoid(forecast.curve("wip").value, forecast.times) / forecast.curve("output").value[-1])


def times_held(rows: pd.DataFrame, week: Floats) -> int:
    """The jobs that started in the first minute of a shift."""
    minutes = 1440 * rows["start"].dt.day_of_week + 60 * rows["start"].dt.hour + rows["start"].dt.minute
    return int(minutes.isin(15 * np.flatnonzero((week > 0) & (np.roll(week, 1) == 0))).sum())


def scores(seed: int) -> dict[str, list[bool]]:
    case, found = random_case(seed), defaultdict[str, list[bool]](list)
    imported = transient.import_log(case.log, time_unit="h", workers=1, progress=False).scenario
    back = {each.name: each for each in imported.stations}
    for station in (each for each in case.scenario.stations if each.name != "Transport"):
        truth, ours = week_of(station), week_of(back[station.name])
        if isinstance(station.machines, int):
            found["false shifts"].append(bool(np.ptp(ours)))
        else:
            found["shifts found"].append(bool(np.ptp(ours)))
            if times_held(case.log[case.log["station"] == station.name], truth) >= MIN_HELD:
                found["shifts found where jobs waited for them"].append(bool(np.ptp(ours)))
            found["hours right"].append(bool(((truth > 0) == (ours > 0)).mean() >= AGREEING))
            found["hours and counts right"].append(bool((truth == ours).mean() >= AGREEING))
    found["holiday found" if case.holiday else "false holiday"].append(any(each.downtime for each in back.values()))
    if KINDS[seed % len(KINDS)] == "pausing":  # no engine pauses work, so there is no true what-if
        means = {step.station: step.time_for(1).mean for step in imported.product().route}
        steps = (step for step in case.scenario.product().route if step.station != "Transport")
        found["mean time within 15%"] += [abs(means[step.station] / step.time_for(1).mean - 1) < 0.15 for step in steps]
    elif "released" in case.log and (true := saving(case.scenario, case.busiest))[1] > MATERIAL * true[0]:
        without = transient.import_log(case.log, time_unit="h", shifts=False, workers=1, progress=False).scenario
        for name, each in (("what-if within 25%", imported), ("the same with no shifts", without)):
            found[name].append(abs(saving(each, case.busiest)[1] / true[1] - 1) <= NEAR)
    return found


def main(first: int = 2000, count: int = 100) -> None:
    warnings.simplefilter("ignore", transient.ForecastWarning)
    totals: dict[str, dict[str, list[bool]]] = {kind: defaultdict(list) for kind in KINDS}
    for seed in range(first, first + count):
        for name, each in scores(seed).items():
            totals[KINDS[seed % len(KINDS)]][name] += each
    for kind, measures in totals.items():
        print(f"{kind}: " + "; ".join(f"{name} {sum(each)} of {len(each)}" for name, each in sorted(measures.items())))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
