"""A progress bar that keeps rerunning the page for as long as it is shown."""

from dashboard.components.mounting import mount
from transient.running.options import Progress


def progress(title: str, share: float, detail: str, key: str = "progress") -> None:
    data = {"title": title, "share": share, "detail": detail}
    mount("progress", key, data, isolated=False, on_refresh_change=lambda: None)


def show_progress(now: Progress) -> None:
    progress(now.activity, now.share, now.detail or "A very first run compiles the simulator, once.")
