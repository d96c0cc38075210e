"""A Plotly figure that is updated in place. `st.plotly_chart` would redraw it from scratch, and lose the zoom."""

from collections.abc import Callable

from dashboard.components.mounting import mount, plotly_address
from dashboard.jobs import background
from transient.charts.style import Spec

REFRESH_SHARE_MS = 100  # for each other busy visitor, so that a class's refreshes leave time for its previews


def chart(
    key: str,
    figure: Spec,
    label: str,
    *,
    revision: int | None = None,
    refresh_ms: int | None = None,
    on_refresh: Callable[[], None] = lambda: None,
) -> None:
    """With a `revision`, the chart belongs to the plan editor: it shares its zoom, and is dimmed while behind it.

    With `refresh_ms`, the chart calls `on_refresh` and reruns the page so long after it has been drawn.
    """
    if refresh_ms is not None:
        refresh_ms = max(refresh_ms, REFRESH_SHARE_MS * (background.busy_visitors() - 1))
    data = {"name": key, "figure": figure, "label": label, "revision": revision, "refreshMs": refresh_ms}
    mount("chart", key, data | {"plotly": plotly_address()}, isolated=False, on_refresh_change=on_refresh)
