"""The result of a sweep: the measures of a scenario at each point of a grid of changes."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.errors import InputError, is_number, suggest
from transient.results.comparison import Estimate
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go


def value_text(value: Any) -> str:
    """Returns a value as it would be written after --set."""
    if isinstance(value, str):
        return value
    return f"{value:.12g}" if isinstance(value, float) and is_number(value) else json.dumps(value, default=str)


class Axis(NamedTuple):
    """One input of a sweep."""

    path: str
    label: str
    values: tuple[Any, ...]


class SweepPoint(NamedTuple):
    values: tuple[Any, ...]  # one for each axis
    figures: Mapping[str, Estimate]  # by measure
    replications: int | None = None
    precision: float | None = None
    wip: tuple[Floats, Floats] | None = None  # the times and the mean WIP, for the points of a fan
    problem: str = ""  # why it has no forecast
    deadlocked: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sweep:
    """A scenario's measures for every combination of the values of one to three inputs. `sweep` returns it.

    Attributes
    ----------
    scenario : Scenario
        The scenario before any change.
    method : str
        Name of the method that made the forecasts.
    seed : int or None
        The seed that all the points share, if the method simulates.
    warnings : tuple of str
        Whatever the points approximate or leave out, each once, and why any point has no forecast.
    diagnostics : tuple of Diagnostic
        The same warnings, each with a code.

    Examples
    --------
    >>> vary = {"stations.Weld.machines": [3, 4, 5]}
    >>> result = transient.sweep(transient.example("bike-frames"), vary, replications=20, progress=False)
    >>> list(result.to_frame().columns)
    ['stations.Weld.machines', 'measure', 'value', 'low', 'high']
    >>> result.scenario_at(4).stations[1].machines
    4
    >>> figure = result.plot("cycle_time")
    """

    scenario: Scenario
    method: str
    axes: tuple[Axis, ...]
    points: tuple[SweepPoint, ...]  # the last axis changes fastest
    seed: int | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def measures(self) -> list[str]:
        return list(self.points[0].figures)

    def figures(self, measure: str) -> list[Estimate]:
        """Returns one measure at each point."""
        if measure not in self.measures:
            raise InputError(f"This sweep has no measure '{measure}'. {suggest(str(measure), self.measures)}")
        return [each.figures[measure] for each in self.points]

    def scenario_at(self, *values: Any) -> Scenario:
        """Give the scenario of one point.

        Parameters
        ----------
        *values
            A value for each input, in the order of the table's columns.

        Returns
        -------
        Scenario
        """
        paths = [axis.path for axis in self.axes]
        if len(values) != len(paths):
            raise InputError(f"A point has one value for each of {', '.join(paths)}, and not {len(values)}.")
        return self.scenario.with_changes(dict(zip(paths, values, strict=True)))

    def to_frame(self) -> "pd.DataFrame":
        """Give the measures at every point, with 95% intervals if they were simulated.

        Returns
        -------
        pandas.DataFrame
            A row for each point and measure. There is a column named by each path, with its values as they were
            given, and then measure, value, low and high. If any point has no forecast, its numbers are NaN, and a
            last column, problem, says why.
        """
        import pandas as pd

        rows = [(point, key, each) for point in self.points for key, each in point.figures.items()]
        table: dict[str, Any] = {}
        for at, axis in enumerate(self.axes):
            kind = None if all(map(is_number, axis.values)) or all(type(x) is str for x in axis.values) else object
            table[axis.path] = pd.Series([point.values[at] for point, _, _ in rows], dtype=kind)
        table["measure"] = [key for _, key, _ in rows]
        table |= {name: [getattr(each, name) for _, _, each in rows] for name in ("value", "low", "high")}
        if any(each.problem for each in self.points):
            table["problem"] = [("Deadlock. " * point.deadlocked) + point.problem for point, _, _ in rows]
        return pd.DataFrame(table)

    def summary(self, measure: str = "mean_wip") -> str:
        """Say where a measure is lowest and highest, and which input moves it most.

        Parameters
        ----------
        measure : str, default "mean_wip"
            One of the table's measures.

        Returns
        -------
        str
        """
        from transient.report.text.sweeps import sweep_sentence

        return sweep_sentence(self, measure)

    def plot(self, measure: str = "mean_wip") -> "go.Figure":
        """Draw a measure over the grid.

        One input gives a line with its interval, and a fan of WIP curves. Two give a heat map, and three give a heat
        map for each value of the input that has the fewest.

        Parameters
        ----------
        measure : str, default "mean_wip"
            One of the table's measures.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.sweep_figure(self, measure))

    def _ipython_display_(self) -> None:
        print(self.summary())
        self.plot().show()

    def __repr__(self) -> str:
        shape = " by ".join(str(len(axis.values)) for axis in self.axes)
        return f"<Sweep of {self.scenario.name!r} by {self.method}, {shape} points>"
