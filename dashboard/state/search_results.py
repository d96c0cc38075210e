"""The results of the searches, in the form in which the pages show them and the browser stores them."""

from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from dashboard.state import stored
from transient._util import files
from transient._util.errors import InputError
from transient.io import links
from transient.report.charts.style import Spec
from transient.scenario.control import Control
from transient.scenario.fields import Part, Versioned
from transient.scenario.schema import Scenario

LONGEST_ENTRY = 400_000  # characters, of the five million or so that a browser stores
Table = tuple[list[str], list[list[str]]]  # headings and rows


def _require_chart(figure: Spec) -> Spec:
    layout = figure.get("layout")
    if not (isinstance(figure.get("data"), list) and isinstance(layout, dict) and "height" in layout):
        raise ValueError("is not a chart.")
    return figure


class Extras(Part):
    """The parts of a result that are left out when it is too large to store."""

    figures: dict[str, Annotated[dict[str, Any], AfterValidator(_require_chart)]] = Field(default_factory=dict)
    experience: str = ""  # what the searches for a policy have learned, packed


class Finding(Versioned):
    before: Scenario  # the scenario that was searched
    after: Scenario  # the scenario with the result applied
    question: str  # the options, to tell whether they have changed
    summary: str
    warnings: tuple[str, ...]
    table: Table
    extras: Extras = Extras()

    @cached_property
    def entry(self) -> str:
        """The packed entry for the browser. It is empty if the result is too large even without its extras."""
        for left_out in (set(), {"extras"}):
            packed = links.pack(self.model_dump(mode="json", exclude_defaults=True, exclude=left_out))
            if len(packed) <= LONGEST_ENTRY:
                with suppress(InputError):  # it has too many values to be read again
                    links.unpack(packed, stored.SOURCE, files.MAX_FILE_BYTES)
                    return packed
        return ""


class FoundPlan(Finding):
    frozen: bool  # some of its releases are those of `before`
    stopped: bool
    emptying: str
    periods_note: str
    periods: Table
    trust: str
    notes: tuple[str, ...]


class FoundMachines(Finding):
    met: bool


class FoundPolicy(Finding):
    cap: Control
    trust: str


PLAN, MACHINES, POLICY = "plan", "machines", "policy"
KINDS: dict[str, type[Finding]] = {PLAN: FoundPlan, MACHINES: FoundMachines, POLICY: FoundPolicy}
