"""What an edit of the tables changes beside its own cell, so that a calendar keeps its meaning."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dashboard.work.drafts import AT_WORK, DATED, DRAWN, Draft
from dashboard.work.reading import count_in, resized
from transient import wording
from transient.scenario.repeating import Repeating, largest_shift
from transient.scenario.schema import Scenario
from transient.scenario.stations import Station
from transient.scenario.weekdays import on_same_weekdays


def with_weekdays_kept(draft: Draft, before: Scenario, now: Scenario) -> Draft:
    if before.start == now.start:
        return draft
    old = now.model_copy(update={"start": before.start})
    drawn: dict[str, Any] = {
        name: {row: on_same_weekdays(each, old, now) for row, each in getattr(draft, name).items()} for name in DRAWN
    }
    return replace(draft, **drawn)


def with_dated_shifts_resized(draft: Draft, before: Mapping[str, Station], now: Mapping[str, Station]) -> Draft:
    """A new count of machines holds for a station's extra shifts as it does for its usual ones. Both are by row id."""
    for key, station in now.items():
        if key in before and draft.rows(DATED + key) and station.machines != before[key].machines:
            was, count = largest_shift(before[key].machines), largest_shift(station.machines)
            rows = [
                {**row, "machines": f"{resized(had, was, count):g}"}
                if row["kind"] == AT_WORK and 0 < (had := count_in(row["machines"])) <= was
                else row
                for row in draft.rows(DATED + key)
            ]
            draft = draft.with_rows(DATED + key, rows)
    return draft


def notices(before: Scenario, now: Scenario) -> list[str]:
    """Of what such an edit has done that its cell does not show."""
    texts = []
    if before.start != now.start:
        rates = [each.rate for product in now.products for each in (product.releases, product.demand) if each]
        if any(each.has_shifts for each in now.stations) or any(isinstance(each, Repeating) for each in rates):
            texts.append(
                "Shifts and weekly patterns keep their weekdays, and whatever has a date keeps it. Drawn plans, and "
                "times that are given as numbers, count from the new start."
            )
    varied = {each.name for each in before.stations if not isinstance(each.machines, int | str)}
    if level := [each.name for each in now.stations if each.name in varied and isinstance(each.machines, int | str)]:
        texts.append(f"The machines at {wording.listed(level)} no longer change over time. Undo brings that back.")
    return texts
