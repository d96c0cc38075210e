"""The result of moving each input of a scenario down and up."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from transient._util.diagnostics import Diagnostic
from transient.results.comparison import HIGHER, LOWER, NOISE, SAME, UNKNOWN, Estimate
from transient.scenario.schema import Scenario

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

SCREEN = "screening"  # the method of an effect that only the queue formula has estimated
CLEAR, ESTIMATED = "more than noise", "estimated"  # with NOISE, SAME and UNKNOWN, the verdicts of an effect
_COLUMNS = ("path", "down", "up", "base", "down_margin", "up_margin", "verdict", "method", "input")


class Side(NamedTuple):
    """The outcome of moving an input one way."""

    given: Any  # the value for `with_changes`, or None for a count that is 1 already
    value: float
    difference: Estimate  # from the base

    @property
    def is_clear(self) -> bool:
        return self.difference.verdict in (LOWER, HIGHER)


class InputEffect(NamedTuple):
    path: str
    label: str
    down: Side
    up: Side
    method: str

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.down, self.up

    @property
    def size(self) -> float:
        """The distance from down to up. If both clearly lie on one side of the base, it is to the further one."""
        down, up = (0.0 if math.isnan(each.difference.value) else each.difference.value for each in self.sides)
        if (self.down.is_clear and self.up.is_clear and down * up > 0) or math.isinf(down):
            return max(abs(down), abs(up))
        return abs(up - down)

    @property
    def verdict(self) -> str:
        differences = [each.difference for each in self.sides if each.given is not None]
        known = [each for each in differences if not math.isnan(each.value)]
        if not known:
            return UNKNOWN
        if self.down.is_clear or self.up.is_clear:
            return CLEAR
        if any(math.isnan(each.margin) for each in known):
            return ESTIMATED
        return NOISE if any(each.verdict == NOISE for each in known) else SAME


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sensitivity:
    """How far one measure moves when each input is lowered and raised. `sensitivity` returns it.

    Attributes
    ----------
    scenario : Scenario
        The scenario before any change.
    method : str
        Name of the method that made the forecasts.
    measure : str
        Name of the measure, such as "mean_wip".
    change : float
        The share by which the inputs other than counts were moved.
    replications, seed : int or None
        The number of replications of every forecast and their seed, if the method simulates.
    warnings : tuple of str
        Whatever is approximated or left out, and why any move has no forecast.
    diagnostics : tuple of Diagnostic
        The same warnings, each with a code.

    Examples
    --------
    >>> result = transient.sensitivity(transient.example("bike-frames"), replications=20, progress=False)
    >>> result.to_frame()["path"][0]
    'stations.Weld.machines'
    >>> figure = result.plot()
    """

    scenario: Scenario
    method: str
    measure: str
    change: float
    base: Estimate
    effects: tuple[InputEffect, ...]  # the largest first
    replications: int | None = None
    seed: int | None = None
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    @property
    def confirmed(self) -> list[InputEffect]:
        """The effects that the method itself has forecast."""
        return [each for each in self.effects if each.method != SCREEN]

    def to_frame(self) -> "pd.DataFrame":
        """Give the measure with each input lowered and raised, the largest effect first.

        Returns
        -------
        pandas.DataFrame
            A row for each input, with its path, the measure with it down and up, and the base. Then come the
            half-widths of the 95% intervals of the two differences from the base, the verdict, the method ("screening"
            if the input was not among the leaders of a large factory), and the input's name.
        """
        import pandas as pd

        rows = []
        for each in self.effects:
            numbers = each.down.value, each.up.value, self.base.value, *(x.difference.margin for x in each.sides)
            rows.append((each.path, *numbers, each.verdict, each.method, each.label))
        return pd.DataFrame(rows, columns=list(_COLUMNS))

    def summary(self) -> str:
        """Say which inputs matter most, and how many make no clear difference.

        Returns
        -------
        str
        """
        from transient.report.text.sweeps import sensitivity_sentence

        return sensitivity_sentence(self)

    def plot(self) -> "go.Figure":
        """Draw the largest effects as a tornado chart. A bar that is within noise is grey.

        Returns
        -------
        plotly.graph_objects.Figure
        """
        from transient.report import charts

        return charts.to_plotly(charts.tornado_figure(self))

    def _ipython_display_(self) -> None:
        print(self.summary())
        self.plot().show()

    def __repr__(self) -> str:
        return f"<Sensitivity of {self.measure} in {self.scenario.name!r} to {len(self.effects):,} inputs>"
