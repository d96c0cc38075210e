"""A scenario that was built from a shop's tables, and how those tables were understood."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from statistics import fmean
from typing import NamedTuple

from transient._util import wording
from transient._util.diagnostics import Diagnostic
from transient._util.wording import DAY, counted
from transient.scenario.schema import Scenario
from transient.scenario.times import format_date

FINISHED_HEADINGS = ("Order", "Finished", "Forecast", "90% range", "Days later")


class TableRead(NamedTuple):
    name: str  # of its file, and of its sheet
    kind: str  # such as "work centres"
    rows: int
    columns: Mapping[str, str]  # the heading of each role
    unused: tuple[str, ...]  # the headings of the other columns that are not empty

    def __str__(self) -> str:
        return f"{self.name}: {counted(self.rows, 'row')} of {self.kind}"


class FinishedOrder(NamedTuple):
    """An order's actual finish, with the percentiles that were forecast. One beyond the old plan's end is None."""

    id: str
    actual: datetime
    has_hour: bool  # without one, whole days are compared
    p05: datetime | None
    p50: datetime | None
    p95: datetime | None

    def _as_known(self, moment: datetime) -> datetime:
        moment = moment.replace(second=0, microsecond=0)
        return moment if self.has_hour else moment.replace(hour=0, minute=0)

    @property
    def days_later(self) -> float | None:
        """How much later it finished than the forecast's median."""
        return (self.actual - self._as_known(self.p50)).total_seconds() / DAY if self.p50 else None

    @property
    def in_range(self) -> bool:
        actual = self._as_known(self.actual)
        return bool(
            self.p05 and self._as_known(self.p05) <= actual and (not self.p95 or actual <= self._as_known(self.p95))
        )

    def as_text(self) -> list[str]:
        """Returns its cells under `FINISHED_HEADINGS`."""
        actual, low, median, high = (
            format_date(self._as_known(each)) if each else "unfinished"
            for each in (self.actual, self.p05, self.p50, self.p95)
        )
        later = "" if self.days_later is None else f"{self.days_later:z.{int(self.has_hour)}f}"
        return [self.id, actual, median, low if low == high else f"{low} to {high}", later]


@dataclass(frozen=True, eq=False, repr=False)
class ShopImport:
    """The result of `transient.import_shop`, `transient.import_orders` and `transient.import_fab`.

    Attributes
    ----------
    scenario : Scenario
        The shop and its open orders.
    tables : tuple of TableRead
        Each table's `name`, `kind` and `rows`, its `columns` by role, and the headings that are `unused`.
    diagnostics : tuple of Diagnostic
        All that was assumed or left out. `notes` has them as text.
    finished : tuple of FinishedOrder
        After `import_orders`, each order that has finished since: its `id`, its `actual` finish, and the `p05`, `p50`
        and `p95` of its forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> jobs = pd.DataFrame({"Job": ["J1"], "Part": "Pin", "Qty": 50, "Work centre": "Mill", "Run (min/pc)": 3})
    >>> transient.import_shop(jobs, start="2027-01-04").tables[0].columns["quantity"]
    'Qty'
    """

    scenario: Scenario
    tables: tuple[TableRead, ...]
    diagnostics: tuple[Diagnostic, ...]
    finished: tuple[FinishedOrder, ...] = ()

    @property
    def notes(self) -> list[str]:
        return [str(each) for each in self.diagnostics]

    def summary(self) -> str:
        """Say what was imported, and how the orders that have finished compare with their forecast.

        Returns
        -------
        str
        """
        scenario = self.scenario
        assert scenario.start is not None
        orders = counted(len(scenario.work_orders), "open order")
        if begun := sum(each.at_step is not None for each in scenario.work_orders):
            orders += f" ({begun:,} on the floor)"
        parts = [counted(len(scenario.stations), "station"), counted(len(scenario.products), "product")]
        optional = {"crew": scenario.crews, "bought part": scenario.parts}
        parts += [*(counted(len(each), noun) for noun, each in optional.items() if each), orders]
        days = counted(scenario.horizon * wording.SECONDS[scenario.time_unit] / DAY, "day")
        text = f"{wording.listed(parts, 5)}. The plan starts on {format_date(scenario.start)}, and runs for {days}."
        return f"{text} {self._comparison()}" if self.finished else text

    def _comparison(self) -> str:
        within = sum(each.in_range for each in self.finished)
        text = f"Of {counted(len(self.finished), 'finished order')}, {within:,} ended within the forecast's 90% range."
        if not (gaps := [each.days_later for each in self.finished if each.days_later is not None]):
            return text
        mean = round(fmean(gaps), 1)
        when = f"{counted(abs(mean), 'day')} {'later' if mean > 0 else 'earlier'} than" if mean else "as"
        return f"{text} On average the finish was {when} forecast."

    def __repr__(self) -> str:
        return f"<ShopImport: {self.summary()}>"
