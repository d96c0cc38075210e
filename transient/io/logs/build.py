"""From a log to a scenario that runs, and its check against the log."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import Cancelled
from transient.io.logs import to_scenario
from transient.io.logs import visits as endings
from transient.io.logs.columns import Columns
from transient.io.logs.grouping import group
from transient.io.logs.machines import STRAY, Machines, find_machines
from transient.io.logs.options import LogImportOptions
from transient.io.logs.plan_ahead import LogEnd
from transient.io.logs.routes import find_route, fit_steps, with_waits
from transient.io.logs.rows import Log, read_log
from transient.io.logs.station_calendars import ALL_DAY, Working, find_working
from transient.io.logs.to_scenario import ENTRY, MOST_ORDERS, WAITING, Found, mean_releases, scenario_of
from transient.io.logs.visits import Visits, find_visits
from transient.methods import registry
from transient.methods.options import Progress, RunOptions
from transient.results.log_import import LogImport, NamedFit
from transient.scenario.times import written

CHECK_WORK = 1e7  # visits to simulate for the check


def build(columns: Columns, choices: LogImportOptions, options: RunOptions) -> LogImport:
    def stage(activity: str, share: float) -> None:
        if options.cancel.is_set():
            raise Cancelled
        if options.report:
            options.report(Progress(activity, share, ""))

    source, quiet = columns.sheet.source, replace(options, report=None)
    stage("Reading the log", 0.02)
    log = read_log(columns, choices)
    stage("Finding stations and routes", 0.35)
    grouped = group(log, choices.rare, columns)
    visits = find_visits(log, grouped, choices.repeats)
    pieces = dict(list(visits.pieces.groupby("station")))
    seen = visits.table.loc[~visits.table["first"] | visits.has_releases, ["station", "start", "ready"]]
    machines = [
        find_machines(pieces[at], seen[seen["station"] == at], log.tick)
        if at in pieces
        else Machines(1, 1, None, np.zeros(0), np.zeros(0))
        for at in range(len(grouped.stations))
    ]
    working = Working({}, visits, [Diagnostic.note("TODO", ALL_DAY)])
    if choices.shifts:
        working = find_working(log, visits, grouped.stations, machines, lambda: stage("Finding shifts", 0.45))
    visits = working.visits
    machines = [each._replace(calendar=working.calendars.get(at)) for at, each in enumerate(machines)]
    table, horizon = with_waits(visits, machines, log.tick), _rounded_up(float(visits.cases["left"].max()))
    table["product"], present = pd.factorize(table["product"], sort=True)
    cases = visits.cases.assign(outcome=endings.outcomes(visits))
    routes = [find_route(each, cases["outcome"], horizon) for _, each in table.groupby("product")]
    cases["was_there"] = cases.index.isin(np.concatenate([route.was_there for route in routes]))
    steps = fit_steps(table, grouped, routes, log.tick, choices.delays, lambda: stage("Fitting times", 0.55))
    releases = [np.sort(cases["entered"][(cases["product"] == at) & ~cases["was_there"]].to_numpy()) for at in present]
    products = [grouped.products[at] for at in present]
    found = Found(
        source,
        _settings(log, source, horizon, len(cases)),
        grouped.stations,
        machines,
        products,
        routes,
        steps,
        releases,
        visits.has_releases,
    )
    stage("Simulating", 0.7)
    scales = to_scenario.delay_scales(found, table, quiet)
    scenario = scenario_of(found, scales)
    stage("Simulating", 0.85)
    runs = replace(quiet, replications=int(np.clip(CHECK_WORK / len(table), 20, 1000)), follow=False)
    left = cases["left"].mask(cases["outcome"] == "open", horizon)
    mean_wip = float((left - cases["entered"].mask(cases["was_there"], 0)).sum() / horizon)
    return LogImport(
        scenario=scenario,
        forecast=registry.run(scenario, "simulation", runs),
        log_curves=_curves(cases, scenario.times),
        log_mean_wip=mean_wip,
        ending=_ending(found, table, cases, mean_wip),
        shares=_shares(table, float(to_scenario.measured_delays(found) @ scales)),
        fits=tuple(_fits(found, scales)),
        remarks=(
            *log.notes,
            *grouped.notes,
            *visits.notes,
            *_about_stations(found, table),
            *working.notes,
            *_about_cases(visits, cases),
            *_about_the_model(found, scales),
        ),
    )


def _rounded_up(time: float) -> float:
    grain = 10.0 ** (math.floor(math.log10(time)) - 3)
    return float(f"{math.ceil(time / grain - 1e-6) * grain:.6g}")


def _settings(log: Log, source: str, horizon: float, cases: int) -> dict[str, object]:
    name = (
        "".join(filter(str.isprintable, PurePath(source.removesuffix(".gz")).stem)).replace("_", " ").strip()[:100]
        or "Event log"
    )
    about = f"Built from an event log of {wording.counted(log.length, 'row')} and {wording.counted(cases, 'case')}."
    return {
        "name": name,
        "description": about,
        "time_unit": log.unit,
        "start": log.start and written(log.start),
        "horizon": horizon,
    }


def _curves(cases: pd.DataFrame, times: Floats) -> dict[str, Floats]:
    def so_far(moments: "pd.Series[float]") -> Floats:
        return np.asarray(np.searchsorted(np.sort(moments), times + 1e-9 * times[-1], "right"), dtype=float)

    released = so_far(cases["entered"][~cases["was_there"]])
    output, scrap = (so_far(cases["left"][cases["outcome"] == each]) for each in ("done", "scrap"))
    return {"wip": cases["was_there"].sum() + released - output - scrap, "released": released, "output": output}


def _ending(found: Found, table: pd.DataFrame, cases: pd.DataFrame, mean_wip: float) -> LogEnd:
    is_open, horizon = cases["outcome"] == "open", found.settings["horizon"]
    open_cases = {}
    for name, route, steps, (_, visits) in zip(
        found.products, found.routes, found.steps, table.groupby("product"), strict=True
    ):
        last = visits["last"].to_numpy() & is_open.loc[visits["case"]].to_numpy()
        open_cases[name] = Counter(steps[at].name for at in route.steps[last].tolist())
    # A log of finished cases lacks those that were released within a cycle time of its end.
    span = horizon if is_open.any() else max(horizon - float((cases["left"] - cases["entered"]).mean()), horizon / 2)
    releases = {name: mean_releases(times, span) for name, times in zip(found.products, found.releases, strict=True)}
    return LogEnd(open_cases, releases, mean_wip)


def _shares(table: pd.DataFrame, delays: float) -> dict[str, float]:
    whole = max(float(table["stay"].sum()), float(table["busy"].sum()) + delays)
    processing, unexplained = float(table["busy"].sum()) / whole, delays / whole
    return {"processing": processing, "queueing": max(1 - processing - unexplained, 0), "unexplained": unexplained}


def _fits(found: Found, scales: Floats) -> Iterator[NamedFit]:
    for product, steps in zip(found.products, found.steps, strict=True):
        yield from (NamedFit(product, step.name, found.stations[step.station], step.time) for step in steps)
        yield from (
            NamedFit(product, step.name, "", step.delay) for step in steps if step.delay and scales[step.station]
        )


def _about_stations(found: Found, table: pd.DataFrame) -> Iterator[Diagnostic]:
    named = list(zip(found.stations, found.machines, strict=True))
    yield Diagnostic.note(
        "TODO",
        "A station has as many machines as it had jobs in hand at once. Any breakdowns and setups are part of its "
        "times.",
    )
    if strays := [name for name, each in named if each.most_at_once > each.machines]:
        yield Diagnostic.note(
            "TODO",
            f"At {wording.listed(strays)}, still more jobs were in hand for under {STRAY:.0%} of the busy time. "
            f"Those are taken for slips in the booking.",
        )
    if batches := [f"{name} (up to {each.batch[1]})" for name, each in named if each.batch]:
        yield Diagnostic.note(
            "TODO", f"Jobs start and end together at {wording.listed(batches)}, and are read as batches."
        )
    waited = table[table["waited"]].groupby("station")["queued"].any()
    if unproven := [found.stations[at] for at in waited.index[~waited]]:
        yield Diagnostic.note(
            "TODO",
            f"No job ever queued at {wording.listed(unproven)}, so there may be more machines than the log shows.",
        )


def _about_cases(visits: Visits, cases: pd.DataFrame) -> Iterator[Diagnostic]:
    if not visits.has_releases:
        text = (
            "A case is released when its first row starts. The log shows no queue before that, where the simulation "
            "may have one."
        )
        yield Diagnostic.note("TODO", text, "--released names a column of release times.")
    if count := int(cases["was_there"].sum()):
        yield Diagnostic.note(
            "TODO", f"Initial WIP: {wording.counted(count, 'case')} that joined a route midway, early in the log."
        )
    if count := int((cases["outcome"] == "open").sum()):
        reason = "" if (visits.cases["outcome"] != "").all() else ", going by their last step and how recent it was"
        yield Diagnostic.note(
            "TODO",
            f"Still on the floor when the log ends: {wording.counted(count, 'case')}{reason}. They count as WIP, not "
            f"as done.",
        )
    if not (cases["outcome"] == "scrap").any():
        yield Diagnostic.note(
            "TODO",
            "No case is marked as scrap, so every one that ends counts as done.",
            "--outcome names a column that says 'scrap'.",
        )
    if len(cases) - cases["was_there"].sum() > MOST_ORDERS:
        yield Diagnostic.note(
            "TODO",
            f"With over {MOST_ORDERS:,} cases, the releases are a rate for each period rather than dated orders.",
        )


def _about_the_model(found: Found, scales: Floats) -> Iterator[Diagnostic]:
    times = [step.time for steps in found.steps for step in steps]
    if count := sum(math.isnan(fit.gap) and fit.distribution.dist != "constant" for fit in times):
        yield Diagnostic.note(
            "TODO",
            f"{count:,} of {len(times):,} steps have too few visits to fit. Each has its own mean, and the shape of "
            f"its station's times.",
        )
    if count := sum(fit.best_family is not None for fit in times):
        yield Diagnostic.note(
            "TODO", f"No family fits the times of {wording.counted(count, 'step')}, whose distribution is empirical."
        )
    if any(len(route.entries) > 1 for route in found.routes):
        yield Diagnostic.note(
            "TODO",
            f"Cases begin at several steps, so a step at '{ENTRY}', which takes next to no time, shares them out.",
        )
    if scales.any():
        text = (
            f"Waiting that queues and shifts do not explain, such as transport, is a delay at '{WAITING}' "
            f"before a step. It is sized so that jobs spend as long at each station as in the log, and it stays the "
            f"same under any other plan."
        )
        yield Diagnostic.note("TODO", text, "--no-delays leaves it out.")
