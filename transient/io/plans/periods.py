"""How long a period is, and where a table's periods lie on a scenario's clock."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from dateutil.relativedelta import relativedelta

from transient._util import wording
from transient._util.arrays import Floats
from transient._util.diagnostics import Diagnostic
from transient._util.wording import SECONDS, UNIT_NAMES
from transient.io.plans.vocabulary import UNITS
from transient.io.tables.notes import Unclear, quoted
from transient.scenario.schema import Scenario

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
MEAN_SECONDS = SECONDS | {unit: months * 365.25 / 12 * SECONDS["day"] for unit, months in MONTHS_IN.items()}


class Length(NamedTuple):
    amount: float
    unit: str

    def on(self, scenario: Scenario) -> float:
        return self.amount * MEAN_SECONDS[self.unit] / SECONDS[scenario.time_unit]

    def after(self, moment: datetime, times: float = 1) -> datetime:
        if self.unit in MONTHS_IN and (self.amount * times).is_integer():
            later: datetime = moment + relativedelta(months=int(self.amount * times) * MONTHS_IN[self.unit])
            return later
        return moment + timedelta(seconds=self.amount * times * MEAN_SECONDS[self.unit])

    def __str__(self) -> str:
        return wording.counted(self.amount, UNIT_NAMES.get(self.unit, self.unit), 6)


class Timeline(NamedTuple):
    starts: Floats  # [record]
    ends: Floats | None  # [record], where the labels or the user say how long a period is
    origin: datetime | None  # the date of time 0, where the labels have dates
    notes: list[Diagnostic]
    by_date: bool = False  # single days or moments, as orders have


def length_of(text: str | None, scenario: Scenario) -> Length | None:
    if text is None:
        return None
    found = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]{1,12})?)?\s*([a-z]*)\s*", str(text).lower())
    unit = found and (UNITS.get(found[2]) if found[2] else found[1] and scenario.time_unit)
    if not found or not unit or unit not in MEAN_SECONDS or not float(found[1] or 1):
        raise Unclear(
            f"The period cannot be {quoted(str(text))}.", "period", "Give --period a length: day, '2 weeks' or '8 h'."
        )
    return Length(float(found[1] or 1), unit)


def times_of(moments: Sequence[datetime], origin: datetime, scenario: Scenario) -> Floats:
    return np.array([(each - origin).total_seconds() / SECONDS[scenario.time_unit] for each in moments])


def usual_gap(gaps: Floats) -> float | None:
    """That of a regular series from which some periods may be missing.

    A plan whose periods grow longer towards its end, such as weeks and then four weeks at a time, has none.
    """
    if not len(gaps) or (gaps % gaps.min()).any():
        return None
    lengthening = (np.diff(gaps) >= 0).all() and len(gaps) > 2 and gaps[-1] == gaps[-2] > gaps[0]
    return None if lengthening else float(gaps.min())
