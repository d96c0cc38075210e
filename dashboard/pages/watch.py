"""The Watch page: animates the queues and machines of one replication, beside the mean of many."""

from functools import partial
from typing import Any

import numpy as np
import streamlit as st

from dashboard.state import workspace
from dashboard.tasks.background import BackgroundTask, page_tasks
from dashboard.tasks.simulation import SimulationStatus, simulator
from dashboard.widgets import markup, share
from dashboard.widgets.components import mount, progress, save_button
from dashboard.widgets.header import header, subtitle
from transient import Scenario
from transient._util import file_stem
from transient._util.jit import is_compiling
from transient.io import to_csv
from transient.methods.simulation import (
    Animation,
    animation_engine,
    drawn_factors,
    drawn_scenario,
    event_log,
    record_animation,
)
from transient.methods.tfm import clock_data
from transient.report.charts import json_numbers, wrap_names
from transient.report.text import drawn_sentence, forecast_accuracy
from transient.results import parts_of

ABOUT = "A forecast is the mean of many replications, and your factory will go through only one. This is one of them."
FIRST_WAIT = 0.5  # seconds
MAX_STATIONS = 16  # no more are drawn
MAX_CREWS, MAX_PARTS = 6, 6  # nor of these
MAX_LOGGED = 300_000  # rows, which the browser gets in one message


def watch_page() -> None:
    work = workspace.current()
    scenario, number = work.scenario, share.watched_replication()
    task = page_tasks().ask("watch", (scenario, work.seed, number), partial(_record, scenario, work.seed, number - 1))
    recording = task.wait(FIRST_WAIT)
    run = simulator().run_for(scenario, work.seed)
    run.begin()
    name = f"{file_stem(scenario.name)}-replication-{number}.csv"
    log = partial(_event_log_csv, scenario, work.seed, number - 1)
    header(work, lambda: save_button("log", "Save as event log", name, log))
    subtitle(work, ABOUT)
    status = run.status
    with st.container():
        if task.failure:
            markup.notice(f"This plan cannot be simulated. {task.failure}")
        elif recording is None:
            progress("Simulating…", 0, "The animation is being compiled, once." * is_compiling())
    if recording is None:
        return
    data = {
        "identity": f"{work.revision}-{work.seed}-{number}",
        "number": number,
        "mean": _mean_wip(status),
        "refreshMs": None if status.finished else 1500,
    }
    data |= _frame_data(scenario, recording)
    show_next = partial(st.session_state.update, {share.REPLICATION_KEY: number + 1})
    mount("player", "player", data, on_another_change=show_next, on_refresh_change=lambda: None)
    if scenario.uncertain:
        markup.aside(drawn_sentence(scenario, drawn_factors(scenario, work.seed, number - 1)))
    if status.failure:
        markup.notice(f"There is no mean of many replications. {status.failure}")
    elif status.forecast:
        markup.aside(f"The mean is of {forecast_accuracy(status.forecast)}")


def _record(scenario: Scenario, seed: int, replication: int, task: BackgroundTask[Animation]) -> Animation:
    engine = animation_engine(drawn_scenario(scenario, seed, replication), seed)
    task.on_cancel(engine.stop)
    return record_animation(engine, replication)


def _event_log_csv(scenario: Scenario, seed: int, replication: int) -> str:
    return to_csv(event_log(scenario, seed, replication, MAX_LOGGED))[0]


def _mean_wip(status: SimulationStatus) -> dict[str, Any] | None:
    if (forecast := status.forecast) is None:
        return None
    curves = {"value": "wip", "low": "wip_p05", "high": "wip_p95"}
    values = {key: json_numbers(forecast.curve(name).value) for key, name in curves.items()}
    return {"times": forecast.times.tolist()} | values


def _frame_data(scenario: Scenario, recording: Animation) -> dict[str, Any]:
    count, peaks = len(scenario.stations), recording.wip.max(axis=1)
    shown = np.argsort(-peaks, kind="stable")[:MAX_STATIONS] if count > MAX_STATIONS else range(count)
    names = wrap_names((each.name for each in scenario.stations), 20)
    stations = [_station_data(scenario, index, recording) for index in shown]
    seen = np.unique(recording.stations["order"][list(shown)]) if scenario.work_orders else ()
    return {
        "clock": clock_data(scenario),
        "horizon": scenario.horizon,
        "released": recording.released.tolist(),
        "output": recording.output.tolist(),
        "scrap": recording.scrap.tolist(),
        "backlog": recording.backlog.tolist(),
        "wip": recording.wip.sum(axis=0).tolist(),
        "orderIds": {int(position): scenario.work_orders[position].id for position in seen if position >= 0},
        "allStations": count,
        "stations": [each | {"lines": names[each["name"]]} for each in stations],
        "crews": _crew_data(scenario, recording),
        "parts": _part_data(scenario, recording),
    }


def _crew_data(scenario: Scenario, recording: Animation) -> dict[str, Any]:
    busy, on_shift = recording.people_busy, recording.people_on_shift
    busiest = np.argsort(-busy.sum(axis=1) / np.maximum(on_shift.sum(axis=1), 1), kind="stable")
    rows = [
        {"name": scenario.crews[at].name, "values": busy[at].tolist(), "onShift": on_shift[at].tolist()}
        for at in sorted(busiest[:MAX_CREWS])
    ]
    return {"rows": rows, "all": len(scenario.crews)}


def _part_data(scenario: Scenario, recording: Animation) -> dict[str, Any]:
    """The parts for which jobs wait most come first. `names` has every part for which any job waits."""
    names, (lacking, short) = parts_of(scenario), (recording.stations[each].ravel() for each in ("lacking", "short"))
    waits = np.bincount(lacking[short > 0], short[short > 0], len(names))
    shortest = np.argsort(-waits, kind="stable")[:MAX_PARTS]
    rows = [{"name": names[at], "values": json_numbers(recording.stock[at])} for at in shortest]
    return {"rows": rows, "all": len(names), "names": {int(at): names[at] for at in np.flatnonzero(waits)}}


def _station_data(scenario: Scenario, index: int, recording: Animation) -> dict[str, Any]:
    """Returns the state of each machine if there are few, and else the number of machines in each activity.

    The lists are indexed by machine or activity, and then by frame.
    """
    station, frames = scenario.stations[index], recording.stations[index]
    waiting = frames["waiting"] + frames["short"]
    shown = {"name": station.name, "waiting": waiting.tolist(), "pauses": station.pauses}
    shown |= {part: frames[part].tolist() for part in ("short", "lacking") if frames["short"].any()}
    shown |= {part: frames[part].tolist() for part in ("moving", "leaving") if frames[part].any()}
    if (count := station.most_machines) > frames["jobs"].shape[1]:
        counts = [each.tolist() if each.any() else None for each in frames["machines"].T]
        if station.pauses and station.largest_batch == 1:  # the jobs that no machine on shift holds are paused
            shown["held"] = (recording.wip[index] - waiting - frames["moving"] - frames["leaving"]).tolist()
        return shown | {"unlimited": bool(np.isinf(count)), "counts": counts}
    parts = ["jobs", "activity", *["order"] * bool(scenario.work_orders)]
    return shown | {part: frames[part].T[: int(count)].tolist() for part in parts}
