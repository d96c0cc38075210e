"""The result of the search for the fewest machines and people that meet a lead time."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from transient._util.diagnostics import Diagnostic
from transient.results.steady_state import Figure
from transient.scenario.schema import Scenario
from transient.scenario.stations import Discipline

if TYPE_CHECKING:
    import pandas as pd


_SINGULAR = {"machines": "machine", "people": "person"}


class StationDesign(NamedTuple):
    """A station's machines. For a crew, `station` is its name and `machines` are its people."""

    station: str
    machines: int
    discipline: Discipline | tuple[Discipline, ...]
    is_crew: bool = False


Design = tuple[StationDesign, ...]  # for the stations, and then the crews, that the search may change


def size_of(design: Design) -> int:
    """Returns what the search makes small. A person counts as much as a machine."""
    return sum(each.machines for each in design)


def totals_of(design: Design) -> dict[str, int]:
    """Returns the number of machines and of people. Either is left out if the search changes none."""
    totals: dict[str, int] = {}
    for each in design:
        kind = "people" if each.is_crew else "machines"
        totals[kind] = totals.get(kind, 0) + each.machines
    return totals


def describe_size(design: Design, present: Design = ()) -> str:
    """Such as '9 machines and 1 person', or with the present design '9 machines (now 8) and 1 person (now 2)'."""
    now = {kind: f" (now {count:,})" for kind, count in totals_of(present).items()}
    return " and ".join(
        f"{count:,} {_SINGULAR[kind] if count == 1 else kind}{now.get(kind, '')}"
        for kind, count in totals_of(design).items()
    )


def meets_lead_time(quote: float, lead_time: float) -> bool:
    """Allows for rounding, so that a constant time that equals the lead time meets it."""
    return quote <= lead_time * (1 + 1e-6)


class SimulatedDesign(NamedTuple):
    design: Design
    predicted_by: str  # the name of a method
    predicted: float
    simulated: Figure  # infinite if there is no quote
    failure: str = ""  # why there is no quote
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def machines(self) -> int:
        return totals_of(self.design).get("machines", 0)

    @property
    def size(self) -> int:
        return size_of(self.design)

    def meets(self, lead_time: float) -> bool:
        return meets_lead_time(self.simulated.value, lead_time)

    def is_too_close(self, lead_time: float) -> bool:
        """Whether the lead time lies inside the quote's 95% interval."""
        return meets_lead_time(self.simulated.low, lead_time) and not meets_lead_time(self.simulated.high, lead_time)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Sizing:
    """The fewest machines and people that were found to meet a lead time, and any disciplines that must change.

    Attributes
    ----------
    scenario : Scenario
        The factory with those machines, people and disciplines. If no design meets the lead time, the nearest.
    quote : Figure
        That factory's simulated time from release until done, as `value`, `low` and `high`.
    met : bool
        Whether the quote meets the lead time.
    lead_time, service_level : float
        The time to meet, and the share of jobs that must meet it.
    warnings : tuple of str
        What was approximated or left out. `diagnostics` has the same, with a code for each.

    Examples
    --------
    >>> line = transient.example("three-station-line")
    >>> sizing = transient.fewest_machines(line, 1000, keep_disciplines=True, progress=False)
    >>> sizing.met, sizing.quote.value < 1000
    (True, True)
    """

    scenario: Scenario
    lead_time: float
    service_level: float
    diagnostics: tuple[Diagnostic, ...]
    present: Design  # the factory before the search
    best: SimulatedDesign
    trials: tuple[SimulatedDesign, ...]
    stopped: bool  # whether the search reached a limit on its work
    product: str = ""  # that the quote is for

    @property
    def counts(self) -> list[str]:
        """What the search counted: machines, people or both."""
        return list(totals_of(self.present))

    @property
    def quote(self) -> Figure:
        return self.best.simulated

    @property
    def met(self) -> bool:
        return self.best.meets(self.lead_time)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(map(str, self.diagnostics))

    def summary(self) -> str:
        """Describe the result in words.

        Returns
        -------
        str
            The machines and people that are needed, where they go, and the simulated quote.
        """
        from transient.report.text.searches import sizing_summary

        return sizing_summary(self)

    def to_frame(self) -> "pd.DataFrame":
        """List the designs that were simulated.

        Returns
        -------
        pandas.DataFrame
            With the columns machines, design, guide, predicted, value, low, high, verdict and chosen. `guide` is the
            method that gave the `predicted` quote, and the next three are the simulated quote. If crews could change,
            there is a column of people too.
        """
        import pandas as pd

        from transient.report.text.searches import describe_trial

        columns = ["machines", "design", "guide", "predicted", *Figure._fields, "verdict", "chosen"]
        rows = []
        for x in self.trials:
            design, verdict = describe_trial(self, x)
            rows.append((x.machines, design, x.predicted_by, x.predicted, *x.simulated, verdict, x is self.best))
        frame = pd.DataFrame(rows, columns=columns)
        if "people" in self.counts:
            frame.insert(1, "people", [totals_of(each.design)["people"] for each in self.trials])
        return frame

    def __repr__(self) -> str:
        return f"<Sizing: {self.summary()}>"
