"""The Watch page: one run's queues and machines in motion, beside the mean of many."""

from typing import TYPE_CHECKING, Any

import numpy as np
import streamlit as st

from dashboard.state import workspace
from dashboard.tasks.background import BackgroundTask
from dashboard.tasks.simulation import SimulationStatus, simulator
from dashboard.tasks.visitors import per_visitor
from dashboard.widgets import selection, text
from dashboard.widgets.components import clock_data, mount, progress, save_button
from dashboard.widgets.header import about, header
from transient._util.arrays import Records
from transient._util.files import file_stem
from transient.io import workbook
from transient.report.charts.style import in_two_lines, numbers
from transient.report.text import forecast as summary
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station

if TYPE_CHECKING:
    from transient.methods.simulation.compiled.engine import CompiledEngine
    from transient.methods.simulation.trace import Film


# MERGED filming
# One run, filmed in the background.


class Filming(BackgroundTask):
    def __init__(self, scenario: Scenario, seed: int, replication: int) -> None:
        self.scenario, self.seed, self.replication = scenario, seed, replication
        self.film: Film | None = None
        self.failure = ""
        self._engine: CompiledEngine | None = None
        super().__init__()

    def work(self) -> None:
        self.failure = self.failure_of(self._shoot)

    def _shoot(self) -> None:
        from transient.methods.simulation.trace import camera, shoot  # numba would slow the dashboard's start

        self._engine = camera(self.scenario, self.seed)
        if not self.cancelled.is_set():
            self.film = shoot(self._engine, self.replication)

    def cancel(self) -> None:
        super().cancel()
        if self._engine is not None:
            self._engine.stop()


class Studio:
    def __init__(self) -> None:
        self.latest: Filming | None = None

    def filming(self, scenario: Scenario, seed: int, replication: int) -> Filming:
        """Asking for another run cancels the last."""
        last = self.latest
        if last is None or (last.scenario, last.seed, last.replication) != (scenario, seed, replication):
            self.stop()
            last = self.latest = Filming(scenario, seed, replication)
            last.thread.join(0.5)
        return last

    def stop(self) -> None:
        if self.latest is not None:
            self.latest.cancel()
        self.latest = None


@per_visitor(Studio.stop)
def studio() -> Studio:
    return Studio()


# MERGED page
# (the main part)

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
            text.notice(f"This plan cannot be simulated. {filming.failure}")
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
        text.notice(f"There is no mean of many replications. {status.failure}")
    elif status.forecast:
        text.say(f"The mean is of {summary.trust(status.forecast)}", "aside")


def _log(scenario: Scenario, seed: int, replication: int) -> str:
    from transient.methods.simulation.trace import event_log  # numba is slow to import

    return workbook.to_csv(event_log(scenario, seed, replication, MOST_LOGGED))[0]


def _mean(status: SimulationStatus) -> dict[str, Any] | None:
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
