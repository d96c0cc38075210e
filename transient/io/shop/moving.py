"""Moves a scenario's start, while everything that has a date or a weekday keeps it."""

from datetime import datetime
from typing import Any

from transient._util.wording import SECONDS, counted, listed
from transient.io.tables.sheet import Notes
from transient.scenario.crews import Crew
from transient.scenario.maintenance import Maintenance
from transient.scenario.parts import BoughtPart
from transient.scenario.products import Schedule
from transient.scenario.profiles import rotate
from transient.scenario.repeating import Repeating, RepeatingMachines, Shifts, as_count, as_number
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.storage import validate_document
from transient.scenario.weekdays import on_same_weekdays, with_first_start


def with_start_moved(scenario: Scenario, start: datetime, notes: Notes, has_stock: bool) -> Scenario:
    """Returns the scenario from another date on, with no work orders. The notes name what is now in the past.

    `has_stock` says that a new count of the stock follows.
    """
    scenario = scenario.model_copy(update={"work_orders": ()})
    if scenario.start is None:
        notes.note(
            "first-start", "The scenario had no start date. Its shifts keep their weekdays, and other times stay."
        )
        return with_first_start(scenario, start, "The scenario")
    if start == scenario.start:
        return scenario
    mover = _Mover(scenario, start)
    stations = [mover.resource(x, "machines") | {"maintenance": mover.maintenance(x)} for x in scenario.stations]
    crews = [mover.resource(each, "people") for each in scenario.crews]
    parts = [mover.part(each) for each in scenario.parts]
    products = [
        dict(each)
        | {
            "releases": mover.schedule(each.releases, f"the releases of {each.name}"),
            "demand": each.demand and mover.schedule(each.demand, f"the demand for {each.name}"),
        }
        for each in scenario.products
    ]
    if mover.past:
        notes.warn("now-past", f"Left out, as they are before the new start: {listed(mover.past, 12)}.")
    if mover.restarted:
        text = (
            f"The maintenance at {listed(list(mover.restarted))} counts from the new start, as it did from the old one."
        )
        notes.warn("maintenance-restarted", f"{text} Check when it first falls due.")
    if waiting := [each.name for each in scenario.products if each.initial_wip]:
        notes.warn("initial-wip-kept", f"The initial WIP of {listed(waiting)} is as it was at the old start. Check it.")
    if not has_stock and (parts or any(each.is_assembly for each in scenario.products)):
        text = (
            "The stock is that of the old start, with the receipts that were due since. It lacks what was used or made"
        )
        notes.warn("stock-kept", f"{text} since then. Import today's stock and receipts together with the orders.")
    document = {**dict(mover.new), "crews": crews, "stations": stations, "products": products, "parts": parts}
    return validate_document(Scenario, document, "The scenario with its new start")


class _Mover:
    def __init__(self, old: Scenario, start: datetime) -> None:
        assert old.start is not None
        self.old, self.new = old, old.model_copy(update={"start": start})
        self.seconds, self.unit = (start - old.start).total_seconds(), SECONDS[old.time_unit]
        self.past: list[str] = []
        self.restarted: dict[str, None] = {}  # the stations whose maintenance could not keep its dates

    def time(self, old: float) -> float:
        return round(old * self.unit - self.seconds, 6) / self.unit

    def _record(self, count: int, noun: str, owner: str) -> None:
        self.past += [f"{counted(count, noun)} in {owner}"] * bool(count)

    def spans(self, spans: tuple[tuple[float, float, Any], ...], owner: str) -> tuple[tuple[float, float, Any], ...]:
        kept = tuple(
            (max(self.time(start), 0), self.time(end), value) for start, end, value in spans if self.time(end) > 0
        )
        self._record(len(spans) - len(kept), "period", owner)
        return kept

    def resource(self, resource: Station | Crew, count: str) -> dict[str, Any]:
        profile = self.profile(getattr(resource, count), resource.name)
        return {
            **dict(resource),
            count: profile,
            "downtime": self.spans(resource.downtime, f"the downtime of {resource.name}"),
        }

    def maintenance(self, station: Station) -> list[Maintenance]:
        """One time cannot give the new dates of staggered machines, and nothing says how many pieces were worked."""
        plans = []
        for plan in station.maintenance:
            first, every = plan.first_due(0, 1), round(plan.period * self.unit, 6)
            is_staggered = plan.staggered and station.most_machines > 1
            if plan.by_pieces or (is_staggered and (first > plan.period or self.seconds % every)):
                self.restarted[station.name] = None
            elif not is_staggered:
                due = round(first * self.unit - self.seconds, 6)
                plan = plan.model_copy(update={"first": (due if due >= 0 else due % every) / self.unit})
            plans.append(plan)
        return plans

    def part(self, part: BoughtPart) -> dict[str, Any]:
        """A receipt that is past goes into the stock."""
        moved = [(self.time(time), pieces) for time, pieces in part.receipts]
        stock = part.initial_stock + sum(pieces for time, pieces in moved if time < 0)
        return {**dict(part), "initial_stock": stock, "receipts": [each for each in moved if each[0] >= 0]}

    def schedule(self, schedule: Schedule, owner: str) -> dict[str, Any]:
        orders = [(self.time(time), count) for time, count in schedule.orders if self.time(time) >= 0]
        self._record(len(schedule.orders) - len(orders), "dated order", owner)
        return {**dict(schedule), "rate": self.profile(schedule.rate, owner), "orders": orders}

    def profile(self, profile: Any, owner: str) -> Any:
        if isinstance(profile, tuple):
            later = [(self.time(time), value) for time, value in profile[1:] if self.time(time) > 0]
            self._record(len(profile) - len(later) - 1, "period", owner)
            return [(0, profile[-len(later) - 1][1]), *later]
        if not isinstance(profile, Repeating | Shifts):
            return profile
        moved = on_same_weekdays(profile, self.old, self.new)
        if moved is profile and isinstance(profile, Repeating):  # it may be a cycle that no week holds, such as 8 days
            every = round(profile.repeat_every * self.unit, 6)
            points = tuple((round(time * self.unit, 6), as_number(value)) for time, value in profile.pattern)
            convert = as_count if isinstance(profile, RepeatingMachines) else float
            if self.seconds % every:
                pattern = tuple((at / self.unit, convert(value)) for at, value in rotate(points, self.seconds, every))
                moved = profile.model_copy(update={"pattern": pattern})
        return moved.model_copy(update={"exceptions": self.spans(profile.exceptions, f"the exceptions of {owner}")})
