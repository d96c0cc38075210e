"""The Watch page: one run's queues and machines in motion, beside the mean of many."""

from typing import TYPE_CHECKING, Any

import numpy as np
import streamlit as st

from dashboard.components import markup
from dashboard.components.clock import clock_data
from dashboard.components.mounting import mount
from dashboard.components.progress import progress
from dashboard.components.save_button import save_button
from dashboard.frame.header import about, header
from dashboard.jobs.simulation import Status, simulator
from dashboard.sharing import selection
from dashboard.watch.filming import studio
from dashboard.work import workspace
from transient.arrays import Records
from transient.charts.names import in_two_lines
from transient.charts.style import numbers
from transient.files import file_stem
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.sharing import export
from transient.summaries import summary

if TYPE_CHECKING:
    from transient.simulation.film import Film

ABOUT = "A forecast is the mean of many replications, and your factory will live through only one. This is one of them."
MOST_STATIONS = 16  # that are drawn
MOST_LOGGED = 300_000  # rows, which the browser gets in one message


def watch_page() -> None:
    work = workspace.current()
    scenario, number = work.scenario, selection.watched()
    filming = studio().filming(scenario, work.seed, number - 1)
    run = simulator().run_for(scenario, work.seed)
    run.begin()
    name = f"{file_stem(scenario.name)}-replication-{number}.csv"
    header(work, lambda: save_button("log", "Save as event log", name, lambda: _log(scenario, work.seed, number - 1)))
    about(work, ABOUT)
    status = run.status
    with st.container():
        if filming.failure:
            markup.notice(f"This plan cannot be simulated. {filming.failure}")
        elif filming.film is None:
            progress("Simulating…", 0, "The very first start compiles the simulation, once.")
    if filming.film is None:
        return
    identity = f"{work.revision}-{work.seed}-{number}"
    data = {
        "identity": identity,
        "number": number,
        "mean": _mean(status),
        "refreshMs": None if status.finished else 1500,
    }
    mount(
        "player",
        "player",
        data | _frames(scenario, filming.film),
        styles=("controls", "player"),
        on_another_change=lambda: st.session_state.update({selection.WATCHED: number + 1}),
        on_refresh_change=lambda: None,
    )
    if status.failure:
        markup.notice(f"There is no mean of many replications. {status.failure}")
    elif status.forecast:
        markup.say(f"The mean is of {summary.trust(status.forecast)}", "aside")


def _log(scenario: Scenario, seed: int, replication: int) -> str:
    from transient.simulation.journal import event_log  # numba is slow to import

    return export.to_csv(event_log(scenario, seed, replication, MOST_LOGGED))[0]


def _mean(status: Status) -> dict[str, Any] | None:
    if (forecast := status.forecast) is None:
        return None
    curves = {"value": "wip", "low": "wip_p05", "high": "wip_p95"}
    return {"times": forecast.times.tolist()} | {
        key: numbers(forecast.curve(name).value) for key, name in curves.items()
    }


def _frames(scenario: Scenario, film: "Film") -> dict[str, Any]:
    count = len(scenario.stations)
    shown = np.argsort(-film.wip.max(axis=1), kind="stable")[:MOST_STATIONS] if count > MOST_STATIONS else range(count)
    names = in_two_lines((each.name for each in scenario.stations), 20)
    stations = [_station(scenario.stations[index], film.stations[index]) for index in shown]
    return {
        "clock": clock_data(scenario),
        "horizon": scenario.horizon,
        "released": film.released.tolist(),
        "output": film.output.tolist(),
        "scrap": film.scrap.tolist(),
        "backlog": film.backlog.tolist(),
        "wip": film.wip.sum(axis=0).tolist(),
        "allStations": count,
        "stations": [each | {"lines": names[each["name"]]} for each in stations],
    }


def _station(station: Station, frames: Records) -> dict[str, Any]:
    """Its machines one by one if they are few, and else how many are at each activity. Both are [which][frame]."""
    shown = {"name": station.name, "waiting": frames["waiting"].tolist()}
    if (count := station.most_machines) > frames["jobs"].shape[1]:
        counts = [each.tolist() if each.any() else None for each in frames["machines"].T]
        return shown | {"unlimited": bool(np.isinf(count)), "counts": counts}
    return shown | {part: frames[part].T[: int(count)].tolist() for part in ("jobs", "activity")}
