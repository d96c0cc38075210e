"""What a search for machines and disciplines tried, and what it chose."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient import wording
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINE_NAMES, Discipline
from transient.steady.result import Figure
from transient.steady.words import level_words, with_interval

if TYPE_CHECKING:
    import pandas as pd


class Setting(NamedTuple):
    station: str
    machines: int
    discipline: Discipline


Design = tuple[Setting, ...]


class Trial(NamedTuple):
    design: Design
    guide: str  # the method behind the prediction
    predicted: float
    simulated: Figure  # infinite where it never settles

    @property
    def machines(self) -> int:
        return sum(each.machines for each in self.design)


def applied(scenario: Scenario, design: Design) -> Scenario:
    changes = {each.station: {"machines": each.machines, "discipline": each.discipline} for each in design}
    stations = tuple(each.model_copy(update=changes.get(each.name)) for each in scenario.stations)
    return scenario.model_copy(update={"stations": stations})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing:
    """The fewest machines, and the best disciplines, that were found to meet a lead time."""

    scenario: Scenario  # with those machines and disciplines
    lead_time: float
    service_level: float
    warnings: tuple[str, ...]
    _before: Scenario
    _best: Trial
    _tried: tuple[Trial, ...]

    @property
    def quote(self) -> Figure:
        """By simulation of `scenario`."""
        return self._best.simulated

    @property
    def met(self) -> bool:
        return self.quote.value <= self.lead_time

    def summary(self) -> str:
        unit, old = self.scenario.time_unit, {each.name: each for each in self._before.stations}
        wanted = f"{wording.duration(self.lead_time, unit)} for {level_words(self.service_level)} of jobs"
        now = sum(old[each.station].most_machines for each in self._best.design)
        count = f"{wording.counted(self._best.machines, 'machine')} (now {now:,.0f}): {self._words(self._best)}"
        if math.isinf(self.quote.value):
            return f"No design that was tried meets {wanted}: the factory never settles, even with {count}."
        found = f"Simulation gives {with_interval(self.quote)} {wording.UNIT_NAMES[unit]}s"
        if not self.met:
            return f"No design that was tried meets {wanted}. The nearest takes {count}. {found}."
        doubt = ", which is too close to be sure of" if self.quote.high > self.lead_time else ""
        return f"Meeting {wanted} takes {count}. {found}{doubt}."

    def _words(self, trial: Trial) -> str:
        old = {each.name: each.discipline for each in self._before.stations}
        return ", ".join(
            f"{count} at {name}" + ("" if rule == old[name] else f" ({DISCIPLINE_NAMES[rule]})")
            for name, count, rule in trial.design
        )

    def _verdict(self, trial: Trial) -> str:
        if math.isinf(trial.simulated.value):
            return "never settles"
        if trial.simulated.low <= self.lead_time < trial.simulated.high:
            return "too close to call"
        return "meets it" if trial.simulated.value <= self.lead_time else "misses it"

    def to_frame(self) -> "pd.DataFrame":
        """The designs that were simulated: machines, design, guide, predicted, value, low, high, verdict, chosen."""
        import pandas as pd

        rows = [
            (x.machines, self._words(x), x.guide, x.predicted, *x.simulated, self._verdict(x), x is self._best)
            for x in self._tried
        ]
        return pd.DataFrame(
            rows, columns=["machines", "design", "guide", "predicted", *Figure._fields, "verdict", "chosen"]
        )

    def __repr__(self) -> str:
        return f"<Sizing: {self.summary()}>"
