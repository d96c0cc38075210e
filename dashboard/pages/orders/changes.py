"""Finds which orders gain and which lose by the last change, and says so."""

from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from dashboard.state.workspace import Workspace
from transient import Scenario
from transient._util import SECONDS, counted, duration, listed
from transient.report.text import AT_RISK, chance_change, late_count_text
from transient.results import OrderForecast

_NAMED = 3  # orders that gain, and orders that lose


def earlier_scenarios(work: Workspace, seen: Iterable[Scenario]) -> list[Scenario]:
    """Returns the states that the present one was edited from, the latest first, while their times mean the same.

    Several edits on another page count as one change, so it leaves out all but the first of those that were not `seen`.
    """
    now = work.state
    clock = now.document, now.scenario.start, now.scenario.time_unit
    same = takewhile(
        lambda each: (each.document, each.scenario.start, each.scenario.time_unit) == clock, reversed(work.earlier)
    )
    earlier = [each.scenario for each in same if each.scenario.work_orders and each.scenario is not now.scenario]
    kept = set(map(id, [*seen, *earlier[-1:]]))
    return [each for each in earlier if id(each) in kept]


class Effect:
    """What a change does to each order. An order gains or loses if its chance of being on time clearly changes.

    Its finish decides instead if it has no due date, if it is at risk, or if it is the one that was changed.
    """

    def __init__(self, before: OrderForecast, after: OrderForecast) -> None:
        self.before, self.after, self.changes = before, after, after.changes_from(before)
        old = {order.id: (at, order) for at, order in enumerate(before.scenario.work_orders)}
        orders = after.scenario.work_orders
        pairs = [old.pop(order.id, (-1, None)) for order in orders]
        places = np.array([at for at, _ in pairs])
        edited = np.array([was is not order and was != order for (_, was), order in zip(pairs, orders, strict=True)])
        self._edited, self._removed = [orders[at].id for at in np.flatnonzero(edited)], list(old)
        self._added = bool((places[edited] < 0).all())

        self.delay = np.nan_to_num(self.changes.mean_delay)
        moved = self.changes.moved & (edited | ~(after.on_time >= AT_RISK))
        # It is above 0 for a gain. A change of chance ranks above any change of finish alone.
        by_finish = moved * -self.delay / (1 + np.abs(self.delay).max())
        self.score = np.where(self.changes.clear, self.changes.gain + np.sign(self.changes.gain), by_finish)

    @property
    def sentence(self) -> str:
        ranked = np.argsort(self.score, kind="stable")
        gaining, losing = ranked[self.score[ranked] > 0][::-1].tolist(), ranked[self.score[ranked] < 0].tolist()
        late = [late_count_text(each.on_time) for each in (self.before, self.after)]
        total = f" The expected number of late orders goes from {late[0]} to {late[1]}." * (late[0] != late[1])
        if not (gaining or losing):
            return f"{self._cause}, no order clearly gains or loses.{total}"
        return f"{self._cause}, {self._group(gaining, 'gain')}, and {self._group(losing, 'lose')}.{total}"

    @property
    def _cause(self) -> str:
        if (
            self.before.scenario.model_copy(update={"work_orders": self.after.scenario.work_orders})
            != self.after.scenario
        ):
            return "With the change to the factory or its plan"
        if self._removed:
            return "With your changes" if self._edited else f"Without {listed(self._removed)}"
        if not self._edited:
            return "With your changes"
        return f"With {listed(self._edited)} {'added' if self._added else 'changed'}"

    def _group(self, positions: list[int], verb: str) -> str:
        if not positions:
            return f"none {verb}s"
        named = [f"{self.after.scenario.work_orders[at].id} {self.detail(at)}" for at in positions[:_NAMED]]
        more = f"; {len(positions) - _NAMED:,} more" * (len(positions) > _NAMED)
        return f"{counted(len(positions), 'order')} {verb}{'s' * (len(positions) == 1)} ({'; '.join(named)}{more})"

    def detail(self, at: int) -> str:
        """Says how an order that gains or loses has changed."""
        if self.changes.clear[at]:
            return chance_change(self.changes.on_time_before[at], self.after.on_time[at])
        later = "later" if self.delay[at] > 0 else "earlier"
        if np.isnan(self.changes.delay[at]):  # it is unfinished in one of the two, so the difference is not known
            return f"is {later}"
        return f"is {length_text(abs(self.delay[at]), self.after.scenario)} {later}"


def length_text(length: float, scenario: Scenario) -> str:
    """Gives two digits. A plan with dates shows no time unit elsewhere, so it takes the one that suits the length."""
    seconds, unit = length * SECONDS[scenario.time_unit], scenario.time_unit
    if scenario.start:
        unit = next((each for each in ("day", "h", "min") if seconds >= 2 * SECONDS[each]), "s")
    return duration(float(f"{seconds / SECONDS[unit]:.2g}"), unit)
