"""What a search for machines and disciplines tried, and what it chose."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util import wording
from transient.decisions.machine_counts import with_machines
from transient.results.steady_state import Figure
from transient.scenario.schema import Scenario
from transient.scenario.stations import DISCIPLINE_NAMES, Discipline

if TYPE_CHECKING:
    import pandas as pd


class StationDesign(NamedTuple):
    station: str
    machines: int
    discipline: Discipline


Design = tuple[StationDesign, ...]


def within(quote: float, lead_time: float) -> bool:
    """A constant time that equals the lead time meets it, whatever the clock's rounding."""
    return quote <= lead_time * (1 + 1e-6)


def machines_in(design: Design) -> int:
    return sum(each.machines for each in design)


class TriedDesign(NamedTuple):
    design: Design
    guide: str  # the method behind the prediction
    predicted: float
    simulated: Figure  # infinite where there is no quote
    failure: str = ""  # why there is none
    warnings: tuple[str, ...] = ()

    @property
    def machines(self) -> int:
        return machines_in(self.design)


def applied(scenario: Scenario, design: Design) -> Scenario:
    stations = {each.name: each for each in scenario.stations}
    for name, count, rule in design:
        stations[name] = with_machines(stations[name], count, scenario.horizon).model_copy(update={"discipline": rule})
    return scenario.model_copy(update={"stations": tuple(stations.values())})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing:
    """The fewest machines that were found to meet a lead time, with any disciplines that must change for it."""

    scenario: Scenario  # with those machines and disciplines
    lead_time: float
    service_level: float
    warnings: tuple[str, ...]
    _present: Design
    _best: TriedDesign
    _tried: tuple[TriedDesign, ...]
    _stopped: bool  # at a limit on its work

    @property
    def quote(self) -> Figure:
        """By simulation of `scenario`, from release until done."""
        return self._best.simulated

    @property
    def met(self) -> bool:
        return within(self.quote.value, self.lead_time)

    def summary(self) -> str:
        stopped = "The search stopped at its limit, so it did not finish. " * self._stopped
        return stopped + self._outcome()

    def _outcome(self) -> str:
        from transient.report.text.steady_state import level_words, with_interval

        unit, best = self.scenario.time_unit, self._best
        wanted = f"{wording.duration(self.lead_time, unit)} for {level_words(self.service_level)} of jobs"
        machines = wording.counted(best.machines, "machine")
        count = f"{machines} (now {machines_in(self._present):,}): {self._words(best)}"
        if best.failure:
            return f"No design that was tried meets {wanted}: the factory {best.failure}, even with {count}."
        found = f"Simulation gives {with_interval(self.quote)} {wording.UNIT_NAMES[unit]}s"
        if not self.met:
            return f"No design that was tried meets {wanted}. The nearest takes {count}. {found}."
        found += ", which is too close to be sure of" * self._is_close(best)
        if best.design == self._present:
            return f"The factory already meets {wanted} with its {machines}, so nothing needs to change. {found}."
        if any(each.design == self._present and self._verdict(each) == "meets it" for each in self._tried):
            return f"The factory already meets {wanted}, and still would with {count}. {found}."
        return f"Meeting {wanted} takes {count}. {found}."

    def _words(self, trial: TriedDesign) -> str:
        old = {each.station: each.discipline for each in self._present}
        return ", ".join(
            f"{count} at {name}" + ("" if rule == old[name] else f" ({DISCIPLINE_NAMES[rule]})")
            for name, count, rule in trial.design
        )

    def _is_close(self, trial: TriedDesign) -> bool:
        return within(trial.simulated.low, self.lead_time) and not within(trial.simulated.high, self.lead_time)

    def _verdict(self, trial: TriedDesign) -> str:
        if trial.failure:
            return trial.failure
        if self._is_close(trial):
            return "too close to call"
        return "meets it" if within(trial.simulated.value, self.lead_time) else "misses it"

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
