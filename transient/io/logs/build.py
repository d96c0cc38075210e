"""Builds a scenario from an event log: runs each step in turn, and simulates the result to check it against the log."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import PurePath

import numpy as np
import pandas as pd

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.errors import Cancelled
from transient.io.logs import to_scenario
from transient.io.logs.calendars import ALL_DAY, find_calendars
from transient.io.logs.columns import Columns
from transient.io.logs.grouping import group_rows
from transient.io.logs.machines import BOOKING_ERRORS, Machines, find_machines
from transient.io.logs.options import LogImportOptions
from transient.io.logs.routes import add_waits, find_route, fit_steps
from transient.io.logs.rows import Log, read_log
from transient.io.logs.to_scenario import ENTRY, MAX_ORDERS, WAITING, Findings
from transient.io.logs.visits import Visits, find_visits, infer_outcomes
from transient.io.tables.sheet import Notes
from transient.methods import registry
from transient.methods.options import Progress, RunOptions
from transient.results.log_import import LogEnd, LogImport, NamedFit
from transient.scenario.times import format_date

_CHECK_VISITS = 1e7  # to simulate for the check


def build_from_log(columns: Columns, options: LogImportOptions, run: RunOptions) -> LogImport:
    def report(activity: str, share: float) -> None:
        if run.cancel.is_set():
            raise Cancelled
        if run.report:
            run.report(Progress(activity, share, ""))

    source, quiet = columns.sheet.source, replace(run, report=None)
    report("Reading the log", 0.02)
    log = read_log(columns, options)

    report("Finding stations and routes", 0.35)
    grouped = group_rows(log, options.rare, columns)
    stations, visits = grouped.stations, find_visits(log, grouped, options.repeats)
    machines, shift_notes = _find_all_machines(visits, len(stations), log.tick), Notes()
    if options.shifts:
        finding = partial(report, "Finding shifts", 0.45)
        calendars, visits = find_calendars(log, visits, stations, machines, shift_notes, finding)
        machines = [each._replace(calendar=calendars.get(at)) for at, each in enumerate(machines)]
    else:
        shift_notes.note("no-shifts", ALL_DAY)
    table, horizon = add_waits(visits, machines, log.tick), _round_up(float(visits.cases["left"].max()))
    table["product"], present = pd.factorize(table["product"], sort=True)
    cases = visits.cases.assign(outcome=infer_outcomes(visits))
    routes = [find_route(each, cases["outcome"], horizon) for _, each in table.groupby("product")]
    cases["initial"] = cases.index.isin(np.concatenate([route.initial_cases for route in routes]))
    steps = fit_steps(table, grouped.kinds, routes, log.tick, options.delays, partial(report, "Fitting times", 0.55))
    releases = [np.sort(cases["entered"][(cases["product"] == at) & ~cases["initial"]].to_numpy()) for at in present]
    settings, products = _settings(log, source, horizon, len(cases)), [grouped.products[at] for at in present]
    found = Findings(source, settings, stations, machines, products, routes, steps, releases, visits.has_releases)

    report("Simulating", 0.7)
    scales = to_scenario.delay_scales(found, table, quiet)
    scenario = to_scenario.make_scenario(found, scales)
    report("Simulating", 0.85)
    check = replace(quiet, replications=int(np.clip(_CHECK_VISITS / len(table), 20, 1000)), follow=False)
    left = cases["left"].mask(cases["outcome"] == "open", horizon)
    mean_wip = float((left - cases["entered"].mask(cases["initial"], 0)).sum() / horizon)
    _note_stations(found, table, log.notes)
    log.notes.extend(shift_notes)
    _note_cases(visits, cases, log.notes)
    _note_model(found, scales, log.notes)
    return LogImport(
        scenario=scenario,
        forecast=registry.run_method(scenario, "simulation", check),
        log_curves=_log_curves(cases, scenario.times),
        log_mean_wip=mean_wip,
        log_end=_log_end(found, table, cases, mean_wip),
        shares=_cycle_time_shares(table, float(to_scenario.measured_delays(found) @ scales)),
        fits=tuple(_named_fits(found, scales)),
        diagnostics=tuple(log.notes),
    )


def _find_all_machines(visits: Visits, stations: int, tick: float) -> list[Machines]:
    pieces = dict(list(visits.pieces.groupby("station")))
    waits = visits.table.loc[visits.wait_known, ["station", "start", "ready"]]
    unused = Machines(1, 1, None, np.zeros(0), np.zeros(0))
    return [
        find_machines(pieces[at], waits[waits["station"] == at], tick) if at in pieces else unused
        for at in range(stations)
    ]


def _round_up(time: float) -> float:
    grain = 10.0 ** (math.floor(math.log10(time)) - 3)
    return float(f"{math.ceil(time / grain - 1e-6) * grain:.6g}")


def _settings(log: Log, source: str, horizon: float, cases: int) -> dict[str, object]:
    stem = "".join(filter(str.isprintable, PurePath(source.removesuffix(".gz")).stem))
    name = stem.replace("_", " ").strip()[:100] or "Event log"
    about = f"Built from an event log of {wording.counted(log.length, 'row')} and {wording.counted(cases, 'case')}."
    start = log.start and format_date(log.start)
    return {"name": name, "description": about, "time_unit": log.unit, "start": start, "horizon": horizon}


def _log_curves(cases: pd.DataFrame, times: Floats) -> dict[str, Floats]:
    def so_far(moments: "pd.Series[float]") -> Floats:
        return np.asarray(np.searchsorted(np.sort(moments), times + 1e-9 * times[-1], "right"), dtype=float)

    released = so_far(cases["entered"][~cases["initial"]])
    output, scrap = (so_far(cases["left"][cases["outcome"] == each]) for each in ("done", "scrap"))
    return {"wip": cases["initial"].sum() + released - output - scrap, "released": released, "output": output}


def _log_end(found: Findings, table: pd.DataFrame, cases: pd.DataFrame, mean_wip: float) -> LogEnd:
    is_open, horizon = cases["outcome"] == "open", found.settings["horizon"]
    open_cases = {}
    by_product = zip(found.products, found.routes, found.steps, table.groupby("product"), strict=True)
    for name, route, steps, (_, visits) in by_product:
        last = visits["last"].to_numpy() & is_open.loc[visits["case"]].to_numpy()
        open_cases[name] = Counter(steps[at].name for at in route.steps[last].tolist())
    # A log of finished cases lacks those that were released within a cycle time of its end.
    span = horizon if is_open.any() else max(horizon - float((cases["left"] - cases["entered"]).mean()), horizon / 2)
    releases = [to_scenario.mean_releases(times, span) for times in found.releases]
    return LogEnd(open_cases, dict(zip(found.products, releases, strict=True)), mean_wip)


def _cycle_time_shares(table: pd.DataFrame, delays: float) -> dict[str, float]:
    whole = max(float(table["sojourn"].sum()), float(table["busy"].sum()) + delays)
    processing, unexplained = float(table["busy"].sum()) / whole, delays / whole
    return {"processing": processing, "queueing": max(1 - processing - unexplained, 0), "unexplained": unexplained}


def _named_fits(found: Findings, scales: Floats) -> Iterator[NamedFit]:
    for product, steps in zip(found.products, found.steps, strict=True):
        yield from (NamedFit(product, step.name, found.stations[step.station], step.time) for step in steps)
        yield from (NamedFit(product, one.name, "", one.delay) for one in steps if one.delay and scales[one.station])


def _note_stations(found: Findings, table: pd.DataFrame, notes: Notes) -> None:
    named = list(zip(found.stations, found.machines, strict=True))
    text = "A station has as many machines as it had jobs in process at once."
    notes.note("machines", f"{text} Any breakdowns and setups are part of its times.")
    if names := wording.listed([name for name, each in named if each.peak_jobs > each.machines]):
        text = f"At {names}, still more jobs were in process for under {BOOKING_ERRORS:.0%} of the busy time."
        notes.note("booking-errors", f"{text} Those are treated as booking errors.")
    if names := wording.listed([f"{name} (up to {each.batch[1]})" for name, each in named if each.batch]):
        notes.note("batches", f"Jobs start and end together at {names}, and are read as batches.")
    queued = table[table["waited"]].groupby("station")["queued"].any()
    if names := wording.listed([found.stations[at] for at in queued.index[~queued]]):
        notes.note("no-queue", f"No job ever queued at {names}, so there may be more machines than the log shows.")


def _note_cases(visits: Visits, cases: pd.DataFrame, notes: Notes) -> None:
    if not visits.has_releases:
        text = (
            "A case is released when its first row starts. The log shows no queue before that, where the simulation "
            "may have one."
        )
        notes.note("no-releases", text, "--released names a column of release times.")
    if initial := int(cases["initial"].sum()):
        text = f"Initial WIP: {wording.counted(initial, 'case')} that joined a route midway, early in the log."
        notes.note("initial-wip", text)
    if count := int((cases["outcome"] == "open").sum()):
        reason = "" if (visits.cases["outcome"] != "").all() else ", going by their last step and how recent it was"
        text = f"Still in process when the log ends: {wording.counted(count, 'case')}{reason}."
        notes.note("open-cases", f"{text} They count as WIP, not as done.")
    if not (cases["outcome"] == "scrap").any():
        text = "No case is marked as scrap, so every one that ends counts as done."
        notes.note("no-scrap", text, "--outcome names a column that says 'scrap'.")
    if len(cases) - initial > MAX_ORDERS:
        text = f"With over {MAX_ORDERS:,} cases, the releases are a rate for each period rather than dated orders."
        notes.note("releases-as-rates", text)


def _note_model(found: Findings, scales: Floats, notes: Notes) -> None:
    times = [step.time for steps in found.steps for step in steps]
    if count := sum(math.isnan(fit.gap) and fit.distribution.dist != "constant" for fit in times):
        text = f"{count:,} of {len(times):,} steps have too few visits to fit."
        notes.note("few-visits", f"{text} Each has its own mean, and the shape of its station's times.")
    if count := sum(fit.best_family is not None for fit in times):
        text = f"No family fits the times of {wording.counted(count, 'step')}, whose distribution is empirical."
        notes.note("empirical-times", text)
    if any(len(route.entries) > 1 for route in found.routes):
        text = f"Cases begin at several steps, so a step at '{ENTRY}', which takes almost no time, distributes them."
        notes.note("entry-step", text)
    if scales.any():
        text = (
            f"Waiting that queues and shifts do not explain, such as transport, is a delay at '{WAITING}' "
            f"before a step. It is sized so that jobs spend as long at each station as in the log, and it stays the "
            f"same under any other plan."
        )
        notes.note("unexplained-waiting", text, "--no-delays leaves it out.")
