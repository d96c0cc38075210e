"""A progress bar that keeps rerunning the page for as long as it is shown."""

from dashboard.components.mounting import mount


def progress(title: str, share: float, detail: str, key: str = "progress") -> None:
    data = {"title": title, "share": share, "detail": detail}
    mount("progress", key, data, isolated=False, on_refresh_change=lambda: None)
